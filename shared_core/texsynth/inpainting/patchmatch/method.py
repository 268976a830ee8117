"""The default method: coarse-to-fine patch optimisation (Wexler et al. 2007; Newson et al. 2014).

1. Study the surroundings: which things must not be copied, which curves cross the hole, and which offsets and warps
   suit its lines, periods and strata.
2. Fill the hole at the coarse levels; a large one several times, to go on from what the fills agree on.
3. Refine that level by level.
4. Reconstruct the pixels: let the patches vote, give back the grain that the vote lost, and blend the gradients.
"""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from texsynth.core.boxes import Box, around, box_shape, widened
from texsynth.core.run import Run
from texsynth.core.values import sample_values
from texsynth.inpainting import noise
from texsynth.inpainting.patchmatch import creases, reuse
from texsynth.inpainting.patchmatch.curve_guide import CurveGuide
from texsynth.inpainting.patchmatch.curve_search import find_curves
from texsynth.inpainting.patchmatch.drawing import Drawing, draw, preview_values
from texsynth.inpainting.patchmatch.effort import EFFORTS, THICK, VOLUME_PATCHES, InpaintEffort, effort_for
from texsynth.inpainting.patchmatch.guide import LevelGuide, guide_pyramid
from texsynth.inpainting.patchmatch.histograms import histogram_share
from texsynth.inpainting.patchmatch.intruders import bar_intruders
from texsynth.inpainting.patchmatch.levels import FEWEST_PATCHES, HoleLevel, first_no_thicker, pyramid
from texsynth.inpainting.patchmatch.offset_penalties import Offsets
from texsynth.inpainting.patchmatch.optimiser import LevelOptimiser
from texsynth.inpainting.patchmatch.preferences import Preferences
from texsynth.inpainting.patchmatch.reconstruction import reconstruct
from texsynth.inpainting.patchmatch.self_similarity import Similarity, find_similarities
from texsynth.inpainting.patchmatch.spline import Spline
from texsynth.inpainting.patchmatch.warps import Warp, first_boxes, similarity_warp, turns, used_boxes, warped_page
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.features import FeatureTransform
from texsynth.matching.patchmatch.atlas import Atlas
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.options import PatchMatch

MEAN_COMPENSATION = 0.96  # this share of a patch's difference in mean colour is free, and is taken off its copy
GUIDED_START = 10  # pixels; a full layout starts at the first level where the hole is no thicker
GUIDED_COMPENSATION = 0.3  # at a level that a layout holds, whose colours have a meaning
PRUNING_THICKNESS = 8  # pixels; from the level where the hole is this thick, unused warps are dropped
GUIDED_RESTARTS = 4  # at most, as a layout leaves them less to choose
GUESSED_SCREENING = 12  # a guess brings unlike things together, which must not tint each other
MERGE_SWEEPS = 2
SETTLED = 20  # pixels; below a level where the hole is this thick, only the part of the window that it used is searched
LARGEST_AHEAD = 600_000  # pixels in a hole's box
LONGEST_WARPED = 30_000  # pixels; OpenCV warps no more
_RIM = 24  # pixels around the hole that stay within a cropped window, so that it has whole patches to offer
_SAMPLES = 2000
_VARIATION_KEY = 1 << 21  # beyond any restart's

LayoutFeatures = tuple[np.ndarray, np.ndarray]  # over the hole: (N, F) features, and their weights
_Energy = list[tuple[float, ...]]
_Restart = tuple[NearestNeighborField, _Energy]


def fill(task: InpaintTask, options: PatchMatch, run: Run) -> Fill:
    completion = Completion(task, options, run)
    return completion.fill(completion.painted_layout(), run)


