"""The learned method. Most tests give it a small stand-in for the network; two need the real weights."""

import socket
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import huggingface_hub
import numpy as np
import pytest
from safetensors.numpy import save_file
from scipy import ndimage
from skimage import data

import local_hub
import texsynth
from pictures import ball, clouds, rms
from texsynth import TexsynthError
from texsynth.core.run import Run
from texsynth.host import pending_download
from texsynth.inpainting.learned import weights
from texsynth.inpainting.options import DEFAULT_NETWORK

UPRIGHT = texsynth.Learned(transforms=False)  # or the symmetry of the scene would make the network needless


@pytest.fixture(scope="module")
def real_network():
    try:  # by the hub's own client, so that no fault of ours can cause a skip
        huggingface_hub.hf_hub_download(DEFAULT_NETWORK, weights.FILE, revision=weights.REVISION)
    except (huggingface_hub.errors.LocalEntryNotFoundError, huggingface_hub.errors.HfHubHTTPError) as error:
        pytest.skip(f"The hub does not serve the weights here. {error}")
    with Run() as run:
        return weights.load(DEFAULT_NETWORK, run)


@pytest.fixture(scope="module")
def small_model():
    """A masked autoencoder with random weights, and heads as wide as the real one's."""
    import torch
    from transformers import ViTMAEConfig, ViTMAEForPreTraining

    torch.manual_seed(0)
    sizes = {"hidden_size": 128, "num_attention_heads": 2, "intermediate_size": 96, "num_hidden_layers": 2}
    decoder = {f"decoder_{name}": 64 if name == "hidden_size" else size for name, size in sizes.items()}
    model = ViTMAEForPreTraining(ViTMAEConfig(**sizes, **decoder)).eval()
    for values in model.state_dict().values():
        values += 0.1 * torch.randn_like(values)
    return model


