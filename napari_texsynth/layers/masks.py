"""Layers as masks: Labels, Shapes, Points, and images that hold two values."""

import math
import re
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from napari_texsynth.internals import say_once
from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.reading import levels, on_grid, regridded
from napari_texsynth.layers.transforms import mapping
from texsynth.host import Box, between, nowhere
from texsynth.host.viewer.masks import background_value, marked_box, missing_pixels
from texsynth.host.viewer.regridding import nearest, transform_points

if TYPE_CHECKING:
    from napari import Viewer

_QUICK_TO_SCAN = 1 << 26  # bytes of a mask that can be checked for paint at each refresh
_MASK_NAME = re.compile(r"(mask|label|lesion)s?(?![a-z])", re.IGNORECASE)
_CHUNK_SIDE = 512

_backgrounds: WeakKeyDictionary[Layer, tuple[Any, float | None]] = WeakKeyDictionary()  # with the data they are of


def is_mask(layer: Layer) -> bool:
    return isinstance(layer, Labels | Shapes | Points) or is_two_valued(layer)


def is_two_valued(layer: Layer) -> bool:
    """True for an Image layer that is really a mask, as those from files are."""
    return isinstance(layer, Image) and not layer.rgb and _background(layer) is not None


def _background(layer: Image) -> float | None:
    if levels(layer)[0].lazy:  # too slow to look at, so its name or its type must say so
        return 0 if layer.dtype == bool or _MASK_NAME.search(layer.name) else None
    if layer not in _backgrounds or _backgrounds[layer][0] is not layer.data:
        _backgrounds[layer] = layer.data, background_value(layer.data)
    return _backgrounds[layer][1]


def marked(viewer: "Viewer", layer: Layer, like: Layer, label: int = 0) -> LazyArray:
    """True at the pixels of `like` that a mask covers: with this label, or with any if it is 0."""
    if isinstance(layer, Shapes | Points):
        return on_grid(viewer, layer, like)
    own, background = levels(layer)[0], (_background(layer) or 0) if isinstance(layer, Image) else 0
    tested = own.tested(lambda values: values == label if label else values != background, own.code)
    if not background:
        data = layer.data
        tested = replace(tested, find_bounds=cache(lambda: painted_box(data)))
    view = regridded(viewer, layer, like, tested)
    test = f"== {label}" if label else f"> {background}" if background else "!= 0"
    return replace(view, code=f"(np.asarray({view.code}) {test})")


def missing(image: LazyArray, value: float, has_alpha: bool) -> LazyArray:
    """True where any channel holds this value; NaN stands for any that is not finite, and for transparency."""
    has_channels, code = bool(image.channel_shape), image.code
    colors = f"{code}[..., :-1]" if has_alpha else code
    found = f"(~np.isfinite({code}))" if math.isnan(value) else f"({colors} == {value!r})"
    if has_channels:
        found += ".any(axis=-1)"
    if has_alpha and math.isnan(value):
        found = f"({found} | ({code}[..., -1] == 0))"
    return image.tested(lambda v: missing_pixels(v, value, has_channels=has_channels, has_alpha=has_alpha), found)


def missing_by_channel(image: LazyArray, value: float) -> LazyArray:
    """Like `missing`, with the image's channel axis."""
    plain = replace(image, channel_shape=())
    return replace(missing(plain, value, has_alpha=False), channel_shape=image.channel_shape)


def chunked_zeros(shape: tuple[int, ...]) -> Any:
    """An array that takes memory only where it is painted."""
    import zarr

    return zarr.zeros(shape, chunks=(1,) * (len(shape) - 2) + (_CHUNK_SIDE,) * 2, dtype=np.uint8, zarr_format=3)


def painted_box(data: Any) -> Box | None:
    """A box outside which a mask's data is zero, if that is quick to tell."""
    if isinstance(data, np.ndarray):
        return None if isinstance(data, np.memmap) else marked_box(data)
    if (corners := _stored_chunks(data)) is None:
        return None
    if not len(corners):
        return nowhere(data.ndim)
    return between(corners.min(axis=0), np.minimum(corners.max(axis=0) + data.chunks, data.shape))


def _stored_chunks(data: Any) -> np.ndarray | None:
    """The corners of the chunks that are not all zero, for an array like those of `chunked_zeros`."""
    if type(getattr(data, "store", None)).__name__ != "MemoryStore" or data.fill_value or data.shards or data.path:
        return None
    try:
        from zarr.core.sync import collect_aiterator  # which is private
    except ImportError:
        say_once("zarr", "it searches all of a large mask for paint, which is slow")
        return None
    keys = [key.split("/") for key in collect_aiterator(data.store.list())]
    if any(key[0] not in ("c", "zarr.json") for key in keys):
        return None
    return np.array([key[1:] for key in keys if key[0] == "c"], int).reshape(-1, data.ndim) * data.chunks


def is_empty(mask: Layer, label: int = 0) -> bool:
    """False also where it would take too long to tell."""
    if isinstance(mask, Shapes | Points):
        return not len(mask.data)
    if not isinstance(mask.data, np.ndarray):
        return (corners := _stored_chunks(mask.data)) is not None and not len(corners)
    return mask.data.nbytes <= _QUICK_TO_SCAN and not (mask.data == label if label else mask.data).any()


def marked_slices(viewer: "Viewer", mask: Layer, like: Layer, plane: tuple[int, ...]) -> np.ndarray:
    """An (N, axes) index of `like` in each slice that the mask marks; none if it is flat, or too large to tell."""
    points: Any = None
    if isinstance(mask, Points):
        points = mask.data
    elif isinstance(mask, Shapes):
        points = np.reshape([shape[0] for shape in mask.data], (-1, mask.ndim))
    elif not isinstance(mask.data, np.ndarray):
        points = _stored_chunks(mask.data)
    elif mask.ndim == like.ndim and mask.data.nbytes <= 4 * _QUICK_TO_SCAN:
        points = np.argwhere(mask.data.any(axis=plane, keepdims=True))
    if points is None or mask.ndim != like.ndim:
        return np.empty((0, like.ndim), int)
    indices = nearest(transform_points(mapping(viewer, mask, like), points))
    indices[:, list(plane)] = 0
    return np.unique(indices, axis=0)
