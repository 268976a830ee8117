"""Moving a mask's layer to where the command line would lay its file.

napari cannot slice an oblique volume, so each file is opened along its own axes, and they are matched only here.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from napari_texsynth.internals import last_edit
from napari_texsynth.layers.file_origin import FileOrigin
from napari_texsynth.layers.transforms import grid_shape, to_physical, to_world
from texsynth import TexsynthError
from texsynth.host.viewer.files import Picture
from texsynth.host.viewer.placing import INDEX, Location, NoReading, Placing, place, readings, sentence

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

CONTROL = "“Placement”"
AS_SHOWN = "as shown"
_PLAIN_AXES = "NMLKWVUQYX"
_SAME = 0.01  # of a pixel; files keep their affines as float32

_given: "WeakKeyDictionary[Layer, np.ndarray]" = WeakKeyDictionary()  # the affines that were set here


@dataclass(frozen=True)
class _Grid:
    """A layer's pixels in the picture whose location is known."""

    location: Location
    to_picture: np.ndarray  # from the layer's indices


def place_layer(viewer: "Viewer", layer: "Layer", like: "Layer", choice: str | None) -> str:
    """Lay a mask on an image, unless the user has placed it, and give the sentence that says what was done.

    `choice` is a reading, `AS_SHOWN` or None. Where the choice is needed, it raises `TexsynthError`.
    """
    if not hasattr(layer, "level_shapes") or layer.ndim > like.ndim or not (choice or is_as_opened(layer)):
        return ""
    if choice == AS_SHOWN:
        if is_ours(layer):
            layer.affine = np.eye(layer.ndim + 1)
        return ""
    mask, image, name = *_grids(layer, like), f"“{layer.name}”"
    painted_as_shown = last_edit(layer) is not None and not is_ours(layer)
    applies = not painted_as_shown and choice in readings(mask.location, image.location)
    if not (applies or is_as_opened(layer)):
        return ""
    try:
        placing = place(mask.location, image.location, name, choice if applies else None, CONTROL)
    except NoReading:  # layers of any size meet in the viewer's coordinates
        return ""
    to_mask = _layer_matrix(placing, layer.ndim, name)
    if to_mask is None or (placing.reading == INDEX and painted_as_shown):
        return ""

    shared = slice(-layer.ndim - 1, None)
    to_image = np.linalg.inv(image.to_picture[shared, shared]) @ np.linalg.inv(to_mask) @ mask.to_picture
    moved = _move(viewer, layer, to_world(viewer, like)[shared, shared], to_image)
    if not (moved or is_ours(layer) or layer.source.path):
        return ""
    repeats = math.prod(grid_shape(like)[: -layer.ndim]) if layer.source.path else 1
    said = sentence(placing, name, repeats, CONTROL)
    if placing.reading == INDEX and not placing.doubt and (moved or is_ours(layer)):
        return f"{name} has the image's size, and is laid on it pixel for pixel. {said}".strip()
    return said


def is_ours(layer: "Layer") -> bool:
    """Whether it lies where `place_layer` put it."""
    return layer in _given and np.array_equal(layer.affine.affine_matrix, _given[layer])


def is_as_opened(layer: "Layer") -> bool:
    """Whether nobody else has placed it. A pixel size that was typed in moves no file that has a position."""
    file = FileOrigin.of(layer)
    opened = np.diag([*(file.scale if file else [1.0] * layer.ndim), 1])
    opened[:-1, -1] = file.translate if file else 0
    if file and file.picture.affine is not None:
        opened[:-1, :-1] = np.diag(layer.scale)
    unmoved = is_ours(layer) or np.array_equal(layer.affine.affine_matrix, np.eye(layer.ndim + 1))
    return unmoved and np.allclose(to_physical(layer), opened, rtol=1e-9, atol=0)


def _grids(layer: "Layer", like: "Layer") -> tuple[_Grid, _Grid]:
    """A result on another grid stands for its original, unless the mask has the result's size."""
    mask, image = _grid(layer), _grid(like)
    file = FileOrigin.of(like)
    if file and image.location.plane != mask.location.plane == grid_shape(like)[:-3:-1]:
        image = _Grid(Location.of(file.moved_picture()), np.eye(like.ndim + 1))
    return mask, image


def _grid(layer: "Layer") -> _Grid:
    if file := FileOrigin.of(layer):
        return _Grid(Location.of(file.picture), file.to_file)
    axes = _PLAIN_AXES[-layer.ndim :]
    blank = np.broadcast_to(np.uint8(0), grid_shape(layer))
    return _Grid(Location.of(Picture(blank, axes, axes)), np.eye(layer.ndim + 1))


def _layer_matrix(placing: Placing, ndim: int, name: str) -> np.ndarray | None:
    """From the image's last indices to the mask's, in napari's order. None if their other axes do not pair up."""
    own, other = (tuple(location.sizes.values()) for location in (placing.mask, placing.image))
    count = 3 if ndim > 2 and placing.depths == (placing.mask.stack, placing.image.stack) else 2
    if own[:-count] != other[-ndim:-count] or (count == 2 and np.abs(placing.matrix[:2, 2]).max() > _SAME):
        return None
    order = [*reversed(range(count)), 3]
    matrix = np.eye(ndim + 1)
    matrix[-count - 1 :, -count - 1 :] = placing.matrix[np.ix_(order, order)]
    if slices := placing.slice_order:
        if slices != tuple(reversed(range(len(slices)))):
            raise TexsynthError(f"napari cannot show {name} with its slices shuffled. Use the command line.")
        matrix[-4, -4], matrix[-4, -1] = -1, len(slices) - 1
    return matrix if np.linalg.det(matrix) else None


def _move(viewer: "Viewer", layer: "Layer", image_to_world: np.ndarray, to_image: np.ndarray) -> bool:
    """Make the layer's indices meet the image's by `to_image`. False if they did."""
    now, corner = to_world(viewer, layer), [*grid_shape(layer), 1]
    if (np.abs(np.linalg.inv(image_to_world) @ now - to_image) @ corner).max() < _SAME:
        return False
    to_units = now @ np.linalg.inv(layer.affine.affine_matrix @ to_physical(layer))
    affine = np.linalg.inv(to_units) @ image_to_world @ to_image.round(6) @ np.linalg.inv(to_physical(layer))
    affine[np.abs(affine) < 1e-12] = 0  # napari warns of the least shear, and cannot slice it
    affine[-1] = np.eye(len(affine))[-1]
    layer.affine = affine
    _given[layer] = np.array(layer.affine.affine_matrix)
    return True
