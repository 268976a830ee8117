"""What went wrong with a file, in one line."""

import gzip
import json
import re
import sys
import traceback
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__

_DISTRIBUTIONS = {"PIL": "pillow", "nrrd": "pynrrd"}
# What is raised by code that has found bad bytes, and by no other. The libraries' own are named, not imported.
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)
_DAMAGE_NAMES = (
    "TiffFileError",
    "InvalidDicomError",
    "HeaderDataError",
    "WrapStructError",
    "PngError",
    "DeflateError",
    "ZlibError",
    "LZMAError",
    "NRRDError",
    "BytesLengthException",
)
_SAYS_DAMAGED = re.compile(
    r"truncated|corrupt|broken|premature|less than expected|could the file be damaged"
    r"|(blosc|lz4|zstd) decompression|not valid blosc|blosc header declares|the metadata of the array allows"
    r"|\bEOF\b|but only got|unpack requires a buffer|parsing failed"
    r"|invalid data stream|end-of-stream|checksum do not match"
    r"|cannot load this image|not identified by this driver",
    re.I,
)
_PROGRAMMING = (AssertionError, AttributeError, ImportError, NameError, TypeError)


@contextmanager
def explained(start: str, reading: bool = True) -> Iterator[None]:
    """Turn whatever a library raises into one line, which blames the file only where the library does."""
    try:
        yield
    except TexsynthError as error:
        raise TexsynthError(f"{start}: {error}") from error.__cause__
    except MemoryError:
        raise TexsynthError(f"{start}: there is not enough memory.") from None
    except Exception as error:
        raise TexsynthError(f"{start}: {_cause(error, reading)}") from error


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Say which extra installs a module that the block misses."""
    try:
        yield
    except ModuleNotFoundError as error:
        if not extra:
            raise
        advice = f'Install it with: pip install "napari-texsynth[{extra}]"'
        raise TexsynthError(f"this needs the {extra} extra. {advice}") from error


def _cause(error: Exception, reading: bool) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}."
    detail = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
    if isinstance(error, _PROGRAMMING):
        return (
            f"{_raiser(error)} failed ({type(error).__name__}: {detail}). This looks like a fault of the software and "
            "not of the file. Upgrade it, and if that does not help, please report this."
        )
    if not reading:
        return f"{detail}."
    is_damage = isinstance(error, _DAMAGE) or type(error).__name__ in _DAMAGE_NAMES or _SAYS_DAMAGED.search(detail)
    if is_damage or (isinstance(error, SyntaxError) and _raiser(error).startswith("PIL")):  # its word for bad bytes
        return f"it is damaged or cut short ({detail})."
    return (
        f"{_raiser(error)} could not decode it ({type(error).__name__}: {detail}). If other programs open the file, "
        "save it again from one of them, and please report this."
    )


def _raiser(error: Exception) -> str:
    """The package in which it was raised, with its version."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = [module.partition(".")[0] for module in modules]
    package = next((name for name in packages[::-1] if name not in sys.stdlib_module_names), "texsynth")
    if package == "texsynth":
        return f"texsynth {__version__}"
    try:
        return f"{package} {metadata.version(_DISTRIBUTIONS.get(package, package))}"
    except (metadata.PackageNotFoundError, ValueError):
        return package


def parsed_json(data: bytes) -> Any:
    """In any of the encodings in which editors save it. An error gives the line and the cause."""
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
        line, cause = error.lineno, error.msg.removesuffix(" at").removesuffix(" starting").lower()
        if not after:
            cause = "the file ends too early"
        elif before.endswith(",") and after[0] in "]}":
            line, cause = before.count("\n") + 1, "a comma follows the last entry"
        elif "escape" in cause:
            cause = "a backslash must be doubled, or be a / in a file name"
        elif "','" in cause:
            cause = "a comma is missing before it"
        found = f" near {after.splitlines()[0][:30]!r}" if after else ""
        raise TexsynthError(f"line {line} is not valid JSON{found}: {cause}.") from None
    except UnicodeDecodeError as error:
        if b"\0" in data[:1024]:
            raise TexsynthError("it holds binary data, so it is not a settings file or other JSON.") from None
        line = data[: error.start].count(b"\n") + 1
        raise TexsynthError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except RecursionError:
        raise TexsynthError("its JSON is nested too deeply.") from None
