"""Compressing a folder's contents, unless the archive holds just those already."""

import hashlib
import tarfile
import zipfile
from pathlib import Path

from bundle_builder.assembly import FOLDER
from texsynth.core.atomic import replacing
from texsynth_gimp.plugin.gimp3_checks import CHECKSUMS

_XZ_PRESET = 1  # smaller than gzip's best, in less time


def pack(top: Path, archive: Path) -> None:
    stamp = top.with_name("packed.key")
    if archive.exists() and stamp.exists() and stamp.read_text() == _key(top, archive):
        return
    print(f"Compressing {archive.name}", flush=True)
    archive.parent.mkdir(parents=True, exist_ok=True)
    with replacing(archive) as draft:
        (_write_zip if archive.suffix == ".zip" else _write_tar)(top, draft)
    stamp.write_text(_key(top, archive))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _key(top: Path, archive: Path) -> str:
    return " ".join(map(sha256, [top / FOLDER / CHECKSUMS, *top.glob("*.py"), Path(__file__), archive]))


def _write_zip(top: Path, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(top.rglob("*")):
            if file.is_file():
                archive.write(file, file.relative_to(top))


def _write_tar(top: Path, path: Path) -> None:
    with tarfile.open(path, "w:xz", preset=_XZ_PRESET, dereference=True) as archive:
        for entry in sorted(top.iterdir()):
            archive.add(entry, entry.name, filter=_without_builder)


def _without_builder(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """The builder's name and umask mean nothing on another machine."""
    mode = 0o755 if member.isdir() or member.mode & 0o100 else 0o644
    return member.replace(uid=0, gid=0, uname="", gname="", mode=mode, mtime=int(member.mtime), deep=False)
