"""Where a picture's pixels lie, and how other programs number and show them: all that placing a mask goes by.

Every matrix here takes (X, Y, Z, 1) indices, in which a pixel's centre is a whole number.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.errors import sides
from texsynth.files.metadata import exif
from texsynth.files.picture import MILLIMETRES, Conventions, Picture

PATIENT, MAP, STAGE, STAGE_WITHOUT_UNIT = "patient", "map", "stage", "stage without unit"
_TURNED_UNLIKE_IMAGEJ = ("tiff", "jpeg", "png")  # ImageJ opens these, and ignores their orientation


@dataclass(frozen=True, eq=False)
class Location:
    sizes: Mapping[str, int]  # by axis, without the channels
    conventions: Conventions
    system: str | None  # of coordinates; only two in the same system can be compared
    matrix: np.ndarray  # to those coordinates, as the header gives them
    rival: np.ndarray | None  # the same as another program reads that header: by NIfTI's qform, or as IMOD
    depth: str | None  # the axis that the matrices' Z counts along; its length may be one
    has_origin: bool  # false where the header leaves it at zero
    epsg: int | None
    window: np.ndarray | None  # to the indices of a whole picture of which this is a part
    imagej: np.ndarray  # to the column and row at which ImageJ shows a pixel
    moved: bool  # whether a job has put it on another grid than its file's

    @classmethod
    def of(cls, picture: Picture) -> Self:
        conventions = picture.conventions
        system, matrix, rival = _coordinates(picture)
        window = None
        if conventions.window_corner is not None:
            window = translation(conventions.window_corner) @ picture.regridding()
        return cls(
            sizes=picture.sizes,
            conventions=conventions,
            system=system,
            matrix=matrix,
            rival=rival,
            depth=_depth_axis(picture, system),
            has_origin=any(picture.origin.values()),
            epsg=picture.map_transform.system if picture.map_transform else None,
            window=window,
            imagej=_imagej_view(picture),
            moved=bool(picture.grids),
        )

    @property
    def stack(self) -> str | None:
        """The axis before Y."""
        return next(iter(list(self.sizes)[-3:-2]), None)

    @property
    def plane(self) -> tuple[int, int]:
        """The width and the height."""
        return self.sizes["X"], self.sizes["Y"]

    @property
    def imagej_plane(self) -> tuple[int, int]:
        width, height = np.abs(self.imagej[:2, :2]) @ self.plane
        return int(width), int(height)

    @property
    def slice_order(self) -> tuple[int, ...]:
        """For each slice here, its index in ImageJ's stack; empty where the two count alike."""
        return () if self.moved else self.conventions.imagej_slices

    @property
    def size_in_words(self) -> str:
        return sides(tuple(self.sizes.values())[::-1])

    def extent(self, depth: str | None) -> np.ndarray:
        """The lengths along X, Y and this axis."""
        return np.array([*self.plane, self.sizes.get(depth or "", 1)])


def translation(offset: tuple[float, ...]) -> np.ndarray:
    matrix = np.eye(4)
    matrix[: len(offset), 3] = offset
    return matrix


def _coordinates(picture: Picture) -> tuple[str | None, np.ndarray, np.ndarray | None]:
    conventions = picture.conventions
    if picture.affine is not None:
        qform = None if conventions.qform is None else conventions.qform @ picture.regridding()
        return PATIENT, picture.affine, qform
    if picture.map_transform:
        return MAP, picture.map_transform.matrix, None
    if not conventions.has_stage:
        return None, np.eye(4), None
    matrix = np.diag([*(picture.spacing.get(axis, 1.0) for axis in "XYZ"), 1])
    matrix[:3, 3] = [picture.origin.get(axis, 0) for axis in "XYZ"]
    matrix[:3] *= MILLIMETRES.get(picture.unit or "", 1)
    negated = None
    if conventions.imod_origin:
        negated = matrix.copy()
        negated[:3, 3] *= -1
    return STAGE if picture.unit else STAGE_WITHOUT_UNIT, matrix, negated


def _depth_axis(picture: Picture, system: str | None) -> str | None:
    if system == MAP:
        return None
    if "Z" in picture.stored_axes:
        return "Z"
    if "Z" in picture.spacing and len(picture.sizes) > 2:  # slices that are treated one by one
        return list(picture.sizes)[-3]
    return "Z" if system == PATIENT else None


def _imagej_view(picture: Picture) -> np.ndarray:
    if picture.conventions.bottom_up:
        return translation((0, picture.sizes["Y"] - 1)) @ np.diag([1, -1, 1, 1])
    if picture.format in _TURNED_UNLIKE_IMAGEJ:
        return exif.to_stored(picture)
    return np.eye(4)
