"""Loads the installed script on the stubs, and answers the requests of `hosts.py`. It runs on Python 2.7 and 3."""

import base64
import collections
import json
import os
import runpy
import socket
import sys
import traceback

import gimpfu
from gimpfu import Drawable, gimp, items, pdb

PRECISIONS = {"uint8": 150, "uint16": 250, "uint32": 350, "float32": 650, "float64": 750}
CHOICES = {
    "method": lambda label: label.lower(),
    "sample_from": {
        "All around": "around",
        "The sides": "sides",
        "A layer or channel": "source",
        "Another shot of this scene": "same-scene",
    }.get,
    "unit": {"Pixels": "pixels"}.get,
    "output": {"A fill of the selection": "selection"}.get,
    "direction": {"Side by side": "horizontal"}.get,
    "quality": lambda label: label.lower(),
}


def native(text):
    return text if isinstance(text, str) else text.encode("utf-8")


def put(drawable, pixels):
    whole = slice(0, drawable.width), slice(0, drawable.height)
    gimpfu.Region(drawable.rows, drawable.bpp)[whole] = base64.b64decode(pixels["data"])
    return drawable


def get(drawable):
    dtype = next(name for name in PRECISIONS if PRECISIONS[name] == drawable.image.precision)
    data = base64.b64encode(b"".join(bytes(row) for row in drawable.rows)).decode()
    return {"dtype": dtype, "shape": [drawable.height, drawable.width, -1], "data": data}


def find(image, name):
    drawables = image.all_layers + image.channels + [layer.mask for layer in image.all_layers if layer.mask]
    return next(drawable for drawable in drawables if drawable.name == native(name))


def add_layer(image, name, pixels, at=(0, 0), group=None, mask=None, lock=None):
    height, width, count = pixels["shape"]
    layer = put(gimp.Layer(image, native(name), width, height, (2, 3, 0, 1)[count - 1], 100, 0), pixels)
    layer.offsets, layer.lock = tuple(at), lock
    parent = group and gimp.Layer(image, native(group), width, height, 1, 100, 0)
    if parent:
        parent.is_group, parent.lock = True, "pixels" if lock == "group" else None
        pdb.gimp_image_insert_layer(image, parent, None, 0)
    pdb.gimp_image_insert_layer(image, layer, parent, 1 if parent else 0)
    if mask:
        layer.add_mask(put(Drawable(image, layer.name + " mask", width, height, 1), mask))


def do_open(size, layers, selection=None, channels=None, adobe=False):
    first = layers[0]["pixels"]
    image = gimpfu.Image(size[0], size[1], int(first["shape"][2] < 3), PRECISIONS[first["dtype"]])
    image.profile = (1, 2, 3) if adobe else ()
    for layer in layers:
        add_layer(image, **layer)
    for name, pixels in (channels or {}).items():
        image.channels.append(put(Drawable(image, native(name), size[0], size[1], 1), pixels))
    if selection:
        put(image.selection, selection)
    image.active_layer = image.all_layers[-1]
    return image.ID


def in_menu(procedure):
    return gimpfu.registered.get("python-fu-" + procedure + "-2") or gimpfu.registered["python-fu-" + procedure]


def do_canvas_size(image, size):
    pdb.gimp_image_resize(items[image], size[0], size[1], 0, 0)


def do_select_rectangle(image, box):
    pdb.gimp_image_select_rectangle(items[image], gimpfu.CHANNEL_OP_REPLACE, *box)


def do_shown(image):
    return get(pdb.gimp_layer_new_from_visible(items[image], items[image], "shown"))


def do_run(image, procedure, on, values):
    """The released procedure if it takes these values, and else the one that is in the menu."""
    given = {name.replace("-", "_"): value for name, value in values.items()}
    function, parameters, results = gimpfu.registered["python-fu-" + procedure][:3]
    if set(given) - {entry[1] for entry in parameters}:
        function, parameters, results = in_menu(procedure)[:3]
    given.update(image=items[image], drawable=find(items[image], on[0]))
    for name in set(given) & {"source", "avoid", "layout"}:
        given.update({name: find(items[given[name][0]], given[name][1]), "use_" + name: 1})
    arguments = []
    for entry in parameters:
        value = given.pop(entry[1], entry[3])
        if entry[0] == gimpfu.PF_OPTION and not isinstance(value, int):
            value = [CHOICES[entry[1]](label) for label in entry[4]].index(value)
        if entry[0] in (gimpfu.PF_DRAWABLE, gimpfu.PF_LAYER):
            value = value or items[image].all_layers[0]  # the dialog's list always has one chosen
        arguments.append(native(value) if entry[0] == gimpfu.PF_STRING else int(value) if value is True else value)
    assert set(given) <= {"use_source"}, given
    pdb.precise = False
    try:
        returned = function(*arguments) or ()
    except gimpfu.error as error:
        return {"error": error.args[0]}
    finally:
        assert items[image].open_groups == 0
    assert len(returned) == len(results)
    return {"created": returned[0].ID if any(returned) else None}


def do_state(image):
    image = items[image]
    return {
        "size": [image.width, image.height],
        "format": [image.precision, image.profile],
        "selection": get(image.selection),
        "active": [(image.active_channel or image.active_layer).name],
        "channels": {channel.name: get(channel) for channel in image.channels},
        "layers": collections.OrderedDict(
            (
                layer.name,
                {
                    "pixels": get(layer),
                    "at": layer.offsets,
                    "group": layer.parent and layer.parent.name,
                    "mask": layer.mask and get(layer.mask),
                    "visible": layer.visible,
                },
            )
            for layer in image.all_layers
            if not layer.is_group
        ),
    }


def do_pattern():
    data = base64.b64encode(b"".join(bytes(row) for row in gimpfu.PATTERN)).decode()
    return {"dtype": "uint8", "shape": [16, 16, 3], "data": data}


def do_describe(procedure, released=False):
    _, parameters, _, menu, types, _ = gimpfu.registered["python-fu-" + procedure] if released else in_menu(procedure)
    return {"menu": [menu], "image_types": types, "arguments": [entry[1] for entry in parameters]}


def do_images():
    return [number for number in items if isinstance(items[number], gimpfu.Image)]


def do_close_all():
    items.clear()
    gimpfu.parasites.clear()


def connect(address):
    if not hasattr(socket, "AF_UNIX"):
        with open(address) as port:
            return socket.create_connection(("127.0.0.1", int(port.read())))
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(address)
    return connection


def serve(script, address):
    sys.path.insert(0, os.path.dirname(script))
    connection = connect(address)
    for line in iter(connection.makefile("rb").readline, b""):
        request = json.loads(line.decode())
        try:
            for name in [name for name in sys.modules if name.startswith("texsynth_plugin")]:
                del sys.modules[name]
            runpy.run_path(script, run_name="__main__")  # as GIMP starts it anew for each call
            reply = {"value": globals()["do_" + request.pop("do")](**request)}
        except Exception:
            reply = {"traceback": traceback.format_exc()}
        connection.sendall(json.dumps(reply).encode() + b"\n")


if __name__ == "__main__":
    serve(*sys.argv[1:])
