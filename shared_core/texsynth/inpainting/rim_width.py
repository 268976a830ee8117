"""How much of a picture's rim must be redrawn for it to tile."""

import numpy as np

from texsynth.core.values import Scale, sample_values, usable

NARROWEST, WIDEST = 32, 8  # a rim is between these fractions of its side
LEAST = 2  # pixels, where the edges meet already
SETTLED = 0.1  # a variogram within this share of its sill shows no more correlation
_LINES, _LAGS = 96, 32


def rim_width(pixels: np.ndarray, axis: int, channels: str, labels: bool = False) -> int:
    """For a spatial axis of (..., Z, Y, X, C) pixels, counted from the end: the range of its variogram, and half again.

    Fine grain needs a narrow rim. Large shapes, a regular pattern and uneven lighting need a wide one. So do labels,
    whose differences mean nothing.
    """
    along = np.moveaxis(pixels, axis - 1, -2)
    side, count = along.shape[-2], int(np.prod(along.shape[:-2]))
    lines = along[np.unravel_index(np.linspace(0, count - 1, min(count, _LINES)).astype(int), along.shape[:-2])]
    widest, good = max(side // WIDEST, 1), usable(lines, channels)
    if labels or widest <= LEAST or not good.all():
        return widest
    lines = Scale.fit(sample_values(lines, good), channels).apply(lines)
    steps = np.square(lines - np.roll(lines, 1, axis=1)).mean(axis=(0, 2))
    if steps[0] <= 2 * np.quantile(steps[1:], 0.75) and steps[0] <= steps[1:].max():
        return LEAST
    lags = np.unique(np.linspace(1, widest, _LAGS).astype(int))
    variogram = np.array([np.square(lines[:, lag:] - lines[:, :-lag]).mean() for lag in lags])
    unsettled = lags[np.abs(variogram / (2 * lines.var(axis=(0, 1)).mean() + 1e-20) - 1) > SETTLED]
    return int(np.clip(1.5 * unsettled.max(initial=0), max(side // NARROWEST, LEAST), widest))
