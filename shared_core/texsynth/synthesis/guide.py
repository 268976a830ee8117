"""What a patchwork should look like from afar: a painted layout, or the lattice of a regular sample that must tile."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.layout import Triple
from texsynth.core.run import Run
from texsynth.matching.features import Palette
from texsynth.synthesis.measure import Structure, lattice
from texsynth.synthesis.patch_finder import PatchFinder
from texsynth.synthesis.resample import resampled
from texsynth.synthesis.task import Task

LAYOUT_WEIGHT = 4.0  # against the overlap's 1
LATTICE_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class Guide:
    """Wanted features and their weights, one for each block of the canvas."""

    features: np.ndarray
    weights: np.ndarray
    extent: Triple
    finder: PatchFinder

    @classmethod
    def of(cls, task: Task, palette: Palette, structure: Structure, finder: PatchFinder, run: Run) -> Self | None:
        """None if the canvas is free."""
        places = [np.arange(0, side, size) for side, size in zip(task.extent, finder.block, strict=True)]
        shape = tuple(len(along) for along in places)
        features = np.empty((*shape, finder.usual.size), np.float32)
        features[:] = finder.usual
        if task.painted is not None:
            painted = palette.features(task.painted.pixels, task.painted.allowed, run)
            weights = resampled(task.painted.allowed, shape)
            for channel in range(painted.shape[-1] - 1):  # a painting says nothing of roughness
                features[..., channel] = resampled(painted[..., channel], shape) / np.maximum(weights, 1e-6)
            return cls(features, LAYOUT_WEIGHT * weights, task.extent, finder)
        # Left to itself, a regular texture would meet the wrap out of step, and break there. Held to a lattice that
        # closes, it gives way by a pixel or two at every seam instead.
        if structure.period[list(task.wraps)].any() and (waves := structure.waves()):
            features[..., 0] += lattice(waves, task.extent, task.wraps, places)
            return cls(features, np.full(shape, LATTICE_WEIGHT, np.float32), task.extent, finder)
        return None

    def at(self, corner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part in the window at this corner, weighted so that distances from it are means."""
        spans = zip(corner, self.finder.shape, self.finder.block, self.extent, self.weights.shape, strict=True)
        cells = np.ix_(
            *(
                np.minimum((np.arange(start, start + size, block) % side + block // 2) // block, count - 1)
                for start, size, block, side, count in spans
            )
        )
        weights = self.weights[cells]
        return self.features[cells], weights / weights.size
