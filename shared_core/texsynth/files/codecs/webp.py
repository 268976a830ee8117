"""WebP. It is always written lossless, so that pixels outside the mask keep their values."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, WebPImagePlugin

from texsynth.core.errors import TexsynthError
from texsynth.files.metadata import exif
from texsynth.files.picture import Picture

_EFFORT = {"method": 2, "quality": 50}  # higher takes several times as long for a few percent


def read(path: Path) -> Picture:
    data = path.read_bytes()
    if len(data) < int.from_bytes(data[4:8], "little") + 8:  # RIFF gives the length of the rest
        raise TexsynthError("it is cut short.")
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    if image.n_frames > 1:
        raise TexsynthError("it is an animation. Save its frames as a TIFF stack or as separate pictures.")
    block = image.info.get("exif", b"").removeprefix(exif.PREFIX) or None
    return Picture.flat(
        np.asarray(image),
        lossy=_is_lossy(data),
        icc=image.info.get("icc_profile"),
        exif=block,
        xmp=image.info.get("xmp"),
        dpi=exif.dpi(block),
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    block = picture.exif or b""
    if picture.dpi and not exif.dpi(block):  # EXIF is WebP's only place for a resolution
        tags = exif.parsed(block)
        tags.update({282: picture.dpi[0], 283: picture.dpi[1], 296: 2})
        block = tags.tobytes()
    profile = picture.icc if picture.colours == "rgb" else None  # grey is stored as RGB, which its profile is not for
    image = Image.fromarray(picture.pixels)
    image.save(
        draft, "WEBP", lossless=True, exact=True, icc_profile=profile, exif=block, xmp=picture.xmp or b"", **_EFFORT
    )


def _is_lossy(data: bytes) -> bool:
    at = 12
    while at < len(data) and not data.startswith((b"VP8 ", b"VP8L"), at):
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
    return data.startswith(b"VP8 ", at)
