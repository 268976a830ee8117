"""Arrays that are read a box at a time, so that a huge layer costs only what is looked at."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from texsynth.core.memory import require_memory

Box = tuple[slice, ...]

_CHUNK_SIDE = 2048  # few enough chunks that Dask's graph for a whole slide is built at once


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, int(side)) for side in shape)


def between(starts: Any, stops: Any) -> Box:
    return tuple(slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))


def corner(box: Box) -> np.ndarray:
    return np.array([side.start for side in box], np.int64)


def extent(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def within(box: Box, outer: Box) -> Box:
    """The box as an index into a crop of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def overlap(first: Box, second: Box) -> Box | None:
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return both if all(side.start < side.stop for side in both) else None


def around(*boxes: Box) -> Box:
    return tuple(slice(min(s.start for s in axis), max(s.stop for s in axis)) for axis in zip(*boxes, strict=True))


@dataclass(frozen=True, eq=False)
class View:
    """An array-like whose values are made when they are read."""

    grid: tuple[int, ...]  # the shape without channels
    dtype: np.dtype
    read: Callable[[Box], np.ndarray]  # the box leaves the channel axis out
    code: str = ""  # a Python expression that gives the same array in napari's console
    tail: tuple[int, ...] = ()  # the length of the last, channel axis, if there is one
    lazy: bool = False  # reading all of it may be slow, or more than memory holds
    bounds: Box | None = None  # if known, a box outside which all is zero

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid + self.tail

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, key: Any) -> np.ndarray:
        """Indexing by integers and forward slices."""
        keys = key if isinstance(key, tuple) else (key,)
        spans = [range(side)[one] for side, one in zip(self.grid, itertools.chain(keys, _EVERYTHING), strict=False)]
        box = tuple(slice(s.start, max(s.stop, s.start)) if isinstance(s, range) else slice(s, s + 1) for s in spans)
        values = self.read(box) if all(extent(box)) else np.zeros(extent(box) + self.tail, self.dtype)
        steps = tuple(slice(None, None, span.step) if isinstance(span, range) else 0 for span in spans)
        return values[steps + keys[len(self.grid) :]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        require_memory(self.nbytes, "Reading all of this layer", "Work on one slice, or on a crop.")
        return np.array(self.read(whole(self.grid)), dtype, copy=copy or None)

    def to_dask(self) -> da.Array:
        chunks = (1,) * (len(self.grid) - 2) + (_CHUNK_SIDE,) * 2 + self.tail
        return da.from_array(self, chunks, name=False, fancy=False, meta=np.empty((0,) * self.ndim, self.dtype))

    def tested(self, test: Callable[[np.ndarray], np.ndarray], code: str) -> "View":
        """True or false for each pixel."""
        return replace(self, dtype=np.dtype(bool), read=lambda box: test(self.read(box)), code=code, tail=())


_EVERYTHING = itertools.repeat(slice(None))


def constant(grid: tuple[int, ...], value: np.ndarray, lazy: bool = False) -> View:
    """One pixel's value everywhere, at no cost in memory."""
    return View(grid, value.dtype, lambda box: np.broadcast_to(value, extent(box) + value.shape), "", value.shape, lazy)


def stacked(views: Sequence[View]) -> View:
    """Views of one channel each, as one with a channel axis."""
    if len(views) == 1:
        return views[0]
    return View(
        views[0].grid,
        np.result_type(*(view.dtype for view in views)),
        lambda box: np.stack([view.read(box) for view in views], axis=-1),
        f"np.stack([{', '.join(view.code for view in views)}], axis=-1)",
        (len(views),),
        any(view.lazy for view in views),
    )


@dataclass(frozen=True, eq=False)
class Patch:
    """New values for a box."""

    box: Box
    values: np.ndarray
    changed: np.ndarray | None = None  # which of its pixels count, unless all do

    def reduced(self, fine: Sequence[int], coarse: Sequence[int]) -> "Patch":
        """The patch for a coarser level of a pyramid: each pixel that it touches takes the value at its centre."""
        box, values, changed = [], self.values, self.changed
        for axis, (side, many, few) in enumerate(zip(self.box, fine, coarse, strict=True)):
            cells = np.arange(side.start * few // many, -(-side.stop * few // many))
            box.append(slice(int(cells[0]), int(cells[-1]) + 1))
            values = values.take((2 * cells + 1) * many // (2 * few) - side.start, axis, mode="clip")
            if changed is not None:
                changed = np.logical_or.reduceat(changed, np.maximum(cells * many // few - side.start, 0), axis)
        return Patch(tuple(box), values, changed)


def patched(base: View, patches: Sequence[Patch]) -> View:
    """The base with patches laid over it; the base itself is not written to."""

    def read(box: Box) -> np.ndarray:
        values = np.array(base.read(box))
        for patch in patches:
            if shared := overlap(box, patch.box):
                inner = within(shared, patch.box)
                changed = ... if patch.changed is None else patch.changed[inner]
                values[within(shared, box)][changed] = patch.values[inner][changed]
        return values

    return replace(base, read=read, code="", bounds=None)
