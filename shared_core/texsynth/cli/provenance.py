"""`--provenance` writes which pixels are made up and how."""

import hashlib
import json
import os
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from texsynth.cli import plan
from texsynth.core.result import Result
from texsynth.files import provenance
from texsynth.files.picture import Picture

# These say where results go and what computes them. They change no bit, and a settings file may not set them.
RERUN_OWN = ("output", "overwrite", "quiet", "threads", "scheduler")
UNRECORDED = (*RERUN_OWN, "command", "copy_map", "provenance", "format", "skip_existing", "help", "dry_run", "preview")


def write(task: Namespace, picture: Picture, result: Result, drafts: ExitStack) -> None:
    """Both files appear when `drafts` closes."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        return _relative(value, task.output.parent) if isinstance(value, Path) else value

    given = {name: value for name, value in vars(task).items() if value is not None and name not in UNRECORDED}
    record = {
        "command": task.command,
        "arguments": {name: plain(value) for name, value in given.items()},
        "sha256": {plain(file): digest(file) for file in plan.inputs(task)},
        "settings": result.settings,
    }
    provenance.write(picture, result.synthetic, record, task.output, drafts)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def digest(path: Path) -> str:
    """Of a file as `sha256sum` gives it; of a folder, that of its files' names and digests."""
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if entry.name != ".DS_Store")
        return hashlib.sha256(json.dumps([(entry.name, digest(entry)) for entry in entries]).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
