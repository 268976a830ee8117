"""Laying the trials of a whole image."""

import operator
from functools import reduce

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, corner, overlap
from texsynth.core.errors import TexsynthError
from texsynth.core.readers import Plane
from texsynth.core.run import Run
from texsynth.core.values import Scale, sample_values, usable
from texsynth.inpainting.repair import InpaintParams
from texsynth.inpainting.runs import Runs, clipped, painted, run_bounds, runs_of, union
from texsynth.validation.filler import Filler
from texsynth.validation.fills import Filled, empty_channels, read
from texsynth.validation.placing import Shapes, Site
from texsynth.validation.trial_masks import NO_RUNS, RunsMask, Trial

LEAST_TRIED = 0.9  # the share of the filled pixels whose holes must find a place in half of the trials
LEAST_INDEPENDENT = 2.0  # trials
_PLACING = 7919  # keeps these random numbers apart from a fill's
_SCALE_SAMPLES = 2000


class TooLittleDataError(TexsynthError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"There is too little intact data to check this fill: {cause}. No figure can be given. "
            "Check a smaller mask, or a wider field of view."
        )


class _Layer:
    """A mask while holes are added to it."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._parts: dict[Plane, list[tuple[Box, Runs]]] = {}

    def add(self, plane: Plane, runs: Runs) -> None:
        if len(runs):
            self._parts.setdefault(plane, []).append((run_bounds(runs), runs))

    def over(self, plane: Plane, box: Box) -> np.ndarray:
        near = [runs for bounds, runs in self._parts.get(plane, ()) if overlap(bounds, box)]
        return painted(np.concatenate([NO_RUNS, *near]), box)

    def mask(self) -> RunsMask:
        merged = {at: union([runs for _, runs in parts], self._axes.extent) for at, parts in self._parts.items()}
        return RunsMask(self._axes, merged)


def filled_mask(fills: list[Filled], axes: Axes) -> RunsMask:
    layer = _Layer(axes)
    for fill in fills:
        layer.add(fill.window.plane, fill.window.hole.own)
    return layer.mask()


def lay_trials(filler: Filler, fills: list[Filled], real: RunsMask, count: int, run: Run) -> list[Trial]:
    """In a series, a hole's copy keeps its offset from frame to frame, so that it hides as much as the hole does."""
    axes, by_channel, is_series = filler.params.axes, filler.channel_mask, filler.time_axis is not None
    layers = [[_Layer(axes) for _ in range(1 + axes.channel_count * filler.per_channel)] for _ in range(count)]
    tried = 0
    for number, fill in enumerate(reversed(fills)):  # wide holes come last, and need the first choice of room
        run.report(number / len(fills), "Laying trial holes")
        plane, shapes = fill.window.plane, Shapes.of(fill.window.hole.own, filler.params.rules)
        box, successes = shapes.box, np.zeros(len(shapes.sizes))
        pixels, holes = read(filler.inputs.image, axes, plane, box), painted(clipped(real.of(plane), box), box)
        if (empty := empty_channels(pixels)).any():
            pixels = np.where(empty, 0, pixels)
        intact = usable(pixels, axes.channels) & ~holes
        site = Site(shapes, intact, holes, _tone(pixels, intact, filler.params))
        missing = by_channel.missing(plane, box)[tuple(shapes.pixels.places.T)].T if by_channel else ()
        for trial, (layer, *channels) in enumerate(layers):
            rng = run.random(_PLACING, trial, 0 if is_series else number)
            copied, placed = site.lay(layer.over(plane, box), rng, alike=is_series)
            successes += placed
            layer.add(plane, runs_of(copied >= 0, corner(box)))
            for channel, lacks in zip(channels, missing, strict=True):
                channel.add(plane, runs_of((copied >= 0) & lacks[copied], corner(box)))
        tried += int(shapes.sizes[2 * successes >= count].sum())
    if tried < LEAST_TRIED * real.size:
        raise TooLittleDataError(f"holes with {1 - tried / real.size:.0%} of the filled pixels fit nowhere near them")
    trials = [Trial(layer.mask(), [one.mask() for one in channels]) for layer, *channels in layers]
    return [trial for trial in trials if trial.mask.size]


def independent_trials(trials: list[Trial]) -> float:
    """How many trials' worth of different pixels they cover. Trials on the same data repeat each other."""
    masks = [trial.mask for trial in trials]
    count = reduce(operator.or_, masks).size / np.mean([mask.size for mask in masks])
    if count < LEAST_INDEPENDENT:
        raise TooLittleDataError("the trial holes all fall on much the same pixels")
    return float(count)


def _tone(pixels: np.ndarray, intact: np.ndarray, params: InpaintParams) -> np.ndarray:
    """The mean of the scaled channels. Labels have none."""
    if params.labels or not intact.any():
        return np.zeros(intact.shape, np.float32)
    return Scale.fit(sample_values(pixels, intact, _SCALE_SAMPLES), params.axes.channels).apply(pixels).mean(axis=-1)
