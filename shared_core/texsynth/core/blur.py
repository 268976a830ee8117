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
    return blur(values * weight[..., None]).reshape(values.shape) / (blur(weight) + np.float32(1e-6))[..., None]
