"""Holes at the edges of a tile cost what they cost anywhere else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds
from texsynth.core.boxes import box_shape
from texsynth.inpainting.windows import NARROW_WIDTH, find_holes

SHAPE = (200, 240)
TILE = {"wraps": (False, True, True), "direct_width": NARROW_WIDTH}


@settings(max_examples=12)
@given(st.integers(88, 112), st.sampled_from([0, 108, 120, 131]), st.booleans())
def test_a_hole_across_the_edges_is_filled_as_it_is_in_the_middle(down, across, has_layout):
    image, hole = clouds((*SHAPE, 3), (2, 2, 0)).astype(np.float32), ball(SHAPE, (100, 120), 14)
    layout = clouds((*SHAPE, 3), (9, 9, 0), 1).astype(np.float32) if has_layout else None

    def rolled(array):
        return None if array is None else np.roll(array, (down, across), (0, 1))

    middle = texsynth.inpaint(image, hole, layout=layout)
    edge = texsynth.inpaint(rolled(image), rolled(hole), layout=rolled(layout), tileable=True)
    np.testing.assert_array_equal(edge.image, rolled(middle.image))
    np.testing.assert_array_equal(edge.copy_map.apply(rolled(image)), rolled(middle.copy_map.apply(image)))


@pytest.mark.parametrize(
    "places", [[(2, 1000), (1200, 2)], [(0, 1000), (1200, 0), (2449, 1001)], [(0, 0), (2449, 2449)]]
)
def test_bad_pixels_at_the_edges_see_only_their_surroundings(places):
    mask = np.zeros((1, 2450, 2450), bool)
    mask[0][tuple(np.transpose(places))] = True
    holes = find_holes(mask, **TILE)
    assert sum(hole.size for hole in holes) == len(places)
    assert max(np.prod(box_shape(hole.unrolled or hole.context)) for hole in holes) < 100**2


@pytest.mark.parametrize(("other", "groups"), [((197, 52), 1), ((197, 90), 2), ((192, 52), 2), ((100, 0), 2)])
def test_holes_that_are_close_across_an_edge_are_filled_together(other, groups):
    mask = np.zeros((1, *SHAPE), bool)
    mask[0, 0, 50] = mask[0][other] = True
    assert len(find_holes(mask, wraps=TILE["wraps"])) == groups


def test_a_rim_sees_the_whole_picture():
    mask = np.ones((1, *SHAPE), bool)
    mask[..., 3:-3] = False
    (hole,) = find_holes(mask, **TILE)
    assert hole.unrolled is None
    assert box_shape(hole.context) == mask.shape


def test_a_source_mask_that_leaves_a_sliver_near_an_edge_hole_offers_all_of_itself():
    image, mask, allowed = clouds((400, 400), 2), np.zeros((400, 400), bool), np.zeros((400, 400), bool)
    mask[:30, :30] = allowed[85:300, 85:300] = True
    filled = texsynth.inpaint(image, mask, source_mask=allowed, tileable=True, blend=False).image
    assert len(np.unique(filled[mask])) > 400


def test_labels_across_a_corner_are_filled_as_they_are_in_the_middle():
    labels, hole = (3 * clouds(SHAPE, 3)).astype(np.uint8), ball(SHAPE, (100, 120), 14)
    middle = texsynth.inpaint(labels, hole, labels=True).image
    edge = texsynth.inpaint(*(np.roll(a, (100, 120), (0, 1)) for a in (labels, hole)), labels=True, tileable=True).image
    np.testing.assert_array_equal(edge, np.roll(middle, (100, 120), (0, 1)))
