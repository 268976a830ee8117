"""Image analogies (Hertzmann et al. 2001) by coarse-to-fine patch optimisation.

The patches vote on each pixel's texture, while its guide stays the target's. At the end each voted pixel is replaced
by a real one, so the result is a pure copy.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from texsynth.analogies.patchmatch import prediction
from texsynth.analogies.patchmatch.levels import CLEAN, FEWEST_PATCHES, TransferLevel, blurred, finest_level, pyramid
from texsynth.analogies.task import Rendering, TransferTask
from texsynth.core.axes import Triple
from texsynth.core.run import Run
from texsynth.core.sources import gather
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.options import PatchMatch
from texsynth.matching.patchmatch.search import SearchParams
from texsynth.seams.poisson import harmonic_fill


@dataclass(frozen=True, kw_only=True)
class TransferEffort:
    """How hard one level is worked on."""

    sweeps: int
    global_samples: int  # random search, for each patch in a sweep
    stride: int  # pixels between patches


# From the finest level up; the last serves all coarser ones, which cost little and decide the most.
EFFORTS = {
    "fast": (
        TransferEffort(sweeps=1, global_samples=1, stride=2),
        TransferEffort(sweeps=2, global_samples=2, stride=2),
        TransferEffort(sweeps=4, global_samples=4, stride=1),
        TransferEffort(sweeps=6, global_samples=4, stride=1),
    ),
    "balanced": (
        TransferEffort(sweeps=3, global_samples=2, stride=2),
        TransferEffort(sweeps=4, global_samples=4, stride=1),
        TransferEffort(sweeps=6, global_samples=8, stride=1),
        TransferEffort(sweeps=8, global_samples=8, stride=1),
    ),
    "best": (
        TransferEffort(sweeps=6, global_samples=6, stride=1),
        TransferEffort(sweeps=8, global_samples=12, stride=1),
        TransferEffort(sweeps=12, global_samples=16, stride=1),
    ),
}
RADIUS = {2: 3, 3: 2}  # of a patch, by the number of axes
LOCAL_SAMPLES = 4  # random search within 8, 4, 2 and 1 pixels of a match
# The guide's spread beside the texture's, at strength 1. From about 1 up, a picture is only recoloured.
GUIDE_WEIGHTS = {"labels": 1.0, "measurement": 2.0, "picture": 0.6}
PICTURE_BLUR = 1.5  # pixels; a picture's guide says nothing finer, so that the texture keeps its own grain
FREE_REUSE = 2.0  # times the usual number of copies; a part that gives more is penalised
REUSE_PENALTY = 0.02  # of the texture's variance, per sweep and doubling; at 0.1 matches never settle, and votes blur
FIRST_SEARCHES = 3  # by the guide alone, since there is no texture yet
VOTE_SPREAD = 0.6  # patches count less towards their rims, which blurs less
PICK_SPREAD = 0.4  # when picking a pixel, its eight neighbours together count a fifth as much
PICK_COHERENCE_BIAS = 1.5  # so that the copy map stays in large pieces, and other maps replay without speckle
PICK_SWEEPS = 2
EXACT = 0.1  # of the texture's spread: patches that match this well are believed over any prediction
NEAR_ENOUGH = 0.02  # of that spread: about one step of eight bits
_CANDIDATE_PIXELS = 1 << 18


def render(task: TransferTask, options: PatchMatch, run: Run) -> Rendering:
    radius = options.patch_size // 2 if options.patch_size else RADIUS[task.axes.spatial_dims]
    blur = PICTURE_BLUR / max(task.strength, 0.25) if task.guidance == "picture" else 0
    finest = finest_level(task, GUIDE_WEIGHTS[task.guidance] * task.strength, blur, run)
    levels = pyramid(finest, radius, run)
    field, energy = _optimise(task, levels, radius, run.part(0, 0.7))
    error, expected = _error(field, finest), None
    _vote(field, run)
    voted = field.features[field.canvas.hole].reshape(finest.target.shape)
    if task.guidance == "measurement" and task.strength >= 1:
        expected = prediction.conditional_mean(finest.target, finest.sources, finest.split, run)
    run.report(0.75)
    if expected is not None:
        prediction.replace_low_frequencies(
            voted[..., : finest.split], expected, error**2 / (error**2 + (EXACT * finest.spread) ** 2)
        )
    atlas, picked = _pick_pixels(field, replace(finest, target=voted), run.part(0.75, 0.95))
    if expected is not None:
        _replace_poor_picks(atlas, picked, voted.reshape(len(picked), -1), NEAR_ENOUGH * finest.spread, run)
    run.report(0.98)
    sources, positions = atlas.locate(picked)
    return Rendering(sources.reshape(error.shape), positions.reshape(error.shape), error, energy=energy)


def _optimise(
    task: TransferTask, levels: list[TransferLevel], radius: int, run: Run
) -> tuple[NearestNeighborField, tuple[tuple[float, ...], ...]]:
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
        confidence, params, costs = _confidence(fresh), _search_params(effort.global_samples), []
        if energy:
            fresh.upsample_from(field, levels[number + 1].factors, run)  # noqa: F821
        else:
            for sweep in range(FIRST_SEARCHES):
                fresh.search(confidence * _is_guide(level), params, sweep, int(rng.integers(2**62)), run)
        field: NearestNeighborField = fresh
        for sweep in range(effort.sweeps):
            _vote(field, run)
            if task.guidance != "measurement":
                _penalise_reuse(field, level)
            field.search(confidence, params, sweep, int(rng.integers(2**62)), run)
            costs.append(field.energy)
            task.show(partial(_preview_values, task, field, [finer.factors for finer in levels[: number + 1]]))
            part.report((sweep + 1) / effort.sweeps)
        energy.append(tuple(costs))
    return field, tuple(energy)


def _field(level: TransferLevel, radius: int, stride: int, run: Run) -> NearestNeighborField:
    radii, pages = level.radii(radius), [Page(features, share > CLEAN) for features, share in level.sources]
    partial_patches = bool(level.factors == (1, 1, 1) and level.patch_counts(radius).min() < FEWEST_PATCHES)
    if partial_patches:
        for page in pages:
            harmonic_fill(page.features, page.allowed.astype(np.float32), ~page.allowed)
    z, y, x = (stride if along > 1 and not partial_patches else 1 for along in radii)
    canvas = Canvas(np.ones(level.target.shape[:3], bool), radii, (z, y, x), level.target.shape[-1])
    base = canvas.cut(level.target)
    run.report(0)
    field = NearestNeighborField(
        Atlas(pages, radii, partial_patches=partial_patches), canvas, base, np.full(base.shape, _is_guide(level))
    )
    run.report(0)
    return field


def _is_guide(level: TransferLevel) -> np.ndarray:
    return (np.arange(level.target.shape[-1]) >= level.split).astype(np.float32)


def _confidence(field: NearestNeighborField) -> np.ndarray:
    return np.repeat(field.canvas.hole.astype(np.float32)[..., None], field.canvas.grid.channels, -1)


def _search_params(global_samples: int, coherence_bias: float = 1.0) -> SearchParams:
    return SearchParams(global_samples=global_samples, local_samples=LOCAL_SAMPLES, coherence_bias=coherence_bias)


def _vote(field: NearestNeighborField, run: Run) -> None:
    field.vote(np.ones(len(field.matches.cost), np.float32), VOTE_SPREAD, run)


def _penalise_reuse(field: NearestNeighborField, level: TransferLevel) -> None:
    """Penalise overused parts of the sources. Otherwise the blandest patch, which fits anywhere, takes over."""
    atlas, matches = field.atlas, field.matches.source[field.canvas.cells]
    uses = np.bincount(matches[matches >= 0], minlength=len(atlas.features)).astype(np.float32)
    usual = max(len(matches) / atlas.patch_count, 1 / np.prod(field.canvas.grid.strides))
    usage = blurred(uses.reshape(*atlas.arrays.shape, 1), atlas.radii[2] / 2).ravel() / np.float32(usual)
    step = np.float32(REUSE_PENALTY * level.spread**2) * np.log2(np.maximum(usage / FREE_REUSE, 0.5))
    atlas.features[:, -1] = np.sqrt(np.maximum(atlas.features[:, -1] ** 2 + step, 0))


def _pick_pixels(field: NearestNeighborField, voted: TransferLevel, run: Run) -> tuple[Atlas, np.ndarray]:
    """For each pixel, a real one like the vote and the target, from among or beside those of its patches."""
    pixels, rng = _field(voted, 1, 1, run), run.random(2)
    pixels.upsample_from(field, (1, 1, 1), run)
    run.report(0)
    confidence, params = _confidence(pixels), _search_params(1, PICK_COHERENCE_BIAS)
    for sweep in range(PICK_SWEEPS):
        pixels.search(confidence, params, sweep, int(rng.integers(2**62)), run, PICK_SPREAD)
        run.report((sweep + 1) / PICK_SWEEPS)
    return pixels.atlas, pixels.matches.source[pixels.canvas.cells]


def _replace_poor_picks(atlas: Atlas, picked: np.ndarray, wanted: np.ndarray, tolerance: float, run: Run) -> None:
    """Replace the picks that are visibly off by the nearest pixel from anywhere."""
    misses = np.linalg.norm(atlas.features[picked] - wanted, axis=1)
    off, offered = np.flatnonzero(misses > tolerance), np.flatnonzero(atlas.arrays.valid)
    if len(off):
        offered = offered[:: (len(offered) // _CANDIDATE_PIXELS) | 1]
        rows, distances = prediction.closest_pixels(wanted[off], atlas.features[offered], run)
        better = distances < misses[off]
        picked[off[better]] = offered[rows[better]]


def _cells_over(field: NearestNeighborField, shape: tuple[int, ...], scale: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """An index into the lattice for each pixel of a picture that is `scale` times as large as the field's."""
    grid = field.canvas.grid
    return np.ix_(*((np.arange(shape[a]) // scale[a] - grid.corner[a]) // grid.strides[a] for a in range(3)))


def _error(field: NearestNeighborField, level: TransferLevel) -> np.ndarray:
    costs = field.matches.cost.reshape(field.canvas.grid.cells)
    return np.sqrt(costs[_cells_over(field, level.target.shape, (1, 1, 1))])


def _preview_values(task: TransferTask, field: NearestNeighborField, factors: list[Triple]) -> np.ndarray:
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
