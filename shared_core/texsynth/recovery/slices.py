"""Rebuilding lost slices of a stack from the two that enclose them.

Each neighbour is moved part of the way towards the other, so that an outline that shifts comes out once, not twice.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.boxes import Box, whole
from texsynth.core.errors import TexsynthError
from texsynth.core.memory import require_memory
from texsynth.core.readers import BoxReadable
from texsynth.core.values import to_dtype, working_float
from texsynth.recovery.motion import dense_motion, pixel_points
from texsynth.recovery.resampling import nearest, resampled

_BYTES_PER_PIXEL = 200


@dataclass(frozen=True, eq=False)
class InterpolatedSlices:
    """The new slices of a (Z, Y, X) stack along any of its axes."""

    box: Box
    axis: int
    values: np.ndarray
    neighbors: tuple[int, int]  # the same slice twice at the end of a stack
    motion: np.ndarray  # (rows, columns, 3), from the first neighbour to the second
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
        neighbor, places, _ = max(_contributions(self.neighbors, self.motion, at), key=lambda one: one[2])
        shape = self.motion.shape[:2]
        return neighbor, tuple(along.reshape(shape) for along in nearest(places, (1, *shape))[0][1:])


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
    motion = dense_motion(first, second)
    values, errors = [], []
    for at in range(start, stop):
        progress((at - start + 1) / (stop - start + 1))
        (_, to_one, weight), (_, to_other, _) = _contributions(neighbors, motion, at)
        one, has_one = _moved(planes[neighbors[0]], to_one)
        other, has_other = _moved(planes[neighbors[1]], to_other)
        one, other = np.where(has_other & ~has_one, other, one), np.where(has_one & ~has_other, one, other)
        values.append(to_dtype(weight * one + (1 - weight) * other, image.dtype).reshape(first.shape + image.shape[3:]))
        errors.append(np.nan_to_num(np.abs(one - other).mean(axis=-1) / span).astype(np.float32))
    box = (*whole(image.shape[:axis]), slice(start, stop), *whole(image.shape[axis + 1 : 3]))
    return InterpolatedSlices(box, axis, np.stack(values, axis), neighbors, motion, np.stack(errors, axis))


def _slice(image: BoxReadable, axis: int, at: int) -> np.ndarray:
    box = (*whole(image.shape[:axis]), slice(at, at + 1), *whole(image.shape[axis + 1 :]))
    return np.asarray(image[box]).squeeze(axis)


def _contributions(neighbors: tuple[int, int], motion: np.ndarray, at: int) -> Iterator[tuple[int, np.ndarray, float]]:
    """For each neighbour: its index, the places where it is read, and its weight."""
    first, second = neighbors
    way = (at - first) / (second - first) if second > first else 0.5
    points, shifts = pixel_points(motion.shape[:2]), motion.reshape(-1, 3)
    yield first, points - way * shifts, 1 - way
    yield second, points + (1 - way) * shifts, way


def _moved(plane: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (rows, columns, C) values at one place for each pixel, and which of them the plane really has."""
    channels = np.split(plane[None], plane.shape[-1], axis=-1)  # each may lack other pixels
    values = np.hstack([resampled(one, np.isfinite(one[..., 0]), places, keep_noise=False) for one in channels])
    values = values.clip(np.fmin.reduce(plane, axis=(0, 1)), np.fmax.reduce(plane, axis=(0, 1)))  # against ringing
    inside = nearest(places, (1, *plane.shape[:2]))[1]
    return values.reshape(plane.shape), (inside[:, None] & np.isfinite(values)).reshape(plane.shape)
