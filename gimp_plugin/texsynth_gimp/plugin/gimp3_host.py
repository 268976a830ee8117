"""Reading an image in GIMP 3. Boxes are `[x, y, width, height]`, in a drawable's own coordinates or the canvas's."""

from collections.abc import Iterator, Sequence
from typing import Any

from gi.repository import Babl, Gimp

from .failures import Failure
from .gimp3_editor import Gimp3Draft, Gimp3Editor, Patches, existing, read_box
from .session import HEAL_PARASITE, apply_edits, unmarked_heal

Message = dict[str, Any]

_DTYPES = {"u8": "uint8", "u16": "uint16", "u32": "uint32", "half": "float16", "float": "float32", "double": "float64"}
_MODES = {"normal": "normal", "normal-legacy": "normal", "pass-through": "pass-through"}
QUICK_MASK = "Qmask"  # the name of its channel, in every language
_SRGB = "R'G'B'A u8"


class Gimp3Host:
    """What a `session.Computation` needs of GIMP."""

    def __init__(self, image: Gimp.Image, drawables: list[Gimp.Drawable]) -> None:
        self.image, self.drawables = image, drawables
        self.selected_in = image  # the image whose selection counts
        self._stage = ""
        self._draft: Gimp.Image = None
        self._drafted: object = None  # the edits that it holds

    def editor(self) -> Gimp3Editor:
        return Gimp3Editor(self.image)

    def describe_image(self) -> Message:
        if not all(item.is_valid() for item in (self.image, *self.drawables)):
            raise Failure("The image or layer was closed while the filter ran.")
        pattern = Gimp.context_get_pattern()
        return {
            "size": [self.image.get_width(), self.image.get_height()],
            "model": self.image.get_base_type().value_nick,
            "floating": self.image.get_floating_sel() is not None,
            "quick_mask": self.image.get_channel_by_name(QUICK_MASK) is not None,
            "selection": self.selection_bounds(),
            "pattern": list(pattern.get_info()[1:3]) if pattern else None,
            "drawables": [self.describe(drawable) for drawable in self.drawables],
        }

    def selection_bounds(self) -> list[int] | None:
        _, selected, left, top, right, bottom = Gimp.Selection.bounds(self.selected_in)
        return [left, top, right - left, bottom - top] if selected else None

    def describe_layers(self, drawable: int) -> list[Message]:
        """All those of the image that holds this drawable."""
        return [self.describe(layer) for layer in all_layers(existing(drawable).get_image().get_layers())]

    def describe(self, drawable: Gimp.Drawable) -> Message:
        owner = Gimp.Layer.from_mask(drawable) if drawable.is_layer_mask() else None
        around = _with_ancestors(drawable) + _with_ancestors(owner)
        described = {
            "id": drawable.get_id(),
            "name": drawable.get_name(),
            "kind": "group" if drawable.is_group() else "layer" if drawable.is_layer() else "channel",
            "box": [*drawable.get_offsets()[1:], drawable.get_width(), drawable.get_height()],
            "dtype": _DTYPES.get(Babl.get_name(Babl.format_get_type(drawable.get_format(), 0)), "uint8"),
            "alpha": drawable.has_alpha(),
            "foreign": drawable.get_image().get_id() != self.image.get_id(),
            "locked": any(item.get_lock_content() for item in around),
            "size_locked": any(item.get_lock_position() for item in around),
            "mask_of": owner and owner.get_name(),
        }
        return described | _as_layer(drawable) if drawable.is_layer() else described

    def progress(self, fraction: float, stage: str) -> None:
        if stage != self._stage:
            self._stage = stage
            Gimp.progress_set_text(stage)
        Gimp.progress_update(fraction)

    def store(self, name: str, value: str) -> None:
        Gimp.attach_parasite(Gimp.Parasite.new(name, Gimp.PARASITE_PERSISTENT, value.encode("ascii")))

    def stored(self, name: str) -> str | None:
        return bytes(Gimp.get_parasite(name).get_data()).decode() if name in Gimp.get_parasite_list() else None

    def read_selection(self, box: list[int]) -> bytes:
        return read_box(self.selected_in.get_selection().get_buffer(), box, None)

    def read(self, number: int, box: list[int], like: int | None) -> bytes:
        """Pixels in the precision and colour space of the drawable `like`, or else in their own. 0 is the pattern."""
        if not number:
            buffer = Gimp.context_get_pattern().get_buffer(0, 0, Babl.format(_SRGB))
            return read_box(buffer, box, _format_like(like, alpha=True))
        drawable = existing(number)
        return read_box(drawable.get_buffer(), box, _format_like(like, alpha=drawable.has_alpha()))

    def render(
        self, number: int, box: list[int], like: int | None, view: Message, edits: Sequence[tuple[Message, Patches]]
    ) -> bytes:
        """A box of the image that holds this drawable, as it would look in a view and after some edits.

        Without `like` it comes as 8-bit sRGB. A duplicate shares the image's tiles, and only its canvas gets rendered.
        """
        self.drop_draft()
        copy, twins = duplicated(existing(number).get_image())
        try:
            apply_edits(Gimp3Draft(copy, twins), edits)
            _show(view, twins)
            return _visible_pixels(copy, box, _format_like(like, alpha=True) or _SRGB)
        finally:
            copy.delete()

    def render_draft(self, edits: Sequence[tuple[Message, Patches]], box: list[int]) -> bytes:
        """A box of the image, or of the new one, after some edits. They are made once for many boxes."""
        if not edits:
            return self.render(self.drawables[0].get_id(), box, None, {}, [])
        if edits is not self._drafted:
            self.drop_draft()
            is_new = edits[0][0]["type"] == "new_image"
            editor = Gimp3Draft(self.image, {}) if is_new else Gimp3Draft(*duplicated(self.image))
            try:
                apply_edits(editor, edits)
            finally:
                self._draft = editor.created if is_new else editor.image
            self._drafted = edits
        return _visible_pixels(self._draft, box, _SRGB)

    def drop_draft(self) -> None:
        """Before any other scratch image is made: after two at once, GIMP raises its own window over the dialog."""
        if self._draft:
            self._draft.delete()
        self._draft = self._drafted = None


