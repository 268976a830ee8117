"""`texsynth rerun` runs the settings that `--provenance` or napari wrote."""

import json
import logging
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from texsynth.cli import batch, napari_record
from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.command_flags.find_defects import SEARCH_OPTIONS
from texsynth.cli.method_flags import flag
from texsynth.cli.parser import UsageError, build_parser, file_flags
from texsynth.cli.provenance import RERUN_OWN, UNRECORDED, has_digest
from texsynth.cli.terminal import Watch
from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.files import provenance

log = logging.getLogger("texsynth")

_OWN = ("command", "settings", "pass")
_OF_ONE_IMAGE = ("mask", "source_mask", "layout", "regions", "source", "same_scene")  # they may not suit another
# What a new mask takes the place of, besides its namesake.
_GO_WITH = {
    "mask": ("mask_from", *(option.name for option in SEARCH_OPTIONS)),
    "mask_from": ("mask", "mask_value", "mask_channel"),
}


def run(args: Namespace, watch: Watch) -> int:
    given = {name: value for name, value in vars(args).items() if value and name not in (*_OWN, *RERUN_OWN)}
    record, number = provenance.load(args.settings), vars(args)["pass"]
    if "command" not in record and "passes" in record:
        record = _from_napari(record, args.settings, number, given)
    elif number:
        raise TexsynthError(f"--pass is for napari's settings. {args.settings} repeats only its last command.")
    else:
        _check(record, args.settings)
    if record.get("version") != __version__:
        log.warning("These settings are from texsynth %s, so the result may differ.", record.get("version"))
    kept = _still_wanted(record["arguments"], given)
    task = _parsed(record["command"], kept, given, args)
    _check_unchanged(kept, record, args.settings.parent)
    vars(task).update({name: getattr(args, name) for name in RERUN_OWN})
    return batch.run(task, watch)


def _from_napari(record: dict[str, Any], path: Path, number: int | None, given: dict[str, Any]) -> dict[str, Any]:
    try:
        settings = napari_record.chosen_pass(provenance.passes(record), number)
        command, arguments = napari_record.as_command(settings, given)
    except TexsynthError as error:
        raise TexsynthError(f"Cannot run {path}: {error}") from None
    _check_names(arguments, path)
    return {"version": settings.get("version"), "command": command, "arguments": arguments, "sha256": {}}


def _still_wanted(recorded: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The recorded arguments, but for those that the user replaces."""
    dropped = {*given, *(name for new in given for name in _GO_WITH.get(new, ()))}
    kept = {name: value for name, value in recorded.items() if name not in dropped}
    if "images" in given and "with" in kept:
        raise TexsynthError("These settings filled several scans together. Name this image's others with --with.")
    for name in _OF_ONE_IMAGE if "images" in given else ():
        if name in kept:
            files = " and ".join(map(str, _listed(kept[name])))
            log.info("Using the recorded %s, %s. %s gives another.", name.replace("_", " "), files, flag(name))
    return kept


def _check_unchanged(arguments: dict[str, Any], record: dict[str, Any], folder: Path) -> None:
    used = [value for values in arguments.values() for value in _listed(values)]
    for name, recorded in record["sha256"].items():
        if name in used and not has_digest(folder / name, recorded):
            raise TexsynthError(f"{folder / name} has changed since these settings were written.")


def _check(record: dict[str, Any], path: Path) -> None:
    for key, kind in {"version": str, "command": str, "arguments": dict, "sha256": dict}.items():
        if not record.get(key) or not isinstance(record[key], kind):
            raise _broken(path, key, f'"{key}" is missing, or is no {"text" if kind is str else "object"}')
    if record["command"] not in COMMANDS or record["command"] == "replay":
        raise _broken(path, "command", f"{record['command']!r} is no command that can be run again")
    if "images" not in record["arguments"]:
        raise _broken(path, "arguments", 'the arguments name no "images"')
    _check_names(record["arguments"], path)


def _check_names(arguments: dict[str, Any], path: Path) -> None:
    for name in arguments:
        if name in UNRECORDED or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise _broken(path, name, f"a settings file may not set {name!r}")


def _broken(path: Path, key: str, cause: str) -> TexsynthError:
    """The error names the first line that has `key`."""
    data = path.read_bytes()
    before, found, _ = data.decode(json.detect_encoding(data), "replace").partition(f'"{key}"')
    line = before.count("\n") + 1
    return TexsynthError(f"Cannot run {path}{f', line {line}' if found else ''}: {cause.rstrip('.')}.")


def _parsed(command: str, recorded: dict[str, Any], given: dict[str, Any], args: Namespace) -> Namespace:
    """The arguments go through the parser, which checks them like any others."""
    flags, images = _words(command, recorded, args.settings.parent)
    new_flags, new_images = _words(command, given, Path())
    try:
        words = [command, f"--output={args.output}", *flags, *new_flags, "--", *images, *new_images]
        return build_parser().parse_args(words)
    except UsageError as error:
        named = [name for name in recorded | given if re.search(rf"{flag(name)}(?![\w-])", error.cause)]
        if named and named[0] in given:
            raise TexsynthError(f"These are settings of {command}: {error.cause}.") from None
        raise _broken(args.settings, next(iter(named), "arguments"), error.cause) from None


def _words(command: str, arguments: dict[str, Any], folder: Path) -> tuple[list[str], list[str]]:
    """As a command line's flags and images."""
    flags, images, files = [], [], file_flags(command)
    for name, values in arguments.items():
        for value in _listed(values):
            if name == "images":
                images.append(str(folder / str(value)))
            elif isinstance(value, bool):
                flags.append(flag(name if value else f"no_{name}"))
            else:
                flags.append(f"{flag(name)}={folder / str(value) if name in files else value}")
    return flags, images


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]
