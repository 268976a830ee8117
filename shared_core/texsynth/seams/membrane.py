"""The smoothest surface through known values. Laid over a fill, it takes up the step at the hole's rim."""

import numpy as np

from texsynth.core.kernels import kernel, unravel
from texsynth.core.layout import Triple
from texsynth.core.pyramid import any_in_block, halved, halving, wider
from texsynth.core.vectors import NARROW, load_narrow, narrow, store

_SWEEPS = 6  # per level; the coarser level has already settled all that is wider than a few pixels
_OVERSHOOT = 1.4


def stretch_membrane(
    values: np.ndarray,
    known: np.ndarray,
    free: np.ndarray,
    spacing: tuple[float, float, float] = (1.0, 1.0, 1.0),
    wraps: tuple[bool, bool, bool] = (False, False, False),
) -> None:
    """Set the free pixels of (Z, Y, X, 4n) float32 values to the harmonic interpolation of the known ones.

    `known` is a float32 map of zeros and ones. Pixels that are neither known nor free are ignored.
    """
    if not free.any():
        return
    factors = halving(known.shape, spacing)
    if factors == (1, 1, 1):
        values[free] = 0
        return
    coarse, share = halved(values, known, factors)
    pinned = share > 0
    loose = any_in_block(free, factors) & ~pinned
    stretch_membrane(coarse, pinned.astype(np.float32), loose, wider(spacing, factors), wraps)
    pull = np.array([(min(spacing) / size) ** 2 for size in spacing], np.float32)
    _relax(values, known, free, coarse, factors, pull, np.array(wraps), np.flatnonzero(free))


@kernel
def _relax(
    values: np.ndarray,
    known: np.ndarray,
    free: np.ndarray,
    coarse: np.ndarray,
    factors: Triple,
    pull: np.ndarray,
    wraps: np.ndarray,
    places: np.ndarray,
) -> None:
    """Start from the coarse level, then move each free pixel to the mean of its neighbours."""
    depth, rows, columns, count = values.shape
    sides, steps = (depth, rows, columns), (rows * columns, columns, 1)
    found = len(places)
    links = np.empty((found, 6), np.int32)
    for entry, at in enumerate(places):
        z, y, x = index = unravel(at, sides)
        above = ((z >> factors[0] - 1) * coarse.shape[1] + (y >> factors[1] - 1)) * coarse.shape[2] + (
            x >> factors[2] - 1
        )
        for group in range(0, count, NARROW):
            store(values, at * count + group, load_narrow(coarse, above * count + group))
        for link in range(0 if depth > 1 else 2, 6):
            axis = link // 2
            along = index[axis] + 2 * (link % 2) - 1
            if not 0 <= along < sides[axis]:
                along = along % sides[axis] if wraps[axis] else index[axis]
            other = at + (along - index[axis]) * steps[axis]
            links[entry, link] = other - at if free.flat[other] or known.flat[other] > 0 else 0
    first = 0 if depth > 1 else 2
    rate = np.float32(_OVERSHOOT) / (2 * (pull[0] * (depth > 1) + pull[1] + pull[2]))
    for sweep in range(_SWEEPS):
        for turn in range(found):
            entry = turn if sweep % 2 else found - 1 - turn
            for group in range(0, count, NARROW):
                at = places[entry] * count + group
                own, force = load_narrow(values, at), narrow(0)
                for link in range(first, 6):
                    force += narrow(pull[link // 2]) * (load_narrow(values, at + links[entry, link] * count) - own)
                store(values, at, own + narrow(rate) * force)
