"""Compiling a job's kernels on several cores. Numba compiles one at a time in a process, so this takes processes.

The job compiles each kernel when it comes to it, as it would alone. Meanwhile child processes work through the job's
list from its far end, into the cache, until the two meet. If no child can run, the job just compiles them all.
"""

import gc
import json
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from texsynth.core.kernel_cache import cache_folder
from texsynth.core.kernel_list import Overload, listed_jobs
from texsynth.core.run import HEARTBEAT, Run

_MOST_CHILDREN = 3  # each takes about 250 MB, and two seconds to get going
_DONE = b"<compiled>"
# Not by `multiprocessing`, whose children run the user's script again.
_CHILD = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"


class ParallelCompiler:
    """There is one in a process. Its children last no longer than the run that started them."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._job: Sequence[Overload] = ()
        self._claimed: set[Overload] = set()  # by this process or by a child
        self._in_children: set[Overload] = set()
        self._children: list[subprocess.Popen[bytes]] = []
        self._owner: Run | None = None
        self._bar: Any = None

    def expect(self, job: Sequence[Overload]) -> None:
        with self._changed:
            self._job = job
            self._changed.notify_all()

    def claim(self, overload: Overload, run: Run | None) -> None:
        """Call this before compiling. Afterwards the cache has the overload, or else no child will compile it."""
        if overload not in self._job:
            job = next((job for job in listed_jobs().values() if overload in job), None)
            if job is None:
                return
            self.expect(job)
        with self._changed:
            self._claimed.add(overload)
        if run and self._owner is None:
            self._start(run)
        while True:
            if run:
                self._report(run)
            with self._changed:
                if self._changed.wait_for(lambda: overload not in self._in_children, HEARTBEAT):
                    return

    def _start(self, run: Run) -> None:
        count = min(run.threads - 1, _MOST_CHILDREN) if _can_have_children() else 0
        shows_bar = not run.is_watched and threading.current_thread() is threading.main_thread()
        if not count and not shows_bar:
            return
        self._owner = run
        run.at_exit(self._stop)
        if shows_bar and sys.stderr:
            from tqdm import tqdm

            shape = "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}"
            self._bar = tqdm(desc="texsynth compiles, once:", total=1, leave=False, disable=None, bar_format=shape)
        with suppress(OSError):
            for _ in range(count):
                self._children.append(child := _start_child())
                threading.Thread(target=self._feed, args=(child,), name="texsynth compiler", daemon=True).start()

    def _stop(self) -> None:
        with self._changed:
            children, self._children = self._children, []
            self._job = ()
            self._changed.notify_all()
        for child in children:
            child.kill()
            child.wait()
        if self._bar is not None:
            self._bar.close()
        self._bar = self._owner = None

    def _report(self, run: Run) -> None:
        with self._changed:
            begun, count = len(self._claimed.intersection(self._job)), max(len(self._job), 1)
        run.report_compiling(begun / count, f"Compiling for this processor, once: {begun} of {count}")
        if self._bar is not None and run is self._owner:
            self._bar.update(begun / count - self._bar.n)

    def _feed(self, child: Any) -> None:
        with suppress(OSError), child.stdout, child.stdin:
            ready = _has_answered(child.stdout)  # so that the job never waits for a child to start
            while ready and (overload := self._take_last(child)):
                try:
                    child.stdin.write(json.dumps(overload).encode() + b"\n")
                    child.stdin.flush()
                    ready = _has_answered(child.stdout)
                finally:
                    with self._changed:
                        self._in_children.discard(overload)
                        self._changed.notify_all()

    def _take_last(self, child: subprocess.Popen[bytes]) -> Overload | None:
        """Waits for one, as the job may turn out to be another. None once the child is stopped."""
        with self._changed:
            while child in self._children:
                for overload in reversed(self._job):
                    if overload not in self._claimed:
                        self._claimed.add(overload)
                        self._in_children.add(overload)
                        return overload
                self._changed.wait()
        return None


def _can_have_children() -> bool:
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return False  # that would start the application that holds this Python
    if multiprocessing.parent_process():  # a worker of Dask or of a pool, whose fellows have the other cores
        return False
    folder = cache_folder()
    if folder is None:
        return False
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _start_child() -> subprocess.Popen[bytes]:
    isolation = "-I" if sys.flags.isolated else "-P"
    return subprocess.Popen(
        [sys.executable, isolation, "-B", "-c", _CHILD, json.dumps(list(map(str, sys.path)))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _has_answered(output: IO[bytes]) -> bool:
    """False if the child has ended. Whatever else it prints is passed over."""
    return any(_DONE in line for line in output)


def serve() -> None:
    """A child's life: it compiles what it is sent, until its parent goes."""
    gc.disable()  # a child is too brief to need it
    while True:
        os.write(1, _DONE + b"\n")
        line = sys.stdin.buffer.readline()
        if not line:
            return
        with suppress(Exception):  # the list is stale; if the job needs the kernel, it compiles it
            Overload(*json.loads(line)).compile()


COMPILER = ParallelCompiler()
if hasattr(os, "register_at_fork"):  # a forked process has neither the children nor the threads that feed them
    os.register_at_fork(after_in_child=COMPILER.__init__)  # type: ignore[misc]
