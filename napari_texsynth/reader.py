"""napari's reader for scientific files, on the engine's own file code."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils import Colormap

from napari_texsynth.layers.file_origin import SCANS, FileOrigin
from napari_texsynth.layers.history import FILE, RECORD, SYNTHETIC_PIXELS, SyntheticPixels, as_record
from napari_texsynth.layers.painting import bright_colours
from texsynth import TexsynthError
from texsynth.host.viewer.display import display_range
from texsynth.host.viewer.files import (
    MILLIMETRES,
    Picture,
    format_name,
    glows,
    provenance_beside,
    read_levels,
    read_marks,
    recorded_passes,
    straight_dtype,
    straightened,
)
from texsynth.host.viewer.masks import background_value, marks_in

LayerData = tuple[Any, dict[str, Any], str]

_LAZY_ABOVE = 256 << 20  # bytes
_LEFT_TO_NAPARI = (None, "png", "jpeg", "webp", "npy")
_COLORS = {
    (0, 1, 0): "green",
    (1, 0, 1): "magenta",
    (0, 1, 1): "cyan",
    (1, 1, 0): "yellow",
    (1, 0, 0): "red",
    (0, 0, 1): "blue",
    (1, 1, 1): "gray",
}


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    first = Path(path if isinstance(path, str) else path[0])
    name = format_name(first)
    # Of files that are opened as one stack, only a DICOM series says how they fit together.
    stacked = not isinstance(path, str) and len(path) > 1
    return None if name in _LEFT_TO_NAPARI or (stacked and name != "dicom") else read


def read(path: str | list[str]) -> list[LayerData]:
    """One layer for each channel, or one in colour."""
    paths = [path] if isinstance(path, str) else path
    file = Path(os.path.abspath(paths[0]))
    file = file.parent if len(paths) > 1 else file
    picture, coarser = read_levels(file, _LAZY_ABOVE)
    if len(paths) > 1 and len(paths) != np.prod(picture.shape[:-2]):
        raise TexsynthError(f"These files are only a part of the series in {file}. Open the folder, or one file.")
    header = replace(picture, pixels=np.broadcast_to(np.zeros((), picture.pixels.dtype), picture.pixels.shape))
    rgb = picture.channels in ("rgb", "rgba")
    straight = _straight_levels(picture, coarser)
    if straight:
        picture, coarser = replace(picture, pixels=straight[0]), straight[1:]
    channels: list[int | None] = [None] if rgb or picture.channel_axis is None else [*range(picture.channel_count)]
    axes, past, layers = "".join(picture.sizes), _earlier_repairs(file, picture.shape), []
    for channel in channels:
        levels = [level if channel is None else level[..., channel] for level in (picture.pixels, *coarser)]
        starts, steps = (0.0,) * len(axes), (1.0,) * len(axes)
        origin = FileOrigin(file, header, axes, channel, picture.shape, starts, steps, straightened=bool(straight))
        arguments = {
            "name": _name(file, picture, channel),
            "rgb": rgb,
            "multiscale": bool(coarser),
            "scale": origin.scale,
            "translate": origin.translate,
            "units": tuple(_unit(picture, axis) for axis in axes),
            "axis_labels": tuple(axes),
            "metadata": past | {FILE: origin},
        }
        if _is_mask(picture):
            del arguments["rgb"]
            pixels = picture.pixels if picture.pixels.dtype.kind in "iu" else picture.pixels.astype(np.int32)
            return [(pixels, arguments | {"colormap": bright_colours(), "opacity": 0.6}, "labels")]
        if limits := display_range(levels[-1], len(axes), rgb):
            arguments["contrast_limits"] = limits
        if channel is not None:
            arguments |= {"colormap": _colormap(picture, channel), "blending": "additive"}
        elif getattr(picture, "inverted", None) is not None:
            arguments["colormap"] = "gray_r"
        layers.append((levels if coarser else levels[0], arguments, "image"))
    return layers


def _straight_levels(picture: Picture, coarser: list[Any]) -> list[Any]:
    """All levels of premultiplied colour divided by alpha, as napari draws it; none if that would lose a glow."""
    if not picture.premultiplied or picture.channels != "rgba":
        return []
    levels = [replace(picture, pixels=level) for level in (picture.pixels, *coarser)]
    if glows(levels[-1]):
        return []
    dtype = straight_dtype(levels[-1])
    return [straightened(level, dtype).pixels for level in levels]


def _is_mask(picture: Picture) -> bool:
    """A scan's file that holds zero and one whole number."""
    pixels = picture.pixels
    if picture.format not in SCANS or picture.channel_axis is not None or background_value(pixels) != 0:
        return False
    return bool(pixels.min() == 0 and pixels.max() % 1 == 0 and pixels.max() < 2**31)


def _name(file: Path, picture: Picture, channel: int | None) -> str:
    stem = file.name
    while Path(stem).suffix[1:].isalpha():
        stem = Path(stem).stem
    if channel is None:
        return stem
    names = picture.channel_names if picture.axes.endswith("C") else ()
    return (names[channel] if channel < len(names) else "") or f"{stem} channel {channel + 1}"


def _unit(picture: Picture, axis: str) -> str:
    if axis == "T":
        return "second" if picture.time_step else "pixel"
    return picture.unit if picture.unit and picture.unit in MILLIMETRES and axis in picture.spacing else "pixel"


def _colormap(picture: Picture, channel: int) -> Any:
    colors = picture.channel_colors
    if channel >= len(colors) or not any(color := colors[channel] or ()):
        return list(_COLORS.values())[channel % len(_COLORS)]
    name = "#" + "".join(f"{round(255 * part):02x}" for part in color)
    return _COLORS.get(tuple(color)) or Colormap([(0, 0, 0), color], name=name)  # type: ignore[arg-type]


def _earlier_repairs(file: Path, shape: tuple[int, ...]) -> dict[str, Any]:
    """A result that was saved with its provenance keeps it through further passes."""
    if (found := provenance_beside(file)) is None:
        return {}
    marks, record = found
    synthetic = cache(lambda: marks_in(read_marks(marks, shape, _LAZY_ABOVE)))
    return {RECORD: as_record(recorded_passes(record)), SYNTHETIC_PIXELS: SyntheticPixels(shape, synthetic)}
