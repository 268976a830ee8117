"""Rectangles of the image, as GIMP writes them."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

_STRIP_PIXELS = 2**22  # bounds the copies that a message needs, and keeps its length within GEGL's 32 bits


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def empty(self) -> bool:
        return self.width <= 0 or self.height <= 0

    def common(self, other: "Box") -> "Box":
        """The part that both cover, which may be empty."""
        x, y = max(self.x, other.x), max(self.y, other.y)
        right = min(self.x + self.width, other.x + other.width)
        bottom = min(self.y + self.height, other.y + other.height)
        return Box(x, y, max(right - x, 0), max(bottom - y, 0))

    def joined(self, other: "Box") -> "Box":
        """The smallest box around both."""
        x, y = min(self.x, other.x), min(self.y, other.y)
        right = max(self.x + self.width, other.x + other.width)
        bottom = max(self.y + self.height, other.y + other.height)
        return Box(x, y, right - x, bottom - y)

    def widened(self, margin: int) -> "Box":
        return Box(self.x - margin, self.y - margin, self.width + 2 * margin, self.height + 2 * margin)

    def relative_to(self, outer: "Box") -> "Box":
        return Box(self.x - outer.x, self.y - outer.y, self.width, self.height)

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """This box as an index into an array that covers `outer`."""
        x, y = self.x - outer.x, self.y - outer.y
        return slice(y, y + self.height), slice(x, x + self.width)

    def part(self, index: tuple[slice, ...]) -> "Box":
        """The reverse of `within`."""
        (top, bottom, _), (left, right, _) = index[0].indices(self.height), index[1].indices(self.width)
        return Box(self.x + left, self.y + top, right - left, bottom - top)

    def strips(self) -> Iterator["Box"]:
        if not self.empty:
            step = max(_STRIP_PIXELS // self.width, 1)
            for top in range(0, self.height, step):
                yield Box(self.x, self.y + top, self.width, min(step, self.height - top))


def around(boxes: Iterable[Box]) -> Box:
    return reduce(Box.joined, boxes)


def apart(boxes: Iterable[Box]) -> list[Box]:
    """Boxes that cover these and do not overlap: those that did are joined."""
    separate: list[Box] = []
    for box in boxes:
        while touched := [other for other in separate if not box.common(other).empty]:
            separate = [other for other in separate if other not in touched]
            box = around([box, *touched])
        separate.append(box)
    return separate
