"""The preview: GIMP's own rendering of the image around the heal, before and after the edits that OK would make."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gi.repository import Gdk, GdkPixbuf, GLib, Gtk

from .gimp3_controls import SPACING

WIDTH, HEIGHT = 480, 330
_MARGIN = 1.3  # how much more than the heal is shown, so that it can be judged against its surroundings
_LARGEST_ZOOM = 3
_STRIP_PIXELS = 2**20  # GIMP renders no more at once, since the dialog cannot answer meanwhile
_CHECK_SIZE, _LIGHT_CHECK, _DARK_CHECK = 8, 0x999999, 0x666666  # as GIMP shows transparency
_OPAQUE = 255


class Viewport(NamedTuple):
    """A box of the canvas, and the scale at which it is shown."""

    x: int
    y: int
    width: int
    height: int
    scale: float

    @classmethod
    def around(cls, centre: tuple[float, float], scale: float, canvas: list[int]) -> "Viewport":
        sides = [min(max(round(side / scale), 1), whole) for side, whole in zip((WIDTH, HEIGHT), canvas, strict=True)]
        x, y = (
            min(max(round(middle - side / 2), 0), whole - side)
            for middle, side, whole in zip(centre, sides, canvas, strict=True)
        )
        return cls(x, y, sides[0], sides[1], scale)

    def picture(
        self, render: Callable[[list[int]], bytes], is_cancelled: Callable[[], bool]
    ) -> GdkPixbuf.Pixbuf | None:
        """From a function that gives a box as 8-bit RGBA. None if it is cancelled."""
        step, strips = max(_STRIP_PIXELS // self.width, 1), []
        for top in range(0, self.height, step):
            if is_cancelled():
                return None
            strips.append(render([self.x, self.y + top, self.width, min(step, self.height - top)]))
        data, rgb = GLib.Bytes.new(b"".join(strips)), GdkPixbuf.Colorspace.RGB
        full = GdkPixbuf.Pixbuf.new_from_bytes(data, rgb, True, 8, self.width, self.height, 4 * self.width)
        size = (max(round(side * self.scale), 1) for side in (self.width, self.height))
        resampling = GdkPixbuf.InterpType.NEAREST if self.scale >= 1 else GdkPixbuf.InterpType.BILINEAR
        return full.composite_color_simple(*size, resampling, _OPAQUE, _CHECK_SIZE, _LIGHT_CHECK, _DARK_CHECK)


class PreviewPane(Gtk.Box):
    """The picture, with Before, After, 100% and Another try. Dragging moves the picture."""

    def __init__(self, view_changed: Callable[[], None], another_try: Callable[[], None]) -> None:
        super().__init__(orientation=Gtk.Orientation.VERTICAL, spacing=SPACING)
        self._view_changed = view_changed
        self._pictures: dict[bool, GdkPixbuf.Pixbuf] = {}  # by whether it shows the result
        self._shown: Viewport | None = None
        self._centre: tuple[float, float] | None = None  # where the user has dragged the view
        self._grabbed = 0.0, 0.0, 0.0, 0.0

        self._image = Gtk.Image(width_request=WIDTH, height_request=HEIGHT)
        area = Gtk.EventBox(child=self._image, tooltip_text="Drag to look around.")
        area.connect("button-press-event", self._grab)
        area.connect("motion-notify-event", self._drag)
        area.add_events(Gdk.EventMask.BUTTON1_MOTION_MASK)
        before = _button(Gtk.RadioButton, "_Before", "Show the picture as it is now.", draw_indicator=False)
        self._after = _button(Gtk.RadioButton, "A_fter", "Show what OK will give.", draw_indicator=False, group=before)
        self._after.set_active(True)
        self._after.connect("toggled", lambda _: self._switch())
        self._actual = _button(Gtk.ToggleButton, "_100%", "Show each pixel at its own size, to judge the grain.")
        self._actual.connect("toggled", lambda _: self._zoom())
        again = _button(Gtk.Button, "Another _try", "Heal the selection from other places, with the next seed.")
        again.connect("clicked", lambda _: another_try())
        again.connect("clicked", lambda _: self._after.set_active(True))

        pair, buttons = Gtk.Box(), Gtk.Box(spacing=SPACING)
        pair.get_style_context().add_class("linked")
        pair.add(before)
        pair.add(self._after)
        buttons.add(pair)
        buttons.add(self._actual)
        buttons.pack_end(again, False, False, 0)
        self.add(Gtk.Frame(child=area, shadow_type=Gtk.ShadowType.IN))
        self.add(buttons)

    @property
    def shows_result(self) -> bool:
        return self._after.get_active()

    def viewport(self, focus: list[int], canvas: list[int]) -> Viewport:
        x, y, width, height = focus
        fitting = min(WIDTH / (width * _MARGIN), HEIGHT / (height * _MARGIN), _LARGEST_ZOOM)
        scale = 1 if self._actual.get_active() else int(fitting) or fitting
        return Viewport.around(self._centre or (x + width / 2, y + height / 2), scale, canvas)

    def has_picture(self, viewport: Viewport, result: bool) -> bool:
        return viewport == self._shown and result in self._pictures

    def set_picture(self, viewport: Viewport, result: bool, picture: GdkPixbuf.Pixbuf) -> None:
        if viewport != self._shown:
            self._shown, self._pictures = viewport, {}
        self._pictures[result] = picture
        if result == self.shows_result:
            self._image.set_from_pixbuf(picture)

    def forget(self, *results: bool) -> None:
        """What is on show stays until there is something newer."""
        for result in results:
            self._pictures.pop(result, None)

    def _switch(self) -> None:
        if self.shows_result in self._pictures:
            self._image.set_from_pixbuf(self._pictures[self.shows_result])
        else:
            self._view_changed()

    def _zoom(self) -> None:
        if not self._actual.get_active():
            self._centre = None
        self._view_changed()

    def _grab(self, _: object, event: Gdk.EventButton) -> None:
        if shown := self._shown:
            self._grabbed = event.x, event.y, shown.x + shown.width / 2, shown.y + shown.height / 2

    def _drag(self, _: object, event: Gdk.EventMotion) -> None:
        if self._shown and event.state & Gdk.ModifierType.BUTTON1_MASK:
            pointer_x, pointer_y, x, y = self._grabbed
            self._centre = x - (event.x - pointer_x) / self._shown.scale, y - (event.y - pointer_y) / self._shown.scale
            self._view_changed()


def _button(kind: type, label: str, tooltip: str, **properties: Any) -> Gtk.Button:
    button = kind(label=label, use_underline=True, tooltip_text=tooltip, **properties)
    # After its key, GTK would show the button pressed for a quarter of a second before it counts the click.
    button.connect("mnemonic-activate", lambda *_: button.clicked() or True)
    return button
