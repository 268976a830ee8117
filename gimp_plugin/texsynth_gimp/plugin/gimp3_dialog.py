"""A procedure's dialog. While it is open, the engine checks its values, or computes the preview."""

import sys
from pathlib import Path
from typing import Any

import gi

gi.require_versions({"Gdk": "3.0", "GdkPixbuf": "2.0", "GimpUi": "3.0", "Gtk": "3.0"})

from gi.repository import Gdk, Gimp, GimpUi, GLib, Gtk, Pango  # noqa: E402

from .child_process import Engine  # noqa: E402
from .failures import explanation  # noqa: E402
from .gimp3_arguments import forget_closed_drawables, read_values, write_values  # noqa: E402
from .gimp3_controls import SPACING, controls  # noqa: E402
from .gimp3_host import Gimp3Host  # noqa: E402
from .gimp3_preview import PreviewPane  # noqa: E402
from .gimp3_tries import Tries  # noqa: E402
from .session import HELP_PAGE, Computation  # noqa: E402

Description = dict[str, Any]

_TEXT_WIDTH = 40  # characters: less than the row of buttons, so that text wraps and never widens the dialog
_HELP = 100  # a response that GIMP does not use


class FilterDialog:
    def __init__(
        self,
        procedure: Gimp.Procedure,
        config: Gimp.ProcedureConfig,
        described: Description,
        engine: Engine,
        host: Gimp3Host,
        folder: str,
    ) -> None:
        self.warnings: list[str] = []  # those on show
        self._config, self._described, self._host, self._folder = config, described, host, folder
        self._tries = Tries(described, engine, host, folder, self._show_try, self._show_progress)
        self._open, self._changes = True, 0  # the second is the ID of a handler

        forget_closed_drawables(config, described)
        GimpUi.init("texsynth")
        self._dialog = GimpUi.ProcedureDialog.new(procedure, config, described["label"])
        # One label says what the filter does, or what is wrong, so that a message hardly changes the dialog's height.
        self._message = self._dialog.get_label("message", described["help"], False, False)
        self._message.set_properties(wrap=True, max_width_chars=_TEXT_WIDTH, xalign=0, margin_bottom=SPACING)
        self._message.set_properties(wrap_mode=Pango.WrapMode.WORD_CHAR, ellipsize=Pango.EllipsizeMode.MIDDLE)
        self._message.set_lines(3 if described["previewed"] else 4)  # its tooltip has the rest
        self._dialog.fill(["message"])
        self._message.get_parent().child_set_property(self._message, "expand", False)
        self._preview = None
        if described["previewed"]:
            self._preview = PreviewPane(described, host, self._tries, self._use_values, self._update)
        self._progress = Gtk.ProgressBar(show_text=True, text="", ellipsize=Pango.EllipsizeMode.END)
        body = Gtk.Box(spacing=3 * SPACING, margin_bottom=SPACING, visible=True)
        if self._preview:
            self._preview.add(self._progress)
            self._preview.show_all()
            body.add(self._preview)
        body.add(controls(config, described, host.image))
        self._dialog.get_content_area().pack_start(body, True, True, 0)
        self._dialog.set_resizable(bool(self._preview))  # any other shrinks again with its content
        self._replace_help_button()
        self._dialog.connect("key-press-event", self._key_pressed)

    @property
    def computation(self) -> Computation | None:
        """That of the try that is shown, if it is ready."""
        return None if self._tries.chosen.error else self._tries.chosen.computation

    def confirm(self) -> bool:
        """Let the user edit the values; false if they cancel."""
        sys.excepthook = self._show_exception
        self._changes = self._config.connect("notify", lambda *_: self._update())
        self._dialog.connect("focus-in-event", lambda *_: self._look_again())
        self._update()
        try:
            confirmed = self._dialog.run()
        finally:
            self._open = False
            self._config.disconnect(self._changes)
            self._dialog.hide()
            if self._preview:
                self._preview.close()
        if confirmed:
            Gimp.progress_init(self._described["label"])
        self._tries.close(confirmed)
        self._dialog.destroy()
        return confirmed

    def values(self) -> Description:
        values = read_values(self._config, self._described, self._host, from_dialog=True)
        return values | {"preview": {"avoid": self._preview.dabs}} if self._preview else values

    def _update(self) -> None:
        self._tries.choose(self.values())

    def _use_values(self, values: Description) -> None:
        with self._config.handler_block(self._changes):  # or each value would start a try of its own
            write_values(self._config, self._described, values)
        self._update()

    def _look_again(self) -> None:
        if self._open:
            self._tries.look_again()
            self._update()

    def _show_try(self) -> None:
        chosen = self._tries.chosen
        self.warnings = self.computation.warnings if self.computation else []
        note = chosen.scene.note if chosen.scene else ""
        self._show_message(chosen.error or " ".join([note, *self.warnings]).strip())
        self._dialog.set_response_sensitive(Gtk.ResponseType.OK, not chosen.error)
        self._show_progress(0, "Ready" if chosen.scene else "" if chosen.error else "Working")
        if self._preview:
            self._preview.refresh()

    def _show_message(self, text: str) -> None:
        if text:
            self._message.set_markup(f"<b>{GLib.markup_escape_text(text.replace(chr(10), ' '))}</b>")
        else:
            self._message.set_text(self._described["help"])
        self._message.set_tooltip_text(text or None)

    def _show_progress(self, fraction: float, stage: str) -> None:
        if self._open:
            self._progress.set_properties(fraction=fraction, text=stage)
        else:
            self._host.progress(fraction, stage)

    def _show_exception(self, _: object, error: BaseException, traceback: object) -> None:
        """GTK would only print what a callback raises."""
        self._show_message(explanation(error, self._folder))

    def _replace_help_button(self) -> None:
        """GIMP's own would look for the filter in GIMP's manual."""
        if theirs := self._dialog.get_widget_for_response(Gtk.ResponseType.HELP):
            theirs.hide()
        ours = Gtk.Dialog.add_button(self._dialog, "_Help", _HELP)
        if isinstance(ours.get_parent(), Gtk.ButtonBox):  # and not a header bar
            ours.get_parent().set_child_secondary(ours, True)
        self._dialog.connect("response", self._respond)

    def _respond(self, dialog: Gtk.Dialog, response: int) -> None:
        if response == _HELP:
            dialog.stop_emission_by_name("response")  # or the dialog would close
            self._show_help()

    def _key_pressed(self, _: object, event: Gdk.EventKey) -> bool:
        if wanted := event.keyval == Gdk.KEY_F1:
            self._show_help()
        return wanted

    def _show_help(self) -> None:
        page = Path(self._folder, HELP_PAGE.format(self._described["name"]))
        try:
            Gtk.show_uri_on_window(self._dialog, page.as_uri(), Gdk.CURRENT_TIME)
        except GLib.Error:
            self._show_message(f"No web browser could be started. The help is in {page}")
