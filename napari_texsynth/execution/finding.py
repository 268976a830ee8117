"""Searching an image for what to mask, and carrying what is found over to the mask's grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.layers import Labels

from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.axes import LayerPart
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.lazy_array import LazyArray, stacked
from napari_texsynth.layers.reading import levels
from napari_texsynth.layers.transforms import grid_shape, mapping
from texsynth import Progress, TexsynthError
from texsynth.host.viewer.regridding import covered_indices

Indices = tuple[np.ndarray, ...]

_LARGEST_PLANE = 1 << 27  # pixels that are searched in one slice
_MOST_FOUND = 30_000_000  # pixels; napari keeps the index of each for Undo


@dataclass(frozen=True, eq=False)
class SearchArea:
    """The pixels to search, and the way from them to a mask's."""

    image: LazyArray
    axes: dict[str, Any]  # the arguments that say what its axes mean
    part: LayerPart
    step: np.ndarray  # the layer's pixels for each of those that are searched, along each of the layer's axes
    to_mask: np.ndarray
    mask_grid: tuple[int, ...]

    @classmethod
    def of(cls, chosen: InputImage, mask: Labels) -> Self:
        """A slide is searched at the finest level of its pyramid that is not too large, nor finer than need be."""
        pyramids = [levels(layer) for layer in chosen.layers]
        sizes = [math.prod(level.grid[axis] for axis in chosen.part.spatial[-2:]) for level in pyramids[0]]
        number = next((number for number, size in enumerate(sizes) if size <= _LARGEST_PLANE), len(sizes) - 1)
        number = min(number, *(len(pyramid) - 1 for pyramid in pyramids))
        step = np.divide(grid_shape(chosen.layer), pyramids[0][number].grid)
        at = tuple(index and int(index / size) for index, size in zip(chosen.part.at, step, strict=True))
        part = replace(chosen.part, at=at)
        from_level = np.diag([*step, 1])
        from_level[:-1, -1] = (step - 1) / 2
        to_mask = mapping(chosen.viewer, chosen.layer, mask) @ from_level
        image = stacked([part.taken(pyramid[number]) for pyramid in pyramids])
        return cls(image, chosen.axes(), part, step, to_mask, grid_shape(mask))

    def point(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """An index of the layer, as one of the searched pixels."""
        return self.part.inner((np.array(index) / self.step).astype(int).tolist())

    def in_mask(self, found: Indices) -> Indices:
        if len(found[0]) > _MOST_FOUND:
            raise TexsynthError(f"That marks {len(found[0]):,} pixels, too many to be flaws. Narrow the search.")
        count = self.part.channel_count
        columns = list(self.part.outer([np.repeat(along, count) for along in found]))
        if self.part.channel is not None:  # so that the marks show on every channel
            columns[self.part.channel] = np.tile(np.arange(count), len(found[0]))
        return covered_indices(np.stack(np.broadcast_arrays(*columns), axis=1), self.to_mask, self.mask_grid)


def reporting(channel: JobChannel) -> Callable[[Progress], None]:
    return lambda progress: channel.tell(progress.fraction, "Searching")
