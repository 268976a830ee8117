"""From any pixels to the plain floats that the methods work on, and back to a faithful enlargement.

*Channels* are `(C, Y, X)`, finite, and about 0 to 1. *Bands* are the same in float32 with RGB turned into luminance
and two colour differences.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from texsynth.core.values import LUMA, Scale, has_alpha, opaque, sample_values, to_dtype, usable
from texsynth.upscaling import highlights
from texsynth.upscaling.grids import GridPair

_FAINT = 32  # a pixel this many times more transparent than a neighbour has a colour that is mostly rounding error
_BAND_LIMIT = 1e3  # usual ranges; keeps the squares of hot pixels well inside float32
_CHANNEL_LIMIT = 1e100  # likewise for float64
_DIM = 0.25  # of the median brightness
_DARKEST = 0.7  # of the darkest pixel around: how far linear light may ring
_AROUND = np.ones((3, 3), np.uint8)

Split = tuple[np.ndarray, dict[int, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Encoding:
    """How one image's values are read."""

    dtype: np.dtype
    channels: str
    scale: Scale
    limits: tuple[float, float]  # what an enlargement is not to overshoot
    dim: float  # a value well below the usual brightness

    @classmethod
    def fit(cls, crops: list[np.ndarray], channels: str) -> Self:
        """From `(Y, X, C)` parts of the image."""
        dtype, count = crops[0].dtype, crops[0].shape[-1]
        pixels = np.concatenate([crop.reshape(-1, count) for crop in crops])
        good = usable(pixels, channels)
        samples = sample_values(pixels, good) if good.any() else np.zeros((1, count))
        limits = (0.0, 1.0)
        if dtype.kind in "iu":
            limits = (float(np.iinfo(dtype).min), float(np.iinfo(dtype).max))
        elif dtype.kind == "f":  # ringing is not to make intensities negative, or a picture whiter than white
            least, most = (pixels[good].min(), pixels[good].max()) if good.any() else (-1, 2)
            limits = (0.0 if least >= 0 else -np.inf, 1.0 if least >= 0 and most <= 1 else np.inf)
        brightness = np.sort(samples[:, : count - has_alpha(channels)].max(axis=1))
        return cls(dtype, channels, Scale.fit(samples, channels), limits, _DIM * float(brightness[len(samples) // 2]))

    @property
    def colours(self) -> int:
        """How many channels there are besides alpha."""
        return len(self.scale.span) - has_alpha(self.channels)

    @property
    def textured(self) -> int:
        """How many of the bands, from the first, receive texture: luminance alone, or each independent channel."""
        return self.colours if self.channels == "independent" else 1

    def encode(self, pixels: np.ndarray, allowed: np.ndarray | None = None) -> np.ndarray:
        """`(..., C)` pixels as channels, without a plane's highlights.

        What is NaN, invisible or not allowed takes its nearest neighbour's value.
        """
        return self.split(pixels, allowed)[0]

    def split(self, pixels: np.ndarray, allowed: np.ndarray | None = None) -> Split:
        """What `encode` gives, and the highlights of each channel that has any."""
        channels = self._scaled(pixels, allowed)
        lamps: dict[int, np.ndarray] = {}
        if self.dtype.kind != "f" or self.limits[0] < 0 or channels.ndim != 3:
            return channels, lamps
        coloured = self.channels in ("rgb", "rgba")
        contrast = highlights.COLOUR_CONTRAST if coloured else highlights.DATA_CONTRAST
        for group in [[0, 1, 2]] if coloured else [[index] for index in range(self.colours)]:
            low, span = self.scale.low[group[0]], self.scale.span[group[0]]
            light = np.maximum(channels[group] + low / span, 0)
            ceiling = highlights.ceiling(light.max(axis=0), 1 / span, self.dim / span, contrast)
            if np.isfinite(ceiling).any():
                lamps.update(zip(group, np.maximum(light - ceiling, 0), strict=True))
                channels[group] = np.minimum(channels[group], ceiling - low / span)
        return channels, lamps

    def _scaled(self, pixels: np.ndarray, allowed: np.ndarray | None) -> np.ndarray:
        real = np.float32 if self.dtype.kind != "f" and self.dtype.itemsize <= 2 else np.float64
        values: np.ndarray = np.array(np.moveaxis(pixels, -1, 0), real, order="C")
        per_channel = (slice(None), *[None] * (values.ndim - 1))
        known = np.isfinite(values) if allowed is None else np.isfinite(values) & allowed
        if has_alpha(self.channels):
            alpha = np.where(known[-1], values[-1], 0)
            known[:-1] &= alpha > np.maximum(_most_nearby(alpha), 0) / _FAINT
        with np.errstate(over="ignore", invalid="ignore"):
            values -= self.scale.low.astype(real)[per_channel]
            values /= self.scale.span.astype(real)[per_channel]
        if real is np.float64:
            np.clip(values, -_CHANNEL_LIMIT, _CHANNEL_LIMIT, out=values)
        _fill_gaps(values, known)
        return values

    def to_bands(self, channels: np.ndarray) -> np.ndarray:
        bands = np.clip(channels, -_BAND_LIMIT, _BAND_LIMIT).astype(np.float32, copy=False)
        if self.channels in ("rgb", "rgba"):
            red, green, blue = bands[:3]
            luminance = green + LUMA[0] * (red - green) + LUMA[2] * (blue - green)  # exact for grey
            bands[:3] = luminance, red - luminance, blue - luminance
        return bands

    def from_bands(self, bands: np.ndarray) -> np.ndarray:
        """The reverse of `to_bands`. Bands that are left off the end count as zero."""
        channels = np.zeros((len(self.scale.span), *bands.shape[1:]), np.float32)
        channels[: len(bands)] = bands
        if self.channels in ("rgb", "rgba"):
            luminance, red, blue = channels[:3]
            channels[:3] = luminance + red, luminance - (LUMA[0] * red + LUMA[2] * blue) / LUMA[1], luminance + blue
        return channels

    def enlarged(
        self,
        pixels: np.ndarray,
        detail: np.ndarray,
        grids: GridPair,
        tolerance: float = 0.0,
        split: Split | None = None,
    ) -> np.ndarray:
        """The pixels interpolated, with these bands of detail added, and back-projected so as to reduce to them.

        The colours may miss that by `tolerance`. `split` is that of the pixels, if it is at hand.
        """
        extra = self.from_bands(detail)
        result = np.empty((*extra.shape[1:], len(extra)), self.dtype)
        channels, lamps = split or self.split(pixels)
        for index, small in enumerate(channels):
            given, low, span = pixels[..., index], float(self.scale.low[index]), float(self.scale.span[index])
            if (given == given[0, 0]).all() and not extra[index].any():
                result[..., index] = given[0, 0]
                continue
            large, bounds = grids.enlarge(small) + extra[index], self._bounds(small, index, grids)
            if index < self.colours and (index in lamps or self._is_linear_light):
                darkest = _DARKEST * (cv2.erode(small, _AROUND) + low / span) - low / span
                bounds = np.maximum(bounds[0], grids.nearest(darkest)), bounds[1]
            if tolerance and index < self.colours:
                target = small + np.clip(grids.reduce(np.clip(large, *bounds)) - small, -tolerance, tolerance)
            else:
                target = small
            large = grids.back_project(large, target, bounds) if tolerance < np.inf else np.clip(large, *bounds)
            if index in lamps:
                large += highlights.enlarged_light(lamps[index], grids)
            with np.errstate(over="ignore"):
                result[..., index] = to_dtype(large * span + low, self.dtype)
            if self.dtype.kind == "f" and not np.isfinite(given).all():
                blocks = grids.nearest(given)
                np.copyto(result[..., index], blocks, where=~np.isfinite(blocks))
        return result

    @property
    def _is_linear_light(self) -> bool:
        """Whether it is colour that goes beyond white."""
        return self.limits == (0, np.inf) and self.channels in ("rgb", "rgba")

    def _bounds(self, small: np.ndarray, index: int, grids: GridPair) -> tuple:
        """The least and the greatest value of an enlarged channel, as numbers or per pixel."""
        real, limits = small.dtype, (0, opaque(self.dtype)) if index >= self.colours else self.limits
        with np.errstate(over="ignore"):  # rounded as in `encode`, so that a pixel at a limit equals it
            low, high = (np.array(limits, real) - self.scale.low[index].astype(real)) / self.scale.span[index].astype(
                real
            )
        least, most = small.min(), small.max()
        # The limits of floats are a guess from parts of the image.
        low, high = (low if least >= low else real.type(-np.inf)), (high if most <= high else real.type(np.inf))
        if least > low and most < high:
            return low, high
        # Ringing on blank paper, or in alpha, would show as a ghostly outline.
        empty, full = (grids.nearest(cv2.erode((small == end).view(np.uint8), _AROUND)) for end in (low, high))
        return np.where(full, high, low), np.where(empty, low, high)


def _most_nearby(alpha: np.ndarray) -> np.ndarray:
    """The greatest value within two pixels."""
    if alpha.ndim == 2:
        return cv2.dilate(alpha, _AROUND, iterations=2)
    from scipy import ndimage

    return ndimage.maximum_filter(alpha, 5)


def _fill_gaps(values: np.ndarray, known: np.ndarray) -> None:
    gaps, nearest = None, None
    for channel, good in zip(values, known, strict=True):
        if not good.any():
            channel[:] = 0
        elif not good.all():
            from scipy import ndimage  # slow to import, and most pictures have no gaps

            if gaps is None or (gaps == good).any():
                gaps = ~good
                nearest = tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))
            channel[:] = channel[nearest]
