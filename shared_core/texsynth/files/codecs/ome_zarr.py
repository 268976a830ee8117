"""OME-Zarr 0.1 to 0.5, and plain Zarr arrays. Lower levels of a pyramid are made again from the result."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from texsynth.core.errors import TexsynthError
from texsynth.files import chunks, progress
from texsynth.files.identification import is_zarr
from texsynth.files.metadata import embedded
from texsynth.files.picture import (
    MILLIMETRES,
    SECONDS,
    UNNAMED,
    Conventions,
    Picture,
    arrange,
    check_claim,
    leading_axes,
    log,
)

_CHUNK = {"Z": 16, "Y": 512, "X": 512}
_SMALLEST_LEVEL = 1024
_TYPES = {"T": "time", "C": "channel"}
_RGB = ["FF0000", "00FF00", "0000FF"]
_RGB_LETTERS, _RGB_NAMES = ["r", "g", "b"], ["red", "green", "blue"]
_COMPANIONS = ("labels", "tables", "OME")  # any other folder beside the levels may show the image
_MOST_CHUNKS = 10**6  # Dask needs about a kilobyte, and a millisecond, for each


@dataclass(frozen=True)
class ZarrLevel:
    path: str
    shape: tuple[int, ...]
    storage: dict[str, Any]  # the arguments of `zarr.create_array` for a like array


@dataclass(frozen=True)
class ZarrHeader:
    axes: str
    zarr_format: Any
    attributes: dict[str, Any] | None  # None for a plain array
    levels: list[ZarrLevel]
    source: Path | None = None  # where the labels are


def read(path: Path, lazy_above: float) -> Picture:
    root = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        arrays, attributes, multiscale = {"": root}, None, {}
    else:
        attributes = root.attrs.asdict()
        multiscale = _multiscale(attributes, root)
        arrays = {level["path"]: _array(root, level["path"]) for level in multiscale["datasets"]}
    first = next(iter(arrays.values()))
    if first.ndim < 2:
        raise TexsynthError("it has one axis, but an image has at least two.")
    axes = _axes(multiscale, first)
    if first.nbytes > lazy_above:
        check_claim(first.chunks, first.dtype.itemsize)
        if first.nbytes > _MOST_CHUNKS * chunks.BLOCK_BYTES:
            raise TexsynthError(f"its header claims {first.nbytes / 1e12:,.0f} TB, which is past the limit of 4 TB.")
        stored = chunks.lazily(first, axes, first.chunks, path)
    else:
        check_claim(first.shape, first.dtype.itemsize)
        stored = first[...]
    levels = [ZarrLevel(name, array.shape, _storage(array)) for name, array in arrays.items()]
    header = ZarrHeader(axes, first.metadata.zarr_format, attributes, levels, path.absolute())
    meaning = _colours(attributes or {}, dict(zip(axes, first.shape, strict=True)), first.dtype)
    meaning = meaning or _channels(attributes or {})
    size = _pixel_size(multiscale, axes)
    named = multiscale or getattr(first.metadata, "dimension_names", None)
    conventions = Conventions(has_stage=bool(size))
    return Picture.of(stored, axes, header=header, conventions=conventions, stack_guessed=not named, **meaning, **size)


def read_coarser(path: Path) -> list[Any]:
    """The pyramid's lower levels, as Dask arrays in the file's order of axes."""
    root = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        return []
    multiscale = _multiscale(root.attrs.asdict(), root)
    first, *others = (_array(root, level["path"]) for level in multiscale["datasets"])
    return [chunks.lazily(array, _axes(multiscale, first), array.chunks, path) for array in others]


def is_chunked(path: Path) -> bool:
    return True


def check_writable(picture: Picture, path: Path) -> None:
    if path.exists() and not (path.is_dir() and (is_zarr(path) or not any(path.iterdir()))):
        raise TexsynthError("something that is no Zarr store has this name.")
    if picture.format != "ome_zarr":
        picture.in_order("TCZYX")


@chunks.settling()
def write(picture: Picture, draft: Path, name: str) -> None:
    header, stored = (picture.header, picture.stored()) if picture.header else _afresh(picture)
    if header.attributes is None:
        chunks.store(stored, _created(draft, "", stored, header, header.levels[0]))
        return
    attributes = (
        _regridded(_without_pictures(header.attributes, name), header.axes, picture)
        if picture.header
        else header.attributes
    )
    zarr.create_group(draft, zarr_format=header.zarr_format, attributes=attributes)
    factors = chunks.level_factors([level.shape for level in header.levels])
    for number, level in enumerate(header.levels):
        target = _created(draft, level.path, stored, header, level)
        with progress.part(*progress.level_span(number)):
            chunks.store(stored, target)
        if number < len(factors):
            shape = None if picture.grids else header.levels[number + 1].shape
            finer = stored if isinstance(stored, np.ndarray) else target
            stored = chunks.reduced(finer, header.axes, factors[number], shape, "image-label" in _ome(attributes))
    _copy_others(header, draft, name, moved=bool(picture.grids))


def _ome(attributes: dict[str, Any]) -> dict[str, Any]:
    return attributes.get("ome", attributes)  # version 0.5 moved everything under this key


def _multiscale(attributes: dict[str, Any], root: zarr.Group) -> dict[str, Any]:
    if _ome(attributes).get("multiscales"):
        return _ome(attributes)["multiscales"][0]
    inside = sorted(name for name in root if name != "OME")
    example = f" Name one image inside it, such as its folder {inside[0]}." if inside else ""
    raise TexsynthError(f"it is a Zarr group, such as a plate or a series, and no single image.{example}")


def _array(root: zarr.Group, name: str) -> zarr.Array:
    array = root.get(name)
    if not isinstance(array, zarr.Array):
        raise TexsynthError(f"its level {name!r} is missing.")
    return array


def _axes(multiscale: dict[str, Any], array: zarr.Array) -> str:
    stated = multiscale.get("axes") or getattr(array.metadata, "dimension_names", None) or ()
    names = [(axis["name"] if isinstance(axis, dict) else axis or "").upper() for axis in stated]
    types = [axis.get("type") if isinstance(axis, dict) else None for axis in stated]
    if len(names) == array.ndim and {"Y", "X"} <= {*names}:
        letters = {kind: letter for letter, kind in _TYPES.items()}
        return "".join(
            name if name in (*"TCZYX",) else letters.get(kind or "", UNNAMED[index])
            for index, (name, kind) in enumerate(zip(names, types, strict=True))
        )
    if multiscale and array.ndim == 5:  # before version 0.3 these were the only axes
        return "TCZYX"
    if array.ndim > 2 and array.shape[-1] in (3, 4):
        return leading_axes(array.shape[:-3], colour=False) + "YXS"
    return leading_axes(array.shape[:-2], colour=False) + "YX"


def _colours(attributes: dict[str, Any], sizes: dict[str, int], dtype: np.dtype) -> dict[str, Any]:
    """OME-Zarr has only channels. Three of 8 bits are taken for a colour scan, unless they are described as stains."""
    if sizes.get("S") in (3, 4):
        return {"colours": "rgb", "alpha": sizes["S"] == 4}
    channels = _ome(attributes).get("omero", {}).get("channels", [])
    labels = [str(channel.get("label", "")).lower() for channel in channels]
    if labels == [*_RGB_NAMES, "alpha"] and sizes.get("C") == 4:
        return {"colours": "rgb", "alpha": True}
    tints = [str(channel.get("color", "")).upper() for channel in channels]
    rgb = labels in (_RGB_LETTERS, _RGB_NAMES) or (dtype == np.uint8 and tints in ([], _RGB))
    return {"colours": "rgb"} if rgb and sizes.get("C") == 3 else {}


def _channels(attributes: dict[str, Any]) -> dict[str, Any]:
    channels = _ome(attributes).get("omero", {}).get("channels", [])
    names = tuple(str(channel.get("label") or "") for channel in channels)
    codes = [re.fullmatch("#?([0-9A-Fa-f]{6})", str(channel.get("color"))) for channel in channels]
    colors = tuple(code and tuple(part / 255 for part in bytes.fromhex(code[1])) for code in codes)
    return {"channel_names": names if any(names) else (), "channel_colors": colors if any(colors) else ()}


def _transform(owner: dict[str, Any], kind: str, default: list[float]) -> np.ndarray:
    steps = owner.get("coordinateTransformations") or ()
    return np.array(next((step[kind] for step in steps if kind in step), default), float)


def _pixel_size(multiscale: dict[str, Any], axes: str) -> dict[str, Any]:
    if not multiscale or not _transform(multiscale["datasets"][0], "scale", []).size:
        return {}
    ones = [1.0] * len(axes)
    scales = _transform(multiscale["datasets"][0], "scale", ones) * _transform(multiscale, "scale", ones)
    units = {letter: axis.get("unit") for letter, axis in zip(axes, multiscale["axes"], strict=True)}
    spacing = {axis: float(scale) for axis, scale in zip(axes, scales, strict=True) if axis in "ZYX" and scale > 0}
    shifts = _transform(multiscale["datasets"][0], "translation", [0.0] * len(axes)) * _transform(
        multiscale, "scale", ones
    )
    shifts += _transform(multiscale, "translation", [0.0] * len(axes))
    known = all(units[axis] in MILLIMETRES for axis in spacing)
    ratios = {axis: MILLIMETRES[units[axis]] / MILLIMETRES[units["X"]] if known else 1 for axis in spacing}
    return {
        "spacing": {axis: size * ratios[axis] for axis, size in spacing.items()},
        "unit": units["X"] if known else None,
        "origin": {axis: float(shifts[axes.index(axis)]) * ratios[axis] for axis in spacing} if shifts.any() else {},
        "time_step": float(scales[axes.index("T")]) * SECONDS[units["T"]] if units.get("T") in SECONDS else None,
    }


def _storage(array: zarr.Array) -> dict[str, Any]:
    shared = {name: getattr(array, name) for name in ("chunks", "shards", "fill_value", "filters", "compressors")}
    shared["attributes"] = array.attrs.asdict()
    metadata: Any = array.metadata
    if metadata.zarr_format == 2:
        return shared | {"chunk_key_encoding": {"name": "v2", "separator": metadata.dimension_separator}}
    return shared | {name: getattr(metadata, name) for name in ("dimension_names", "chunk_key_encoding")}


def _created(draft: Path, path: str, stored: Any, header: ZarrHeader, level: ZarrLevel) -> zarr.Array:
    form = {"shape": stored.shape, "dtype": stored.dtype, "zarr_format": header.zarr_format}
    return zarr.create_array(draft, name=path or None, **form, **level.storage)


def _without_pictures(attributes: dict[str, Any], name: str) -> dict[str, Any]:
    """A copy."""
    text = json.dumps({key: value for key, value in attributes.items() if key != "thumbnails"}).encode()
    if embedded.holds_encoded(text):
        embedded.say_dropped(name, "encoded data in the attributes")
    return json.loads(embedded.without_encoded(text))


def _regridded(attributes: dict[str, Any], axes: str, picture: Picture) -> dict[str, Any]:
    multiscales = _ome(attributes)["multiscales"]
    del multiscales[1:]  # further pyramids would still show the original
    levels = multiscales[0]["datasets"]
    if not picture.grids or not _transform(levels[0], "scale", []).size:
        return attributes
    grids = [picture.grid(axis) for axis in picture.stored_axes]
    steps, starts = np.array([grid.step for grid in grids]), np.array([grid.start for grid in grids])
    zeros = [0.0] * len(axes)
    finest, origin = _transform(levels[0], "scale", []), _transform(levels[0], "translation", zeros)
    for level in levels:
        offset = _transform(level, "translation", zeros) - origin
        level["coordinateTransformations"] = _placed(
            _transform(level, "scale", []) * steps, origin + starts * finest + offset * steps
        )
    return attributes


def _placed(scale: np.ndarray, translation: np.ndarray) -> list[dict[str, Any]]:
    return [{"type": "scale", "scale": scale.tolist()}, {"type": "translation", "translation": translation.tolist()}]


def _afresh(picture: Picture) -> tuple[ZarrHeader, Any]:
    """Version 0.4, which every viewer reads."""
    full = picture.in_order("TCZYX")
    axes = "".join(axis for axis, side in zip("TCZYX", full.shape, strict=True) if side > 1 or axis in "YX")
    stored = arrange(full, "TCZYX", axes)
    shapes = chunks.halvings(stored.shape, axes, _SMALLEST_LEVEL)
    storage = {
        "chunks": tuple(min(_CHUNK.get(axis, 1), side) for axis, side in zip(axes, stored.shape, strict=True)),
        "chunk_key_encoding": {"name": "v2", "separator": "/"},
        "compressors": {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
    }
    steps = {**picture.spacing, "T": picture.time_step or 1.0}
    size, origin = np.array([(steps.get(axis, 1.0), picture.origin.get(axis, 0.0)) for axis in axes]).T
    units = dict.fromkeys(picture.spacing, picture.unit) | {"T": picture.time_step and "second"}
    scales = [size * [2**number if axis in "YX" else 1 for axis in axes] for number in range(len(shapes))]
    multiscale = {
        "version": "0.4",
        "axes": [
            {"name": axis.lower(), "type": _TYPES.get(axis, "space")}
            | ({"unit": units[axis]} if units.get(axis) else {})
            for axis in axes
        ],
        "datasets": [
            {"path": str(number), "coordinateTransformations": _placed(scale, origin + (scale - size) / 2)}
            for number, scale in enumerate(scales)
        ],
    }
    attributes: dict[str, Any] = {"multiscales": [multiscale]}
    described = picture.described_channels(full.shape[1])
    if picture.channels in ("rgb", "rgba"):
        colors = [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), None]
        described = list(zip((*_RGB_NAMES, "alpha"), colors, strict=True))[: picture.channel_count]
    if described:
        top = np.iinfo(stored.dtype).max if stored.dtype.kind in "iu" else 1
        window = {"min": 0, "max": top, "start": 0, "end": top}
        tints = [bytes(round(part * 255) for part in (color or (1, 1, 1))[:3]).hex().upper() for _, color in described]
        channels = [
            {"label": label, "color": tint, "active": label != "alpha", "window": window}
            for (label, _), tint in zip(described, tints, strict=True)
        ]
        attributes["omero"] = {"channels": channels}
    return ZarrHeader(
        axes, 2, attributes, [ZarrLevel(str(number), shape, storage) for number, shape in enumerate(shapes)]
    ), stored


def _copy_others(header: ZarrHeader, draft: Path, name: str, moved: bool) -> None:
    """Labels and tables stay valid as long as the grid does."""
    if header.source is None or header.attributes is None:
        return
    pyramids = {
        level["path"].split("/")[0] for one in _ome(header.attributes)["multiscales"] for level in one["datasets"]
    }
    for other in header.source.iterdir():
        if other.is_dir() and other.name not in pyramids:
            if other.name not in _COMPANIONS:
                embedded.say_dropped(name, f"the original's folder {other.name}")
            elif moved:
                log.warning("%s is on another grid, so the original's %s were left out.", name, other.name)
            else:
                shutil.copytree(other, draft / other.name, symlinks=True)
