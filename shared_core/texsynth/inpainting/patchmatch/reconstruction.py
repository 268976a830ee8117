"""From matched patches to pixels."""

import math

import numpy as np

from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import to_dtype
from texsynth.inpainting.patchmatch.creases import smooth_creases
from texsynth.inpainting.patchmatch.guide import LevelGuide
from texsynth.inpainting.patchmatch.levels import HoleLevel, first_no_thicker
from texsynth.inpainting.patchmatch.spline import THICKEST, Spline
from texsynth.inpainting.patchmatch.warps import Warp, unwarped
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.features import FeatureTransform, as_items
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.kernels import Votes
from texsynth.seams.gradient_domain import TOLERANCE, integrate_gradients
from texsynth.seams.grain import restore_grain
from texsynth.seams.poisson import STEPS, harmonic_fill

# In the last vote a picture's patch counts less towards its rim, which blurs less; by the number of axes.
SPREAD = {2: 0.4, 3: 0.0}
# The fast quality saves a fifth of its time on a picture: a narrower vote stands in for restoring the grain, the
# Poisson solve takes fewer steps, and there is no spline.
FAST_SPREAD, FAST_STEPS = 0.25, 2
THIN = 4  # pixels; a thinner hole has no room for a step inside it, so only its rim is levelled
CALM = 2.0  # times the roughness of the hole's smoother parts: there the conductance is down to a quarter
STRATA_THICKNESS = 16  # pixels; strata are measured at the first level where the hole is no thicker
MOST_ANISOTROPY = 3.0
UNSEEN = 0.02  # of that roughness: a change so small is lost in the grain, and ends the solve
LEAST_CONDUCTANCE = 0.003
_PIECE = 1 << 15


def reconstruct(
    task: InpaintTask,
    transform: FeatureTransform,
    field: NearestNeighborField,
    levels: list[HoleLevel],
    warps: list[Warp],
    guide: LevelGuide | None,
    weights: np.ndarray,
    energy: tuple[tuple[float, ...], ...],
    run: Run,
) -> Fill:
    """Each pixel is its strongest source pixel, moved by what blending changes in the features.

    So values keep the precision and range of the original.
    """
    fast = run.quality == "fast" and levels[0].dims == 2 and not levels[0].partial_patches
    spread = FAST_SPREAD if fast else SPREAD[levels[0].dims]
    spline = None if fast or not task.blend or task.layout else Spline.around(levels)
    rim = _rim(levels[0], 2 if spline and len(spline.levels) == 1 else 1)
    asked = np.flatnonzero(field.canvas.hole | rim)
    votes, inside = field.votes_at(asked, weights, spread, run), np.flatnonzero(field.canvas.hole.ravel()[asked])
    blended = _blended(field, levels, votes, asked, inside, rim, spline, guide, run, fast=fast) if task.blend else None
    strongest = votes.source[inside]
    count = len(strongest)
    sources, positions = np.empty(count, np.uint16), np.empty(count, np.int64)
    values = np.empty((count, task.pixels.shape[-1]), task.pixels.dtype)

    pieces = [slice(start, start + _PIECE) for start in range(0, count, _PIECE)]

    def locate(piece: slice) -> None:
        if warps:
            strongest[piece] = unwarped(strongest[piece], field.atlas, warps)
        sources[piece], positions[piece] = field.atlas.locate(strongest[piece])

    def look_up(piece: slice) -> None:
        values[piece] = task.copied(sources[piece], positions[piece])
        if blended is not None:
            change = blended[piece] - field.atlas.features.take(strongest[piece], axis=0)
            change[np.abs(change) < 1e-6] = 0  # rounding in the vote
            values[piece] = to_dtype(transform.shifted(values[piece], change), values.dtype)

    run.map(locate, pieces)
    if blended is not None and not fast and levels[0].dims == 2 and not any(task.wraps):
        smooth_creases(blended, np.where(sources == 0, positions, -1), levels)
    run.map(look_up, pieces)
    return Fill(sources, positions, np.sqrt(field.matches.cost[votes.cell[inside]]), values, energy)


