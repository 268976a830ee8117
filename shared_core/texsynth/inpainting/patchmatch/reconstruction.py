"""From matched patches to pixels."""

import numpy as np

from texsynth.core.boxes import widened
from texsynth.core.kernels import kernel
from texsynth.core.morphology import dilate
from texsynth.core.run import Run, in_pieces
from texsynth.core.values import sample_values, to_dtype
from texsynth.core.vectors import NARROW, load_narrow, narrow, store, total
from texsynth.inpainting.patchmatch.creases import smooth_creases
from texsynth.inpainting.patchmatch.drawing import Drawing
from texsynth.inpainting.patchmatch.effort import InpaintEffort
from texsynth.inpainting.patchmatch.guide import LevelGuide
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.spline import THICKEST, Spline
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.matching.features import FeatureTransform, as_items
from texsynth.seams.gradient_domain import TOLERANCE, GradientProblem
from texsynth.seams.grain import restore_grain
from texsynth.seams.poisson import harmonic_fill

THIN = 4  # pixels; a thinner hole has no room for a step inside it, so only its rim is levelled
CALM = 2.0  # times the roughness of the hole's smoother parts: there the conductance is down to a quarter
UNSEEN = 0.02  # of that roughness: a change so small is lost in the grain, and ends the solve
LEAST_CONDUCTANCE = 0.003
KEPT_STEP = 0.05  # in features per pixel: a step between patches that is this steep is half taken for an outline
LEAST_SMOOTH = 0.1  # the share of a hole that must be smooth for creases to show
OVERSHOOT = 0.15  # of the range of the copies and the rim: how far beyond it blending may go
PEAK = 0.25  # the same in smooth surroundings, of their whole range
_SAMPLES = 2000
_PIECE = 1 << 13
_ALL_BUT_LAST = np.array([1] * (2 * NARROW - 1) + [0], np.float32)


def reconstruct(
    task: InpaintTask,
    transform: FeatureTransform,
    drawing: Drawing,
    levels: list[HoleLevel],
    guide: LevelGuide | None,
    spline: Spline | None,
    effort: InpaintEffort,
    run: Run,
) -> Fill:
    """Each pixel is its strongest source pixel, moved by what blending changes in the features.

    So values keep the precision and range of the original. The drawing is used up.
    """
    level, strongest, cells = levels[0], drawing.votes.source, drawing.votes.cell
    count = len(level.target.canvas.pixels)
    sources, positions = np.empty(count, np.uint16), np.empty(count, np.int64)

    def copy() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        inside = level.target.canvas.hole.take(drawing.asked)
        drawing.origins.locate(strongest[inside], sources, positions)
        values = np.concatenate([task.copied(sources[s], positions[s]) for s in in_pieces(count, _PIECE)])
        limits = _plausible_range(task, level, values, is_smooth=spline is not None and spline.is_smooth)
        return values, np.sqrt(drawing.costs).take(cells[inside]), *limits

    def shift(piece: slice) -> None:
        own = values[None, piece]
        change = blended[piece] - transform.projected(own, np.ones(own.shape[:2], bool))[0]
        change[np.abs(change) < 1e-6] = 0  # rounding in the vote
        values[piece] = to_dtype(transform.shifted(values[piece], change).clip(low, high), values.dtype)

    blended, (values, error, low, high) = run.together(
        lambda: _blended(drawing, level, spline, guide, effort, run) if task.blend else None, copy
    )
    if task.blend:
        if spline:
            blended = spline.pull(blended, run)
        if effort.has("creases") and level.keeps_outlines and _has_smooth_part(drawing.textured, level):
            smooth_creases(blended, np.where(sources == 0, positions, -1), levels, run)
        run.map(shift, in_pieces(count, _PIECE))
    return Fill(sources, positions, error, values)


