"""Medical files store integers with a slope and an intercept. Jobs get the values that these stand for."""

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.values import to_dtype


def measured(stored: np.ndarray, slope: ArrayLike, intercept: ArrayLike) -> np.ndarray:
    """In the smallest dtype from which `quantised` gets the stored integers back."""
    slope, intercept = np.asarray(slope, float), np.asarray(intercept, float)
    if (slope == 1).all() and not intercept.any():
        return stored
    if stored.dtype.kind == "f":
        return stored * slope + intercept
    low, high = float(stored.min()), float(stored.max())
    if (slope == 1).all() and not (intercept % 1).any():
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= low + intercept.min() and high + intercept.max() <= np.iinfo(dtype).max:
                return stored.astype(dtype) + intercept.astype(np.int64).astype(dtype)
    steps = max(-low, high) + np.abs(intercept / slope).max()
    real = np.float32 if steps < 2**20 else np.float64  # float32's 24 bits leave 4 for rounding
    return stored.astype(real) * slope.astype(real) + intercept.astype(real)


def quantised(values: np.ndarray, slope: float, intercept: float, dtype: np.dtype) -> np.ndarray:
    if slope == 1 and intercept == 0 and values.dtype == dtype:
        return values
    return to_dtype((values.astype(np.float64) - intercept) / slope, dtype)
