"""A dialog's controls, one row for each argument.

They are plain GTK widgets, because those that GIMP makes for an argument differ from one release to the next.
"""

from collections.abc import Sequence
from typing import Any

from gi.repository import Gimp, GLib, GObject, Gtk, Pango

from .gimp3_arguments import dialog_property, offered_drawables

Description = dict[str, Any]

SPACING = 6
_TALLEST = 380  # pixels; beyond it the controls scroll, so that the whole dialog fits a small screen
_NOTE_WIDTH = 30  # characters: less than a row, so that a note wraps and never widens the dialog
_BOTH_WAYS = GObject.BindingFlags.BIDIRECTIONAL | GObject.BindingFlags.SYNC_CREATE


def controls(config: Gimp.ProcedureConfig, described: Description, image: Gimp.Image) -> Gtk.Widget:
    main, folded = (Gtk.Box(orientation=Gtk.Orientation.VERTICAL, spacing=SPACING) for _ in range(2))
    labels, rows = Gtk.SizeGroup(mode=Gtk.SizeGroupMode.HORIZONTAL), []
    for argument in sorted(described["arguments"], key=lambda argument: argument["row"]):
        if argument["everyday"]:
            main.add(_everyday_choice(config, argument, labels))
            folded.add(_other_choice(config, argument, labels))
            continue
        row = _row(config, argument, image, labels)
        (folded if argument["folded"] else main).add(row)
        rows.append((row, argument["when"]))
    scrolled = Gtk.ScrolledWindow(hscrollbar_policy=Gtk.PolicyType.NEVER, overlay_scrolling=False)
    scrolled.set_properties(propagate_natural_height=True, max_content_height=_TALLEST)
    scrolled.set_hexpand(not described["previewed"])  # a larger window is for the picture
    if folded.get_children():
        expander = Gtk.Expander(label="_More options", use_underline=True, child=folded)
        folded.set_margin_top(SPACING)
        main.add(expander)
        # Without this, a full column would hide all that the expander has just revealed.
        expander.connect("notify::expanded", lambda *_: GLib.timeout_add(100, _scroll_to, scrolled, expander))
    main.set_margin_end(SPACING)
    scrolled.add(main)
    scrolled.get_child().set_shadow_type(Gtk.ShadowType.NONE)
    scrolled.show_all()

    def show_what_applies(*_: object) -> None:
        for row, when in rows:
            row.set_visible(not when or config.get_property(when[0]) in when[1:])

    config.connect("notify", show_what_applies)
    show_what_applies()
    return scrolled


def _scroll_to(scrolled: Gtk.ScrolledWindow, widget: Gtk.Widget) -> None:
    scrolled.get_vadjustment().set_value(widget.get_allocation().y)


def _row(config: Gimp.ProcedureConfig, argument: Description, image: Gimp.Image, labels: Gtk.SizeGroup) -> Gtk.Widget:
    kind, name = argument["kind"], dialog_property(argument)
    if kind == "bool":
        control = Gtk.CheckButton(label=argument["label"], use_underline=True, tooltip_text=argument["help"])
        config.bind_property(name, control, "active", _BOTH_WAYS)
        return control
    if kind == "drawable":
        control = _drawable_list(config, argument, image)
    elif kind == "choice":
        control = _list(argument["choices"])
        config.bind_property(name, control, "active-id", _BOTH_WAYS)
    elif argument["suggestions"]:
        control = Gtk.ComboBoxText.new_with_entry()
        for suggestion in argument["suggestions"]:
            control.append_text(suggestion)
        control.get_child().set_properties(width_chars=8, activates_default=True)
        config.bind_property(name, control.get_child(), "text", _BOTH_WAYS)
    elif kind == "text":
        control = Gtk.Entry(width_chars=8, activates_default=True)
        config.bind_property(name, control, "text", _BOTH_WAYS)
    else:
        control = _spin_button(argument)
        config.bind_property(name, control.get_adjustment(), "value", _BOTH_WAYS)
    return _labelled(control, argument["label"], argument["help"], labels)


