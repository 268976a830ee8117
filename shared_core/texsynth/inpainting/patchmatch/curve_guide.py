"""Holding a fill to the curves that cross its hole.

A curve's cross-section is measured beyond both of its ends, and drawn through the hole. After each vote the pixels
along it are moved towards that drawing, so the next search looks for patches that have the edge in that very place.
"""

from typing import NamedTuple

import numpy as np

from texsynth.core.boxes import around, between, corner, widened
from texsynth.core.kernels import inlined, kernel
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.matching.curves import point_on

PULL = 0.8  # the share of the difference that is taken off after each vote
OWN_SHADING = 0.7  # the share of a stretch's mean difference that is left alone
# The share of a curve's energy by which a fill may miss it at a coarse level. Pulling one that is nearly right only
# breaks a long copy into pieces, and makes it wobble.
TOLERANCE = 0.2
EXACT = 2  # at levels whose pixels are no larger, nothing is tolerated
HALF_WIDTH = 4  # pixels
_BINS_PER_PIXEL = 3  # pixels are binned by their distance from the curve, which blurs less than resampling would
_BINS = 2 * HALF_WIDTH * _BINS_PER_PIXEL + 2
_STRETCH = 32  # pixels along a curve over which the fill is compared with the drawing
_STEP = 0.7  # pixels; so fine a lattice misses no pixel at any angle


class _Held(NamedTuple):
    """One entry for each pixel along the curves."""

    pixels: np.ndarray  # flat, on the canvas
    drawn: np.ndarray  # (N, F)
    weights: np.ndarray
    bins: np.ndarray  # by stretch, and then by distance from the curve
    stretches: int


class CurveGuide:
    """The curves on one level's canvas."""

    def __init__(self, level: HoleLevel, curves: np.ndarray) -> None:
        target = level.target
        drawn, weight = np.empty_like(target.base), np.zeros_like(target.unknown)
        bins = np.zeros(weight.shape, np.int32)
        ends = curves[:, :4].reshape(-1, 2)[:, ::-1]
        box = around(level.box, between((0, *ends.min(axis=0)), (1, *ends.max(axis=0))))
        box = widened(box, (0, 2 * _STRETCH, 2 * _STRETCH), level.hole.shape)
        part, (_, top, left) = level.window.part(box), corner(box).tolist()
        _, first_row, first_column = target.canvas.grid.corner
        moved, start = curves - (left, top, left, top, 0), (first_row - top, first_column - left)
        _draw(np.ascontiguousarray(part.features[0]), part.share[0] > 0.5, moved, start, drawn[0], weight[0], bins[0])
        weight *= target.unknown
        pixels = np.flatnonzero(weight > 0)
        stretches = int(bins.max()) // _BINS + 1
        self._held = _Held(
            pixels, drawn.reshape(weight.size, -1)[pixels], weight.take(pixels), bins.take(pixels), stretches
        )
        self._tolerance = TOLERANCE if level.spacing[2] > EXACT else 0.0

    def impose(self, features: np.ndarray) -> None:
        """Draw the curves into a first guess, in place."""
        _pull(features.reshape(-1, features.shape[-1]), self._held, 1.0, 0.0)

    def pull(self, features: np.ndarray) -> None:
        """Move a fill towards the curves, in place."""
        _pull(features.reshape(-1, features.shape[-1]), self._held, PULL, self._tolerance)


@kernel
def _draw(
    picture: np.ndarray,
    known: np.ndarray,
    curves: np.ndarray,
    start: tuple[int, int],
    drawn: np.ndarray,
    weight: np.ndarray,
    bins: np.ndarray,
) -> None:
    """Where curves cross, the earlier one lies on top."""
    count, first_stretch = picture.shape[2], 0
    for number in range(len(curves)):
        curve = curves[number]
        length = np.sqrt((curve[2] - curve[0]) ** 2 + (curve[3] - curve[1]) ** 2)
        sums, masses = _cross_sections(picture, known, curve, length, float(_STRETCH))
        stretches = int(length / _STRETCH) + 1
        beyond = HALF_WIDTH / length  # a slanting rim hides one side of the curve before its middle
        stations = int((length + 2 * abs(curve[4]) + 2 * HALF_WIDTH) * 1.2 / _STEP)
        for station in range(stations + 1):
            share = station / stations * (1 + 2 * beyond) - beyond
            towards_end = min(max(share, 0.0), 1.0)
            for across in range(int(2 * HALF_WIDTH / _STEP) + 1):
                y, x, distance = _pixel_beside(curve, share, across)
                y, x = y - start[0], x - start[1]
                if not (0 <= y < weight.shape[0] and 0 <= x < weight.shape[1] and abs(distance) < HALF_WIDTH):
                    continue
                below, rest = _bin(distance)
                start_mass = masses[0, below] * (1 - rest) + masses[0, below + 1] * rest
                end_mass = masses[1, below] * (1 - rest) + masses[1, below + 1] * rest
                held = min(2 - 2 * abs(distance) / HALF_WIDTH, 1.0)
                if held <= weight[y, x] or min(start_mass, end_mass) < 0.1:
                    continue
                stretch = first_stretch + int(towards_end * stretches * 0.999)
                weight[y, x], bins[y, x] = held, stretch * _BINS + below
                for feature in range(count):
                    first = sums[0, below, feature] * (1 - rest) + sums[0, below + 1, feature] * rest
                    end = sums[1, below, feature] * (1 - rest) + sums[1, below + 1, feature] * rest
                    drawn[y, x, feature] = first / start_mass * (1 - towards_end) + end / end_mass * towards_end
        first_stretch += stretches


