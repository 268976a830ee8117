"""Planning: runs against dense arrays, and groups against their plain rule."""

import itertools

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from pictures import ball, clouds
from texsynth.core.boxes import box_shape, overlap, whole
from texsynth.inpainting import runs
from texsynth.inpainting.grouping import GAP
from texsynth.inpainting.windows import find_holes

SHAPES = st.sampled_from([(1, 40, 50), (12, 14, 16), (1, 1, 30), (1, 30, 1)])
SEEDS = st.integers(0, 99)


def blotches(shape, seed):
    return clouds(shape, seed % 3, seed) > 0.4 + seed / 250


def plain_groups(mask):
    """Every pixel starts as a box; join any two that are close, until none are."""
    boxes = [(index, index + 1) for index in np.argwhere(mask)]
    while True:
        for (i, a), (j, b) in itertools.combinations(enumerate(boxes), 2):
            if (np.maximum(a[0] - b[1], b[0] - a[1]) < GAP).all():
                boxes[i] = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
                del boxes[j]
                break
        else:
            return sorted(tuple(zip(start, stop, strict=True)) for start, stop in boxes)


@given(st.sampled_from([(1, 90, 110), (30, 40, 40)]), st.integers(0, 40), st.integers(9, 200), SEEDS)
def test_groups_are_those_of_the_plain_rule_however_the_mask_is_cut(shape, count, block, seed):
    mask = np.zeros(shape, np.uint8)
    mask.flat[np.random.default_rng(seed).integers(mask.size, size=count)] = 7
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "_BLOCKS", {2: (1, block, block), 3: (block, block, block)})
        holes = find_holes(mask)
    assert sorted(tuple((side.start, side.stop) for side in hole.box) for hole in holes) == plain_groups(mask)
    assert [hole.size for hole in holes] == [np.count_nonzero(mask[hole.box]) for hole in holes]


@given(SHAPES, SEEDS)
def test_components_and_their_widths_are_those_of_the_dense_mask(shape, seed):
    mask = blotches(shape, seed)
    found = runs.runs_of(mask)
    labels, boxes = runs.components(found)
    dense = ndimage.label(mask, np.ones((3, 3, 3)))[0]
    np.testing.assert_array_equal(np.repeat(labels, found[:, 3] - found[:, 2]) + 1, dense[mask])
    assert [[s.start for s in box] + [s.stop for s in box] for box in ndimage.find_objects(dense)] == boxes[
        :, :6
    ].tolist()
    fitting = sum(ndimage.binary_erosion(mask, np.ones((1, side, side))).astype(int) for side in range(1, 6))
    np.testing.assert_array_equal(
        runs.widths(found, labels, 5), ndimage.maximum(fitting, dense, range(1, len(boxes) + 1))
    )


@given(
    SHAPES,
    SEEDS,
    st.integers(1, 9),
    st.sampled_from([(1, 1, 1), (2.5, 1, 1), (1, 1, 3)]),
    st.tuples(*[st.booleans()] * 3),
)
def test_growing_runs_is_a_threshold_on_the_distance(shape, seed, radius, spacing, wraps):
    mask = np.zeros(shape, bool)
    mask.flat[np.random.default_rng(seed).integers(mask.size, size=3)] = True
    rims = [radius * wrap for wrap in wraps]
    distance = ndimage.distance_transform_edt(~np.pad(mask, np.transpose([rims, rims]), "wrap"), spacing)
    expected = distance[tuple(slice(rim, rim + side) for rim, side in zip(rims, shape, strict=True))] <= radius
    np.testing.assert_array_equal(runs.grown(runs.runs_of(mask), radius, spacing, wraps, shape), runs.runs_of(expected))


def scribbles(seed, shape=(900, 1200)):
    rng, mask = np.random.default_rng(seed), np.zeros(shape, np.uint8)
    for width in rng.choice([1, 4, 9, 30], 4).tolist():
        cv2.polylines(mask, [rng.integers(0, shape[::-1], (3, 2)).astype(np.int32)], False, 1, width)
    for x, y, radius in rng.integers(0, (*shape[::-1], 14), (60, 3)).tolist():
        cv2.circle(mask, (x, y), radius, 1, -1)
    return mask[None] > 0


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([0, 2, 16]))
def test_every_pixel_is_filled_once_and_after_the_pieces_that_it_continues(seed, direct_width):
    mask = scribbles(seed)
    holes = find_holes(mask, direct_width=direct_width)
    times = np.zeros(mask.shape, int)
    for number, hole in enumerate(holes):
        times[hole.box] += runs.painted(hole.own, hole.box)
        np.testing.assert_array_equal(runs.painted(hole.masked, hole.context), mask[hole.context])
        assert overlap(hole.worked_box, hole.context) == hole.worked_box
        assert all(0 < by <= number for by in hole.follows)
    np.testing.assert_array_equal(times, mask)
    batches = [hole.box for hole in holes if hole.kind == "batch"]
    assert not any(overlap(*pair) for pair in itertools.combinations(batches, 2))


def area_read(mask):
    return sum(np.prod(box_shape(hole.window)) for hole in find_holes(mask[None]))


def test_a_long_hole_reads_by_its_length_and_not_by_its_box():
    def wire(end):
        return cv2.line(np.zeros((4000, 6000), np.uint8), (0, 300), end, 1, 24)

    assert area_read(wire((5999, 3999))) < 2 * area_read(wire((5999, 300)))
    assert area_read(wire((5999, 3999))) < 14 * area_read(wire((599, 670)))


def test_no_piece_of_a_ring_waits_on_a_long_chain():
    holes = find_holes(cv2.circle(np.zeros((4000, 4000), np.uint8), (2000, 2000), 1900, 1, 20)[None])
    depths = []
    for number, hole in enumerate(holes):
        depths.append(1 + max((depths[number - by] for by in hole.follows), default=0))
    assert len(holes) > 30
    assert 2 <= max(depths) <= 3
    assert sum(len(hole.follows) for hole in holes) >= len(holes)  # every cut has one side that continues the other


def test_a_round_hole_keeps_its_window_under_a_wire_and_is_not_cut_on_one():
    disc = ball((1, 2000, 3000), (0, 1500, 600), 300)
    (alone,) = find_holes(disc)
    under, on = (cv2.line(disc[0].astype(np.uint8), (0, y), (2999, 1999), 1, 20)[None] for y in (0, 1400))
    assert alone.window in [hole.window for hole in find_holes(under)]
    assert any(runs.painted(hole.own, whole(disc.shape))[disc].all() for hole in find_holes(on))


def test_a_speck_has_a_small_window_on_any_canvas():
    mask = np.zeros((1, 3000, 5000), bool)
    mask[0, 2047:2050, 2047:2050] = True
    (hole,) = find_holes(mask)
    assert box_shape(hole.window) == (1, 59, 59)
