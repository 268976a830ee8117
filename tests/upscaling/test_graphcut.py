import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.optimize import linprog

import texsynth
from pictures import clouds
from texsynth import GraphCut, Source
from texsynth.upscaling.graphcut import earth_movers, patch_placer
from upscaling.scenes import faithfulness, grain, lanczos, psnr, resized, texture

KINDS = ("blobs", "sand", "rows", "columns")


def inner_psnr(result, truth):
    """The last patches overhang the picture, and have no exact match."""
    return psnr(result.image[:-6, :-6], truth[:-6, :-6])


def upscale(small, factor, sources, **options):
    return texsynth.upscale(small, factor, sources=sources, method=GraphCut(**options))


@pytest.mark.parametrize("options", [{}, {"contrast": "off"}, {"contrast": "brightness"}])
def test_on_four_textures_patches_come_from_the_right_one(options):
    quarters = [texture(kind, (72, 72)) for kind in KINDS]
    small = resized(np.block([quarters[:2], quarters[2:]]), 1 / 3)
    result = upscale(small, 3, [texture(kind, (100, 100), 1) for kind in KINDS], **options)
    for number, (y, x) in enumerate(np.ndindex(2, 2)):
        assert (result.copy_map.source[72 * y :, 72 * x :][6:66, 6:66] == number).mean() > 0.75, KINDS[number]
    assert faithfulness(result.image, small) > 55


@pytest.mark.parametrize("flip", [np.s_[:, :], np.s_[::-1], np.s_[:, ::-1], np.s_[::-1, ::-1]])
def test_the_truth_is_found_in_a_mirrored_source(flip):
    truth = texture("sand", (60, 60))
    small = resized(truth, 1 / 2)
    assert inner_psnr(upscale(small, 2, truth[flip], texture=1), truth) > 45
    if flip != np.s_[:, :]:
        assert inner_psnr(upscale(small, 2, truth[flip], texture=1, reflections=False), truth) < 30


def test_contrast_normalisation_lets_a_faint_source_serve():
    truth = texture("sand", (60, 60))
    small, faint = resized(truth, 1 / 2), np.rint(128 + 0.7 * (truth - 128.0)).astype(np.uint8)
    normalised, plain = (inner_psnr(upscale(small, 2, faint, texture=1, contrast=c), truth) for c in ("patch", "off"))
    assert normalised > plain + 5


@pytest.mark.parametrize(("option", "tint"), [("color", (40, -20, 0)), ("luminosity", (50, 50, 50))])
def test_colour_and_luminosity_tell_like_textures_apart(option, tint):
    def tinted(seed, sign):
        return np.clip(texture("blobs", (60, 60), seed)[..., None] + sign * np.array(tint), 0, 255).astype(np.uint8)

    small, sources = resized(tinted(0, 1), 1 / 2), [tinted(1, 1), tinted(2, -1)]
    weighed, blind = (
        upscale(small, 2, sources, **{"color": 0, "luminosity": 0, option: weight}).copy_map.source.mean()
        for weight in (1, 0)
    )
    assert weighed < 0.05
    assert blind > 0.25


def test_the_earth_movers_distance_is_the_linear_programs():
    difference = np.random.default_rng(0).normal(size=(4, 4))
    difference -= difference.mean()
    places = np.indices((4, 4)).reshape(2, -1).T
    costs = np.abs(places[:, None] - places).sum(axis=-1).ravel()
    outflow = np.kron(np.eye(16), np.ones(16)) - np.kron(np.ones(16), np.eye(16))
    work = linprog(costs, A_eq=outflow, b_eq=difference.ravel()).fun
    assert earth_movers.earth_movers_distance(difference) == pytest.approx(work / 16, rel=1e-4)


def test_the_earth_movers_distance_serves_as_the_metric():
    truth = texture("sand", (36, 36))
    small, other = resized(truth, 1 / 2), texture("sand", (50, 50), 1)
    assert inner_psnr(upscale(small, 2, truth, metric="emd", texture=1), truth) > 45
    assert (upscale(small, 2, other, metric="emd").image != upscale(small, 2, other).image).any()


THESIS = {"variant": "thesis", "search": "exhaustive", "texture": 1, "contrast": "off", "max_gain": 1000}


