"""A frame's values in the one form that the searches take."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from texsynth.core.run import Run
from texsynth.core.values import has_alpha, working_float
from texsynth.defects.development import is_developed

_SAMPLES = 20_000
_STRIP = 256  # rows
_LIMIT = 1e6  # times the usual range; beyond it, squares and sums would overflow or lose the noise


@dataclass(frozen=True, eq=False)
class Frame:
    """One channel, or the three colours, as finite float32 whose usual range is about 1."""

    values: np.ndarray  # (C, Y, X)
    black: float  # the value that stands for no light
    step: float  # between the values that can occur, or a rounding error if any can
    missing: np.ndarray | None  # (Y, X): true where the values were filled in from the nearest pixel
    developed: bool  # a photograph or a scan, and not the values as a sensor gave them
    moving: bool = False  # it is what stays in place in a series whose scene moves

    def grey(self) -> np.ndarray:
        if len(self.values) == 1:
            return self.values[0]
        grey = cv2.addWeighted(self.values[0], 1 / 3, self.values[1], 1 / 3, 0)
        return cv2.scaleAdd(self.values[2], 1 / 3, grey, grey)

    @classmethod
    def of(cls, pixels: np.ndarray, missing: np.ndarray | None, run: Run) -> Self:
        """From `(Y, X, C)` pixels of any dtype."""
        scale = ValueScale.fit(pixels)
        values = np.empty((pixels.shape[2], *pixels.shape[:2]), np.float32)
        strips = [slice(top, top + _STRIP) for top in range(0, len(pixels), _STRIP)]
        run.map(lambda rows: scale.apply(pixels[rows], values[:, rows]), strips)
        values = filled_in(values, missing)
        return cls(values, scale.black, scale.step, missing, is_developed(values, scale.step, missing))


@dataclass(frozen=True)
class ValueScale:
    """Takes values to the range of a `Frame`."""

    middle: float
    span: float
    step: float

    @classmethod
    def fit(cls, pixels: np.ndarray) -> Self:
        stride = int(np.sqrt(pixels[..., 0].size / _SAMPLES)) | 1
        sample = pixels[::stride, ::stride].astype(np.float64).ravel()
        sample = np.sort(sample[np.abs(sample) < 1e300])
        if not sample.size:
            return cls(0.0, 1.0, 1e-6)
        tail = sample.size // 50
        middle = float(sample[sample.size // 2])
        span = float(sample[-1 - tail] - sample[tail]) or float(sample[-1] - sample[0]) or abs(middle) or 1.0
        span = max(span, 1e-36 if working_float(pixels.dtype) is np.float32 else 1e-300)
        return cls(middle, span, max(_step(sample, pixels.dtype) / span, 1e-6))

    @property
    def black(self) -> float:
        return -self.middle / self.span

    def apply(self, pixels: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`(Y, X, C)` pixels as `(C, Y, X)` float32."""
        values = np.empty((pixels.shape[2], *pixels.shape[:2]), np.float32) if out is None else out
        rows = max((1 << 16) // pixels.shape[1], 1)  # a strip stays in the cache through all the steps
        with np.errstate(over="ignore", invalid="ignore"):
            for top, channel in itertools.product(range(0, len(pixels), rows), range(len(values))):
                own, into = pixels[top : top + rows, :, channel], values[channel, top : top + rows]
                if working_float(pixels.dtype) is np.float32:
                    into[...] = own
                    into -= np.float32(self.middle)
                    into *= np.float32(1 / self.span)
                else:
                    into[...] = (own.astype(np.float64) - self.middle) * (1 / self.span)
                if not -_LIMIT <= into.min() <= into.max() <= _LIMIT:
                    np.clip(into, -_LIMIT, _LIMIT, out=into)
        return values


def channel_groups(pixels: np.ndarray, channels: str) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """The `(Y, X, C)` views that are searched together, each with a map of its missing pixels if it has any."""
    hidden = pixels[..., -1] <= 0 if has_alpha(channels) else None
    count = pixels.shape[-1] - has_alpha(channels)
    together = 3 if channels in ("rgb", "rgba") else 1
    for first in range(0, count, together):
        group, missing = pixels[..., first : first + together], hidden
        if group.dtype.kind == "f":
            for channel in range(together):
                unknown = ~np.isfinite(group[..., channel])
                missing = unknown if missing is None else missing | unknown
        yield group, missing if missing is not None and missing.any() else None


def filled_in(values: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """Give each missing pixel of `(C, Y, X)` values the nearest known one's, in place."""
    if missing is None:
        return values
    if missing.all():
        values[...] = 0
        return values
    _, nearest = cv2.distanceTransformWithLabels(
        np.ascontiguousarray(missing).view(np.uint8), cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    sources = nearest[missing] - 1  # the known pixels are numbered in order, from 1
    for channel in values:
        channel[missing] = channel[~missing][sources]
    return values


def _step(ordered: np.ndarray, dtype: np.dtype) -> float:
    """The usual gap between neighbouring values, such as 257 for 8-bit data in a 16-bit file."""
    gaps = np.diff(ordered)
    places = np.flatnonzero(gaps)
    least = float(dtype.kind != "f")
    if places.size < 4:  # the gaps of a drawing are contrast; those of a few photons are even, and ever rarer
        counts = np.diff([-1, *places, len(gaps)])
        photons = places.size > 1 and np.allclose(gaps[places], gaps[places[0]]) and (np.diff(counts) < 0).all()
        return float(gaps[places[0]]) if photons else least
    return max(float(np.quantile(gaps[places], 0.25, method="lower")), least)
