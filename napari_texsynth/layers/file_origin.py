"""The file that a layer, or the original of a result, was read from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.layers.history import FILE
from napari_texsynth.layers.transforms import grid_shape, mapping, to_world

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

    from texsynth.host.viewer.files import Picture


@dataclass(frozen=True, eq=False)
class FileOrigin:
    path: Path
    picture: "Picture" = field(repr=False)  # without its pixels; the same object for all the file's channels
    axes: str  # the layer's
    channel: int | None  # which of the file's channels the layer is, if it has several
    grid: tuple[int, ...]
    # The layer's index `i` lies at `starts + steps * i` in the file.
    starts: tuple[float, ...]
    steps: tuple[float, ...]

    @classmethod
    def of(cls, layer: "Layer") -> "FileOrigin | None":
        return cls.found_in(layer.metadata, grid_shape(layer)) if hasattr(layer, "level_shapes") else None

    @classmethod
    def found_in(cls, metadata: dict[str, Any], grid: tuple[int, ...]) -> "FileOrigin | None":
        """None also if another tool has cropped or resampled the layer, and kept its metadata."""
        origin = metadata.get(FILE)
        return origin if isinstance(origin, cls) and origin.grid == grid else None

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def regridded(self, grid: tuple[int, ...], offsets: np.ndarray, steps: np.ndarray) -> "FileOrigin | None":
        if len(grid) != len(self.grid):
            return None
        starts = np.add(self.starts, np.multiply(self.steps, offsets))
        return replace(self, grid=grid, starts=tuple(starts.tolist()), steps=tuple((steps * self.steps).tolist()))

    def for_mask(self) -> Self:
        """The same place, with none of the file's header, which describes other pixels."""
        picture, blank = self.picture, np.broadcast_to(np.uint8(0), self.picture.shape)
        return replace(self, picture=type(picture)(blank, self.axes, self.axes, **picture.placement), channel=None)

    @property
    def scale(self) -> tuple[float, ...]:
        """The layer's, unless the user has changed it."""
        sizes = {**self.picture.spacing, "T": self.picture.time_step}
        return tuple((sizes.get(axis) or 1.0) * step for axis, step in zip(self.axes, self.steps, strict=True))

    @property
    def to_patient(self) -> np.ndarray | None:
        """The homogeneous matrix from the layer's (Z, Y, X) indices to the scanner's millimetres."""
        if self.picture.affine is None or not self.axes.endswith("ZYX"):
            return None
        to_file = np.diag([*self.steps[-3:], 1.0])
        to_file[:3, 3] = self.starts[-3:]
        return self.picture.affine[:, [2, 1, 0, 3]] @ to_file


def align_by_files(viewer: "Viewer", layer: "Layer", like: "Layer") -> bool:
    """Move a layer to where its file and the other's say that it lies, if it is not there. True if it was moved.

    napari cannot slice an oblique volume, so each is opened along its own axes, and they are matched only here.
    """
    own, other = FileOrigin.of(layer), FileOrigin.of(like)
    if not own or not other or own.to_patient is None or other.to_patient is None or layer.ndim != 3:
        return False
    if not np.array_equal(layer.affine.affine_matrix, np.eye(4)) or layer.translate.any():
        return False  # it has been placed already, perhaps by the user
    wanted = (np.linalg.inv(other.to_patient) @ own.to_patient).round(3)  # files keep their affines as float32
    if np.allclose(mapping(viewer, layer, like)[-4:], wanted, rtol=0, atol=0.01):
        return False
    layer.affine = to_world(viewer, like)[-4:, -4:] @ wanted @ np.linalg.inv(to_world(viewer, layer))
    return True
