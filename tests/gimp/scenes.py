"""Small pictures and selections for the GIMP tests."""

import numpy as np

from pictures import ball, clouds
from texsynth.core.values import opaque, to_dtype

SHAPE = (72, 88)
HOLE = ball(SHAPE, (34, 46), 7)


def photo(dtype="uint8", count=3, shape=SHAPE, seed=0):
    """Any alpha is solid."""
    dtype = np.dtype(dtype)
    pixels = to_dtype(clouds((*shape, count), (1.5, 1.5, 0), seed) * opaque(dtype), dtype)
    if count % 2 == 0:
        pixels[..., -1] = opaque(dtype)
    return pixels


def selected(mask, dtype="uint8"):
    dtype = np.dtype(dtype)
    return to_dtype(mask * float(opaque(dtype)), dtype)


def axes(pixels):
    """The library's arguments for GIMP's pixels."""
    return {"channel_axis": -1, "channels": ("independent", "gray-alpha", "rgb", "rgba")[pixels.shape[-1] - 1]}


def same(first, second):
    """Equal to the bit, however nested."""
    if isinstance(first, dict):
        return list(first) == list(second) and all(same(first[key], second[key]) for key in first)
    if isinstance(first, np.ndarray):
        return (first.dtype, first.shape, first.tobytes()) == (second.dtype, second.shape, second.tobytes())
    return first == second