class Completion:
    """One hole's levels and preferences, which a method may look at before it chooses a layout to fill it by."""

    def __init__(self, task: InpaintTask, options: PatchMatch, run: Run) -> None:
        """Step 1."""
        self._task = task
        fine, coarse = VOLUME_PATCHES if len(task.hole) > 1 else EFFORTS[run.quality].patches
        if options.patch_size:
            fine, coarse = (patches._replace(radius=options.patch_size // 2) for patches in (fine, coarse))
        self._transform = _feature_transform(task)
        run.report(0, "Filling")
        levels = pyramid(task, self._transform, fine, coarse, run)
        has_spline = EFFORTS[run.quality].has("spline") and task.blend and task.layout is None
        self._spline = Spline.around(levels) if has_spline else None
        is_smooth = self._spline is not None and self._spline.is_smooth
        self._effort = effort = effort_for(run.quality, levels[0], is_smooth=is_smooth)
        self._is_plain, self._painted = _is_plain_picture(levels), task.layout is not None
        if task.blend and _lies_in_noise(levels[0]):
            self._task, self._spline = replace(task, blend=False), None
        self._may_warp = options.transforms and self._is_plain
        self.levels = levels
        seeks_curves = effort.has("curves") and self._is_plain and not self._painted
        # The first step changes what each level allows, which the others must therefore not read.
        similar, self._curves, offsets = run.together(
            partial(self._study_sources, run),
            lambda: find_curves(levels) if seeks_curves else None,
            partial(Offsets, levels, effort, run),
        )
        self._similar = [similarity_warp(one) for one in similar]
        self.least_misfit = similar[0].misfit if similar else 1.0  # of the warp that explains the most
        variation = run.random(_VARIATION_KEY) if run.seed else None
        self._preferences = Preferences(self.levels, effort, offsets, variation, has_curves=bool(self._curves))
        matches_histograms = effort.has("histograms") and (levels[0].thickness >= THICK or any(task.wraps))
        self._histogram_share = histogram_share(self.levels) if matches_histograms else 0

    def _study_sources(self, run: Run) -> list[Similarity]:
        """Bar what must not be copied, and find the warps under which the rest suits the hole."""
        if self._effort.has("intruders") and self._is_plain and not self._painted and not self._task.is_steered:
            self.levels = bar_intruders(self.levels)
        return find_similarities(self.levels, run) if self._may_warp and self._effort.has("warps") else []

    def painted_layout(self) -> LayoutFeatures | None:
        layout, transform = self._task.layout, self._transform
        if layout is None:
            return None
        return np.einsum("nc,cf->nf", transform.scale.apply(layout.values), transform.forward), layout.weight

    def fill(self, layout: LayoutFeatures | None, run: Run) -> Fill:
        """Steps 2 to 4. They use up the levels."""
        guides: list[LevelGuide | None] = [None] * len(self.levels)
        if layout:
            guides = guide_pyramid(self.levels, *layout, run, painted=self._painted)
        effort = self._effort
        if layout and not self._painted:
            effort = replace(effort, screening=GUESSED_SCREENING, own_colour=1)
        drawing, energy = self._draw(self._coarse_levels(layout), guides, effort, run)
        made = reconstruct(self._task, self._transform, drawing, self.levels, guides[0], self._spline, effort, run)
        return replace(made, energy=tuple(energy))

    def _draw(
        self, coarse: range, guides: list[LevelGuide | None], effort: InpaintEffort, run: Run
    ) -> tuple[Drawing, _Energy]:
        """Steps 2 and 3, and the last vote. A cropped atlas, the largest array of all, ends with this call."""
        levels = self.levels
        warps = self._similar + (turns(levels[0].hole) if self._painted and self._may_warp else [])
        restarts = self._restarts(levels[coarse.start], guided=any(guides))
        rng, numbers = run.random(restarts), range(coarse.start - 1, -1, -1)
        run.report(0.15, "Filling")
        # Finer levels are prepared meanwhile, but for those that would hold much memory for long.
        ahead = [number for number in numbers if math.prod(box_shape(levels[number].box)) < LARGEST_AHEAD]
        (field, energy, optimiser), *finer = run.together(
            partial(self._coarse_fill, coarse, warps, guides, restarts, rng, run),
            *(partial(self._optimiser, number, warps, guides[number]) for number in reversed(ahead)),
        )
        work = np.cumsum([0, *(self._preferences.sweeps(n) * math.prod(box_shape(levels[n].box)) for n in numbers)])
        spans = itertools.pairwise((0.25 + 0.6 * work / max(work[-1], 1)).tolist())
        for number, span in zip(numbers, spans, strict=True):
            above = levels[number + 1]
            self._show(field, above)
            window, boxes = self._boxes(warps, field, above, levels[number])
            has_spline = self._spline is not None and above is self._spline.levels[-1]
            above.release(keeps_window=has_spline or number + 1 >= creases.FIRST_LEVEL)
            optimiser = finer.pop() if finer else self._optimiser(number, warps, guides[number])
            field = optimiser.upsample_from(field, above, _atlas(levels[number], window, warps, boxes, run), run)
            energy.append(optimiser.optimise(field, optimiser.sweeps, rng, run.part(*span), drawn=number == 0))
        self._show(field, levels[0])
        weights = optimiser.vote_weights(field)
        del optimiser  # and its arrays
        drawing = draw(field, levels[0], warps, self._spline, weights, effort, run)
        levels[0].sources = []  # which are views of the atlas
        return drawing, energy

    def _coarse_fill(
        self,
        numbers: range,
        warps: list[Warp],
        guides: list[LevelGuide | None],
        restarts: int,
        rng: np.random.Generator,
        run: Run,
    ) -> tuple[NearestNeighborField, _Energy, LevelOptimiser]:
        """Step 2."""
        optimisers = [self._optimiser(number, warps, guides[number]) for number in numbers]
        atlases = [_atlas(one.level, None, warps, first_boxes(warps, one.level), run) for one in optimisers]
        quiet = run.part(0.15, 0.15)
        candidates = run.map(lambda number: _restart(optimisers, atlases, run.random(number), quiet), range(restarts))
        return *_consensus(candidates, optimisers[0], rng, run), optimisers[0]

    def _boxes(
        self, warps: list[Warp], field: NearestNeighborField, above: HoleLevel, level: HoleLevel
    ) -> tuple[Box | None, list[Box | None]]:
        """The part of the window that a level copies from, or None for all; and that of each warp."""
        crops = above.thickness >= SETTLED and level.dims == 2 and not any(level.wraps)
        if not crops and (not warps or above.thickness < PRUNING_THICKNESS):
            return None, first_boxes(warps, level)
        window, *others = used_boxes(field, above, level)
        near = widened(level.box, (0, _RIM, _RIM), level.hole.shape)
        return around(window or near, near) if crops else None, others[len(level.sources) :]

    def _show(self, field: NearestNeighborField, level: HoleLevel) -> None:
        so_far = field.features, field.canvas.grid.corner, level.spacing
        self._task.show(partial(preview_values, self._task, self._transform, *so_far))

    def _coarse_levels(self, layout: LayoutFeatures | None) -> range:
        """The numbers of those that each restart goes through."""
        last = len(self.levels) - 1
        if layout and layout[1].mean() > 0.9:  # coarser levels would only choose what the layout says already
            last = first_no_thicker(self.levels, GUIDED_START)
        return range(min(max(first_no_thicker(self.levels, self._effort.restart_thickness), 1), last), last + 1)

    def _restarts(self, merged: HoleLevel, *, guided: bool) -> int:
        if not self._effort.has("restarts") or self.levels[0].thickness < THICK or merged.thickness >= 3 * THICK:
            return 1
        return min(self._effort.restarts, GUIDED_RESTARTS) if guided else self._effort.restarts

    def _optimiser(self, number: int, warps: list[Warp], guide: LevelGuide | None) -> LevelOptimiser:
        level = self.levels[number]
        curves = self._curves.at(level) if self._curves else np.empty(0)
        held = min(float(guide.weight.sum() / level.target.unknown.sum()) * 2, 1) if guide else 0
        compensates = self._effort.has("bias") and self._task.blend and not self._painted
        compensation = MEAN_COMPENSATION + held * (GUIDED_COMPENSATION - MEAN_COMPENSATION) if compensates else 0
        return LevelOptimiser(
            level,
            self._preferences.search_params(number, warps, compensation, guided=bool(guide)),
            sweeps=self._preferences.sweeps(number),
            roughening=self._effort.roughening,
            histogram_share=self._histogram_share,
            guide=guide,
            curves=CurveGuide(level, curves) if len(curves) else None,
            charges_reuse=self._effort.has("reuse")
            and self._is_plain
            and number > 0
            and level.thickness <= reuse.THICKEST,
        )


def _atlas(level: HoleLevel, window: Box | None, warps: list[Warp], boxes: list[Box | None], run: Run) -> Atlas:
    pages = run.map(lambda pair: warped_page(pair[0], level, pair[1]), zip(warps, boxes, strict=True))
    atlas = level.atlas(window, pages, run)
    # Scattered gaps that a coarser level smooths over may leave the part that it used with no whole patch.
    return level.atlas(None, pages, run) if window and atlas.patch_count < FEWEST_PATCHES else atlas


def _feature_transform(task: InpaintTask) -> FeatureTransform:
    samples = [sample_values(e.pixels, known, _SAMPLES) for e, known in zip(task.exemplars, task.readable, strict=True)]
    return FeatureTransform.fit(np.concatenate(samples), task.axes.channels)


def _lies_in_noise(finest: HoleLevel) -> bool:
    near = finest.window.part(widened(finest.box, (0, noise.MARGIN, noise.MARGIN), finest.hole.shape))
    return noise.is_mostly_noise(finest.tone(near.features), near.share > 0)


def _is_plain_picture(levels: list[HoleLevel]) -> bool:
    """Flat, with square pixels and a hole thick enough to have a layout."""
    finest = levels[0]
    plain = (
        finest.dims == 2
        and not any(finest.wraps)
        and not finest.partial_patches
        and max(finest.hole.shape) < LONGEST_WARPED
    )
    return plain and finest.thickness >= THICK and all(level.spacing[1] == level.spacing[2] for level in levels)


def _restart(optimisers: list[LevelOptimiser], atlases: list[Atlas], rng: np.random.Generator, run: Run) -> _Restart:
    """One fill, from the coarsest of these levels down to the first."""
    field, first_energy = optimisers[-1].start(atlases[-1], rng, run)
    energy = [first_energy]
    for number in reversed(range(len(optimisers) - 1)):
        optimiser = optimisers[number]
        field = optimiser.upsample_from(field, optimisers[number + 1].level, atlases[number], run)
        energy.append(optimiser.optimise(field, optimiser.sweeps, rng, run))
    return field, energy


def _consensus(candidates: list[_Restart], optimiser: LevelOptimiser, rng: np.random.Generator, run: Run) -> _Restart:
    """Match the restarts' mean. That beats the one of least energy, which tends to be the blandest."""
    if len(candidates) == 1:
        return candidates[0]
    mean = np.mean([field.features for field, _ in candidates], axis=0)
    field, energy = min(candidates, key=lambda candidate: np.square(candidate[0].features - mean).sum())
    field.features[:] = mean
    for sweep in range(2):
        optimiser.search(field, sweep, rng, run)
    energy[-1] += optimiser.optimise(field, MERGE_SWEEPS, rng, run.part(0.2, 0.25))
    return field, energy
