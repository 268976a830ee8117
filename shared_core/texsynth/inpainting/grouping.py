"""Which holes are filled together, and where a long group is cut into pieces.

Holes whose bounding boxes come close form a group, until no two boxes are close. That end state does not depend on
the order of joining, so neither on how the mask was read nor on what lies far away.
"""

from typing import Any

import numpy as np

from texsynth.core.boxes import Box, between, box_shape, halves, limits, overlapping
from texsynth.core.kernels import kernel
from texsynth.inpainting.runs import Runs, clipped, components, split_by

GAP = 6  # holes with fewer known pixels between them share patches, so they are filled together
SHORTEST_PIECE = 128  # pixels; a shorter one would be mostly margin
SLENDERNESS = 5  # each side of a cut is at least this many times as long as the hole is wide there
_CUT_CLEARANCE = 8  # pixels to each side of a cut, over which the hole's width is taken

Group = tuple[Box, Runs]


def grouped(runs: Runs, shape: tuple[int, ...], wraps: tuple[bool, ...] = (False, False, False)) -> list[Group]:
    """No group reaches into another's box, unless that spans a wrapping axis."""
    if not len(runs):
        return []
    labels, boxes = components(runs)
    labels, boxes = _joined(labels, boxes)
    if any(wraps):
        labels, boxes = _joined_across_edges(labels, boxes, np.array(shape), np.array(wraps))
    return [(between(row[:3], row[3:6]), own) for row, own in zip(boxes.tolist(), split_by(runs, labels), strict=True)]


def at_edge(boxes: np.ndarray, shape: Any, distance: int) -> np.ndarray:
    """(N, 3): whether fewer than `distance` pixels lie between each box and an end of each axis."""
    return (boxes[:, :3] < distance) | (boxes[:, 3:6] > np.subtract(shape, distance))


def shortest_span(group: Group, axis: int) -> slice:
    """Of a group whose box spans a wrapping axis: where its pixels lie, going on past the axis's end if need be."""
    length = box_shape(group[0])[axis]
    places = np.flatnonzero(_sections(*group, axis))
    gaps = np.diff(places, prepend=places[-1] - length)
    first = int(gaps.argmax())
    return slice(int(places[first]), int(places[first] + length - gaps[first]) + 1)


def pieces(group: Group, shape: tuple[int, ...], spacing: tuple[float, ...], *, anywhere: bool) -> list[Group]:
    """A group cut across, again and again, wherever it is thin beside its length; or else `anywhere`.

    What a cut sets free, such as a round hole under a slanted wire, becomes a group of its own.
    """
    done, todo = [], [group]
    while todo:
        box, runs = todo.pop()
        if cut := _best_cut(box, runs, spacing, anywhere):
            for half in halves(box, *cut):
                todo += grouped(clipped(runs, half), shape)
        else:
            done.append((box, runs))
    return done


