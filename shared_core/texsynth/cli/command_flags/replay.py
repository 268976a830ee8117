"""The flags of `texsynth replay`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="COPY_MAP", help="what --copy-map wrote")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="one for each that was copied from")
    flags.add_axes(parser)
    flags.add_output(parser)


COMMAND = Command(
    name="replay",
    summary="Repeat a job's copying on an aligned image.",
    usage="COPY_MAP IMAGE...",
    add_flags=_add_flags,
    batches=False,
)
