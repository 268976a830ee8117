"""The `texsynth` command: its exit status, and errors as one line."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from texsynth.cli.parser import UsageError, build_parser
from texsynth.cli.terminal import DEBUG_VARIABLE, Messages, Watch, in_one_line, say, supervised

FAILED, INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the code page of a pipe or console lacks
    atexit.register(gc.freeze)  # collecting Numba's objects at exit would take longer than a small job
    parser = build_parser()
    try:
        args = parser.parse_args(arguments)
    except SystemExit as stop:
        if isinstance(stop, UsageError):
            say(f"error: {stop.cause}. See '{stop.program} --help'.")
        return int(stop.code or 0)
    if args.command is None:
        parser.print_help()
        return 0
    try:
        with _showing_messages(getattr(args, "quiet", False)):
            if "run" in args:  # a command that draws no progress
                return args.run(args)
            return supervised(lambda watch: _run(args, watch), args.quiet)
    except KeyboardInterrupt:
        say("stopped.")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        say(f"error: {in_one_line(error)}")
        return FAILED


def _run(args: Namespace, watch: Watch) -> int:
    """The imports wait until now, since they bring NumPy with them."""
    if args.command == "demo":
        from texsynth.cli import demo

        return demo.run(args, watch)
    if args.command == "validate":
        from texsynth.cli import validate

        return validate.run(args, watch)
    from texsynth.cli import batch, rerun

    return rerun.run(args, watch) if args.command == "rerun" else batch.run(args, watch)


@contextmanager
def _showing_messages(quiet: bool) -> Iterator[None]:
    """Show texsynth's own log, and keep the libraries' remarks on odd files out of it."""
    log, messages, silence = logging.getLogger("texsynth"), Messages(), logging.NullHandler()
    level = log.level
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(messages)
    try:
        with warnings.catch_warnings():
            if not os.environ.get(DEBUG_VARIABLE):
                warnings.simplefilter("ignore")
                logging.root.addHandler(silence)
            yield
    finally:
        logging.root.removeHandler(silence)
        log.removeHandler(messages)
        log.setLevel(level)
