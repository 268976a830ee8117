"""Nearest-neighbour resampling of an array through an affine matrix, one box at a time."""

import itertools
from typing import Any

import numpy as np

from texsynth.core.boxes import Box, between, box_shape, corner, nowhere, overlap, whole, within
from texsynth.core.readers import BoxReadable

_STRIP = 1 << 20  # pixels resampled at a time, since their coordinates take far more memory than they do


def transform_points(matrix: np.ndarray, points: Any) -> np.ndarray:
    """Points, along a last axis, through a homogeneous matrix."""
    return np.asarray(points, float) @ matrix[:-1, :-1].T + matrix[:-1, -1]


def nearest(coordinates: Any) -> np.ndarray:
    """Halves always go up, whatever rounding errors the matrices have left in them."""
    return np.floor(np.asarray(coordinates) + 0.5 + 1e-6).astype(np.int64)


def read_regridded(array: BoxReadable, matrix: np.ndarray, box: Box) -> np.ndarray:
    """A box of a new grid, whose indices `matrix` takes to the array's. It is zero beyond the array's edges."""
    dims = len(matrix) - 1
    shape = box_shape(box) + array.shape[dims:]
    reach = _landing_box(matrix, corner(box), corner(box) + box_shape(box) - 1)
    if not (inside := overlap(reach, whole(array.shape[:dims]))) or not (found := array[inside]).any():
        return np.broadcast_to(np.zeros((), array.dtype), shape)  # most of a slide's mask; the engine skips it at once
    values = np.zeros(shape, array.dtype)
    if dims == len(box) and np.allclose(matrix[:-1, :-1], np.eye(dims), rtol=0, atol=1e-9):
        values[within(inside, reach)] = found
        return values
    for rows in np.array_split(np.arange(len(values)), min(-(-values.size // _STRIP), len(values))):
        indices = np.ix_(rows + box[0].start, *(np.arange(side.start, side.stop) for side in box[1:]))
        places = [
            nearest(row[-1] + sum(step * index for step, index in zip(row, indices, strict=False) if step)) - start
            for row, start in zip(matrix, corner(inside), strict=False)
        ]
        clipped = [np.clip(place, 0, side - 1) for place, side in zip(places, found.shape, strict=False)]
        strip = values[rows[0] : rows[-1] + 1]
        strip[...] = found[tuple(clipped)]
        for place, kept in zip(places, clipped, strict=True):
            strip[np.broadcast_to(place != kept, strip.shape[: len(box)])] = 0
    return values


def covered_box(box: Box, matrix: np.ndarray, grid: tuple[int, ...]) -> Box | None:
    """A box of the new grid that holds this box of the array; None if their numbers of axes differ."""
    if matrix.shape[0] != matrix.shape[1]:
        return None
    reach = _landing_box(np.linalg.inv(matrix), corner(box) - 0.5, corner(box) + box_shape(box) - 0.5)
    padded = between(corner(reach) - 1, corner(reach) + box_shape(reach) + 1)
    return overlap(padded, whole(grid)) or nowhere(len(grid))


def _landing_box(matrix: np.ndarray, first: np.ndarray, last: np.ndarray) -> Box:
    """The pixels that the box between two points lands on."""
    corners = nearest(transform_points(matrix, list(itertools.product(*zip(first, last, strict=True)))))
    return between(corners.min(axis=0), corners.max(axis=0) + 1)


def covered_indices(indices: np.ndarray, matrix: np.ndarray, grid: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The pixels of a grid that (N, axes) pixels of another fall on, as `np.nonzero` gives them.

    A pixel that is larger than the grid's marks all that it covers.
    """
    if matrix.shape[0] == matrix.shape[1] and np.allclose(matrix, np.eye(len(matrix)), rtol=0, atol=1e-6):
        return tuple(indices[(indices < grid).all(axis=1)].T)
    counts = np.ceil(np.linalg.norm(matrix[:-1, :-1], axis=0) - 1e-6).clip(1).astype(int)
    flat = []
    for within_pixel in itertools.product(*((np.arange(count) + 0.5) / count - 0.5 for count in counts)):
        places = nearest(transform_points(matrix, indices + np.array(within_pixel)))
        flat.append(np.ravel_multi_index(tuple(places[((places >= 0) & (places < grid)).all(axis=1)].T), grid))
    return np.unravel_index(np.unique(np.concatenate(flat)), grid)
