"""A window's new pixels, seen in their surroundings or pasted into an image."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from texsynth.core.axes import Axes, is_lazy
from texsynth.core.boxes import Box, overlap, widened
from texsynth.core.readers import BoxReadable, Plane, as_pixels, pixel_region
from texsynth.core.values import usable
from texsynth.inpainting.repair import HoleWindow
from texsynth.inpainting.runs import painted
from texsynth.labels.codes import as_keys
from texsynth.validation.predictors import MARGIN, predictors


@dataclass(frozen=True, eq=False)
class Filled:
    window: HoleWindow
    values: np.ndarray  # (N, C), for the pixels of its own holes in C order
    marked: np.ndarray | None = None  # (N, C): which channels were filled, unless all were
    recovered: np.ndarray | None = None  # (N,): which were seen in another frame or shot

    @property
    def filled(self) -> np.ndarray:
        """True for those pixels, over the hole's box."""
        return painted(self.window.hole.own, self.window.hole.box)

    @property
    def left_empty(self) -> np.ndarray:
        """(N, C): true where a value was to be filled, and there was none to copy."""
        empty = ~np.isfinite(self.values)
        return empty if self.marked is None else empty & self.marked


def read(image: BoxReadable, axes: Axes, plane: Plane, box: Box) -> np.ndarray:
    return as_pixels(image[pixel_region(axes, plane, box)], axes)


@dataclass(frozen=True, eq=False)
class Scene:
    """A box around a fill, as (Z, Y, X, C) pixels and (Z, Y, X) maps."""

    before: np.ndarray  # in a trial, the truth
    after: np.ndarray
    hole: np.ndarray
    known: np.ndarray
    marked: np.ndarray  # as `Filled` has them, for the hole's pixels
    recovered: np.ndarray
    spacing: tuple[float, ...]
    labels: bool

    @classmethod
    def of(cls, fill: Filled, image: BoxReadable, axes: Axes, *, labels: bool) -> Self:
        hole = fill.window.hole
        box = overlap(widened(hole.box, (MARGIN,) * 3, axes.extent), hole.context) or hole.box
        before, own = read(image, axes, fill.window.plane, box), painted(hole.own, box)
        after = np.array(before, order="C")
        after.reshape(-1, after.shape[-1])[np.flatnonzero(own)] = fill.values
        count, empty = len(fill.values), empty_channels(after)
        marked = (np.ones((count, 1), bool) if fill.marked is None else fill.marked) & ~empty
        if labels:  # all of a pixel's channels make one label
            marked = marked.any(axis=1, keepdims=True)
        if empty.any():
            before, after = np.where(empty, 0, before), np.where(empty, 0, after)
        known = usable(before, axes.channels) & ~painted(hole.masked, box)
        recovered = np.zeros(count, bool) if fill.recovered is None else fill.recovered
        return cls(before, after, own, np.ascontiguousarray(known), marked, recovered, axes.spacing, labels)

    @cached_property
    def numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Before and after. A label's colour becomes one number."""
        before, after = self.before, self.after
        if self.labels:
            rows = np.stack([before, after]).reshape(-1, before.shape[-1])
            before, after = np.unique(as_keys(rows), return_inverse=True)[1].reshape(2, *self.hole.shape, 1)
        return before, after

    @cached_property
    def places(self) -> np.ndarray:
        return np.column_stack(np.unravel_index(np.flatnonzero(self.hole), self.hole.shape))

    @cached_property
    def _floats(self) -> np.ndarray:
        return self.numbers[1].astype(np.float64)

    def errors(self) -> np.ndarray:
        """(N, C); for labels, 1 where one is wrong."""
        truth, fill = (numbers[tuple(self.places.T)].astype(float) for numbers in self.numbers)
        return (fill != truth).astype(float) if self.labels else fill - truth

    def roughness(self) -> np.ndarray:
        """(2, C): before and after, the summed squares of the steps from the hole's pixels to the next ones.

        For labels, that is the length of the boundaries.
        """
        sums, readable = np.zeros((2, self.numbers[0].shape[-1])), self.known | self.hole
        for step in np.eye(3, dtype=int):
            pairs = np.flatnonzero((self.places + step < self.hole.shape).all(axis=1))
            pairs = pairs[readable[tuple((self.places[pairs] + step).T)]]
            here = self.places[pairs]
            for total, numbers in zip(sums, self.numbers, strict=True):
                steps = numbers[tuple((here + step).T)].astype(float) - numbers[tuple(here.T)]
                total += (
                    np.count_nonzero(steps, axis=0)
                    if self.labels
                    else np.square(steps).sum(axis=0, where=self.marked[pairs])
                )
        return sums

    def predictors(self, chosen: slice) -> np.ndarray:
        places = np.ascontiguousarray(self.places[chosen])
        return predictors(
            self._floats,
            self.known,
            self.known | self.hole,
            places,
            self.recovered[chosen],
            self.spacing,
            labels=self.labels,
        )


def empty_channels(pixels: np.ndarray) -> np.ndarray:
    """True for each channel that has no value at all, unless that is every one. The others can still be checked."""
    if pixels.dtype.kind != "f":
        return np.zeros(pixels.shape[-1], bool)
    empty = ~np.isfinite(pixels).any(axis=(0, 1, 2))
    return empty & ~empty.all()


def pasted(image: Any, axes: Axes, fills: list[Filled]) -> Any:
    """A copy of a NumPy or Dask array, with the new values."""
    if is_lazy(image):
        from texsynth.chunked.inpaint import paste
        from texsynth.chunked.regions import Tasks

        tasks = Tasks("validation")
        edits = [(pixel_region(axes, one.window.plane, one.window.hole.box), tasks.hold(one)) for one in fills]
        return tasks.rewritten("pasted", image, edits, partial(paste, axes, "values"))
    copy = np.array(image)
    for one in fills:
        axes.pixels(copy)[one.window.plane][one.window.hole.box][one.filled] = one.values
    return copy
