"""Specks and short hairs on a scan: small bright or dark shapes with a sheer edge, alone on a quiet ground."""

from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.kernels import inlined, kernel
from texsynth.defects.blobs import halved, mirrored
from texsynth.defects.candidates import Candidates
from texsynth.defects.frame import Frame
from texsynth.defects.options import LEAST_SCORE
from texsynth.defects.regions import add_ring, extremum, mean_of, neighbour_offsets, scatter_of
from texsynth.defects.residuals import local_noise, outliers

THRESHOLD = 9.0  # the speck's contrast over the scatter of the ground around it
ISOLATION_THRESHOLD = 4.0  # and over the clutter farther out, such as the eye around a catchlight
FAINTEST = 0.12  # as a share of the ground's light
SMALL_DOUBT = 3.0  # pixels; the shape of a tiny speck says little
# A profile's skirt is Σv Σv³ / (Σv²)² - 1: 0 for a sheer edge, and 1/3 for any Gaussian, such as a star or a bead.
BRIGHT_SKIRT, DARK_SKIRT = 0.26, 0.28
SKIRT_ERROR = 3.0  # times the scatter over the contrast: what noise or a neighbour may take off the skirt
POINT_AREA = 16.0  # pixels, as (Σv)² / Σv²; a point source of sigma 1.2 has 18
HALO = 0.12  # the share of its contrast that a speck may keep two pixels beyond its edge
OPAQUE = 0.5  # the share of the light that a speck takes, if it is to show through a moving scene
SMALLEST = 3  # pixels
_RINGS = 6  # two for the speck's blurred edge, and then its ground
_MARGIN = _RINGS + 2
_SECTORS, _QUIET_SECTORS = 16, 11  # of the surroundings; the rest may hold a horizon, or other specks
_REACH_WIDTHS, _REACH_PIXELS = 6, 16  # how far out the surroundings go


class _Shapes(NamedTuple):
    """One value for each shape."""

    sign: np.ndarray
    area: np.ndarray  # at half its height
    ground: np.ndarray
    contrast: np.ndarray
    scatter: np.ndarray  # of the ground
    clutter: np.ndarray
    skirt: np.ndarray
    spread: np.ndarray  # its area as (Σv)² / Σv²
    halo: np.ndarray


