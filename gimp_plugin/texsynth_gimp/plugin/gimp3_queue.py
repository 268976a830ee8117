"""The snapshots that wait to be healed, which lie in GIMP's parasites, and the process that heals them in order."""

import json
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

from gi.repository import Gegl, Gimp, GObject

from . import gimp3_about
from .child_process import Engine
from .failures import explanation
from .gimp3_now import Heal, Snapshot

HEALER = "texsynth-healer"
QUEUE = "texsynth-heal-queue"
NOT_FOR_SCRIPTS = "A part of Heal Selection Now. It is not for scripts."
IDLE_SECONDS = 300  # after which the engine is let go
_PARASITE = "texsynth-queued-"
_LAST_HEALED = "texsynth-last-healed"  # a parasite too, since Cancel ends this process
# Short enough for the status bar. It is the only sign that GIMP, being busy, dropped a drag or passed a key on late.
_SAME_AGAIN = "The same selection twice. If you meant two spots, GIMP missed one."


def add(number: int, snapshot: Snapshot) -> None:
    Gimp.attach_parasite(Gimp.Parasite.new(f"{_PARASITE}{number}", 0, json.dumps(asdict(snapshot)).encode()))


def clear() -> int:
    """Returns how many were waiting."""
    waiting = _waiting()
    for number in waiting:
        _remove(number)
    return len(waiting)


def _waiting() -> list[int]:
    return sorted(int(name.removeprefix(_PARASITE)) for name in Gimp.get_parasite_list() if name.startswith(_PARASITE))


def _snapshot(number: int) -> Snapshot:
    return Snapshot(**json.loads(bytes(Gimp.get_parasite(f"{_PARASITE}{number}").get_data())))


def _remove(number: int) -> None:
    _snapshot(number).discard()
    Gimp.detach_parasite(f"{_PARASITE}{number}")


def _counted(failures: list[str]) -> str:
    """A line for each reason."""
    lines = []
    for reason, count in Counter(failures).items():
        spots = "A spot was" if count == 1 else f"{count} spots were"
        lines.append(f"{spots} not healed. {reason}\n")
    return "".join(lines)


class Healer:
    """Works through the queue, and keeps the engine in between."""

    def __init__(self, start_engine: Callable[[], Engine], described: dict[str, Any], folder: str) -> None:
        self._start_engine, self._described, self._folder = start_engine, described, folder
        self._engine: Engine | None = None
        self._running = ExitStack()
        self._last_used = 0.0

    def procedure(self, plug_in: Gimp.PlugIn, kind: Gimp.PDBProcType) -> Gimp.Procedure:
        procedure = Gimp.Procedure.new(plug_in, QUEUE, kind, self._run, None)
        procedure.set_documentation(NOT_FOR_SCRIPTS, None, None)
        flags = GObject.ParamFlags.READWRITE
        procedure.add_int_return_value("last", "Last", "The number of the last snapshot, or 0", 0, 2**31 - 1, 0, flags)
        procedure.add_string_return_value("failures", "Failures", "Why any were not healed, in lines", "", flags)
        return procedure

    def stay(self, resident: Gimp.Procedure) -> None:
        """Until GIMP quits, or its Cancel button kills this process. Then the plain procedure of this name serves."""
        plug_in = resident.get_plug_in()
        procedure = self.procedure(plug_in, Gimp.PDBProcType.TEMPORARY)
        # A label names the undo steps and messages. It also makes an action, which no one should take for the key's.
        procedure.set_menu_label("Texture Synthesis")
        procedure.set_sensitivity_mask(Gimp.ProcedureSensitivityMask.NO_DRAWABLES)
        plug_in.add_temp_procedure(procedure)
        resident.persistent_ready()
        while True:
            plug_in.persistent_process(IDLE_SECONDS * 1000 if self._engine else 0)
            if time.monotonic() - self._last_used > IDLE_SECONDS / 2:  # so it was not a heal that ended the wait
                self._let_engine_go()

    def _run(self, procedure: Gimp.Procedure, *_: object) -> Gimp.ValueArray:
        Gegl.init(None)
        last, failures = 0, []
        while waiting := _waiting():
            try:
                self._heal(_snapshot(waiting[0]), follows_at_once=last > 0)
            except Exception as error:
                failures.append(explanation(error, self._folder))
            last = waiting[0]
            _remove(last)
        if not self._last_used:
            gimp3_about.tell_of_copies_once()
        self._last_used = time.monotonic()
        if procedure.get_proc_type() != Gimp.PDBProcType.TEMPORARY:
            self._let_engine_go()
        returned = procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)
        returned.truncate(1)
        returned.append(GObject.Value(int, last))
        returned.append(GObject.Value(str, _counted(failures)))
        return returned

    def _heal(self, snapshot: Snapshot, follows_at_once: bool) -> None:
        heal = Heal(snapshot)
        if heal.strokes and not heal.selection and follows_at_once:
            return  # the heal before has taken these strokes
        if not heal.strokes and heal.fingerprint == heal.stored(_LAST_HEALED):
            Gimp.message(_SAME_AGAIN)
            if follows_at_once:  # as from a key that is held down
                return
        is_cold = not self._engine
        warnings = heal.run(self._warm_engine(), self._described, is_slow=is_cold)
        Gimp.attach_parasite(Gimp.Parasite.new(_LAST_HEALED, 0, heal.fingerprint.encode()))
        for warning in warnings:
            Gimp.message(warning)

    def _warm_engine(self) -> Engine:
        self._engine = self._engine or self._running.enter_context(self._start_engine())
        self._engine.restart_if_stopped()
        return self._engine

    def _let_engine_go(self) -> None:
        self._running.close()
        self._engine = None
