"""The preview: the picture with its buttons, and the strip of tries.

After only ever shows the chosen try, which is what OK applies. Until that is ready, the picture is Before.
"""

from collections.abc import Callable
from typing import Any

from gi.repository import GdkPixbuf, GLib, Gtk

from .gimp3_canvas import Canvas
from .gimp3_controls import SPACING
from .gimp3_host import Gimp3Host
from .gimp3_overlays import Dab, draw_dabs
from .gimp3_rendering import Renderer, Wanted
from .gimp3_scene import Scene
from .gimp3_strip import THUMBNAIL, Strip
from .gimp3_tries import Tries, Try
from .gimp3_viewport import Box, Viewport, around, overlap

Description = dict[str, Any]

_ACTUAL_HELP = "Show each pixel at its own size, to judge the grain."
_SOURCES_HELP = "Tint blue the parts of this picture that the result was copied from."
_BRUSH_HELP = (
    "Paint over what must not be copied. Ctrl erases, zooming in makes the brush finer, and the middle or right "
    "button moves the picture."
)
_AGAIN_HELP = "Another result from the same settings, with the next seed."


class PreviewPane(Gtk.Box):
    def __init__(
        self,
        described: Description,
        host: Gimp3Host,
        tries: Tries,
        use_values: Callable[[Description], None],
        painted: Callable[[], None],
    ) -> None:
        super().__init__(orientation=Gtk.Orientation.VERTICAL, spacing=SPACING)
        self._tries, self._use_values, self._painted = tries, use_values, painted
        self._scene = Scene(host.describe_image(), tries.original)  # the last that was shown, so the view stays put
        self._renderer = Renderer(host, self._wanted, self.refresh)
        self._drawing, self._open = 0, True  # the first is the ID of an idle call
        self._canvas = Canvas(self.refresh, painted)
        self._strip = Strip(self._go_to)
        self._has_tries = any(argument["name"] == "seed" for argument in described["arguments"])

        self._before = _button(Gtk.RadioButton, "_Before", "Show the picture as it is now.", self.refresh)
        self._after = _button(Gtk.RadioButton, "A_fter", "Show what OK will give.", self.refresh, group=self._before)
        for button in (self._before, self._after):
            button.set_mode(False)
        self._after.set_active(True)
        actual = _button(Gtk.Button, "_100%", _ACTUAL_HELP, self._canvas.show_actual_size)
        fit = _button(Gtk.Button, "Fit", "Show all that changes.", self._canvas.fit)
        self._zoom = Gtk.Label(width_chars=5, tooltip_text="The wheel zooms, and dragging moves the picture.")
        self._sources = _button(Gtk.ToggleButton, "Sho_w sources", _SOURCES_HELP, self._switch_marks)
        self._brush = _button(Gtk.ToggleButton, "_Paint to avoid", _BRUSH_HELP, self._switch_marks)
        self._clear = _button(Gtk.Button, "Clear", "Remove all that you have painted.", self._clear_paint)

        self.pack_start(Gtk.Frame(child=self._canvas, shadow_type=Gtk.ShadowType.IN), True, True, 0)
        buttons = _row(_linked(self._before, self._after), _linked(actual, fit), self._zoom)
        self.add(buttons)
        if described["paintable"]:
            buttons.pack_end(_linked(self._brush, self._clear), False, False, 0)
        if self._has_tries:
            buttons.pack_end(self._sources, False, False, 0)
            again = _button(Gtk.Button, "Another _try", _AGAIN_HELP, self._another_try, valign=Gtk.Align.CENTER)
            self.add(_row(self._strip, again))

    @property
    def dabs(self) -> list[Dab]:
        """What the user has painted, and must not be copied."""
        return self._canvas.dabs

    def refresh(self) -> None:
        """Once for all the events that are waiting."""
        if self._open and not self._drawing:
            self._drawing = GLib.idle_add(self._draw, priority=GLib.PRIORITY_HIGH_IDLE)

    def close(self) -> None:
        self._open = False
        if self._drawing:
            GLib.source_remove(self._drawing)
        self._renderer.stop()

    @property
    def _shows_after(self) -> bool:
        return self._after.get_active() and self._tries.chosen.scene is not None

    def _draw(self) -> None:
        self._drawing, chosen = 0, self._tries.chosen
        scene = self._scene = chosen.scene or self._scene
        self._canvas.frame(*self._frame(scene, self._shows_after))
        viewport = self._canvas.viewport
        picture = scene.picture(viewport, self._shows_after)
        takes_marks = not (scene.is_new_image and self._shows_after)  # they belong on the image that is open
        self._canvas.use_brush(takes_marks and self._brush.get_active())
        if takes_marks:
            for mask in scene.sources if chosen.scene and self._sources.get_active() else ():
                mask.draw(picture, viewport)
            draw_dabs(picture, viewport, self.dabs)
        self._canvas.image.set_from_pixbuf(picture)
        self._zoom.set_text(f"{viewport.scale:.0%}")
        self._clear.set_sensitive(bool(self.dabs))
        self._sources.set_sensitive(bool(scene.sources) or not chosen.scene)
        if self._has_tries:
            for one in self._tries.seen:
                if one.scene and not one.thumbnail and one.scene.is_rendered(self._thumbnail_viewport(one.scene)):
                    one.thumbnail = _thumbnail(one.scene, self._thumbnail_viewport(one.scene))
            self._strip.show_tries(self._tries.seen, chosen)
        self._renderer.start()

    def _frame(self, scene: Scene, after: bool) -> tuple[Box, Box]:
        """With the sources of all tries, so that the picture stays put while the user compares them."""
        scenes = [scene, *(one.scene for one in self._tries.seen if one.scene)]
        sources = [mask.box for one in scenes for mask in one.sources] if self._sources.get_active() else []
        if scene.is_new_image and after:
            sources = []
        return around(scene.focus, *sources), scene.extent_of(after)

    def _viewport(self, scene: Scene, after: bool) -> Viewport:
        return self._canvas.viewport_for(*self._frame(scene, after))

    def _thumbnail_viewport(self, scene: Scene) -> Viewport:
        """The user's, which is rendered anyway, unless they are looking away from the change."""
        viewport = self._viewport(scene, True)
        if overlap(viewport.box, scene.focus):
            return viewport
        return self._canvas.fitted(scene.focus, scene.extent_of(True))

    def _wanted(self) -> list[Wanted]:
        """What is on show; then what the user may switch to."""
        tries, after = self._tries, self._shows_after
        views = [(self._scene, after), (self._scene, not after and self._scene is tries.chosen.scene)]
        if tries.upcoming and tries.upcoming.scene:
            views.append((tries.upcoming.scene, True))
        wanted = [scene.wanted(self._viewport(scene, side), side) for scene, side in views]
        unpictured = [one.scene for one in tries.seen if self._has_tries and one.scene and not one.thumbnail]
        return wanted + [scene.wanted(self._thumbnail_viewport(scene), True) for scene in unpictured]

    def _another_try(self) -> None:
        self._after.set_active(True)
        self._use_values({"seed": self._tries.next_seed()})

    def _go_to(self, one: Try) -> None:
        self._after.set_active(True)
        self._canvas.dabs = one.values["preview"]["avoid"]
        self._use_values(one.values)
        self.refresh()

    def _switch_marks(self) -> None:
        if self._scene.is_new_image and (self._brush.get_active() or self._sources.get_active()):
            self._before.set_active(True)
        self.refresh()

    def _clear_paint(self) -> None:
        self._canvas.dabs = []
        self._painted()
        self.refresh()


