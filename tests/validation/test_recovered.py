"""`validate` on fills that come from other frames, shots and channels."""

import numpy as np
import pytest
from scipy import ndimage

import texsynth
from pictures import ball, clouds, rms
from texsynth.host.validation import check_by_windows

SHAPE = (112, 112)
SCENE, MASK = 200 * clouds(SHAPE, 2), ball(SHAPE, (56, 50), 8)


def noisy(pixels, seed=0):
    return pixels + np.random.default_rng(seed).normal(0, 1, pixels.shape)


def series(step):
    """A still scene, and a hole that moves by so many pixels a frame."""
    return noisy(np.stack([SCENE] * 4)), np.stack([np.roll(MASK, step * time, 1) for time in range(4)])


def test_a_moving_hole_is_off_by_the_noise_alone():
    assert texsynth.validate(*series(12), time_axis=0, trials=3).rms_error == pytest.approx(2**0.5, rel=0.3)


def test_a_hole_that_no_frame_sees_is_not_tried_as_one_that_some_do():
    assert texsynth.validate(*series(0), time_axis=0, trials=3, quality="fast").rms_error > 10


def test_time_may_come_last():
    frames, mask = series(12)
    first = texsynth.validate(frames, mask, lambda image: image[0].sum(), time_axis=0, trials=3)
    moved = (np.moveaxis(array, 0, -1) for array in (frames, mask))
    last = texsynth.validate(*moved, lambda image: np.ascontiguousarray(image[..., 0]).sum(), time_axis=-1, trials=3)
    assert last.measure_shift == pytest.approx(first.measure_shift)
    assert np.array_equal(np.moveaxis(last.interval()[0], -1, 0), first.interval()[0])


def test_a_second_shot_is_off_by_the_noise_alone():
    other = texsynth.Source(noisy(SCENE, 1), same_scene=True)
    assert texsynth.validate(noisy(SCENE), MASK, sources=[other], trials=3).rms_error < 2.5


def test_only_the_masked_channel_is_tried():
    bands = noisy(np.dstack([SCENE, 300 - SCENE]))
    mask = np.dstack([np.zeros(SHAPE, bool), MASK])
    validation = texsynth.validate(np.where(mask, np.nan, bands), mask, per_channel=True, channel_axis=-1, trials=4)
    low, high = validation.interval(0.9)
    assert validation.rms_error == pytest.approx([0, rms(validation.result.image[mask], bands[mask])], rel=0.3)
    assert np.array_equal(high > low, mask)
    assert np.mean((low <= bands) & (bands <= high), where=mask) == pytest.approx(0.9, abs=0.1)


@pytest.mark.parametrize("per_channel", [False, True])
def test_an_empty_channel_does_not_stop_the_others_from_being_checked(per_channel):
    bands = noisy(np.dstack([SCENE, 300 - SCENE, SCENE * np.nan]))
    mask = np.dstack([MASK, np.zeros(SHAPE, bool), np.ones(SHAPE, bool)]) if per_channel else MASK
    validation = texsynth.validate(bands, mask, per_channel=per_channel, channel_axis=-1, trials=4, quality="fast")
    true_error = rms(validation.result.image[MASK, 0], bands[MASK, 0])
    assert true_error / 2 < validation.rms_error[0] < 2 * true_error
    assert np.isfinite(validation.interval()[0][..., :2]).all()
    assert "stays empty" not in str(validation)


def test_a_channel_that_is_empty_around_the_mask_is_noted():
    bands = noisy(np.dstack([SCENE, 300 - SCENE]))
    arguments = {"channel_axis": -1, "trials": 3, "quality": "fast"}
    assert "stays empty" not in str(texsynth.validate(bands, MASK, **arguments))
    bands[ndimage.binary_dilation(MASK, np.ones((3, 3)), 38), 1] = np.nan
    assert "stays empty" in str(texsynth.validate(bands, MASK, **arguments))


def test_a_channel_may_be_empty_in_one_plane_only():
    planes = noisy(np.stack([np.dstack([SCENE, 300 - SCENE])] * 2))
    planes[1, ..., 1] = np.nan
    validation = texsynth.validate(planes, MASK, channel_axis=-1, spatial_dims=2, trials=3, quality="fast")
    assert validation.rms_error[1] == pytest.approx(validation.rms_error[0], rel=0.5)


def test_labels_may_be_missing_in_one_channel():
    maps = np.dstack([np.zeros(SHAPE, int), np.digitize(SCENE, np.quantile(SCENE, (1 / 3, 2 / 3)))])
    mask = np.dstack([np.zeros(SHAPE, bool), MASK])
    validation = texsynth.validate(maps, mask, per_channel=True, labels=True, channel_axis=-1, trials=3, quality="fast")
    assert validation.rms_error == pytest.approx(np.mean(validation.result.image != maps, where=mask), abs=0.25)
    assert np.array_equal(validation.expected_error > 0, MASK)


def test_a_host_plots_the_channel_that_was_filled():
    bands, mask = noisy(np.dstack([SCENE, 1300 - SCENE])), np.dstack([np.zeros(SHAPE, bool), MASK])
    truth, fill = check_by_windows(bands, mask, per_channel=True, channel_axis=-1, quality="fast").pairs
    assert truth.min() > 900
    assert 1 < rms(fill, truth) < 4
