"""Enlarging single axes: thick slices, and unequal factors."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import texsynth
from pictures import clouds, rms
from texsynth import Source, TexsynthError
from upscaling.scenes import cells, psnr, reduced


def upscale(*arguments, **keywords):
    return texsynth.upscale(*arguments, quality="fast", **keywords)


def spline(small, shape):
    return ndimage.zoom(small, np.divide(shape, small.shape), order=3, mode="reflect", grid_mode=True)


@pytest.mark.parametrize("axis", [0, 2])
def test_thick_slices_come_back_sharper_than_a_spline(axis):
    truth = cells((48, 48, 48))
    factors = np.roll((4, 1, 1), axis)
    small = reduced(truth, tuple(48 // factors))
    large = texsynth.upscale(small, factors).image
    assert psnr(large, truth) > psnr(spline(small, truth.shape), truth) + 2
    assert rms(reduced(large, small.shape), small) < 0.01


def test_a_slanted_outline_has_no_staircase():
    def waviness(volume):
        """How far the height at which the ball's top crosses half its brightness strays from the true one."""
        above = (volume[:32] < 100).sum(axis=0)[None] - 1
        first, second = (np.take_along_axis(volume, above + step, 0)[0][slope] for step in (0, 1))
        return (above[0][slope] + (100 - first) / (second - first) + np.sqrt(26.5**2 - radius[32][slope] ** 2)).std()

    radius = np.linalg.norm(np.indices((64, 64, 64)) - 31.5, axis=0)
    truth, slope = 200 * np.clip(27 - radius, 0, 1), (radius[32] > 12) & (radius[32] < 24)
    small = reduced(truth, (16, 64, 64))
    large, smooth = texsynth.upscale(small, (4, 1, 1)).image, spline(small, truth.shape)
    assert waviness(large) < 0.5 * waviness(smooth)


@pytest.mark.parametrize("factors", [(2.5, 1, 1), (4, 2, 2), (2, 2, 3), (1.5, 1.5, 1.5), (3, 1), (1.5, 2)])
def test_any_factors_beat_a_spline(factors):
    shape = (12, 24, 20) if len(factors) == 3 else (40, 60)
    truth = cells(tuple(round(side * by) for side, by in zip(shape, factors, strict=True)))
    small = reduced(truth, shape)
    result = upscale(small, factors, reduction="area")
    assert psnr(result.image, truth) > psnr(spline(small, truth.shape), truth) + 1
    assert result.copy_map is None
    assert result.synthetic.all()
    assert result.error.dtype == np.float32
    assert result.error.shape == truth.shape
    assert 0 < result.error.mean() < 0.2


@settings(max_examples=12)
@given(
    st.tuples(*[st.integers(1, 9)] * 3),
    st.tuples(st.floats(2, 8), st.sampled_from([1, 1.7, 2]), st.sampled_from([1, 2])).flatmap(st.permutations),
    st.sampled_from(["bicubic", "area", "gaussian"]),
)
def test_any_shape_reduces_to_the_input(shape, factors, reduction):
    small = np.random.default_rng(0).random(shape) - 0.5
    small[0, 0, 0] = -1
    large = upscale(small, factors, reduction=reduction, channel_axis=None).image
    assert large.shape == tuple(round(side * by) for side, by in zip(shape, factors, strict=True))
    assert rms(reduced(large, shape, reduction), small) < 0.01


def test_tiles_leave_no_seam_and_threads_change_nothing():
    small = np.tile(reduced(cells((20, 20, 6)), (5, 20, 6)), (20, 5, 1))
    one, three = (upscale(small, (4, 1, 1), threads=threads).image for threads in (1, 3))
    assert (one == three).all()
    assert np.abs(one[180:220, 40:60] - one[100:140, 20:40]).max() < 0.3  # the tiles meet at 200 and at 50


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2"])
def test_time_and_channels_stay_apart(dtype):
    small = np.array([[cells((5, 16, 16), seed), np.full((5, 16, 16), 7)] for seed in range(2)]).clip(0, 255)
    large = upscale(small.astype(dtype), (3, 1, 1), channel_axis=1).image
    assert large.dtype == dtype
    assert large.shape == (2, 2, 15, 16, 16)
    assert (large[:, 1] == 7).all()
    assert rms(reduced(large.astype(float), small.shape), small.astype(dtype)) < 0.5


def test_colour_and_alpha():
    small = np.stack([cells((5, 16, 16), seed) for seed in range(4)], axis=-1).astype(np.uint8)
    small[..., 3] = 255
    small[:, :5] = 0
    large = upscale(small, (2, 1, 1)).image
    assert (large[:, :5, :, 3] == 0).all()
    assert (large[:, 5:, :, 3] == 255).all()
    assert rms(reduced(large.astype(float), small.shape)[:, 5:], small[:, 5:]) < 0.5


@pytest.mark.parametrize("factors", [(4, 1, 1), (2, 2, 2), (1, 2, 2)])
def test_missing_values_stay_in_place_and_do_not_ring(factors):
    small = (800 + 60 * clouds((10, 24, 24), 3)).astype(np.float32)
    missing = np.indices(small.shape).sum(axis=0) < 16
    large = upscale(np.where(missing, np.nan, small), factors).image
    assert (np.isnan(large) == np.kron(missing, np.ones(factors, bool))).all()
    assert np.nanmax(np.abs(large - spline(small, large.shape))) < 6


