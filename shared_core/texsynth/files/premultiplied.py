"""Colour that a file holds multiplied by alpha, as OpenEXR does. The engine and napari take colour as straight."""

from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.values import opaque, to_dtype
from texsynth.files.picture import Picture


def glows(picture: Picture) -> bool:
    """Whether premultiplied colour holds light that no straight colour could, as a flame that hides nothing does."""
    colour, alpha = picture.pixels[..., :-1], picture.pixels[..., -1:]
    if colour.dtype.kind == "f":
        return bool(((alpha <= 0) & (colour != 0)).any())
    return bool((colour > alpha).any())


def straight_dtype(picture: Picture) -> np.dtype:
    """One from which `premultiplied` gives the same bits back: floats are widened if they have to be divided."""
    dtype, alpha = picture.pixels.dtype, picture.pixels[..., -1]
    if dtype.kind != "f" or not ((alpha != 0) & (alpha != 1)).any():
        return dtype
    return np.dtype(f"f{min(2 * dtype.itemsize, 8)}")


def straightened(picture: Picture, dtype: np.dtype | None = None) -> Picture:
    """With its colour divided by alpha."""
    colour, cover = _colour_and_cover(picture)
    dtype = straight_dtype(picture) if dtype is None else dtype
    return _with_colour(picture, colour / np.where(cover > 0, cover, 1), dtype, premultiplied=False)


def premultiplied(picture: Picture, dtype: np.dtype) -> Picture:
    colour, cover = _colour_and_cover(picture)
    return _with_colour(picture, np.where(cover > 0, colour, 0) * cover, dtype, premultiplied=True)


def _colour_and_cover(picture: Picture) -> tuple[Any, Any]:
    pixels = picture.pixels.astype(np.float64)
    cover = pixels[..., -1:] / opaque(picture.pixels.dtype)
    return pixels[..., :-1], np.where(np.isfinite(cover), cover, 1)


def _with_colour(picture: Picture, colour: Any, dtype: np.dtype, *, premultiplied: bool) -> Picture:
    if dtype.kind == "f":
        stored = np.where(np.isinf(colour), colour, to_dtype(colour, dtype)).astype(dtype)  # what is missing stays so
    else:
        stored = to_dtype(np.rint(colour), dtype)  # by way of float32, some would be rounded twice
    pixels = np.concatenate([stored, picture.pixels[..., -1:].astype(dtype)], axis=-1)
    return replace(picture, pixels=pixels, premultiplied=premultiplied)
