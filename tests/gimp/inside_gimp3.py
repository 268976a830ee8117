"""Runs inside a real GIMP 3, and does what the tests ask over a socket. `hosts.py` describes the requests."""

import base64
import json
import socket
import time
import traceback

import gi

gi.require_versions({"Babl": "0.1", "Gegl": "0.4", "Gimp": "3.0"})

from gi.repository import Babl, Gegl, Gimp, Gio  # noqa: E402

TYPES = {"uint8": "U8", "uint16": "U16", "uint32": "U32", "float16": "HALF", "float32": "FLOAT", "float64": "DOUBLE"}
displays = {}


def put(drawable, pixels, fill=False):
    """With `fill`, the pixels are repeated over the drawable."""
    (height, width, _), data = pixels["shape"], base64.b64decode(pixels["data"])
    buffer, name = drawable.get_buffer(), Babl.get_name(drawable.get_format())
    for y in range(0, drawable.get_height() if fill else 1, height):
        for x in range(0, drawable.get_width() if fill else 1, width):
            buffer.set(Gegl.Rectangle.new(x, y, width, height), name, data)
    buffer.flush()
    drawable.update(0, 0, drawable.get_width(), drawable.get_height())


def get(drawable, format_name=None):
    width, height, own = drawable.get_width(), drawable.get_height(), drawable.get_format()
    data = drawable.get_buffer().get(Gegl.Rectangle.new(0, 0, width, height), 1.0, format_name, Gegl.AbyssPolicy.NONE)
    kind = Babl.get_name(Babl.format_get_type(Babl.format(format_name) if format_name else own, 0)).upper()
    dtype = next(name for name, babl in TYPES.items() if babl == kind)
    return {"dtype": dtype, "shape": [height, width, -1], "data": base64.b64encode(data).decode()}


def walk(layers):
    for layer in layers:
        yield layer
        yield from walk(layer.get_children() if layer.is_group() else [])


def find(image, name):
    if name.endswith(" mask"):
        return find(image, name.removesuffix(" mask")).get_mask()
    return image.get_layer_by_name(name) or image.get_channel_by_name(name)


def add_channel(image, name, pixels):
    channel = Gimp.Channel.new(image, name, image.get_width(), image.get_height(), 50.0, Gegl.Color.new("black"))
    image.insert_channel(channel, None, 0)
    put(channel, pixels)
    return channel


def add_layer(image, name, pixels, at=(0, 0), group=None, mask=None, lock=None, fill=False, **look):
    if group and not find(image, group):
        image.insert_layer(Gimp.GroupLayer.new(image, group), None, 0)
    height, width, count = pixels["shape"]
    if fill:
        width, height = image.get_width(), image.get_height()
    kind = getattr(Gimp.ImageType, ("GRAY", "GRAYA", "RGB", "RGBA")[count - 1] + "_IMAGE")
    layer = Gimp.Layer.new(image, name, width, height, kind, 100.0, Gimp.LayerMode.NORMAL)
    layer.set_offsets(*at)
    image.insert_layer(layer, group and find(image, group), 0)
    put(layer, pixels, fill)
    if mask:
        layer.add_mask(layer.create_mask(Gimp.AddMaskType.WHITE))
        put(layer.get_mask(), mask)
        layer.set_edit_mask(False)
    layer.set_lock_content(lock == "pixels")
    layer.set_lock_position(lock == "size")
    layer.set_lock_alpha(lock == "alpha")
    if lock == "group":
        layer.get_parent().set_lock_content(True)
    do_look(image.get_id(), name, **look)


def do_look(image, name, mode=None, opacity=100.0, effect=None, visible=True):
    """`effect` is a GEGL operation, which becomes a non-destructive filter."""
    layer = find(Gimp.Image.get_by_id(image), name)
    layer.set_opacity(opacity)
    layer.set_visible(visible)
    if mode:
        layer.set_mode(getattr(Gimp.LayerMode, mode))
    if effect:
        layer.append_filter(Gimp.DrawableFilter.new(layer, effect, effect))


