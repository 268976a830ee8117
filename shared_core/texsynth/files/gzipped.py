"""Files that may be gzipped."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_DEFLATE_RATIO = 1032  # the most that it can compress
_STEP = 1 << 20


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Its content. What the block leaves unread is read afterwards, since the checksum comes last."""
    if not _is_gzipped(path):
        with path.open("rb") as file:
            yield file
        return
    with gzip.open(path) as unzipped:
        yield unzipped
        while unzipped.read(_STEP):
            pass


def most_bytes(path: Path) -> int:
    """How long its content can be."""
    return path.stat().st_size * (_DEFLATE_RATIO if _is_gzipped(path) else 1)


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"
