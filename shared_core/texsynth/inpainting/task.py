"""What an inpainting method is given and what it returns: `fill(task, options, run) -> Fill`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.sources import Exemplar, gather


@dataclass(frozen=True, eq=False)
class HoleLayout:
    """What a layout asks for. One entry for each pixel of the hole, in C order."""

    values: np.ndarray  # (N, C) floats in the image's range
    weight: np.ndarray  # from 0, where it says nothing, to 1


@dataclass(frozen=True, eq=False)
class InpaintTask:
    """One group of holes in its window. A method sees nothing else, so a crop gives the same bits."""

    exemplars: list[Exemplar]  # the window first, which may allow nothing; all in the image's dtype and channels
    hole: np.ndarray  # (Z, Y, X): what to fill
    known: np.ndarray  # (Z, Y, X): what may be read; false in the hole, in other holes, and at NaN or transparency
    wraps: tuple[bool, bool, bool]
    blend: bool
    show: Callable[[Callable[[], np.ndarray]], None]  # takes a function that gives the hole's (N, C) values so far
    layout: HoleLayout | None = None  # only for a method that `follows_layout`
    is_steered: bool = False  # the user chose what may be copied

    @property
    def pixels(self) -> np.ndarray:
        """The window, as (Z, Y, X, C)."""
        return self.exemplars[0].pixels

    @property
    def axes(self) -> Axes:
        return self.exemplars[0].axes

    @property
    def readable(self) -> list[np.ndarray]:
        """For each exemplar, the pixels that may be looked at."""
        return [self.known, *(exemplar.allowed for exemplar in self.exemplars[1:])]

    def copied(self, sources: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The (N, C) values that a fill's sources and positions point to."""
        return gather(self.exemplars, sources, positions)


@dataclass(frozen=True, eq=False)
class Fill:
    """One entry for each pixel of the hole, in C order."""

    sources: np.ndarray  # index into the task's exemplars
    positions: np.ndarray  # flat index into that exemplar's (Z, Y, X)
    error: np.ndarray  # typical difference between the patches matched, as a fraction of the usual range
    values: np.ndarray | None = None  # (N, C) in the image's dtype, unless they are plain copies
    energy: tuple[tuple[float, ...], ...] = ()  # per sweep, one tuple per level from coarse to fine
