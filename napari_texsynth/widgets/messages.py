"""What the user reads: in the widgets' words, and as plain text."""

import logging
import re

from napari.utils.notifications import show_error, show_warning

from texsynth import TexsynthError

# The library names its arguments, which a widget's user has never seen.
_WIDGET_WORDS = {
    r"Paint it, or leave it out": "Paint on it, or choose “anywhere”",
    r"\bsource_mask\b": "“Only from”",
    r"or give a source\b": "or tick another image under “Copy from”",
    r"Use spatial_dims=2": "Work on slices",
    r"\bspatial_dims\b": "“Work on”",
    r"\bchannel_axis\b": "“Channel axis”",
    r"\bspacing\b": "the layer's scale",
    r"[Pp]ass (it as )?a Dask array": "open it from OME-Zarr or a tiled TIFF",
    r"^regions\b": "The layer under “On image”",
    r": Source\(image, guide=\.\.\.\)": "",
    r"(a|no) source's guide": r"\1 layer under “On example”",
    r"give rim \(--rim\)": "set “Rim (px)”",
    r"\b(patch|block|level|cell|window|keep)_([a-z]+)\b": r"“\1 \2”",
}


def explanation(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Work on one slice, or on a smaller image."
    if not isinstance(error, TexsynthError):
        logging.getLogger("texsynth").error("A job failed.", exc_info=error)
        return f"The job failed, and no layer was changed: {error or type(error).__name__}"
    if str(error).startswith(("Cannot read", "Cannot write")):
        return str(error)  # it names a file, which may be called anything
    return in_widget_words(str(error))


def in_widget_words(sentence: str) -> str:
    parts = re.split(r"(“[^”]*”)", sentence)  # the odd ones are the names of layers
    for pattern, words in _WIDGET_WORDS.items():
        parts[::2] = [re.sub(pattern, words, part) for part in parts[::2]]
    return "".join(parts)


def notify_error(sentence: str) -> None:
    show_error(as_plain_text(sentence))


def notify_warning(sentence: str) -> None:
    show_warning(as_plain_text(sentence))


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def as_plain_text(text: str) -> str:
    """napari's notifications draw whatever looks like HTML. With an invisible character in each tag, nothing does."""
    return re.sub(r"([<&])", "\\1\N{WORD JOINER}", text)
