"""Following thin bright lines through a picture, in any direction and round gentle bends."""

import math

import cv2
import numpy as np

from texsynth.core.kernels import inlined, kernel
from texsynth.core.run import Run

FLANK = 2.5  # pixels from a line's middle to where its ground is read
STRIDE = 2.0  # pixels from one point of a line to the next
_DIRECTIONS = 16  # that are tried at a seed
_AHEAD = 7  # pixels over which a direction is judged
_TURN, _TURN_COST = 0.1, 0.015  # radians, of which a stride may take three; and the share of its height that each costs
_FADED = 0.3  # of the seed's height: where a line is lost
_LONGEST_GAP = 6  # strides
_MOST_STRIDES = 4000
_PROMINENCE = 3.0  # a seed's height over the usual one around it; in texture, any path finds something
_BATCH = 2000  # seeds between two chances to cancel


def trace_ridges(values: np.ndarray, faintest: float, shortest: float, run: Run) -> list[np.ndarray]:
    """The lines that start higher than `faintest` above both flanks, each as rows of y, x and direction."""
    height = cv2.morphologyEx(values, cv2.MORPH_TOPHAT, np.ones((5, 5)))
    least = np.maximum(_PROMINENCE * cv2.blur(height, (25, 25)), np.float32(faintest))
    seeds = np.flatnonzero((height > least) & (height == cv2.dilate(height, np.ones((3, 3)))))
    seeds = seeds[np.argsort(-height.ravel()[seeds], kind="stable")]
    taken, lines = np.zeros(values.shape, bool), []
    for first in range(0, len(seeds), _BATCH):
        run.report(0)
        points, ends = _trace_all(values, seeds[first : first + _BATCH], least, math.ceil(shortest / STRIDE), taken)
        lines += np.split(points.reshape(-1, 3), ends)[:-1]
    return lines


@kernel
def _trace_all(
    values: np.ndarray, seeds: np.ndarray, least: np.ndarray, fewest: int, taken: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lines' points, and how many there are up to the end of each. `taken` marks the lines so far."""
    points, ends = [0.0][:0], [0][:0]
    line = np.empty((2 * _MOST_STRIDES + 1, 3))
    for seed in seeds:
        row, column = divmod(seed, values.shape[1])
        if taken[row, column]:
            continue
        height = angle = 0.0
        for number in range(_DIRECTIONS):
            direction = number * np.pi / _DIRECTIONS
            y, x = row - (_AHEAD + 1) / 2 * math.sin(direction), column - (_AHEAD + 1) / 2 * math.cos(direction)
            own = _height_ahead(values, y, x, direction)
            if own > height:
                height, angle = own, direction
        if height < least[row, column]:
            continue
        line[_MOST_STRIDES, 0], line[_MOST_STRIDES, 1], line[_MOST_STRIDES, 2] = row, column, angle
        last = _follow(values, taken, line, 1, _FADED * height)
        first = _follow(values, taken, line, -1, _FADED * height)
        for at in range(first, last + 1):
            row, column = int(line[at, 0]), int(line[at, 1])
            if last - first >= fewest:
                taken[max(row - 1, 0) : row + 3, max(column - 1, 0) : column + 3] = True
                for part in range(3):
                    points.append(line[at, part])
        if last - first >= fewest:
            ends.append(len(points) // 3)
    return np.array(points), np.array(ends)


@kernel
def _follow(values: np.ndarray, taken: np.ndarray, line: np.ndarray, way: int, faded: float) -> int:
    """Fill `line` from its middle row, forwards or backwards. Return the last row at which the line showed."""
    at = seen = _MOST_STRIDES
    y, x, angle = line[at, 0], line[at, 1], line[at, 2] + (np.pi if way < 0 else 0.0)
    while abs(at - seen) < _LONGEST_GAP and 0 < at < 2 * _MOST_STRIDES:
        best, next_y, next_x, next_angle = faded, y, x, angle  # across a gap it goes straight on
        for shift in (0.0, -0.4, 0.4):
            own_y, own_x = y + shift * math.cos(angle), x - shift * math.sin(angle)
            for turns in range(-3, 4):
                height = _height_ahead(values, own_y, own_x, angle + turns * _TURN) * (1 - _TURN_COST * turns**2)
                if height > best:
                    best, next_y, next_x, next_angle = height, own_y, own_x, angle + turns * _TURN
        angle, down, right = next_angle, math.sin(next_angle), math.cos(next_angle)
        y, x, at = next_y + STRIDE * down, next_x + STRIDE * right, at + way
        if not (0 <= y <= values.shape[0] - 1 and 0 <= x <= values.shape[1] - 1):
            break
        if abs(at - _MOST_STRIDES) > 4 and math.hypot(y - line[_MOST_STRIDES, 0], x - line[_MOST_STRIDES, 1]) < STRIDE:
            break  # a ring
        line[at, 0], line[at, 1], line[at, 2] = y, x, angle
        if _height(values, y, x, down, right) > faded and not taken[int(y), int(x)]:
            seen = at
    return seen


@inlined
def _height_ahead(values: np.ndarray, y: float, x: float, angle: float) -> float:
    """A mean of roots, so that one bright dot does not pass for a line."""
    down, right, total = math.sin(angle), math.cos(angle), 0.0
    for distance in range(1, _AHEAD + 1):
        total += math.sqrt(max(_height(values, y + distance * down, x + distance * right, down, right), 0.0))
    return (total / _AHEAD) ** 2


@inlined
def _height(values: np.ndarray, y: float, x: float, down: float, right: float) -> float:
    """Above the higher flank, for a line that runs this way."""
    one = _interpolated(values, y + FLANK * right, x - FLANK * down)
    other = _interpolated(values, y - FLANK * right, x + FLANK * down)
    return _interpolated(values, y, x) - max(one, other)


@inlined
def _interpolated(values: np.ndarray, y: float, x: float) -> float:
    y, x = min(max(y, 0.0), values.shape[0] - 1.001), min(max(x, 0.0), values.shape[1] - 1.001)
    row, column = int(y), int(x)
    above = values[row, column] + (x - column) * (values[row, column + 1] - values[row, column])
    below = values[row + 1, column] + (x - column) * (values[row + 1, column + 1] - values[row + 1, column])
    return above + (y - row) * (below - above)
