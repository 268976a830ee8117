"""The axes of a time series."""

from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.options import Method


def series_axes(
    image: Any, method: Method, channel_axis: Any, channels: str, spatial_dims: int | None, spacing: Any, time_axis: Any
) -> Axes:
    """`Axes.of` for a series. Space is the last axes that are not time."""
    count = len(image.shape)
    if isinstance(time_axis, bool) or not isinstance(time_axis, int | np.integer) or not -count <= time_axis < count:
        raise TexsynthError(f"time_axis is {time_axis!r}, but must be None or one of the image's {count} axes.")
    time = int(time_axis) % count
    if isinstance(channel_axis, str) and channel_axis == "auto" and time == count - 1:
        channel_axis = None
    axes = Axes.of(image, method, channel_axis, channels)
    channel = count if axes.channel_axis is None else axes.channel_axis % count
    if channel == time:
        raise TexsynthError(f"Axis {time} cannot be both time_axis and channel_axis.")
    time -= time > channel
    others = len(axes.shape) - 1
    if others < 2:
        raise TexsynthError(
            f"The image is {sides(image.shape)}, but a series needs two axes besides time and any channels. "
            "Check time_axis and channel_axis."
        )
    if isinstance(spacing, list | tuple | np.ndarray) and np.ndim(spacing) and len(spacing) == len(axes.shape):
        spacing = [size for axis, size in enumerate(spacing) if axis != time]
    dims = min(others, method.max_dims) if spatial_dims is None else spatial_dims
    axes = Axes.of(image, method, channel_axis, channels, dims, spacing)
    if axes.spatial_dims > others:
        raise TexsynthError(f"spatial_dims is {dims}, but the series has only {others} axes besides time and channels.")
    return axes


def time_first(axes: Axes, time: int) -> Axes:
    """The axes of the image once its time axis has been moved to the front."""
    channel = axes.channel_axis
    if channel is not None and 0 <= channel <= time:
        channel = -1 if channel + 1 == len(axes.shape) else channel + 1
    return replace(axes, shape=(axes.shape[time], *axes.shape[:time], *axes.shape[time + 1 :]), channel_axis=channel)


def in_shape(axes: Axes, axis: int) -> int:
    """An axis of the image, as their shape counts it without the channels."""
    axis %= len(axes.shape) + (axes.channel_axis is not None)
    return int(axis) - (axes.channel_axis is not None and 0 <= axes.channel_axis < axis)


def in_image(axes: Axes, axis: int) -> int:
    """The reverse of `in_shape`."""
    return axis + (axes.channel_axis is not None and 0 <= axes.channel_axis <= axis)
