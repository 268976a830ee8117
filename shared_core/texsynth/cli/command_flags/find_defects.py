"""The flags of `texsynth find-defects`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import BATCH, SWITCH
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Option
from texsynth.defects.options import DEFAULT_KINDS, KIND_HELP, KINDS, SENSITIVITY, SERIES, SIZE

SEARCH_OPTIONS = (SENSITIVITY, SIZE, SERIES)


def names_from(allowed: tuple[str, ...]) -> Callable[[str], str]:
    """The type of a flag that takes several names between commas."""

    def parse(text: str) -> str:
        names = [name.strip().lower() for name in text.split(",")]
        if unknown := [name for name in names if name not in allowed]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(allowed)}")
        return ",".join(dict.fromkeys(names))

    return parse


def add_search_flags(group: Any) -> None:
    for option in SEARCH_OPTIONS:
        about = f"{option.help[0].lower()}{option.help[1:-1]}; default: {option.typed(option.default)}"
        shown = {"choices": option.choices} if option.choices else {"metavar": "N"}
        group.add_argument(f"--{option.name}", type=_value_of(option), help=about, **shown)


def _value_of(option: Option) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return option.parsed(text)
        except TexsynthError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {option.accepted}") from None

    return parse


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "\n".join(
        [
            *(f"{kind:11}{about}" for kind, about in KIND_HELP.items()),
            "\nThe mask is white at the defects. With several images, -o FILE gives one mask of what stays in place in",
            "them, and -o FOLDER a mask for each.",
        ]
    )
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=BATCH)
    finding = parser.add_argument_group("what to find")
    finding.add_argument(
        "--kinds", type=names_from(KINDS), metavar=",".join(KINDS), help=f"default: {','.join(DEFAULT_KINDS)}"
    )
    add_search_flags(finding)
    flags.add_axes(parser)
    output = flags.add_output(parser)
    output.add_argument("--format", metavar="EXT", help="the extension of the masks in a folder, such as png")
    output.add_argument("--skip-existing", **SWITCH, help="leave out what is already done")
    running = flags.add_running(parser)
    running.add_argument("--chunked", **SWITCH, help="work on OME-Zarr and tiled TIFF in chunks even if small")


COMMAND = Command(
    name="find-defects",
    summary="Propose a mask of bad pixels, bad lines, dust and specks.",
    usage="IMAGE...",
    add_flags=_add_flags,
    makes_mask=True,
    growth=lambda args: 1,
)
