"""JPEG: grey, colour and CMYK."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from texsynth.files import exif
from texsynth.files.picture import Picture, check_claim, log

_QUALITY = 95  # for a picture that was no JPEG, or whose every pixel is new
_PIXELS_PER_BYTE = 8 * 64 * 2  # a block of 64 takes a bit at least; twice that leaves room for arithmetic coding
_LONGEST_SEGMENT = 65_500


@dataclass(frozen=True)
class Header:
    coding: dict[str, Any]  # Pillow's arguments for the same quantisation
    captions: bytes  # IPTC, which Photoshop's segment holds
    comment: bytes | None


def read(path: Path) -> Picture:
    data = path.read_bytes()
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))  # Image.open would refuse a large scan
    check_claim(image.size[::-1], 1, len(data) * _PIXELS_PER_BYTE)
    check_claim(image.size[::-1], 4)
    block = image.info.get("exif", b"").removeprefix(exif.PREFIX) or None
    stated = image.info.get("jfif_unit") in (1, 2) and all(image.info["jfif_density"])
    coding = {
        "qtables": image.quantization,
        "subsampling": max(JpegImagePlugin.get_sampling(image), 0),
        "progressive": "progressive" in image.info,
    }
    inks: dict[str, Any] = {"colours": "cmyk", "alpha": False} if image.mode == "CMYK" else {}
    return Picture.flat(
        np.asarray(image),
        lossy=True,
        icc=image.info.get("icc_profile"),
        exif=block,
        xmp=image.info.get("xmp"),
        dpi=tuple(map(float, image.info["dpi"])) if stated else exif.dpi(block),
        header=Header(coding, image.info.get("photoshop", {}).get(0x0404, b""), image.info.get("comment")),
        **inks,
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    header: Header | None = picture.header
    mode = "CMYK" if picture.colours == "cmyk" else "RGB" if picture.channel_axis else "L"
    image = Image.frombytes(mode, picture.shape[::-1], picture.pixels)
    resampled = any(grid.step != 1 for grid in picture.grids.values())
    options = dict(header.coding) if header and not resampled else {"quality": _QUALITY, "subsampling": 0}
    if header:
        options |= {"comment": header.comment, "extra": _captions_segment(header.captions)}
    elif not picture.lossy:
        log.warning("%s: JPEG is lossy, so every pixel changes a little. Use .png or .tif to keep them.", name)
    for key, title, block in (
        ("exif", "EXIF", picture.exif and exif.PREFIX + picture.exif),
        ("xmp", "XMP", picture.xmp),
    ):
        if block and len(block) > _LONGEST_SEGMENT + 33 * (key == "exif"):
            log.warning("%s: the %s data is too long for JPEG, and was left out.", name, title)
        elif block:
            options[key] = block
    if picture.dpi and max(picture.dpi) < 2**16:
        options["dpi"] = picture.dpi
    encoded = io.BytesIO()
    image.save(encoded, "JPEG", icc_profile=picture.icc, **options)
    draft.write_bytes(encoded.getbuffer())


def _captions_segment(captions: bytes) -> bytes:
    """Photoshop's segment with the IPTC record alone: its other records hold a thumbnail of the original."""
    if not 0 < len(captions) < _LONGEST_SEGMENT:
        return b""
    body = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + len(captions).to_bytes(4) + captions + bytes(len(captions) % 2)
    return b"\xff\xed" + (len(body) + 2).to_bytes(2) + body
