"""NumPy's masked arrays, whose hidden values must not pass for data."""

from contextlib import suppress
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError


def unmasked(value: Any, name: str, is_mask: bool) -> Any:
    """With NaN for what is hidden. Any other value is returned as it is."""
    if isinstance(getattr(value, "_meta", None), np.ma.MaskedArray):  # a Dask array of masked blocks
        return value.map_blocks(unmasked, name, is_mask, meta=np.empty((0,) * value.ndim, value.dtype))
    if not isinstance(value, np.ma.MaskedArray) or value.dtype.kind not in "biuf":
        return value
    if not np.ma.is_masked(value) or (is_mask and not value.data[value.mask].any()):
        return value.data
    if is_mask:
        raise TexsynthError(
            f"{name} is a masked array that hides some of its marks. Pass its .filled(0) or its .filled(1)."
        )
    if value.dtype.kind != "f":
        raise TexsynthError(
            f"{name} is a masked array of {value.dtype}, which has no NaN for what is hidden. Pass its "
            ".astype(float), or its .data if the hidden values may be copied."
        )
    return value.filled(np.nan)


def revealed_in_holes(image: Any, mask: Any) -> Any:
    """The plain data of a masked image whose hidden pixels are all to be filled anyway; otherwise the image."""
    if np.ma.is_masked(image) and isinstance(mask, np.ndarray):
        kept = np.ma.getdata(mask) == 0
        for lined_up in (kept, kept[..., None]):
            with suppress(ValueError):  # the other one fits
                if not (image.mask & lined_up).any():
                    return image.data
    return image
