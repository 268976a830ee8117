"""The strip of thumbnails, from which an earlier try can be chosen again."""

from collections.abc import Callable, Sequence

from gi.repository import Gtk

from .gimp3_tries import Try

THUMBNAIL = 66, 44
_GAP = 2
# In a dark theme, a button that is pressed looks much like one that is not.
_STYLE = b"button { padding: 3px } button:checked { background: #3584e4 }"


class Strip(Gtk.ScrolledWindow):
    def __init__(self, choose: Callable[[Try], None]) -> None:
        super().__init__(vscrollbar_policy=Gtk.PolicyType.NEVER, hexpand=True)
        self._choose = choose
        self._buttons: dict[Try, tuple[Gtk.ToggleButton, int]] = {}  # each with the ID of its handler
        self._row = Gtk.Box(spacing=_GAP)
        self._chosen: Try | None = None
        self.add(self._row)
        self.get_child().set_shadow_type(Gtk.ShadowType.NONE)
        self._row.set_focus_hadjustment(self.get_hadjustment())
        self.get_hadjustment().connect("changed", lambda _: self._scroll_to_chosen())

    def show_tries(self, tries: Sequence[Try], chosen: Try) -> None:
        self._chosen = chosen
        for gone in self._buttons.keys() - set(tries):
            self._buttons.pop(gone)[0].destroy()
        for number, one in enumerate(tries, 1):
            button, handler = self._buttons.get(one) or self._add(one)
            button.set_tooltip_text(f"Try {number}, with seed {one.values['seed']}. Click to go back to it.")
            if one.thumbnail and button.get_child().get_pixbuf() != one.thumbnail:
                button.get_child().set_from_pixbuf(one.thumbnail)
            with button.handler_block(handler):
                button.set_active(one is chosen)

    def _add(self, one: Try) -> tuple[Gtk.ToggleButton, int]:
        button = Gtk.ToggleButton(child=Gtk.Image(width_request=THUMBNAIL[0], height_request=THUMBNAIL[1]))
        style = Gtk.CssProvider()
        style.load_from_data(_STYLE)
        button.get_style_context().add_provider(style, Gtk.STYLE_PROVIDER_PRIORITY_USER + 1)
        self._buttons[one] = button, button.connect("clicked", lambda _: self._choose(one))
        self._row.add(button)
        button.show_all()
        return self._buttons[one]

    def _scroll_to_chosen(self) -> None:
        if self._buttons and self._chosen is list(self._buttons)[-1]:
            self.get_hadjustment().set_value(self.get_hadjustment().get_upper())
