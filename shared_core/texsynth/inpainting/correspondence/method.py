"""Demanet, Song and Chan, "Image Inpainting by Correspondence Maps: a Deterministic Approach".

The map F sends each missing pixel to the known one whose value it takes. `fill` is the algorithm of section 2.2;
`map` holds the map at one level, with its energy and its sweep.
"""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import distance_to, erode
from texsynth.core.pyramid import any_in_block, halved, halving, wider
from texsynth.core.radii import round_radii
from texsynth.core.run import Run
from texsynth.core.values import Scale, sample_values, usable
from texsynth.core.vectors import NARROW
from texsynth.inpainting.correspondence.map import CorrespondenceMap, EnergyTerms
from texsynth.inpainting.correspondence.total_variation import Cartoon
from texsynth.inpainting.options import Correspondence
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.seams.poisson import harmonic_fill

RADIUS = {2: 5, 3: 2}  # by the number of axes; the paper's 3×3 loses all but the finest texture
CANDIDATES = {"fast": 20, "balanced": 60, "best": 240}
SWEEPS = {"fast": 5, "balanced": 12, "best": 40}
STAGNANT = 0.005  # a sweep that lowers the least energy so far by a smaller share has gained nothing
PATIENCE = 2  # such sweeps in a row end a level; under equation 1 the energy may rise and then fall again
FEWEST_ACCEPTABLE = 100  # a coarse level with fewer pixels to choose from misleads the finer ones
WHOLE = 0.99  # a coarse pixel is known if this share of it is
# At an option's value of 1, per neighbour:
JUMP_COST = 0.002  # λ, of the picture's variance for each pixel that the map jumps
CARTOON_PULL = 0.05  # λ2
CARTOON_FLATNESS = 2.0  # λ1 / λ2 in a level's first sweep, in standard deviations of the picture
CARTOON_DECAY = 0.8  # of λ1 with each sweep, as section 5 suggests


@dataclass(frozen=True, eq=False)
class CorrespondenceLevel:
    """The window and the sources at one size."""

    pictures: list[np.ndarray]  # (Z, Y, X, 4n) values, the window's first
    allowed: list[np.ndarray]
    known: np.ndarray  # of the window, like the next two
    hole: np.ndarray
    guessed: np.ndarray  # where the window's values may be read: what is known, and any first guess
    spacing: tuple[float, float, float]
    factors: Triple = (1, 1, 1)  # from the next finer level to this one


def fill(task: InpaintTask, options: Correspondence, run: Run) -> Fill:
    finest, variance = _finest_level(task, options.start == "image")
    radius = _radius(finest, options, task.axes.spatial_dims)
    levels = _pyramid(finest, radius, options, run)
    ends = np.cumsum([0, *(np.sqrt(np.count_nonzero(level.hole)) for level in reversed(levels))])
    parts = [run.part(*span) for span in itertools.pairwise((ends / ends[-1]).tolist())][::-1]
    energy, coarser = [], None
    for number in reversed(range(len(levels))):
        level, rng, part = levels[number], run.random(number), parts[number]
        part.report(0, "Filling")
        mapping = _random_map(level, radius, task.wraps, rng)
        terms = _terms(mapping, options, variance, number, run.quality)
        if coarser is not None:
            mapping.interpolate(coarser, levels[number + 1].factors)
        elif options.start != "random":
            mapping.match_guess(_first_guess(level, task.wraps), terms, rng, part)
        task.show(
            partial(_preview_values, task, mapping, np.prod([finer.factors for finer in levels[: number + 1]], axis=0))
        )
        energy.append(_descend(mapping, terms, options, variance, rng, part))
        coarser = mapping
    sources, positions = mapping.atlas.locate(mapping.targets)
    error = np.sqrt(mapping.mean_distances() / task.axes.channel_count)
    return Fill(sources, positions, error, energy=tuple(energy))


def _descend(
    mapping: CorrespondenceMap,
    terms: EnergyTerms,
    options: Correspondence,
    variance: float,
    rng: np.random.Generator,
    run: Run,
) -> tuple[float, ...]:
    """Steps 2 to 5: sweep from the border inward until the energy stagnates."""
    cartoon = Cartoon(mapping.canvas.hole, mapping.known, mapping.values) if terms.pull else None
    most, idle = options.sweeps or SWEEPS[run.quality], 0
    energy: list[float] = []
    for sweep in range(most):
        flatness = CARTOON_FLATNESS * variance**0.5 * CARTOON_DECAY**sweep
        if cartoon:
            cartoon.follow(mapping.values, flatness, run)
        mapping.sweep(
            terms, cartoon.values if cartoon else mapping.values, rng, run.part(sweep / most, (sweep + 1) / most)
        )
        now = mapping.energy(run) + (terms.smoothness * mapping.roughness() if terms.smoothness else 0)
        now += terms.pull * cartoon.energy(mapping.values, flatness) if cartoon else 0
        idle = idle + 1 if now >= (1 - STAGNANT) * min(energy, default=np.inf) else 0
        energy.append(now)
        if now == 0 or idle == PATIENCE:
            break
    return tuple(energy)


def _terms(
    mapping: CorrespondenceMap, options: Correspondence, variance: float, number: int, quality: str
) -> EnergyTerms:
    """A coarser level has a quarter of the pixels, so it can afford more candidates for each."""
    neighbours = len(mapping.steps)
    return EnergyTerms(
        candidates=-1
        if options.search == "exhaustive"
        else options.candidates or CANDIDATES[quality] << min(number, 6),
        coherent=options.coherent,
        strict=options.strict_descent,
        smoothness=options.smoothness * JUMP_COST * neighbours * variance,
        pull=options.total_variation * CARTOON_PULL * neighbours,
    )


