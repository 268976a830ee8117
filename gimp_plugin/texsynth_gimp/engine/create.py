"""Render Texture and Enlarge, which can make a new image."""

import sys

import numpy as np

import texsynth
from texsynth import Source, TexsynthError
from texsynth.host import Box, box_shape, overlap
from texsynth.host.editor.compositing import is_shown, opaque_source
from texsynth.host.editor.regions import padded_box
from texsynth.host.region import Region
from texsynth_gimp.engine import checks, edits, preview
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.remote_image import RemoteImage
from texsynth_gimp.plugin.child_process import is_bundled

_SAMPLE_MARGINS = 256, 256  # pixels around a fill: room for the largest patches, yet still the local texture


def render_texture(image: RemoteImage, target: Drawable) -> None:
    fill = image.values["output"] == "selection"
    if fill:
        checks.require_paintable(image, target)
    shape = box_shape(image.area(target)) if fill else (image.values["height"], image.values["width"])
    sample, sampled = _sample(image, target, fill)
    keywords = image.keywords(np.asarray(sample.image))
    result = texsynth.synthesize(sample, shape, tileable=image.values["tileable"], **keywords)
    if fill:
        box = image.area(target)
        edits.paint(image, target, [Region(box, result.image)])
        preview.look_at(image, box)
    else:
        box = edits.new_image(image, "Texture", result.image)
        preview.show_new_image(image, box, image.values["tileable"], over=sampled or image.canvas)
    if sampled:
        preview.show_sources(image, result, sampled)
    edits.add_copy_map(image, edits.drawn_map(image, box, result))


def enlarge(image: RemoteImage, target: Drawable) -> None:
    if isinstance(image.values["method"], texsynth.Deep) and is_bundled(sys.executable):
        raise TexsynthError("This method needs PyTorch, which is too large for the download. Choose another method.")
    seen = image.visible(target) if image.values["sample-merged"] else image.filtered(target)
    area, factor = image.area(seen), image.values["factor"]
    height, width = box_shape(area)
    checks.require_possible_size(width * factor, height * factor)
    image.end_of_checks()
    pixels = image.read(seen, area, target)
    examples = [_source(image, image.filtered(image.source), image.source.box, target)] if image.source else []
    result = texsynth.upscale(
        pixels, factor, sources=examples, tileable=image.values["tileable"], **image.keywords(pixels)
    )
    box = edits.new_image(image, target.name, result.image)
    edits.add_copy_map(image, edits.drawn_map(image, box, result))


def _sample(image: RemoteImage, target: Drawable, fill: bool) -> tuple[Source, Box | None]:
    """The chosen drawable; or else the target's selected part, or for a fill what surrounds that, with its box."""
    if image.source and image.source.id != target.id:
        checks.warn_of_unused_paint(image, image.source)
        return _source(image, image.filtered(image.source), image.source.box, target), None
    box = image.area(target)
    if fill and image.selected:
        box = overlap(padded_box(box, _SAMPLE_MARGINS, _SAMPLE_MARGINS), target.box) or box
        where = image.coverage(box) == 0
        if not where.any():
            raise TexsynthError(
                f"All of '{target.name}' is selected, which leaves no sample. Choose a layer as the sample."
            )
    else:
        where = image.coverage(box) > 0
    layer = target if fill else image.filtered(target)
    return _source(image, layer, box, target, checks.unpainted(image, box, where)), box


def _source(image: RemoteImage, layer: Drawable, box: Box, like: Drawable, where: np.ndarray | None = None) -> Source:
    pixels = image.read(layer, box, like)
    if not (is_shown(pixels) if where is None else is_shown(pixels) & where).any():
        raise checks.empty_layer(layer.name)
    return opaque_source(pixels, where)
