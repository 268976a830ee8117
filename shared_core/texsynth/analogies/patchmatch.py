"""Image analogies (Hertzmann et al. 2001) by coarse-to-fine patch optimisation.

A pixel's features are its texture, which the patches vote on, and its guide, which stays the target's. A last search
replaces each voted pixel by a real one, so the result is a pure copy.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from texsynth.analogies.task import Rendering, Task
from texsynth.core.layout import Triple
from texsynth.core.morphology import erode
from texsynth.core.pyramid import halved, halving
from texsynth.core.run import Run
from texsynth.core.sources import gather
from texsynth.core.values import sample_values
from texsynth.core.vectors import WIDE
from texsynth.matching.atlas import Atlas, Page
from texsynth.matching.features import Palette, feature_count
from texsynth.matching.options import PatchMatch
from texsynth.matching.patchmatch import Canvas, Field
from texsynth.matching.patchmatch_kernels import Rules
from texsynth.seams.membrane import stretch_membrane


@dataclass(frozen=True)
class Effort:
    """What a `quality` buys. Tuples go from the finest level up, and their last value serves all coarser ones."""

    sweeps: tuple[int, ...]
    leaps: tuple[int, ...]
    strides: tuple[int, ...]


EFFORTS = {
    "fast": Effort(sweeps=(1, 2, 4, 6), leaps=(1, 2, 4), strides=(2, 2, 1)),
    "balanced": Effort(sweeps=(3, 4, 6, 8), leaps=(2, 4, 8), strides=(2, 1)),
    "best": Effort(sweeps=(6, 8, 12), leaps=(6, 12, 16), strides=(1,)),
}
RADIUS = {2: 3, 3: 2}  # of a patch, by the number of axes
HOPS = 4
GUIDE_WEIGHT = 1.0
COARSEST = 4  # patches along the longest side of the smallest picture
FEWEST_PATCHES = 16
CLEAN = 0.9  # a coarse pixel may be copied if this share of it may
VOTE_SPREAD = 0.6
PICK_SPREAD = 0.4
PICK_LOYALTY = 1.5
PICK_SWEEPS = 2


@dataclass(frozen=True, eq=False)
class Level:
    """The target and the sources at one size."""

    target: np.ndarray  # (Z, Y, X, F), with zeros for the texture
    sources: list[tuple[np.ndarray, np.ndarray]]  # features, and the share of each pixel that may be copied
    spacing: tuple[float, ...]
    factors: Triple  # from the next finer level to this one


def render(task: Task, options: PatchMatch, run: Run) -> Rendering:
    effort, rng = EFFORTS[run.quality], run.random()
    radius = options.patch_size // 2 if options.patch_size else RADIUS[task.layout.spatial_dims]
    finest, is_guide = _features(task, run)
    levels = _pyramid(finest, radius, run)
    work = [level.target.size * _at(effort.sweeps, n) / _at(effort.strides, n) ** 2 for n, level in enumerate(levels)]
    ends = np.cumsum([0, *work[::-1], finest.target.size / 2])
    parts = [run.part(start, stop) for start, stop in itertools.pairwise((ends / ends[-1]).tolist())]

    field, energy = None, []
    for (number, level), part in zip(reversed(list(enumerate(levels))), parts, strict=False):
        part.report(0, "Transferring")
        above, field = field, _field(level, radius, _at(effort.strides, number) if field else 1, is_guide)
        trust, rules = _trust(field), _rules(_at(effort.leaps, number), HOPS)
        if above is None:
            for sweep in range(3):
                field.search(trust * is_guide, rules, sweep, int(rng.integers(2**62)), run)
        else:
            field.inherit(above, levels[number + 1].factors)
        del above
        sweeps, costs = _at(effort.sweeps, number), []
        for sweep in range(sweeps):
            _vote(field, run)
            field.search(trust, rules, sweep, int(rng.integers(2**62)), run)
            costs.append(field.energy)
            task.show(partial(_sketch, task, field, [lower.factors for lower in levels[: number + 1]], run))
            part.report((sweep + 1) / sweeps)
        energy.append(tuple(costs))
        del trust

    assert field is not None
    sources, positions = _pick_pixels(field, finest, is_guide, rng, parts[-1])
    return Rendering(sources, positions, _error(field, finest), energy=tuple(energy))


def _at(values: tuple[int, ...], level: int) -> int:
    return values[min(level, len(values) - 1)]


def _features(task: Task, run: Run) -> tuple[Level, np.ndarray]:
    """The finest level, and which of its features are the guide's."""
    among = task.exemplars
    palette = Palette.fit(np.concatenate([sample_values(e.pixels, e.allowed) for e in among]), among[0].layout.channels)
    textures = [palette.features(e.pixels, e.allowed, run) for e in among]
    guides = [np.asarray(e.guide) for e in among]
    texture_samples = np.concatenate([sample_values(t, e.allowed) for t, e in zip(textures, among, strict=True)])
    guide_samples = np.concatenate([sample_values(g, e.allowed) for g, e in zip(guides, among, strict=True)])
    texture_axes, texture_spread = _principal_axes(texture_samples)
    guide_axes, guide_spread = _principal_axes(guide_samples)
    guide_axes = guide_axes[:, : WIDE - min(texture_axes.shape[1], 4)]
    texture_axes = texture_axes[:, : WIDE - guide_axes.shape[1]]
    split, used = texture_axes.shape[1], texture_axes.shape[1] + guide_axes.shape[1]
    count = feature_count(used - 1)
    to_texture = np.pad(texture_axes, ((0, 0), (0, count - split)))
    to_guide = np.pad(guide_axes, ((0, 0), (split, count - used)))
    to_guide *= GUIDE_WEIGHT * task.strength * texture_spread / guide_spread
    sources = [
        (_mapped(texture, to_texture) + _mapped(guide, to_guide), e.allowed.astype(np.float32))
        for texture, guide, e in zip(textures, guides, among, strict=True)
    ]
    level = Level(_mapped(task.target, to_guide), sources, task.layout.spacing, (1, 1, 1))
    return level, (np.arange(count) >= split).astype(np.float32)


