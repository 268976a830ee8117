"""Laying a mask on an image by where both say that they lie."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.files import chunks
from texsynth.files.picture import MILLIMETRES, Picture, arrange, log

_SAME = 0.01  # of a voxel; headers round their numbers
_BLOCK = 128


def resampled(mask: Picture, image: Picture, name: str) -> Picture:
    """On the image's grid, by nearest neighbour, with zero outside the mask. Unchanged if either has no place."""
    matrix = _indices_in(mask, image, name)
    if matrix is None:
        return mask
    space = "ZYX" if "Z" in mask.axes or mask.affine is not None else "YX"
    shape = tuple(image.sizes.get(axis, 1) if axis in space else 1 for axis in "ZYX")
    own = tuple(mask.sizes.get(axis, 1) for axis in "ZYX")
    if space == "YX":
        matrix[2], matrix[:, 2] = np.eye(4)[2], np.eye(4)[2]
    corners = np.array([(*corner[::-1], 1) for corner in itertools.product(*((0, side - 1) for side in shape))]).T
    if own == shape and np.abs(matrix @ corners - corners).max() < _SAME:
        return mask
    others = "".join(axis for axis in mask.axes if axis not in "ZYX")
    source = _Resampled(arrange(mask.pixels, mask.axes, others + "ZYX"), matrix[[2, 1, 0]][:, [2, 1, 0, 3]], shape)
    if is_lazy(image.pixels):
        pixels = chunks.lazily(source, others + "ZYX", (1,) * len(others) + (1, _BLOCK, _BLOCK))
    else:
        pixels = source[tuple(slice(side) for side in source.shape)]
    if not is_lazy(mask.pixels) and mask.colours == "gray":
        _check_overlap(source, name, partial_view="Z" not in image.axes and "Z" in mask.axes)
    lead = "".join(axis for axis in mask.sizes if axis not in "ZYX")
    axes = lead + ("ZYX" if shape[0] > 1 else "YX") + mask.axes[len(mask.sizes) :]
    return replace(mask, pixels=arrange(pixels, others + "ZYX", axes), axes=axes, palette=None)


def shifted(mask: Picture, image: Picture, offset: tuple[int, ...], name: str) -> Picture:
    """The same for a mask that knows only the indices, along X, Y and Z, of its first voxel in the image."""
    start, moved = np.eye(4), np.eye(4)
    start[:3, 3], moved[:3, 3] = 0.5, np.add(offset, 0.5)  # the half keeps both from looking like placeholders
    return resampled(replace(mask, affine=moved), replace(image, affine=start), name)


def _indices_in(mask: Picture, image: Picture, name: str) -> np.ndarray | None:
    """The matrix from the image's (X, Y, Z, 1) indices to the mask's."""
    alike = all(image.sizes.get(axis) == side for axis, side in mask.sizes.items() if axis in "ZYX")
    if mask.affine is not None and image.affine is not None:
        places = mask.affine, image.affine
        # No affine is exact for tilted or uneven slices, so other programs differ from ours in the step between them.
        same_first_slice = np.allclose(mask.affine[:, [0, 1, 3]], image.affine[:, [0, 1, 3]], atol=_SAME)
        if mask.shape == image.shape and (
            ("Z" in mask.axes) != ("Z" in image.axes) or (image.format == "dicom" and same_first_slice)
        ):
            return None
        if alike and any(map(_is_placeholder, places)) and not np.allclose(*places):
            log.warning("%s or its image has a placeholder for its position. It is laid on voxel by voxel.", name)
            return None
    elif mask.map_transform and image.map_transform:
        systems = mask.map_transform.system, image.map_transform.system
        if all(systems) and systems[0] != systems[1]:
            raise TexsynthError(
                f"{name} is in EPSG:{systems[0]}, but the image in EPSG:{systems[1]}. Reproject it with gdalwarp."
            )
        places = mask.map_transform.matrix, image.map_transform.matrix
    elif mask.format == image.format and mask.format in ("ome_zarr", "mrc") and mask.unit and image.unit:
        if alike and not (mask.origin and image.origin):
            return None
        places = _axis_aligned(mask), _axis_aligned(image)
    else:
        return None
    return np.linalg.inv(places[0]) @ places[1] if np.linalg.det(places[0]) and np.isfinite(places).all() else None


def _is_placeholder(affine: np.ndarray) -> bool:
    """What nibabel and ITK write for an array that was given no geometry."""
    return np.array_equal(np.abs(affine), np.eye(4))


def _axis_aligned(picture: Picture) -> np.ndarray:
    matrix = np.diag([*(picture.spacing.get(axis, 1.0) for axis in "XYZ"), 1])
    matrix[:3, 3] = [picture.origin.get(axis, 0) for axis in "XYZ"]
    matrix[:3] *= MILLIMETRES[picture.unit or ""]
    return matrix


@dataclass(frozen=True)
class _Resampled:
    """An array, indexed by slices, whose last axes are the image's Z, Y and X."""

    mask: Any
    matrix: np.ndarray  # from the image's (Z, Y, X, 1) to the mask's (Z, Y, X)
    extent: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.mask.shape[:-3], *self.extent)

    @property
    def ndim(self) -> int:
        return self.mask.ndim

    @property
    def dtype(self) -> np.dtype:
        return self.mask.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        spans = [range(side)[part] for part, side in zip(key, self.shape, strict=True)]
        result = np.zeros([len(span) for span in spans], self.dtype)
        if not result.size:
            return result
        corners = (
            self.matrix
            @ np.array([(*corner, 1) for corner in itertools.product(*((s[0], s[-1]) for s in spans[-3:]))]).T
        )
        low = np.floor(corners.min(axis=1)).astype(int).clip(0, self.mask.shape[-3:])
        high = (np.ceil(corners.max(axis=1)).astype(int) + 1).clip(0, self.mask.shape[-3:])
        part = self.mask[(*key[:-3], *map(slice, low, high))]
        part = part.compute(scheduler="synchronous") if is_lazy(part) else part
        x = np.array(spans[-1])
        for (i, z), top in itertools.product(
            enumerate(spans[-3]), range(0, len(spans[-2]) if part.any() else 0, _BLOCK)
        ):
            y = np.array(spans[-2][top : top + _BLOCK])[:, None]
            at = [
                np.floor(a * z + b * y + c * x + d + 0.5).astype(int) - n
                for (a, b, c, d), n in zip(self.matrix, low, strict=True)
            ]
            inside = np.all(
                [(index >= 0) & (index < side) for index, side in zip(at, part.shape[-3:], strict=True)], axis=0
            )
            result[..., i, top : top + _BLOCK, :][..., inside] = part[(..., *(index[inside] for index in at))]
        return result


def _check_overlap(source: _Resampled, name: str, partial_view: bool) -> None:
    """`partial_view` is for one slice of a volume, which most of a mask misses."""
    marked = np.argwhere((np.nan_to_num(source.mask) != 0).reshape(-1, *source.mask.shape[-3:]).any(axis=0))
    if partial_view or not len(marked):
        return
    places = np.linalg.solve(source.matrix[:, :3], (marked[:: len(marked) // 100_000 + 1] - source.matrix[:, 3]).T).T
    outside = ((places < -0.5) | (places > np.array(source.extent) - 0.5)).any(axis=1).mean()
    if outside == 1:
        raise TexsynthError(
            f"{name} lies wholly outside the image, by the positions that their headers give. Register it to the "
            "image, or copy the image's header to it."
        )
    if outside:
        log.warning("%s lies partly outside the image: %.0f%% of what it marks.", name, max(outside * 100, 1))
