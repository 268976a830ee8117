"""Long holes, which are filled a piece at a time."""

import cv2
import dask.array as da
import numpy as np
import pytest

import texsynth
from pictures import clouds
from texsynth.host import inpaint_by_windows
from texsynth.inpainting.windows import NARROW_WIDTH, find_holes

SHAPE = (380, 900)
WIDTHS = pytest.mark.parametrize("width", [8, 20])


def wire(width):
    return cv2.line(np.zeros(SHAPE, np.uint8), (0, 20), (899, 350), 1, width) > 0


@pytest.fixture(scope="module")
def image():
    return (clouds(SHAPE, 2.5) * 60000).astype(np.uint16)


@WIDTHS
def test_the_step_across_a_cut_is_like_any_other(image, width):
    mask, pieces = wire(width), np.zeros((1, *SHAPE), int)
    for number, hole in enumerate(find_holes(mask[None], direct_width=NARROW_WIDTH), 1):
        pieces[hole.box] = number
    assert pieces.max() >= 3
    steps = np.abs(np.diff(texsynth.inpaint(image * ~mask, mask).image.astype(float)))
    inside = mask[:, 1:] & mask[:, :-1]
    assert steps[inside & (np.diff(pieces[0]) != 0)].mean() < 1.5 * np.abs(np.diff(image.astype(float))).mean()


@WIDTHS
def test_no_piece_copies_what_another_made(image, width):
    mask = wire(width)
    result = texsynth.inpaint(image * ~mask, mask, blend=False, quality="fast")
    assert not mask[tuple(result.copy_map.position[mask].T)].any()
    np.testing.assert_array_equal(result.copy_map.apply(image), result.image)


@WIDTHS
def test_memory_dask_and_hosts_agree_whatever_the_threads(image, width):
    mask, options = wire(width), {"quality": "fast", "grow": 1}
    mask[300::9, 50:400:23] = True
    expected = texsynth.inpaint(image, mask, threads=1, **options)
    lazy = texsynth.inpaint(da.from_array(image, (170, 230)), da.from_array(mask, 333), **options)
    np.testing.assert_array_equal(lazy.image.compute(), expected.image)
    np.testing.assert_array_equal(lazy.synthetic.compute(), expected.synthetic)
    pasted, times = image.copy(), np.zeros(SHAPE, int)
    for one in inpaint_by_windows(image, mask, threads=3, **options).regions:
        pasted[one.box][one.where] = one.values[one.where, 0]
        times[one.box] += one.where
    np.testing.assert_array_equal(pasted, expected.image)
    np.testing.assert_array_equal(times, expected.synthetic)


def test_a_cached_piece_is_filled_again_when_one_that_it_continues_changes(image):
    mask, cache = wire(8), {}
    inpaint_by_windows(image, mask, cache=cache)
    for column in range(60, 900, 130):
        changed = mask.copy()
        changed[mask[:, column].argmax() - 9, column] = True
        cached, fresh = inpaint_by_windows(image, changed, cache=cache), inpaint_by_windows(image, changed)
        for one, other in zip(cached.regions, fresh.regions, strict=True):
            np.testing.assert_array_equal(one.values, other.values)


def test_a_layout_reaches_every_piece():
    left_and_right = np.where(np.arange(SHAPE[1]) // 30 % 2, 200, 50) + 20 * clouds(SHAPE, 1)
    mask = wire(24)
    filled = texsynth.inpaint(left_and_right * ~mask, mask, layout=left_and_right, quality="fast").image
    assert np.mean((filled > 135) == (left_and_right > 135), where=mask) > 0.95


@pytest.mark.parametrize("reach", [12, 90])
def test_a_reach_sets_how_far_copies_come_from(image, reach):
    mask = np.zeros(SHAPE, bool)
    mask[180:200, 400:420] = True
    offsets = np.abs(inpaint_by_windows(image, mask, reach=reach).copy_map.position[mask] - (189.5, 409.5))
    assert offsets.max() <= reach + 10
    assert find_holes(mask[None], reach=reach)[0].context[2] == slice(400 - reach, 420 + reach)
