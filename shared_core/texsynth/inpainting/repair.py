"""Filling one group of holes from the crops around it. A chunked job sends exactly this to its workers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from texsynth.core.axes import Axes, Triple, triple
from texsynth.core.boxes import Box, bounds, box_shape, corner, overlap, within
from texsynth.core.errors import TexsynthError
from texsynth.core.kernels import kernel, unravel
from texsynth.core.options import Method
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar, gather
from texsynth.core.values import has_alpha, usable
from texsynth.inpainting.absent_channels import absent_channels, with_pixels, with_stand_ins
from texsynth.inpainting.errors import NoSourceError, NothingToCopy
from texsynth.inpainting.layout import LayoutFrame
from texsynth.inpainting.methods import METHODS
from texsynth.inpainting.runs import Runs, painted, runs_of
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.inpainting.transparency import fill_with_transparency
from texsynth.inpainting.unrolling import fill_unrolled
from texsynth.inpainting.windows import HoleGroup, WindowRules
from texsynth.matching.patchmatch.options import PatchMatch


@dataclass(frozen=True, eq=False)
class InpaintParams:
    """What is the same for every hole of a call."""

    axes: Axes
    method: Method
    sources: list[Exemplar]
    rules: WindowRules
    blend: bool
    layout: LayoutFrame | None = None
    opaque: bool = False  # transparent pixels are merely unknown
    labels: bool = False


@dataclass(frozen=True, eq=False)
class HoleWindow:
    """A group of holes in one plane, and the boxes of that plane which it reads."""

    plane: tuple[int, ...]
    hole: HoleGroup
    reads: tuple[Box, ...]  # the context, then any distant part that the source mask points to
    distant_holes: tuple[Runs, ...] = ()  # the mask within each such part

    def narrowed(self, where: np.ndarray, box: Box) -> "HoleWindow":
        """With only these of its worked pixels, given over a box, as its own. It still works on all that it did."""
        own = runs_of(where, corner(box))
        hole = replace(self.hole, box=self.hole.worked_box, own=own, size=int(np.count_nonzero(where)))
        return replace(self, hole=hole)


@dataclass(frozen=True, eq=False)
class Crop:
    """The content of one of a window's boxes."""

    pixels: np.ndarray
    allowed: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Repair:
    """One entry for each filled pixel; flat indices count through the whole image or source."""

    window: HoleWindow
    values: np.ndarray
    sources: np.ndarray
    positions: np.ndarray
    error: np.ndarray
    energy: tuple[tuple[float, ...], ...]
    recovered: np.ndarray | None = None  # which were measured in another frame or shot, if any may have been

    @property
    def is_recovered(self) -> np.ndarray:
        return np.zeros(len(self.error), bool) if self.recovered is None else self.recovered

    @property
    def filled(self) -> np.ndarray:
        """True for those pixels, over the hole's box."""
        return painted(self.window.hole.own, self.window.hole.box)


Show = Callable[[HoleWindow, np.ndarray, Callable[[], np.ndarray]], None]


def repair(
    window: HoleWindow,
    crops: list[Crop],
    earlier: list[Repair],
    params: InpaintParams,
    run: Run,
    show: Show | None = None,
    layout: np.ndarray | None = None,
) -> Repair:
    """`earlier` are the pieces that this one continues: their pixels are known, but are never copied.

    `show` is told which pixels of the hole's box are being filled, and how to get their values so far.
    `layout` is the layout's region for the hole's `worked_box`.
    """
    axes, hole, context = params.axes, window.hole, window.hole.context
    missing = painted(hole.masked, context)
    pixels, made = with_earlier(crops[0].pixels, earlier, context)
    unknown = missing
    worked = missing if np.array_equal(hole.worked, hole.masked) else painted(hole.worked, context)
    if earlier:
        worked, unknown = worked & ~made, missing & ~made
    kept = slice(None) if hole.worked is hole.own else painted(hole.own, context)[worked]
    originals = [pixels, *(crop.pixels for crop in crops[1:]), *(source.pixels for source in params.sources)]
    absent = absent_channels(pixels, worked, unknown)
    pixels, *others = (with_stand_ins(original, absent, axes.channels) for original in originals)
    crops = [replace(crop, pixels=new) for crop, new in zip(crops, [pixels, *others], strict=False)]
    distant = zip(crops[1:], window.distant_holes, window.reads[1:], strict=True)
    exemplars = [
        _exemplar(crops[0], missing, axes),
        *(_exemplar(crop, painted(runs, box), axes) for crop, runs, box in distant),
        *with_pixels(params.sources, others[len(crops) - 1 :]),
    ]
    spans = [side == whole for side, whole in zip(box_shape(context), axes.extent, strict=True)]
    wraps = axes.triple(tuple(wrap and span for wrap, span in zip(params.rules.wraps, spans, strict=True)), False)

    def show_own(values: Callable[[], np.ndarray]) -> None:
        if show:
            show(window, painted(hole.own, hole.box), lambda: values()[kept])

    is_all_allowed = not earlier and crops[0].allowed is None
    known = exemplars[0].allowed if is_all_allowed else usable(pixels, axes.channels) & ~unknown
    task = InpaintTask(exemplars, worked, known, wraps, params.blend, show_own)
    task = replace(task, is_steered=bool(params.sources) or crops[0].allowed is not None)
    if params.layout and layout is not None:
        box = hole.worked_box
        task = replace(task, layout=params.layout.over_hole(layout, box, worked[within(box, context)]))
        if task.layout and not params.method.follows_layout:
            raise TexsynthError(f"The {params.method.name} method cannot follow a layout. Use patchmatch or learned.")
    fill_plainly = partial(_fill, hole, params.rules, run)

    def fill_with(method: Method, task: InpaintTask) -> Fill:
        return fill_unrolled(task, hole.unrolled, partial(fill_plainly, method))

    try:
        if params.labels:
            from texsynth.inpainting.labels import fill_labels  # SciPy's graphs are slow to import

            as_labels = partial(fill_labels, fill_with=partial(fill_plainly, params.method), run=run)
            fill = fill_unrolled(task, hole.unrolled, as_labels)
        elif has_alpha(axes.channels) and not params.opaque:
            clear = (pixels[..., -1] <= 0) & ~unknown & (True if crops[0].allowed is None else crops[0].allowed != 0)
            # An outline is no photograph, so what a method adds to the plain search would not help.
            outline = partial(fill_with, _plain(params.method))
            fill = fill_with_transparency(task, clear, clear & ~made, outline, partial(fill_with, params.method))
        else:
            fill = fill_with(params.method, task)
    except NothingToCopy as error:
        place = (*window.plane, *(corner(context) + error.place).tolist()[-axes.spatial_dims :])
        raise NoSourceError(
            f"There is nothing to copy from around the hole at {place}: every pixel near it is masked, NaN, "
            "transparent or outside source_mask. Mask less, or give a source."
        ) from None
    values = task.copied(fill.sources, fill.positions) if fill.values is None else fill.values
    if len(absent):
        values[:, absent] = gather(with_pixels(exemplars, originals), fill.sources, fill.positions)[:, absent]
    sources, positions = _in_whole_images(fill, window, axes)
    return Repair(
        window, values[kept], sources[kept], positions[kept], fill.error.astype(np.float32)[kept], fill.energy
    )


