"""The formats, and which of them a file has."""

import gzip
import os
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from texsynth.core.errors import TexsynthError
from texsynth.files import foreign
from texsynth.files.conversion import Limits


@dataclass(frozen=True, kw_only=True)
class Format:
    """All that is known of a format before its codec is imported."""

    name: str
    title: str
    extensions: tuple[str, ...]  # the first is the usual one
    # A module of `codecs` with `read`; with `write`, and perhaps `check_writable`, unless `limits` is None.
    codec: str
    signature: Callable[[bytes], bool] | None  # of the file's first bytes
    limits: Limits | None  # None if it is only read
    # Asked where no signature fits, with the first bytes, whether the name is this format's, and whether it is gzipped.
    likeness: Callable[[bytes, bool, bool], bool] | None = None
    gzipped: bool = False  # whether it may be
    chunked: bool = False  # its codec's `read` takes `lazy_above`, and it has `read_coarser` and `is_chunked`
    extra: str = ""  # that installs what its codec needs
    stand_in: str = ""  # for one that is only read: the extension of its outputs in a batch
    overlay: str = ""  # the extension of a mask that its viewers can lay over it, unless that is PNG's or TIFF's


def _at(offset: int, *marks: bytes) -> Callable[[bytes], bool]:
    return lambda start: start.startswith(marks, offset)


def _is_heif(start: bytes) -> bool:
    brands = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1")
    first_box = start[: int.from_bytes(start[:4])]
    return start.startswith(b"ftyp", 4) and start.startswith(brands, 8) and b"avif" not in first_box


def _is_like_dicom(start: bytes, named: bool, gzipped: bool) -> bool:
    """Without a preamble it starts with an attribute: a usual one or, if the name agrees, any of the first groups."""
    usual = (b"\x08\0\x05\0", b"\x08\0\x08\0", b"\x08\0\0\0", b"\0\x08\0\x05", b"\0\x08\0\x08")
    return start.startswith(usual) or (named and start.startswith((b"\2\0", b"\x08\0")))


def _is_like_mrc(start: bytes, named: bool, gzipped: bool) -> bool:
    """Three sides and a mode."""
    *sides, mode = struct.unpack("<4i", start[:16].ljust(16, b"\0"))
    return named and all(0 < side < 1 << 20 for side in sides) and 0 <= mode <= 16


def _is_like_mgh(start: bytes, named: bool, gzipped: bool) -> bool:
    """Its version is the fourth byte. The three before may hold an intent."""
    return start.startswith(b"\1", 3) and (named or (gzipped and start.startswith(b"\0\0")))


