"""A procedure's arguments in GIMP 3: declaring them, and reading their values."""

from typing import Any

from gi.repository import Gimp, GObject

from .gimp3_host import Gimp3Host, all_layers

Description = dict[str, Any]

_READWRITE = GObject.ParamFlags.READWRITE


def add_argument(procedure: Gimp.Procedure, argument: Description) -> None:
    kind, default = argument["kind"], argument["default"]
    named = argument["name"], argument["label"], argument["help"]
    if kind == "choice":
        choices = Gimp.Choice.new()
        for number, (name, label) in enumerate(argument["choices"]):
            choices.add(name, number, label, "")
        procedure.add_choice_argument(*named, choices, default, _READWRITE)
    elif kind == "drawable":
        procedure.add_drawable_argument(*named, True, _READWRITE)
    elif kind == "bool":
        procedure.add_boolean_argument(*named, default, _READWRITE)
    elif kind == "text":
        procedure.add_string_argument(*named, default, _READWRITE)
    else:
        add = procedure.add_int_argument if kind == "int" else procedure.add_double_argument
        add(*named, argument["low"], argument["high"], default, _READWRITE)
    if dialog_property(argument) != argument["name"]:
        bounds = argument["low"], argument["high"], argument["dialog_default"]
        procedure.add_int_aux_argument(dialog_property(argument), *named[1:], *bounds, _READWRITE)


def dialog_property(argument: Description) -> str:
    """A number that starts at another value in the dialog than in scripts is kept in an auxiliary argument there."""
    return argument["name"] if argument["dialog_default"] == argument["default"] else argument["name"] + "-in-dialog"


def read_values(
    config: Gimp.ProcedureConfig, described: Description, host: Gimp3Host, from_dialog: bool
) -> Description:
    values = {}
    for argument in described["arguments"]:
        value = config.get_property(dialog_property(argument) if from_dialog else argument["name"])
        if argument["kind"] == "drawable":
            value = host.describe(value) if value and value.is_valid() else None
        values[argument["name"]] = value
    return values


def write_values(config: Gimp.ProcedureConfig, described: Description, values: Description) -> None:
    """Put some of the values that `read_values` gave back in a dialog."""
    for argument in described["arguments"]:
        if argument["name"] in values:
            value = values[argument["name"]]
            if argument["kind"] == "drawable" and value:
                value = Gimp.Drawable.get_by_id(value["id"])
            config.set_property(dialog_property(argument), value)


def remember_drawables(config: Gimp.ProcedureConfig, described: Description) -> None:
    """GIMP's saved settings cannot hold a drawable, so its ID goes in a parasite, which ends with GIMP as IDs do."""
    for argument in described["arguments"]:
        if argument["kind"] == "drawable":
            chosen, key = config.get_property(argument["name"]), f"{described['name']}-{argument['name']}"
            Gimp.attach_parasite(Gimp.Parasite.new(key, 0, str(chosen.get_id() if chosen else 0).encode()))


def recall_drawables(config: Gimp.ProcedureConfig, described: Description, image: Gimp.Image) -> None:
    for argument in described["arguments"]:
        name, key = argument["name"], f"{described['name']}-{argument['name']}"
        if argument["kind"] == "drawable" and config.get_property(name) is None and key in Gimp.get_parasite_list():
            number = int(bytes(Gimp.get_parasite(key).get_data()))
            drawable = Gimp.Drawable.get_by_id(number) if Gimp.Item.id_is_drawable(number) else None
            # A layout is hidden once it has been used, and is not meant for the next selection.
            if (
                drawable
                and drawable in offered_drawables(argument, image)
                and (argument["offers"] != "layers" or drawable.get_visible())
            ):
                config.set_property(name, drawable)


def forget_closed_drawables(config: Gimp.ProcedureConfig, described: Description) -> None:
    """A choice that needs a drawable goes back to its default if that has been closed."""
    defaults = {argument["name"]: argument["default"] for argument in described["arguments"]}
    for argument in described["arguments"]:
        if argument["kind"] == "drawable" and argument["when"]:
            choice, *needing = argument["when"]
            drawable = config.get_property(argument["name"])
            if config.get_property(choice) in needing and not (drawable and drawable.is_valid()):
                config.set_property(choice, defaults[choice])


def offered_drawables(argument: Description, image: Gimp.Image) -> list[Gimp.Drawable]:
    if argument["offers"] == "channels":
        return image.get_channels()
    if argument["offers"] == "layers":
        return list(all_layers(image.get_layers()))
    return [
        one
        for any_image in Gimp.get_images()
        for one in (*all_layers(any_image.get_layers()), *any_image.get_channels())
    ]
