"""`validate` on fills that come from other frames, shots and channels."""

import numpy as np
import pytest

import texsynth
from pictures import ball, clouds, rms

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
