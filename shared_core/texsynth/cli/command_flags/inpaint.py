"""The flags of `texsynth inpaint`."""

import argparse
from pathlib import Path

from texsynth.cli import flags
from texsynth.cli.command import Command
from texsynth.cli.command_flags.find_defects import add_search_flags, names_from
from texsynth.cli.flags import BATCH, FILE, FILES, SWITCH
from texsynth.defects.options import KINDS

OWN_MASKS = ("alpha", "nan")
NO_TIME = "none"
WITH = "a registered scan, to be filled from the same places into a file of its own; repeatable"


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=BATCH)
    add_fill_flags(parser)
    looking = parser.add_argument_group("looking first")
    looking.add_argument("--dry-run", **SWITCH, help="read and check all, but neither fill nor write OUT")
    looking.add_argument("--preview", **FILE, help="save a picture of the mask's outline; a folder for a batch")
    flags.add_shared(parser, "inpaint", chunked=True)


def add_fill_flags(parser: argparse.ArgumentParser) -> None:
    masks = parser.add_argument_group("what to fill")
    either = masks.add_mutually_exclusive_group(required=True)
    either.add_argument(
        "--mask", **FILE, help="white or painted where to fill; or a folder of masks named as the images"
    )
    either.add_argument(
        "--mask-from",
        type=names_from((*OWN_MASKS, *KINDS)),
        metavar="WHAT",
        help="one or more, between commas, of alpha (transparent pixels), nan (NaN or no-data pixels), and the defects "
        "that find-defects finds: pixels, lines, spots, scratches",
    )
    masks.add_argument("--invert-mask", **SWITCH, help="the mask's background is white, or marks what to keep")
    masks.add_argument(
        "--mask-value",
        action="append",
        metavar="V",
        help="fill only this label, #rrggbb, or named segment, class or ROI; repeatable",
    )
    masks.add_argument("--mask-channel", choices=("alpha", "color"), help="which to read, where a mask has both")
    masks.add_argument("--grow", type=flags.whole_number(0), metavar="N", help="widen the mask by this many pixels")
    add_search_flags(parser.add_argument_group("finding defects, for --mask-from"))
    filling = parser.add_argument_group("what to fill it with")
    filling.add_argument("--source-mask", **FILE, help="copy only from these parts of the image")
    filling.add_argument(
        "--layout", **FILE, help="a rough painting of what belongs in the holes; where transparent, it says nothing"
    )
    flags.add_sources(filling, "another image to copy from")
    filling.add_argument(
        "--blend",
        action=argparse.BooleanOptionalAction,
        help="--no-blend makes each filled pixel an exact copy; it is the default for palettes",
    )
    filling.add_argument(
        "--lesions", **SWITCH, help="for a brain scan: take in the lesions' rims, and copy only the tissue around them"
    )
    filling.add_argument("--with", **FILES, help=WITH)
    flags.add_labels(filling)
    flags.add_tiling(filling)
    recovering = parser.add_argument_group("recovering what was hidden")
    recovering.add_argument(
        "--same-scene", **FILES, help="another shot of the scene, to align and fill from; repeatable"
    )
    recovering.add_argument(
        "--time-axis",
        metavar="AXIS",
        help=f"take hidden pixels from other frames along this axis: its letter, its number from 0, or {NO_TIME}; "
        "default: T, if the file has one and --spatial-dims is not given",
    )


COMMAND = Command(
    name="inpaint",
    summary="Fill holes with texture from around them.",
    usage="IMAGE... --mask FILE",
    add_flags=_add_flags,
    job="inpaint",
    keeps_pixels=True,
    growth=lambda args: 1,
)
