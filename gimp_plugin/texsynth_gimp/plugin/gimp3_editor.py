"""Making the engine's edits in GIMP 3. Each method is one type of edit; its patches are boxes with their pixels."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gi.repository import Babl, Gegl, Gimp

from .failures import Failure
from .session import HEAL_PARASITE

Message = dict[str, Any]
Patches = list[tuple[list[int], bytes]]

_DAB_REACH = 4  # pixels around its path that a pencil of size 1 may touch


class Gimp3Editor:
    def __init__(self, image: Gimp.Image, grouped: bool = True) -> None:
        """Edits that are one undo step in any case need not be `grouped`."""
        self.image, self._grouped = image, grouped
        self.created: Gimp.Image | None = None
        self._added: Gimp.Layer = None

    def drawable(self, number: int) -> Gimp.Drawable:
        return existing(number)

    def begin(self) -> None:
        Gimp.context_push()
        Gimp.context_set_defaults()
        Gimp.context_set_feather(False)
        Gimp.context_enable_dynamics(False)
        Gimp.context_set_brush_size(1)
        Gimp.context_set_opacity(0)
        if self._grouped:
            self.image.undo_group_start()

    def end(self) -> None:
        if self._grouped:
            self.image.undo_group_end()
        Gimp.context_pop()
        if self.created:
            self.created.undo_enable()
        Gimp.displays_flush()

    def paint(self, edit: Message, patches: Patches) -> None:
        drawable = self.drawable(edit["drawable"])
        _rasterize(drawable)
        for box, pixels in patches:
            _put(drawable, [_record_undo(drawable, box), (box, pixels)])

    def add_layer(self, edit: Message, patches: Patches) -> None:
        image = self.created or self.image
        x, y, width, height = edit["box"]
        layer = self._added = _new_layer(image, edit["name"], width, height, alpha=True)
        layer.set_offsets(x, y)
        layer.set_visible(edit["visible"])
        if edit["heal"]:
            layer.attach_parasite(Gimp.Parasite.new(HEAL_PARASITE, Gimp.PARASITE_PERSISTENT, edit["heal"].encode()))
        below = self.drawable(edit["above"]) if edit["above"] else None
        with self._same_drawables_selected():
            image.insert_layer(layer, below and below.get_parent(), image.get_item_position(below) if below else 0)
        _put(layer, patches)
        if self.created:
            image.set_selected_layers(image.get_layers()[-1:])

    def add_mask(self, edit: Message, patches: Patches) -> None:
        """To the layer that was added last."""
        mask = self._added.create_mask(Gimp.AddMaskType.BLACK)
        self._added.add_mask(mask)
        _put(mask, patches)

    def hide(self, edit: Message, patches: Patches) -> None:
        self.drawable(edit["drawable"]).set_visible(False)

    def select(self, edit: Message, patches: Patches) -> None:
        size = self.image.get_width(), self.image.get_height()
        with self._same_drawables_selected():
            channel = Gimp.Channel.new(self.image, "found", *size, 50.0, Gegl.Color.new("black"))
            with self._unrecorded():
                self.image.insert_channel(channel, None, 0)
            _put(channel, patches)
            self.image.select_item(Gimp.ChannelOps.REPLACE, channel)
            with self._unrecorded():
                self.image.remove_channel(channel)

    def resize_canvas(self, edit: Message, patches: Patches) -> None:
        self.image.resize(*edit["size"], *edit["offset"])

    def resize_layer(self, edit: Message, patches: Patches) -> None:
        layer = self.drawable(edit["drawable"])
        _rasterize(layer)
        if edit["add_alpha"]:
            layer.add_alpha()
        # Undoing the resize brings back the old pixels, so the writes need no undo step of their own.
        layer.resize(*edit["size"], *edit["offset"])
        _put(layer, patches)
        if mask := layer.get_mask():
            _put(mask, [(box, bytes(edit["white"]) * (box[2] * box[3])) for box in edit["borders"]])

    def new_image(self, edit: Message, patches: Patches) -> None:
        old, (width, height) = self.image, edit["size"]
        image = Gimp.Image.new_with_precision(width, height, old.get_base_type(), old.get_precision())
        self.created = image
        image.undo_disable()
        if profile := old.get_color_profile():
            image.set_color_profile(profile)
        image.set_resolution(*old.get_resolution()[1:])
        layer = _new_layer(image, edit["name"], width, height, edit["alpha"])
        image.insert_layer(layer, None, 0)
        _put(layer, patches)

    @contextmanager
    def _unrecorded(self) -> Iterator[None]:
        """For a scratch channel. In GIMP 3.2, undoing its coming and going would leave no layer selected."""
        self.image.undo_freeze()
        try:
            yield
        finally:
            self.image.undo_thaw()

    @contextmanager
    def _same_drawables_selected(self) -> Iterator[None]:
        """So that Repeat Last, and the user's next stroke, go where this run went."""
        layers, channels = self.image.get_selected_layers(), self.image.get_selected_channels()
        try:
            yield
        finally:
            if channels:
                self.image.set_selected_channels(channels)
            elif layers:
                self.image.set_selected_layers(layers)


