"""Drawing pixels from the patches that cover them (Wexler et al. 2007), a vector of neighbours in a row at a time."""

from functools import cache
from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, unravel
from texsynth.core.vectors import (
    NARROW,
    WIDE,
    folded,
    load_narrow,
    load_repeated,
    load_wide,
    square_root,
    store,
    total,
    where_above,
    wide,
)
from texsynth.matching.patchmatch.atlas import AtlasArrays
from texsynth.matching.patchmatch.matches import Matches, PatchGrid

_FIRST_THREE = np.array([1, 1, 1, *[0] * (WIDE - 3)], np.float32)
_MARGIN = WIDE // NARROW  # pixels of zeros on each side of a taper's rows
_TINY = 1e-37


class Votes(NamedTuple):
    """What the patches that cover a pixel say of it. One entry for each pixel that was asked about."""

    values: np.ndarray  # (N, F)
    gradients: np.ndarray  # (N, D, F): the step to the next pixel along X, Y and perhaps Z, within each patch
    slopes: np.ndarray  # (N, 2): how steep the votes are on average, and how steep their average is
    source: np.ndarray  # the heaviest vote's index in the atlas
    cell: np.ndarray  # the cell that cast it


@cache
def taper(radii: Triple, spread: float) -> np.ndarray:
    """A Gaussian over a patch, whose width is `spread` radii; 0 weighs all pixels alike."""
    z, y, x = np.meshgrid(*(np.arange(-r, r + 1) / max(r, 1) for r in radii), indexing="ij")
    return np.exp(-(z**2 + y**2 + x**2) * (0.5 / spread**2 if spread else 0)).clip(1e-4).astype(np.float32)


@cache
def taper_lanes(radii: Triple, spread: float, count: int) -> np.ndarray:
    """(2, floats): the taper for each feature, and the same for only the pixels that have a next one along X and Y."""
    tapers = np.stack([taper(radii, spread)] * 2)
    tapers[1, :, -1] = tapers[1, :, :, -1] = 0
    return np.pad(tapers, ((0, 0), (0, 0), (0, 0), (_MARGIN, _MARGIN))).repeat(count, axis=-1).reshape(2, -1)


@kernel
def vote(
    atlas: AtlasArrays,
    grid: PatchGrid,
    matches: Matches,
    weights: np.ndarray,
    tapers: np.ndarray,
    pixels: np.ndarray,
    keep: np.ndarray,
    base: np.ndarray,
    into: np.ndarray,
) -> None:
    """Set pixels to the weighted mean of the patches that cover them, but for the share of `base` that they keep."""
    count, lanes, first = grid.channels, np.empty((2, WIDE), np.float32), 0
    while first < len(pixels):
        z, y, x = unravel(pixels[first], grid.shape)
        length = _in_a_row(atlas, grid, pixels, first, x)
        summed, mass = wide(0), wide(0)
        for k in _covering(z, 1, grid, 0):
            for j in _covering(y, 1, grid, 1):
                row, offset, place = _row_of_patches(atlas, grid, k, j, z, y, x)
                for i in _covering(x, length, grid, 2):
                    match, back = matches.source[np.uint64(row + i)], i * grid.strides[2]
                    source = match + offset - back
                    if match >= 0 and (not atlas.partial_patches or atlas.valid[source]):
                        weight = wide(weights[np.uint64(row + i)]) * load_wide(tapers, (place - back) * count)
                        value = load_wide(atlas.features, source * count)
                        summed += weight * (value - load_repeated(matches.bias, (row + i) * count, count))
                        mass += weight
        store(lanes, 0, summed / mass)
        store(lanes, WIDE, mass)
        for lane in range(0, length * count, NARROW):
            if lanes[1, np.uint64(lane)] > 0:
                at, mean = pixels[first] * count + lane, load_narrow(lanes, lane)
                store(into, at, mean + load_narrow(keep, at) * (load_narrow(base, at) - mean))
        first += length