def _thumbnail(scene: Scene, viewport: Viewport) -> GdkPixbuf.Pixbuf:
    """Of as much of the change as the viewport shows, since no more need have been rendered."""
    shown = overlap(viewport.box, scene.extent_of(True)) or viewport.box
    x, y, width, height = overlap(scene.focus, shown) or shown
    whole_change = min(THUMBNAIL[0] / width, THUMBNAIL[1] / height)
    no_gaps = max(THUMBNAIL[0] / shown[2], THUMBNAIL[1] / shown[3])
    scale = max(whole_change, no_gaps)
    return scene.picture(Viewport.centred((x + width / 2, y + height / 2), scale, THUMBNAIL, shown), after=True)


def _button(kind: type, label: str, tooltip: str, act: Callable[[], None], **properties: Any) -> Gtk.Button:
    button = kind(label=label, use_underline=True, tooltip_text=tooltip, **properties)
    button.connect("clicked", lambda _: act())
    # After its key, GTK would show the button pressed for a quarter of a second before it counts the click.
    button.connect("mnemonic-activate", lambda *_: button.clicked() or True)
    return button


def _row(*widgets: Gtk.Widget, spacing: int = SPACING) -> Gtk.Box:
    row = Gtk.Box(spacing=spacing)
    for widget in widgets:
        row.add(widget)
    return row


def _linked(*buttons: Gtk.Button) -> Gtk.Box:
    row = _row(*buttons, spacing=0)
    row.get_style_context().add_class("linked")
    return row
