"""Generated pictures whose right answer is known."""

import numpy as np
from scipy import ndimage


def ball(shape, centre, radius):
    grid = np.indices(shape, sparse=True)
    return sum((axis - middle) ** 2 for axis, middle in zip(grid, centre, strict=True)) <= radius**2


def clouds(shape, size=3.0, seed=0):
    """Smooth random floats from 0 to 1, with features of about `size` pixels (one size per axis, or one for all)."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size, mode="wrap")
    return (field - field.min()) / np.ptp(field)


def periodic(shape, period, seed=0):
    """A random 8-bit tile, repeated."""
    tile = np.random.default_rng(seed).integers(0, 256, period, dtype=np.uint8)
    repeats = [-(-side // step) for side, step in zip(shape, period, strict=True)]
    return np.tile(tile, repeats)[tuple(slice(side) for side in shape)]


def rms(first, second):
    return float(np.sqrt(np.mean((np.asarray(first, float) - second) ** 2)))
