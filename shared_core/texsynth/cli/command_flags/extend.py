"""The flags of `texsynth extend`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import BATCH, FILE


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=BATCH)
    parser.add_argument(
        "--margin", type=flags.whole_number(0), metavar="N", help="pixels to add on each of the four sides"
    )
    for side in ("left", "right", "top", "bottom"):
        parser.add_argument(
            f"--{side}", type=flags.whole_number(0), metavar="N", help="pixels to add on this side instead"
        )
    parser.add_argument("--layout", **FILE, help="a rough painting of the whole result; transparent says nothing")
    flags.add_labels(parser)
    flags.add_shared(parser, "extend", masks=False)


COMMAND = Command(
    name="extend",
    summary="Uncrop: continue an image beyond its edges.",
    usage="IMAGE... --margin N",
    add_flags=_add_flags,
    job="extend",
    keeps_pixels=True,
)
