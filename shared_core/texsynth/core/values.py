"""Pixel values: which may be copied, how they are scaled for matching, and how they return to their dtype."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.errors import TexsynthError

LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_SCALE_SAMPLES = 20_000  # enough for steady percentiles
OUTLIER_SPANS = 1  # a hot pixel counts as lying at most this many ranges outside the range


def picture_channels(count: int) -> str:
    """What this many channels mean in an ordinary picture."""
    return {2: "gray-alpha", 3: "rgb", 4: "rgba"}.get(count, "independent")


def has_alpha(channels: str) -> bool:
    return channels in ("rgba", "gray-alpha")


def opaque(dtype: np.dtype) -> float:
    """The alpha of a solid pixel."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def usable(pixels: np.ndarray, channels: str) -> np.ndarray:
    """True where `(..., C)` pixels may be copied: finite and not fully transparent."""
    good = np.ones(pixels.shape[:-1], bool)
    if pixels.dtype.kind == "f":
        for channel in range(pixels.shape[-1]):
            good &= np.isfinite(pixels[..., channel])
    if has_alpha(channels):
        good &= pixels[..., -1] > 0
    return good


def working_float(dtype: np.dtype) -> type[np.floating]:
    """The smallest float that holds the dtype's values without loss."""
    return np.float32 if dtype.itemsize <= 2 or (dtype.kind == "f" and dtype.itemsize == 4) else np.float64


def to_dtype(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats as the nearest values that the dtype holds."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        return np.clip(values, np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype)
    limits = np.iinfo(dtype)
    # The largest 64-bit integers are no floats, and would round up out of range.
    high = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(np.rint(values.astype(working_float(dtype), copy=False)), limits.min, high).astype(dtype)


def sample_values(pixels: np.ndarray, where: np.ndarray, count: int = _SCALE_SAMPLES) -> np.ndarray:
    """About `count` evenly spread pixels from where the map is true, as `(N, C)` float64."""
    stride = int(np.count_nonzero(where)) // count | 1  # odd, so as not to lock on to a pattern's phase
    places = np.flatnonzero(where.ravel()[::stride]) * stride
    if not places.size:
        places = np.flatnonzero(where)[::stride]
    return pixels[np.unravel_index(places, where.shape)].astype(np.float64)


@dataclass(frozen=True)
class Scale:
    """Takes each channel's usual range to about 0 to 1, whatever the dtype and in spite of hot pixels."""

    low: np.ndarray
    span: np.ndarray

    @classmethod
    def fit(cls, samples: np.ndarray, channels: str) -> Self:
        """From `(N, C)` finite samples. Red, green and blue share one scale, so that hues survive."""
        ordered = np.sort(samples, axis=0)
        tail = len(ordered) // 200
        low, high = ordered[tail].copy(), ordered[-1 - tail].copy()
        flat = high <= low  # sparse data, where the tails are all there is
        low[flat], high[flat] = ordered[0, flat], ordered[-1, flat]
        if channels in ("rgb", "rgba"):
            low[:3], high[:3] = low[:3].min(), high[:3].max()
        if has_alpha(channels):
            low[-1] = 0
        span = np.minimum(high / 2 - low / 2, np.finfo(np.float64).max / 2) * 2
        return cls(low, np.where(span > 0, span, 1.0))

    def apply(self, pixels: np.ndarray) -> np.ndarray:
        """Finite float32 for matching. Outliers are clipped, so output values must come from the original."""
        real = working_float(pixels.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = ((pixels - self.low.astype(real)) / self.span.astype(real)).astype(np.float32, order="C")
        np.fmax(scaled, -OUTLIER_SPANS, out=scaled)  # also replaces NaN
        return np.minimum(scaled, 1 + OUTLIER_SPANS, out=scaled)


def adapt(pixels: np.ndarray, dtype: np.dtype, count: int, channels: str, name: str) -> np.ndarray:
    """`(..., C)` pixels in another image's dtype and channels, where that has one meaning."""
    pixels = _adapt_dtype(pixels, dtype, name)
    given = pixels.shape[-1]
    if given == count:
        return pixels
    if given > 4 or (channels == "independent" and count > 1):
        raise TexsynthError(f"{name} has {given} channels, but must have {count} like the image.")
    colour = pixels[..., : 3 if given >= 3 else 1]
    if count < 3 <= given:
        colour = to_dtype((colour * LUMA).sum(axis=-1, keepdims=True), dtype)
    adapted = np.empty((*pixels.shape[:-1], count), dtype)
    adapted[..., : 3 if count >= 3 else 1] = colour
    if has_alpha(channels):
        adapted[..., -1] = pixels[..., -1] if given in (2, 4) else opaque(dtype)
    return adapted


def _adapt_dtype(pixels: np.ndarray, dtype: np.dtype, name: str) -> np.ndarray:
    given = pixels.dtype
    if (given.kind, given.itemsize) == (dtype.kind, dtype.itemsize):
        return pixels.astype(dtype, copy=False)
    if given.kind == dtype.kind == "f":
        with np.errstate(over="ignore"):
            return pixels.astype(dtype)
    if given.kind == dtype.kind == "u" and max(given.itemsize, dtype.itemsize) == 2:
        return to_dtype(pixels * np.float32(opaque(dtype) / opaque(given)), dtype)
    raise TexsynthError(
        f"{name} holds {given.name} and the image {dtype.name}, so their ranges cannot be compared. "
        f"Convert it to {dtype.name} first."
    )
