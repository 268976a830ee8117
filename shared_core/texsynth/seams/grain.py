"""Giving back the fine contrast that averaging patches takes away."""

import numpy as np

from texsynth.core.kernels import kernel, unravel
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import NARROW, load_narrow, narrow, store

STRENGTH = 1.3  # above 1, since the finest band holds only a part of the slope that was lost
MOST_GAIN = 1.3  # beyond this the votes share nothing, and only noise would be raised
_TAPS = np.array([2, 5, 7, 5, 2], np.float32)  # what this blur removes counts as grain
_PIECE = 1 << 13


def restore_grain(
    values: np.ndarray, present: np.ndarray, pixels: np.ndarray, slopes: np.ndarray, run: Run
) -> np.ndarray:
    """The (N, F) values at flat `pixels` of (Z, Y, X, F) `values`, sharpened within each slice.

    `slopes` is (N, 2): how steep each pixel should be, and how steep it is; where those agree nothing changes.
    Only pixels that are `present` are read.
    """
    spread = np.zeros((present.size, 2), np.float32)
    spread.view(np.int64)[pixels, 0] = slopes.view(np.int64)[:, 0]
    restored = np.empty((len(pixels), values.shape[-1]), np.float32)
    run.map(lambda s: _sharpen(values, present, spread, pixels[s], restored[s]), in_pieces(len(pixels), _PIECE))
    return restored


@kernel
def _sharpen(values: np.ndarray, present: np.ndarray, slopes: np.ndarray, pixels: np.ndarray, into: np.ndarray) -> None:
    """Each run of pixels in a row is summed down its columns first, and then across them."""
    _, rows, columns, count = values.shape
    sums = np.empty((columns + 4, NARROW), np.float32)
    totals = np.empty((columns + 4, 3), np.float32)  # of the taps, and of each slope
    first = 0
    while first < len(pixels):
        (z, y, x), length = unravel(pixels[first], present.shape), 1
        while length < min(len(pixels) - first, columns - x) and pixels[first + length] == pixels[first] + length:
            length += 1
        for group in range(0, count, NARROW):
            for column in range(length + 4):
                summed, mass, wanted, got, i = narrow(0), np.float32(0), np.float32(0), np.float32(0), x + column - 2
                for j in range(max(y - 2, 0), min(y + 3, rows) if 0 <= i < columns else 0):
                    at = np.uint64((z * rows + j) * columns + i)
                    tap = _TAPS[np.uint64(j - y + 2)] * present.flat[at]
                    summed += narrow(tap) * load_narrow(values, np.int64(at) * count + group)
                    mass, wanted, got = mass + tap, wanted + slopes[at, 0], got + slopes[at, 1]
                store(sums, column * NARROW, summed)
                totals[column, 0], totals[column, 1], totals[column, 2] = mass, wanted, got
            for step in range(length):
                summed, mass, wanted, got = narrow(0), np.float32(0), np.float32(1e-12), np.float32(1e-12)
                for i in range(5):
                    at = np.uint64(step + i)
                    summed += narrow(_TAPS[i]) * load_narrow(sums, (step + i) * NARROW)
                    mass, wanted, got = mass + _TAPS[i] * totals[at, 0], wanted + totals[at, 1], got + totals[at, 2]
                own = load_narrow(values, (pixels[first] + step) * count + group)
                gain = np.minimum(STRENGTH * (wanted / got - 1), MOST_GAIN)
                store(into, (first + step) * count + group, own + narrow(gain) * (own - summed / narrow(mass)))
        first += length
