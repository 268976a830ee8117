"""Separable resampling of 2-D channels of floats, by sparse matrices with Pillow's filters."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import cv2
import numpy as np
import scipy  # which loads a subpackage on first use, so that a fill does not wait for it

GAUSSIAN_SIGMA = 0.5  # in small pixels
_REACH = 3  # no filter is wider than this many pixels of the coarser grid, to each side


def _cubic(x: np.ndarray) -> np.ndarray:
    x = np.abs(x)
    return np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, np.where(x < 2, ((2.5 - 0.5 * x) * x - 4) * x + 2, 0))


# Each takes distances, and the width of a pixel that is read, in pixels of the coarser grid.
_FILTERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "bicubic": lambda x, _: _cubic(x),
    "area": lambda x, width: np.clip((1 + width) / 2 - np.abs(x), 0, width),
    "gaussian": lambda x, _: np.exp(-0.5 * (x / GAUSSIAN_SIGMA) ** 2) * (np.abs(x) < 4 * GAUSSIAN_SIGMA),
    "lanczos": lambda x, _: np.sinc(x) * np.sinc(x / 3) * (np.abs(x) < 3),
}


def weights(
    kind: str, given: int, wanted: int, step: float | None = None, start: float = 0.0
) -> scipy.sparse.csr_array:
    """The matrix that resamples `given` pixels to `wanted` ones, each `step` wide, the first beginning at `start`.

    As in Pillow, a filter widens when it reduces, and is renormalised where it overhangs the border.
    """
    step = given / wanted if step is None else step
    stretch = max(step, 1.0)
    centres = start + (np.arange(wanted)[:, None] + 0.5) * step
    reach = int(np.ceil(_REACH * stretch))
    columns = np.floor(centres).astype(np.intp) + np.arange(-reach, reach + 1)
    taps = _FILTERS[kind]((columns + 0.5 - centres) / stretch, 1 / stretch) * ((columns >= 0) & (columns < given))
    taps /= taps.sum(axis=1, keepdims=True)
    rows, used = np.nonzero(np.abs(taps) > 1e-12)
    return scipy.sparse.csr_array((taps[rows, used], (rows, columns[rows, used])), (wanted, given))


def separable(down: scipy.sparse.csr_array, across: scipy.sparse.csr_array, channel: np.ndarray) -> np.ndarray:
    """One matrix applied to the columns and one to the rows."""
    down, across = down.astype(channel.dtype), across.astype(channel.dtype)
    if down.shape[0] < down.shape[1]:  # transpose while the picture is small
        return cv2.transpose(across @ cv2.transpose(down @ channel))
    return down @ cv2.transpose(across @ cv2.transpose(channel))


def resize(channel: np.ndarray, shape: tuple[int, ...], kind: str = "lanczos") -> np.ndarray:
    """The channel at another size."""
    if channel.shape == shape:
        return channel
    return separable(weights(kind, channel.shape[0], shape[0]), weights(kind, channel.shape[1], shape[1]), channel)


def reduced_everywhere(channel: np.ndarray, factor: int | tuple[int, int], kind: str) -> np.ndarray:
    """At each pixel, the value of a small pixel whose block begins there: all phases of a reduction at once.

    An axis whose factor is 1 is left as it is.
    """
    factors = (factor, factor) if isinstance(factor, int) else factor
    down, across = (_taps(kind if each > 1 else "area", each) for each in factors)
    anchor = (_REACH * factors[1], _REACH * factors[0])
    return cv2.sepFilter2D(channel, -1, across, down, anchor=anchor, borderType=cv2.BORDER_REFLECT)


@cache
def _taps(kind: str, factor: int) -> np.ndarray:
    return weights(kind, (2 * _REACH + 1) * factor, 2 * _REACH + 1)[[_REACH]].toarray().ravel()
