"""A validation's findings in words, and as plain data."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from texsynth.core.version import __version__

if TYPE_CHECKING:
    from texsynth.validation.findings import Findings

FORMAT, FORMAT_VERSION = "texsynth validation", 1
CAVEAT = (
    "The trials lie on intact data. If a mask was drawn because something was there, it hides more than they do, and "
    "the true error is larger."
)
_MOST_NAMED = 4  # channels in a sentence


def figure_lines(findings: Findings) -> list[tuple[str, str]]:
    """What each figure is, and its values with their standard errors."""
    if findings.label is None:
        names = {"bias": "bias", "rms_error": "RMS error", "noise_ratio": "noise ratio"}
    else:
        names = {
            "bias": f"share of label {_label(findings)}",
            "rms_error": "wrong pixels",
            "noise_ratio": "boundary ratio",
        }
    names |= {"measured": "measure", "measure_shift": "its shift by filling"}
    return [(names[name], _values(findings, name)) for name in findings.estimates]


def methods_sentence(findings: Findings) -> str:
    bias, error, noise = (_values(findings, name, _MOST_NAMED) for name in ("bias", "rms_error", "noise_ratio"))
    if findings.label is None:
        outcome = f"the bias was {bias}, the RMS error {error}, and the noise {noise} times the true"
    else:
        outcome = (
            f"{error} of the pixels got a wrong label, no share changed more than that of label {_label(findings)} "
            f"({bias}), and boundaries had {noise} times their true length"
        )
    if "measure_shift" in findings.estimates:
        outcome += f"; filling moved the measure by {_values(findings, 'measure_shift', _MOST_NAMED)}"
    share = 100 * findings.filled_pixels / math.prod(findings.axes.shape)
    by_channel = ", by channel" if findings.estimates["bias"].value.size > 1 else ""
    return (
        f"Masked pixels ({findings.filled_pixels:,}, {share:.2g}% of the image) were filled with texsynth "
        f"{__version__} (method {findings.method}, seed {findings.seed}). In {findings.trials} trials with holes of "
        f"the same shapes on intact data nearby, {outcome} (± standard error{by_channel})."
    )


def summary(findings: Findings) -> str:
    lines = figure_lines(findings)
    width = max(len(name) for name, _ in lines)
    table = "\n".join(f"{name:{width}}  {values}" for name, values in lines)
    return "\n\n".join([table, methods_sentence(findings), *findings.notes, CAVEAT])


def as_data(findings: Findings) -> dict[str, Any]:
    """For JSON, which has no infinity: null stands for that."""

    def listed(values: np.ndarray) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in values.ravel().tolist()]

    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "filled_pixels": findings.filled_pixels,
        "trials": findings.trials,
        "trial_pixels": findings.trial_pixels,
        "figures": {
            name: {"value": listed(estimate.value), "standard_error": listed(estimate.standard_error)}
            for name, estimate in findings.estimates.items()
        },
        "label": findings.label and list(findings.label),
        "sentence": methods_sentence(findings),
        "notes": [*findings.notes, CAVEAT],
    }


def _label(findings: Findings) -> str:
    assert findings.label
    return str(findings.label[0] if len(findings.label) == 1 else findings.label)


def _values(findings: Findings, name: str, most: float = math.inf) -> str:
    estimate, in_percent = findings.estimates[name], findings.label is not None and name in ("bias", "rms_error")
    values, errors = (np.ravel(one) * (100 if in_percent else 1) for one in (estimate.value, estimate.standard_error))
    unit = "" if not in_percent else " points" if name == "bias" else "%"
    texts = [
        _rounded(*pair, signed=name in ("bias", "measure_shift")) + unit for pair in zip(values, errors, strict=True)
    ]
    return " / ".join(texts) if len(texts) <= most else f"{texts[values.argmin()]} to {texts[values.argmax()]}"


def _rounded(value: float, error: float, *, signed: bool) -> str:
    """To the second digit of the error."""
    sign = "+" if signed else ""
    if not 1e-6 < error < 1e9:
        return f"{value:{sign}.3g} ± {error:.2g}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:{sign}.{decimals}f} ± {error:.{decimals}f}"
