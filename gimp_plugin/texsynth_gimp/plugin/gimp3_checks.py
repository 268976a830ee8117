"""What the plug-in can find out about itself, with no terminal and perhaps no engine."""

import json
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .child_process import RECORD, UNPACK_AGAIN, Engine, is_bundled, read_record
from .failures import LOG, Failure

ABOUT_LABEL = "About and Check"
ABOUT_ENTRY = f"Filters > Texture Synthesis > {ABOUT_LABEL}"
CHECKSUMS = "checksums.json"  # in an archive: each file's CRC-32 by its path
_INSTALL_AGAIN = "Run 'texsynth gimp install' again."
_BLOCK_BYTES = 2**20


class Copy(NamedTuple):
    """One installation of the plug-in."""

    folder: Path  # the one directly in the plug-ins folder
    version: str
    bundled: bool

    def __str__(self) -> str:
        return f"{'the download' if self.bundled else 'the pip install'} of version {self.version} in {self.folder}"


def copies_in(plug_in_folders: Iterable[Path]) -> list[Copy]:
    """Those that GIMP loads, which have a script that is named like its folder."""
    found = {}
    for plug_ins in plug_in_folders:
        for path in sorted([*plug_ins.glob(f"*/{RECORD}"), *plug_ins.glob(f"*/*/{RECORD}")]):
            folder = plug_ins / path.relative_to(plug_ins).parts[0]
            with suppress(OSError, ValueError, LookupError, TypeError):  # another plug-in's file of that name
                record = read_record(path.parent)
                if (folder / f"{folder.name}.py").is_file() and record["procedures"][0]["name"].startswith("texsynth"):
                    found[folder.resolve()] = Copy(folder, record["version"], is_bundled(record["python"]))
    return list(found.values())


def which_runs(copies: list[Copy], running: Path | None) -> str:
    """For someone who has more than one copy. `running` is the script from which GIMP takes the filters."""
    lines = [f"Texture Synthesis is installed {len(copies)} times, and GIMP takes each filter from just one copy."]
    for copy in copies:
        if running is None:
            lines.append(f"Installed: {copy}")
        elif copy.folder.resolve() == running.parent.resolve():
            lines.insert(1, f"Runs: {copy}")
        else:
            lines.append(f"Not used: {copy}")
    return "\n".join([*lines, "Close GIMP, and delete the folder of the one that you do not want."])


def report(folder: Path) -> list[str]:
    """Paragraphs: the version, and whether all is well or else what to do."""
    record = read_record(folder)
    paragraphs = [f"Texture Synthesis {record['version']}\nin {folder}"]
    if problem := _file_problem(folder, record) or _engine_problem(record):
        advice = UNPACK_AGAIN if is_bundled(record["python"]) else _INSTALL_AGAIN
        paragraphs.append(f"{problem}\n{advice}")
    else:
        paragraphs.append("The plug-in is in place and the engine answers.")
    if (folder / LOG).is_file():
        paragraphs.append(f"A filter has failed unexpectedly since it was installed. The details are in {folder / LOG}")
    return paragraphs


def engine_version(python: str) -> str:
    with Engine(python) as engine:
        engine.send({"type": "greet"})
        return engine.receive()[0]["version"]


def checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            value = zlib.crc32(block, value)
    return value


def _file_problem(folder: Path, record: dict[str, Any]) -> str | None:
    expected = dict.fromkeys(record["files"])
    if is_bundled(record["python"]):
        try:
            expected = json.loads((folder / CHECKSUMS).read_bytes())
        except (OSError, ValueError):
            return f"{folder / CHECKSUMS} is missing or has changed."
    faulty = [name for name, value in expected.items() if not _is_intact(folder / name, value)]
    if not faulty:
        return None
    others = f", like {len(faulty) - 1} more files" if len(faulty) > 1 else ""
    return f"{folder / faulty[0]} is missing or has changed{others}. A full disk or a virus scanner can cause that."


def _is_intact(path: Path, expected: int | None) -> bool:
    try:
        return path.is_file() if expected is None else checksum(path) == expected
    except OSError:
        return False


def _engine_problem(record: dict[str, Any]) -> str | None:
    try:
        version = engine_version(record["python"])
    except Failure as failure:
        return f"The engine does not run on {record['python']}: {failure.cause}"
    return None if version == record["version"] else f"The engine is of version {version}."
