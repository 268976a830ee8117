"""The target and the sources as features, at every size.

A pixel's features are its texture's, then its guide's, and last a penalty that a search may put on it.
The target has a guide alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from texsynth.analogies.task import TransferTask
from texsynth.core.axes import Triple
from texsynth.core.blur import gaussian, weighted_blur
from texsynth.core.morphology import erode
from texsynth.core.pca import principal_components, scatter_matrix
from texsynth.core.pyramid import halved, halving, wider
from texsynth.core.radii import round_radii
from texsynth.core.run import Run
from texsynth.core.values import sample_values
from texsynth.core.vectors import WIDE
from texsynth.matching.features import FeatureTransform, feature_count

COARSEST = 4  # patches across the coarsest level: enough to hold a texture's largest forms
FEWEST_PATCHES = 16  # a source with fewer has no choice to offer
CLEAN = 0.9  # a coarse pixel may be copied if this share of it may


@dataclass(frozen=True, eq=False)
class TransferLevel:
    """One size."""

    target: np.ndarray  # (Z, Y, X, F)
    sources: list[tuple[np.ndarray, np.ndarray]]  # features, and the share of each pixel that may be copied
    split: int  # the guide's first feature
    spread: float  # the standard deviation of the texture's features together
    spacing: tuple[float, ...]
    factors: Triple = (1, 1, 1)  # from the next finer level to this one

    def radii(self, radius: int) -> Triple:
        return round_radii(radius, self.target.shape, self.spacing)

    def patch_counts(self, radius: int) -> np.ndarray:
        """How many whole patches each source offers."""
        return np.array([np.count_nonzero(erode(share > CLEAN, self.radii(radius))) for _, share in self.sources])


def finest_level(task: TransferTask, guide_weight: float, guide_blur: float, run: Run) -> TransferLevel:
    """With the guide's spread at `guide_weight` times the texture's."""
    among = task.exemplars
    transform = FeatureTransform.fit(
        np.concatenate([sample_values(e.pixels, e.allowed) for e in among]), among[0].axes.channels
    )
    textures = [transform.features(e.pixels, e.allowed, run) for e in among]
    guides = [blurred(np.asarray(e.guide), guide_blur, e.allowed) for e in among]
    texture_axes, texture_spread = _principal_axes(textures, task)
    guide_axes, guide_spread = _principal_axes(guides, task)
    guide_axes = guide_axes[:, : WIDE - 1 - min(texture_axes.shape[1], 4)]
    texture_axes = texture_axes[:, : WIDE - 1 - guide_axes.shape[1]]
    split, used = texture_axes.shape[1], texture_axes.shape[1] + guide_axes.shape[1]
    count = feature_count(used)
    to_texture = np.pad(texture_axes, ((0, 0), (0, count - split)))
    to_guide = np.pad(guide_axes, ((0, 0), (split, count - used))) * (guide_weight * texture_spread / guide_spread)
    sources = [
        (_mapped(texture, to_texture) + _mapped(guide, to_guide), e.allowed.astype(np.float32))
        for texture, guide, e in zip(textures, guides, among, strict=True)
    ]
    return TransferLevel(
        _mapped(blurred(task.target, guide_blur), to_guide), sources, split, texture_spread, task.axes.spacing
    )


def pyramid(finest: TransferLevel, radius: int, run: Run) -> list[TransferLevel]:
    """From the finest level to the coarsest at which every source still has patches to offer."""
    levels, offering = [finest], finest.patch_counts(radius) >= FEWEST_PATCHES
    while offering.any():
        run.report(0)
        level = levels[-1]
        shapes = [level.target.shape[:3], *(share.shape for _, share in level.sources)]
        factors = halving(tuple(np.min(shapes, axis=0)), level.spacing, 2 * radius + 2)
        target = halved(level.target, np.ones(shapes[0], np.float32), factors, run)[0]
        sources = [halved(features, share, factors, run) for features, share in level.sources]
        coarser = TransferLevel(target, sources, level.split, level.spread, wider(level.spacing, factors), factors)
        across = min(max(target.shape[:3]), max(max(share.shape) for _, share in sources)) / (2 * radius + 1)
        if factors == (1, 1, 1) or across < COARSEST or coarser.patch_counts(radius)[offering].min() < FEWEST_PATCHES:
            break
        levels.append(coarser)
    return levels


def blurred(values: np.ndarray, width: float, weight: np.ndarray | None = None) -> np.ndarray:
    """A Gaussian mean of (Z, Y, X, C) values within each slice, since slices may be far apart."""
    if not width:
        return values
    if weight is not None and not weight.all():
        return np.stack([weighted_blur(*plane, gaussian(width)) for plane in zip(values, weight, strict=True)])
    return np.stack([gaussian(width)(plane) for plane in values]).reshape(values.shape)


def _principal_axes(pictures: list[np.ndarray], task: TransferTask) -> tuple[np.ndarray, float]:
    """The directions in which the sources' pixels vary, the strongest first, and their standard deviation in all."""
    samples = np.concatenate([sample_values(p, e.allowed) for p, e in zip(pictures, task.exemplars, strict=True)])
    variances, axes = principal_components(scatter_matrix(samples) / len(samples))
    count = max(int(np.count_nonzero(variances > 1e-7 * variances[-1])), 1)
    return axes[:, ::-1][:, :count].astype(np.float32), max(math.sqrt(max(variances.sum(), 0)), 1e-3)


def _mapped(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    # Not BLAS, whose rounding may depend on its number of threads.
    return np.einsum("zyxi,ij->zyxj", values, matrix, order="C", dtype=np.float32)
