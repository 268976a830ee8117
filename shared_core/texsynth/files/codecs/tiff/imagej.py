"""What ImageJ and Micro-Manager write about a stack."""

from typing import Any

import numpy as np
import tifffile

from texsynth.files.metadata import embedded, units
from texsynth.files.picture import MILLIMETRES, Picture, log

_COUNTS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_DRAWINGS = ("ROI", "Overlays")
_IMAGE_SUBTYPE = slice(48, 50), b"\0\4"  # in a selection that is itself a picture


def metadata(file: tifffile.TiffFile) -> dict[str, Any]:
    """Fields of a `Picture`."""
    stated = file.imagej_metadata or {}
    count = int(stated.get("channels", 1))
    fields: dict[str, Any] = {"time_step": units.seconds(stated.get("finterval"), stated.get("tunit", "s"))}
    labels = [str(label).partition("\n")[0] for label in _listed(stated.get("Labels"))]
    # Each plane has a label. They name the channels if they repeat, and are not Bio-Formats' counters.
    if (
        len(set(labels[:count])) == count > 1
        and labels == labels[:count] * (len(labels) // count)
        and not labels[0].startswith("c:")
    ):
        fields["channel_names"] = tuple(labels[:count])
    if len(tables := _listed(stated.get("LUTs"))) == count and all(np.shape(table) == (3, 256) for table in tables):
        fields["channel_colors"] = tuple(tuple((table[:, -1] / 255).tolist()) for table in tables)
    if {"unit", "spacing"} & stated.keys():
        across, down = file.pages.first.resolution
        sizes = {"Z": units.number(stated.get("spacing", 1)), "Y": 1 / (down or 1), "X": 1 / (across or 1)}
        fields |= units.pixel_size(
            {axis: (size, stated.get(f"{axis.lower()}unit", stated.get("unit", ""))) for axis, size in sizes.items()}
        )
    return fields


def micromanager_metadata(file: tifffile.TiffFile) -> dict[str, Any]:
    """The same from Micro-Manager's own summary, for a file whose OME-XML is elsewhere or names it otherwise."""
    summary = (file.micromanager_metadata or {}).get("Summary", {})
    plane = file.pages.first.tags.valueof(51123)
    size = units.number(summary.get("PixelSize_um")) or units.number(
        isinstance(plane, dict) and plane.get("PixelSizeUm")
    )
    sizes = {"Z": units.number(summary.get("z-step_um")), "Y": size, "X": size}
    return units.pixel_size({axis: (size, "µm") for axis, size in sizes.items()}) | {
        "time_step": units.seconds(summary.get("Interval_ms"), "ms"),
        "channel_names": tuple(map(str, _listed(summary.get("ChNames")))),
    }


def arguments(stated: dict[str, Any], picture: Picture, axes: str, name: str) -> dict[str, Any]:
    """What `TiffWriter.write` needs to describe `picture` as the original was described."""
    stale = (*_COUNTS, *_DRAWINGS, *(["Labels"] if "Z" in picture.grids else []))
    metadata = {key: value for key, value in stated.items() if key not in stale} | _drawings(stated, picture, name)
    if "Z" in picture.grids:
        metadata["spacing"] = metadata.get("spacing", 1) * picture.grid("Z").step
        if picture.channel_names:
            metadata["Labels"] = list(picture.channel_names) * (picture.sizes["Z"] * picture.sizes.get("T", 1))
    for axis, grid in picture.grids.items():
        if (key := f"{axis.lower()}origin") in metadata:
            metadata[key] = grid.moved(metadata[key])
    described: dict[str, Any] = {"description": None, "metadata": metadata | {"axes": axes.replace("I", "Z")}}
    if {*"XY"} <= picture.spacing.keys() and not picture.dpi:
        own = units.LENGTHS.get(metadata.get("yunit", ""), picture.unit)
        down = picture.spacing["Y"] * (MILLIMETRES[picture.unit] / MILLIMETRES[own] if picture.unit and own else 1)
        described["resolution"] = (1 / picture.spacing["X"], 1 / down)
    return described


def is_own_layout(layout: dict[str, Any], dtype: np.dtype) -> bool:
    """Bio-Formats puts ImageJ's description on other layouts too, which tifffile does not write as ImageJ's."""
    if layout["planarconfig"] is None:
        return dtype.name in ("uint8", "uint16", "int16", "float32")
    return layout["planarconfig"] == tifffile.PLANARCONFIG.CONTIG and dtype == np.uint8


def as_text(described: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """`arguments` for such a layout."""
    plain = {key: value for key, value in described["metadata"].items() if key.islower()}  # the others are binary
    return described | {"description": tifffile.imagej_description(shape, **plain).encode(), "metadata": None}


def _drawings(stated: dict[str, Any], picture: Picture, name: str) -> dict[str, Any]:
    given = {key: _listed(stated.get(key)) for key in _DRAWINGS}
    if picture.grids and any(given.values()):
        log.warning("%s is on another grid, so ImageJ's selection and overlay were left out.", name)
        return {}
    place, mark = _IMAGE_SUBTYPE
    kept = {key: [one for one in drawings if one[place] != mark] for key, drawings in given.items()}
    if kept != given:
        embedded.say_dropped(name, "an image in ImageJ's overlay")
    return {key: drawings[0] if key == "ROI" else drawings for key, drawings in kept.items() if drawings}


def _listed(value: Any) -> list[Any]:
    """tifffile gives a lone entry bare."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
