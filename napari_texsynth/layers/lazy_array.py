"""Arrays that are read a box at a time, so that a huge layer costs only what is looked at."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import dask.array as da
import numpy as np

from texsynth.host import Box, box_shape, require_memory, whole
from texsynth.host.region import Region, RegionIndex

_CHUNK_SIDE = 2048  # few enough chunks that Dask's graph for a whole slide is built at once


def _unknown() -> None:
    return None


@dataclass(frozen=True, eq=False)
class LazyArray:
    """An array-like whose values are made when they are read."""

    grid: tuple[int, ...]  # the shape without channels
    dtype: np.dtype
    read: Callable[[Box], np.ndarray]  # the box leaves the channel axis out
    code: str = ""  # a Python expression that gives the same array in napari's console
    channel_shape: tuple[int, ...] = ()  # the length of the last, channel axis, if there is one
    lazy: bool = False  # reading all of it may be slow, or more than memory holds
    find_bounds: Callable[[], Box | None] = _unknown  # called only by a job, since it may scan the array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid + self.channel_shape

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
        values = self.read(box) if all(box_shape(box)) else np.zeros(box_shape(box) + self.channel_shape, self.dtype)
        steps = tuple(slice(None, None, span.step) if isinstance(span, range) else 0 for span in spans)
        return values[steps + keys[len(self.grid) :]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        require_memory(self.nbytes, "Reading all of this layer", "Work on one slice, or on a crop.")
        return np.array(self.read(whole(self.grid)), dtype, copy=copy or None)

    @property
    def bounds(self) -> Box | None:
        """If known, a box outside which all is zero."""
        return self.find_bounds()

    def to_dask(self) -> da.Array:
        chunks = (1,) * (len(self.grid) - 2) + (_CHUNK_SIDE,) * 2 + self.channel_shape
        return da.from_array(self, chunks, name=False, fancy=False, meta=np.empty((0,) * self.ndim, self.dtype))

    def tested(self, test: Callable[[np.ndarray], np.ndarray], code: str) -> "LazyArray":
        """True or false for each pixel."""
        return replace(self, dtype=np.dtype(bool), read=lambda box: test(self.read(box)), code=code, channel_shape=())


_EVERYTHING = itertools.repeat(slice(None))


def constant(grid: tuple[int, ...], value: np.ndarray, lazy: bool = False) -> LazyArray:
    """One pixel's value everywhere, at no cost in memory."""
    return LazyArray(
        grid, value.dtype, lambda box: np.broadcast_to(value, box_shape(box) + value.shape), "", value.shape, lazy
    )


def stacked(views: Sequence[LazyArray]) -> LazyArray:
    """Views of one channel each, as one with a channel axis."""
    if len(views) == 1:
        return views[0]
    return LazyArray(
        views[0].grid,
        np.result_type(*(view.dtype for view in views)),
        lambda box: np.stack([view.read(box) for view in views], axis=-1),
        f"np.stack([{', '.join(view.code for view in views)}], axis=-1)",
        (len(views),),
        any(view.lazy for view in views),
    )


def updated(base: LazyArray, updates: Callable[[], Sequence[Region]]) -> LazyArray:
    """The base with the updates applied as it is read; the base itself is not written to."""
    index = cache(lambda: RegionIndex(updates()))
    return replace(base, read=lambda box: index().applied(base.read(box), box), code="", find_bounds=_unknown)
