"""From a mask as somebody saved it to the array that says which pixels are marked."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.values import opaque
from texsynth.files import formats, identification
from texsynth.files.conversion import as_rgb
from texsynth.files.errors import explained, needing
from texsynth.files.masks import geojson, outlines
from texsynth.files.masks.laying import aligned
from texsynth.files.masks.placing import VIEWS
from texsynth.files.metadata import nodata
from texsynth.files.picture import Picture, log

_LAZY_BYTES = 1 << 24  # a larger mask of a chunked image is read chunk by chunk, and taken as it is
_FAINTEST_LOSSY = 48  # of 255: marks fainter than this cannot be told from a JPEG's ringing
_RINGING_PEAKS = 8  # this many faint, lone peaks show that a lossless file was once a JPEG
_BUSY = 0.3  # a photograph's pixels differ from their neighbours more often than this, and a mask's less
_LOSSY_COLOUR_TOLERANCE = 64


def read_mask(
    path: Path,
    image: Picture,
    *,
    invert: bool = False,
    values: Sequence[str] = (),
    channel: str | None = None,
    placement: str | None = None,
    insist: bool = True,
) -> Any:
    """True where the file marks `image`; it may lack the image's leading axes.

    `values` picks labels, colours, or segments and shapes by name.
    `channel` is "alpha" or "color" where a mask could be read by either.
    `placement` and `insist` are as for `aligned`.
    """
    name = f"The mask {path}"
    if (shapes := _outlines(path, image)) is not None:
        marked = outlines.drawn(shapes, image, values, name, placement if insist or placement in VIEWS else None)
        return ~marked if invert else marked
    mask = formats.read(path, lazy_above=_LAZY_BYTES if is_lazy(image.pixels) else np.inf)
    mask = nodata.restored(mask)
    if mask.nodata and not values:
        mask = replace(mask, pixels=np.where(mask.nodata.missing, mask.pixels.dtype.type(0), mask.pixels))
    if mask.format == "nrrd" and mask.header.segments:
        mask, values = _segments(mask, values, name), ()
    if mask.format == "mrc" and mask.header.offset_bytes and mask.pixels.min() == -128:
        log.info("%s is read as IMOD shows it, with -128 for 0.", name)
        mask = replace(mask, pixels=mask.pixels.view(np.uint8) ^ np.uint8(128))
    if mask.palette and values:  # its numbers do not survive being moved
        with _about(name):
            picked = _picked(mask, values)
        mask = replace(mask, pixels=picked, axes="".join(mask.sizes), colours="gray", alpha=False, palette=None)
        marked = aligned(mask, image, name, placement, insist).pixels
        return ~marked if invert else marked
    mask = aligned(mask, image, name, placement, insist)
    if mask.colours == "cmyk":
        mask = as_rgb(mask.loaded())
    with _about(name):
        if values:
            marked = _picked(mask, values)
            return ~marked if invert else marked
        if is_lazy(mask.pixels) and mask.channel_axis is None and not mask.lossy:
            return (mask.pixels == 0) if invert else (mask.pixels != 0) & (mask.pixels == mask.pixels)
        return _marked(mask.loaded(), invert, channel)


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Errors from the block get their subject."""
    try:
        yield
    except TexsynthError as error:
        raise TexsynthError(f"{name} {error}") from None


def read_allowed(path: Path, image: Picture, placement: str | None = None) -> Any:
    """True where `image` may be copied from. Whether it was painted or left unerased, the opaque part is meant."""
    return read_mask(path, image, channel="any", placement=placement, insist=False)


def own_mask(image: Picture, kind: str, name: str) -> Any:
    """True where the image itself is missing: `kind` is "alpha" or "nan"."""
    pixels = image.pixels
    if kind == "alpha":
        if not image.alpha:
            raise TexsynthError(f"{name} has no transparency to take a mask from.")
        return pixels[..., -1] < opaque(pixels.dtype)
    if pixels.dtype.kind != "f" and image.nodata is None:
        raise TexsynthError(
            f"{name} holds {pixels.dtype.name} and states no no-data value, so it has no NaN to take a mask from."
        )
    missing = ~np.isfinite(pixels)
    return missing if image.channel_axis is None else missing.any(axis=-1)


def _outlines(path: Path, image: Picture) -> list[outlines.Outline] | None:
    """None for a mask of pixels."""
    with explained(f"Cannot read {path}"):
        start = identification.head(path) if path.is_file() else b""
        if start.startswith(b"Iout") or (start.startswith(b"PK") and path.suffix.lower() == ".zip"):
            with needing("science"):
                from texsynth.files.masks import imagej_roi

            return imagej_roi.read(path)
        if path.suffix.lower() in (".geojson", ".json") or start.lstrip().startswith((b"{", b"[")):
            return geojson.read(path, image.map_transform is not None)
    return None


def _segments(mask: Picture, values: Sequence[str], name: str) -> Picture:
    """A Slicer segmentation as 1 inside the segments that have these names or labels, or inside all."""
    segments, layers = mask.header.segments, mask.pixels if mask.channel_axis else mask.pixels[..., None]
    marked = np.zeros(mask.shape, bool) if values else layers.any(axis=-1)
    for value in values:
        named = [one for one in segments if outlines.same_name(one.name, value)]
        found = named or [one for one in segments if str(one.label) == value]
        if not found:
            raise TexsynthError(f"{name} has no segment {value!r}. It has: {', '.join(one.name for one in segments)}.")
        for one in found:
            marked |= layers[..., np.clip(one.layer, 0, layers.shape[-1] - 1)] == one.label
    return replace(mask, pixels=marked, axes="".join(mask.sizes))


