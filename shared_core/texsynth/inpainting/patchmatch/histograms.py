"""Keeping a fill as rich as the picture, by histogram matching (Heeger and Bergen 1995; Kopf et al. 2007).

Left alone, patch optimisation loses whatever is sparse, such as joints, stars and nuclei: a plain patch fits anywhere.
After each vote the fill's histograms are set to the picture's, so the next search looks for what is missing where
there is a trace of it.
"""

import numpy as np

from texsynth.inpainting.patchmatch.levels import HoleLevel, overview

FEATURES = 0, -1  # the brightness and the roughness
# The share of the variance that lies between parts of the window, at which matching counts in full, and not at all.
UNEVENNESS = 0.1, 0.2
LEAST_SPREAD = 0.75  # the share of the parts that must hold some of the most striking pixels
LEAST_KURTOSIS = 6.0  # twice a Gaussian's; with less, nothing is sparse
_STRIKING = 0.02
_PARTS = 4  # along each side
_THICKNESS = 16  # pixels; evenness is measured at the first level where the hole is no thicker
_SAMPLES, _TABLE = 4000, 2048


def histogram_share(levels: list[HoleLevel]) -> float:
    """How far the hole gets the window's histograms: among sparse things spread evenly, and round a tile."""
    finest = levels[0]
    if any(wraps and finest.hole.take(0, axis).all() for axis, wraps in enumerate(finest.wraps)):
        return 1.0
    level = levels[overview(levels, _THICKNESS)]
    if np.count_nonzero(level.allowed) < 4 * _PARTS**3 or level.sources:
        return 0.0
    tone = level.features[..., 0][level.allowed]
    squares = np.square(tone - tone.mean())
    if np.mean(np.square(squares)) <= LEAST_KURTOSIS * np.mean(squares) ** 2:
        return 0.0
    places = np.nonzero(level.allowed)
    part = np.ravel_multi_index(
        [at * _PARTS // side for at, side in zip(places, level.hole.shape, strict=True)], (_PARTS,) * 3
    )
    values = level.features[places][:, FEATURES]
    values = values - values.mean(axis=0)
    between = [np.sum(np.bincount(part, one) ** 2 / np.bincount(part).clip(1)) for one in values.T]
    # A lone line or object must not be multiplied: what stands out has to be found nearly everywhere.
    striking = np.abs(values[:, 0]) >= np.quantile(np.abs(values[:, 0]), 1 - _STRIKING)
    sizes = np.bincount(part)
    if np.average(np.bincount(part, striking) > sizes * _STRIKING / 8, weights=sizes) < LEAST_SPREAD:
        return 0.0
    return float(np.interp(np.max(between / (np.square(values).sum(axis=0) + 1e-20)), UNEVENNESS, (1, 0)))


class Histograms:
    """Those of what may be copied at one level."""

    def __init__(self, level: HoleLevel, share: float) -> None:
        self._canvas = level.target.canvas
        self._sorted = np.sort(level.window.samples(level.allowed, _SAMPLES), axis=0)
        self._unknown = level.target.unknown.take(self._canvas.pixels) * np.float32(share)

    def match(self, features: np.ndarray) -> None:
        """Change the hole's part of a canvas's features."""
        if not len(self._sorted):
            return
        flat, pixels = features.reshape(-1, features.shape[-1]), self._canvas.pixels
        for feature in FEATURES:
            values = flat[pixels, feature]
            own = np.sort(values[:: len(values) // _SAMPLES | 1])
            wanted = self._sorted[((np.arange(len(own)) + 0.5) * len(self._sorted) / len(own)).astype(int), feature]
            table = np.interp(np.linspace(own[0], own[-1], _TABLE), own, wanted).astype(np.float32)
            entries = ((values - own[0]) * ((_TABLE - 1) / max(own[-1] - own[0], 1e-12))).clip(0, _TABLE - 1) + 0.5
            flat[pixels, feature] = values + self._unknown * (table[entries.astype(np.intp)] - values)
        self._canvas.wrap_around(features)
