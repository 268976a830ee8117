"""A part of one frame or shot, as registration looks at it."""

import math
from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage

from texsynth.core.values import sample_values

Spacing = tuple[float, float, float]

FINEST = 1.0  # the blur, in pixels, at which views are compared. It tames the noise, and makes interpolation exact
_LEAST_SEEN = 0.9  # of a blur's weight; with less, the value is that of a place further from the mask
_SAMPLES = 2000  # for a median
_FARTHEST = 1e12  # so that the square of a hot pixel is still a float32
MAD_TO_DEVIATION = 1.4826


class View:
    """(Z, Y, X, C) pixels, and which of them show the scene. The `absent` channels lack values, and count as plain."""

    def __init__(
        self, pixels: np.ndarray, visible: np.ndarray, spacing: Spacing = (1.0, 1.0, 1.0), absent: tuple[int, ...] = ()
    ) -> None:
        self.pixels, self.visible, self.spacing, self.absent = pixels, visible, spacing, absent
        samples = sample_values(pixels, visible, _SAMPLES) if visible.any() else np.zeros((1, pixels.shape[-1]))
        samples[:, absent] = 0
        self.middle = np.median(samples, axis=0)
        span = np.abs(samples - self.middle).max(axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self._blurred: dict[float, np.ndarray] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.visible.shape

    def scaled(self, values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
        """(..., C) values as about -1 to 1, whatever their dtype and range."""
        scaled: np.ndarray = np.empty(values.shape, dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            for channel, (middle, span) in enumerate(zip(self.middle, self.span, strict=True)):  # quicker than at once
                scaled[..., channel] = (values[..., channel] - middle) / span
        scaled[..., self.absent] = 0
        return scaled.clip(-_FARTHEST, _FARTHEST, out=scaled)

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        return values * self.span + self.middle

    @cached_property
    def _scaled(self) -> np.ndarray:
        return self.scaled(self.pixels)

    def blurred(self, width: float = FINEST) -> np.ndarray:
        """The scaled values under a Gaussian blur; NaN where too little is seen, and along the edges."""
        if width not in self._blurred:
            values, weight = masked_blur(self._scaled, self.visible, width, self.spacing)
            values[weight < _LEAST_SEEN] = np.nan
            values[:, [0, -1]] = values[:, :, [0, -1]] = np.nan
            self._blurred[width] = values
        return self._blurred[width]

    def noise(self) -> np.ndarray:
        """Each channel's deviation in `blurred()`, if the finest detail is white noise (Immerkær 1996)."""
        values = np.where(self.visible[..., None], self._scaled, np.nan)
        detail = np.diff(np.diff(values, 2, axis=1)[:, :: self.shape[1] // 100 + 1], 2, axis=2).reshape(
            -1, values.shape[-1]
        )
        detail = detail[:: len(detail) // _SAMPLES | 1]
        detail = detail[~np.isnan(detail[:, 0])]
        if not len(detail):
            return np.zeros(values.shape[-1])
        # The mean, not the median, which is 0 for photon counts and coarse integers. 6 is the filter's gain.
        deviation = math.sqrt(math.pi / 2) * np.abs(detail).mean(axis=0) / 6
        return deviation / (2 * math.sqrt(math.pi) * FINEST)


def masked_blur(values: np.ndarray, where: np.ndarray, width: float, spacing: Spacing) -> tuple[np.ndarray, np.ndarray]:
    """The local means of float32 (Z, Y, X, C) values where a map is true, and how much of each mean that is."""
    weight = blur(where.astype(np.float32), width, spacing)
    means = np.empty(values.shape, np.float32)
    for channel in range(values.shape[-1]):
        summed = blur(np.where(where, values[..., channel], np.float32(0)), width, spacing)
        means[..., channel] = summed / np.maximum(weight, np.float32(1e-6))
    return means, weight


def blur(volume: np.ndarray, width: float, spacing: Spacing) -> np.ndarray:
    """Of a float32 (Z, Y, X) array."""
    depth, rows, columns = (width / size for size in spacing)
    blurred = np.stack([cv2.GaussianBlur(plane, (0, 0), sigmaX=columns, sigmaY=rows) for plane in volume])
    return blurred if len(volume) == 1 else ndimage.gaussian_filter1d(blurred, depth, axis=0, mode="nearest")