def in_turns(boxes: list[Box], distance: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """A turn for each box such that boxes within `distance` differ, and each one's neighbours of earlier turns.

    This is greedy colouring, so no box waits on a chain of more than a few others.
    """
    starts, stops = limits(boxes)
    turns, neighbours = np.full(len(boxes), -1), []
    for number in range(len(boxes)):
        near = np.flatnonzero(overlapping(starts, stops, between(starts[number] - distance, stops[number] + distance)))
        turns[number] = min(set(range(len(near))) - set(turns[near].tolist()))
        neighbours.append(near)
    return turns, [near[turns[near] < turn] for near, turn in zip(neighbours, turns, strict=True)]


def _best_cut(box: Box, runs: Runs, spacing: tuple[float, ...], anywhere: bool) -> tuple[int, int] | None:
    """The axis and the place: near the middle of the longest side that has one, and through little of the hole."""
    lengths = np.multiply(box_shape(box), spacing)
    for axis in np.argsort(-lengths, kind="stable").tolist():
        if lengths[axis] < 2 * SHORTEST_PIECE or box_shape(box)[axis] < 4 * _CUT_CLEARANCE:
            continue
        section = np.pad(_sections(box, runs, axis), _CUT_CLEARANCE)
        section = np.lib.stride_tricks.sliding_window_view(section, 2 * _CUT_CLEARANCE).max(axis=1)
        across = [spacing[other] for other in range(3) if other != axis and (other or box_shape(box)[0] > 1)]
        width = (section * np.prod(across)) ** (1 / len(across))
        places = np.arange(len(width)) * spacing[axis]
        shorter = np.minimum(places, lengths[axis] - places)
        fits = np.flatnonzero(shorter >= np.maximum(SHORTEST_PIECE, 0 if anywhere else SLENDERNESS * width))
        if len(fits):
            return axis, box[axis].start + int(fits[np.argmin((width[fits] + GAP) / shorter[fits])])
    return None


def _sections(box: Box, runs: Runs, axis: int) -> np.ndarray:
    """How many pixels lie at each place along an axis of the box."""
    start, length = box[axis].start, box_shape(box)[axis]
    if axis < 2:
        return np.bincount(runs[:, axis] - start, runs[:, 3] - runs[:, 2], length)
    opened, closed = (np.bincount(runs[:, end] - start, minlength=length + 1) for end in (2, 3))
    return np.cumsum(opened - closed)[:-1]


def _joined(labels: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of start, stop and pixel count, joined until none are close, and the labels that point to them."""
    final = np.arange(len(boxes))
    while len(boxes) > 1:
        order = np.lexsort(boxes.T[[0, 2, 1]])
        boxes = np.ascontiguousarray(boxes[order])
        absorbed_by = _absorb_neighbours(boxes, GAP)
        left = boxes[:, 6] > 0
        final, boxes = (np.cumsum(left) - 1)[absorbed_by][np.argsort(order)][final], boxes[left]
        if left.all():
            break
    return final[labels], boxes


def _joined_across_edges(
    labels: np.ndarray, boxes: np.ndarray, shape: np.ndarray, wraps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for boxes that are close by way of a wrapping edge. They span that axis, to see both sides of it."""
    spans = at_edge(boxes, shape, GAP) & wraps
    near = np.flatnonzero(spans.any(axis=1))
    starts, stops, leaders = boxes[near, :3], boxes[near, 3:6], np.arange(len(boxes))
    for one, start, stop in zip(near, starts, stops, strict=True):
        direct = np.maximum(start - stops, starts - stop)
        around = shape - np.maximum(stop, stops) + np.minimum(start, starts)
        close = near[((direct < GAP) | (wraps & (around < GAP))).all(axis=1)]
        if len(close) > 1:
            leaders[np.isin(leaders, leaders[close])] = leaders[one]
    boxes[:, :3], boxes[:, 3:6] = np.where(spans, 0, boxes[:, :3]), np.where(spans, shape, boxes[:, 3:6])
    np.minimum.at(boxes[:, :3], leaders, boxes[:, :3].copy())
    np.maximum.at(boxes[:, 3:6], leaders, boxes[:, 3:6].copy())
    kept, numbers = np.unique(leaders, return_inverse=True)
    return numbers[labels], boxes[kept]


@kernel
def _absorb_neighbours(boxes: np.ndarray, gap: int) -> np.ndarray:
    """One pass over boxes sorted by their first row. Returns where each went; an absorbed box's count is zero."""
    absorbed_by = np.empty(len(boxes), np.int64)
    for one in range(len(boxes)):
        if boxes[one, 6] == 0:
            continue
        absorbed_by[one] = one
        for other in range(one + 1, len(boxes)):
            if boxes[other, 1] >= boxes[one, 4] + gap:
                break
            close = boxes[other, 6] > 0
            for axis in range(3):
                close &= boxes[other, axis] < boxes[one, 3 + axis] + gap
                close &= boxes[one, axis] < boxes[other, 3 + axis] + gap
            if close:
                for axis in range(3):
                    boxes[one, axis] = min(boxes[one, axis], boxes[other, axis])
                    boxes[one, 3 + axis] = max(boxes[one, 3 + axis], boxes[other, 3 + axis])
                boxes[one, 6] += boxes[other, 6]
                boxes[other, 6], absorbed_by[other] = 0, one
    return absorbed_by
