"""From the trials' errors to the size of each filled pixel's.

The logarithm of the error is regressed on those of the predictors and on their products. The model is then calibrated
as in cross-conformal prediction (Vovk, 2015), on each trial's errors as the other trials foretell them. So a model that
fits badly gives wide intervals, not wrong ones.
"""

import numpy as np

from texsynth.validation.predictors import COUNT, DEPTH, RECOVERED

FLOOR = 0.1  # of the mean error; it is added before a logarithm is taken, so that zeros do not dominate
# Ridge penalties for each sample, on the predictors and on their products; and both grow, where samples are few, by
# so many samples' worth.
RIDGE, PRODUCT_RIDGE, PRIOR_SAMPLES = 0.001, 0.02, 30
_BINS = 12
_PAIRS = np.triu_indices(COUNT)


class ErrorModel:
    """For one channel. A pixel's *scale* is proportional to its likely error."""

    def __init__(self, predictors: list[np.ndarray], errors: list[np.ndarray]) -> None:
        """For each trial: (N, COUNT) predictors, and (N,) errors without their signs."""
        all_errors = np.concatenate(errors)
        self._unit = float(all_errors.mean()) or 1.0
        logs = self._logarithms(np.concatenate(predictors))
        self._middle, self._range = logs.mean(axis=0), (logs.min(axis=0), logs.max(axis=0))
        terms = [self._terms(one) for one in predictors]
        grams = [one.T @ one for one in terms]
        moments = [one.T @ np.log(error / self._unit + FLOOR) for one, error in zip(terms, errors, strict=True)]
        gram, moment = np.sum(grams, axis=0), np.sum(moments, axis=0)
        self._weights = _ridge_solution(gram, moment)
        held_out = zip(terms, grams, moments, strict=True)
        scales = np.concatenate([np.exp(one @ _ridge_solution(gram - g, moment - m)) for one, g, m in held_out])
        self._ratios = np.sort(all_errors / scales)
        bins = np.array_split(np.argsort(scales, kind="stable"), min(_BINS, len(scales)))
        self._means = [scales[one].mean() for one in bins], [all_errors[one].mean() for one in bins]

    def scales(self, predictors: np.ndarray) -> np.ndarray:
        return np.exp(self._terms(predictors) @ self._weights)

    def half_width(self, scales: np.ndarray, level: float) -> np.ndarray:
        """Of the interval around the fill that holds this share of the true values."""
        rank = min(int(np.ceil(level * (len(self._ratios) + 1))), len(self._ratios))
        return scales * self._ratios[rank - 1]

    def expected(self, scales: np.ndarray) -> np.ndarray:
        """The mean error of the trials' pixels that had about this scale."""
        return np.where(scales == 0, 0, np.interp(scales, *self._means))

    def _logarithms(self, predictors: np.ndarray) -> np.ndarray:
        logs = np.log(predictors / self._unit + FLOOR)
        logs[:, DEPTH], logs[:, RECOVERED] = np.log(predictors[:, DEPTH]), predictors[:, RECOVERED]
        return logs

    def _terms(self, predictors: np.ndarray) -> np.ndarray:
        """Beyond what the trials have seen, only the predictors go on growing: their products would run away."""
        logs = self._logarithms(predictors)
        seen = logs.clip(*self._range) - self._middle
        return np.column_stack([np.ones(len(logs)), logs - self._middle, seen[:, _PAIRS[0]] * seen[:, _PAIRS[1]]])


def _ridge_solution(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    penalties = gram[0, 0] * np.repeat([0, RIDGE, PRODUCT_RIDGE], [1, COUNT, len(_PAIRS[0])])
    penalties += np.repeat(
        [1e-9, PRIOR_SAMPLES], [1, len(gram) - 1]
    )  # the first only keeps it solvable without samples
    return np.linalg.solve(gram + np.diag(penalties), moment)
