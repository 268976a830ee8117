"""EXIF and the turn that it asks for.

The block is edited in place, never rebuilt: makers' notes hold offsets that break when anything moves.
"""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from texsynth.files.metadata import exif_previews, xmp
from texsynth.files.metadata.exif_block import RATIONAL, Block
from texsynth.files.picture import Picture

PREFIX = b"Exif\0\0"  # comes before the block in JPEG, and wrongly in some other files
ORIENTATION, EXIF_IFD, GPS_IFD = 274, 34665, 34853
_RESOLUTION = {282: 0, 283: 1}
_PIXEL_SIZE = {256: 0, 257: 1, 40962: 0, 40963: 1}
# By orientation: after swapping the axes (from 5 on), whether to reverse the rows and the columns.
_REVERSALS = {2: (1, -1), 3: (-1, -1), 4: (-1, 1), 5: (1, 1), 6: (1, -1), 7: (-1, -1), 8: (-1, 1)}
_INVERSES = {6: 8, 8: 6}


def upright(picture: Picture) -> Picture:
    """As a viewer shows it."""
    orientation = picture.orientation
    with suppress(struct.error):
        block = Block(picture.exif or b"")
        orientation = next((block.number(at) for tag, at in block.entries(block.first) if tag == ORIENTATION), 1)
    return replace(_turned(picture, orientation), orientation=orientation) if orientation in _REVERSALS else picture


def to_stored(picture: Picture) -> np.ndarray:
    """The matrix from an upright picture's (X, Y, Z, 1) indices to those of the same pixels in its file."""
    matrix = np.eye(4)
    rows, columns = _REVERSALS.get(picture.orientation, (1, 1))
    for number, (axis, step) in enumerate((("X", columns), ("Y", rows))):
        if step < 0:
            matrix[number, number], matrix[number, 3] = -1, picture.sizes[axis] - 1
    return matrix[[1, 0, 2, 3]] if picture.orientation > 4 else matrix


def as_stored(picture: Picture, keep_turn: bool, name: str) -> Picture:
    """Turned back, or else marked as upright; with EXIF and XMP that tell the truth and do not show the original."""
    if keep_turn and picture.orientation in _REVERSALS:
        picture = _turned(picture, _INVERSES.get(picture.orientation, picture.orientation))
    else:
        picture = replace(picture, orientation=1)
    if picture.xmp:
        picture = replace(picture, xmp=xmp.corrected(picture.xmp, picture, name))
    if not picture.exif:
        return picture
    block = Block(exif_previews.erased(picture.exif, name))
    with suppress(struct.error):  # a damaged block is passed on as far as it could be mended
        _correct(block, picture)
    return replace(picture, exif=bytes(block.data) or None)


def dpi(exif: bytes | None) -> tuple[float, float] | None:
    """The resolution that a block states."""
    with suppress(struct.error, KeyError, ZeroDivisionError):
        block = Block(exif or b"")
        entries = dict(block.entries(block.first))
        per_inch = {2: 1.0, 3: 2.54}[block.number(entries[296]) if 296 in entries else 2]
        (a, b), (c, d) = (block.get("II", block.number(entries[tag])) for tag in _RESOLUTION)
        return (a / b * per_inch, c / d * per_inch) if a and c else None
    return None


def parsed(exif: bytes | None) -> Image.Exif:
    """For a format in which the block must be rebuilt after all. A damaged one gives no tags."""
    tags = Image.Exif()
    with suppress(SyntaxError, struct.error, TypeError, ValueError):
        tags.load(exif or b"")
        tags.tobytes()  # fails on values that do not suit their tags
        return tags
    return Image.Exif()


def _turned(picture: Picture, orientation: int) -> Picture:
    y = picture.axes.index("Y")
    rows, columns = _REVERSALS[orientation]

    def turn(array: Any) -> Any:
        array = array.swapaxes(y, y + 1) if orientation > 4 else array
        return array[(*[slice(None)] * y, slice(None, None, rows), slice(None, None, columns))]

    palette = picture.palette and replace(picture.palette, indices=turn(picture.palette.indices))
    picture = replace(picture, pixels=turn(picture.pixels), palette=palette)
    if orientation <= 4:
        return picture
    other = {"X": "Y", "Y": "X"}
    return replace(
        picture,
        dpi=picture.dpi and (picture.dpi[1], picture.dpi[0]),
        density_ratio=picture.density_ratio and (picture.density_ratio[1], picture.density_ratio[0]),
        spacing={other.get(axis, axis): size for axis, size in picture.spacing.items()},
        grids={other.get(axis, axis): grid for axis, grid in picture.grids.items()},
    )


def _correct(block: Block, picture: Picture) -> None:
    entries = dict(block.entries(block.first))
    if ORIENTATION in entries:
        block.set_number(entries[ORIENTATION], picture.orientation)
    resolutions = {  # read first: both tags may point at one value
        place: (block.get("II", place), picture.grid("XY"[axis]).step)
        for tag, axis in _RESOLUTION.items()
        if tag in entries and block.kind(entries[tag]) == RATIONAL
        for place in [block.number(entries[tag])]
    }
    for place, ((above, below), step) in resolutions.items():
        if step != 1 and below:
            block.put("II", place, round(above / below / step * 1000), 1000)
    further = block.entries(block.number(entries[EXIF_IFD])) if EXIF_IFD in entries else ()
    for tag, at in [*entries.items(), *further]:
        if tag in _PIXEL_SIZE:
            block.set_number(at, picture.sizes["XY"[_PIXEL_SIZE[tag]]])
