"""Reading a picture between its pixels, with the noise as strong as on them."""

from functools import cache

import numpy as np

from texsynth.core.kernels import inlined, kernel

REACH = 3  # pixels on each side of the nearest one
_PHASES = 64


def resampled(pixels: np.ndarray, visible: np.ndarray, places: np.ndarray, *, keep_noise: bool = True) -> np.ndarray:
    """The (N, C) float64 values of (Z, Y, X, C) pixels at places whose nearest pixel is visible.

    To enlarge a picture, do without `keep_noise`: it would show the pixels' edges.
    """
    pixels, places = (np.array(array, np.float64, order="C") for array in (pixels, places))
    return _resampled(pixels, np.array(visible, order="C"), places, taps(keep_noise))


def nearest(places: np.ndarray, shape: tuple[int, ...]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The index of the pixel nearest each place, and whether the place lies inside the array at all."""
    index, inside = _nearest(np.ascontiguousarray(places, np.float64), shape)
    return tuple(index), inside


@cache
def taps(keep_noise: bool) -> np.ndarray:
    """The weights of the pixels around the nearest, for places from half a pixel before it to half a pixel after.

    Lanczos's filter loses up to a fifth of white noise's variance, all of it near the highest frequency. So just as
    much of the nearest pixel's own finest detail is added as makes the squares of the weights sum to 1.
    """
    distance = np.arange(-REACH, REACH + 1) - np.linspace(-0.5, 0.5, _PHASES + 1)[:, None]
    lanczos = np.sinc(distance) * np.sinc(distance / REACH) * (np.abs(distance) < REACH)
    lanczos /= lanczos.sum(axis=1, keepdims=True)
    finest = np.array([-1, 6, -15, 20, -15, 6, -1]) / 64
    square, cross, lost = finest @ finest, lanczos @ finest, 1 - (lanczos**2).sum(axis=1)
    added = (np.sqrt(cross**2 + square * lost) - cross) / square
    return np.round(lanczos + keep_noise * added[:, None] * finest, 12)


@kernel
def _nearest(places: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    index, inside = np.zeros((3, len(places)), np.intp), np.ones(len(places), np.bool_)
    for n in range(len(places)):
        for axis in range(3):
            place = places[n, axis] + 0.5
            inside[n] &= 0 <= place < shape[axis]
            if place > 0:
                index[axis, n] = int(min(place, shape[axis] - 1))
    return index, inside


@kernel
def _resampled(pixels: np.ndarray, visible: np.ndarray, places: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """A hidden neighbour counts as equal to the nearest pixel."""
    depth, rows, columns, count = pixels.shape
    values = np.empty((len(places), count))
    for n in range(len(places)):
        z, z_phase = _split(places[n, 0], depth)
        y, y_phase = _split(places[n, 1], rows)
        x, x_phase = _split(places[n, 2], columns)
        for channel in range(count):
            centre, change = pixels[z, y, x, channel], 0.0
            for k in range(max(z - REACH, 0), min(z + REACH + 1, depth)):
                for j in range(max(y - REACH, 0), min(y + REACH + 1, rows)):
                    weight = taps[z_phase, k - z + REACH] * taps[y_phase, j - y + REACH]
                    for i in range(max(x - REACH, 0), min(x + REACH + 1, columns)):
                        if visible[k, j, i]:
                            change += weight * taps[x_phase, i - x + REACH] * (pixels[k, j, i, channel] - centre)
            values[n, channel] = centre + change
    return values


@inlined
def _split(place: float, side: int) -> tuple[int, int]:
    """The nearest pixel, and the row of `taps`."""
    index = min(max(int(place + 0.5), 0), side - 1)
    return index, min(max(int((place - index + 0.5) * _PHASES + 0.5), 0), _PHASES)
