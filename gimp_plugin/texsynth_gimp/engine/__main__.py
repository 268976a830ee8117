"""Serves one plug-in over standard input and output, and ends when that goes."""

import gc
import os
import queue
import sys
import threading
from functools import partial
from typing import Any, BinaryIO

from texsynth_gimp.plugin import wire

_OBJECTS_PER_COLLECTION = 200_000  # at Python's usual pace, collecting takes a fifth of the time that imports do


def main() -> None:
    # The messages get private copies of the streams: a library that prints cannot garble them, and on Windows a
    # pending read of standard input would block the loading of libraries.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    print(wire.STARTED, file=sys.stderr, flush=True)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    cancelled = threading.Event()
    threading.Thread(target=_listen, args=(incoming, inbox, cancelled), daemon=True).start()

    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from texsynth_gimp.engine.remote_image import Connection
    from texsynth_gimp.engine.serve import serve

    try:
        serve(Connection(inbox.get, partial(wire.send, outgoing), cancelled.is_set, lambda: not inbox.empty()))
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(wire.FAILED)  # the listener's pending read would abort an orderly exit


def _listen(incoming: BinaryIO, inbox: queue.SimpleQueue[Any], cancelled: threading.Event) -> None:
    """GIMP's Cancel kills the plug-in, which closes the pipe; that ends this process even inside a kernel."""
    try:
        while True:
            message, blocks = wire.receive(incoming)
            if message["type"] == "cancel":  # a dialog's values have changed, and it wants another run
                cancelled.set()
                continue
            if message["type"] == "run":
                cancelled.clear()
            inbox.put((message, blocks))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