def do_open(
    size, layers, selection=None, channels=None, looks=(), curve="non-linear", adobe=False, indexed=False, show=False
):
    first = layers[0]["pixels"]
    base = Gimp.ImageBaseType.GRAY if first["shape"][2] < 3 else Gimp.ImageBaseType.RGB
    precision = getattr(Gimp.Precision, f"{TYPES[first['dtype']]}_{curve.upper().replace('-', '_')}")
    image = Gimp.Image.new_with_precision(*size, base, precision)
    image.undo_disable()
    if adobe:
        image.set_color_profile(Gimp.ColorProfile.new_rgb_adobe())
    for layer in layers:
        add_layer(image, **layer)
    for name in looks:
        do_look(image.get_id(), name, **looks[name])
    for name, pixels in (channels or {}).items():
        add_channel(image, name, pixels)
    if selection:
        channel = add_channel(image, "selection", selection)
        image.select_item(Gimp.ChannelOps.REPLACE, channel)
        image.remove_channel(channel)
    if indexed:
        image.convert_indexed(Gimp.ConvertDitherType.NONE, Gimp.ConvertPaletteType.GENERATE, 16, False, False, "")
    image.set_selected_layers([find(image, layers[0]["name"])])
    image.undo_enable()
    image.clean_all()
    if show:
        displays[image.get_id()] = Gimp.Display.new(image)
    return image.get_id()


def do_select(image, boxes):
    image = Gimp.Image.get_by_id(image)
    Gimp.Selection.none(image)
    for box in boxes:
        image.select_ellipse(Gimp.ChannelOps.ADD, *box)


def do_paste(image, pixels, at):
    layer, (height, width, _) = find(Gimp.Image.get_by_id(image), "photo"), pixels["shape"]
    buffer = layer.get_buffer()
    buffer.set(Gegl.Rectangle.new(*at, width, height), "R'G'B' u8", base64.b64decode(pixels["data"]))
    buffer.flush()
    layer.update(*at, width, height)
    Gimp.displays_flush()


def do_confirm(values):
    """As if Heal Selection's dialog had been confirmed with these."""
    Gimp.attach_parasite(Gimp.Parasite.new("texsynth-heal-selection-values", 0, json.dumps(values).encode()))


def do_is_selected(image):
    return not Gimp.Selection.is_empty(Gimp.Image.get_by_id(image))


def do_activate(image, name):
    image = Gimp.Image.get_by_id(image)
    image.set_selected_layers([find(image, name)])


def do_move(image, name, to):
    find(Gimp.Image.get_by_id(image), name).set_offsets(*to)


def do_queued():
    return sum(name.startswith("texsynth-queued-") for name in Gimp.get_parasite_list())


def do_canvas_size(image, size):
    Gimp.Image.get_by_id(image).resize(*size, 0, 0)


def do_select_rectangle(image, box):
    Gimp.Image.get_by_id(image).select_rectangle(Gimp.ChannelOps.REPLACE, *box)


def do_add_text(image):
    image = Gimp.Image.get_by_id(image)
    layer = Gimp.TextLayer.new(image, "HHHHHH", Gimp.context_get_font(), 40, Gimp.Unit.pixel())
    image.insert_layer(layer, None, 0)
    return layer.get_name()


def do_reopen(image, path):
    """Through an XCF file."""
    file = Gio.File.new_for_path(path)
    Gimp.file_save(Gimp.RunMode.NONINTERACTIVE, Gimp.Image.get_by_id(image), file, None)
    return Gimp.file_load(Gimp.RunMode.NONINTERACTIVE, file).get_id()


def do_shown(image):
    image = Gimp.Image.get_by_id(image)
    copy = image.duplicate()
    layer = Gimp.Layer.new_from_visible(image, copy, "shown")
    copy.insert_layer(layer, None, 0)
    pixels = get(layer, "R'G'B'A u8")
    copy.delete()
    return pixels


def do_float(image):
    image = Gimp.Image.get_by_id(image)
    return Gimp.Selection.float(image, image.get_selected_drawables(), 0, 0).get_name()


