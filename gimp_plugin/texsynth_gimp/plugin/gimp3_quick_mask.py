"""Strokes on the Quick Mask, taken as a selection.

GIMP does not tell whether the mask is inverted, so a stroke is what differs from most of it, be that black or white.
"""

import struct
from itertools import product

from gi.repository import Babl, Gegl, Gimp

from .gimp3_editor import Patches, read_box
from .gimp3_host import QUICK_MASK, all_layers
from .session import HEAL_PARASITE

_PROBES = 5  # along each side; their majority is the mask's blank colour
_UNSIGNED = {struct.calcsize(code): code for code in "BHIQ"}


class Strokes:
    """Those that are on the mask of a snapshot, which becomes selected there, and still on the image's own."""

    def __init__(self, image: Gimp.Image, snapshot: Gimp.Image) -> None:
        self.channel = image.get_channel_by_name(QUICK_MASK)
        painted = snapshot.get_channel_by_name(QUICK_MASK)
        on_white = _is_mostly_white(painted)
        snapshot.select_item(Gimp.ChannelOps.REPLACE, painted)
        if on_white:
            Gimp.Selection.invert(snapshot)
        pixel = Gegl.Buffer.new(Babl.get_name(painted.get_format()), 0, 0, 1, 1)
        pixel.set(Gegl.Rectangle.new(0, 0, 1, 1), "Y u8", b"\xff" if on_white else b"\0")
        self._blank = read_box(pixel, [0, 0, 1, 1], None)

    def remaining(self, box: list[int], selected: bytes) -> bytes:
        """A box of the snapshot's selection, without the strokes that an earlier heal has taken off since."""
        if not self.channel or selected == bytes(len(selected)):  # the user may have left Quick Mask since
            return selected
        kept, (blank,) = bytearray(selected), self._pixels(self._blank)
        pixels, mask = self._pixels(kept), self._pixels(read_box(self.channel.get_buffer(), box, None))
        for index in self._selected_indices(box, selected):
            if mask[index] == blank:
                pixels[index] = 0
        return bytes(kept)

    def erased(self, selection: Patches) -> Patches:
        """The mask without these strokes, but with any that were painted beside them since."""
        patches, (blank,) = [], self._pixels(self._blank)
        for tile, selected in selection:
            # A tile spans the strokes of earlier keys too, and the user may be painting between them right now.
            places = [divmod(index, tile[2]) for index in self._selected_indices(tile, selected)]
            rows, columns = zip(*places, strict=True)
            top, left = min(rows), min(columns)
            width, height = max(columns) + 1 - left, max(rows) + 1 - top
            box = [tile[0] + left, tile[1] + top, width, height]
            mask = bytearray(read_box(self.channel.get_buffer(), box, None))
            pixels = self._pixels(mask)
            for row, column in places:
                pixels[(row - top) * width + column - left] = blank
            patches.append((box, bytes(mask)))
        return patches

    def _selected_indices(self, box: list[int], selected: bytes) -> list[int]:
        pixels, width = self._pixels(selected), box[2]
        empty_row = bytes(width * len(self._blank))
        rows = [at for at in range(0, len(pixels), width) if pixels[at : at + width].tobytes() != empty_row]
        return [index for at in rows for index in range(at, at + width) if pixels[index]]

    def _pixels(self, data: bytes | bytearray) -> memoryview:
        """One integer for each pixel, at any precision."""
        return memoryview(data).cast(_UNSIGNED[len(self._blank)])  # type: ignore[call-overload]


def is_quick_mask(drawables: list[Gimp.Drawable]) -> bool:
    return len(drawables) == 1 and isinstance(drawables[0], Gimp.Channel) and drawables[0].get_name() == QUICK_MASK


def layers_beneath(image: Gimp.Image, mask: Gimp.Channel) -> list[Gimp.Layer]:
    """The layers that were selected before the mask was."""
    layers = [layer for layer in all_layers(image.get_layers()) if HEAL_PARASITE not in layer.get_parasite_list()]
    if len(layers) > 1:  # GIMP tells only by going back to them, and a stroke begun in that instant would go there
        image.unset_active_channel()
        try:
            layers = image.get_selected_layers()
        finally:
            image.set_selected_channels([mask])
    return layers


def _is_mostly_white(mask: Gimp.Channel) -> bool:
    sides = mask.get_width(), mask.get_height()
    probes = list(product(*([side * (2 * step + 1) // (2 * _PROBES) for step in range(_PROBES)] for side in sides)))
    buffer = mask.get_buffer()
    white = [probe for probe in probes if read_box(buffer, [*probe, 1, 1], "Y u8")[0] > 127]
    return 2 * len(white) > len(probes)
