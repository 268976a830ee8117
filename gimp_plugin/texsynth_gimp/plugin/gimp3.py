"""Registers the procedures with GIMP 3, and runs them."""

import sys
from typing import Any, ClassVar

import gi

gi.require_versions({"Babl": "0.1", "Gegl": "0.4", "Gimp": "3.0"})

from gi.repository import Gegl, Gimp, GLib, GObject  # noqa: E402

from . import gimp3_about, session  # noqa: E402
from .child_process import Engine  # noqa: E402
from .failures import explanation  # noqa: E402
from .gimp3_arguments import add_argument, read_values, recall_drawables, remember_drawables  # noqa: E402
from .gimp3_host import Gimp3Host  # noqa: E402

Description = dict[str, Any]

_READWRITE = GObject.ParamFlags.READWRITE


class TexsynthPlugIn(Gimp.PlugIn):
    folder: ClassVar[str]
    python: ClassVar[str]
    started: ClassVar[Engine | None]
    procedures: ClassVar[dict[str, Description]]

    def do_set_i18n(self, name: str) -> bool:
        return False

    def do_query_procedures(self) -> list[str]:
        return [*self.procedures, gimp3_about.NAME]

    def do_create_procedure(self, name: str) -> Gimp.Procedure:
        if name == gimp3_about.NAME:
            return gimp3_about.create_procedure(self, self.folder)
        described = self.procedures[name]
        procedure = Gimp.ImageProcedure.new(self, name, Gimp.PDBProcType.PLUGIN, self._run, None)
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
            with self.started or Engine(self.python) as engine:
                Gegl.init(None)
                gimp3_about.tell_of_copies_once()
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
        if described["repeats"]:
            described = self.procedures[described["repeats"]]
            values = session.remembered(host, described)
        elif mode == Gimp.RunMode.INTERACTIVE:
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
