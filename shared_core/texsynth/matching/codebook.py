"""Approximate search through a codebook of Linde, Buzo and Gray's (LBG), as in Stahlhut's section 8."""

import math

import numpy as np

from texsynth.core.run import Run
from texsynth.matching.exhaustive import Matches, Queries, search_partition, search_ranges

SETTLED = 0.05  # the paper's threshold on the relative change in how far the seeds move
MOST_ROUNDS = 6  # later rounds change the cells too little to show
TRAINING_PER_SEED = 32  # enough vectors to place a seed; the others are assigned once, at the end
_WORK_BYTES = 1 << 28  # compared between two chances to cancel


class Codebook:
    """`(R, D)` references in about sqrt(R) cells, of which a query searches the one with the nearest seed."""

    def __init__(self, references: np.ndarray, split: int, weights: np.ndarray, rng: np.random.Generator, run: Run):
        """`weights` are those of the two parts of a vector that is wholly defined."""
        self._split, self._weights = split, weights
        count = math.isqrt(len(references))
        training = references[rng.permutation(len(references))[: count * TRAINING_PER_SEED]]
        seeds, moved = training[:count], math.inf
        for _ in range(MOST_ROUNDS):
            centres = _centres(training, self._assign(training, seeds, run), seeds)
            before, moved, seeds = moved, float(np.abs(centres.astype(int) - seeds).sum()), centres
            if moved == 0 or abs(before - moved) < SETTLED * moved:
                break
        cells = self._assign(references, seeds, run)
        sizes = np.bincount(cells, minlength=count)
        self._seeds = seeds[sizes > 0]
        self._bounds = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        self._order = np.argsort(cells, kind="stable")
        self._references = references[self._order]

    def search(self, queries: Queries, run: Run) -> Matches:
        """A near reference for each query, and its true distance."""

        def look_up(start: int) -> Matches:
            batch = queries[start : start + size]
            cells = search_partition(self._seeds, batch).nearest
            return search_ranges(self._references, batch, self._bounds[cells], self._bounds[cells + 1])

        size = max(_WORK_BYTES // 16 // self._seeds.size, 1)
        index, distance = map(np.concatenate, zip(*run.map(look_up, range(0, len(queries), size)), strict=True))
        return Matches(self._order[index], distance)

    def _assign(self, vectors: np.ndarray, seeds: np.ndarray, run: Run) -> np.ndarray:
        def nearest_seeds(start: int) -> np.ndarray:
            batch = vectors[start : start + size]
            weights = np.tile(self._weights, (len(batch), 1))
            return search_partition(seeds, Queries(batch, np.full_like(batch, 255), weights, self._split)).nearest

        size = max(_WORK_BYTES // seeds.size, 1)
        return np.concatenate(run.map(nearest_seeds, range(0, len(vectors), size)))


def _centres(vectors: np.ndarray, cells: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Each cell's mean; a seed that drew no vector stays."""
    centres = seeds.copy()
    for cell in np.unique(cells):
        centres[cell] = np.rint(vectors[cells == cell].mean(axis=0))
    return centres
