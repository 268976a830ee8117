"""Rebuilt slices of a stack as updates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from texsynth.core.boxes import box_shape
from texsynth.core.readers import BoxReadable
from texsynth.core.version import __version__
from texsynth.host.region import Region
from texsynth.host.viewer.result_updates import Location
from texsynth.host.viewer.updates import marks
from texsynth.recovery.slices import InterpolatedSlices, interpolate_slices, interpolated_slices

__all__ = ["SliceUpdates", "interpolate_slices", "interpolated_slices"]


@dataclass(frozen=True, eq=False)
class SliceUpdates:
    """With the interface of `SparseUpdates`."""

    slices: InterpolatedSlices
    energy = ()
    notes = ()
    recovered_count = 0
    is_empty = False

    @property
    def settings(self) -> dict[str, Any]:
        lost = self.slices.box[self.slices.axis]
        arguments = {"axis": self.slices.axis, "start": lost.start, "stop": lost.stop}
        return {"version": __version__, "job": "interpolate_slices", "arguments": arguments}

    def pixels(self) -> list[Region]:
        return self._update(self.slices.values)

    def synthetic(self) -> list[Region]:
        return [marks(self.slices.box, np.ones(box_shape(self.slices.box), bool))]

    kinds = synthetic

    def errors(self) -> list[Region]:
        return self._update(self.slices.disagreement)

    def copy_colors(self) -> list[Region]:
        return []

    def locate(self, index: tuple[int, ...]) -> Location:
        return 0, self.slices.locate(index)

    def replayed(self, images: Sequence[BoxReadable]) -> list[Region]:
        return self._update(self.slices.replayed(images[0]))

    def _update(self, values: np.ndarray) -> list[Region]:
        return [Region(self.slices.box, values, np.ones(box_shape(self.slices.box), bool))]