def preview_values(
    task: InpaintTask, transform: FeatureTransform, field: NearestNeighborField, level: HoleLevel
) -> np.ndarray:
    """The hole's (N, C) values as a level has them so far."""
    steps = np.rint(np.divide(level.spacing, task.axes.spacing)).astype(int)
    places = zip(np.nonzero(task.hole), steps, field.canvas.grid.corner, strict=True)
    features = field.features[tuple(along // step - corner for along, step, corner in places)]
    return to_dtype(transform.shifted(transform.origin, features), task.pixels.dtype)


def _rim(level: HoleLevel, width: int) -> np.ndarray:
    """The known pixels beside the hole, on the canvas."""
    near = dilate(level.target.unknown > 0, tuple(min(radius, width) for radius in level.radii))
    return near & level.target.canvas.inside & (level.target.share > 0)


def _blended(
    field: NearestNeighborField,
    levels: list[HoleLevel],
    votes: Votes,
    asked: np.ndarray,
    inside: np.ndarray,
    rim: np.ndarray,
    spline: Spline | None,
    guide: LevelGuide | None,
    run: Run,
    *,
    fast: bool,
) -> np.ndarray:
    """The hole's (N, F) features. `votes` are for the `asked` pixels, of which those `inside` are the hole's."""
    level = levels[0]
    canvas, target, count = field.canvas, level.target, votes.values.shape[1]
    voted = field.features.copy()
    as_items(voted)[asked] = as_items(votes.values)
    canvas.wrap_around(voted)
    if fast:
        made = votes.values.take(inside, axis=0)
    else:
        slopes = votes.slopes.take(inside, axis=0)
        made = restore_grain(voted, (target.share + target.unknown) > 0, canvas.pixels, slopes, run)
    pinned, free = rim[canvas.inner], canvas.hole[canvas.inner].copy()
    if level.thickness > (THICKEST if spline else THIN):
        # Within a patch the gradients are real. What the vote has besides is a step between unlike patches.
        flat, gradients = voted.reshape(-1, count), votes.gradients
        for axis in range(gradients.shape[1]):
            gradients[:, axis] -= flat.take(asked + math.prod(canvas.shape[3 - axis :]), axis=0) - votes.values
        gradients[..., -1] = 0
        if guide:  # a step that the layout asks for stays
            gradients *= (
                1 - np.minimum(2 * guide.weight.take(asked), 1)[:, None, None] * guide.edges.take(asked)[:, None, None]
            )
        missed = target.base.reshape(-1, count).take(asked, axis=0) - votes.values
        missed[:, -1] = 0
        roughness = votes.values[:, -1].clip(0)
        calm = float(np.quantile(roughness[:: len(roughness) // 2000 | 1], 0.25))
        made += integrate_gradients(
            missed,
            pinned,
            free,
            gradients,
            _conductance(roughness, calm),
            _along_strata(levels),
            level.wraps,
            run,
            max(TOLERANCE, UNSEEN * calm),
        )
    else:
        missed = target.base[canvas.inner] - voted[canvas.inner]
        if spline and len(spline.levels) == 1:
            spline.interpolate(missed, pinned, free)
        else:
            harmonic_fill(
                missed, pinned.astype(np.float32), free, level.spacing, level.wraps, FAST_STEPS if fast else STEPS
            )
        made += missed.reshape(-1, count).take(np.flatnonzero(free), axis=0)
    return spline.pull(made) if spline else made


def _along_strata(levels: list[HoleLevel]) -> tuple[float, float, float]:
    """A spacing that is wider across a picture's strata, so that a misfit spreads along them, as under a horizon."""
    level = levels[first_no_thicker(levels, STRATA_THICKNESS)]
    box = widened(bounds(level.hole), (0, 6, 6), level.hole.shape)
    features, known = level.features[box][..., :-1], level.share[box] > 0.99
    pairs = known[:, :-1, :-1] & known[:, 1:, :-1] & known[:, :-1, 1:]
    depth, rows, columns = levels[0].spacing
    if level.dims == 3 or not pairs.any():
        return depth, rows, columns
    down, across = (
        np.abs(other - features[:, :-1, :-1])[pairs].sum() + 1e-6
        for other in (features[:, 1:, :-1], features[:, :-1, 1:])
    )
    return (
        depth,
        rows * float(np.clip(down / across, 1, MOST_ANISOTROPY)),
        columns * float(np.clip(across / down, 1, MOST_ANISOTROPY)),
    )


def _conductance(roughness: np.ndarray, calm: float) -> np.ndarray:
    """Low along edges and in texture, where a misfit does not show, so that none bleeds into smooth areas."""
    knee = np.float32(CALM * calm + 1e-3)
    return np.square(knee / (knee + roughness)) + np.float32(LEAST_CONDUCTANCE)
