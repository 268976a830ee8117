"""Holding a fill to a layout.

After each vote, the fill's broad shapes are moved towards the layout's, so the next search looks for patches that have
them. Only the difference is blurred, so the fill keeps its own detail however blurred the layout is.
"""

from dataclasses import dataclass

import numpy as np

from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import dilate
from texsynth.core.pyramid import halved
from texsynth.core.run import Run
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.matching.features import ROUGHNESS_WINDOW, roughness
from texsynth.seams.poisson import harmonic_fill

PULL = 0.7  # the share of the difference that is taken off after each vote
# The hole's thickness in pixels up to which a layout holds in full, and from which only its edges do.
BROAD = 12.0, 50.0
HALO = 6  # blurs by which a stroke's hold is spread, to about four pixels of each level
EDGE = 0.05  # a step between neighbouring pixels of a layout, in features, that counts as half an edge


@dataclass(frozen=True, eq=False)
class LevelGuide:
    """A layout on one level's canvas."""

    features: np.ndarray  # the known pixels, and in the hole the layout
    painted: bool  # by the user, who means it; a guess is only followed
    weight: np.ndarray  # (Z, Y, X, 1): how firmly it holds each pixel

    @property
    def edges(self) -> np.ndarray:
        """From 0 to 1: how clearly the layout has an edge at each pixel."""
        steps = np.square(roughness(self.features, self.weight[..., 0] > 0))
        return steps / (steps + np.float32(EDGE**2))

    def impose(self, features: np.ndarray) -> None:
        """Put the layout into a first guess, in place."""
        _move(features, self.weight * (self.features - features))

    def pull(self, features: np.ndarray) -> None:
        """Move a fill's broad shapes towards the layout's, in place."""
        _move(features, self.weight * np.float32(1 if self.painted else PULL) * _blurred(self.features - features))


def _move(features: np.ndarray, change: np.ndarray) -> None:
    change[..., -1].clip(0, out=change[..., -1])  # a layout says only how rough a place is at least
    features += change


def guide_pyramid(
    levels: list[HoleLevel], values: np.ndarray, weight: np.ndarray, run: Run, *, painted: bool
) -> list[LevelGuide | None]:
    """From a layout's (N, F) features and weights over the hole. None at a level that it does not hold."""
    finest = levels[0]
    features, says = finest.features.copy(), np.zeros(finest.hole.shape, np.float32)
    if weight.min() < 1:  # a stroke lies on what surrounds the hole
        harmonic_fill(features, finest.share, finest.hole, finest.spacing, finest.wraps)
    features[finest.hole] += weight[:, None] * (values - features[finest.hole])
    says[finest.hole] = weight
    box = widened(bounds(finest.hole), (0, ROUGHNESS_WINDOW, ROUGHNESS_WINDOW), finest.hole.shape)
    edges = roughness(features[box], finest.hole[box])[finest.hole[box]]
    features[box][..., -1][finest.hole[box]] = np.maximum(edges, values[:, -1])
    present, guides = finest.share + finest.hole, []
    for level in levels:
        if level is not finest:
            says = halved(features, says, level.factors, run)[1] if weight.min() < 1 else level.hole.astype(np.float32)
            features, present = halved(features, present, level.factors, run)
        guides.append(_on_canvas(level, features, says, float(weight.max()), painted))
    return guides


def _on_canvas(
    level: HoleLevel, features: np.ndarray, says: np.ndarray, most: float, painted: bool
) -> LevelGuide | None:
    canvas, unknown = level.target.canvas, level.target.unknown
    features = canvas.cut(features)
    # Beside a stroke the layout says that the stroke is not there.
    weight = canvas.cut(says)[..., None]
    for _ in range(HALO):
        weight = _blurred(weight)
    weight = np.minimum(2 * HALO * weight[..., 0], most)
    if (broad := np.interp(np.log(level.thickness + 1e-3), np.log(BROAD), (1, 0))) < 1:
        inside = ~dilate(unknown < 1, (int(len(unknown) > 1), 1, 1))
        steps = np.square(features - _blurred(features))[..., :-1].sum(axis=-1) * inside
        edges = _blurred(_blurred(steps[..., None]))[..., 0]
        weight *= np.maximum(edges / (edges + np.float32(EDGE / 4) ** 2) * 1.1 - 0.1, np.float32(broad))
    weight *= unknown
    return LevelGuide(features, painted, weight[..., None]) if weight.any() else None


def _blurred(values: np.ndarray) -> np.ndarray:
    """(Z, Y, X, C) values under the binomial filter of three taps."""
    for axis in np.flatnonzero(np.array(values.shape[:3]) > 1):
        along = np.moveaxis(values, axis, 0)
        blurred = along.copy()
        blurred[1:-1] = np.float32(0.25) * (along[:-2] + along[2:]) + np.float32(0.5) * along[1:-1]
        values = np.moveaxis(blurred, 0, axis)
    return values
