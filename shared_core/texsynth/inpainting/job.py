"""Inpainting an image in memory: fill each group of holes in its window, and paste the fills into a copy."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.copy_map import CopyMap, MapShapes
from texsynth.core.energy import summed_energy
from texsynth.core.errors import sides
from texsynth.core.memory import require_memory, resident_bytes
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Source
from texsynth.inpainting.fill_loop import Immediate, Inputs, fill_windows
from texsynth.inpainting.planning import checked_params, plan
from texsynth.inpainting.repair import HoleWindow, InpaintParams, Repair, flat_index


def inpaint(
    axes: Axes,
    method: Method,
    run: Run,
    *,
    image: np.ndarray,
    mask: np.ndarray,
    source_mask: np.ndarray | None,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
    labels: bool,
    layout: np.ndarray | None = None,
) -> Outcome:
    params = checked_params(axes, method, run, image.dtype, sources, grow, tileable, blend, layout, labels=labels)
    inputs = Inputs(image, mask, source_mask, layout)
    require_room_for_result(image)
    arrays = [image, mask, *(source.pixels for source in params.sources)]
    windows = plan(inputs, params, run, held=image.nbytes + sum(map(resident_bytes, arrays)))
    executor = Immediate(params)
    run.show(lambda: pasted(image, axes, executor.so_far()))
    return assembled(image, fill_windows(windows, inputs, params, executor, run), params)


def require_room_for_result(image: np.ndarray) -> None:
    needed = image.nbytes + resident_bytes(image)
    require_memory(needed, f"A {sides(image.shape)} image with its result", "Pass it as a Dask array.")


def assembled(image: np.ndarray, repairs: list[Repair], params: InpaintParams) -> Outcome:
    axes = params.axes
    return Outcome(
        pasted(image, axes, ((done.window, done.filled, done.values) for done in repairs)),
        synthetic=lambda: _spread(repairs, axes, lambda _: True, bool),
        copy_map=lambda: copy_map(repairs, params),
        error=lambda: _spread(repairs, axes, lambda done: done.error, np.float32),
        energy=lambda: summed_energy(done.energy for done in repairs),
        recovered=lambda: _spread(repairs, axes, lambda done: done.is_recovered, bool),
    )


def pasted(image: np.ndarray, axes: Axes, fills: Iterable[tuple[HoleWindow, np.ndarray, np.ndarray]]) -> np.ndarray:
    """A copy of the image, with fills as `Immediate.so_far` gives them."""
    output = image.copy(order="K")
    canvas = axes.pixels(output)
    for window, filled, values in fills:
        _paste(canvas[window.plane][window.hole.box], filled, values)
    return output


def copy_map(repairs: list[Repair], params: InpaintParams) -> CopyMap:
    axes, none = params.axes, [np.empty(0, np.uint16)]
    shapes = (axes.shape, *(source.axes.shape for source in params.sources))
    targets = [flat_index(np.nonzero(done.filled), done.window.hole.box, done.window.plane, axes) for done in repairs]
    return CopyMap(
        MapShapes(axes.shape, shapes, axes.channel_axis, kept_at=(0,) * len(axes.shape)),
        np.concatenate(none + [done.sources for done in repairs]),
        np.concatenate(none + [done.positions for done in repairs]),
        np.concatenate(none + targets),
        np.concatenate(none + [flat[done.is_recovered] for flat, done in zip(targets, repairs, strict=True)]),
    )


def _paste(pixels: np.ndarray, where: np.ndarray, values: np.ndarray) -> None:
    if 16 * len(values) < where.size:
        pixels[np.unravel_index(np.flatnonzero(where), where.shape)] = values
        return
    for channel in range(pixels.shape[-1]):  # several times quicker than all channels at once
        pixels[..., channel][where] = values[:, channel]


def _spread(repairs: list[Repair], axes: Axes, values: Callable[[Repair], Any], dtype: type) -> np.ndarray:
    spread: np.ndarray = np.zeros((*axes.planes, *axes.extent), dtype)
    for done in repairs:
        spread[done.window.plane][done.window.hole.box][done.filled] = values(done)
    return spread.reshape(axes.shape)
