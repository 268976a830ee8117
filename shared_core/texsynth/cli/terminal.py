"""What the user sees while a command runs, and how Ctrl-C ends it."""

import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from texsynth.core.atomic import discard_drafts
from texsynth.core.errors import TexsynthError

DEBUG_VARIABLE = "TEXSYNTH_DEBUG"
_PATIENCE = 0.4  # seconds that a cancelled job gets to unwind
_REDRAW = 0.1
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# A closed terminal sends SIGHUP, and a closed console on Windows SIGBREAK.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_screen = threading.RLock()


class Cancelled(BaseException):
    """Raised in a job after Ctrl-C. It is no `Exception`, so that nothing takes it for one file's failure."""


class Watch:
    """Where a job, on whatever thread, leaves its progress and learns that it is cancelled."""

    def __init__(self) -> None:
        self.fraction, self.stage = 0.0, "Starting"
        self.cancelled = False

    def report(self, fraction: float | None = None, stage: str | None = None) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction, self.stage = self.fraction if fraction is None else fraction, stage or self.stage


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def say(message: str) -> None:
    """One line on standard error, in place of the progress bar. File names cannot steer the terminal."""
    with _screen:
        _clear_line()
        _show(f"texsynth: {_printable(message)}\n")


def show(text: str) -> None:
    """A command's answer, on standard output."""
    with _screen:
        _clear_line()
        print(text, flush=True)


def in_one_line(error: BaseException) -> str:
    if isinstance(error, TexsynthError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    detail = " ".join(str(error).split())
    return f"Unexpected {type(error).__name__}: {detail} (set {DEBUG_VARIABLE}=1 for a traceback to report)"


def supervised(work: Callable[[Watch], int], quiet: bool) -> int:
    """Run `work` on another thread, so that this one can draw its progress and answer Ctrl-C at any moment."""
    watch, outcome = Watch(), Future[int]()

    def run() -> None:
        try:
            outcome.set_result(work(watch))
        except BaseException as error:
            outcome.set_exception(error)

    def stop(number: int, frame: object) -> None:
        if not watch.cancelled:  # a closed terminal signals twice, which must not cut the cleaning short
            watch.cancelled = True
            raise KeyboardInterrupt

    on_main = threading.current_thread() is threading.main_thread()
    heeded = [number for number in _ENDINGS if on_main and signal.getsignal(number) != signal.SIG_IGN]  # as by nohup
    previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        threading.Thread(target=run, name="texsynth command", daemon=True).start()
        _wait_for(outcome, watch, drawn=not quiet and sys.stderr.isatty())
    except KeyboardInterrupt:
        watch.cancelled = True
        try:
            wait([outcome], _PATIENCE)
        finally:
            if not outcome.done():  # it is inside the compiler or a codec, which cannot be interrupted
                discard_drafts()
                say("stopped.")
                os._exit(128 + signal.SIGINT)
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
    return outcome.result()


def _wait_for(outcome: Future[Any], watch: Watch, drawn: bool) -> None:
    if drawn:
        from tqdm import tqdm
    start = time.monotonic()
    while wait([outcome], _REDRAW).not_done:
        if drawn:
            elapsed = time.monotonic() - start
            shape = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
            plain = "utf" not in (sys.stderr.encoding or "").lower()
            line = tqdm.format_meter(
                watch.fraction, 1, elapsed, _width(), _printable(watch.stage), plain, bar_format=shape
            )
            with _screen:
                _show("\r" + line.ljust(_width()))
    _clear_line()


def _clear_line() -> None:
    if sys.stderr.isatty():
        _show("\r" + " " * _width() + "\r")


def _show(text: str) -> None:
    with suppress(OSError):  # the terminal has been closed, and the job must still clean up
        print(text, end="", file=sys.stderr, flush=True)


def _width() -> int:
    try:
        return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    except OSError:
        return 79


def _printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)
