"""What every method promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds, periodic
from texsynth import Multiscale, Patchwork, Quilting, Source, TexsynthError, synthesize

METHODS = [Patchwork(), Quilting(patch_size=16), Multiscale()]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def colours(shape=(56, 64), seed=0):
    return (255 * clouds((*shape, 3), (2, 2, 0), seed)).astype(np.uint8)


@each_method
@pytest.mark.parametrize("dtype", ["u1", ">u2", "i4", "f2", "f8", "?"])
def test_the_copy_map_replays_exactly_on_the_sample_and_on_aligned_maps(method, dtype):
    sample = colours()
    sample = sample > 128 if dtype == "?" else (sample * np.array(-1e3 if dtype in ("i4", "f8") else 1)).astype(dtype)
    sample.flags.writeable = False
    result = synthesize(sample, (70, 90), method=method)
    assert (result.image.shape, result.image.dtype) == ((70, 90, 3), sample.dtype)
    assert np.array_equal(result.copy_map.apply(sample), result.image)
    numbered = np.arange(56 * 64, dtype=np.int64).reshape(56, 64) + 2**60
    assert np.array_equal(sample.reshape(-1, 3)[result.copy_map.apply(numbered) - 2**60], result.image)
    assert result.synthetic.all()
    assert result.error.shape == (70, 90)
    assert 0 < result.error.max() < 1


@each_method
@pytest.mark.parametrize("tileable", [False, True])
def test_a_regular_pattern_runs_unbroken(method, tileable):
    image = synthesize(periodic((64, 64), (8, 12)), (96, 120), method=method, tileable=tileable).image
    if method.name == "multiscale" and not tileable:  # its first blocks start from noise
        image = image[24:, 24:]
    assert np.array_equal(image[8:], image[:-8])
    assert np.array_equal(image[:, 12:], image[:, :-12])


@each_method
@pytest.mark.parametrize("tileable", [False, True])
def test_the_seed_alone_decides_the_bits(method, tileable):
    one, same, other = (
        synthesize(colours(), (150, 210), method=method, tileable=tileable, rng=seed, threads=threads).image
        for seed, threads in ((1, 1), (1, 4), (2, 4))
    )
    assert np.array_equal(one, same)
    assert (one != other).mean() > 0.5


# Coherence leaves straight joins inside a smooth texture, which would hide the one that is tested here.
@pytest.mark.parametrize("method", [*METHODS[:2], Multiscale(coherence=0.0)], ids=lambda method: method.name)
@pytest.mark.parametrize("tileable", [(True, True), (True, False), (False, True)])
def test_a_tile_has_no_step_along_any_line_of_the_torus(method, tileable):
    image = synthesize(clouds((80, 80), 4), (101, 134), method=method, tileable=tileable).image
    for axis in np.flatnonzero(tileable):
        steps = np.abs(image - np.roll(image, 1, axis)).mean(axis=1 - axis)
        unrelated = np.abs(image - np.roll(image, 40, axis)).mean()
        assert steps[0] <= np.median(steps[1:])
        assert steps.max() < 0.6 * unrelated  # the join was made, not merely moved inside


@each_method
def test_nothing_is_copied_from_forbidden_or_missing_pixels(method):
    sample, allowed = clouds((80, 90)), ~ball((80, 90), (20, 20), 12)
    sample[~allowed] = 50
    sample[60:64, 70:75] = np.nan
    assert synthesize(Source(sample, allowed), (120, 120), method=method).image.max() <= 1


@each_method
def test_several_samples_are_all_used(method):
    samples = [colours((60, 60), 1), colours((50, 70), 2).astype(np.uint16) * 257]
    result = synthesize(samples, (200, 200), method=method)
    assert 0.1 < result.copy_map.source.mean() < 0.9
    assert np.array_equal(result.copy_map.apply(*samples), result.image)


@each_method
@pytest.mark.parametrize("channel_axis", [0, 1, -1])
def test_planes_and_channels_keep_their_places(method, channel_axis):
    stack = np.stack([clouds((40, 44, 6), (2, 2, 0), seed) + 10 * seed for seed in range(2)])
    stack = np.moveaxis(stack, -1, channel_axis)
    result = synthesize(stack, (50, 60), method=method, channel_axis=channel_axis, spatial_dims=2)
    image = np.moveaxis(result.image, channel_axis, -1)
    assert image.shape == (2, 50, 60, 6)
    assert image[0].max() <= 1
    assert image[1].min() >= 10
    assert np.array_equal(result.copy_map.apply(stack), result.image)


@each_method
@given(
    shape=st.tuples(st.integers(1, 45), st.integers(1, 45)),
    size=st.tuples(st.integers(16, 40), st.integers(16, 40)),
    tileable=st.tuples(st.booleans(), st.booleans()),
    flat=st.booleans(),
)
def test_any_size_is_covered_with_real_pixels(method, shape, size, tileable, flat):
    sample = np.full(size, 3.0) if flat else 1 + clouds(size, 1)
    result = synthesize(sample, shape, method=method, tileable=tileable)
    assert result.image.shape == shape
    assert np.isfinite(result.error).all()
    assert np.array_equal(result.copy_map.apply(sample), result.image)


@pytest.mark.parametrize("method", ["patchwork", "multiscale"])
@pytest.mark.parametrize("scale", [1, 30])
def test_a_layout_says_what_goes_where(method, scale):
    sample = (60 * clouds((96, 96), 1)).astype(np.uint8)
    sample[ball((96, 96), (48, 48), 34)] += 160
    painted = np.where(np.eye(2), 190, 30).astype(np.uint8).repeat(4 * scale, 0).repeat(4 * scale, 1)
    image = synthesize(sample, (160, 160), layout=painted, method=method).image
    assert ((image > 110) == np.eye(2).repeat(80, 0).repeat(80, 1)).mean() > 0.85


@each_method
def test_previews_have_the_final_form_and_raising_cancels(method):
    seen = []

    def watch(progress):
        if (preview := progress.preview()) is not None:
            seen.append((preview.shape, preview.dtype, progress.fraction < 1))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        synthesize(colours(), (300, 300), method=method, progress=watch)
    assert seen == [((300, 300, 3), np.uint8, True)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shape": (0, 10)}, "whole numbers above zero"),
        ({"shape": (10.5, 10)}, "whole numbers above zero"),
        ({"shape": 100}, "2 whole numbers"),
        ({"shape": (10, 10, 3)}, "Leave out the channel axis"),
        ({"shape": (10**7, 10**7)}, "GB of memory"),
        ({"sample": np.zeros((3, 3))}, "3×3 and holds no 4×4 patch"),
        ({"sample": np.zeros((2, 9)), "method": "multiscale"}, "2×9 and holds no 3×3 neighbourhood"),
        ({"method": Patchwork(patch_size=60)}, "56×64 and holds no 60×60 patch"),
        ({"method": Quilting(patch_size=60)}, "56×64 and holds no 60×60 patch"),
        ({"method": Multiscale(levels=7)}, "once reduced"),
        ({"method": Multiscale(level_sources=(0, 1))}, "only 1"),
        ({"method": "quilting", "layout": np.zeros((4, 4), np.uint8)}, "cannot follow a layout"),
        ({"layout": np.zeros((4, 4, 3))}, "The layout holds float64"),
    ],
)
def test_impossible_requests_are_explained(arguments, message):
    with pytest.raises(TexsynthError, match=message):
        texsynth.synthesize(**{"sample": colours(), "shape": (100, 100)} | arguments)
