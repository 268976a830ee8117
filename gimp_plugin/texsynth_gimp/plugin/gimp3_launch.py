"""Starts the engine before GIMP's libraries are loaded. Each takes about half a second, and they can overlap."""

import sys
from contextlib import suppress

from .child_process import Engine, read_record
from .failures import Failure


def main(folder: str) -> None:
    record, engine = read_record(folder), None
    if "-run" in sys.argv:  # and not GIMP's query for the menu
        with suppress(Failure):  # the run tries again, and can then tell the user
            engine = Engine(record["python"])
    from .gimp3 import serve_gimp

    serve_gimp(folder, record, engine)
