"""What a layer's axes mean, and which part of the layer a job works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.transforms import grid_shape, to_world
from texsynth.host import Box, nowhere, overlap, whole
from texsynth.host.region import Region
from texsynth.host.viewer.regridding import transform_points
from texsynth.host.viewer.stored_axes import stored_axis_names

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

THIS_SLICE, EVERY_SLICE, THIS_VOLUME, EVERY_VOLUME = "this slice", "every slice", "the volume", "every volume"
VOLUME_SCOPES = (THIS_VOLUME, EVERY_VOLUME)
MOST_UNNAMED_CHANNELS = 4  # an unnamed axis this short is more likely channels than depth

_LETTERS = {"ch": "C", "channel": "C", "channels": "C", "time": "T", "frame": "T", "depth": "Z", "slice": "Z"}
_LETTERS |= {letter.lower(): letter for letter in "CTZYX"}
_stored_names = lru_cache(maxsize=64)(stored_axis_names)

# Once a widget has shown what a layer's axes mean, only the user changes that: rolling the view does not.
chosen_roles: "WeakKeyDictionary[Layer, AxisRoles]" = WeakKeyDictionary()


def axis_letters(labels: Sequence[str]) -> list[str]:
    """C, T, Z, Y or X for each label that means one of them, and nothing for the others."""
    return [_LETTERS.get(str(label).strip().lower(), "") for label in labels]


def layer_letters(viewer: "Viewer", layer: "Layer") -> list[str]:
    """By the layer's own labels, or else by its file's, or else by those of the sliders."""
    if any(letters := axis_letters(layer.axis_labels)):
        return letters
    path = str(layer.source.path or "")
    if path.lower().endswith((".tif", ".tiff")) and (stored := _stored_names(Path(path), tuple(layer.data.shape))):
        return axis_letters(stored[: layer.ndim])
    others_are_named = any(any(axis_letters(other.axis_labels)) for other in viewer.layers)
    return letters if others_are_named else axis_letters(viewer.dims.axis_labels[-layer.ndim :])


def axis_names(viewer: "Viewer", layer: "Layer") -> list[str]:
    """As the user sees them."""
    labels = viewer.dims.axis_labels[-layer.ndim :]
    return [letter or label for letter, label in zip(layer_letters(viewer, layer), labels, strict=False)]


def shown_order(viewer: "Viewer", layer: "Layer") -> list[int]:
    """The layer's axes, with those on the canvas last."""
    extra = viewer.dims.ndim - layer.ndim
    return [axis - extra for axis in viewer.dims.order if axis >= extra]


@dataclass(frozen=True)
class AxisRoles:
    plane: tuple[int, ...]  # the two axes of a slice
    volume: tuple[int, ...]  # the three of a volume, if there are as many
    channel: int | None = None

    @classmethod
    def of(cls, viewer: "Viewer", layer: "Layer") -> "AxisRoles":
        chosen = chosen_roles.get(layer)
        if chosen and max(*chosen.plane, *chosen.volume, chosen.channel or 0) < layer.ndim:
            return chosen
        return cls.guessed(viewer, layer, _likely_channel(viewer, layer))

    @classmethod
    def guessed(cls, viewer: "Viewer", layer: "Layer", channel: int | None) -> Self:
        """A slice is what the canvas shows, and a volume takes in Z, or else the nearest slider."""
        letters = layer_letters(viewer, layer)
        order = [axis for axis in shown_order(viewer, layer) if axis != channel]
        order.sort(key=lambda axis: letters[axis] not in ("T", "C"))
        depth = sorted(order[:-2], key=lambda axis: letters[axis] in ("Z", "Y", "X"))[-1:]
        return cls(tuple(sorted(order[-2:])), tuple(sorted(order[-2:] + depth)), channel)

    def scopes(self, ndim: int) -> tuple[str, ...]:
        """The ways to work on a layer with this many axes."""
        count = ndim - (self.channel is not None)
        return (THIS_SLICE, EVERY_SLICE, THIS_VOLUME, EVERY_VOLUME)[: 1 if count < 3 else count]


def _likely_channel(viewer: "Viewer", layer: "Layer") -> int | None:
    if layer.ndim < 3 or getattr(layer, "rgb", True):
        return None
    letters, shape = layer_letters(viewer, layer), grid_shape(layer)
    if "C" in letters:
        return letters.index("C")
    short = [axis for axis in range(layer.ndim) if not letters[axis] and 1 < shape[axis] <= MOST_UNNAMED_CHANNELS]
    return short[-1] if short and sum(side > 1 for side in shape) > 3 else None


