"""The changes that the plug-in is to make. Pixels go in the format of the drawable that takes them."""

from collections.abc import Sequence

import numpy as np

from texsynth import Result, TexsynthError
from texsynth.core.values import adapt, opaque, to_dtype, working_float
from texsynth_gimp.engine.boxes import Box, around
from texsynth_gimp.engine.scene import Message, Picture, Scene, channel_kind, colour, has_alpha
from texsynth_gimp.procedures import LARGEST_SIDE

Patch = tuple[Box, np.ndarray]


def require_paintable(picture: Picture) -> None:
    if picture.kind == "group":
        raise TexsynthError(f"'{picture.name}' is a layer group, which has no pixels of its own. Select a layer in it.")
    if picture.locked:
        raise TexsynthError(f"The pixels of '{picture.name}' are locked. Unlock them in the Layers dialog.")


def require_possible_size(width: float, height: float) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise TexsynthError(f"The result would be {width:.0f}×{height:.0f}, but GIMP allows a side of {LARGEST_SIDE}.")


def paint(scene: Scene, picture: Picture, patches: Sequence[Patch]) -> None:
    """Put new pixels on a drawable, as far as they are selected."""
    # The plug-in records undo steps by selecting each patch, and nothing off the canvas can be selected.
    whole = not scene.selected and any(box.common(scene.canvas) != box for box, _ in patches)
    if whole:
        layer = scene.read(picture, picture.box)
        for box, pixels in patches:
            part = box.common(picture.box)
            layer[part.within(picture.box)] = _with_channels(pixels[part.within(box)], layer.shape[-1])
        patches = [(picture.box, layer)]
    mixed = []
    for box, pixels in patches:
        for strip in box.common(picture.box).strips():
            old = scene.read(picture, strip)
            new = _mixed(old, _with_channels(pixels[strip.within(box)], old.shape[-1]), scene.selection(strip))
            if picture.alpha_locked and has_alpha(old):
                new[..., -1] = old[..., -1]
            mixed.append((strip, new))
    _send(scene, {"type": "paint", "drawable": picture.id, "whole": whole}, picture.box, mixed)


def add_layer(scene: Scene, above: Picture | None, name: str, patches: Sequence[Patch], **shown: bool) -> None:
    """A layer just large enough for the patches; above nothing, it goes on top. `shown`: visible and masked."""
    box = around(box for box, _ in patches)
    edit = {"type": "add_layer", "name": name, "box": box, "above": above and above.id} | shown
    _send(scene, edit, box, [(at, _with_channels(pixels, colour(pixels).shape[-1] + 1)) for at, pixels in patches])


def extend(scene: Scene, picture: Picture, margins: Sequence[int], grown: Box, patches: Sequence[Patch]) -> None:
    """Grow the canvas and the layer by the left, top, right and bottom margins, and fill these."""
    white = list(np.array(opaque(np.dtype(picture.dtype)), picture.dtype).tobytes())  # for the margins of its mask
    _send(scene, {"type": "extend", "drawable": picture.id, "margins": margins, "white": white}, grown, patches)


def new_image(scene: Scene, name: str, pixels: np.ndarray) -> Box:
    """An image with the precision and profile of the present one. Layers added afterwards go there."""
    box = Box(0, 0, pixels.shape[1], pixels.shape[0])
    edit = {"type": "new_image", "name": name, "size": box[2:], "alpha": has_alpha(pixels)}
    _send(scene, edit, box, [(box, _with_channels(pixels, scene.colours + has_alpha(pixels)))])
    return box


def add_copy_map(scene: Scene, maps: Sequence[Patch]) -> None:
    """A hidden layer on top, from what `drawn_map` gave, if anything."""
    if maps:
        dtype = np.dtype(scene.drawables[0].dtype)
        values = to_dtype(np.linspace(0, opaque(dtype), 256), dtype)
        patches = [(box, values[_with_channels(rgba, scene.colours + 1)]) for box, rgba in maps]
        add_layer(scene, None, "Copy map", patches, visible=False, masked=False)


def drawn_map(scene: Scene, box: Box, result: Result) -> list[Patch]:
    """The copy map in 8-bit colour, clear where nothing was made up; none unless wanted and the method has one."""
    if not scene.values["copy-map"] or result.copy_map is None:
        return []
    return [(box, np.dstack([result.copy_map.to_rgb(), result.synthetic * np.uint8(255)]))]


def _with_channels(pixels: np.ndarray, count: int) -> np.ndarray:
    return adapt(pixels, pixels.dtype, count, channel_kind(count), "The result")


def _mixed(old: np.ndarray, new: np.ndarray, selection: np.ndarray) -> np.ndarray:
    """Stands in for GIMP's own merge, which rounds even the pixels that are not selected."""
    full = opaque(old.dtype)
    mixed = np.where((selection > 0)[..., None], new, old)
    soft = (selection > 0) & (selection < full) & (old != new).any(axis=-1) & np.isfinite(old).all(axis=-1)
    real = working_float(old.dtype)
    share, below, above = selection[soft, None].astype(real) / full, old[soft].astype(real), new[soft].astype(real)
    blend = below + share * (above - below)
    if has_alpha(old):  # a colour counts as far as it shows, or a transparent pixel's would leave a halo
        alpha = blend[:, -1:]
        share = np.divide(share * above[:, -1:], alpha, out=share, where=alpha > 0)
        blend[:, :-1] = (below + share * (above - below))[:, :-1]
    mixed[soft] = to_dtype(blend, old.dtype)
    return mixed


def _send(scene: Scene, edit: Message, frame: Box, patches: Sequence[Patch]) -> None:
    strips = [(strip, pixels[strip.within(box)]) for box, pixels in patches for strip in box.strips()]
    boxes = [strip.relative_to(frame) for strip, _ in strips]
    scene.send(edit | {"patches": boxes}, [pixels.tobytes() for _, pixels in strips])
