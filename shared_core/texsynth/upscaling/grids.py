"""A small pixel grid under a large one, and back-projection, which makes an enlargement reduce to its input again.

Everything here is separable, and works on single 2-D channels of floats.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads a subpackage on first use, so that a fill does not wait for it

from texsynth.core.resampling import separable, weights

# Just above a factor of 1, a reduction all but erases some frequencies. Undoing that in full would blow up noise.
_DAMPING = 0.06
_INVERSE_STEPS = 4
_INVERSE_REACH = 24  # small pixels, by which the inverse filter has died away
_CLIPPING_ROUNDS, _COLUMN_ROUNDS = 16, 40
_CLIPPING_OVERSHOOT = 1.7  # clipping takes back part of each correction; from 2 on, the rounds would diverge
_CLIPPING_TOLERANCE = 5e-4  # root mean square, of the usual range: below the rounding of 8 bits
_CLIPPING_PROGRESS = 0.97  # a round that leaves more of the error than this shows that the bounds allow no better


class AxisGrids(NamedTuple):
    """How a run of small pixels lies under a run of large ones, along one axis."""

    small: int
    large: int
    factor: float
    start: float = 0.0  # where the small run begins, in large pixels from the large run's beginning

    @property
    def centres(self) -> np.ndarray:
        """Where each large pixel's centre lies, in small pixels from the small run's beginning."""
        return np.maximum(np.arange(self.large) + 0.5 - self.start, 0) / self.factor

    @property
    def spreader(self) -> scipy.sparse.csr_array:
        """The matrix of a Gaussian enlargement."""
        return weights("gaussian", self.small, self.large, 1 / self.factor, -self.start / self.factor)

    def from_multiple(self, multiple: int) -> scipy.sparse.csr_array:
        """The matrix that takes a whole multiple of the small run to the large one."""
        step, start = multiple / self.factor, -self.start * multiple / self.factor
        return weights("lanczos", self.small * multiple, self.large, step, start)


@lru_cache(maxsize=64)
def _operators(axis: AxisGrids, reduction: str) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """Reducing and enlarging."""
    small, large, factor, start = axis
    return weights(reduction, large, small, factor, start), weights(
        "lanczos", small, large, 1 / factor, -start / factor
    )


@lru_cache(maxsize=64)
def _inverse_filter(axis: AxisGrids, reduction: str) -> scipy.sparse.csr_array:
    """The filter on the small grid that undoes the blur of enlarging and then reducing. Its cost suits tiles."""
    reduce, enlarge = _operators(axis, reduction)
    blur = reduce @ enlarge
    step = _banded(np.linalg.solve((blur.T @ blur).toarray() + _DAMPING**2 * np.eye(axis.small), blur.T.toarray()))
    inverse = step
    for _ in range(_INVERSE_STEPS - 1):
        inverse = inverse + step - step @ (blur @ inverse)
    return _banded(inverse.toarray())


def _banded(matrix: np.ndarray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(np.triu(np.tril(matrix * (np.abs(matrix) > 1e-7), _INVERSE_REACH), -_INVERSE_REACH))


@dataclass(frozen=True)
class GridPair:
    """A small pixel grid, a large one over it, and the reduction that leads from the large to the small."""

    down: AxisGrids
    across: AxisGrids
    reduction: str

    @classmethod
    def whole(cls, small: tuple[int, ...], large: tuple[int, ...], reduction: str) -> Self:
        down, across = (AxisGrids(few, many, many / few) for few, many in zip(small, large, strict=True))
        return cls(down, across, reduction)

    @property
    def large(self) -> tuple[int, int]:
        return self.down.large, self.across.large

    @property
    def reducers(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """The reduction's matrices, for columns and for rows."""
        return _operators(self.down, self.reduction)[0], _operators(self.across, self.reduction)[0]

    def reduce(self, large: np.ndarray) -> np.ndarray:
        return separable(*self.reducers, large)

    def enlarge(self, small: np.ndarray) -> np.ndarray:
        return separable(_operators(self.down, self.reduction)[1], _operators(self.across, self.reduction)[1], small)

    def spread(self, small: np.ndarray) -> np.ndarray:
        """A soft enlargement, which cannot ring."""
        return separable(self.down.spreader, self.across.spreader, small)

    def correction(self, residual: np.ndarray) -> np.ndarray:
        """A smooth large channel that reduces to `residual`."""
        return self.enlarge(
            separable(
                _inverse_filter(self.down, self.reduction), _inverse_filter(self.across, self.reduction), residual
            )
        )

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
        return separable(self.down.from_multiple(multiple), self.across.from_multiple(multiple), channel)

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
            residual = small - self.reduce(np.clip(large, *bounds, out=large))
            error = np.sqrt(np.mean(np.square(residual)))
            if not _CLIPPING_TOLERANCE < error < _CLIPPING_PROGRESS * before:
                break
            large += self.correction(_CLIPPING_OVERSHOOT * residual)
            before = error
        return np.clip(large, *bounds, out=large)


class ColumnGridPair(GridPair):
    """Grids that differ only down the columns. Each column is on its own, so a volume's may be laid side by side."""

    def reduce(self, large: np.ndarray) -> np.ndarray:
        return _operators(self.down, self.reduction)[0].astype(large.dtype) @ large

    def enlarge(self, small: np.ndarray) -> np.ndarray:
        return _operators(self.down, self.reduction)[1].astype(small.dtype) @ small

    def spread(self, small: np.ndarray) -> np.ndarray:
        return self.down.spreader.astype(small.dtype) @ small

    def correction(self, residual: np.ndarray) -> np.ndarray:
        return self.enlarge(_inverse_filter(self.down, self.reduction).astype(residual.dtype) @ residual)

    def from_multiple(self, channel: np.ndarray, multiple: int) -> np.ndarray:
        if self.down.factor == multiple and self.down.start == 0:
            return channel
        return self.down.from_multiple(multiple).astype(channel.dtype) @ channel

    def back_project(self, large: np.ndarray, small: np.ndarray, bounds: tuple | None = None) -> np.ndarray:
        """Only the columns that clipping moved need further rounds, so each can have as many as it needs."""
        large = super().back_project(large, small)
        if bounds is None:
            return large
        low, high = (np.broadcast_to(bound, large.shape) for bound in bounds)
        columns = np.flatnonzero(((large < low) | (large > high)).any(axis=0))
        np.clip(large, low, high, out=large)
        part, low, high, small = (each.take(columns, axis=1) for each in (large, low, high, small))
        for _ in range(_COLUMN_ROUNDS):
            residual = small - self.reduce(part)
            unsettled = np.abs(residual).max(axis=0) > _CLIPPING_TOLERANCE
            large[:, columns[~unsettled]] = part[:, ~unsettled]
            columns, part, low, high, small, residual = (
                each.compress(unsettled, axis=-1) for each in (columns, part, low, high, small, residual)
            )
            if not len(columns):
                break
            part = np.clip(part + self.correction(_CLIPPING_OVERSHOOT * residual), low, high)
        large[:, columns] = part
        return large
