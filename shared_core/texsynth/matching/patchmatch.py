"""Patch optimisation at one level: find each patch's match (Barnes et al. 2009), then let the matches vote on each
pixel (Wexler et al. 2007). Work is cut into fixed pieces, so the number of threads does not change the result.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from texsynth.core.layout import Triple
from texsynth.core.morphology import bounds, box_shape, dilate, widened
from texsynth.core.run import Run
from texsynth.core.vectors import WIDE
from texsynth.matching import patchmatch_kernels as kernels
from texsynth.matching.atlas import Atlas, row_vectors
from texsynth.matching.patchmatch_kernels import Grid, Matches, Rules

_CELLS_PER_PIECE = 1500  # about half a millisecond: enough to be worth handing to a thread
_MOST_PIECES = 64
_LARGEST_PIECE = 3_000_000  # in cells times vectors, so that a job can be cancelled between pieces


class Scrutiny(NamedTuple):
    """One entry for each pixel of a hole."""

    source: np.ndarray  # the heaviest vote's index in the atlas
    cell: np.ndarray  # the cell that cast it
    slopes: np.ndarray  # (N, 2): how steep the votes are on average, and how steep their average is


class Canvas:
    """The part of a picture that is being made, with a rim for the patches that overlap it.

    Pixels beyond the picture count for nothing, unless an axis wraps: there the rim repeats the far side.
    """

    def __init__(
        self, hole: np.ndarray, radii: Triple, strides: Triple, count: int, wraps: tuple[bool, ...] = (False,) * 3
    ) -> None:
        self.box = widened(bounds(hole), tuple(2 * radius for radius in radii), hole.shape)
        self.box = tuple(slice(0, n) if w else s for s, n, w in zip(self.box, hole.shape, wraps, strict=True))
        self.wraps = wraps
        # A lattice can only wrap if a whole number of cells fits.
        z, y, x = (1 if w and n % s else s for s, n, w in zip(strides, hole.shape, wraps, strict=True))
        strides = z, y, x
        # A whole number of cells, and one at least, so that every patch has a neighbouring cell on each side.
        self._rims = [s * -(-(r + 1) // s) if r else 0 for r, s in zip(radii, strides, strict=True)]
        self.inner = tuple(slice(rim, rim + n) for rim, n in zip(self._rims, box_shape(self.box), strict=True))
        z, y, x = (
            side + 2 * rim + s - 1 for side, rim, s in zip(box_shape(self.box), self._rims, strides, strict=True)
        )
        self.shape = (z, y, x)
        self.inside = inside = np.zeros(self.shape, bool)
        inside[self.inner] = True
        around = self.cut(hole)
        self.hole = around & inside
        self.pixels = np.flatnonzero(self.hole)
        self._lattice = tuple(slice(None, None, stride) for stride in strides)
        centres = (dilate(around, radii) & inside)[self._lattice]
        self.cells = np.flatnonzero(centres)
        z, y, x = (side.start - rim for side, rim in zip(self.box, self._rims, strict=True))
        self.grid = Grid(self.shape, (z, y, x), centres.shape, strides, radii, count)
        self.vectors = row_vectors(self.shape, radii, count)
        self._echoes: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        if any(wraps):
            numbers = np.arange(inside.size).reshape(self.shape)
            twins = self._wrapped(numbers)
            echoes = np.flatnonzero(around & ~inside)
            self._echoes["pixels"] = echoes, twins.ravel()[echoes]
            twins = self.at_cells(twins)
            echoes = np.flatnonzero(twins != self.at_cells(numbers))
            self._echoes["cells"] = echoes, np.searchsorted(self.at_cells(numbers), twins[echoes])

    def cut(self, array: np.ndarray) -> np.ndarray:
        """A picture-sized array's values over the canvas, with zeros beyond the picture."""
        cut = np.zeros((*self.shape, *array.shape[3:]), array.dtype)
        cut[self.inner] = array[self.box]
        return self._wrapped(cut)

    def _wrapped(self, array: np.ndarray) -> np.ndarray:
        for axis in np.flatnonzero(self.wraps):
            inner = self.inner[axis]
            array = array.take(
                (np.arange(self.shape[axis]) - inner.start) % (inner.stop - inner.start) + inner.start, axis
            )
        return array

    def echo(self, values: np.ndarray, of: str = "pixels") -> None:
        """Along axes that wrap, bring the rim up to date: in (Z, Y, X, C) values "of pixels", or flat ones "of cells"."""
        if self._echoes:
            copies, originals = self._echoes[of]
            flat = values.reshape(-1, values.shape[-1]) if of == "pixels" else values
            flat[copies] = flat[originals]

    def at_cells(self, array: np.ndarray) -> np.ndarray:
        """A canvas-sized map's values on the lattice, flat."""
        return np.ascontiguousarray(array[self._lattice]).ravel()


