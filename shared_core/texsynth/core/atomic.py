"""Writing so that a failure leaves nothing half-written."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from texsynth.core.errors import TexsynthError

_drafts: set[Path] = set()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A name beside `path`, with its extension, for a file or folder that takes its place if all goes well."""
    final = Path(os.path.realpath(path))  # writing through a link keeps the link
    try:
        with scratch(final.parent, "".join(final.suffixes[-2:])[-16:]) as draft:
            yield draft
            _move(draft, final)
    except OSError as error:
        raise TexsynthError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from None


@contextmanager
def scratch(folder: Path, suffix: str = ".tmp") -> Iterator[Path]:
    """A hidden name in `folder`, for a file or folder that is removed afterwards."""
    draft = folder / f".{secrets.token_hex(6)}{suffix}"
    _drafts.add(draft)
    try:
        yield draft
    finally:
        _remove(draft)
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without waiting for its threads."""
    for draft in list(_drafts):
        _remove(draft)


def _move(draft: Path, final: Path) -> None:
    if draft.is_dir() and final.is_dir():  # no system renames onto a folder that has content
        old = draft.with_name(draft.name + ".old")
        final.rename(old)
        try:
            draft.rename(final)
        except BaseException:
            old.rename(final)
            raise
        _remove(old)
        return
    if final.is_file():
        if os.name == "nt" and not os.access(final, os.W_OK):  # Windows itself would only say that access is denied
            raise PermissionError(errno.EACCES, "it is marked read-only")
        shutil.copymode(final, draft)
    draft.replace(final)


def _remove(path: Path) -> None:
    try:
        _delete(path)
    except PermissionError:  # Windows deletes no read-only file, and other systems nothing in a read-only folder
        with suppress(OSError):
            _make_writable(path)
            _delete(path)
    except OSError:
        pass


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def _make_writable(path: Path) -> None:
    if not path.is_symlink():
        path.chmod(stat.S_IRWXU)
        for entry in path.iterdir() if path.is_dir() else ():
            _make_writable(entry)
