"""Masks that are shapes, and drawing them. A pixel is inside if its centre is, as in ImageJ and QuPath."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.files import chunks
from texsynth.files.picture import Picture, log

_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Outline:
    """Coordinates are (X, Y) in pixels, from the image's top left corner."""

    paths: list[np.ndarray]  # an area's rings, inside an odd number of which it lies; or lines, or single points
    width: float = 0  # of lines and points; 0 for an area
    names: tuple[str, ...] = ()
    z: int | None = None  # None for every plane
    t: int | None = None
    page: int | None = None  # where only the plane's number in the file is known

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        points = np.concatenate(self.paths)
        return np.floor(points.min(axis=0) - self.width).astype(int), np.ceil(points.max(axis=0) + self.width).astype(
            int
        )


def drawn(outlines: list[Outline], image: Picture, names: Sequence[str], subject: str) -> Any:
    """True inside the outlines, or those that have one of `names`. It is lazy if the image is."""
    known = dict.fromkeys(name for outline in outlines for name in outline.names)
    if unknown := [name for name in names if name not in known]:
        raise TexsynthError(
            f"{subject} has nothing named {unknown[0]!r}. It has: {', '.join(list(known)[:20]) or 'no names'}."
        )
    chosen = [outline for outline in outlines if not names or {*names} & {*outline.names}]
    inside = [one for one in chosen if (one.bounds[1] > 0).all() and (one.bounds[0] < image.shape[:-3:-1]).all()]
    if chosen and not inside:
        raise TexsynthError(
            f"{subject} lies wholly outside the image, which is {image.size_in_words}. It must be in its pixels."
        )
    if len(inside) < len(chosen):
        log.warning("%s has %d of %d shapes outside the image.", subject, len(chosen) - len(inside), len(chosen))
    planes = [_plane(outline, image, subject) for outline in inside]
    per_plane = any(index is not None for plane in planes for index in plane)
    if per_plane:
        log.info("%s names the planes of its shapes, and marks only those.", subject)
    drawing = _Drawing(
        inside, planes if per_plane else [()] * len(inside), image.shape if per_plane else image.shape[-2:]
    )
    if is_lazy(image.pixels):
        return chunks.lazily(drawing, "T" * (drawing.ndim - 2) + "YX", (1,) * (drawing.ndim - 2) + (_BLOCK, _BLOCK))
    return drawing[tuple(map(slice, drawing.shape))]


def _plane(outline: Outline, image: Picture, subject: str) -> tuple[int | None, ...]:
    """Its index along each of the image's axes before Y."""
    leading = dict(list(image.sizes.items())[:-2])
    stated = {"Z": outline.z, "T": outline.t}
    if len(leading) == 1 and not (outline.z and outline.t):  # programs disagree on what a plain stack's axis is
        stated = dict.fromkeys(leading, outline.z or outline.t or (0 if 0 in (outline.z, outline.t) else None))
    if outline.page is not None and leading:
        sizes = dict(zip(image.stored_axes, image.stored().shape, strict=True))
        paged = {axis: side for axis, side in sizes.items() if axis not in "YXS"}
        if outline.page >= math.prod(paged.values()):
            raise TexsynthError(
                f"{subject} has a shape on plane {outline.page + 1}, but the image has {math.prod(paged.values())}."
            )
        stated = dict(zip(paged, map(int, np.unravel_index(outline.page, list(paged.values()))), strict=True))
    for axis, side in leading.items():
        if (index := stated.get(axis)) is not None and not 0 <= index < side:
            raise TexsynthError(f"{subject} has a shape on plane {index + 1} along {axis}, but the image has {side}.")
    return tuple(stated.get(axis) for axis in leading)


@dataclass(frozen=True)
class _Drawing:
    """An array that is indexed by slices, and draws just what is asked for."""

    outlines: list[Outline]
    planes: Sequence[tuple[int | None, ...]]
    shape: tuple[int, ...]
    dtype = np.dtype(bool)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        *leading, rows, columns = spans = [range(side)[part] for part, side in zip(key, self.shape, strict=True)]
        marked = np.zeros([len(span) for span in spans], bool)
        corner = np.array([columns.start, rows.start])
        for outline, plane in zip(self.outlines, self.planes, strict=True):
            low, high = np.maximum(outline.bounds[0], corner), np.minimum(outline.bounds[1], [columns.stop, rows.stop])
            if (low >= high).any() or any(
                n is not None and n not in span for n, span in zip(plane, leading, strict=True)
            ):
                continue
            where = [slice(None) if n is None else n - span.start for n, span in zip(plane, leading, strict=True)]
            paths, shape = [path - low for path in outline.paths], tuple(high - low)[::-1]
            box = map(slice, (low - corner)[::-1], (high - corner)[::-1])
            marked[(*where, *box)] |= _stroked(paths, outline.width, shape) if outline.width else _filled(paths, shape)
        return marked


def _filled(rings: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Each edge flips all the pixels to its right, in the rows whose centres it passes."""
    start, end = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    first, last = np.sort(np.floor([start[:, 1] + 0.5, end[:, 1] + 0.5]).clip(0, shape[0]).astype(int), axis=0)
    edges = np.repeat(np.arange(len(start)), last - first)
    rows = first[edges] + np.arange(len(edges)) - np.repeat(np.cumsum(last - first) - (last - first), last - first)
    (x0, y0), (x1, y1) = start[edges].T, end[edges].T
    columns = np.floor(x0 + (rows + 0.5 - y0) / (y1 - y0) * (x1 - x0) + 0.5).clip(0, shape[1]).astype(int)
    flips = np.zeros((shape[0], shape[1] + 1), np.uint8)
    np.bitwise_xor.at(flips, (rows, columns), 1)
    return np.bitwise_xor.accumulate(flips, axis=1)[:, :-1].view(bool)


def _stroked(paths: list[np.ndarray], width: float, shape: tuple[int, ...]) -> np.ndarray:
    """All within half the width of a line; for a thin one, every pixel whose middle it comes near."""
    marked, radius = np.zeros(shape, bool), max(width / 2, math.sqrt(0.5))
    for path in paths:
        for a, b in itertools.pairwise([*path, path[-1]]):
            low = np.floor(np.minimum(a, b) - radius).astype(int).clip(0, shape[::-1])
            high = np.ceil(np.maximum(a, b) + radius).astype(int).clip(0, shape[::-1])
            x, y = np.arange(low[0], high[0]) + 0.5 - a[0], np.arange(low[1], high[1])[:, None] + 0.5 - a[1]
            dx, dy = b - a
            along = ((x * dx + y * dy) / (dx * dx + dy * dy or 1)).clip(0, 1)
            marked[low[1] : high[1], low[0] : high[0]] |= np.hypot(x - along * dx, y - along * dy) <= radius
    return marked
