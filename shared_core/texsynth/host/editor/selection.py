"""An editor's selection, which may be feathered, and may be a few specks on a very large canvas."""

from collections.abc import Iterable, Iterator
from typing import Self

import cv2
import numpy as np

from texsynth.core.boxes import Box, around, bounds, box_shape, corner, overlap, shifted, within
from texsynth.host.editor.regions import Region, padded_box


class SparseSelection:
    """How much of each pixel is selected, kept as `(Y, X)` regions. Where those overlap, the larger value counts."""

    def __init__(self, regions: Iterable[Region], dtype: np.dtype) -> None:
        self.dtype = dtype
        self.regions = [
            region.cut(shifted(bounds(region.pixels > 0), corner(region.box)))
            for region in regions
            if (region.pixels > 0).any()
        ]
        self.bounds = around(*(box for box, _ in self.regions)) if self.regions else None
        self._starts = np.array([corner(box) for box, _ in self.regions]).reshape(-1, 2)
        self._stops = self._starts + np.array([box_shape(box) for box, _ in self.regions]).reshape(-1, 2)

    def __getitem__(self, box: Box) -> np.ndarray:
        coverage = np.zeros(box_shape(box), self.dtype)
        for part, values in self._inside(box):
            into = coverage[within(part, box)]
            np.maximum(into, values, out=into)
        return coverage

    def parts(self, box: Box) -> Iterator[Region]:
        """Boolean regions that together hold all that is selected inside a box."""
        return (Region(part, values > 0) for part, values in self._inside(box) if values.any())

    def grown(self, radius: int, canvas: Box) -> Self:
        """Dilated by a disc, which moves a feathered edge outwards and keeps its softness."""
        rows, columns = np.ogrid[-radius : radius + 1, -radius : radius + 1]
        disc = (rows**2 + columns**2 <= radius**2).astype(np.uint8)
        working = self.dtype if self.dtype.name in ("uint8", "uint16", "float32") else np.float64
        regions = []
        for box, values in self.regions:
            wider = padded_box(box, (radius, radius), (radius, radius))
            dilated = cv2.dilate(np.pad(values.astype(working), radius), disc).astype(self.dtype)
            regions.append(Region(wider, dilated).cut(overlap(wider, canvas) or box))
        return type(self)(regions, self.dtype)

    def _inside(self, box: Box) -> Iterator[Region]:
        near = ((self._starts < corner(box) + box_shape(box)) & (self._stops > corner(box))).all(axis=1)
        for number in np.flatnonzero(near):
            if part := overlap(box, self.regions[number].box):
                yield self.regions[number].cut(part)