@pytest.fixture(scope="module")
def small_folder(small_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    small_model.save_pretrained(folder)
    return str(folder)


class Stripe:
    """A stand-in that expects a bright band across the middle of its picture, on a dark ground."""

    calls = 0

    def predict(self, picture, visible, wanted):
        self.calls += 1
        assert picture.shape == (224, 224, 3)
        assert picture.dtype == np.float32
        assert not (visible & wanted).any()
        dark, bright = np.quantile(picture, (0.1, 0.995), axis=(0, 1))
        band = np.where(np.abs(np.arange(224) - 112)[:, None, None] < 22, bright, dark)
        return np.where(np.kron(wanted, np.ones((16, 16)))[..., None], band, picture).astype(np.float32)


@pytest.fixture
def stripe(monkeypatch):
    network = Stripe()
    monkeypatch.setattr(weights, "load", lambda *_: network)
    return network


@pytest.fixture
def scene():
    bright = ndimage.gaussian_filter(ball((200, 200), (52, 100), 13) * 1.0, 1)
    return 0.1 + 0.2 * clouds((200, 200), 1) + 0.6 * bright, ball((200, 200), (100, 100), 30)


def by_transformers(model, picture, visible):
    import torch

    mean, deviation = np.float32([0.485, 0.456, 0.406]), np.float32([0.229, 0.224, 0.225])
    pixels = torch.from_numpy((picture - mean) / deviation).permute(2, 0, 1)[None]
    with torch.inference_mode():
        logits = model(pixels, noise=torch.from_numpy(~visible.reshape(1, -1)).float()).logits
        return model.unpatchify(logits)[0].permute(1, 2, 0).numpy() * deviation + mean


def assert_same_pass(network, model):
    picture = (data.astronaut()[:448:2, :448:2] / 255).astype(np.float32)
    visible = (np.random.default_rng(0).permutation(196) < 49).reshape(14, 14)  # the quarter that it was trained on
    hidden = np.kron(~visible, np.ones((16, 16), bool))
    ours = network.predict(picture, visible, ~visible)
    np.testing.assert_allclose(ours[hidden], by_transformers(model, picture, visible)[hidden], atol=0.01)
    np.testing.assert_allclose(ours[~hidden], picture[~hidden], atol=1e-6)


def test_the_forward_pass_is_that_of_transformers(small_model, small_folder):
    assert_same_pass(weights.load(small_folder, Run()), small_model)


def test_the_forward_pass_is_that_of_transformers_with_the_real_weights(real_network):
    from transformers import ViTMAEForPreTraining

    assert_same_pass(real_network, ViTMAEForPreTraining.from_pretrained(DEFAULT_NETWORK, revision=weights.REVISION))


def test_the_real_network_closes_an_outline_and_works_offline(real_network, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("went to the network"))
    cup = data.coffee()[::2, ::2]
    mask = ball(cup.shape[:2], (40, 100), 26)  # on the cup's rim
    learned, default = (texsynth.inpaint(cup, mask, method=method).image for method in ("learned", None))
    assert rms(learned[mask], cup[mask]) < rms(default[mask], cup[mask]) / 2
    assert pending_download(texsynth.Learned) == 0


def test_a_flat_guess_does_not_flatten_rippled_water(stripe):
    shape = (300, 300)
    water = 0.4 + 0.1 * clouds(shape, (0.9, 5)) + 0.3 * np.exp(-np.square((np.indices(shape)[0] - 40) / 15))
    mask = ball(shape, (150, 150), 50)
    made = texsynth.inpaint(water, mask, method=UPRIGHT).image
    ripples = [ndimage.uniform_filter(np.abs(np.gradient(one, axis=0)), 20)[mask] for one in (made, water)]
    assert stripe.calls
    assert ripples[0].min() > 0.5 * ripples[1].min()


@pytest.mark.parametrize(
    ("dtype", "gain", "channels"), [("u1", 255, 1), ("u2", 3000, 3), ("f4", -1e-4, 2), ("f8", 7, 9)]
)
def test_any_pixels_follow_the_guess_and_stay_real(stripe, scene, dtype, gain, channels):
    grey, mask = scene
    image = (np.dstack([grey * (1 - n / 12) for n in range(channels)]) * abs(gain) + min(gain, 0)).astype(dtype)
    result = texsynth.inpaint(image, mask, method=UPRIGHT, channel_axis=-1, blend=False)
    np.testing.assert_array_equal(result.copy_map.apply(image), result.image)
    drawn = result.copy_map.apply(grey)
    assert stripe.calls
    assert drawn[95:105, 85:115].mean() > 0.6
    assert drawn[120:127, 92:108].mean() < 0.35


@pytest.mark.parametrize("count", [2, 5])
def test_labels_stay_labels_whatever_their_numbers(stripe, count):
    field, mask = clouds((200, 200), 10), ball((200, 200), (100, 100), 30)
    phases = np.digitize(field, np.quantile(field, np.arange(1, count) / count))
    numbers = np.uint8([7, 200, 3, 90, 41])
    with mock.patch("texsynth.inpainting.learned.method.SELF_EVIDENT", -1):  # so that the network is asked
        plain, renumbered = (
            texsynth.inpaint(image, mask, method=UPRIGHT, labels=True, quality="fast").image
            for image in (phases, numbers[phases])
        )
    assert stripe.calls
    np.testing.assert_array_equal(renumbered, numbers[plain])


def test_validation_asks_the_network_for_its_trials_too(stripe, scene):
    image, mask = np.pad(scene[0], 60, "reflect"), np.pad(scene[1], 60)
    with mock.patch("texsynth.inpainting.learned.method.SELF_EVIDENT", -1):
        expected = texsynth.inpaint(image, mask, method=UPRIGHT, quality="fast").image
        for_one_fill = stripe.calls
        validation = texsynth.validate(image, mask, method=UPRIGHT, quality="fast", trials=3)
    assert stripe.calls > 2 * for_one_fill > 0
    np.testing.assert_array_equal(validation.result.image, expected)


def test_threads_do_not_change_the_bits(small_folder, scene):
    method = replace(UPRIGHT, network=small_folder)
    np.testing.assert_array_equal(*(texsynth.inpaint(*scene, method=method, threads=n).image for n in (1, 3)))


def test_specks_and_thin_holes_skip_the_network(stripe, scene):
    mask = ball((200, 200), (20, 20), 3) | (np.abs(np.arange(200) - 150) < 6)
    learned = texsynth.inpaint(scene[0], mask, method="learned").image
    np.testing.assert_array_equal(learned, texsynth.inpaint(scene[0], mask).image)
    assert not stripe.calls


def test_a_guess_without_shapes_gives_the_default(stripe, scene):
    stripe.predict = lambda picture, *_: np.full_like(picture, picture.mean())
    default = texsynth.inpaint(*scene, method=texsynth.PatchMatch(transforms=False)).image
    np.testing.assert_array_equal(texsynth.inpaint(*scene, method=UPRIGHT).image, default)


def test_surroundings_that_repeat_closely_give_the_default(stripe):
    half = np.tanh(8 * (clouds((200, 120), 4) - 0.5))
    image, mask = np.hstack([half, half[:, ::-1]]), ball((200, 240), (100, 88), 26)
    learned = texsynth.inpaint(image, mask, method="learned").image
    np.testing.assert_array_equal(learned, texsynth.inpaint(image, mask).image)
    assert not stripe.calls


def test_a_source_that_the_user_chose_is_not_overridden(stripe, scene):
    allowed = np.indices(scene[1].shape)[1] < 60
    learned = texsynth.inpaint(*scene, method=UPRIGHT, source_mask=allowed).image
    plain = texsynth.inpaint(*scene, method=texsynth.PatchMatch(transforms=False), source_mask=allowed).image
    np.testing.assert_array_equal(learned, plain)


def test_a_volume_is_refused_by_name():
    with pytest.raises(TexsynthError, match="learned method works on flat images"):
        texsynth.inpaint(np.zeros((9, 9, 9)), np.eye(9), method="learned", spatial_dims=3)


@pytest.fixture
def hub(monkeypatch, small_folder, tmp_path):
    """Nothing is cached, and the hub has the small network."""
    with local_hub.serving(Path(small_folder, weights.FILE).read_bytes(), tmp_path, monkeypatch) as server:
        yield server


def test_the_size_is_told_before_the_pinned_revision_is_fetched(hub, scene, caplog):
    stages = []
    assert (pending_download(texsynth.Learned()), pending_download(texsynth.PatchMatch())) == (weights.SIZE, 0)
    texsynth.inpaint(*scene, method=UPRIGHT, progress=lambda now: stages.append((now.stage, len(hub.fetched))))
    assert hub.fetched == [(f"/{DEFAULT_NETWORK}/resolve/{weights.REVISION}/{weights.FILE}", 0)]
    assert ("Downloading the network: 0 of 448 MB", 0) in stages
    assert "448 MB" in caplog.text
    assert pending_download(texsynth.Learned()) == 0


def test_no_other_method_downloads(hub, scene):
    texsynth.inpaint(*scene)
    assert not hub.fetched


def test_without_a_connection_or_the_extra_it_says_what_to_do(hub, scene, monkeypatch):
    def offline(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(huggingface_hub, "get_hf_file_metadata", offline)
    with pytest.raises(TexsynthError, match=r"Cannot download .*448 MB.*in a folder"):
        texsynth.inpaint(*scene, method=UPRIGHT)
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(TexsynthError, match="needs the learned extra"):
        texsynth.inpaint(*scene, method=UPRIGHT)


def test_wrong_weights_are_named(scene, tmp_path):
    method = replace(UPRIGHT, network=str(tmp_path))
    with pytest.raises(TexsynthError, match=r"holds no model\.safetensors"):
        texsynth.inpaint(*scene, method=method)
    (tmp_path / "model.safetensors").write_bytes(b"half a download")
    save_file({"other": np.zeros(3)}, tmp_path / "other.safetensors")
    for file in tmp_path.iterdir():
        with pytest.raises(TexsynthError, match="damaged, or does not hold"):
            texsynth.inpaint(*scene, method=replace(method, network=str(file)))
    with pytest.raises(TexsynthError, match="neither a folder"):
        texsynth.inpaint(*scene, method=replace(method, network="no such thing"))
