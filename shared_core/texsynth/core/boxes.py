"""Boxes: tuples of slices with a start and a stop, one for each axis."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

Box = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, int(side)) for side in shape)


def nowhere(dims: int) -> Box:
    """A box that holds no pixel."""
    return (slice(0, 0),) * dims


def between(starts: Any, stops: Any) -> Box:
    return tuple(slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))


def corner(box: Box) -> np.ndarray:
    return np.array([side.start for side in box], np.int64)


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def bounds(mask: np.ndarray) -> Box:
    """The smallest box that holds a mask's true pixels, of which there must be one."""
    box = []
    for _ in range(mask.ndim):
        filled = np.flatnonzero(mask.any(axis=tuple(range(1, mask.ndim))))
        box.append(slice(int(filled[0]), int(filled[-1]) + 1))
        mask = np.asarray(mask[box[-1]].any(axis=0))
    return tuple(box)


def widened(box: Box, margins: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    """A box with margins, cut to an array's shape."""
    return tuple(slice(max(s.start - m, 0), min(s.stop + m, n)) for s, m, n in zip(box, margins, shape, strict=True))


def within(inner: Box, outer: Box) -> Box:
    """A box as seen from inside another."""
    return tuple(slice(i.start - o.start, i.stop - o.start) for i, o in zip(inner, outer, strict=True))


def shifted(box: Box, offset: Any) -> Box:
    return tuple(slice(side.start + int(by), side.stop + int(by)) for side, by in zip(box, offset, strict=True))


def overlap(first: Box, second: Box) -> Box | None:
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return both if all(side.start < side.stop for side in both) else None


def limits(boxes: Sequence[Box]) -> tuple[np.ndarray, np.ndarray]:
    """The (N, axes) starts and stops of one or more boxes."""
    ends = np.array([[(side.start, side.stop) for side in box] for box in boxes])
    return ends[..., 0], ends[..., 1]


def overlapping(starts: np.ndarray, stops: np.ndarray, box: Box) -> np.ndarray:
    """Which of many boxes, given by their (N, axes) starts and stops, overlap this one."""
    return ((starts < corner(box) + box_shape(box)) & (stops > corner(box))).all(axis=1)


def around(*boxes: Box) -> Box:
    """The smallest box that holds them all."""
    return tuple(slice(min(s.start for s in axis), max(s.stop for s in axis)) for axis in zip(*boxes, strict=True))


def halves(box: Box, axis: int, at: int) -> tuple[Box, Box]:
    """The parts of a box before and after a place along an axis."""
    before, after = slice(box[axis].start, at), slice(at, box[axis].stop)
    return (*box[:axis], before, *box[axis + 1 :]), (*box[:axis], after, *box[axis + 1 :])


def tiled(shape: Sequence[int], tile: Sequence[int]) -> Iterator[Box]:
    """Boxes of at most a tile's shape that cover an array, in C order."""
    spans = [[slice(at, min(at + t, n)) for at in range(0, n, t)] for n, t in zip(shape, tile, strict=True)]
    return itertools.product(*spans)
