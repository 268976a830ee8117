"""Images to copy from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.axes import Axes, as_array
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.values import adapt, picture_channels, usable


@dataclass(frozen=True, eq=False)
class Source:
    """An image to copy from. A plain array serves where nothing but `image` is needed."""

    image: ArrayLike
    allowed: ArrayLike | None = None
    """Non-zero where the image may be copied from; it has no channel axis."""
    guide: ArrayLike | None = None
    """What gets compared with the target: painted labels, a grey version, another modality."""
    same_scene: bool = False
    """For `inpaint`: this is another shot of the image's scene, to be aligned, so that it shows what the holes hide."""


@dataclass(frozen=True, eq=False)
class Exemplar:
    """A checked source, in the engine's axes."""

    pixels: np.ndarray  # (Z, Y, X, C)
    allowed: np.ndarray  # (Z, Y, X), false also where a pixel is NaN, infinite or transparent
    guide: np.ndarray | None  # (Z, Y, X, G)
    axes: Axes
    name: str
    same_scene: bool = False

    def like(self, dtype: np.dtype, axes: Axes) -> "Exemplar":
        """In another image's dtype and channels, where that has one meaning."""
        pixels = adapt(self.pixels, dtype, axes.channel_count, axes.channels, self.name)
        axis = axes.channel_axis if axes.channel_axis in (None, 0) else -1
        own = replace(self.axes, channel_axis=axis, channel_count=axes.channel_count, channels=axes.channels)
        return replace(self, pixels=pixels, allowed=self.allowed & usable(pixels, axes.channels), axes=own)


def listed(sources: Any, noun: str = "source", *, takes_shots: bool = False) -> list[Source]:
    """One source or several, as a list of sources that hold arrays."""
    several = sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    checked = []
    for index, given in enumerate(several):
        source, name = given if isinstance(given, Source) else Source(given), _name(noun, index, len(several))
        allowed = None if source.allowed is None else as_array(source.allowed, f"{name}'s allowed area", is_mask=True)
        guide = None if source.guide is None else as_array(source.guide, f"{name}'s guide")
        if not isinstance(source.same_scene, bool | np.bool_):
            raise TexsynthError(f"{name}'s same_scene is {source.same_scene!r}, but must be True or False.")
        if source.same_scene and not takes_shots:
            raise TexsynthError(f"{name} is given as a shot of the same scene, which only inpaint can use.")
        checked.append(Source(as_array(source.image, name), allowed, guide, bool(source.same_scene)))
    return checked


def exemplars(sources: list[Source], axes: Axes, noun: str = "source") -> list[Exemplar]:
    """Check sources for an image with these axes. Each keeps its own dtype and channels."""
    return [_exemplar(source, axes, _name(noun, index, len(sources))) for index, source in enumerate(sources)]


def gather(among: list[Exemplar], sources: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The (N, C) values at flat positions in like exemplars."""
    values = np.empty((len(positions), among[0].pixels.shape[-1]), among[0].pixels.dtype)
    for number, exemplar in enumerate(among):
        chosen = slice(None) if len(among) == 1 else sources == number
        values[chosen] = exemplar.pixels[np.unravel_index(positions[chosen], exemplar.allowed.shape)]
    return values


def _name(noun: str, index: int, count: int) -> str:
    return f"The {noun}" if count == 1 else f"{noun.capitalize()} {index + 1}"


def _exemplar(source: Source, axes: Axes, name: str) -> Exemplar:
    image = np.asarray(source.image)
    own = _axes_beside(image, axes, name)
    pixels = own.pixels(image)
    allowed = usable(pixels, own.channels)
    if source.allowed is not None:
        allowed &= own.map(np.asarray(source.allowed), f"{name}'s allowed area") != 0
    guide = None
    if source.guide is not None:
        guide_axes = _axes_beside(np.asarray(source.guide), axes, f"{name}'s guide")
        if guide_axes.shape != own.shape:
            raise TexsynthError(f"{name} is {sides(own.shape)}, but its guide is {sides(guide_axes.shape)}.")
        guide = guide_axes.pixels(np.asarray(source.guide))
        allowed &= usable(guide, "independent")
    if not allowed.any():
        raise TexsynthError(f"{name} has nothing to copy: every pixel is NaN, transparent or outside its allowed area.")
    return Exemplar(pixels, allowed, guide, own, name, source.same_scene)


def _axes_beside(array: np.ndarray, axes: Axes, name: str) -> Axes:
    """A source has the image's spatial axes and no planes; its channels come first only if the image's do."""
    dims = axes.spatial_dims
    if array.ndim == dims:
        return Axes(array.shape, None, 1, "independent", dims, axes.spacing)
    axis = -1 if axes.channel_axis in (None, -1) else 0
    if array.ndim != dims + 1:
        raise TexsynthError(
            f"{name} is {sides(array.shape)}, but must have {dims} spatial axes like the image, "
            "and at most a channel axis besides."
        )
    shape = list(array.shape)
    count = shape.pop(axis)
    channels = axes.channels if count == axes.channel_count else picture_channels(count)
    return Axes(tuple(shape), axis, count, channels, dims, axes.spacing)
