"""Whole-slide scans: their pixel size, and Aperio's descriptions, by which OpenSlide and QuPath know an SVS."""

import re
from typing import Any

import tifffile

from texsynth.files.metadata import units
from texsynth.files.picture import Picture

KINDS = ("svs", "ndpi", "scn", "bif", "qpi", "philips", "avs")  # tifffile's names
_MICRONS_PER_INCH = 25_400
_FINEST_SCANNER = 10_000  # dots per inch; a finer resolution is a microscope's
_MPP = re.compile(r"\|\s*MPP\s*=\s*([\d.,eE+-]+)")
_PHILIPS_SPACING = re.compile(
    r"DICOM_PIXEL_SPACING[^>]*>\s*(?:&quot;|\")([^&\"]+)(?:&quot;|\")\s*(?:&quot;|\")([^&\"]+)"
)
_VENTANA_SPACING = re.compile(rb'ScanRes="([\d.]+)"')


def pixel_size(file: tifffile.TiffFile, series: Any, dpi: tuple[float, float] | None) -> dict[str, Any]:
    """Fields of a `Picture`; none unless it is a microscope's."""
    description, across, down = series.keyframe.description, 0.0, 0.0
    if description.startswith("Aperio") and (found := _MPP.search(description)):
        across = down = units.number(found[1])
    elif file.is_philips and (spacings := _PHILIPS_SPACING.findall(file.pages.first.description)):
        down, across = min((units.number(a) * 1000, units.number(b) * 1000) for a, b in spacings)  # the finest level's
    elif file.is_bif and (stated := _VENTANA_SPACING.search(bytes(series.keyframe.tags.valueof(700, b"")))):
        across = down = float(stated[1])
    elif dpi and (series.kind in KINDS or min(dpi) > _FINEST_SCANNER):
        across, down = (_MICRONS_PER_INCH / dots for dots in dpi)
    if not (across > 0 and down > 0):
        return {}
    return {
        "spacing": {"Y": down, "X": across},
        "unit": "micrometer",
        "dpi": (_MICRONS_PER_INCH / across, _MICRONS_PER_INCH / down),
    }


def aperio_description(original: str, picture: Picture, level: tuple[int, int] | None = None) -> bytes:
    """That of the first page, or of a smaller one with this height and width."""
    head, *fields = original.split("|")
    summary = f"{head.splitlines()[0]}\r\n{picture.sizes['X']}x{picture.sizes['Y']}"
    if level:
        return f"{summary} -> {level[1]}x{level[0]} Deflate/RGB".encode()
    step = picture.grid("X").step
    scales = {"MPP": step, "AppMag": 1 / step} if step != 1 else {}
    stale = ["OriginalWidth", "OriginalHeight", "Left", "Top"] if picture.grids else []
    stale += ["MPP", "AppMag"] if step != picture.grid("Y").step else []
    kept = []
    for field in fields:
        key, _, value = (part.strip() for part in field.partition("="))
        if key not in stale:
            kept.append(f"{key} = {units.number(value) * scales[key]:.6g}" if key in scales else field)
    return "|".join([f"{summary} Deflate/RGB", *kept]).encode()
