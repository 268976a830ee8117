"""Charging a source for each further use of it, so that no crack or stone is stamped several times."""

import numpy as np

from texsynth.core.kernels import kernel, unravel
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
    return params._replace(
        source_charges=_charges(field.matches, field.canvas.cells, rows, columns, use), block_bits=_BLOCK_BITS
    )


@kernel
def _charges(matches: Matches, cells: np.ndarray, rows: int, columns: int, use: float) -> np.ndarray:
    """Each use is spread over the blocks around it by the binomial filter."""
    height, width, cost = (rows >> _BLOCK_BITS) + 1, (columns >> _BLOCK_BITS) + 1, 0.0
    uses, charges = np.zeros((height + 2, width + 2), np.float32), np.empty((1, height, width), np.float32)
    for cell in cells:
        if matches.source[cell] >= 0:
            _, y, x = unravel(matches.source[cell], (1, rows, columns))
            uses[(y >> _BLOCK_BITS) + 1, (x >> _BLOCK_BITS) + 1] += use / 16
            cost += matches.cost[cell]
    charge, two, one = np.float32(CHARGE * cost / len(cells)), np.float32(2), np.float32(1)
    for y in range(height):
        tall = uses[y]
        for x in range(width + 2):
            tall[x] += two * uses[y + 1, x] + uses[y + 2, x]
        for x in range(width):
            spread = tall[x] + two * tall[x + 1] + tall[x + 2]
            charges[0, y, x] = charge * (min(max(spread, one), np.float32(MOST_USES)) - one)
    return charges
