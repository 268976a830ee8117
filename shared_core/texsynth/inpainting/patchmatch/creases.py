"""Rounding off the creases of a smooth fill.

Blending the gradients removes the step where two copies meet, but their slopes still differ, and a sky shows that.
So in each band of a Laplacian pyramid, a smooth fill gets no more contrast than the places that it was copied from.
"""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from texsynth.core.blur import gaussian, weighted_blur
from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import distance_to
from texsynth.core.pyramid import halved
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.matching.features import as_items

FIRST_LEVEL = 2  # finer bands hold the grain
LEAST_THICKNESS = 5  # pixels; coarser bands hold the fill's layout
SMOOTH = 0.004  # a band's amplitude, in features, at which half of an excess is left as texture
_window_mean = partial(cv2.blur, ksize=(3, 3))


def smooth_creases(made: np.ndarray, origins: np.ndarray, levels: list[HoleLevel]) -> None:
    """Change a flat hole's (N, F) features in place. `origins` are flat in the window; -1 for another source."""
    used = [level for level in levels if level.thickness >= LEAST_THICKNESS and level.spacing[1] == level.spacing[2]]
    if len(used) <= FIRST_LEVEL:
        return
    coarse, scale = widened(bounds(used[-1].hole), (0, 4, 4), used[-1].hole.shape), 1 << len(used) - 1
    box = (slice(0, 1), *(slice(side.start * scale, side.stop * scale) for side in coarse[1:]))
    hole, filled = levels[0].hole[box], levels[0].features[box].copy()
    places, weight = np.flatnonzero(hole), levels[0].share[box] + hole
    as_items(filled)[places] = as_items(made)
    origin_map = np.full(hole.shape[1:], -1, np.int64)
    origin_map.flat[places] = origins
    excesses = []
    for number, level in enumerate(used[1:], 1):
        filled, weight = halved(filled, weight, level.factors)
        if number >= FIRST_LEVEL:
            excesses.append(_excess(filled[0], weight[0], origin_map, level, levels[0]))
    excess = excesses.pop()
    for finer in reversed(excesses):
        excess = finer + _doubled(excess, finer.shape)
    for number in reversed(range(FIRST_LEVEL)):
        excess = _doubled(excess, [-(-side >> number) for side in hole.shape[1:]])
    # The rim must stay level with what is known.
    depth = np.minimum(distance_to(~hole).take(places) / np.float32(2 << FIRST_LEVEL), 1)
    made -= excess.reshape(hole.size, -1).take(places, axis=0) * depth[:, None]


def _excess(
    filled: np.ndarray, weight: np.ndarray, origins: np.ndarray, level: HoleLevel, finest: HoleLevel
) -> np.ndarray:
    """The part of a level's band that is beyond what its sources have."""
    step, band = int(level.spacing[2]), _band(filled, weight)
    sampled = origins[::step, ::step]
    rows, columns = np.divmod(sampled.clip(0), finest.hole.shape[2])
    offered = _energy(_band(level.features[0], level.share[0]))[rows // step, columns // step]
    offered = weighted_blur(offered, sampled >= 0, _window_mean)
    smooth = np.float32(SMOOTH**2) / (np.float32(SMOOTH**2) + offered[..., :-1].sum(axis=-1, keepdims=True))
    beyond = (1 - np.sqrt(offered.clip(0) / (_energy(band) + np.float32(1e-20)))).clip(0)
    return band * beyond * smooth * (sampled >= 0)[..., None]


def _band(features: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (features - weighted_blur(features, weight, gaussian(1.4, taps=7))) * (weight > 0)[..., None]


def _energy(band: np.ndarray) -> np.ndarray:
    return _window_mean(band * band).clip(0)


def _doubled(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return cv2.resize(values, None, None, 2, 2, cv2.INTER_LINEAR)[: shape[0], : shape[1]]
