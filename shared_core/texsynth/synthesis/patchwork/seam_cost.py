"""How visibly two parts of the atlas differ. A canvas is an array of flat indices into it, negative where blank."""

import math

import cv2
import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel
from texsynth.core.vectors import NARROW, load_narrow, narrow, total

MASKING = 2.0  # how much usual roughness hides a step; from 1 to 4 scores alike, and 0 worse
# Among stones and the like, a step hardly shows on the outline of something, in either patch. It takes a high power
# of the edge's strength for a cut to go the long way round a stone.
OUTLINE_POWER, PLAIN_MASKING = 3, 0.5
STRONGEST_OUTLINE = 4.0  # times the mean
OUTLINE_SCALE = 0.05  # of the feature size: finer edges are grain
STRAIGHT_WEIGHT = 12.0  # how much more a seam shows where it is ruler-straight; at 4, some seeds keep such a seam
STRAIGHT_REACH = 20  # pixels to each side, over which that is judged


class SeamCost:
    """Compares pixels of (Z, Y, X, F) features, whose last channel is the local roughness."""

    def __init__(self, features: np.ndarray, allowed: np.ndarray, feature_size: float | None = None) -> None:
        """Given a `feature_size`, seams are drawn to outlines at that scale, and count for more where straight."""
        self.features = features.reshape(-1, features.shape[-1])
        self.strides = (allowed.shape[1] * allowed.shape[2], allowed.shape[2], 1)
        self._allowed = allowed.ravel()
        if feature_size is None:
            self._masking, self._straight_weight = _roughness_masking(features, self._allowed), 0.0
        else:
            self._masking = _outline_masking(features, allowed, max(OUTLINE_SCALE * feature_size, 0.6)).ravel()
            self._straight_weight = STRAIGHT_WEIGHT

    def between(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The cost of a seam between two canvases through each pixel; zero where the old is blank."""
        costs = np.zeros(old.shape, np.float32)
        _visible_differences(self.features, self._masking, old.ravel(), new.ravel(), costs.ravel())
        return costs

    def seams(self, canvas: np.ndarray) -> np.ndarray:
        """The cost of the seams in a canvas, shared between the pixels on their two sides."""
        costs = np.zeros(canvas.shape, np.float32)
        _seam_costs(
            self.features,
            self._masking,
            self._allowed,
            self.strides,
            np.ascontiguousarray(canvas),
            costs,
            self._straight_weight,
        )
        return costs

    def best_paths(
        self,
        old: np.ndarray,
        blank: np.ndarray,
        origins: np.ndarray,
        covered: np.ndarray,
        width: np.ndarray,
        step: np.ndarray,
    ) -> np.ndarray:
        """A quick stand-in for each candidate's cut: its mean cost along the best path within `width` of the blank.

        `origins` are where the canvas's first pixel lies in the atlas, and `covered` the (N, 2, 3) corners of the
        part of the canvas that each candidate covers. Every `step`th line across the overlap is read.
        """
        lines = _lines_from_blank(old, blank, step)
        return _best_paths(self.features, self._masking, self.strides, old, blank, lines, origins, covered, width, step)


def _roughness_masking(features: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """A step shows less where the texture is busy (Kwatra et al., equation 5)."""
    roughness = features[..., -1].ravel()
    masking = (1 + MASKING * roughness / max(roughness.mean(where=allowed), 1e-6)) / (2 + 2 * MASKING)
    return masking.astype(np.float32)


def _outline_masking(features: np.ndarray, allowed: np.ndarray, sigma: float) -> np.ndarray:
    """How well each pixel hides a step. Its mean is a half."""
    strength = np.zeros(allowed.shape, np.float32)
    near = np.ones((2 * math.ceil(2 * sigma) + 3,) * 2, np.uint8)
    for plane, known, into in zip(features, allowed, strength, strict=True):
        for channel in range(plane.shape[-1] - 1):
            if (values := np.ascontiguousarray(plane[..., channel])).any():
                smooth = cv2.GaussianBlur(values, (0, 0), sigma)
                into += np.square(cv2.Sobel(smooth, -1, 1, 0)) + np.square(cv2.Sobel(smooth, -1, 0, 1))
        into *= cv2.erode(known.astype(np.uint8), near)  # the end of a sample is no outline
    strength = np.sqrt(strength)
    strength = np.minimum(strength / max(strength.mean(where=allowed), np.float32(1e-6)), STRONGEST_OUTLINE)
    masking = PLAIN_MASKING + strength**OUTLINE_POWER
    return masking / (2 * masking.mean(where=allowed))


@inlined
def squared_distance(features: np.ndarray, first: int, second: int) -> float:
    count = features.shape[1]
    squares = narrow(0)
    for group in range(0, count, NARROW):
        step = load_narrow(features, first * count + group) - load_narrow(features, second * count + group)
        squares += step * step
    return total(squares)  # type: ignore[call-arg]  # Numba passes an intrinsic's first argument


@inlined
def _visible(features: np.ndarray, masking: np.ndarray, first: int, second: int) -> float:
    return math.sqrt(squared_distance(features, first, second)) / (masking[first] + masking[second])


@inlined
def _beside(allowed: np.ndarray, index: int, step: int) -> int:
    """A pixel's neighbour in its sample, or at the sample's edge the pixel itself."""
    return index + step if 0 <= index + step < len(allowed) and allowed[index + step] else index


@kernel
def _visible_differences(
    features: np.ndarray, masking: np.ndarray, old: np.ndarray, new: np.ndarray, costs: np.ndarray
) -> None:
    for k in range(len(old)):
        if old[k] >= 0:
            costs[k] = _visible(features, masking, old[k], new[k])


@kernel
def _seam_costs(
    features: np.ndarray,
    masking: np.ndarray,
    allowed: np.ndarray,
    strides: Triple,
    canvas: np.ndarray,
    costs: np.ndarray,
    straight_weight: float,
) -> None:
    depth, rows, columns = canvas.shape
    for axis in range(3):
        k, j, i, stride = int(axis == 0), int(axis == 1), int(axis == 2), strides[axis]
        for z in range(depth - k):
            for y in range(rows - j):
                line, next_line = canvas[z, y], canvas[z + k, y + j, i:]
                for x in range(columns - i):
                    here, there = line[x], next_line[x]
                    if there != here + stride and here >= 0 and there >= 0:
                        cost = _visible(features, masking, _beside(allowed, here, stride), there)
                        cost += _visible(features, masking, here, _beside(allowed, there, -stride))
                        weight = 0.5
                        if straight_weight:
                            weight *= 1 + straight_weight * _straightness(canvas, z, y, x, axis, stride) ** 2
                        costs[z, y, x] += cost * weight
                        costs[z + k, y + j, x + i] += cost * weight


@inlined
def _straightness(canvas: np.ndarray, z: int, y: int, x: int, axis: int, stride: int) -> float:
    """The share of the line through a step along Y or X, as far as STRAIGHT_REACH to each side, that is seam too."""
    if axis == 0:
        return 0.0
    down, right, count = int(axis == 1), int(axis == 2), 0
    for along in range(-STRAIGHT_REACH, STRAIGHT_REACH + 1):
        j, i = y + along * right, x + along * down
        if 0 <= j < canvas.shape[1] and 0 <= i < canvas.shape[2]:
            count += canvas[z, j + down, i + right] != canvas[z, j, i] + stride
    return count / (2 * STRAIGHT_REACH + 1)


@kernel
def _lines_from_blank(old: np.ndarray, blank: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Rows of a filled pixel beside a blank one, and the axis and direction away from it. Neighbours come in turn."""
    lines = []
    for axis in range(3):
        slow, fast = (1 if axis == 0 else 0), (1 if axis == 2 else 2)
        strides = (old.shape[1] * old.shape[2], old.shape[2], 1)
        index, empty, stride = old.ravel(), blank.ravel(), strides[axis]
        for along in range(old.shape[axis] - 1):
            for u in range(0, old.shape[slow], step[slow]):
                for v in range(0, old.shape[fast], step[fast]):
                    at = along * stride + u * strides[slow] + v * strides[fast]
                    if empty[at] != empty[at + stride]:
                        ahead = int(empty[at])
                        if index[at + ahead * stride] >= 0:
                            lines.append((along + ahead, u, v, axis, 2 * ahead - 1))
    table = np.empty((len(lines), 5), np.int64)
    for n, (along, u, v, axis, direction) in enumerate(lines):
        table[n, axis], table[n, 1 if axis == 0 else 0], table[n, 1 if axis == 2 else 2] = along, u, v
        table[n, 3], table[n, 4] = axis, direction
    return table


@kernel
def _best_paths(
    features: np.ndarray,
    masking: np.ndarray,
    strides: Triple,
    old: np.ndarray,
    blank: np.ndarray,
    lines: np.ndarray,
    origins: np.ndarray,
    covered: np.ndarray,
    width: np.ndarray,
    step: np.ndarray,
) -> np.ndarray:
    means = np.zeros(len(origins))
    index, empty, own_strides = old.ravel(), blank.ravel(), (old.shape[1] * old.shape[2], old.shape[2], 1)
    totals = np.empty(
        max(width[0], width[1], width[2]) + 2, np.float32
    )  # of the best paths so far, less the best of all
    for n in range(len(origins)):
        origin, first, beyond = origins[n], covered[n, 0], covered[n, 1]
        previous, counted = -1, 0
        for line in range(len(lines)):
            z, y, x, axis, direction = lines[line, 0], lines[line, 1], lines[line, 2], lines[line, 3], lines[line, 4]
            if not (first[0] <= z < beyond[0] and first[1] <= y < beyond[1] and first[2] <= x < beyond[2]):
                continue
            at = z * own_strides[0] + y * own_strides[1] + x
            new = (z + origin[0]) * strides[0] + (y + origin[1]) * strides[1] + x + origin[2]
            room = beyond[axis] - lines[line, axis] if direction > 0 else lines[line, axis] - first[axis] + 1
            fast = 1 if axis == 2 else 2
            if at != previous + step[fast] * own_strides[fast]:
                totals[:] = 0
            previous, before, least, length = at, np.float32(np.inf), np.float32(np.inf), 0
            while length < min(room, max(width[axis], 1)) and index[at] >= 0 and not empty[at]:
                cost = min(before, totals[length], totals[length + 1]) + _visible(features, masking, index[at], new)
                before, totals[length], least = totals[length], cost, min(least, np.float32(cost))
                at, new, length = at + direction * own_strides[axis], new + direction * strides[axis], length + 1
            for k in range(len(totals)):
                totals[k] = totals[k] - least if k < length else np.inf
            means[n] += least
            counted += 1
        means[n] /= max(counted, 1)
    return means
