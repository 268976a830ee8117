"""Checking an inpainting call, and choosing the window of each group of holes from the masks alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, bounds, box_shape, corner, tiled, whole, widened, within
from texsynth.core.options import Method, Option
from texsynth.core.readers import BoxReadable, PlaneMask
from texsynth.core.run import Run
from texsynth.core.sources import Source, exemplars
from texsynth.inpainting import memory_needs
from texsynth.inpainting.errors import NoSourceError
from texsynth.inpainting.fill_loop import Inputs
from texsynth.inpainting.layout import LayoutFrame
from texsynth.inpainting.options import Learned
from texsynth.inpainting.repair import HoleWindow, InpaintParams
from texsynth.inpainting.runs import clipped, filled_blocks
from texsynth.inpainting.unrolling import unrolled
from texsynth.inpainting.windows import NARROW_WIDTH, PREDICTED_WIDTH, HoleGroup, WindowRules, hole_groups, masked_runs
from texsynth.matching.patchmatch.options import PatchMatch

GROW = Option("grow", int, 0, "Widen the mask by this many pixels first.", low=0, high=1000)
BLEND = Option("blend", bool, True, "Blend copies; otherwise each filled pixel is exactly one source pixel.")
REACH = Option("reach", int, None, "Copy from within this many pixels of each hole.", low=1, automatic=True)
_NEGLIGIBLE_WINDOW = 250_000  # pixels
_MASK_BYTES = 4  # for each pixel of a context, seen or not
_DISTANT_REACH = 256  # the least that is read around a distant part of the source mask
_LANDMARK_CELL = 32


def checked_params(
    axes: Axes,
    method: Method,
    run: Run,
    dtype: np.dtype,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
    layout: BoxReadable | None,
    reach: int | None = None,
    opaque: bool = False,
    labels: bool = False,
) -> InpaintParams:
    others = [exemplar.like(dtype, axes) for exemplar in exemplars(sources, axes)]
    rules = WindowRules(
        axes.extent, axes.spacing, axes.wraps(tileable), GROW.checked(grow), run.quality, REACH.checked(reach)
    )
    frame = None if layout is None else LayoutFrame.of(layout, axes, dtype)
    return InpaintParams(axes, method, others, rules, BLEND.checked(blend), frame, opaque, labels)


def plan(inputs: Inputs, params: InpaintParams, run: Run, held: float = 0) -> list[HoleWindow]:
    """The windows of all planes. Each must fit in memory beside so many `held` bytes."""
    axes, windows, holes = params.axes, [], None
    axes.check_map(inputs.mask.shape, "The mask")
    if inputs.source_mask is not None:
        axes.check_map(inputs.source_mask.shape, "source_mask")
    rules = replace(params.rules, direct_width=_direct_width(inputs, params))
    for plane in np.ndindex(axes.planes):
        if holes is None or _differs_by_plane(inputs.mask, axes):
            masked = masked_runs(PlaneMask(inputs.mask, axes, plane, run), rules)
            holes = hole_groups(masked, rules)
        allowed = None if inputs.source_mask is None else PlaneMask(inputs.source_mask, axes, plane, run)
        marks = cache(partial(_landmarks, allowed))
        for hole in holes:
            if (
                allowed is not None
                and hole.unrolled
                and _leaves_little(unrolled(allowed[hole.context], hole.unrolled), hole)
            ):
                hole = replace(hole, unrolled=None)
            distant = [] if allowed is None else _distant_source(hole, allowed, marks, params)
            windows.append(
                HoleWindow(plane, hole, (hole.context, *distant), tuple(clipped(masked, box) for box in distant))
            )
            require_room(windows[-1], params, held)
    return windows


def _direct_width(inputs: Inputs, params: InpaintParams) -> int:
    """The quick ways know only a hole's near surroundings, so a call that asks for more leaves them out."""
    method, reach = params.method, params.rules.reach
    has_sources = any(not source.same_scene for source in params.sources)
    if not isinstance(method, PatchMatch) or has_sources or inputs.source_mask is not None:
        return 0
    steered = params.layout is not None or method.patch_size is not None or reach is not None
    return PREDICTED_WIDTH if steered else NARROW_WIDTH


def _differs_by_plane(mask: Any, axes: Axes) -> bool:
    """False if it lacks the planes' axes, or NumPy has only broadcast it along them."""
    leading = max(len(mask.shape) - axes.spatial_dims, 0)
    return any(getattr(mask, "strides", (1,) * leading)[:leading])


def _leaves_little(allowed: np.ndarray, hole: HoleGroup) -> bool:
    return bool(2 * np.count_nonzero(allowed) <= max(allowed.size - hole.size, 0))


def _distant_source(
    hole: HoleGroup, allowed: PlaneMask, marks: Callable[[], np.ndarray], params: InpaintParams
) -> list[Box]:
    """Where a source mask leaves little of the window, it points elsewhere: read around its nearest part too."""
    if not _leaves_little(allowed[hole.context], hole):
        return []
    if not len(marks()) and not params.sources:
        raise NoSourceError("source_mask is empty, so there is nothing to copy from. Paint it, or leave it out.")
    starts, stops = np.array([(side.start, side.stop) for side in hole.context]).T
    outside = marks()[((marks() < starts) | (marks() >= stops)).any(axis=1)]
    if not len(outside):
        return []
    reach = np.maximum(stops - starts, _DISTANT_REACH if allowed.shape[0] == 1 else 0)
    nearest = outside[np.argmin(((outside - (starts + stops) / 2) ** 2).sum(axis=1))]
    close = marks()[(np.abs(marks() - nearest) <= reach).all(axis=1)]
    box = tuple(slice(int(low), int(high) + 1) for low, high in zip(close.min(0), close.max(0), strict=True))
    return [widened(box, (_LANDMARK_CELL,) * 3, allowed.shape)]


def _landmarks(mask: Any) -> np.ndarray:
    """(N, 3) true pixels, such that every true pixel is near one of them."""
    found = [np.empty((0, 3), np.intp)]
    for origin, block in filled_blocks(mask):
        box = bounds(block)
        for cell in tiled(box_shape(box), (_LANDMARK_CELL,) * 3):
            part = block[box][cell]
            if part.flat[first := part.argmax()]:
                found.append(origin + corner(box) + corner(cell) + np.array([np.unravel_index(first, part.shape)]))
    return np.concatenate(found)


def require_room(window: HoleWindow, params: InpaintParams, held: float = 0) -> None:
    """`held` is the bytes that the caller needs meanwhile."""
    hole, shapes = window.hole, [*map(box_shape, window.reads), *(other.allowed.shape for other in params.sources)]
    box = within(hole.worked_box, hole.context)
    if hole.unrolled:
        shapes[0] = box_shape(hole.unrolled)
        spans = np.minimum(box_shape(box), np.maximum(shapes[0] - 2 * params.rules.margins(hole.size), 1))
        box = whole(np.where(np.equal(shapes[0], box_shape(hole.context)), box_shape(box), spans).tolist())
        held += _MASK_BYTES * math.prod(box_shape(hole.context))
    if hole.kind == "wide" and sum(map(math.prod, shapes)) > _NEGLIGIBLE_WINDOW:
        held += memory_needs.NETWORK_BYTES * isinstance(params.method, Learned)
        channels, has_layout = params.axes.channel_count, params.layout is not None
        memory_needs.require_room(shapes, box, hole.size, channels, has_layout=has_layout, besides=held)
