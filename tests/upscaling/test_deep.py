"""The ResNet is the real one, from Hugging Face. VGG-19 is tested on generated weights."""

import pickle
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import texsynth
from pictures import clouds, rms
from texsynth import Deep, Source, TexsynthError
from texsynth.core.resampling import resize
from texsynth.upscaling.deep import method as deep
from upscaling.scenes import coloured, faithfulness, grain, resized, texture

torch = pytest.importorskip("torch")
save_file = pytest.importorskip("safetensors.torch").save_file
networks = pytest.importorskip("texsynth.upscaling.deep.networks")
nn = torch.nn

SMALL = resized(texture("sand", (48, 48)), 1 / 2)


def normalised(picture):
    mean, deviation = (torch.tensor(v).view(1, 3, 1, 1) for v in ((0.485, 0.456, 0.406), (0.229, 0.224, 0.225)))
    return (picture[None, None] - mean) / deviation


def gram_loss(image, example):
    """Measured apart from the method's own loss, on finished pictures."""
    network = networks.load(Deep().network, "cpu")

    def grams(picture):
        layers = [layer.flatten(1) for layer in network.features(torch.from_numpy(picture / np.float32(255)))]
        return [layer @ layer.T / layer.shape[1] for layer in layers]

    return sum(
        float((a - b).square().sum() / b.square().sum()) for a, b in zip(grams(image), grams(example), strict=True)
    )


@pytest.fixture(scope="module")
def vgg():
    torch.manual_seed(0)
    layers, width = [], 3
    for count, wider in zip((2, 2, 4, 4, 4), (8, 8, 16, 16, 16), strict=True):  # narrower than the real one
        for _ in range(count):
            layers += [nn.Conv2d(width, wider, 3, padding=1, padding_mode="reflect"), nn.ReLU()]
            nn.init.kaiming_normal_(layers[-2].weight)
            width = wider
        layers.append(nn.AvgPool2d(2))
    return nn.ModuleDict({"features": nn.Sequential(*layers)})


def test_the_gram_loss_falls_fivefold_from_a_bicubic_start():
    small, source = resized(texture("sand", (96, 96)), 1 / 3), texture("sand", (96, 96), 1)
    result = texsynth.upscale(small, 3, sources=source, method=Deep(form="global", start="bicubic"))
    (losses,) = result.energy
    assert losses[-1] < losses[0] / 5
    assert gram_loss(result.image, source) < gram_loss(resized(small, 3), source) / 5
    assert faithfulness(result.image, small) > 55
    assert result.copy_map is None


def test_on_two_textures_the_local_forms_beat_the_global_one():
    def scene(seed, split):
        smooth = (90 + 80 * clouds((64, 128), 5, seed)).astype(np.uint8)
        return np.where(np.arange(128) < split, smooth, texture("sand", (64, 128), seed))

    truth, source = scene(0, 64), scene(1, 32)
    small, labels = resized(truth, 1 / 2), np.broadcast_to(np.arange(128), (64, 128))

    def loss(form, **keywords):
        method = Deep(form=form, start="bicubic", cell_size=32)
        large = texsynth.upscale(small, 2, sources=Source(source, guide=labels >= 32), method=method, **keywords).image
        return sum(gram_loss(large[:, half], truth[:, half]) for half in (np.s_[:60], np.s_[68:]))

    everywhere = loss("global")
    assert loss("local") < 0.7 * everywhere
    assert loss("local", regions=labels[::2, ::2] >= 64) < 0.7 * everywhere


def test_tiles_bound_the_memory_and_threads_do_not_change_the_bits(monkeypatch):
    from texsynth.upscaling.deep import gram

    shapes, features = [], gram._features
    monkeypatch.setattr(gram, "_features", lambda *given: shapes.append(given[1].shape) or features(*given))
    small, source = resized(coloured((24, 1000)), 1 / 2), coloured((40, 40), 1)
    one, two = (
        texsynth.upscale(small, 2, sources=source, method=Deep(steps=2), quality="fast", threads=n).image
        for n in (1, 2)
    )
    assert (one == two).all()
    assert faithfulness(one, small) > 55
    assert max(map(max, shapes)) < 400


@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 9, 4), (20, 12, 3)])
def test_small_images_need_no_source(shape):
    small = (50 + 100 * np.random.default_rng(0).random(shape)).astype(np.float32)
    large = texsynth.upscale(small, 2.5, method=Deep(steps=2), quality="fast").image
    assert large.shape[:2] == tuple(round(2.5 * side) for side in shape[:2])
    assert np.isfinite(large).all()


@pytest.mark.parametrize("suffix", [".safetensors", ".pth"])
def test_vgg_has_the_papers_layers(vgg, tmp_path, suffix):
    path = tmp_path / f"vgg{suffix}"
    (torch.save if suffix == ".pth" else save_file)(vgg.state_dict(), path)
    picture = torch.rand(64, 96)
    for made, end in zip(networks.load(str(path), "cpu").features(picture), (2, 5, 10, 19, 28, 37), strict=True):
        torch.testing.assert_close(made, vgg["features"][:end](normalised(picture))[0], atol=1e-4, rtol=1e-4)


def test_vgg_loads_by_hub_name_and_descends(vgg, tmp_path, monkeypatch):
    save_file(vgg.state_dict(), tmp_path / "model.safetensors")
    asked = []
    monkeypatch.setattr(networks, "download", lambda name, file, run: asked.append(name) or tmp_path / file)
    method = Deep(network="tests/vgg19", start="bicubic", form="global")
    result = texsynth.upscale(SMALL, 2, sources=texture("sand", (64, 64), 1), method=method)
    assert asked == ["tests/vgg19"]
    assert result.energy[0][-1] < result.energy[0][0]
    assert grain(result.image) > 1.3 * grain(resized(SMALL, 2))


