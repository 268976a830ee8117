"""Upscaling in stages, each of which enlarges other axes, so that the whole reduces to the input as each stage does.

Y and X go together, plane by plane, where their factors are equal. Any other axis goes alone and earlier, the coarsest
first.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar, Source, exemplars
from texsynth.upscaling.arrays import in_given_order, repeated, with_channels
from texsynth.upscaling.axis_job import enlarge_axis
from texsynth.upscaling.axis_task import AxisTask
from texsynth.upscaling.factors import axis_factors, enlarged_shape, has_thick_slices
from texsynth.upscaling.methods import AXIS_METHODS
from texsynth.upscaling.plane_job import enlarge_planes
from texsynth.upscaling.sharp_slices import SharpSlices
from texsynth.upscaling.task import REDUCTION, Reader, Show, UpscaleTask, has_room, least_radius

_SOURCE_SLICES = 8  # of a volume, that serve as flat sources
_LEARNING_BYTES = 50_000_000
_TILE_PIXELS, _TILE_BYTES = 700_000, 70  # of the result, and for each of those
_ERROR_BYTES = 2  # per voxel of a stage along one axis


class StageRunners(NamedTuple):
    """How a kind of array is read and enlarged."""

    reader: Callable[[Axes, Any, Run], Reader]
    axis: Callable[[AxisTask, Any, Method, Run, Show], Outcome]
    planes: Callable[[UpscaleTask, Any, Method, Run, Show], Outcome]
    in_memory: bool


def _reader(axes: Axes, image: np.ndarray, _: Run) -> Reader:
    return lambda boxes: [with_channels(axes, image)[box] for box in boxes]


IN_MEMORY = StageRunners(reader=_reader, axis=enlarge_axis, planes=enlarge_planes, in_memory=True)


def upscale(
    axes: Axes,
    method: Method,
    run: Run,
    *,
    image: Any,
    sources: list[Source],
    regions: np.ndarray | None,
    factor: Any,
    reduction: str,
    tileable: Any,
    runners: StageRunners = IN_MEMORY,
) -> Outcome:
    """See `texsynth.upscale`."""
    dims = axes.spatial_dims
    factors, wraps = axis_factors(factor, axes.spacing[-dims:]), axes.wraps(tileable)[-dims:]
    if (reduction := REDUCTION.checked(reduction)) == "auto":
        reduction = "area" if has_thick_slices(factors) else "bicubic"
    shape, together = enlarged_shape(axes.shape, factors), factors[-1] == factors[-2] > 1
    alone = sorted(range(dims - 2 * together), key=lambda axis: -factors[axis])
    alone = [axis for axis in alone if shape[axis - dims] > axes.shape[axis - dims]]
    _check_stages(method, factor, regions, flat=together and dims == 2, alone=bool(alone) or not together)
    if runners.in_memory:
        _require_memory(axes, image.itemsize, shape, alone, together, run.threads)
    checked = [exemplar.like(image.dtype, axes) for exemplar in exemplars(sources, axes)] if dims == 3 or alone else []
    read, current, errors = runners.reader(axes, image, run), axes, []
    slices = SharpSlices.read(axes, factors, read, checked) if alone else None
    stages = len(alone) + together

    def show(preview: Callable[[], np.ndarray]) -> None:
        run.show(lambda: in_given_order(axes, repeated(with_channels(axes, preview()), shape)))

    for number, axis in enumerate(alone):
        assert slices
        task = AxisTask(current, axis, shape[axis - dims], reduction, wraps, slices)
        outcome = runners.axis(task, image, method, run.part(number / stages, (number + 1) / stages), show)
        image, current = outcome.image, current.resized(task.large[-dims:])
        errors.append(outcome.error)
    if together:
        planes = UpscaleTask.of(
            replace(current, spatial_dims=2),
            image.dtype,
            sources if dims == 2 else _flat_sources(checked, axes, factors[-1]),
            regions,
            factor=factors[-1],
            reduction=reduction,
            wraps=wraps[-2:],
            read=partial(_read_nearest_slices, read, axes.shape, current.shape) if alone else read,
        )
        outcome = runners.planes(planes, image, method, run.part(1 - 1 / stages, 1), show)
        if dims == 2:
            return outcome
        errors.append(outcome.error)
    if not stages:
        raise TexsynthError(f"A factor of {factor!r} adds no pixel to {sides(axes.spatial_shape)}. Use a larger one.")

    def error() -> np.ndarray:
        return reduce(np.maximum, (repeated(each(), shape) for each in errors))

    return replace(outcome, copy_map=lambda: None, error=error)


def _check_stages(method: Method, factor: Any, regions: np.ndarray | None, *, flat: bool, alone: bool) -> None:
    if alone and not issubclass(type(method), tuple(AXIS_METHODS)):
        raise TexsynthError(
            f"factor is {factor!r}, but the {method.name} method enlarges Y and X alike and no other axis. "
            "Use the default method."
        )
    if regions is not None and not flat:
        raise TexsynthError("regions need a flat enlargement with one factor. Leave them out, or give one number.")


def _require_memory(
    axes: Axes, itemsize: int, shape: tuple[int, ...], alone: list[int], together: bool, threads: int
) -> None:
    """For the image, what every stage makes, and a tile on each thread."""
    pixel, dims = axes.channel_count * itemsize, axes.spatial_dims
    count = math.prod(axes.shape)
    needed = pixel * (count + together * math.prod(shape))
    needed += _LEARNING_BYTES + _TILE_BYTES * min(threads * _TILE_PIXELS, math.prod(shape))
    for axis in alone:
        count = count // axes.shape[axis - dims] * shape[axis - dims]
        needed += (pixel + _ERROR_BYTES) * count
    require_memory(needed, f"An enlargement to {sides(shape)}", "Use a smaller factor, or pass a Dask array.")


def _read_nearest_slices(
    read: Reader, given: tuple[int, ...], now: tuple[int, ...], boxes: list[tuple]
) -> list[np.ndarray]:
    """The planes are learnt from measured slices, which also cost a lazy volume no enlarging."""
    return read([(*box[:-3], box[-3] * given[-3] // now[-3], *box[-2:]) for box in boxes])


def _flat_sources(volumes: list[Exemplar], axes: Axes, factor: float) -> list[Source]:
    """Evenly spread slices, among those with room for a patch."""
    flat, radius = [], least_radius(factor)
    for volume in volumes:
        roomy = [index for index, area in enumerate(volume.allowed) if has_room(area, radius)] or [0]
        for index in roomy[:: -(-len(roomy) // _SOURCE_SLICES)]:
            pixels = volume.pixels[index]
            flat.append(
                Source(pixels if axes.channel_axis in (None, -1) else np.moveaxis(pixels, -1, 0), volume.allowed[index])
            )
    return flat
