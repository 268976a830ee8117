"""The process that answers Heal Selection Now's key. It runs as long as GIMP, since starting one takes too long.

GIMP sends a key down the pipe that also carries its replies, and libgimp mixes them up when a key arrives during a
call. So this process makes a few short calls and reads no pixels. Then it waits in one long call, for another process
to work through the queue; GIMP holds that reply back until any further key has been answered.
"""

from typing import ClassVar

from gi.repository import Gimp, GLib, GObject

from . import gimp3_queue
from .gimp3_now import Snapshot

LISTENER = "texsynth-key-listener"
_TOO_BUSY = "GIMP was too busy to tell two keys apart.\nLook over the last spots, and heal again any that is left."


class KeyProcedure(Gimp.ImageProcedure):
    """A temporary procedure that stands before the plain one of the same name."""

    queue: ClassVar[Gimp.Procedure]
    last_queued, is_waiting = 0, False

    def do_run(self, arguments: Gimp.ValueArray) -> Gimp.ValueArray:
        """In place of libgimp's own, which makes more calls before and after."""
        if arguments.index(0) == Gimp.RunMode.NONINTERACTIVE:  # a script needs the result, or the error
            passed_on = Gimp.ValueArray.new(1)  # new_return_values does not know this status
            passed_on.append(GObject.Value(Gimp.PDBStatusType, Gimp.PDBStatusType.PASS_THROUGH))
            return passed_on
        try:
            snapshot = Snapshot.take(arguments.index(1), arguments.get_core_object_array(2))
        except (AttributeError, TypeError):  # from replies that were mixed up
            return self._failed(_TOO_BUSY)
        self.last_queued += 1
        gimp3_queue.add(self.last_queued, snapshot)
        if self.is_waiting:
            return self.new_return_values(Gimp.PDBStatusType.SUCCESS, None)
        self.is_waiting = True
        try:
            return self._wait_for_heals()
        finally:
            self.is_waiting = False

    def _wait_for_heals(self) -> Gimp.ValueArray:
        failures = ""
        while True:
            returned = self.queue.run(self.queue.create_config())
            if returned.index(0) == Gimp.PDBStatusType.CANCEL:
                Gimp.message(f"{failures}Cancelled. Spots left unhealed: {gimp3_queue.clear()}.")
                return self.new_return_values(Gimp.PDBStatusType.CANCEL, None)
            if returned.index(0) != Gimp.PDBStatusType.SUCCESS:
                return self._failed(f"{failures}The healing has stopped. Spots left unhealed: {gimp3_queue.clear()}.")
            failures += returned.index(2)
            if returned.index(1) in (0, self.last_queued):  # or else a key came just as the queue was found empty
                break
        return self._failed(failures.strip()) if failures else self.new_return_values(Gimp.PDBStatusType.SUCCESS, None)

    def _failed(self, text: str) -> Gimp.ValueArray:
        reason = GLib.Error.new_literal(Gimp.PlugIn.error_quark(), text, 0)
        return self.new_return_values(Gimp.PDBStatusType.EXECUTION_ERROR, reason)


def listen(listener: Gimp.Procedure, key: KeyProcedure) -> None:
    """Until GIMP quits."""
    plug_in = listener.get_plug_in()
    KeyProcedure.queue = Gimp.get_pdb().lookup_procedure(gimp3_queue.QUEUE)
    plug_in.add_temp_procedure(key)
    listener.persistent_ready()
    while True:
        plug_in.persistent_process(0)
