"""A stand-in for GIMP 2.10's Python-Fu: the calls that the plug-in makes, on pixels in memory, in Python 2.7 or 3.

It is as strict as the real one about text, about 8-bit pixels until precision is enabled, and about stale tiles.
It converts no colours, and composites as if every pixel were opaque or clear, in Normal mode.
"""

# ruff: noqa: UP004
import collections
import copy
import itertools
import re
import struct
import sys

PF_INT, PF_FLOAT, PF_STRING, PF_IMAGE, PF_DRAWABLE, PF_TOGGLE, PF_OPTION = 0, 3, 4, 13, 16, 1000, 1014
PF_LAYER, PF_CHANNEL = 14, 15
CHANNEL_OP_REPLACE, ADD_MASK_BLACK, FILL_PATTERN, LAYER_MODE_NORMAL, PARASITE_PERSISTENT = 2, 1, 4, 28, 1
WHITE = {150: b"\xff", 250: b"\xff" * 2, 350: b"\xff" * 4, 650: struct.pack("f", 1), 750: struct.pack("d", 1)}
PATTERN = [bytearray((x * 37 + y * y * 11) % 256 for x in range(16) for _ in "rgb") for y in range(16)]

Parasite = collections.namedtuple("Parasite", "data")
registered, items, parasites, _numbers = {}, {}, {}, itertools.count(1)


class error(RuntimeError):
    pass


def _text(value):
    assert isinstance(value, str), "Python-Fu takes str only, not " + repr(value)
    return value


def register(name, blurb, help, author, copyright, date, label, types, parameters, results, function, menu=None):
    for word in [name] + [entry[1] for entry in parameters + results]:
        assert re.match(r"[\w-]+$", _text(word))
    for entry in parameters:
        assert len(entry) == (5 if entry[0] == PF_OPTION else 4)
        assert _text(entry[2])
    registered["python-fu-" + name] = (function, parameters, results, menu and _text(menu), _text(types), _text(label))


def main():
    pass


def fail(message):
    raise error(_text(message))


class Image(object):
    def __init__(self, width, height, base_type, precision):
        self.ID, self.width, self.height, self.base_type = next(_numbers), width, height, base_type
        self.precision, self.profile, self.open_groups = precision, (), 0
        self.all_layers, self.channels, self.active_layer, self.active_channel = [], [], None, None
        self.selection = Drawable(self, "selection", width, height, 1)
        items[self.ID] = self

    @property
    def layers(self):
        return [layer for layer in self.all_layers if not layer.parent]


