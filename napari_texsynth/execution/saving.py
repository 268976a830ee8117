"""Layers as the picture that the engine saves, with all that their file held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import dask.array as da
import numpy as np

import texsynth
from napari_texsynth.execution.logged import collected_warnings
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.axes import AxisRoles, axis_letters
from napari_texsynth.layers.file_origin import FileOrigin
from napari_texsynth.layers.history import LayerHistory
from napari_texsynth.layers.lazy_array import constant, updated
from napari_texsynth.layers.reading import level_view
from texsynth import TexsynthError
from texsynth.host.viewer.files import MILLIMETRES, Picture, PixelGrid, premultiplied, save

_SPARE_LETTERS = "ZTQUVW"


@dataclass(frozen=True, eq=False)
class SavedLayer:
    """A layer as napari hands it to a writer."""

    pixels: Any  # at full resolution: a NumPy array, or a Dask array if the layer is lazy
    grid: tuple[int, ...]
    state: dict[str, Any]
    letters: str

    @classmethod
    def of(cls, data: Any, state: dict[str, Any], roles: AxisRoles | None = None) -> Self:
        finest = data[0] if state.get("multiscale") else data
        dims = len(finest.shape) - bool(state.get("rgb"))
        in_memory = isinstance(finest, np.ndarray) and not state.get("multiscale")
        pixels = finest if in_memory or isinstance(finest, da.Array) else level_view(finest, dims, "", True).to_dask()
        return cls(pixels, tuple(finest.shape[:dims]), state, _letters(state.get("axis_labels") or [""] * dims, roles))

    @property
    def file(self) -> FileOrigin | None:
        return FileOrigin.found_in(self.state.get("metadata", {}), self.grid)

    @property
    def history(self) -> LayerHistory:
        return LayerHistory(dict(self.state.get("metadata", {})), self.grid)

    @property
    def channel_name(self) -> str:
        file = self.file
        names = file.picture.channel_names if file else ()
        return str(
            names[file.channel or 0] if file and (file.channel or 0) < len(names) else self.state.get("name", "")
        )


@dataclass(frozen=True)
class SavedFiles:
    paths: list[Path]
    warnings: list[str]  # what the format could not hold


def save_layers(layers: Sequence[SavedLayer], path: Path, channel: JobChannel, *, provenance: bool) -> SavedFiles:
    """Several layers are the channels of one image."""
    channel.tell(0, "Saving")
    picture, synthetic, record = as_picture(layers), None, None
    passes = _merged([layer.history.passes for layer in layers])
    if passes:
        jobs = ", ".join(dict.fromkeys(str(one.get("job", "replay")) for one in passes))
        picture = replace(picture, history=f"texsynth {texsynth.__version__}: {jobs}. Some pixels are made up.")
    if provenance:
        synthetic, record = _synthetic(layers, picture), {"passes": passes}
    with collected_warnings() as warnings:
        paths = save(
            picture, path, synthetic=synthetic, record=record, progress=lambda part: channel.tell(part, "Saving")
        )
    return SavedFiles(paths, warnings)


def as_picture(layers: Sequence[SavedLayer]) -> Picture:
    first = layers[0]
    for other in layers[1:]:
        if other.grid != first.grid or any(one.state.get("rgb") or "C" in one.letters for one in (first, other)):
            names = f"“{first.state.get('name')}” and “{other.state.get('name')}”"
            raise TexsynthError(f"{names} cannot be channels of one image: both must be grey, with the same size.")
    files = [file for layer in layers if (file := layer.file) and first.file and file.picture is first.file.picture]
    if len(files) < len(layers):
        return _afresh(layers, first.letters)
    layers = [layer for _, layer in sorted(zip(files, layers, strict=True), key=lambda pair: pair[0].channel or 0)]
    file, like = files[0], files[0].picture
    channels = sorted(one.channel or 0 for one in files)
    all_channels = channels == list(range(1 if file.channel is None else like.channel_count))
    # A pixel size that the user has corrected is saved; a layer that was only dragged aside keeps its place.
    steps = np.multiply(file.steps, np.divide(first.state.get("scale", file.scale), file.scale).round(9))
    grids = {
        axis: PixelGrid(start, float(step))
        for axis, start, step, side, old in zip(file.axes, file.starts, steps, first.grid, like.shape, strict=True)
        if (start, step, side) != (0, 1, old)
    }
    moved = like.on_grids(_stacked(layers), grids)
    calibrated = not like.spacing and _pixel_size(first, file.axes)
    picture = moved
    if calibrated or not all_channels or 1 in first.grid[:-2]:
        place = {key: moved.placement[key] for key in ("affine", "origin", "map_transform", "sidecars", "conventions")}
        picture = replace(_afresh(layers, file.axes), icc=like.icc, untranslatable=like.untranslatable, **place)
    if file.straightened and picture.alpha:
        return premultiplied(picture, like.pixels.dtype)
    return replace(picture, premultiplied=file.premultiplied and picture.alpha)


def _stacked(layers: Sequence[SavedLayer]) -> Any:
    arrays = [layer.pixels for layer in layers]
    stack: Any = da.stack if any(isinstance(array, da.Array) for array in arrays) else np.stack
    return arrays[0] if len(arrays) == 1 else stack(arrays, axis=-1)


def _afresh(layers: Sequence[SavedLayer], letters: str) -> Picture:
    """From what napari knows of the layers."""
    first, pixels = layers[0], _stacked(layers)
    meaning = _pixel_size(first, letters)
    if first.state.get("rgb"):
        return Picture.of(pixels, letters + "S", colours="rgb", alpha=pixels.shape[-1] == 4, **meaning)
    if len(layers) > 1 or (first.file and first.file.channel is not None):
        meaning["channel_names"] = tuple(layer.channel_name for layer in layers)
        ramps = [layer.state.get("colormap", {}).get("colors") for layer in layers]
        meaning["channel_colors"] = tuple(None if ramp is None else tuple(map(float, ramp[-1][:3])) for ramp in ramps)
    return Picture.of(pixels, letters + "C" if len(layers) > 1 else letters, **meaning)


def _pixel_size(layer: SavedLayer, letters: str) -> dict[str, Any]:
    scale = dict(zip(letters, map(abs, map(float, layer.state.get("scale", ()))), strict=False))
    units = dict(zip(letters, layer.state.get("units", ()), strict=False))
    lengths = {axis: unit for axis, unit in units.items() if axis in "ZYX" and unit.is_compatible_with("meter")}
    found: dict[str, Any] = {}
    if "X" in lengths:
        found["unit"] = str(lengths["X"]) if str(lengths["X"]) in MILLIMETRES else "micrometer"
        found["spacing"] = {axis: (scale[axis] * unit).m_as(found["unit"]) for axis, unit in lengths.items()}
    elif any(size != 1 for axis, size in scale.items() if axis in "ZYX"):
        found["spacing"] = {axis: size for axis, size in scale.items() if axis in "ZYX"}
    if "T" in units and units["T"].is_compatible_with("second"):
        found["time_step"] = (scale["T"] * units["T"]).m_as("second")
    return found


def _letters(labels: Sequence[str], roles: AxisRoles | None) -> str:
    """A file needs a name for every axis. Those that the layer leaves unnamed are X, Y, Z and T, from the last."""
    letters = axis_letters(labels)
    if roles and roles.channel is not None:
        letters = ["C" if axis == roles.channel else letter.strip("C") for axis, letter in enumerate(letters)]
    letters = [letter if letters.count(letter) == 1 else "" for letter in letters]
    if "X" not in letters or "Y" not in letters:
        letters = [letter.strip("XY") for letter in letters]
        plane = roles.plane if roles else [axis for axis, letter in enumerate(letters) if letter != "C"][-2:]
        letters[plane[0]], letters[plane[1]] = "YX"
    spare = (letter for letter in _SPARE_LETTERS if letter not in letters)
    return "".join([letter or next(spare) for letter in letters[::-1]][::-1])


def _synthetic(layers: Sequence[SavedLayer], picture: Picture) -> Any:
    """True where any channel is made up, in the picture's axes."""
    first = layers[0]
    marks = [update for layer in layers for update in layer.history.synthetic()]
    view = updated(constant(first.grid, np.array(False)), lambda: marks)
    array: Any = view.to_dask() if isinstance(picture.pixels, da.Array) else np.asarray(view)
    same_file = first.file and all(layer.file and layer.file.picture is first.file.picture for layer in layers)
    letters = first.file.axes if first.file and same_file else first.letters
    kept = [axis for axis in letters if axis in picture.sizes]
    dropped = tuple(number for number, axis in enumerate(letters) if axis not in kept)
    return (array.any(axis=dropped) if dropped else array).transpose([kept.index(axis) for axis in picture.sizes])


def _merged(histories: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """The passes of all channels, with those that they share only once."""
    merged = list(histories[0])
    for history in histories[1:]:
        merged += [one for one in history if one not in merged]
    return merged
