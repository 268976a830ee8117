"""Registering some points of a picture with another part of it, under a homography (Lucas and Kanade 1981).

A homography is a 3×3 matrix on (x, y, 1), in a `PointSet`'s own coordinates. Pictures are (Y, X, 4) float32.
"""

from typing import NamedTuple

import numpy as np

from texsynth.core.kernels import argmin, inlined, kernel
from texsynth.core.vectors import (
    NARROW,
    WIDE,
    folded,
    load_narrow,
    load_repeated,
    load_wide,
    narrow,
    store,
    total,
    wide,
)

_TEMPLATE_RADIUS = 2  # in steps: a template has 5×5 samples
_PLACES = WIDE // NARROW
# What is kept of each point: its place, where that goes, its weight, the pixels per unit, the structure tensor, and the
# residual along x and y.
_U, _V, _TO_U, _TO_V, _WEIGHT, _GAIN, _XX, _XY, _YY, _RX, _RY, _TERMS = range(12)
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
    rows, columns, _ = picture.shape
    side, reach = 2 * _TEMPLATE_RADIUS + 1, _TEMPLATE_RADIUS * step
    offsets, template, size = np.empty(side * side, np.int64), np.empty(side * side * NARROW, np.float32), 0
    for j in range(max(-reach, -(y // step) * step), min(reach + 1, rows - y), step):
        for i in range(max(-reach, -(x // step) * step), min(reach + 1, columns - x), step):
            if known[y + j, x + i]:
                offsets[size] = j * columns + i * mirror
                store(template, size * NARROW, load_narrow(picture, ((y + j) * columns + x + i) * NARROW))
                size += 1
    costs, lanes = np.full((rows, columns), np.inf, np.float32), np.empty(WIDE, np.float32)
    # Four places at a time. The last four of a row overlap those before them, so that nothing is read beyond it.
    for j in range(reach, rows - reach if columns - 2 * reach >= _PLACES else 0):
        for first in range(reach, columns - reach, _PLACES):
            start, sums, squares = min(first, columns - reach - _PLACES), wide(0), wide(0)
            for k in range(size):
                difference = load_wide(picture, (j * columns + start + offsets[np.uint64(k)]) * NARROW)
                difference = difference - load_repeated(template, k * NARROW, NARROW)
                sums += difference
                squares += difference * difference
            store(lanes, 0, folded(folded(squares - sums * sums * wide(0.8 / max(size, 1)), 2), 1))
            for i in range(_PLACES):
                if known[j, np.uint64(start + i)]:
                    costs[j, np.uint64(start + i)] = lanes[i * NARROW]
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
    rows, columns, _ = picture.shape
    errors, counted = np.full(weights.shape, np.nan, np.float32), np.empty(weights.shape[1], np.uint64)
    terms = np.zeros((_TERMS, weights.shape[1] + WIDE), np.float32)
    normal, slope, jacobians = np.empty((8, 8)), np.empty(8), np.empty((4, 8, terms.shape[1]), np.float32)
    for number, h in enumerate(homographies):
        bias, points_counted = narrow(0), 0
        for n in range(weights.shape[1]):
            counted[points_counted] = n
            points_counted += weights[number, n] != 0
        for step in range(steps + 1):
            summed, mass, size = narrow(0), 1e-20, 0
            for n in counted[:points_counted]:
                u, v = points.places[n, 0], points.places[n, 1]
                depth = 1 / max(h[2, 0] * u + h[2, 1] * v + 1, 0.1)
                to_u = (h[0, 0] * u + h[0, 1] * v + h[0, 2]) * depth
                to_v = (h[1, 0] * u + h[1, 1] * v + h[1, 2]) * depth
                x, y = to_u * points.unit + points.centre[0], to_v * points.unit + points.centre[1]
                if not (0 <= x < columns - 1 and 0 <= y < rows - 1 and known[np.uint64(int(y)), np.uint64(int(x))]):
                    continue
                at, right, down = (int(y) * columns + int(x)) * NARROW, narrow(x - int(x)), narrow(y - int(y))
                first, below = load_narrow(picture, at), load_narrow(picture, at + columns * NARROW)
                top = load_narrow(picture, at + NARROW) - first
                bottom = load_narrow(picture, at + (columns + 1) * NARROW) - below
                by_x, by_y = top + down * (bottom - top), below - first + right * (bottom - top)
                difference = first + right * top + down * by_y - load_narrow(points.features, np.int64(n) * NARROW)
                residual = difference - bias
                error = total(residual * residual)
                if step == steps:
                    errors[number, n] = error
                    continue
                weight = weights[number, n] * points.noise / (points.noise + error)
                summed += narrow(weight) * difference
                mass += weight
                own = terms[:, size]
                own[_U], own[_V], own[_TO_U], own[_TO_V] = u, v, to_u, to_v
                own[_WEIGHT], own[_GAIN] = weight, points.unit * depth
                own[_XX], own[_XY], own[_YY] = total(by_x * by_x), total(by_x * by_y), total(by_y * by_y)
                own[_RX], own[_RY] = total(by_x * residual), total(by_y * residual)
                size += 1
            if step < steps:
                bias = summed * narrow(0.8 / mass)
                _normal_equations(terms, size, unknowns, jacobians, normal, slope)
                _solve(normal, slope, unknowns)
                for i, (row, column) in enumerate(((0, 2), (1, 2), (0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1))):
                    h[row, column] += slope[i]
    return errors


@kernel
def _normal_equations(
    terms: np.ndarray, size: int, unknowns: int, jacobians: np.ndarray, normal: np.ndarray, slope: np.ndarray
) -> None:
    """From the first `size` points' terms, a vector of points at a time.

    `jacobians` is room for the derivatives of x and y, plain and times the tensor.
    """
    pitch = terms.shape[1]
    terms[_WEIGHT, size : size + WIDE].fill(0)
    slope.fill(0)
    for at in range(0, size, WIDE):
        u, v = load_wide(terms, _U * pitch + at), load_wide(terms, _V * pitch + at)
        to_u, to_v, zero = load_wide(terms, _TO_U * pitch + at), load_wide(terms, _TO_V * pitch + at), wide(0)
        weight, gain = load_wide(terms, _WEIGHT * pitch + at), load_wide(terms, _GAIN * pitch + at)
        xx, xy, yy = (
            load_wide(terms, _XX * pitch + at),
            load_wide(terms, _XY * pitch + at),
            load_wide(terms, _YY * pitch + at),
        )
        rx, ry = load_wide(terms, _RX * pitch + at), load_wide(terms, _RY * pitch + at)
        of_x = wide(1), zero, u, v, zero, zero, zero - to_u * u, zero - to_u * v
        of_y = zero, wide(1), zero, zero, u, v, zero - to_v * u, zero - to_v * v
        for i in range(unknowns):
            a, b = weight * gain * of_x[i], weight * gain * of_y[i]
            slope[i] -= total(a * rx + b * ry)
            store(jacobians, i * pitch + at, of_x[i])
            store(jacobians, (8 + i) * pitch + at, of_y[i])
            store(jacobians, (16 + i) * pitch + at, gain * (a * xx + b * xy))
            store(jacobians, (24 + i) * pitch + at, gain * (a * xy + b * yy))
    for i in range(unknowns):
        for j in range(i + 1):
            summed = wide(0)
            for at in range(0, size, WIDE):
                summed += load_wide(jacobians, (16 + i) * pitch + at) * load_wide(jacobians, j * pitch + at)
                summed += load_wide(jacobians, (24 + i) * pitch + at) * load_wide(jacobians, (8 + j) * pitch + at)
            normal[i, j] = normal[j, i] = total(summed)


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