class Drawable(object):
    def __init__(self, image, name, width, height, count):
        self.ID, self.image, self.name = next(_numbers), image, _text(name)
        self.width, self.height, self.offsets, self.has_alpha = width, height, (0, 0), count % 2 == 0
        self.bpp = count * len(WHITE[image.precision])
        self.rows = [bytearray(width * self.bpp) for _ in range(height)]
        self.shadow = self.parent = self.mask = self.lock = self.tiles = None
        self.visible, self.is_layer, self.is_group = True, False, False
        self.mode, self.opacity, self.apply_mask, self.owner, self.parasites = LAYER_MODE_NORMAL, 100.0, True, None, {}
        items[self.ID] = self

    def get_pixel_rgn(self, x, y, width, height, dirty, shadow):
        assert pdb.precise, "the pixels would be cut to 8 bits"
        assert 0 <= x < x + width <= self.width
        assert 0 <= y < y + height <= self.height
        self.tiles = self.tiles or (self.width, self.height)
        assert self.tiles == (self.width, self.height), "the tiles are from before a resize"
        if shadow and not self.shadow:
            self.shadow = [bytearray(len(row)) for row in self.rows]
        return Region(self.shadow if shadow else self.rows, self.bpp)

    def selected(self):
        """The row and the bytes of each selected pixel."""
        selection, (left, top) = self.image.selection, self.offsets
        for y, x in selection.marked():
            if 0 <= y - top < self.height and 0 <= x - left < self.width:
                yield y - top, slice((x - left) * self.bpp, (x - left + 1) * self.bpp)

    def marked(self):
        return [(y, at // self.bpp) for y, row in enumerate(self.rows) for at, byte in enumerate(row) if byte]

    def merge_shadow(self, undo):
        assert undo
        assert self.image.open_groups == 1
        if not self.image.selection.marked():
            self.rows = [bytearray(row) for row in self.shadow]
        for y, pixel in self.selected():
            self.rows[y][pixel] = self.shadow[y][pixel]

    def moved(self, width, height, left, top):
        """The rows as they would be at this size, with the old ones at this offset and zeros elsewhere."""
        rows, before = [bytearray(width * self.bpp) for _ in range(height)], bytearray(max(left, 0) * self.bpp)
        for y, row in enumerate(self.rows):
            if 0 <= y + top < height:
                rows[y + top] = (before + row[max(-left, 0) * self.bpp :] + rows[y + top])[: width * self.bpp]
        return rows

    def resize(self, width, height, left, top):
        self.rows, self.width, self.height = self.moved(width, height, left, top), width, height

    def set_offsets(self, x, y):
        self.offsets = x, y

    def create_mask(self, kind):
        assert kind == ADD_MASK_BLACK
        return Drawable(self.image, self.name + " mask", self.width, self.height, 1)

    def add_mask(self, mask):
        self.mask, mask.offsets, mask.owner = mask, self.offsets, self

    def attach_new_parasite(self, name, flags, data):
        self.parasites[_text(name)] = Parasite(_text(data))

    def parasite_find(self, name):
        return self.parasites.get(_text(name))

    def twin(self, image):
        twin = copy.copy(self)
        twin.ID, twin.image, twin.rows, twin.tiles = next(_numbers), image, [bytearray(row) for row in self.rows], None
        items[twin.ID] = twin
        return twin

    def pixel(self, x, y):
        """At a place on the canvas; None outside."""
        x, y = x - self.offsets[0], y - self.offsets[1]
        inside = 0 <= x < self.width and 0 <= y < self.height
        return self.rows[y][x * self.bpp : (x + 1) * self.bpp] if inside else None

    def flush(self, *_):
        pass

    update = flush


class Region(object):
    def __init__(self, rows, bpp):
        self.rows, self.bpp = rows, bpp

    def __getitem__(self, index):
        return b"".join(bytes(row[index[0].start * self.bpp : index[0].stop * self.bpp]) for row in self.rows[index[1]])

    def __setitem__(self, index, data):
        start, length = index[0].start * self.bpp, (index[0].stop - index[0].start) * self.bpp
        assert isinstance(data, bytes)
        assert len(data) == length * len(self.rows[index[1]])
        for number, row in enumerate(self.rows[index[1]]):
            row[start : start + length] = data[number * length : (number + 1) * length]


class gimp(object):
    progress_init = staticmethod(_text)
    progress_update = displays_flush = staticmethod(lambda *_: None)

    parasite_find = staticmethod(lambda name: parasites.get(_text(name)))

    @staticmethod
    def attach_new_parasite(name, flags, data):
        parasites[_text(name)] = Parasite(_text(data))

    @staticmethod
    def message(text):
        sys.stdout.write(_text(text) + "\n")
        sys.stdout.flush()

    @staticmethod
    def Layer(image, name, width, height, kind, opacity, mode):
        layer = Drawable(image, name, width, height, (3, 4, 1, 2)[kind])
        layer.is_layer = True
        return layer

    @staticmethod
    def Display(image):
        raise RuntimeError("a batch run has no displays")

    class Item(object):
        @staticmethod
        def from_id(number):
            items[number].tiles = None
            return items[number]


class Pdb(object):
    precise = False

    gimp_progress_set_text = staticmethod(_text)
    gimp_image_new_with_precision = Image
    gimp_image_is_valid = gimp_item_is_valid = staticmethod(lambda item: item.ID in items)
    gimp_item_is_layer = staticmethod(lambda item: item.is_layer)
    gimp_item_is_layer_mask = staticmethod(lambda item: bool(item.owner))
    gimp_item_is_text_layer = staticmethod(lambda item: False)
    gimp_layer_from_mask = staticmethod(lambda mask: mask.owner)
    gimp_item_is_group = staticmethod(lambda item: item.is_group)
    gimp_item_get_lock_content = staticmethod(lambda item: item.lock == "pixels")
    gimp_item_get_lock_position = staticmethod(lambda item: item.lock == "size")
    gimp_image_get_floating_sel = staticmethod(lambda image: None)
    gimp_layer_get_lock_alpha = staticmethod(lambda item: item.lock == "alpha")
    gimp_image_get_precision = staticmethod(lambda image: image.precision)
    gimp_image_get_color_profile = staticmethod(lambda image: (len(image.profile), image.profile))
    gimp_image_get_resolution = staticmethod(lambda image: (300.0, 300.0))
    gimp_image_get_item_position = staticmethod(lambda image, item: image.all_layers.index(item))
    gimp_selection_is_empty = staticmethod(lambda image: not image.selection.marked())
    gimp_context_get_pattern = staticmethod(lambda: "Stripes")
    gimp_pattern_get_info = staticmethod(lambda name: (16, 16, 3))
    gimp_context_push = gimp_context_pop = gimp_context_set_feather = staticmethod(lambda *_: None)
    gimp_image_undo_disable = gimp_image_undo_enable = gimp_image_set_resolution = staticmethod(lambda *_: None)

    def gimp_plugin_enable_precision(self):
        self.precise = True

    def gimp_image_set_color_profile(self, image, length, profile):
        image.profile = profile[:length]

    def gimp_image_undo_group_start(self, image):
        image.open_groups += 1

    def gimp_image_undo_group_end(self, image):
        image.open_groups -= 1

    def gimp_selection_bounds(self, image):
        marked = image.selection.marked()
        if not marked:
            return False, 0, 0, image.width, image.height
        columns = [x for _, x in marked]
        return True, min(columns), marked[0][0], max(columns) + 1, marked[-1][0] + 1

    def gimp_selection_none(self, image):
        image.selection = Drawable(image, "selection", image.width, image.height, 1)

    def gimp_selection_save(self, image):
        image.channels.append(image.selection)
        image.active_layer, image.active_channel = None, image.selection
        return image.selection

    def gimp_image_select_item(self, image, operation, channel):
        image.selection = channel

    def gimp_image_select_rectangle(self, image, operation, x, y, width, height):
        box = Drawable(image, "box", width, height, 1)
        box.rows = [bytearray(WHITE[image.precision] * width)] * height
        self.gimp_selection_none(image)
        image.selection.rows = box.moved(image.width, image.height, x, y)

    def gimp_image_remove_channel(self, image, channel):
        image.channels.remove(channel)
        image.active_channel = None

    def gimp_image_insert_layer(self, image, layer, parent, position):
        assert layer.image is image
        image.all_layers.insert(position, layer)
        layer.parent, image.active_layer = parent, layer

    def gimp_image_duplicate(self, image):
        duplicate = Image(image.width, image.height, image.base_type, image.precision)
        twins = {layer: layer.twin(duplicate) for layer in image.all_layers}
        duplicate.all_layers = [twins[layer] for layer in image.all_layers]
        for twin in duplicate.all_layers:
            twin.parent, twin.mask = twins.get(twin.parent), twin.mask and twin.mask.twin(duplicate)
        return duplicate

    def gimp_image_delete(self, image):
        del items[image.ID]

    def gimp_image_resize(self, image, width, height, left, top):
        image.width, image.height = width, height
        image.selection.resize(width, height, left, top)
        image.selection.tiles = None
        for layer in image.all_layers:
            layer.offsets = layer.offsets[0] + left, layer.offsets[1] + top
            if layer.mask:
                layer.mask.offsets = layer.offsets

    def gimp_item_get_children(self, group):
        children = [layer.ID for layer in group.image.all_layers if layer.parent is group]
        return len(children), children

    def gimp_channel_new(self, image, width, height, name, opacity, colour):
        return Drawable(image, name, width, height, 1)

    def gimp_image_insert_channel(self, image, channel, parent, position):
        image.channels.insert(position, channel)

    def gimp_layer_add_alpha(self, layer):
        if not layer.has_alpha:
            white, size = WHITE[layer.image.precision], layer.bpp
            pixels = [[row[at : at + size] + white for at in range(0, len(row), size)] for row in layer.rows]
            layer.rows, layer.bpp, layer.has_alpha = [bytearray().join(row) for row in pixels], size + len(white), True

    def gimp_layer_resize(self, layer, width, height, left, top):
        offsets = layer.offsets[0] - left, layer.offsets[1] - top
        for drawable in filter(None, (layer, layer.mask)):
            drawable.resize(width, height, left, top)
            drawable.offsets = offsets

    def gimp_layer_new_from_drawable(self, drawable, image):
        assert drawable.image.precision == image.precision, "the stub converts nothing"
        layer = copy.copy(drawable)
        layer.image = image
        return layer

    def gimp_layer_new_from_visible(self, image, into, name):
        result, white = (
            gimp.Layer(into, name, image.width, image.height, 2 * into.base_type + 1, 100, 0),
            WHITE[into.precision],
        )
        for layer in reversed(image.all_layers):
            if layer.is_group or not layer.visible:
                continue
            for x, y in itertools.product(range(image.width), range(image.height)):
                pixel = layer.pixel(x, y)
                pixel = pixel and (pixel if layer.has_alpha else pixel + white)
                masked = pixel and layer.mask and layer.apply_mask and not any(layer.mask.pixel(x, y))
                if pixel and any(pixel[-len(white) :]) and not masked:
                    result.rows[y][x * result.bpp : (x + 1) * result.bpp] = pixel
        return result

    def gimp_drawable_fill(self, layer, kind):
        assert kind == FILL_PATTERN
        assert layer.bpp == 4
        for y, row in enumerate(layer.rows):
            for x in range(layer.width):
                row[4 * x : 4 * x + 4] = PATTERN[y % 16][x % 16 * 3 :][:3] + b"\xff"


pdb = Pdb()