@kernel
def _cross_sections(
    picture: np.ndarray, known: np.ndarray, curve: np.ndarray, length: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Beyond each end, the sums of the features in each bin of distance from the curve, and their masses."""
    rows, columns, count = picture.shape
    sums, masses = np.zeros((2, _BINS, count)), np.zeros((2, _BINS))
    for side in range(2):
        for station in range(int(reach / _STEP)):
            beyond = station * _STEP / length
            for across in range(int(2 * HALF_WIDTH / _STEP) + 1):
                y, x, distance = _pixel_beside(curve, 1 + beyond if side else -beyond, across)
                if 0 <= y < rows and 0 <= x < columns and abs(distance) < HALF_WIDTH and known[y, x]:
                    below, rest = _bin(distance)
                    for near, mass in ((below, 1 - rest), (below + 1, rest)):
                        masses[side, near] += mass
                        for feature in range(count):
                            sums[side, near, feature] += mass * picture[y, x, feature]
        for near in range(1, _BINS - 1):  # a line along the grid leaves bins empty, which their neighbours stand in for
            for other in (near - 1, near + 1):
                masses[side, near] += 0.05 * masses[side, other]
                for feature in range(count):
                    sums[side, near, feature] += 0.05 * sums[side, other, feature]
    return sums, masses


@inlined
def _pixel_beside(curve: np.ndarray, share: float, across: int) -> tuple[int, int, float]:
    """The row and column nearest to a point of the lattice, and that pixel's own distance from the curve."""
    x, y, normal_x, normal_y = point_on(curve, share)
    aside = across * _STEP - HALF_WIDTH
    row, column = round(y + aside * normal_y), round(x + aside * normal_x)
    return row, column, (column - x) * normal_x + (row - y) * normal_y


@inlined
def _bin(distance: float) -> tuple[int, float]:
    place = (distance + HALF_WIDTH) * _BINS_PER_PIXEL
    return int(place), place - int(place)


@kernel
def _pull(features: np.ndarray, held: _Held, share: float, tolerance: float) -> None:
    """Only each bin's mean difference is taken off, so the fill keeps its texture and whatever crosses the curve."""
    pixels, drawn, weights, bins, stretches = held
    count = drawn.shape[1]
    offs, sizes = np.zeros((stretches * _BINS, count), np.float32), np.zeros(stretches * _BINS, np.float32)
    shading, tones = np.zeros((stretches, count), np.float32), np.zeros((stretches, count), np.float32)
    masses = np.zeros(stretches, np.float32)
    for entry, pixel in enumerate(pixels):
        own, stretch, weight = bins[entry], bins[entry] // _BINS, weights[entry]
        sizes[own] += 1
        masses[stretch] += weight
        for feature in range(count):
            off = drawn[entry, feature] - features[pixel, feature]
            offs[own, feature] += off
            shading[stretch, feature] += weight * off
            tones[stretch, feature] += weight * drawn[entry, feature]
    misfits, contrasts = np.zeros(stretches, np.float32), np.zeros(stretches, np.float32)
    for entry, own in enumerate(bins):
        stretch = own // _BINS
        for feature in range(count - 1):
            off = offs[own, feature] / sizes[own] - shading[stretch, feature] / masses[stretch]
            misfits[stretch] += weights[entry] * off**2
            contrasts[stretch] += (
                weights[entry] * (drawn[entry, feature] - tones[stretch, feature] / masses[stretch]) ** 2
            )
    for entry, pixel in enumerate(pixels):
        own, stretch = bins[entry], bins[entry] // _BINS
        astray = max(1 - tolerance * contrasts[stretch] / (misfits[stretch] + 1e-20), 0)
        for feature in range(count):
            off = offs[own, feature] / sizes[own] - OWN_SHADING * shading[stretch, feature] / masses[stretch]
            features[pixel, feature] += share * astray * weights[entry] * off
