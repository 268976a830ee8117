"""What part of the image a preview shows, and how large. Boxes are `[x, y, width, height]`, as in GIMP."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Box = Sequence[int]
Point = tuple[float, float]

_MARGIN = 0.15  # of the changed part, shown on each side, so that it can be judged against its surroundings
_LARGEST_FIT = 3
_ZOOMS = (*(1 / n for n in (256, 128, 64, 32, 16, 12, 8, 6, 4, 3, 2, 1.5)), 1, 2, 3, 4, 6, 8, 12, 16)


def overlap(first: Box, second: Box) -> Box | None:
    x, y = max(first[0], second[0]), max(first[1], second[1])
    right = min(first[0] + first[2], second[0] + second[2])
    bottom = min(first[1] + first[3], second[1] + second[3])
    return [x, y, right - x, bottom - y] if right > x and bottom > y else None


def around(*boxes: Box) -> Box:
    x, y = min(box[0] for box in boxes), min(box[1] for box in boxes)
    return [x, y, max(box[0] + box[2] for box in boxes) - x, max(box[1] + box[3] for box in boxes) - y]


def moved(box: Box, right: int, down: int) -> Box:
    return [box[0] + right, box[1] + down, box[2], box[3]]


class Arrangement(NamedTuple):
    """A box of a canvas, and the offsets at which it is shown: several for a tile, one for a canvas that grew."""

    box: Box
    offsets: Sequence[Sequence[int]] = ((0, 0),)

    @property
    def extent(self) -> Box:
        return around(*(moved(self.box, *offset) for offset in self.offsets))

    def parts(self, shown: Box) -> list[tuple[Box, Sequence[int]]]:
        """The boxes of the canvas that fall in a shown box, each with its offset."""
        boxes = [overlap(self.box, moved(shown, -right, -down)) for right, down in self.offsets]
        return [(box, offset) for box, offset in zip(boxes, self.offsets, strict=True) if box]


class Viewport(NamedTuple):
    """A window on the image at some scale. It lies on whole pixels of the screen, so that 100% is exact."""

    left: int
    top: int
    width: int
    height: int
    scale: float

    @classmethod
    def centred(cls, centre: Point, scale: float, size: Sequence[int], extent: Box) -> "Viewport":
        """As near to the centre as it gets without leaving the extent. An extent that is smaller lies in the middle."""
        corner = []
        for axis in (0, 1):
            first, spare = extent[axis] * scale, extent[axis + 2] * scale - size[axis]
            wanted = centre[axis] * scale - size[axis] / 2
            corner.append(round(first + spare / 2 if spare < 0 else min(max(wanted, first), first + spare)))
        return cls(corner[0], corner[1], size[0], size[1], scale)

    @classmethod
    def fitting(cls, focus: Box, size: Sequence[int], extent: Box) -> "Viewport":
        """At a whole scale where that is possible, since any other changes the grain."""
        x, y, width, height = focus = overlap(focus, extent) or extent
        across, down = round(width * _MARGIN), round(height * _MARGIN)
        wider = overlap([x - across, y - down, width + 2 * across, height + 2 * down], extent) or extent
        scale = _scale_to_fit(wider, size)
        if _scale_to_fit(focus, size) >= 1:
            scale = min(max(int(scale), 1), _LARGEST_FIT)
        return cls.centred((x + width / 2, y + height / 2), scale, size, extent)

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    @property
    def centre(self) -> Point:
        return self.in_image(self.width / 2, self.height / 2)

    @property
    def box(self) -> Box:
        """The pixels of the image that show, in whole or in part."""
        x, y = map(math.floor, self.in_image(0, 0))
        right, bottom = map(math.ceil, self.in_image(self.width, self.height))
        return [x, y, right - x, bottom - y]

    def in_image(self, x: float, y: float) -> Point:
        return (self.left + x) / self.scale, (self.top + y) / self.scale

    def on_screen(self, x: float, y: float) -> Point:
        return x * self.scale - self.left, y * self.scale - self.top

    def area(self, box: Sequence[float]) -> Box | None:
        """The part of the window that a box of the image covers."""
        x, y = map(round, self.on_screen(box[0], box[1]))
        right, bottom = map(round, self.on_screen(box[0] + box[2], box[1] + box[3]))
        return overlap([x, y, right - x, bottom - y], [0, 0, self.width, self.height])

    def holding(self, point: Point, pointer: Point, scale: float, extent: Box) -> "Viewport":
        """With a point of the image under the pointer."""
        centre = point[0] + (self.width / 2 - pointer[0]) / scale, point[1] + (self.height / 2 - pointer[1]) / scale
        return self.centred(centre, scale, self.size, extent)

    def zoomed(self, closer: bool, pointer: Point, extent: Box) -> "Viewport":
        """By one step, about the pointer, and no farther out than shows everything."""
        if closer:
            scale = min((zoom for zoom in _ZOOMS if zoom > self.scale), default=self.scale)
        else:
            scale = max((zoom for zoom in _ZOOMS if zoom < self.scale), default=self.scale)
            scale = max(scale, min(_scale_to_fit(extent, self.size), self.scale, 1))
        return self.holding(self.in_image(*pointer), pointer, scale, extent)


def _scale_to_fit(box: Box, size: Sequence[int]) -> float:
    return min(size[0] / box[2], size[1] / box[3])
