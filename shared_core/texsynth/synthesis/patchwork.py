"""The default: large patches joined by graph cuts, after Kwatra et al., "Graphcut Textures" (2003).

Patches as large as the sample's structure asks for are laid in overlapping rows. Then further patches are tried over
the worst seams, and kept where they lower the seams' cost.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texsynth.core.errors import TexsynthError, sides
from texsynth.core.layout import Triple
from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import sample_values
from texsynth.matching.features import Palette
from texsynth.seams.graph_cut import banded_cut, block_sums
from texsynth.synthesis.atlas import Atlas, index_type, whole_windows
from texsynth.synthesis.grid import fitted, scan_order, wavefronts, window
from texsynth.synthesis.guide import Guide, lattice_guide, layout_guide
from texsynth.synthesis.lattice import closing_strain
from texsynth.synthesis.measure import Structure
from texsynth.synthesis.options import Patchwork
from texsynth.synthesis.patch_finder import PatchFinder
from texsynth.synthesis.sizes import patch_shape
from texsynth.synthesis.task import Task, Texture

OVERLAP = 0.22
WIDE_OVERLAP = 0.33
ROUGH = 0.5


class Effort(NamedTuple):
    shortlist: int  # candidates that get a closer look
    repairs: tuple[float, ...]  # for each round, the seams tried again for each patch laid


EFFORT = {"fast": Effort(6, ()), "balanced": Effort(16, (0.3,)), "best": Effort(48, (1.0, 1.0, 1.0))}


class _Patch(NamedTuple):
    """A change to the canvas."""

    place: tuple
    corner: int  # in the atlas
    taken: np.ndarray
    error: float


def grow(task: Task, options: Patchwork, run: Run) -> Texture:
    effort = EFFORT[run.quality]
    canvas = _Canvas(task, options, effort.shortlist, run)
    task.show(lambda: canvas.atlas.origins_of(canvas.index))
    shares = np.cumsum([0, 1, *effort.repairs]) / (1 + sum(effort.repairs))

    counts = tuple(len(starts) for starts in canvas.starts)
    cells = scan_order(counts, task.wraps)
    corners = np.transpose([starts[column] for starts, column in zip(canvas.starts, cells.T, strict=True)])
    canvas.cover(corners, cells, counts, 0, run.part(0, shares[1]))

    counts = tuple(side // size for side, size in zip(task.extent, canvas.finder.shape, strict=True))
    for number, share in enumerate(effort.repairs, start=1):
        part = run.part(shares[number], shares[number + 1])
        worst = canvas.worst_seams(round(share * len(corners)), part)
        cells = np.minimum(worst // canvas.finder.shape, np.array(counts) - 1)
        canvas.cover(worst, cells, counts, number, part)
    return Texture(canvas.atlas.origins.ravel()[canvas.index], canvas.error)


class _Canvas:
    """The output so far, as flat indices into the atlas."""

    def __init__(self, task: Task, options: Patchwork, shortlist: int, run: Run) -> None:
        self.wraps = task.wraps
        first = task.samples[0]
        values = np.concatenate([sample_values(sample.pixels, sample.allowed) for sample in task.samples])
        palette = Palette.fit(values, first.layout.channels)
        structure = Structure.of(
            np.einsum("...c,c", palette.scale.apply(first.pixels), palette.forward[:, 0]), first.allowed
        )
        strain = closing_strain(structure.lattice, task.extent, task.wraps)
        self.atlas = Atlas.of(task.samples, flips=options.flips, rotations=options.rotations, strain=strain)
        largest = patch_shape(task, options, structure, run)
        if not whole_windows(self.atlas.allowed, largest).any():  # the strain took the little room there was
            strain, self.atlas = None, Atlas.of(task.samples, flips=options.flips, rotations=options.rotations)
        features = palette.features(self.atlas.pixels, self.atlas.allowed, run)
        features[..., -1] *= ROUGH
        share = OVERLAP if task.painted is None and not any(task.wraps) else WIDE_OVERLAP
        self.starts, shape, overlap = zip(
            *(
                fitted(side, size, max(round(share * size), 1), wraps)
                for side, size, wraps in zip(task.extent, largest, task.wraps, strict=True)
            ),
            strict=True,
        )
        self.finder = PatchFinder(features, self.atlas.allowed, shape, overlap, shortlist, run)
        self.guide: Guide | None = None
        if task.painted is not None:
            painting = palette.features(task.painted.pixels, task.painted.allowed, run)
            self.guide = layout_guide(painting, task.painted.allowed, task.extent, self.finder)
        elif strain is not None and len(task.samples) == 1 and not (options.flips or options.rotations):
            self.guide = lattice_guide(structure.lattice @ strain, self.finder)  # further pages have other phases
        self.index = np.full(task.extent, -1, index_type(self.atlas.allowed.size))
        self.error = np.zeros(task.extent, np.float32)

    def cover(self, corners: np.ndarray, cells: np.ndarray, counts: Triple, round_: int, run: Run) -> None:
        """Put a patch at each corner. Those whose cells in a grid of `counts` do not touch are chosen together."""
        done = 0
        for wave in wavefronts(cells, counts, self.wraps, run):
            run.report(done / len(corners), "Mending seams" if round_ else "Laying patches")
            for patch in run.map(lambda n: self._propose(corners[n], run.random(round_, n)), wave.tolist()):
                if patch is not None:
                    self._paste(patch)
            self.finder.update()
            done += len(wave)

    def worst_seams(self, count: int, run: Run) -> np.ndarray:
        """The corners of the windows that are centred on the costliest stretches of seam."""
        block, shape, extent = self.finder.block, np.array(self.finder.shape), self.index.shape
        rows = block[1] * max(64 // block[1], 1)

        def measure(top: int) -> np.ndarray:
            height = min(rows, extent[1] - top)
            around = self._around(np.array([0, top, 0]), (extent[0], height, extent[2]))
            return block_sums(self.finder.mismatch.seams(around)[self._inner], block)

        costs = np.concatenate(run.map(measure, range(0, extent[1], rows)), axis=1)
        modes = ["wrap" if wraps else "constant" for wraps in self.wraps]
        blocks = -(-shape // block)
        costs = ndimage.gaussian_filter(costs**2, (blocks - 1) / 12, mode=modes)
        peaks = np.flatnonzero((costs >= ndimage.maximum_filter(costs, blocks // 2 | 1, mode=modes)) & (costs > 0))
        peaks = peaks[np.argsort(-costs.take(peaks), kind="stable")[:count]]
        corners = np.transpose(np.unravel_index(peaks, costs.shape)) * block - shape // 2
        return np.where(self.wraps, corners % extent, np.clip(corners, 0, extent - shape))

    def _propose(self, corner: np.ndarray, rng: np.random.Generator) -> _Patch | None:
        """Choose and cut a patch for one window. Where nothing is blank, it must make the seams less visible."""
        finder, inner = self.finder, self._inner
        around = self._around(corner, finder.shape)
        old = around[inner]
        blank = old < 0
        mending = not blank.any()
        compared = old
        if mending:
            blank[tuple(slice(width, size - width) for width, size in zip(finder.overlap, old.shape, strict=True))] = (
                True
            )
            compared = np.where(blank, -1, old)
        source, distance = finder.find(compared, self.guide(corner) if self.guide else None, rng)
        new = (source + finder.offsets).astype(old.dtype)

        # The cut stays clear of the window's sides where the canvas goes on, and of the blank, where it has no cost.
        outside = around >= 0
        outside[inner] = False
        keep = _beside(outside)[inner] & (old >= 0)
        seams = finder.mismatch.seams(old)
        take = _beside(old < 0)
        if mending:
            take[tuple(size // 2 for size in old.shape)] = True
        taken = banded_cut(
            finder.mismatch.between(old, finder.offsets, np.array([source]))[0], keep, take, finder.block, seams
        )
        if mending and finder.mismatch.seams(np.where(taken, new, old)).sum() >= seams.sum():
            return None
        error = np.sqrt(distance / finder.mismatch.features.shape[-1])
        return _Patch(window(corner, finder.shape, self.index.shape), source, taken, error)

    def _paste(self, patch: _Patch) -> None:
        old = self.index[patch.place]
        new = np.where(patch.taken, patch.corner + self.finder.offsets, old)
        self.finder.count(patch.corner, old, new)
        self.index[patch.place] = new
        self.error[patch.place] = np.where(patch.taken, patch.error, self.error[patch.place])

    @property
    def _inner(self) -> tuple[slice, ...]:
        """The window itself, within what `_around` returns."""
        return tuple(slice(1, -1) if side > 1 else slice(None) for side in self.index.shape)

    def _around(self, corner: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """A copy of a window with a margin of one pixel, which is blank beyond an edge."""
        spans = []
        for start, size, side, wraps in zip(corner.tolist(), shape, self.index.shape, self.wraps, strict=True):
            margin = int(side > 1)
            first, last = start - margin, start + size + margin
            low, high = (first, last) if wraps else (max(first, 0), min(last, side))
            spans.append((low, high - low, last - first, slice(low - first, high - first)))
        low, existing, whole, inside = zip(*spans, strict=True)
        around = np.full(whole, -1, self.index.dtype)
        around[inside] = self.index[window(low, existing, self.index.shape)]
        return around


def _beside(mask: np.ndarray) -> np.ndarray:
    return dilate(mask, (int(len(mask) > 1), 1, 1))
