"""Checking a fill: lay the trials, fill each, tally its errors, and foretell those of the real holes."""

import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.blas import one_blas_thread
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Option
from texsynth.core.run import Run
from texsynth.inpainting.errors import NoSourceError
from texsynth.validation import figures, trials
from texsynth.validation.error_model import ErrorModel
from texsynth.validation.figures import Estimate, Tally
from texsynth.validation.filler import Filler
from texsynth.validation.fills import Filled, Scene, pasted
from texsynth.validation.findings import Example, Findings

TRIALS = Option("trials", int, 6, "How many times the holes are laid on intact data.", low=3, high=1000)
_MODEL_SAMPLES = 20_000  # of all the trials' pixels
_AT_ONCE = 20_000  # pixels whose error is foretold
_EXAMPLES = 4
_LAYING, _FORETELLING = 0.04, 0.96  # where the trials begin and end, in the progress
_NOT_FILLED = "A channel has no values around some of the mask, and stays empty there. Its figures are from elsewhere."

Measure = Callable[[Any], Any]


def check(
    filler: Filler, fills: list[Filled], run: Run, count: int = TRIALS.default, measurement: "Measurement | None" = None
) -> Findings:
    """`fills` are the filler's real ones."""
    if not fills:
        raise TexsynthError("The mask marks nothing, so there is no fill to check.")
    inputs, params, axes = filler.inputs, filler.params, filler.params.axes
    real = trials.filled_mask(fills, axes)
    laid = trials.lay_trials(filler, fills, real, count, run.part(0, _LAYING))
    independent = trials.independent_trials(laid)
    record = _TrialRecord(stride=math.ceil(sum(trial.mask.size for trial in laid) / _MODEL_SAMPLES))
    for number, trial in enumerate(laid):
        part = run.part(_LAYING, _FORETELLING).part(number / len(laid), (number + 1) / len(laid))
        try:
            made = filler.trial(trial, real, part)
        except NoSourceError:
            raise trials.TooLittleDataError("the trial holes leave nothing to copy from") from None
        record.begin_trial()
        for one in made:
            part.report(1)
            record.add(Scene.of(one, inputs.image, axes, labels=params.labels))
        if measurement:
            measurement.add(made, real.size / trial.mask.size)

    with one_blas_thread():
        models, last = record.models(), run.part(_FORETELLING, 1)
        scenes = (Scene.of(one, inputs.image, axes, labels=params.labels) for one in fills)
        scales = [
            Filled(one.window, _scales(scene, models, last.part(number / len(fills), (number + 1) / len(fills))))
            for number, (one, scene) in enumerate(zip(fills, scenes, strict=True))
        ]
    label = figures.most_changed_label(record.tallies) if params.labels else None
    estimates = (
        figures.brightness_figures(record.tallies, independent)
        if label is None
        else figures.label_figures(record.tallies, independent, label)
    )
    has_figures = np.array([model is not None for model in models])
    is_partly_empty = any((one.left_empty & has_figures).any() for one in fills)
    return Findings(
        axes=axes,
        method=params.method.name,
        seed=run.seed,
        filled_pixels=real.size,
        trials=len(laid),
        trial_pixels=sum(trial.mask.size for trial in laid),
        estimates=estimates | (measurement.estimates(independent) if measurement else {}),
        label=label,
        notes=[*filler.notes, _NOT_FILLED] if is_partly_empty else filler.notes,
        models=models,
        scales=scales,
        examples=record.examples,
        pairs=np.concatenate(record.pairs, axis=1),
    )


class Measurement:
    """The user's measure of the filled image, and how far each trial moves it."""

    def __init__(self, measure: Measure, image: Any, fills: list[Filled], axes: Axes) -> None:
        self._measure, self._image, self._axes = measure, pasted(image, axes, fills), axes
        self._value = self._of([])
        self._shifts: list[np.ndarray] = []

    def add(self, fills: list[Filled], weight: float) -> None:
        """`weight` makes up for holes that found no place in this trial."""
        value = self._of(fills)
        if value.shape != self._value.shape:
            raise TexsynthError(
                f"measure gave {self._value.size} numbers and then {value.size}, but must always give as many."
            )
        self._shifts.append(weight * (value - self._value))

    def estimates(self, independent: float) -> dict[str, Estimate]:
        spread = np.std(self._shifts, axis=0, ddof=1)
        return {
            "measured": Estimate(self._value, spread),
            "measure_shift": Estimate(np.mean(self._shifts, axis=0), spread / math.sqrt(independent)),
        }

    def _of(self, fills: list[Filled]) -> np.ndarray:
        given = self._measure(pasted(self._image, self._axes, fills))
        try:
            value = np.asarray(given)
        except ValueError:
            value = np.asarray(None)
        if value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise TexsynthError(f"measure gave {given!r:.60}, but must give a finite number or an array of them.")
        return value.astype(float)


class _TrialRecord:
    """What is kept of the trials: sums over all their pixels, every so many pixels in full, and a few pictures."""

    def __init__(self, stride: int) -> None:
        self._stride, self._seen = stride, 0
        self._predictors: list[list[np.ndarray]] = []
        self._errors: list[list[np.ndarray]] = []
        self.tallies: list[Tally] = []
        self.pairs: list[np.ndarray] = []
        self.examples: list[Example] = []

    def begin_trial(self) -> None:
        self._seen = 0
        self._predictors.append([])
        self._errors.append([])
        self.tallies.append(Tally())

    def add(self, scene: Scene) -> None:
        chosen = slice(-self._seen % self._stride, None, self._stride)
        self._seen += len(scene.places)
        self.tallies[-1].add(scene)
        self._predictors[-1].append(scene.predictors(chosen))
        self._errors[-1].append(np.where(scene.marked, np.abs(scene.errors()), np.nan)[chosen])
        self.pairs.append(np.stack([side[tuple(scene.places[chosen].T)] for side in (scene.before, scene.after)]))
        self.examples = heapq.nlargest(_EXAMPLES, [*self.examples, Example.of(scene)], key=lambda one: one.size)

    def models(self) -> list[ErrorModel | None]:
        """None for a channel that no trial has filled."""
        predictors, errors = ([np.concatenate(trial) for trial in kept] for kept in (self._predictors, self._errors))
        models = []
        for channel in range(errors[0].shape[1]):
            filled = [~np.isnan(trial[:, channel]) for trial in errors]
            samples = (
                [one[own, channel] for one, own in zip(kept, filled, strict=True)] for kept in (predictors, errors)
            )
            models.append(ErrorModel(*samples) if any(map(np.any, filled)) else None)
        return models


def _scales(scene: Scene, models: list[ErrorModel | None], run: Run) -> np.ndarray:
    """0 where a channel is not filled, and NaN where no trial says anything of it."""
    scales = np.empty((len(scene.places), len(models)), np.float32)
    for start in range(0, len(scales), _AT_ONCE):
        run.report(start / len(scales), "Foretelling the errors")
        chosen = slice(start, start + _AT_ONCE)
        predictors = scene.predictors(chosen)
        for channel, model in enumerate(models):
            scales[chosen, channel] = model.scales(predictors[:, channel]) if model else np.nan
    return np.where(scene.marked, scales, 0)
