"""Inpainting a Dask array: one task for each group of holes, pasted into the chunks that it touches.

A repair sees the same crops as in memory, so the result has the same bits whatever the chunks are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import dask.array as da
import numpy as np

from texsynth.chunked.regions import Key, Tasks
from texsynth.core.axes import Axes, is_lazy
from texsynth.core.boxes import Box, corner, shifted
from texsynth.core.energy import summed_energy
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method
from texsynth.core.readers import pixel_region
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Source
from texsynth.inpainting.fill_loop import Inputs, WindowJob, fill_windows, repair_from_reads
from texsynth.inpainting.job import copy_map
from texsynth.inpainting.planning import checked_params, plan, require_room
from texsynth.inpainting.repair import HoleWindow, InpaintParams, Repair
from texsynth.inpainting.runs import painted
from texsynth.inpainting.windows import HoleGroup

_LARGE_HOLE = 20_000  # pixels; such a task may be the last one running, so it brings threads of its own


def inpaint(
    axes: Axes,
    method: Method,
    run: Run,
    *,
    image: Any,
    mask: Any,
    source_mask: Any,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
    labels: bool,
    layout: Any = None,
) -> Outcome:
    image = _sized(image, "The image")
    mask, source_mask = _sized(mask, "The mask"), _sized(source_mask, "source_mask")
    layout = _sized(layout, "The layout")
    params = checked_params(axes, method, run, image.dtype, sources, grow, tileable, blend, layout, labels=labels)
    inputs = Inputs(image, mask, source_mask, layout)
    windows, tasks = plan(inputs, params, run), Tasks("inpaint")
    executor = _Deferred(tasks, tasks.hold(params))
    repairs = fill_windows(windows, inputs, params, executor, run)
    return _outcome(image, windows, repairs, executor, params, cache(lambda: tasks.compute(repairs)))


def assembled(image: Any, repairs: list[Repair], params: InpaintParams) -> Outcome:
    """Of repairs that have been made already."""
    tasks = Tasks("inpaint")
    executor, keys = _Deferred(tasks, tasks.hold(None)), [tasks.hold(done) for done in repairs]
    return _outcome(image, [done.window for done in repairs], keys, executor, params, lambda: repairs)


def _outcome(
    image: Any,
    windows: list[HoleWindow],
    repairs: list[Key],
    executor: "_Deferred",
    params: InpaintParams,
    done: Callable[[], list[Repair]],
) -> Outcome:
    axes, tasks, flat = params.axes, executor.tasks, replace(params.axes, channel_axis=None)

    def pasted(label: str, into: Any, its_axes: Axes, keys: list[Key], writer: Any) -> Any:
        edits = [
            (pixel_region(its_axes, window.plane, window.hole.box), key)
            for window, key in zip(windows, keys, strict=True)
        ]
        return tasks.rewritten(label, into, edits, writer)

    def blank(dtype: type) -> Any:
        chunks = list(image.chunks)
        if axes.channel_axis is not None:
            del chunks[axes.channel_axis]
        return da.zeros(axes.shape, dtype=dtype, chunks=tuple(chunks))

    def synthetic() -> Any:
        """Known without filling anything."""
        holes = [executor.held(window.hole) for window in windows]
        return pasted("synthetic", blank(bool), flat, holes, partial(_mark, axes.spatial_dims))

    return Outcome(
        pasted("inpainted", image, axes, repairs, partial(paste, axes, "values")),
        synthetic=synthetic,
        copy_map=lambda: copy_map(done(), params),
        error=lambda: pasted("error", blank(np.float32), flat, repairs, partial(paste, flat, "error")),
        energy=lambda: summed_energy(repair.energy for repair in done()),
        recovered=lambda: pasted("recovered", blank(bool), flat, repairs, partial(paste, flat, "is_recovered")),
    )


@dataclass(frozen=True, eq=False)
class _Deferred:
    """The executor that adds its work to a graph."""

    tasks: Tasks
    params: Key
    _holes: dict[HoleGroup, Key] = field(default_factory=dict)

    def read(self, image: Any, region: Box) -> Key:
        return self.tasks.read(image, region) if is_lazy(image) else self.tasks.hold(image[region])

    def read_mask(self, mask: Any, region: Box) -> Key:
        return self.tasks.read_mask(mask, region)

    def fill(self, jobs: list[WindowJob[Key, Key]], run: Run) -> list[Key]:
        run.report(0)
        keys = []
        for window, reads, earlier in jobs:
            running = run.quality, run.seed, None, run.threads if window.hole.size >= _LARGE_HOLE else 1
            task = partial(_repair, (window.plane, window.reads, window.distant_holes), len(reads), running)
            keys.append(self.tasks.add(task, self.params, self.held(window.hole), *reads, *earlier))
        return keys

    def held(self, hole: HoleGroup) -> Key:
        """Once in the graph, though every plane of a series may have it."""
        if hole not in self._holes:
            self._holes[hole] = self.tasks.hold(hole)
        return self._holes[hole]


def _sized(array: Any, name: str) -> Any:
    if not is_lazy(array):
        return array
    if math.isnan(array.size):
        raise TexsynthError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes() first.")
    return da.asarray(array)


def _repair(
    place: tuple[Any, Any, Any],
    read_count: int,
    running: tuple[str, int, None, int],
    params: InpaintParams,
    hole: HoleGroup,
    *given: Any,
) -> Repair:
    """`place` is the window without its hole. `given` are the reads, and then the repairs that this one continues."""
    window = HoleWindow(place[0], hole, *place[1:])
    require_room(window, params)  # a worker may have less memory than the machine that planned
    with Run(*running) as run:
        return repair_from_reads(window, list(given[:read_count]), list(given[read_count:]), params, run)


def paste(axes: Axes, name: str, view: np.ndarray, part: Box, done: Any) -> None:
    """Write a field of a repair, or of anything else that has `filled`, into the view of a part of its box."""
    sides = list(part)
    channels = slice(None) if axes.channel_axis is None else sides.pop(axes.channel_axis)
    box = axes.triple(tuple(sides[-axes.spatial_dims :]), slice(None))
    filled = done.filled
    inside = np.zeros_like(filled)
    inside[box] = True
    values = getattr(done, name).reshape(np.count_nonzero(filled), -1)[inside[filled], channels]
    axes.pixels(view)[(0,) * len(axes.planes)][filled[box]] = values


def _mark(dims: int, view: np.ndarray, part: Box, hole: HoleGroup) -> None:
    box = shifted((slice(0, 1), *part[-dims:])[-3:], corner(hole.box))
    view |= painted(hole.own, box).reshape(view.shape)
