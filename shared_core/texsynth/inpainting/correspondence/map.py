"""Demanet, Song and Chan's map F at one level: its energy, and one sweep of neighbourhood matching."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, scramble, unravel
from texsynth.core.morphology import distance_to
from texsynth.core.run import Run
from texsynth.core.vectors import WIDE, load_wide, store, total, wide
from texsynth.matching.patchmatch.atlas import Atlas
from texsynth.matching.patchmatch.canvas import Canvas

NEAR = 4  # half of a pruned codebook lies within this many neighbourhoods beyond the hole's nearest rim
_WORK = 20_000_000  # vectors compared between two chances to cancel


class EnergyTerms(NamedTuple):
    """What a sweep tries, and what it minimises."""

    candidates: int  # random ones for each pixel, or -1 for all
    coherent: bool  # also try to continue the adjacent pixels' matches
    strict: bool  # equation 7 in place of equation 1
    smoothness: float  # section 5's λ
    pull: float  # and its λ2


class _State(NamedTuple):
    """The map as the kernel takes it. Indices are flat, and count the pixels of the canvas or of the atlas."""

    values: np.ndarray  # u over the canvas
    weights: np.ndarray  # likewise: 1 where u is known or being filled, else 0
    target: np.ndarray  # F over the canvas, or -1
    wrap_around: np.ndarray  # the next canvas pixel that shows the same one across a wrapping edge; they form a ring
    vectors: np.ndarray  # where a neighbourhood's vectors start, in floats from its centre
    lanes: np.ndarray  # 1 for the floats of those vectors that belong to it
    centre: int  # where its centre's floats would be among them
    steps: np.ndarray  # (neighbours, 2): the step to each, on the canvas and in the atlas
    axes: np.ndarray  # (axes, 3): a unit step's axis, and its length on the canvas and in the atlas


class _SourcePatches(NamedTuple):
    """The atlas as the kernel takes it."""

    values: np.ndarray
    valid: np.ndarray
    acceptable: np.ndarray  # the indices where that is true
    vectors: np.ndarray
    shape: Triple
    channels: int  # floats per pixel


class CorrespondenceMap:
    """Starts at random."""

    def __init__(
        self,
        atlas: Atlas,
        window: np.ndarray,
        known: np.ndarray,
        hole: np.ndarray,
        spacing: tuple[float, ...],
        wraps: tuple[bool, ...],
        rng: np.random.Generator,
    ) -> None:
        """The window is the atlas's first page."""
        count, radii, arrays = window.shape[-1], atlas.radii, atlas.arrays
        self.atlas, self._hole = atlas, hole
        self.canvas = canvas = Canvas(hole, radii, (1, 1, 1), count, wraps)
        self.values, self.known = canvas.cut(window), canvas.cut(known)
        self._book = _SourcePatches(
            arrays.features, arrays.valid, np.flatnonzero(arrays.valid), atlas.vectors, arrays.shape, count
        )
        units = np.array([(shape[1] * shape[2], shape[2], 1) for shape in (canvas.shape, arrays.shape)]).T
        around = [step for step in itertools.product(*(range(-r, r + 1) for r in radii)) if any(step)]
        self.steps = np.array(sorted(around, key=lambda step: np.abs(step).max())) @ units  # the adjacent ones first
        self._state = _State(
            self.values.reshape(-1, count),
            np.repeat(canvas.cut(known | hole).astype(np.float32).ravel(), count),
            np.full(self.known.size, -1, np.int64),
            _rings(canvas),
            canvas.vectors,
            *_lanes(radii, count),
            self.steps,
            np.ascontiguousarray(np.column_stack([np.arange(3), units])[np.array(radii) > 0]),
        )
        depth = distance_to(known, spacing)[hole] if known.any() else np.zeros(len(canvas.pixels))
        depth /= min(spacing if radii[0] else spacing[1:])
        order = np.argsort(np.ceil(depth), kind="stable")
        homes = np.ravel_multi_index(tuple(np.array(np.nonzero(hole)) + arrays.corners[0, :, None]), arrays.shape)
        reaches = depth.astype(np.int64) + NEAR * (2 * max(radii) + 1)
        self._visits = np.ascontiguousarray(np.column_stack([canvas.pixels, homes, reaches])[order])
        self._distances = np.zeros((self.known.size, 2), np.float32)
        self.targets = rng.choice(self._book.acceptable, len(canvas.pixels))

    @property
    def targets(self) -> np.ndarray:
        """F for the hole's pixels in C order, as indices into the atlas. Setting it pastes the values too."""
        return self._state.target[self.canvas.pixels]

    @targets.setter
    def targets(self, targets: np.ndarray) -> None:
        state, pixels = self._state, self.canvas.pixels
        state.target[pixels], state.values[pixels] = targets, self.atlas.features[targets]
        self.canvas.wrap_around(state.target[:, None])
        self.canvas.wrap_around(state.values)

    def interpolate(self, coarser: Self, factors: Triple) -> None:
        """Continue a coarser level's map, wherever that leads to an acceptable pixel."""
        page, index = coarser.enlarged(np.nonzero(self._hole), factors)
        arrays = self.atlas.arrays
        targets = np.ravel_multi_index(tuple(index + arrays.corners[page].T), arrays.shape, mode="clip")
        self.targets = np.where(arrays.valid[targets], targets, self.targets)

    def enlarged(self, pixels: tuple[np.ndarray, ...], scale: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The page and the (3, N) place in it of hole pixels, in pictures `scale` times as large as this level's."""
        arrays, factors = self.atlas.arrays, np.array(scale)[:, None]
        above, rest = np.divmod(pixels, factors)
        on_canvas = np.ravel_multi_index(tuple(above - np.array(self.canvas.grid.corner)[:, None]), self.canvas.shape)
        index = np.array(np.unravel_index(self._state.target[on_canvas], arrays.shape))
        page = arrays.page_of_row[index[1]]
        return page, (index - arrays.corners[page].T) * factors + rest

    def match_guess(self, window: np.ndarray, terms: EnergyTerms, rng: np.random.Generator, run: Run) -> None:
        """Take the map from a guess at the hole's content, by matching its neighbourhoods (section 4's footnote)."""
        self.values[:] = self.canvas.cut(window)
        plain = terms._replace(strict=False, smoothness=0.0, pull=1.0)  # the guess's own pixel counts too
        for _ in range(1 if terms.candidates < 0 else 2):
            self._visit(plain, self.values, False, int(rng.integers(2**62)), run.part(0, 0))
        self.targets = self.targets

    def sweep(self, terms: EnergyTerms, cartoon: np.ndarray, rng: np.random.Generator, run: Run) -> None:
        """Steps 2 to 4. Each pixel is drawn towards the canvas-sized `cartoon` by `terms.pull`."""
        self._visit(terms, cartoon, True, int(rng.integers(2**62)), run)

    def energy(self, run: Run) -> float:
        """Equation 2."""
        self._visit(EnergyTerms(0, False, False, 0.0, 0.0), self.values, False, 0, run.part(0, 0))
        return float(self._distances[:, 0].sum(dtype=np.float64))

    def mean_distances(self) -> np.ndarray:
        """Each hole pixel's share of the last `energy`, per neighbour that it has."""
        squares, neighbours = self._distances[self.canvas.pixels].T
        return squares / np.maximum(neighbours, 1)

    def roughness(self) -> float:
        """The sum of ‖∇F − I‖ over the hole, by forward differences."""
        state, shape = self._state, self.atlas.arrays.shape
        own, squares = np.array(np.unravel_index(self.targets, shape)), np.zeros(len(self.canvas.pixels))
        for axis, step, _ in state.axes:
            beside = state.target[self.canvas.pixels + step]
            jump = np.array(np.unravel_index(beside.clip(0), shape)) - own
            jump[axis] -= 1
            squares += (jump**2).sum(axis=0) * (beside >= 0)
        return float(np.sqrt(squares).sum())

    def _visit(self, terms: EnergyTerms, cartoon: np.ndarray, paste: bool, seed: int, run: Run) -> None:
        acceptable = len(self._book.acceptable)
        if terms.candidates >= acceptable:
            terms = terms._replace(candidates=-1)
        tries = (acceptable if terms.candidates < 0 else terms.candidates) + 10
        size, cartoon = max(_WORK // (tries * len(self._book.vectors)), 1), cartoon.reshape(self._state.values.shape)
        for start in range(0, len(self._visits), size):
            run.report(start / len(self._visits))
            visits = self._visits[start : start + size]
            _match(self._state, self._book, terms, visits, cartoon, paste, seed, self._distances)


def _lanes(radii: Triple, count: int) -> tuple[np.ndarray, int]:
    """Which floats of a square's vectors are its neighbourhood's, and where its centre's start."""
    length = (2 * radii[2] + 1) * count
    rows = np.zeros(((2 * radii[0] + 1) * (2 * radii[1] + 1), length + -length % WIDE), np.float32)
    rows[:, :length] = 1
    centre = len(rows) // 2 * rows.shape[1] + radii[2] * count
    rows.ravel()[centre : centre + count] = 0
    return rows.ravel(), centre


def _rings(canvas: Canvas) -> np.ndarray:
    rings = np.arange(np.prod(canvas.shape))
    originals = rings.copy()
    canvas.wrap_around(originals[:, None])
    for wrap_around in np.flatnonzero(originals != rings):
        rings[wrap_around], rings[originals[wrap_around]] = rings[originals[wrap_around]], wrap_around
    return rings


@kernel
def _match(
    state: _State,
    book: _SourcePatches,
    terms: EnergyTerms,
    visits: np.ndarray,
    cartoon: np.ndarray,
    paste: bool,
    seed: int,
    distances: np.ndarray,
) -> None:
    """Step 3 for some pixels in turn. A visit is the pixel, its own place in the atlas, and how far "near" reaches."""
    count, vectors, target, steps = book.channels, len(state.vectors), state.target, state.steps
    around, weights = np.empty(vectors * WIDE, np.float32), np.empty(vectors * WIDE, np.float32)
    line, slab = book.shape[2], book.shape[1] * book.shape[2]
    adjacent = 3 ** len(state.axes) - 1 if terms.coherent else 0
    drawn = len(book.acceptable) if terms.candidates < 0 else terms.candidates
    for visit in range(len(visits)):
        pixel, home, reach = visits[visit, 0], visits[visit, 1], visits[visit, 2]
        mass = wide(0)
        for k in range(vectors):
            weight = load_wide(state.weights, pixel * count + state.vectors[k]) * load_wide(state.lanes, k * WIDE)
            store(around, k * WIDE, load_wide(state.values, pixel * count + state.vectors[k]))
            store(weights, k * WIDE, weight)
            mass += weight

        # Equation 7's second sum and the cartoon's term each ask for a value at the centre. Up to a constant, that
        # is one weighted distance to the mean of what they ask for.
        for channel in range(count):
            asked, askers = terms.pull * cartoon[pixel, channel], terms.pull
            for k in range(len(steps) if terms.strict else 0):
                theirs = target[pixel - steps[k, 0]]
                if theirs >= 0:
                    asked += book.values[(theirs + steps[k, 1]) * count + channel]
                    askers += 1
            around[state.centre + channel] = asked / askers if askers else 0
            weights[state.centre + channel] = askers

        best, least = -1, np.inf
        for trial in range(-1 - adjacent, drawn):
            if trial == -1 - adjacent:
                candidate = target[pixel]
            elif trial < 0:
                theirs = target[pixel - steps[-1 - trial, 0]]
                candidate = theirs + steps[-1 - trial, 1] if theirs >= 0 else -1
            elif terms.candidates < 0:
                candidate = book.acceptable[trial]
            else:
                bits, candidate = scramble(seed + (pixel << 20) + trial), -1
                if trial % 2:
                    candidate = home + _offset(bits, reach) + _offset(bits >> 16, reach) * line
                    candidate += _offset(bits >> 32, min(reach, book.shape[0] // 2)) * slab
                if candidate < 0 or candidate >= len(book.valid) or not book.valid[candidate]:
                    candidate = book.acceptable[((scramble(bits) & 0xFFFFFFFF) * len(book.acceptable)) >> 32]
            if candidate < 0 or candidate == best or not book.valid[candidate]:
                continue
            squares = wide(0)
            for k in range(vectors):
                difference = load_wide(book.values, candidate * count + book.vectors[k]) - load_wide(around, k * WIDE)
                squares += difference * difference * load_wide(weights, k * WIDE)
            cost = np.float64(total(squares))
            if cost < least and terms.smoothness:
                cost += terms.smoothness * _roughness_near(target, state.axes, book.shape, pixel, candidate)
            if cost < least:
                best, least = candidate, cost
                if cost == 0:
                    break
        distances[pixel, 0], distances[pixel, 1] = least, total(mass) / count
        place = pixel
        while True:
            target[place] = best
            for channel in range(count if paste else 0):
                state.values[place, channel] = book.values[best * count + channel]
            place = state.wrap_around[place]
            if place == pixel:
                break


@inlined
def _offset(bits: int, reach: int) -> int:
    """The lowest 16 random bits as a whole number from -reach to reach."""
    return (((bits & 0xFFFF) * (2 * reach + 1)) >> 16) - reach


@inlined
def _roughness_near(target: np.ndarray, axes: np.ndarray, shape: Triple, pixel: int, candidate: int) -> float:
    """The terms of ‖∇F − I‖ that depend on F at one pixel: its own, and that of the pixel before it on each axis."""
    summed = 0.0
    for before in range(-1, len(axes)):
        at = pixel if before < 0 else pixel - axes[before, 1]
        own, squares = candidate if before < 0 else target[at], 0
        for k in range(len(axes)):
            beside = candidate if k == before else target[at + axes[k, 1]]
            if own >= 0 and beside >= 0:
                found, expected = unravel(beside, shape), unravel(own + axes[k, 2], shape)
                squares += (found[0] - expected[0]) ** 2 + (found[1] - expected[1]) ** 2 + (found[2] - expected[2]) ** 2
        summed += np.sqrt(squares)
    return summed
