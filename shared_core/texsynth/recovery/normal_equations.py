"""One Gauss-Newton step for the nodes of a warp. The unknowns are each node's shifts in turn, in C order.

Matrices are symmetric, and kept as LAPACK's lower bands: entry (row, column) lies at [row - column, column].
"""

import itertools
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from texsynth.core.kernels import inlined, kernel
from texsynth.recovery.warp import cell, share

_STRAIN_DAMPING, _SHIFT_DAMPING = 1.0, 1e-5  # Levenberg's; they keep still what the samples say nothing about


class NormalEquations:
    """A thin plate on a grid of nodes that are `lengths` apart, with two rows and two columns at the least."""

    def __init__(self, grid: tuple[int, ...], lengths: np.ndarray, stiffness: float) -> None:
        self._grid, self._dims = grid, 3 if grid[0] > 1 else 2
        axes = range(3 - self._dims, 3)

        def energy(*along: int) -> np.ndarray:
            return squared_differences(grid, along) * float(lengths[1] * lengths[2] / lengths[[*along]].prod() ** 2)

        self._bending = stiffness * sum(energy(*pair) for pair in itertools.product(axes, axes))
        damping = _STRAIN_DAMPING * sum(energy(axis) for axis in axes) + _SHIFT_DAMPING * energy()
        self._penalties = self._bending + damping

    def step(
        self, shifts: np.ndarray, places: np.ndarray, slopes: np.ndarray, differences: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The change of the shifts that best explains the (N, C) differences at places, which count in nodes."""
        dims, matrix = self._dims, self._penalties.copy(order="F")
        vector = blas.dsbmv(len(matrix) - 1, -1.0, self._bending, shifts[..., -dims:].ravel(), lower=1)
        _add_samples(places, slopes, differences, weights, self._grid, matrix.T, vector)
        matrix[0] *= 1 + 1e-9  # exact data would leave it positive only to within rounding
        _, solution, failed = lapack.dpbsv(matrix, vector, lower=1, overwrite_ab=1)
        update = np.zeros(shifts.shape)
        if not failed:
            update[..., -dims:] = solution.reshape(*self._grid, dims)
        return update


@lru_cache(maxsize=32)
def squared_differences(grid: tuple[int, ...], along: tuple[int, ...]) -> np.ndarray:
    """The matrix of the summed squares of the nodes' differences, taken along each of these axes in turn."""
    dims = 3 if grid[0] > 1 else 2
    unknowns = np.arange(np.prod(grid) * dims).reshape(*grid, dims)
    terms = [(1, unknowns)]  # a difference is the sum of sign times unknown
    for axis in along:
        ahead = [(sign, np.delete(index, np.s_[:1], axis)) for sign, index in terms]
        behind = [(-sign, np.delete(index, np.s_[-1:], axis)) for sign, index in terms]
        terms = ahead + behind
    layer = grid[1] * grid[2] if dims == 3 else grid[2]
    bands = np.zeros((min(dims * (2 * layer + 1), unknowns.size), unknowns.size), order="F")
    for (sign, rows), (other_sign, columns) in itertools.product(terms, terms):
        lower = rows >= columns
        bands[(rows - columns)[lower], columns[lower]] += sign * other_sign
    return bands


@kernel
def _add_samples(
    places: np.ndarray,
    slopes: np.ndarray,
    differences: np.ndarray,
    weights: np.ndarray,
    grid: tuple[int, ...],
    columns: np.ndarray,
    vector: np.ndarray,
) -> None:
    """`columns` are the matrix's bands, transposed."""
    scratch = np.empty((3, 3)), np.empty(3), np.empty(8, np.int64), np.empty(8)
    for n in range(len(places)):
        if grid[0] > 1:  # a constant number of axes lets the compiler unroll the loops
            _add_sample(3, n, places, slopes, differences, weights, grid, columns, vector, scratch)
        else:
            _add_sample(2, n, places, slopes, differences, weights, grid, columns, vector, scratch)


@inlined
def _add_sample(
    dims: int,
    n: int,
    places: np.ndarray,
    slopes: np.ndarray,
    differences: np.ndarray,
    weights: np.ndarray,
    grid: tuple[int, ...],
    columns: np.ndarray,
    vector: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    tensor, force, nodes, shares = scratch
    for a in range(dims):
        force[a] = 0
        for b in range(dims):
            tensor[a, b] = 0
    for channel in range(slopes.shape[1]):
        for a in range(dims):
            weighted = weights[n, channel] * slopes[n, channel, 3 - dims + a]
            force[a] += weighted * differences[n, channel]
            for b in range(dims):
                tensor[a, b] += weighted * slopes[n, channel, 3 - dims + b]
    z, deeper = cell(places[n, 0], grid[0])
    y, down = cell(places[n, 1], grid[1])
    x, right = cell(places[n, 2], grid[2])
    corners = 1 << dims
    for corner in range(corners):
        k, j, i = corner >> 2, corner >> 1 & 1, corner & 1
        nodes[corner] = (((z + k) * grid[1] + y + j) * grid[2] + x + i) * dims
        shares[corner] = share(deeper, k) * share(down, j) * share(right, i)
    for first in range(corners):
        for a in range(dims):
            column = np.uint64(nodes[first] + a)
            vector[column] += shares[first] * force[a]
            for second in range(first, corners):
                for b in range(a if second == first else 0, dims):
                    band = np.uint64(nodes[second] + b - nodes[first] - a)
                    columns[column, band] += shares[first] * shares[second] * tensor[a, b]
