"""The engine's answers to the plug-in's and the installer's requests."""

import logging
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from texsynth import Progress, TexsynthError, __version__
from texsynth.host import compile_kernels, precompile
from texsynth_gimp.arguments import STALE
from texsynth_gimp.engine import create, dust, heal, redraw, uncrop
from texsynth_gimp.engine.remote_image import Connection, Message, RemoteImage, RunEnded
from texsynth_gimp.plugin.wire import PROTOCOL
from texsynth_gimp.procedures import PROCEDURES

_ACTIONS = {
    "texsynth-heal-selection": heal.heal_selection,
    "texsynth-heal-transparency": heal.heal_transparency,
    "texsynth-select-dust": dust.select_dust,
    "texsynth-uncrop": uncrop.uncrop,
    "texsynth-make-seamless": redraw.make_seamless,
    "texsynth-transfer-texture": redraw.transfer_texture,
    "texsynth-render-texture": create.render_texture,
    "texsynth-enlarge": create.enlarge,
}


def serve(connection: Connection) -> NoReturn:
    while True:
        answer(*connection.receive(), connection)


def answer(request: Message, blocks: list[bytes], connection: Connection) -> None:
    """End with "done", "ended" or "error", but for "prepare", which nobody waits for."""
    if request["type"] == "prepare":
        _prepare(request["procedure"], connection)
        return
    reply = {"type": "done", "version": __version__}
    try:
        if request["protocol"] != PROTOCOL:
            raise TexsynthError(STALE)
        if request["type"] == "run":
            _run(request, blocks, connection)
        elif request["type"] == "compile":
            compile_kernels(lambda now: connection.send({"type": "progress", "fraction": now.fraction}, []))
    except RunEnded:
        reply = {"type": "ended"}
    except TexsynthError as error:
        reply = {"type": "error", "text": str(error)}
    except MemoryError:
        reply = {"type": "error", "text": "There is not enough memory. Select less, or close other programs."}
    except Exception as error:
        reply = {"type": "error", "text": f"{type(error).__name__}: {error}", "traceback": traceback.format_exc()}
    connection.send(reply, [])


def _run(request: Message, blocks: list[bytes], connection: Connection) -> None:
    if request["procedure"] not in _ACTIONS:
        raise TexsynthError(STALE)
    procedure = PROCEDURES[request["procedure"]]
    image = RemoteImage(request, blocks, procedure.checked(request["values"]), connection)
    if len(image.drawables) > 1 and not procedure.several:
        raise TexsynthError(f"{procedure.label} works on one layer, but {len(image.drawables)} are selected.")
    with _Notices(image.announce):
        for drawable in image.each(image.drawables):
            _ACTIONS[procedure.name](image, drawable)


def _prepare(name: str, connection: Connection) -> None:
    """Load the default method's code. The plug-in reads any notice as the first progress of its next run."""
    if name not in PROCEDURES or not (job := PROCEDURES[name].job):
        return

    def give_way(_: Progress) -> None:
        if PROCEDURES[name].previewed and connection.has_message():  # a preview loads the rest as it needs it
            raise RunEnded

    def announce(stage: str) -> None:
        connection.send({"type": "progress", "fraction": 0, "stage": stage}, [])

    with _Notices(announce), suppress(RunEnded):
        precompile(job, threads=1, progress=give_way)  # GIMP is busy too, with the dialog


class _Notices(logging.Handler):
    """Shows why the engine pauses, as when it compiles or downloads, in the progress bar."""

    def __init__(self, announce: Callable[[str], None]) -> None:
        super().__init__()
        self._announce, self._logger = announce, logging.getLogger("texsynth")

    def __enter__(self) -> None:
        self._logger.addHandler(self)
        self._logger.setLevel(logging.INFO)

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._announce(record.getMessage())
