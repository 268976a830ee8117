"""ImageJ's selections: one in a `.roi`, or the ROI Manager's in a `.zip`."""

import math
import zipfile
from pathlib import Path

import numpy as np
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from texsynth.core.errors import TexsynthError
from texsynth.files.masks.outlines import Outline

_LINES = (ROI_TYPE.LINE, ROI_TYPE.FREELINE, ROI_TYPE.POLYLINE, ROI_TYPE.ANGLE)
_MOVE, _CLOSE = 0, 4  # in Java's PathIterator; 1 to 3 are curves through that many more points
_CURVE_STEPS, _QUARTER_STEPS = 32, 180
_LARGEST = 1 << 26  # bytes in one selection


def read(path: Path) -> list[Outline]:
    if not zipfile.is_zipfile(path):
        return [_outline(ImagejRoi.frombytes(path.read_bytes()), path.stem)]
    with zipfile.ZipFile(path) as archive:
        names = [
            name
            for name in archive.namelist()
            if name.lower().endswith(".roi") and not Path(name).name.startswith("._")
        ]
        if not names:
            raise TexsynthError("it is a zip archive with no ImageJ selections in it. Unpack it first.")
        return [_outline(ImagejRoi.frombytes(archive.open(name).read(_LARGEST)), Path(name).stem) for name in names]


def _outline(roi: ImagejRoi, file_name: str) -> Outline:
    width = 0.0
    if roi.multi_coordinates is not None:
        paths = _rings(roi.multi_coordinates.tolist())
    elif roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        paths = [_rounded_box(roi)]
    else:
        points = np.array(roi.coordinates(), float).reshape(-1, 2)
        paths = [points]
        if roi.roitype == ROI_TYPE.POINT:  # ImageJ counts points and lines from a pixel's centre
            paths, width = list(np.floor(points[:, None] + 0.5) + 0.5), 1
        elif roi.roitype in _LINES and roi.subtype != ROI_SUBTYPE.ROTATED_RECT:
            paths, width = [points + 0.5], max(roi.float_stroke_width or roi.stroke_width, 1)
    if not any(len(path) for path in paths):
        raise TexsynthError(f"its selection {file_name} has no points.")
    z, t, page = (number - 1 if number > 0 else None for number in (roi.z_position, roi.t_position, roi.position))
    return Outline(
        paths, width, tuple({roi.name or file_name, file_name}), z, t, page if z is None and t is None else None
    )


def _rounded_box(roi: ImagejRoi) -> np.ndarray:
    """An oval is a rectangle whose corners are rounded all the way."""
    exact = roi.subpixelrect and roi.widthd > 0
    corner = np.array([roi.xd, roi.yd] if exact else [roi.left, roi.top], float)
    size = np.array([roi.widthd, roi.heightd] if exact else [roi.right - roi.left, roi.bottom - roi.top], float)
    radii = size / 2 if roi.roitype == ROI_TYPE.OVAL else np.minimum(size, roi.rounded_rect_arc_size) / 2
    quarters = []
    for number, signs in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        angles = np.linspace(number, number + 1, _QUARTER_STEPS if radii.any() else 1) * math.pi / 2
        centre = corner + size / 2 + (size / 2 - radii) * signs
        quarters.append(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.concatenate(quarters)


def _rings(numbers: list[float]) -> list[np.ndarray]:
    """Of a composite selection. roifile leaves out the curves, which ovals bring into one."""
    rings: list[list[np.ndarray]] = []
    at, steps = 0, np.linspace(0, 1, _CURVE_STEPS + 1)[1:, None]
    while at < len(numbers):
        kind = int(numbers[at])
        count = 0 if kind == _CLOSE else max(kind, 1)
        points = np.reshape(numbers[at + 1 : at + 1 + 2 * count], (count, 2))
        if kind == _MOVE:
            rings.append([points[0]])
        elif count == 1:
            rings[-1].append(points[0])
        elif count:
            controls = enumerate([rings[-1][-1], *points])
            rings[-1].extend(
                np.sum(
                    [math.comb(count, n) * steps**n * (1 - steps) ** (count - n) * point for n, point in controls],
                    axis=0,
                )
            )
        at += 1 + 2 * count
    return [np.array(ring) for ring in rings]
