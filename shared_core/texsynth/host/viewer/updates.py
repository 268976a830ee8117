"""Updates: regions laid over an array that is too large to copy, or must not be written to."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import Box, between, bounds, box_shape, corner, shifted
from texsynth.host.region import Region, RegionIndex


def reduced(update: Region, fine: Sequence[int], coarse: Sequence[int]) -> Region:
    """An update for a coarser level of a pyramid: each pixel that it touches takes the value at its centre."""
    box, values, changed = [], update.values, update.changed
    for axis, (side, many, few) in enumerate(zip(update.box, fine, coarse, strict=True)):
        cells = np.arange(side.start * few // many, -(-side.stop * few // many))
        box.append(slice(int(cells[0]), int(cells[-1]) + 1))
        values = values.take((2 * cells + 1) * many // (2 * few) - side.start, axis, mode="clip")
        if changed is not None:
            changed = np.logical_or.reduceat(changed, np.maximum(cells * many // few - side.start, 0), axis)
    return Region(tuple(box), values, changed)


def marks(box: Box, where: np.ndarray) -> Region:
    """An update that writes 1 where an array is true."""
    return Region(box, np.broadcast_to(np.uint8(1), where.shape), where)


def hole_at(updates: Sequence[Region], index: Sequence[int], spatial_dims: int) -> list[Region]:
    """The changed pixels that are connected to this one along the last axes; none if it is unchanged.

    A long hole may span many updates. They are followed one by one, so its bounding box is never held.
    """
    lookup, dims = RegionIndex(updates), len(index)
    reach = (np.arange(dims) >= dims - spatial_dims).astype(int)
    touches = np.zeros((3,) * dims, bool)
    touches[(1,) * (dims - spatial_dims)] = True
    found: list[Region] = []
    labelled: dict[Region, np.ndarray] = {}
    seeds = [marks(between(index, np.add(index, 1)), np.ones((1,) * dims, bool))]
    while seeds:
        seed = seeds.pop()
        for update in lookup.touching(seed.box):
            if update not in labelled:
                labelled[update] = ndimage.label(update.where, touches)[0]
            labels = labelled[update]
            reached = labels[RegionIndex([seed]).changed(update.box)]
            if (part := np.isin(labels, reached[reached > 0])).any():
                labels[part] = 0
                inner = bounds(part)
                found.append(marks(box := shifted(inner, corner(update.box)), part[inner]))
                rim = ndimage.binary_dilation(np.pad(part[inner], np.stack([reach, reach], axis=1)), touches)
                seeds.append(marks(between(corner(box) - reach, corner(box) + box_shape(box) + reach), rim))
    return found
