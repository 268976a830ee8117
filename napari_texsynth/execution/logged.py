"""What the library logs during a job, which napari's user would not see otherwise."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Those of this thread alone, since other widgets may be at work too."""
    warnings: list[str] = []
    thread, handler, log = threading.get_ident(), logging.Handler(logging.WARNING), logging.getLogger("texsynth")
    handler.addFilter(lambda record: record.thread == thread)
    handler.emit = lambda record: warnings.append(record.getMessage())  # type: ignore[method-assign]
    log.addHandler(handler)
    try:
        yield warnings
    finally:
        log.removeHandler(handler)
