import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds, rms
from recovery.scenes import drift, filmed, specimen
from texsynth import TexsynthError

SHAPE = (96, 96)
VOID = ball(SHAPE, (48, 48), 16)


@pytest.fixture(scope="module")
def bands():
    """Five mixtures of two materials, each with a noise of 1."""
    first, second = specimen(SHAPE, 0), specimen(SHAPE, 1)
    clean = np.dstack([share * first + (1 - share) * second for share in np.linspace(0, 1, 5)])
    return np.float32(clean + np.random.default_rng(0).normal(size=clean.shape))


def in_band(where, band, count=5):
    return where[..., None] & (np.arange(count) == band)


def filled(image, mask, **arguments):
    return texsynth.inpaint(np.where(mask, np.nan, image), mask, per_channel=True, channel_axis=-1, **arguments)


def test_a_void_follows_the_other_bands_and_has_its_own_noise(bands):
    mask = in_band(VOID, 2)
    result = filled(bands, mask)
    assert rms(result.image[mask], bands[mask]) < 1.8
    unexplained = [(image[..., 2] - image[..., [0, 1, 3, 4]].mean(axis=-1))[VOID] for image in (result.image, bands)]
    assert unexplained[0].std() == pytest.approx(unexplained[1].std(), rel=0.25)
    np.testing.assert_array_equal(result.synthetic, VOID)
    assert not result.recovered.any()


def test_each_material_has_its_own_relation():
    guide = clouds(SHAPE, 2)
    image, mask = np.dstack([guide, np.abs(guide - 0.5)]), in_band(VOID, 1, 2)
    assert rms(filled(image, mask).image[mask], image[mask]) < 0.3 * image[mask].std()


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 95), st.integers(0, 95), st.integers(0, 14)), max_size=6))
def test_whatever_is_missing_is_filled_and_nothing_else(bands, voids):
    mask = in_band(ball(SHAPE, (20, 20), 3), np.arange(5))
    for band, row, column, radius in voids:
        mask = mask | in_band(ball(SHAPE, (row, column), radius), band)
    image = filled(bands, mask, quality="fast").image
    assert np.isfinite(image).all()
    np.testing.assert_array_equal(image[~mask], bands[~mask])


def test_a_mask_of_all_channels_is_an_ordinary_fill(bands):
    expected = texsynth.inpaint(bands, VOID, channel_axis=-1).image
    np.testing.assert_array_equal(filled(bands, in_band(VOID, np.arange(5))).image, expected)


def test_without_blending_the_values_are_measured_ones(bands):
    mask = in_band(VOID, 2)
    values = filled(bands, mask, blend=False).image[mask]
    assert np.isin(values, bands[~VOID, 2]).all()
    assert rms(values, bands[mask]) < 2


def test_growing_stays_in_the_channel(bands):
    mask = in_band(ball(SHAPE, (48, 48), 0), 1)
    np.testing.assert_array_equal(filled(bands, mask, grow=2).image != bands, in_band(ball(SHAPE, (48, 48), 2), 1))


def test_a_band_without_any_value_is_left_and_named(bands, caplog):
    mask = in_band(VOID, 2) | (np.arange(5) == 4)
    result = filled(bands, mask)
    assert "Channel 4, counted from 0, has no values" in caplog.text
    assert np.isnan(result.image[..., 4]).all()
    assert rms(result.image[VOID, 2], bands[VOID, 2]) < 2


def test_channels_first_and_lazy_give_the_same_bits(bands):
    mask = in_band(VOID, 2)
    image, holes = (da.from_array(np.moveaxis(array, -1, 0), (2, 50, 40)) for array in (bands, mask))
    result = texsynth.inpaint(image, holes, per_channel=True, channel_axis=0)
    np.testing.assert_array_equal(np.moveaxis(result.image, 0, -1), filled(bands, mask).image)


def test_in_a_series_the_missing_channel_comes_from_other_frames():
    series = np.stack([filmed(drift(5, (3, 4)), seed=seed) for seed in (0, 1)], axis=-1)
    mask = np.broadcast_to(in_band(ball((72, 72), (36, 36), 4), 0, 2), series.shape)
    image = filled(series, mask, time_axis=0).image
    assert rms(image[mask], series[mask]) < 1.7
    np.testing.assert_array_equal(image[~mask], series[~mask])


def test_a_mask_without_channels_is_refused(bands):
    with pytest.raises(TexsynthError, match="must be 96×96×5 like the image"):
        texsynth.inpaint(bands, VOID, per_channel=True, channel_axis=-1)


@pytest.mark.parametrize("radius", [0, 3, 16])
def test_an_empty_band_does_not_stop_an_ordinary_fill(bands, radius):
    image, hole = np.where(np.arange(5) == 0, np.nan, bands), ball(SHAPE, (48, 48), radius)
    result = texsynth.inpaint(image, hole, channel_axis=-1).image
    assert np.isfinite(result[..., 1:]).all()
    assert np.isnan(result[..., 0]).all()


def test_a_speck_in_a_renders_sky_is_filled_with_sky():
    render = np.dstack([clouds(SHAPE, 2, seed) for seed in range(4)])
    render[:50] += (5, 5, 5, np.inf)
    specks = ball(SHAPE, (44, 30), 3) | ball(SHAPE, (60, 40), 3)
    image = texsynth.inpaint(np.where(specks[..., None], 0, render), specks, channels="independent").image
    np.testing.assert_array_equal(np.isinf(image), np.isinf(render))
    assert image[:50, :, :3].min() > 4


def test_a_layout_lies_in_its_place_over_pixels_that_lack_all_channels():
    image = np.float32(np.dstack([specimen((96, 96))] * 2))
    mask = np.dstack([ball((96, 96), (48, 48), 9)] * 2)
    layout = image[::-1]
    result = texsynth.inpaint(image, mask, per_channel=True, channel_axis=-1, layout=layout, quality="fast")
    expected = texsynth.inpaint(image, mask[..., 0], channel_axis=-1, layout=layout, quality="fast")
    np.testing.assert_array_equal(result.image, expected.image)
