"""The menu entry that shows the version and checks the installation, and the notice of a second copy."""

import sys
from pathlib import Path

from gi.repository import Gimp, GObject

from . import session
from .gimp3_checks import ABOUT_LABEL, Copy, copies_in, report, which_runs

NAME = "texsynth-about"
_HELP = "Show the version of Texture Synthesis, and check that it is installed soundly."
_FILTER = "texsynth-heal-selection"  # every release has it
_TOLD = "texsynth-told-of-copies"  # a parasite that lasts until GIMP ends
_LINE_LETTERS = 70


def create_procedure(plug_in: Gimp.PlugIn, folder: str) -> Gimp.Procedure:
    procedure = Gimp.ImageProcedure.new(plug_in, NAME, Gimp.PDBProcType.PLUGIN, _run, folder)
    procedure.set_menu_label(ABOUT_LABEL + (" (Installed Twice)" if len(copies()) > 1 else ""))
    procedure.add_menu_path(session.MENU)
    procedure.set_documentation(_HELP, _HELP, NAME)
    procedure.set_attribution("texsynth", "GPL-3.0-or-later", "")
    procedure.set_sensitivity_mask(Gimp.ProcedureSensitivityMask.ALWAYS)
    procedure.add_string_return_value("report", "Report", "What the check found", "", GObject.ParamFlags.READWRITE)
    return procedure


def copies() -> list[Copy]:
    """In this copy's plug-ins folder, and in the user's own."""
    return copies_in({Path(sys.argv[0]).absolute().parents[1], Path(Gimp.directory(), "plug-ins")})


def tell_of_copies_once() -> None:
    if _TOLD not in Gimp.get_parasite_list() and len(found := copies()) > 1:
        Gimp.attach_parasite(Gimp.Parasite.new(_TOLD, 0, [1]))
        Gimp.message(which_runs(found, _running_script()))


def _run(procedure: Gimp.Procedure, mode: Gimp.RunMode, *others: object) -> Gimp.ValueArray:
    Gimp.progress_init("Checking Texture Synthesis")
    paragraphs = report(Path(str(others[-1])))
    if len(found := copies()) > 1:
        paragraphs.append(which_runs(found, _running_script()))
    Gimp.progress_end()
    if mode != Gimp.RunMode.NONINTERACTIVE:
        _show(paragraphs)
    returned = procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)
    returned.remove(1)
    returned.insert(1, GObject.Value(GObject.TYPE_STRING, "\n\n".join(paragraphs)))
    return returned


def _running_script() -> Path | None:
    """Of several that offer a filter, GIMP keeps the one that it came upon last. Its first 3.0 releases do not say."""
    query = Gimp.get_pdb().lookup_procedure("gimp-plug-ins-query")
    if query is None:
        return None
    config = query.create_config()
    config.set_property("search-string", "")
    returned = query.run(config)
    script = dict(zip(returned.index(1), returned.index(3), strict=True)).get(_FILTER)
    return Path(script) if script else None


def _show(paragraphs: list[str]) -> None:
    import gi

    gi.require_versions({"GimpUi": "3.0", "Gtk": "3.0"})
    from gi.repository import GimpUi, Gtk, Pango

    GimpUi.init(NAME)
    dialog = GimpUi.Dialog(title="About Texture Synthesis", role=NAME, use_header_bar=False)
    dialog.add_button("_Close", Gtk.ResponseType.CLOSE).grab_focus()
    label = Gtk.Label(label="\n\n".join(paragraphs), selectable=True, xalign=0, yalign=0, margin=12)
    label.set_properties(wrap=True, wrap_mode=Pango.WrapMode.WORD_CHAR)  # a path has no spaces
    label.set_properties(width_chars=_LINE_LETTERS, max_width_chars=_LINE_LETTERS)
    dialog.get_content_area().add(label)
    GimpUi.window_set_transient(dialog)
    dialog.show_all()
    dialog.run()
    dialog.destroy()