PAPER = {"relative": False, "descent": "plain", "tiled": False, "back_project": False, "start": "bicubic"}


@pytest.mark.parametrize("form", ["global", "local"])
def test_the_papers_form_lowers_both_terms_of_its_objective(vgg, tmp_path, form):
    save_file(vgg.state_dict(), tmp_path / "model.safetensors")
    small = resize(texture("sand", (64, 64)) / np.float32(255), (32, 32), "gaussian")
    method = Deep(network=str(tmp_path), form=form, **PAPER)
    source = texture("sand", (64, 64), 1) / np.float32(255)
    result = texsynth.upscale(small, 2, sources=source, method=method, reduction="gaussian")
    start = resize(small, (64, 64), "bicubic")
    before, after = (rms(resize(large, small.shape, "gaussian"), small) for large in (start, result.image))
    assert result.energy[0][-1] < result.energy[0][0] / 3
    assert grain(result.image) > 2 * grain(start)
    assert 1e-4 < after < before / 2  # a penalty, and no back-projection


def test_untiled_the_network_sees_the_whole_picture(monkeypatch):
    from texsynth.upscaling.deep import gram

    shapes, features = [], gram._features
    monkeypatch.setattr(gram, "_features", lambda *given: shapes.append(given[1:]) or features(*given))
    small = resized(texture("sand", (24, 700)), 1 / 2)
    texsynth.upscale(small, 2, sources=texture("sand", (40, 40)), method=Deep(steps=2, form="global", **PAPER))
    assert [shift for picture, shift in shapes if picture.shape == (24, 700)] == [(0, 0)] * 3


def test_a_bottleneck_resnet_is_computed_as_its_modules_would(tmp_path):
    torch.manual_seed(0)
    weights = {}

    def unit(name, given, made, size, stride=1):
        convolution = nn.Conv2d(given, made, size, stride, size // 2, bias=False, padding_mode="reflect")
        norm = nn.BatchNorm2d(made).eval()
        for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
            nn.init.uniform_(values, 0.2, 1)
        for part, module in (("convolution", convolution), ("normalization", norm)):  # as transformers names them
            weights.update({f"resnet.{name}.{part}.{key}": value for key, value in module.state_dict().items()})
        return nn.Sequential(convolution, norm)

    picture = torch.rand(64, 64)
    expected = [unit("embedder.embedder", 3, 8, 7, 2)(normalised(picture)).relu()]
    values = nn.MaxPool2d(3, 2, 1)(expected[0])
    for stage, stride in enumerate((1, 2, 2)):
        name = f"encoder.stages.{stage}.layers.0"
        path = [unit(f"{name}.layer.{n}", *sizes) for n, sizes in enumerate([(8, 4, 1), (4, 4, 3, stride), (4, 8, 1)])]
        change = path[2](path[1](path[0](values).relu()).relu())
        expected.append(values := (change + unit(f"{name}.shortcut", 8, 8, 1, stride)(values)).relu())
    save_file(weights, tmp_path / "model.safetensors")
    for made, wanted in zip(networks.load(str(tmp_path), "cpu").features(picture), expected, strict=False):
        torch.testing.assert_close(made, wanted[0], atol=1e-4, rtol=1e-4)


def test_a_file_that_holds_code_is_refused_unrun(tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "weights.pth").write_bytes(pickle.dumps({"conv1.weight": Toucher()}, protocol=2))
    with pytest.raises(TexsynthError, match="nothing but tensors"):
        texsynth.upscale(SMALL, 2, method=Deep(network=str(tmp_path / "weights.pth")))
    assert not (tmp_path / "ran").exists()


def test_unusable_networks_are_named(tmp_path, monkeypatch):
    def offline(*_):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.get_hf_file_metadata", offline)
    save_file({"other": torch.zeros(1)}, tmp_path / "other.safetensors")
    for name, message in [
        (tmp_path / "other.safetensors", "neither a plain ResNet nor VGG-19"),
        ("weights/missing.pth", "neither a weights file"),
        ("tests/absent", "Cannot download tests/absent"),
    ]:
        with pytest.raises(TexsynthError, match=message):
            texsynth.upscale(SMALL, 2, method=Deep(network=str(name)))


def test_a_gpu_is_preferred_and_a_missing_one_named(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert networks._device("auto").type == "cuda"
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(TexsynthError, match="no such device"):
        texsynth.upscale(SMALL, 2, method=Deep(device="cuda"))


def test_off_the_cpu_tiles_run_in_turn_on_the_calling_thread(monkeypatch):
    from texsynth.upscaling.deep import gram

    threads = []

    def descend(start, *_, steps, **__):
        threads.append(threading.get_ident())
        time.sleep(0.05)  # time enough for another thread to take a tile
        return start, np.zeros(steps + 1)

    monkeypatch.setattr(networks, "load", lambda *_: networks.Network(None, (), torch.device("mps")))
    monkeypatch.setattr(gram, "StyleFeatures", lambda *_: None)
    monkeypatch.setattr(gram, "gram_target", lambda *_: None)
    monkeypatch.setattr(gram, "descend", descend)
    texsynth.upscale(texture("sand", (12, 900)), 2, method=Deep(form="global", start="bicubic"), threads=3)
    assert threads == [threading.get_ident()] * 6


def test_without_pytorch_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(deep, "find_spec", lambda _: None)
    with pytest.raises(TexsynthError, match=r'pip install "napari-texsynth\[deep\]"'):
        texsynth.upscale(SMALL, 2, method="deep")
