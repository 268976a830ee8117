"""NRRD, in which 3D Slicer saves volumes and segmentations. It is read, never written."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files.picture import Picture, check_claim

_SPATIAL = ("domain", "space")
_TO_RAS = {
    "right-anterior-superior": (1, 1, 1),
    "left-anterior-superior": (-1, 1, 1),
    "left-posterior-superior": (-1, -1, 1),
}
_TO_RAS |= {"RAS": (1, 1, 1), "LAS": (-1, 1, 1), "LPS": (-1, -1, 1)}


@dataclass(frozen=True)
class Segment:
    name: str
    label: int
    layer: int  # segments that overlap lie in different layers, which are the picture's channels


@dataclass(frozen=True)
class NrrdHeader:
    segments: list[Segment]
    offset: tuple[int, ...] | None  # of a segmentation's first voxel in the image that it was drawn on, along X, Y, Z


def read(path: Path) -> Picture:
    header = nrrd.read_header(str(path))
    check_claim(tuple(header["sizes"]), itemsize=1)
    stored, _ = nrrd.read(str(path), index_order="C")
    directions = [None if one is None or np.isnan(one).any() else one for one in header.get("space directions", [])]
    kinds = header.get("kinds") or ["domain"] * stored.ndim
    spatial = [one is not None for one in directions] or [kind in _SPATIAL for kind in kinds]
    if sum(spatial) not in (2, 3) or len(spatial) > sum(spatial) + 1:
        raise TexsynthError(
            f"its axes are {' '.join(kinds)}, but an image has two or three in space, and one other at most."
        )
    letters, other = iter("XYZ"), next((kind for kind, space in zip(kinds, spatial, strict=True) if not space), "")
    axes = "".join(next(letters) if space else "T" if other == "time" else "C" for space in spatial)[::-1]
    colour: dict[str, Any] = {"colours": "rgb", "alpha": "RGBA" in other} if other.startswith("RGB") else {}
    offset = header.get("Segmentation_ReferenceImageExtentOffset")
    own = NrrdHeader(_segments(header), tuple(map(int, offset.split())) if offset else None)
    native = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    return Picture.of(
        native, axes, header=own, **colour, **_geometry(header, [one for one in directions if one is not None])
    )


def _segments(header: dict[str, Any]) -> list[Segment]:
    """Before Slicer 4.11, each had a layer of its own and the label 1."""
    numbers = [int(found[1]) for key in header if (found := re.fullmatch(r"Segment(\d+)_Name", key))]
    return [
        Segment(
            header[f"Segment{n}_Name"],
            int(header.get(f"Segment{n}_LabelValue", 1)),
            int(header.get(f"Segment{n}_Layer", n)),
        )
        for n in numbers
    ]


def _geometry(header: dict[str, Any], directions: list[np.ndarray]) -> dict[str, Any]:
    sizes = [float(np.linalg.norm(one)) for one in directions] or [
        size for size in header.get("spacings", ()) if size > 0
    ]
    fields: dict[str, Any] = {"spacing": dict(zip("XYZ", map(float, sizes), strict=False))}
    signs = _TO_RAS.get(header.get("space", ""))
    if signs and len(directions) == 3:
        affine = np.eye(4)
        affine[:3] = np.column_stack([*directions, header.get("space origin", np.zeros(3))]) * np.array(signs)[:, None]
        fields |= {"affine": affine, "unit": "millimeter"}
    return fields
