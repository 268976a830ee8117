"""Opening and saving files for a plug-in, with the code that the command line uses."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from texsynth.files import formats, identification, provenance
from texsynth.files import progress as reports
from texsynth.files.formats import read_levels
from texsynth.files.picture import MILLIMETRES, Picture, PixelGrid
from texsynth.files.premultiplied import glows, premultiplied, straight_dtype, straightened
from texsynth.files.provenance import beside as provenance_beside
from texsynth.files.provenance import passes as recorded_passes
from texsynth.files.provenance import read_marks

__all__ = [
    "MILLIMETRES",
    "Picture",
    "PixelGrid",
    "format_name",
    "glows",
    "premultiplied",
    "provenance_beside",
    "read_levels",
    "read_marks",
    "recorded_passes",
    "save",
    "straight_dtype",
    "straightened",
]

_PICTURE_SHARE = 0.8  # of the time that saving takes, where a mask is saved too


def format_name(path: Path) -> str | None:
    """Such as "tiff" or "dicom", from a file's or folder's first bytes; None if it is no known picture."""
    try:
        format = identification.identify(path)
    except (OSError, ValueError):
        return None
    return format.name if format and format is not identification.OTHER else None


def save(
    picture: Picture,
    path: Path,
    *,
    synthetic: Any = None,
    record: dict[str, Any] | None = None,
    progress: Callable[[float], object] | None = None,
) -> list[Path]:
    """Write a picture, and with `synthetic` its provenance. The files appear together, or not at all.

    Dask arrays go to TIFF and OME-Zarr in bounded memory. Whatever `progress` raises cancels, and is raised again.
    """
    furthest, raised = 0.0, None

    def report(fraction: float) -> None:
        nonlocal furthest, raised
        furthest = max(furthest, fraction)
        try:
            if progress:
                progress(furthest)
        except BaseException as error:
            raised = error
            raise

    written = [path]
    try:
        with reports.listening(report), ExitStack() as drafts:
            with reports.part(0, 1 if synthetic is None else _PICTURE_SHARE):
                drafts.enter_context(formats.writing(picture, path))
            if synthetic is not None:
                with reports.part(_PICTURE_SHARE, 1):
                    written += provenance.write(picture, synthetic, record or {}, path, drafts)
            report(1)
    except Exception:
        if raised:  # the formats took it for a failure of theirs
            raise raised from None
        raise
    return written
