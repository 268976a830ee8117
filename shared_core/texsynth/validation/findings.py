"""What the trials have shown."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from texsynth.core.axes import Axes, is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Option
from texsynth.core.values import working_float
from texsynth.validation.error_model import ErrorModel
from texsynth.validation.figures import Estimate
from texsynth.validation.fills import Filled, Scene, pasted

LEVEL = Option("level", float, 0.9, "The share of the true values that the intervals hold.", low=0.01, high=0.999)


@dataclass(frozen=True, eq=False)
class Example:
    """The slice through one trial's window that has most of its holes."""

    truth: np.ndarray  # (Y, X, C)
    fill: np.ndarray
    hole: np.ndarray
    known: np.ndarray

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.hole))

    @classmethod
    def of(cls, scene: Scene) -> Self:
        at = np.bincount(scene.places[:, 0]).argmax()
        return cls(*(array[at].copy() for array in (scene.before, scene.after, scene.hole, scene.known)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    axes: Axes
    method: str
    seed: int
    filled_pixels: int
    trials: int
    trial_pixels: int
    estimates: dict[str, Estimate]  # by the names that `Validation` has for them
    label: tuple[Any, ...] | None  # for labels, the one whose share changed most
    notes: list[str]  # how the trials differed from the fill
    models: list[ErrorModel | None]  # one for each channel
    scales: list[Filled]  # of the real holes' pixels
    examples: list[Example]
    pairs: np.ndarray  # (2, N, C): the truth and the fill at some of the trials' pixels
    # Where the user has a time axis that `axes` have in front: among the image's axes, and without the channels'.
    time_in_image: int = 0
    time_in_map: int = 0

    @property
    def shown_channel(self) -> int:
        """Where only one can be shown: the first that was filled."""
        return next((number for number, model in enumerate(self.models) if model), 0)

    def half_widths(self, level: float) -> list[Filled]:
        if self.label is not None:
            raise TexsynthError(
                "Labels have no order, and so no interval. expected_error is the chance of a wrong one."
            )
        level = LEVEL.checked(level)
        return self._by_channel(lambda model, scales: model.half_width(scales, level))

    def expected_errors(self) -> list[Filled]:
        return self._by_channel(ErrorModel.expected)

    def as_map(self, values: list[Filled], like: Any) -> Any:
        """Floats that are 0 outside the holes. `like` is the image, or for labels a map without its channel axis."""
        axes = self.axes if self.label is None else replace(self.axes, channel_axis=None, channel_count=1)
        real = working_float(like.dtype)
        zeros = np.zeros_like(like, dtype=real) if is_lazy(like) else np.broadcast_to(real(0), like.shape)
        time = self.time_in_image if self.label is None else self.time_in_map
        return np.moveaxis(pasted(np.moveaxis(zeros, time, 0), axes, values), 0, time)

    def _by_channel(self, function: Callable[[ErrorModel, np.ndarray], np.ndarray]) -> list[Filled]:
        def converted(scales: np.ndarray) -> np.ndarray:
            channels = zip(self.models, scales.T, strict=True)
            return np.column_stack([function(model, own) if model else own for model, own in channels])

        return [Filled(one.window, converted(one.values)) for one in self.scales]
