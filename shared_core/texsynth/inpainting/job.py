"""Inpainting an image: plan a site for each group of holes, repair each, and put the repairs together."""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from texsynth.core.copy_map import CopyMap, Frame
from texsynth.core.energy import summed_energy
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.layout import Layout
from texsynth.core.memory import require_memory
from texsynth.core.morphology import Box, box_shape, widened
from texsynth.core.options import Method, Option
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Source, exemplars
from texsynth.inpainting.repair import Crop, Repair, Site, Terms, flat_index, repair
from texsynth.inpainting.windows import LANDMARK_CELL, Hole, find_holes, landmarks

GROW = Option("grow", int, 0, "Widen the mask by this many pixels first.", low=0, high=1000)
BLEND = Option("blend", bool, True, "Blend copies; otherwise each filled pixel is exactly one source pixel.")
MAX_WINDOW = 500_000_000  # pixels; the kernels index with 32 bits, and need room for margins
_BYTES_PER_PIXEL = 40, 150  # of a window, and more for each pixel of its hole's box
_OVERHEAD = 200  # what starting on a site costs, in filled pixels
_DISTANT_REACH = 256  # the least that is read around a distant part of the source mask


def inpaint(
    axes: Layout,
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
) -> Outcome:
    terms = checked_terms(axes, method, run, image.dtype, sources, grow, tileable, blend)
    pixels, masked = axes.pixels(image), axes.map(mask, "The mask")
    allowed = None if source_mask is None else axes.map(source_mask, "source_mask")
    sites = plan(masked, allowed, terms)
    require_memory(2 * image.nbytes, f"A {sides(image.shape)} image with its result", "Pass it as a Dask array.")
    output = image.copy(order="K")
    canvas = axes.pixels(output)
    unfinished: dict[Site, tuple[np.ndarray, Callable[[], np.ndarray]]] = {}

    def preview() -> np.ndarray:
        drawn = output.copy(order="K")
        for site, (filled, values) in list(unfinished.items()):
            _paste(axes.pixels(drawn)[site.plane][site.hole.box], filled, values())
        return drawn

    def show(site: Site, filled: np.ndarray, values: Callable[[], np.ndarray]) -> None:
        unfinished[site] = filled, values

    def mend(site: Site, part: Run) -> Repair:
        done = repair(site, crops(site, pixels, masked, allowed), terms, part, show)
        _paste(canvas[site.plane][site.hole.box], done.filled, done.values)
        unfinished.pop(site, None)
        return done

    run.show(preview)
    # In turn: a large hole uses all threads itself, and small ones would only fight over the interpreter's lock.
    repairs = [mend(site, part) for site, part in zip(sites, _shares(sites, run), strict=True)]
    return Outcome(
        output,
        synthetic=lambda: _spread(repairs, axes, lambda _: True, bool),
        copy_map=lambda: copy_map(repairs, terms),
        error=lambda: _spread(repairs, axes, lambda done: done.error, np.float32),
        energy=lambda: summed_energy(done.energy for done in repairs),
    )


def checked_terms(
    axes: Layout,
    method: Method,
    run: Run,
    dtype: np.dtype,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
) -> Terms:
    others = [exemplar.like(dtype, axes) for exemplar in exemplars(sources, axes)]
    return Terms(axes, method, others, GROW.checked(grow), axes.wraps(tileable), BLEND.checked(blend), run.quality)


def plan(masked: np.ndarray, allowed: np.ndarray | None, terms: Terms) -> list[Site]:
    """The sites of all planes. It reads the masks alone, so they may be lazy."""
    sites, holes = [], None
    same_in_all_planes = not any(getattr(masked, "strides", (1,))[: len(terms.axes.planes)])
    for plane in np.ndindex(terms.axes.planes):
        if holes is None or not same_in_all_planes:
            holes = find_holes(
                masked[plane], grow=terms.grow, spacing=terms.axes.spacing, wraps=terms.wraps, quality=terms.quality
            )
        marks = cache(partial(landmarks, None if allowed is None else allowed[plane]))
        for hole in holes:
            distant = [] if allowed is None else _distant_source(hole, allowed[plane], marks, terms)
            sites.append(Site(plane, hole, (hole.window, *distant)))
            _require_room(sites[-1], terms)
    return sites


