"""Uncrop, which grows the canvas by margins or to an aspect ratio, and continues a layer there."""

import re

import numpy as np

import texsynth
from texsynth import Result, TexsynthError
from texsynth.host import Box, box_shape, overlap, shifted
from texsynth.host.editor.regions import border_boxes, padded_box
from texsynth.host.region import Region
from texsynth_gimp.engine import checks, edits, preview
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.fill_layer import add_fill_layer
from texsynth_gimp.engine.rectangles import to_rectangle
from texsynth_gimp.engine.redraw import picture
from texsynth_gimp.engine.remote_image import RemoteImage

Margins = tuple[tuple[int, int], tuple[int, int]]  # top and bottom, then left and right

_NUMBER = r"\s*(\d{1,6}(?:[.,]\d+)?)\s*"
_RATIO = re.compile(rf"{_NUMBER}(?:[:x×/]{_NUMBER})?")
_SHARE_BEFORE = {"both": 0.5, "start": 1, "end": 0}


def uncrop(image: RemoteImage, target: Drawable) -> None:
    if target.kind == "channel":
        raise TexsynthError(f"'{target.name}' is a mask or channel. Select the layer to continue.")
    new_layer = image.values["new-layer"]
    if not new_layer:
        checks.require_paintable(image, target)
        checks.require_resizable(target)
    seen = image.with_heals(target) if new_layer else target
    margins = _to_ratio(image) if image.values["grow-to"] == "ratio" else _as_given(image)
    before, after = zip(*margins, strict=True)
    canvas, grown = padded_box(image.canvas, before, after), padded_box(seen.box, before, after)
    for box in (canvas, grown):
        checks.require_possible_size(*to_rectangle(box)[2:])
    result, source = _extended(image, picture(image, seen, seen.box), seen.box, margins)
    preview.show_grown_canvas(image, canvas)
    preview.show_sources(image, result, source)

    size = to_rectangle(canvas)[2:]
    kept, made = shifted(seen.box, before), Region(shifted(grown, before), result.image)  # on the new canvas
    if new_layer:
        edits.resize_canvas(image, size, before[::-1])
        borders = [made.cut(box) for box in border_boxes(kept, made.box) if overlap(box, made.box)]
        add_fill_layer(image, target, "uncropped", borders)
    else:
        edits.extend(image, target, kept, made, size)
    edits.add_copy_map(image, edits.drawn_map(image, made.box, result))


def _extended(image: RemoteImage, pixels: np.ndarray, box: Box, margins: Margins) -> tuple[Result, Box]:
    """The result, and the box that its copy map refers to."""
    if not image.has_paint:
        return texsynth.extend(pixels, margins, **image.keywords(pixels)), box
    allowed = checks.unpainted(image, box)
    empty = np.pad(np.zeros_like(allowed), margins, constant_values=True)
    padded = np.pad(pixels, (*margins, (0, 0)))
    result = texsynth.inpaint(padded, empty, source_mask=np.pad(allowed, margins), **image.keywords(pixels))
    return result, padded_box(box, *zip(*margins, strict=True))


def _as_given(image: RemoteImage) -> Margins:
    height, width = box_shape(image.canvas)
    percent, sizes = image.values["unit"] == "percent", {"left": width, "top": height, "right": width, "bottom": height}
    left, top, right, bottom = (
        round(image.values[side] * (size / 100 if percent else 1)) for side, size in sizes.items()
    )
    if not any((left, top, right, bottom)):
        raise TexsynthError("All four margins come to zero pixels. Widen at least one.")
    return (top, bottom), (left, right)


def _to_ratio(image: RemoteImage) -> Margins:
    """The least that gives the canvas that shape, so it grows one way only."""
    typed, (height, width) = image.values["ratio"], box_shape(image.canvas)
    ratio = _ratio(typed)
    rows, columns = max(round(width / ratio) - height, 0), max(round(height * ratio) - width, 0)
    if round(width / ratio) == height or round(height * ratio) == width:
        raise TexsynthError(f"The image is {width}×{height}, which is {typed} already. Choose another aspect ratio.")
    top, left = (int(added * _SHARE_BEFORE[image.values["add-at"]]) for added in (rows, columns))
    return (top, rows - top), (left, columns - left)


def _ratio(typed: str) -> float:
    match = _RATIO.fullmatch(typed)
    sides = [float(number.replace(",", ".")) for number in match.groups("1")] if match else [0]
    if not all(sides):
        raise TexsynthError(f"'{typed}' is no aspect ratio. Type the width and the height, such as 16:9.")
    return sides[0] / sides[1]
