"""Layouts that were painted in labels, as the colours that the engine takes. napari can paint nothing but labels."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.utils import DirectLabelColormap

from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.lazy_array import LazyArray, constant
from napari_texsynth.layers.reading import levels, regridded
from texsynth import TexsynthError
from texsynth.host import Box, between, box_shape, widened
from texsynth.host.viewer.layouts import color_layout, painted_layout, typical_color

_COLORS = "texsynth colors"  # in a layout's metadata: for each label, its value in each of the image's channels
_PICK_RADIUS = 2  # pixels around a click, so that noise does not decide
_LARGEST_STROKE = 1 << 26  # pixels in the box of a stroke whose colour is looked for


def coloured(layout: LazyArray, sample: LazyArray, kinds: LazyArray) -> LazyArray:
    """What `color_layout` gives, unread."""
    return replace(
        sample,
        grid=layout.grid,
        read=lambda box: color_layout(layout.read(box), sample, kinds),
        code=f"color_layout({layout.code}, {sample.code}, {kinds.code})",
    )


def colors_of(layer: Layer) -> dict[int, list[float]]:
    return layer.metadata.get(_COLORS, {})


def set_color(layer: Labels, label: int, color: list[float], image: InputImage) -> None:
    """The label is drawn as the image shows that value."""
    layer.metadata[_COLORS] = colors_of(layer) | {label: color}
    shown = {known: _as_shown(values, image) for known, values in colors_of(layer).items()}
    unknown: dict[Any, Any] = {None: "lime", 0: "transparent"}
    layer.colormap = DirectLabelColormap(color_dict=unknown | shown)


def color_at(image: InputImage, index: tuple[int, ...]) -> list[float] | None:
    view, at = image.view, image.part.inner(index)
    margins = (0,) * (len(at) - 2) + (_PICK_RADIUS,) * 2
    return typical_color(_rows(view, widened(between(at, np.add(at, 1)), margins, view.grid)))


def color_under(image: InputImage, strokes: Labels, label: int, hole: LazyArray | None) -> list[float] | None:
    """That of the image under a label, outside the hole. None if there is no such pixel."""
    painted = image.marked(strokes, label)
    if painted is None or not (box := painted.bounds) or not 0 < np.prod(box_shape(box)) <= _LARGEST_STROKE:
        return None
    counted = painted.read(box) if hole is None else painted.read(box) & ~hole.read(box)
    return typical_color(_rows(image.view, box)[counted.ravel()])


def inpainting_layout(layer: Layer, image: InputImage) -> LazyArray:
    """The `layout` argument of `texsynth.inpaint`, from painted labels or from an image that lies over the hole."""
    view, values = image.view, image.values(layer)
    assert values is not None
    count = int(np.prod(view.channel_shape))
    if isinstance(layer, Labels):
        if any(len(color) != count for color in colors_of(layer).values()):
            raise TexsynthError(f"The colours of “{layer.name}” were picked from other channels. Paint a new layout.")
        colors = {label: color if view.channel_shape else color[0] for label, color in colors_of(layer).items()}
        code = f"painted_layout({values.code}, {colors!r})"
        return replace(
            view, dtype=np.dtype(np.float32), read=lambda box: painted_layout(values.read(box), colors), code=code
        )
    own = levels(layer)[0]
    if own.channel_shape not in (view.channel_shape, (count + 1,)):
        raise TexsynthError(f"“{layer.name}” cannot be the layout, since it does not have the image's channels.")
    covered = image.part.merged(regridded(image.viewer, layer, image.layer, constant(own.grid, np.array(True))))
    if not all(covered[corner] for corner in itertools.product((0, -1), repeat=len(view.grid))):
        raise TexsynthError(f"“{layer.name}” must cover the image to be its layout. Scale it to fit, or paint one.")
    return values


def _rows(view: LazyArray, box: Box) -> np.ndarray:
    return view.read(box).reshape(int(np.prod(box_shape(box))), -1)


def _as_shown(color: list[float], image: InputImage) -> np.ndarray:
    def scaled(layer: Layer, values: list[float]) -> np.ndarray:
        low, high = layer.contrast_limits
        return np.clip((np.array(values) - low) / (high - low), 0, 1) ** layer.gamma

    if image.layer.rgb:
        return np.append(scaled(image.layer, color[:3]), 1)
    pairs = zip(image.layers, color, strict=False)
    return np.append(np.clip(sum(one.colormap.map(scaled(one, [value]))[0, :3] for one, value in pairs), 0, 1), 1)
