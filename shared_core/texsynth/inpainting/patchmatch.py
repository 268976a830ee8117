"""The default method: coarse-to-fine patch optimisation (Wexler et al. 2007; Newson et al. 2014).

1. Learn which shifts suit the hole's surroundings, so that matches follow its lines, periods and strata.
2. At the coarse levels, where it is cheap, fill the hole several times, and go on from what the fills agree on.
3. Refine that level by level.
4. Draw the result: let the patches vote, give back the grain that the vote lost, and level the rim.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from texsynth.core.layout import triple
from texsynth.core.morphology import distance_to
from texsynth.core.run import Run
from texsynth.core.values import sample_values
from texsynth.core.vectors import WIDE
from texsynth.inpainting.drawing import draw, sketch
from texsynth.inpainting.levels import Level, Patches, pyramid
from texsynth.inpainting.task import Fill, Task
from texsynth.matching.features import Palette
from texsynth.matching.offsets import shift_costs
from texsynth.matching.options import PatchMatch
from texsynth.matching.patchmatch import Field
from texsynth.matching.patchmatch_kernels import Rules
from texsynth.seams.membrane import stretch_membrane


@dataclass(frozen=True)
class Effort:
    """How hard a hole is worked on. Tuples run from full size to coarser levels; the last entry serves the rest."""

    patches: tuple[Patches, Patches]  # in a flat picture, at full size and at the coarser levels
    tries: int  # separate fills at the coarse levels
    tried_thickness: float  # they go down to the level where the hole is at most this thick
    first_sweeps: int  # at the coarsest level
    sweeps: tuple[int, ...]
    leaps: tuple[int, ...]  # random tries far away, for each patch in a sweep
    hops: tuple[int, ...]  # and around its match
    shift_thickness: float  # shifts are learnt at the level where the hole is at most this thick
    intrusion: float = 0  # the weight of what a shift brings into the hole, beside its misfit around it
    roughening: float = 0  # a vote is smoother than its patches, so the hole's roughness is matched this share higher


EFFORTS = {
    "fast": Effort((Patches(2, 0), Patches(2, 14)), 1, 5, 4, (1, 1, 2, 2), (0, 0, 2, 3), (1, 2, 3), 6),
    "balanced": Effort((Patches(3, 0), Patches(3, 14)), 4, 5, 10, (3, 4, 5, 6), (1, 2, 3, 4), (2, 3, 4), 16, 3),
    "best": Effort((Patches(3, 120), Patches(4, 120)), 12, 28, 14, (6, 8, 8, 10), (6, 12, 20), (4, 6), 32, 3, 0.08),
}
VOLUME_PATCHES = Patches(2, 0), Patches(2, 14)
TRUST = 0.15  # a made-up pixel's weight in a match, beside a known one's
FIRST_TRUST = 0.03  # while the hole holds only a smooth guess
SEEN = 0.2  # the share of a coarse pixel that must be known for the smooth guess to start from it
FORGIVEN = 0.96  # of a difference in brightness and colour, which is then taken off the patch; it handles lighting
NEARNESS = 1.2  # a match from a hole's width away costs this share more
LOYALTY = 1.04  # breaking with the neighbours' matches must gain this factor
SHIFT_POWER = 0.5  # how strongly a shift that suits the surroundings is preferred
SHIFT_FLOOR = 0.05  # of the median shift's cost, added to all so that the smallest shifts do not take over
QUIET_SHIFTS = 0.05  # the share of shifts that count as no intrusion; even the right texture is unlike a membrane
FALLOFF = 0.35  # octaves by which a vote fades with each pixel into the hole, so that the rim leads
COST_POWER = 0.6  # how strongly a well-matched patch outvotes others; much more lets single patches spread
THICK = 10  # pixels; a thinner hole has no layout to choose, so it needs neither tries nor shifts
ROOMY = 16  # pixels; a thinner hole has little room for an intruder, and a long one is dear to check
TOLL = 1.3  # the factor on a match in another image: what a good one nearby pays
LEAST_THICKNESS = 10  # nearness treats thinner holes as this thick, or they would repeat their own rim
HUGE = 150  # pixels; a hole this thick has its detail made up through so many levels that each needs more care
MERGE_SWEEPS = 2
_SAMPLES = 2000


def fill(task: Task, options: PatchMatch, run: Run) -> Fill:
    effort = EFFORTS[run.quality]
    fine, coarse = VOLUME_PATCHES if len(task.hole) > 1 else effort.patches
    if options.patch_size:
        fine, coarse = (patches._replace(radius=options.patch_size // 2) for patches in (fine, coarse))
    palette = _palette(task)
    run.report(0, "Filling")
    levels = pyramid(task, palette, fine, coarse, run)
    plans = _plans(levels, effort, FORGIVEN if task.blend else 0)
    meeting = next((n for n, level in enumerate(levels) if level.thickness <= effort.tried_thickness), len(levels) - 1)
    meeting = max(meeting, min(len(levels) - 1, 1))
    tries = effort.tries if levels[0].thickness >= THICK and levels[meeting].thickness < 3 * THICK else 1

    run.report(0.15)
    attempts = run.map(lambda number: _attempt(plans[meeting:], run.random(number), run), range(tries))
    rng = run.random(tries)
    field, energy = _consensus(attempts, plans[meeting], rng, run)
    work = np.cumsum([0, *(plan.sweeps * len(plan.level.stage.canvas.cells) for plan in plans[:meeting][::-1])])
    spans = itertools.pairwise((0.25 + 0.6 * work / max(work[-1], 1)).tolist())
    for number, span in zip(reversed(range(meeting)), spans, strict=True):
        task.show(partial(sketch, task, palette, field, levels[number + 1]))
        field = plans[number].inherit(field, levels[number + 1], run)
        energy.append(plans[number].optimise(field, plans[number].sweeps, rng, run.part(*span), drawn=number == 0))
    task.show(partial(sketch, task, palette, field, levels[0]))
    return draw(task, palette, field, levels, plans[0].vote_weights(field), tuple(energy), run)


class _Plan:
    """How one level is optimised."""

    def __init__(self, level: Level, rules: Rules, sweeps: int, roughening: float) -> None:
        self.level, self.rules, self.sweeps = level, rules, sweeps
        self._rougher = 1 + roughening * level.stage.unknown if roughening else None
        self._trust = level.stage.trust(TRUST)
        depth = level.stage.depth
        # In a very thick hole the votes fade more slowly, or the innermost would be too small for float32.
        self._fading = np.exp2(-depth * np.float32(min(FALLOFF, 60 / max(depth.max(), 1))))

    def field(self) -> Field:
        stage = self.level.stage
        return Field(self.level.atlas, stage.canvas, stage.base, stage.keep)

    def inherit(self, coarse: Field, above: Level, run: Run) -> Field:
        field = self.field()
        field.inherit(coarse, above.factors)
        self.vote(field, run)
        return field

    def vote(self, field: Field, run: Run) -> None:
        field.vote(self.vote_weights(field), 0, run)
        if self._rougher is not None:
            field.features[..., -1] *= self._rougher

    def search(self, field: Field, sweep: int, rng: np.random.Generator, run: Run, trust: float = TRUST) -> None:
        weights = self._trust if trust == TRUST else self.level.stage.trust(trust)
        field.search(weights, self.rules, sweep, int(rng.integers(2**62)), run)

    def optimise(
        self, field: Field, sweeps: int, rng: np.random.Generator, run: Run, *, drawn: bool = False
    ) -> tuple[float, ...]:
        """Search and vote in turn, and return the energies. If the field is `drawn` next, that is the last vote."""
        energies = []
        for sweep in range(sweeps):
            self.search(field, sweep, rng, run)
            energies.append(field.energy)
            if not drawn or sweep < sweeps - 1:
                self.vote(field, run)
            run.report((sweep + 1) / sweeps)
        return tuple(energies)

    def vote_weights(self, field: Field) -> np.ndarray:
        cells = self.level.stage.canvas.cells
        costs = field.matches.cost[cells]
        weights = np.zeros(len(field.matches.cost), np.float32)
        weights[cells] = (
            self._fading * (costs / np.float32(costs.sum() / len(costs) + 1e-20) + np.float32(0.05)) ** -COST_POWER
        )
        self.level.stage.canvas.echo(weights, "cells")
        return weights


def _palette(task: Task) -> Palette:
    samples = [sample_values(e.pixels, known, _SAMPLES) for e, known in zip(task.exemplars, task.readable, strict=True)]
    return Palette.fit(np.concatenate(samples), task.layout.channels)


def _plans(levels: list[Level], effort: Effort, forgiven: float) -> list[_Plan]:
    """Step 1, and all else that the search prefers."""
    width = 2 * max(levels[0].thickness, LEAST_THICKNESS)
    lanes = np.zeros(WIDE, np.float32)
    lanes[: levels[0].features.shape[-1] - 1] = forgiven
    learnt = next((level for level in levels if level.thickness <= effort.shift_thickness), levels[-1])
    # A patch that continues across a wrapping edge comes from a whole side away, which must not count against it.
    straight = ~np.array(levels[0].wraps)
    learns = levels[0].thickness >= THICK and straight.all() and learnt.share.any()
    intrusion = effort.intrusion if levels[0].thickness > ROOMY else 0
    shifts = _shift_tolls(learnt, intrusion) if learns else np.ones((1, 1, 1), np.float32)
    plans = []
    for number, level in enumerate(levels):
        first = level is levels[-1]
        leaps, hops, sweeps = (row[min(number, len(row) - 1)] for row in (effort.leaps, effort.hops, effort.sweeps))
        if first:
            leaps, hops, sweeps = effort.leaps[-1] + 2, effort.hops[-1], effort.first_sweeps // (1 if number else 2)
        if levels[0].thickness >= HUGE:
            sweeps *= 2
        if len(level.pages) > 1 or level.dims == 3:  # there is more to search
            leaps, sweeps = 3 * leaps + 1, sweeps + 1
        reach = triple(int(1.5 * width / s + 3 * r) * (r > 0) for s, r in zip(level.spacing, level.radii, strict=True))
        scale = triple(np.divide(level.spacing, learnt.spacing).tolist())
        nearness = NEARNESS / width * straight * level.spacing
        rules = Rules(lanes, nearness, LOYALTY, reach, leaps, hops, True, shifts, scale, TOLL)
        plans.append(_Plan(level, rules, sweeps, effort.roughening))
    return plans


def _shift_tolls(level: Level, intrusion: float) -> np.ndarray:
    """For each shift, the factor on the cost of a match that lies so far from its patch."""
    reach = np.float32(level.thickness * min(level.spacing[1:]))
    costs = shift_costs(
        level.features, level.share, level.share * np.exp(-distance_to(level.hole, level.spacing) / reach)
    )
    costs += SHIFT_FLOOR * np.median(costs[::2, ::2, ::2]) + 1e-9
    if intrusion:
        costs += intrusion * _intrusions(level)
    return np.ascontiguousarray((costs / costs.min()) ** SHIFT_POWER, np.float32)


def _intrusions(level: Level) -> np.ndarray:
    """For each shift, how much more it brings into the hole that is unlike the rim than the quietest shifts do.

    A shift that drops a striking object into the hole hides it from the surroundings, and so seems to suit them best.
    """
    expected = level.features.copy()
    _guess_smoothly(expected, level.share, level.hole, level.spacing)
    surprise = shift_costs(expected, level.share, level.hole.astype(np.float32))
    return (surprise - np.quantile(surprise[::2, ::2, ::2], QUIET_SHIFTS)).clip(0)


def _guess_smoothly(
    features: np.ndarray, share: np.ndarray, hole: np.ndarray, spacing: tuple[float, float, float]
) -> None:
    """Fill the hole in place with a membrane from the pixels that are known well enough."""
    seen = share > SEEN
    stretch_membrane(features, seen.astype(np.float32), hole & ~seen, spacing)


_Attempt = tuple[Field, list[tuple[float, ...]]]


def _attempt(plans: list[_Plan], rng: np.random.Generator, run: Run) -> _Attempt:
    """One fill, from a smooth guess at the coarsest of these levels down to the first."""
    top, quiet = plans[-1], run.part(0.15, 0.15)
    field, stage = top.field(), top.level.stage
    _guess_smoothly(field.features, stage.share, stage.unknown > 0, top.level.spacing)
    for sweep in range(2):
        top.search(field, sweep, rng, run, FIRST_TRUST)
    doubtful = top.sweeps // 2
    for sweep in range(doubtful):
        top.search(field, sweep, rng, run, FIRST_TRUST * (TRUST / FIRST_TRUST) ** (sweep / doubtful))
        top.vote(field, run)
    energy = [top.optimise(field, top.sweeps - doubtful, rng, quiet)]
    for above, plan in itertools.pairwise(plans[::-1]):
        field = plan.inherit(field, above.level, run)
        energy.append(plan.optimise(field, plan.sweeps, rng, quiet))
    return field, energy


def _consensus(attempts: list[_Attempt], plan: _Plan, rng: np.random.Generator, run: Run) -> _Attempt:
    """Match the attempts' mean. That beats the attempt of least energy, which tends to be the blandest."""
    if len(attempts) == 1:
        return attempts[0]
    mean = np.mean([field.features for field, _ in attempts], axis=0)
    field, energy = min(attempts, key=lambda attempt: np.square(attempt[0].features - mean).sum())
    field.features[:] = mean
    for sweep in range(2):
        plan.search(field, sweep, rng, run)
    energy[-1] += plan.optimise(field, MERGE_SWEEPS, rng, run.part(0.2, 0.25))
    return field, energy
