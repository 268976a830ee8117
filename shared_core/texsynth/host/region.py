"""Pixels in a box, which is how both plug-ins hold a part of an image that is too large to copy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from texsynth.core.boxes import Box, box_shape, limits, overlap, overlapping, shifted, within


@dataclass(frozen=True, eq=False)
class Region:
    """The values of a box."""

    box: Box  # over all the image's axes but that of its channels
    values: np.ndarray  # of the box's shape, and then any channels
    changed: np.ndarray | None = None  # which of its pixels count, unless all do

    @classmethod
    def scattered(cls, box: Box, changed: np.ndarray, rows: np.ndarray) -> "Region":
        """From one value, or row of values, for each changed pixel in C order. The other pixels are zero."""
        values = np.zeros(changed.shape + rows.shape[1:], rows.dtype)
        values[changed] = rows
        return cls(box, values, changed)

    @property
    def where(self) -> np.ndarray:
        return np.ones(box_shape(self.box), bool) if self.changed is None else self.changed

    def cut(self, box: Box) -> "Region":
        """The part in a box that lies inside this one."""
        inner = within(box, self.box)
        return Region(box, self.values[inner], None if self.changed is None else self.changed[inner])

    def cropped(self, box: Box) -> "Region | None":
        """The part in any box."""
        shared = overlap(self.box, box)
        return self.cut(shared) if shared else None

    def moved(self, offset: np.ndarray) -> "Region":
        return replace(self, box=shifted(self.box, offset))

    def without(self, box: Box) -> "Region":
        """With no pixel of this box counting."""
        if not (shared := overlap(self.box, box)):
            return self
        changed = self.where.copy()
        changed[within(shared, self.box)] = False
        return replace(self, changed=changed)


class RegionIndex:
    """Regions in order, found by their boxes without a loop over all: a scan may have thousands of specks."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self.regions = list(regions)

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        return limits([region.box for region in self.regions])

    def touching(self, box: Box) -> Iterator[Region]:
        if self.regions:
            yield from (self.regions[number] for number in np.flatnonzero(overlapping(*self._limits, box)))

    def inside(self, box: Box) -> Iterator[Region]:
        """Their parts in a box."""
        return (part for region in self.touching(box) if (part := region.cropped(box)))

    def applied(self, values: np.ndarray, box: Box) -> np.ndarray:
        """A copy of the values of a box, with the regions laid over them in order."""
        values = np.array(values)
        for part in self.inside(box):
            changed = ... if part.changed is None else part.changed
            values[within(part.box, box)][changed] = part.values[changed]
        return values

    def changed(self, box: Box) -> np.ndarray:
        """True at the pixels of a box that count in any region."""
        changed = np.zeros(box_shape(box), bool)
        for part in self.inside(box):
            changed[within(part.box, box)] |= part.where
        return changed
