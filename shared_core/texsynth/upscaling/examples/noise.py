"""Telling noise from detail, so that it is not sharpened."""

import cv2
import numpy as np

from texsynth.upscaling.examples.jpeg import BLOCK, blocks

_CORNER = np.array([1, -2, 1], np.float32) / np.sqrt(np.float32(6))  # both ways, it passes white noise at full strength
# In a block of white noise, the highest frequencies hold their full share of the variance. Even the finest real
# texture has been through a lens or a reduction, and falls well short of this.
_WHITE_SHARE = 0.65
_MOST_TIES = 0.35  # aliased line art is as white, but its neighbouring pixels are often equal
_QUIETEST = 0.15  # the share of the blocks in which noise is looked for
_QUIET, _CLEAR = 1.5, 5.0  # local variance over the noise's: none of the detail below the first, all above the second


def noise_level(crops: list[np.ndarray]) -> float:
    """The standard deviation of the white noise in these parts of one band."""
    crops = [crop for crop in crops if min(crop.shape) >= 2 * BLOCK]
    return _white_noise(crops) if crops else 0.0


def detail_weight(band: np.ndarray, noise: float) -> np.ndarray:
    """From 0 where there is nothing but noise, to 1 where the picture stands well above it."""
    if noise <= 0:
        return np.ones_like(band)
    variance = cv2.GaussianBlur(np.square(_without_trend(band)), (0, 0), 1.5)
    return np.clip((variance / max(noise**2, 1e-20) - _QUIET) / (_CLEAR - _QUIET), 0, 1)


def _without_trend(band: np.ndarray) -> np.ndarray:
    return band - cv2.GaussianBlur(band, (0, 0), 2)


def _white_noise(crops: list[np.ndarray]) -> float:
    finest = np.concatenate([blocks(cv2.sepFilter2D(crop, -1, _CORNER, _CORNER)) for crop in crops])
    total = np.square(np.concatenate([blocks(_without_trend(crop)) for crop in crops])).mean(axis=(1, 2))
    ties = (np.diff(np.concatenate([blocks(crop) for crop in crops])) == 0).mean(axis=(1, 2))
    varied = np.flatnonzero(ties < _MOST_TIES)  # blank and clipped areas say nothing either
    quiet = varied[np.argsort(total[varied], kind="stable")[: max(round(_QUIETEST * len(varied)), 4)]]
    if len(varied) <= _QUIETEST * len(total) or np.square(finest[quiet]).mean() <= _WHITE_SHARE * total[quiet].mean():
        return 0.0
    return float(np.sqrt(total[quiet].max()))
