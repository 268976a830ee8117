"""Make Seamless and Transfer Texture, which change a layer as a whole."""

import numpy as np

import texsynth
from texsynth import Source
from texsynth.host import Box
from texsynth.host.editor.compositing import is_shown, opaque_source, with_alpha_of, with_channels, without_alpha
from texsynth.host.editor.regions import strips
from texsynth.host.region import Region
from texsynth_gimp.engine import checks, edits, preview
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.remote_image import STRIP_PIXELS, RemoteImage

_AXES = {"both": None, "vertical": 0, "horizontal": 1}


def make_seamless(image: RemoteImage, target: Drawable) -> None:
    checks.require_paintable(image, target)
    box = image.area(target)
    pixels = picture(image, target, box)
    axes, rim = _AXES[image.values["direction"]], image.values["rim"] or None
    result = texsynth.make_tileable(pixels, axes=axes, rim=rim, **image.keywords(pixels))
    if result.synthetic.all():
        image.warn("The picture is unevenly lit, so its light is evened out all over. To keep it, set a Rim width.")
    edits.add_copy_map(image, edits.drawn_map(image, box, result))
    edits.paint(image, target, [Region(box, result.image)])
    preview.show_tiled(image, box, (0, 1) if axes is None else (axes,))
    preview.show_sources(image, result, box)


def transfer_texture(image: RemoteImage, target: Drawable) -> None:
    checks.require_paintable(image, target)
    box, chosen = image.area(target), image.source or image.pattern()
    texture = image.read(image.filtered(chosen), chosen.box, target)
    if not is_shown(texture).any():
        raise checks.empty_layer(chosen.name, "Choose another texture.")
    pixels = picture(image, target, box)
    layout = without_alpha(pixels)  # the layer keeps its own transparency
    source = Source(with_channels(without_alpha(texture), layout.shape[-1]), opaque_source(texture).allowed)
    result = texsynth.transfer(layout, source, strength=image.values["strength"], **image.keywords(layout))
    edits.add_copy_map(image, edits.drawn_map(image, box, result))
    edits.paint(image, target, [Region(box, with_alpha_of(result.image, pixels))])


def picture(image: RemoteImage, layer: Drawable, box: Box) -> np.ndarray:
    """The pixels to work on. That there are any is the last of the checks."""
    if layer.alpha and not any(is_shown(image.read(layer, strip)).any() for strip in strips(box, STRIP_PIXELS)):
        raise checks.empty_layer(layer.name)
    image.end_of_checks()
    return image.read(layer, box)
