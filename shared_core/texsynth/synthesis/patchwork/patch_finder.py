"""Choosing the next patch: a search of all offsets at low resolution, then a closer look at the best few.

This is Kwatra et al.'s entire patch matching. A sample is laid over the blank at any offset that covers a given core,
and goes on beyond the core as far as it reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.run import Run
from texsynth.synthesis.atlas import SampleAtlas, whole_windows
from texsynth.synthesis.patchwork.alignment import align, shift_sets
from texsynth.synthesis.patchwork.coarse_search import CoarseAtlas, best_starts
from texsynth.synthesis.patchwork.guides import Guide
from texsynth.synthesis.patchwork.patch_size import PatchGeometry
from texsynth.synthesis.patchwork.reuse import ReuseRecord
from texsynth.synthesis.patchwork.seam_cost import SeamCost
from texsynth.synthesis.patchwork.site import Probes, Site

BLOCKS_PER_OVERLAP = 6  # the low resolution still shows the features that an overlap holds
MANY_OFFSETS = 20_000  # among more, as for small patches in a large sample, the coarse search uses fewer probes
SEAM_WEIGHT = 0.6  # in a patch's fit, of the likely seam against the whole overlap, which is what keeps structure
MIRROR_PENALTY = 4.0  # times worse is a patch that joins its own mirror image
NEGLIGIBLE = 0.01  # of the variance: fits that are this good are equally good


class PatchChoice(NamedTuple):
    origin: np.ndarray  # where the site's first pixel lies in the atlas; it may be outside
    distance: float  # mean squared, over the overlap
    covered: np.ndarray  # the first corner of the part of the site that its page covers, and the one beyond the last
    offsets: np.ndarray  # hashes of its offsets from the patches that it overlaps, at some of the probes


class PatchFinder:
    """Finds patches, and remembers what has been used."""

    def __init__(
        self, atlas: SampleAtlas, features: np.ndarray, geometry: PatchGeometry, candidates: int, run: Run
    ) -> None:
        core, overlap = geometry.core, geometry.overlap
        self.atlas, self.overlap, self._candidates = atlas, overlap, candidates
        self.seam_cost = SeamCost(features, atlas.allowed, geometry.feature_size)
        self.strides = np.array(self.seam_cost.strides)
        run.report(0)
        valid = whole_windows(atlas.allowed, tuple(core))
        block = np.maximum(np.rint(overlap / BLOCKS_PER_OVERLAP), 1).astype(np.int64)
        while not valid[:: block[0], :: block[1], :: block[2]].any():
            block = np.maximum(block // 2, 1)
        self.block, self.coarse = block, CoarseAtlas(atlas, features, block, run)
        self._shifts = shift_sets(block)
        variance = float(features[self.coarse.every][self.coarse.allowed > 0].var(axis=0).sum())
        self._negligible = NEGLIGIBLE * variance + 1e-9
        self.reuse = ReuseRecord(self.coarse, triple(atlas.allowed.shape))
        self._rim = geometry.rim
        self._adjacent: list[int] = []

    def avoid_mirrors(self, sample_shapes: list[tuple[int, ...]]) -> None:
        """A patch meets its mirror image without a seam, but the kaleidoscope catches the eye."""
        self._adjacent = [0, 1, *(step for _, rows, columns in sample_shapes for step in (columns, rows * columns))]

    def find(self, site: Site, guide: Guide | None, seed: int) -> PatchChoice:
        probes = Probes.of(site, self.block, self.overlap, seed)
        starts, added, factors = self._shortlist(site, probes, guide, seed)
        pages, distances = self.atlas.pages_around(starts), np.empty(len(starts))
        for shifts in self._shifts:
            features, sums = self.seam_cost.features, self.coarse.allowed_sums
            align(features, sums, site.core_shape, pages, shifts, probes.pixels, probes.pixels_old, starts, distances)
        origins = starts - site.core_first
        covered = np.minimum(np.maximum(pages - origins[:, None], self._rim), site.old.shape - self._rim)
        seams = self.seam_cost.best_paths(site.old, site.blank, origins, covered, self.overlap, self.block)
        fit = (distances + self._negligible) ** (1 - SEAM_WEIGHT) * (seams**2 + self._negligible) ** SEAM_WEIGHT
        penalties, offsets = self.reuse.offset_penalties(starts, probes)
        fit *= penalties
        if self._adjacent:
            fit[self._meets_its_mirror(starts, pages, probes)] *= MIRROR_PENALTY
        best = ((fit + added) * factors).argmin()
        return PatchChoice(origins[best], float(distances[best]), covered[best], offsets[best])

    def _shortlist(
        self, site: Site, probes: Probes, guide: Guide | None, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the best few candidates' cores start in the atlas, what to add to their cost, and a factor on it."""
        coarse, counts = self.coarse, self.coarse.start_counts(site.core_shape)
        if (step := min(math.prod(counts) // MANY_OFFSETS, 4)) > 1:
            probes = Probes(*(np.ascontiguousarray(points[::step]) for points in probes))
        wanted = coarse.blurred.take(probes.overlap_old, axis=0)
        distances, _ = coarse.distances(coarse.planes, probes.overlap_cells, wanted, counts)
        penalties, covered = self.reuse.content_penalties(probes, counts)
        factors, added = penalties / (covered + 1), np.zeros(counts, np.float32)  # half the area must fit twice as well
        if guide:
            bias = guide(site, counts)
            added += bias.added
            factors *= bias.factor
        distances += self._negligible
        return best_starts(
            distances, added, factors, coarse.allowed_sums, site.core_shape, self.block, self._candidates, seed
        )

    def _meets_its_mirror(self, starts: np.ndarray, pages: np.ndarray, probes: Probes) -> np.ndarray:
        places, origins = starts[:, None] + probes.pixels, self.atlas.origins.ravel()
        new, old = places @ self.strides, probes.pixels_old
        folded = np.isin(np.abs(origins.take(new, mode="clip") - origins[old]), self._adjacent)
        on_page = ((places >= pages[:, :1]) & (places < pages[:, 1:])).all(axis=-1)
        return (folded & on_page & (new != old)).any(axis=1)
