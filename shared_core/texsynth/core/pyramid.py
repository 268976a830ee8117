"""Pyramids of (Z, Y, X, 4n) float32 arrays with missing pixels."""

import numpy as np

from texsynth.core.kernels import kernel
from texsynth.core.layout import Triple
from texsynth.core.vectors import NARROW, load_narrow, narrow, store

OUTER_TAP = 1 / 3


def halving(shape: tuple[int, ...], spacing: tuple[float, ...], least: int = 1) -> Triple:
    """The factors to the next level. An axis waits while its voxels are the thicker, and stops at `least` pixels."""
    able = [side >= 2 * least for side in shape]
    finest = min((size for size, can in zip(spacing, able, strict=True) if can), default=0)
    z, y, x = (2 if can and size < 1.5 * finest else 1 for size, can in zip(spacing, able, strict=True))
    return z, y, x


def halved(features: np.ndarray, weight: np.ndarray, factors: Triple) -> tuple[np.ndarray, np.ndarray]:
    """The next level of a pyramid: the weighted mean around each coarse pixel, and the mean weight there.

    Each factor is 1 or 2; coarse pixel i covers fine pixels 2i and 2i + 1.
    """
    shape = tuple(-(-side // factor) for side, factor in zip(weight.shape, factors, strict=True))
    means, weights = np.empty((*shape, features.shape[-1]), np.float32), np.empty(shape, np.float32)
    _halve(features, weight, factors, OUTER_TAP, means, weights)
    return means, weights


def any_in_block(mask: np.ndarray, factors: Triple) -> np.ndarray:
    """A mask at the next level: true where any of a coarse pixel's fine pixels is."""
    for axis, factor in enumerate(factors):
        if factor == 2:
            mask = np.moveaxis(mask, axis, 0)
            even = mask[::2].copy(order="K")
            even[: len(mask) // 2] |= mask[1::2]
            mask = np.moveaxis(even, 0, axis)
    return np.ascontiguousarray(mask)


@kernel
def _halve(
    features: np.ndarray, weight: np.ndarray, factors: Triple, outer: float, means: np.ndarray, weights: np.ndarray
) -> None:
    depth, rows, columns, count = features.shape
    rim_z, rim_y, rim_x = factors[0] - 1, factors[1] - 1, factors[2] - 1
    one, rim = np.float32(1), np.float32(outer)
    at = 0
    for z in range(means.shape[0]):
        z0 = z * factors[0]
        for y in range(means.shape[1]):
            y0 = y * factors[1]
            for x in range(means.shape[2]):
                x0 = x * factors[2]
                for group in range(0, count, NARROW):
                    summed, mass, taps = narrow(0), np.float32(0), np.float32(0)
                    for k in range(max(z0 - rim_z, 0), min(z0 + 2 * rim_z + 1, depth)):
                        tap_z = rim if k < z0 or k > z0 + 1 else one
                        for j in range(max(y0 - rim_y, 0), min(y0 + 2 * rim_y + 1, rows)):
                            tap_y = tap_z * (rim if j < y0 or j > y0 + 1 else one)
                            for i in range(max(x0 - rim_x, 0), min(x0 + 2 * rim_x + 1, columns)):
                                tap = tap_y * (rim if i < x0 or i > x0 + 1 else one)
                                share = tap * weight[k, j, i]
                                summed += narrow(share) * load_narrow(features, ((k * rows + j) * columns + i) * count + group)
                                mass += share
                                taps += tap
                    store(means, at, summed * narrow(one / max(mass, np.float32(1e-20))))
                    weights[z, y, x] = mass / taps
                    at += NARROW
