"""The two files beside a result that say which of its pixels are made up, and how."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.atomic import replacing
from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.files import formats, identification
from texsynth.files.errors import explained, parsed_json
from texsynth.files.picture import Picture

FORMAT, FORMAT_VERSION = "texsynth settings", 2


def settings_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.texsynth.json")


def synthetic_path(output: Path, flat: bool) -> Path:
    """Where the mask of made-up pixels goes, in a format that the output's viewers can lay over it."""
    format = identification.named(output) or identification.DICOM
    extension = format.overlay or (".png" if flat else ".tif")
    return output.with_name(f"{output.name}.synthetic{extension}")


def write(picture: Picture, synthetic: Any, record: dict[str, Any], output: Path, drafts: ExitStack) -> list[Path]:
    """Both files appear when `drafts` closes. `synthetic` is true where `picture` is made up."""
    axes = "".join(picture.sizes)
    marks = Picture(synthetic.astype(np.uint8) * np.uint8(255), axes, axes, **picture.placement)
    marks_path = synthetic_path(output, flat=len(axes) == 2 and not is_lazy(marks.pixels))
    drafts.enter_context(formats.writing(marks, marks_path))
    own = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__, "synthetic": marks_path.name}
    text = json.dumps(own | record | own, indent=2) + "\n"
    drafts.enter_context(replacing(settings_path(output))).write_text(text, "ascii")
    return [marks_path, settings_path(output)]


def load(path: Path) -> dict[str, Any]:
    """A settings file's record."""
    with explained(f"Cannot read {path}"):
        record = parsed_json(path.read_bytes())
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise TexsynthError("it is not a settings file that --provenance wrote.")
        if not isinstance(record.get("format_version"), int):
            raise TexsynthError('its "format_version" is missing, or is no whole number.')
        if record["format_version"] > FORMAT_VERSION:
            raise TexsynthError("it was written by a later texsynth. Upgrade texsynth to run it.")
        return _migrated(record)


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew no time series: each frame was filled by itself."""
    arguments = record.get("arguments")
    if (
        record["format_version"] == 1
        and record.get("command") == "inpaint"
        and isinstance(arguments, dict)
        and arguments
    ):
        arguments.setdefault("time_axis", "none")
    return record


def passes(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The settings of each job that went into a file, oldest first."""
    found = record.get("passes") or [record.get("settings")]
    return [one for one in found if isinstance(one, dict)] if isinstance(found, list) else []


def read_marks(path: Path, shape: tuple[int, ...], lazy_above: float) -> Any:
    """What `write` saved for a picture of this shape: non-zero where it is made up."""
    marks = formats.read(path, lazy_above=lazy_above).pixels
    if marks.shape != shape:
        raise TexsynthError(f"{path} should mark the image's made-up pixels, but has another size. Move it away.")
    return marks


def beside(output: Path) -> tuple[Path, dict[str, Any]] | None:
    """The mask of made-up pixels and the record, if a file has both."""
    try:
        record = load(settings_path(output))
    except (TexsynthError, ValueError):
        return None
    marks = output.parent / Path(str(record.get("synthetic"))).name
    return (marks, record) if marks.exists() and marks != output.parent else None
