"""Undoing what can be undone of JPEG compression, so that an enlargement does not sharpen its blocks and ripples.

The decoded pixels still show the steps to which their cosine coefficients were rounded, so no file is needed. Real
detail shows on any 8×8 grid, and rounding errors only on the file's own. So small coefficients are dropped on many
shifted grids, and the results averaged.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.values import LUMA, opaque
from texsynth.upscaling.encoding import Encoding

BLOCK = 8
_COSINES = np.cos(np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) * np.pi / BLOCK).astype(np.float32) / 2
_COSINES[0] /= np.sqrt(np.float32(2))
# The luminance table of the JPEG standard's annex K, which most programs scale.
_USUAL_STEPS = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
_STEPS = np.arange(3, 256)  # finer ones vanish in the rounding to 8 bits
_ON_STEPS, _LEAST_COEFFICIENTS, _MOST_BLOCKS = 0.6, 20, 600
_LEAST_FREQUENCIES = 4
_THRESHOLD = 0.8  # a smaller coefficient is taken for an error
_SHIFTS = [
    (top, (3 * top + half) % BLOCK) for top in range(BLOCK) for half in (0, 4)
]  # a quarter of the 64, evenly spread
_ERROR_PER_ROOT_STEP = 0.15  # the error in photographs goes with the root of the step of the lowest frequencies


@dataclass(frozen=True, eq=False)
class Compression:
    """How coarsely a picture was saved."""

    steps: np.ndarray  # 8×8, for luminance, in the units of the bands

    @classmethod
    def found_in(cls, crops: list[np.ndarray], encoding: Encoding) -> Self | None:
        """From `(Y, X, C)` parts of one picture, whose corners lie on one 8×8 grid."""
        dtype, coloured = encoding.dtype, encoding.channels in ("rgb", "rgba")
        if dtype.kind not in "uf" or not (coloured or encoding.colours == 1):
            return None
        level = opaque(dtype) / 255  # of the 8 bits that a JPEG has
        with np.errstate(over="ignore"):
            levels = [(crop[..., : encoding.colours] / level).astype(np.float32) for crop in crops]
        if not all(0 <= crop.min() <= crop.max() <= 255.5 for crop in levels):
            return None
        steps = _quantisation_steps([crop @ LUMA if coloured else crop[..., 0] for crop in levels])
        return None if steps is None else cls((steps * level / encoding.scale.span[0]).astype(np.float32))

    @property
    def error(self) -> float:
        """About how far a pixel of a photograph is from the truth."""
        return _ERROR_PER_ROOT_STEP * math.sqrt(min(self.steps[0, 1], self.steps[1, 0]))

    def restored(self, band: np.ndarray, coarseness: float = 1.0) -> np.ndarray:
        """The band with less of the error. `coarseness` is that of its steps, against those of luminance."""
        # Most fine coefficients were rounded to zero, which leaves an error far below their step.
        thresholds = _THRESHOLD * coarseness * np.sqrt(self.steps[0, 1] * self.steps)
        thresholds[0, 0] = -1
        height, width = band.shape
        padded = np.pad(band, [(BLOCK, BLOCK + -side % BLOCK) for side in band.shape], "symmetric")
        total, weights = np.zeros_like(padded), np.zeros_like(padded)
        for top, left in _SHIFTS:
            box = np.s_[top : top - BLOCK, left : left - BLOCK]
            coefficients = _transformed(padded[box], _COSINES)
            kept = np.abs(_by_block(coefficients)) > thresholds[:, None]
            weight = 1 / kept.sum(axis=(1, 3), keepdims=True, dtype=np.float32)  # a simple block is the surer
            total[box] += _transformed(
                (_by_block(coefficients) * kept * weight).reshape(coefficients.shape), _COSINES.T
            )
            weights[box] += np.broadcast_to(weight, kept.shape).reshape(coefficients.shape)
        inner = np.s_[BLOCK : BLOCK + height, BLOCK : BLOCK + width]
        return total[inner] / weights[inner]

    def imitated(self, band: np.ndarray) -> np.ndarray:
        """A clean band as it would be after this compression, and restoring."""
        padded = np.pad(band, [(0, -side % BLOCK) for side in band.shape], "edge")
        steps = self.steps[:, None]
        rounded = np.rint(_by_block(_transformed(padded, _COSINES)) / steps) * steps
        return self.restored(_transformed(rounded.reshape(padded.shape), _COSINES.T)[: len(band), : band.shape[1]])


def _by_block(picture: np.ndarray) -> np.ndarray:
    """As (row of blocks, row, column of blocks, column)."""
    return picture.reshape(len(picture) // BLOCK, BLOCK, -1, BLOCK)


def _transformed(picture: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """With each block taken to a basis along both axes, and left in its place."""
    across = picture.reshape(-1, BLOCK) @ basis.T
    return (basis @ across.reshape(-1, BLOCK, picture.shape[1])).reshape(picture.shape)


def _quantisation_steps(lumas: list[np.ndarray]) -> np.ndarray | None:
    """The 8×8 table by which these parts of one picture were rounded, if they were."""
    lumas = [luma for luma in lumas if min(luma.shape) >= 2 * BLOCK]
    if not lumas:
        return None
    moved = (_block_edge(lumas), _block_edge([luma.T for luma in lumas]))  # as when a JPEG is cropped or turned
    tables = [_seen_steps([luma[top:, left:] for luma in lumas]) for top, left in dict.fromkeys([(0, 0), moved])]
    steps = max(tables, key=np.count_nonzero)
    seen = steps > 0
    if seen.sum() < _LEAST_FREQUENCIES:
        return None
    return np.where(seen, steps, np.median(steps[seen] / _USUAL_STEPS[seen]) * _USUAL_STEPS)


def _seen_steps(lumas: list[np.ndarray]) -> np.ndarray:
    """The step of each frequency, or 0 where none shows."""
    tiles = np.concatenate([blocks(luma) for luma in lumas])
    tiles = tiles[:: len(tiles) // _MOST_BLOCKS + 1]
    coefficients = np.einsum("nux,vx->uvn", np.einsum("uy,nyx->nux", _COSINES, tiles), _COSINES)
    steps = np.array([[_rounding_step(each) for each in row] for row in coefficients])
    steps[0, 0] = 0  # a drawing's flat blocks have stepped means too
    return steps


def blocks(picture: np.ndarray) -> np.ndarray:
    rows, columns = (side // BLOCK for side in picture.shape)
    grid = picture[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    return grid.swapaxes(1, 2).reshape(-1, BLOCK, BLOCK)


def _block_edge(pictures: list[np.ndarray]) -> int:
    """The row, of each eight, from which blocks hold the least fine detail, since most of that was rounded to zero."""
    totals = np.zeros(BLOCK)
    for picture, top in itertools.product(pictures, range(BLOCK)):
        rows = picture[top : top + (len(picture) - BLOCK) // BLOCK * BLOCK, ::3]
        fine = np.einsum("uy,nyx->unx", _COSINES[-3:], rows.reshape(-1, BLOCK, rows.shape[1]))
        totals[top] += np.sqrt(np.abs(fine)).sum()  # the root, so that real edges do not decide
    return int(totals.argmin())


def _rounding_step(coefficients: np.ndarray) -> int:
    """The step on whose multiples the coefficients lie, or 0."""
    distinct = np.unique(np.abs(coefficients).round(3))  # a pattern that repeats is one piece of evidence
    multiples = distinct[distinct > 1] / _STEPS[:, None].astype(np.float32)
    counted = multiples > 0.3  # zero is a multiple of every step
    agreement = (np.cos(2 * np.pi * multiples) * counted).sum(axis=1)
    agreement /= np.maximum(counted.sum(axis=1), _LEAST_COEFFICIENTS)
    best = np.flatnonzero(agreement >= max(_ON_STEPS, agreement.max() - 0.01))  # a step's halves agree as well
    return int(_STEPS[best[-1]]) if best.size else 0
