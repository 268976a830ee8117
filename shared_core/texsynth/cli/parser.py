"""The commands and their flags. Nothing here imports NumPy, so that `--help` answers at once.

A flag that was not given is None, and its name is its destination's: `provenance` relies on both.
"""

import argparse
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from texsynth.cli import gimp
from texsynth.cli.method_flags import add_method_flags
from texsynth.cli.terminal import say, supervised
from texsynth.core.options import QUALITIES, REDUCTIONS
from texsynth.core.version import __version__

_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
_FILES: dict[str, Any] = _FILE | {"action": "append"}
_BATCH = "files, or folders of them"


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        settings.setdefault("allow_abbrev", False)
        settings.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**settings)

    def error(self, message: str) -> NoReturn:
        say(f"error: {message}. See '{self.prog} --help'.")
        raise SystemExit(2)


def build_parser() -> Parser:
    parser = Parser(
        prog="texsynth",
        description="Fill holes, grow textures and enlarge images by copying real texture.",
        epilog="Start with 'texsynth demo'. 'texsynth COMMAND --help' lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"texsynth {__version__}")
    commands: Any = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for add in (_inpaint, _synthesize, _upscale, _transfer, _extend, _make_tileable, _replay, _rerun, _demo):
        add(commands)
    gimp.add_parser(commands)
    return parser


def _inpaint(commands: Any) -> None:
    parser = _command(commands, "inpaint", "Fill holes with texture from around them.", "IMAGE... --mask FILE")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=_BATCH)
    masks = parser.add_argument_group("what to fill")
    either = masks.add_mutually_exclusive_group(required=True)
    either.add_argument(
        "--mask", **_FILE, help="white or painted where to fill; or a folder of masks named as the images"
    )
    either.add_argument("--mask-from", choices=("alpha", "nan"), help="fill the image's own transparent or NaN pixels")
    masks.add_argument("--invert-mask", **_SWITCH, help="the mask's background is white, or marks what to keep")
    masks.add_argument("--mask-value", action="append", metavar="V", help="fill only this label or #rrggbb; repeatable")
    masks.add_argument("--mask-channel", choices=("alpha", "color"), help="which to read, where a mask has both")
    masks.add_argument("--grow", type=_whole(0), metavar="N", help="widen the mask by this many pixels")
    filling = parser.add_argument_group("what to fill it with")
    filling.add_argument("--source-mask", **_FILE, help="copy only from these parts of the image")
    _add_sources(filling, "another image to copy from")
    filling.add_argument(
        "--blend",
        action=argparse.BooleanOptionalAction,
        help="--no-blend makes each filled pixel an exact copy, as labels need; it is the default for palettes",
    )
    _add_tiling(filling)
    _add_shared(parser, "inpaint")


def _synthesize(commands: Any) -> None:
    parser = _command(commands, "synthesize", "Grow a texture from samples.", "SAMPLE... --size WxH")
    parser.add_argument("images", nargs="+", type=Path, metavar="SAMPLE", help="all go into the one result")
    parser.add_argument("--size", required=True, type=_size, metavar="WxH", help="such as 1024x768; WxHxD for a volume")
    parser.add_argument("--allowed", **_FILES, help="a mask of where to copy from; one for each sample")
    parser.add_argument("--layout", **_FILE, help="a small painting, in the sample's colours, of what goes where")
    _add_tiling(parser)
    _add_shared(parser, "synthesize")


def _upscale(commands: Any) -> None:
    parser = _command(commands, "upscale", "Enlarge with plausible, not measured, detail.", "IMAGE... --factor N")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=_BATCH)
    parser.add_argument("--factor", required=True, type=float, metavar="N", help="above 1 and at most 8")
    _add_sources(parser, "a sharp example, at the result's scale")
    parser.add_argument(
        "--regions", **_FILE, help="labels on the image; each part takes detail from its like in a guide"
    )
    parser.add_argument("--guide", **_FILES, help="labels on a source; one for each source")
    parser.add_argument("--reduction", choices=REDUCTIONS, help="how the small image was made; default: bicubic")
    _add_shared(parser, "upscale")


def _transfer(commands: Any) -> None:
    parser = _command(commands, "transfer", "Render a target in another's texture.", "TARGET... --source FILE")
    parser.add_argument("images", nargs="+", type=Path, metavar="TARGET", help=_BATCH)
    _add_sources(parser, "the texture", required=True)
    parser.add_argument(
        "--guide", **_FILES, help="is to a source what the target is to the result; one for each source"
    )
    parser.add_argument("--strength", type=float, metavar="X", help="how closely to follow the target; default: 1")
    _add_shared(parser, "transfer")


def _extend(commands: Any) -> None:
    parser = _command(commands, "extend", "Uncrop: continue an image beyond its edges.", "IMAGE... --margin N")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=_BATCH)
    parser.add_argument("--margin", type=_whole(0), metavar="N", help="pixels to add on each of the four sides")
    for side in ("left", "right", "top", "bottom"):
        parser.add_argument(f"--{side}", type=_whole(0), metavar="N", help="pixels to add on this side instead")
    _add_shared(parser, "extend")


