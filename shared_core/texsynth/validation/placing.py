"""Laying copies of the holes on intact data near them."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from texsynth.core.boxes import Box, corner, widened
from texsynth.core.kernels import kernel
from texsynth.core.morphology import dilate
from texsynth.inpainting.runs import Runs, components, painted, run_bounds
from texsynth.inpainting.windows import WindowRules

GAP = 2  # pixels between a copy and any other hole, so that it has a rim of its own
CROWDED = 0.25  # where holes and their gaps take more of the picture than this, copies need only not touch them
DISTANCE = 0.5, 2.0  # between a hole and its copy, in the hole's widths
SCATTER = 8  # pixels more at most, so that even a speck's copies fall on different data
FURTHEST = 2.0  # times all that, by the last attempt
ATTEMPTS = 40
CHOICES = 4  # of so many places that fit, a copy takes the one whose rim is most like the hole's
LEAST_KEPT = 2 / 3  # of a hole that fits nowhere whole, as a long scratch may not
_MOST_DRAWS = 61  # further holes use the same random numbers again


class Points(NamedTuple):
    """Some pixels for each of several holes."""

    places: np.ndarray  # (N, 3), hole by hole
    starts: np.ndarray  # where each hole's begin, and last N


class Moves(NamedTuple):
    """What the offsets of each hole's attempts are made from."""

    draws: np.ndarray  # (sets, ATTEMPTS, 5): a direction, a distance in widths, and one in pixels
    widths: np.ndarray
    at_edge: np.ndarray
    spacing: np.ndarray


@dataclass(frozen=True, eq=False)
class Shapes:
    """The connected holes of one window, in a box that has room for their copies."""

    box: Box
    pixels: Points
    widths: np.ndarray  # the side of a square or cube of each hole's size, in the finest pixels
    at_edge: np.ndarray  # (holes, 3): which axes it meets an end of
    rules: WindowRules

    @classmethod
    def of(cls, runs: Runs, rules: WindowRules) -> Self:
        labels, boxes = components(runs)
        widths = (boxes[:, 6] * math.prod(rules.spacing[-rules.dims :])) ** (1 / rules.dims)
        reach = FURTHEST * (GAP + DISTANCE[1] * widths.max() + SCATTER)
        own = run_bounds(runs)
        box = widened(own, tuple(math.ceil(reach / size) + GAP for size in rules.spacing), rules.shape)
        order = np.argsort(np.repeat(labels, runs[:, 3] - runs[:, 2]), kind="stable")
        places = np.argwhere(painted(runs, own))[order] + corner(own) - corner(box)
        at_edge = (boxes[:, :3] == 0) | (boxes[:, 3:6] == rules.shape)
        return cls(box, Points(places, np.cumsum([0, *boxes[:, 6]])), widths, at_edge, rules)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.pixels.starts)


