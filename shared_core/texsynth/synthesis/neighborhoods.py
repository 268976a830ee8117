"""Gaussian pyramids, and the two-level neighbourhood vectors that the multiscale method compares."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from texsynth.core.values import LUMA, Scale, has_alpha
from texsynth.matching.exhaustive import CHUNK

SPAN = 224  # the usual range of values, in steps of a byte
MOST_CHANNELS = 4  # more are reduced to this many principal components


@dataclass(frozen=True, eq=False)
class Tones:
    """Takes pixels to the bytes that are compared: their luminance, or their channels."""

    scale: Scale
    mix: np.ndarray  # (C, F)
    offset: np.ndarray  # (F,)

    @classmethod
    def fit(cls, samples: np.ndarray, channels: str, luminance: bool) -> Self:
        scale, count = Scale.fit(samples, channels), samples.shape[1]
        mix = np.eye(count)
        if luminance:
            colours = count - has_alpha(channels)
            mix = np.zeros((count, 1))
            mix[:colours, 0] = LUMA if channels in ("rgb", "rgba") else 1 / colours
        elif count > MOST_CHANNELS:
            centred = scale.apply(samples) - scale.apply(samples).mean(axis=0)
            mix = np.linalg.eigh(np.einsum("ni,nj->ij", centred, centred))[1][:, -MOST_CHANNELS:]
            mix /= np.abs(mix).sum(axis=0).max()
        return cls(scale, mix.astype(np.float32), np.maximum(-mix, 0).sum(axis=0).astype(np.float32))

    def apply(self, pixels: np.ndarray) -> np.ndarray:
        """Floats in the range of a byte, with some room for values beyond the usual range."""
        return (256 - SPAN) // 2 + SPAN * (np.einsum("...c,cf->...f", self.scale.apply(pixels), self.mix) + self.offset)


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a pyramid."""

    tones: np.ndarray  # (Y, X, F) uint8
    defined: np.ndarray  # (Y, X)


def gaussian_pyramid(tones: np.ndarray, defined: np.ndarray, count: int) -> list[Level]:
    """Burt and Adelson's pyramid of the defined pixels alone, finest level first. Pixel i lies over pixel 2i."""
    levels = []
    for _ in range(count):
        tones = np.where(defined[..., None], tones, np.float32(0))
        levels.append(Level(np.clip(np.rint(tones), 0, 255).astype(np.uint8, order="C"), defined))
        weight = np.maximum(cv2.pyrDown(defined.astype(np.float32)), 1e-6)
        tones = np.stack([cv2.pyrDown(np.ascontiguousarray(plane)) / weight for plane in np.moveaxis(tones, -1, 0)], -1)
        defined = weight > 0.4  # under a half, so that a level of a straight edge is no narrower than the one below
    return levels


@dataclass(frozen=True)
class Neighborhood:
    """A square around a pixel, and a square of the next coarser level that covers it (figure 3)."""

    size: int
    coarse_size: int  # 0 at the coarsest level
    channels: int

    @classmethod
    def of(cls, size: int, channels: int, has_coarser: bool) -> Self:
        return cls(size, ((size + 1) // 2 | 1) * has_coarser, channels)

    @property
    def split(self) -> int:
        """Where the coarse part of a vector starts."""
        return self._bytes(self.size)

    @property
    def length(self) -> int:
        return self.split + self._bytes(self.coarse_size)

    def joined(self, fine: np.ndarray, coarse: np.ndarray | None) -> np.ndarray:
        """Vectors from N squares of each level, with zeros to fill each part's last chunk."""
        vectors = np.zeros((len(fine), self.length), np.uint8)
        for start, squares in ((0, fine), (self.split, coarse)):
            if squares is not None:
                vectors[:, start : start + squares[0].size] = squares.reshape(len(squares), -1)
        return vectors

    def _bytes(self, size: int) -> int:
        return -(-size * size * self.channels // CHUNK) * CHUNK


class Squares:
    """Reads the squares around pixels of a (Y, X, F) array, which continues by its edge pixels."""

    def __init__(self, tones: np.ndarray, size: int) -> None:
        padded = np.pad(tones, [(size // 2, size // 2)] * 2 + [(0, 0)], "edge")
        channels = tones.shape[-1]
        self._view = sliding_window_view(padded.reshape(len(padded), -1), (size, size * channels))[:, ::channels]

    def __call__(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._view[rows, columns]
