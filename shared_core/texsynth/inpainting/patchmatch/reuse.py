"""Charging a source for each further use of it, so that no crack or stone is stamped several times."""

import cv2
import numpy as np

from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.kernels import SearchParams

THICKEST = 64  # pixels; at a level where the hole is thicker, what goes where is settled
CHARGE = 1.0  # for each use after the first, in mean costs of a match
MOST_USES = 4  # more cost no more, as a line may have only one short stretch to come from
_BLOCK_BITS = 2  # uses are counted in blocks of 4×4 pixels


def charged_for_reuse(params: SearchParams, field: NearestNeighborField) -> SearchParams:
    """The parameters of a flat field's next search."""
    cells, (_, rows, columns) = field.canvas.cells, field.atlas.arrays.shape
    sources = field.matches.source[cells]
    y, x = np.divmod(sources[sources >= 0], columns)
    block_rows, block_columns = (rows >> _BLOCK_BITS) + 1, (columns >> _BLOCK_BITS) + 1
    blocks = (y >> _BLOCK_BITS) * block_columns + (x >> _BLOCK_BITS)
    counts = np.bincount(blocks, minlength=block_rows * block_columns).astype(np.float32)
    cells_per_block = 4**_BLOCK_BITS / field.canvas.grid.strides[1] / field.canvas.grid.strides[2]
    uses = cv2.GaussianBlur(counts.reshape(block_rows, block_columns), (3, 3), 0) / cells_per_block
    charges = (uses.clip(1, MOST_USES) - 1) * np.float32(CHARGE * field.matches.cost[cells].mean())
    return params._replace(source_charges=charges[None], block_bits=_BLOCK_BITS)
