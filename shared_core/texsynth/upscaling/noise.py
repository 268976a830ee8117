"""Telling noise and JPEG blocks from detail, so that they are not sharpened."""

import cv2
import numpy as np

_BLOCK = 8  # JPEG's, and a fair sample for a variance
_CORNER = np.array([1, -2, 1], np.float32) / np.sqrt(np.float32(6))  # both ways, it passes white noise at full strength
# In a block of white noise, the highest frequencies hold their full share of the variance. Even the finest real
# texture has been through a lens or a reduction, and falls well short of this.
_WHITE_SHARE = 0.55
_LEAST_WHITE_BLOCKS = 0.04
_BLOCKY = 1.25  # how much larger the steps on JPEG's grid must be than the others
_ARTEFACTS_PER_STEP = 1.5  # ringing inside JPEG's blocks, against the steps between them
_QUIET, _CLEAR = 1.5, 5.0  # local variance over the noise's: none of the detail below the first, all above the second


def noise_level(crops: list[np.ndarray]) -> float:
    """The standard deviation of what is no detail in these parts of one band, whose corners lie on one 8×8 grid."""
    crops = [crop for crop in crops if min(crop.shape) >= 2 * _BLOCK]
    return max(_white_noise(crops), _blockiness(crops)) if crops else 0.0


def clarity(band: np.ndarray, noise: float) -> np.ndarray:
    """From 0 where there is nothing but noise, to 1 where the picture stands well above it."""
    if noise <= 0:
        return np.ones_like(band)
    variance = cv2.GaussianBlur(np.square(_without_trend(band)), (0, 0), 1.5)
    return np.clip((variance / max(noise**2, 1e-20) - _QUIET) / (_CLEAR - _QUIET), 0, 1)


def _without_trend(band: np.ndarray) -> np.ndarray:
    return band - cv2.GaussianBlur(band, (0, 0), 2)


def _white_noise(crops: list[np.ndarray]) -> float:
    def block_variances(values: np.ndarray) -> np.ndarray:
        rows, columns = (side // _BLOCK for side in values.shape)
        blocks = values[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
        return np.square(blocks).mean(axis=(1, 3)).ravel()

    finest = np.concatenate([block_variances(cv2.sepFilter2D(crop, -1, _CORNER, _CORNER)) for crop in crops])
    total = np.concatenate([block_variances(_without_trend(crop)) for crop in crops])
    varied = total > 1e-12  # blank and clipped areas say nothing
    white = varied & (finest > _WHITE_SHARE * total)
    return float(np.sqrt(np.median(total[white]))) if white.sum() > _LEAST_WHITE_BLOCKS * varied.sum() else 0.0


def _blockiness(crops: list[np.ndarray]) -> float:
    """How much larger the steps between pixels are on one line in eight, both down and across."""
    excesses = []
    for pictures in (crops, [crop.T for crop in crops]):
        steps = [np.abs(np.diff(picture, axis=0)) for picture in pictures]
        steps_by_phase = np.concatenate(
            [each[: len(each) // _BLOCK * _BLOCK].T.reshape(-1, _BLOCK) for each in steps]  # fmt: skip
        )
        means = np.minimum(steps_by_phase, 3 * steps_by_phase.mean()).mean(axis=0)  # real edges are not to decide
        usual, worst = np.median(means), means.max()
        excesses.append(np.sqrt(worst**2 - usual**2) if worst > _BLOCKY * usual else 0.0)
    return _ARTEFACTS_PER_STEP * float(min(excesses))
