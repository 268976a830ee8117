"""`--preview`: one picture of a mask's outline over the data, before and after the fill."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from texsynth.core.axes import is_lazy
from texsynth.core.boxes import Box, tiled, whole
from texsynth.core.values import opaque
from texsynth.files.picture import Picture

_SIDE = 512  # of a panel, at most
_MOST_PLANES = 3
_TILE = 4096  # of the mask, read at a time
_CELL = 256  # the mask is counted in squares of this side, to find where to look closely
_LARGEST_LAZY_PLANE = 1 << 24  # pixels; of a larger one only a part is shown, since all of it would be filled again
_CLIPPED = 0.5  # percent at each end
_OUTLINE, _GROUND, _TEXT = (255, 220, 0), (32, 32, 32), (230, 230, 230)
_CAPTION, _GAP, _NARROWEST = 22, 6, 330


@dataclass(frozen=True)
class _View:
    plane: tuple[int, ...]
    box: Box
    caption: str


def marked_counts(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    """How many pixels the mask marks in each square of each plane of an image of this shape."""
    counts = np.zeros((*mask.shape[:-2], *(math.ceil(side / _CELL) for side in shape[-2:])), np.int64)
    depth = max(_TILE**2 // math.prod(shape[-2:]), 1)
    for box in tiled(mask.shape, (*[1] * mask.ndim, depth, _TILE, _TILE)[-mask.ndim :]):
        part = np.asarray(mask[box]) != 0
        for axis in (-1, -2):
            part = np.add.reduceat(part, np.arange(0, part.shape[axis], _CELL), axis, np.int64)
        cells = (slice(side.start // _CELL, math.ceil(side.stop / _CELL)) for side in box[-2:])
        counts[(*box[:-2], *cells)] = part
    return np.broadcast_to(counts, (*shape[:-2], *counts.shape[-2:]))


def drawn(image: Picture, mask: Any, counts: np.ndarray, filled: Any = None) -> Picture:
    """A row for each view. Without the `filled` pixels it has only the column "before"."""
    columns = {"before": image.pixels} if filled is None else {"before": image.pixels, "after": filled}
    rows = []
    for view in _views(image, counts):
        where = (*view.plane, *view.box)
        parts = [np.asarray(pixels[where]) for pixels in columns.values()]
        marked = np.asarray(mask[where[-mask.ndim :]]) != 0
        panels = [_panel(shown, marked) for shown in _shown(parts, marked, image)]
        rows.append([(f"{name}: {view.caption}", panel) for name, panel in zip(columns, panels, strict=True)])
    return Picture.flat(np.asarray(_sheet(rows)))


def _views(image: Picture, counts: np.ndarray) -> list[_View]:
    """The planes with the most mask, each whole, and closely where that has to be reduced."""
    totals = counts.sum(axis=(-2, -1)).ravel()
    most = np.argsort(-totals, kind="stable")[: np.clip(np.count_nonzero(totals), 1, _MOST_PLANES)]
    if (totals == totals[0]).all():  # as with one mask for all planes
        most = np.unique(np.linspace(0, len(totals) - 1, _MOST_PLANES).astype(int))
    views, sides = [], image.shape[-2:]
    for number in sorted(most):
        plane = tuple(int(index) for index in np.unravel_index(number, counts.shape[:-2]))
        names = [f"{axis if axis in 'TZC' else 'plane'} {at + 1}" for axis, at in zip(image.sizes, plane, strict=False)]
        if not (is_lazy(image.pixels) and math.prod(sides) > _LARGEST_LAZY_PLANE):
            views.append(_View(plane, whole(sides), ", ".join([*names, f"{totals[number]:,} pixels marked"])))
        if max(sides) > 2 * _SIDE:
            centre = (np.array(np.unravel_index(counts[plane].argmax(), counts.shape[-2:])) + 0.5) * _CELL
            top, left = np.clip(centre - _SIDE // 2, 0, np.maximum(np.array(sides) - _SIDE, 0)).astype(int).tolist()
            box = slice(top, top + _SIDE), slice(left, left + _SIDE)
            views.append(_View(plane, box, ", ".join([*names, f"detail from X = {left}, Y = {top}"])))
    return views


def _shown(parts: list[np.ndarray], marked: np.ndarray, image: Picture) -> list[np.ndarray]:
    """In 8-bit RGB, all with the same contrast. That is taken from outside the mask, since a flaw may be extreme."""
    is_grey = image.colours == "gray" and (image.alpha or image.channel_count == 1)
    parts = [np.atleast_3d(part)[..., : 1 if is_grey else 3] for part in parts]
    step = max(marked.size // _SIDE**2, 1)
    sample = parts[0].reshape(marked.size, -1)[::step][~marked.ravel()[::step]].astype(float)
    samples = sample.T if image.colours == "gray" else [sample]  # independent channels each have their own range
    low, high = np.array([_range(one, image) for one in samples], np.float32).T
    shown = []
    for part in parts:
        level = np.nan_to_num((part.astype(np.float32) - low) / (high - low)).clip(0, 1)
        if image.linear:
            level **= 1 / 2.2
        if image.inverted is not None or image.colours == "cmyk":
            level = 1 - level
        rgb = np.zeros((*marked.shape, 3), np.uint8)
        rgb[..., : 3 if is_grey else part.shape[-1]] = np.rint(255 * level)
        shown.append(rgb)
    return shown


def _range(sample: np.ndarray, image: Picture) -> tuple[float, float]:
    if image.colours != "gray" and image.pixels.dtype == np.uint8:
        return 0, opaque(image.pixels.dtype)
    finite = sample[np.isfinite(sample)]
    low, high = np.percentile(finite, (_CLIPPED, 100 - _CLIPPED)).tolist() if finite.size else (0, 1)
    return (low, high) if low < high else (low - 1, low + 1)


def _panel(rgb: np.ndarray, marked: np.ndarray) -> Image.Image:
    """The outline lies just outside the mask, so that it hides nothing of what is filled."""
    from scipy import ndimage

    zoom = _SIDE // max(marked.shape)
    if zoom:
        rgb, marked = (part.repeat(zoom, axis=0).repeat(zoom, axis=1) for part in (rgb, marked))
    else:
        factor = math.ceil(max(marked.shape) / _SIDE)
        rgb = np.array(Image.fromarray(rgb).reduce(factor))
        for axis in (0, 1):  # so that no speck is lost
            marked = np.logical_or.reduceat(marked, np.arange(0, marked.shape[axis], factor), axis)
    rgb[ndimage.binary_dilation(marked, np.ones((3, 3))) & ~marked] = _OUTLINE
    return Image.fromarray(rgb)


def _sheet(rows: list[list[tuple[str, Image.Image]]]) -> Image.Image:
    width = max(_NARROWEST, *(row[0][1].width for row in rows)) + _GAP
    heights = [_CAPTION + row[0][1].height + _GAP for row in rows]
    sheet = Image.new("RGB", (_GAP + width * len(rows[0]), sum(heights)), _GROUND)
    pen, top = ImageDraw.Draw(sheet), 0
    for row, height in zip(rows, heights, strict=True):
        for number, (caption, panel) in enumerate(row):
            pen.text((_GAP + number * width, top + 4), caption, _TEXT, font_size=13)
            sheet.paste(panel, (_GAP + number * width, top + _CAPTION))
        top += height
    return sheet
