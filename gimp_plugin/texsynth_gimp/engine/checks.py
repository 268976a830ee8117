"""What stops a filter, or would surprise its user, said in GIMP's words."""

import numpy as np

from texsynth import TexsynthError
from texsynth.host import Box
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.remote_image import RemoteImage
from texsynth_gimp.procedures import LARGEST_SIDE


def require_paintable(image: RemoteImage, drawable: Drawable) -> None:
    name = drawable.name
    if drawable.kind == "group":
        raise TexsynthError(f"'{name}' is a layer group, which has no pixels of its own. Select a layer in it.")
    if drawable.locked:
        raise TexsynthError(
            f"The pixels of '{name}' are locked, on the layer or on a group around it. "
            "Unlock them in the Layers dialog."
        )
    if drawable.generated:
        image.warn(
            f"'{name}' is a {drawable.generated} layer. This filter turns it into plain pixels, which can no longer "
            f"be edited as {'text' if drawable.generated == 'text' else 'before'}. Use a copy of it to keep that."
        )
    if drawable.kind == "channel":
        image.warn(channel_is_active(drawable))


def channel_is_active(channel: Drawable) -> str:
    if channel.mask_of:
        return (
            f"The mask of '{channel.mask_of}' is active, so this works on the mask and not on the picture. "
            "For the picture, click the layer's own thumbnail in the Layers dialog."
        )
    return (
        f"The channel '{channel.name}' is active, so this works on it and not on the picture. "
        "For the picture, click its layer in the Layers dialog."
    )


def require_no_quick_mask(image: RemoteImage) -> None:
    if image.quick_mask and not image.selected:
        raise TexsynthError("Quick Mask is on. Turn it into a selection first, with Select > Toggle Quick Mask.")


def require_resizable(layer: Drawable) -> None:
    if layer.size_locked:
        raise TexsynthError(f"The position and size of '{layer.name}' are locked. Unlock them in the Layers dialog.")


def require_possible_size(width: float, height: float) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise TexsynthError(f"The result would be {width:.0f}×{height:.0f}, but GIMP allows a side of {LARGEST_SIDE}.")


def unpainted(image: RemoteImage, box: Box, among: np.ndarray | bool = True) -> np.ndarray:
    """The pixels of a sample that may be copied, of which there must be some."""
    allowed = among & ~image.painted(box)
    if not allowed.any():
        raise TexsynthError("You have painted over all that could be copied. Erase some of it, or press Clear.")
    return allowed


def warn_of_unused_paint(image: RemoteImage, source: Drawable) -> None:
    if image.has_paint:
        image.warn(f"All is copied from '{source.name}', so what you have painted on the preview has no effect.")


def empty_layer(name: str, advice: str = "Select the layer that holds the picture.") -> TexsynthError:
    return TexsynthError(f"'{name}' is empty here, so there is nothing to copy. {advice}")
