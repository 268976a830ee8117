"""Pixels that a file marks as missing. Jobs get them as NaN, which is never copied or averaged."""

from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.values import opaque, to_dtype, working_float
from texsynth.files.picture import NoData, Picture, arrange


def holding(picture: Picture, value: Any) -> Any:
    """True where the pixels hold `value`. One band of a colour may do so by chance, so there all must."""
    equal = picture.pixels == value
    if picture.colours == "gray" and not picture.alpha:
        return equal
    return (equal[..., :-1] if picture.alpha else equal).all(axis=-1, keepdims=True)


def as_nan(picture: Picture, missing: Any, value: Any, masked: bool = False) -> Picture:
    """With NaN where `missing` is true. Integers become floats, and those of a colour run from 0 to 1."""
    if picture.pixels.dtype == bool or not (is_lazy(missing) or missing.any()):
        return replace(picture, nodata=NoData(value, masked))
    dtype = picture.pixels.dtype
    scale = opaque(dtype) if dtype.kind == "u" and picture.channels != "independent" else 1
    real = dtype.type if dtype.kind == "f" else working_float(dtype)
    pixels = np.where(missing, real("nan"), picture.pixels.astype(real) / real(scale))
    return replace(picture, pixels=pixels, nodata=NoData(value, masked, picture.stored(), scale))


def restored(picture: Picture, in_place: bool = False) -> Picture:
    """In the stored type again, with `nodata.missing` set.

    `in_place` says that the pixels lie as they were read, so that each missing one can get its own value back.
    """
    marks, pixels = picture.nodata, picture.pixels
    if marks is None or marks.missing is not None:
        return picture
    dtype = pixels.dtype if marks.stored is None else marks.stored.dtype
    missing = np.isnan(pixels)
    if dtype != pixels.dtype:
        pixels = to_dtype(np.where(missing, 0, pixels) * pixels.dtype.type(marks.scale), dtype)
        if dtype.itemsize == 8:
            as_read = picture.where_read(arrange(marks.stored, picture.stored_axes, picture.axes))
            if as_read is not None:  # no float holds all their bits
                pixels = np.where(as_read / marks.scale == picture.pixels, as_read, pixels)
    if dtype.kind in "iu" and marks.value is not None and not picture.palette:
        beside = marks.value + 1 if marks.value < np.iinfo(dtype).max else marks.value - 1
        pixels = np.where(holding(replace(picture, pixels=pixels), marks.value), dtype.type(beside), pixels)
    if marks.stored is not None:
        filler = np.asarray(0 if marks.value is None else marks.value).astype(dtype)
        if in_place and not picture.grids and marks.stored.shape == picture.stored().shape:
            filler = arrange(marks.stored, picture.stored_axes, picture.axes)
        pixels = np.where(missing, filler, pixels)
    return replace(picture, pixels=pixels, nodata=replace(marks, missing=missing))


def as_source_for(source: Picture, image: Picture | None) -> tuple[Picture, Any]:
    """A picture to copy from, with values like `image`'s, and where it has any: None if everywhere."""
    if source.nodata is None or source.nodata.stored is None:
        present = None
    else:
        missing = np.isnan(source.pixels)
        present = ~(missing if source.channel_axis is None else missing.any(axis=-1))
        source = restored(source)
    source = replace(source, nodata=source.nodata and NoData(source.nodata.value))
    marks = image and image.nodata
    if image and marks and marks.stored is not None and source.pixels.dtype.kind in "iu":
        scale = opaque(source.pixels.dtype) if marks.scale != 1 else 1
        real = image.pixels.dtype.type
        source = replace(source, pixels=source.pixels.astype(real) / real(scale))
    return source, present
