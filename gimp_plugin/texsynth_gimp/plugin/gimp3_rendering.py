"""GIMP's own rendering of the image as some edits would leave it, made and kept a square at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gi.repository import GdkPixbuf, GLib

from .gimp3_editor import Patches
from .gimp3_host import Gimp3Host
from .gimp3_viewport import Arrangement, Box, Viewport, around, moved, overlap

Cell = tuple[int, int]  # a column and a row
Edits = Sequence[tuple[dict[str, Any], Patches]]

OPAQUE = 255
_CELL = 256  # pixels of the canvas
_CELLS_AT_ONCE = 16  # GIMP renders no more in one go, since the dialog cannot answer meanwhile
_CHECKS = 8, 0x999999, 0x666666  # their size and colours, as GIMP shows transparency
_NEAREST, _BILINEAR = GdkPixbuf.InterpType.NEAREST, GdkPixbuf.InterpType.BILINEAR


def clear_picture(width: int, height: int) -> GdkPixbuf.Pixbuf:
    picture = GdkPixbuf.Pixbuf.new(GdkPixbuf.Colorspace.RGB, True, 8, width, height)
    picture.fill(0)
    return picture


def picture_of(rgba: bytes, width: int, height: int) -> GdkPixbuf.Pixbuf:
    data = GLib.Bytes.new(rgba)
    return GdkPixbuf.Pixbuf.new_from_bytes(data, GdkPixbuf.Colorspace.RGB, True, 8, width, height, 4 * width)


class Rendering:
    """The cells that have been rendered so far, each as fine as it was needed. Zooming in shows a coarse one first."""

    def __init__(self, edits: Edits = ()) -> None:
        self.edits = edits
        self._cells: dict[Cell, GdkPixbuf.Pixbuf] = {}
        self._resized: dict[Cell, GdkPixbuf.Pixbuf] = {}  # as they were last drawn
        self._outdated: set[Cell] = set()

    @property
    def bytes_held(self) -> int:
        return sum(4 * picture.get_width() ** 2 for picture in self._cells.values())

    def outdate(self) -> None:
        """The image may have changed. What is there is shown until it has been rendered again."""
        self._outdated = set(self._cells)

    def missing(self, viewport: Viewport, arrangement: Arrangement) -> Box | None:
        """The next box of the canvas to render, if the viewport needs any."""
        side = _cell_side(viewport)
        for part, _ in arrangement.parts(viewport.box):
            if cells := [cell for cell in _cells(part) if not self._has(cell, side)]:
                box = _box(cells[0])
                for cell in cells:
                    larger = around(box, _box(cell))
                    if larger[2] * larger[3] > _CELLS_AT_ONCE * _CELL**2:
                        break
                    box = larger
                return box
        return None

    def store(self, box: Box, picture: GdkPixbuf.Pixbuf, viewport: Viewport) -> None:
        side = _cell_side(viewport)
        for cell in _cells(box):
            square = picture.new_subpixbuf(*moved(_box(cell), -box[0], -box[1]))
            self._cells[cell] = square.scale_simple(side, side, _BILINEAR)
            self._resized.pop(cell, None)
            self._outdated.discard(cell)

    def draw(self, onto: GdkPixbuf.Pixbuf, viewport: Viewport, arrangement: Arrangement, spare: "Rendering") -> None:
        """The `spare` stands in for cells that are not there yet."""
        side = _cell_side(viewport)
        step = _CELL // side  # pixels of the canvas to one of a cell
        factor = viewport.scale * step
        resampling = _NEAREST if factor >= 1 else _BILINEAR
        for part, offset in arrangement.parts(viewport.box):
            if area := viewport.area(moved(part, *offset)):
                box = _whole_steps(part, step, arrangement.box)
                joined = self._joined(box, side, spare)  # first, or scaling would show the cells' edges
                corner = viewport.on_screen(box[0] * step + offset[0], box[1] * step + offset[1])
                joined.composite_color(onto, *area, *corner, factor, factor, resampling, OPAQUE, *area[:2], *_CHECKS)

    def _joined(self, box: Box, side: int, spare: "Rendering") -> GdkPixbuf.Pixbuf:
        """A box of the canvas as it is when each cell has this side."""
        joined = clear_picture(box[2], box[3])
        for cell in _cells(box, side):
            place = _box(cell, side)
            if (square := self._square(cell, side) or spare._square(cell, side)) and (shared := overlap(place, box)):
                square.copy_area(*moved(shared, -place[0], -place[1]), joined, shared[0] - box[0], shared[1] - box[1])
        return joined

    def _has(self, cell: Cell, side: int) -> bool:
        return cell in self._cells and cell not in self._outdated and self._cells[cell].get_width() >= side

    def _square(self, cell: Cell, side: int) -> GdkPixbuf.Pixbuf | None:
        square = self._cells.get(cell)
        if not square or square.get_width() == side:
            return square
        if cell not in self._resized or self._resized[cell].get_width() != side:
            self._resized[cell] = square.scale_simple(side, side, _BILINEAR)
        return self._resized[cell]


Wanted = tuple[Rendering, Viewport, Arrangement]


class Renderer:
    """Has GIMP render what is wanted, the most urgent first, whenever the dialog has nothing else to do."""

    def __init__(self, host: Gimp3Host, wanted: Callable[[], list[Wanted]], rendered: Callable[[], None]) -> None:
        self._host, self._wanted, self._rendered = host, wanted, rendered
        self._step = 0  # the ID of its idle call

    def start(self) -> None:
        self._step = self._step or GLib.idle_add(self._render_next, priority=GLib.PRIORITY_LOW)

    def stop(self) -> None:
        if self._step:
            GLib.source_remove(self._step)
        self._step = 0
        self._host.drop_draft()

    def _render_next(self) -> None:
        self._step = 0
        for rendering, viewport, arrangement in self._wanted():
            if box := rendering.missing(viewport, arrangement):
                pixels = self._host.render_draft(rendering.edits, list(box))
                rendering.store(box, picture_of(pixels, box[2], box[3]), viewport)
                self._rendered()
                self.start()
                return
        self._host.drop_draft()


def _cell_side(viewport: Viewport) -> int:
    """The least power of two that gives a cell enough pixels."""
    return 2 ** math.ceil(math.log2(min(max(_CELL * viewport.scale, 1), _CELL)))


def _whole_steps(part: Box, step: int, inside: Box) -> Box:
    """A part in larger pixels. One that lay across the edge of `inside` would draw a line between two tiles."""
    starts = [max(part[axis] // step, math.ceil(inside[axis] / step)) for axis in (0, 1)]
    stops = [
        min(math.ceil((part[axis] + part[axis + 2]) / step), (inside[axis] + inside[axis + 2]) // step)
        for axis in (0, 1)
    ]
    return [*starts, *(max(stop - start, 1) for start, stop in zip(starts, stops, strict=True))]


def _cells(box: Box, side: int = _CELL) -> Iterator[Cell]:
    x, y, width, height = box
    for row in range(y // side, (y + height - 1) // side + 1):
        for column in range(x // side, (x + width - 1) // side + 1):
            yield column, row


def _box(cell: Cell, side: int = _CELL) -> Box:
    return [cell[0] * side, cell[1] * side, side, side]