def _everyday_choice(config: Gimp.ProcedureConfig, argument: Description, labels: Gtk.SizeGroup) -> Gtk.Widget:
    """The choices that most people want. Any other is listed too, for as long as it is chosen."""
    name, everyday = argument["name"], argument["everyday"]
    combo = _list(list(everyday.items()))
    note = Gtk.Label(wrap=True, max_width_chars=_NOTE_WIDTH, xalign=0, no_show_all=True)

    def show(*_: object) -> None:
        chosen = config.get_property(name)
        with combo.handler_block(choosing):
            if len(combo.get_model()) > len(everyday):
                combo.remove(len(everyday))
            if chosen not in everyday:
                combo.append(chosen, dict(argument["choices"])[chosen])
            combo.set_active_id(chosen)
        note.set_markup(f"<b>{GLib.markup_escape_text(argument['notes'].get(chosen, ''))}</b>")
        note.set_visible(chosen in argument["notes"])

    choosing = combo.connect("changed", lambda _: config.set_property(name, combo.get_active_id()))
    config.connect(f"notify::{name}", show)
    show()
    column = Gtk.Box(orientation=Gtk.Orientation.VERTICAL, spacing=SPACING)
    column.add(_labelled(combo, argument["label"], argument["everyday_help"], labels))
    column.add(note)
    return column


def _other_choice(config: Gimp.ProcedureConfig, argument: Description, labels: Gtk.SizeGroup) -> Gtk.Widget:
    name = argument["name"]
    others = [entry for entry in argument["choices"] if entry[0] not in argument["everyday"]]
    combo = _list([[argument["default"], "None"], *others])

    def show(*_: object) -> None:
        with combo.handler_block(choosing):
            if not combo.set_active_id(config.get_property(name)):
                combo.set_active(0)

    choosing = combo.connect("changed", lambda _: config.set_property(name, combo.get_active_id()))
    config.connect(f"notify::{name}", show)
    show()
    return _labelled(combo, "A paper's method", argument["help"], labels)


def _labelled(control: Gtk.Widget, text: str, tooltip: str, labels: Gtk.SizeGroup) -> Gtk.Widget:
    row = Gtk.Box(spacing=2 * SPACING, tooltip_text=tooltip)
    label = Gtk.Label(label=text, use_underline=True, mnemonic_widget=control, xalign=0)
    labels.add_widget(label)
    # The wheel scrolls the column. It must not change what passes under it, since a change is computed at once.
    control.connect("scroll-event", lambda *_: control.stop_emission_by_name("scroll-event"))
    row.add(label)
    row.pack_start(control, True, True, 0)
    return row


def _list(entries: Sequence[Sequence[str]], shortened: bool = False) -> Gtk.ComboBoxText:
    combo = Gtk.ComboBoxText()
    if shortened:
        combo.get_cells()[0].set_properties(ellipsize=Pango.EllipsizeMode.MIDDLE, width_chars=18)
    for name, label in entries:
        combo.append(name, label)
    return combo


def _spin_button(argument: Description) -> Gtk.SpinButton:
    step = 1 if argument["kind"] == "int" else 0.1 if argument["high"] - argument["low"] > 1 else 0.01
    adjustment = Gtk.Adjustment(lower=argument["low"], upper=argument["high"], step_increment=step)
    adjustment.set_page_increment(10 * step)
    spin = Gtk.SpinButton(adjustment=adjustment, digits=0 if step == 1 else 2, width_chars=8, activates_default=True)

    def name_zero(_: object) -> bool:
        if named := adjustment.get_value() == 0:
            spin.set_text(argument["nothing"])
        return named

    if argument["nothing"]:
        spin.connect("output", name_zero)
    return spin


def _drawable_list(config: Gimp.ProcedureConfig, argument: Description, image: Gimp.Image) -> Gtk.ComboBoxText:
    """GIMP's own chooser offers no way back to none."""
    name, entries = argument["name"], [["", argument["nothing"]]]
    for drawable in offered_drawables(argument, image):
        owner = "" if argument["offers"] else f" – {drawable.get_image().get_name()}"
        entries.append([str(drawable.get_id()), drawable.get_name() + owner])
    combo = _list(entries, shortened=True)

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
    return combo