@pytest.mark.parametrize("metric", ["l1", "emd"])
def test_the_thesis_form_takes_the_closest_of_all_patches(metric):
    def band_pass(small):
        large = resized(small.astype(np.float32), 2)
        return large - ndimage.gaussian_filter(large, 2, mode="mirror")

    small, source = resized(texture("sand", (12, 12)), 1 / 2), texture("sand", (16, 16), 1)
    options = THESIS | {"metric": metric, "patch_size": 6, "candidates": 1, "luminosity": 0, "reflections": False}
    found = upscale(small, 2, source, **options).copy_map.position[0, 0]
    differences = sliding_window_view(band_pass(resized(source.astype(np.float32), 1 / 2)), (6, 6))
    differences = differences - band_pass(small)[:6, :6]
    distance = earth_movers.earth_movers_distance if metric == "emd" else lambda each: np.abs(each).mean()
    distances = np.array([[distance(each) for each in row] for row in differences])
    assert tuple(found) == np.unravel_index(distances.argmin(), distances.shape)


@pytest.mark.parametrize("search", ["tree", "exhaustive"])
def test_the_thesis_form_finds_the_truth_in_a_mirrored_source(search):
    truth = texture("sand", (36, 36))
    assert inner_psnr(upscale(resized(truth, 1 / 2), 2, truth[::-1], **THESIS | {"search": search}), truth) > 45


def test_without_its_cap_the_gain_restores_a_very_faint_source():
    truth = texture("sand", (60, 60))
    small, faint = resized(truth, 1 / 2), np.rint(128 + 0.35 * (truth - 128.0)).astype(np.uint8)
    capped, free = (inner_psnr(upscale(small, 2, faint, texture=1, max_gain=gain), truth) for gain in (1.5, 1000))
    assert free > capped + 2


def test_the_bound_never_exceeds_the_earth_movers_distance():
    differences = np.random.default_rng(0).normal(size=(40, 5, 5)).cumsum(axis=1)
    exact = np.array([earth_movers.earth_movers_distance(each) for each in differences])
    ratios = earth_movers.earth_movers_bound(differences) / exact
    assert 0.5 < ratios.min() <= ratios.max() < 1 + 1e-5


def test_doubling_reaches_a_fractional_factor_with_grain():
    truth = texture("sand", (100, 100))
    small = resized(truth, 1 / 5)
    large = upscale(small, 5, texture("sand", (120, 120), 1), doubling=True).image
    assert faithfulness(large, small) > 55
    assert grain(large) > 0.4 * grain(truth) > 3 * grain(lanczos(small, 5))


def roughness_of_seams(result):
    """The texture is smooth, so its second differences are all seam."""
    return sum(np.square(np.diff(result.image, 2, axis)).sum() for axis in (0, 1))


def test_the_overlap_and_the_cut_each_hide_seams(monkeypatch):
    def transferred(**options):
        source = Source(clouds((90, 90), 2), guide=clouds((90, 90), 6, seed=1))
        return texsynth.transfer(clouds((80, 80), 6, seed=2), source, method=GraphCut(patch_size=16, **options))

    chosen, closest = transferred(), transferred(candidates=1)
    monkeypatch.setattr(patch_placer, "graph_cut", lambda _, keep, take: take)
    uncut = transferred(candidates=1)
    assert roughness_of_seams(chosen) < 0.8 * roughness_of_seams(closest)
    assert roughness_of_seams(closest) < 0.7 * roughness_of_seams(uncut)


def test_transfer_follows_painted_labels_and_only_copies():
    source = np.hstack([texture("rows", (60, 60)) // 2, texture("sand", (60, 60)) // 2 + 128])
    guide, target = (np.indices((60, 120))[1] >= 60).astype(np.uint8), (np.indices((70, 50))[0] < 35).astype(np.uint8)
    result = texsynth.transfer(target, Source(source, guide=guide), method="graphcut")
    assert (result.image[:28] >= 128).all()
    assert (result.image[42:] < 128).all()
    assert (result.copy_map.apply(source) == result.image).all()


def test_transfer_follows_the_target_more_closely_with_strength():
    target, source = clouds((80, 80), 4), clouds((100, 100), 2, seed=1)
    weak, strong = (texsynth.transfer(target, source, strength=s, method="graphcut").image for s in (0.2, 4))
    assert np.abs(strong - target).mean() < 0.8 * np.abs(weak - target).mean()
