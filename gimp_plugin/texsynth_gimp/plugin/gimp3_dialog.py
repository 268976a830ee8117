"""A procedure's dialog. While it is open, the engine checks its values, or computes the preview."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gi

gi.require_versions({"Gdk": "3.0", "GdkPixbuf": "2.0", "GimpUi": "3.0", "Gtk": "3.0"})

from gi.repository import Gdk, Gimp, GimpUi, GLib, Gtk, Pango  # noqa: E402

from .child_process import Engine  # noqa: E402
from .failures import explanation  # noqa: E402
from .gimp3_arguments import forget_closed_drawables, read_values  # noqa: E402
from .gimp3_controls import SPACING, controls  # noqa: E402
from .gimp3_host import Gimp3Host  # noqa: E402
from .gimp3_preview import PreviewPane  # noqa: E402
from .gimp3_worker import LatestJobRunner, MainThreadProxy, on_main_thread  # noqa: E402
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
        self.computation: Computation | None = None  # the last that ran to its end, or to the end of its checks
        self.warnings: list[str] = []  # those on show
        self._config, self._described, self._engine, self._host, self._folder = config, described, engine, host, folder
        self._values: Description = {}
        self._runner, self._open = LatestJobRunner(), True

        forget_closed_drawables(config, described)
        GimpUi.init("texsynth")
        self._dialog = GimpUi.ProcedureDialog.new(procedure, config, described["label"])
        # One label says what the filter does, or what is wrong, so that a message hardly changes the dialog's height.
        self._message = self._dialog.get_label("message", described["help"], False, False)
        self._message.set_properties(wrap=True, max_width_chars=_TEXT_WIDTH, xalign=0, margin_bottom=SPACING)
        self._message.set_properties(wrap_mode=Pango.WrapMode.WORD_CHAR, ellipsize=Pango.EllipsizeMode.MIDDLE)
        self._message.set_lines(3 if described["previewed"] else 4)  # its tooltip has the rest
        self._dialog.fill(["message"])
        self._preview = PreviewPane(self._redraw, self._another_try) if described["previewed"] else None
        self._progress = Gtk.ProgressBar(show_text=True, text="", ellipsize=Pango.EllipsizeMode.END)
        body = Gtk.Box(spacing=3 * SPACING, margin_bottom=SPACING, visible=True)
        if self._preview:
            self._preview.add(self._progress)
            self._preview.show_all()
            body.add(self._preview)
        body.add(controls(config, described, host.image))
        self._dialog.get_content_area().pack_start(body, True, True, 0)
        self._dialog.set_resizable(False)  # so that it shrinks again with its content
        self._replace_help_button()
        self._dialog.connect("key-press-event", self._key_pressed)

    def confirm(self) -> bool:
        """Let the user edit the values; false if they cancel."""
        sys.excepthook = self._show_exception
        changes = self._config.connect("notify", lambda *_: self._update())
        self._dialog.connect("focus-in-event", lambda *_: self._look_again())
        self._update()
        try:
            confirmed = self._dialog.run()
        finally:
            self._open = False
            self._config.disconnect(changes)
            self._dialog.hide()
        if confirmed:
            Gimp.progress_init(self._described["label"])
            self._runner.wait()  # a preview that is under way is the very result that is wanted
            self._engine.restart_if_stopped()
        else:
            self._runner.cancel()
            self._engine.kill()
            self._runner.wait()
        self._dialog.destroy()
        return confirmed

    def values(self) -> Description:
        return read_values(self._config, self._described, self._host, from_dialog=True)

    def _update(self) -> None:
        values = self.values()
        if values != self._values:
            self._values, self.computation = values, None
            self._dialog.set_response_sensitive(Gtk.ResponseType.OK, True)
            self._show_progress(0, "Working")
            self._submit(cancel_running=True, verify=True)

    def _look_again(self) -> None:
        """The user may have changed the selection or the layers, in GIMP's own window."""
        if self._open:
            self._submit(cancel_running=False, verify=True)

    def _redraw(self) -> None:
        self._submit(cancel_running=False, verify=False)

    def _another_try(self) -> None:
        seed = self._config.get_property("seed")
        self._config.set_property("seed", seed + 1 if seed < GLib.MAXINT32 else 0)

    def _submit(self, cancel_running: bool, verify: bool) -> None:
        self._runner.submit(partial(self._work, self._values, verify), cancel_running)

    def _work(self, values: Description, verify: bool, is_cancelled: Callable[[], bool]) -> None:
        """On the worker's thread."""
        host, computation = MainThreadProxy(self._host), self.computation
        fresh = Computation(self._described["name"], values)
        try:
            if not computation or computation.values != values or (verify and not computation.is_current(host)):
                self._engine.restart_if_stopped()
                progress = partial(on_main_thread, self._show_progress)
                fresh.run(self._engine, host, progress, not self._preview, is_cancelled)
                if is_cancelled():
                    return
                on_main_thread(self._show_outcome, fresh, None, not computation)
                computation = fresh
        except Exception as error:
            if is_cancelled():
                return
            on_main_thread(self._show_outcome, fresh, explanation(error, self._folder), True)
            computation = fresh
        try:
            if self._preview and computation.image:
                self._draw(self._preview, computation, lambda: is_cancelled() or not self._open)
        except Exception as error:
            on_main_thread(self._show_message, explanation(error, self._folder))

    def _draw(self, preview: PreviewPane, computation: Computation, is_cancelled: Callable[[], bool]) -> None:
        """On the worker's thread: first the picture that is on show, then the other one, to have it ready."""
        image: Any = computation.image
        focus = computation.previews[-1][0]["focus"] if computation.previews else None
        focus = focus or image["selection"] or [0, 0, *image["size"]]
        viewport = on_main_thread(preview.viewport, focus, image["size"])
        first = on_main_thread(lambda: preview.shows_result)
        for result in (first, not first):
            if not preview.has_picture(viewport, result):
                edits = computation.edits if result and computation.complete else []

                def render(box: list[int], edits: Any = edits) -> bytes:
                    return on_main_thread(self._host.render, image["drawables"][0]["id"], box, None, {}, edits)

                if not (picture := viewport.picture(render, is_cancelled)):
                    return
                on_main_thread(preview.set_picture, viewport, result, picture)
            on_main_thread(self._show_ready, computation)

    def _show_outcome(self, computation: Computation, error: str | None, same_image: bool) -> None:
        if computation.values != self._values:
            return
        self.computation = computation
        if not self._open:
            if error:
                self.computation = None
            return
        self.warnings = [] if error else computation.warnings
        self._show_message(error or " ".join(self.warnings))
        self._dialog.set_response_sensitive(Gtk.ResponseType.OK, not error)
        if self._preview:
            self._preview.forget(*([True] if same_image and not error else [True, False]))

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

    def _show_ready(self, computation: Computation) -> None:
        if computation is self.computation:
            self._progress.set_properties(fraction=0, text="Ready" if computation.complete else "")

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
