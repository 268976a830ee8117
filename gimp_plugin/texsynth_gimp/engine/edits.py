"""The changes that the plug-in is to make. Pixels go in the format of the drawable that takes them."""

import math
from collections.abc import Sequence

import numpy as np

from texsynth import Result
from texsynth.host import Box, around, box_shape, opaque, overlap, whole, within
from texsynth.host.editor.compositing import carries_alpha, from_8_bits, mixed, with_channels
from texsynth.host.editor.regions import border_boxes, by_cell, coloured_copy_map, strips
from texsynth.host.region import Region
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.placement import takes_heal
from texsynth_gimp.engine.rectangles import to_rectangle
from texsynth_gimp.engine.remote_image import STRIP_PIXELS, Message, RemoteImage


def paint(image: RemoteImage, drawable: Drawable, regions: Sequence[Region]) -> None:
    """Put new pixels on a drawable, as far as they are selected."""
    if drawable.stored:
        _resize_layer(image, drawable, drawable.stored, drawable.box, add_alpha=True)
    inside = [part for region in regions if (part := region.cropped(drawable.box))]
    # GIMP 2.10's plug-in records undo steps by selecting each patch, and nothing off the canvas can be selected.
    everywhere = not image.selected and any(overlap(part.box, image.canvas) != part.box for part in inside)
    painted = []
    for group in [inside] if everywhere or _fit_one_patch(inside) else by_cell(inside):
        frame = drawable.box if everywhere else around(*(part.box for part in group))
        pixels = image.read(drawable, frame)
        for strip in _in_strips(group):
            old = pixels[within(strip.box, frame)]
            new = with_channels(strip.values, old.shape[-1])
            count = old.shape[-1] - 1 if drawable.alpha_locked and carries_alpha(old) else old.shape[-1]
            old[..., :count] = mixed(old, new, image.coverage(strip.box))[..., :count]
        painted.append(Region(frame, pixels))
    _send(image, {"type": "paint", "drawable": drawable.id, "whole": everywhere}, drawable.box, painted)


def add_heal_layer(image: RemoteImage, name: str, above: Drawable | None, regions: Sequence[Region]) -> None:
    """With the selection as its mask. Above nothing, it goes on top, and is taken to be made from all layers."""
    if image.shares_layer:
        _add_to_shared_layer(image, name, above, regions)
        return
    box = _add_layer(image, name, regions, above=above and above.id, heal="layer" if above else "visible")
    _send(image, {"type": "add_mask"}, box, [Region(part.box, image.coverage(part.box)) for part in regions])


def hide(image: RemoteImage, layer: Drawable) -> None:
    image.send({"type": "hide", "drawable": layer.id, "patches": []})


def select(image: RemoteImage, regions: Sequence[Region]) -> None:
    """Replace the selection with these boolean regions."""
    full = image.dtype.type(opaque(image.dtype))
    _send(image, {"type": "select"}, image.canvas, [Region(part.box, part.values * full) for part in regions])


def extend(image: RemoteImage, layer: Drawable, kept: Box, grown: Region, size: Sequence[int]) -> None:
    """Give the canvas a new width and height, on which the layer lies at `kept`, and grow the layer around that."""
    resize_canvas(image, size, to_rectangle(within(kept, layer.box))[:2])
    _resize_layer(image, layer, kept, grown.box, [grown.cut(box) for box in border_boxes(kept, grown.box)])


def resize_canvas(image: RemoteImage, size: Sequence[int], offset: Sequence[int]) -> None:
    image.send({"type": "resize_canvas", "size": size, "offset": offset, "patches": []})


def add_fill_layer(image: RemoteImage, name: str, above: Drawable, regions: Sequence[Region]) -> None:
    """For what was empty, so it needs no mask. Later heals count it as a part of the layer beneath."""
    _add_layer(image, name, regions, above=above.id, heal="layer")


