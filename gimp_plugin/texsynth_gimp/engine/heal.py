"""Heal Selection and Heal Transparency. The engine reads only what it needs of the layers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth import Source, TexsynthError
from texsynth.host import (
    Box,
    NoSourceError,
    WindowedResult,
    box_shape,
    inpaint_by_windows,
    opaque,
    overlap,
    within,
)
from texsynth.host.editor.compositing import is_opaque, is_shown, opaque_source
from texsynth.host.editor.regions import (
    BoxReader,
    border_boxes,
    copy_map_regions,
    filled_regions,
    main_extent,
    padded_box,
    strips,
    zero_padded,
)
from texsynth.host.editor.sampling import beside_holes
from texsynth.host.region import Region
from texsynth_gimp.engine import checks, edits, preview
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.fill_layer import add_fill_layer
from texsynth_gimp.engine.placement import HealPlacement, covers_selection, footprint, over_empty_canvas, place_heal
from texsynth_gimp.engine.remote_image import STRIP_PIXELS, RemoteImage

MaskRead = Callable[[Box], np.ndarray]

_SAMPLED_AXES = {"above-below": 0, "sides": 1}
_NEARBY = 24, 24  # pixels beside the selection that any heal looks at
_PREVIEW_PIXELS = 2_000_000  # about what GIMP renders while a user waits without noticing


def heal_selection(image: RemoteImage, target: Drawable) -> None:
    checks.require_no_quick_mask(image)
    if not image.selected:
        raise TexsynthError("Nothing is selected. Select what should disappear.")
    if image.values["grow"] and target is image.drawables[0]:
        image.selection = image.selection.grown(image.values["grow"], image.canvas)
    placement = place_heal(image, target)
    layer, on_top = placement.layer, placement.new_layer and not placement.above
    if on_top and image.has_heal_on_top:
        return  # another of the selected layers has made this very layer
    image.has_heal_on_top |= on_top
    if not placement.new_layer:
        image.area(layer)
        _require_room_to_grow(layer)

    pixels, mask = image.reader(placement.seen, layer), _holes(image, placement)
    sources, allowed = _sampling(image, placement, mask)
    if not (image.values["sample-from"] == "source" and (sources or allowed)):
        _require_surroundings(image, placement, pixels)
    options: dict[str, Any] = {"layout": _layout(image, placement), "reach": image.values["reach"] or None}
    options["opaque"] = bool(layer.stored) or _is_mostly_empty(image, pixels)  # a gap is to be filled, not matched
    result = _inpaint(image, pixels, mask, source_mask=allowed, sources=sources, **options)
    regions = filled_regions(result, pixels)
    for note in result.notes:
        image.warn(note)

    if layer.kind == "channel" and all(np.array_equal(new.values, pixels.read(new.box)) for new in regions):
        raise TexsynthError(f"Nothing changed. {checks.channel_is_active(layer)}")
    if placement.new_layer:
        _add_heal_layer(image, placement, regions)
    else:
        edits.paint(image, layer, regions)
    if (layout := image.chosen("layout")) and layout.visible and not layout.foreign:
        edits.hide(image, layout)  # or its strokes would cover the result
    _add_copy_map(image, result, pixels)
    _show(image, result, pixels, regions, image.area(placement.seen))


def heal_transparency(image: RemoteImage, target: Drawable) -> None:
    checks.require_no_quick_mask(image)
    if target.kind == "channel":
        raise TexsynthError(f"A mask or channel has no transparency. {checks.channel_is_active(target)}")
    new_layer = image.values["new-layer"]
    if not new_layer:
        checks.require_paintable(image, target)
        if target.alpha_locked:
            raise TexsynthError(f"The transparency of '{target.name}' is locked. Unlock it in the Layers dialog.")
    layer = over_empty_canvas(image, target)
    if new_layer:
        layer = image.with_heals(layer)
    else:
        _require_room_to_grow(layer)
    area, pixels = image.area(layer), image.reader(layer, target)

    def erased(box: Box) -> np.ndarray:
        """Half-erased pixels count too: left alone, they would ring the hole."""
        return ~is_opaque(pixels.read(box)) & (image.coverage(box) > 0)

    mask = BoxReader(layer.box, lambda box: zero_padded(erased, area, box, bool), nonzero=area)
    if not layer.alpha or _is_empty(mask):
        where = " inside the selection" if image.selected else ""
        advice = "Erase what should disappear first"
        if overlap(layer.box, image.canvas) != image.canvas:
            advice += "; to fill the canvas around the layer, use Layer > Layer to Image Size"
        raise TexsynthError(f"'{target.name}' has no transparent pixels{where}. {advice}.")
    allowed = BoxReader(layer.box, lambda box: is_opaque(pixels.read(box)))
    if _is_empty(allowed):
        raise TexsynthError(f"'{target.name}' has no opaque pixels to copy. Select the layer that holds the picture.")
    unpainted = BoxReader(layer.box, lambda box: allowed.read(box) & ~image.painted(box))
    sampled = unpainted if image.selected or image.has_paint else None
    result = _inpaint(image, pixels, mask, source_mask=sampled, opaque=True)
    for fill in result.regions:
        fill.values[..., -1] = opaque(pixels.dtype)
    regions = filled_regions(result, pixels)
    if new_layer:
        for region in regions:
            filled = mask.read(region.box)
            region.values[..., -1] = image.coverage(region.box)
            region.values[~filled] = 0
        add_fill_layer(image, target, "healed", regions)
    else:
        edits.paint(image, layer, regions)
    _add_copy_map(image, result, pixels)
    _show(image, result, pixels, regions, area)


def _show(image: RemoteImage, result: WindowedResult, pixels: BoxReader, regions: list[Region], area: Box) -> None:
    focus = main_extent([region.box for region in regions], _PREVIEW_PIXELS)
    preview.look_at(image, overlap(focus, area) or focus)
    preview.show_sources(image, result, pixels.extent)


def _inpaint(image: RemoteImage, pixels: BoxReader, mask: BoxReader, **arguments: Any) -> WindowedResult:
    try:
        return inpaint_by_windows(pixels, mask, **arguments, **image.keywords(pixels))
    except NoSourceError:
        raise TexsynthError(
            "Near a part of what is to be filled, there is nothing to copy: all is selected, transparent or ruled out. "
            "Select less, or sample from farther around."
        ) from None


def _holes(image: RemoteImage, placement: HealPlacement) -> BoxReader:
    """The selection; and earlier heals near it that cannot be seen, whose flaws would otherwise grow back into it."""
    area, extent = image.area(placement.seen), placement.seen.box
    near = padded_box(area, _NEARBY, _NEARBY)
    heals = [heal for heal in placement.unseen_heals if overlap(heal.box, near)]
    if not heals:
        return BoxReader(extent, lambda box: image.coverage(box) > 0, nonzero=area)

    def read(box: Box) -> np.ndarray:
        return np.logical_or.reduce([image.coverage(box) > 0, *(footprint(image, heal, box) for heal in heals)])

    near = _grown_past_holes(read, overlap(near, extent) or area, extent)  # a shared layer has heals far away too
    return BoxReader(extent, lambda box: zero_padded(read, near, box, bool), nonzero=near)


def _grown_past_holes(holes: MaskRead, box: Box, extent: Box) -> Box:
    """The box, grown until no hole crosses its edge."""
    while True:
        rimmed = overlap(padded_box(box, (1, 1), (1, 1)), extent) or box
        if not any(holes(side).any() for side in border_boxes(box, rimmed) if all(box_shape(side))):
            return box
        margin = [side // 2 + 1 for side in box_shape(box)]
        box = overlap(padded_box(box, margin, margin), extent) or box


def _sampling(image: RemoteImage, placement: HealPlacement, mask: BoxReader) -> tuple[list[Source], BoxReader | None]:
    """Other pictures to copy from, and where in this one that is allowed."""
    side, extent = image.values["sample-from"], placement.seen.box
    rules: list[MaskRead] = []
    shots: list[Source] = []
    if side == "source":
        if not image.source:
            raise TexsynthError("No source is chosen. Choose a layer or channel, or sample from all around.")
        if image.source.kind == "channel" and not image.source.foreign:
            rules.append(_marked(image, image.source))
            if _is_empty(BoxReader(extent, rules[0])):
                raise TexsynthError(
                    f"'{image.source.name}' marks no part of '{placement.layer.name}'. "
                    "Paint it white where to copy from."
                )
        elif image.source.id != placement.layer.id:  # itself, it would offer what is to disappear
            checks.warn_of_unused_paint(image, image.source)
            nothing = BoxReader(extent, lambda box: np.zeros(box_shape(box), bool), nonzero=mask.nonzero)
            return [_layer_as_source(image, image.source, placement)], nothing
    elif side == "same-scene":
        if not image.source or image.source.kind == "channel" or image.source.id == placement.layer.id:
            raise TexsynthError("No other shot is chosen. Open it as a layer or an image, and choose it as the source.")
        shots.append(replace(_layer_as_source(image, image.source, placement), same_scene=True))
    elif side in _SAMPLED_AXES:
        beside = beside_holes(mask, _SAMPLED_AXES[side], image.values["quality"], image.values["reach"] or None)
        rules.append(lambda box: beside[within(box, extent)])
    if avoid := image.chosen("avoid"):
        if avoid.kind != "channel" or avoid.foreign:
            raise TexsynthError(
                f"'{avoid.name}' is not a channel of this image. Select what must not be copied, and use "
                "Select > Save to Channel."
            )
        avoided = _marked(image, avoid)
        rules.append(lambda box: ~avoided(box))
    if image.has_paint:
        rules.append(lambda box: ~image.painted(box))
    if heals := placement.unseen_heals:
        rules.append(lambda box: ~np.logical_or.reduce([footprint(image, heal, box) for heal in heals]))
    if not rules:
        return shots, None
    return shots, BoxReader(extent, lambda box: np.logical_and.reduce([rule(box) for rule in rules]))


def _layer_as_source(image: RemoteImage, source: Drawable, placement: HealPlacement) -> Source:
    # The source's filters count, unless the result is going to pass through those of the healed layer.
    raw = placement.layer.filtered and not placement.seen.view
    pixels = image.read(source if raw else image.filtered(source), source.box, placement.layer)
    if not is_shown(pixels).any():
        raise checks.empty_layer(source.name, "Choose another source.")
    return opaque_source(pixels)


def _layout(image: RemoteImage, placement: HealPlacement) -> BoxReader | None:
    layout, layer = image.chosen("layout"), placement.layer
    if not layout:
        return None
    if layout.id == layer.id:
        raise TexsynthError(f"'{layer.name}' is the layout. Click the picture's own layer in the Layers dialog.")
    if "channel" in (layout.kind, layer.kind):
        raise TexsynthError("A layout must be a layer, and is for healing a layer, not a mask or channel.")
    if not image.values["method"].follows_layout:
        raise TexsynthError("This method cannot follow a painted layout. Choose the default method, or no layout.")
    if not covers_selection(image, layout):
        image.warn(f"Nothing is painted on '{layout.name}' inside the selection, so the layout has no effect.")
        return None
    dtype, channels = np.dtype(layer.dtype), (image.colours + 1,)
    return BoxReader(placement.seen.box, lambda box: image.read_padded(layout, box, layer), dtype, channels)


def _marked(image: RemoteImage, channel: Drawable) -> MaskRead:
    reader = image.reader(channel, channel)
    return lambda box: zero_padded(lambda part: reader.read(part)[..., 0] > 0, channel.box, box, bool)


def _require_surroundings(image: RemoteImage, placement: HealPlacement, pixels: BoxReader) -> None:
    name, extent = placement.layer.name, placement.seen.box
    near = [
        overlap(padded_box(part.box, _NEARBY, _NEARBY), extent) or part.box for part in image.selection.parts(extent)
    ]
    if all(image.coverage(box).all() for box in near):
        raise TexsynthError(
            f"All of '{name}' is selected, which leaves nothing to copy. Select only what should disappear."
        )
    if not any((is_shown(pixels.read(box)) & (image.coverage(box) == 0)).any() for box in near):
        if image.values["sample-merged"]:
            raise TexsynthError("Nothing shows around the selection, so there is nothing to copy. Select less.")
        raise checks.empty_layer(name, "Turn on 'Use all visible layers', or select the layer that holds the picture.")


def _is_mostly_empty(image: RemoteImage, pixels: BoxReader) -> bool:
    """Whether most of what is selected is transparent."""
    if pixels.shape[-1] % 2:
        return False
    shown = [is_shown(pixels.read(part.box))[part.values] for part in image.selection.parts(pixels.extent)]
    return bool(np.concatenate(shown).mean() < 0.5)


def _require_room_to_grow(layer: Drawable) -> None:
    if layer.stored:
        checks.require_resizable(layer)
        if layer.alpha_locked:
            raise TexsynthError(f"The transparency of '{layer.name}' is locked. Unlock it in the Layers dialog.")


def _add_heal_layer(image: RemoteImage, placement: HealPlacement, regions: list[Region]) -> None:
    layer = placement.layer
    if placement.backdrop:
        blended = replace(layer, view=placement.backdrop)
        regions = [Region(region.box, image.render(blended, region.box, layer, region)) for region in regions]
    if any((~is_opaque(new.values) & (image.coverage(new.box) > 0)).any() for new in regions):
        image.warn(
            f"The heal is partly transparent, so '{layer.name}' shows through the new layer. "
            "To remove the flaw altogether, heal a copy of the layer in place."
        )
    edits.add_heal_layer(image, f"{layer.name} healed", placement.above, regions)


def _is_empty(mask: BoxReader) -> bool:
    return not any(mask[strip].any() for strip in strips(mask.bounds, STRIP_PIXELS))


def _add_copy_map(image: RemoteImage, result: WindowedResult, pixels: BoxReader) -> None:
    if image.values["copy-map"]:
        edits.add_copy_map(image, copy_map_regions(result, pixels))
