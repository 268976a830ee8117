"""`texsynth rerun` runs the settings that `--provenance` wrote."""

import json
import logging
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from texsynth.cli import batch
from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.method_flags import flag
from texsynth.cli.parser import UsageError, build_parser, file_flags
from texsynth.cli.provenance import RERUN_OWN, UNRECORDED, digest
from texsynth.cli.terminal import Watch
from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.files import provenance

log = logging.getLogger("texsynth")


def run(args: Namespace, watch: Watch) -> int:
    folder = args.settings.parent
    record = _load(args.settings)
    if record["version"] != __version__:
        log.warning("These settings are from texsynth %s, so the result may differ.", record["version"])
    task = _parsed(record, args.settings, args.output)
    for name, recorded in record["sha256"].items():
        if digest(folder / name) != recorded:
            raise TexsynthError(f"{folder / name} has changed since these settings were written.")
    vars(task).update({name: getattr(args, name) for name in RERUN_OWN})
    return batch.run(task, watch)


def _load(path: Path) -> dict[str, Any]:
    record = provenance.load(path)
    if "command" not in record and "passes" in record:
        raise TexsynthError(f"{path} records work that was done in napari, which the command line cannot repeat.")
    for key, kind in {"version": str, "command": str, "arguments": dict, "sha256": dict}.items():
        if not record.get(key) or not isinstance(record[key], kind):
            raise _broken(path, key, f'"{key}" is missing, or is no {"text" if kind is str else "object"}')
    if record["command"] not in COMMANDS or record["command"] == "replay":
        raise _broken(path, "command", f"{record['command']!r} is no command that can be run again")
    if "images" not in record["arguments"]:
        raise _broken(path, "arguments", 'the arguments name no "images"')
    for name in record["arguments"]:
        if name in UNRECORDED or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise _broken(path, name, f"a settings file may not set {name!r}")
    return record


def _broken(path: Path, key: str, cause: str) -> TexsynthError:
    """The error names the first line that has `key`."""
    data = path.read_bytes()
    before, found, _ = data.decode(json.detect_encoding(data), "replace").partition(f'"{key}"')
    line = before.count("\n") + 1
    return TexsynthError(f"Cannot run {path}{f', line {line}' if found else ''}: {cause.rstrip('.')}.")


def _parsed(record: dict[str, Any], path: Path, output: str) -> Namespace:
    try:
        return build_parser().parse_args(_words(record, path.parent, output))
    except UsageError as error:
        named = (name for name in record["arguments"] if re.search(rf"{flag(name)}(?![\w-])", error.cause))
        raise _broken(path, next(named, "arguments"), error.cause) from None


def _words(record: dict[str, Any], folder: Path, output: str) -> list[str]:
    """The recorded arguments as a command line, so that the parser checks them like any others."""
    words, images = [record["command"], f"--output={output}"], []
    files = file_flags(record["command"])
    for name, given in record["arguments"].items():
        for value in given if isinstance(given, list) else [given]:
            if name == "images":
                images.append(str(folder / str(value)))
            elif isinstance(value, bool):
                words.append(flag(name if value else f"no_{name}"))
            else:
                words.append(f"{flag(name)}={folder / str(value) if name in files else value}")
    return [*words, "--", *images]
