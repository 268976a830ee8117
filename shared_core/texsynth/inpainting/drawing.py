"""From matched patches to pixels."""

import numpy as np

from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import to_dtype
from texsynth.inpainting.levels import Level
from texsynth.inpainting.smoothness import Spline
from texsynth.inpainting.task import Fill, Task
from texsynth.matching.features import Palette
from texsynth.matching.patchmatch import Field
from texsynth.seams.grain import restore_grain
from texsynth.seams.membrane import STEPS, stretch_membrane

# In the last vote a picture's patch counts less towards its rim, which blurs less; by the number of axes.
SPREAD = {2: 0.4, 3: 0.0}
# The fast quality saves a fifth of its time on a picture: a narrower vote stands in for restoring the grain, the
# membrane takes fewer steps, and there is no spline.
HASTY_SPREAD, HASTY_STEPS = 0.25, 2
_PIECE = 1 << 15


def draw(
    task: Task,
    palette: Palette,
    field: Field,
    levels: list[Level],
    weights: np.ndarray,
    energy: tuple[tuple[float, ...], ...],
    run: Run,
) -> Fill:
    """Each pixel is its strongest source pixel, moved by what blending changes in the features.

    So values keep the precision and range of the original.
    """
    hasty = run.quality == "fast" and levels[0].dims == 2 and not levels[0].porous
    spread = HASTY_SPREAD if hasty else SPREAD[levels[0].dims]
    votes = field.scrutinise(weights, spread, run, slopes=task.blend and not hasty)
    blended = _blended(field, levels, weights, spread, votes.slopes, run, hasty=hasty) if task.blend else None
    count = len(votes.source)
    sources, positions = np.empty(count, np.uint16), np.empty(count, np.int64)
    values = np.empty((count, task.pixels.shape[-1]), task.pixels.dtype)

    def look_up(start: int) -> None:
        piece = slice(start, start + _PIECE)
        sources[piece], positions[piece] = field.atlas.locate(votes.source[piece])
        values[piece] = task.copied(sources[piece], positions[piece])
        if blended is not None:
            change = blended[piece] - field.atlas.features.take(votes.source[piece], axis=0)
            change[np.abs(change) < 1e-6] = 0  # rounding in the vote
            values[piece] = to_dtype(palette.shifted(values[piece], change), values.dtype)

    run.map(look_up, range(0, count, _PIECE))
    return Fill(sources, positions, np.sqrt(field.matches.cost[votes.cell]), values, energy)


def sketch(task: Task, palette: Palette, field: Field, level: Level) -> np.ndarray:
    """The hole's (N, C) values as a level has them so far."""
    steps = np.rint(np.divide(level.spacing, task.layout.spacing)).astype(int)
    places = zip(np.nonzero(task.hole), steps, field.canvas.grid.corner, strict=True)
    features = field.features[tuple(along // step - corner for along, step, corner in places)]
    return to_dtype(palette.shifted(palette.origin, features), task.pixels.dtype)


def _blended(
    field: Field, levels: list[Level], weights: np.ndarray, spread: float, slopes: np.ndarray, run: Run, *, hasty: bool
) -> np.ndarray:
    """The hole's (N, F) features. The patches also vote on the known rim, and what they miss there is spread inward."""
    level, canvas, spline = levels[0], field.canvas, None if hasty else Spline.around(levels)
    stage, bending = level.stage, spline if spline and len(spline.levels) == 1 else None
    near = dilate(stage.unknown > 0, tuple(min(radius, 2 if bending else 1) for radius in level.radii))
    rim = near & canvas.inside & (stage.share > 0)
    voted = field.poll(np.flatnonzero(canvas.hole | rim), weights, spread, run)
    canvas.echo(voted)
    if hasty:
        made = voted.reshape(-1, voted.shape[-1]).take(canvas.pixels, axis=0)
    else:
        made = restore_grain(voted, (stage.share + stage.unknown) > 0, canvas.pixels, slopes, run)
    missed, pinned, free = (
        stage.base[canvas.inner] - voted[canvas.inner],
        rim[canvas.inner],
        canvas.hole[canvas.inner].copy(),
    )
    if bending:
        bending.bend(missed, pinned, free)
    else:
        stretch_membrane(
            missed, pinned.astype(np.float32), free, level.spacing, level.wraps, HASTY_STEPS if hasty else STEPS
        )
    made += missed.reshape(-1, missed.shape[-1]).take(np.flatnonzero(free), axis=0)
    return spline.pull(made) if spline else made
