"""Shapes and Points layers as masks on another layer's grid. napari's `to_masks` knows only the shapes' coordinates."""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from napari_texsynth.layers.lazy_array import LazyArray
from texsynth.host import Box, around, between, nowhere, overlap, whole
from texsynth.host.viewer.rasterizing import disc_limits, flat_shape, rasterize, rasterize_discs
from texsynth.host.viewer.regridding import nearest, transform_points

if TYPE_CHECKING:
    from napari.layers import Points, Shapes


def drawn_shapes(layer: "Shapes", matrix: np.ndarray, grid: tuple[int, ...]) -> LazyArray:
    """True inside the shapes and along the lines. `matrix` takes the grid's indices to the layer's coordinates."""
    extra = layer.ndim - len(grid)
    to_grid = np.linalg.inv(matrix[extra:])
    shapes = []
    for points, kind, width in zip(layer.data, layer.shape_type, layer.edge_width, strict=True):
        on_this_slice = (nearest(points[0, :extra]) == nearest(matrix[:extra, -1])).all()
        if on_this_slice and (shape := flat_shape(points[:, extra:], kind, width, to_grid, grid)):
            shapes.append(shape)

    def bounds() -> Box:
        return around(*(shape.box for shape in shapes)) if shapes else nowhere(len(grid))

    return LazyArray(grid, np.dtype(bool), partial(rasterize, shapes), find_bounds=cache(bounds))


def drawn_points(layer: "Points", matrix: np.ndarray, grid: tuple[int, ...], plane: tuple[int, ...]) -> LazyArray:
    """True inside each point's disc, which lies in one slice. `plane` counts the slice's axes from the last."""
    extra = layer.ndim - len(grid)
    to_grid = np.linalg.inv(matrix[extra:])
    counted = (nearest(layer.data[:, :extra]) == nearest(matrix[:extra, -1])).all(axis=1) & layer.shown
    centres = transform_points(to_grid, layer.data[counted, extra:])
    in_plane = np.isin(np.arange(-len(grid), 0), plane)
    radii = np.outer(np.asarray(layer.size)[counted] / 2, np.linalg.norm(to_grid[:-1, :-1], axis=1) * in_plane)
    starts, stops = disc_limits(centres, radii)
    inside = overlap(between(starts.min(axis=0), stops.max(axis=0)), whole(grid)) if len(centres) else None
    bounds = inside or nowhere(len(grid))
    return LazyArray(grid, np.dtype(bool), partial(rasterize_discs, centres, radii), find_bounds=lambda: bounds)
