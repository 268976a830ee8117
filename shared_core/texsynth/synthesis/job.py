"""`synthesize`: check the request, grow each plane by the chosen method, and copy the pixels."""

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.copy_map import CopyMap, MapShapes
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar, Source, exemplars
from texsynth.synthesis.atlas import first_origins
from texsynth.synthesis.labels import grow_labels
from texsynth.synthesis.methods import METHODS
from texsynth.synthesis.task import SynthesisTask, Texture, Wraps

_FIXED_BYTES = 50e6  # a search's arrays, in a sample of a usual size
_BYTES_PER_PIXEL = 32  # indices, errors and a method's working arrays, besides the values themselves
_LINE_SAMPLES = 512  # pixels along each axis that tell how much a line differs from the next


def synthesize(
    axes: Axes,
    method: Method,
    run: Run,
    sample: list[Source],
    layout: np.ndarray | None,
    shape: Any,
    tileable: Any,
    labels: bool,
) -> Outcome:
    """Each plane of the first sample grows a plane of the result."""
    grown, wraps = axes.resized(_spatial_shape(shape, axes)), axes.wraps(tileable)
    dtype = np.asarray(sample[0].image).dtype
    require_memory(
        _FIXED_BYTES + math.prod(grown.shape) * (_BYTES_PER_PIXEL + 2 * axes.channel_count * dtype.itemsize),
        f"A texture of {sides(grown.shape)}",
        "Ask for a smaller one, and make it tileable.",
    )
    planes = list(np.ndindex(axes.planes))
    samples = [_samples_of_plane(sample, axes, plane) for plane in planes]
    painted = None if layout is None else exemplars([Source(layout)], axes, "layout")[0].like(dtype, axes)

    image = np.zeros(_with_channels(grown), dtype)
    pixels, textures = grown.pixels(image), []
    for number, (plane, own) in enumerate(zip(planes, samples, strict=True)):
        sample_pixels = np.concatenate([one.pixels.reshape(-1, axes.channel_count) for one in own], dtype=dtype)

        def show(
            origins: Callable[[], np.ndarray], plane: tuple = plane, sample_pixels: np.ndarray = sample_pixels
        ) -> None:
            run.show(lambda: _preview(image, grown, plane, sample_pixels, origins()))

        part = run.part(number / len(planes), (number + 1) / len(planes))
        task = SynthesisTask(own, grown.extent, wraps, painted, show)
        texture = grow_labels(task, method, part) if labels else METHODS.run(task, method, part)
        if painted is None and not labels:
            texture = _rolled_to_smoothest_wrap(texture, sample_pixels, wraps)
        pixels[plane] = sample_pixels.take(texture.origins, axis=0) if texture.values is None else texture.values
        textures.append(replace(texture, values=None))
    source_shapes = tuple(
        (axes.planes if _has_planes(source, axes, number) else ()) + one.axes.shape
        for number, (source, one) in enumerate(zip(sample, samples[0], strict=True))
    )
    firsts = first_origins(samples[0])
    return Outcome(
        image,
        synthetic=lambda: np.ones(grown.shape, bool),
        copy_map=lambda: _copy_map(MapShapes(grown.shape, source_shapes, axes.channel_axis), textures, firsts),
        error=lambda: np.stack([texture.error for texture in textures]).reshape(grown.shape),
    )


def _spatial_shape(shape: Any, axes: Axes) -> tuple[int, ...]:
    given = np.asarray(shape, dtype=object)
    whole = all(isinstance(side, numbers.Integral) and not isinstance(side, bool) for side in given.flat)
    if given.ndim != 1 or not whole or not all(side > 0 for side in given):
        raise TexsynthError(f"shape is {shape!r}, but must be {axes.spatial_dims} whole numbers above zero.")
    wanted, dims = tuple(int(side) for side in given), axes.spatial_dims
    if len(wanted) < dims or wanted[:-dims] not in ((), axes.planes):
        hint = "Leave out the channel axis." if len(wanted) > dims else "Check channel_axis and spatial_dims."
        raise TexsynthError(
            f"shape is {sides(wanted)}, but must have {dims} sides, one for each spatial axis of the sample "
            f"({sides(axes.spatial_shape)}). {hint}"
        )
    return wanted[-dims:]


