"""From matched patches to pixels."""

import math

import cv2
import numpy as np

from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import sample_values, to_dtype
from texsynth.inpainting.patchmatch.creases import smooth_creases
from texsynth.inpainting.patchmatch.effort import InpaintEffort
from texsynth.inpainting.patchmatch.guide import LevelGuide
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.spline import THICKEST, Spline
from texsynth.inpainting.patchmatch.warps import Warp, unwarped
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.features import FeatureTransform, as_items
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.kernels import Votes
from texsynth.seams.gradient_domain import TOLERANCE, integrate_gradients
from texsynth.seams.grain import restore_grain
from texsynth.seams.poisson import harmonic_fill

THIN = 4  # pixels; a thinner hole has no room for a step inside it, so only its rim is levelled
CALM = 2.0  # times the roughness of the hole's smoother parts: there the conductance is down to a quarter
UNSEEN = 0.02  # of that roughness: a change so small is lost in the grain, and ends the solve
LEAST_CONDUCTANCE = 0.003
KEPT_STEP = 0.05  # in features per pixel: a step between patches that is this steep is half taken for an outline
TEXTURED = 0.005  # the contrast of detail about eight pixels wide, in features, at which screening is half on
LEAST_SMOOTH = 0.1  # the share of a hole that must be smooth for creases to show
OVERSHOOT = 0.15  # of the range of the copies and the rim: how far beyond it blending may go
PEAK = 0.25  # the same in smooth surroundings, of their whole range
_SAMPLES = 2000
_PIECE = 1 << 15


def reconstruct(
    task: InpaintTask,
    transform: FeatureTransform,
    field: NearestNeighborField,
    levels: list[HoleLevel],
    warps: list[Warp],
    guide: LevelGuide | None,
    spline: Spline | None,
    weights: np.ndarray,
    effort: InpaintEffort,
    run: Run,
) -> Fill:
    """Each pixel is its strongest source pixel, moved by what blending changes in the features.

    So values keep the precision and range of the original.
    """
    rim = _rim(levels[0], 2 if spline and len(spline.levels) == 1 else 1)
    asked = np.flatnonzero(field.canvas.hole | rim)
    screens = effort.has("screening") and _keeps_outlines(levels[0])
    screening = _textured(levels[0].tone(field.features[0])) if screens else None
    if screening is not None:  # in texture the copies keep more of their own colours
        field.matches.bias[:] *= 1 - np.float32(effort.own_colour) * field.canvas.at_cells(screening)[:, None]
    votes = field.votes_at(asked, weights, effort.spread, run)
    inside = np.flatnonzero(field.canvas.hole.ravel()[asked])
    strongest = votes.source[inside]
    count = len(strongest)
    sources, positions = np.empty(count, np.uint16), np.empty(count, np.int64)
    values = np.empty((count, task.pixels.shape[-1]), task.pixels.dtype)

    pieces = [slice(start, start + _PIECE) for start in range(0, count, _PIECE)]

    def locate(piece: slice) -> None:
        if warps:
            strongest[piece] = unwarped(strongest[piece], field.atlas, warps)
        sources[piece], positions[piece] = field.atlas.locate(strongest[piece])
        values[piece] = task.copied(sources[piece], positions[piece])

    def shift(piece: slice) -> None:
        change = blended[piece] - field.atlas.features.take(strongest[piece], axis=0)
        change[np.abs(change) < 1e-6] = 0  # rounding in the vote
        shifted = transform.shifted(values[piece], change)
        values[piece] = to_dtype(shifted.clip(low, high), values.dtype)

    run.map(locate, pieces)
    if task.blend:
        blended = _blended(field, levels, votes, asked, inside, rim, spline, guide, screening, effort, run)
        if effort.has("creases") and _keeps_outlines(levels[0]) and _has_smooth_part(screening, field):
            smooth_creases(blended, np.where(sources == 0, positions, -1), levels)
        low, high = _plausible_range(task, values, is_smooth=spline is not None and spline.is_smooth)
        run.map(shift, pieces)
    return Fill(sources, positions, np.sqrt(field.matches.cost[votes.cell[inside]]), values)


