"""Chosen layers as a job's image and sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.layers.axes import THIS_SLICE, THIS_VOLUME, AxisRoles, LayerPart, chosen_roles
from napari_texsynth.layers.file_origin import FileOrigin
from napari_texsynth.layers.history import LayerHistory
from napari_texsynth.layers.lazy_array import LazyArray, stacked
from napari_texsynth.layers.masks import marked
from napari_texsynth.layers.reading import levels, on_grid
from napari_texsynth.layers.transforms import same_grid, to_world
from texsynth import TexsynthError

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer


_STYLE_ATTRIBUTES = {
    "image": ("rgb", "colormap", "contrast_limits", "gamma", "interpolation2d", "rendering", "blending", "opacity"),
    "labels": ("colormap", "blending", "opacity"),
}


@dataclass(frozen=True, eq=False)
class LayerStyle:
    """What a result takes over from one input layer."""

    layer: "Layer"
    name: str
    kind: str  # "image" or "labels"
    dtype: np.dtype
    style: dict[str, Any]
    history: LayerHistory

    @classmethod
    def of(cls, layer: "Layer") -> Self:
        kind = "image" if hasattr(layer, "contrast_limits") else "labels"
        style = {name: getattr(layer, name) for name in _STYLE_ATTRIBUTES[kind]}
        return cls(layer, layer.name, kind, np.dtype(layer.dtype), style, LayerHistory.of(layer))


@dataclass(frozen=True, eq=False)
class SourceLayer:
    """A layer that the copy map points into."""

    layer: "Layer"
    part: LayerPart


@dataclass(frozen=True)
class LazySource:
    """A `texsynth.Source` that has not been read yet."""

    image: LazyArray
    allowed: LazyArray | None = None
    guide: LazyArray | None = None
    same_scene: bool = False


@dataclass(frozen=True, eq=False)
class InputImage:
    """One layer, or the layers of one image's channels, and the part of them to work on."""

    viewer: "Viewer"
    layers: Sequence["Layer"]
    part: LayerPart

    @classmethod
    def of(cls, viewer: "Viewer", layers: Sequence["Layer"], scope: str, roles: AxisRoles | None = None) -> Self:
        first, *others = layers
        for other in others:
            if not are_channels(viewer, first, other):
                raise TexsynthError(
                    f"“{first.name}” and “{other.name}” cannot be channels of one image: both must be grey, with the "
                    "same size and position."
                )
        return cls(viewer, layers, LayerPart.of(viewer, first, scope, roles))

    @property
    def layer(self) -> "Layer":
        return self.layers[0]

    @property
    def dims(self) -> int:
        return len(self.part.spatial)

    @property
    def view(self) -> LazyArray:
        """The pixels, in the engine's axes."""
        return stacked([self.part.taken(levels(layer)[0]) for layer in self.layers])

    @property
    def styles(self) -> list[LayerStyle]:
        return [LayerStyle.of(layer) for layer in self.layers]

    @property
    def origin(self) -> SourceLayer:
        return SourceLayer(self.layer, self.part)

    @property
    def channels(self) -> str:
        file = FileOrigin.of(self.layer)
        if not getattr(self.layer, "rgb", False) or (file and file.premultiplied):
            return "independent"
        return "rgba" if self.view.channel_shape == (4,) else "rgb"

    @property
    def voxel_size(self) -> tuple[float, ...] | None:
        """Along the spatial axes, unless it is the same along all, or they cannot be compared."""
        spatial = list(self.part.spatial)
        sizes = np.linalg.norm(to_world(self.viewer, self.layer)[:-1, spatial], axis=0)
        units = [self.layer.units[axis] for axis in spatial]
        comparable = all(unit.is_compatible_with(units[-1]) for unit in units)  # seconds and microns are not
        uneven = comparable and not np.allclose(sizes / sizes[0], 1)
        return tuple(float(f"{size:.9g}") for size in sizes) if uneven else None

    def axes(self) -> dict[str, Any]:
        """The arguments that tell the engine what the axes mean."""
        return {
            "channel_axis": -1 if self.view.channel_shape else None,
            "channels": self.channels,
            "spatial_dims": self.dims,
            "spacing": self.voxel_size,
        }

    def marked(self, layer: "Layer | None", label: int = 0) -> LazyArray | None:
        """Where a mask covers these pixels."""
        return None if layer is None else self.part.merged(marked(self.viewer, layer, self.layer, label))

    def values(self, layer: "Layer | None") -> LazyArray | None:
        """Another layer's values at these pixels."""
        return None if layer is None else self.part.merged(on_grid(self.viewer, layer, self.layer))

    def source(self, allowed: "Layer | None" = None, guide: "Layer | None" = None) -> LazySource:
        return LazySource(self.view, self.marked(allowed), self.values(guide))

    def sources_like(self, layers: Sequence["Layer"], dims: int | None = None) -> list["InputImage"]:
        """Other images to copy from, each with as many channel layers as this one, at the sliders."""
        count, dims = len(self.layers), dims or self.dims
        if len(layers) % count:
            raise TexsynthError(f"The image has {count} channel layers, so tick {count} layers for each source too.")
        for layer in layers:
            if layer.ndim < dims:
                raise TexsynthError(f"“{layer.name}” is flat, so it cannot be a source for a volume. Work on slices.")
        scope = THIS_VOLUME if dims == 3 else THIS_SLICE
        return [
            InputImage.of(self.viewer, layers[at : at + count], scope, self._roles_for(layers[at]))
            for at in range(0, len(layers), count)
        ]

    def _roles_for(self, source: "Layer") -> AxisRoles:
        """A source with as many axes as the image has the same ones, unless the user has said otherwise."""
        alike = source.ndim == self.layer.ndim and source not in chosen_roles and not getattr(source, "rgb", False)
        roles = AxisRoles.of(self.viewer, self.layer if alike else source)
        return roles if self.part.channel is not None else replace(roles, channel=None)


def are_channels(viewer: "Viewer", first: "Layer", second: "Layer") -> bool:
    """True if the two could be channels of one image."""
    return not any(getattr(layer, "rgb", True) for layer in (first, second)) and same_grid(viewer, first, second)