def _with_channels(axes: Axes) -> list[int]:
    shape = list(axes.shape)
    if axes.channel_axis is not None:
        shape.insert(axes.channel_axis % (len(shape) + 1), axes.channel_count)
    return shape


def _has_planes(source: Source, axes: Axes, number: int) -> bool:
    """A further sample has the first one's planes if it has as many axes; otherwise it serves them all."""
    return number == 0 or (bool(axes.planes) and np.ndim(source.image) == len(_with_channels(axes)))


def _samples_of_plane(sources: list[Source], axes: Axes, plane: tuple[int, ...]) -> list[Exemplar]:
    flat = replace(axes, shape=axes.spatial_shape, channel_axis=axes.channel_axis and -1)
    cut = []
    for number, source in enumerate(sources):
        image, allowed = np.asarray(source.image), source.allowed
        if _has_planes(source, axes, number):
            if axes.channel_axis is not None:
                image = np.moveaxis(image, axes.channel_axis, -1)
            own = replace(axes, shape=image.shape[: len(axes.shape)])
            if own.planes != axes.planes:
                raise TexsynthError(
                    f"Sample {number + 1} has {sides(own.planes)} planes, but must have {sides(axes.planes)} like the "
                    "first, or none."
                )
            image = np.moveaxis(image[plane], -1, 0) if axes.channel_axis == 0 else image[plane]
            if allowed is not None:
                allowed = own.map(np.asarray(allowed), "The sample's allowed area")[plane].reshape(own.spatial_shape)
        cut.append(Source(image, allowed))
    dtype = np.asarray(sources[0].image).dtype
    return [one.like(dtype, flat) for one in exemplars(cut, flat, "sample")]


def _rolled_to_smoothest_wrap(texture: Texture, sample_pixels: np.ndarray, wraps: Wraps) -> Texture:
    """Open the torus where it changes least, so that resampling or compressing the tile harms its join least."""
    shifts = [0, 0, 0]
    for axis in np.flatnonzero(wraps):
        lines = tuple(
            slice(None, None, 1 if other == axis else -(-side // _LINE_SAMPLES))
            for other, side in enumerate(texture.origins.shape)
        )
        values = sample_pixels[texture.origins[lines]] if texture.values is None else texture.values[lines]
        values = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).astype(float)
        with np.errstate(over="ignore"):
            shifts[axis] = -int(np.abs(values - np.roll(values, 1, 0)).sum(axis=1).argmin())
    if not any(shifts):
        return texture
    origins, error = (np.roll(array, shifts, (0, 1, 2)) for array in (texture.origins, texture.error))
    return Texture(origins, error, None if texture.values is None else np.roll(texture.values, shifts, (0, 1, 2)))


def _preview(image: np.ndarray, axes: Axes, plane: tuple, sample_pixels: np.ndarray, origins: np.ndarray) -> np.ndarray:
    shown = image.copy()
    np.copyto(axes.pixels(shown)[plane], sample_pixels[origins], where=origins[..., None] >= 0)
    return shown


def _copy_map(frame: MapShapes, textures: list[Texture], firsts: np.ndarray) -> CopyMap:
    origins = np.stack([texture.origins.ravel() for texture in textures])
    sources = (np.searchsorted(firsts, origins, side="right") - 1).astype(np.uint16)
    positions = origins - firsts[sources]
    if len(textures) > 1:
        plane_sizes = np.diff(firsts) * [len(shape) == len(frame.shape) for shape in frame.source_shapes]
        positions += np.arange(len(textures))[:, None] * plane_sizes[sources]
    return CopyMap(frame, sources, positions)
