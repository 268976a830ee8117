"""What `validate` returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from texsynth.core.result import Result
from texsynth.validation import report

if TYPE_CHECKING:  # it loads the engine, which `import texsynth.api` must not
    from texsynth.validation.findings import Findings


class Validation:
    """A fill, and how far it can be trusted. Printing it gives the figures, and a sentence for a methods section.

    A figure is a number, or an array with one for each channel.
    """

    def __init__(self, result: Result, findings: "Findings") -> None:
        self._result, self._findings = result, findings

    def __repr__(self) -> str:
        return f"<Validation: {', '.join(f'{name} {values}' for name, values in report.figure_lines(self._findings))}>"

    def __str__(self) -> str:
        return report.summary(self._findings)

    @property
    def result(self) -> Result:
        """The fill itself, with the bits that `inpaint` gives."""
        return self._result

    @property
    def bias(self) -> Any:
        """The mean of the fill less the truth. For labels, the greatest change of a label's share."""
        return self._value("bias")

    @property
    def rms_error(self) -> Any:
        """The root of the mean squared error. For labels, the share of the pixels that are wrong."""
        return self._value("rms_error")

    @property
    def noise_ratio(self) -> Any:
        """The fill's RMS step between neighbours over the truth's. For labels, the ratio of the boundaries' lengths."""
        return self._value("noise_ratio")

    @property
    def measured(self) -> Any:
        """What `measure` gives for the filled image, or None. Its uncertainty is the scatter that filling adds."""
        return self._value("measured")

    @property
    def measure_shift(self) -> Any:
        """How far filling such holes moves `measure` on average, or None. Subtract it from `measured`."""
        return self._value("measure_shift")

    @property
    def uncertainty(self) -> dict[str, Any]:
        """The standard error of each figure, by the figure's name."""
        return {name: self._plain(name, one.standard_error) for name, one in self._findings.estimates.items()}

    @cached_property
    def expected_error(self) -> np.ndarray:
        """Each value's mean absolute error, and 0 outside the holes.

        For labels it is the chance that a pixel is wrong, and has no channel axis.
        """
        like = self.result.image if self._findings.label is None else self.result.synthetic
        return self._findings.as_map(self._findings.expected_errors(), like)

    def interval(self, level: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, as floats of the image's shape, that hold this share of the hidden values.

        Outside the holes both are the image. The errors of neighbouring pixels are alike, so bounds must not be summed:
        give `measure` for the error of a sum.
        """
        image = self.result.image
        half = self._findings.as_map(self._findings.half_widths(level), image)
        return image - half, image + half

    def _value(self, name: str) -> Any:
        estimate = self._findings.estimates.get(name)
        return estimate and self._plain(name, estimate.value)

    def _plain(self, name: str, values: np.ndarray) -> Any:
        findings = self._findings
        is_single = findings.axes.channel_axis is None or findings.label is not None
        return values.item() if values.ndim == 0 or (is_single and not name.startswith("measure")) else values.copy()
