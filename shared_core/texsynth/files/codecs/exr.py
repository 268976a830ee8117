"""OpenEXR. Colour comes as RGB or RGBA, and any other set of channels as independent ones."""

import mmap
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR

from texsynth.core.errors import TexsynthError
from texsynth.core.values import to_dtype
from texsynth.files.metadata import embedded
from texsynth.files.picture import Conventions, Picture, check_claim, log

_LOSSLESS = ("NO_COMPRESSION", "RLE_COMPRESSION", "ZIPS_COMPRESSION", "ZIP_COMPRESSION", "PIZ_COMPRESSION")
_NOT_COPIED = ("channels", "chunkCount", "preview", "tiles", "type", "lineOrder")
_ORDER = ("R", "G", "B", "X", "Y", "A", "Z")
_SRGB_PRIMARIES = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
_TILED, _DEEP_OR_PARTS = 0x200, 0x1800  # among the flags after the version
_COLOURS: dict[str, dict[str, Any]] = {
    "RGB": {"colours": "rgb"},
    "RGBA": {"colours": "rgb", "alpha": True},
    "YA": {"alpha": True},
    "Y": {},
}


@dataclass(frozen=True)
class ExrHeader:
    attributes: dict[str, Any]
    dtypes: dict[str, np.dtype]  # by channel, in the picture's order


def read(path: Path) -> Picture:
    _check_length(path)
    parts = OpenEXR.File(str(path), header_only=True).parts
    if len(parts) > 1 or "deep" in parts[0].type().name:
        kind = "several parts" if len(parts) > 1 else "deep data"
        raise TexsynthError(
            f"it is an OpenEXR file with {kind}. Make one flat image of it with: oiiotool IN --flatten -o OUT.exr"
        )
    low, high = parts[0].header["dataWindow"]
    check_claim(
        tuple(int(b) - int(a) + 1 for a, b in zip(low, high, strict=True))[::-1], 4 * len(parts[0].header["channels"])
    )
    file = OpenEXR.File(str(path), separate_channels=True)
    if not file.parts:  # the library only prints why
        raise TexsynthError("it is damaged (OpenEXR could not decode its pixels).")
    attributes, planes = dict(file.header()), {name: channel.pixels for name, channel in file.channels().items()}
    if any((channel.xSampling, channel.ySampling) != (1, 1) for channel in file.channels().values()):
        raise TexsynthError("it is an OpenEXR file with subsampled channels. Convert it with: oiiotool IN -o OUT.exr")
    names = sorted(planes, key=_channel_order)
    kind = _colour_kind(names)
    aspect = float(attributes.get("pixelAspectRatio", 1))
    return Picture.of(
        np.stack([planes[name] for name in names], axis=-1),
        "YXS" if kind else "YXC",
        channel_names=() if kind else tuple(names),
        linear=bool(kind),
        premultiplied=kind in ("RGBA", "YA"),
        lossy=attributes["compression"].name not in _LOSSLESS,
        density_ratio=(1, aspect) if 0 < aspect != 1 else None,
        id_channels=tuple(n for n, name in enumerate(names) if _holds_ids(name, planes[name].dtype, attributes)),
        untranslatable=_untranslatable(attributes),
        conventions=_windows(attributes),
        header=ExrHeader(attributes, {name: planes[name].dtype for name in names}),
        **_COLOURS.get(kind, {}),
    )


def _check_length(path: Path) -> None:
    """The library fills the terminal with its own complaints about a file that is cut short, or passes over them."""
    size = path.stat().st_size
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            (flags,) = struct.unpack_from("<I", data, 4)
            whole = bool(flags & _DEEP_OR_PARTS) or _end_of_chunks(data, tiled=bool(flags & _TILED)) <= size
        except (struct.error, ValueError, IndexError, OverflowError):
            whole = False
    if not whole:
        raise TexsynthError("it is damaged or cut short.")


def _end_of_chunks(data: mmap.mmap, tiled: bool) -> int:
    """After the attributes comes a table of the chunks' offsets, which ends where the first of them starts."""
    at = 8
    while data[at]:
        for _ in ("name", "type"):
            at = data.find(b"\0", at) + 1 or len(data)
        at += 4 + struct.unpack_from("<I", data, at)[0]
    at, first, last = at + 1, len(data), 0
    while at < first:
        (offset,) = struct.unpack_from("<Q", data, at)
        at, first, last = at + 8, min(first, offset), max(last, offset)
    if first < at:
        raise ValueError("an offset was never filled in")
    length_at = last + (16 if tiled else 4)  # after the chunk's coordinates
    return length_at + 4 + struct.unpack_from("<I", data, length_at)[0]


def _channel_order(name: str) -> tuple[str, int, str]:
    """The file lists them alphabetically, which puts blue before red."""
    layer, _, own = name.rpartition(".")
    return layer, _ORDER.index(own.upper()) if own.upper() in _ORDER else len(_ORDER), own


def _colour_kind(names: list[str]) -> str:
    """A key of `_COLOURS` if they are just that, bare or as one layer; otherwise empty."""
    layers, _, own = zip(*(name.rpartition(".") for name in names), strict=True)
    return "".join(own) if len({*layers}) == 1 and "".join(own) in _COLOURS and {*map(len, own)} == {1} else ""