def find_specks(frame: Frame, grey: np.ndarray, longest: int, widest: int, lowest: float) -> Candidates:
    """`widest` bounds a round speck, and `longest` a hair, or an opaque speck before a moving scene."""
    sought = max(widest, longest) if frame.moving else widest
    padded = mirrored(grey, _MARGIN)
    width, seeds = padded.shape[1], _seeds(grey, sought, frame.step)
    faintest = (lowest * FAINTEST, frame.black, lowest * 8 * frame.step)
    table, owners, places = _measure(padded, seeds, neighbour_offsets(width), longest, _disc_area(sought), faintest)
    scores = _scores(_Shapes(*table.T), frame, widest)
    found = Candidates.of("spots", scores, owners, places // width - _MARGIN, places % width - _MARGIN)
    return found.above(lowest).inside((slice(0, grey.shape[0]), slice(0, grey.shape[1])))


def _disc_area(width: int) -> int:
    return int(np.pi / 4 * (width + 1) ** 2)


def _seeds(grey: np.ndarray, widest: int, step: float) -> np.ndarray:
    """The outliers of reduced images: each square's top and left, its side with the speck's sign, and its ground."""
    seeds, level, factor = [np.empty((0, 4))], grey, 1
    while min(level.shape) >= 8 and (factor == 1 or 3 * factor < widest):
        level, factor = halved(level), 2 * factor
        ground = cv2.medianBlur(level, 5)
        excess = level - ground
        places = outliers(excess, local_noise(excess), 5.0, step, 1)
        places = places[_are_extrema(level.ravel(), places, neighbour_offsets(level.shape[1]))]
        y, x = np.divmod(places, level.shape[1])
        sides = factor * np.sign(excess[y, x])
        seeds.append(np.column_stack([y * factor + _MARGIN, x * factor + _MARGIN, sides, ground[y, x]]))
    return np.concatenate(seeds)


def _scores(shapes: _Shapes, frame: Frame, widest: int) -> np.ndarray:
    light, rounding = np.abs(shapes.ground - frame.black), 8 * frame.step
    needed = np.maximum.reduce([THRESHOLD * shapes.scatter, ISOLATION_THRESHOLD * shapes.clutter, FAINTEST * light])
    strength = shapes.contrast / (needed + rounding) / (1 + SMALL_DOUBT / shapes.area)
    strength[shapes.area > _disc_area(widest)] = 0
    if frame.moving:  # the scene's own shapes are smeared, so a sheer and opaque one is a flaw wherever it lies
        opacity = -shapes.sign * shapes.contrast / (OPAQUE * light + shapes.scatter + rounding)
        strength = np.maximum(strength, opacity)

    skirt = np.maximum(shapes.skirt, 0.01)
    if not frame.developed:  # what is small and bright in a sensor's frame is likely its subject
        skirt += SKIRT_ERROR * shapes.scatter / shapes.contrast * (shapes.sign > 0)
    sheerness = (np.where(shapes.sign > 0, BRIGHT_SKIRT, DARK_SKIRT) / skirt) ** 2
    if frame.developed:  # a speck too small to show its edge is still sharper than what a lens draws
        sheerness = np.maximum(sheerness, (POINT_AREA / shapes.spread) ** 2)
    return np.minimum.reduce([strength, sheerness, HALO * shapes.contrast / (shapes.halo + 1e-12)])


@kernel
def _are_extrema(values: np.ndarray, places: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    kept = np.empty(len(places), np.bool_)
    for number, at in enumerate(places):
        kept[number] = extremum(values, at, neighbours) != 0
    return kept


@kernel
def _measure(
    image: np.ndarray,
    seeds: np.ndarray,
    neighbours: np.ndarray,
    longest: int,
    largest: int,
    faintest: tuple[float, float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow a shape from each seed. Returns rows like `_Shapes`, and each of their pixels' row and flat index.

    `faintest` is the least contrast that is of interest: a share of the light, the value of black, and an amount.
    """
    width, values = image.shape[1], image.ravel()
    table, count = np.empty((len(seeds), 9)), 0
    owners, places = [0][:0], [0][:0]
    visits, ends = np.zeros(values.size, np.int32), np.zeros(_RINGS + 1, np.int64)
    members = np.empty((longest + 2 * _RINGS + 3) ** 2, np.int64)  # the speck, and then ring after ring
    for number in range(len(seeds)):
        top, left, side, ground = int(seeds[number, 0]), int(seeds[number, 1]), seeds[number, 2], seeds[number, 3]
        sign, peak = np.sign(side), top * width + left
        for y in range(top, top + int(abs(side))):
            for at in range(y * width + left, y * width + left + int(abs(side))):
                if sign * (values[at] - values[peak]) > 0:
                    peak = at
        if sign * (values[peak] - ground) < faintest[0] * abs(ground - faintest[1]) + faintest[2]:
            continue
        mark, edge = number + 1, (values[peak] + ground) / 2
        area = _flood(image, peak, sign, edge, neighbours, longest, largest, visits, mark, members)
        if area < SMALLEST:
            continue
        ends[0] = area
        for ring in range(_RINGS):
            ends[ring + 1] = add_ring(members, ends[ring - 1] if ring else 0, ends[ring], neighbours, visits, mark)

        ground, scatter = mean_of(values, members, ends[2], ends[-1]), scatter_of(values, members, ends[2], ends[-1])
        contrast = sign * (mean_of(values, members, 0, area) - ground)
        if contrast <= LEAST_SCORE * THRESHOLD * scatter:
            continue
        first = second = third = 0.0
        for member in range(ends[3]):
            level = sign * (values[members[member]] - ground) / contrast
            first, second, third = first + level, second + level**2, third + level**3
        skirt, spread = first * third / second**2 - 1, first**2 / second
        halo = max(sign * (mean_of(values, members, ends[1], ends[2]) - ground), 0.0)
        clutter = _clutter(image, peak, _REACH_WIDTHS * np.sqrt(area) + _REACH_PIXELS, ground, visits, mark)
        for column, value in enumerate((sign, float(area), ground, contrast, scatter, clutter, skirt, spread, halo)):
            table[count, column] = value
        for member in range(ends[2]):
            if member < ends[1] or sign * (values[members[member]] - ground) > max(2 * scatter, 0.02 * contrast):
                owners.append(count)
                places.append(members[member])
        count += 1
    return table[:count], np.array(owners), np.array(places)


@kernel
def _clutter(image: np.ndarray, peak: int, reach: float, ground: float, visits: np.ndarray, mark: int) -> float:
    """How far the values stray from the ground in most directions, apart from the pixels that bear the mark."""
    height, width = image.shape
    row, column = divmod(peak, width)
    farthest, stride, radius = np.zeros(_SECTORS), max(int(reach) // 16, 2), int(reach)
    for y in range(max(row - radius, 0), min(row + radius + 1, height), stride):
        for x in range(max(column - radius, 0), min(column + radius + 1, width), stride):
            if visits[y * width + x] != mark and (y - row) ** 2 + (x - column) ** 2 <= radius**2:
                sector = int((np.arctan2(y - row, x - column) / (2 * np.pi) + 1) * _SECTORS) % _SECTORS
                farthest[sector] = max(farthest[sector], abs(image[y, x] - ground))
    return np.sort(farthest)[_QUIET_SECTORS - 1]


@inlined
def _flood(
    image: np.ndarray,
    peak: int,
    sign: float,
    edge: float,
    neighbours: np.ndarray,
    longest: int,
    area: int,
    visits: np.ndarray,
    mark: int,
    members: np.ndarray,
) -> int:
    """List the pixels beyond `edge` that touch the peak. Return how many, or 0 if they spread too far."""
    height, width = image.shape
    top, left = divmod(peak, width)
    bottom, right = top, left
    members[0], visits[peak], size, done = peak, mark, 1, 0
    while done < size:
        for offset in neighbours:
            at = members[done] + offset
            if sign * (image.flat[at] - edge) > 0 and visits[at] != mark:
                y, x = divmod(at, width)
                if _MARGIN - 1 <= y <= height - _MARGIN and _MARGIN - 1 <= x <= width - _MARGIN:
                    top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
                    if size == area or max(bottom - top, right - left) > longest:
                        return 0
                    members[size], visits[at], size = at, mark, size + 1
        done += 1
    return size
