"""PNG, of any depth. Pillow cuts 16-bit colour to 8 bits, so libpng does the pixels and the chunks are handled here."""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from texsynth.core.errors import TexsynthError
from texsynth.files.metadata import embedded, exif
from texsynth.files.palette import Palette
from texsynth.files.picture import Picture, check_claim, log, whole_ratio

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_XMP = b"XML:com.adobe.xmp\0"
_PROFILE = b"Raw profile type "
_OLD_EXIF, _OLD_XMP, _OLD_IPTC = (b"exif", b"APP1"), (b"xmp",), (b"iptc",)
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"sCAL", b"oFFs", *_TEXTS)
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_INDEXED = 3
_DEFLATE_RATIO = 1032  # the most that deflate can compress
_LONGEST_METADATA = 1 << 26
_INCH = 0.0254
_LEVEL = 3  # within a tenth of the default level's size on photographs, in a third of its time


@dataclass(frozen=True)
class PngHeader:
    depth: int
    chunks: list[Chunk]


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
    xmp = next((_text(kind, body) for kind, body in chunks if kind in _TEXTS and body.startswith(_XMP)), None)
    return Picture.flat(
        pixels,
        palette=palette,
        icc=_inflated(first[b"iCCP"].partition(b"\0")[2][1:]) if b"iCCP" in first else None,
        exif=(first.get(b"eXIf") or _profile(chunks, _OLD_EXIF)).removeprefix(exif.PREFIX) or None,
        xmp=xmp or _profile(chunks, _OLD_XMP) or None,
        dpi=(across * _INCH, down * _INCH) if in_metres and across and down else None,
        density_ratio=(across, down) if not in_metres and across and down else None,
        header=PngHeader(depth, [(kind, body) for kind, body in chunks if kind in _KEPT and not body.startswith(_XMP)]),
    )


def write(picture: Picture, draft: Path, name: str) -> None:
    encoded = memoryview(_encoded(picture, name))
    after_header = len(_SIGNATURE) + 25
    with draft.open("wb") as file:
        file.write(encoded[:after_header])
        file.write(_joined(_metadata(picture, name)))
        file.write(encoded[after_header:])


def _joined(chunks: Iterable[Chunk]) -> bytes:
    return b"".join(
        struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
    )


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


def _text(kind: bytes, body: bytes) -> bytes:
    """What follows a text chunk's keyword."""
    text = body.partition(b"\0")[2]
    if kind == b"iTXt":
        compressed, text = text.startswith(b"\1"), text[2:].split(b"\0", 2)[-1]
        return _inflated(text) or b"" if compressed else text
    return _inflated(text[1:]) or b"" if kind == b"zTXt" else text


def _profile(chunks: list[Chunk], names: tuple[bytes, ...]) -> bytes:
    """GIMP and ImageMagick have long written EXIF and the like as text: a name, a length, then hexadecimal."""
    for kind, body in chunks:
        if kind in _TEXTS and body.partition(b"\0")[0].removeprefix(_PROFILE) in names:
            with suppress(ValueError):
                return bytes.fromhex(b"".join(_text(kind, body).split()[2:]).decode())
    return b""


def _packed(samples: np.ndarray, depth: int, palette: Palette | None) -> bytes:
    """A whole file of grey levels or indices. Neither Pillow nor imagecodecs writes every depth below 8."""
    bits = np.unpackbits(samples[..., None], axis=-1)[..., 8 - depth :].reshape(len(samples), -1)
    rows = np.pad(np.packbits(bits, axis=1), [(0, 0), (1, 0)])  # each starts with its filter: none
    chunks = [(b"IHDR", struct.pack(">IIBB3x", *samples.shape[::-1], depth, _INDEXED if palette else 0))]
    if palette:
        chunks += [(b"PLTE", palette.colours[:, :3].tobytes())]
        chunks += [(b"tRNS", palette.colours[:, 3].tobytes())] if palette.colours.shape[1] == 4 else []
    return _SIGNATURE + _joined([*chunks, (b"IDAT", zlib.compress(rows.tobytes())), (b"IEND", b"")])


def _encoded(picture: Picture, name: str) -> bytes | bytearray | memoryview:
    pixels, palette = picture.pixels, picture.palette
    depth = picture.header.depth if picture.header else 8
    if pixels.dtype == bool:
        image = Image.fromarray(pixels)
    elif depth < 8 and pixels.ndim == 2 and pixels.dtype == np.uint8:
        return _packed(np.rint(pixels * np.float32((2**depth - 1) / 255)).astype(np.uint8), depth, None)
    elif palette and palette.indices.dtype == np.uint8 and (indices := palette.indices_of(pixels)) is not None:
        if palette.colours.dtype != np.uint8:
            return imagecodecs.png_encode(pixels, _LEVEL)
        if depth < 8 and len(palette.colours) <= 2**depth:
            return _packed(indices, depth, palette)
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


def _metadata(picture: Picture, name: str) -> Iterator[Chunk]:
    if picture.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(dots / _INCH), 2**31 - 1) for dots in picture.dpi), 1)
    elif picture.density_ratio:
        yield b"pHYs", struct.pack(">IIB", *whole_ratio(picture.density_ratio), 0)
    if picture.exif:
        yield b"eXIf", picture.exif
    if picture.xmp:
        yield b"iTXt", _XMP + bytes(4) + picture.xmp
    for kind, body in picture.header.chunks if picture.header else ():
        keyword = body.partition(b"\0")[0]
        profile = keyword.removeprefix(_PROFILE) if kind in _TEXTS and keyword.startswith(_PROFILE) else None
        if profile in (*_OLD_EXIF, *_OLD_XMP) or (picture.grids and kind in (b"sCAL", b"oFFs")):
            continue
        if profile in _OLD_IPTC and (captions := embedded.iptc_captions(_profile([(kind, body)], _OLD_IPTC))):
            yield b"tEXt", b"%s\0\niptc\n%8d\n%s\n" % (keyword, len(captions), captions.hex().encode())
        elif kind in _TEXTS and profile not in (b"icc", b"icm") and embedded.may_hold_picture(_text(kind, body)):
            embedded.say_dropped(name, f"the text {keyword.decode('latin-1')!r}")
        else:
            yield kind, body
