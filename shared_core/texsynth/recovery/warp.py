"""A smooth map from the pixels of one picture to places in another. Points are (N, 3) rows of z, y and x."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from texsynth.core.kernels import inlined, kernel


@dataclass(frozen=True, eq=False)
class Warp:
    """Shifts at the nodes of a grid. They vary linearly between the nodes and beyond them, so affine maps are exact."""

    shifts: np.ndarray  # (Z, Y, X, 3) float32
    step: np.ndarray  # from node to node along each axis, in pixels

    @classmethod
    def still(cls, shape: tuple[int, ...], steps: Any) -> Self:
        """No motion, with nodes from corner to corner and at most `steps` apart."""
        cells = [math.ceil((side - 1) / step) for side, step in zip(shape, steps, strict=True)]
        step = [(side - 1) / count if count else 1 for side, count in zip(shape, cells, strict=True)]
        return cls(np.zeros((*np.add(cells, 1), 3), np.float32), np.array(step, np.float32))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = points.astype(np.float32, copy=False)
        return points + interpolated(self.shifts, points / self.step)

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.indices(self.shifts.shape[:3], np.float32).reshape(3, -1).T * self.step

    @property
    def strain(self) -> float:
        """The greatest change of a shift per pixel."""
        return max(float(np.abs(np.diff(self.shifts, axis=axis)).max(initial=0) / self.step[axis]) for axis in range(3))

    def moved(self, by: Any) -> Self:
        """With one more shift for all nodes, or one for each."""
        return replace(self, shifts=(self.shifts + by).astype(np.float32))

    def then(self, other: "Warp") -> Self:
        """This map followed by another, on this one's nodes."""
        ends = other(self.nodes + self.shifts.reshape(-1, 3))
        return replace(self, shifts=(ends - self.nodes).reshape(self.shifts.shape))


def interpolated(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The (N, C) values of a (Z, Y, X, C) field, linear between its entries and beyond its edges."""
    return _interpolated(np.ascontiguousarray(field, np.float32), np.ascontiguousarray(points, np.float32))


@kernel
def _interpolated(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    depth, rows, columns, count = field.shape
    values = np.empty((len(points), count), np.float32)
    for n in range(len(points)):
        z, deeper = cell(points[n, 0], depth)
        y, down = cell(points[n, 1], rows)
        x, right = cell(points[n, 2], columns)
        for channel in range(count):
            value = _bilinear(field, z, y, x, channel, down, right)
            if depth > 1:
                value += deeper * (_bilinear(field, z + 1, y, x, channel, down, right) - value)
            values[n, channel] = value
    return values


@inlined
def _bilinear(field: np.ndarray, z: int, y: int, x: int, channel: int, down: float, right: float) -> float:
    below, beside = min(y + 1, field.shape[1] - 1), min(x + 1, field.shape[2] - 1)
    upper = (1 - right) * field[z, y, x, channel] + right * field[z, y, beside, channel]
    lower = (1 - right) * field[z, below, x, channel] + right * field[z, below, beside, channel]
    return (1 - down) * upper + down * lower


@inlined
def cell(place: float, count: int) -> tuple[int, float]:
    """The first of the two entries nearest a place along an axis, and how far the place lies past it."""
    if count == 1:
        return 0, 0.0
    first = int(min(place, count - 2)) if place > 0 else 0
    return first, place - first


@inlined
def share(fraction: float, second: int) -> float:
    return fraction if second else 1 - fraction
