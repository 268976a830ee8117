"""The flags of `texsynth transfer`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import BATCH, FILES


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="TARGET", help=BATCH)
    flags.add_sources(parser, "the texture", required=True)
    parser.add_argument("--guide", **FILES, help="is to a source what the target is to the result; one for each source")
    parser.add_argument("--strength", type=float, metavar="X", help="how closely to follow the target; default: 1")
    flags.add_shared(parser, "transfer")


COMMAND = Command(
    name="transfer",
    summary="Render a target in another's texture.",
    usage="TARGET... --source FILE",
    add_flags=_add_flags,
    job="transfer",
)
