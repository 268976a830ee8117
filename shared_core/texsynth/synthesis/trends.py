"""Whether something changes across a photographed sample by more than its texture could by chance."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from texsynth.core.sources import Exemplar
from texsynth.core.values import has_alpha
from texsynth.labels.recognition import looks_like_labels
from texsynth.seams.graph_cut import block_sums

SIGNIFICANCE = 5.0  # Fisher's F, which chance passes about once in a thousand samples
CELLS = 8  # along each side
_SMALLEST_SIDE = 64


def is_photograph(sample: Exemplar) -> bool:
    """Whether it is a flat picture in colour or 8-bit grey. Other data may be measurements or labels."""
    pixels, shape = sample.pixels[0], sample.allowed.shape
    if shape[0] > 1 or min(shape[1:]) < _SMALLEST_SIDE:
        return False
    if sample.axes.channels in ("rgb", "rgba"):
        return True
    is_grey = pixels.shape[-1] - has_alpha(sample.axes.channels) == 1
    return is_grey and pixels.dtype == np.uint8 and not looks_like_labels(pixels[..., 0])


def brightness_of(photograph: Exemplar) -> np.ndarray:
    """(Y, X), and zero where not allowed."""
    colours = photograph.pixels[0, ..., : 3 if photograph.axes.channels in ("rgb", "rgba") else 1]
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(photograph.allowed[0], colours.sum(axis=-1, dtype=np.float32), 0)


def cell_means(values: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Of (Y, X) values; NaN where too little of a cell is allowed."""
    cell = tuple(-(-side // CELLS) for side in allowed.shape)
    counts, sums = block_sums(allowed, cell), block_sums(np.where(allowed, values, 0), cell)
    return np.where(counts > math.prod(cell) / 3, sums.astype(float) / np.maximum(counts, 1), np.nan)


def surface_terms(shape: tuple[int, ...], along: Sequence[bool], degree: int) -> list[np.ndarray]:
    """Those of a polynomial over some of three axes. Above the second degree, a term has one axis only."""
    axes = [np.linspace(-1, 1, side).reshape(np.where(np.arange(3) == axis, -1, 1)) for axis, side in enumerate(shape)]
    axes = [axis for axis in itertools.compress(axes, along) if axis.size > 2]
    powers = [axis**power for power in range(1, degree + 1) for axis in axes]
    mixed = [first * second for first, second in itertools.combinations(axes, 2) if degree > 1]
    return [np.ones((1, 1, 1)), *powers, *mixed]


def significant_trend(cells: np.ndarray, along: Sequence[bool], degree: int) -> np.ndarray | None:
    """The polynomial that fits the finite cells best, at each of them; None if chance could explain it."""
    known, grid = np.isfinite(cells), (1, *cells.shape)
    if known.sum() < known.size / 2:
        return None
    design = np.column_stack([np.broadcast_to(term, grid)[0][known] for term in surface_terms(grid, along, degree)])
    trend = design @ np.linalg.lstsq(design, cells[known], rcond=None)[0]

    # Large shapes, or two kinds of ground, make neighbouring cells alike, so that they count as fewer.
    rest = np.zeros(known.shape)
    rest[known] = cells[known] - trend
    squares = np.square(rest).sum() + 1e-30
    likeness = [max((one[1:] * one[:-1]).sum() / squares, 0) for one in (rest, rest.T)]
    count = known.sum() * math.prod((1 - own) / (1 + own) for own in likeness)
    unknowns = design.shape[1]
    is_significant = trend.var() * (count - unknowns) > SIGNIFICANCE * (unknowns - 1) * squares / known.sum()
    return trend if is_significant else None