def _plausible_range(task: InpaintTask, copies: np.ndarray, *, is_smooth: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, a little more than the range of the copies and the rim. Steps that add up can go far beyond."""
    if is_smooth:  # the hole may hide a peak, whose height only the wider surroundings tell
        around, overshoot = sample_values(task.pixels, task.known, _SAMPLES), PEAK
    else:
        box = widened(bounds(task.hole), (1, 1, 1), task.hole.shape)
        around, overshoot = task.pixels[box][dilate(task.hole[box], (1, 1, 1)) & task.known[box]], OVERSHOOT
    channels = np.concatenate([copies, around]).T  # one by one, as NumPy is slow along the long axis of all
    low = np.array([channel.min() for channel in channels], np.float64)
    high = np.array([channel.max() for channel in channels], np.float64)
    with np.errstate(over="ignore"):
        margin = overshoot * high - overshoot * low
        floor = np.where(low >= 0, 0, -np.inf)  # there is no negative light
        return np.maximum(low - margin, floor), high + margin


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
    screening: np.ndarray | None,
    effort: InpaintEffort,
    run: Run,
) -> np.ndarray:
    """The hole's (N, F) features. `votes` are for the `asked` pixels, of which those `inside` are the hole's."""
    level = levels[0]
    canvas, target, count = field.canvas, level.target, votes.values.shape[1]
    voted = field.features.copy()
    as_items(voted)[asked] = as_items(votes.values)
    canvas.wrap_around(voted)
    if not effort.has("grain"):
        made = votes.values.take(inside, axis=0)
    else:
        slopes = votes.slopes.take(inside, axis=0)
        made = restore_grain(voted, (target.share + target.unknown) > 0, canvas.pixels, slopes, run)
    pinned, free = rim[canvas.inner], canvas.hole[canvas.inner].copy()
    if effort.has("gradients") and level.thickness > (THICKEST if spline else THIN):
        # Within a patch the gradients are real. What the vote has besides is a step between unlike patches.
        flat, gradients = voted.reshape(-1, count), votes.gradients
        for axis in range(gradients.shape[1]):
            if level.radii[2 - axis]:  # else the patches say nothing of it, as across a stack of two slices
                gradients[:, axis] -= flat.take(asked + math.prod(canvas.shape[3 - axis :]), axis=0) - votes.values
        gradients[..., -1] = 0
        if effort.has("kept steps") and _keeps_outlines(level):
            gradients /= 1 + np.einsum("ndf,ndf->n", gradients, gradients)[:, None, None] / np.float32(KEPT_STEP**2)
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
            level.spacing,
            level.wraps,
            run,
            max(TOLERANCE, UNSEEN * calm),
            0
            if screening is None
            else screening.take(canvas.pixels) * np.float32(effort.screening / level.thickness**2),
        )
    else:
        missed = target.base[canvas.inner] - voted[canvas.inner]
        if spline and len(spline.levels) == 1:
            spline.interpolate(missed, pinned, free)
        else:
            harmonic_fill(missed, pinned.astype(np.float32), free, level.spacing, level.wraps, effort.rim_steps)
        made += missed.reshape(-1, count).take(np.flatnonzero(free), axis=0)
    return spline.pull(made) if spline else made


def _keeps_outlines(level: HoleLevel) -> bool:
    """A tile must join whatever its edges hold, and a volume has too few patches to do without levelling."""
    return level.dims == 2 and not any(level.wraps)


def _textured(tone: np.ndarray) -> np.ndarray:
    """For each pixel of a flat canvas: from 0 in a sky, where any step shows, to 1 in texture, where a stain does."""
    small = cv2.resize(tone, [-(-side // 4) for side in tone.shape[::-1]], interpolation=cv2.INTER_AREA)
    detail = np.abs(small - cv2.GaussianBlur(small, (5, 5), 1))
    contrast = cv2.medianBlur(detail, 5)  # the median passes over the seams themselves
    share = (contrast / np.float32(TEXTURED) - np.float32(0.5)).clip(0, 1)
    return cv2.resize(share, tone.shape[::-1])[None]


def _has_smooth_part(textured: np.ndarray | None, field: NearestNeighborField) -> bool:
    return textured is None or bool(np.mean(textured.take(field.canvas.pixels) < 0.5) > LEAST_SMOOTH)


def _conductance(roughness: np.ndarray, calm: float) -> np.ndarray:
    """Low along edges and in texture, where a misfit does not show, so that none bleeds into smooth areas."""
    knee = np.float32(CALM * calm + 1e-3)
    return np.square(knee / (knee + roughness)) + np.float32(LEAST_CONDUCTANCE)
