"""What saves a large hole time and memory must not change what it promises."""

import logging
import tracemalloc

import cv2
import numpy as np
import pytest
from skimage import data

import texsynth
from pictures import ball, clouds
from texsynth.core.memory import RUNTIME_BYTES
from texsynth.inpainting.patchmatch import levels, method


@pytest.fixture(scope="module")
def scene():
    return cv2.resize(data.coffee(), (901, 603)), ball((603, 901), (250, 430), 110)


@pytest.mark.parametrize("given", ["nothing", "source_mask", "layout", "tileable"])
def test_a_window_whose_features_are_not_stored_gives_the_same_bits(scene, given, monkeypatch):
    options = {"source_mask": np.indices(scene[1].shape)[1] > 200, "layout": scene[0][::20, ::20], "tileable": True}
    options = {key: value for key, value in options.items() if key == given}
    stored = texsynth.inpaint(*scene, **options).image
    monkeypatch.setattr(levels, "LARGEST_STORED", 0)
    np.testing.assert_array_equal(texsynth.inpaint(*scene, **options).image, stored)


@pytest.mark.parametrize("quality", ["fast", "balanced"])
def test_any_number_of_threads_gives_the_same_bits(scene, quality):
    image, hole = scene
    mask = cv2.line(hole.astype(np.uint8), (0, 480), (900, 560), 1, 30)
    mask = cv2.line(mask, (0, 40), (900, 80), 1, 9)
    first, *others = (texsynth.inpaint(image, mask, quality=quality, threads=count).image for count in (1, 2, 7))
    for other in others:
        np.testing.assert_array_equal(other, first)


def test_copies_from_a_cropped_window_are_where_the_copy_map_says(scene):
    image, mask = scene
    result = texsynth.inpaint(image, mask, blend=False, method=texsynth.PatchMatch(transforms=False))
    sources = result.copy_map.position[mask]
    assert not mask[tuple(sources.T)].any()
    assert np.mean((np.diff(sources, axis=0) == (0, 1)).all(axis=1)) > 0.5
    assert np.abs(result.image[mask].mean(axis=0) - image[mask].mean(axis=0)).max() < 40


def test_a_crop_with_no_whole_patch_gives_way_to_the_window(scene, monkeypatch):
    image, mask = scene
    inside = (slice(0, 1), slice(240, 260), slice(340, 360))
    monkeypatch.setattr(method.Completion, "_boxes", lambda self, warps, *_: (None, [None] * len(warps)))
    whole = texsynth.inpaint(image, mask).image

    def nothing_whole(self, warps, field, above, level):
        return inside if level.factors == (1, 1, 1) else None, [None] * len(warps)

    monkeypatch.setattr(method.Completion, "_boxes", nothing_whole)
    np.testing.assert_array_equal(texsynth.inpaint(image, mask).image, whole)


def test_a_lost_slice_comes_back_closer_than_its_neighbours_mean():
    stack = clouds((15, 120, 120), 1.5).astype(np.float32)
    mask = np.indices(stack.shape)[0] == 7
    error = (texsynth.inpaint(stack, mask).image - stack)[7].std()
    assert error < ((stack[6] + stack[8]) / 2 - stack[7]).std()


@pytest.mark.parametrize("side", [600, 1100])
def test_the_arrays_of_a_fill_stay_within_its_estimate(side, caplog):
    image, mask = cv2.resize(data.astronaut(), (side, side)), ball((side, side), (side // 2,) * 2, side // 4)
    texsynth.inpaint(image, mask)  # compiles
    tracemalloc.start()
    with caplog.at_level(logging.DEBUG, "texsynth.memory"):
        texsynth.inpaint(image, mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    estimate = max(record.args[1] for record in caplog.records) - RUNTIME_BYTES
    assert 0.4 * estimate < peak < estimate
