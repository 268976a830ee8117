"""A TIFF's colour profile, resolution, EXIF and other tags."""

import struct
from pathlib import Path
from typing import Any

import tifffile
from PIL import Image, TiffImagePlugin

from texsynth.files.codecs.tiff import geo, slides
from texsynth.files.codecs.tiff.geo import Tag
from texsynth.files.metadata import embedded
from texsynth.files.metadata.exif import EXIF_IFD, GPS_IFD, ORIENTATION, PREFIX, parsed
from texsynth.files.picture import Picture, log

_XMP, _DESCRIPTION, _SOFTWARE, _INTEROPERABILITY = 700, 270, 305, 40965
_IPTC = 33723
_NO_UNIT, _UNDEFINED = 1, 7
_BYTE, _ASCII, _SHORT, _LONG, _LONG8 = 1, 2, 3, 4, 16
_EXIF_TEXTS = (_DESCRIPTION, 271, 272, _SOFTWARE, 306, 315, 33432)  # also make, model, date, artist and copyright
# Tags that are safe to copy: they hold no offsets into the file, and no second copy of the pixels.
_FURTHER = {269, 285, 286, 287, 301, 316, 318, 319, 332, 333, 334, _IPTC}
_FURTHER |= {34680, 34682, 34683, 34118, 40091, 40092, 40093, 40094, 40095, 18246}  # microscopes' notes, and Windows'
_PHOTOSHOP_LAYERS = 37724
_INCH, _CENTIMETRE = 2, 3
_PER_INCH = {_INCH: 1.0, _CENTIMETRE: 2.54}


def metadata(file: tifffile.TiffFile, series: Any) -> dict[str, Any]:
    """Fields of a `Picture`."""
    page = series.keyframe
    calibrated = file.is_imagej or file.is_ome
    per_inch = _PER_INCH.get(page.resolutionunit) if 282 in page.tags else None
    across, down = page.resolution
    xmp = None if series.kind in slides.KINDS else page.tags.valueof(_XMP)  # a scanner's describes its own layout
    return {
        "icc": page.iccprofile,
        "xmp": xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        "dpi": (across * per_inch, down * per_inch) if per_inch and across > 0 and down > 0 else None,
        "density_ratio": (across, down) if not (per_inch or calibrated) and 0 < across != down > 0 else None,
        "exif": _exif(file, series),
    }


def further(page: Any) -> list[Tag]:
    if _PHOTOSHOP_LAYERS in page.tags:
        log.warning("%s has Photoshop layers. Only the merged picture is used and written.", page.parent.filename)
    return [tag.astuple() for tag in page.tags if tag.code in _FURTHER | geo.TAGS]


def arguments(picture: Picture, name: str) -> dict[str, Any]:
    """What `TiffWriter.write` needs to keep the metadata."""
    header = picture.header
    tags = geo.corrected(
        _without_pictures(header.tags, name) if header else [],
        picture,
        header and header.byteorder,
        header and header.point,
    )
    if picture.map_transform and not header:
        tags += geo.placing(picture.map_transform)
    if picture.xmp:
        tags.append((_XMP, _BYTE, len(picture.xmp), picture.xmp, True))
    if picture.orientation != 1:
        tags.append((ORIENTATION, _SHORT, 1, picture.orientation, False))
    exif = parsed(picture.exif)
    texts = {code: _bytes(exif[code]) for code in _EXIF_TEXTS if isinstance(exif.get(code), str | bytes)}
    described: dict[str, Any] = {"software": texts.pop(_SOFTWARE, "texsynth"), "iccprofile": picture.icc}
    caption = texts.pop(_DESCRIPTION, None)
    described["description"] = header.description if header else caption
    if embedded.holds_encoded(described["description"] or b""):
        embedded.say_dropped(name, "encoded data in the description")
        described["description"] = embedded.without_encoded(described["description"])
    tags += [(code, _ASCII, 0, text, True) for code, text in texts.items()]
    # tifffile writes no EXIF directories. These stand-ins sort into the same places, and `append_exif` replaces them.
    tags += [(code - 1, _LONG, 1, 0, True) for code in (EXIF_IFD, GPS_IFD) if code in exif]
    if picture.dpi:
        unit = picture.header.resolution_unit if picture.header else _INCH  # ImageJ's description repeats the unit
        unit = unit if unit in _PER_INCH else _INCH
        described |= {"resolution": [dots / _PER_INCH[unit] for dots in picture.dpi], "resolutionunit": unit}
    elif picture.density_ratio:
        described |= {"resolution": picture.density_ratio, "resolutionunit": _NO_UNIT}
    return described | {"extratags": tags}