class Site:
    """Some holes, and the data around them."""

    def __init__(self, shapes: Shapes, intact: np.ndarray, holes: np.ndarray, tone: np.ndarray) -> None:
        """All are over the shapes' box. `tone` is what rims are compared by."""
        self._shapes, rules = shapes, shapes.rules
        extends = np.greater(rules.shape, 1)
        self._gap = np.maximum(GAP // np.array(rules.spacing), 1).astype(np.int64) * extends
        if dilate(holes, tuple(self._gap)).mean() > CROWDED:
            self._gap = extends.astype(np.int64)
        self._free = intact & ~dilate(holes, tuple(self._gap))
        self._tone = np.where(intact & ~holes, tone, np.nan).astype(np.float32, order="C")
        self._rims = Points(*_rims(*shapes.pixels, self._gap, np.ascontiguousarray(holes)))

    def lay(self, taken: np.ndarray, rng: np.random.Generator, *, alike: bool) -> tuple[np.ndarray, np.ndarray]:
        """Lay one copy of each hole, clear of those that are `taken`.

        Returns which of the shapes' pixels lies at each place, or -1, and which of the holes found a place.
        If `alike`, holes of one size move by the same offset wherever that fits.
        """
        shapes, laid = self._shapes, np.full(taken.shape, -1, np.int32)
        free = np.ascontiguousarray(self._free & ~dilate(taken, tuple(self._gap)))
        draws = _draws(rng, 1 if alike else min(len(shapes.widths), _MOST_DRAWS), shapes.rules)
        moves = Moves(draws, shapes.widths, shapes.at_edge, np.array(shapes.rules.spacing))
        largest_first = np.argsort(-shapes.sizes, kind="stable")
        choices = 1 if alike else CHOICES
        placed = _lay(*shapes.pixels, *self._rims, moves, largest_first, choices, self._tone, free, laid)
        return laid, placed


def _draws(rng: np.random.Generator, sets: int, rules: WindowRules) -> np.ndarray:
    directions = rng.normal(size=(sets, ATTEMPTS, 3)) * np.greater(rules.shape, 1)
    distances = rng.uniform((DISTANCE[0], GAP), (DISTANCE[1], GAP + SCATTER), (sets, ATTEMPTS, 2))
    return np.concatenate([directions, distances * np.linspace(1, FURTHEST, ATTEMPTS)[:, None]], axis=-1)


@kernel
def _offset(moves: Moves, hole: int, attempt: int) -> tuple[int, int, int]:
    """A hole at the picture's edge has less to go by, so its copies first try to stay there."""
    z, y, x, in_widths, in_pixels = moves.draws[hole % len(moves.draws), attempt]
    held = moves.at_edge[hole]
    along_edge = 0.0 if held[0] else z, 0.0 if held[1] else y, 0.0 if held[2] else x
    if attempt < ATTEMPTS // 2 and along_edge != (0.0, 0.0, 0.0):
        z, y, x = along_edge
    scale = (in_widths * moves.widths[hole] + in_pixels) / math.sqrt(z * z + y * y + x * x + 1e-24)
    return round(scale * z / moves.spacing[0]), round(scale * y / moves.spacing[1]), round(scale * x / moves.spacing[2])


@kernel
def _is_inside(z: int, y: int, x: int, shape: tuple[int, int, int]) -> bool:
    return 0 <= z < shape[0] and 0 <= y < shape[1] and 0 <= x < shape[2]


@kernel
def _rims(places: np.ndarray, starts: np.ndarray, gap: np.ndarray, holes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each hole, the pixels within the gap of it that lie in no hole; also those beyond the picture's edge."""
    depth, rows, columns = holes.shape
    last_seen_by = np.full((depth + 2 * gap[0], rows + 2 * gap[1], columns + 2 * gap[2]), -1, np.int32)
    found, firsts = [(0, 0, 0)][:0], np.zeros(len(starts), np.int64)
    for hole in range(len(starts) - 1):
        for at in range(starts[hole], starts[hole + 1]):
            for z in range(places[at, 0] - gap[0], places[at, 0] + gap[0] + 1):
                for y in range(places[at, 1] - gap[1], places[at, 1] + gap[1] + 1):
                    for x in range(places[at, 2] - gap[2], places[at, 2] + gap[2] + 1):
                        if last_seen_by[z + gap[0], y + gap[1], x + gap[2]] != hole:
                            last_seen_by[z + gap[0], y + gap[1], x + gap[2]] = hole
                            if not (_is_inside(z, y, x, holes.shape) and holes[z, y, x]):
                                found.append((z, y, x))
        firsts[hole + 1] = len(found)
    rims = np.empty((len(found), 3), np.int64)
    for at in range(len(found)):
        rims[at, 0], rims[at, 1], rims[at, 2] = found[at]
    return rims, firsts


@kernel
def _level_and_spread(rim: np.ndarray, dz: int, dy: int, dx: int, tone: np.ndarray) -> tuple[float, float]:
    count = total = squares = 0.0
    for at in range(len(rim)):
        z, y, x = rim[at, 0] + dz, rim[at, 1] + dy, rim[at, 2] + dx
        if _is_inside(z, y, x, tone.shape) and not math.isnan(tone[z, y, x]):
            count += 1
            total += tone[z, y, x]
            squares += tone[z, y, x] ** 2
    level = total / max(count, 1)
    return level, math.sqrt(max(squares / max(count, 1) - level**2, 0))


@kernel
def _free_count(pixels: np.ndarray, dz: int, dy: int, dx: int, free: np.ndarray) -> int:
    count = 0
    for at in range(len(pixels)):
        z, y, x = pixels[at, 0] + dz, pixels[at, 1] + dy, pixels[at, 2] + dx
        if _is_inside(z, y, x, free.shape) and free[z, y, x]:
            count += 1
    return count


@kernel
def _lay(
    places: np.ndarray,
    starts: np.ndarray,
    rims: np.ndarray,
    rim_starts: np.ndarray,
    moves: Moves,
    order: np.ndarray,
    choices: int,
    tone: np.ndarray,
    free: np.ndarray,
    laid: np.ndarray,
) -> np.ndarray:
    """Mark each hole's copy in `laid`, and take it and its rim out of `free`. Returns which holes have one."""
    placed = np.zeros(len(order), np.bool_)
    for hole in order:
        pixels, rim = places[starts[hole] : starts[hole + 1]], rims[rim_starts[hole] : rim_starts[hole + 1]]
        level, spread = _level_and_spread(rim, 0, 0, 0, tone)
        best, most_kept, least_unlike, fits = 0, 0, np.inf, 0
        for attempt in range(ATTEMPTS):
            dz, dy, dx = _offset(moves, hole, attempt)
            kept = _free_count(pixels, dz, dy, dx, free)
            if kept == len(pixels):
                other_level, other_spread = _level_and_spread(rim, dz, dy, dx, tone)
                unlike = abs(other_level - level) + abs(other_spread - spread)
                if unlike < least_unlike:
                    best, most_kept, least_unlike = attempt, kept, unlike
                fits += 1
                if fits == choices:
                    break
            elif kept > most_kept:
                best, most_kept = attempt, kept
        if most_kept < LEAST_KEPT * len(pixels):
            continue
        placed[hole] = True
        dz, dy, dx = _offset(moves, hole, best)
        for at in range(len(pixels) + len(rim)):
            place = pixels[at] if at < len(pixels) else rim[at - len(pixels)]
            z, y, x = place[0] + dz, place[1] + dy, place[2] + dx
            if _is_inside(z, y, x, free.shape) and free[z, y, x]:
                laid[z, y, x], free[z, y, x] = starts[hole] + at if at < len(pixels) else -1, False
    return placed
