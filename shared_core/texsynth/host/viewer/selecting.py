"""Masks from a threshold and from a clicked colour. Images and axes are given as for `host.defects`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError, sides
from texsynth.core.options import Option
from texsynth.core.readers import BoxReadable
from texsynth.core.run import Progress, Run
from texsynth.defects import job, selection
from texsynth.defects.selection import MarkedBox

__all__ = ["TOLERANCE", "MarkedBox", "pick_color", "threshold"]

TOLERANCE = Option("tolerance", float, 0.15, "How far a colour may be from the clicked one.", low=0.0, high=1.0)


def threshold(
    image: BoxReadable,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    channel: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **axis_arguments: Any,
) -> MarkedBox:
    """The pixels from `low` to `high`, both included, in the image's own units.

    Without a `channel`, colours are judged by their mean, and of independent channels any one will do.
    """
    axes = job.image_axes(image, **axis_arguments)
    channel = Option("channel", int, None, "", low=0, high=axes.channel_count - 1, automatic=True).checked(channel)
    if not low <= high:
        raise TexsynthError(f"The lower threshold is {low}, but must not be above the upper one, {high}.")
    test = selection.between_thresholds(low, high, axes.channels, channel)
    with Run(progress=progress) as run:
        return selection.select_everywhere(image, axes, list(np.ndindex(axes.planes)), test, run)


def pick_color(
    image: BoxReadable,
    point: Sequence[int],
    *,
    tolerance: float = TOLERANCE.default,
    connected: bool = True,
    progress: Callable[[Progress], object] | None = None,
    **axis_arguments: Any,
) -> MarkedBox:
    """The pixels like the one at `point`, which has an index for each axis but that of the channels.

    It stays in the point's own picture, or with three spatial axes in its own volume.
    """
    axes, tolerance = job.image_axes(image, **axis_arguments), TOLERANCE.checked(tolerance)
    at = tuple(int(index) for index in point)
    if len(at) != len(axes.shape) or not all(0 <= index < side for index, side in zip(at, axes.shape, strict=True)):
        raise TexsynthError(f"The point {at} lies outside the image, which is {sides(axes.shape)}.")
    plane, place = at[: len(axes.planes)], axes.triple(at[len(axes.planes) :], 0)
    test = selection.like_color(image, axes, plane, place, tolerance)
    with Run(progress=progress) as run:
        if connected:
            return selection.select_connected(image, axes, plane, place, test, run)
        return selection.select_everywhere(image, axes, [plane], test, run)
