"""Telling a developed photograph from a frame as the sensor gave it.

A sensor's noise is independent from pixel to pixel and from colour to colour, so a faint outlier is a flaw.
Demosaicing, denoising, sharpening and JPEG leave noise that is neither, and faint outliers all over the picture.
"""

import numpy as np

_SIDE, _MOST_BLOCKS = 16, 1500
_FEWEST_BLOCKS = 16
_QUIETEST = 0.25  # the share of the blocks that stand for the noise
_MOST_SHARED = 0.6  # of the finest variance, what the mean of the colours keeps; for independent noise, a third
_LEAST_WHITE = 0.8  # the finest detail over that of twice the size, which is 1 in white noise
_HIDDEN = 4.0  # steps; finest detail that is stronger may be texture that hides white noise


def is_developed(values: np.ndarray, step: float, missing: np.ndarray | None) -> bool:
    """From the quietest blocks of `(C, Y, X)` values. Too few that vary count as a sensor's frame."""
    blocks = _sampled_blocks(values)
    telling = np.ptp(blocks, axis=(2, 3)).any(axis=0)
    if missing is not None:
        telling &= ~_sampled_blocks(missing[None])[0].any(axis=(1, 2))
    if telling.sum() < _FEWEST_BLOCKS:
        return False
    blocks = blocks[:, telling].astype(np.float64)

    # Both filters pass white noise at full strength, and neither passes a slope or an edge along the grid.
    finest = np.diff(np.diff(blocks, 2, axis=2), 2, axis=3) / 6
    halved = blocks.reshape(len(blocks), -1, _SIDE // 2, 2, _SIDE // 2, 2).sum(axis=(3, 5))
    coarser = np.diff(np.diff(halved, axis=2), axis=3) / 4
    fine, coarse = (np.square(detail).mean(axis=(0, 2, 3)) + 1e-20 for detail in (finest, coarser))
    quiet = np.argsort(fine + coarse, kind="stable")[: round(_QUIETEST * len(fine))]

    shared = np.square(finest.mean(axis=0)).mean(axis=(1, 2)) / fine
    is_coloured = (blocks != blocks[:1]).any()
    if is_coloured and np.median(shared[quiet]) > _MOST_SHARED:
        return True
    whiteness = np.sqrt(np.median(fine[quiet] / coarse[quiet]))
    return bool(whiteness < _LEAST_WHITE and np.sqrt(np.median(fine[quiet])) < _HIDDEN * step)


def _sampled_blocks(values: np.ndarray) -> np.ndarray:
    """`(C, N, side, side)`, spread evenly."""
    rows, columns = (side // _SIDE for side in values.shape[1:])
    grid = values[:, : rows * _SIDE, : columns * _SIDE].reshape(len(values), rows, _SIDE, columns, _SIDE)
    chosen = np.linspace(0, rows * columns - 1, min(rows * columns, _MOST_BLOCKS)).astype(int)
    return grid.swapaxes(2, 3)[:, chosen // max(columns, 1), chosen % max(columns, 1)]