@kernel
def vote_in_full(
    atlas: AtlasArrays,
    grid: PatchGrid,
    matches: Matches,
    weights: np.ndarray,
    tapers: np.ndarray,
    pixels: np.ndarray,
    votes: Votes,
) -> None:
    """Like `vote`, with all that lies behind the mean. Slopes are those of the first three features, within a slice."""
    count, sources, dims, radii = grid.channels, atlas.features, votes.gradients.shape[1], grid.radii
    line, slab = atlas.shape[2] * count, atlas.shape[1] * atlas.shape[2] * count
    colour, lanes, first = load_repeated(_FIRST_THREE, 0, count), np.empty((6, WIDE), np.float32), 0
    voters = np.zeros((tapers.shape[1] + 1, 2), np.int64)  # each one's cell, and the first pixel's source
    while first < len(pixels):
        z, y, x = unravel(pixels[first], grid.shape)
        length, seen = _in_a_row(atlas, grid, pixels, first, x), 0
        summed = across = down = onward = steepness = heaviest = winner = wide(0)
        mass = mass_in_slice = mass_onward = wide(_TINY)
        for k in _covering(z, 1, grid, 0):
            for j in _covering(y, 1, grid, 1):
                row, offset, place = _row_of_patches(atlas, grid, k, j, z, y, x)
                for i in _covering(x, length, grid, 2):
                    match, back = matches.source[np.uint64(row + i)], i * grid.strides[2]
                    source = match + offset - back
                    if match < 0 or (atlas.partial_patches and not atlas.valid[source]):
                        continue
                    seen += 1
                    voters[np.uint64(seen), 0], voters[np.uint64(seen), 1] = row + i, source
                    strength, at = wide(weights[np.uint64(row + i)]), source * count
                    tapered = load_wide(tapers, (place - back) * count)
                    weight, value = strength * tapered, load_wide(sources, at)
                    rank = where_above(tapered, wide(0), weight + wide(_TINY), wide(0))
                    winner = where_above(rank, heaviest, wide(seen), winner)
                    heaviest = where_above(rank, heaviest, rank, heaviest)
                    summed += weight * (value - load_repeated(matches.bias, (row + i) * count, count))
                    mass += weight
                    if z - k * grid.strides[0] < radii[0]:
                        onward += weight * (load_wide(sources, at + slab) - value)
                        mass_onward += weight
                    if y - j * grid.strides[1] < radii[1]:
                        weight = strength * load_wide(tapers, tapers.shape[1] + (place - back) * count)
                        right, below = load_wide(sources, at + count) - value, load_wide(sources, at + line) - value
                        across += weight * right
                        down += weight * below
                        squares = (right * right + below * below) * colour
                        steepness += weight * square_root(folded(folded(squares, 2), 1))
                        mass_in_slice += weight
        store(lanes, 0, across / mass_in_slice)
        store(lanes, WIDE, down / mass_in_slice)
        store(lanes, 2 * WIDE, onward / mass_onward)
        store(lanes, 3 * WIDE, summed / mass)
        store(lanes, 4 * WIDE, steepness / mass_in_slice)
        store(lanes, 5 * WIDE, winner)
        for step in range(length):
            _record(lanes, step * count, dims, count, votes, first + step)
            voter = np.int64(lanes[5, step * count])
            if voter:
                votes.cell[first + step], votes.source[first + step] = voters[voter, 0], voters[voter, 1] + step
        first += length


@inlined
def _record(lanes: np.ndarray, lane: int, dims: int, count: int, votes: Votes, entry: int) -> None:
    """From rows of lanes that hold the three gradients, the value and the steepness."""
    for group in range(0, count, NARROW):
        store(votes.values, entry * count + group, load_narrow(lanes, 3 * WIDE + lane + group))
        for axis in range(dims):
            store(
                votes.gradients, (entry * dims + axis) * count + group, load_narrow(lanes, axis * WIDE + lane + group)
            )
    across, down = load_narrow(lanes, lane), load_narrow(lanes, WIDE + lane)
    votes.slopes[entry, 0] = lanes[4, lane]
    votes.slopes[entry, 1] = np.sqrt(total((across * across + down * down) * load_narrow(_FIRST_THREE, 0)))


@inlined
def _in_a_row(atlas: AtlasArrays, grid: PatchGrid, pixels: np.ndarray, first: int, x: int) -> int:
    """How many pixels to draw at once. The radius limits that, so that nothing is read from before the atlas."""
    most = min(WIDE // grid.channels, grid.radii[2] + 1, grid.shape[2] - x, len(pixels) - first)
    length = 1 if atlas.partial_patches else most
    while pixels[first + length - 1] != pixels[first] + length - 1:
        length -= 1
    return length


@inlined
def _covering(place: int, length: int, grid: PatchGrid, axis: int) -> range:
    """The cells along an axis whose patches cover any of some places. Strides are 1 or 2."""
    shift, radius = grid.strides[axis] - 1, grid.radii[axis]
    return range((place - radius + shift) >> shift, ((place + length - 1 + radius) >> shift) + 1)


@inlined
def _row_of_patches(atlas: AtlasArrays, grid: PatchGrid, k: int, j: int, z: int, y: int, x: int) -> Triple:
    """A row's first cell; and, for a patch in that cell, a pixel's offset in the atlas and its index in the taper."""
    down, along, radii = z - k * grid.strides[0], y - j * grid.strides[1], grid.radii
    row = (down + radii[0]) * (2 * radii[1] + 1) + along + radii[1]
    place = row * (2 * (radii[2] + _MARGIN) + 1) + _MARGIN + radii[2] + x
    return (k * grid.cells[1] + j) * grid.cells[2], (down * atlas.shape[1] + along) * atlas.shape[2] + x, place
