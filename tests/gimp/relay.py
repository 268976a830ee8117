"""Stands where GIMP would: starts an archive's engine by the plug-in's own code, and passes messages both ways.

Usage: python relay.py FOLDER
"""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, sys.argv[1])

from texsynth_plugin import wire
from texsynth_plugin.child_process import Engine, read_record
from texsynth_plugin.failures import Failure
from texsynth_plugin.gimp3_checks import report


def forward(engine):
    with suppress(EOFError):
        while True:
            message, blocks = wire.receive(sys.stdin.buffer)
            if message["type"] == "about":
                wire.send(sys.stdout.buffer, {"type": "done", "report": report(Path(sys.argv[1]))})
            else:
                engine.send(message, blocks)
    os._exit(0)  # the engine must follow by itself


with Engine(read_record(sys.argv[1])["python"]) as engine:
    threading.Thread(target=forward, args=(engine,), daemon=True).start()
    while True:
        try:
            wire.send(sys.stdout.buffer, *engine.receive())
        except Failure as failure:
            wire.send(sys.stdout.buffer, {"type": "error", "text": failure.text, "details": failure.details})
            engine.restart_if_stopped()
