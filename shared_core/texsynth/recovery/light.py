"""The change of light from one view to another: bleaching, exposure and uneven lighting."""

from typing import NamedTuple, Self

import numpy as np

from texsynth.core.kernels import kernel

PLANE_TERMS = 4  # of a linear function of place: 1, z, y and x
_RIDGE = 1e-12 * np.eye(PLANE_TERMS)  # a flat picture has no z
_LEAST_VARIANCE = 1e-10  # for a plain picture


class Light(NamedTuple):
    """From another view's scaled values to the reference's: a gain, and an offset that is linear in the place."""

    gain: np.ndarray  # (C,)
    offset: np.ndarray  # (4, C)

    @classmethod
    def fit(cls, given: np.ndarray, wanted: np.ndarray, plane: np.ndarray, weights: np.ndarray) -> Self:
        """The gain is the ratio of the contrasts. A regression's would fall short by the share of the noise."""
        count = given.shape[1]
        trends, variances = trend(np.concatenate([wanted, given], axis=1), plane, weights)
        gain = np.sqrt((variances[:count] + _LEAST_VARIANCE) / (variances[count:] + _LEAST_VARIANCE))
        return cls(gain, trends[:, :count] - gain * trends[:, count:])

    def applied(self, values: np.ndarray, plane: np.ndarray) -> np.ndarray:
        return values * self.gain + plane @ self.offset


def trend(values: np.ndarray, plane: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (4, C) linear function of place that fits (N, C) values best, and each channel's variance about it."""
    normal, moments, squares = _weighted_means(values, np.ascontiguousarray(plane), weights)
    terms = np.linalg.solve(normal + _RIDGE, moments)
    return terms, np.maximum(squares - (terms * moments).sum(axis=0), 0)


@kernel
def _weighted_means(
    values: np.ndarray, plane: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the plane's terms times each other, of those times the values, and of the values' squares."""
    count, total = values.shape[1], 1e-300
    normal, moments, squares = np.zeros((PLANE_TERMS, PLANE_TERMS)), np.zeros((PLANE_TERMS, count)), np.zeros(count)
    for n in range(len(values)):
        total += weights[n]
    for n in range(len(values)):
        weight = weights[n] / total
        for a in range(PLANE_TERMS):
            for b in range(PLANE_TERMS):
                normal[a, b] += weight * plane[n, a] * plane[n, b]
        for channel in range(count):
            weighted = weight * values[n, channel]
            squares[channel] += weighted * values[n, channel]
            for a in range(PLANE_TERMS):
                moments[a, channel] += weighted * plane[n, a]
    return normal, moments, squares
