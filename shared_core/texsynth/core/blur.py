"""Blurring a picture of which only some pixels count."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

Blur = Callable[[np.ndarray], np.ndarray]


def gaussian(width: float, taps: int = 0) -> Blur:
    """With no number of taps, OpenCV chooses it."""
    return partial(cv2.GaussianBlur, ksize=(taps, taps), sigmaX=width)


def weighted_blur(values: np.ndarray, weight: np.ndarray, blur: Blur) -> np.ndarray:
    """Local means of float32 (Y, X, C) values under (Y, X) weights; near 0 where nothing counts."""
    weight = weight.astype(np.float32, copy=False)
    count = values.shape[-1]
    summed = blur(values * _repeated(weight, count)).reshape(values.shape)
    return summed / _repeated(blur(weight) + np.float32(1e-6), count)


def _repeated(weight: np.ndarray, count: int) -> np.ndarray:
    """NumPy is slow to broadcast along a short last axis."""
    return cv2.merge([weight] * count) if 1 < count <= 16 else weight[..., None]
