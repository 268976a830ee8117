"""What a layer's metadata says of its past: its file, the jobs that made it, and the pixels that they made up.

All of it is kept in the metadata, so that it survives duplicating a layer and reaches the writer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.layers.transforms import grid_shape
from texsynth.host.region import Region

if TYPE_CHECKING:
    from napari.layers import Layer

RECORD, SYNTHETIC_PIXELS, FILE = "texsynth", "texsynth synthetic pixels", "texsynth file"
_EARLIER = "earlier_passes"


@dataclass(frozen=True, eq=False)
class SyntheticPixels:
    """Every pixel of a layer that was made up, by any pass."""

    grid: tuple[int, ...]
    updates: Callable[[], list[Region]] = field(repr=False)  # slow the first time, so for a job's thread

    def __deepcopy__(self, _: Any) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class LayerHistory:
    """A layer's metadata at the start of a job."""

    metadata: dict[str, Any]
    grid: tuple[int, ...]

    @classmethod
    def of(cls, layer: "Layer") -> Self:
        return cls(dict(layer.metadata), grid_shape(layer))

    @property
    def passes(self) -> list[dict[str, Any]]:
        """The settings of each job so far, oldest first."""
        last = dict(self.metadata.get(RECORD) or {})
        return [*last.pop(_EARLIER, []), last] if last else []

    def synthetic(self) -> list[Region]:
        known = self.metadata.get(SYNTHETIC_PIXELS)
        return known.updates() if isinstance(known, SyntheticPixels) and known.grid == self.grid else []

    def for_result(
        self,
        passes: Sequence[dict[str, Any]],
        grid: tuple[int, ...],
        synthetic: Callable[[], list[Region]],
        regridding: tuple[np.ndarray, np.ndarray] | None,
    ) -> dict[str, Any]:
        """The metadata of a result. `regridding` is its offset and step in this layer, if it shows the same scene."""
        metadata: dict[str, Any] = self.metadata | {
            RECORD: as_record([*self.passes, *passes]),
            SYNTHETIC_PIXELS: SyntheticPixels(grid, cache(synthetic)),
        }
        if (file := metadata.pop(FILE, None)) and file.grid == self.grid and regridding is not None:
            metadata[FILE] = file.regridded(grid, *regridding)
        return metadata


def as_record(passes: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The last job's settings, with those of the earlier ones inside."""
    return passes[-1] | ({_EARLIER: list(passes[:-1])} if len(passes) > 1 else {}) if passes else {}