def _plain(method: Method) -> Method:
    return PatchMatch(transforms=method.transforms) if isinstance(method, PatchMatch) else method


def _fill(hole: HoleGroup, rules: WindowRules, run: Run, method: Method, task: InpaintTask) -> Fill:
    if not any(exemplar.allowed.any() for exemplar in task.exemplars):
        raise NothingToCopy(corner(bounds(task.hole)))
    if hole.kind != "wide":
        from texsynth.inpainting.narrow import fill as narrow

        if hole.kind == "batch":
            return narrow.fill_batch(task, painted(hole.predicted, hole.context), rules, run)
        if fill := narrow.fill_piece(task, rules, run):
            return fill
    return METHODS.run(task, method, run)


def with_earlier(pixels: np.ndarray, earlier: list[Repair], context: Box) -> tuple[np.ndarray, np.ndarray]:
    """The context's pixels with what earlier pieces have made, and where that is."""
    pixels, made = pixels.copy() if earlier else pixels, np.zeros(box_shape(context), bool)
    for done in earlier:
        box, filled = done.window.hole.box, done.filled
        if shared := overlap(box, context):
            inside = np.zeros_like(filled)
            inside[within(shared, box)] = True
            where = filled[within(shared, box)]
            pixels[within(shared, context)][where] = done.values[inside[filled]]
            made[within(shared, context)] |= where
    return pixels, made


def _exemplar(crop: Crop, missing: np.ndarray, axes: Axes) -> Exemplar:
    allowed = usable(crop.pixels, axes.channels) & ~missing
    if crop.allowed is not None:
        allowed &= crop.allowed != 0
    own_axes = replace(axes, shape=missing.shape[-axes.spatial_dims :], channel_axis=-1)
    return Exemplar(crop.pixels, allowed, None, own_axes, "The image")


def _in_whole_images(fill: Fill, window: HoleWindow, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """A method counts within crops; a copy map, within the image and the sources."""
    crops = window.reads
    positions = fill.positions.astype(np.int64)
    for number, box in enumerate(crops):
        start = flat_index((0, 0, 0), box, window.plane, axes)
        _rebase(fill.sources == number, triple(box_shape(box)), start, axes.extent, positions)
    return np.maximum(fill.sources, len(crops) - 1).astype(np.uint16) - (len(crops) - 1), positions


@kernel
def _rebase(chosen: np.ndarray, shape: Triple, start: int, extent: Triple, positions: np.ndarray) -> None:
    """Flat positions in a crop become those in the image, in which it starts at `start`."""
    for entry, position in enumerate(positions):
        if chosen[entry]:
            z, y, x = unravel(position, shape)
            positions[entry] = start + (z * extent[1] + y) * extent[2] + x


def flat_index(index: tuple[Any, ...], box: Box, plane: tuple[int, ...], axes: Axes) -> Any:
    """Where pixels of a box in one plane lie in the whole image, flattened."""
    z, y, x = (along + side.start for along, side in zip(index, box, strict=True))
    before = int(np.ravel_multi_index(plane, axes.planes)) * math.prod(axes.extent) if plane else 0
    return before + (z * axes.extent[1] + y) * axes.extent[2] + x
