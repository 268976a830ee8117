"""Hiding a layer while, and only while, a see-through result covers it. Additive channels would count twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.layers import Layer

from napari_texsynth.layers.transforms import grid_shape, to_world
from texsynth.host.viewer.regridding import nearest, transform_points

if TYPE_CHECKING:
    from napari import Viewer

_covers: WeakKeyDictionary[Layer, list[Layer]] = WeakKeyDictionary()
_covered: WeakSet[Layer] = WeakSet()  # at present
_hidden: WeakSet[Layer] = WeakSet()  # by this module, not by the user


def is_on_show(layer: Layer) -> bool:
    """True if it is visible, or a result is in its place."""
    return bool(layer.visible) or layer in _hidden


def cover(viewer: "Viewer", result: Layer, layers: Sequence[Layer]) -> None:
    _covers[result], update = list(layers), _VisibilityUpdate(viewer)
    for emitter in (result.events.visible, viewer.layers.events.removed, viewer.dims.events.point):
        emitter.connect(update)  # napari ignores one that is connected already
    update()


@dataclass(frozen=True, eq=False)
class _VisibilityUpdate:
    viewer: "Viewer"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _VisibilityUpdate) and other.viewer is self.viewer

    def __hash__(self) -> int:
        return id(self.viewer)

    def __call__(self, _: Any = None) -> None:
        """Only a change of cover acts, so that the user may show or hide any layer in between."""
        layers = list(self.viewer.layers)
        for layer in reversed(layers):
            covered = any(self._covers(result, layer) for result in layers if result in _covers)
            if covered and layer not in _covered:
                _covered.add(layer)
                if layer.visible:
                    _hidden.add(layer)
                    layer.visible = False
            elif not covered and layer in _covered:
                _covered.discard(layer)
                if layer in _hidden:
                    layer.visible = True
                    _hidden.discard(layer)

    def _covers(self, result: Layer, layer: Layer) -> bool:
        if layer not in _covers[result] or not is_on_show(result):
            return False
        dims, shape = self.viewer.dims, grid_shape(result)
        # A result of one slice covers its original only while the slider is there.
        single = [axis for axis in range(result.ndim) if shape[axis] == 1 < grid_shape(layer)[axis]]
        if not single or dims.ndim < result.ndim:
            return True
        index = nearest(transform_points(np.linalg.inv(to_world(self.viewer, result)), dims.point[-result.ndim :]))
        return not index[single].any() and not {axis + dims.ndim - result.ndim for axis in single} & {*dims.displayed}
