"""All that a run needs to know about its layers, taken down before it starts, so that they may change or go."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.calls import Call
from napari_texsynth.grids import Part, grid_shape, placement
from napari_texsynth.views import View

if TYPE_CHECKING:
    from napari.layers import Layer

_LOOKS = {
    "image": ("rgb", "colormap", "contrast_limits", "gamma", "interpolation2d", "rendering", "blending", "opacity"),
    "labels": ("colormap", "blending", "opacity"),
}


@dataclass(frozen=True, eq=False)
class Look:
    """How a result shows one input layer's pixels."""

    layer: "Layer"
    name: str
    kind: str  # "image" or "labels"
    dtype: np.dtype
    style: dict[str, Any]

    @classmethod
    def of(cls, layer: "Layer") -> Self:
        kind = "image" if hasattr(layer, "contrast_limits") else "labels"
        style = {name: getattr(layer, name) for name in _LOOKS[kind]}
        return cls(layer, layer.name, kind, np.dtype(layer.dtype), style)


@dataclass(frozen=True, eq=False)
class Origin:
    """A layer that the copy map points into."""

    layer: "Layer"
    part: Part


@dataclass(frozen=True)
class Spot:
    """Where a result goes: its index `i` lies where the layer's `offset + step * i` does."""

    part: Part  # the engine's axes in the result
    placement: dict[str, Any]

    @classmethod
    def over(cls, layer: "Layer", part: Part, offset: Any = 0.0, step: Any = 1.0) -> Self:
        """For a result that holds only this part of the layer. `offset` and `step` are per spatial axis."""
        offsets, steps = np.array([index or 0 for index in part.at], float), np.ones(layer.ndim)
        offsets[list(part.spatial)], steps[list(part.spatial)] = offset, step
        return cls(part.alone, placement(layer, offsets, steps))

    @classmethod
    def beside(cls, layer: "Layer", part: Part) -> Self:
        """To the right of the layer, with a small gap."""
        offset = np.zeros(len(part.spatial))
        offset[-1] = round(1.1 * grid_shape(layer)[part.spatial[-1]])
        return cls.over(layer, part, offset)


@dataclass(frozen=True, eq=False)
class Plan:
    call: Call
    verb: str  # ends the results' names
    looks: list[Look]  # one for each result layer; several share out the result's channels
    spot: Spot
    origins: list[Origin]  # in the order of the copy map's sources
    # Inpainting only: for each look, the levels that the filled pixels are laid over.
    bases: list[list[View]] = field(default_factory=list)
    covers: bool = True  # the result lies over the layers that it takes its looks from
    under: "Layer | None" = None  # an input in the same place, which stays on top if it is painted
    by_windows: bool = False
