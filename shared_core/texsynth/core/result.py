"""What a job returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from texsynth.core.copy_map import CopyMap
from texsynth.core.errors import sides


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job made. The maps are functions, so that they cost nothing until a user asks for them."""

    image: np.ndarray
    synthetic: Callable[[], np.ndarray]
    copy_map: Callable[[], CopyMap | None]
    error: Callable[[], np.ndarray]
    energy: Callable[[], tuple[tuple[float, ...], ...]] = tuple
    recovered: Callable[[], np.ndarray] | None = None
    record: Callable[[], dict[str, Any]] = dict  # what the settings say of the result


class Result:
    """An image, and the record of how it was made. Its arrays are lazy where the input was."""

    def __init__(self, outcome: Outcome, settings: Callable[[], dict[str, Any]]) -> None:
        self._outcome, self._settings = outcome, settings

    def __repr__(self) -> str:
        return f"<Result {sides(self.image.shape)} {self.image.dtype}>"

    @property
    def image(self) -> np.ndarray:
        """The result, in the input's dtype, range and axis order."""
        return self._outcome.image

    @cached_property
    def synthetic(self) -> np.ndarray:
        """True where a pixel, or a channel of it, was not measured there and then. No map has a channel axis."""
        return self._outcome.synthetic()

    @cached_property
    def recovered(self) -> np.ndarray:
        """True for those synthetic pixels that were measured in another frame or shot. The copy map says which."""
        return self._outcome.recovered() if self._outcome.recovered else np.zeros_like(self.synthetic)

    @cached_property
    def copy_map(self) -> CopyMap | None:
        """Where each pixel came from (the strongest, where several were blended); None if nothing was copied."""
        return self._outcome.copy_map()

    @cached_property
    def error(self) -> np.ndarray:
        """How badly each pixel's patch matched, as a float32 fraction of the data's usual range; 0 if untouched."""
        return self._outcome.error()

    @cached_property
    def energy(self) -> tuple[tuple[float, ...], ...]:
        """The method's energy after each sweep, one tuple per level from coarse to fine; empty if it has none."""
        return self._outcome.energy()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The version, options, seed and hashes of the inputs, as plain JSON data.

        The inputs are hashed when this is first read, so read it before you change them.
        """
        return self._settings() | self._outcome.record()
