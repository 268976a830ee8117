"""Evening out the light on a photographed sample."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.core.values import has_alpha, sample_values, to_dtype, working_float
from texsynth.labels.recognition import looks_like_labels
from texsynth.seams.graph_cut import block_sums

MOST_GAIN = 4.0  # deeper shade holds more noise than texture
_FIT_SAMPLES = 50_000
FAINTEST = 0.035  # of the mean: light whose standard deviation is less leaves no patches or bands
SIGNIFICANCE = 5.0  # Fisher's F, which chance passes about once in a thousand samples
_CELLS = 8  # along each side
_SMALLEST_SIDE = 64

ALL_AXES = (True, True, True)


def is_unevenly_lit(sample: Exemplar, along: Sequence[bool] = ALL_AXES, faintest: float = FAINTEST) -> bool:
    """Whether a flat photograph gets lighter along these of Z, Y and X by more than its texture could by chance.

    Other data is never taken for one, since its values may be measurements or labels.
    """
    pixels, shape = sample.pixels[0], sample.allowed.shape
    is_photograph = sample.axes.channels in ("rgb", "rgba") or (pixels.dtype == np.uint8 and pixels.shape[-1] == 1)
    if not is_photograph or shape[0] > 1 or min(shape[1:]) < _SMALLEST_SIDE:
        return False
    if pixels.shape[-1] == 1 and looks_like_labels(pixels[..., 0]):
        return False
    cell = tuple(-(-side // _CELLS) for side in shape[1:])
    with np.errstate(over="ignore", invalid="ignore"):
        counts = block_sums(sample.allowed[0], cell)
        sums = block_sums(np.where(sample.allowed[0], pixels[..., :3].sum(axis=-1, dtype=np.float32), 0), cell)
    known = counts > math.prod(cell) / 3
    means = sums[known].astype(float) / counts[known]
    if known.sum() < known.size / 2 or not np.isfinite(means).all() or means.min() <= 0:
        return False
    grid = (1, *known.shape)
    design = np.column_stack([np.broadcast_to(term, grid)[0][known] for term in _terms(grid, along)])
    light = design @ np.linalg.lstsq(design, means, rcond=None)[0]
    if light.std() < faintest * light.mean():
        return False

    # Large shapes, or two kinds of ground, make neighbouring cells alike, so that they count as fewer.
    rest = np.zeros(known.shape)
    rest[known] = means - light
    squares = np.square(rest).sum() + 1e-30
    likeness = [max((one[1:] * one[:-1]).sum() / squares, 0) for one in (rest, rest.T)]
    cells = known.sum() * math.prod((1 - own) / (1 + own) for own in likeness)
    unknowns = design.shape[1]
    return bool(light.var() * (cells - unknowns) > SIGNIFICANCE * (unknowns - 1) * squares / known.sum())


def _terms(shape: tuple[int, ...], along: Sequence[bool]) -> list[np.ndarray]:
    """Those of a quadratic surface over some of three axes."""
    axes = [np.linspace(-1, 1, side).reshape(np.where(np.arange(3) == axis, -1, 1)) for axis, side in enumerate(shape)]
    factors = [np.ones((1, 1, 1)), *(axis for axis in itertools.compress(axes, along) if axis.size > 2)]
    return [first * second for first, second in itertools.combinations_with_replacement(factors, 2)]


def evenly_lit(sample: Exemplar, run: Run, along: Sequence[bool] = ALL_AXES) -> Exemplar:
    """The sample without its slopes and vignette, at the same mean.

    The light is a quadratic surface in each channel, which is too stiff to follow the texture itself. Light
    multiplies, so it is divided out; data with negative values is no amount of light, and has it subtracted.
    """
    pixels, shape = sample.pixels.copy(), sample.allowed.shape
    terms = _terms(shape, along)
    design = np.hstack(
        [sample_values(np.broadcast_to(term, shape)[..., None], sample.allowed, _FIT_SAMPLES) for term in terms]
    )
    values = sample_values(pixels, sample.allowed, _FIT_SAMPLES)
    real = working_float(pixels.dtype)
    # The normal equations, by einsum: a threaded BLAS would make the bits depend on the number of cores.
    solver = np.linalg.pinv(np.einsum("ni,nj->ij", design, design))
    for channel in range(pixels.shape[-1] - has_alpha(sample.axes.channels)):
        run.report(0, "Evening out the light")
        unit = float(np.abs(values[:, channel]).max()) or 1.0  # so that no sum overflows
        known, plane = values[:, channel] / unit, pixels[..., channel].astype(real)
        light = np.zeros(shape, real)
        for coefficient, term in zip(solver @ np.einsum("ni,n->i", design, known), terms, strict=True):
            light += coefficient * term
        mean = known.mean()
        if known.min() >= 0 and mean > 0:
            gain, lift = 1 / np.clip(light / mean, 1 / MOST_GAIN, MOST_GAIN), 0
        else:
            gain, lift = 1, (mean - light) * unit
        with np.errstate(over="ignore"):
            pixels[..., channel] = to_dtype(plane * gain + lift, pixels.dtype)
    return replace(sample, pixels=pixels)
