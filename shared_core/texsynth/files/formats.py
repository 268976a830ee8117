"""Reading and writing a picture in any format.

A format's module is imported when first needed. It raises `TexsynthError` with a clause that follows
"Cannot read NAME:" or "Cannot write NAME:".
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from texsynth.core.atomic import replacing
from texsynth.core.errors import TexsynthError
from texsynth.files.conversion import as_displayed, fit, say_unmarked
from texsynth.files.errors import explained
from texsynth.files.identification import DICOM, TIFF, ZARR, Format, identify, named
from texsynth.files.metadata import exif, nodata
from texsynth.files.picture import Picture, arrange


def _refuse_folder(picture: Picture, path: Path) -> None:
    if path.is_dir():
        raise TexsynthError("it is a folder.")


@dataclass(frozen=True)
class Codec:
    read: Callable[[Path], Picture]
    write: Callable[[Picture, Path, str], None] | None = None  # the picture, a draft, and the name that it will get
    check_writable: Callable[[Picture, Path], None] = _refuse_folder
    read_coarser: Callable[[Path], list[Any]] = lambda path: []


def read(path: Path, *, lazy_above: float = math.inf) -> Picture:
    """Whatever its extension says. OME-Zarr and tiled TIFF of more than `lazy_above` bytes come as Dask arrays."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        if format is None:
            raise TexsynthError("it is a folder, but neither an OME-Zarr image nor a DICOM series.")
        picture = _codec(format, lazy_above).read(path)
        return exif.upright(replace(picture, format=format.name))


def read_levels(path: Path, lazy_above: float) -> tuple[Picture, list[Any]]:
    """The picture, and its pyramid's lower levels as Dask arrays with its axes. A pyramid is always read lazily."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        coarser = _codec(format).read_coarser(path) if format else []
    picture = read(path, lazy_above=0 if coarser else lazy_above)
    levels = [replace(picture, pixels=arrange(level, picture.stored_axes, picture.axes)) for level in coarser]
    return picture, [exif.upright(level).pixels for level in levels]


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
        if format is TIFF:
            from texsynth.files.codecs.tiff import reader

            return reader.is_chunked(path)
        return format is ZARR


def check_writable(picture: Picture, path: Path) -> Format:
    """The format in which `write` would write, if it can. Call it before a long job, too."""
    format = named(path) or (DICOM if picture.format == DICOM.name else None)
    with explained(f"Cannot write {path}", reading=False):
        if format is None or format.limits is None:
            raise TexsynthError(
                "its name must end in .png, .jpg, .webp, .tif, .ome.tif, .zarr, .nii.gz, .npy, .dcm, .exr, .mrc "
                "or .mgz, or in / for a folder."
            )
        format.limits.check(picture, format.title)
        _codec(format).check_writable(picture, path)
    return format


def _write_draft(picture: Picture, format: Format, draft: Path, path: Path) -> None:
    write = _codec(format).write
    assert format.limits and write
    with explained(f"Cannot write {path}", reading=False):
        same = format.name == picture.format
        in_place = picture.header is not None and (same or picture.orientation == 1)
        picture = exif.as_stored(picture if format.chunked else picture.loaded(), keep_turn=same, name=path.name)
        picture = nodata.restored(picture, in_place)
        if not same:
            picture = as_displayed(replace(picture, header=None), path.name)
        if format not in (TIFF, DICOM):
            say_unmarked(picture, f"{path.name}: {format.title}")
        picture = fit(picture, format.limits, f"{path.name}: {format.title}")
        write(picture, draft, path.name)


def _codec(format: Format, lazy_above: float = math.inf) -> Codec:
    match format.name:
        case "png":
            from texsynth.files.codecs import png

            return Codec(png.read, png.write)
        case "jpeg":
            from texsynth.files.codecs.jpeg import io as jpeg

            return Codec(jpeg.read, jpeg.write)
        case "webp":
            from texsynth.files.codecs import webp

            return Codec(webp.read, webp.write)
        case "tiff":
            from texsynth.files.codecs.tiff import reader, writer

            return Codec(
                lambda path: reader.read(path, lazy_above), writer.write, writer.check_writable, reader.read_coarser
            )
        case "ome_zarr":
            from texsynth.files.codecs import ome_zarr

            return Codec(
                lambda path: ome_zarr.read(path, lazy_above),
                ome_zarr.write,
                ome_zarr.check_writable,
                ome_zarr.read_coarser,
            )
        case "nifti":
            from texsynth.files.codecs import nifti

            return Codec(nifti.read, nifti.write, nifti.check_writable)
        case "npy":
            from texsynth.files.codecs import npy

            return Codec(npy.read, npy.write)
        case "dicom":
            from texsynth.files.codecs.dicom import io as dicom

            return Codec(dicom.read, dicom.write, dicom.check_writable)
        case "exr":
            from texsynth.files.codecs import exr

            return Codec(exr.read, exr.write, exr.check_writable)
        case "mrc":
            from texsynth.files.codecs import mrc

            return Codec(mrc.read, mrc.write, mrc.check_writable)
        case "mgh":
            from texsynth.files.codecs import mgh

            return Codec(mgh.read, mgh.write, mgh.check_writable)
        case "nrrd":
            from texsynth.files.codecs import nrrd

            return Codec(nrrd.read)
        case "heif":
            from texsynth.files.codecs import heif

            return Codec(heif.read)
        case _:
            from texsynth.files.codecs import other

            return Codec(other.read)
