"""Image analogies (Hertzmann et al. 2001) by coarse-to-fine patch optimisation.

The patches vote on each pixel's texture, while its guide stays the target's. At the end each voted pixel is replaced
by a real one, so the result is a pure copy.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from texsynth.analogies import prediction
from texsynth.analogies.levels import CLEAN, FEWEST_PATCHES, Level, blurred, finest_level, pyramid
from texsynth.analogies.task import Rendering, Task
from texsynth.core.layout import Triple
from texsynth.core.run import Run
from texsynth.core.sources import gather
from texsynth.core.vectors import WIDE
from texsynth.matching.atlas import Atlas, Page
from texsynth.matching.canvas import Canvas
from texsynth.matching.options import PatchMatch
from texsynth.matching.patchmatch import Field
from texsynth.matching.patchmatch_kernels import Rules
from texsynth.seams.membrane import stretch_membrane


@dataclass(frozen=True)
class Effort:
    """How hard one level is worked on."""

    sweeps: int
    leaps: int  # random tries for each patch in a sweep
    stride: int  # pixels between patches


# From the finest level up; the last serves all coarser ones, which cost little and decide the most.
EFFORTS = {
    "fast": (Effort(1, 1, 2), Effort(2, 2, 2), Effort(4, 4, 1), Effort(6, 4, 1)),
    "balanced": (Effort(3, 2, 2), Effort(4, 4, 1), Effort(6, 8, 1), Effort(8, 8, 1)),
    "best": (Effort(6, 6, 1), Effort(8, 12, 1), Effort(12, 16, 1)),
}
RADIUS = {2: 3, 3: 2}  # of a patch, by the number of axes
HOPS = 4  # tries within 8, 4, 2 and 1 pixels of a match
# The guide's spread beside the texture's, at strength 1. From about 1 up, a picture is only recoloured.
GUIDE_WEIGHTS = {"labels": 1.0, "measurement": 2.0, "picture": 0.6}
PICTURE_BLUR = 1.5  # pixels; a picture's guide says nothing finer, so that the texture keeps its own grain
FAIR_USE = 2.0  # times the usual number of copies; a part that gives more gets dearer
PRICE = 0.02  # of the texture's variance, per sweep and doubling; at 0.1 matches never settle, and votes blur
FIRST_SEARCHES = 3  # by the guide alone, since there is no texture yet
VOTE_SPREAD = 0.6  # patches count less towards their rims, which blurs less
PICK_SPREAD = 0.4  # when picking a pixel, its eight neighbours together count a fifth as much
PICK_LOYALTY = 1.5  # so that the copy map stays in large pieces, and other maps replay without speckle
PICK_SWEEPS = 2
EXACT = 0.1  # of the texture's spread: patches that match this well are believed over any prediction
NEAR_ENOUGH = 0.02  # of that spread: about one step of eight bits
_PIXELS_ON_OFFER = 1 << 18


def render(task: Task, options: PatchMatch, run: Run) -> Rendering:
    radius = options.patch_size // 2 if options.patch_size else RADIUS[task.layout.spatial_dims]
    blur = PICTURE_BLUR / max(task.strength, 0.25) if task.guidance == "picture" else 0
    finest = finest_level(task, GUIDE_WEIGHTS[task.guidance] * task.strength, blur, run)
    levels = pyramid(finest, radius, run)
    field, energy = _optimise(task, levels, radius, run.part(0, 0.7))
    error, likely = _error(field, finest), None
    _vote(field, run)
    voted = field.features[field.canvas.hole].reshape(finest.target.shape)
    if task.guidance == "measurement" and task.strength >= 1:
        likely = prediction.likeliest(finest.target, finest.sources, finest.split, run)
    run.report(0.75)
    if likely is not None:
        prediction.retone(voted[..., : finest.split], likely, error**2 / (error**2 + (EXACT * finest.spread) ** 2))
    atlas, picked = _pick_pixels(field, replace(finest, target=voted), run.part(0.75, 0.95))
    if likely is not None:
        _mend_picks(atlas, picked, voted.reshape(len(picked), -1), NEAR_ENOUGH * finest.spread, run)
    run.report(0.98)
    sources, positions = atlas.locate(picked)
    return Rendering(sources.reshape(error.shape), positions.reshape(error.shape), error, energy=energy)


def _optimise(task: Task, levels: list[Level], radius: int, run: Run) -> tuple[Field, tuple[tuple[float, ...], ...]]:
    """The finest level's matches, and the energy after each sweep."""
    table, rng = EFFORTS[run.quality], run.random(0)
    efforts = [table[min(number, len(table) - 1)] for number in range(len(levels))]
    efforts[-1] = replace(table[-1], stride=1 if len(levels) > 1 else table[0].stride)
    work = [level.target.size * e.sweeps / e.stride**2 for level, e in zip(levels, efforts, strict=True)]
    spans = list(itertools.pairwise((np.cumsum([0, *work[::-1]]) / sum(work)).tolist()))[::-1]
    energy: list[tuple[float, ...]] = []
    for number in reversed(range(len(levels))):
        level, effort, part = levels[number], efforts[number], run.part(*spans[number])
        part.report(0, "Transferring")
        fresh = _field(level, radius, effort.stride, part)
        trust, rules, costs = _trust(fresh), _rules(effort.leaps), []
        if energy:
            fresh.inherit(field, levels[number + 1].factors)  # noqa: F821
        else:
            for sweep in range(FIRST_SEARCHES):
                fresh.search(trust * _is_guide(level), rules, sweep, int(rng.integers(2**62)), run)
        field: Field = fresh
        for sweep in range(effort.sweeps):
            _vote(field, run)
            if task.guidance != "measurement":
                _raise_prices(field, level)
            field.search(trust, rules, sweep, int(rng.integers(2**62)), run)
            costs.append(field.energy)
            task.show(partial(_sketch, task, field, [finer.factors for finer in levels[: number + 1]]))
            part.report((sweep + 1) / effort.sweeps)
        energy.append(tuple(costs))
    return field, tuple(energy)


