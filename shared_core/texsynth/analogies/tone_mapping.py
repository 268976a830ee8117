"""Bringing a picture's tones to a texture's: Hertzmann et al.'s luminance remapping, by histogram matching."""

from collections.abc import Callable

import numpy as np

TARGET_DARKEST = 0.5  # percentiles that leave out specks and highlights
TARGET_BRIGHTEST = 99.5
SOURCE_RANGE = 4, 96  # and those between which a texture has whole areas to offer, not just its darkest crack
CONTRAST_LIMIT = 2.5  # times a linear stretch; unlimited matching would turn a plain background into noise
MATCHED_SHARE = 0.5  # the rest is a linear stretch, as most textures' crowded mid-tones would flatten a face
_BINS = 64
_TYPICAL = 10, 90  # percentiles of a source that hold the median of any picture of its kind
_MOST_OUTSIDE = 0.3  # of such a picture's pixels are darker or brighter than all of the source

ToneMap = Callable[[np.ndarray], np.ndarray]


def tone_map(target: np.ndarray, source: np.ndarray, *, opponent: bool) -> ToneMap:
    """From (N, C) samples of both. With `opponent`, the channels after the first are chroma, which is never boosted."""
    curves = [
        (_squeezed if opponent and channel else _matched)(target[:, channel], source[:, channel])
        for channel in range(target.shape[1])
    ]

    def apply(values: np.ndarray) -> np.ndarray:
        mapped = np.empty(values.shape, np.float32)
        for channel, curve in enumerate(curves):
            mapped[..., channel] = np.interp(values[..., channel], *curve)
        return mapped

    return apply


def tones_fit(target: np.ndarray, source: np.ndarray) -> bool:
    """Whether the source has enough of the target's tones to reproduce them, by (N, 1) samples of both."""
    darkest, low, high, brightest = np.percentile(source, (0.5, *_TYPICAL, 99.5))
    outside = np.mean((target < darkest) | (target > brightest))
    is_dim = np.percentile(target, TARGET_BRIGHTEST) < (low + high) / 2  # it would get only the texture's shadows
    return bool(low <= np.median(target) <= high and outside <= _MOST_OUTSIDE and not is_dim)


def _matched(target: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a rising curve that spreads the target over the source's range, with about its histogram."""
    low, high = np.percentile(target, (TARGET_DARKEST, TARGET_BRIGHTEST)).astype(float)
    if high - low < 1e-4:  # a plain ground, with at most a few thin lines
        return _squeezed(target, source)
    edges = np.linspace(low, high, _BINS + 1)
    shares = np.minimum(np.histogram(target, edges)[0] / len(target), CONTRAST_LIMIT / _BINS)
    ranks = np.concatenate([[0], np.cumsum(shares + (1 - shares.sum()) / _BINS)])
    matched = np.percentile(source, np.interp(ranks, (0, 1), SOURCE_RANGE))
    return edges, MATCHED_SHARE * matched + (1 - MATCHED_SHARE) * np.linspace(matched[0], matched[-1], _BINS + 1)


def _squeezed(target: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the line with the least squeeze and shift that brings the target into the source's range."""
    (low, high), (least, most) = np.percentile(target, (2, 98)), np.percentile(source, SOURCE_RANGE)
    slope = min((most - least) / (high - low), 1) if high > low else 1
    half, middle = slope * (high - low) / 2, (low + high) / 2
    ends = np.array([-4.0, 4.0])  # beyond any scaled value
    return middle + ends, np.clip(middle, least + half, most - half) + slope * ends
