"""The one loop of inpainting: read each hole's window, and fill it.

Arrays in memory, a host's layers and Dask graphs all go through `fill_windows`. They differ in their `Executor`.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from texsynth.core.boxes import Box, box_shape
from texsynth.core.readers import BoxReadable, as_mask, as_pixels, mask_region, pixel_region
from texsynth.core.run import Run
from texsynth.inpainting.repair import Crop, HoleWindow, InpaintParams, Repair, Show, repair

Read = TypeVar("Read")
Filled = TypeVar("Filled")
Preview = tuple[np.ndarray, Callable[[], np.ndarray]]  # the pixels being filled, and how to get their values so far

_OVERHEAD = 200  # what starting on a window costs, in filled pixels
_SIDE_BY_SIDE = 600_000  # pixels; a piece with a larger window keeps all threads busy by itself
_ROUND_WINDOWS = 256  # the most that are read before any of them is filled
_ROUND_PIXELS = 8_000_000


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arrays of a call, in their own axes."""

    image: BoxReadable
    mask: BoxReadable
    source_mask: BoxReadable | None
    layout: BoxReadable | None = None


class WindowJob(NamedTuple, Generic[Read, Filled]):
    """The first arguments of `repair_from_reads`, as an executor has them."""

    window: HoleWindow
    reads: list[Read]
    earlier: list[Filled]


class Executor(Protocol[Read, Filled]):
    """Reads and fills, now or later."""

    def read(self, image: BoxReadable, region: Box) -> Read: ...

    def read_mask(self, mask: BoxReadable, region: Box) -> Read: ...

    def fill(self, jobs: list[WindowJob[Read, Filled]], run: Run) -> list[Filled]:
        """Have `repair_from_reads` called for each. None of them depends on another."""


def fill_windows(
    windows: list[HoleWindow], inputs: Inputs, params: InpaintParams, executor: Executor[Any, Filled], run: Run
) -> list[Filled]:
    filled: list[Filled] = []
    work = np.cumsum([0, *(window.hole.size + _OVERHEAD for window in windows)])
    for start, stop in _rounds(windows):
        jobs = [
            WindowJob(
                window, window_reads(window, inputs, params, executor), [filled[at - by] for by in window.hole.follows]
            )
            for at, window in enumerate(windows[start:stop], start)
        ]
        filled += executor.fill(jobs, run.part(float(work[start] / work[-1]), float(work[stop] / work[-1])))
    return filled


def _rounds(windows: list[HoleWindow]) -> Iterator[tuple[int, int]]:
    """The stretches of windows that are filled side by side.

    A wide hole comes alone: a large one uses all threads itself, and small ones fight over the interpreter's lock.
    """
    start, pixels, alone = 0, 0, False
    for at, window in enumerate(windows):
        hole, follows_alone = window.hole, alone
        area = math.prod(box_shape(hole.context))
        alone = hole.kind == "wide" and (not hole.is_piece or area > _SIDE_BY_SIDE)
        is_full = at - start >= _ROUND_WINDOWS or pixels + area > _ROUND_PIXELS
        if at > start and (alone or follows_alone or is_full or any(at - by >= start for by in hole.follows)):
            yield start, at
            start, pixels = at, 0
        pixels += area
    if windows:
        yield start, len(windows)


def window_reads(
    window: HoleWindow, inputs: Inputs, params: InpaintParams, executor: Executor[Read, Any]
) -> list[Read]:
    axes, plane = params.axes, window.plane
    reads = [executor.read(inputs.image, pixel_region(axes, plane, box)) for box in window.reads]
    if (allowed := inputs.source_mask) is not None:
        reads += [executor.read_mask(allowed, mask_region(axes, plane, box, allowed)) for box in window.reads]
    if params.layout and inputs.layout is not None:
        reads.append(executor.read(inputs.layout, params.layout.region(plane, window.hole.worked_box)))
    return reads


def repair_from_reads(
    window: HoleWindow,
    reads: list[np.ndarray],
    earlier: list[Repair],
    params: InpaintParams,
    run: Run,
    show: Show | None = None,
) -> Repair:
    """`reads` are the window's boxes of the image, then of any source mask; last, any layout."""
    crops, layout = as_crops(window, reads, params)
    return repair(window, crops, earlier, params, run, show, layout)


def as_crops(
    window: HoleWindow, reads: list[np.ndarray], params: InpaintParams
) -> tuple[list[Crop], np.ndarray | None]:
    """A crop for each of the window's boxes, and any layout."""
    reads, layout = (reads[:-1], reads[-1]) if params.layout else (reads, None)
    count, crops = len(window.reads), []
    for number, box in enumerate(window.reads):
        allowed = as_mask(reads[count + number], box_shape(box)) if len(reads) > count else None
        crops.append(Crop(as_pixels(reads[number], params.axes), allowed))
    return crops, layout


@dataclass(eq=False)
class Immediate:
    """The executor that does its work at once. `cache` spares the windows that a like call has filled."""

    params: InpaintParams
    cache: MutableMapping[Any, Repair] | None = None
    done: list[Repair] = field(default_factory=list)
    _keys: dict[Repair, bytes] = field(default_factory=dict)
    _unfinished: dict[HoleWindow, Preview] = field(default_factory=dict)

    def read(self, image: BoxReadable, region: Box) -> Callable[[], np.ndarray]:
        return lambda: np.asarray(image[region])

    read_mask = read

    def fill(self, jobs: list[WindowJob[Callable[[], np.ndarray], Repair]], run: Run) -> list[Repair]:
        cache = {} if self.cache is None else self.cache
        keys: list[bytes] = []
        found, todo = {}, {}
        for window, reads, earlier in jobs:  # on the calling thread, which a host may need
            run.report(0)
            masks = [read() for read in reads[len(window.reads) :]]
            keys.append(key := len(keys).to_bytes(4) if self.cache is None else self._key(window, masks, earlier))
            if key in cache:
                found[key] = cache[key]
            else:
                todo[key] = window, [read() for read in reads[: len(window.reads)]] + masks, earlier
        if len(todo) == 1:
            made = [repair_from_reads(*job, self.params, run, self._show) for job in todo.values()]
        else:
            made = run.map(lambda job: repair_from_reads(*job, self.params, run), todo.values(), "Filling")
        for key, done in zip(todo, made, strict=True):
            found[key] = cache[key] = done
        self._unfinished.clear()
        self._keys |= {done: key for key, done in found.items()}
        repairs = [found[key] for key in keys]
        self.done += repairs
        return repairs

    def so_far(self) -> Iterator[tuple[HoleWindow, np.ndarray, np.ndarray]]:
        """For each window that has values yet: which pixels of its hole's box, and their (N, C) values."""
        yield from ((done.window, done.filled, done.values) for done in self.done)
        yield from ((window, filled, values()) for window, (filled, values) in list(self._unfinished.items()))

    def _show(self, window: HoleWindow, filled: np.ndarray, values: Callable[[], np.ndarray]) -> None:
        self._unfinished[window] = filled, values

    def _key(self, window: HoleWindow, masks: list[np.ndarray], earlier: list[Repair]) -> bytes:
        hole = window.hole
        arrays = [hole.own, hole.worked, hole.predicted, hole.masked, *window.distant_holes, *masks]
        key = hashlib.sha256(repr((window.plane, window.reads, hole.kind, [array.shape for array in arrays])).encode())
        for array in arrays:
            key.update((np.packbits(array) if array.dtype == bool else array).tobytes())
        key.update(b"".join(self._keys[done] for done in earlier))
        return key.digest()