@dataclass(frozen=True)
class LayerPart:
    """The part of a layer that a job works on. The engine's axes are separate planes, then space, then channels."""

    at: tuple[int | None, ...]  # for each of the layer's axes, the one index that is taken, or None for all
    spatial: tuple[int, ...]
    channel: int | None = None
    channel_count: int = 1

    @classmethod
    def of(cls, viewer: "Viewer", layer: "Layer", scope: str, roles: AxisRoles | None = None) -> Self:
        roles, shape = roles or AxisRoles.of(viewer, layer), grid_shape(layer)
        spatial, channel = roles.volume if scope in VOLUME_SCOPES else roles.plane, roles.channel
        at: tuple[int | None, ...] = (None,) * layer.ndim
        if scope in (THIS_SLICE, THIS_VOLUME) and len(spatial) < layer.ndim:
            shown = np.rint(transform_points(np.linalg.inv(to_world(viewer, layer)), viewer.dims.point[-layer.ndim :]))
            shown = np.clip(shown, 0, np.subtract(shape, 1))
            at = tuple(None if axis in (*spatial, channel) else int(index) for axis, index in enumerate(shown))
        return cls(at, spatial, channel, 1 if channel is None else shape[channel])

    @property
    def axes(self) -> tuple[int, ...]:
        """The layer's axis for each of the engine's but that of the channels."""
        taken = [axis for axis, index in enumerate(self.at) if index is None]
        return (*(axis for axis in taken if axis not in (*self.spatial, self.channel)), *self.spatial)

    @property
    def is_whole(self) -> bool:
        return all(index is None for index in self.at)

    @property
    def alone(self) -> Self:
        """The same axes, in a layer that holds nothing but this part."""
        return replace(self, at=tuple(None if index is None else 0 for index in self.at))

    def holds(self, index: Sequence[int]) -> bool:
        return all(fixed in (None, at) for fixed, at in zip(self.at, index, strict=True))

    def inner(self, values: Sequence[Any]) -> tuple[Any, ...]:
        """One value for each of the layer's axes, as one for each of the engine's."""
        return tuple(values[axis] for axis in self.axes)

    def outer(self, values: Sequence[Any], others: Sequence[Any] | None = None) -> tuple[Any, ...]:
        """The reverse of `inner`; the axes that the engine lacks come from `others`, by default `at`."""
        given = dict(zip(self.axes, values, strict=True))
        others = [index or 0 for index in self.at] if others is None else others
        return tuple(given.get(axis, other) for axis, other in enumerate(others))

    def box(self, box: Box) -> Box:
        """An engine's box in the layer's axes."""
        others = [slice(index or 0, (index or 0) + 1) for index in self.at]
        if self.channel is not None:
            others[self.channel] = slice(0, self.channel_count)
        return self.outer(box, others)

    def restored(self, array: np.ndarray, *, has_channels: bool = True) -> np.ndarray:
        """An engine's array in the layer's axes. A map, which has no channels, is repeated along their axis."""
        axes, count = self._with_channel, len(self.axes)
        if self.channel is not None and not has_channels:
            shape = (*array.shape[:count], self.channel_count, *array.shape[count:])
            array = np.broadcast_to(np.expand_dims(array, count), shape)
        array = array.transpose(*np.argsort(axes), *range(len(axes), array.ndim))
        return array[tuple(slice(None) if index is None else None for index in self.at)]

    def restored_update(self, update: Region, *, has_channels: bool = False) -> Region:
        changed = None if update.changed is None else self.restored(update.changed, has_channels=False)
        return Region(self.box(update.box), self.restored(update.values, has_channels=has_channels), changed)

    def taken(self, view: LazyArray) -> LazyArray:
        """This part of a view that has the layer's axes."""
        axes = self._with_channel
        order = (*(sorted(axes).index(axis) for axis in axes), *range(len(axes), len(axes) + len(view.channel_shape)))
        drop = tuple(slice(None) if index is None else 0 for index in self.at)
        code, grid = view.code, self.inner(view.grid)
        if not self.is_whole:
            code += "[" + ", ".join(":" if index is None else str(index) for index in self.at) + "]"
        if list(order) != sorted(order):
            code = f"np.transpose({code}, {order})"

        def read(box: Box) -> np.ndarray:
            return view.read(self.box(box))[drop].transpose(order)

        def bounds() -> Box | None:
            known = view.bounds
            return known and self.inner(overlap(known, self.box(whole(grid))) or nowhere(len(known)))

        channels = view.channel_shape if self.channel is None else (self.channel_count, *view.channel_shape)
        return replace(view, grid=grid, read=read, code=code, channel_shape=channels, find_bounds=cache(bounds))

    def merged(self, view: LazyArray) -> LazyArray:
        """`taken`, for a mask or labels: what is painted on one channel counts for all."""
        taken, axis = self.taken(view), len(self.axes)
        if self.channel is None:
            return taken
        code = f"np.max({taken.code}, axis={axis})"
        return replace(taken, read=lambda box: taken.read(box).max(axis), code=code, channel_shape=view.channel_shape)

    @property
    def _with_channel(self) -> tuple[int, ...]:
        return self.axes if self.channel is None else (*self.axes, self.channel)
