"""Giving back the fine contrast that averaging patches takes away."""

import numpy as np

from texsynth.core.kernels import kernel, unravel
from texsynth.core.run import Run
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
    pieces = [slice(start, start + _PIECE) for start in range(0, len(pixels), _PIECE)]
    run.map(lambda s: _sharpen(values, present, spread, pixels[s], STRENGTH, MOST_GAIN, restored[s]), pieces)
    return restored


@kernel
def _sharpen(
    values: np.ndarray,
    present: np.ndarray,
    slopes: np.ndarray,
    pixels: np.ndarray,
    strength: float,
    most: float,
    into: np.ndarray,
) -> None:
    _, rows, columns, count = values.shape
    for entry, pixel in enumerate(pixels):
        z, y, x = unravel(pixel, present.shape)
        for group in range(0, count, NARROW):
            own = load_narrow(values, pixel * count + group)
            above_blur, mass, wanted, got = narrow(0), np.float32(0), np.float32(1e-12), np.float32(1e-12)
            for j in range(max(y - 2, 0), min(y + 3, rows)):
                for i in range(max(x - 2, 0), min(x + 3, columns)):
                    at = np.uint64((z * rows + j) * columns + i)
                    tap = _TAPS[np.uint64(j - y + 2)] * _TAPS[np.uint64(i - x + 2)] * present.flat[at]
                    above_blur += narrow(tap) * (own - load_narrow(values, np.int64(at) * count + group))
                    mass += tap
                    wanted += slopes[at, 0]
                    got += slopes[at, 1]
            gain = np.minimum(strength * (wanted / got - 1), most)
            store(into, entry * count + group, own + narrow(gain / mass) * above_blur)
