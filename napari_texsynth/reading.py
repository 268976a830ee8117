"""Layers as arrays, on their own grid or on another layer's."""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_texsynth.grids import grid_shape, mapping, moved, nearest, same_grid
from napari_texsynth.shapes import drawn
from napari_texsynth.views import Box, View, between, corner, extent, overlap, whole, within
from texsynth import TexsynthError

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

_STRIP = 1 << 20  # pixels resampled at a time, since their coordinates take far more memory than they do


def aligned(viewer: "Viewer", name: str, *, like: str) -> Any:
    """A layer's values at the pixels of another layer, matched in world coordinates.

    Parameters
    ----------
    viewer : napari.Viewer
    name : str
        The name of an Image, Labels or Shapes layer. Shapes give true inside and false outside.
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
    if not hasattr(target, "level_shapes") or not (hasattr(layer, "level_shapes") or hasattr(layer, "shape_type")):
        raise TexsynthError(f"{name!r} must be an Image, Labels or Shapes layer, and {like!r} Image or Labels.")
    view = on_grid(viewer, layer, target)
    return view.to_dask() if view.lazy or levels(target)[0].lazy else np.array(view)


def levels(layer: "Layer") -> list[View]:
    """An Image or Labels layer's data, finest level first."""
    code = f"viewer.layers[{layer.name!r}].data"
    if layer.multiscale:
        return [_level(data, layer.ndim, f"{code}[{level}]", True) for level, data in enumerate(layer.data)]
    in_memory = isinstance(layer.data, np.ndarray) and not isinstance(layer.data, np.memmap)
    return [_level(layer.data, layer.ndim, code, not in_memory)]


def on_grid(viewer: "Viewer", layer: "Layer", like: "Layer") -> View:
    """What `aligned` gives, unread."""
    return _regridded(viewer, layer, like, None if hasattr(layer, "shape_type") else levels(layer)[0])


def marked(viewer: "Viewer", layer: "Layer", like: "Layer", label: int = 0) -> View:
    """True at the pixels of `like` that a Shapes or Labels layer covers: with this label, or with any if it is 0."""
    if hasattr(layer, "shape_type"):
        return on_grid(viewer, layer, like)
    own = levels(layer)[0]
    view = _regridded(viewer, layer, like, own.tested(lambda v: v == label if label else v != 0, own.code))
    return replace(view, code=f"(np.asarray({view.code}) {f'== {label}' if label else '!= 0'})")


def missing(image: View, value: float, has_alpha: bool) -> View:
    """True where all channels hold this value; NaN stands for any that is not finite, and for transparency."""
    if not np.isnan(value):
        if image.tail:
            return image.tested(lambda v: (v == value).all(axis=-1), f"({image.code} == {value!r}).all(axis=-1)")
        return image.tested(lambda v: v == value, f"({image.code} == {value!r})")
    if not image.tail:
        return image.tested(lambda v: ~np.isfinite(v), f"(~np.isfinite({image.code}))")
    clear = f" | ({image.code}[..., -1] == 0)" if has_alpha else ""
    return image.tested(
        lambda v: ~np.isfinite(v).all(axis=-1) | (has_alpha and v[..., -1] == 0),
        f"(~np.isfinite({image.code}).all(axis=-1){clear})",
    )


def _level(data: Any, ndim: int, code: str, lazy: bool) -> View:
    shape = tuple(int(side) for side in data.shape)
    dtype = np.dtype(getattr(data.dtype, "numpy_dtype", data.dtype))  # tensorstore has dtypes of its own
    return View(shape[:ndim], dtype, lambda box: np.asarray(data[box]), code, shape[ndim:], lazy)


def _regridded(viewer: "Viewer", layer: "Layer", like: "Layer", own: View | None) -> View:
    grid = grid_shape(like)
    if own is not None and same_grid(viewer, layer, like):
        return own
    matrix = mapping(viewer, like, layer)
    # Leading axes that make no difference are worked out once, and repeated at no cost.
    repeated = next(axis for axis in range(like.ndim) if matrix[:-1, axis].any())
    matrix, inner = matrix[:, repeated:], grid[repeated:]
    view = drawn(layer, matrix, inner) if own is None else _resampled(own, matrix, inner)
    return replace(
        view,
        grid=grid,
        read=lambda box: np.broadcast_to(view.read(box[repeated:]), extent(box) + view.tail),
        code=f"aligned(viewer, {layer.name!r}, like={like.name!r})",
        bounds=view.bounds and whole(grid[:repeated]) + view.bounds,
    )


def _resampled(view: View, matrix: np.ndarray, grid: tuple[int, ...]) -> View:
    """`matrix` takes the new grid's indices to the view's."""
    square = matrix.shape[0] == matrix.shape[1]
    only_shifted = square and np.allclose(matrix[:-1, :-1], np.eye(len(grid)), rtol=0, atol=1e-9)

    def read(box: Box) -> np.ndarray:
        values = np.zeros(extent(box) + view.tail, view.dtype)
        reach = _reach(matrix, corner(box), corner(box) + extent(box) - 1)
        if not (inside := overlap(reach, whole(view.grid))) or not (found := view.read(inside)).any():
            return values
        if only_shifted:
            values[within(inside, reach)] = found
            return values
        for rows in np.array_split(np.arange(len(values)), min(-(-values.size // _STRIP), len(values))):
            indices = np.ix_(rows + box[0].start, *(np.arange(side.start, side.stop) for side in box[1:]))
            places = [
                nearest(row[-1] + sum(step * index for step, index in zip(row, indices, strict=False) if step)) - start
                for row, start in zip(matrix, corner(inside), strict=False)
            ]
            clipped = [np.clip(place, 0, side - 1) for place, side in zip(places, found.shape, strict=False)]
            strip = values[rows[0] : rows[-1] + 1]
            strip[...] = found[tuple(clipped)]
            for place, kept in zip(places, clipped, strict=True):
                strip[np.broadcast_to(place != kept, strip.shape[: len(grid)])] = 0
        return values

    bounds = None
    if square:
        reach = _reach(np.linalg.inv(matrix), np.full(len(grid), -0.5), np.subtract(view.grid, 0.5))
        padded = between(corner(reach) - 1, corner(reach) + extent(reach) + 1)
        bounds = overlap(padded, whole(grid)) or whole([0] * len(grid))
    return replace(view, grid=grid, read=read, bounds=bounds)


def _reach(matrix: np.ndarray, first: np.ndarray, last: np.ndarray) -> Box:
    """The pixels that the box between two points lands on."""
    corners = nearest(moved(matrix, list(itertools.product(*zip(first, last, strict=True)))))
    return between(corners.min(axis=0), corners.max(axis=0) + 1)
