"""Putting a mask's pixels on its image's grid, and saying what was done to them."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.boxes import Box, box_shape, whole
from texsynth.core.errors import TexsynthError
from texsynth.core.regridding import read_regridded, transform_points
from texsynth.files import chunks
from texsynth.files.masks.location import Location
from texsynth.files.masks.placing import (
    IMAGEJ,
    INDEX,
    PLACEHOLDER,
    STRETCH,
    Placing,
    place,
    readings,
    sentence,
    wrong_size,
)
from texsynth.files.picture import Picture, arrange, log

_BLOCK = 128
_MOST_CHECKED = 100_000  # marked pixels, to tell how many lie outside


def aligned(mask: Picture, image: Picture, name: str, placement: str | None = None, insist: bool = False) -> Picture:
    """A mask or label picture on the image's grid. Its shape is the image's, or the end of it.

    `placement` chooses among the readings of where it lies. Unless `insist`, one that does not apply is passed over.
    """
    mask = _channels_as_slices(mask, image)
    own, other = Location.of(mask), Location.of(image)
    if not insist and placement not in readings(own, other):
        placement = None
    placing = place(own, other, name, placement)
    laid = laid_on(mask, image, placing, name)
    say(placing, name, repeats=math.prod(image.shape) // math.prod(laid.shape))
    return spread(laid, image)


def laid_on(mask: Picture, image: Picture, placing: Placing, name: str) -> Picture:
    """By nearest neighbour, with zero outside the mask. It may still lack any of the image's leading axes."""
    if not placing.keeps_grid:
        mask = _resampled(mask, placing, name, lazy=is_lazy(image.pixels))
    if placing.slice_order:
        pixels = np.take(mask.pixels, placing.slice_order, axis=len(mask.shape) - 3)
        mask = replace(mask, pixels=pixels, palette=None)
    if not (mask.sizes.items() <= image.sizes.items() or mask.shape == image.shape[-len(mask.shape) :]):
        raise wrong_size(placing.mask, placing.image, name)
    return mask


def spread(mask: Picture, image: Picture) -> Picture:
    """With all the image's axes, where those that it has are not the last, as in one mask for each time."""
    if not mask.sizes.items() <= image.sizes.items() or "".join(image.sizes).endswith("".join(mask.sizes)):
        return mask
    axes = "".join(image.sizes) + mask.axes[len(mask.sizes) :]
    pixels = arrange(mask.pixels, mask.axes, axes)
    return replace(mask, pixels=np.broadcast_to(pixels, image.shape + pixels.shape[len(image.shape) :]), axes=axes)


def say(placing: Placing, name: str, repeats: int) -> None:
    if said := sentence(placing, name, repeats):
        log.log(logging.WARNING if placing.doubt == PLACEHOLDER else logging.INFO, "%s", said)


def _channels_as_slices(mask: Picture, image: Picture) -> Picture:
    """Programs disagree on what a plain stack's axis is."""
    if not mask.channel_axis or mask.colours != "gray" or mask.alpha or mask.shape == image.shape:
        return mask
    stacked = (*mask.shape[:-2], mask.channel_count, *mask.shape[-2:])
    if stacked != image.shape[-len(stacked) :]:
        return mask
    return replace(mask, pixels=np.moveaxis(mask.pixels, -1, -3), axes=mask.axes[:-3] + mask.axes[-1] + "YX")


def _resampled(mask: Picture, placing: Placing, name: str, lazy: bool) -> Picture:
    own_depth, depth = placing.depths
    space = f"{own_depth}YX" if own_depth else "YX"
    leading = "".join(axis for axis in mask.sizes if axis not in space)
    channels = mask.axes[len(mask.sizes) :]
    pixels = arrange(mask.pixels, mask.axes, leading + space + channels)

    count = len(space)
    order = [*reversed(range(count)), 3]
    matrix = np.eye(len(leading) + count + 1)
    matrix[-count - 1 :, -count - 1 :] = placing.matrix[np.ix_(order, order)].round(9)
    grid = (*pixels.shape[: len(leading)], *placing.extents[1][:count][::-1].tolist())
    source = _Resampled(_Computed(pixels), matrix, grid + pixels.shape[len(grid) :], pixels.dtype)
    one_slice = placing.extents[1][2] == 1 < placing.extents[0][2]  # which most of a volume's mask misses
    if placing.reading not in (INDEX, IMAGEJ, STRETCH) and not is_lazy(pixels) and mask.colours == "gray":
        _check_overlap(pixels, matrix, grid, name, may_miss=one_slice)

    axes = leading + (f"{depth}YX" if own_depth else "YX") + channels
    if len(set(axes)) < len(axes):
        raise wrong_size(placing.mask, placing.image, name)
    if lazy:
        grain = [_BLOCK if axis in "YX" else 1 for axis in axes]
        laid = chunks.lazily(source, axes, grain)
    else:
        laid = source[whole(source.shape)]
    kept = "".join(axis for axis, side in zip(axes, laid.shape, strict=True) if side > 1 or axis in "YX")
    return replace(mask, pixels=arrange(laid, axes, kept), axes=kept, palette=None)


@dataclass(frozen=True)
class _Computed:
    """A NumPy or Dask array whose boxes come as NumPy arrays."""

    array: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, box: Box) -> np.ndarray:
        part = self.array[box]
        return part.compute(scheduler="synchronous") if is_lazy(part) else part


@dataclass(frozen=True)
class _Resampled:
    """An array that is indexed by slices, and resamples just what is asked for."""

    mask: _Computed
    matrix: np.ndarray  # from its indices to the mask's, without the channels
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, box: Box) -> np.ndarray:
        if 0 in box_shape(box):
            return np.zeros(box_shape(box), self.dtype)
        dims = len(self.matrix) - 1
        return read_regridded(self.mask, self.matrix, box[:dims])[(slice(None),) * dims + box[dims:]]


def _check_overlap(pixels: np.ndarray, matrix: np.ndarray, grid: tuple[int, ...], name: str, may_miss: bool) -> None:
    marks = (pixels != 0) & (pixels == pixels)
    marked = np.flatnonzero(marks.any(axis=-1) if marks.ndim > len(grid) else marks)
    if may_miss or not len(marked):
        return
    sample = np.unravel_index(marked[:: len(marked) // _MOST_CHECKED + 1], pixels.shape[: len(grid)])
    places = transform_points(np.linalg.inv(matrix), np.column_stack(sample))
    outside = ((places < -0.5) | (places > np.array(grid) - 0.5)).any(axis=1).mean()
    if outside == 1:
        raise TexsynthError(
            f"{name} lies wholly outside the image, by the positions that their headers give. Register it to the "
            "image, or copy the image's header to it."
        )
    if outside:
        log.warning("%s lies partly outside the image: %.0f%% of what it marks.", name, max(outside * 100, 1))
