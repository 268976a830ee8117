"""FITS, the astronomers' format.

A file is a list of units, each a header with its data. The picture is the one named SCI, or else the first image.
Others of its name and size, such as a mosaic's chips, are further planes. The rest is carried along.
"""

import gzip
import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from texsynth.core.errors import TexsynthError
from texsynth.core.values import working_float
from texsynth.files import gzipped
from texsynth.files.metadata import rescale, sky
from texsynth.files.picture import UNNAMED, Conventions, Picture, check_claim, leading_axes, log

_UNITS_AXIS = UNNAMED[-2]
_SCALING = ("BSCALE", "BZERO", "BLANK")
_OF_THE_VALUES = ("DATAMIN", "DATAMAX", "IRAF-MIN", "IRAF-MAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True)
class FitsHeader:
    content: bytes  # the file, unzipped
    chosen: tuple[int, ...]  # the units that the picture holds


def read(path: Path) -> Picture:
    check_claim((path.stat().st_size,), itemsize=2)
    with gzipped.opened(path) as file:
        content = file.read()
    with _opened(content) as units:
        chosen = _chosen(units, len(content))
        planes = [_measured(np.asarray(units[number].data), units[number].header) for number in chosen]
        first, images = units[chosen[0]], [number for number, unit in enumerate(units) if _is_image(unit)]
        if len(images) > 1:
            names = ", ".join(f"{number} ({units[number].name or 'unnamed'})" for number in chosen)
            log.info("%s holds %d images. Using unit%s %s.", path.name, len(images), "s" * (len(chosen) > 1), names)
        leading = first.shape[:-2]
        is_named = bool(str(first.header.get("CTYPE3", "")).strip())  # as wavelength, time or polarisation
    axes = (UNNAMED[: len(leading)] if is_named else leading_axes(leading, colour=False)) + "YX"
    return Picture.of(
        np.stack(planes),
        _UNITS_AXIS + axes,
        conventions=Conventions(bottom_up=True),
        stack_guessed=bool(leading) and not is_named,
        header=FitsHeader(content, chosen),
        untranslatable=("the FITS header, with any sky coordinates",),
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    buffer = io.BytesIO()
    if picture.header:
        with _opened(picture.header.content) as units:
            _like(picture, units, name).writeto(buffer, output_verify="silentfix+ignore")
    else:
        _afresh(picture, name).writeto(buffer)
    data = buffer.getvalue()
    draft.write_bytes(gzip.compress(data, 1, mtime=0) if name.lower().endswith(".gz") else data)


@contextmanager
def _opened(content: bytes) -> Iterator[Any]:
    """With the values as they are stored. astropy's remarks on old headers are of no use to one who fills them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")
        with fits.open(io.BytesIO(content), do_not_scale_image_data=True, uint=False, ignore_missing_end=True) as units:
            yield units


def _is_image(unit: Any) -> bool:
    return bool(unit.is_image and not isinstance(unit, fits.GroupsHDU) and len(unit.shape) >= 2 and all(unit.shape))


def _chosen(units: Any, length: int) -> tuple[int, ...]:
    images = {number: unit for number, unit in enumerate(units) if _is_image(unit)}
    if not images:
        raise TexsynthError("it holds no image, only tables or spectra.")
    for unit in images.values():
        most = math.inf if isinstance(unit, fits.CompImageHDU) else length - unit.fileinfo()["datLoc"]
        check_claim(unit.shape, abs(unit.header["BITPIX"]) // 8, most)
    first = next((unit for unit in images.values() if unit.name == "SCI"), next(iter(images.values())))

    def kind(unit: Any) -> tuple[Any, ...]:
        scaling = (unit.header.get(key) for key in ("BITPIX", *_SCALING))
        return re.sub(r"\d+", "", unit.name), unit.shape, *scaling

    return tuple(number for number, unit in images.items() if kind(unit) == kind(first))


def _unsigned(dtype: np.dtype, header: Any) -> np.dtype | None:
    """FITS has integers of one signedness for each width, and shifts them by half their range for the other."""
    half = 2 ** (8 * dtype.itemsize - 1)
    if (
        dtype.kind == "f"
        or header.get("BSCALE", 1) != 1
        or header.get("BZERO", 0) != (half if dtype.kind == "i" else -half)
    ):
        return None
    return np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")


def _with_other_sign(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    bits = np.dtype(f"u{dtype.itemsize}")
    return (values.view(bits) ^ bits.type(2 ** (8 * dtype.itemsize - 1))).view(dtype)


def _measured(stored: np.ndarray, header: Any) -> np.ndarray:
    """Blanks become NaN."""
    stored = stored.astype(stored.dtype.newbyteorder("="))
    other = _unsigned(stored.dtype, header)
    values = (
        _with_other_sign(stored, other)
        if other
        else rescale.measured(stored, header.get("BSCALE", 1), header.get("BZERO", 0))
    )
    if stored.dtype.kind != "f" and (blank := stored == header.get("BLANK")).any():
        values = values.astype(working_float(values.dtype))
        values[blank] = np.nan
    return values


def _stored(values: np.ndarray, header: Any) -> np.ndarray:
    """The reverse of `_measured`, for integers. No value that is there becomes the blank."""
    dtype = np.dtype("u1" if header["BITPIX"] == 8 else f"i{header['BITPIX'] // 8}")
    missing, blank = np.isnan(values), header.get("BLANK")
    if values.dtype == _unsigned(dtype, header):
        stored = _with_other_sign(np.ascontiguousarray(values), dtype)
    else:
        stored = rescale.quantised(np.nan_to_num(values), header.get("BSCALE", 1), header.get("BZERO", 0), dtype)
    if blank is None or not np.iinfo(dtype).min <= blank <= np.iinfo(dtype).max:
        return stored
    beside = blank + 1 if blank < np.iinfo(dtype).max else blank - 1
    return np.where(missing, dtype.type(blank), np.where(stored == blank, dtype.type(beside), stored))


def _like(picture: Picture, units: Any, name: str) -> Any:
    chosen, stored = picture.header.chosen, picture.stored()
    if len(stored) != len(chosen):
        raise TexsynthError("its images are separate units of the FITS file, so their number cannot change.")
    written = fits.HDUList()
    for number, unit in enumerate(units):
        if number in chosen:
            written.append(_filled(unit, stored[chosen.index(number)], picture, name))
        elif (picture.grids or picture.is_new_texture) and _is_image(unit):
            log.warning("%s: image %d (%s) would no longer fit the result, and is left out.", name, number, unit.name)
            if number == 0:
                written.append(fits.PrimaryHDU(header=unit.header))
        else:
            written.append(unit)
    return written


def _filled(unit: Any, values: np.ndarray, picture: Picture, name: str) -> Any:
    header = unit.header
    is_scaled_integer = header["BITPIX"] > 0 and ("BLANK" in header or not np.isnan(values).any())
    kind = fits.PrimaryHDU if isinstance(unit, fits.PrimaryHDU) else fits.ImageHDU
    if isinstance(unit, fits.CompImageHDU):
        log.info("%s is written without its tile compression, which could change the values.", name)
    new = kind(_stored(values, header) if is_scaled_integer else values, header.copy(), do_not_scale_image_data=True)
    for key in _SCALING:
        if is_scaled_integer and key in header:
            new.header[key] = header[key], header.comments[key]
        else:
            new.header.remove(key, ignore_missing=True)
    for key in _OF_THE_VALUES:
        new.header.remove(key, ignore_missing=True)
    if picture.is_new_texture:
        if sky.remove(new.header):
            log.info("%s: a new texture lies nowhere on the sky, so its world coordinates are left out.", name)
    elif picture.grids:
        grids = [picture.grid(axis) for axis in picture.stored_axes[:0:-1]]
        for what in sky.move(new.header, grids):
            log.warning("%s: %s could not be moved with the pixels, so its sky coordinates are off.", name, what)
    _add_history(new.header, picture)
    if "CHECKSUM" in header:
        new.add_checksum(when="")  # without a date, so that the same job gives the same bytes
    return new


def _afresh(picture: Picture, name: str) -> Any:
    values = picture.pixels if picture.channel_axis is None else np.moveaxis(picture.pixels, -1, 0)
    wider = {"bool": "uint8", "float16": "float32"}.get(values.dtype.name, values.dtype.name)
    unit = fits.PrimaryHDU(np.array(values, wider))
    if picture.icc or picture.exif or picture.spacing or picture.affine is not None or picture.map_transform:
        log.info("%s: FITS gets no colour profile, EXIF, pixel size or position from another format.", name)
    _add_history(unit.header, picture)
    return unit


def _add_history(header: Any, picture: Picture) -> None:
    if picture.history:
        header.add_history(re.sub("[^ -~]", "?", picture.history))