def do_run(image, procedure, on, values, mode="NONINTERACTIVE"):
    image, procedure = Gimp.Image.get_by_id(image), Gimp.get_pdb().lookup_procedure(procedure)
    config = procedure.create_config()
    config.set_property("run-mode", getattr(Gimp.RunMode, mode))
    config.set_property("image", image)
    config.set_core_object_array("drawables", [find(image, name) for name in on])
    for name, value in values.items():
        config.set_property(name, find(Gimp.Image.get_by_id(value[0]), value[1]) if isinstance(value, list) else value)
    start = time.monotonic()
    returned = procedure.run(config)
    status, seconds = returned.index(0), time.monotonic() - start
    if status != Gimp.PDBStatusType.SUCCESS:
        return {"error": Gimp.get_pdb().get_last_error() if returned.length() > 1 else status.value_nick}
    created = returned.index(1) if returned.length() > 1 else None
    return {"created": created and created.get_id(), "seconds": seconds}


def do_scheme(script):
    procedure = Gimp.get_pdb().lookup_procedure("plug-in-script-fu-eval")
    config = procedure.create_config()
    config.set_property("run-mode", Gimp.RunMode.NONINTERACTIVE)
    config.set_property("script", script)
    return procedure.run(config).index(0).value_nick


def do_state(image):
    image = Gimp.Image.get_by_id(image)
    return {
        "size": [image.get_width(), image.get_height()],
        "format": [image.get_precision().value_nick, image.get_effective_color_profile().get_label()],
        "selection": get(image.get_selection()),
        "active": [drawable.get_name() for drawable in image.get_selected_drawables()],
        "channels": {channel.get_name(): get(channel) for channel in image.get_channels()},
        "layers": {
            layer.get_name(): {
                "pixels": get(layer),
                "at": layer.get_offsets()[1:],
                "group": layer.get_parent() and layer.get_parent().get_name(),
                "mask": layer.get_mask() and get(layer.get_mask()),
                "visible": layer.get_visible(),
            }
            for layer in walk(image.get_layers())
            if not layer.is_group()
        },
    }


def do_size(image):
    image = Gimp.Image.get_by_id(image)
    return [image.get_width(), image.get_height()]


def do_srgb(image, name):
    return get(find(Gimp.Image.get_by_id(image), name), "R'G'B' u8")


def do_pattern():
    pattern = Gimp.context_get_pattern()
    _, width, height, _ = pattern.get_info()
    buffer = pattern.get_buffer(0, 0, Babl.format("R'G'B' u8"))
    data = buffer.get(Gegl.Rectangle.new(0, 0, width, height), 1.0, "R'G'B' u8", Gegl.AbyssPolicy.NONE)
    return {"dtype": "uint8", "shape": [height, width, 3], "data": base64.b64encode(data).decode()}


def do_describe(procedure):
    procedure = Gimp.get_pdb().lookup_procedure(procedure)
    return procedure and {
        "menu": procedure.get_menu_paths(),
        "image_types": procedure.get_image_types(),
        "arguments": [argument.name for argument in procedure.get_arguments()],
    }


def do_about(mode="NONINTERACTIVE"):
    procedure = Gimp.get_pdb().lookup_procedure("texsynth-about")
    config = procedure.create_config()
    config.set_property("run-mode", getattr(Gimp.RunMode, mode))
    return {"label": procedure.get_menu_label(), "report": procedure.run(config).index(1)}


def do_images():
    return [image.get_id() for image in Gimp.get_images()]


def do_close(image):
    Gimp.Image.get_by_id(image).delete()


def do_close_all():
    while displays:
        displays.popitem()[1].delete()
    for image in Gimp.get_images():
        image.delete()
    for name in Gimp.get_parasite_list():
        if name.startswith("texsynth"):
            Gimp.detach_parasite(name)


def serve(address):
    Gegl.init(None)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        for line in connection.makefile("rb"):
            request = json.loads(line)
            try:
                reply = {"value": globals()["do_" + request.pop("do")](**request)}
            except Exception:
                reply = {"traceback": traceback.format_exc()}
            connection.sendall(json.dumps(reply).encode() + b"\n")
