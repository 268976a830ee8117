"""BMP, GIF, PNM, AVIF and JPEG 2000, in which masks and samples often come. They are read, never written."""

import re
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, UnidentifiedImageError

from texsynth.core.errors import TexsynthError
from texsynth.files import foreign, identification
from texsynth.files.metadata import exif
from texsynth.files.picture import Picture, check_claim, log

_FORMATS = ("BMP", "GIF", "PPM", "JPEG2000", "AVIF", "TGA")  # not all of Pillow's: some of those run other programs
_PNM = re.compile(rb"P([2356])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")
_JPEG_2000_START, _JPEG_2000_DEPTH = b"\xff\x4f\xff\x51", 42
_HDR_TRANSFERS = (16, 18)  # PQ and HLG, in ITU-T H.273


def read(path: Path) -> Picture:
    Image.init()
    head = identification.head(path)
    is_avif = head.startswith(b"ftyp", 4) and b"avi" in head[: int.from_bytes(head[:4])]
    if (
        not is_avif
        and identification.named(path) is not identification.OTHER
        and (cause := foreign.refusal(path, head))
    ):
        raise TexsynthError(cause)
    try:
        opened = Image.open(path, formats=[name for name in _FORMATS if name in Image.OPEN])
    except UnidentifiedImageError:
        raise TexsynthError(_unknown(path, head, is_avif)) from None
    with opened:
        if getattr(opened, "is_animated", False):
            raise TexsynthError("it is an animation. Save its frames as a TIFF stack or as separate pictures.")
        pixels = _deep(path, opened.format)
        if pixels is None:
            plain = opened.mode in ("1", "L", "LA", "RGB", "RGBA", "I", "I;16", "F")
            pixels = np.asarray(opened if plain else opened.convert("RGBA" if opened.has_transparency_data else "RGB"))
            pixels = pixels.view(np.uint8) > 0 if pixels.dtype == bool else pixels  # Pillow's true is 255
        return Picture.flat(pixels, lossy=opened.format == "AVIF", **metadata(opened.info))


def metadata(info: Any) -> dict[str, Any]:
    """Fields of a `Picture`, from what Pillow has found."""
    block = (info.get("exif") or b"").removeprefix(exif.PREFIX) or None
    dpi = tuple(map(float, info["dpi"])) if all(info.get("dpi", [0])) else exif.dpi(block)
    return {"icc": info.get("icc_profile") or None, "exif": block, "xmp": info.get("xmp") or None, "dpi": dpi}


def full_range(pixels: np.ndarray, highest: int) -> np.ndarray:
    """In 16 bits with white at the top, since no format that is written could say that white is lower."""
    return ((pixels.astype(np.uint32) * 65535 + highest // 2) // highest).astype(np.uint16)


def say_colours_unmarked(path: Path, primaries: int, transfer: int) -> None:
    """For a picture that has no profile, and states its colours by their codes in H.273."""
    if transfer in _HDR_TRANSFERS or primaries > 7:
        log.warning("%s is HDR or has a wide gamut. Its values are kept, but the output will be shown as sRGB.", path)


def _deep(path: Path, format: str | None) -> np.ndarray | None:
    """Pixels of more than 8 bits, which Pillow would cut. Grey may be a measurement, so it keeps its values."""
    data = path.read_bytes() if format in ("PPM", "JPEG2000", "AVIF") else b""
    if format == "PPM" and (found := _PNM.match(data)) and (highest := int(found[4])) > 255:
        shape = (int(found[3]), int(found[2]), *([3] if found[1] in b"36" else []))
        check_claim(shape, itemsize=2, most_bytes=len(data) - found.end() + 1)
        body, count = data[found.end() :], int(np.prod(shape))
        values = np.frombuffer(body, ">u2", count) if found[1] in b"56" else np.array(body.split()[:count], int)
        pixels = values.astype(np.uint16).reshape(shape)
    elif format == "JPEG2000" and _JPEG_2000_START not in data[:-_JPEG_2000_DEPTH]:
        raise TexsynthError("it is cut short.")
    elif format == "JPEG2000" and (depth := data[data.index(_JPEG_2000_START) + _JPEG_2000_DEPTH]) > 7:
        pixels, highest = imagecodecs.jpeg2k_decode(data), 2 ** (depth % 128 + 1) - 1  # the top bit is for the sign
    elif format == "AVIF":
        if (at := data.find(b"colrnclx")) > 0 and b"colrprof" not in data:
            say_colours_unmarked(path, *np.frombuffer(data, ">u2", 2, at + 8).tolist())
        flags = data[data.index(b"av1C") + 6]
        return full_range(imagecodecs.avif_decode(data), 4095 if flags & 0x20 else 1023) if flags & 0x40 else None
    else:
        return None
    return full_range(pixels, highest) if pixels.ndim == 3 and pixels.dtype == np.uint16 else pixels


def _unknown(path: Path, head: bytes, is_avif: bool) -> str:
    if is_avif and "AVIF" not in Image.OPEN:
        return "it is an AVIF picture, and this Pillow was built without AVIF. Upgrade Pillow."
    if cause := not is_avif and foreign.refusal(path, head):
        return cause
    if path.suffix.lower() in identification.OUTLINE_EXTENSIONS:
        return "it is no picture. Outlines can be given as a mask."
    if named := identification.named(path):
        return f"its name ends like that of a {named.title} file, but it is damaged, cut short or of no known format."
    return "it is in no format that texsynth knows. Save it as TIFF or PNG."
