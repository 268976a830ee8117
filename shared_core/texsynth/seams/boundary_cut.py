"""Efros and Freeman's minimum error boundary cut, as Raad and Galerne define it (section 2.3).

Each function takes a patch's error surface, and returns the mask that is true on the old side of the cut: to the left
of it, or above it. The cut's own pixels are new.
"""

import numpy as np

from texsynth.core.kernels import kernel


def vertical_cut(error: np.ndarray, overlap: int) -> np.ndarray:
    """The best path from bottom to top within the first `overlap` columns."""
    total = cumulative_error(error[:, :overlap])
    return _left_of_path(total, 0, int(total[0].argmin()), error.shape)


def horizontal_cut(error: np.ndarray, overlap: int) -> np.ndarray:
    """The best path from right to left within the first `overlap` rows."""
    return vertical_cut(error.T, overlap).T


def l_shaped_cut(error: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The best pair of paths, in the first `columns` and the first `rows`, that meet on the diagonal."""
    vertical, horizontal = cumulative_error(error[:, :columns]), cumulative_error(error[:rows].T)
    diagonal = np.diag_indices(min(rows, columns))
    corner = int((vertical[diagonal] + horizontal[diagonal] - error[diagonal]).argmin())
    old = _left_of_path(vertical, corner, corner, error.shape)
    old |= _left_of_path(horizontal, corner, corner, error.T.shape).T
    old[:corner, :corner] = True
    return old


def cumulative_error(error: np.ndarray) -> np.ndarray:
    """Equation 3 on the last two axes: the least error of a path from the bottom row up to each pixel."""
    total = np.array(error, np.float64, order="C")
    _accumulate(total.reshape(-1, *total.shape[-2:]))
    return total


def _left_of_path(total: np.ndarray, first_row: int, column: int, shape: tuple[int, ...]) -> np.ndarray:
    """Trace the best path back down from a pixel."""
    columns = [0] * first_row + [column]
    for row in total[first_row + 1 :].tolist():
        column = min(range(max(column - 1, 0), min(column + 2, len(row))), key=row.__getitem__)
        columns.append(column)
    return np.arange(shape[1]) < np.array(columns)[:, None]


@kernel
def _accumulate(totals: np.ndarray) -> None:
    count, rows, columns = totals.shape
    for k in range(count):
        for i in range(rows - 2, -1, -1):
            for j in range(columns):
                left, right = totals[k, i + 1, max(j - 1, 0)], totals[k, i + 1, min(j + 1, columns - 1)]
                totals[k, i, j] += min(left, totals[k, i + 1, j], right)