def new_image(image: RemoteImage, name: str, pixels: np.ndarray) -> Box:
    """An image with the precision and profile of the present one. Layers added afterwards go there."""
    box = whole(pixels.shape[:2])
    edit = {"type": "new_image", "name": name, "size": to_rectangle(box)[2:], "alpha": carries_alpha(pixels)}
    _send(image, edit, box, [Region(box, with_channels(pixels, image.colours + carries_alpha(pixels)))])
    return box


def add_copy_map(image: RemoteImage, maps: Sequence[Region]) -> None:
    """A hidden layer on top, from what `drawn_map` gave, if anything."""
    if maps:
        regions = [Region(part.box, from_8_bits(part.values, image.dtype)) for part in _with_alpha(image, maps)]
        _add_layer(image, "Copy map", regions, visible=False)


def drawn_map(image: RemoteImage, box: Box, result: Result) -> list[Region]:
    """The copy map in 8-bit colour, clear where nothing was made up; none unless wanted and the method has one."""
    if not image.values["copy-map"] or result.copy_map is None:
        return []
    return [Region(box, coloured_copy_map(result.copy_map, result.synthetic))]


def _add_to_shared_layer(image: RemoteImage, name: str, above: Drawable | None, regions: Sequence[Region]) -> None:
    """A run of heals shares a layer. It starts as large as the picture, since growing it would be slow."""
    stack, mark = image.stack(image.drawables[0]), "layer" if above else "visible"
    picture = (above and overlap(stack.original(above).box, image.canvas)) or image.canvas
    extent = around(picture, *(part.box for part in regions))
    beneath = above or stack.top()
    if beneath.heal == mark and overlap(beneath.box, extent) == extent and takes_heal(image, beneath):
        paint(image, beneath, regions)
        return
    cut_out = [
        Region(part.box, mixed(np.zeros_like(part.values), part.values, image.coverage(part.box)))
        for part in _with_alpha(image, regions)
    ]
    _add_layer(image, name, cut_out, extent, above=above and above.id, heal=mark)


def _add_layer(
    image: RemoteImage, name: str, regions: Sequence[Region], box: Box | None = None, **settings: object
) -> Box:
    """Without a box, a layer just large enough for the regions."""
    box = box or around(*(part.box for part in regions))
    edit = {"type": "add_layer", "name": name, "box": to_rectangle(box), "above": None, "visible": True, "heal": None}
    _send(image, edit | settings, box, _with_alpha(image, regions))
    return box


def _resize_layer(
    image: RemoteImage, layer: Drawable, old: Box, new: Box, borders: Sequence[Region] = (), add_alpha: bool = False
) -> None:
    edit = {
        "type": "resize_layer",
        "drawable": layer.id,
        "size": to_rectangle(new)[2:],
        "offset": to_rectangle(within(old, new))[:2],
        "add_alpha": add_alpha,
        # Its mask is made white where the layer is new.
        "white": list(np.array(opaque(image.dtype), image.dtype).tobytes()),
        "borders": [
            to_rectangle(within(strip, new)) for box in border_boxes(old, new) for strip in strips(box, STRIP_PIXELS)
        ],
    }
    _send(image, edit, new, borders)


def _fit_one_patch(regions: Sequence[Region]) -> bool:
    """Several patches need an undo group, and opening one ends a drag that the user has begun."""
    return bool(regions) and math.prod(box_shape(around(*(part.box for part in regions)))) <= STRIP_PIXELS


def _with_alpha(image: RemoteImage, regions: Sequence[Region]) -> list[Region]:
    return [Region(part.box, with_channels(part.values, image.colours + 1)) for part in regions]


def _in_strips(regions: Sequence[Region]) -> list[Region]:
    return [region.cut(strip) for region in regions for strip in strips(region.box, STRIP_PIXELS)]


def _send(image: RemoteImage, edit: Message, frame: Box, regions: Sequence[Region]) -> None:
    parts = _in_strips(regions)
    rectangles = [to_rectangle(within(part.box, frame)) for part in parts]
    image.send(edit | {"patches": rectangles}, [part.values.tobytes() for part in parts])
