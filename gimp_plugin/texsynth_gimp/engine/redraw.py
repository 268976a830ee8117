"""Uncrop, Make Seamless and Transfer Texture, which change a layer as a whole."""

import numpy as np

import texsynth
from texsynth import Source, TexsynthError
from texsynth.core.values import adapt
from texsynth_gimp.engine import edits
from texsynth_gimp.engine.boxes import Box
from texsynth_gimp.engine.scene import Picture, Scene, as_source, channel_kind, colour, has_alpha

_AXES = {"both": None, "vertical": 0, "horizontal": 1}


def uncrop(scene: Scene, target: Picture) -> None:
    edits.require_paintable(target)
    if target.kind != "layer":
        raise TexsynthError(f"'{target.name}' is a mask or channel. Select the layer to continue.")
    if target.size_locked:
        raise TexsynthError(f"The position and size of '{target.name}' are locked. Unlock them in the Layers dialog.")
    old, percent = target.box, scene.values["unit"] == "percent"
    sizes = {"left": scene.canvas.width, "top": scene.canvas.height}
    sizes |= {"right": scene.canvas.width, "bottom": scene.canvas.height}
    margins = [round(scene.values[side] * (size / 100 if percent else 1)) for side, size in sizes.items()]
    if not any(margins):
        raise TexsynthError("All four margins come to zero pixels. Widen at least one.")
    left, top, right, bottom = margins
    for box in (old, scene.canvas):
        edits.require_possible_size(left + box.width + right, top + box.height + bottom)
    pixels = scene.read(target, old)
    result = texsynth.extend(pixels, ((top, bottom), (left, right)), **scene.keywords(pixels))
    grown = Box(old.x, old.y, left + old.width + right, top + old.height + bottom)  # on the new canvas
    rim = [
        Box(grown.x, grown.y, grown.width, top),
        Box(grown.x, grown.y + top + old.height, grown.width, bottom),
        Box(grown.x, grown.y + top, left, old.height),
        Box(grown.x + left + old.width, grown.y + top, right, old.height),
    ]
    edits.extend(scene, target, margins, grown, [(box, result.image[box.within(grown)]) for box in rim])
    edits.add_copy_map(scene, edits.drawn_map(scene, grown, result))


def make_seamless(scene: Scene, target: Picture) -> None:
    edits.require_paintable(target)
    box = scene.area(target)
    pixels = scene.read(target, box)
    result = texsynth.make_tileable(pixels, axes=_AXES[scene.values["direction"]], **scene.keywords(pixels))
    edits.add_copy_map(scene, edits.drawn_map(scene, box, result))
    edits.paint(scene, target, [(box, result.image)])


def transfer_texture(scene: Scene, target: Picture) -> None:
    edits.require_paintable(target)
    box, chosen = scene.area(target), scene.source or scene.pattern()
    pixels, texture = scene.read(target, box), scene.read(chosen, chosen.box, target)
    layout = colour(pixels)  # the layer keeps its own transparency
    count = layout.shape[-1]
    source = Source(
        adapt(colour(texture), layout.dtype, count, channel_kind(count), chosen.name), as_source(texture).allowed
    )
    result = texsynth.transfer(layout, source, strength=scene.values["strength"], **scene.keywords(layout))
    redrawn = np.dstack([result.image, pixels[..., -1]]) if has_alpha(pixels) else result.image
    edits.add_copy_map(scene, edits.drawn_map(scene, box, result))
    edits.paint(scene, target, [(box, redrawn)])
