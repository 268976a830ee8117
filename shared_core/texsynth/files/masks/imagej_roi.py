"""ImageJ's selections: one in a `.roi`, or the ROI Manager's in a `.zip`."""

import math
import struct
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from texsynth.core.errors import TexsynthError
from texsynth.files import identification
from texsynth.files.masks.outlines import Outline
from texsynth.files.masks.placing import IMAGEJ

_LINES = (ROI_TYPE.LINE, ROI_TYPE.FREELINE, ROI_TYPE.POLYLINE, ROI_TYPE.ANGLE)
_MOVE, _CLOSE = 0, 4  # in Java's PathIterator; 1 to 3 are curves through that many more points
_CURVE_STEPS, _QUARTER_STEPS = 32, 180
_SHORTEST_STEP, _FEWEST_SPLINE_POINTS = 0.001, 100  # as in ImageJ
_MOST_SPLINE_POINTS = 100_000
_SECOND_HEADER_AT, _SECOND_HEADER_BYTES = slice(60, 64), 52
_LARGEST = 1 << 26  # bytes in one selection


def read(path: Path) -> list[Outline]:
    if identification.head(path).startswith(b"Iout"):
        return _parsed(path.read_bytes(), path.stem)
    with zipfile.ZipFile(path) as archive:
        names = [
            name
            for name in archive.namelist()
            if name.lower().endswith(".roi") and not Path(name).name.startswith("._")
        ]
        if not names:
            raise TexsynthError("it is a zip archive with no ImageJ selections in it. Unpack it first.")
        return [one for name in names for one in _parsed(archive.open(name).read(_LARGEST), Path(name).stem)]


def _parsed(data: bytes, file_name: str) -> list[Outline]:
    """The second header comes after the coordinates and names the planes, and roifile does without it silently."""
    damaged = TexsynthError(f"its selection {file_name} is damaged or cut short.")
    second_header = int.from_bytes(data[_SECOND_HEADER_AT], signed=True)
    if second_header > 0 and second_header + _SECOND_HEADER_BYTES >= len(data):
        raise damaged
    try:
        roi = ImagejRoi.frombytes(data)
        paths, width = _paths(roi)
    except (ValueError, TypeError, LookupError, OverflowError, struct.error):  # roifile does not check its offsets
        raise damaged from None
    if not any(len(path) for path in paths):
        raise TexsynthError(f"its selection {file_name} has no points.")
    z, t, page = (number - 1 if number > 0 else None for number in (roi.z_position, roi.t_position, roi.position))
    names = tuple({roi.name or file_name, file_name})
    outline = Outline(paths, width, names, z, t, page if z is None and t is None else None, views=(IMAGEJ,))
    if roi.roitype != ROI_TYPE.POINT or roi.counter_positions is None or not roi.counter_positions.any():
        return [outline]
    return [
        replace(outline, paths=[point], z=None, t=None, page=number - 1 if number else None, in_hyperstack=True)
        for point, number in zip(paths, roi.counter_positions.tolist(), strict=False)
    ]


def _paths(roi: ImagejRoi) -> tuple[list[np.ndarray], float]:
    """With the width of its lines or points, which ImageJ counts from a pixel's centre."""
    if roi.multi_coordinates is not None:
        return _rings(roi.multi_coordinates.tolist()), 0
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return [_rounded_box(roi)], 0
    points = np.array(roi.coordinates(), float).reshape(-1, 2)
    if roi.roitype == ROI_TYPE.POINT:
        return list(np.floor(points[:, None] + 0.5) + 0.5), 1
    is_line = roi.roitype in _LINES and roi.subtype != ROI_SUBTYPE.ROTATED_RECT
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
        points = _spline(points, closed=not is_line)
    if is_line:
        return [points + 0.5], max(roi.float_stroke_width or roi.stroke_width, 1)
    return [points], 0


def _spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """The file keeps only the knots of Fit Spline's curve: a cubic whose parameter grows by each chord's root."""
    from scipy.interpolate import CubicSpline

    if closed:
        knots = np.concatenate([knots, knots[:1]])
    chords = np.hypot(*np.diff(knots, axis=0).T)
    along = np.concatenate([[0], np.cumsum(np.sqrt(chords).clip(_SHORTEST_STEP))])
    curve = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    count = np.clip(chords.sum() // 2, _FEWEST_SPLINE_POINTS, _MOST_SPLINE_POINTS)
    return curve(np.linspace(0, along[-1], int(count)))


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
        if not _MOVE <= kind <= _CLOSE:
            raise ValueError(kind)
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
