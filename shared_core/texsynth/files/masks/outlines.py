"""Masks that are shapes, and drawing them. A pixel is inside if its centre is, as in ImageJ and QuPath."""

import itertools
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError, sides
from texsynth.files import chunks
from texsynth.files.masks import laying
from texsynth.files.masks.location import Location
from texsynth.files.masks.placing import FLAG, IMAGEJ, INDEX, VIEWS, place, undecided
from texsynth.files.picture import Picture, log

_BLOCK = 256
_FARTHEST = 2**31  # pixels; a coordinate beyond this is damage


@dataclass(frozen=True, eq=False)
class Outline:
    """Coordinates are (X, Y) in pixels, from the top left corner of the image as its program showed it."""

    paths: list[np.ndarray]  # an area's rings, inside an odd number of which it lies; or lines, or single points
    width: float = 0  # of lines and points; 0 for an area
    names: tuple[str, ...] = ()
    z: int | None = None  # None for every plane
    t: int | None = None
    page: int | None = None  # where only the plane's number is known
    in_hyperstack: bool = False  # whether `page` counts channels, then slices, then frames, and not as the file does
    views: tuple[str, ...] = (INDEX,)  # the readings by which its program may have shown the image

    def __post_init__(self) -> None:
        if not (all((np.abs(path) < _FARTHEST).all() for path in self.paths) and self.width < _FARTHEST):
            raise TexsynthError("it has a shape whose coordinates are no pixels.")

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        points = np.concatenate(self.paths)
        low, high = points.min(axis=0) - self.width, points.max(axis=0) + self.width
        return np.floor(low).astype(int), np.ceil(high).astype(int)


def same_name(one: str, other: str) -> bool:
    """Systems differ in whether an accent is a character of its own."""
    return unicodedata.normalize("NFKC", one) == unicodedata.normalize("NFKC", other)


def drawn(
    outlines: list[Outline], image: Picture, names: Sequence[str], subject: str, placement: str | None = None
) -> Any:
    """True inside the outlines, or those that have one of `names`. It is lazy if the image is."""
    location, chosen = Location.of(image), _named(outlines, names, subject)
    planes = [_plane(outline, image, subject) for outline in chosen]
    per_plane = any(index is not None for plane in planes for index in plane)
    view = _view(chosen, location, per_plane, subject, placement)
    size = location.imagej_plane if view == IMAGEJ else location.plane
    drawing = _Drawing.of(chosen, planes, (*image.shape[:-2], *size[::-1]) if per_plane else size[::-1])
    outside = len(chosen) - len(drawing.touching((0, 0), size))
    if chosen and outside == len(chosen):
        raise TexsynthError(
            f"{subject} lies wholly outside the image, which is {sides(size)}. It must be in its pixels."
        )
    if outside:
        log.warning("%s has %d of %d shapes outside the image.", subject, outside, len(chosen))
    if per_plane:
        log.info("%s names the planes of its shapes, and marks only those.", subject)

    axes = "".join(image.sizes)[-drawing.ndim :]
    if is_lazy(image.pixels):
        pixels = chunks.lazily(drawing, "T" * (drawing.ndim - 2) + "YX", (1,) * (drawing.ndim - 2) + (_BLOCK, _BLOCK))
    else:
        pixels = drawing[tuple(map(slice, drawing.shape))]
    mask = Picture(pixels, axes, axes)
    placing = place(Location.of(mask), location, subject, view)
    laying.say(placing, subject, repeats=math.prod(image.shape[: -drawing.ndim]))
    return laying.laid_on(mask, image, placing, subject).pixels


def _named(outlines: list[Outline], names: Sequence[str], subject: str) -> list[Outline]:
    if not names:
        return outlines
    known, wanted = dict.fromkeys(name for outline in outlines for name in outline.names), set()
    for name in names:
        found = {one for one in known if same_name(one, name)}
        if not found:
            listed = ", ".join(list(known)[:20]) or "no names"
            raise TexsynthError(f"{subject} has nothing named {name!r}. It has: {listed}.")
        wanted |= found
    return [outline for outline in outlines if wanted.intersection(outline.names)]


def _view(outlines: list[Outline], image: Location, per_plane: bool, subject: str, placement: str | None) -> str:
    """The reading by which the image was shown when they were drawn."""
    if placement and placement not in VIEWS:
        raise TexsynthError(f"{subject} holds shapes, in pixels. {FLAG} can be {INDEX} or {IMAGEJ} here.")
    if placement:
        return placement
    views = sorted({view for outline in outlines for view in outline.views}, reverse=True)
    if len(views) > 1 and (not np.array_equal(image.imagej, np.eye(4)) or (per_plane and image.slice_order)):
        raise undecided(views, subject)
    return views[0] if views else INDEX


def _plane(outline: Outline, image: Picture, subject: str) -> tuple[int | None, ...]:
    """Its index along each of the image's axes before Y."""
    leading = dict(list(image.sizes.items())[:-2])
    stated = {"Z": outline.z, "T": outline.t}
    if len(leading) == 1 and not (outline.z and outline.t):  # programs disagree on what a plain stack's axis is
        stated = dict.fromkeys(leading, outline.z or outline.t or (0 if 0 in (outline.z, outline.t) else None))
    if outline.page is not None and leading:
        order = "".join(leading) + "C" if outline.in_hyperstack else image.stored_axes
        sizes = dict(zip(image.axes, image.pixels.shape, strict=True))
        paged = {axis: sizes.get(axis, 1) for axis in order if axis not in "YXS"}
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
    planes: np.ndarray  # (N, leading axes), with -1 for all along one
    bounds: np.ndarray  # (N, 2, 2): each outline's, together, so that a block finds its own at once
    shape: tuple[int, ...]
    dtype = np.dtype(bool)

    @classmethod
    def of(cls, outlines: list[Outline], planes: list[tuple[int | None, ...]], shape: tuple[int, ...]) -> "_Drawing":
        count = len(shape) - 2
        indices = np.array([[-1 if n is None else n for n in plane[:count]] for plane in planes], int)
        bounds = np.array([outline.bounds for outline in outlines], int).reshape(-1, 2, 2)
        return cls(outlines, indices.reshape(len(outlines), count), np.asfortranarray(bounds), shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def touching(self, start: tuple[int, int], stop: tuple[int, int]) -> np.ndarray:
        """The numbers of the outlines whose bounds reach between these corners."""
        return np.flatnonzero(((self.bounds[:, 0] < stop) & (self.bounds[:, 1] > start)).all(axis=1))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        *leading, rows, columns = spans = [range(side)[part] for part, side in zip(key, self.shape, strict=True)]
        marked = np.zeros([len(span) for span in spans], bool)
        start, stop = (columns.start, rows.start), (columns.stop, rows.stop)
        near = self.touching(start, stop)
        for axis, span in enumerate(leading):
            index = self.planes[near, axis]
            near = near[(index < 0) | ((span.start <= index) & (index < span.stop))]
        for number in near:
            outline, plane = self.outlines[number], self.planes[number]
            low, high = np.maximum(outline.bounds[0], start), np.minimum(outline.bounds[1], stop)
            where = [slice(None) if n < 0 else n - span.start for n, span in zip(plane, leading, strict=True)]
            paths, shape = [path - low for path in outline.paths], tuple(high - low)[::-1]
            box = map(slice, (low - start)[::-1], (high - start)[::-1])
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
