"""The default method: coarse-to-fine patch optimisation (Wexler et al. 2007; Newson et al. 2014).

1. Study the surroundings: which things must not be copied, which curves cross the hole, and which offsets and warps
   suit its lines, periods and strata.
2. Fill the hole at the coarse levels; a large one several times, to go on from what the fills agree on.
3. Refine that level by level.
4. Reconstruct the pixels: let the patches vote, give back the grain that the vote lost, and blend the gradients.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from texsynth.core.boxes import Box, bounds, widened
from texsynth.core.run import Run
from texsynth.core.values import sample_values
from texsynth.inpainting import noise
from texsynth.inpainting.patchmatch import reuse
from texsynth.inpainting.patchmatch.curve_guide import CurveGuide
from texsynth.inpainting.patchmatch.curve_search import find_curves
from texsynth.inpainting.patchmatch.effort import EFFORTS, VOLUME_PATCHES, effort_for
from texsynth.inpainting.patchmatch.guide import LevelGuide, guide_pyramid
from texsynth.inpainting.patchmatch.histograms import histogram_share
from texsynth.inpainting.patchmatch.intruders import without_intruders
from texsynth.inpainting.patchmatch.levels import HoleLevel, first_no_thicker, pyramid
from texsynth.inpainting.patchmatch.optimiser import LevelOptimiser
from texsynth.inpainting.patchmatch.preferences import THICK, Preferences
from texsynth.inpainting.patchmatch.reconstruction import preview_values, reconstruct
from texsynth.inpainting.patchmatch.self_similarity import find_similarities
from texsynth.inpainting.patchmatch.spline import Spline
from texsynth.inpainting.patchmatch.warps import Warp, first_boxes, similarity_warp, turns, used_boxes, warped_page
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.features import FeatureTransform
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.options import PatchMatch

MEAN_COMPENSATION = 0.96  # this share of a patch's difference in mean colour is free, and is taken off its copy
GUIDED_START = 10  # pixels; a full layout starts at the first level where the hole is no thicker
GUIDED_COMPENSATION = 0.3  # at a level that a layout holds, whose colours have a meaning
PRUNING_THICKNESS = 8  # pixels; from the level where the hole is this thick, unused warps are dropped
GUIDED_RESTARTS = 4  # at most, as a layout leaves them less to choose
GUESSED_SCREENING = 12  # a guess brings unlike things together, which must not tint each other
MERGE_SWEEPS = 2
WORTH_THREADS = 100_000  # pixels in the window
LONGEST_WARPED = 30_000  # pixels; OpenCV warps no more
_SAMPLES = 2000
_VARIATION_KEY = 1 << 21  # beyond any restart's

LayoutFeatures = tuple[np.ndarray, np.ndarray]  # over the hole: (N, F) features, and their weights
_Restart = tuple[NearestNeighborField, list[tuple[float, ...]]]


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
        is_plain = _is_plain_picture(levels)
        if effort.has("intruders") and is_plain and task.layout is None and not task.is_steered:
            levels = without_intruders(levels)
        self.levels = levels
        if task.blend and _lies_in_noise(levels[0]):
            self._task, self._spline = replace(task, blend=False), None
        self._may_warp = options.transforms and is_plain
        self._similar: list[Warp] = []
        self.least_misfit = 1.0  # of the warp that explains the most

        def find_warps() -> None:
            if self._may_warp and effort.has("warps"):
                found = find_similarities(levels)
                self._similar = [similarity_warp(one) for one in found]
                self.least_misfit = found[0].misfit if found else 1.0

        def learn_curves_and_offsets() -> None:
            self._curves = find_curves(levels) if effort.has("curves") and is_plain and task.layout is None else None
            variation = run.random(_VARIATION_KEY) if run.seed else None
            self._preferences = Preferences(levels, effort, variation, has_curves=bool(self._curves))

        steps: list[Callable[[], object]] = [
            find_warps,
            learn_curves_and_offsets,
            *(partial(getattr, level, "target") for level in levels),
        ]
        list((run.map if task.hole.size > WORTH_THREADS else map)(lambda step: step(), steps))
        matches_histograms = effort.has("histograms") and (levels[0].thickness >= THICK or any(task.wraps))
        self._histogram_share = histogram_share(levels) if matches_histograms else 0
        self._charges_reuse = effort.has("reuse") and is_plain
        self._painted = task.layout is not None

    def painted_layout(self) -> LayoutFeatures | None:
        layout, transform = self._task.layout, self._transform
        if layout is None:
            return None
        return np.einsum("nc,cf->nf", transform.scale.apply(layout.values), transform.forward), layout.weight

    def fill(self, layout: LayoutFeatures | None, run: Run) -> Fill:
        """Steps 2 to 4."""
        task, levels = self._task, self.levels
        guides: list[LevelGuide | None] = [None] * len(levels)
        if layout:
            guides = guide_pyramid(levels, *layout, run, painted=self._painted)
        warps = self._similar + (turns(levels[0].hole) if self._painted and self._may_warp else [])
        coarse = self._coarse_levels(layout)
        optimisers = [self._optimiser(n, warps, first_boxes(warps, levels[n]), guides[n]) for n in coarse]
        restarts = self._restarts(levels[coarse.start], guided=bool(layout))
        run.report(0.15, "Filling")
        quiet = run.part(0.15, 0.15)
        candidates = run.map(lambda number: _restart(optimisers, run.random(number), quiet), range(restarts))
        optimiser, rng = optimisers[0], run.random(restarts)
        field, energy = _consensus(candidates, optimiser, rng, run)

        numbers = range(coarse.start - 1, -1, -1)
        work = np.cumsum([0, *(self._preferences.sweeps(n) * len(levels[n].target.canvas.cells) for n in numbers)])
        spans = itertools.pairwise((0.25 + 0.6 * work / max(work[-1], 1)).tolist())
        for number, span in zip(numbers, spans, strict=True):
            above = levels[number + 1]
            task.show(partial(preview_values, task, self._transform, field, above))
            boxes = (
                first_boxes(warps, levels[number])
                if above.thickness < PRUNING_THICKNESS
                else used_boxes(len(warps), field, above, levels[number])
            )
            optimiser = self._optimiser(number, warps, boxes, guides[number])
            field = optimiser.upsample_from(field, above, run)
            energy.append(optimiser.optimise(field, optimiser.sweeps, rng, run.part(*span), drawn=number == 0))
        task.show(partial(preview_values, task, self._transform, field, levels[0]))
        weights = optimiser.vote_weights(field)
        effort = self._effort
        if layout and not self._painted:
            effort = replace(effort, screening=GUESSED_SCREENING, own_colour=1)
        made = reconstruct(task, self._transform, field, levels, warps, guides[0], self._spline, weights, effort, run)
        return replace(made, energy=tuple(energy))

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

    def _optimiser(
        self, number: int, warps: list[Warp], boxes: list[Box | None], guide: LevelGuide | None
    ) -> LevelOptimiser:
        level = self.levels[number]
        atlas = level.atlas([warped_page(warp, level, box) for warp, box in zip(warps, boxes, strict=True)])
        curves = self._curves.at(level) if self._curves else np.empty(0)
        held = min(float(guide.weight.sum() / level.target.unknown.sum()) * 2, 1) if guide else 0
        compensates = self._effort.has("bias") and self._task.blend and not self._painted
        compensation = MEAN_COMPENSATION + held * (GUIDED_COMPENSATION - MEAN_COMPENSATION) if compensates else 0
        return LevelOptimiser(
            level,
            atlas,
            self._preferences.search_params(number, warps, compensation, guided=bool(guide)),
            sweeps=self._preferences.sweeps(number),
            roughening=self._effort.roughening,
            histogram_share=self._histogram_share,
            guide=guide,
            curves=CurveGuide(level, curves) if len(curves) else None,
            charges_reuse=self._charges_reuse and number > 0 and level.thickness <= reuse.THICKEST,
        )


def _feature_transform(task: InpaintTask) -> FeatureTransform:
    samples = [sample_values(e.pixels, known, _SAMPLES) for e, known in zip(task.exemplars, task.readable, strict=True)]
    return FeatureTransform.fit(np.concatenate(samples), task.axes.channels)


def _lies_in_noise(finest: HoleLevel) -> bool:
    near = widened(bounds(finest.hole), (0, noise.MARGIN, noise.MARGIN), finest.hole.shape)
    return noise.is_mostly_noise(finest.tone(finest.features[near]), finest.share[near] > 0)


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


def _restart(optimisers: list[LevelOptimiser], rng: np.random.Generator, run: Run) -> _Restart:
    """One fill, from the coarsest of these levels down to the first."""
    field, first_energy = optimisers[-1].start(rng, run)
    energy = [first_energy]
    for above, optimiser in itertools.pairwise(optimisers[::-1]):
        field = optimiser.upsample_from(field, above.level, run)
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
