"""Filling one group of holes from the crops around it. A chunked job sends exactly this to its workers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.layout import Layout
from texsynth.core.morphology import Box, box_shape, distance_to, within
from texsynth.core.options import Method
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.core.values import usable
from texsynth.inpainting.task import Fill, Task
from texsynth.inpainting.windows import Hole


@dataclass(frozen=True, eq=False)
class Terms:
    """What is the same for every hole of a call."""

    axes: Layout
    method: Method
    sources: list[Exemplar]
    grow: int
    wraps: tuple[bool, bool, bool]
    blend: bool
    quality: str


@dataclass(frozen=True, eq=False)
class Site:
    """A group of holes in one plane, and the boxes of that plane which it reads."""

    plane: tuple[int, ...]
    hole: Hole
    reads: tuple[Box, ...]  # the window, then any distant part that the source mask points to


@dataclass(frozen=True, eq=False)
class Crop:
    """The content of one of a site's boxes."""

    pixels: np.ndarray
    mask: np.ndarray
    allowed: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Repair:
    """One entry for each filled pixel; flat indices count through the whole image or source."""

    site: Site
    filled: np.ndarray  # true for those pixels, over the hole's box
    values: np.ndarray
    sources: np.ndarray
    positions: np.ndarray
    error: np.ndarray
    energy: tuple[tuple[float, ...], ...]


Show = Callable[[Site, np.ndarray, Callable[[], np.ndarray]], None]


def repair(site: Site, crops: list[Crop], terms: Terms, run: Run, show: Show | None = None) -> Repair:
    """`show` is told which pixels of the hole's box are being filled, and how to get their values so far."""
    axes, hole = terms.axes, site.hole
    context, box = within(hole.context, hole.window), within(hole.box, hole.context)
    spans = [side == whole for side, whole in zip(box_shape(hole.context), axes.extent, strict=True)]
    wraps = axes.triple(tuple(wrap and span for wrap, span in zip(terms.wraps, spans, strict=True)), False)
    missing, known, window = _read(crops[0], context, terms, wraps)
    distant = [_read(crop, np.s_[:, :, :], terms, (False,) * 3)[2] for crop in crops[1:]]
    exemplars = [window, *distant, *terms.sources]
    if not any(exemplar.allowed.any() for exemplar in exemplars):
        place = (*site.plane, *(side.start for side in hole.box[-axes.spatial_dims :]))
        raise TexsynthError(
            f"There is nothing to copy from around the hole at {place}: every pixel near it is masked, NaN, "
            "transparent or outside source_mask. Mask less, or give a source."
        )
    own = np.zeros_like(missing)
    filled = own[box] = missing[box].copy()
    task = Task(exemplars, own, known, wraps, terms.blend, lambda values: show(site, filled, values) if show else None)
    fill: Fill = import_module(f"texsynth.inpainting.{terms.method.name}").fill(task, terms.method, run)
    values = task.copied(fill.sources, fill.positions) if fill.values is None else fill.values
    sources, positions = _in_whole_images(fill, site, axes)
    return Repair(site, filled, values, sources, positions, fill.error.astype(np.float32), fill.energy)


def _read(crop: Crop, part: Box, terms: Terms, wraps: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray, Exemplar]:
    """What is masked, what is known, and the exemplar, in a part of a crop."""
    axes, pixels = terms.axes, crop.pixels[part]
    missing = _grown(crop.mask != 0, terms.grow, axes.spacing, wraps)[part]
    known = usable(pixels, axes.channels) & ~missing
    allowed = known if crop.allowed is None else known & (crop.allowed[part] != 0)
    layout = Layout(
        pixels.shape[3 - axes.spatial_dims : 3], -1, axes.channel_count, axes.channels, axes.spatial_dims, axes.spacing
    )
    return missing, known, Exemplar(pixels, allowed, None, layout, "The image")


def _grown(mask: np.ndarray, grow: int, spacing: tuple[float, ...], wraps: tuple[bool, ...]) -> np.ndarray:
    if not grow or not mask.any():
        return mask
    rims = [min(grow, side) if wrap else 0 for wrap, side in zip(wraps, mask.shape, strict=True)]
    distance = distance_to(np.pad(mask, [(rim, rim) for rim in rims], "wrap"), spacing)
    return distance[tuple(slice(rim, rim + side) for rim, side in zip(rims, mask.shape, strict=True))] <= grow + 1e-3


def _in_whole_images(fill: Fill, site: Site, axes: Layout) -> tuple[np.ndarray, np.ndarray]:
    """A method counts within crops; a copy map, within the image and the sources."""
    crops = (site.hole.context, *site.reads[1:])
    positions = fill.positions.astype(np.int64)
    for number, box in enumerate(crops):
        chosen = fill.sources == number
        positions[chosen] = flat_index(np.unravel_index(positions[chosen], box_shape(box)), box, site.plane, axes)
    return np.maximum(fill.sources.astype(np.int64) - (len(crops) - 1), 0).astype(np.uint16), positions


def flat_index(index: tuple[np.ndarray, ...], box: Box, plane: tuple[int, ...], axes: Layout) -> np.ndarray:
    """Where pixels of a box in one plane lie in the whole image, flattened."""
    z, y, x = (along + side.start for along, side in zip(index, box, strict=True))
    before = int(np.ravel_multi_index(plane, axes.planes)) * math.prod(axes.extent) if plane else 0
    return before + (z * axes.extent[1] + y) * axes.extent[2] + x
