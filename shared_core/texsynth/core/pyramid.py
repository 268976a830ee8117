"""Pyramids of (Z, Y, X, 4n) float32 arrays with missing pixels."""

import numpy as np

from texsynth.core.axes import Triple, triple
from texsynth.core.kernels import kernel
from texsynth.core.run import Run
from texsynth.core.vectors import NARROW, load_narrow, narrow, store

_TAPS = np.array([1, 3, 3, 1], np.float32)  # a plain mean of two would alias fine patterns
_BAND = 1 << 15  # coarse pixels that a thread takes at a time


def halving(shape: tuple[int, ...], spacing: tuple[float, ...], least: int = 1) -> Triple:
    """The factors to the next level. An axis waits while its voxels are the thicker, and stops at `least` pixels."""
    able = [side >= 2 * least for side in shape]
    finest = min((size for size, can in zip(spacing, able, strict=True) if can), default=0)
    return triple(2 if can and size < 1.5 * finest else 1 for size, can in zip(spacing, able, strict=True))


def halved(
    features: np.ndarray, weight: np.ndarray, factors: Triple, run: Run | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The next level of a pyramid: the weighted mean around each coarse pixel, and the mean weight there.

    Each factor is 1 or 2; coarse pixel i covers fine pixels 2i and 2i + 1.
    """
    shape = tuple(-(-side // factor) for side, factor in zip(weight.shape, factors, strict=True))
    means, weights = np.empty((*shape, features.shape[-1]), np.float32), np.empty(shape, np.float32)
    lines, band = shape[0] * shape[1], max(_BAND // shape[2], 1)

    def halve(first: int) -> None:
        _halve(features, weight, factors, first, min(first + band, lines), means, weights)

    list((run.map if run else map)(halve, range(0, lines, band)))
    return means, weights


def halved_share(weight: np.ndarray, factors: Triple, run: Run) -> np.ndarray:
    """The second result of `halved` alone."""
    return halved(np.empty((*weight.shape, 0), np.float32), weight.astype(np.float32, copy=False), factors, run)[1]


def any_in_block(mask: np.ndarray, factors: Triple) -> np.ndarray:
    """A mask at the next level: true where any of a coarse pixel's fine pixels is."""
    for axis, factor in enumerate(factors):
        if factor == 2:
            before = (slice(None),) * axis
            mask, odd = mask[*before, ::2].copy(), mask[*before, 1::2]
            mask[*before, : odd.shape[axis]] |= odd
    return mask


def wider(spacing: tuple[float, ...], factors: Triple) -> tuple[float, float, float]:
    """The voxel's size at the next level."""
    return spacing[0] * factors[0], spacing[1] * factors[1], spacing[2] * factors[2]


@kernel
def _halve(
    features: np.ndarray,
    weight: np.ndarray,
    factors: Triple,
    first: int,
    last: int,
    means: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Some coarse rows, counted through all slices: add up their fine rows, then filter along that sum."""
    depth, rows, columns, count = features.shape
    rim_z, rim_y, rim_x = factors[0] - 1, factors[1] - 1, factors[2] - 1
    # Each has a column of zeros before the row and two after it, so that every pixel has four taps.
    sums, masses = np.empty((columns + 3) * count, np.float32), np.empty(columns + 3, np.float32)
    taps, inside, divisors = _TAPS.copy(), np.zeros(means.shape[2], np.float32), np.empty(means.shape[2], np.float32)
    taps[0], taps[2], taps[3] = taps[0] * rim_x, taps[2] * rim_x, taps[3] * rim_x
    for x in range(len(inside)):
        for i in range(len(taps)):
            inside[x] += taps[i] * (0 < x * factors[2] + i <= columns)
    for line in range(first, last):
        z, y, full = line // means.shape[1], line % means.shape[1], np.float32(0)
        sums.fill(0)
        masses.fill(0)
        for k in range(max(z * factors[0] - rim_z, 0), min(z * factors[0] + 2 * rim_z + 1, depth)):
            for j in range(max(y * factors[1] - rim_y, 0), min(y * factors[1] + 2 * rim_y + 1, rows)):
                tap, start = _TAPS[k - z * factors[0] + 1] * _TAPS[j - y * factors[1] + 1], (k * rows + j) * columns
                full += tap
                for i in range(columns):
                    masses[np.uint64(i + 1)] += tap * weight[k, j, i]
                for group in range(0, count, NARROW):
                    for i in range(columns):
                        share = narrow(tap * weight[k, j, i]) * load_narrow(features, (start + i) * count + group)
                        store(sums, (i + 1) * count + group, load_narrow(sums, (i + 1) * count + group) + share)
        for x in range(len(inside)):
            mass = np.float32(0)
            for i in range(4):
                mass += taps[i] * masses[np.uint64(x * factors[2] + i)]
            weights[z, y, x], divisors[x] = mass / (inside[x] * full), max(mass, np.float32(1e-20))
        for group in range(0, count, NARROW):
            for x in range(len(inside)):
                summed = narrow(0)
                for i in range(4):
                    summed += narrow(taps[i]) * load_narrow(sums, (x * factors[2] + i) * count + group)
                store(means, (line * len(inside) + x) * count + group, summed / narrow(divisors[x]))
