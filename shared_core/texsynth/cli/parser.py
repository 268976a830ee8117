"""The parser of the whole command line. Nothing here imports NumPy, so that `--help` answers at once."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from texsynth.cli import flags, gimp
from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.command_flags.inpaint import add_fill_flags
from texsynth.cli.flags import FILE, FILES, SWITCH
from texsynth.cli.method_flags import add_method_flags
from texsynth.core.version import __version__


class UsageError(SystemExit):
    def __init__(self, cause: str, program: str) -> None:
        super().__init__(2)
        self.cause, self.program = cause, program


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        settings.setdefault("allow_abbrev", False)
        settings.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message, self.prog)


def build_parser() -> Parser:
    parser = Parser(
        prog="texsynth",
        description="Fill holes, grow textures and enlarge images by copying real texture.",
        epilog="Start with 'texsynth demo'. 'texsynth COMMAND --help' lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"texsynth {__version__}")
    commands: Any = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for command in COMMANDS.values():
        command.add_flags(_command(commands, command.name, command.summary, command.usage))
    _validate(commands)
    _rerun(commands)
    _demo(commands)
    gimp.add_parser(commands)
    return parser


def file_flags(command: str) -> set[str]:
    """The destinations of a command's flags whose values are paths."""
    parser = Parser()
    COMMANDS[command].add_flags(parser)
    return {action.dest for action in parser._actions if action.type is Path}


def _validate(commands: Any) -> None:
    about = "Say how far a fill can be trusted, from trials on intact data near the holes."
    usage = "%(prog)s IMAGE --mask FILE [options]"
    parser = commands.add_parser("validate", help=about, description=about, usage=usage)
    parser.add_argument("images", nargs=1, type=Path, metavar="IMAGE")
    add_fill_flags(parser)
    flags.add_settings(parser)
    checking = parser.add_argument_group("checking")
    checking.add_argument(
        "--trials", type=flags.whole_number(3), default=6, metavar="N", help="times that the holes are laid; default: 6"
    )
    checking.add_argument("-o", "--output", **FILE, help="write the figures and the settings to this .json file")
    checking.add_argument("--picture", **FILE, help="write a picture of some trials' truth, fill and error")
    checking.add_argument("-q", "--quiet", **SWITCH, help="show only the figures, warnings and errors")
    checking.add_argument("--threads", type=flags.whole_number(1), metavar="N", help="default: all cores")
    checking.add_argument("--chunked", **SWITCH, help="read OME-Zarr and tiled TIFF in chunks even if small")
    add_method_flags(parser, "inpaint")


def _rerun(commands: Any) -> None:
    parser = _command(
        commands, "rerun", "Run saved settings again, on the same images or others.", "SETTINGS [IMAGE...]"
    )
    parser.add_argument("settings", type=Path, metavar="SETTINGS", help="the .texsynth.json of --provenance or napari")
    parser.add_argument("images", nargs="*", default=None, type=Path, metavar="IMAGE", help="in place of the recorded")
    parser.add_argument("--pass", type=flags.whole_number(1), metavar="N", help="which of napari's passes, from 1")
    others = parser.add_argument_group("in place of the recorded, as for the command that is run")
    either = others.add_mutually_exclusive_group()
    either.add_argument("--mask", **FILE)
    either.add_argument("--mask-from", metavar="WHAT")
    others.add_argument("--mask-value", action="append", metavar="V")
    others.add_argument("--mask-placement", metavar="HOW")
    for name in ("--source-mask", "--layout", "--regions"):
        others.add_argument(name, **FILE)
    for name in ("--source", "--same-scene", "--allowed", "--guide", "--with"):
        others.add_argument(name, **FILES)
    output = flags.add_output(parser)
    output.add_argument("--provenance", **SWITCH, help="write the settings and a mask of made-up pixels beside OUT")
    output.add_argument("--format", metavar="EXT", help="the extension of a batch's outputs, such as png")
    output.add_argument("--skip-existing", **SWITCH, help="leave out what is already done")
    flags.add_running(parser)


def _demo(commands: Any) -> None:
    about = "Write a before-and-after picture in the current folder."
    parser = commands.add_parser("demo", help=about, description=about)
    parser.add_argument("-o", "--output", **FILE, default=Path("texsynth-demo.png"), help="default: %(default)s")
    parser.add_argument("-q", "--quiet", **SWITCH, help="show only warnings and errors")


def _command(commands: Any, name: str, about: str, usage: str) -> Parser:
    return commands.add_parser(name, help=about, description=about, usage=f"%(prog)s {usage} -o OUT [options]")
