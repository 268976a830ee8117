"""Reducing, enlarging, and back-projection, which makes an enlargement reduce to its input again.

Everything here is separable, and works on single 2-D channels of floats.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import cv2
import numpy as np
from scipy import sparse

GAUSSIAN_SIGMA = 0.5  # in small pixels
_REACH = 3  # no filter is wider than this many pixels of the coarser grid, to each side
# Just above a factor of 1, a reduction all but erases some frequencies. Undoing that in full would blow up noise.
_DAMPING = 0.06
_UNDOING_STEPS = 4
_UNDOING_REACH = 24  # small pixels, by which the inverse filter has died away
_CLIPPING_ROUNDS = 16
_CLIPPING_OVERSHOOT = 1.7  # clipping takes back part of each correction; from 2 on, the rounds would diverge
_CLIPPING_TOLERANCE = 5e-4  # root mean square, of the usual range: below the rounding of 8 bits
_CLIPPING_PROGRESS = 0.97  # a round that leaves more of the error than this shows that the bounds allow no better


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


def weights(kind: str, given: int, wanted: int, step: float | None = None, start: float = 0.0) -> sparse.csr_array:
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
    return sparse.csr_array((taps[rows, used], (rows, columns[rows, used])), (wanted, given))


def separable(down: sparse.csr_array, across: sparse.csr_array, channel: np.ndarray) -> np.ndarray:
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


def reduced_everywhere(channel: np.ndarray, factor: int, kind: str) -> np.ndarray:
    """At each pixel, the value of a small pixel whose block begins there: all phases of a reduction at once."""
    taps = weights(kind, (2 * _REACH + 1) * factor, 2 * _REACH + 1)[[_REACH]].toarray().ravel()
    anchor = _REACH * factor
    return cv2.sepFilter2D(channel, -1, taps, taps, anchor=(anchor, anchor), borderType=cv2.BORDER_REFLECT)


class Stretch(NamedTuple):
    """How a run of small pixels lies under a run of large ones, along one axis."""

    small: int
    large: int
    factor: float
    start: float = 0.0  # where the small run begins, in large pixels from the large run's beginning

    @property
    def centres(self) -> np.ndarray:
        """Where each large pixel's centre lies, in small pixels from the small run's beginning."""
        return np.maximum(np.arange(self.large) + 0.5 - self.start, 0) / self.factor


@lru_cache(maxsize=64)
def _operators(stretch: Stretch, reduction: str) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Reducing and enlarging."""
    small, large, factor, start = stretch
    return weights(reduction, large, small, factor, start), weights(
        "lanczos", small, large, 1 / factor, -start / factor
    )


@lru_cache(maxsize=64)
def _undoing(stretch: Stretch, reduction: str) -> sparse.csr_array:
    """The filter on the small grid that undoes the blur of enlarging and then reducing. Its cost suits tiles."""
    reduce, enlarge = _operators(stretch, reduction)
    blur = reduce @ enlarge
    step = _banded(np.linalg.solve((blur.T @ blur).toarray() + _DAMPING**2 * np.eye(stretch.small), blur.T.toarray()))
    undo = step
    for _ in range(_UNDOING_STEPS - 1):
        undo = undo + step - step @ (blur @ undo)
    return _banded(undo.toarray())


def _banded(matrix: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(np.triu(np.tril(matrix * (np.abs(matrix) > 1e-7), _UNDOING_REACH), -_UNDOING_REACH))


@dataclass(frozen=True)
class Grids:
    """A small pixel grid, a large one over it, and the reduction that leads from the large to the small."""

    down: Stretch
    across: Stretch
    reduction: str

    @classmethod
    def whole(cls, small: tuple[int, ...], large: tuple[int, ...], reduction: str) -> Self:
        down, across = (Stretch(few, many, many / few) for few, many in zip(small, large, strict=True))
        return cls(down, across, reduction)

    @property
    def large(self) -> tuple[int, int]:
        return self.down.large, self.across.large

    @property
    def reducers(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The reduction's matrices, for columns and for rows."""
        return _operators(self.down, self.reduction)[0], _operators(self.across, self.reduction)[0]

    def reduce(self, large: np.ndarray) -> np.ndarray:
        return separable(*self.reducers, large)

    def enlarge(self, small: np.ndarray) -> np.ndarray:
        return separable(_operators(self.down, self.reduction)[1], _operators(self.across, self.reduction)[1], small)

    def correction(self, owed: np.ndarray) -> np.ndarray:
        """A smooth large channel that reduces to `owed`."""
        return self.enlarge(separable(_undoing(self.down, self.reduction), _undoing(self.across, self.reduction), owed))

    @property
    def under(self) -> tuple[np.ndarray, ...]:
        """The small row under each large row, and the same for columns."""
        return tuple(np.minimum(s.centres, s.small - 1).astype(np.intp) for s in (self.down, self.across))

    def nearest(self, small: np.ndarray) -> np.ndarray:
        """A per-pixel map on the large grid."""
        rows, columns = self.under
        return small.take(rows, axis=0).take(columns, axis=1)

    def from_multiple(self, channel: np.ndarray, multiple: int) -> np.ndarray:
        """A channel that is a whole multiple of the small grid, on the large grid."""
        if all(s.factor == multiple and s.start == 0 for s in (self.down, self.across)):
            return channel
        down, across = (
            weights("lanczos", s.small * multiple, s.large, multiple / s.factor, -s.start * multiple / s.factor)
            for s in (self.down, self.across)
        )
        return separable(down, across, channel)

    def back_project(self, large: np.ndarray, small: np.ndarray, bounds: tuple | None = None) -> np.ndarray:
        """`large`, smoothly corrected so that it reduces to `small`, as nearly as the `bounds` on its values allow.

        Adding the enlarged difference again and again converges to one linear step, which is taken directly.
        Only clipping calls for further rounds.
        """
        large = large + self.correction(small - self.reduce(large))
        if bounds is None or not ((large < bounds[0]).any() or (large > bounds[1]).any()):
            return large
        before = np.inf
        for _ in range(_CLIPPING_ROUNDS):
            owed = small - self.reduce(np.clip(large, *bounds, out=large))
            error = np.sqrt(np.mean(np.square(owed)))
            if not _CLIPPING_TOLERANCE < error < _CLIPPING_PROGRESS * before:
                break
            large += self.correction(_CLIPPING_OVERSHOOT * owed)
            before = error
        return np.clip(large, *bounds, out=large)
