"""NRRD, in which 3D Slicer saves volumes and segmentations. It is read, never written."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files.metadata import units
from texsynth.files.picture import MILLIMETRES, Conventions, Picture, check_claim, log

_REQUIRED = ("dimension", "type", "encoding", "sizes")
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


def read(path: Path) -> Picture:
    with path.open("rb") as file:
        header = nrrd.read_header(_header_lines(file))
        if absent := [key for key in _REQUIRED if key not in header]:
            raise TexsynthError(f"it is damaged or cut short (its header gives no {absent[0]}).")
        check_claim(tuple(header["sizes"]), itemsize=1)
        stored = nrrd.read_data(header, file, str(path), index_order="C")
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
    conventions = Conventions(window_corner=tuple(map(_whole, offset.split()[:3])) if offset else None)
    geometry = _geometry(header, [one for one in directions if one is not None])
    native = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    return Picture.of(native, axes, header=NrrdHeader(_segments(header)), conventions=conventions, **colour, **geometry)


def _header_lines(file: BinaryIO) -> list[str]:
    """Slicer writes names in UTF-8, of which pynrrd would drop all that is not ASCII."""
    lines = []
    while (line := file.readline()).strip():
        if not line.endswith(b"\n") and b":" not in line:
            raise TexsynthError("it is cut short.")
        lines.append(line.rstrip().decode(errors="replace"))
    return lines


def _segments(header: dict[str, Any]) -> list[Segment]:
    """Before Slicer 4.11, each had a layer of its own and the label 1."""
    numbers = [int(found[1]) for key in header if (found := re.fullmatch(r"Segment(\d+)_Name", key))]
    return [
        Segment(
            header[f"Segment{n}_Name"],
            _whole(header.get(f"Segment{n}_LabelValue", "1")),
            _whole(header.get(f"Segment{n}_Layer", str(n))),
        )
        for n in numbers
    ]


def _whole(text: str) -> int:
    if not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", text):
        raise TexsynthError(f"it is damaged (its segments have {text!r:.30} for a number).")
    return int(text)


def _geometry(header: dict[str, Any], directions: list[np.ndarray]) -> dict[str, Any]:
    if not directions:
        sizes, names = header.get("spacings", ()), header.get("units") or [""] * header["dimension"]
        stated = [(float(size), name) for size, name in zip(sizes, names, strict=False) if size > 0]
        return units.pixel_size(dict(zip("XYZ", stated, strict=False)))
    signs = _TO_RAS.get(header.get("space", ""))
    names = header.get("space units") or ["mm" if signs else ""] * len(directions[0])
    vectors = [*directions, header.get("space origin", directions[0])]
    if any(len(vector) != (3 if signs else len(names)) for vector in [*vectors, names]):
        raise TexsynthError("it is damaged (its directions, origin and units differ in length).")
    if unknown := [name for name in names if name and name not in units.LENGTHS]:
        log.warning("The NRRD's unit of length, %r, is not known. Its numbers are kept, without a unit.", unknown[0])
    unit = None if unknown else units.LENGTHS.get(names[0])
    to_unit = np.array([units.ratio(name, names[0]) for name in names])
    sizes = [float(np.linalg.norm(one * to_unit)) for one in directions]
    fields: dict[str, Any] = {"spacing": dict(zip("XYZ", sizes, strict=False)), "unit": unit}
    if signs and len(directions) == 3:
        to_millimetres = to_unit * MILLIMETRES.get(unit or "", 1) * signs
        fields["affine"] = np.eye(4)
        columns = np.column_stack([*directions, header.get("space origin", np.zeros(3))])
        fields["affine"][:3] = columns * to_millimetres[:, None]
    return fields