class Field:
    """A canvas's features, and the match of each of its patches."""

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

    def inherit(self, coarse: "Field", factors: Triple) -> None:
        """Start from the matches of a coarser level."""
        above = coarse.atlas.sheets, coarse.canvas.grid, coarse.matches
        kernels.hand_down(*above, factors, self.atlas.sheets, self.canvas.grid, self.canvas.cells, self.matches)
        self._echo_matches()

    def search(self, trust: np.ndarray, rules: Rules, sweep: int, seed: int, run: Run, spread: float = 0) -> None:
        """One sweep of PatchMatch. `trust` weighs each feature of each of the canvas's pixels."""
        atlas, canvas = self.atlas, self.canvas
        before = self.matches.source.copy() if self._pieces > 1 else self.matches.source
        lanes = _lanes(canvas.grid.radii, canvas.grid.count, spread)
        shared = atlas.sheets, atlas.vectors, canvas.grid, canvas.vectors, lanes, self.features, trust

        def improve(piece: slice) -> None:
            kernels.search(*shared, canvas.cells[piece], self.matches, before, rules, sweep % 2 == 1, seed)

        run.map(improve, self._split(len(canvas.cells)))
        self._echo_matches()

    def vote(self, weights: np.ndarray, spread: float, run: Run) -> None:
        """Redraw the hole from the matches. `weights` has one entry per cell; `spread` tapers each patch."""
        self._vote(self.canvas.pixels, weights, spread, self._keep, self.features, run)
        self.canvas.echo(self.features)

    def poll(self, pixels: np.ndarray, weights: np.ndarray, spread: float, run: Run) -> np.ndarray:
        """The features with these pixels, known or not, as the matches would draw them. The field stays as it is."""
        voted = self.features.copy()
        self._vote(pixels, weights, spread, np.zeros(voted.shape, np.float32), voted, run)
        return voted

    def scrutinise(self, weights: np.ndarray, spread: float, run: Run) -> Scrutiny:
        """What lies behind the vote on each pixel of the hole."""
        grid, pixels = self.canvas.grid, self.canvas.pixels
        shared = self.atlas.sheets, grid, self.matches, weights, _taper(grid.radii, spread)
        strongest, slopes = np.empty((len(pixels), 2), np.int32), np.empty((len(pixels), 2), np.float32)
        run.map(lambda s: kernels.scrutinise(*shared, pixels[s], strongest[s], slopes[s]), self._split(len(pixels)))
        return Scrutiny(strongest[:, 0], strongest[:, 1], slopes)

    def _vote(
        self, pixels: np.ndarray, weights: np.ndarray, spread: float, keep: np.ndarray, into: np.ndarray, run: Run
    ) -> None:
        shared = self.atlas.sheets, self.canvas.grid, self.matches, weights, _taper(self.canvas.grid.radii, spread)
        run.map(lambda s: kernels.vote(*shared, pixels[s], keep, self._base, into), self._split(len(pixels)))

    def _echo_matches(self) -> None:
        for array in self.matches:
            self.canvas.echo(array, "cells")

    def _split(self, length: int) -> list[slice]:
        size = max(-(-length // self._pieces), 1)
        return [slice(start, start + size) for start in range(0, length, size)]


@cache
def _taper(radii: Triple, spread: float) -> np.ndarray:
    """A Gaussian over a patch, flat, whose width is `spread` radii; 0 weighs all pixels alike."""
    z, y, x = np.meshgrid(*(np.arange(-r, r + 1) / max(r, 1) for r in radii), indexing="ij")
    return np.exp(-(z**2 + y**2 + x**2) * (0.5 / spread**2 if spread else 0)).clip(1e-4).astype(np.float32).ravel()


@cache
def _lanes(radii: Triple, count: int, spread: float) -> np.ndarray:
    """The weight of each lane of a patch's vectors: zero where the last of a row overruns it."""
    rows = np.repeat(_taper(radii, spread).reshape(-1, 2 * radii[2] + 1), count, axis=1)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDE))).ravel()
