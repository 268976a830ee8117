"""How visibly two parts of the atlas differ. A canvas is an array of flat indices into it, -1 where still blank."""

import math

import numpy as np

from texsynth.core.kernels import inlined, kernel
from texsynth.core.vectors import NARROW, load_narrow, narrow, total
from texsynth.seams.graph_cut import neighbours


class Mismatch:
    """Compares pixels of (Z, Y, X, F) features, whose last channel is the local roughness."""

    def __init__(self, features: np.ndarray, allowed: np.ndarray) -> None:
        self.features = features.reshape(-1, features.shape[-1])
        self.strides = (allowed.shape[1] * allowed.shape[2], allowed.shape[2], 1)
        self._allowed = allowed.ravel()
        roughness = features[..., -1].ravel()
        # A step shows less where the texture is busy (Kwatra et al., equation 5).
        self._cover = (1 + MASKING * roughness / max(roughness.mean(where=self._allowed), 1e-6)) / (2 + 2 * MASKING)
        self._cover = self._cover.astype(np.float32)

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The cost of a seam through each pair of pixels; zero where either is blank."""
        costs = np.empty(first.shape, np.float32)
        pairs = (np.ascontiguousarray(index, np.int64).ravel() for index in (first, second))
        _visible_differences(self.features, self._cover, *pairs, costs.ravel())
        return costs

    def seams(self, canvas: np.ndarray) -> np.ndarray:
        """The cost of the seams in a canvas, shared between the pixels on their two sides."""
        costs = np.zeros(canvas.shape, np.float32)
        for axis in (axis for axis, side in enumerate(canvas.shape) if side > 1):
            (here, there), stride = neighbours(axis), self.strides[axis]
            seam = canvas[there] - canvas[here] != stride
            first, second = canvas[here][seam], canvas[there][seam]
            cost = self.between(self._beside(first, stride), second) + self.between(
                first, self._beside(second, -stride)
            )
            costs[here][seam] += cost / 2
            costs[there][seam] += cost / 2
        return costs

    def align(
        self, corners: np.ndarray, shifts: np.ndarray, valid: np.ndarray, offsets: np.ndarray, canvas: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move each corner by the valid shift after which the pixels at `offsets` from it are most like `canvas`.

        Returns the corners and their mean squared distances.
        """
        corners, distances = corners.astype(np.int64), np.empty(len(corners))
        _align(self.features, corners, shifts, valid, offsets.astype(np.int64), self.features[canvas], distances)
        return corners, distances / len(offsets)

    def _beside(self, index: np.ndarray, step: int) -> np.ndarray:
        """The neighbours in the sample, or at its edge the pixels themselves."""
        moved = np.clip(index + step, 0, len(self._allowed) - 1)
        return np.where(self._allowed[moved] & (index >= 0), moved, index)


MASKING = 1.0


@inlined
def _squared_distance(first: np.ndarray, row: int, second: np.ndarray, other_row: int) -> float:
    count = first.shape[1]
    squares = narrow(0)
    for group in range(0, count, NARROW):
        step = load_narrow(first, row * count + group) - load_narrow(second, other_row * count + group)
        squares += step * step
    return total(squares)


@kernel
def _visible_differences(
    features: np.ndarray, cover: np.ndarray, first: np.ndarray, second: np.ndarray, costs: np.ndarray
) -> None:
    for n in range(len(costs)):
        a, b = first[n], second[n]
        blank = a < 0 or b < 0
        costs[n] = 0 if blank else math.sqrt(_squared_distance(features, a, features, b)) / (cover[a] + cover[b])


@kernel
def _align(
    features: np.ndarray,
    corners: np.ndarray,
    shifts: np.ndarray,
    valid: np.ndarray,
    offsets: np.ndarray,
    wanted: np.ndarray,
    distances: np.ndarray,
) -> None:
    for n in range(len(corners)):
        start, best = corners[n], np.inf
        for shift in shifts:
            corner = start + shift
            if not (0 <= corner < len(valid) and valid[corner]):
                continue
            distance = np.float32(0)
            for k in range(len(offsets)):
                distance += _squared_distance(features, corner + offsets[k], wanted, k)
                if distance >= best:
                    break
            if distance < best:
                best, corners[n] = distance, corner
        distances[n] = best
