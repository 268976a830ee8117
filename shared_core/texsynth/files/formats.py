"""Which format a file has, and reading or writing it in that format.

A format's module has `read(path) -> Picture` and `write(picture, draft, name)`, and is imported when first needed.
It raises `TexsynthError` with a clause that follows "Cannot read NAME:" or "Cannot write NAME:".
"""

import gzip
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from texsynth.core.atomic import replacing
from texsynth.core.errors import TexsynthError
from texsynth.files import exif
from texsynth.files.fitting import Limits, fit
from texsynth.files.picture import Picture


@dataclass(frozen=True)
class Format:
    name: str  # that of its module
    title: str
    extensions: tuple[str, ...]
    limits: Limits | None  # None if it is only read
    chunked: bool = False

    @property
    def module(self) -> ModuleType:
        return import_module(f"texsynth.files.{self.name}")


PNG = Format("png", "PNG", (".png",), Limits(("uint8", "uint16", "bool"), flat=True, longest_side=1_000_000))
JPEG = Format(
    "jpeg",
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif"),
    Limits(("uint8",), flat=True, alpha=False, cmyk=True, longest_side=65_500),
)
WEBP = Format("webp", "WebP", (".webp",), Limits(("uint8",), flat=True, longest_side=16_383))
TIFF = Format("tiff", "TIFF", (".ome.tif", ".ome.tiff", ".ome.btf", ".tif", ".tiff", ".btf"), Limits(), chunked=True)
ZARR = Format("ome_zarr", "OME-Zarr", (".ome.zarr", ".zarr"), Limits(), chunked=True)
NIFTI = Format("nifti", "NIfTI", (".nii.gz", ".nii"), Limits())
NPY = Format("npy", "NumPy", (".npy",), Limits())
DICOM = Format("dicom", "DICOM", (".dcm", ".dicom", ".ima"), Limits())
OTHER = Format("other", "picture", (".bmp", ".gif", ".tga", ".pbm", ".pgm", ".ppm", ".avif", ".jp2"), None)
FORMATS = (PNG, JPEG, WEBP, TIFF, ZARR, NIFTI, NPY, DICOM, OTHER)

_SCIENCE_PACKAGES = ("dask", "distributed", "nibabel", "pydicom", "zarr")
_SIGNATURES = (  # DICOM first: its preamble may be a TIFF header
    (128, (b"DICM",), DICOM),
    (0, (b"\x89PNG",), PNG),
    (0, (b"\xff\xd8\xff",), JPEG),
    (8, (b"WEBP",), WEBP),
    (0, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), TIFF),
    (0, (b"\x93NUMPY",), NPY),
    (344, (b"n+1\0",), NIFTI),
    (4, (b"n+2\0",), NIFTI),
    (0, (b"\x08\0\x05\0", b"\x08\0\x08\0", b"\x08\0\0\0", b"\0\x08\0\x05", b"\0\x08\0\x08"), DICOM),  # no preamble
)


def read(path: Path, *, lazy_above: float = math.inf) -> Picture:
    """Whatever its extension says. OME-Zarr and tiled TIFF of more than `lazy_above` bytes come as Dask arrays."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        if format is None:
            raise TexsynthError("it is a folder, but neither an OME-Zarr image nor a DICOM series.")
        picture = format.module.read(path, lazy_above) if format.chunked else format.module.read(path)
        return exif.upright(replace(picture, format=format.name))


def write(picture: Picture, path: Path) -> None:
    """In the format that the name asks for, with a warning for whatever that loses. A failure leaves no trace."""
    with writing(picture, path):
        pass


@contextmanager
def writing(picture: Picture, path: Path) -> Iterator[None]:
    """`write`, but the file appears only when the block has ended well, so that several can appear together."""
    format = check_writable(picture, path)
    with replacing(path) as draft:
        _write_draft(picture, format, draft, path)
        yield


def opens_lazily(path: Path) -> bool:
    """Whether `read` can give this file as a Dask array."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        return format is ZARR or (format is TIFF and format.module.is_chunked(path))


def check_writable(picture: Picture, path: Path) -> Format:
    """The format in which `write` would write, if it can. Call it before a long job, too."""
    format = named(path) or (DICOM if picture.format == DICOM.name else None)
    with explained(f"Cannot write {path}"):
        if format is None or format.limits is None:
            raise TexsynthError(
                "its name must end in .png, .jpg, .webp, .tif, .ome.tif, .zarr, .nii.gz, .npy or .dcm, "
                "or in / for a folder."
            )
        format.limits.check(picture, format.title)
        module = format.module
        if hasattr(module, "check_writable"):
            module.check_writable(picture, path)
        elif path.is_dir():
            raise TexsynthError("it is a folder.")
    return format


def identify(path: Path) -> Format | None:
    """By content. None for a folder of separate pictures."""
    if path.is_dir():
        if is_zarr(path):
            return ZARR
        kinds = {signed(file) for file in visible(path) if file.is_file()} - {None}
        return DICOM if kinds == {DICOM} else None
    if path.stat().st_size == 0:
        raise TexsynthError("it is empty.")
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
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


@contextmanager
def explained(start: str, damaged: str = "it is damaged or cut short") -> Iterator[None]:
    """Turn whatever a library raises into one line. Decoders raise every kind of exception on a damaged file."""
    try:
        yield
    except TexsynthError as error:
        raise TexsynthError(f"{start}: {error}") from None
    except MemoryError:
        raise TexsynthError(f"{start}: there is not enough memory.") from None
    except Exception as error:
        if isinstance(error, ImportError) and (error.name or "").partition(".")[0] in _SCIENCE_PACKAGES:
            cause = 'this needs the science extra. Install it with: pip install "napari-texsynth[science]"'
        elif isinstance(error, OSError) and error.strerror:
            cause = f"{error.strerror}."
        else:
            detail = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
            cause = f"{damaged} ({detail})." if damaged else f"{detail}."
        raise TexsynthError(f"{start}: {cause}") from error


def _write_draft(picture: Picture, format: Format, draft: Path, path: Path) -> None:
    assert format.limits
    with explained(f"Cannot write {path}", damaged=""):
        picture = exif.as_stored(picture, keep_turn=format.name == picture.format)
        if format.name != picture.format:
            picture = replace(picture, header=None)
        picture = fit(picture if format.chunked else picture.loaded(), format.limits, f"{path.name}: {format.title}")
        format.module.write(picture, draft, path.name)


def signed(path: Path) -> Format | None:
    with path.open("rb") as file:
        head = file.read(352)
    if head.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unzipped:
                head = unzipped.read(352)
        except (OSError, EOFError, zlib.error):
            return None
        return NIFTI if head.startswith(b"n+1\0", 344) or head.startswith(b"n+2\0", 4) else None
    return next((format for offset, marks, format in _SIGNATURES if head.startswith(marks, offset)), None)