FORMATS = (
    Format(
        name="png",
        title="PNG",
        extensions=(".png",),
        codec="png",
        signature=_at(0, b"\x89PNG"),
        limits=Limits(("uint8", "uint16", "bool"), flat=True, longest_side=1_000_000),
    ),
    JPEG := Format(
        name="jpeg",
        title="JPEG",
        extensions=(".jpg", ".jpeg", ".jpe", ".jfif"),
        codec="jpeg.io",
        signature=_at(0, b"\xff\xd8\xff"),
        limits=Limits(("uint8",), flat=True, alpha=False, cmyk=True, longest_side=65_500),
    ),
    Format(
        name="webp",
        title="WebP",
        extensions=(".webp",),
        codec="webp",
        signature=_at(8, b"WEBP"),
        limits=Limits(("uint8",), flat=True, longest_side=16_383),
    ),
    TIFF := Format(
        name="tiff",
        title="TIFF",
        extensions=(".tif", ".tiff", ".btf", ".svs", ".ome.tif", ".ome.tiff", ".ome.btf"),
        codec="tiff.io",
        signature=_at(0, b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        limits=Limits(),
        chunked=True,
        extra="science",
    ),
    ZARR := Format(
        name="ome_zarr",
        title="OME-Zarr",
        extensions=(".ome.zarr", ".zarr"),
        codec="ome_zarr",
        signature=None,  # it is a folder
        limits=Limits(),
        chunked=True,
        extra="science",
        overlay=".ome.zarr",
    ),
    NIFTI := Format(
        name="nifti",
        title="NIfTI",
        extensions=(".nii.gz", ".nii"),
        codec="nifti",
        signature=lambda start: start.startswith(b"n+1\0", 344) or start.startswith(b"n+2\0", 4),
        likeness=lambda start, named, gzipped: named and len(start) < _HEAD,  # cut short before its signature
        limits=Limits(),
        gzipped=True,
        extra="science",
        overlay=".nii.gz",
    ),
    NPY := Format(
        name="npy",
        title="NumPy",
        extensions=(".npy",),
        codec="npy",
        signature=_at(0, b"\x93NUMPY"),
        limits=Limits(),
        overlay=".npy",
    ),
    DICOM := Format(
        name="dicom",
        title="DICOM",
        extensions=(".dcm", ".dicom", ".ima"),
        codec="dicom.io",
        signature=_at(128, b"DICM"),
        likeness=_is_like_dicom,
        limits=Limits(),
        extra="science",
    ),
    Format(
        name="exr",
        title="OpenEXR",
        extensions=(".exr",),
        codec="exr",
        signature=_at(0, b"v/1\1"),
        limits=Limits(),
        extra="formats",
    ),
    Format(
        name="mrc",
        title="MRC",
        extensions=(".mrc", ".mrcs", ".rec", ".st", ".ali", ".map"),
        codec="mrc",
        signature=_at(208, b"MAP ", b"MAP\0"),
        likeness=_is_like_mrc,
        limits=Limits(),
        gzipped=True,
        extra="science",
        overlay=".mrc",
    ),
    Format(
        name="mgh",
        title="MGH",
        extensions=(".mgz", ".mgh"),
        codec="mgh",
        signature=None,
        likeness=_is_like_mgh,
        limits=Limits(),
        gzipped=True,
        extra="science",
        overlay=".mgz",
    ),
    Format(
        name="fits",
        title="FITS",
        extensions=(".fits", ".fit", ".fts", ".fits.gz"),
        codec="fits",
        signature=_at(0, b"SIMPLE  ="),
        limits=Limits(),
        gzipped=True,
        extra="science",
        overlay=".fits",
    ),
    Format(
        name="nrrd",
        title="NRRD",
        extensions=(".seg.nrrd", ".nrrd", ".nhdr"),
        codec="nrrd",
        signature=_at(0, b"NRRD000"),
        limits=None,
        extra="science",
        stand_in=".nii.gz",
    ),
    Format(
        name="heif",
        title="HEIC",
        extensions=(".heic", ".heif", ".hif"),
        codec="heif",
        signature=_is_heif,
        limits=None,
        extra="formats",
        stand_in=".png",
    ),
    OTHER := Format(
        name="other",
        title="picture",
        extensions=(".bmp", ".gif", ".tga", ".pbm", ".pgm", ".ppm", ".pnm", ".avif", ".jp2", ".j2k"),
        codec="other",
        signature=None,  # Pillow is asked about whatever is left
        limits=None,
        stand_in=".png",
    ),
)
OUTLINE_EXTENSIONS = (".roi", ".zip", ".geojson", ".json")  # of masks that are shapes, not pixels

_HEAD = 352


def identify(path: Path) -> Format | None:
    """By content. None for a folder of separate pictures."""
    if path.is_dir():
        if is_zarr(path):
            return ZARR
        kinds = {signed(file) for file in visible(path) if file.is_file()} - {None}
        return DICOM if kinds == {DICOM} else None
    if path.stat().st_size == 0:
        raise TexsynthError("it is empty.")
    if foreign.is_camera_raw(path, head(path)):
        raise TexsynthError(foreign.CAMERA_RAW)
    return signed(path) or OTHER


def named(path: Path) -> Format | None:
    """By extension."""
    return next((format for format in FORMATS if path.name.lower().endswith(format.extensions)), None)


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the whole extension, such as ".ome.tif"; that is empty unless it is a picture's."""
    name = Path(os.path.abspath(path)).name
    length = max((len(end) for format in FORMATS for end in format.extensions if name.lower().endswith(end)), default=0)
    return name[: len(name) - length], name[len(name) - length :]


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def visible(folder: Path) -> list[Path]:
    return [folder / name for name in sorted(os.listdir(folder)) if not name.startswith(".")]


def head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def signed(path: Path) -> Format | None:
    """By its first bytes. Where a format has too few of its own, the name counts as well."""
    start = head(path)
    gzipped = start.startswith(b"\x1f\x8b")
    if gzipped:
        try:
            with gzip.open(path) as unzipped:
                start = unzipped.read(_HEAD)
        except (OSError, EOFError, zlib.error):
            format = named(path)
            return format if format and format.gzipped else None  # whose codec then says what is wrong
    in_order = (DICOM, *FORMATS)  # DICOM's preamble may be a TIFF header
    possible = [format for format in in_order if format.gzipped or not gzipped]
    for format in possible:
        if format.signature and format.signature(start):
            return format
    for format in possible:
        if format.likeness and format.likeness(start, named(path) is format, gzipped):
            return format
    return None
