"""Telling masks from images, and finding where they are marked."""

import numpy as np

from texsynth.core.boxes import Box, bounds, corner, nowhere, shifted, tiled
from texsynth.core.readers import BoxReadable
from texsynth.host.region import Region
from texsynth.host.viewer.updates import marks

_TILE = 4096
_SAMPLE = 4096  # values that are enough to rule out nearly every image


def background_value(array: np.ndarray) -> float | None:
    """The unmarked value of an array that holds exactly two: zero, or else the lower. None for any other array."""
    if len(np.unique(array.flat[:: max(array.size // _SAMPLE, 1) | 1])) > 2:
        return None
    low, high = array.min(), array.max()
    if not low < high or np.count_nonzero(array == low) + np.count_nonzero(array == high) != array.size:
        return None
    return 0 if high == 0 else low.item()


def marked_box(mask: np.ndarray) -> Box:
    """The smallest box that holds all that is not zero; an empty box if there is none."""
    return bounds(mask) if mask.any() else nowhere(mask.ndim)


def missing_pixels(values: np.ndarray, value: float, *, has_channels: bool, has_alpha: bool) -> np.ndarray:
    """True where any channel holds this value. NaN stands for any that is not finite, and for transparency."""
    if np.isnan(value):
        found = ~np.isfinite(values)
        if has_alpha:
            found[..., -1] |= values[..., -1] == 0
    else:
        found = (values[..., :-1] if has_alpha else values) == value
    return found.any(axis=-1) if has_channels else found


def marks_in(mask: BoxReadable) -> list[Region]:
    """All that is not zero in a mask, which is read tile by tile."""
    found = []
    for tile in tiled(mask.shape, (1,) * (len(mask.shape) - 2) + (_TILE,) * 2):
        if (values := np.asarray(mask[tile])).any():
            box = bounds(values)
            found.append(marks(shifted(box, corner(tile)), values[box] != 0))
    return found
