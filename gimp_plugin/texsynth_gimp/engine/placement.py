"""What a heal must look at, and where its pixels must go, for the result to match what is on screen.

Pixels that were read after a filter or a blend must never be written where that filter or blend applies again.
"""

from dataclasses import dataclass, replace

import numpy as np

from texsynth import TexsynthError
from texsynth.host import Box, around, opaque, overlap
from texsynth.host.editor.compositing import is_featureless, is_opaque, is_shown
from texsynth.host.editor.regions import border_boxes, strips, zero_padded
from texsynth_gimp.engine import checks
from texsynth_gimp.engine.drawable import Drawable, View
from texsynth_gimp.engine.layer_stack import LayerStack
from texsynth_gimp.engine.remote_image import STRIP_PIXELS, RemoteImage


@dataclass(frozen=True)
class HealPlacement:
    layer: Drawable  # the one that is healed
    seen: Drawable  # what is read
    new_layer: bool = False
    above: Drawable | None = None  # what a new layer lies on; None for the top of the stack
    # A new layer cannot replace one that is blended, so it then holds the healed layer rendered in this view.
    backdrop: View | None = None
    unseen_heals: tuple[Drawable, ...] = ()  # what these cover is still in `seen`, and must not come back


def place_heal(image: RemoteImage, target: Drawable) -> HealPlacement:
    new_layer, merged = image.values["new-layer"], image.values["sample-merged"]
    if target.kind == "channel":
        if new_layer or merged:
            what = f"The mask of '{target.mask_of}'" if target.mask_of else f"The channel '{target.name}'"
            raise TexsynthError(
                f"{what} is active, and a mask or channel can only be healed by itself and in place. "
                "Click the layer's own thumbnail in the Layers dialog."
            )
        checks.require_paintable(image, target)
        return HealPlacement(target, target)
    stack = image.stack(target)
    layer = stack.original(target)
    heals = stack.heals_of(layer)
    shown_heals = [heal for heal in heals if heal.visible]
    upper_heals = [one for one in stack.shown_above(layer) if one.heal == "visible" and one not in heals]
    covered = stack.is_shown(layer) and any(covers_selection(image, heal) for heal in upper_heals)
    if not new_layer and (target.heal or covered or any(covers_selection(image, heal) for heal in shown_heals)):
        image.warn("An earlier heal has a layer of its own here, so this one goes onto a new layer above it.")
        new_layer = True
    if not new_layer and merged and (reason := _why_not_in_place(image, stack, layer)):
        image.warn(f"{reason}, so what is healed from all visible layers goes onto a new layer on top.")
        new_layer = True

    on_top = HealPlacement(layer, image.visible(layer), new_layer=True)
    if new_layer and (merged or covered):
        return on_top
    layer = over_empty_canvas(image, layer)
    if not new_layer:
        checks.require_paintable(image, layer)
        seen = image.visible(layer, stack.up_to(layer)) if merged else layer
        return HealPlacement(layer, seen, unseen_heals=tuple(shown_heals))
    above = (layer, *heals)[-1]
    if layer.blended or _is_masked_in_selection(image, layer):
        if layer.stored or layer.kind == "group":
            return on_top
        return HealPlacement(layer, layer, True, above, stack.with_backdrop(layer), tuple(shown_heals))
    return HealPlacement(layer, image.with_heals(layer), True, above)


def over_empty_canvas(image: RemoteImage, layer: Drawable) -> Drawable:
    """The layer grown over the canvas that is to be filled beside it, as after Canvas Size, where nothing shows yet."""
    wanted = image.selected or image.canvas
    grown = around(layer.box, wanted)
    if layer.kind != "layer" or grown == layer.box:
        return layer
    borders = [box for border in border_boxes(layer.box, grown) if (box := overlap(border, wanted))]
    beyond = [(strip, image.coverage(strip) > 0) for box in borders for strip in strips(box, STRIP_PIXELS)]
    count = sum(np.count_nonzero(chosen) for _, chosen in beyond)
    if image.selected and not any(_reaches_edge(wanted, layer.box, image.canvas)):
        inside = sum(np.count_nonzero(part.values) for part in image.selection.parts(layer.box))
        if count < inside:  # a selection that only strays over the layer's edge
            return layer
    visible = image.visible(layer)
    shown = sum(np.count_nonzero(is_shown(image.read(visible, box)) & chosen) for box, chosen in beyond if chosen.any())
    return replace(layer, box=grown, stored=layer.box, alpha=True) if 2 * shown < count else layer


def footprint(image: RemoteImage, layer: Drawable, box: Box) -> np.ndarray:
    """True where a layer shows, in any box of the canvas."""
    mask = layer.mask_drawable

    def read(part: Box) -> np.ndarray:
        return is_shown(image.read(layer, part)) & (image.read(mask, part)[..., 0] > 0 if mask else True)

    return zero_padded(read, layer.box, box, bool)


def _reaches_edge(selected: Box, layer: Box, canvas: Box) -> list[bool]:
    """For each strip of canvas beside the layer, whether the selection goes right across it."""
    sides = zip(selected, layer, canvas, strict=True)
    return [one.start == whole.start < own.start or one.stop == whole.stop > own.stop for one, own, whole in sides]


def covers_selection(image: RemoteImage, layer: Drawable) -> bool:
    return any((footprint(image, layer, part.box) & part.values).any() for part in image.selection.parts(layer.box))


def takes_heal(image: RemoteImage, layer: Drawable) -> bool:
    """Whether a heal can be painted on this layer, and would show just as on a new one."""
    altered = layer.blended or layer.filtered or layer.locked or layer.alpha_locked or not layer.alpha
    return layer.visible and not altered and not _is_masked_in_selection(image, layer)


def _is_masked_in_selection(image: RemoteImage, layer: Drawable) -> bool:
    mask = layer.mask_drawable
    return mask is not None and any(
        (image.read(mask, part.box)[part.values] < opaque(image.dtype)).any()
        for part in image.selection.parts(layer.stored or layer.box)
    )


def _why_not_in_place(image: RemoteImage, stack: LayerStack, layer: Drawable) -> str | None:
    """Why pixels read from this layer and those beneath would not show on it as they were read."""
    groups = stack.ancestors(layer)
    for one in (layer, *groups):
        if one.blended or _is_masked_in_selection(image, one):
            return f"'{one.name}' is blended with the layers beneath it"
    for group in groups:
        if group.filtered:
            return f"'{group.name}' has a filter"
    parts = image.selection.parts(layer.box)
    if layer.filtered and not all(is_opaque(image.read(layer, part.box))[part.values].all() for part in parts):
        return f"'{layer.name}' has a filter"
    for upper in stack.shown_above(layer):
        if _is_more_than_a_tint(image, stack, upper):
            return f"'{upper.name}' covers a part of the selection"
    return None


def _is_more_than_a_tint(image: RemoteImage, stack: LayerStack, layer: Drawable) -> bool:
    """A tint lets a heal beneath it show, and cannot hold any of the flaw itself."""
    blended = any(one.blended or one.mask for one in (layer, *stack.ancestors(layer))) and not layer.heal
    for part in image.selection.parts(layer.box):
        if (footprint(image, layer, part.box) & part.values).any():
            pixels = image.read(layer, part.box)
            if not is_featureless(pixels) or (not blended and is_opaque(pixels)[part.values].any()):
                return True
    return False
