"""The flags of `texsynth make-tileable`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import BATCH


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=BATCH)
    parser.add_argument("--tile-axes", type=flags.axis_letters, metavar="xyz", help="tile along these axes only")
    parser.add_argument(
        "--rim",
        type=flags.whole_number(1),
        metavar="N",
        help="pixels to redraw at each edge; default: as few as will do",
    )
    flags.add_labels(parser)
    flags.add_shared(parser, "make_tileable", masks=False)


COMMAND = Command(
    name="make-tileable",
    summary="Redraw an image's rim so that it tiles.",
    usage="IMAGE...",
    add_flags=_add_flags,
    job="make_tileable",
    keeps_pixels=True,
)
