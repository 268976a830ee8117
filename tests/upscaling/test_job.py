"""What holds for every method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds, rms
from texsynth import Source, TexsynthError
from texsynth.core.resampling import resize
from upscaling.scenes import coloured, faithfulness, grain, resized, texture

each_method = pytest.mark.parametrize("method", ["examples", "graphcut"])


def upscale(*arguments, **keywords):
    return texsynth.upscale(*arguments, quality="fast", **keywords)


@each_method
@pytest.mark.parametrize("factor", [1.1, 1.5, 2, 2.7, 8])
@pytest.mark.parametrize("with_source", [False, True])
def test_the_result_reduces_to_the_input(method, factor, with_source):
    small = resized(coloured((70, 58)), 1 / 2)
    result = upscale(small, factor, method=method, sources=[coloured((64, 80), 1)] * with_source)
    assert result.image.shape == (round(35 * factor), round(29 * factor), 3)
    assert faithfulness(result.image, small) > 53
    assert result.synthetic.all()
    assert result.synthetic.shape == result.error.shape == result.image.shape[:2]
    assert result.error.dtype == np.float32
    assert 0 < result.error.mean() < 0.5


@pytest.mark.parametrize("reduction", ["area", "gaussian"])
def test_it_reduces_by_the_reduction_that_was_named(reduction):
    small = resize(texture("blobs", (60, 60)) - 128.0, (20, 20), reduction)
    large = upscale(small, 3, reduction=reduction).image
    assert rms(resize(large, (20, 20), reduction), small) < 0.01 < 1 < rms(resize(large, (20, 20), "bicubic"), small)


@each_method
@pytest.mark.parametrize(
    ("dtype", "low", "span"),
    [
        ("i1", -100, 200),
        (">u2", 1000, 50000),
        ("i4", 2_000_000_000, 5000),
        ("u8", 0, 1e18),
        ("f2", 0.2, 0.6),
        ("f4", -1e30, 3e30),
        (">f8", 1e-20, 1e-22),
    ],
)
def test_any_dtype_and_range(method, dtype, low, span):
    small = (low + span * clouds((20, 24), 1.5)).astype(dtype)
    small.flags.writeable = False
    large = upscale(small, 2, method=method).image
    assert large.dtype == small.dtype
    assert rms(resize(large.astype(float), small.shape, "bicubic"), small) < 0.003 * span


@each_method
@settings(max_examples=15)
@given(
    st.integers(1, 12), st.integers(1, 12), st.floats(1.01, 8), st.integers(1, 6), st.sampled_from("B?f"), st.booleans()
)
def test_tiny_images_of_any_channels(method, rows, columns, factor, channels, dtype, textured):
    small = np.random.default_rng(rows).integers(0, 2, (channels, rows, columns)).astype(dtype)
    method = texsynth.Examples(texture=1) if textured and method == "examples" else method
    result = upscale(small, factor, method=method, channel_axis=0)
    assert result.image.shape == (channels, round(rows * factor), round(columns * factor))
    assert result.image.dtype == small.dtype
    assert np.isfinite(result.image).all()
    assert np.isfinite(result.error).all()
    assert result.copy_map is None or result.copy_map.to_rgb().shape == (*result.image.shape[1:], 3)


@each_method
def test_a_flat_image_stays_flat(method):
    large = upscale(np.full((16, 16, 3), (10, 200, 77), np.uint8), 2.5, method=method, sources=coloured((50, 50))).image
    assert (large == (10, 200, 77)).all()


@each_method
def test_hidden_colours_leave_no_fringe_and_alpha_does_not_ring(method):
    inside = ball((32, 32), (16, 16), 9)
    small = np.where(inside[..., None], (200, 40, 40, 255), (0, 255, 0, 0)).astype(np.uint8)
    large = upscale(small, 3, method=method).image
    assert (large[large[..., 3] > 0][:, :3] == (200, 40, 40)).all()
    assert (large[ball((96, 96), (49, 49), 21), 3] == 255).all()
    assert not large[~ball((96, 96), (49, 49), 33), 3].any()


@each_method
def test_nan_and_hot_pixels_stay_where_they_are(method):
    small = clouds((48, 48), 1.5).astype(np.float32)
    spoilt = small.copy()
    spoilt[3, 4], spoilt[5, 9], spoilt[8, 3] = np.nan, np.inf, 1000
    large = upscale(spoilt, 2, method=method).image
    assert np.isnan(large[6:8, 8:10]).all()
    assert np.isposinf(large[10:12, 18:20]).all()
    assert np.count_nonzero(~np.isfinite(large)) == 8
    assert rms(resize(large[48:, 48:], (24, 24), "bicubic")[3:, 3:], small[27:, 27:]) < 0.002


def test_floats_from_0_to_1_stay_so():
    large = upscale((clouds((24, 24), 2) > 0.5).astype(np.float32), 2).image
    assert (large.min(), large.max()) == (0, 1)


@each_method
def test_planes_and_a_channel_axis_in_the_middle(method):
    stack = np.array([resized(coloured((40, 48), seed), 1 / 2) for seed in range(2)])
    result = upscale(np.moveaxis(stack, -1, 1), 2, method=method, channel_axis=1)
    assert result.image.shape == (2, 3, 40, 48)
    for large, small in zip(np.moveaxis(result.image, 1, -1), stack, strict=True):
        assert faithfulness(large, small) > 55


@each_method
def test_independent_channels_do_not_leak(method):
    def stack(seed):
        return np.array([texture("sand", (64, 64), seed), np.full((64, 64), 9, np.uint8)])

    small = np.array([resized(channel, 1 / 2) for channel in stack(0)])
    source = stack(1)
    source[1] = texture("sand", (64, 64), 2)
    large = upscale(small, 2, method=method, channel_axis=0, channels="independent", sources=source).image
    assert (large[1] == 9).all()
    assert grain(large[0]) > 0.5 * grain(stack(0)[0])


@each_method
def test_the_seed_decides_and_threads_do_not(method):
    small, source = resized(texture("blobs", (16, 1600)), 1 / 2), texture("blobs", (215, 215), 1)
    one, three, other = (
        upscale(small, 2, method=method, sources=source, threads=threads, rng=seed).image
        for threads, seed in ((1, 0), (3, 0), (1, 1))
    )
    assert (one == three).all()
    assert (one != other).any()
    assert faithfulness(one, small) > 55


@each_method
@pytest.mark.parametrize("factor", [2, 2.5])
def test_nothing_is_read_or_copied_where_it_is_not_allowed(method, factor):
    small, source = resized(texture("blobs", (48, 48)), 1 / 2), texture("blobs", (70, 90), 1)
    allowed = np.zeros(source.shape, bool)
    allowed[10:60, 30:] = True
    first, second = (
        upscale(small, factor, method=method, sources=Source(image, allowed))
        for image in (source, np.where(allowed, source, 255 - source))
    )
    assert (first.image == second.image).all()
    assert allowed[*np.moveaxis(first.copy_map.position, -1, 0)].all()
    with pytest.raises(TexsynthError, match="cannot be replayed"):
        first.copy_map.apply(source)


@each_method
@pytest.mark.parametrize("palette", [np.array([3, 7]), np.array([[255, 0, 0], [0, 0, 255]], np.uint8)])
def test_regions_choose_the_source(method, palette):
    small, source = resized(texture("blobs", (64, 64)), 1 / 2), texture("blobs", (80, 80), 1)
    regions, guide = palette[np.indices((32, 32))[1] // 16], palette[np.indices((80, 80))[0] // 40]
    rows = upscale(small, 2, method=method, regions=regions, sources=Source(source, guide=guide)).copy_map.position[
        ..., 0
    ]
    assert (rows[:, :26] < 40).all()
    assert (rows[:, 38:] >= 40).all()


@each_method
def test_a_source_of_other_channels_or_depth_is_adapted(method):
    small, grey = resized(coloured((40, 40)), 1 / 2), texture("blobs", (50, 50), 1)
    plain, adapted = (
        upscale(small, 2, method=method, sources=source).image
        for source in (np.dstack([grey] * 3), grey * np.uint16(257))
    )
    assert (plain == adapted).all()


@each_method
def test_progress_previews_and_cancels(method):
    seen = []

    def watch(progress):
        seen.append((progress.fraction, progress.preview().shape))

    upscale(coloured((20, 20)), 2, method=method, progress=watch)
    assert seen == sorted(seen)
    assert seen[-1][0] == 1
    assert {shape for _, shape in seen} == {(40, 40, 3)}
    with pytest.raises(ZeroDivisionError):
        upscale(coloured((20, 20)), 2, method=method, progress=lambda _: 1 / 0)


IMAGE, SOURCE = np.zeros((20, 20), np.uint8), np.zeros((40, 40), np.uint8)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        *(({"factor": bad}, "above 1 and at most 8") for bad in (1, 0.5, 8.01, np.nan, "2", None, True, (1, 1))),
        ({"reduction": "box"}, "bicubic, area, gaussian"),
        ({"sources": SOURCE[:6]}, "6×40.*square of 11 pixels"),
        ({"sources": np.zeros((40, 40, 5), np.uint8)}, "5 channels"),
        ({"sources": SOURCE.astype(float)}, "Convert it to uint8"),
        ({"regions": IMAGE}, "needs a source with a guide"),
        ({"regions": IMAGE[1:], "sources": Source(SOURCE, guide=SOURCE)}, "19×20, but must be 20×20"),
        ({"regions": IMAGE + 4, "sources": Source(SOURCE, guide=SOURCE)}, "label 4"),
        ({"regions": np.arange(400).reshape(20, 20), "sources": Source(SOURCE, guide=SOURCE)}, "400 different"),
        ({"method": texsynth.GraphCut(patch_size=41), "sources": SOURCE}, "patch_size is 41"),
        ({"image": np.broadcast_to(np.uint8(0), (10**6, 10**6))}, "GB of memory"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(TexsynthError, match=message):
        upscale(**{"image": IMAGE, "factor": 2} | keywords)
