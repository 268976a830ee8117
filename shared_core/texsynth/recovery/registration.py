"""Finding the warp and the change of light under which one view matches another.

This is Lucas and Kanade's method (1981) on the nodes of a spline (Szeliski and Coughlan, "Spline-Based Image
Registration", 1997). A thin plate's bending energy carries the motion across holes and featureless areas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from texsynth.recovery.light import Light, trend
from texsynth.recovery.normal_equations import NormalEquations
from texsynth.recovery.view import FINEST, MAD_TO_DEVIATION, View, masked_blur
from texsynth.recovery.warp import Warp, interpolated

_LEAST_NODE_STEP, _LEAST_STRIDE = 16, 3  # pixels between nodes, and between samples
_STIFFNESS = 400.0  # bending costs this much, against one sample that is off by the noise
_MOST_CELLS = {2: 14, 3: 5}  # along one axis, by the number of axes
_SAMPLES_PER_STEP = {2: 8, 3: 5}
_BEST_PRECISION = 0.2  # pixels; no one sample places an edge better, since the views differ in sharpness
_FEWEST_SAMPLES = 60
_SETTLED = 0.03  # a step shorter than this, in widths of the blur, is the last
_LEAST_NOISE = 1e-3  # in scaled values, so that exact data have finite weights
_OUTLIER = 3.0  # deviations at which a sample counts a quarter
_BACKGROUND = 8.0  # the blur that is taken away before correlating
_LEAST_OVERLAP = 0.25  # of the visible pixels


class Samples(NamedTuple):
    points: np.ndarray  # (N, 3)
    values: np.ndarray  # (N, C)
    slopes: np.ndarray  # (N, C, 3)
    steepness: np.ndarray  # (N, C): the squared length of the slope
    plane: np.ndarray  # (N, 4): see `Reference.plane`


class Reference:
    """The view that others are registered to. Its warps start in its own pixels."""

    def __init__(self, view: View, *, stiffness: float = 1.0) -> None:
        dims = 3 if view.shape[0] > 1 else 2
        longest = max(np.multiply(view.shape, view.spacing)[-dims:])
        step = max(_LEAST_NODE_STEP, longest / _MOST_CELLS[dims])
        # The wider a hole, the less the wiggles of its rim say of its middle.
        self.view, self.stiffness = view, stiffness * _STIFFNESS * (step / _LEAST_NODE_STEP) ** 4
        self.still = Warp.still(view.shape, np.maximum(step / np.array(view.spacing), 2))
        stride = max(step / _SAMPLES_PER_STEP[dims], _LEAST_STRIDE)
        self._strides = np.maximum(stride // np.array(view.spacing), 1).astype(int)
        self._samples: dict[float, Samples] = {}

    @cached_property
    def equations(self) -> NormalEquations:
        return NormalEquations(self.still.shifts.shape[:3], self.still.step * self.view.spacing, self.stiffness)

    @cached_property
    def noise(self) -> np.ndarray:
        return self.view.noise()

    def plane(self, points: np.ndarray) -> np.ndarray:
        """The terms of a linear function of place: 1, and z, y and x from -0.5 to 0.5."""
        sides = np.array(self.view.shape)
        return np.column_stack([np.ones(len(points)), (points - (sides - 1) / 2) / sides])

    def samples(self, width: float = FINEST) -> Samples:
        """Evenly spread over what is visible, under a blur."""
        if width not in self._samples:
            blurred = self.view.blurred(width)
            lattice = tuple(slice(min(stride, side - 1) // 2, None, stride) for stride, side in self._lattice)
            values = blurred[lattice]
            slopes = np.zeros((*values.shape, 3), np.float32)
            for axis in np.flatnonzero(np.array(self.view.shape) > 1):
                slopes[..., axis] = np.gradient(blurred, axis=axis)[lattice]
            good = ~np.isnan(values[..., 0] + slopes[..., 0, :].sum(axis=-1))
            points = (np.argwhere(good) * self._strides + [side.start for side in lattice]).astype(np.float32)
            slopes = slopes[good]
            self._samples[width] = Samples(points, values[good], slopes, (slopes**2).sum(axis=-1), self.plane(points))
        return self._samples[width]

    @cached_property
    def contrast(self) -> np.ndarray:
        """Each channel's deviation about a plane, which a change of light could account for."""
        samples = self.samples()
        return np.sqrt(trend(samples.values, samples.plane, np.ones(len(samples.values)))[1])

    @cached_property
    def steepness(self) -> np.ndarray:
        """(Z, Y, X, C): the squared slope under the finest blur; NaN where a neighbour is unknown."""
        blurred = self.view.blurred()
        return np.sum([np.gradient(blurred, axis=axis) ** 2 for axis in range(3) if blurred.shape[axis] > 1], axis=0)

    @property
    def _lattice(self) -> list[tuple[int, int]]:
        return list(zip(self._strides.tolist(), self.view.shape, strict=True))


