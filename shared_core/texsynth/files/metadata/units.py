"""The units of length and time, as OME-TIFF, ImageJ and NRRD spell them."""

import math
from typing import Any

from texsynth.files.picture import MILLIMETRES, SECONDS

SYMBOLS = {"angstrom": "Å", "nanometer": "nm", "micrometer": "µm", "millimeter": "mm", "centimeter": "cm", "meter": "m"}
LENGTHS = {symbol: unit for unit, symbol in SYMBOLS.items()} | {unit: unit for unit in SYMBOLS}
LENGTHS |= dict.fromkeys(("um", "μm", "micron", "microns", "\\u00B5m"), "micrometer")
_TIMES = {"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}


def pixel_size(stated: dict[str, tuple[float, str]]) -> dict[str, Any]:
    """Fields of a `Picture`, from a size and its unit's symbol for each axis."""
    stated = {axis: (abs(size), unit) for axis, (size, unit) in stated.items() if 0 < abs(size) < math.inf}
    if "X" not in stated or not all(unit in LENGTHS for _, unit in stated.values()):
        return {"spacing": {axis: size for axis, (size, _) in stated.items()}}
    common = stated["X"][1]
    return {
        "spacing": {axis: size * ratio(unit, common) for axis, (size, unit) in stated.items()},
        "unit": LENGTHS[common],
    }


def ratio(given: str, wanted: str) -> float:
    """What a length is multiplied by; 1 if either unit is unknown."""
    return MILLIMETRES[LENGTHS[given]] / MILLIMETRES[LENGTHS[wanted]] if {given, wanted} <= LENGTHS.keys() else 1.0


def seconds(time: Any, unit: str) -> float | None:
    step = number(time) * (_TIMES | SECONDS).get(unit, 0)
    return step if 0 < step < math.inf else None


def number(text: Any) -> float:
    """0 for what is none."""
    try:
        return float(str(text).replace(",", "."))
    except ValueError:
        return 0.0