def _without_pictures(tags: list[Tag], name: str) -> list[Tag]:
    kept = []
    for code, kind, count, value, once in tags:
        if code == _IPTC:
            if captions := embedded.iptc_captions(value):
                kept.append((code, _UNDEFINED, len(captions), captions, once))
        elif isinstance(value, bytes) and (embedded.holds_picture(value) or embedded.holds_encoded(value)):
            embedded.say_dropped(name, f"the TIFF tag {code}")
        else:
            kept.append((code, kind, count, value, once))
    return kept


def append_exif(picture: Picture, path: Path) -> None:
    exif = parsed(picture.exif)
    codes = [code for code in (EXIF_IFD, GPS_IFD) if code in exif]
    if not codes:
        return
    with tifffile.TiffFile(path) as written:
        order, big = written.byteorder, written.is_bigtiff
        entries = {code: written.pages.first.tags[code - 1].offset for code in codes}
    with path.open("r+b") as file:
        head = file.read(16 if big else 8)
        for code, entry in entries.items():
            directory = TiffImagePlugin.ImageFileDirectory_v2(_pillow_head(head), group=code)
            directory._bigtiff = big
            directory.update({tag: value for tag, value in exif.get_ifd(code).items() if tag != _INTEROPERABILITY})
            file.write(bytes(file.seek(0, 2) % 2))
            start = file.tell()
            file.write(directory.tobytes(start))
            file.seek(entry)
            file.write(struct.pack(order + ("HHQQ" if big else "HHII"), code, _LONG8 if big else _LONG, 1, start))


def _pillow_head(head: bytes) -> bytes:
    """A classic header in the same byte order: Pillow does not recognise a big-endian BigTIFF's."""
    return (b"II*\0" if head.startswith(b"II") else b"MM\0*") + bytes(4)


def _exif(file: tifffile.TiffFile, series: Any) -> bytes | None:
    """The tags that EXIF shares with TIFF, as the block that other formats keep."""
    page, exif = series.keyframe, Image.Exif()
    structured = file.is_ome or file.is_imagej or file.is_shaped or series.kind in slides.KINDS
    for code in _EXIF_TEXTS:
        if code == _SOFTWARE and series.kind in slides.KINDS:
            continue  # readers would take the file for the scanner's own, and look for its layout
        text = page.tags.valueof(code)
        if isinstance(text, str) and text and not (code == _DESCRIPTION and structured):
            exif[code] = text.encode()
    if page.tags.valueof(ORIENTATION) in range(2, 9):
        exif[ORIENTATION] = int(page.tags.valueof(ORIENTATION))
    with open(file.filehandle.path, "rb") as handle:
        head = _pillow_head(handle.read(2))
        for code in (code for code in (EXIF_IFD, GPS_IFD) if code in page.tags):
            directory = TiffImagePlugin.ImageFileDirectory_v2(head, group=code)
            directory._bigtiff = file.is_bigtiff
            handle.seek(page.tags[code].valueoffset)
            directory.load(handle)
            exif[code] = {tag: value for tag, value in directory.items() if tag != _INTEROPERABILITY}
    try:
        return exif.tobytes().removeprefix(PREFIX) if len(exif) else None
    except (struct.error, TypeError, ValueError):
        log.warning("%s has damaged EXIF data, which is left out.", file.filename)
        return None


def _bytes(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode("latin-1", "replace")  # as Pillow decoded it
