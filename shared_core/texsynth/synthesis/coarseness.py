"""Ground that is photographed at a slant, and so gets coarser from one side to the other."""

import math
from dataclasses import replace

import cv2
import numpy as np

from texsynth.core.sources import Exemplar
from texsynth.synthesis.trends import CELLS, brightness_of, cell_means, is_photograph, significant_trend

UNNOTICED = 1.2  # as measured here, which is about 1.3 in truth: sizes within this ratio pass for one kind of ground
LEAST_KEPT = 0.6  # of a side: a narrower part would repeat too plainly
_GRAIN = 1.0  # pixels: finer changes are noise, which is the same at any distance


def evenly_coarse(sample: Exemplar) -> Exemplar:
    """The sample itself, or with only so much of its middle allowed as holds things of about one size."""
    if not is_photograph(sample) or not sample.allowed.all():  # where the user has chosen what to copy, that stands
        return sample
    sizes = _log_sizes(brightness_of(sample))
    allowed = sample.allowed.copy()
    for axis in (1, 2):
        trend = significant_trend(sizes, [axis == other for other in range(3)], degree=1)
        spread = 0 if trend is None else np.ptp(trend) * CELLS / (CELLS - 1)
        if spread > math.log(UNNOTICED):
            lines = np.moveaxis(allowed, axis, 0)
            margin = round(len(lines) * (1 - max(math.log(UNNOTICED) / spread, LEAST_KEPT)) / 2)
            lines[:margin] = lines[len(lines) - margin :] = False
    return sample if allowed.all() else replace(sample, allowed=allowed)


def _log_sizes(brightness: np.ndarray) -> np.ndarray:
    """For each cell: its contrast over its slope, which grows with the size of things and not with the light."""
    everywhere = np.ones(brightness.shape, bool)
    with np.errstate(all="ignore"):
        smooth = cv2.GaussianBlur(brightness, (0, 0), _GRAIN)
        shading = cv2.blur(smooth, tuple(side // CELLS * 2 for side in smooth.shape[::-1]))
        contrast, slope = np.abs(smooth - shading), np.hypot(*np.gradient(smooth))
        return np.log(cell_means(contrast, everywhere) / cell_means(slope, everywhere))
