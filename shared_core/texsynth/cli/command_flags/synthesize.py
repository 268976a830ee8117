"""The flags of `texsynth synthesize`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.flags import FILE, FILES


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="SAMPLE", help="all go into the one result")
    parser.add_argument(
        "--size", required=True, type=flags.image_size, metavar="WxH", help="such as 1024x768; WxHxD for a volume"
    )
    parser.add_argument("--allowed", **FILES, help="a mask of where to copy from; one for each sample")
    parser.add_argument("--layout", **FILE, help="a small painting, in the sample's colours, of what goes where")
    flags.add_tiling(parser)
    flags.add_labels(parser)
    flags.add_shared(parser, "synthesize", batches=False)


COMMAND = Command(
    name="synthesize",
    summary="Grow a texture from samples.",
    usage="SAMPLE... --size WxH",
    add_flags=_add_flags,
    job="synthesize",
    batches=False,
)