def _finest_level(task: InpaintTask, read_hole: bool) -> tuple[CorrespondenceLevel, float]:
    """The level, and the variance of its values."""
    guessed = task.known | (task.hole & usable(task.pixels, task.axes.channels)) if read_hole else task.known
    known = [task.known, *(source.allowed for source in task.exemplars[1:])]
    samples = np.concatenate([sample_values(e.pixels, where) for e, where in zip(task.exemplars, known, strict=True)])
    scale, count = Scale.fit(samples, task.axes.channels), task.axes.channel_count
    pictures = []
    for source, readable in zip(task.exemplars, [guessed, *known[1:]], strict=True):
        pictures.append(np.zeros((*readable.shape, count + -count % NARROW), np.float32))
        np.copyto(pictures[-1][..., :count], scale.apply(source.pixels), where=readable[..., None])
    allowed = [source.allowed for source in task.exemplars]
    level = CorrespondenceLevel(pictures, allowed, task.known, task.hole, guessed, task.axes.spacing)
    return level, float(scale.apply(samples).var(axis=0).sum())


def _radius(level: CorrespondenceLevel, options: Correspondence, dims: int) -> int:
    """The usual one, unless so few whole neighbourhoods are known that a smaller one serves better."""
    if options.neighborhood_size:
        return options.neighborhood_size // 2
    return next((r for r in range(RADIUS[dims], 1, -1) if _acceptable(level, r) >= FEWEST_ACCEPTABLE), 1)


def _acceptable(level: CorrespondenceLevel, radius: int) -> int:
    """How many pixels have their whole neighbourhood in what may be copied (section 2.1)."""
    radii = round_radii(radius, level.hole.shape, level.spacing)
    return sum(int(np.count_nonzero(erode(allowed, radii))) for allowed in level.allowed)


def _pyramid(finest: CorrespondenceLevel, radius: int, options: Correspondence, run: Run) -> list[CorrespondenceLevel]:
    """Halve until a neighbourhood reaches the hole's rim from its middle. Like the paper, refine an image in place."""
    levels = [finest]
    while len(levels) < (options.levels or (1 if options.start == "image" else 12)):
        run.report(0)
        level = levels[-1]
        factors = halving(level.hole.shape, level.spacing)
        if factors == (1, 1, 1) or (options.levels is None and _depth(level) <= radius):
            break
        coarser = _halved(level, factors)
        if _acceptable(coarser, radius) < FEWEST_ACCEPTABLE:
            break
        levels.append(coarser)
    return levels


def _depth(level: CorrespondenceLevel) -> float:
    """How many pixels the hole's middle lies from its rim."""
    around = level.hole[widened(bounds(level.hole), (1, 1, 1), level.hole.shape)]
    finest = min(level.spacing if len(level.hole) > 1 else level.spacing[1:])
    return max(around.shape) if around.all() else float(distance_to(~around, level.spacing).max()) / finest


def _halved(level: CorrespondenceLevel, factors: Triple) -> CorrespondenceLevel:
    window, share = halved(level.pictures[0], level.guessed.astype(np.float32), factors)
    reduced = [
        halved(p, where.astype(np.float32), factors) for p, where in zip(level.pictures, level.allowed, strict=True)
    ]
    hole = any_in_block(level.hole, factors)
    return CorrespondenceLevel(
        [window, *(picture for picture, _ in reduced[1:])],
        [part > WHOLE for _, part in reduced],
        ~any_in_block(~level.known, factors),
        hole,
        share > 0.5,
        wider(level.spacing, factors),
        factors,
    )


def _random_map(
    level: CorrespondenceLevel, radius: int, wraps: tuple[bool, ...], rng: np.random.Generator
) -> CorrespondenceMap:
    """Step 1. Where no whole neighbourhood is known, those with gaps are smoothed over and accepted."""
    radii = round_radii(radius, level.hole.shape, level.spacing)
    pages = [Page(picture, allowed) for picture, allowed in zip(level.pictures, level.allowed, strict=True)]
    partial_patches = not _acceptable(level, radius)
    if partial_patches:
        pages = [Page(page.features.copy(), page.allowed) for page in pages]
        for page in pages:
            harmonic_fill(page.features, page.allowed.astype(np.float32), ~page.allowed)
    atlas = Atlas(pages, radii, partial_patches=partial_patches)
    return CorrespondenceMap(atlas, level.pictures[0], level.known, level.hole, level.spacing, wraps, rng)


def _first_guess(level: CorrespondenceLevel, wraps: tuple[bool, bool, bool]) -> np.ndarray:
    """The window, with a smooth fill wherever the hole has no guess yet."""
    guess = level.pictures[0].copy()
    harmonic_fill(guess, level.guessed.astype(np.float32), level.hole & ~level.guessed, level.spacing, wraps)
    return guess


def _preview_values(task: InpaintTask, mapping: CorrespondenceMap, scale: np.ndarray) -> np.ndarray:
    """The hole's values so far: each coarse pixel stands for the square that lies under it."""
    page, index = mapping.enlarged(np.nonzero(task.hole), tuple(scale))
    positions = np.empty(len(page), np.int64)
    for number, source in enumerate(task.exemplars):
        here = page == number
        positions[here] = np.ravel_multi_index(tuple(index[:, here]), source.allowed.shape, mode="clip")
    return task.copied(page, positions)
