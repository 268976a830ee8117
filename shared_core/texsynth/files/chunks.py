"""What the chunked formats share: opening lazily, writing in bounded memory, and pyramids."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError, fall_back
from texsynth.core.run import Run
from texsynth.core.values import to_dtype, working_float
from texsynth.files import progress
from texsynth.files.errors import explained

_LONGEST_WRITE = 10  # seconds
BLOCK_BYTES = 4 << 20  # large enough to hide Dask's cost per task, small enough for dozens to be in memory


def compute_here(stored: Any, report: progress.Listener | None = None, threads: int | None = None) -> None:
    """Run a Dask graph on this machine's threads."""
    listener = report or progress.listener()

    def finished(key: Any, value: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        listener(done / (done + sum(len(state[name]) for name in ("ready", "waiting", "running"))))

    with ThreadPoolExecutor(Run(threads=threads).threads) as pool:  # its end waits for tasks that still write
        stored.compute(scheduler="threads", pool=pool, callbacks=[(None, None, None, finished, None)])


# How this thread computes what it writes. The command line sets it, to use a cluster or fewer threads.
computing: ContextVar[Callable[[Any], object]] = ContextVar("computing", default=compute_here)
thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)  # for compressing


def lazily(stored: Any, axes: str, grain: Sequence[int], path: Path | None = None) -> Any:
    """A Dask array whose blocks are whole multiples of `grain`, with all channels together. Errors name `path`."""
    import dask.array as da

    block = [
        side if axis in "CS" else min(step, side) for axis, side, step in zip(axes, stored.shape, grain, strict=True)
    ]
    while growing := [i for i, axis in enumerate(axes) if axis in "ZYX" and block[i] < stored.shape[i]]:
        if 2 * math.prod(block) * stored.dtype.itemsize > BLOCK_BYTES:
            break
        block[min(growing, key=block.__getitem__)] *= 2
    meta = np.empty((0,) * len(block), stored.dtype)
    reader = partial(_read, f"Cannot read {path or 'a level back'}")
    return da.from_array(
        stored, chunks=tuple(block), name=False, getitem=reader, meta=meta, inline_array=True, fancy=False
    )


def store(array: Any, target: Any) -> None:
    """Fill a Zarr array from a NumPy or Dask one."""
    if is_lazy(array):
        _store_lazy(array, target)
    else:
        target[...] = array


@contextmanager
def settling() -> Iterator[None]:
    """For all writing with Zarr: when one write fails the others run on, and would bring back a removed draft."""
    try:
        yield
    except BaseException:
        try:
            from zarr.core.sync import sync  # private, but nothing else runs on the loop that holds the writes
        except ImportError:
            fall_back("zarr", f"a write that fails or is stopped takes {_LONGEST_WRITE} s to end")
            time.sleep(_LONGEST_WRITE)
        else:
            sync(_writes_in_flight())
        raise


async def _writes_in_flight() -> None:
    import asyncio

    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(others, timeout=_LONGEST_WRITE)


def _read(start: str, stored: Any, index: Any, *_: object, **__: object) -> np.ndarray:
    with explained(start):
        # Dask folds a user's indexing into the read, but `stored` need know only slices that have no step.
        parts = [*(index if isinstance(index, tuple) else [index]), *[slice(None)] * stored.ndim][: stored.ndim]
        spans = [range(side)[part] for part, side in zip(parts, stored.shape, strict=True)]
        box, within = zip(*map(_covering, spans), strict=True)
        return np.asarray(stored[box])[within]


def _covering(span: range | int) -> tuple[slice, slice | int]:
    """The plain slice that holds `span`, and where `span` is in that."""
    if isinstance(span, int):
        return slice(span, span + 1), 0
    low, high = sorted((span[0], span[-1])) if span else (0, -1)
    return slice(low, high + 1), slice(None, None, span.step)


@dataclass(frozen=True)
class _Target:
    """Takes no more blocks once its folder is gone: a cluster's tasks run on after their job has failed."""

    array: Any

    def __setitem__(self, index: Any, block: np.ndarray) -> None:
        if not self.array.store.root.is_dir():
            raise TexsynthError(f"a worker cannot see {self.array.store.root.parent}. It must share the disk.")
        self.array[index] = block


def _store_lazy(array: Any, target: Any) -> None:
    """No two tasks share a chunk, so they need no lock."""
    grain = target.shards or target.chunks
    aligned = all(size % step == 0 for sizes, step in zip(array.chunks, grain, strict=True) for size in sizes[:-1])
    if not aligned:
        array = array.rechunk([max(size // step, 1) * step for size, step in zip(array.chunksize, grain, strict=True)])
    computing.get()(array.store(_Target(target), lock=False, compute=False))


def halvings(shape: tuple[int, ...], axes: str, smallest: int) -> list[tuple[int, ...]]:
    """The shapes of a new pyramid, down to one whose Y and X are at most `smallest`."""
    shapes = [shape]
    while max(shapes[-1][axes.index(axis)] for axis in "YX") > smallest:
        shapes.append(
            tuple(-(-side // 2) if axis in "YX" else side for axis, side in zip(axes, shapes[-1], strict=True))
        )
    return shapes


def level_factors(shapes: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """By how much each level of a pyramid is smaller than the one before, along each axis."""
    return [
        tuple(max(round(large / small), 1) for large, small in zip(finer, coarser, strict=True))
        for finer, coarser in pairwise(shapes)
    ]


def reduced(
    level: Any,
    axes: str,
    factors: Sequence[int],
    shape: Sequence[int] | None = None,
    labels: bool = False,
    nodata: float | None = None,
) -> Any:
    """The next level of a pyramid, by averaging. A Zarr array gives a Dask array. `shape` may drop a ragged edge."""
    reduce = _sampled if labels else partial(_averaged, nodata=nodata)
    if isinstance(level, np.ndarray):
        smaller = reduce(level, factors)
    else:
        lazy = lazily(level, axes, [step * factor for step, factor in zip(level.chunks, factors, strict=True)])
        chunks = [
            tuple(-(-size // factor) for size in sizes) for sizes, factor in zip(lazy.chunks, factors, strict=True)
        ]
        smaller = lazy.map_blocks(reduce, tuple(factors), chunks=chunks, meta=np.empty((0,) * lazy.ndim, lazy.dtype))
    if shape is None or any(have - wanted > 1 for have, wanted in zip(smaller.shape, shape, strict=True)):
        return smaller  # the original's levels were not a whole number of times smaller
    return smaller[tuple(slice(side) for side in shape)]


def _sampled(block: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """The mean of two labels would be a third."""
    return block[tuple(slice(None, None, factor) for factor in factors)]


def _averaged(block: np.ndarray, factors: Sequence[int], nodata: float | None = None) -> np.ndarray:
    if any(side % factor for side, factor in zip(block.shape, factors, strict=True)):
        block = np.pad(block, [(0, -side % factor) for side, factor in zip(block.shape, factors, strict=True)], "edge")
    total = np.zeros([side // n for side, n in zip(block.shape, factors, strict=True)], working_float(block.dtype))
    count: Any = math.prod(factors)
    for offsets in np.ndindex(*factors):
        part = block[tuple(slice(offset, None, factor) for offset, factor in zip(offsets, factors, strict=True))]
        if nodata is not None:
            missing = (part == nodata) | (part != part)
            part, count = np.where(missing, 0, part), count - missing
        total += part
    mean = to_dtype(total / np.maximum(count, 1).astype(total.dtype), block.dtype)
    return mean if nodata is None else np.where(count, mean, block.dtype.type(nodata))
