"""The file that a layer, or the original of a result, was read from."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.layers.history import FILE
from napari_texsynth.layers.transforms import grid_shape
from texsynth.host.viewer.files import Picture, PixelGrid

if TYPE_CHECKING:
    from napari.layers import Layer

SCANS = ("nifti", "mgh", "nrrd")  # formats whose stacks are volumes, and whose masks are such files too


@dataclass(frozen=True, eq=False)
class FileOrigin:
    path: Path
    picture: Picture = field(repr=False)  # without its pixels; the same object for all the file's channels
    axes: str  # the layer's
    channel: int | None  # which of the file's channels the layer is, if it has several
    grid: tuple[int, ...]
    # The layer's index `i` lies at `starts + steps * i` in the file.
    starts: tuple[float, ...]
    steps: tuple[float, ...]
    straightened: bool = False  # whether the layer has the file's premultiplied colour divided by alpha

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
        plain = Picture(blank, self.axes, self.axes, **picture.placement)
        return replace(self, picture=plain, channel=None, straightened=False)

    @property
    def premultiplied(self) -> bool:
        """Whether the layer's own colour is."""
        return self.picture.premultiplied and not self.straightened

    @property
    def scale(self) -> tuple[float, ...]:
        """The layer's, unless the user has changed it."""
        sizes = {**self.picture.spacing, "T": self.picture.time_step}
        return tuple((sizes.get(axis) or 1.0) * step for axis, step in zip(self.axes, self.steps, strict=True))

    @property
    def translate(self) -> tuple[float, ...]:
        """The layer's as it is opened."""
        picture = self.picture
        return tuple(
            picture.origin.get(axis, 0.0) + start * (size / step)
            for axis, start, step, size in zip(self.axes, self.starts, self.steps, self.scale, strict=True)
        )

    @property
    def to_file(self) -> np.ndarray:
        """The homogeneous matrix from the layer's indices to the file's."""
        matrix = np.diag([*self.steps, 1.0])
        matrix[:-1, -1] = self.starts
        return matrix

    def moved_picture(self) -> Picture:
        """The file's, on the layer's grid."""
        picture = self.picture
        grids = {
            axis: PixelGrid(start, step) for axis, start, step in zip(self.axes, self.starts, self.steps, strict=True)
        }
        return picture.on_grids(np.broadcast_to(np.uint8(0), self.grid + picture.pixels.shape[len(self.grid) :]), grids)
