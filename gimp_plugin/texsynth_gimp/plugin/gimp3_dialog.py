"""A procedure's dialog: its own arguments, and folded away below them the options of the chosen method."""

from collections.abc import Iterator
from typing import Any

import gi

gi.require_versions({"GimpUi": "3.0", "Gtk": "3.0"})

from gi.repository import Gimp, GimpUi, GObject, Gtk, Pango  # noqa: E402

Description = dict[str, Any]

_SPACING = 6
_FOLDED_HEIGHT = 240  # pixels: unfolded, the dialog still fits on a laptop's screen
_HINT_WIDTH = 40  # characters: less than the row of buttons, so that the hint never widens the dialog


def confirm(procedure: Gimp.Procedure, config: Gimp.ProcedureConfig, described: Description) -> bool:
    """Let the user edit `config`; false if they cancel."""
    GimpUi.init("texsynth")
    dialog = GimpUi.ProcedureDialog.new(procedure, config, described["label"])
    arguments = described["arguments"]
    standard = [argument for argument in arguments if argument["kind"] != "drawable"]
    main = dialog.fill_box("main", [argument["name"] for argument in standard if not argument["folded"]])
    folded = dialog.fill_box("folded", [argument["name"] for argument in standard if argument["folded"]])
    rows = {argument["name"]: dialog.get_widget(argument["name"], GObject.TYPE_NONE) for argument in standard}
    labels = Gtk.SizeGroup(mode=Gtk.SizeGroupMode.HORIZONTAL)
    labels.add_widget(rows["method"].get_label())
    for position, argument in enumerate(arguments):
        if argument["kind"] == "drawable":
            rows[argument["name"]] = _drawable_row(config, argument, labels)
            main.pack_start(rows[argument["name"]], False, False, 0)
            main.reorder_child(rows[argument["name"]], position)
        elif argument["kind"] == "float":  # GIMP's own guesses are too coarse for ranges that are wide, or below 1
            step = 0.1 if argument["high"] - argument["low"] > 1 else 0.01
            rows[argument["name"]].set_digits(2)
            rows[argument["name"]].set_increments(step, 10 * step)
    dialog.get_label("more", "More options", False, False)
    scrolled = dialog.fill_scrolled_window("scrolled", "folded")
    scrolled.set_properties(propagate_natural_height=True, max_content_height=_FOLDED_HEIGHT, overlay_scrolling=False)
    scrolled.set_properties(hscrollbar_policy=Gtk.PolicyType.NEVER, shadow_type=Gtk.ShadowType.NONE)
    expander = dialog.fill_expander("expander", "more", False, "scrolled")
    expander.set_properties(margin_top=_SPACING, margin_bottom=2 * _SPACING)
    hint = dialog.get_label("hint", described["help"], False, False)
    hint.set_properties(wrap=True, max_width_chars=_HINT_WIDTH, xalign=0, margin_bottom=2 * _SPACING)
    dialog.fill(["hint", "main", "expander"])
    dialog.set_resizable(False)  # so that it shrinks again with its content
    for box in (main, folded):
        box.set_spacing(_SPACING)
    folded.set_margin_top(_SPACING)

    def refresh(*_: object) -> None:
        for argument in arguments:
            if argument["when"]:
                name, value = argument["when"]
                row = rows[argument["name"]]
                (row.set_visible if name == "method" else row.set_sensitive)(config.get_property(name) == value)

    config.connect("notify", refresh)
    refresh()
    try:
        return dialog.run()
    finally:
        dialog.destroy()


def _drawable_row(config: Gimp.ProcedureConfig, argument: Description, labels: Gtk.SizeGroup) -> Gtk.Widget:
    """A plain list of all drawables. GIMP's own chooser offers no way back to none."""
    name, combo = argument["name"], Gtk.ComboBoxText(hexpand=True, tooltip_text=argument["help"])
    combo.get_cells()[0].set_properties(ellipsize=Pango.EllipsizeMode.MIDDLE)
    combo.append("", argument["nothing"])
    for image in Gimp.get_images():
        for drawable in (*_layers(image.get_layers()), *image.get_channels()):
            combo.append(str(drawable.get_id()), f"{drawable.get_name()} – {image.get_name()}")

    def show(*_: object) -> None:
        chosen = config.get_property(name)
        if not (chosen and combo.set_active_id(str(chosen.get_id()))):
            combo.set_active(0)

    def choose(_: object) -> None:
        number = combo.get_active_id()
        config.set_property(name, Gimp.Drawable.get_by_id(int(number)) if number else None)

    show()
    combo.connect("changed", choose)
    config.connect(f"notify::{name}", show)
    label = Gtk.Label(label=argument["label"], use_underline=True, mnemonic_widget=combo, xalign=0)
    labels.add_widget(label)
    row = Gtk.Box(spacing=_SPACING)
    row.add(label)
    row.add(combo)
    row.show_all()
    return row


def _layers(layers: list[Gimp.Layer]) -> Iterator[Gimp.Layer]:
    for layer in layers:
        yield layer
        if layer.is_group():
            yield from _layers(layer.get_children())
