"""Files whose alpha is not what the engine takes it for: an opacity beside straight colour."""

import logging
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.values import has_alpha, opaque, to_dtype
from texsynth.files import formats
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")


def writable(picture: Picture, task: Namespace) -> Picture:
    """As the output can hold it: colour and alpha that --axes has set apart may have to go back in their places."""
    try:
        formats.check_writable(picture, task.output)
    except TexsynthError:
        if task.axes != "YXC" or picture.channel_count not in (2, 4):
            raise
        picture = formats.read(task.images[0])
        formats.check_writable(picture, task.output)
    return picture


def for_engine(picture: Picture, channels: str, task: Namespace) -> tuple[Picture, str]:
    """The picture to work on, and what its channels mean there."""
    if not has_alpha(channels):
        return picture, channels
    if not picture.premultiplied:
        if task.command == "upscale" and not is_lazy(picture.pixels) and _hides_colours(picture):
            log.info("The colours under transparent pixels are dropped. If alpha holds data, add --axes YXC.")
        return picture, channels
    if _glows(picture):
        log.info("%s holds light where it is transparent, so its channels are taken one by one.", task.images[0])
        return picture, "independent"
    return straightened(picture), channels


def _glows(picture: Picture) -> bool:
    """Whether premultiplied colour holds light that no straight colour could, as a flame that hides nothing does."""
    colour, alpha = picture.pixels[..., :-1], picture.pixels[..., -1:]
    if colour.dtype.kind == "f":
        return bool(((alpha <= 0) & (colour != 0)).any())
    return bool((colour > alpha).any())


def straightened(picture: Picture) -> Picture:
    """With its colour divided by alpha. Floats are widened, so that `premultiplied` gives the same bits back."""
    dtype = picture.pixels.dtype
    wider = np.dtype(f"f{min(2 * dtype.itemsize, 8)}") if dtype.kind == "f" else dtype
    colour, cover = _colour_and_cover(picture)
    return _with_colour(picture, colour / np.where(cover > 0, cover, 1), wider, premultiplied=False)


def premultiplied(picture: Picture, dtype: np.dtype) -> Picture:
    colour, cover = _colour_and_cover(picture)
    return _with_colour(picture, np.where(cover > 0, colour, 0) * cover, dtype, premultiplied=True)


def _hides_colours(picture: Picture) -> bool:
    """Whether there is more under the fully transparent pixels than one flat colour."""
    hidden = picture.pixels[picture.pixels[..., -1] == 0]
    return bool((hidden != hidden[:1]).any())


def _colour_and_cover(picture: Picture) -> tuple[Any, Any]:
    pixels = picture.pixels.astype(np.float64)
    cover = pixels[..., -1:] / opaque(picture.pixels.dtype)
    return pixels[..., :-1], np.where(np.isfinite(cover), cover, 1)


def _with_colour(picture: Picture, colour: Any, dtype: np.dtype, *, premultiplied: bool) -> Picture:
    stored = to_dtype(colour, dtype)
    if dtype.kind == "f":
        stored = np.where(np.isinf(colour), colour, stored).astype(dtype)  # what is missing stays so
    pixels = np.concatenate([stored, picture.pixels[..., -1:].astype(dtype)], axis=-1)
    return replace(picture, pixels=pixels, premultiplied=premultiplied)
