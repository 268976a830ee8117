"""Putting patches on the canvas: over the blank, over poor seams and over unwanted pixels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import between, corner
from texsynth.core.kernels import kernel
from texsynth.core.run import Run
from texsynth.seams.graph_cut import block_sums
from texsynth.synthesis.patchwork.canvas import BLANK, LARGEST_BATCH, PatchworkCanvas
from texsynth.synthesis.patchwork.cut import allowed_box, cut_patch
from texsynth.synthesis.patchwork.guides import Guide
from texsynth.synthesis.patchwork.patch_finder import PatchChoice, PatchFinder
from texsynth.synthesis.patchwork.patch_size import PatchGeometry
from texsynth.synthesis.patchwork.rare_marks import RareMark
from texsynth.synthesis.patchwork.site import Site

SEAM_PATCH = 0.4  # of a core's side: what a patch over a poor seam is meant to cover
KEPT_MARKS = 0.25  # of the copies that a pixel has on average; the middle of a sample gets over twice as many
SHORTEST_AT_EDGE = 0.3  # of a patch's reach
# A cut is first sought between blocks. Those of the search would average thin outlines away, so it takes smaller ones:
FINER_CUT = 4  # times
FINEST_CUT = 4  # pixels


class _CutPatch(NamedTuple):
    first: np.ndarray  # in the canvas
    old: np.ndarray
    new: np.ndarray
    choice: PatchChoice


class PatchworkPlacer:
    """Patches of one batch are chosen side by side and pasted in turn, so threads never change the result."""

    def __init__(
        self,
        canvas: PatchworkCanvas,
        finder: PatchFinder,
        geometry: PatchGeometry,
        guide: Guide | None,
        rng: np.random.Generator,
    ) -> None:
        self.canvas, self.finder, self.geometry, self.guide = canvas, finder, geometry, guide
        self._rng, self._seed = rng, int(rng.integers(2**62))
        self._inner = tuple(slice(1, -1) if rim else slice(None) for rim in self.geometry.rim)
        self._cut_block = finder.block
        if geometry.feature_size is not None:
            self._cut_block = np.minimum(finder.block, np.maximum(finder.block // FINER_CUT, FINEST_CUT))
        self._tried = 0  # patches so far, which keys their random numbers

    def fill(self, run: Run) -> int:
        """Cover the blank, and return the number of patches that it took."""
        geometry, before = self.geometry, self._tried
        clearance = geometry.cut_width + geometry.reach + 1
        for corners in self.canvas.blank_corners(clearance, int(geometry.reach.max()) // 2):
            run.report(self.canvas.fraction_filled, "Laying patches")
            self._place(self._over_blank, corners, run)
        return self._tried - before

    def refine_seams(self, count: int, run: Run) -> None:
        """Try patches over the costliest stretches of seam, and keep those that make the seams less visible."""
        shape = np.maximum(np.rint(SEAM_PATCH * self.geometry.core), 1).astype(np.int64)

        def over_seam(first: np.ndarray, seed: int) -> _CutPatch | None:
            site = self._site_around(first, shape)
            take = np.zeros(site.old.shape, bool)
            take[tuple(first - site.first + shape // 2)] = True
            patch = self._cut(site, take, seed)
            seams = self.finder.seam_cost.seams
            return patch if np.square(seams(patch.new)).sum() < np.square(seams(patch.old)).sum() else None

        self._place_all(over_seam, self._worst_seams(shape, count, run), shape, "Mending seams", run)

    def thin_out(self, marks: list[RareMark], run: Run) -> None:
        """Cover most copies of each mark. Those that stay are chosen at random, so they form no pattern."""
        if not marks:
            return
        canvas, finder = self.canvas, self.finder
        marked = np.zeros(finder.atlas.allowed.shape, bool)
        for mark in marks:
            marked[mark.box] |= mark.mask
        finder.reuse.avoid(marked)
        usual = np.count_nonzero(canvas.index != BLANK) / np.count_nonzero(finder.atlas.allowed)
        kept = max(round(KEPT_MARKS * usual), 1)
        for number, mark in enumerate(marks):
            shape = np.minimum(mark.mask.shape, self.geometry.core)

            def over_mark(first: np.ndarray, seed: int, shape: np.ndarray = shape) -> _CutPatch:
                site = self._site_around(first, shape)
                return self._cut(site, site.blank & marked.take(site.old) & (site.old != BLANK), seed)

            copies = np.argwhere(canvas.index == mark.peak @ finder.strides)
            covered = self._rng.permutation(copies)[kept:]
            firsts = self._on_canvas(covered - mark.peak + corner(mark.box), shape)
            part = run.part(number / len(marks), (number + 1) / len(marks))
            self._place_all(over_mark, firsts, shape, "Thinning out rare marks", part)

    def _on_canvas(self, firsts: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The first corners of boxes, moved inside the edges that do not wrap."""
        extent = self.canvas.extent
        return np.ascontiguousarray(np.where(self.canvas.wraps, firsts % extent, np.clip(firsts, 0, extent - shape)))

    def _place_all(
        self,
        propose: Callable[[np.ndarray, int], _CutPatch | None],
        firsts: np.ndarray,
        shape: np.ndarray,
        stage: str,
        run: Run,
    ) -> None:
        """Boxes of one shape in turn, and together while they do not touch."""
        clearance = shape + 2 * self.geometry.mend_width + 1
        batch: list[np.ndarray] = []
        for number, first in enumerate(firsts):
            if len(batch) >= LARGEST_BATCH or not self.canvas.clear_of(batch, first, clearance):
                run.report(number / len(firsts), stage)
                self._place(propose, batch, run)
                batch = []
            batch.append(first)
        self._place(propose, batch, run)

    def _place(self, propose: Callable[[np.ndarray, int], _CutPatch | None], batch: list[np.ndarray], run: Run) -> None:
        for patch in run.map(lambda n: propose(batch[n], self._seed + 8 * (self._tried + n)), range(len(batch))):
            if patch is not None:
                self.finder.reuse.count(patch.choice.offsets, patch.old, patch.new)
                error = np.sqrt(patch.choice.distance / self.finder.seam_cost.features.shape[-1])
                self.canvas.paste(patch.first, patch.new, error)
        self._tried += len(batch)
        self.finder.reuse.update()

    def _over_blank(self, blank_corner: np.ndarray, seed: int) -> _CutPatch:
        geometry, reach = self.geometry, self.geometry.reach
        # Patches along the first edges are cut short at random, so that the later ones form no rows or columns.
        if (staggered := (blank_corner == 0) & geometry.staggered).any():
            shares = np.random.default_rng(seed).uniform(SHORTEST_AT_EDGE, 1, 3)
            reach = np.where(staggered, np.ceil(reach * shares).astype(np.int64), reach)
        first, old = self._read_with_rim(blank_corner - geometry.cut_width, blank_corner + reach)
        at = blank_corner - first
        blank, runs, beyond = _blank_from(old, geometry.rim, at)
        shape = np.minimum(beyond + geometry.cut_width + geometry.rim, old.shape)
        used = tuple(map(slice, shape.tolist()))
        core_first = np.maximum(at - geometry.least_overlap, geometry.rim)
        core_beyond = np.minimum(at + runs + geometry.least_overlap, shape - geometry.rim)
        core_shape = np.minimum(core_beyond - core_first, geometry.core)
        old, blank = np.ascontiguousarray(old[used]), np.ascontiguousarray(blank[used])
        return self._cut(Site(first, old, blank, core_first, core_shape), blank, seed)

    def _site_around(self, hole_first: np.ndarray, shape: np.ndarray) -> Site:
        """For covering a box that is already filled."""
        geometry = self.geometry
        width = np.minimum(geometry.mend_width, (self.canvas.extent - shape) // (1 + self.canvas.wraps))
        first, old = self._read_with_rim(hole_first - width, hole_first + shape + width)
        at, blank = hole_first - first, np.zeros(old.shape, bool)
        blank[between(at, at + shape)] = True
        margin = np.minimum((geometry.core - shape) // 2, geometry.least_overlap)
        core_first = np.maximum(at - margin, geometry.rim)
        return Site(
            first, old, blank, core_first, np.minimum(at + shape + margin, old.shape - geometry.rim) - core_first
        )

    def _read_with_rim(self, first: np.ndarray, beyond: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, beyond = self.canvas.clipped(first, beyond)
        first -= self.geometry.rim
        return first, self.canvas.read(first, beyond + self.geometry.rim - first)

    def _cut(self, site: Site, forced: np.ndarray, seed: int) -> _CutPatch:
        """Find a patch for a site, and join it on."""
        finder = self.finder
        choice = finder.find(site, self.guide, seed)
        covered = allowed_box(site, choice.origin, choice.covered, finder.atlas)
        old, new = cut_patch(
            site,
            choice.origin,
            covered,
            finder.seam_cost,
            width=self.geometry.cut_width,
            block=self._cut_block,
            forced=forced,
        )
        return _CutPatch(site.first + covered[0], old, new, choice)

    def _worst_seams(self, shape: np.ndarray, count: int, run: Run) -> np.ndarray:
        """The first corners of the boxes of this shape that are centred on the costliest stretches of seam."""
        canvas, extent = self.canvas, self.canvas.extent
        block = np.maximum(shape // 4, 1)
        rows = block[1] * max((1 << 17) // (extent[0] * extent[2] * block[1]), 4)

        def measure(top: int) -> np.ndarray:
            band = np.array([extent[0], min(rows, extent[1] - top), extent[2]])
            around = canvas.read(np.array([0, top, 0]) - self.geometry.rim, band + 2 * self.geometry.rim)
            return block_sums(self.finder.seam_cost.seams(around)[self._inner] ** 2, tuple(block))

        costs = np.concatenate(run.map(measure, range(0, extent[1], rows)), axis=1)
        modes = ["wrap" if wraps else "constant" for wraps in canvas.wraps]
        blocks = -(-shape // block)
        costs = ndimage.gaussian_filter(costs, (blocks - 1) / 4, mode=modes)
        peaks = np.flatnonzero((costs >= ndimage.maximum_filter(costs, blocks | 1, mode=modes)) & (costs > 0))
        peaks = peaks[np.argsort(-costs.take(peaks), kind="stable")[:count]]
        firsts = np.transpose(np.unravel_index(peaks, costs.shape)) * block + block // 2 - shape // 2
        return self._on_canvas(firsts, shape)


@kernel
def _blank_from(old: np.ndarray, rim: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blank inside a rim, how far it runs from a pixel along each axis, and the corner just beyond all of it."""
    blank, runs, beyond = np.zeros(old.shape, np.bool_), np.zeros(3, np.int64), np.zeros(3, np.int64)
    for z in range(rim[0], old.shape[0] - rim[0]):
        for y in range(rim[1], old.shape[1] - rim[1]):
            line, into, last = old[z, y, rim[2] :], blank[z, y, rim[2] :], 0
            for x in range(len(line) - rim[2]):
                into[x] = line[x] == BLANK
                last = max(last, (x + 1) * (line[x] == BLANK))
            if last:
                beyond[0], beyond[1], beyond[2] = z + 1, max(beyond[1], y + 1), max(beyond[2], last + rim[2])
    for axis in range(3):
        z, y, x = at[0], at[1], at[2]
        while at[axis] + runs[axis] < old.shape[axis] and blank[z, y, x]:
            z, y, x = z + (axis == 0), y + (axis == 1), x + (axis == 2)
            runs[axis] += 1
    return blank, runs, beyond
