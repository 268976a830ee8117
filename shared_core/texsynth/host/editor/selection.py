"""An editor's selection, which may be feathered, and may be a few specks on a very large canvas."""

from collections.abc import Iterable, Iterator
from typing import Self

import cv2
import numpy as np

from texsynth.core.boxes import Box, around, bounds, box_shape, corner, overlap, shifted, within
from texsynth.host.editor.regions import padded_box
from texsynth.host.region import Region, RegionIndex


class SparseSelection:
    """How much of each pixel is selected, kept as `(Y, X)` regions. Where those overlap, the larger value counts."""

    def __init__(self, regions: Iterable[Region], dtype: np.dtype) -> None:
        self.dtype = dtype
        selected = [
            region.cut(shifted(bounds(region.values > 0), corner(region.box)))
            for region in regions
            if (region.values > 0).any()
        ]
        self.bounds = around(*(region.box for region in selected)) if selected else None
        self._index = RegionIndex(selected)

    def __getitem__(self, box: Box) -> np.ndarray:
        coverage = np.zeros(box_shape(box), self.dtype)
        for part in self._index.inside(box):
            into = coverage[within(part.box, box)]
            np.maximum(into, part.values, out=into)
        return coverage

    def parts(self, box: Box) -> Iterator[Region]:
        """Boolean regions that together hold all that is selected inside a box."""
        return (Region(part.box, part.values > 0) for part in self._index.inside(box) if part.values.any())

    def grown(self, radius: int, canvas: Box) -> Self:
        """Dilated by a disc, which moves a feathered edge outwards and keeps its softness."""
        rows, columns = np.ogrid[-radius : radius + 1, -radius : radius + 1]
        disc = (rows**2 + columns**2 <= radius**2).astype(np.uint8)
        working = self.dtype if self.dtype.name in ("uint8", "uint16", "float32") else np.float64
        regions = []
        for region in self._index.regions:
            wider = padded_box(region.box, (radius, radius), (radius, radius))
            dilated = cv2.dilate(np.pad(region.values.astype(working), radius), disc).astype(self.dtype)
            regions.append(Region(wider, dilated).cut(overlap(wider, canvas) or region.box))
        return type(self)(regions, self.dtype)
