"""Registers the procedures with GIMP 3, and runs them."""

import sys
from typing import Any, ClassVar

import gi

gi.require_versions({"Babl": "0.1", "Gegl": "0.4", "Gimp": "3.0"})

from gi.repository import Gegl, Gimp, GLib, GObject  # noqa: E402

from . import gimp3_about, gimp3_key, gimp3_queue, session  # noqa: E402
from .child_process import Engine  # noqa: E402
from .failures import explanation  # noqa: E402
from .gimp3_arguments import add_argument, read_values, recall_drawables, remember_drawables  # noqa: E402
from .gimp3_host import Gimp3Host  # noqa: E402
from .gimp3_now import Heal, Snapshot  # noqa: E402

Description = dict[str, Any]

_READWRITE = GObject.ParamFlags.READWRITE
_HEAL, _NOW = "texsynth-heal-selection", "texsynth-heal-selection-now"
_RESIDENTS = gimp3_key.LISTENER, gimp3_queue.HEALER  # GIMP starts these as it starts


class TexsynthPlugIn(Gimp.PlugIn):
    folder: ClassVar[str]
    python: ClassVar[str]
    started: ClassVar[Engine | None]
    procedures: ClassVar[dict[str, Description]]

    def do_set_i18n(self, name: str) -> bool:
        return False

    def do_query_procedures(self) -> list[str]:
        return [*self.procedures, gimp3_about.NAME, *_RESIDENTS, gimp3_queue.QUEUE]

    def do_create_procedure(self, name: str) -> Gimp.Procedure:
        if name == gimp3_about.NAME:
            return gimp3_about.create_procedure(self, self.folder)
        if name in _RESIDENTS:
            procedure = Gimp.Procedure.new(self, name, Gimp.PDBProcType.PERSISTENT, self._stay, None)
            procedure.set_documentation(gimp3_queue.NOT_FOR_SCRIPTS, None, None)
            return procedure
        if name == gimp3_queue.QUEUE:
            return self._healer().procedure(self, Gimp.PDBProcType.PLUGIN)
        procedure = Gimp.ImageProcedure.new(self, name, Gimp.PDBProcType.PLUGIN, self._run, None)
        return self._described(procedure, in_menu=name != _NOW)  # the listener puts that one there

    def _described(self, procedure: Gimp.Procedure, in_menu: bool) -> Gimp.Procedure:
        name = procedure.get_name()
        described = self.procedures[name]
        if in_menu:
            procedure.set_menu_label(described["label"] + ("" if described["repeats"] else "..."))
            procedure.add_menu_path(session.MENU)
        procedure.set_documentation(described["help"], described["help"], name)
        procedure.set_attribution("texsynth", "GPL-3.0-or-later", "")
        procedure.set_image_types(session.IMAGE_TYPES)
        takes = Gimp.ProcedureSensitivityMask
        procedure.set_sensitivity_mask(takes.DRAWABLE | takes.DRAWABLES if described["several"] else takes.DRAWABLE)
        for argument in described["arguments"]:
            add_argument(procedure, argument)
        if described["makes_image"]:
            procedure.add_image_return_value("new-image", "New image", "The image made", True, _READWRITE)
        return procedure

    def _stay(self, resident: Gimp.Procedure, *_: object) -> None:
        if self.started:  # before it was known what GIMP wanted
            self.started.__exit__()
            TexsynthPlugIn.started = None
        if resident.get_name() == gimp3_queue.HEALER:
            self._healer().stay(resident)
        else:
            key = gimp3_key.KeyProcedure(plug_in=self, name=_NOW, procedure_type=Gimp.PDBProcType.TEMPORARY)
            gimp3_key.listen(resident, self._described(key, in_menu=True))

    def _healer(self) -> gimp3_queue.Healer:
        return gimp3_queue.Healer(self._engine, self.procedures[_HEAL], self.folder)

    def _engine(self) -> Engine:
        return self.started or Engine(self.python)

    def _run(
        self,
        procedure: Gimp.Procedure,
        mode: Gimp.RunMode,
        image: Gimp.Image,
        drawables: list[Gimp.Drawable],
        config: Gimp.ProcedureConfig,
        _: None,
    ) -> Gimp.ValueArray:
        try:
            with self._engine() as engine:
                Gegl.init(None)
                gimp3_about.tell_of_copies_once()
                if procedure.get_name() == _NOW:
                    self._heal_for_script(engine, Snapshot.take(image, list(drawables)))
                    return procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)
                host = Gimp3Host(image, list(drawables))
                computation = self._compute(engine, host, procedure, mode, config)
                if not computation:
                    return procedure.new_return_values(Gimp.PDBStatusType.CANCEL, None)
                created = computation.apply(host)
            for warning in computation.warnings:
                Gimp.message(warning)
            returned = procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)
            if created:
                returned.remove(1)
                returned.insert(1, GObject.Value(Gimp.Image, created))
                if mode != Gimp.RunMode.NONINTERACTIVE:
                    Gimp.Display.new(created)
            return returned
        except Exception as error:  # GIMP itself would say nothing, or only that the plug-in gave no answer
            reason = GLib.Error.new_literal(Gimp.PlugIn.error_quark(), explanation(error, self.folder), 0)
            return procedure.new_return_values(Gimp.PDBStatusType.EXECUTION_ERROR, reason)

    def _heal_for_script(self, engine: Engine, snapshot: Snapshot) -> None:
        try:
            for warning in Heal(snapshot).run(engine, self.procedures[_HEAL]):
                Gimp.message(warning)
        finally:
            snapshot.discard()

    def _compute(
        self,
        engine: Engine,
        host: Gimp3Host,
        procedure: Gimp.Procedure,
        mode: Gimp.RunMode,
        config: Gimp.ProcedureConfig,
    ) -> session.Computation | None:
        """The edits to make, with the warnings that the user has not seen yet. None if they cancel."""
        described = self.procedures[procedure.get_name()]
        previewed, seen = None, []
        if mode == Gimp.RunMode.INTERACTIVE:
            engine.send({"type": "prepare", "procedure": described["name"]})  # while the dialog opens
            from .gimp3_dialog import FilterDialog

            recall_drawables(config, described, host.image)
            dialog = FilterDialog(procedure, config, described, engine, host, self.folder)
            if not dialog.confirm():
                return None
            previewed, seen = dialog.computation, dialog.warnings
            values = dialog.values()
            remember_drawables(config, described)
            session.remember(host, described, values)
        else:
            from_dialog = mode == Gimp.RunMode.WITH_LAST_VALS
            if from_dialog:
                recall_drawables(config, described, host.image)
            values = read_values(config, described, host, from_dialog)
        Gimp.progress_init(described["label"])
        if previewed and previewed.complete and previewed.values == values and previewed.is_current(host):
            computation = previewed
        else:
            computation = session.Computation(described["name"], values)
            computation.run(engine, host, host.progress)
        computation.warnings = [warning for warning in computation.warnings if warning not in seen]
        return computation


class SecondCopy(TexsynthPlugIn):
    """Registers at every start of GIMP, which would else forget for good the filters that another copy overrides."""

    def do_init_procedures(self) -> list[str]:
        return self.do_query_procedures()


def serve_gimp(folder: str, record: Description, engine: Engine | None) -> None:
    TexsynthPlugIn.folder, TexsynthPlugIn.python, TexsynthPlugIn.started = folder, record["python"], engine
    TexsynthPlugIn.procedures = {described["name"]: described for described in record["procedures"]}
    second = "-init" in sys.argv or ("-query" in sys.argv and len(gimp3_about.copies()) > 1)
    Gimp.main((SecondCopy if second else TexsynthPlugIn).__gtype__, sys.argv)
