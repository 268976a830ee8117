"""A nearest-neighbour field as the kernels take it, and handing it down to a finer level."""

from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, unravel
from texsynth.core.vectors import NARROW, load_narrow, store
from texsynth.matching.patchmatch.atlas import AtlasArrays


class PatchGrid(NamedTuple):
    """A canvas as the kernels take it. Patches are centred on a lattice, and flat indices count its cells."""

    shape: Triple  # of the canvas, in pixels
    corner: Triple  # of the canvas, in the picture that it is a part of
    cells: Triple  # the lattice's shape
    strides: Triple  # pixels per cell
    radii: Triple
    channels: int  # features per pixel


class Matches(NamedTuple):
    """One entry per cell."""

    source: np.ndarray  # index into the atlas, or -1
    cost: np.ndarray  # mean squared difference per pixel
    bias: np.ndarray  # (cells, F): what to take off the source patch


@kernel
def upsample_field(
    coarse_atlas: AtlasArrays,
    coarse_grid: PatchGrid,
    coarse: Matches,
    factors: Triple,
    atlas: AtlasArrays,
    grid: PatchGrid,
    todo: np.ndarray,
    matches: Matches,
) -> None:
    """Give each cell the match of the coarse cell above it, at the same offset, where that is a valid patch."""
    for cell in todo:
        index = unravel(cell, grid.cells)
        z = index[0] * grid.strides[0] + grid.corner[0]
        y = index[1] * grid.strides[1] + grid.corner[1]
        x = index[2] * grid.strides[2] + grid.corner[2]
        k, rest_z = _cell_above(z, factors[0], coarse_grid.corner[0], coarse_grid.strides[0], coarse_grid.cells[0])
        j, rest_y = _cell_above(y, factors[1], coarse_grid.corner[1], coarse_grid.strides[1], coarse_grid.cells[1])
        i, rest_x = _cell_above(x, factors[2], coarse_grid.corner[2], coarse_grid.strides[2], coarse_grid.cells[2])
        above = (k * coarse_grid.cells[1] + j) * coarse_grid.cells[2] + i
        if coarse.source[above] < 0:
            continue
        z, y, x = unravel(coarse.source[above], coarse_atlas.shape)
        page = coarse_atlas.page_of_row[y]
        old, new = coarse_atlas.frames, atlas.frames
        z = new[page, 0] + (z - old[page, 0]) * factors[0] + rest_z
        y = new[page, 1] + (y - old[page, 1]) * factors[1] + rest_y
        x = new[page, 2] + (x - old[page, 2]) * factors[2] + rest_x
        source = (z * atlas.shape[1] + y) * atlas.shape[2] + x
        if 0 <= source < len(atlas.valid) and atlas.valid[source]:
            matches.source[cell], matches.cost[cell] = source, coarse.cost[above]
            for group in range(0, grid.channels, NARROW):
                store(
                    matches.bias, cell * grid.channels + group, load_narrow(coarse.bias, above * grid.channels + group)
                )


@inlined
def _cell_above(place: int, factor: int, corner: int, stride: int, cells: int) -> tuple[int, int]:
    """Along one axis: the nearest coarse cell, and how many fine pixels the place lies beyond it."""
    cell = min(max((place // factor - corner + stride // 2) // stride, 0), cells - 1)
    return cell, place - (cell * stride + corner) * factor
