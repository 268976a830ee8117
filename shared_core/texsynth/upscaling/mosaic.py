"""Steps 5 to 7 of Summers-Stay (2006): cover a target with an overlapping grid of the sources' patches.

Each patch is found in a k-d tree, chosen among the close matches by its overlap, and joined by a minimum cut.
Upscaling and transfer differ only in what they give it to compare and to copy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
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
_SEARCH = {"fast": (40_000, 4), "balanced": (150_000, 12), "best": (600_000, 48)}  # patches in a tree, leaves scanned
_TAPER = np.outer(*[np.float32([0.55, 1, 1.45, 1.45, 1, 0.55])] * 2).ravel()  # over a patch with a margin
_MOST_GAIN = 1.5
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


# From `(..., planes, samples)` edges and tones, each patch's contrast.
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

    A patch is compared together with a `margin` around it, which counts for less.
    """

    size: int
    options: GraphCut
    coherence: float
    contrast: Contrast | None = None
    margin: int = 0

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
        batch = max(_VALUES_AT_ONCE // (self.size**2 * (self.options.candidates + 2) * len(shelf.values)), 1)
        for front in range(fronts):
            run.report(0.2 + 0.8 * front / fronts, "Laying patches")
            every = np.arange(max(-(-(front - columns + 1) // slant), 0), min(front // slant + 1, rows))
            for start in range(0, len(every), batch):
                row = every[start : start + batch]
                self._place(wall, shelf, row, front - slant * row, run.part(0, 0))
        return wall.mosaic(shelf)

    @property
    def lattice(self) -> np.ndarray:
        """Where a patch is sampled along a side: alike from both ends, so that mirroring permutes the samples."""
        half = (np.arange(LATTICE // 2) + 0.5) * (self.size + 2 * self.margin) // LATTICE - self.margin
        return np.concatenate([half, self.size - 1 - half[::-1]]).astype(np.intp)

    def describe(self, cues: Cues, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From flat cues and `(..., samples)` indices, `(..., planes, samples)` to compare, and each contrast."""
        edges, tones = (np.moveaxis(planes.take(samples, axis=1), 0, -2) for planes in cues)
        if self.margin:
            edges = edges * _TAPER
        contrast = self.contrast(edges, tones) if self.contrast else np.ones(samples.shape[:-1], np.float32)
        return np.concatenate([edges / contrast[..., None, None], tones], axis=-2), contrast

    def _place(self, wall: "_Wall", shelf: "_Shelf", row: np.ndarray, column: np.ndarray, run: Run) -> None:
        each, side = np.arange(len(row)), np.arange(self.size)
        corner = (row * wall.pitch + column) * wall.step + self.margin * (wall.pitch + 1)
        pixels = corner[:, None] + (side[:, None] * wall.pitch + side).ravel()
        wanted, contrast = self.describe(wall.cues, corner[:, None] + _square(self.lattice, wall.pitch))
        regions = wall.regions[row, column]

        # Step 5: the close matches, by the true distance.
        corners, flips = shelf.search(wanted, regions, self.options.candidates)
        corners, flips = wall.with_continuations(corners, flips, shelf, row, column)
        found, found_contrast = self.describe(shelf.cues, shelf.pixels(corners, flips, self.lattice))
        differences = found - wanted[:, None]
        distances = np.abs(differences).mean(axis=-1).sum(axis=-1)
        count = self.options.candidates + (self.options.metric == "emd")  # a choice of one would leave EMD no say
        close = each[:, None], np.argsort(distances, axis=1, kind="stable")[:, :count]
        corners, flips, found_contrast, distances = (
            corners[close],
            flips[close],
            found_contrast[close],
            distances[close],
        )
        if self.options.metric == "emd":
            distances = _moved(differences[close], len(wall.cues.edges), run)
        gains = np.minimum(contrast[:, None] / found_contrast, _MOST_GAIN)

        # The smoothness constraint: of those, the one that also agrees with what is there.
        painted, old = wall.indices[pixels] >= 0, wall.values[:, pixels]
        indices = shelf.pixels(corners, flips, side)
        new = shelf.values.take(indices, axis=1) * gains[..., None]
        unlike = np.abs(new - old[:, :, None]).mean(axis=0) * painted[:, None]
        overlaps = unlike.sum(axis=-1) / (np.maximum(painted.sum(axis=-1), 1) * contrast)[:, None]
        best = each, (distances + self.coherence * (self.options.candidates > 1) * overlaps).argmin(axis=1)
        wall.corners[row, column], wall.flips[row, column] = corners[best], flips[best]

        # Steps 6 and 7: cut it in. Every patch's rim is settled, so they can share one graph.
        rim = np.pad(np.zeros((self.size - 2,) * 2, bool), 1, constant_values=True).ravel()
        strip = (each.reshape(-1, self.size) for each in (unlike[best], painted & rim, ~painted))
        taken = graph_cut(*strip).reshape(pixels.shape)
        where, owner = pixels[taken], np.nonzero(taken)[0]
        wall.indices[where], wall.values[:, where] = indices[best][taken], new[:, *best][:, taken]
        wall.gains[where], wall.error[where] = gains[best][owner], (distances[best] * contrast)[owner]


def _moved(differences: np.ndarray, edges: int, run: Run) -> np.ndarray:
    """Distances with the edges compared by the earth mover's distance."""
    squares = differences[:, :, :edges].reshape(-1, LATTICE, LATTICE)
    work = np.reshape(run.map(earth_movers_distance, squares), (*differences.shape[:2], edges))
    return work.sum(axis=-1) + np.abs(differences[:, :, edges:]).mean(axis=-1).sum(axis=-1)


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
    return np.hstack([array.reshape(len(array), math.prod(array.shape[1:])) for array in padded])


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
        most, self._leaves = _SEARCH[run.quality]

        def described(corners: np.ndarray) -> np.ndarray:
            samples = self.pixels(corners, np.zeros_like(corners), mason.lattice)
            return mason.describe(self.cues, samples)[0].reshape(len(corners), -1)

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

    def search(self, wanted: np.ndarray, regions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Corners and flips of patches near each wanted one. Flipping the query saves storing flipped patches."""
        count = max(2 * count // self.flips, 4)  # spares, since the tree's distance is not quite the true one
        queries = np.stack([wanted[..., turn] for turn in turns(LATTICE)[: self.flips]], axis=1)
        corners = np.empty((len(wanted), self.flips * count), np.int64)
        for region in np.unique(regions):
            (tree, basis, entries), chosen = self._trees[region], regions == region
            rows, _ = tree.nearest(queries[chosen].reshape(-1, len(basis)) @ basis, count, leaves=self._leaves)
            corners[chosen] = entries[rows].reshape(-1, corners.shape[1])
        return corners, np.broadcast_to(np.arange(self.flips).repeat(count), corners.shape)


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
        self.cues = Cues(*(np.pad(planes, margins, "symmetric").reshape(len(planes), area) for planes in target))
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
        """Two more candidates: the patches that carry on, without a seam, from the one above and the one to the left."""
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
