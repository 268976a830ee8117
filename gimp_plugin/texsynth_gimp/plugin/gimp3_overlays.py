"""What the preview draws over the picture: tinted masks, rings and brush dabs.

They are made of pixbufs, since GIMP 3.0 on Debian comes without Python's bindings for cairo.
"""

import math
import zlib
from collections.abc import Sequence
from functools import cache, cached_property

from gi.repository import GdkPixbuf

from .gimp3_rendering import OPAQUE, clear_picture, picture_of
from .gimp3_viewport import Box, Viewport

Colour = tuple[int, int, int]
Dab = list[int]  # x, y and radius, in pixels of the image

BLUE, PINK, YELLOW = (0, 200, 255), (255, 0, 200), (255, 230, 0)
_BLACK, _WHITE = (0, 0, 0), (255, 255, 255)
_TINT = 120  # of 255
_DAB_RADIUS = 128  # of the one disc that is scaled to each dab's size
_RING_RADIUS = 9


class Mask:
    """A part of a mask that the engine sent, a compressed byte for each pixel."""

    def __init__(self, box: Box, compressed: bytes, colour: Colour) -> None:
        self.box, self._compressed, self._colour = box, compressed, colour

    @cached_property
    def _picture(self) -> GdkPixbuf.Pixbuf:
        return _coloured(zlib.decompress(self._compressed), self.box[2], self._colour)

    def draw(self, onto: GdkPixbuf.Pixbuf, viewport: Viewport) -> None:
        if viewport.area(self.box):
            _lay(self._picture, self.box, onto, viewport, _TINT)


def draw_dabs(onto: GdkPixbuf.Pixbuf, viewport: Viewport, dabs: Sequence[Dab]) -> None:
    """On a layer of their own, so that the tint does not deepen where they overlap."""
    if not dabs:
        return
    layer, disc = clear_picture(*viewport.size), _ring(0, _DAB_RADIUS, PINK)
    for x, y, radius in dabs:
        _lay(disc, [x - radius, y - radius, 2 * radius + 1, 2 * radius + 1], layer, viewport, OPAQUE)
    layer.composite(onto, 0, 0, *viewport.size, 0, 0, 1, 1, GdkPixbuf.InterpType.NEAREST, _TINT)


def draw_rings(onto: GdkPixbuf.Pixbuf, viewport: Viewport, boxes: Sequence[Box]) -> None:
    """Around each box that is too small to notice at this scale."""
    ring, side = outlined_ring(_RING_RADIUS, YELLOW), 2 * _RING_RADIUS
    window, places = Viewport(0, 0, *viewport.size, 1), {}
    for x, y, width, height in boxes:
        if max(width, height) * viewport.scale < side:
            across, down = viewport.on_screen(x + width / 2, y + height / 2)
            places[across // _RING_RADIUS, down // _RING_RADIUS] = round(across), round(down)  # one for a cluster
    for x, y in places.values():
        _lay(ring, [x - _RING_RADIUS, y - _RING_RADIUS, side, side], onto, window, OPAQUE)


@cache
def outlined_ring(radius: int, colour: Colour = _WHITE) -> GdkPixbuf.Pixbuf:
    """It shows on any picture."""
    ring = _ring(radius - 2, radius, colour).copy()
    edge = _ring(radius - 1, radius, _BLACK)
    edge.composite(ring, 0, 0, 2 * radius, 2 * radius, 0, 0, 1, 1, GdkPixbuf.InterpType.NEAREST, OPAQUE)
    return ring


@cache
def _ring(inner: int, outer: int, colour: Colour) -> GdkPixbuf.Pixbuf:
    steps = [step + 0.5 for step in range(-outer, outer)]
    alpha = bytes(OPAQUE * (inner <= math.hypot(x, y) < outer) for y in steps for x in steps)
    return _coloured(alpha, 2 * outer, colour)


def _coloured(alpha: bytes, width: int, colour: Colour) -> GdkPixbuf.Pixbuf:
    rgba = bytearray((*colour, 0)) * len(alpha)
    rgba[3::4] = alpha
    return picture_of(bytes(rgba), width, len(alpha) // width)


def _lay(picture: GdkPixbuf.Pixbuf, box: Box, onto: GdkPixbuf.Pixbuf, viewport: Viewport, opacity: int) -> None:
    """Stretched over a box of the image."""
    if area := viewport.area(box):
        factor = viewport.scale * box[2] / picture.get_width()
        corner = viewport.on_screen(box[0], box[1])
        picture.composite(onto, *area, *corner, factor, factor, GdkPixbuf.InterpType.NEAREST, opacity)