def _field(level: Level, radius: int, stride: int, run: Run) -> Field:
    radii, pages = level.radii(radius), [Page(features, share > CLEAN) for features, share in level.sources]
    porous = bool(level.factors == (1, 1, 1) and level.patch_counts(radius).min() < FEWEST_PATCHES)
    if porous:
        for page in pages:
            stretch_membrane(page.features, page.allowed.astype(np.float32), ~page.allowed)
    z, y, x = (stride if along > 1 and not porous else 1 for along in radii)
    canvas = Canvas(np.ones(level.target.shape[:3], bool), radii, (z, y, x), level.target.shape[-1])
    base = canvas.cut(level.target)
    run.report(0)
    field = Field(Atlas(pages, radii, porous=porous), canvas, base, np.full(base.shape, _is_guide(level)))
    run.report(0)
    return field


def _is_guide(level: Level) -> np.ndarray:
    return (np.arange(level.target.shape[-1]) >= level.split).astype(np.float32)


def _trust(field: Field) -> np.ndarray:
    return np.repeat(field.canvas.hole.astype(np.float32)[..., None], field.canvas.grid.channels, -1)


def _rules(leaps: int, loyalty: float = 1.0) -> Rules:
    return Rules(np.zeros(WIDE, np.float32), np.zeros(3), loyalty, (0, 0, 0), leaps, HOPS)


def _vote(field: Field, run: Run) -> None:
    field.vote(np.ones(len(field.matches.cost), np.float32), VOTE_SPREAD, run)


def _raise_prices(field: Field, level: Level) -> None:
    """Make overused parts of the sources dearer. Otherwise the blandest patch, which fits anywhere, takes over."""
    atlas, matches = field.atlas, field.matches.source[field.canvas.cells]
    uses = np.bincount(matches[matches >= 0], minlength=len(atlas.features)).astype(np.float32)
    usual = max(len(matches) / atlas.patch_count, 1 / np.prod(field.canvas.grid.strides))
    crowding = blurred(uses.reshape(*atlas.sheets.shape, 1), atlas.radii[2] / 2).ravel() / np.float32(usual)
    step = np.float32(PRICE * level.spread**2) * np.log2(np.maximum(crowding / FAIR_USE, 0.5))
    atlas.features[:, -1] = np.sqrt(np.maximum(atlas.features[:, -1] ** 2 + step, 0))


def _pick_pixels(field: Field, voted: Level, run: Run) -> tuple[Atlas, np.ndarray]:
    """For each pixel, a real one like the vote and the target, from among or beside those of its patches."""
    pixels, rng = _field(voted, 1, 1, run), run.random(2)
    pixels.inherit(field, (1, 1, 1))
    run.report(0)
    trust, rules = _trust(pixels), _rules(1, PICK_LOYALTY)
    for sweep in range(PICK_SWEEPS):
        pixels.search(trust, rules, sweep, int(rng.integers(2**62)), run, PICK_SPREAD)
        run.report((sweep + 1) / PICK_SWEEPS)
    return pixels.atlas, pixels.matches.source[pixels.canvas.cells]


def _mend_picks(atlas: Atlas, picked: np.ndarray, wanted: np.ndarray, tolerance: float, run: Run) -> None:
    """Replace the picks that are visibly off by the nearest pixel from anywhere."""
    misses = np.linalg.norm(atlas.features[picked] - wanted, axis=1)
    off, offered = np.flatnonzero(misses > tolerance), np.flatnonzero(atlas.sheets.valid)
    if len(off):
        offered = offered[:: (len(offered) // _PIXELS_ON_OFFER) | 1]
        rows, distances = prediction.closest_pixels(wanted[off], atlas.features[offered], run)
        better = distances < misses[off]
        picked[off[better]] = offered[rows[better]]


def _cells_over(field: Field, shape: tuple[int, ...], scale: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """An index into the lattice for each pixel of a picture that is `scale` times as large as the field's."""
    grid = field.canvas.grid
    return np.ix_(*((np.arange(shape[a]) // scale[a] - grid.corner[a]) // grid.strides[a] for a in range(3)))


def _error(field: Field, level: Level) -> np.ndarray:
    costs = field.matches.cost.reshape(field.canvas.grid.cells)
    return np.sqrt(costs[_cells_over(field, level.target.shape, (1, 1, 1))])


def _sketch(task: Task, field: Field, factors: list[Triple]) -> np.ndarray:
    """The result so far: the middle of each patch, copied at full size."""
    grid, shape, scale = field.canvas.grid, task.target.shape[:3], tuple(np.prod(factors, axis=0).tolist())
    page, flat = field.atlas.locate(field.matches.source.reshape(grid.cells)[_cells_over(field, shape, scale)].clip(0))
    positions = np.zeros(shape, np.int64)
    for number, source in enumerate(task.exemplars):
        sides, here = np.array(source.allowed.shape), np.nonzero(page == number)
        coarse = np.unravel_index(flat[here], -(-sides // scale))
        fine = [coarse[a] * scale[a] + here[a] % (scale[a] * grid.strides[a]) for a in range(3)]
        positions[here] = np.ravel_multi_index(fine, source.allowed.shape, mode="clip")
    return gather(task.exemplars, page.ravel(), positions.ravel()).reshape(*shape, -1)
