"""An image editor's pixels: `(Y, X, C)` grey or RGB, with or without straight alpha."""

import numpy as np

from texsynth.core.sources import Source
from texsynth.core.values import adapt, opaque, picture_channels, to_dtype, working_float

CHANNEL_KINDS = {count: picture_channels(count) for count in (1, 2, 3, 4)}
_OPAQUE_SHARE = 0.999  # of full alpha: transforms leave float alpha a rounding error short, and 254 of 255 is less
_GENTLE_STEP = 0.02  # of the full range, between neighbours; a dithered gradient stays below it


def carries_alpha(pixels: np.ndarray) -> bool:
    return pixels.shape[-1] % 2 == 0


def without_alpha(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., :-1] if carries_alpha(pixels) else pixels


def with_alpha_of(colours: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Pixels without alpha, with that of `other` if it has any."""
    return np.dstack([colours, other[..., -1]]) if carries_alpha(other) else colours


def with_channels(pixels: np.ndarray, count: int) -> np.ndarray:
    return adapt(pixels, pixels.dtype, count, CHANNEL_KINDS[count], "The result")


def from_8_bits(pixels: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return to_dtype(np.linspace(0, opaque(dtype), 256), dtype)[pixels]


def is_opaque(pixels: np.ndarray) -> np.ndarray:
    """True where nothing shows through."""
    if not carries_alpha(pixels):
        return np.ones(pixels.shape[:-1], bool)
    return pixels[..., -1] >= _OPAQUE_SHARE * opaque(pixels.dtype)


def is_shown(pixels: np.ndarray) -> np.ndarray:
    """True where a pixel is not fully transparent."""
    return pixels[..., -1] > 0 if carries_alpha(pixels) else np.ones(pixels.shape[:-1], bool)


def is_featureless(pixels: np.ndarray) -> bool:
    """Whether a layer is a plain tint or a gentle gradient here, with no detail of its own."""
    values = pixels.astype(np.float32) / opaque(pixels.dtype)
    if carries_alpha(pixels):
        values[..., :-1] *= values[..., -1:]
    return all(np.abs(np.diff(values, axis=axis)).max(initial=0) <= _GENTLE_STEP for axis in (0, 1))


def opaque_source(pixels: np.ndarray, where: np.ndarray | None = None) -> Source:
    """Pixels to copy from. A cut-out's soft edge is left out, or the copy would have see-through spots."""
    if carries_alpha(pixels):
        shown = pixels[..., -1] > 0 if where is None else where & (pixels[..., -1] > 0)
        full = shown & is_opaque(pixels)
        where = full if 2 * np.count_nonzero(full) > np.count_nonzero(shown) else shown
    return Source(pixels, None if where is None or where.all() else where)


def mixed(old: np.ndarray, new: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """`new` in place of `old` as far as a feathered selection covers it. Other pixels keep their bits."""
    full = opaque(old.dtype)
    result = np.where((coverage > 0)[..., None], new, old)
    soft = (coverage > 0) & (coverage < full) & (old != new).any(axis=-1) & np.isfinite(old).all(axis=-1)
    real = working_float(old.dtype)
    share, below, above = coverage[soft, None].astype(real) / full, old[soft].astype(real), new[soft].astype(real)
    blend = below + share * (above - below)
    if carries_alpha(old):  # a colour counts as far as it shows, or a transparent pixel's would leave a halo
        alpha = blend[:, -1:]
        share = np.divide(share * above[:, -1:], alpha, out=share, where=alpha > 0)
        blend[:, :-1] = (below + share * (above - below))[:, :-1]
    result[soft] = to_dtype(blend, old.dtype)
    return result