def duplicated(image: Gimp.Image) -> tuple[Gimp.Image, dict[int, Gimp.Drawable]]:
    """A scratch copy, which the caller deletes, and its drawables by the IDs of the image's own."""
    copy = image.duplicate()
    copy.undo_disable()
    Gimp.Selection.none(copy)
    return copy, {own.get_id(): twin for own, twin in zip(_drawables(image), _drawables(copy), strict=True)}


def _visible_pixels(scratch: Gimp.Image, box: list[int], format_name: str) -> bytes:
    """A box of a scratch image, as GIMP shows it. The image loses its channels, and is otherwise left as it was."""
    for channel in scratch.get_channels():  # one that is visible would tint the picture
        scratch.remove_channel(channel)
    size = scratch.get_width(), scratch.get_height()
    scratch.resize(box[2], box[3], -box[0], -box[1])
    layer = Gimp.Layer.new_from_visible(scratch, scratch, "visible")
    scratch.insert_layer(layer, None, 0)
    pixels = read_box(layer.get_buffer(), [0, 0, *box[2:]], format_name)
    scratch.remove_layer(layer)
    scratch.resize(*size, box[0], box[1])
    return pixels


def all_layers(layers: list[Gimp.Layer]) -> Iterator[Gimp.Layer]:
    """From the top down, with each group before its children."""
    for layer in layers:
        yield layer
        if layer.is_group():
            yield from all_layers(layer.get_children())


def _drawables(image: Gimp.Image) -> list[Gimp.Drawable]:
    layers = list(all_layers(image.get_layers()))
    return [*layers, *filter(None, (layer.get_mask() for layer in layers)), *image.get_channels()]


def _as_layer(layer: Gimp.Layer) -> Message:
    parent, mask = layer.get_parent(), layer.get_mask()
    clipped = layer.get_composite_mode().value_nick not in ("auto", "union")
    return {
        "alpha_locked": layer.get_lock_alpha(),
        "visible": layer.get_visible(),
        "parent": parent and parent.get_id(),
        "mode": "other" if clipped else _MODES.get(layer.get_mode().value_nick, "other"),
        "opacity": layer.get_opacity(),
        "filtered": any(effect.get_visible() for effect in layer.get_filters()),
        "mask": mask.get_id() if mask and layer.get_apply_mask() else None,
        "generated": _generated_from(layer),
        "heal": _heal_mark(layer),
    }


def _generated_from(layer: Gimp.Layer) -> str | None:
    """Vector and link layers came with GIMP 3.2, where all three kinds keep their class once they are rasterised."""
    if hasattr(layer, "is_rasterized") and layer.is_rasterized():
        return None
    return next((kind for kind in ("text", "vector", "link") if getattr(layer, f"is_{kind}_layer", bool)()), None)


def _heal_mark(layer: Gimp.Layer) -> str | None:
    if HEAL_PARASITE in layer.get_parasite_list():
        return bytes(layer.get_parasite(HEAL_PARASITE).get_data()).decode()
    return unmarked_heal(layer.get_name(), layer.get_mask())


def _show(view: Message, twins: dict[int, Gimp.Layer]) -> None:
    for name, visible in (("shown", True), ("hidden", False)):
        for number in view.get(name, ()):
            twins[number].set_lock_visibility(False)
            twins[number].set_visible(visible)
    for layer in (twins[number] for number in view.get("unblended", ())):
        layer.set_opacity(100)
        if layer.get_mode() != Gimp.LayerMode.PASS_THROUGH:
            layer.set_mode(Gimp.LayerMode.NORMAL)
            layer.set_composite_mode(Gimp.LayerCompositeMode.AUTO)
        if layer.get_mask():
            layer.set_apply_mask(False)
    for number in view.get("unfiltered", ()):
        for effect in twins[number].get_filters():
            effect.delete()


def _with_ancestors(item: Gimp.Item | None) -> list[Gimp.Item]:
    """The item and the groups around it, whose locks hold for it too."""
    return [item, *_with_ancestors(item.get_parent())] if item else []


def _format_like(like: int | None, alpha: bool) -> str | None:
    """The name of a drawable's format, with or without alpha. A bare name would mean sRGB, and shift colours."""
    if like is None:
        return None
    own = existing(like).get_format()
    model, kind = Babl.format_get_encoding(own).split()
    model = model.removesuffix("A") + ("A" if alpha else "")
    return Babl.get_name(Babl.format_with_space(f"{model} {kind}", own))
