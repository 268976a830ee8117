"""Noticing labels that were not declared."""

import logging

import numpy as np

from texsynth.core.axes import Axes, is_lazy
from texsynth.core.options import Option

LABELS = Option("labels", bool, False, "The values are categories, such as phases or numbered cells.")
ADVICE = (
    "The image looks like labels, but is treated as brightness: blending makes values that are no label, and even "
    "without it some labels take over. Give labels=True (--labels), or labels=False (--no-labels) if it is right."
)
LEAST_RUN = 3  # pixels, on average, of one value other than the commonest; noise and sparse counts have less
MOST_ORDERED = 8  # more values than this, met only in their order, are a gentle slope in few bits
_ROWS, _COLUMNS = 128, 4096  # that are looked at


def looks_like_labels(grey: np.ndarray) -> bool:
    """Whole numbers, in patches with sheer edges."""
    rows = _sampled_rows(grey)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    values, ranks, counts = np.unique(rows, return_inverse=True, return_counts=True)
    if len(values) < 2 or (values.dtype.kind == "f" and (values != np.rint(values)).any()):
        return False
    ranks = ranks.reshape(rows.shape)
    steps, is_marked = np.diff(ranks, axis=1), ranks[:, 1:] != counts.argmax()
    runs = np.count_nonzero(steps[is_marked])
    if not runs or np.count_nonzero(is_marked) < LEAST_RUN * runs:
        return False
    return len(values) <= MOST_ORDERED or bool(2 * np.count_nonzero(np.abs(steps) > 1) > np.count_nonzero(steps))


def _sampled_rows(plane_rows: np.ndarray) -> np.ndarray:
    """A few rows from all over a (..., X) array, which is not copied."""
    *others, width = plane_rows.shape
    count = int(np.prod(others))
    chosen = np.unique(np.random.default_rng(0).integers(count, size=_ROWS))
    left = max(width - _COLUMNS, 0) // 2
    return plane_rows[..., left : left + _COLUMNS][np.unravel_index(chosen, others)]


def are_labels(image: np.ndarray, axes: Axes, stated: bool | None) -> bool:
    """Only if the user says so. Where nothing is said of a grey image in memory that looks like labels, warn."""
    if stated is not None:
        return LABELS.checked(stated)
    if axes.channel_count == 1 and not is_lazy(image) and looks_like_labels(axes.pixels(image)[..., 0]):
        logging.getLogger("texsynth").warning(ADVICE)
    return False
