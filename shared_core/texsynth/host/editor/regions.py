"""Parts of an editor's image: reading them on demand, and turning a result into regions that do not overlap."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from texsynth.core.boxes import Box, around, between, box_shape, corner, overlap, overlapping, shifted, tiled, within
from texsynth.core.copy_map import CopyMap, MapShapes
from texsynth.host.inpainting import WindowedResult
from texsynth.host.region import Region, RegionIndex

CELL = 512  # pixels


@dataclass(frozen=True, eq=False)
class BoxReader:
    """A `BoxReadable` over the `extent` of a canvas, from a function that reads a box of that canvas."""

    extent: Box
    read: Callable[[Box], np.ndarray]
    dtype: np.dtype = np.dtype(bool)  # noqa: RUF009
    channels: tuple[int, ...] = ()
    nonzero: Box | None = None  # on the canvas; nothing outside it need be read

    @property
    def shape(self) -> tuple[int, ...]:
        return (*box_shape(self.extent), *self.channels)

    @property
    def bounds(self) -> Box:
        return within(self.nonzero or self.extent, self.extent)

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.read(shifted(box[:2], corner(self.extent)))


class CachedReads:
    """Wraps a read that is slow to start. After many calls it is asked for whole cells, which are kept."""

    def __init__(self, read: Callable[[Box], np.ndarray], extent: Box, direct_reads: int) -> None:
        self._read, self._extent, self._direct_reads = read, extent, direct_reads
        self._regions: list[Region] = []
        self._cells: dict[tuple[int, ...], Region] = {}

    def __call__(self, box: Box) -> np.ndarray:
        for region in self._regions:
            if overlap(box, region.box) == box:
                return region.cut(box).values
        if len(self._regions) < self._direct_reads:
            self._regions.append(Region(box, self._read(box)))
            return self._regions[-1].values
        parts = [self._cell(cell).cut(overlap(cell, box) or box) for cell in cells(box)]
        pixels = np.empty(box_shape(box) + parts[0].values.shape[2:], parts[0].values.dtype)
        for part in parts:
            pixels[within(part.box, box)] = part.values
        return pixels

    def _cell(self, cell: Box) -> Region:
        key, box = tuple(corner(cell)), overlap(cell, self._extent) or cell
        if key not in self._cells:
            self._cells[key] = Region(box, self._read(box))
        return self._cells[key]


def zero_padded(
    read: Callable[[Box], np.ndarray], extent: Box | None, box: Box, dtype: np.dtype | type, *channels: int
) -> np.ndarray:
    """A box of an array that can be read inside its extent only."""
    values: np.ndarray = np.zeros(box_shape(box) + channels, dtype)
    if part := extent and overlap(box, extent):
        values[within(part, box)] = read(part)
    return values


def cells(box: Box) -> Iterator[Box]:
    """The squares of a fixed grid that a box touches."""
    spans = [[slice(at, at + CELL) for at in range(side.start // CELL * CELL, side.stop, CELL)] for side in box]
    return itertools.product(*spans)


def by_cell(regions: Iterable[Region]) -> list[list[Region]]:
    """The regions cut along the grid, and gathered by square, so that a thousand specks make few groups."""
    groups: dict[tuple[int, ...], list[Region]] = {}
    for region in regions:
        for cell in cells(region.box):
            if part := region.cropped(cell):
                groups.setdefault(tuple(corner(cell)), []).append(part)
    return list(groups.values())


def main_extent(boxes: Sequence[Box], limit: int) -> Box:
    """The box around them all; or just the largest, if that would pass a limit of pixels and be mostly empty."""
    extent, areas = around(*boxes), [math.prod(box_shape(box)) for box in boxes]
    return extent if math.prod(box_shape(extent)) <= max(limit, 4 * sum(areas)) else boxes[int(np.argmax(areas))]


def strips(box: Box, pixels: int) -> Iterator[Box]:
    """Whole rows of a box, about this many pixels at a time."""
    height, width = box_shape(box)
    if height > 0 and width > 0:
        for strip in tiled((height, width), (max(pixels // width, 1), width)):
            yield shifted(strip, corner(box))


def padded_box(box: Box, before: Sequence[int], after: Sequence[int]) -> Box:
    return between(corner(box) - before, corner(box) + box_shape(box) + after)


def border_boxes(inner: Box, outer: Box) -> list[Box]:
    """What lies above, below, left and right of one box inside another. Some may be empty."""
    (rows, columns), (all_rows, all_columns) = inner, outer
    return [
        (slice(all_rows.start, rows.start), all_columns),
        (slice(rows.stop, all_rows.stop), all_columns),
        (rows, slice(all_columns.start, columns.start)),
        (rows, slice(columns.stop, all_columns.stop)),
    ]


def disjoint(fills: Sequence[Region]) -> list[Region]:
    """The same new pixels in boxes that do not overlap: those that did are joined."""
    groups: list[list[Region]] = []
    edges = np.empty((0, 4), np.int64)  # each group's starts, then its stops
    for fill in fills:
        box, members = fill.box, [fill]
        while (touched := overlapping(edges[:, :2], edges[:, 2:], box)).any():
            for number in np.flatnonzero(touched)[::-1]:
                members += groups.pop(number)
            edges, box = edges[~touched], around(*(member.box for member in members))
        groups.append(members)
        edges = np.vstack([edges, [*corner(box), *(corner(box) + box_shape(box))]])
    return [_joined(members) for members in groups]


def filled_regions(result: WindowedResult, image: BoxReader) -> list[Region]:
    """The result around its new pixels, on the canvas."""
    regions = []
    for fill in disjoint(result.regions):
        pixels = RegionIndex([fill]).applied(image[fill.box], fill.box)
        regions.append(Region(fill.box, pixels).moved(corner(image.extent)))
    return regions


def copy_map_regions(result: WindowedResult, image: BoxReader) -> list[Region]:
    """`coloured_copy_map` around the new pixels, on the canvas, without any array of the image's size."""
    origins = zip(result.regions, result.origins, strict=True)
    fills = [Region.scattered(fill.box, fill.where, np.stack(origin, axis=-1)) for fill, origin in origins]
    regions = []
    for fill in disjoint(fills):
        sources, positions = np.moveaxis(fill.values, -1, 0)
        positions = np.where(fill.where, positions, np.ravel_multi_index(tuple(np.mgrid[fill.box]), image.shape[:2]))
        part = CopyMap(MapShapes(fill.where.shape, result.copy_map.source_shapes), sources, positions)
        regions.append(Region(fill.box, coloured_copy_map(part, fill.where)).moved(corner(image.extent)))
    return regions


def coloured_copy_map(copy_map: CopyMap, synthetic: np.ndarray) -> np.ndarray:
    """8-bit RGBA, clear where nothing was made up."""
    return np.dstack([copy_map.to_rgb(), synthetic * np.uint8(255)])


def _joined(fills: list[Region]) -> Region:
    if len(fills) == 1:
        return fills[0]
    box, first = around(*(fill.box for fill in fills)), fills[0].values
    index, blank = RegionIndex(fills), np.zeros(box_shape(box) + first.shape[len(box) :], first.dtype)
    return Region(box, index.applied(blank, box), index.changed(box))
