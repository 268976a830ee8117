"""Stretching a painted layout over a canvas."""

import numpy as np
from scipy import ndimage


def resampled(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As float32 of another size, linearly, and averaged where it shrinks."""
    zoom = np.divide(shape, array.shape)
    smooth = ndimage.uniform_filter(array.astype(np.float32), np.maximum((1 / zoom).astype(int), 1) | 1)
    return ndimage.zoom(smooth, zoom, order=1, mode="nearest", grid_mode=True)
