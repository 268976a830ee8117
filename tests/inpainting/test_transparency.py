"""A hole takes on the transparency at its rim."""

import cv2
import numpy as np
import pytest

import texsynth
from pictures import ball, clouds
from texsynth.host import inpaint_by_windows

SHAPE = (160, 160)
ROWS, COLUMNS = np.indices(SHAPE)


def cutout(alpha):
    """Red where it is visible, with green hidden under its transparency."""
    red = 150 + 80 * clouds(SHAPE, 2)
    return np.dstack([red * (alpha > 0), 255 * (alpha == 0), 0 * red, np.rint(255 * alpha)]).astype(np.uint8)


@pytest.mark.parametrize("method", ["patchmatch", "correspondence", "multiscale"])
@pytest.mark.parametrize("radius", [0, 4, 15])
def test_a_speck_on_transparent_ground_vanishes(radius, method):
    mask = ball(SHAPE, (80, 110), radius)
    result = texsynth.inpaint(cutout((COLUMNS < 90) | mask), mask, method=method)
    assert not result.image[mask, 3].any()
    assert not mask[tuple(result.copy_map.position[mask].T)].any()


@pytest.mark.parametrize("blend", [True, False])
@pytest.mark.parametrize("hole", ["speck", "round", "scratch"])
def test_an_edge_is_continued_and_hidden_colours_stay_hidden(hole, blend):
    truth = cutout((80 + (ROWS - 80) / 3 - COLUMNS).clip(0, 1))
    scratch = cv2.line(np.zeros(SHAPE, np.uint8), (10, 90), (150, 70), 1, 7) > 0
    mask = {"speck": ball(SHAPE, (80, 80), 5), "round": ball(SHAPE, (80, 80), 18), "scratch": scratch}[hole]
    result = texsynth.inpaint(np.where(mask[..., None], np.uint8(255), truth), mask, blend=blend)
    made = result.image[mask].astype(int)
    assert np.abs(made[:, 3] - truth[mask, 3]).mean() < 8
    assert made[made[:, 3] > 0, 1].max() < 8
    assert made[made[:, 3] > 0, 0].min() > 130
    if not blend:
        np.testing.assert_array_equal(result.copy_map.apply(truth), result.image)


def test_filling_transparency_itself_gives_opaque_pixels():
    gaps = ball(SHAPE, (0, 0), 30) | ball(SHAPE, (100, 100), 4)
    image = cutout(~gaps)
    assert (texsynth.inpaint(image, gaps).image[..., 3] == 255).all()
    part = gaps & (ROWS < 15)
    assert (texsynth.inpaint(image, part, source_mask=~gaps).image[part, 3] == 255).all()
    assert all((one.values[one.where, 3] == 255).all() for one in inpaint_by_windows(image, part, opaque=True).regions)


def test_transparency_off_the_rim_changes_nothing():
    image, mask = cutout(COLUMNS < 100), ball(SHAPE, (80, 80), 14)
    (opaque,) = inpaint_by_windows(image, mask, opaque=True).regions
    np.testing.assert_array_equal(texsynth.inpaint(image, mask).image[mask], opaque.values[opaque.where])
