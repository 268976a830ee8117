"""Heal Selection and Heal Transparency. Only the windows around the holes are read."""

from collections.abc import Callable

import numpy as np

import texsynth
from texsynth import TexsynthError
from texsynth.core.morphology import dilate
from texsynth.core.values import opaque
from texsynth.inpainting.windows import find_holes
from texsynth_gimp.engine import edits
from texsynth_gimp.engine.boxes import Box, apart, around
from texsynth_gimp.engine.scene import Picture, Scene, as_source, solid

_PATCH_ROOM = 8  # pixels by which a band beside a hole is widened, so that even a hairline's holds whole patches


class _Mask:
    """A mask of a box that `find_holes` reads block by block, from a function of the block's box."""

    def __init__(self, frame: Box, read: Callable[[Box], np.ndarray]) -> None:
        self.frame, self.read, self.shape = frame, read, frame.shape

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.read(self.frame.part(index))

    def holes(self, scene: Scene) -> tuple[list[Box], list[Box]]:
        """The box of each group of holes, and windows that hold them all and do not overlap."""
        holes = find_holes(self, quality=scene.values["quality"])
        return [self.frame.part(hole.box) for hole in holes], apart(self.frame.part(hole.window) for hole in holes)


def heal_selection(scene: Scene, target: Picture) -> None:
    if not scene.selected:
        raise TexsynthError("Nothing is selected. Select what should disappear, with a little room around it.")
    new_layer, merged, side = (scene.values[name] for name in ("new-layer", "sample-merged", "sample-from"))
    if new_layer and merged and target is not scene.drawables[0]:
        return  # it would be the same layer again
    if not new_layer:
        edits.require_paintable(target)
    elif target.kind == "channel":
        raise TexsynthError(f"'{target.name}' is a mask or channel, and cannot be healed onto a new layer.")
    seen = scene.visible(target) if merged else target
    scene.area(seen if new_layer else target)
    mask = _Mask(seen.box, lambda box: scene.selection(box) > 0)
    boxes, windows = mask.holes(scene)
    if not boxes:
        raise TexsynthError(f"The selection lies outside '{seen.name}'. Select a part of it, or another layer.")

    chosen = _chosen_source(scene, target) if side == "source" else None
    marks = chosen if chosen and chosen.kind == "channel" and not chosen.foreign else None
    sources = [as_source(scene.read(chosen, chosen.box, target))] if chosen and not marks else []
    if marks:
        windows = [around([*windows, *_marked(scene, marks, seen)])]

    patches, maps = [], []
    for window in scene.each(windows):
        pixels, hole = scene.read(seen, window, target), mask.read(window)
        allowed: np.ndarray | None
        if marks:
            allowed = _marks_in(scene, marks, window)
        elif sources:
            allowed = np.zeros_like(hole)
        else:
            allowed = _beside(hole, side)
        result = texsynth.inpaint(pixels, hole, source_mask=allowed, sources=sources, **scene.keywords(pixels))
        patches += _cut(boxes, window, result.image)
        maps += [patch for _, drawn in edits.drawn_map(scene, window, result) for patch in _cut(boxes, window, drawn)]

    if new_layer:
        above = None if merged else target  # what was made from all layers must cover them all
        edits.add_layer(scene, above, f"{target.name} healed", patches, visible=True, masked=True)
    else:
        edits.paint(scene, target, patches)
    edits.add_copy_map(scene, maps)


def heal_transparency(scene: Scene, target: Picture) -> None:
    edits.require_paintable(target)
    if target.alpha_locked:
        raise TexsynthError(f"The transparency of '{target.name}' is locked. Unlock it in the Layers dialog.")
    area = scene.area(target)

    def erased(box: Box) -> np.ndarray:
        """Half-erased pixels count too: left alone, they would ring the hole."""
        found, part = np.zeros(box.shape, bool), box.common(area)
        if target.alpha and not part.empty:
            found[part.within(box)] = ~solid(scene.read(target, part)) & (scene.selection(part) > 0)
        return found

    boxes, windows = _Mask(target.box, erased).holes(scene)
    if not boxes:
        where = " inside the selection" if scene.selected else ""
        raise TexsynthError(f"'{target.name}' has no transparent pixels{where}. Erase what should disappear first.")
    patches, maps = [], []
    for window in scene.each(windows):
        pixels = scene.read(target, window)
        firm = solid(pixels)
        if not firm.any():
            raise TexsynthError(f"'{target.name}' has no opaque pixels to copy near the place to fill. Select more.")
        hole = ~firm & (scene.selection(window) > 0)
        allowed = None if (firm | hole).all() else firm
        result = texsynth.inpaint(pixels, hole, source_mask=allowed, **scene.keywords(pixels))
        healed = result.image
        healed[hole, -1] = opaque(healed.dtype)
        patches += _cut(boxes, window, healed)
        maps += [patch for _, drawn in edits.drawn_map(scene, window, result) for patch in _cut(boxes, window, drawn)]
    edits.add_copy_map(scene, maps)
    edits.paint(scene, target, patches)


def _chosen_source(scene: Scene, target: Picture) -> Picture | None:
    if scene.source is None:
        raise TexsynthError("No source is chosen. Choose a layer or channel, or sample from all around.")
    return None if scene.source.id == target.id else scene.source  # itself, it would offer what is to disappear


def _marks_in(scene: Scene, marks: Picture, box: Box) -> np.ndarray:
    found, part = np.zeros(box.shape, bool), box.common(marks.box)
    if not part.empty:
        found[part.within(box)] = scene.read(marks, part)[..., 0] > 0
    return found


def _marked(scene: Scene, marks: Picture, seen: Picture) -> list[Box]:
    _, windows = _Mask(seen.box, lambda box: _marks_in(scene, marks, box)).holes(scene)
    if not windows:
        raise TexsynthError(f"'{marks.name}' marks no part of '{seen.name}'. Paint it white where to copy from.")
    return windows


def _beside(hole: np.ndarray, side: str) -> np.ndarray | None:
    """The rows or the columns that the hole spans."""
    if side == "above-below":
        return _rows_beside(hole.T).T
    return _rows_beside(hole) if side == "sides" else None


def _rows_beside(hole: np.ndarray) -> np.ndarray:
    rows, columns = hole.max(axis=1, keepdims=True), hole.max(axis=0, keepdims=True)
    return rows | (dilate(rows[None], (0, _PATCH_ROOM, 0))[0] & ~columns)


def _cut(boxes: list[Box], window: Box, pixels: np.ndarray) -> list[edits.Patch]:
    return [(box, pixels[box.within(window)]) for box in boxes if not box.common(window).empty]
