"""Render Texture and Enlarge, which can make a new image."""

import numpy as np

import texsynth
from texsynth import Source, TexsynthError
from texsynth_gimp.engine import edits
from texsynth_gimp.engine.scene import Picture, Scene, as_source

_SAMPLE_REACH = 256  # pixels around a fill: room for the largest patches, yet still the local texture


def render_texture(scene: Scene, target: Picture) -> None:
    fill = scene.values["output"] == "selection"
    if fill:
        edits.require_paintable(target)
    shape = scene.area(target).shape if fill else (scene.values["height"], scene.values["width"])
    sample = _sample(scene, target, fill)
    keywords = scene.keywords(np.asarray(sample.image))
    result = texsynth.synthesize(sample, shape, tileable=scene.values["tileable"], **keywords)
    if fill:
        box = scene.area(target)
        edits.paint(scene, target, [(box, result.image)])
    else:
        box = edits.new_image(scene, "Texture", result.image)
    edits.add_copy_map(scene, edits.drawn_map(scene, box, result))


def enlarge(scene: Scene, target: Picture) -> None:
    seen = scene.visible(target) if scene.values["sample-merged"] else target
    area, factor = scene.area(seen), scene.values["factor"]
    edits.require_possible_size(area.width * factor, area.height * factor)
    pixels = scene.read(seen, area, target)
    examples = [as_source(scene.read(scene.source, scene.source.box, target))] if scene.source else []
    result = texsynth.upscale(pixels, factor, sources=examples, **scene.keywords(pixels))
    box = edits.new_image(scene, target.name, result.image)
    edits.add_copy_map(scene, edits.drawn_map(scene, box, result))


def _sample(scene: Scene, target: Picture, fill: bool) -> Source:
    """The chosen drawable; or else the target's selected part, or for a fill what surrounds that."""
    if scene.source and scene.source.id != target.id:
        return as_source(scene.read(scene.source, scene.source.box, target))
    box = scene.area(target)
    if not fill or not scene.selected:
        return as_source(scene.read(target, box), scene.selection(box) > 0)
    box = box.widened(_SAMPLE_REACH).common(target.box)
    rest = scene.selection(box) == 0
    if not rest.any():
        raise TexsynthError(
            f"All of '{target.name}' is selected, which leaves no sample. Choose a layer as the sample."
        )
    return as_source(scene.read(target, box), rest)
