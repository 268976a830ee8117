"""What a patchwork follows besides its overlaps: a painted layout, or the lattice of a regular sample that must tile.

A guide takes a window's corner, and gives the extra cost of each of the finder's coarse positions there.
"""

from collections.abc import Callable

import numpy as np

from texsynth.core.layout import Triple
from texsynth.synthesis.patch_finder import PatchFinder
from texsynth.synthesis.resample import resampled

Guide = Callable[[np.ndarray], np.ndarray]

LAYOUT_WEIGHT = 2.0  # against the overlap's 1; more follows the painting with worse seams
LATTICE_WEIGHT = 2.0  # times the variance: being wholly out of step costs more than any overlap


def layout_guide(features: np.ndarray, painted: np.ndarray, extent: Triple, finder: PatchFinder) -> Guide:
    """Follow the features of a picture of any size, where it is `painted`."""
    blocks = tuple(-(-side // size) for side, size in zip(extent, finder.block, strict=True))
    weights = resampled(painted, blocks)
    wanted = np.empty((*blocks, features.shape[-1]), np.float32)
    wanted[..., -1] = finder.usual[-1]  # a painting says nothing of roughness
    for channel in range(features.shape[-1] - 1):
        wanted[..., channel] = resampled(features[..., channel], blocks) / np.maximum(weights, 1e-6)

    def costs(corner: np.ndarray) -> np.ndarray:
        spans = zip(corner, finder.shape, finder.block, extent, strict=True)
        cells = np.ix_(*(np.arange(start, start + size, block) % side // block for start, size, block, side in spans))
        return finder.coarse_distances(wanted[cells], weights[cells] * (LAYOUT_WEIGHT / weights[cells].size))

    return costs


def lattice_guide(frequencies: np.ndarray, finder: PatchFinder) -> Guide:
    """Keep in step with a lattice, so that small slips at each seam do not add up to a large one at the wrap."""

    def costs(corner: np.ndarray) -> np.ndarray:
        total = np.zeros(())
        for frequency in frequencies:
            cycles = sum(f * (at - start) for f, at, start in zip(frequency, finder.positions, corner, strict=True))
            total = total + np.sin(np.pi * cycles) ** 2
        return LATTICE_WEIGHT * finder.variance * total

    return costs