def _plausible_range(
    task: InpaintTask, level: HoleLevel, copies: np.ndarray, *, is_smooth: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, a little more than the range of the copies and the rim. Steps that add up can go far beyond."""
    if is_smooth:  # the hole may hide a peak, whose height only the wider surroundings tell
        around, overshoot = sample_values(task.pixels, task.known, _SAMPLES), PEAK
    else:
        box = widened(level.box, (1, 1, 1), task.hole.shape)
        around, overshoot = task.pixels[box][dilate(task.hole[box], (1, 1, 1)) & task.known[box]], OVERSHOOT
    channels = np.concatenate([copies, around]).T  # one by one, as NumPy is slow along the long axis of all
    low = np.array([channel.min() for channel in channels], np.float64)
    high = np.array([channel.max() for channel in channels], np.float64)
    with np.errstate(over="ignore"):
        margin = overshoot * high - overshoot * low
        floor = np.where(low >= 0, 0, -np.inf)  # there is no negative light
        return np.maximum(low - margin, floor), high + margin


def _blended(
    drawing: Drawing, level: HoleLevel, spline: Spline | None, guide: LevelGuide | None, effort: InpaintEffort, run: Run
) -> np.ndarray:
    """The hole's (N, F) features."""
    target, voted, slopes = level.target, drawing.features, drawing.votes.slopes
    canvas = target.canvas
    as_items(voted)[drawing.asked] = as_items(drawing.votes.values)
    canvas.wrap_around(voted)

    def sharpened() -> np.ndarray:
        if not effort.has("grain"):
            return voted.reshape(-1, level.count).take(canvas.pixels, axis=0)
        own = slopes.take(np.flatnonzero(canvas.hole.take(drawing.asked)), axis=0)
        return restore_grain(voted, (target.share + target.unknown) > 0, canvas.pixels, own, run)

    def levelling() -> np.ndarray:
        pinned, free = drawing.rim[canvas.inner], canvas.hole[canvas.inner].copy()
        if effort.has("gradients") and level.thickness > (THICKEST if spline else THIN):
            problem, tolerance = _gradient_problem(drawing, level, pinned, free, guide, effort, run)
            del drawing.votes  # the solve needs their memory
            return problem.solve(run, tolerance)
        missed = target.base[canvas.inner] - voted[canvas.inner]
        if spline and len(spline.levels) == 1:
            spline.interpolate(missed, pinned, free)
        else:
            harmonic_fill(missed, pinned.astype(np.float32), free, level.spacing, level.wraps, effort.rim_steps)
        return missed.reshape(-1, level.count).take(np.flatnonzero(free), axis=0)

    change, made = run.together(levelling, sharpened)
    made += change
    return made


def _gradient_problem(
    drawing: Drawing,
    level: HoleLevel,
    pinned: np.ndarray,
    free: np.ndarray,
    guide: LevelGuide | None,
    effort: InpaintEffort,
    run: Run,
) -> tuple[GradientProblem, float]:
    """What to add to the vote so that it has no steps and meets the rim; and how closely to solve for that."""
    target, asked, missed, gradients = level.target, drawing.asked, drawing.votes.values, drawing.votes.gradients
    roughness = missed[:, -1].clip(0)
    calm = float(np.quantile(roughness[:: len(roughness) // 2000 | 1], 0.25))
    _, rows, columns = target.canvas.shape
    # A radius of 0 says nothing of that axis, as across a stack of two slices.
    strides = np.array([1, columns, rows * columns]) * (np.array(level.radii[::-1]) > 0)
    stiffness = KEPT_STEP**-2 if effort.has("kept steps") and level.keeps_outlines else 0.0
    shared = drawing.features, target.base, strides, stiffness
    run.map(lambda s: _replace_by_lacks(*shared, asked[s], missed[s], gradients[s]), in_pieces(len(asked), _PIECE))
    if guide:  # a step that the layout asks for stays
        gradients *= (1 - np.minimum(2 * guide.weight.take(asked), 1) * guide.edges.take(asked))[:, None, None]
    textured = 0 if drawing.textured is None else drawing.textured.take(target.canvas.pixels)
    screening = textured * (effort.screening / level.thickness**2)
    conductance = _conductance(roughness, calm)
    problem = GradientProblem(missed, pinned, free, gradients, conductance, level.spacing, level.wraps, run, screening)
    return problem, max(TOLERANCE, UNSEEN * calm)


@kernel
def _replace_by_lacks(
    voted: np.ndarray,
    base: np.ndarray,
    strides: np.ndarray,
    stiffness: float,
    pixels: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
) -> None:
    """Replace the votes' values and gradients by what the vote lacks of the picture's, in all but the roughness.

    Within a patch the gradients are real. What the vote has besides is a step between unlike patches.
    """
    _, dims, count = gradients.shape
    for entry, pixel in enumerate(pixels):
        squares = narrow(0)
        for group in range(0, count, NARROW):
            counts = load_narrow(_ALL_BUT_LAST, NARROW if group + NARROW == count else 0)
            own = load_narrow(values, entry * count + group)
            store(values, entry * count + group, counts * (load_narrow(base, pixel * count + group) - own))
            for axis in range(dims):
                at, step = (entry * dims + axis) * count + group, narrow(0)
                if strides[axis]:
                    step = load_narrow(voted, (pixel + strides[axis]) * count + group) - own
                lacking = counts * (load_narrow(gradients, at) - step)
                store(gradients, at, lacking)
                squares += lacking * lacking
        share = narrow(1 / (1 + total(squares) * stiffness))
        for at in range(entry * dims * count, (entry + 1) * dims * count, NARROW):
            store(gradients, at, share * load_narrow(gradients, at))


def _has_smooth_part(textured: np.ndarray | None, level: HoleLevel) -> bool:
    return textured is None or bool(np.mean(textured.take(level.target.canvas.pixels) < 0.5) > LEAST_SMOOTH)


def _conductance(roughness: np.ndarray, calm: float) -> np.ndarray:
    """Low along edges and in texture, where a misfit does not show, so that none bleeds into smooth areas."""
    knee = np.float32(CALM * calm + 1e-3)
    return np.square(knee / (knee + roughness)) + np.float32(LEAST_CONDUCTANCE)
