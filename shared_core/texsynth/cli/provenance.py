"""`--provenance` writes which pixels are made up and how."""

import hashlib
import json
import logging
import math
import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.cli import plan
from texsynth.cli.command_flags import COMMANDS
from texsynth.core.axes import is_lazy
from texsynth.core.result import Result
from texsynth.files import provenance
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")

# These say where results go and what computes them. They change no bit, and a settings file may not set them.
RERUN_OWN = ("output", "overwrite", "quiet", "threads", "scheduler", "provenance", "format", "skip_existing")
UNRECORDED = (*RERUN_OWN, "command", "copy_map", "help", "dry_run", "preview", "with_outputs")


@dataclass(frozen=True)
class Made:
    """One output, and the input that it stands for."""

    picture: Picture
    output: Path
    input: Path
    input_shape: tuple[int, ...]


def write(task: Namespace, made: Made, result: Result, drafts: ExitStack) -> None:
    """Both files appear when `drafts` closes. What earlier passes made up is carried on."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        return _relative(value, made.output.parent) if isinstance(value, Path) else value

    given = {name: value for name, value in vars(task).items() if value is not None and name not in UNRECORDED}
    record = {
        "command": task.command,
        "arguments": {name: plain(value) for name, value in given.items()},
        "sha256": {plain(file): digest(file) for file in plan.inputs(task)},
        "settings": result.settings,
    }
    synthetic = result.synthetic
    if earlier := provenance.beside(made.input):
        record["passes"] = [*provenance.passes(earlier[1]), result.settings]
        if COMMANDS[task.command].keeps_pixels:
            synthetic = synthetic | _kept_marks(earlier[0], made, lazy=is_lazy(synthetic))
    provenance.write(made.picture, synthetic, record, made.output, drafts)


def say_if_dropped(made: Made) -> None:
    """For a job without `--provenance`."""
    if provenance.beside(made.input):
        log.warning("%s has made-up pixels. Add --provenance to carry their record on to %s.", made.input, made.output)


def _kept_marks(path: Path, made: Made, *, lazy: bool) -> Any:
    """An input's made-up pixels, where they lie in the output."""
    marks = provenance.read_marks(path, made.input_shape, 0 if lazy else math.inf) != 0
    starts = [-round(made.picture.grid(axis).start) for axis in made.picture.sizes]
    sides = zip(starts, made.input_shape, made.picture.shape, strict=True)
    margins = [(start, new - old - start) for start, old, new in sides]
    return np.pad(marks, margins) if np.any(margins) else marks


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def has_digest(path: Path, recorded: str) -> bool:
    """Up to release 0.2, Windows listed a folder's files without regard to case."""
    return digest(path) == recorded or (path.is_dir() and digest(path, str.lower) == recorded)


def digest(path: Path, order: Callable[[str], str] = str) -> str:
    """Of a file as `sha256sum` gives it; of a folder, that of its files' names and digests."""
    if path.is_dir():
        names = sorted((name for name in os.listdir(path) if name != ".DS_Store"), key=order)
        return hashlib.sha256(json.dumps([(name, digest(path / name, order)) for name in names]).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
