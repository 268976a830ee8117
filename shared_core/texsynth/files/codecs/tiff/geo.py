"""What GDAL keeps in a TIFF: its place on the map, its no-data value and its validity mask."""

import math
import re
import struct
from typing import Any

import numpy as np

from texsynth.files.metadata import nodata
from texsynth.files.picture import MapTransform, Picture, arrange

Tag = tuple[int, int, int, Any, bool]

_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, _METADATA, NODATA = 33550, 33922, 34264, 34735, 42112, 42113
_SYSTEM = {_KEYS, 34736, 34737}
_RPC, _RPC_LENGTH = 50844, 92  # a satellite camera's rational polynomials
_RPC_OFFSETS, _RPC_SCALES = {"Y": 2, "X": 3}, {"Y": 7, "X": 8}  # where its lines' and samples' stand
TAGS = {_SCALE, _TIE_POINTS, _TRANSFORMATION, _METADATA, NODATA, _RPC, *_SYSTEM}
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _PIXEL_IS_POINT, _USER_DEFINED = 1025, 2048, 3072, 2, 32767
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')
_ASCII, _DOUBLE = 2, 12


def map_transform(page: Any) -> MapTransform | None:
    scale, ties, whole = (page.tags.valueof(code) for code in (_SCALE, _TIE_POINTS, _TRANSFORMATION))
    matrix = np.eye(4)
    if np.size(whole) == 16:
        matrix[:2] = np.reshape(whole, (4, 4))[:2]
    elif np.size(scale) >= 2 and np.size(ties) == 6:
        matrix[0, 0], matrix[1, 1] = scale[0], -scale[1]
        matrix[:2, 3] = np.ravel(ties)[3:5] - matrix[:2, :2] @ np.ravel(ties)[:2]
    else:
        return None
    keys = _keys(page)
    if not is_point(page):
        matrix[:2, 3] += matrix[:2, :2] @ [0.5, 0.5]
    system = keys.get(_PROJECTED, keys.get(_GEOGRAPHIC))
    defining = tuple((tag.code, tag.dtype, tag.count, tag.value, True) for tag in page.tags if tag.code in _SYSTEM)
    return MapTransform(matrix, None if system == _USER_DEFINED else system, is_point(page), defining)


def untranslatable(page: Any) -> tuple[str, ...]:
    """The ways to place a scene that are no `MapTransform`."""
    found = {
        "the satellite's RPC model": _RPC in page.tags,
        "the ground control points": np.size(page.tags.valueof(_TIE_POINTS)) > 6,
    }
    return tuple(what for what, present in found.items() if present)


def placing(place: MapTransform) -> list[Tag]:
    """The tags that put a new TIFF there."""
    matrix = place.matrix.copy()
    if not place.point:
        matrix[:2, 3] -= matrix[:2, :2] @ [0.5, 0.5]
    return [(_TRANSFORMATION, _DOUBLE, 16, matrix.ravel().tolist(), True), *place.keys]


def is_point(page: Any) -> bool:
    """Whether raster coordinates count from the first pixel's centre, and not from its corner."""
    return _keys(page).get(_RASTER_TYPE) == _PIXEL_IS_POINT


def nodata_value(page: Any) -> float | None:
    """None also for one that the pixels' type cannot hold."""
    try:
        text = str(page.tags.valueof(NODATA)).strip("\0 ").replace(",", ".")
        value = int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None
    if page.dtype.kind == "f":
        largest = float(np.finfo(page.dtype).max)  # which is often written with too few digits
        return (
            math.copysign(largest, value)
            if math.isclose(abs(value), largest, rel_tol=1e-5)
            else float(page.dtype.type(value))
        )
    fits = page.dtype.kind in "iu" and np.iinfo(page.dtype).min <= value <= np.iinfo(page.dtype).max and value % 1 == 0
    return int(value) if fits else None


def with_missing(picture: Picture, value: Any, valid: Any) -> Picture:
    """`valid` is the validity mask, with axes YX, or None."""
    if value is None and valid is None:
        return picture
    missing: Any = False
    if value is not None and picture.palette:
        missing, value = (
            (picture.palette.indices == value)[..., None],
            picture.palette.colours.take(value, 0, mode="clip"),
        )
    elif value is not None:
        missing = nodata.holding(picture, value)
    if valid is not None:
        missing = missing | arrange(valid == 0, "YX", picture.axes)
    return nodata.as_nan(picture, missing, value, masked=valid is not None)


def validity(picture: Picture) -> Any:
    """The mask to write, with axes YX."""
    assert picture.nodata
    return ~picture.nodata.missing.any(axis=tuple(n for n, axis in enumerate(picture.axes) if axis not in "YX"))


def corrected(tags: list[Tag], picture: Picture, byteorder: str, point: bool) -> list[Tag]:
    """Any tags, with GDAL's made true of `picture`."""
    kept = []
    for code, kind, count, value, once in tags:
        if code == _METADATA:
            count, value = 0, _STATISTICS.sub(b"", value)
        elif code in (_SCALE, _TIE_POINTS, _TRANSFORMATION) and picture.grids:
            value = _regridded(code, list(struct.unpack(f"{byteorder}{count}d", value)), picture, point)
        elif code == _RPC and picture.grids and (kind, count) == (_DOUBLE, _RPC_LENGTH):
            value = _regridded_rpc(list(struct.unpack(f"{byteorder}{count}d", value)), picture)
        kept.append((code, kind, count, value, once))
    marks = picture.nodata
    if marks and marks.value is not None and np.ndim(marks.value) == 0 and all(tag[0] != NODATA for tag in kept):
        kept.append((NODATA, _ASCII, 0, repr(marks.value), True))
    return kept


def _keys(page: Any) -> dict[int, int]:
    entries = np.ravel(page.tags.valueof(_KEYS, ())).tolist()
    return {entries[n]: entries[n + 3] for n in range(4, len(entries) - 3, 4) if entries[n + 1] == 0}


def _regridded_rpc(values: list[float], picture: Picture) -> list[float]:
    """They count from the first pixel's centre."""
    for axis in "XY":
        grid = picture.grid(axis)
        values[_RPC_OFFSETS[axis]] = (values[_RPC_OFFSETS[axis]] - grid.start) / grid.step
        values[_RPC_SCALES[axis]] /= grid.step
    return values


def _regridded(code: int, values: list[float], picture: Picture, point: bool) -> list[float]:
    for axis, grid in enumerate((picture.grid("X"), picture.grid("Y"))):
        zero = grid.start + (0 if point else (1 - grid.step) / 2)
        if code == _SCALE:
            values[axis] *= grid.step
        elif code == _TIE_POINTS:
            values[axis::6] = [(index - zero) / grid.step for index in values[axis::6]]
        else:
            for row in (0, 4, 8):
                values[row + 3] += values[row + axis] * zero
                values[row + axis] *= grid.step
    return values
