"""A new layer for Heal Transparency and Uncrop, which fill what was empty."""

from collections.abc import Sequence

from texsynth.host.region import Region
from texsynth_gimp.engine import edits
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.remote_image import RemoteImage


def add_fill_layer(image: RemoteImage, target: Drawable, what: str, regions: Sequence[Region]) -> None:
    """Above the layer and its earlier heals. The regions must be made from `image.with_heals(target)`."""
    stack = image.stack(target)
    layer = stack.original(target)
    if layer.blended or layer.mask:
        image.warn(f"The new layer does not take on the mode, opacity or mask of '{layer.name}'.")
    edits.add_fill_layer(image, f"{layer.name} {what}", (layer, *stack.heals_of(layer))[-1], regions)
