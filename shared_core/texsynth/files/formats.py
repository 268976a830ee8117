"""Reading and writing a picture in any format.

A format's codec is imported when first needed. It raises `TexsynthError` with a clause that follows
"Cannot read NAME:" or "Cannot write NAME:".
"""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from texsynth.core.atomic import replacing
from texsynth.core.errors import TexsynthError
from texsynth.files import sidecars
from texsynth.files.conversion import as_displayed, fit, say_unmarked
from texsynth.files.errors import explained, needing
from texsynth.files.identification import DICOM, FORMATS, TIFF, Format, identify, named
from texsynth.files.metadata import exif, nodata
from texsynth.files.picture import Picture, arrange, log


def read(path: Path, *, lazy_above: float = math.inf) -> Picture:
    """Whatever its extension says. OME-Zarr and tiled TIFF of more than `lazy_above` bytes come as Dask arrays."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        if format is None:
            raise TexsynthError("it is a folder, but neither an OME-Zarr image nor a DICOM series.")
        with _codec(format) as codec:
            picture = codec.read(path, lazy_above) if format.chunked else codec.read(path)
        if format.name in sidecars.FORMATS:
            picture = sidecars.with_sidecars(picture, path)
        return exif.upright(replace(picture, format=format.name))


def read_levels(path: Path, lazy_above: float) -> tuple[Picture, list[Any]]:
    """The picture, and its pyramid's lower levels as Dask arrays with its axes. A pyramid is always read lazily."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        coarser = []
        if format and format.chunked:
            with _codec(format) as codec:
                coarser = codec.read_coarser(path)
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
    with ExitStack() as drafts, replacing(path) as draft:
        _write_draft(picture, format, draft, path)
        _check_draft(format, draft, path)
        with explained(f"Cannot write {path}", reading=False):
            beside = sidecars.write(picture, path, format.name, drafts)
        yield
    if format.name in sidecars.FORMATS:
        sidecars.retire(path, beside)


def opens_lazily(path: Path) -> bool:
    """Whether `read` can give this file as a Dask array."""
    with explained(f"Cannot read {path}"):
        format = identify(path)
        if format is None or not format.chunked:
            return False
        with _codec(format) as codec:
            return codec.is_chunked(path)


def check_writable(picture: Picture, path: Path) -> Format:
    """The format in which `write` would write, if it can. Call it before a long job, too."""
    format = named(path) or (DICOM if picture.format == DICOM.name else None)
    with explained(f"Cannot write {path}", reading=False):
        if format is None or format.limits is None:
            *others, last = (known.extensions[0] for known in FORMATS if known.limits)
            raise TexsynthError(f"its name must end in {', '.join(others)} or {last}, or in / for a folder.")
        format.limits.check(picture, format.title)
        with _codec(format) as codec:
            if hasattr(codec, "check_writable"):
                codec.check_writable(picture, path)
            elif path.is_dir():
                raise TexsynthError("it is a folder.")
    return format


def _write_draft(picture: Picture, format: Format, draft: Path, path: Path) -> None:
    assert format.limits
    with explained(f"Cannot write {path}", reading=False), _codec(format) as codec:
        same = format.name == picture.format
        in_place = picture.header is not None and (same or picture.orientation == 1)
        picture = exif.as_stored(picture if format.chunked else picture.loaded(), keep_turn=same, name=path.name)
        picture = nodata.restored(picture, in_place)
        for what in picture.untranslatable if not same or picture.header is None else ():
            log.warning("%s does not keep %s.", path.name, what)
        if not same:
            picture = as_displayed(replace(picture, header=None), path.name)
        if format not in (TIFF, DICOM):
            say_unmarked(picture, f"{path.name}: {format.title}")
        picture = fit(picture, format.limits, f"{path.name}: {format.title}")
        codec.write(picture, draft, path.name)


def _check_draft(format: Format, draft: Path, path: Path) -> None:
    """Read it back, since a library may write its last bytes where it cannot report that the disk is full."""
    try:
        with explained("it"), _unremarked(), _codec(format) as codec:
            codec.read(draft, 0) if format.chunked else codec.read(draft)
    except TexsynthError as error:
        raise TexsynthError(
            f"Cannot write {path}: what was written cannot be read back, so it was discarded. Is the disk full? "
            f"({str(error).removeprefix('it: ')})"
        ) from error


@contextmanager
def _unremarked() -> Iterator[None]:
    """Without this thread's messages."""
    thread = threading.get_ident()

    def of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(of_another_thread)
    try:
        yield
    finally:
        log.removeFilter(of_another_thread)


@contextmanager
def _codec(format: Format) -> Iterator[ModuleType]:
    with needing(format.extra):
        yield import_module(f"texsynth.files.codecs.{format.codec}")