def crops(site: Site, pixels: np.ndarray, masked: np.ndarray, allowed: np.ndarray | None) -> list[Crop]:
    places: list[Any] = [(*site.plane, *box) for box in site.reads]
    return [Crop(pixels[place], masked[place], None if allowed is None else allowed[place]) for place in places]


def copy_map(repairs: list[Repair], terms: Terms) -> CopyMap:
    axes, none = terms.axes, [np.empty(0, np.uint16)]
    shapes = (axes.shape, *(source.layout.shape for source in terms.sources))
    targets = [flat_index(np.nonzero(done.filled), done.site.hole.box, done.site.plane, axes) for done in repairs]
    return CopyMap(
        Frame(axes.shape, shapes, axes.channel_axis, kept_at=(0,) * len(axes.shape)),
        np.concatenate(none + [done.sources for done in repairs]),
        np.concatenate(none + [done.positions for done in repairs]),
        np.concatenate(none + targets),
    )


def _distant_source(hole: Hole, allowed: np.ndarray, marks: Callable[[], np.ndarray], terms: Terms) -> list[Box]:
    """Where a source mask leaves little of the window, it points elsewhere: read around its nearest part too."""
    near = np.asarray(allowed[hole.context])
    if 2 * np.count_nonzero(near) > max(near.size - hole.size, 0):
        return []
    if not len(marks()) and not terms.sources:
        raise TexsynthError("source_mask is empty, so there is nothing to copy from. Paint it, or leave it out.")
    starts, stops = np.array([(side.start, side.stop) for side in hole.context]).T
    outside = marks()[((marks() < starts) | (marks() >= stops)).any(axis=1)]
    if not len(outside):
        return []
    reach = np.maximum(stops - starts, _DISTANT_REACH if len(allowed) == 1 else 0)
    nearest = outside[np.argmin(((outside - (starts + stops) / 2) ** 2).sum(axis=1))]
    close = marks()[(np.abs(marks() - nearest) <= reach).all(axis=1)]
    box = tuple(slice(int(low), int(high) + 1) for low, high in zip(close.min(0), close.max(0), strict=True))
    return [widened(box, (LANDMARK_CELL,) * 3, allowed.shape)]


def _require_room(site: Site, terms: Terms) -> None:
    seen = sum(math.prod(box_shape(box)) for box in site.reads) + sum(other.allowed.size for other in terms.sources)
    spanned = math.prod(box_shape(site.hole.box))
    if seen < 1_000_000:
        return
    what = f"Filling holes that span {sides(box_shape(site.hole.box)[-terms.axes.spatial_dims :])} pixels"
    advice = "Fill a part of them at a time, or use smaller sources."
    if seen > MAX_WINDOW:
        raise TexsynthError(f"{what} would search {seen:,} pixels, but the limit is {MAX_WINDOW:,}. {advice}")
    groups = math.ceil((terms.axes.channel_count + 1) / 4)
    require_memory(min(groups, 4) * (_BYTES_PER_PIXEL[0] * seen + _BYTES_PER_PIXEL[1] * spanned), what, advice)


def _shares(sites: list[Site], run: Run) -> list[Run]:
    """Each site's part of the progress."""
    work = np.cumsum([0, *(site.hole.size + _OVERHEAD for site in sites)])
    return [run.part(start, stop) for start, stop in itertools.pairwise((work / max(work[-1], 1)).tolist())]


def _paste(pixels: np.ndarray, where: np.ndarray, values: np.ndarray) -> None:
    for channel in range(pixels.shape[-1]):  # several times quicker than all channels at once
        pixels[..., channel][where] = values[:, channel]


def _spread(repairs: list[Repair], axes: Layout, values: Callable[[Repair], Any], dtype: type) -> np.ndarray:
    spread: np.ndarray = np.zeros((*axes.planes, *axes.extent), dtype)
    for done in repairs:
        spread[done.site.plane][done.site.hole.box][done.filled] = values(done)
    return spread.reshape(axes.shape)
