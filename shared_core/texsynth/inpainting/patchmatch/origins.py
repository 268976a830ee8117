"""From places in the finest atlas back to the window and the sources."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import kernel, unravel
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.warps import Warp
from texsynth.matching.patchmatch.atlas import Atlas


@dataclass(frozen=True, eq=False)
class Origins:
    """Where the pixels of the finest atlas come from. It does not keep the atlas's features alive."""

    shape: Triple
    page_of_row: np.ndarray
    frames: np.ndarray
    sides: np.ndarray  # (N, 3): of the window and each source
    matrices: np.ndarray  # (K, 3, 3): of the warps, whose pages follow theirs

    @classmethod
    def of(cls, atlas: Atlas, level: HoleLevel, warps: list[Warp]) -> Self:
        sides = np.array([level.hole.shape, *(page.allowed.shape for page in level.sources)], np.int64)
        matrices = np.array([warp.matrix for warp in warps], np.float64).reshape(-1, 3, 3)
        return cls(atlas.arrays.shape, atlas.arrays.page_of_row, atlas.arrays.frames, sides, matrices)

    def locate(self, indices: np.ndarray, sources: np.ndarray, positions: np.ndarray) -> None:
        """Write each index's image and flat position. For a warp's page, that is the window's nearest pixel."""
        _locate(self.shape, self.page_of_row, self.frames, self.sides, self.matrices, indices, sources, positions)


@kernel
def _locate(
    shape: Triple,
    page_of_row: np.ndarray,
    frames: np.ndarray,
    sides: np.ndarray,
    matrices: np.ndarray,
    indices: np.ndarray,
    sources: np.ndarray,
    positions: np.ndarray,
) -> None:
    for entry, index in enumerate(indices):
        z, y, x = unravel(index, shape)
        page = page_of_row[y]
        z, y, x = z - frames[page, 0], y - frames[page, 1], x - frames[page, 2]
        if page >= len(sides):
            h, page = matrices[page - len(sides)], 0
            depth = h[2, 0] * x + h[2, 1] * y + h[2, 2]
            y, x = (
                round((h[1, 0] * x + h[1, 1] * y + h[1, 2]) / depth),
                round((h[0, 0] * x + h[0, 1] * y + h[0, 2]) / depth),
            )
        sources[entry], positions[entry] = page, (z * sides[page, 1] + y) * sides[page, 2] + x
