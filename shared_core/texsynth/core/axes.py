"""How an array's axes are read.

Inside the engine, pixels are `(Z, Y, X, C)` and per-pixel maps `(Z, Y, X)`, with Z = 1 for a flat image and C = 1
for a grey one. Any separate planes come before those axes.
"""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from texsynth.core.errors import TexsynthError, sides
from texsynth.core.masked_arrays import unmasked
from texsynth.core.options import CHANNEL_KINDS, Method, Option

Triple = tuple[int, int, int]

CHANNELS = Option("channels", str, "auto", "What the channels mean.", choices=("auto", *CHANNEL_KINDS))
_CHANNEL_COUNTS = {"rgb": 3, "rgba": 4, "gray-alpha": 2}


def triple(values: Iterable[Any]) -> tuple[Any, Any, Any]:
    """Exactly three values, as a tuple that type checkers and kernels know the length of."""
    z, y, x = values
    return z, y, x


def is_lazy(array: Any) -> bool:
    """True for a Dask array, without importing Dask."""
    return type(array).__module__.partition(".")[0] == "dask"


def as_array(value: Any, name: str, *, keep_lazy: bool = False, is_mask: bool = False) -> np.ndarray:
    """The value as an array of real numbers, copied only if it was no array."""
    value = unmasked(value, name, is_mask)
    try:
        array = value if keep_lazy and is_lazy(value) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise TexsynthError(f"{name} cannot be read as an array: {error}") from None
    if array.dtype.kind not in "biuf":
        given = array.dtype if array.ndim else type(value).__name__
        raise TexsynthError(f"{name} holds {given}, but must be an array of integers or floats.")
    if array.size == 0:
        raise TexsynthError(f"{name} is empty: its shape is {sides(array.shape)}.")
    return array


@dataclass(frozen=True)
class Axes:
    """The meaning of one image's axes."""

    shape: tuple[int, ...]  # without the channel axis
    channel_axis: int | None  # -1 if last
    channel_count: int
    channels: str
    spatial_dims: int
    spacing: tuple[float, float, float]  # the finest axis is 1

    @classmethod
    def of(
        cls,
        image: Any,
        method: Method,
        channel_axis: Any = "auto",
        channels: str = "auto",
        spatial_dims: int | None = None,
        spacing: Any = None,
    ) -> Self:
        """Check the arguments that describe an image's axes, and fill in the automatic ones."""
        axis = _channel_axis(image.shape, channel_axis)
        shape = list(image.shape)
        count = 1 if axis is None else shape.pop(axis)
        if len(shape) < 2:
            raise TexsynthError(
                f"The image is {sides(image.shape)}, but needs at least two axes besides that of its channels."
            )
        dims = _spatial_dims(len(shape), spatial_dims, method)
        return cls(tuple(shape), axis, count, channel_kind(count, channels), dims, _spacing(spacing, dims))

    @property
    def planes(self) -> tuple[int, ...]:
        """The leading axes, whose entries are worked on separately."""
        return self.shape[: -self.spatial_dims]

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return self.shape[-self.spatial_dims :]

    @property
    def extent(self) -> Triple:
        """One plane's size as (Z, Y, X)."""
        return self.triple(self.spatial_shape, 1)

    def triple(self, values: tuple[Any, ...], flat: Any) -> tuple[Any, Any, Any]:
        """One value per spatial axis as (Z, Y, X), with `flat` for the Z of a flat image."""
        return triple((flat, *values)[-3:])

    def resized(self, spatial_shape: tuple[int, ...]) -> Self:
        """The axes of a like image with another spatial size."""
        return replace(self, shape=self.planes + tuple(spatial_shape))

    def pixels(self, image: np.ndarray) -> np.ndarray:
        """A view of the image as `(*planes, Z, Y, X, C)`."""
        image = image[..., None] if self.channel_axis is None else np.moveaxis(image, self.channel_axis, -1)
        return image if self.spatial_dims == 3 else image[..., None, :, :, :]

    def image(self, pixels: np.ndarray) -> np.ndarray:
        """The reverse of `pixels`."""
        pixels = pixels if self.spatial_dims == 3 else pixels[..., 0, :, :, :]
        return pixels[..., 0] if self.channel_axis is None else np.moveaxis(pixels, -1, self.channel_axis)

    def map(self, array: np.ndarray, name: str) -> np.ndarray:
        """A view of a per-pixel array as `(*planes, Z, Y, X)`. One without the leading axes serves them all."""
        self.check_map(array.shape, name)
        array = np.broadcast_to(array, self.shape)
        return array if self.spatial_dims == 3 else array[..., None, :, :]

    def check_map(self, shape: tuple[int, ...], name: str) -> None:
        if len(shape) < 2 or tuple(shape) != self.shape[-len(shape) :]:
            hint = "" if self.channel_axis is None else ", without its channel axis"
            raise TexsynthError(f"{name} is {sides(shape)}, but must be {sides(self.shape)} like the image{hint}.")

    def wraps(self, tileable: Any) -> tuple[bool, bool, bool]:
        """A `tileable` argument as one flag for each of Z, Y and X."""
        flags = np.asarray(tileable, dtype=object)
        if flags.shape not in ((), (self.spatial_dims,)) or any(flag not in (True, False) for flag in flags.flat):
            raise TexsynthError(
                f"tileable is {tileable!r}, but must be True, False or one of these for each of the "
                f"{self.spatial_dims} spatial axes."
            )
        return self.triple(tuple(bool(flag) for flag in np.broadcast_to(flags, self.spatial_dims)), False)


def channel_kind(count: int, channels: str = "auto") -> str:
    """What `count` channels mean."""
    if CHANNELS.checked(channels) == "auto":
        return {3: "rgb", 4: "rgba"}.get(count, "independent")
    if _CHANNEL_COUNTS.get(channels, count) != count:
        raise TexsynthError(
            f"channels={channels!r} needs {_CHANNEL_COUNTS[channels]} channels, but the image has {count}. "
            "Check channel_axis."
        )
    return channels


def _channel_axis(shape: tuple[int, ...], axis: Any) -> int | None:
    if isinstance(axis, str) and axis == "auto":
        return -1 if len(shape) > 2 and shape[-1] in (3, 4) else None
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
        raise TexsynthError(f"channel_axis is {axis!r}, but must be 'auto', None or one of {len(shape)} axes.")
    index = int(axis) % len(shape)
    return -1 if index == len(shape) - 1 else index


def _spatial_dims(axes: int, wanted: int | None, method: Method) -> int:
    if wanted is None:
        return min(axes, method.max_dims)
    wanted = Option("spatial_dims", int, None, "", low=2, high=3).checked(wanted)
    if wanted > axes:
        raise TexsynthError(f"spatial_dims is {wanted}, but the image has only {axes} axes besides its channels.")
    if wanted > method.max_dims:
        raise TexsynthError(f"The {method.name} method works on flat images. Use spatial_dims=2, or another method.")
    return wanted


def _spacing(spacing: Any, dims: int) -> tuple[float, float, float]:
    if spacing is None:
        return 1.0, 1.0, 1.0
    sizes = np.asarray(spacing, dtype=object).ravel().tolist()
    if len(sizes) < dims or not all(isinstance(size, numbers.Real) and 0 < float(size) < math.inf for size in sizes):
        raise TexsynthError(f"spacing is {spacing!r}, but must be {dims} sizes above zero, one per spatial axis.")
    return triple([1.0, *(float(size / min(sizes[-dims:])) for size in sizes[-dims:])][-3:])
