"""JPEG: grey, colour and CMYK."""

import io
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from texsynth.files.metadata import embedded, exif
from texsynth.files.picture import Picture, check_claim, log, whole_ratio

_COMPRESSION = {"quality": 95, "subsampling": 0}  # for a picture whose blocks cannot be kept
_PIXELS_PER_BYTE = 8 * 64 * 2  # a block of 64 takes a bit at least; twice that leaves room for arithmetic coding
_LONGEST_SEGMENT = 65_533
_XMP_NAME_LENGTH = 29
_JFIF_DENSITY = 14
_IPTC = 0x0404


@dataclass(frozen=True)
class JpegHeader:
    data: bytes  # the whole file
    pixels: np.ndarray  # what it decodes to
    captions: bytes  # IPTC, which Photoshop's segment holds
    comment: bytes | None


def read(path: Path) -> Picture:
    data = path.read_bytes()
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))  # Image.open would refuse a large scan
    check_claim(image.size[::-1], itemsize=1, most_bytes=len(data) * _PIXELS_PER_BYTE)
    check_claim(image.size[::-1], itemsize=4)
    pixels = np.asarray(image)
    block = image.info.get("exif", b"").removeprefix(exif.PREFIX) or None
    stated = image.info.get("jfif_unit") in (1, 2) and all(image.info["jfif_density"])
    density = image.info.get("jfif_density", (1, 1))
    inks: dict[str, Any] = {"colours": "cmyk", "alpha": False} if image.mode == "CMYK" else {}
    return Picture.flat(
        pixels,
        lossy=True,
        icc=image.info.get("icc_profile"),
        exif=block,
        xmp=image.info.get("xmp"),
        dpi=tuple(map(float, image.info["dpi"])) if stated else exif.dpi(block),
        density_ratio=density if not image.info.get("jfif_unit") and 0 < density[0] != density[1] > 0 else None,
        header=JpegHeader(data, pixels, image.info.get("photoshop", {}).get(_IPTC, b""), image.info.get("comment")),
        **inks,
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    header: JpegHeader | None = picture.header
    mode = "CMYK" if picture.colours == "cmyk" else "RGB" if picture.channel_axis else "L"
    metadata, data = _metadata(picture, name), None
    if header and header.pixels.shape == picture.pixels.shape:
        from texsynth.files.codecs.jpeg.patching import patched  # it needs Numba

        data = patched(header.data, header.pixels, picture.pixels, _encoded(Image.new(mode, (1, 1)), metadata, picture))
    if data is None:
        if all(grid.step == 1 for grid in picture.grids.values()):
            log.warning("%s: JPEG is lossy, so every pixel changes a little. Use .png or .tif to keep them.", name)
        data = _encoded(Image.frombytes(mode, (picture.shape[1], picture.shape[0]), picture.pixels), metadata, picture)
    draft.write_bytes(data)


def _encoded(image: Image.Image, metadata: dict[str, Any], picture: Picture) -> bytes:
    encoded = io.BytesIO()
    image.save(encoded, "JPEG", **_COMPRESSION | metadata)
    if picture.density_ratio and not picture.dpi and encoded.getbuffer()[6:11] == b"JFIF\0":  # Pillow knows only dpi
        encoded.seek(_JFIF_DENSITY)
        encoded.write(struct.pack(">HH", *whole_ratio(picture.density_ratio)))
    return encoded.getvalue()


def _metadata(picture: Picture, name: str) -> dict[str, Any]:
    """Pillow's arguments."""
    metadata: dict[str, Any] = {"icc_profile": picture.icc}
    if picture.header:
        metadata["extra"] = _captions_segment(embedded.iptc_captions(picture.header.captions))
        if embedded.may_hold_picture(picture.header.comment or b""):
            embedded.say_dropped(name, "the JPEG comment")
        else:
            metadata["comment"] = picture.header.comment
    if picture.dpi and max(picture.dpi) < 2**16:
        metadata["dpi"] = picture.dpi
    blocks = {"exif": (picture.exif and exif.PREFIX + picture.exif, 0), "xmp": (picture.xmp, _XMP_NAME_LENGTH)}
    for key, (block, overhead) in blocks.items():
        if block and len(block) + overhead > _LONGEST_SEGMENT:
            log.warning("%s: the %s data is too long for JPEG, and was left out.", name, key.upper())
        elif block:
            metadata[key] = block
    return metadata


def _captions_segment(captions: bytes) -> bytes:
    """Photoshop's segment with the IPTC record alone: its other records hold a thumbnail of the original."""
    record = b"8BIM" + _IPTC.to_bytes(2) + bytes(2) + len(captions).to_bytes(4) + captions + bytes(len(captions) % 2)
    body = b"Photoshop 3.0\0" + record
    return b"\xff\xed" + (len(body) + 2).to_bytes(2) + body if captions and len(body) <= _LONGEST_SEGMENT else b""
