"""Bringing a result into view."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from napari_texsynth.internals import canvas_size
from napari_texsynth.layers.transforms import camera, to_world
from texsynth.host import Box
from texsynth.host.viewer.regridding import transform_points

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_MARGIN = 0.8  # of the canvas is what a result takes when the view has to widen for it


def bring_into_view(viewer: "Viewer", layer: "Layer", boxes: Sequence[Box], *, wholly: bool) -> None:
    """Move the view to the largest of a layer's boxes, unless one is on screen: in part, or else `wholly`."""
    if not boxes or viewer.dims.ndisplay != 2:
        return
    limits = np.array([[(side.start - 0.5, side.stop - 0.5) for side in box] for box in boxes])
    corners = [limits[:, range(layer.ndim), ends] for ends in itertools.product((0, 1), repeat=layer.ndim)]
    world = transform_points(to_world(viewer, layer), corners)
    extra, point = viewer.dims.ndim - layer.ndim, np.array(viewer.dims.point[-layer.ndim :])
    shown = [axis - extra for axis in viewer.dims.displayed]
    if min(shown) < 0:
        return
    if (size := canvas_size(viewer)) is None:
        viewer.reset_view()
        return
    half = np.array(size) / 2 / camera(viewer).zoom
    area = np.array(camera(viewer).center[-2:]) + np.array([-half, half])  # the canvas's corners in the world
    low, high = world.min(axis=0), world.max(axis=0)
    sliders = [axis for axis in range(layer.ndim) if axis not in shown]
    in_slice = ((low <= point) & (point <= high))[:, sliders].all(axis=1)
    first, last = (low, high) if wholly else (high, low)
    on_canvas = ((first[:, shown] >= area[0]) & (last[:, shown] <= area[1])).all(axis=1)
    if (in_slice & on_canvas).any():
        return
    best = np.lexsort([(high - low).prod(axis=1), on_canvas, in_slice])[-1]
    middle = transform_points(to_world(viewer, layer), np.floor(limits[best].mean(axis=1)))
    if not in_slice[best]:
        viewer.dims.set_point([axis + extra for axis in sliders], middle[sliders].tolist())
    if on_canvas[best]:
        return
    if wholly:  # it lies beside its original, and the user will want to compare them
        viewer.reset_view()
    else:
        camera(viewer).center = tuple(middle[shown])
        camera(viewer).zoom *= min(1, *(_MARGIN * (area[1] - area[0]) / (high - low)[best, shown]))
