"""Registering some points of a picture with another part of it, under a homography (Lucas and Kanade 1981).

A homography is a 3×3 matrix on (x, y, 1), in a `PointSet`'s own coordinates. Pictures are (Y, X, F) float32, of
which the first four features count.
"""

from typing import NamedTuple

import numpy as np

from texsynth.core.kernels import argmin, inlined, kernel
from texsynth.core.vectors import NARROW, load_narrow, narrow, store, total

_TEMPLATE_RADIUS = 2  # in steps: a template has 5×5 samples
_DAMPING = 0.01  # Levenberg's, of the mean curvature; it keeps still what the points say nothing about

TRANSLATION, AFFINE, HOMOGRAPHY = 2, 6, 8  # how many unknowns each has


class PointSet(NamedTuple):
    """Pixels of a picture. Their coordinates are centred on `centre`, in units of `unit` pixels."""

    places: np.ndarray  # (N, 2): x and y
    features: np.ndarray  # (N, 4)
    weights: np.ndarray
    centre: tuple[float, float]
    unit: float
    noise: float  # a squared difference beyond which a point counts less and less, as Cauchy's loss has it


@kernel
def template_matches(
    picture: np.ndarray, known: np.ndarray, x: int, y: int, step: int, mirror: int, apart: int, count: int
) -> np.ndarray:
    """The (x, y) of the `count` best matches of the known pixels around a place, at least `apart` from one another.

    `mirror` is -1 to match the template's mirror image, and otherwise 1.
    """
    rows, columns, channels = picture.shape
    side, reach = 2 * _TEMPLATE_RADIUS + 1, _TEMPLATE_RADIUS * step
    offsets, template, size = np.empty(side * side, np.int64), np.empty(side * side * NARROW, np.float32), 0
    for j in range(max(-reach, -(y // step) * step), min(reach + 1, rows - y), step):
        for i in range(max(-reach, -(x // step) * step), min(reach + 1, columns - x), step):
            if known[y + j, x + i]:
                offsets[size] = j * columns + i * mirror
                store(template, size * NARROW, load_narrow(picture, ((y + j) * columns + x + i) * channels))
                size += 1
    costs = np.full((rows, columns), np.inf, np.float32)
    for j in range(reach, rows - reach):
        for i in range(reach, columns - reach):
            if known[j, i]:
                sums, squares = narrow(0), narrow(0)
                for k in range(size):
                    difference = load_narrow(picture, (j * columns + i + offsets[np.uint64(k)]) * channels)
                    difference = difference - load_narrow(template, k * NARROW)
                    sums += difference
                    squares += difference * difference
                costs[j, i] = total(squares - sums * sums * narrow(0.8 / max(size, 1)))
    found, at_x, at_y = np.empty((count, 2), np.int64), x, y
    for number in range(count):
        costs[max(at_y - apart, 0) : at_y + apart + 1, max(at_x - apart, 0) : at_x + apart + 1] = np.inf
        at_y, at_x = divmod(argmin(costs), columns)
        found[number, 0], found[number, 1] = at_x, at_y
    return found


@kernel
def refine(
    picture: np.ndarray,
    known: np.ndarray,
    points: PointSet,
    weights: np.ndarray,
    homographies: np.ndarray,
    unknowns: int,
    steps: int,
) -> np.ndarray:
    """Improve (K, 3, 3) homographies in place by Gauss-Newton steps, allowing for a difference in mean.

    `weights` is (K, N). `unknowns` is TRANSLATION, AFFINE or HOMOGRAPHY. `known` is
    true where a pixel and the three after it are. Returns the (K, N) squared differences, with NaN where unknown.
    """
    rows, columns, channels = picture.shape
    errors = np.empty(weights.shape, np.float32)
    normal, slope, along_x, along_y = np.empty((8, 8)), np.empty(8), np.zeros(8), np.zeros(8)
    for number, h in enumerate(homographies):
        bias = narrow(0)
        for step in range(steps + 1):
            normal.fill(0)
            slope.fill(0)
            summed, mass = narrow(0), 1e-20
            for n in range(weights.shape[1]):
                errors[number, n] = np.nan
                if weights[number, n] == 0:
                    continue
                u, v = points.places[n, 0], points.places[n, 1]
                depth = 1 / max(h[2, 0] * u + h[2, 1] * v + 1, 0.1)
                to_u, to_v = (
                    (h[0, 0] * u + h[0, 1] * v + h[0, 2]) * depth,
                    (h[1, 0] * u + h[1, 1] * v + h[1, 2]) * depth,
                )
                x, y = to_u * points.unit + points.centre[0], to_v * points.unit + points.centre[1]
                if not (0 <= x < columns - 1 and 0 <= y < rows - 1 and known[int(y), int(x)]):
                    continue
                at, right, down = (int(y) * columns + int(x)) * channels, narrow(x - int(x)), narrow(y - int(y))
                first, below = load_narrow(picture, at), load_narrow(picture, at + columns * channels)
                top = load_narrow(picture, at + channels) - first
                bottom = load_narrow(picture, at + (columns + 1) * channels) - below
                by_x, by_y = top + down * (bottom - top), below - first + right * (bottom - top)
                difference = first + right * top + down * by_y - load_narrow(points.features, n * NARROW)
                residual = difference - bias
                errors[number, n] = error = total(residual * residual)
                weight = weights[number, n] / (1 + error / points.noise)
                summed += narrow(weight) * difference
                mass += weight
                if step == steps:
                    continue
                along_x[0], along_x[2], along_x[3], along_x[6], along_x[7] = 1, u, v, -to_u * u, -to_u * v
                along_y[1], along_y[4], along_y[5], along_y[6], along_y[7] = 1, u, v, -to_v * u, -to_v * v
                gain = points.unit * depth
                xx, xy, yy = total(by_x * by_x) * gain, total(by_x * by_y) * gain, total(by_y * by_y) * gain
                rx, ry = total(by_x * residual), total(by_y * residual)
                for i in range(unknowns):
                    a, b = weight * gain * along_x[i], weight * gain * along_y[i]
                    slope[i] -= a * rx + b * ry
                    a, b = a * xx + b * xy, a * xy + b * yy
                    for j in range(8):
                        normal[i, j] += a * along_x[j] + b * along_y[j]
            bias = summed * narrow(0.8 / mass)
            if step < steps:
                _solve(normal, slope, unknowns)
                for i, (row, column) in enumerate(((0, 2), (1, 2), (0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1))):
                    h[row, column] += slope[i]
    return errors


@inlined
def _solve(matrix: np.ndarray, vector: np.ndarray, size: int) -> None:
    """The damped normal equations, in place, by Gauss-Jordan elimination."""
    damping = _DAMPING * (matrix[0, 0] + matrix[1, 1]) / 2 + 1e-20
    for i in range(size):
        matrix[i, i] += damping
    for i in range(size):
        for j in range(size):
            if j != i:
                factor = matrix[j, i] / matrix[i, i]
                vector[j] -= factor * vector[i]
                for k in range(i, size):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(size):
        vector[i] /= matrix[i, i]
