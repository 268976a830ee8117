"""Moving a FITS header's world coordinates with its pixels.

The cards are edited in place. astropy's WCS would write a new header, with other conventions and without what it does
not know. See Greisen and Calabretta, "Representations of world coordinates in FITS", 2002.
"""

import re
from typing import Any

from texsynth.files.picture import PixelGrid

_DESCRIPTION = re.compile(r"(?:CTYPE\d|CRVAL\d|CRPIX\d|CDELT\d|CD\d_\d|PC\d_\d)([A-Z]?)")
_SECTIONS = ("DATASEC", "TRIMSEC", "BIASSEC", "CCDSEC", "DETSEC", "AMPSEC")  # ranges of pixels, as text
_COORDINATES = re.compile(  # with IRAF's, SIP's, those of distortion tables and those of plate solutions
    r"(C(TYPE|RVAL|RPIX|DELT|UNIT|ROTA)\d|(CD|PC|PV|PS)\d_\d+|WCSAXES|WCSNAME|LONPOLE|LATPOLE)[A-Z]?"
    r"|LTV\d|LTM\d_\d|WAT\d_\d+|WCSDIM|[AB]P?_(\d+_\d+|ORDER|DMAX)"
    r"|(CPDIS|CPERR|DP|D2IM[A-Z]*)\d(\..*)?|(AMD[XY]|PPO|CNPIX)\d+|PLT(RA|DEC)[A-Z]+"
)
_UNMOVED = {"CPDIS1": "a distortion table", "D2IMDIS1": "a detector correction", "AMDX1": "a plate solution"}


def move(header: Any, grids: list[PixelGrid]) -> list[str]:
    """`grids` are for the header's axes 1, 2 and so on. Returns what it has found and cannot move."""
    steps = {axis: grid.step for axis, grid in enumerate(grids, 1)}
    for letter in sorted({found[1] for key in header if (found := _DESCRIPTION.fullmatch(key))}):
        for axis, grid in enumerate(grids, 1):
            if grid != PixelGrid():
                header[f"CRPIX{axis}{letter}"] = _moved(header.get(f"CRPIX{axis}{letter}", 0), grid)
        if set(steps.values()) != {1}:
            _rescale(header, letter, steps)
    _move_distortion(header, steps[1], steps[2])
    if any(re.fullmatch(r"LTV\d|LTM\d_\d", key) for key in header):  # IRAF's, from the detector's pixels to these
        for axis, grid in enumerate(grids[:2], 1):
            header[f"LTV{axis}"] = _moved(header.get(f"LTV{axis}", 0), grid)
            header[f"LTM{axis}_{axis}"] = header.get(f"LTM{axis}_{axis}", 1) / grid.step
    for key in _SECTIONS:
        header.remove(key, ignore_missing=True)
    return [what for key, what in _UNMOVED.items() if key in header]


def remove(header: Any) -> bool:
    """For pixels that lie nowhere. Returns whether it had any coordinates."""
    found = {key for key in header if _COORDINATES.fullmatch(key)}
    for key in (*found, *_SECTIONS):
        header.remove(key, ignore_missing=True, remove_all=True)
    return bool(found)


def _moved(pixel: float, grid: PixelGrid) -> float:
    """FITS counts from 1, at a pixel's centre."""
    return (pixel - 1 - grid.start) / grid.step + 1


def _rescale(header: Any, letter: str, steps: dict[int, float]) -> None:
    """Each column of the matrix from pixels to the world grows by its axis's step."""
    cells = {key: found for key in header if (found := re.fullmatch(rf"(CD|PC)(\d)_(\d){letter}", key))}
    for key, found in cells.items():
        row, column = (steps.get(int(axis), 1) for axis in found.groups()[1:])
        header[key] *= column if found[1] == "CD" else column / row  # PC's rows are multiplied by CDELT
    has_cd = any(found[1] == "CD" for found in cells.values())
    for axis, step in steps.items():
        if (key := f"CDELT{axis}{letter}") in header or not has_cd:
            header[key] = header.get(key, 1) * step


def _move_distortion(header: Any, across: float, down: float) -> None:
    """SIP's polynomials take and give pixels, counted from the reference one."""
    for key in list(header):
        if found := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):
            header[key] *= across ** int(found[2]) * down ** int(found[3]) / (across if found[1] == "A" else down)
