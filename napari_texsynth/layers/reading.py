"""Layers as arrays, on their own grid or on another layer's."""

from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from napari_texsynth.layers.axes import AxisRoles
from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.shapes import drawn_points, drawn_shapes
from napari_texsynth.layers.transforms import grid_shape, mapping, same_grid
from texsynth import TexsynthError
from texsynth.host import box_shape, whole
from texsynth.host.viewer.regridding import covered_box, read_regridded

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer


def aligned(viewer: "Viewer", name: str, *, like: str) -> Any:
    """A layer's values at the pixels of another layer, matched in world coordinates.

    Parameters
    ----------
    viewer : napari.Viewer
    name : str
        The name of an Image, Labels, Shapes or Points layer. Shapes and points give true inside and false outside.
    like : str
        The name of the Image or Labels layer whose pixels are wanted.

    Returns
    -------
    array
        The nearest value at each pixel of `like`, and zero beyond the layer's edges. It is repeated along axes
        that only `like` has, and taken at the sliders along axes that `like` lacks. It is a Dask array if either
        layer is lazy or multiscale.
    """
    for given in (name, like):
        if given not in viewer.layers:
            raise TexsynthError(f"The viewer has no layer called {given!r}.")
    layer, target = viewer.layers[name], viewer.layers[like]
    if not isinstance(target, Image | Labels) or not isinstance(layer, Image | Labels | Shapes | Points):
        raise TexsynthError(f"{name!r} must be an Image, Labels, Shapes or Points layer, and {like!r} Image or Labels.")
    view = on_grid(viewer, layer, target)
    return view.to_dask() if view.lazy or levels(target)[0].lazy else np.array(view)


def levels(layer: "Layer") -> list[LazyArray]:
    """An Image or Labels layer's data, finest level first."""
    code = f"viewer.layers[{layer.name!r}].data"
    if layer.multiscale:
        return [level_view(data, layer.ndim, f"{code}[{level}]", True) for level, data in enumerate(layer.data)]
    in_memory = isinstance(layer.data, np.ndarray) and not isinstance(layer.data, np.memmap)
    return [level_view(layer.data, layer.ndim, code, not in_memory)]


def on_grid(viewer: "Viewer", layer: "Layer", like: "Layer") -> LazyArray:
    """What `aligned` gives, unread."""
    return regridded(viewer, layer, like, levels(layer)[0] if hasattr(layer, "level_shapes") else None)


def level_view(data: Any, ndim: int, code: str, lazy: bool) -> LazyArray:
    shape = tuple(int(side) for side in data.shape)
    dtype = np.dtype(getattr(data.dtype, "numpy_dtype", data.dtype))  # tensorstore has dtypes of its own
    return LazyArray(shape[:ndim], dtype, lambda box: np.asarray(data[box]), code, shape[ndim:], lazy)


def regridded(viewer: "Viewer", layer: "Layer", like: "Layer", own: LazyArray | None) -> LazyArray:
    """`own`, which lies on the layer's grid, on that of `like`. A layer without a grid is drawn."""
    grid = grid_shape(like)
    if own is not None and same_grid(viewer, layer, like):
        return own
    matrix = mapping(viewer, like, layer)
    # Leading axes that make no difference are worked out once, and repeated at no cost.
    repeated = next(axis for axis in range(like.ndim) if matrix[:-1, axis].any())
    matrix, inner = matrix[:, repeated:], grid[repeated:]
    if own is not None:
        view = resampled(own, matrix, inner)
    elif isinstance(layer, Shapes):
        view = drawn_shapes(layer, matrix, inner)
    else:
        view = drawn_points(layer, matrix, inner, tuple(axis - like.ndim for axis in AxisRoles.of(viewer, like).plane))
    return replace(
        view,
        grid=grid,
        read=lambda box: np.broadcast_to(view.read(box[repeated:]), box_shape(box) + view.channel_shape),
        code=f"aligned(viewer, {layer.name!r}, like={like.name!r})",
        find_bounds=lambda: view.bounds and whole(grid[:repeated]) + view.bounds,
    )


def resampled(view: LazyArray, matrix: np.ndarray, grid: tuple[int, ...]) -> LazyArray:
    """`matrix` takes the new grid's indices to the view's."""
    bounds = cache(lambda: covered_box(view.bounds or whole(view.grid), matrix, grid))
    return replace(view, grid=grid, read=partial(read_regridded, view, matrix), find_bounds=bounds)