def _principal_axes(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """The directions in which (N, C) samples vary, the strongest first, and their standard deviation in all."""
    centred = samples - samples.mean(axis=0)
    variances, axes = np.linalg.eigh(np.einsum("ni,nj->ij", centred, centred) / len(samples))
    count = max(np.count_nonzero(variances > 1e-7 * variances[-1]), 1)
    return axes[:, ::-1][:, :count].astype(np.float32), max(math.sqrt(max(variances.sum(), 0)), 1e-3)


def _mapped(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def _pyramid(finest: Level, radius: int, run: Run) -> list[Level]:
    """From the finest level to the coarsest at which every source still has patches to offer."""
    levels = [finest]
    offering = [count >= FEWEST_PATCHES for count in _patch_counts(finest, radius)]
    while any(offering):
        run.report(0)
        level = levels[-1]
        shapes = [level.target.shape[:3], *(share.shape for _, share in level.sources)]
        factors = halving(tuple(np.min(shapes, axis=0)), level.spacing, 2 * radius + 2)
        target = halved(level.target, np.ones(shapes[0], np.float32), factors)[0]
        spacing = tuple(size * factor for size, factor in zip(level.spacing, factors, strict=True))
        coarser = Level(target, [halved(*source, factors) for source in level.sources], spacing, factors)
        counts = np.array(_patch_counts(coarser, radius))
        small = min(max(target.shape[:3]), max(max(s.shape) for _, s in coarser.sources)) < COARSEST * (2 * radius + 1)
        if factors == (1, 1, 1) or small or counts[offering].min() < FEWEST_PATCHES:
            break
        levels.append(coarser)
    return levels


def _radii(level: Level, radius: int) -> Triple:
    """Patches are round in space, however thick the slices."""
    deep = len(level.target) > 1
    finest = min(level.spacing if deep else level.spacing[1:])
    z, y, x = (max(round(radius * finest / size), 1) for size in level.spacing)
    return z if deep else 0, y, x


def _patch_counts(level: Level, radius: int) -> list[int]:
    return [int(np.count_nonzero(erode(share > CLEAN, _radii(level, radius)))) for _, share in level.sources]


def _field(level: Level, radius: int, stride: int, is_guide: np.ndarray) -> Field:
    radii, pages = _radii(level, radius), [Page(features, share > CLEAN) for features, share in level.sources]
    porous = level.factors == (1, 1, 1) and min(_patch_counts(level, radius)) < FEWEST_PATCHES
    if porous:
        for page in pages:
            stretch_membrane(page.features, page.allowed.astype(np.float32), ~page.allowed)
    z, y, x = (
        stride if r > 1 and side > stride and not porous else 1
        for r, side in zip(radii, level.target.shape, strict=False)
    )
    canvas = Canvas(np.ones(level.target.shape[:3], bool), radii, (z, y, x), len(is_guide))
    base = canvas.cut(level.target)
    return Field(Atlas(pages, radii, porous=porous), canvas, base, np.ones_like(base) * is_guide)


def _trust(field: Field) -> np.ndarray:
    return np.repeat(field.canvas.hole.astype(np.float32)[..., None], field.canvas.grid.count, -1)


def _rules(leaps: int, hops: int, loyalty: float = 1.0) -> Rules:
    return Rules(np.zeros(WIDE, np.float32), np.zeros(3), loyalty, (0, 0, 0), leaps, hops)


def _vote(field: Field, run: Run) -> None:
    field.vote(np.ones(len(field.matches.cost), np.float32), VOTE_SPREAD, run)


def _pick_pixels(
    field: Field, level: Level, is_guide: np.ndarray, rng: np.random.Generator, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the real one that is most like the vote and the target, with a glance at its neighbours."""
    _vote(field, run)
    shape = level.target.shape[:3]
    voted = field.features[field.canvas.hole].reshape(level.target.shape)
    pixels = _field(replace(level, target=voted), 1, 1, is_guide)
    pixels.inherit(field, (1, 1, 1))
    trust, rules = _trust(pixels), _rules(1, HOPS, PICK_LOYALTY)
    for sweep in range(PICK_SWEEPS):
        pixels.search(trust, rules, sweep, int(rng.integers(2**62)), run, PICK_SPREAD)
        run.report((sweep + 1) / PICK_SWEEPS)
    sources, positions = pixels.atlas.locate(pixels.matches.source[pixels.canvas.cells])
    return sources.reshape(shape), positions.reshape(shape)


def _error(field: Field, level: Level) -> np.ndarray:
    """Each pixel has the cost of the patch nearest to it."""
    grid = field.canvas.grid
    cells = [
        (np.arange(n) - corner) // step
        for n, corner, step in zip(level.target.shape, grid.corner, grid.strides, strict=False)
    ]
    return np.sqrt(field.matches.cost.reshape(grid.cells)[np.ix_(*cells)])


def _sketch(task: Task, field: Field, factors: list[Triple], run: Run) -> np.ndarray:
    """The result so far: each patch's centre, copied at full size."""
    grid, scale = field.canvas.grid, np.prod(factors, axis=0)
    places = np.indices(task.target.shape[:3], sparse=True)
    cells = [
        (at // f - corner) // step for at, f, corner, step in zip(places, scale, grid.corner, grid.strides, strict=True)
    ]
    page, flat = field.atlas.locate(field.matches.source.reshape(grid.cells)[tuple(cells)].clip(0))
    rests = [at % (f * step) for at, f, step in zip(places, scale, grid.strides, strict=True)]
    shapes = np.array([e.allowed.shape for e in task.exemplars])[page]
    small = -(-shapes // scale)
    index = flat // (small[..., 1] * small[..., 2]), flat // small[..., 2] % small[..., 1], flat % small[..., 2]
    z, y, x = (np.clip(index[a] * scale[a] + rests[a], 0, shapes[..., a] - 1) for a in range(3))
    positions = (z * shapes[..., 1] + y) * shapes[..., 2] + x
    return gather(task.exemplars, page.ravel(), positions.ravel()).reshape(*page.shape, -1)