def _holds_ids(name: str, dtype: np.dtype, attributes: dict[str, Any]) -> bool:
    """OpenEXR's integers are meant for IDs. Cryptomatte keeps its own in floats, in layers that it lists."""
    listed = [value for key, value in attributes.items() if re.fullmatch("cryptomatte/.*/name", key)]
    return dtype.kind == "u" or any(re.match(rf"{re.escape(str(layer))}\d\d\.", name) for layer in listed)


def _untranslatable(attributes: dict[str, Any]) -> tuple[str, ...]:
    lost = []
    if not np.allclose(attributes.get("chromaticities", _SRGB_PRIMARIES), _SRGB_PRIMARIES, atol=1e-3):
        lost.append("the original's primaries, so its colours will be taken for sRGB's, and look different")
    if _windows(attributes).window_corner:
        lost.append("the display window, and holds just the data window")
    return tuple(lost)


def _windows(attributes: dict[str, Any]) -> Conventions:
    """The pixels lie in the data window, and viewers show the display window."""
    data, display = (np.array(attributes[key], np.int64) for key in ("dataWindow", "displayWindow"))
    if np.array_equal(data, display):
        return Conventions()
    width, height = (display[1] - display[0] + 1).tolist()
    return Conventions(window_corner=tuple((data[0] - display[0]).tolist()), display_size=(width, height))


def check_writable(picture: Picture, path: Path) -> None:
    if path.is_dir():
        raise TexsynthError("it is a folder.")
    if len(picture.shape) > 2:
        raise TexsynthError(f"OpenEXR holds one flat picture, but this is {picture.size_in_words}. Use .tif.")
    if picture.format != "exr" and picture.stored_dtype.name not in ("float16", "float32"):
        raise TexsynthError(
            f"OpenEXR holds floats of 16 or 32 bits, but this has {picture.stored_dtype.name}. Use .tif."
        )


def write(picture: Picture, draft: Path, name: str) -> None:
    header: ExrHeader = picture.header or ExrHeader({}, dict.fromkeys(_names(picture), picture.pixels.dtype))
    pixels = np.atleast_3d(picture.pixels)
    if picture.alpha and not picture.premultiplied:
        pixels = np.concatenate([pixels[..., :-1] * pixels[..., -1:], pixels[..., -1:]], axis=-1)
    attributes = {"type": OpenEXR.scanlineimage} | _attributes(header.attributes, picture, name)
    if picture.lossy or "compression" not in attributes:
        attributes["compression"] = OpenEXR.ZIP_COMPRESSION
    if picture.lossy and picture.header:
        log.info("%s is compressed without loss, unlike its original, so that no other pixel changes.", name)
    planes = {
        channel: np.ascontiguousarray(_as(pixels[..., number], dtype))
        for number, (channel, dtype) in enumerate(header.dtypes.items())
    }
    OpenEXR.File(attributes, planes).write(str(draft))


def _as(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return values.astype(dtype) if dtype.kind == "f" or values.dtype == dtype else to_dtype(values, dtype)


def _names(picture: Picture) -> list[str]:
    count = picture.channel_count
    if picture.channels != "independent" or count == 1:
        return list({1: "Y", 2: "YA", 3: "RGB", 4: "RGBA"}[count])
    names = picture.channel_names
    return list(names) if len({*names} - {""}) == count else [f"channel{number:02}" for number in range(count)]


def _attributes(given: dict[str, Any], picture: Picture, name: str) -> dict[str, Any]:
    kept = {}
    for key, value in given.items():
        if key in _NOT_COPIED or isinstance(value, OpenEXR.PreviewImage):
            continue
        text = value.encode() if isinstance(value, str) else b""
        if type(value).__name__ in ("OpaqueAttribute", "Bytes") or value is None or embedded.holds_encoded(text):
            embedded.say_dropped(name, f"the attribute {key}")
        else:
            kept[key] = value
    if tiles := given.get("tiles"):
        if tiles.mode != OpenEXR.ONE_LEVEL:
            log.warning("%s has only the finest of the original's levels. exrmaketiled makes them again.", name)
        kept["type"], kept["tiles"] = OpenEXR.tiledimage, OpenEXR.TileDescription()
        kept["tiles"].xSize, kept["tiles"].ySize = tiles.xSize, tiles.ySize
    if picture.density_ratio:
        kept["pixelAspectRatio"] = picture.density_ratio[1] / picture.density_ratio[0]
    if picture.grids and given:
        steps = np.array([picture.grid(axis).step for axis in "XY"])
        (low, high), (first, last) = (np.array(given[key], float) for key in ("dataWindow", "displayWindow"))
        start, size = np.rint(low / steps), np.array(picture.shape[::-1])
        added = size - np.rint((high + 1 - low) / steps)  # both windows grow by the margins
        kept["dataWindow"] = tuple(corner.astype(np.int32) for corner in (start, start + size - 1))
        shown = np.rint(first / steps), np.rint((last + 1) / steps) + added - 1
        kept["displayWindow"] = tuple(corner.astype(np.int32) for corner in shown)
    return kept
