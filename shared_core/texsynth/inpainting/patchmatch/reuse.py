"""Charging a source for each further use of it, so that no crack or stone is stamped several times."""

import cv2
import numpy as np

from texsynth.core.kernels import kernel
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.matches import Matches
from texsynth.matching.patchmatch.search import SearchParams

THICKEST = 100  # pixels; at a level where the hole is thicker, what goes where is settled
CHARGE = 2.0  # for each use after the first, in mean costs of a match
MOST_USES = 4  # more cost no more, as a line may have only one short stretch to come from
_BLOCK_BITS = 2  # uses are counted in blocks of 4×4 pixels


def charged_for_reuse(params: SearchParams, field: NearestNeighborField) -> SearchParams:
    """The parameters of a flat field's next search."""
    _, rows, columns = field.atlas.arrays.shape
    _, row_stride, column_stride = field.canvas.grid.strides
    use = row_stride * column_stride / 4**_BLOCK_BITS  # so that a block which is copied once has one
    uses, mean_cost = _count_uses(field.matches, field.canvas.cells, rows, columns, use)
    charges = cv2.GaussianBlur(uses, (3, 3), 0)
    _to_charges(charges, CHARGE * mean_cost)
    return params._replace(source_charges=charges[None], block_bits=_BLOCK_BITS)


@kernel
def _count_uses(matches: Matches, cells: np.ndarray, rows: int, columns: int, use: float) -> tuple[np.ndarray, float]:
    uses, cost = np.zeros(((rows >> _BLOCK_BITS) + 1, (columns >> _BLOCK_BITS) + 1), np.float32), 0.0
    for cell in cells:
        if matches.source[cell] >= 0:
            y, x = divmod(matches.source[cell], columns)
            uses[y >> _BLOCK_BITS, x >> _BLOCK_BITS] += use
            cost += matches.cost[cell]
    return uses, cost / len(cells)


@kernel
def _to_charges(uses: np.ndarray, charge: float) -> None:
    for block in range(uses.size):
        uses.flat[block] = charge * (min(max(uses.flat[block], 1), MOST_USES) - 1)
