"""`texsynth gimp`: puts the plug-in into GIMP, checks it and takes it out."""

import argparse
from pathlib import Path

_COMMANDS = {
    "install": "Copy the plug-in into every GIMP profile, and compile the engine for this machine.",
    "check": "Say why the menu is missing or its filters fail.",
    "uninstall": "Remove the plug-in's files, and no others.",
}


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "Install, check or remove the GIMP plug-in."
    parser = subparsers.add_parser("gimp", help=summary, description=summary)
    parser.set_defaults(run=_run)
    commands = parser.add_subparsers(dest="gimp_command", metavar="COMMAND", required=True)
    for name, explanation in _COMMANDS.items():
        command = commands.add_parser(name, help=explanation, description=explanation)
        command.add_argument(
            "--into",
            type=Path,
            metavar="PLUG_INS_FOLDER",
            help="Use this folder, from GIMP's Edit > Preferences > Folders > Plug-ins, and look for no profile.",
        )
        if name == "install":
            command.add_argument(
                "--no-compile", action="store_true", help="Leave compiling to each filter's first run in GIMP."
            )


def _run(args: argparse.Namespace) -> int:
    from texsynth_gimp import commands

    if args.gimp_command == "install":
        return commands.install(args.into, compile_kernels=not args.no_compile)
    return commands.check(args.into) if args.gimp_command == "check" else commands.uninstall(args.into)
