"""Rebuilding lost slices of a stack from the two that enclose them.

Each neighbour is moved part of the way towards the other along the optical flow between them (Farnebäck, "Two-frame
motion estimation based on polynomial expansion", 2003), so that an outline that shifts comes out once, not twice.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from texsynth.core.boxes import Box, whole
from texsynth.core.errors import TexsynthError
from texsynth.core.memory import require_memory
from texsynth.core.readers import BoxReadable
from texsynth.core.values import to_dtype, working_float

_FLOW = {"pyr_scale": 0.5, "levels": 3, "winsize": 15, "iterations": 3, "poly_n": 5, "poly_sigma": 1.1, "flags": 0}
_BYTES_PER_PIXEL = 120


@dataclass(frozen=True, eq=False)
class InterpolatedSlices:
    """The new slices of a (Z, Y, X) stack along any of its axes."""

    box: Box
    axis: int
    values: np.ndarray
    neighbors: tuple[int, int]  # the same slice twice at the end of a stack
    flow: np.ndarray  # (2, rows, columns), from the first neighbour to the second
    disagreement: np.ndarray

    def locate(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """The pixel of the nearer neighbour that went into this one."""
        neighbor, places = self._nearer(index[self.axis])
        found = [int(along[index[: self.axis] + index[self.axis + 1 :]]) for along in places]
        return (*found[: self.axis], neighbor, *found[self.axis :])

    def replayed(self, image: BoxReadable) -> np.ndarray:
        """The same slices of another stack, from the nearer neighbour alone, since labels cannot be averaged."""
        lost = self.box[self.axis]
        nearer = map(self._nearer, range(lost.start, lost.stop))
        return np.stack([_slice(image, self.axis, at)[places] for at, places in nearer], self.axis)

    def _nearer(self, at: int) -> tuple[int, tuple[np.ndarray, ...]]:
        neighbor, places, _ = max(_contributions(self.neighbors, self.flow, at), key=lambda one: one[2])
        sides = places.shape[1:]
        return neighbor, tuple(np.rint(p).astype(int).clip(0, n - 1) for p, n in zip(places, sides, strict=True))


def interpolate_slices(image: ArrayLike, *, axis: int, start: int, stop: int) -> np.ndarray:
    """Rebuild slices of a stack from the two that enclose them, following what moves between those.

    Parameters
    ----------
    image : array
        Three spatial axes, and then any channels.
    axis, start, stop : int
        The slices from `start` up to, but without, `stop` along this axis are replaced. At the end of a stack they
        become copies of their one neighbour.

    Returns
    -------
    array
        A copy of the stack, with the new slices.

    Examples
    --------
    >>> stack = np.array([10, 0, 30]).reshape(3, 1, 1) * np.ones((3, 8, 8), int)
    >>> interpolate_slices(stack, axis=0, start=1, stop=2)[:, 0, 0].tolist()
    [10, 20, 30]
    """
    stack = np.array(image)
    new = interpolated_slices(stack, axis, start, stop)
    stack[new.box] = new.values
    return stack


def interpolated_slices(
    image: BoxReadable, axis: int, start: int, stop: int, progress: Callable[[float], object] = lambda _: None
) -> InterpolatedSlices:
    """Only the two neighbours are read."""
    if len(image.shape) not in (3, 4) or axis not in range(3) or not 0 <= start < stop <= image.shape[axis]:
        raise TexsynthError(f"A stack of shape {image.shape} has no slices {start} to {stop} along axis {axis}.")
    known = [at for at in (start - 1, stop) if 0 <= at < image.shape[axis]]
    if not known:
        raise TexsynthError("No other slice is left to rebuild this one from.")
    area = math.prod(image.shape) // image.shape[axis]
    require_memory(area * (_BYTES_PER_PIXEL + 8 * (stop - start)), "Rebuilding this slice", "Crop the stack first.")
    neighbors, real = (known[0], known[-1]), working_float(image.dtype)
    planes = {at: np.atleast_3d(_slice(image, axis, at)).astype(real) for at in known}
    finite = np.concatenate([plane[np.isfinite(plane)] for plane in planes.values()])
    low, high = np.percentile(finite, (0.5, 99.5)) if finite.size else (0, 1)
    span = (high - low) or 1
    first, second = (
        (np.nan_to_num((planes[at] - low) / span).clip(0, 1).mean(-1) * 255).astype("f") for at in neighbors
    )
    flow = (_flow(first, second) - _flow(second, first)) / 2
    values, errors = [], []
    for at in range(start, stop):
        progress((at - start + 1) / (stop - start + 1))
        (one, weight), (other, _) = ((_warped(planes[n], p), w) for n, p, w in _contributions(neighbors, flow, at))
        one, other = np.where(np.isfinite(one), one, other), np.where(np.isfinite(other), other, one)
        values.append(to_dtype(weight * one + (1 - weight) * other, image.dtype).reshape(first.shape + image.shape[3:]))
        errors.append(np.nan_to_num(np.abs(one - other).mean(axis=-1) / span).astype(np.float32))
    box = (*whole(image.shape[:axis]), slice(start, stop), *whole(image.shape[axis + 1 : 3]))
    return InterpolatedSlices(box, axis, np.stack(values, axis), neighbors, flow, np.stack(errors, axis))


def _slice(image: BoxReadable, axis: int, at: int) -> np.ndarray:
    box = (*whole(image.shape[:axis]), slice(at, at + 1), *whole(image.shape[axis + 1 :]))
    return np.asarray(image[box]).squeeze(axis)


def _flow(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    if np.array_equal(start, end):
        return np.zeros((2, *start.shape), np.float32)
    return np.moveaxis(cv2.calcOpticalFlowFarneback(start, end, None, **_FLOW), -1, 0)[::-1]  # type: ignore[call-overload]


def _contributions(neighbors: tuple[int, int], flow: np.ndarray, at: int) -> Iterator[tuple[int, np.ndarray, float]]:
    """For each neighbour: its index, where it is sampled, and its weight."""
    first, second = neighbors
    way, grid = (at - first) / (second - first) if second > first else 0.5, np.indices(flow.shape[1:], np.float32)
    yield first, grid - way * flow, 1 - way
    yield second, grid + (1 - way) * flow, way


def _warped(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    channels = np.moveaxis(plane, -1, 0)
    return np.stack([ndimage.map_coordinates(one, places, order=1, mode="nearest") for one in channels], axis=-1)
