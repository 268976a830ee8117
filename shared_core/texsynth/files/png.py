"""PNG, of any depth. Pillow cuts 16-bit colour to 8 bits, so libpng does the pixels and the chunks are handled here."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from texsynth.core.errors import TexsynthError
from texsynth.files import exif
from texsynth.files.palette import Palette
from texsynth.files.picture import Picture, check_claim, log

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_OLD_EXIF = (b"Raw profile type exif\0", b"Raw profile type APP1\0")
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"sCAL", b"oFFs", b"tEXt", b"zTXt", b"iTXt")
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_INDEXED = 3
_DEFLATE_RATIO = 1032  # the most that deflate can compress
_LONGEST_METADATA = 1 << 26
_INCH = 0.0254
_LEVEL = 3  # within a tenth of the default level's size on photographs, in a third of its time


def read(path: Path) -> Picture:
    data = path.read_bytes()
    chunks = list(_chunks(data))
    first = dict(reversed(chunks))
    width, height, depth, colour_type = struct.unpack_from(">IIBB", first[b"IHDR"])
    check_claim((height, width), _SAMPLES[colour_type] * depth / 8, len(data) * _DEFLATE_RATIO)
    check_claim((height, width), 4 if colour_type == _INDEXED else _SAMPLES[colour_type])
    if b"acTL" in first and struct.unpack_from(">I", first[b"acTL"])[0] > 1:
        raise TexsynthError("it is an animation. Save its frames as a TIFF stack or as separate pictures.")
    palette = None
    if colour_type == _INDEXED:
        palette = _palette(data, first)
        pixels = palette.expanded()
    else:
        pixels = imagecodecs.png_decode(data)
        pixels = pixels > 0 if depth == 1 and pixels.ndim == 2 else pixels
    across, down, in_metres = struct.unpack(">IIB", first.get(b"pHYs", bytes(9)))
    xmp = next((body for kind, body in chunks if kind == b"iTXt" and body.startswith(_XMP)), None)
    return Picture.flat(
        pixels,
        palette=palette,
        icc=_inflated(first[b"iCCP"].partition(b"\0")[2][1:]) if b"iCCP" in first else None,
        exif=(first.get(b"eXIf") or _old_exif(chunks)).removeprefix(exif.PREFIX) or None,
        xmp=xmp and _text(xmp[len(_XMP) :]),
        dpi=(across * _INCH, down * _INCH) if in_metres and across and down else None,
        header=[(kind, body) for kind, body in chunks if kind in _KEPT and not body.startswith((_XMP, *_OLD_EXIF))],
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    encoded = memoryview(_encoded(picture, name))
    after_header = len(_SIGNATURE) + 25
    with draft.open("wb") as file:
        file.write(encoded[:after_header])
        for kind, body in _metadata(picture):
            file.write(struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body)))
        file.write(encoded[after_header:])


def _chunks(data: bytes) -> Iterator[Chunk]:
    """All but the pixels."""
    at, kind = len(_SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, at) if at + 12 <= len(data) else (0, b"")
        if at + 12 + length > len(data):
            raise TexsynthError("it is cut short.")
        if kind != b"IDAT":
            yield kind, data[at + 8 : at + 8 + length]
        at += 12 + length


def _palette(data: bytes, chunks: dict[bytes, bytes]) -> Palette:
    colours = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
    if b"tRNS" in chunks:
        alpha = np.frombuffer(chunks[b"tRNS"].ljust(len(colours), b"\xff")[: len(colours)], np.uint8)
        colours = np.column_stack([colours, alpha])
    return Palette(colours, np.asarray(PngImagePlugin.PngImageFile(io.BytesIO(data))))


def _inflated(data: bytes) -> bytes | None:
    try:
        return zlib.decompressobj().decompress(data, _LONGEST_METADATA)
    except zlib.error:
        return None


def _text(body: bytes) -> bytes | None:
    text = body[2:].split(b"\0", 2)[-1]
    return _inflated(text) if body.startswith(b"\1") else text


def _old_exif(chunks: list[Chunk]) -> bytes:
    """GIMP and ImageMagick have long written EXIF as text: a name, a length, then hexadecimal."""
    for kind, body in chunks:
        if kind in (b"tEXt", b"zTXt") and body.startswith(_OLD_EXIF):
            text = body.partition(b"\0")[2]
            words = (text if kind == b"tEXt" else _inflated(text[1:]) or b"").split()
            with suppress(ValueError):
                return bytes.fromhex(b"".join(words[2:]).decode())
    return b""


def _encoded(picture: Picture, name: str) -> bytes | bytearray | memoryview:
    pixels, palette = picture.pixels, picture.palette
    if pixels.dtype == bool:
        image = Image.fromarray(pixels)
    elif palette and palette.indices.dtype == np.uint8 and (indices := palette.indices_of(pixels)) is not None:
        if palette.colours.dtype != np.uint8:
            return imagecodecs.png_encode(pixels, _LEVEL)
        image = Image.fromarray(indices)
        image.putpalette(palette.colours[:256].tobytes(), "RGBA" if picture.alpha else "RGB")
    else:
        if palette:
            log.info("%s has colours that were not in the palette, so it is in full colour.", name)
        # Noise grows a little under deflate, by more than the encoder allows for on a narrow picture.
        return imagecodecs.png_encode(pixels, _LEVEL, out=pixels.nbytes * 9 // 8 + 2 * len(pixels) + 4096)
    encoded = io.BytesIO()
    image.save(encoded, "PNG")
    return encoded.getvalue()


def _metadata(picture: Picture) -> Iterator[Chunk]:
    if picture.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(dots / _INCH), 2**31 - 1) for dots in picture.dpi), 1)
    if picture.exif:
        yield b"eXIf", picture.exif
    if picture.xmp:
        yield b"iTXt", _XMP + bytes(4) + picture.xmp
    yield from (chunk for chunk in picture.header or () if not (picture.grids and chunk[0] in (b"sCAL", b"oFFs")))