@dataclass(frozen=True, eq=False)
class Match:
    """A view laid over the reference, and how they compare at the samples that both show."""

    reference: Reference
    view: View
    warp: Warp
    light: Light
    samples: Samples
    differences: np.ndarray  # (N, C): the reference less the view
    deviation: np.ndarray  # (C,): of the differences, without outliers
    weights: np.ndarray  # (N,): near 0 for outliers

    @property
    def error(self) -> float:
        """The typical difference, as a fraction of the reference's range."""
        return float(self.deviation.mean() / 2)

    def laid_over(self, points: np.ndarray) -> np.ndarray:
        """The view's blurred values at points of the reference, in the reference's light; NaN where hidden."""
        return self.light.applied(interpolated(self.view.blurred(), self.warp(points)), self.reference.plane(points))


def registered(
    reference: Reference, view: View, start: Warp, widths: Sequence[float] = (FINEST,), steps: int = 6
) -> Match | None:
    """Improve a warp under each blur in turn. It may start off by twice the first. None if the views hardly overlap."""
    match, warp = None, start
    for width in widths:
        match = compared(reference, view, warp, width)
        for _ in range(steps):
            if match is None:
                break
            update = _gauss_newton_step(match)
            warp = warp.moved(update)
            match = compared(reference, view, warp, width, match.light)
            if np.abs(update).mean() * 3 < _SETTLED * width:
                break
    return match


def compared(
    reference: Reference, view: View, warp: Warp, width: float = FINEST, light: Light | None = None
) -> Match | None:
    """The light is fitted anew; an earlier fit helps to tell the outliers."""
    samples = reference.samples(width)
    places = warp(samples.points)
    values = interpolated(view.blurred(width), places)
    both = np.flatnonzero(
        ~np.isnan(values[:, 0]) & (np.abs(places[:, 0] - (view.shape[0] - 1) / 2) <= view.shape[0] / 2)
    )
    if len(both) < _FEWEST_SAMPLES:
        return None
    samples, values = Samples(*(field.take(both, axis=0) for field in samples)), values.take(both, axis=0)
    light = light or Light.fit(values, samples.values, samples.plane, np.ones(len(both)))
    differences = samples.values - light.applied(values, samples.plane)
    median = np.partition(np.abs(differences), len(both) // 2, axis=0)[len(both) // 2]
    deviation = np.maximum(MAD_TO_DEVIATION * median, _LEAST_NOISE)
    # An edge that is not yet in its place is no outlier.
    expected = (_OUTLIER * deviation) ** 2 + samples.steepness * width**2
    weights = 1 / (1 + (differences**2 / expected).mean(axis=1)) ** 2
    light = Light.fit(values, samples.values, samples.plane, weights)
    differences = samples.values - light.applied(values, samples.plane)
    return Match(reference, view, warp, light, samples, differences, deviation, weights)


def likeliest_shift(reference: View, view: View) -> np.ndarray:
    """The (z, y, x) shift, to within a pixel, at which what both show correlates best. The views have one shape."""
    first, second = _detail(reference), _detail(view)
    sides = [fft.next_fast_len(side + side // 2, real=True) for side in first.shape[1:]]
    spectra = [fft.rfftn(one, sides, axes=(1, 2, 3)) for one in (first, second)]
    product, overlap = fft.irfftn(spectra[0].conj() * spectra[1], sides, axes=(1, 2, 3))
    score = np.where(overlap >= _LEAST_OVERLAP * overlap.max(), product / np.sqrt(np.maximum(overlap, 1)), -np.inf)
    peak = np.array(np.unravel_index(score.argmax(), sides))
    return np.where(2 * peak > sides, peak - sides, peak) * (1, 2, 2)


def _detail(view: View) -> np.ndarray:
    """At every other row and column: the view without its background, and where it is known."""
    grey = view.blurred()[:, ::2, ::2].mean(axis=-1, keepdims=True)
    known = ~np.isnan(grey[..., 0])
    background = masked_blur(grey, known, _BACKGROUND, (view.spacing[0], 2 * view.spacing[1], 2 * view.spacing[2]))[0]
    detail = np.where(known, (grey - background)[..., 0], 0)
    limit = 2 * detail.std()  # so that a bright thing that moves by itself cannot outvote the scene
    return np.stack([detail.clip(-limit, limit), known], dtype=np.float32)


def _gauss_newton_step(match: Match) -> np.ndarray:
    """The change of each node's shift."""
    warp, samples = match.warp, match.samples
    weights = match.weights[:, None] / (match.deviation**2 + _BEST_PRECISION**2 * samples.steepness)
    places = samples.points / warp.step
    return match.reference.equations.step(warp.shifts, places, samples.slopes, match.differences, weights)
