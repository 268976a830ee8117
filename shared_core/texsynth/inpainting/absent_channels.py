"""Channels that have no values beside a hole, such as an empty band, or a render's depth in the sky.

They would make every pixel there unusable. So the other channels choose the sources, and these are copied along.
"""

from dataclasses import replace

import numpy as np

from texsynth.core.morphology import dilate
from texsynth.core.sources import Exemplar
from texsynth.core.values import has_alpha
from texsynth.inpainting.runs import components, runs_of

# Of any one hole's rim; with less, those pixels are merely unknown. Infinity is a value, which an edge may lead into.
_INFINITE_SHARE, _LACKING_SHARE = 0.25, 0.9


def absent_channels(pixels: np.ndarray, hole: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The numbers of those channels of a window; none, if they would be all."""
    none, count = np.empty(0, np.intp), pixels.shape[-1]
    if pixels.dtype.kind != "f" or count == 1:
        return none
    wider = dilate(hole, (int(len(hole) > 1), 1, 1))
    values = pixels[wider]
    lacking = ~np.isfinite(values)
    on_rim = ~unknown[wider] & ~lacking.all(axis=1)
    if not lacking[on_rim].any():
        return none
    runs = runs_of(wider)
    rims = np.repeat(components(runs)[0], runs[:, 3] - runs[:, 2])[on_rim]

    def greatest_shares(marks: np.ndarray) -> np.ndarray:
        return np.array([(np.bincount(rims, channel) / np.bincount(rims).clip(1)).max() for channel in marks[on_rim].T])

    is_infinite = greatest_shares(np.isinf(values)) >= _INFINITE_SHARE
    absent = np.flatnonzero(is_infinite | (greatest_shares(lacking) >= _LACKING_SHARE))
    return absent if len(absent) < count else none


def with_stand_ins(pixels: np.ndarray, absent: np.ndarray, channels: str) -> np.ndarray:
    """With the first channel that is present in the place of each absent one."""
    if not len(absent):
        return pixels
    count, pixels = pixels.shape[-1], pixels.copy()
    pixels[..., absent] = pixels[..., np.setdiff1d(np.arange(count), absent)[:1]]
    if has_alpha(channels) and count - 1 in absent:
        pixels[..., -1] = 1
    return pixels


def with_pixels(exemplars: list[Exemplar], arrays: list[np.ndarray]) -> list[Exemplar]:
    return [replace(exemplar, pixels=pixels) for exemplar, pixels in zip(exemplars, arrays, strict=True)]
