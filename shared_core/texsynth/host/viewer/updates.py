"""New values for boxes of an array that is too large to copy, or must not be written to."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import Box, around, between, bounds, box_shape, corner, overlap, shifted, within


@dataclass(frozen=True, eq=False)
class BoxUpdate:
    """New values for a box."""

    box: Box
    values: np.ndarray
    changed: np.ndarray | None = None  # which of its pixels count, unless all do

    @property
    def where(self) -> np.ndarray:
        return np.ones(box_shape(self.box), bool) if self.changed is None else self.changed

    def without(self, box: Box) -> "BoxUpdate":
        """The update, leaving this box as it was."""
        if not (shared := overlap(self.box, box)):
            return self
        changed = self.where.copy()
        changed[within(shared, self.box)] = False
        return replace(self, changed=changed)

    def cropped(self, box: Box) -> "BoxUpdate | None":
        if not (shared := overlap(self.box, box)):
            return None
        inner = within(shared, self.box)
        return BoxUpdate(shared, self.values[inner], self.where[inner])

    def reduced(self, fine: Sequence[int], coarse: Sequence[int]) -> "BoxUpdate":
        """The update for a coarser level of a pyramid: each pixel that it touches takes the value at its centre."""
        box, values, changed = [], self.values, self.changed
        for axis, (side, many, few) in enumerate(zip(self.box, fine, coarse, strict=True)):
            cells = np.arange(side.start * few // many, -(-side.stop * few // many))
            box.append(slice(int(cells[0]), int(cells[-1]) + 1))
            values = values.take((2 * cells + 1) * many // (2 * few) - side.start, axis, mode="clip")
            if changed is not None:
                changed = np.logical_or.reduceat(changed, np.maximum(cells * many // few - side.start, 0), axis)
        return BoxUpdate(tuple(box), values, changed)


class UpdateIndex:
    """Updates in order, found by their boxes without a loop over all: a scan may have thousands of specks."""

    def __init__(self, updates: Iterable[BoxUpdate]) -> None:
        self.updates = list(updates)

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.array([[(side.start, side.stop) for side in update.box] for update in self.updates])

    def touching(self, box: Box) -> Iterator[BoxUpdate]:
        if self.updates:
            starts, stops = corner(box), corner(box) + box_shape(box)
            found = ((self._limits[..., 0] < stops) & (self._limits[..., 1] > starts)).all(axis=1)
            yield from (self.updates[number] for number in np.flatnonzero(found))

    def applied(self, values: np.ndarray, box: Box) -> np.ndarray:
        """A copy of the values of a box, with the updates applied in order."""
        values = np.array(values)
        for update in self.touching(box):
            if shared := overlap(box, update.box):
                inner = within(shared, update.box)
                changed = ... if update.changed is None else update.changed[inner]
                values[within(shared, box)][changed] = update.values[inner][changed]
        return values

    def changed(self, box: Box) -> np.ndarray:
        """True at the pixels of a box that any update changes."""
        changed = np.zeros(box_shape(box), bool)
        for update in self.touching(box):
            if shared := overlap(box, update.box):
                changed[within(shared, box)] |= update.where[within(shared, update.box)]
        return changed


def marks(box: Box, where: np.ndarray) -> BoxUpdate:
    """An update that writes 1 where an array is true."""
    return BoxUpdate(box, np.broadcast_to(np.uint8(1), where.shape), where)


def hole_at(updates: Sequence[BoxUpdate], index: Sequence[int], spatial_dims: int) -> list[BoxUpdate]:
    """The changed pixels that are connected to this one along the last axes; none if it is unchanged.

    A long hole may span many updates. They are followed one by one, so its bounding box is never held.
    """
    lookup, dims = UpdateIndex(updates), len(index)
    reach = (np.arange(dims) >= dims - spatial_dims).astype(int)
    touches = np.zeros((3,) * dims, bool)
    touches[(1,) * (dims - spatial_dims)] = True
    found: list[BoxUpdate] = []
    labelled: dict[BoxUpdate, np.ndarray] = {}
    seeds = [marks(between(index, np.add(index, 1)), np.ones((1,) * dims, bool))]
    while seeds:
        seed = seeds.pop()
        for update in lookup.touching(seed.box):
            if update not in labelled:
                labelled[update] = ndimage.label(update.where, touches)[0]
            labels = labelled[update]
            reached = labels[UpdateIndex([seed]).changed(update.box)]
            if (part := np.isin(labels, reached[reached > 0])).any():
                labels[part] = 0
                inner = bounds(part)
                found.append(marks(box := shifted(inner, corner(update.box)), part[inner]))
                rim = ndimage.binary_dilation(np.pad(part[inner], np.stack([reach, reach], axis=1)), touches)
                seeds.append(marks(between(corner(box) - reach, corner(box) + box_shape(box) + reach), rim))
    return found


def bounding_box(updates: Sequence[BoxUpdate]) -> Box:
    return around(*(update.box for update in updates))
