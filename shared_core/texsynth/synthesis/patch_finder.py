"""Choosing the next patch of a patchwork: a search by FFT at low resolution, then a closer look at the best few."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from texsynth.core.layout import Triple
from texsynth.core.run import Run
from texsynth.matching.fft_distance import PatchDistances
from texsynth.seams.boundary_cut import cumulative_error
from texsynth.synthesis.atlas import whole_windows
from texsynth.synthesis.mismatch import Mismatch

BLOCKS_PER_OVERLAP = 6  # the low resolution still shows the features that an overlap holds
PROBES = 200  # pixels that tell which of neighbouring positions fits best
SHIFTS_PER_AXIS = 9
SEAM_SHARE = 0.6
REUSE = 0.3
TWIN = 0.3
JITTER = 0.05
NEGLIGIBLE = 0.01


class PatchFinder:
    """Finds patches of one shape, and remembers what has been used."""

    def __init__(
        self, features: np.ndarray, allowed: np.ndarray, shape: Triple, overlap: Triple, shortlist: int, run: Run
    ) -> None:
        self.shape, self.overlap, self._shortlist = shape, overlap, shortlist
        self.mismatch = Mismatch(features, allowed)
        valid = whole_windows(allowed, shape)
        block = np.maximum(np.rint(np.array(overlap) / BLOCKS_PER_OVERLAP), 1).astype(int)
        while not valid[_every(block)].any():
            block = np.maximum(block // 2, 1)
        self.block: Triple = tuple(block.tolist())
        self.coarse = _every(block)
        self.offsets = self._flat(np.indices(shape, sparse=True))
        self._valid = valid.ravel()

        blurred = _blurred(features, allowed, self.block, run)
        self.blurred = blurred.reshape(-1, features.shape[-1])
        self._distances = PatchDistances(blurred[self.coarse])
        self._allowed = allowed[self.coarse]
        self._blocks = self.offsets[self.coarse].shape
        inside = tuple(slice(side - size + 1) for side, size in zip(self._allowed.shape, self._blocks, strict=True))
        self._open = valid[self.coarse][inside]
        self.positions = np.ix_(*(np.arange(count) * size for count, size in zip(self._open.shape, block, strict=True)))
        typical = features[self.coarse][self._allowed]
        self.usual, self.variance = typical.mean(axis=0), float(typical.var(axis=0).sum())
        self._negligible = NEGLIGIBLE * self.variance + 1e-9
        self._shifts = self._searches()
        self._strips = [(strip, self.offsets.take(strip)) for strip in self._overlaps()]

        cells = [np.arange(side, dtype=np.int32) // size for side, size in zip(allowed.shape, self.block, strict=True)]
        self._cell_of = np.ravel_multi_index(np.ix_(*cells), self._allowed.shape).ravel()
        self._copies = np.zeros(self._allowed.size)  # how often each block of the atlas has been copied
        self._picks = np.zeros(self._allowed.shape)  # how often a patch has started there
        self._handicap = np.ones(self._open.shape)

    def find(self, canvas: np.ndarray, astray: np.ndarray | None, rng: np.random.Generator) -> tuple[int, float]:
        """The corner of a patch for this window of the canvas, and its mean squared distance from what is there.

        `astray` is a further cost for each of the coarse `positions`.
        """
        known = canvas >= 0
        seen = known[self.coarse]
        distances = self.coarse_distances(self.blurred.take(canvas[self.coarse], axis=0), seen / max(seen.sum(), 1))
        astray = np.zeros(distances.shape) if astray is None else astray - astray[self._open].min()
        handicap = self._handicap * (1 + JITTER * rng.random(distances.shape))
        scores = np.where(self._open, (distances + astray + self._negligible) * handicap**2, np.inf)
        cells = _local_minima(scores, self._shortlist)
        corners = self._flat(
            [axis * size for axis, size in zip(np.unravel_index(cells, scores.shape), self.block, strict=True)]
        )
        if not known.any():
            return int(corners[0]), 0.0

        probes = np.flatnonzero(known)
        probes = probes[rng.integers(len(probes), size=PROBES)] if len(probes) > PROBES else probes
        for shifts in self._shifts:
            corners, distances = self.mismatch.align(
                corners, shifts, self._valid, self.offsets.take(probes), canvas.take(probes)
            )
        fit = (distances + self._negligible) ** (1 - SEAM_SHARE) * (
            self._seam_costs(canvas, corners) ** 2 + self._negligible
        ) ** SEAM_SHARE
        best = ((fit + astray.take(cells)) * handicap.take(cells) ** 2).argmin()
        return int(corners[best]), float(distances[best])

    def count(self, corner: int, old: np.ndarray, new: np.ndarray) -> None:
        """Note that a patch turned one window of the canvas into another."""
        old, new = old[self.coarse], new[self.coarse]
        np.add.at(self._copies, self._cell_of.take(new), 1.0)
        np.add.at(self._copies, self._cell_of.take(old[old >= 0]), -1.0)
        self._picks[np.unravel_index(self._cell_of[corner], self._allowed.shape)] += 1

    def update(self) -> None:
        """Handicap the patches that hold nothing new. The handicap is bounded, so it only decides among good fits."""
        copies = np.maximum(self._copies, 0).reshape(self._allowed.shape)
        stale = 1 - np.exp(-copies / max(copies.mean(where=self._allowed), 1))
        stale = _window_means(stale, self._blocks)
        twins = ndimage.uniform_filter(
            self._picks[tuple(map(slice, stale.shape))],
            [max(size // 4, 1) | 1 for size in self._blocks],
            mode="nearest",
        )
        self._handicap = (1 + REUSE * _ranged(stale, self._open)) * (1 + TWIN * _ranged(twins, self._open))

    def coarse_distances(self, features: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted squared distance from a window at the low resolution, at each of the coarse `positions`."""
        return self._distances(features, weights.astype(np.float32))

    def _seam_costs(self, canvas: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """For each candidate, the mean cost along the best path through each side's overlap: a quick stand-in for its cut."""
        sums, length = np.zeros(len(corners)), 0
        for strip, offsets in self._strips:
            old = canvas.take(strip)
            lines = old.min(axis=1) >= 0
            if np.count_nonzero(lines) > 0.75 * len(lines):
                costs = self.mismatch.between(old[lines], offsets[lines], corners)
                sums += cumulative_error(costs)[:, 0].min(axis=-1)
                length += costs.shape[1]
        return sums / max(length, 1)

    def _overlaps(self) -> Iterator[np.ndarray]:
        """For each side of a window, the flat indices of some of the lines that cross its overlap."""
        index = np.arange(self.offsets.size).reshape(self.shape)
        thinned = _every(np.maximum(np.array(self.block) * 2 // 3, 1))
        for axis, width in enumerate(self.overlap):
            for side in (slice(width), slice(-width, None)) if width else ():
                strip = np.moveaxis(index[(slice(None),) * axis + (side,)][thinned], axis, -1)
                yield strip.reshape(-1, strip.shape[-1])

    def _searches(self) -> list[np.ndarray]:
        """Flat shifts that together reach every pixel of a block: one set, or for large blocks ever finer ones."""
        reach, searches = (np.array(self.block) + 1) // 2 * (np.array(self.block) > 1), []
        while not searches or reach.any():
            step = np.maximum(-(-2 * reach // (SHIFTS_PER_AXIS - 1)), 1)
            moves = itertools.product(*(range(-(r // s) * s, r + 1, s) for r, s in zip(reach, step, strict=True)))
            searches.append(self._flat(np.array(sorted(moves, key=lambda move: np.abs(move).sum())).T))
            reach = step - 1
        return searches

    def _flat(self, position: Any) -> np.ndarray:
        z, y, x = position
        return (z * self.mismatch.strides[0] + y * self.mismatch.strides[1] + x).astype(np.int64)


def _every(steps: Any) -> tuple[slice, ...]:
    return tuple(slice(None, None, int(step)) for step in steps)


def _blurred(features: np.ndarray, allowed: np.ndarray, block: Triple, run: Run) -> np.ndarray:
    """The mean of the allowed pixels around each; the others are zero in `features`."""
    size = [side | 1 for side in block]
    weight = np.maximum(ndimage.uniform_filter(allowed.astype(np.float32), size), 1e-3)

    def blur(channel: int) -> np.ndarray:
        plane = features[..., channel]
        return ndimage.uniform_filter(plane, size) / weight

    return np.stack(run.map(blur, range(features.shape[-1])), axis=-1)


def _local_minima(scores: np.ndarray, count: int) -> np.ndarray:
    """The flat indices of the lowest finite scores that no neighbour betters, lowest first."""
    cells = np.flatnonzero((scores <= ndimage.minimum_filter(scores, np.minimum(scores.shape, 3))) & (scores < np.inf))
    return cells[np.argsort(scores.take(cells), kind="stable")[:count]]


def _window_means(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The mean of each window inside the array, indexed by its first corner."""
    inside = tuple(slice(size // 2, size // 2 + side - size + 1) for side, size in zip(array.shape, shape, strict=True))
    return ndimage.uniform_filter(array, shape)[inside]


def _ranged(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Stretched so that those that matter run from 0 to 1."""
    chosen = values[where]
    return (values - chosen.min()) / max(np.ptp(chosen), 1e-9)
