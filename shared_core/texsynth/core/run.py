"""One call's threads, progress and cancelling."""

import copy
import numbers
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.options import QUALITIES, Option
from texsynth.core.thread_pool import Stopped, ThreadPool

Item = TypeVar("Item")
Value = TypeVar("Value")

HEARTBEAT = 0.1  # seconds between calls of the callback, each of which is a chance to cancel
QUALITY = Option("quality", str, "balanced", "Trades time for looks.", choices=QUALITIES)
SEED = Option("rng", int, 0, "Another seed gives another try.", low=0)
THREADS = Option("threads", int, None, "How many cores to use.", low=1, high=1024, automatic=True)
_COMPILING_SHARE = 0.8  # of a first run's progress
_current: "ContextVar[Run | None]" = ContextVar("run", default=None)


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is given, on the thread that called the job. Raising from it cancels the job."""

    fraction: float
    """From 0 to 1, and never falling."""
    stage: str
    """A few words on what is being done."""
    _preview: Callable[[], np.ndarray | None] = field(repr=False)

    def preview(self) -> np.ndarray | None:
        """The result so far, in its final shape and dtype, or None if there is nothing to show yet.

        Call it inside the callback.
        """
        return self._preview()


class Workers(Protocol):
    """Other machines, which a search may borrow."""

    def over_rows(
        self, function: Callable[[np.ndarray, Any], Any], table: np.ndarray, argument: Any, run: "Run"
    ) -> dict[int, Any] | None:
        """`function(rows, argument)` for each stretch of a table, by its first row; None if they cannot do it now."""


class _Shared:
    """What all parts of a run have in common."""

    def __init__(self, callback: Callable[[Progress], object] | None, threads: int) -> None:
        self.callback = callback
        self.pool = ThreadPool(threads)
        self.caller = threading.get_ident()
        self.preview: Callable[[], np.ndarray | None] = lambda: None
        self.fraction, self.stage = 0.0, "Preparing"
        self.told: tuple[float, str] = (0.0, "")
        self.compiled, self.compiling = 0.0, ""  # the share of the job's kernels, and a stage to be told once
        self.endings = ExitStack()


class Run:
    """A job's handle on its call. Use it as a context manager, which ends the threads."""

    def __init__(
        self,
        quality: str = "balanced",
        rng: Any = 0,
        progress: Callable[[Progress], object] | None = None,
        threads: int | None = None,
    ) -> None:
        if progress is not None and not callable(progress):
            raise TexsynthError(f"progress is {progress!r}, but must be a function that takes one Progress.")
        self.quality: str = QUALITY.checked(quality)
        self.seed = _seed(rng)
        self.threads: int = THREADS.checked(threads) or _cores()
        self.workers: Workers | None = None
        self._shared = _Shared(progress, self.threads)
        self._span = (0.0, 1.0)

    def __enter__(self) -> Self:
        self.at_exit(_current.set, _current.get())
        _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._shared.pool.close()
        self._shared.endings.close()

    @staticmethod
    def current() -> "Run | None":
        """The run that this thread works for, if any."""
        return _current.get()

    @property
    def is_watched(self) -> bool:
        return self._shared.callback is not None

    def at_exit(self, function: Callable[..., object], *arguments: object) -> None:
        self._shared.endings.callback(function, *arguments)

    def random(self, *key: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the key alone."""
        return np.random.default_rng([self.seed, *key])

    def part(self, start: float, stop: float) -> Self:
        """A run whose fractions from 0 to 1 cover this stretch of this run's."""
        part = copy.copy(self)
        part._span = (self._overall(start), self._overall(stop))
        return part

    def show(self, preview: Callable[[], np.ndarray | None]) -> None:
        """Say how to draw the whole result so far; it is called only if the user asks."""
        self._shared.preview = preview

    def report(self, fraction: float, stage: str | None = None) -> None:
        """Tell of progress, and raise if the job is cancelled. Call it, or `map`, every half second at least."""
        shared = self._shared
        if not shared.pool.maps_of_thread:
            shared.fraction = max(shared.fraction, self._overall(fraction))
            shared.stage = stage or shared.stage
        self._beat()

    def report_compiling(self, fraction: float, stage: str) -> None:
        """Compiling goes on between the job's own steps, so the two add up to the progress."""
        self._shared.compiled = max(self._shared.compiled, fraction)
        self._shared.compiling = stage
        self._beat()

    def finish(self, image: Any) -> None:
        """The last report of a job."""
        self.show(lambda: image)
        self._shared.compiling = ""
        self.report(1, "Done")

    def map(self, function: Callable[[Item], Value], items: Iterable[Item], stage: str | None = None) -> list[Value]:
        """`function` of each item, in order, on all threads. With a `stage`, the items are this run's progress.

        Results must not depend on which items run together.
        """
        shared, todo = self._shared, list(items)
        values: list[Any] = [None] * len(todo)
        is_progress, current = stage and not shared.pool.maps_of_thread, _current.get()
        if stage:
            self.report(0, stage)

        def work(index: int) -> None:
            _current.set(current)
            if is_progress and threading.get_ident() == shared.caller:
                shared.fraction = max(shared.fraction, self._overall(index / len(todo)))
            self._beat()
            values[index] = function(todo[index])

        if len(todo) > 1:
            shared.pool.each(work, len(todo), self._beat, HEARTBEAT)
        elif todo:
            work(0)
        return values

    def together(self, *steps: Callable[[], object]) -> list[Any]:
        """What each step returns. They run side by side, so the longest should come first."""
        return self.map(lambda step: step(), steps)

    def _overall(self, fraction: float) -> float:
        start, stop = self._span
        return start + (stop - start) * min(max(fraction, 0.0), 1.0)

    def _beat(self) -> None:
        shared = self._shared
        if shared.pool.stopped:
            raise Stopped
        if shared.callback is None or threading.get_ident() != shared.caller:
            return
        when, stage = shared.told
        now, shared.compiling = shared.compiling or shared.stage, ""
        if stage != now or time.monotonic() - when >= HEARTBEAT:
            fraction = shared.fraction + (1 - shared.fraction) * _COMPILING_SHARE * shared.compiled
            shared.callback(Progress(fraction, now, shared.preview))
            shared.told = (time.monotonic(), now)


def in_pieces(length: int, most: int) -> list[slice]:
    """Stretches of about equal size to hand to `Run.map`. They do not depend on the number of threads."""
    count = -(-length // most)
    return [slice(length * number // count, length * (number + 1) // count) for number in range(count)]


def _seed(rng: Any) -> int:
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**31))
    if not isinstance(rng, numbers.Integral):
        raise TexsynthError(f"rng is {rng!r}, but must be a whole number, a NumPy Generator or None.")
    return SEED.checked(rng)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
