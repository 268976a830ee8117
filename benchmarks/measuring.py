"""Time and peak memory."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    peak: int  # bytes

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s  {self.peak / 1e9:.2f} GB"


def measured(job: Callable[[], object], process: psutil.Process | None = None) -> Cost:
    """The time that a job takes, and the most memory that a process, by default this one, holds meanwhile."""
    watched, done, sizes = process or psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        with suppress(psutil.Error):
            while not done.wait(0.01):
                sizes.append(watched.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    job()
    done.set()
    return Cost(time.perf_counter() - start, max(sizes))


def measured_command(words: list[str], folder: str | os.PathLike[str], **environment: str) -> Cost:
    """The cost of the `texsynth` command, from start to exit."""
    command = [sys.executable, "-m", "texsynth", *words]
    process = psutil.Popen(command, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL)
    cost = measured(process.wait, process)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return cost


def in_own_process(function: Callable[..., None], *arguments: object) -> None:
    process = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(process.exitcode)
