"""Steps 5 to 7 of Summers-Stay (2006): cover a target with an overlapping grid of the sources' patches.

Each patch is found in a k-d tree, chosen among the close matches by its overlap, and joined by a minimum cut.
Upscaling and transfer differ only in what they give it to compare and to copy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import cv2
import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.run import Run
from texsynth.matching.kd_tree import KdTree
from texsynth.seams.graph_cut import graph_cut
from texsynth.upscaling.options import GraphCut
from texsynth.upscaling.turns import FLIPS, turns

LEAST_PATCH = 4
LATTICE = 6  # cues are smooth, so this many samples along a side describe a patch
_COMPONENTS = 16
_SEARCH = {"fast": (40_000, 4), "balanced": (150_000, 8), "best": (600_000, 48)}  # patches in a tree, leaves scanned
_RAMP = np.array([0.55, 1, 1.45, 1.45, 1, 0.55], np.float32)  # the samples' weights across a patch and its margin
_TAPER = np.kron(_RAMP, _RAMP)
_SAMPLES = LATTICE**2
_TONE_SAMPLES = [7, 10, 25, 28]  # tones are smoother still, and one sample from each quarter will do
_TONE_WEIGHT = 3  # a tone's sample stands for nine: this much in the tree's L2, and as much again in L1
_MOST_GAIN = 1.5
_WEAR_POWER, _WEAR_FLOOR, _WEAR_STRIDE = 0.17, 0.01, 7  # how a patch's cost grows with the uses of its pixels
_VALUES_AT_ONCE = 4_000_000


class Cues(NamedTuple):
    """What patches are compared by, as `(planes, Y, X)` float32."""

    edges: np.ndarray  # compared by the chosen metric, after division by the patch's contrast
    tones: np.ndarray  # compared by L1, and weighted already


class Stock(NamedTuple):
    """A source."""

    cues: Cues
    values: np.ndarray  # (V, Y, X): what overlaps and seams are judged on
    areas: list[np.ndarray]  # where each region of the target may copy from


class Mosaic(NamedTuple):
    """Maps over the target."""

    sources: np.ndarray
    positions: np.ndarray  # flat
    gains: np.ndarray  # the ratio of contrasts
    error: np.ndarray


# From `(..., samples, planes)` edges and tones, each patch's contrast.
Contrast = Callable[[np.ndarray, np.ndarray], np.ndarray]


def fitting_size(wanted: int, given: int | None, areas: list[list[np.ndarray]]) -> int | None:
    """The patch size: the user's, or the largest up to `wanted` that every region finds room for, if there is one."""

    def fits(size: int) -> bool:
        return all(any(_corners(area, size).any() for area in region) for region in zip(*areas, strict=True))

    size = given or max(wanted, LEAST_PATCH)
    while size >= LEAST_PATCH and not fits(size):
        if given:
            raise TexsynthError(
                f"patch_size is {given}, but no square that large may be copied from the sources. "
                "Use a smaller one, or leave it automatic."
            )
        size -= max(size // 8, 1)
    return size if size >= LEAST_PATCH else None


def earth_movers_distance(difference: np.ndarray) -> float:
    """The least work, per sample, that levels a square of differences by moving them one sample at a time.

    What cannot be moved anywhere, because the two patches' sums differ, costs a step to remove.
    """
    excess = float(difference.mean())
    heaps = np.column_stack([difference.ravel() - excess, *np.indices(difference.shape).reshape(2, -1)])
    above, below = heaps[heaps[:, 0] > 1e-7], heaps[heaps[:, 0] < -1e-7] * (-1, 1, 1)
    if not len(above) or not len(below):
        return abs(excess)
    mass = above[:, 0].sum()
    above[:, 0], below[:, 0] = above[:, 0] / mass, below[:, 0] / below[:, 0].sum()
    return abs(excess) + cv2.EMD(above.astype(np.float32), below.astype(np.float32), cv2.DIST_L1)[0] * mass / len(heaps)


@dataclass(eq=False)
class Mason:
    """Lays patches of one size. `coherence` is the weight of a good overlap against a close match.

    A patch is compared together with a `margin` around it, which counts for less. Where many patches match about
    equally, as in a flat guide, the tree gives the same few each time: `strays` adds so many random ones to each
    candidate, and then patches that have been used already count as worse.
    """

    size: int
    options: GraphCut
    coherence: float
    contrast: Contrast | None = None
    margin: int = 0
    strays: int = 0

    def lay(
        self,
        target: Cues,
        regions: np.ndarray | None,
        stocks: list[Stock],
        run: Run,
        show: Callable[[Callable[[], Mosaic]], None] | None = None,
    ) -> Mosaic:
        """`regions` gives each pixel's index into the stocks' areas. `show` is handed the mosaic so far."""
        shelf = _Shelf(stocks, self, run.part(0, 0.2))
        wall = _Wall(target, regions, self, len(shelf.values))
        if show:
            show(lambda: wall.mosaic(shelf))
        rows, columns = wall.grid
        # In raster order a patch waits only for those above it and to its left, so a slanted front can go at once.
        slant = -(-self.size // wall.step)
        fronts = slant * (rows - 1) + columns
        batch = max(_VALUES_AT_ONCE // (self.size**2 * self._shortlist * len(shelf.values)), 1)
        for front in range(fronts):
            run.report(0.2 + 0.8 * front / fronts, "Laying patches")
            every = np.arange(max(-(-(front - columns + 1) // slant), 0), min(front // slant + 1, rows))
            for start in range(0, len(every), batch):
                row = every[start : start + batch]
                self._place(wall, shelf, row, front - slant * row, run.part(0, 0))
        return wall.mosaic(shelf)

    @property
    def _shortlist(self) -> int:
        """How many of the closest matches go on; a list of one would leave the earth mover's distance no say."""
        candidates = self.options.candidates
        return (candidates if candidates == 1 else candidates * (1 + self.strays)) + (self.options.metric == "emd")

    @cached_property
    def lattice(self) -> np.ndarray:
        """Where a patch is sampled along a side: alike from both ends, so that mirroring permutes the samples."""
        half = (np.arange(LATTICE // 2) + 0.5) * (self.size + 2 * self.margin) // LATTICE - self.margin
        return np.concatenate([half, self.size - 1 - half[::-1]]).astype(np.intp)

    def describe(self, cues: Cues, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From flat cues and `(..., samples)` indices, each patch's edges and tones in one row; and its contrast."""
        edges, tones = cues.edges.T.take(samples, axis=0), cues.tones.T.take(samples[..., _TONE_SAMPLES], axis=0)
        if self.margin:
            edges *= _TAPER[:, None]
        contrast = self.contrast(edges, tones) if self.contrast else np.ones(samples.shape[:-1], np.float32)
        edges /= contrast[..., None, None]
        tones *= _TONE_WEIGHT
        return np.concatenate([each.reshape(*contrast.shape, -1) for each in (edges, tones)], axis=-1), contrast

    def _place(self, wall: "_Wall", shelf: "_Shelf", row: np.ndarray, column: np.ndarray, run: Run) -> None:
        each, side = np.arange(len(row)), np.arange(self.size)
        corner = (row * wall.pitch + column) * wall.step + self.margin * (wall.pitch + 1)
        pixels = corner[:, None] + (side[:, None] * wall.pitch + side).ravel()
        wanted, contrast = self.describe(wall.cues, corner[:, None] + _square(self.lattice, wall.pitch))
        regions = wall.regions[row, column]

        # Step 5: the close matches, by the true distance.
        corners, flips = shelf.search(wanted, regions, self.options.candidates, self.options.candidates * self.strays)
        corners, flips = wall.with_continuations(corners, flips, shelf, row, column)
        found, found_contrast = self.describe(shelf.cues, shelf.pixels(corners, flips, self.lattice))
        differences = found - wanted[:, None]
        distances = np.abs(differences) @ shelf.weights
        close = each[:, None], np.argsort(distances, axis=1, kind="stable")[:, : self._shortlist]
        corners, flips, found_contrast, distances = (
            corners[close],
            flips[close],
            found_contrast[close],
            distances[close],
        )
        if self.options.metric == "emd":
            distances = _moved(differences[close], len(wall.cues.edges), shelf.weights, run)
        gains = np.minimum(contrast[:, None] / found_contrast, _MOST_GAIN)

        # The smoothness constraint: of those, the one that also agrees with what is there.
        painted, old = wall.indices[pixels] >= 0, wall.values[:, pixels]
        indices = shelf.pixels(corners, flips, side)
        new = np.moveaxis(shelf.values.T.take(indices, axis=0), -1, 0) * gains[..., None]
        unlike = np.abs(new - old[:, :, None]).mean(axis=0) * painted[:, None]
        overlaps = unlike.sum(axis=-1) / (np.maximum(painted.sum(axis=-1), 1) * contrast)[:, None]
        costs = distances + self.coherence * (self.options.candidates > 1) * overlaps
        if self.strays:
            costs = (costs + _WEAR_FLOOR) * (1 + shelf.wear[indices[..., ::_WEAR_STRIDE]].mean(axis=-1)) ** _WEAR_POWER
        best = each, costs.argmin(axis=1)
        if self.strays:
            np.add.at(shelf.wear, indices[best], 1)
        wall.corners[row, column], wall.flips[row, column] = corners[best], flips[best]

        # Steps 6 and 7: cut it in. Every patch's rim is settled, so they can share one graph.
        rim = np.pad(np.zeros((self.size - 2,) * 2, bool), 1, constant_values=True).ravel()
        # Were the difference zero on blank pixels, the cheapest seam would run straight along their border.
        difference = unlike[best].astype(np.float32).reshape(-1, self.size)
        keep, take = (mask.reshape(difference.shape) for mask in (painted & rim, ~painted))
        difference[take] = cv2.dilate(difference, np.ones((3, 3), np.uint8))[take]
        taken = graph_cut(difference, keep, take).reshape(pixels.shape)
        where, owner = pixels[taken], np.nonzero(taken)[0]
        wall.indices[where], wall.values[:, where] = indices[best][taken], new[:, *best][:, taken]
        wall.gains[where], wall.error[where] = gains[best][owner], (distances[best] * contrast)[owner]


def _moved(differences: np.ndarray, planes: int, weights: np.ndarray, run: Run) -> np.ndarray:
    """Distances with the edges compared by the earth mover's distance."""
    end = planes * _SAMPLES
    squares = differences[..., :end].reshape(-1, _SAMPLES, planes).swapaxes(1, 2).reshape(-1, LATTICE, LATTICE)
    work = np.reshape(run.map(earth_movers_distance, squares), (*differences.shape[:2], planes))
    return work.sum(axis=-1) + np.abs(differences[..., end:]) @ weights[end:]


def _square(offsets: np.ndarray, pitch: int) -> np.ndarray:
    return (offsets[:, None] * pitch + offsets).ravel()


def _corners(area: np.ndarray, size: int) -> np.ndarray:
    """True at the top left corner of every patch that lies in the area."""
    square = np.ones((size, size), np.uint8)
    area = np.ascontiguousarray(area).view(np.uint8)
    return cv2.erode(area, square, anchor=(0, 0), borderType=cv2.BORDER_CONSTANT, borderValue=(0,)).view(bool)


def _joined(arrays: list[np.ndarray], margin: int, mode: Literal["symmetric", "constant"] = "symmetric") -> np.ndarray:
    """`(planes, Y, X)` arrays, each with a margin around it, flat and end to end."""
    padded = [np.pad(array, [(0, 0), (margin, margin), (margin, margin)], mode) for array in arrays]
    rows = [array.reshape(len(array), math.prod(array.shape[1:])).T for array in padded]
    return np.ascontiguousarray(np.vstack(rows)).T  # a pixel's planes lie together, as they are read together


class _Shelf:
    """All sources end to end, so that a patch is its corner's index and a flip; and a tree for each region."""

    def __init__(self, stocks: list[Stock], mason: Mason, run: Run) -> None:
        run.report(0, "Collecting patches")
        self.size, self.flips = mason.size, 4 if mason.options.reflections else 1
        margin = self._margin = mason.margin
        self.cues = Cues(*(_joined(list(planes), margin) for planes in zip(*(s.cues for s in stocks), strict=True)))
        self.values = _joined([stock.values for stock in stocks], margin)
        fitting = [np.array([_corners(area, mason.size) for area in stock.areas]) for stock in stocks]
        self.valid = _joined(fitting, margin, "constant")
        rows, self.pitches = np.transpose([stock.areas[0].shape for stock in stocks]) + 2 * margin
        self.starts = np.cumsum([0, *(rows * self.pitches)])
        edges, tones = (np.arange(len(planes)) for planes in self.cues)
        self.weights = np.array([1] * _SAMPLES * len(edges) + [_TONE_WEIGHT] * 4 * len(tones), np.float32) / _SAMPLES
        self._flipped = [  # how a description is permuted when its patch is flipped
            np.append(wide[:, None] * len(edges) + edges, few[:, None] * len(tones) + tones + _SAMPLES * len(edges))
            for wide, few in zip(turns(LATTICE)[: self.flips], turns(2), strict=False)
        ]
        self.wear, self._random = (
            np.zeros(self.starts[-1] if mason.strays else 0, np.int64),
            run.random(len(self.valid)),
        )
        most, self._leaves = _SEARCH[run.quality]

        def described(corners: np.ndarray) -> np.ndarray:
            samples = self.pixels(corners, np.zeros_like(corners), mason.lattice)
            return mason.describe(self.cues, samples)[0]

        self._trees = []
        for region, valid in enumerate(self.valid):
            corners = np.flatnonzero(valid)
            if len(corners) > most // len(self.valid):
                corners = np.sort(run.random(region).choice(corners, most // len(self.valid), replace=False))
            sample = described(corners[:: len(corners) // 4000 + 1])
            sample -= sample.mean(axis=0)
            basis = np.linalg.eigh((sample.T @ sample).astype(float))[1][:, -_COMPONENTS:].astype(np.float32)
            pieces = np.array_split(corners, len(corners) // 4000 + 1)
            points = run.map(lambda piece, basis=basis: described(piece) @ basis, pieces)  # type: ignore[misc]
            self._trees.append((KdTree.build(np.concatenate(points)), basis, corners))

    def source(self, indices: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, indices, side="right") - 1

    def locate(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each index's source, and its flat position there; the first pixel for an index of −1."""
        sources = np.maximum(self.source(indices), 0)
        y, x = np.divmod(indices - self.starts[sources], self.pitches[sources])
        positions = (y - self._margin) * (self.pitches[sources] - 2 * self._margin) + x - self._margin
        return sources.astype(np.uint16), np.where(indices < 0, 0, positions)

    def pixels(self, corners: np.ndarray, flips: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The indices of these patches' pixels, at these offsets along each side."""
        ways = np.where(np.array(FLIPS)[..., None] > 0, offsets, self.size - 1 - offsets)[flips]
        rows = corners[..., None] + ways[..., 0, :] * self.pitches[self.source(corners)][..., None]
        return (rows[..., None] + ways[..., 1, None, :]).reshape(*corners.shape, -1)

    def search(self, wanted: np.ndarray, regions: np.ndarray, count: int, strays: int) -> tuple[np.ndarray, np.ndarray]:
        """Corners and flips of patches near each wanted one, then of random ones. Flipping the query saves memory."""
        count = max(2 * count // self.flips, 2)  # spares, since the tree's distance is not quite the true one
        queries = wanted[:, self._flipped]
        flips = np.append(np.arange(self.flips).repeat(count), np.arange(strays) % self.flips)
        corners = np.empty((len(wanted), len(flips)), np.int64)
        for region in np.unique(regions):
            (tree, basis, entries), chosen = self._trees[region], regions == region
            rows, _ = tree.nearest(queries[chosen].reshape(-1, len(basis)) @ basis, count, leaves=self._leaves)
            rows = rows.reshape(-1, self.flips * count)
            corners[chosen] = entries[np.hstack([rows, self._random.integers(len(entries), size=(len(rows), strays))])]
        return corners, np.broadcast_to(flips, corners.shape)


class _Wall:
    """The target, padded to a whole number of patches, and what has been laid on it. Maps are flat."""

    def __init__(self, target: Cues, regions: np.ndarray | None, mason: Mason, values: int) -> None:
        size, self.shape = mason.size, target.edges.shape[1:]
        self.step = size - max(round(size * mason.options.overlap), 1)
        self.grid = tuple(max(-(-(side - size) // self.step), 0) + 1 for side in self.shape)
        self.padded = tuple((count - 1) * self.step + size + 2 * mason.margin for count in self.grid)
        self.box = tuple(slice(mason.margin, mason.margin + side) for side in self.shape)
        self.pitch, area = self.padded[1], math.prod(self.padded)
        margins = [(0, 0), *((side.start, full - side.stop) for full, side in zip(self.padded, self.box, strict=True))]
        self.cues = Cues(*(_joined([np.pad(planes, margins, "symmetric")], 0) for planes in target))
        self.regions = np.zeros(self.grid, np.uint8)
        if regions is not None:
            middles = (np.arange(count) * self.step + size // 2 for count in self.grid)
            self.regions = regions.take(next(middles), axis=0, mode="clip").take(next(middles), axis=1, mode="clip")
        self.corners, self.flips = np.zeros(self.grid, np.int64), np.zeros(self.grid, np.int64)
        self.indices, self.values = np.full(area, -1), np.zeros((values, area), np.float32)
        self.gains, self.error = np.zeros(area, np.float32), np.zeros(area, np.float32)

    def with_continuations(
        self, corners: np.ndarray, flips: np.ndarray, shelf: _Shelf, row: np.ndarray, column: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Two more candidates: those that carry on, without a seam, from the patches above and to the left."""
        for axis, before in enumerate([(row - 1, column), (row, column - 1)]):
            corner, flip = self.corners[before], self.flips[before]
            stride = shelf.pitches[shelf.source(corner)] if axis == 0 else 1
            corner = corner + np.array(FLIPS)[flip, axis] * self.step * stride
            inside = corner.clip(0, shelf.valid.shape[1] - 1)
            good = (before[axis] >= 0) & (corner == inside) & shelf.valid[self.regions[row, column], inside]
            corners = np.column_stack([corners, np.where(good, corner, corners[:, -1])])
            flips = np.column_stack([flips, np.where(good, flip, flips[:, -1])])
        return corners, flips

    def mosaic(self, shelf: _Shelf) -> Mosaic:
        indices, gains, error = (m.reshape(self.padded)[self.box] for m in (self.indices, self.gains, self.error))
        return Mosaic(*shelf.locate(indices), gains, error)
