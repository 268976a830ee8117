"""The flags that commands share, and the types of their values.

A flag that was not given is None, and its name is its destination's: `provenance` relies on both. A flag whose type is
`Path`, as with FILE and FILES, names an input: no output may replace it, and `--provenance` records its digest.
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from texsynth.cli.method_flags import add_method_flags
from texsynth.core.options import QUALITIES

SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
FILES: dict[str, Any] = FILE | {"action": "append"}
BATCH = "files, or folders of them"
PLACEMENTS = ("index", "header", "qform", "imod", "imagej", "stretch")


def add_sources(group: Any, meaning: str, required: bool = False) -> None:
    group.add_argument("--source", **FILES, required=required, help=f"{meaning}; repeatable")
    group.add_argument("--allowed", **FILES, help="a mask of where to copy from; one for each source")


def add_tiling(group: Any) -> None:
    group.add_argument("--tileable", **SWITCH, help="join each edge with the opposite one")
    group.add_argument("--tile-axes", type=axis_letters, metavar="xyz", help="the same, along these axes only")


def add_labels(group: Any) -> None:
    group.add_argument(
        "--labels", action=argparse.BooleanOptionalAction, help="the values are categories, such as phases or cells"
    )


def add_settings(parser: argparse.ArgumentParser, *, masks: bool = True) -> None:
    parser.add_argument("--quality", choices=QUALITIES, help="trades time for looks; default: balanced")
    parser.add_argument("--seed", type=whole_number(0), metavar="N", help="another seed gives another try; default: 0")
    stacks = add_axes(parser)
    stacks.add_argument("--spatial-dims", type=int, choices=(2, 3), help="2 works on a volume slice by slice")
    if masks:
        stacks.add_argument(
            "--mask-placement",
            choices=PLACEMENTS,
            metavar="HOW",
            help=f"how a mask lies on its image, where that is in doubt: {', '.join(PLACEMENTS)}",
        )


def add_shared(
    parser: argparse.ArgumentParser, job: str, *, batches: bool = True, chunked: bool = False, masks: bool = True
) -> None:
    add_settings(parser, masks=masks)
    output = add_output(parser)
    output.add_argument("--copy-map", **FILE, help="save where each pixel came from, as .npz; a folder for a batch")
    output.add_argument("--provenance", **SWITCH, help="write the settings and a mask of made-up pixels beside OUT")
    if batches:
        output.add_argument("--format", metavar="EXT", help="the extension of a batch's outputs, such as png")
    output.add_argument("--skip-existing", **SWITCH, help="leave out what is already done")
    running = add_running(parser)
    if chunked:
        running.add_argument("--chunked", **SWITCH, help="work on OME-Zarr and tiled TIFF in chunks even if small")
    add_method_flags(parser, job)


def add_axes(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("stacks and volumes")
    group.add_argument("--axes", type=str.upper, metavar="TCZYX", help="the image's axes, if the file does not say")
    return group


def add_output(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a file, whose extension sets its format, or a folder"
    )
    group.add_argument("--overwrite", **SWITCH, help="allow an output to replace an input")
    group.add_argument("-q", "--quiet", **SWITCH, help="show only warnings and errors")
    return group


def add_running(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=whole_number(1), metavar="N", help="default: all cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    return group


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,30}", text) or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse


def image_size(text: str) -> str:
    size = re.sub("[X×*,]", "x", text.replace(" ", ""))
    if not re.fullmatch(r"[1-9][0-9]{0,11}(x[1-9][0-9]{0,11}){0,2}", size):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1024x768")
    return size if "x" in size else f"{size}x{size}"


def axis_letters(text: str) -> str:
    if not re.fullmatch("[xyz]+", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not made of the letters x, y and z")
    return text.lower()