def test_noise_is_not_amplified():
    clean = 1000 + 300 * clouds((48, 48, 48), 8)
    small = reduced(clean, (12, 48, 48)) + np.random.default_rng(0).normal(0, 20, (12, 48, 48))
    assert rms(upscale(small, (4, 1, 1)).image, clean) < 1.15 * 20


def test_isotropic_follows_the_spacing():
    small = cells((4, 12, 12))
    spacing = np.array([2.1, 0.7, 0.702], np.float32)
    assert (upscale(small, "isotropic", spacing=spacing).image == upscale(small, (3, 1, 1)).image).all()
    assert upscale(small, "isotropic", spacing=(1, 1, 10)).image.shape == (4, 12, 120)


@pytest.mark.parametrize("method", ["examples", "graphcut"])
def test_one_number_still_enlarges_a_stack_plane_by_plane(method):
    small = cells((2, 12, 12))
    assert (upscale(small, 2, method=method).image == upscale(small, (1, 2, 2), method=method).image).all()


def test_a_sharp_volume_teaches_what_the_slices_cannot():
    def layers(seed):  # sharp steps along Z alone
        return np.repeat(np.random.default_rng(seed).random(30), 7)[:208, None, None] * np.full((1, 12, 12), 255.0)

    truth = layers(0)
    small = reduced(truth, (52, 12, 12))
    source = np.concatenate([layers(seed) for seed in range(1, 9)], axis=1)
    alone, helped = (psnr(upscale(small, (4, 1, 1), sources=sources).image, truth) for sources in ((), source))
    assert helped > alone + 1


def test_a_source_is_read_only_where_it_is_allowed():
    small, source = cells((4, 12, 12)), cells((20, 24, 24), 1)
    allowed = np.indices(source.shape).sum(axis=0) > 20
    first, second = (
        upscale(small, (3, 2, 2), sources=Source(image, allowed)).image for image in (source, source * allowed)
    )
    assert (first == second).all()


def test_previews_have_the_final_shape_in_every_stage():
    seen = []
    upscale(cells((4, 12, 12)), (3, 2, 2), progress=lambda now: seen.append((now.fraction, now.preview().shape)))
    assert seen == sorted(seen)
    assert {shape for _, shape in seen} == {(12, 24, 24)}


@pytest.mark.parametrize(("factors", "tileable"), [((1, 4, 1), False), ((2.5, 2, 2), True)])
def test_chunks_give_the_bits_of_memory(factors, tileable):
    small = np.array([cells((3, 70, 9), seed) for seed in range(2)]).astype(np.uint16)
    lazy, eager = (
        upscale(image, factors, channel_axis=0, tileable=tileable)
        for image in (da.from_array(small, (1, 2, 33, 5)), small)
    )
    for name in ("image", "error", "synthetic"):
        assert isinstance(getattr(lazy, name), da.Array)
        np.testing.assert_array_equal(getattr(lazy, name).compute(), getattr(eager, name), strict=True)


def test_a_huge_volume_is_read_only_where_it_is_looked_at(monkeypatch):
    monkeypatch.setattr("texsynth.upscaling.examples.thick_slices._MOST_STEPS", 50)
    chunk, read = np.tile(cells((8, 32, 32)).astype(np.uint8), (4, 8, 8)), []

    def make(block_id=None):
        read.append(block_id)
        return chunk

    image = da.map_blocks(make, chunks=((32,) * 8, (256,) * 6, (256,) * 6), meta=np.empty((0, 0, 0), np.uint8))
    result = upscale(image, (4, 1, 1))
    assert result.image.shape == (1024, 1536, 1536)
    assert len(read) <= 4 * 48
    read.clear()
    assert result.image[500, 700:704, 700:704].compute().std() > 0
    assert len(read) <= 16


VOLUME = np.zeros((6, 12, 12), np.uint8)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        *(({"factor": bad}, "at most 8") for bad in [(1, 1, 1), (4, 0.5, 1), (9, 1, 1), (4, None, 1), (), "cube"]),
        ({"factor": (4,)}, "each of the 2 spatial axes"),
        ({"factor": (2, 4, 1, 1)}, "each of the 3 spatial axes"),
        ({"image": VOLUME[0]}, "each of the 2 spatial axes"),
        ({"factor": (1.01, 1, 1)}, "adds no pixel"),
        ({"factor": "isotropic"}, "needs the voxel's size"),
        ({"factor": "isotropic", "spacing": (1, 1, 1)}, "same size along every axis"),
        ({"factor": "isotropic", "spacing": (40, 1, 1)}, "40 times as long"),
        ({"method": "graphcut"}, "graphcut method works on flat images"),
        ({"method": "graphcut", "factor": (2, 1)}, "enlarges Y and X alike"),
        ({"regions": VOLUME}, "regions need a flat enlargement"),
        ({"sources": VOLUME[0]}, "3 spatial axes"),
        ({"tileable": (True, False)}, "each of the 3 spatial axes"),
        ({"image": np.broadcast_to(np.uint8(0), (10**4,) * 3)}, "GB of memory"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(TexsynthError, match=message):
        upscale(**{"image": VOLUME, "factor": (4, 1, 1)} | keywords)
