"""What a sample says about itself: how large its features are, and whether and how it repeats."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from texsynth.core.layout import Triple
from texsynth.seams.graph_cut import block_sums

MEASURED_PIXELS = 1 << 16  # a larger sample is reduced to about this first
FEATURE_LEVEL = 0.1  # a feature ends where the autocorrelation falls below this
PERIOD_RISE = 0.3  # it must rise again by this much to count as a period; random blobs stay below


@dataclass(frozen=True, eq=False)
class Structure:
    """Lengths along Z, Y and X, in pixels."""

    feature: np.ndarray
    period: np.ndarray  # 0 where the sample does not repeat
    _relief: np.ndarray  # the reduced sample, without its mean and broad shading
    _reduction: np.ndarray

    @classmethod
    def of(cls, tone: np.ndarray, allowed: np.ndarray) -> Self:
        """From one (Z, Y, X) channel."""
        shape = np.array(tone.shape)
        factor = max(round((tone.size / MEASURED_PIXELS) ** (1 / max((shape > 1).sum(), 1))), 1)
        reduction = np.minimum(factor, np.maximum(shape // 16, 1))
        weight = block_sums(allowed, tuple(reduction))
        sums = block_sums(np.where(allowed, tone, 0), tuple(reduction))
        broad = [max(side // 2, 1) for side in weight.shape]
        shading = ndimage.uniform_filter(sums, broad) / np.maximum(ndimage.uniform_filter(weight, broad), 1e-6)
        relief = (sums - shading * weight) / weight.max()
        lengths = [_lengths(_autocorrelation(relief, weight / weight.max(), axis)) for axis in range(3)]
        feature, period = np.transpose(lengths) * reduction
        return cls(feature, period, relief, reduction)

    def waves(self) -> list[tuple[np.ndarray, float]]:
        """The frequency in cycles per pixel, and the amplitude, of the strongest wave in each of up to 3 directions."""
        shape = self._relief.shape
        padded = [side * (4 if shape[0] == 1 else 2) if side > 1 else 1 for side in shape]
        amplitudes = 2 * np.abs(fft.rfftn(self._relief, padded)) / self._relief.size
        axes = [fft.fftfreq(padded[0]), fft.fftfreq(padded[1]), fft.rfftfreq(padded[2])]
        rest = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        frequencies, length = rest.copy(), np.linalg.norm(rest, axis=-1)
        amplitudes[np.linalg.norm(rest * shape, axis=-1) < 2] = 0  # one cycle is no repetition
        waves = []
        for _ in range(sum(side > 1 for side in shape)):
            peak = np.unravel_index(amplitudes.argmax(), amplitudes.shape)
            if amplitudes[peak] ** 2 / 2 <= WAVE_SHARE * self._relief.var():
                break
            waves.append((frequencies[peak] / self._reduction, float(amplitudes[peak])))
            direction = rest[peak] / np.linalg.norm(rest[peak])
            rest -= (rest * direction).sum(axis=-1, keepdims=True) * direction
            amplitudes[np.linalg.norm(rest, axis=-1) < length / 2] = 0  # within 30° of the waves so far
        return waves


WAVE_SHARE = 0.02


def lattice(waves: list[tuple[np.ndarray, float]], extent: Triple, wraps: tuple[bool, ...], places: list) -> np.ndarray:
    """The sum of the waves at these Z, Y and X, each stretched a little to close on itself around the wraps."""
    total = np.zeros([len(along) for along in places], np.float32)
    for frequency, amplitude in waves:
        closed = np.where(wraps, np.rint(frequency * extent) / extent, frequency)
        cycles = sum(f * along for f, along in zip(closed, np.ix_(*places), strict=True))
        total += amplitude * np.cos(2 * math.pi * cycles)
    return total


def _autocorrelation(relief: np.ndarray, weight: np.ndarray, axis: int) -> np.ndarray:
    """Along one axis, for lags of up to two thirds of the sample; 1 at lag 0."""
    side = relief.shape[axis]
    others = tuple(other for other in range(3) if other != axis)
    products, pairs = (
        fft.irfft((np.abs(fft.rfft(array, 2 * side, axis)) ** 2).sum(axis=others))[: 2 * side // 3 + 1]
        for array in (relief, weight)
    )
    covariance = products / np.maximum(pairs, pairs[0] / 8)
    return covariance / max(covariance[0], 1e-12)


def _lengths(correlation: np.ndarray) -> tuple[int, int]:
    """The feature size and the period."""
    below = np.flatnonzero(correlation < FEATURE_LEVEL)
    feature = int(below[0]) if below.size else len(correlation)
    rise = np.minimum(correlation - np.minimum.accumulate(correlation), 1.5 * correlation)
    if rise.max() < PERIOD_RISE:
        return feature, 0
    # The first peak that is nearly the highest: later ones are its multiples.
    period = int(np.flatnonzero(rise >= 0.8 * rise.max())[0])
    while period + 1 < len(rise) and rise[period + 1] > rise[period]:
        period += 1
    return feature, period
