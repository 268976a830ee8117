"""Evening out the light on a photographed sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.core.values import has_alpha, sample_values, to_dtype, working_float
from texsynth.synthesis.trends import brightness_of, cell_means, is_photograph, significant_trend, surface_terms

MOST_GAIN = 4.0  # deeper shade holds more noise than texture
_FIT_SAMPLES = 50_000
_UNDERSHOOT = 0.05  # of the mean: noise and resampling leave such negative values in a photograph

ALL_AXES = (True, True, True)


def unevenness(sample: Exemplar, along: Sequence[bool] = ALL_AXES, degree: int = 2) -> float:
    """The standard deviation of a photograph's light along these of Z, Y and X, as a share of its mean.

    It is zero if the texture could account for it, and for all but photographs.
    """
    if not is_photograph(sample):
        return 0.0
    means = cell_means(brightness_of(sample), sample.allowed[0])
    light = None if (means <= 0).any() else significant_trend(means, along, degree)
    return 0.0 if light is None else float(light.std() / light.mean())


def evenly_lit(sample: Exemplar, run: Run, along: Sequence[bool] = ALL_AXES, degree: int = 2) -> Exemplar:
    """The sample without its slopes and vignette, at the same mean.

    The light is a polynomial in each channel, which is too stiff to follow the texture itself. Light
    multiplies, so it is divided out; data with many negative values is no amount of light, and has it subtracted.
    """
    pixels, shape = sample.pixels.copy(), sample.allowed.shape
    terms = surface_terms(shape, along, degree)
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
        if mean > 0 and np.quantile(known, 0.01) >= -_UNDERSHOOT * mean:
            gain, lift = 1 / np.clip(light / mean, 1 / MOST_GAIN, MOST_GAIN), 0
        else:
            gain, lift = 1, (mean - light) * unit
        with np.errstate(over="ignore"):
            pixels[..., channel] = to_dtype(plane * gain + lift, pixels.dtype)
    return replace(sample, pixels=pixels)
