"""Images to copy from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.errors import TexsynthError, sides
from texsynth.core.layout import Layout, as_array
from texsynth.core.values import adapt, usable


@dataclass(frozen=True, eq=False)
class Source:
    """An image to copy from. A plain array serves where neither `allowed` nor `guide` is needed."""

    image: ArrayLike
    allowed: ArrayLike | None = None
    """Non-zero where the image may be copied from; it has no channel axis."""
    guide: ArrayLike | None = None
    """What gets compared with the target: painted labels, a grey version, another modality."""


@dataclass(frozen=True, eq=False)
class Exemplar:
    """A checked source, in the engine's axes."""

    pixels: np.ndarray  # (Z, Y, X, C)
    allowed: np.ndarray  # (Z, Y, X), false also where a pixel is NaN, infinite or transparent
    guide: np.ndarray | None  # (Z, Y, X, G)
    layout: Layout
    name: str

    def like(self, dtype: np.dtype, layout: Layout) -> "Exemplar":
        """In another image's dtype and channels, where that has one meaning."""
        pixels = adapt(self.pixels, dtype, layout.channel_count, layout.channels, self.name)
        axis = layout.channel_axis if layout.channel_axis in (None, 0) else -1
        own = replace(self.layout, channel_axis=axis, channel_count=layout.channel_count, channels=layout.channels)
        return replace(self, pixels=pixels, allowed=self.allowed & usable(pixels, layout.channels), layout=own)


def listed(sources: Any, noun: str = "source") -> list[Source]:
    """One source or several, as a list of sources that hold arrays."""
    several = sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    checked = []
    for index, given in enumerate(several):
        source, name = given if isinstance(given, Source) else Source(given), _name(noun, index, len(several))
        allowed = None if source.allowed is None else as_array(source.allowed, f"{name}'s allowed area")
        guide = None if source.guide is None else as_array(source.guide, f"{name}'s guide")
        checked.append(Source(as_array(source.image, name), allowed, guide))
    return checked


def exemplars(sources: list[Source], layout: Layout, noun: str = "source") -> list[Exemplar]:
    """Check sources for an image with this layout. Each keeps its own dtype and channels."""
    return [_exemplar(source, layout, _name(noun, index, len(sources))) for index, source in enumerate(sources)]


def gather(among: list[Exemplar], sources: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The (N, C) values at flat positions in like exemplars."""
    values = np.empty((len(positions), among[0].pixels.shape[-1]), among[0].pixels.dtype)
    for number, exemplar in enumerate(among):
        chosen = slice(None) if len(among) == 1 else sources == number
        values[chosen] = exemplar.pixels[np.unravel_index(positions[chosen], exemplar.allowed.shape)]
    return values


def _name(noun: str, index: int, count: int) -> str:
    return f"The {noun}" if count == 1 else f"{noun.capitalize()} {index + 1}"


def _exemplar(source: Source, layout: Layout, name: str) -> Exemplar:
    image = np.asarray(source.image)
    own = _layout_beside(image, layout, name)
    pixels = own.pixels(image)
    allowed = usable(pixels, own.channels)
    if source.allowed is not None:
        allowed &= own.map(np.asarray(source.allowed), f"{name}'s allowed area") != 0
    guide = None
    if source.guide is not None:
        guide_layout = _layout_beside(np.asarray(source.guide), layout, f"{name}'s guide")
        if guide_layout.shape != own.shape:
            raise TexsynthError(f"{name} is {sides(own.shape)}, but its guide is {sides(guide_layout.shape)}.")
        guide = guide_layout.pixels(np.asarray(source.guide))
        allowed &= usable(guide, "independent")
    if not allowed.any():
        raise TexsynthError(f"{name} has nothing to copy: every pixel is NaN, transparent or outside its allowed area.")
    return Exemplar(pixels, allowed, guide, own, name)


def _layout_beside(array: np.ndarray, layout: Layout, name: str) -> Layout:
    """A source has the image's spatial axes and no planes; its channels come first only if the image's do."""
    dims = layout.spatial_dims
    if array.ndim == dims:
        return Layout(array.shape, None, 1, "independent", dims, layout.spacing)
    axis = -1 if layout.channel_axis in (None, -1) else 0
    if array.ndim != dims + 1:
        raise TexsynthError(
            f"{name} is {sides(array.shape)}, but must have {dims} spatial axes like the image, "
            "and at most a channel axis besides."
        )
    shape = list(array.shape)
    count = shape.pop(axis)
    guessed = {2: "gray-alpha", 3: "rgb", 4: "rgba"}.get(count, "independent")
    channels = layout.channels if count == layout.channel_count else guessed
    return Layout(tuple(shape), axis, count, channels, dims, layout.spacing)
