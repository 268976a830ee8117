"""Where a layer's pixels lie in the world."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from texsynth.host.viewer.regridding import nearest, transform_points

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer


def grid_shape(layer: "Layer") -> tuple[int, ...]:
    """An Image or Labels layer's shape at its finest level, without colour."""
    return tuple(int(side) for side in layer.level_shapes[0][: layer.ndim])


def to_world(viewer: "Viewer", layer: "Layer") -> np.ndarray:
    """The homogeneous matrix from a layer's indices to the viewer's coordinates, in the viewer's units."""
    matrix = layer.affine.affine_matrix @ to_physical(layer)
    # None if the layers' units cannot be compared, and absent before napari 0.7: both ignore units.
    shared = getattr(viewer.layers, "units", None) or ()
    for row, own, wanted in zip(matrix[-2::-1], layer.units[::-1], shared[::-1], strict=False):
        if own != wanted and own.is_compatible_with(wanted):
            row *= (1.0 * own).m_as(wanted)
    return matrix


def to_physical(layer: "Layer") -> np.ndarray:
    """napari gives no matrix for this, and probing `data_to_world` is too slow to do at each move of the mouse."""
    shear, matrix = np.asarray(layer.shear), np.eye(layer.ndim + 1)
    if shear.ndim == 1:
        shear, upper = np.eye(layer.ndim), shear
        shear[np.triu_indices(layer.ndim, 1)] = upper
    matrix[:-1, :-1], matrix[:-1, -1] = layer.rotate @ shear * layer.scale, layer.translate
    return matrix


def camera(viewer: "Viewer") -> Any:
    return getattr(viewer, "scene", viewer).camera  # it moved in napari 0.9


def mapping(viewer: "Viewer", start: "Layer", end: "Layer") -> np.ndarray:
    """The homogeneous matrix from one layer's indices to another's. Axes that `start` lacks follow the sliders."""
    shared = min(start.ndim, end.ndim)
    bridge = np.zeros((end.ndim + 1, start.ndim + 1))
    bridge[-shared - 1 :, -shared - 1 :] = np.eye(shared + 1)
    bridge[: end.ndim - shared, -1] = viewer.dims.point[-end.ndim : -shared]
    return np.linalg.inv(to_world(viewer, end)) @ bridge @ to_world(viewer, start)


def same_grid(viewer: "Viewer", first: "Layer", second: "Layer") -> bool:
    if grid_shape(first) != grid_shape(second):
        return False
    return np.allclose(mapping(viewer, first, second), np.eye(first.ndim + 1), rtol=0, atol=1e-6)


def placement(layer: "Layer", offset: Any = 0.0, step: Any = 1.0) -> dict[str, Any]:
    """Arguments for a new layer whose index `i` lies where this one's `offset + step * i` does."""
    return {
        "scale": layer.scale * np.asarray(step),
        "translate": transform_points(to_physical(layer), np.broadcast_to(offset, layer.ndim)),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": np.array(layer.affine.affine_matrix),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def index_at(viewer: "Viewer", layer: "Layer", position: Sequence[float]) -> tuple[int, ...] | None:
    """The index of a layer's pixel at a point of the world; None beyond its edges."""
    if len(position) < layer.ndim:
        return None
    index = nearest(transform_points(np.linalg.inv(to_world(viewer, layer)), position[-layer.ndim :]))
    return tuple(index.tolist()) if ((index >= 0) & (index < grid_shape(layer))).all() else None
