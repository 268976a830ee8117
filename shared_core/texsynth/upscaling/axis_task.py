"""Enlarging along one axis: what a method is given and returns, and the tiles in which it is done."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, within
from texsynth.core.run import Run
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.grids import AxisGrids, ColumnGridPair
from texsynth.upscaling.sharp_slices import SharpSlices
from texsynth.upscaling.tiles import TileSpan, spans

_HALO = 10  # slices along the enlarged axis
_LARGE_SIDE = 256
_SIDES_ACROSS = {2: 2048, 3: 128}  # for `spans`, by the number of spatial axes; a tile gets half of it
_MISSING_REACH = 3  # more halo across, so that neighbouring tiles stand the same values in for missing ones


@dataclass(frozen=True)
class AxisUpscaler:
    """What a method returns, once it has learnt what it needs. It can be pickled.

    `detail(band, core, run)` takes a 3-D band with the enlarged axis first, and a box over its other two axes. For
    that box it gives what to add to the interpolation, at `multiple` places in each slice.
    """

    detail: Callable[[np.ndarray, Box, Run], np.ndarray]
    multiple: int
    reach: int  # how far it looks along the other axes


class AxisTile(NamedTuple):
    """Boxes over all the image's axes but that of its channels."""

    small_window: Box
    large_core: Box
    spans: tuple[TileSpan, ...]  # along the spatial axes


@dataclass(frozen=True, eq=False)
class AxisTask:
    """One axis of an image is to be enlarged."""

    axes: Axes
    axis: int  # among the spatial ones
    side: int  # its length in the result
    reduction: str
    wraps: tuple[bool, ...]  # for each spatial axis
    slices: SharpSlices

    @property
    def factor(self) -> float:
        return self.side / self.axes.spatial_shape[self.axis]

    @property
    def large(self) -> tuple[int, ...]:
        """The result's shape, with its planes."""
        index = len(self.axes.planes) + self.axis
        return (*self.axes.shape[:index], self.side, *self.axes.shape[index + 1 :])

    def tiles(self, upscaler: AxisUpscaler) -> list[AxisTile]:
        """They depend on the sizes alone, so that results do not depend on threads or chunks."""
        across, halo = _SIDES_ACROSS[self.axes.spatial_dims], upscaler.reach + _MISSING_REACH
        along = [
            spans(side, self.side, _LARGE_SIDE, _HALO, wraps)
            if axis == self.axis
            else spans(side, side, across, halo, wraps)
            for axis, (side, wraps) in enumerate(zip(self.axes.spatial_shape, self.wraps, strict=True))
        ]
        planes = [tuple(slice(index, index + 1) for index in plane) for plane in np.ndindex(self.axes.planes)]
        return [
            AxisTile((*plane, *(s.small_window for s in parts)), (*plane, *(s.large_core for s in parts)), parts)
            for plane in planes
            for parts in itertools.product(*along)
        ]

    def enlarger(self, upscaler: AxisUpscaler) -> "TileEnlarger":
        return TileEnlarger(upscaler, self.slices.encoding, self.axis, self.reduction)


@dataclass(frozen=True, eq=False)
class TileEnlarger:
    """All that a tile needs besides its pixels. It is small, and can be sent to other machines."""

    upscaler: AxisUpscaler
    encoding: Encoding
    axis: int
    reduction: str

    def __call__(self, tile: AxisTile, window: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """From the pixels of the tile's window, those of its core; and its error, as if for one channel."""
        encoding, along = self.encoding, tile.spans[self.axis]
        others = [span for axis, span in enumerate(tile.spans) if axis != self.axis]
        core = within(tuple(span.small_core for span in others), tuple(span.small_window for span in others))
        pixels = np.moveaxis(window.reshape(window.shape[-len(tile.spans) - 1 :]), self.axis, 0)
        channels, lamps = encoding.split(pixels)
        lamps = {index: light[:, *core] for index, light in lamps.items()}  # only a flat picture has any
        if len(core) == 1:
            pixels, channels, core = pixels[:, None], channels[:, :, None], (slice(0, 1), *core)

        def columns(array: np.ndarray) -> np.ndarray:
            return array.reshape(*array.shape[:-2], -1)

        width = math.prod(span.small_core.stop - span.small_core.start for span in others)
        grids = ColumnGridPair(along.grids, AxisGrids(width, width, 1.0), self.reduction)
        multiple = self.upscaler.multiple
        detail = [columns(self.upscaler.detail(band, core, run)) for band in encoding.to_bands(channels)]
        made_up = np.abs(detail[: encoding.textured]).reshape(encoding.textured, -1, multiple, width)
        error = made_up.mean(axis=2).max(axis=0).astype(np.float16)  # it is kept until it is asked for
        enlarged = encoding.enlarged(
            pixels[:, *core].reshape(len(pixels), width, -1),
            np.array([grids.from_multiple(band, multiple) for band in detail]),
            grids,
            split=(columns(channels[:, :, *core]), lamps),
        )

        def placed(array: np.ndarray) -> np.ndarray:
            array = array[within((along.large_core,), (along.large_window,))]
            array = array.reshape(len(array), *(span.small_core.stop - span.small_core.start for span in others), -1)
            return np.moveaxis(array, 0, self.axis)[(None,) * (window.ndim - array.ndim)]

        return placed(enlarged), placed(grids.nearest(error))
