"""Handing a batch of specks, or a piece of a scratch, to the kernels."""

from functools import cached_property

import numpy as np

from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import LUMA, has_alpha, to_dtype
from texsynth.inpainting.errors import NothingToCopy
from texsynth.inpainting.narrow.copying import Copies, FlatImage, Rounds, copy_across
from texsynth.inpainting.narrow.flat_arrays import ALLOWED, KNOWN
from texsynth.inpainting.narrow.nearest import nearest_allowed
from texsynth.inpainting.narrow.prediction import Stencil, predict
from texsynth.inpainting.runs import components, runs_of
from texsynth.inpainting.task import Fill, InpaintTask
from texsynth.inpainting.windows import WindowRules

LEAST_CLEAN = 0.7  # the share of a piece's window that must be there to copy, or its patches would rarely be whole
MOST_UNMATCHED = 0.05  # the share of a piece's pixels that may be left to interpolation
# With these radii a row of shifts fills whole vectors. A second round mends the lines that a scratch crosses.
SPECK_ROUNDS = {"fast": [(31, 63)], "balanced": [(31, 95)], "best": [(47, 95), (47, 95)]}
PIECE_ROUNDS = SPECK_ROUNDS | {"balanced": [(31, 95), (15, 63)]}
_PIXELS_AT_ONCE = 256  # that a thread predicts at a time


class _Entries:
    """A task as the kernels take it, and the fill that they write: one entry for each pixel of the hole."""

    def __init__(self, task: InpaintTask) -> None:
        self.task, self.places = task, np.flatnonzero(task.hole)
        self.window = (
            np.array(task.pixels, np.float64, order="C"),
            np.ascontiguousarray(task.known),
            np.ascontiguousarray(task.exemplars[0].allowed),
        )
        count, channels = len(self.places), task.pixels.shape[-1]
        self.outputs = np.zeros((count, channels)), np.full(count, -1, np.int64), np.zeros(count, np.float32)
        # Colours share a scale and are compared by their luma. Other channels each stand alone.
        self.luma = np.zeros(channels if task.axes.channels != "independent" else 0)
        colours = self.luma[: channels - has_alpha(task.axes.channels)]
        colours[:] = LUMA if len(colours) == 3 else 1

    @cached_property
    def picture(self) -> FlatImage:
        pixels, known, allowed = self.window
        channels = pixels.shape[-1]
        state = (known[0] * np.uint8(KNOWN)) | (allowed[0] * np.uint8(ALLOWED))
        tone_weights = self.luma if len(self.luma) else np.full(channels, 1 / channels)
        return FlatImage(
            pixels[0], state, tone_weights, int(np.count_nonzero(self.luma)), self.task.pixels.dtype.kind != "f"
        )

    def copy(self, chosen: np.ndarray, box: tuple[int, ...], rounds: Rounds, run: Run) -> Copies:
        """Fill these entries from a box (top, left, bottom, right)."""
        top, left, bottom, right = box
        places = self.places[chosen]
        copies = copy_across(self.picture, (top, left, bottom, right), places, self.task.blend, rounds, run)
        values, positions, errors = self.outputs
        values[chosen], positions[chosen], errors[chosen] = copies.values, copies.positions, copies.errors
        for entry in chosen[copies.positions < 0]:
            y, x = divmod(int(self.places[entry]), self.task.hole.shape[2])
            positions[entry], errors[entry] = (
                nearest_allowed(self.window[2], 0, y, x, (0, top, left), (1, bottom, right)),
                1,
            )
            if copies.is_deep:  # there may be no rim to interpolate from
                values[entry] = self.picture.pixels.reshape(-1, values.shape[1])[positions[entry]]
        return copies

    def fill(self, rules: WindowRules) -> Fill:
        """A value may be negative only if a known one near it is, for there is no negative light."""
        values, positions, error = self.outputs
        pixels, known, _ = self.window
        for channel in np.flatnonzero((values < 0).any(axis=0)) if self.task.pixels.dtype.kind != "u" else ():
            may_be = dilate(known & (pixels[..., channel] < 0), tuple(rules.margins(1).tolist())).take(self.places)
            values[(values[:, channel] < 0) & ~may_be, channel] = 0
        if (positions < 0).any():
            raise NothingToCopy(np.unravel_index(self.places[positions.argmin()], self.task.hole.shape))
        blended = to_dtype(values, self.task.pixels.dtype) if self.task.blend else None
        return Fill(np.zeros(len(positions), np.uint16), positions, error, blended)


def fill_batch(task: InpaintTask, predicted: np.ndarray, rules: WindowRules, run: Run) -> Fill:
    """Each predicted pixel, and each other connected hole, comes out as it would alone."""
    entries, is_predicted = _Entries(task), predicted[task.hole]
    run.report(0, "Filling")
    if is_predicted.any():
        chosen, around = np.flatnonzero(is_predicted), Stencil.of(rules.dims, rules.spacing, rules.margins(1))
        run.map(
            lambda some: predict(*entries.window, entries.luma, *around, entries.places, some, *entries.outputs),
            np.split(chosen, range(_PIXELS_AT_ONCE, len(chosen), _PIXELS_AT_ONCE)),
        )
    if not is_predicted.all():
        runs = runs_of(task.hole & ~predicted)
        labels, boxes = components(runs)
        order = np.argsort(np.repeat(labels, runs[:, 3] - runs[:, 2]), kind="stable")
        margins = rules.margins(boxes[:, 6])[:, 1:]
        starts, stops = np.maximum(boxes[:, 1:3] - margins, 0), np.minimum(boxes[:, 4:6] + margins, task.hole.shape[1:])
        specks = np.split(np.flatnonzero(~is_predicted)[order], np.cumsum(boxes[:-1, 6]))
        windows = np.hstack([starts, stops]).tolist()
        run.map(lambda speck: entries.copy(*speck, SPECK_ROUNDS[run.quality], run), zip(specks, windows, strict=True))
    return entries.fill(rules)


def fill_piece(task: InpaintTask, rules: WindowRules, run: Run) -> Fill | None:
    """None where the rim says too little, or the window has too few whole patches: that needs the method."""
    if np.count_nonzero(task.exemplars[0].allowed) < LEAST_CLEAN * (task.hole.size - np.count_nonzero(task.hole)):
        return None
    entries = _Entries(task)
    run.report(0, "Filling")
    copies = entries.copy(np.arange(len(entries.places)), (0, 0, *task.hole.shape[1:]), PIECE_ROUNDS[run.quality], run)
    if copies.is_deep or np.mean(copies.positions < 0) > MOST_UNMATCHED:
        return None
    return entries.fill(rules)
