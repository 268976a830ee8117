"""Dask's side of a command: the cluster behind `--scheduler`, and the progress of a chunked job."""

import logging
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.terminal import Watch
from texsynth.core.errors import TexsynthError
from texsynth.core.version import __version__
from texsynth.files import chunks, formats
from texsynth.files.errors import explained, needing

log = logging.getLogger("texsynth")

_CONNECT_SECONDS = 5
_POLL = 0.1


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client that is Dask's default while the block runs; None without an address."""
    if address is None:
        yield None
        return
    with explained(f"Cannot use the scheduler at {address}", reading=False), needing("science"):
        from distributed import Client

        # A client that fails to connect stays Dask's default, and all later work would wait for it. So try one first.
        Client(address, timeout=_CONNECT_SECONDS, set_as_default=False).close()
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=True)
    with client:
        if not client.nthreads():
            log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
            client.wait_for_workers(1)
        with explained(f"Cannot run texsynth on the workers of {address}", reading=False):
            versions = set(client.run(_version).values()) - {__version__}
            if versions:
                raise TexsynthError(f"they have version {', '.join(versions)}, and this is {__version__}.")
        yield client


def capacity(client: Any) -> int:
    return max(sum(client.nthreads().values()), 1)


def is_spread_by_chunks(task: Namespace) -> bool:
    """Such a task is driven from here, since a worker that waited for other tasks could starve the cluster."""
    if COMMANDS[task.command].growth is None or task.copy_map or not task.images[0].exists():
        return False
    return formats.opens_lazily(task.images[0])


def submit(client: Any, perform: Callable[[Namespace, Watch], None], task: Namespace, watch: Watch) -> None:
    """Have a worker perform the task, and pass on its messages."""
    remote = Namespace(**{name: _absolute(value) for name, value in vars(task).items()} | {"threads": 1})
    future = client.submit(_on_worker, perform, remote, pure=False)
    _wait([future], watch)
    messages, error = future.result()
    for level, message in messages:
        log.log(level, "%s", message)
    if error:
        raise error


@contextmanager
def watching(watch: Watch, threads: int | None) -> Iterator[None]:
    """Compute the chunks that this thread writes on the cluster, or else on `threads` threads, with progress."""

    def compute(stored: Any) -> None:
        import dask.base

        client = getattr(dask.base.get_scheduler(), "__self__", None)
        if client is not None:
            from distributed import futures_of

            futures = futures_of(client.persist(stored))
            _wait(futures, watch)
            client.gather(futures)
            return

        chunks.compute_here(stored, lambda fraction: watch.report(fraction, "Chunks"), threads)

    token, limit = chunks.computing.set(compute), chunks.thread_limit.set(threads)
    try:
        yield
    finally:
        chunks.computing.reset(token)
        chunks.thread_limit.reset(limit)


def _wait(futures: list[Any], watch: Watch) -> None:
    """Until all are done or one has failed."""
    while True:
        states = [future.status for future in futures]
        if "error" in states or "cancelled" in states or states.count("finished") == len(states):
            return
        watch.report(states.count("finished") / len(states), "On the cluster")
        time.sleep(_POLL)


def _version() -> str:
    from texsynth import __version__ as installed

    return installed


def _absolute(value: Any) -> Any:
    if isinstance(value, list):
        return [_absolute(item) for item in value]
    return value.absolute() if isinstance(value, Path) else value


class _Collected(logging.Handler):
    """The messages of the thread that made it."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()
        self.messages: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append((record.levelno, record.getMessage()))


def _on_worker(perform: Callable[[Namespace, Watch], None], task: Namespace) -> tuple[list, TexsynthError | None]:
    collected = _Collected()
    log.setLevel(logging.INFO)
    log.addHandler(collected)
    try:
        perform(task, Watch())
    except TexsynthError as error:
        return collected.messages, TexsynthError(str(error))
    finally:
        log.removeHandler(collected)
    return collected.messages, None
