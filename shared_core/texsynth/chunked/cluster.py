"""Lending the workers of the current dask.distributed Client to a search, as in Stahlhut's section 7."""

import logging
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from texsynth.core.run import HEARTBEAT, Run

_LARGEST_PART = 1 << 26  # bytes; a worker cannot be stopped within a part
_MOST_FAILURES = 3


def current_cluster() -> "Cluster | None":
    """None without a Client, and inside a worker's task, which could starve its cluster by waiting for others."""
    distributed = sys.modules.get("distributed")  # whoever has a Client has imported it
    if distributed is None:
        return None
    with suppress(ValueError):
        distributed.get_worker()
        return None
    with suppress(ValueError):
        return Cluster(distributed.default_client())
    return None


class Cluster:
    """Implements `core.run.Workers`. A table is sent once, and stays on the workers for as long as it lives here."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[int, dict[int, Any]] = {}  # by a table's id: the future of the part at each first row
        self._failures = 0

    def over_rows(
        self, function: Callable[[np.ndarray, Any], Any], table: np.ndarray, argument: Any, run: Run
    ) -> dict[int, Any] | None:
        """See `Workers.over_rows`."""
        if self._failures >= _MOST_FAILURES:
            return None
        with self._forgiving(table):
            parts = self._parts(table)
            futures = [self._client.submit(function, part, argument, pure=False) for part in parts.values()]
        if id(table) not in self._sent:
            return None
        for future in futures:
            while not _settles(future) and all(part.status == "finished" for part in parts.values()):
                run.report(0)
        with self._forgiving(table):
            if not all(future.done() for future in futures):
                raise ConnectionError("a worker was lost")
            return dict(zip(parts, self._client.gather(futures), strict=True))
        return None

    def _parts(self, table: np.ndarray) -> dict[int, Any]:
        if id(table) not in self._sent:
            threads = sum(self._client.nthreads().values())
            if not threads:
                return {}
            size = min(-(-len(table) // threads), max(_LARGEST_PART // table[0].nbytes, 1))
            firsts = range(0, len(table), size)
            sent = self._client.scatter([table[first : first + size] for first in firsts], hash=False)
            self._sent[id(table)] = dict(zip(firsts, sent, strict=True))
            weakref.finalize(table, self._sent.pop, id(table), None)
        return self._sent[id(table)]

    @contextmanager
    def _forgiving(self, table: np.ndarray) -> Iterator[None]:
        """After a failure the caller does this search itself, and the next one sends the table afresh."""
        try:
            yield
        except Exception as error:  # Dask raises its own errors, its connections' and its workers'
            self._sent.pop(id(table), None)
            self._failures += 1
            if self._failures == _MOST_FAILURES:
                logging.getLogger("texsynth").warning("Searching on this machine, as the cluster failed: %s", error)


def _settles(future: Any) -> bool:
    """Waits a moment for a future to finish or fail."""
    try:
        future.exception(HEARTBEAT)
    except TimeoutError:
        return False
    except Exception:
        pass  # cancelled, which gathering will tell
    return True
