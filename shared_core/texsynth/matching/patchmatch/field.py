"""Patch optimisation at one level: find each patch's match (Barnes et al. 2009), then let the matches vote on each
pixel (Wexler et al. 2007). Work is cut into fixed pieces, so the number of threads does not change the result.
"""

import math
from functools import cache

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import WIDE
from texsynth.matching.patchmatch.atlas import Atlas
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.matching.patchmatch.matches import Matches, upsample_field
from texsynth.matching.patchmatch.search import SearchParams, search
from texsynth.matching.patchmatch.voting import Votes, taper, taper_lanes, vote, vote_in_full

_CELLS_PER_PIECE = 1000  # a third of a millisecond: enough to be worth handing to a thread
_MOST_PIECES = 64
_LARGEST_PIECE = 3_000_000  # in cells times vectors, so that a job can be cancelled between pieces


class NearestNeighborField:
    """The nearest-neighbour field: a canvas's features, and the match of each of its patches."""

    def __init__(self, atlas: Atlas, canvas: Canvas, base: np.ndarray, keep: np.ndarray) -> None:
        """Both arrays are (*canvas.shape, F): a vote leaves each feature the share `keep` of its value in `base`."""
        self.atlas, self.canvas, self._base, self._keep = atlas, canvas, base, keep
        self.features = base.copy()
        cells = math.prod(canvas.grid.cells)
        self.matches = Matches(
            np.full(cells, -1, np.int32), np.zeros(cells, np.float32), np.zeros((cells, base.shape[-1]), np.float32)
        )
        pieces = min(-(-len(canvas.cells) // _CELLS_PER_PIECE), _MOST_PIECES)
        pieces = max(pieces + pieces % 2 * (pieces > 1), len(canvas.cells) * len(canvas.vectors) // _LARGEST_PIECE)
        self._pieces = pieces

    @property
    def energy(self) -> float:
        """The sum over all patches of their mean squared difference from their matches."""
        return float(self.matches.cost[self.canvas.cells].sum(dtype=np.float64)) * math.prod(self.canvas.grid.strides)

    def upsample_from(self, coarse: "NearestNeighborField", factors: Triple, run: Run) -> None:
        """Start from the matches of a coarser level."""
        cells = self.canvas.cells
        shared = coarse.atlas.arrays, coarse.canvas.grid, coarse.matches, factors, self.atlas.arrays, self.canvas.grid
        run.map(lambda s: upsample_field(*shared, cells[s], self.matches), in_pieces(len(cells), 8 * _CELLS_PER_PIECE))
        self._wrap_matches()

    def search(
        self, confidence: np.ndarray, params: SearchParams, sweep: int, seed: int, run: Run, spread: float = 0
    ) -> None:
        """One sweep of propagation and random search. `confidence` weighs each feature of each pixel."""
        atlas, canvas = self.atlas, self.canvas
        before = self.matches.source.copy() if self._pieces > 1 else self.matches.source
        lanes = _lanes(canvas.grid.radii, canvas.grid.channels, spread)
        shared = atlas.arrays, atlas.vectors, canvas.grid, canvas.vectors, lanes, self.features, confidence

        def improve(piece: slice) -> None:
            search(*shared, canvas.cells[piece], self.matches, before, params, sweep % 2 == 1, seed)

        run.map(improve, self._split(len(canvas.cells)))
        self._wrap_matches()

    def vote(self, weights: np.ndarray, spread: float, run: Run) -> None:
        """Redraw the hole from the matches. `weights` has one entry per cell; `spread` tapers each patch."""
        grid, pixels = self.canvas.grid, self.canvas.pixels
        shared = self.atlas.arrays, grid, self.matches, weights, taper_lanes(grid.radii, spread, grid.channels)
        run.map(lambda s: vote(*shared, pixels[s], self._keep, self._base, self.features), self._split(len(pixels)))
        self.canvas.wrap_around(self.features)

    def votes_at(self, pixels: np.ndarray, weights: np.ndarray, spread: float, run: Run) -> Votes:
        """How the matches would draw these pixels of the canvas, known or not. The field stays as it is."""
        grid, size = self.canvas.grid, len(pixels)
        shared = self.atlas.arrays, grid, self.matches, weights, taper_lanes(grid.radii, spread, grid.channels)
        votes = Votes(
            values=np.empty((size, grid.channels), np.float32),
            gradients=np.empty((size, 3 if grid.shape[0] > 1 else 2, grid.channels), np.float32),
            slopes=np.empty((size, 2), np.float32),
            source=np.zeros(size, np.int32),
            cell=np.zeros(size, np.int32),
        )
        run.map(lambda s: vote_in_full(*shared, pixels[s], Votes(*(a[s] for a in votes))), self._split(size))
        return votes

    def _wrap_matches(self) -> None:
        for array in self.matches:
            self.canvas.wrap_around(array, "cells")

    def _split(self, length: int) -> list[slice]:
        size = max(-(-length // self._pieces), 1)
        return [slice(start, start + size) for start in range(0, length, size)]


@cache
def _lanes(radii: Triple, count: int, spread: float) -> np.ndarray:
    """The weight of each lane of a patch's vectors: zero where the last of a row overruns it."""
    rows = np.repeat(taper(radii, spread).reshape(-1, 2 * radii[2] + 1), count, axis=1)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDE))).ravel()