class Gimp3Draft(Gimp3Editor):
    """Makes the same edits in a duplicate, which needs no undo steps, to see what they would look like."""

    def __init__(self, duplicate: Gimp.Image, twins: dict[int, Gimp.Drawable]) -> None:
        super().__init__(duplicate)
        self._twins = twins

    def drawable(self, number: int) -> Gimp.Drawable:
        return self._twins[number]

    def paint(self, edit: Message, patches: Patches) -> None:
        _put(self.drawable(edit["drawable"]), patches)


def existing(number: int) -> Gimp.Drawable:
    drawable = Gimp.Drawable.get_by_id(number)
    if drawable is None:
        raise Failure("A layer was closed while the filter ran.")
    return drawable


def read_box(buffer: Gegl.Buffer, box: list[int], format_name: str | None) -> bytes:
    return buffer.get(Gegl.Rectangle.new(*box), 1.0, format_name, Gegl.AbyssPolicy.NONE)


def _rasterize(drawable: Gimp.Drawable) -> None:
    """GIMP 3.2 would otherwise draw a text, vector or link layer afresh, and lose the new pixels."""
    if hasattr(drawable, "is_rasterized") and not drawable.is_rasterized():
        drawable.rasterize()


def _record_undo(drawable: Gimp.Drawable, box: list[int]) -> tuple[list[int], bytes]:
    """Have GIMP save a box for undoing, by a stroke across it at no opacity.

    Merging a shadow buffer saves only what is selected, and changing the selection would end a drag that the user has
    begun. The stroke passes through linear floats, which changes bits, so this returns the patch that restores them.
    """
    x, y, width, height = box
    left, top = max(x - _DAB_REACH, 0), max(y - _DAB_REACH, 0)
    right = min(x + width + _DAB_REACH, drawable.get_width())
    bottom = min(y + height + _DAB_REACH, drawable.get_height())
    touched = [left, top, right - left, bottom - top]
    pixels = read_box(drawable.get_buffer(), touched, None)
    _, offset_x, offset_y = drawable.get_offsets()  # a stroke's points lie on the canvas
    x, y = x + offset_x, y + offset_y
    if not Gimp.pencil(drawable, [x, y, x + width, y + height]):
        raise Failure(f"GIMP refuses to paint on '{drawable.get_name()}', so the change could not be undone.")
    return touched, pixels


def _new_layer(image: Gimp.Image, name: str, width: int, height: int, alpha: bool) -> Gimp.Layer:
    base = "GRAY" if image.get_base_type() == Gimp.ImageBaseType.GRAY else "RGB"
    kind = getattr(Gimp.ImageType, f"{base}A_IMAGE" if alpha else f"{base}_IMAGE")
    return Gimp.Layer.new(image, name, width, height, kind, 100.0, Gimp.LayerMode.NORMAL)


def _put(drawable: Gimp.Drawable, patches: Patches) -> None:
    buffer, format_name = drawable.get_buffer(), Babl.get_name(drawable.get_format())
    for box, pixels in patches:
        buffer.set(Gegl.Rectangle.new(*box), format_name, pixels)
    buffer.flush()
    for box, _ in patches:
        drawable.update(*box)
