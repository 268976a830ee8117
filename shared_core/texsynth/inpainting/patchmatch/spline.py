"""Where the surroundings are smooth at a hole's scale, a spline predicts its broad shape better than any patch.

That holds for uneven lighting, blurred backgrounds and soft tissue, and to some degree for every volume, which has
few look-alikes for a cubic patch. The fill is moved towards the spline, and keeps its grain.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from texsynth.core.blas import one_blas_thread
from texsynth.core.boxes import Box, bounds, widened
from texsynth.core.morphology import dilate, distance_to
from texsynth.core.run import Run
from texsynth.inpainting.patchmatch.levels import HoleLevel, first_no_thicker, with_fill
from texsynth.seams.poisson import spline_fill

THICKEST = 8  # pixels; the spline is found at the first level where the hole is no thicker
THICKEST_REDUCED = 18  # the same in a picture's large hole, where a coarser spline would crease the rim
# Two signs of smoothness, each with the values at which the spline begins to count and counts in full. Both are
# energies beside that of the second differences; an edge in a photograph reaches the first value of each.
CURVING = (5.0, 10.0)  # second differences of twice the step: 1 in noise, 16 on a parabola
SLOPING = (12.0, 30.0)  # first differences of four times the step: 1/3 in noise, without limit on a ramp
DOUBT = 3.0  # the spline's mean squared error in a hole, beside a cubic's around it
_HOPELESS = 0.05**2  # no smooth fill is off by more than this
_FEWEST_AROUND = 30
MOST_SHARE = 0.9
LEAST_SHARE = 0.5  # in volumes, and where no whole patch is known


@dataclass(frozen=True, eq=False)
class Spline:
    """How smooth a hole's surroundings are."""

    levels: list[HoleLevel]  # from the finest to the one at which the spline is found
    box: Box  # the hole and its surroundings at that level
    share: float
    stiffness: float
    is_smooth: bool  # else it only makes up for too few patches

    @classmethod
    def around(cls, levels: list[HoleLevel]) -> Self | None:
        """None if a spline would not help."""
        thickest = THICKEST_REDUCED if levels[0].dims == 2 and levels[0].thickness > THICKEST_REDUCED else THICKEST
        number = first_no_thicker(levels, thickest)
        level = levels[number]
        if level.thickness > thickest or any(level.wraps):
            return None
        box = widened(level.box, (6, 6, 6), level.hole.shape)
        part = level.window.part(box)
        known, step = part.share > 0.999, max(round(level.thickness / 4), 1)
        curving, sloping = _signs(part.features[..., 0], known, dilate(level.hole[box], (4, 4, 4)), step)
        share = MOST_SHARE * float(max(np.interp(curving, CURVING, (0, 1)), np.interp(sloping, SLOPING, (0, 1))))
        is_smooth = share > 0
        if levels[0].dims == 3 or levels[0].partial_patches:
            share = max(share, LEAST_SHARE)
        return cls(levels[: number + 1], box, share, curving**3, is_smooth) if share and known.any() else None

    def interpolate(self, values: np.ndarray, known: np.ndarray, free: np.ndarray) -> None:
        """Fill in values at the spline's level."""
        level = self.levels[-1]
        spline_fill(values, known, free, level.spacing, self.stiffness, int(3 * level.thickness**2) + 10)

    def pull(self, made: np.ndarray, run: Run) -> np.ndarray:
        """A hole's (N, F) features, moved towards the spline."""
        finest, level = self.levels[0], self.levels[-1]
        part = level.window.part(self.box)
        spline, known = part.features.copy(), part.share > 0.999
        free = dilate(level.hole[self.box], (1, 1, 1)) & ~known
        is_doubted = len(self.levels) > 1 and level.dims == 2
        doubt = DOUBT * _cubic_misfit(spline[0], known[0] & dilate(free, (0, 5, 5))[0]) if is_doubted else np.zeros(1)
        if doubt[0] > _HOPELESS:
            return made
        self.interpolate(spline, known, free)

        known_too = with_fill(self.levels, made, self.box, run)
        filled, weight = known_too.features, known_too.share
        change = (spline - filled) * (np.float32(self.share) * (free & (weight > 0)))[..., None]
        if is_doubted:  # the share of the difference that is the fill's error, and not the spline's
            change *= (1 - doubt / (np.square(change[free]).mean(axis=0) + 1e-20)).clip(0)
        scale = np.prod([above.factors for above in self.levels], axis=0)
        hole = finest.hole[tuple(slice(s.start * step, s.stop * step) for s, step in zip(self.box, scale, strict=True))]
        with_rim = widened(bounds(hole), (1, 1, 1), hole.shape)  # in a volume, a small part of the spline's box
        hole = hole[with_rim]
        for axis in (0, 2, 1):  # a stack's box shrinks most along its depth
            change = _softly_enlarged(change, axis, scale[axis], with_rim[axis])
        if len(self.levels) == 1:
            return made + change[hole]
        depth = distance_to(~hole)[hole] / np.float32(scale[2] / 2)  # the rim must stay level with what is known
        return made + change[hole] * (1 - np.square(1 - np.minimum(depth, 1)))[:, None]


def _cubic_misfit(features: np.ndarray, around: np.ndarray) -> np.ndarray:
    """For each feature, the mean squared difference of some pixels from the cubic that fits them best."""
    y, x = (along / len(around) - 0.5 for along in np.nonzero(around))
    if len(y) < _FEWEST_AROUND:
        return np.ones(features.shape[-1])
    terms = np.transpose([x**i * y**j for i in range(4) for j in range(4 - i)])
    with one_blas_thread():
        misfit = features[around] - terms @ np.linalg.lstsq(terms, features[around])[0]
    spread = np.zeros_like(features)
    spread[around] = misfit
    misfit = cv2.blur(spread, (3, 3))[around]  # noise does not mislead the spline
    return np.square(misfit).mean(axis=0)


def _signs(tone: np.ndarray, known: np.ndarray, near: np.ndarray, step: int) -> tuple[float, float]:
    """The two signs of smoothness, from runs of five known pixels near the hole."""
    sums = np.zeros(3)
    for axis in range(3):
        length = tone.shape[axis] - 4 * step
        if length > 0:
            spans = [(slice(None),) * axis + (slice(k * step, k * step + length),) for k in range(5)]
            runs = np.nonzero(np.logical_and.reduce([near[spans[2]], *(known[span] for span in spans)]))
            first, left, middle, right, last = (tone[span][runs] for span in spans)
            sums += np.square([left + right - 2 * middle, first + last - 2 * middle, last - first]).sum(axis=1)
    return (min(float(sums[1] / sums[0]), 16.0), float(sums[2] / sums[0])) if sums[0] else (2.0, 0.0)


def _softly_enlarged(values: np.ndarray, axis: int, factor: int, span: slice) -> np.ndarray:
    """A span of the quadratic B-spline over an axis's values; even at the same size it leaves out the finest detail."""
    places = ((np.arange(span.start, span.stop) + 0.5) / factor - 0.5).astype(np.float32)
    if values.shape[axis] == 1:
        return np.broadcast_to(values, (*values.shape[:axis], len(places), *values.shape[axis + 1 :]))
    nearest = np.rint(places)
    off = (places - nearest).reshape(-1, *[1] * (3 - axis))
    before, at, after = (values.take(nearest.astype(int) + k, axis, mode="clip") for k in (-1, 0, 1))
    return before * ((0.5 - off) ** 2 / 2) + at * (0.75 - off**2) + after * ((0.5 + off) ** 2 / 2)
