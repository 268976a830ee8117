"""The figures of a validation, each with its standard error."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from texsynth.labels.codes import as_keys
from texsynth.validation.fills import Scene


@dataclass(frozen=True)
class Estimate:
    value: np.ndarray
    standard_error: np.ndarray


@dataclass(eq=False)
class Tally:
    """Sums over the pixels of one trial, by channel."""

    pixels: Any = 0
    errors: Any = 0
    squared_errors: Any = 0
    roughness: Any = 0  # of the truth and of the fill
    gains: Counter[tuple[Any, ...]] = field(default_factory=Counter)  # of each label, in pixels

    def add(self, scene: Scene) -> None:
        errors = scene.errors()
        self.pixels += scene.marked.sum(axis=0)
        self.errors += errors.sum(axis=0)
        self.squared_errors += np.square(errors).sum(axis=0)
        self.roughness += scene.roughness()
        if scene.labels:
            self.gains.update(_label_counts(scene.after[scene.hole]))
            self.gains.subtract(_label_counts(scene.before[scene.hole]))


def brightness_figures(tallies: list[Tally], independent: float) -> dict[str, Estimate]:
    pixels, (true_roughness, roughness) = _pixels(tallies), np.stack([one.roughness for one in tallies], axis=1)
    return {
        "bias": pooled([one.errors for one in tallies], pixels, independent),
        "rms_error": pooled([one.squared_errors for one in tallies], pixels, independent, np.sqrt),
        "noise_ratio": pooled(roughness, true_roughness, independent, np.sqrt, of_nothing=1),
    }


def label_figures(tallies: list[Tally], independent: float, label: tuple[Any, ...]) -> dict[str, Estimate]:
    """The change of one label's share, the share of wrong pixels, and the ratio of the boundaries' lengths."""
    pixels, (true_length, length) = _pixels(tallies), np.stack([one.roughness for one in tallies], axis=1)
    return {
        "bias": pooled([[one.gains[label]] for one in tallies], pixels, independent),
        "rms_error": pooled([one.errors for one in tallies], pixels, independent),
        "noise_ratio": pooled(length, true_length, independent, of_nothing=1),
    }


def most_changed_label(tallies: list[Tally]) -> tuple[Any, ...]:
    total: Counter[tuple[Any, ...]] = Counter()
    for one in tallies:
        total.update(one.gains)
    return max(total, key=lambda label: abs(total[label]))


def pooled(
    numerators: Any,
    denominators: Any,
    independent: float,
    then: Callable[[np.ndarray], np.ndarray] = np.asarray,
    of_nothing: float = 0,
) -> Estimate:
    """The ratio of two sums over the trials, and its error by the jackknife. `of_nothing` stands for 0 / 0.

    Trials that overlap are worth fewer than they number, which `independent` says.
    """
    above, below = np.asarray(numerators, float), np.asarray(denominators, float)

    def figure(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return then(np.where((top == 0) & (bottom == 0), of_nothing, top / bottom))

    with np.errstate(divide="ignore", invalid="ignore"):
        without_each = figure(above.sum(axis=0) - above, below.sum(axis=0) - below)
        variance = (len(above) - 1) * without_each.var(axis=0) * len(above) / independent
        return Estimate(figure(above.sum(axis=0), below.sum(axis=0)), np.sqrt(variance))


def _pixels(tallies: list[Tally]) -> np.ndarray:
    return np.array([one.pixels for one in tallies])


def _label_counts(values: np.ndarray) -> dict[tuple[Any, ...], int]:
    _, first, counts = np.unique(as_keys(values), return_index=True, return_counts=True)
    return dict(zip(map(tuple, values[first].tolist()), counts.tolist(), strict=True))