def _marked(mask: Picture, invert: bool, channel: str | None) -> np.ndarray:
    pixels = mask.pixels if mask.channel_axis else mask.pixels[..., None]
    if pixels.dtype.kind == "f":
        pixels = np.nan_to_num(pixels)
    if channel == "alpha" and not mask.alpha:
        raise TexsynthError("has no alpha channel.")
    if mask.alpha:
        pixels, alpha = pixels[..., :-1], pixels[..., -1]
        if channel == "alpha" or (channel != "color" and _is_painted_layer(alpha, doubt=channel is None)):
            return alpha < alpha.max(initial=1) if invert else alpha > 0
        pixels = pixels * (alpha > 0)[..., None]
    levels = _levels(pixels, invert)
    top = levels.max()
    if mask.lossy and levels.dtype == np.uint8:
        if 0 < top < _FAINTEST_LOSSY:
            raise TexsynthError("is too faint to be told from the noise of its compression. Save it as PNG.")
        _refuse_photograph(levels, (levels > top // 4) & (levels < top - top // 4))
        return levels > top // 2
    marked = levels != 0
    if (between := marked & (levels != top)).any():
        _refuse_photograph(levels, between)
        if levels.dtype == np.uint8 and top >= 128 and _rings(levels, top):
            return levels > top // 2
    if marked.all() and (invert or levels.min() != top or not _is_grey(pixels)):
        raise TexsynthError(
            f"has no {'white' if invert else 'black'}, so it would mark every pixel. Paint white on black, "
            "use --invert-mask for marks on white, or pick a label or colour with --mask-value."
        )
    return marked


def _is_painted_layer(alpha: np.ndarray, doubt: bool) -> bool:
    clear = alpha == 0
    if not clear.any():
        return False
    if doubt and clear.mean() < 0.5:
        raise TexsynthError(
            "is mostly opaque with transparent parts, so either could be meant. Add --mask-channel alpha to mark the "
            "opaque part, --invert-mask as well to mark the transparent part, or --mask-channel color."
        )
    return True


def _levels(pixels: np.ndarray, invert: bool) -> np.ndarray:
    """How far each pixel is from the background: black, or white if inverted."""
    channels = np.moveaxis(pixels, -1, 0)
    if not invert:
        return reduce(np.maximum, channels if pixels.dtype.kind in "bu" else np.abs(channels))
    white = opaque(pixels.dtype)
    if pixels.dtype.kind in "bi" or pixels.max() < 0.75 * white or pixels.max() > white:  # labels have no white
        return (pixels != 0).max(axis=-1) == 0
    return pixels.dtype.type(white) - reduce(np.minimum, channels)


def _is_grey(pixels: np.ndarray) -> bool:
    return bool((pixels == pixels[..., :1]).all())


def _refuse_photograph(levels: np.ndarray, between: np.ndarray) -> None:
    busy = between[..., 1:] & (levels[..., 1:] != levels[..., :-1])
    if busy.size and busy.mean() > _BUSY:
        raise TexsynthError(
            "looks like a picture, not a mask. If the marks are painted on it, give their colour, as in "
            "--mask-value '#ff0000'."
        )


def _rings(levels: np.ndarray, top: int) -> bool:
    """Ringing makes faint peaks beside the marks; a soft edge only falls away, and a label is flat."""
    middle = levels[..., 1:-1, 1:-1]
    peaks = (middle > 0) & (middle < top // 4)
    for beside in (levels[..., :-2, 1:-1], levels[..., 2:, 1:-1], levels[..., 1:-1, :-2], levels[..., 1:-1, 2:]):
        peaks &= middle > beside
    marks = levels[levels > top // 2]
    return bool(np.count_nonzero(peaks) >= _RINGING_PEAKS and np.mean(marks > top - top // 4) > 0.75)


def _picked(mask: Picture, values: Sequence[str]) -> Any:
    pixels = mask.pixels if mask.channel_axis else mask.pixels[..., None]
    colour = pixels[..., :-1] if mask.alpha else pixels
    marked = False
    for value in values:
        if re.fullmatch(r"#[0-9a-fA-F]{6}", value):
            wanted = np.array(list(bytes.fromhex(value[1:])), np.float32) * np.float32(opaque(pixels.dtype) / 255)
            tolerance = (_LOSSY_COLOUR_TOLERANCE if mask.lossy else 0.5) * opaque(pixels.dtype) / 255
            marked = marked | (abs(colour[..., :3] - wanted) <= tolerance).all(axis=-1)
        elif not re.fullmatch(r"-?[0-9]+", value):
            raise TexsynthError(f"cannot have the value {value!r}. Give a label's number, or a colour as #rrggbb.")
        elif mask.palette and mask.palette.indices.shape == mask.shape:
            marked = marked | (mask.palette.indices == int(value))
        else:
            marked = marked | (colour == int(value)).all(axis=-1)
    found: Any = marked & (pixels[..., -1] > 0) if mask.alpha else marked
    if not is_lazy(found) and not found.any():
        raise TexsynthError(f"has no pixel of value {' or '.join(values)}.")
    return found


def labels(picture: Picture) -> np.ndarray:
    """One number for each painted colour. Grey keeps its value, so that a grey file matches a colour one."""
    picture = nodata.restored(picture)
    if picture.channel_axis is None:
        return picture.pixels
    colour = picture.pixels[..., : 3 if picture.channel_count > 2 else 1].astype(np.int64)
    first = colour[..., 0]
    return first + sum((colour[..., n] ^ first) << (16 * n) for n in range(1, colour.shape[-1]))