def _make_tileable(commands: Any) -> None:
    parser = _command(commands, "make-tileable", "Redraw an image's rim so that it tiles.", "IMAGE...")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help=_BATCH)
    parser.add_argument("--tile-axes", type=_letters, metavar="xyz", help="tile along these axes only")
    _add_shared(parser, "make_tileable")


def _replay(commands: Any) -> None:
    parser = _command(commands, "replay", "Repeat a job's copying on an aligned image.", "COPY_MAP IMAGE...")
    parser.add_argument("map", type=Path, metavar="COPY_MAP", help="what --copy-map wrote")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="one for each that was copied from")
    _add_axes(parser)
    _add_output(parser)


def _rerun(commands: Any) -> None:
    parser = _command(commands, "rerun", "Run saved settings again, to the same bits.", "SETTINGS")
    parser.set_defaults(run=_runner("provenance"))
    parser.add_argument("settings", type=Path, metavar="SETTINGS", help="the .texsynth.json that --provenance wrote")
    _add_output(parser)
    _add_running(parser)


def _demo(commands: Any) -> None:
    about = "Write a before-and-after picture in the current folder."
    parser = commands.add_parser("demo", help=about, description=about)
    parser.set_defaults(run=_runner("demo"))
    parser.add_argument("-o", "--output", **_FILE, default=Path("texsynth-demo.png"), help="default: %(default)s")
    parser.add_argument("-q", "--quiet", **_SWITCH, help="show only warnings and errors")


def _command(commands: Any, name: str, about: str, usage: str) -> Parser:
    parser = commands.add_parser(name, help=about, description=about, usage=f"%(prog)s {usage} -o OUT [options]")
    parser.set_defaults(run=_runner("batch"))
    return parser


def _runner(module: str) -> Callable[[argparse.Namespace], int]:
    def run(args: argparse.Namespace) -> int:
        return supervised(lambda watch: import_module(f"texsynth.cli.{module}").run(args, watch), args.quiet)

    return run


def _add_sources(group: Any, meaning: str, required: bool = False) -> None:
    group.add_argument("--source", **_FILES, required=required, help=f"{meaning}; repeatable")
    group.add_argument("--allowed", **_FILES, help="a mask of where to copy from; one for each source")


def _add_tiling(group: Any) -> None:
    group.add_argument("--tileable", **_SWITCH, help="join each edge with the opposite one")
    group.add_argument("--tile-axes", type=_letters, metavar="xyz", help="the same, along these axes only")


def _add_shared(parser: Parser, job: str) -> None:
    parser.add_argument("--quality", choices=QUALITIES, help="trades time for looks; default: balanced")
    parser.add_argument("--seed", type=_whole(0), metavar="N", help="another seed gives another try; default: 0")
    stacks = _add_axes(parser)
    stacks.add_argument("--spatial-dims", type=int, choices=(2, 3), help="2 works on a volume slice by slice")
    output = _add_output(parser)
    output.add_argument("--copy-map", **_FILE, help="save where each pixel came from, as .npz; a folder for a batch")
    output.add_argument("--provenance", **_SWITCH, help="write the settings and a mask of made-up pixels beside OUT")
    if job != "synthesize":
        output.add_argument("--format", metavar="EXT", help="the extension of a batch's outputs, such as png")
    output.add_argument("--skip-existing", **_SWITCH, help="leave out what is already done")
    running = _add_running(parser)
    if job in ("inpaint", "upscale"):
        running.add_argument("--chunked", **_SWITCH, help="work on OME-Zarr and tiled TIFF in chunks even if small")
    add_method_flags(parser, job)


def _add_axes(parser: Parser) -> Any:
    group = parser.add_argument_group("stacks and volumes")
    group.add_argument("--axes", type=str.upper, metavar="TCZYX", help="the image's axes, if the file does not say")
    return group


def _add_output(parser: Parser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a file, whose extension sets its format, or a folder"
    )
    group.add_argument("--overwrite", **_SWITCH, help="allow an output to replace an input")
    group.add_argument("-q", "--quiet", **_SWITCH, help="show only warnings and errors")
    return group


def _add_running(parser: Parser) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=_whole(1), metavar="N", help="default: all cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    return group


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,30}", text) or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse


def _size(text: str) -> str:
    size = re.sub("[X×*,]", "x", text.replace(" ", ""))
    if not re.fullmatch(r"[1-9][0-9]{0,11}(x[1-9][0-9]{0,11}){0,2}", size):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1024x768")
    return size if "x" in size else f"{size}x{size}"


def _letters(text: str) -> str:
    if not re.fullmatch("[xyz]+", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not made of the letters x, y and z")
    return text.lower()
