"""The inner loops of `field`: propagation and random search, voting, and upsampling a field to a finer level."""

from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, scramble, unravel
from texsynth.core.vectors import NARROW, WIDE, Vector, folded, load_narrow, load_wide, narrow, store, total, wide
from texsynth.matching.patchmatch.atlas import AtlasArrays

_FIRST_THREE = np.array([1, 1, 1, 0], np.float32)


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


class SearchParams(NamedTuple):
    """What a search prefers, and how hard it looks."""

    global_samples: int  # random search far from the current match
    local_samples: int  # random search around it, at radii that halve down to one pixel
    mean_compensation: np.ndarray = np.zeros(WIDE, np.float32)  # the free share of a difference in each feature's mean
    bias_stiffness: np.ndarray = np.zeros(WIDE, np.float32)  # 1 / the square of the difference that halves that share
    distance_penalty: np.ndarray = np.zeros(3)  # a match one pixel further along each axis costs this share more
    coherence_bias: float = 1.0  # a random sample must be better than a propagated match by this factor
    search_radius: Triple = (0, 0, 0)  # how far global samples go from a patch's own place
    target_is_source: bool = False  # the first page is the picture being filled, so offsets have a meaning
    offset_penalties: np.ndarray = np.ones((1, 1, 1), np.float32)  # factors on the cost, centred on offset zero
    offset_scale: tuple[float, float, float] = (0.0, 0.0, 0.0)  # that table's entries per pixel
    page_penalties: np.ndarray = np.ones(1)  # with `target_is_source`, the factor on the cost in each page
    page_alignments: np.ndarray = np.zeros(1)  # and each page's multiple of the distance penalty
    aligned_pages: np.ndarray = np.zeros(0, np.intp)  # those on which a patch always tries its own place
    source_charges: np.ndarray = np.zeros((1, 1, 1), np.float32)  # added to the cost, for blocks of the atlas
    block_bits: int = 31  # a block's side is two to this power


@inlined
def _per_channel(vector: Vector, count: int) -> Vector:
    """Add up the pixels of a vector, so that each lane holds its channel's sum."""
    if count < WIDE:
        vector = folded(vector, 8)
    if count < 8:
        vector = folded(vector, 4)
    return vector


@inlined
def _within(bits: int, search_radius: int) -> int:
    """The lowest 16 random bits as a whole number from -reach to reach."""
    return (((bits & 0xFFFF) * (2 * search_radius + 1)) >> 16) - search_radius


@inlined
def _entry(offset: float, length: int) -> int:
    return min(max(int(offset + length // 2 + 0.5), 0), length - 1)


@kernel
def search(
    atlas: AtlasArrays,
    source_vectors: np.ndarray,
    grid: PatchGrid,
    target_vectors: np.ndarray,
    lanes: np.ndarray,
    features: np.ndarray,
    confidence: np.ndarray,
    todo: np.ndarray,
    matches: Matches,
    before: np.ndarray,
    params: SearchParams,
    backward: bool,
    seed: int,
) -> None:
    """Improve the matches of some cells, in order. Other cells are read from `before`, so threads cannot race."""
    count, vectors = grid.channels, len(source_vectors)
    patch, weights = np.empty(vectors * WIDE, np.float32), np.empty(vectors * WIDE, np.float32)
    best_bias = np.zeros(WIDE, np.float32)
    sources, valid, found = atlas.features, atlas.valid, matches.source
    offset_penalties, slab, line = params.offset_penalties, atlas.shape[1] * atlas.shape[2], atlas.shape[2]
    frames, stiffness, block = atlas.frames, load_wide(params.bias_stiffness, 0), params.block_bits
    cell_steps = (grid.cells[1] * grid.cells[2], grid.cells[2], 1)
    source_steps = (grid.strides[0] * slab, grid.strides[1] * line, grid.strides[2])
    way, axes, deep = -1 if backward else 1, 3 if grid.radii[0] else 2, 1 if atlas.shape[0] > 1 else 0
    first_aligned = 1 + 2 * axes
    first_global = first_aligned + len(params.aligned_pages)
    first_local = first_global + params.global_samples
    for turn in range(len(todo)):
        cell = todo[len(todo) - 1 - turn if backward else turn]
        z, y, x = unravel(cell, grid.cells)
        z, y, x = z * grid.strides[0], y * grid.strides[1], x * grid.strides[2]
        centre = ((z * grid.shape[1] + y) * grid.shape[2] + x) * count
        z += grid.corner[0] + atlas.corners[0, 0]  # from here on, the patch's own place in the first page
        y += grid.corner[1] + atlas.corners[0, 1]
        x += grid.corner[2] + atlas.corners[0, 2]

        mass = wide(1e-12)
        for k in range(vectors):
            weight = load_wide(confidence, centre + target_vectors[k]) * load_wide(lanes, k * WIDE)
            store(patch, k * WIDE, load_wide(features, centre + target_vectors[k]))
            store(weights, k * WIDE, weight)
            mass += weight
        per_pixel = np.float32(count) / total(mass)
        mean_compensation = load_wide(params.mean_compensation, 0) / _per_channel(mass, count)

        best, best_score, best_cost, current = -1, np.inf, np.float32(0), found[cell]
        for trial in range(first_local + params.local_samples + 1):
            penalty = 1.0
            if trial == 0:
                candidate = current
            elif trial < first_aligned:  # propagation
                axis, side = 2 - (trial - 1) % axes, way if trial <= axes else -way
                other = cell - side * cell_steps[axis]
                theirs = found[other] if todo[0] <= other <= todo[-1] else before[other]
                candidate = theirs + side * source_steps[axis] if theirs >= 0 else -1
            elif trial < first_global:
                page = params.aligned_pages[trial - first_aligned]
                candidate = (y - frames[0, 1] + frames[page, 1]) * line + x - frames[0, 2] + frames[page, 2]
            else:  # random search
                bits, penalty = scramble(seed + cell * 256 + trial), params.coherence_bias
                if trial >= first_local and best >= 0:
                    if trial == first_local + params.local_samples:
                        break  # the last trial is only for a patch that has found nothing
                    search_radius = 1 << (first_local + params.local_samples - 1 - trial)
                    candidate = best + _within(bits, search_radius) + _within(bits >> 16, search_radius) * line
                    candidate += _within(bits >> 32, search_radius * deep) * slab
                elif trial < first_local and params.target_is_source and (bits >> 56) & 3:
                    shrink = (bits >> 58) & 1
                    candidate = (z + _within(bits >> 32, params.search_radius[0] >> shrink)) * slab
                    candidate += (y + _within(bits >> 16, params.search_radius[1] >> shrink)) * line
                    candidate += x + _within(bits, params.search_radius[2] >> shrink)
                else:
                    candidate = atlas.sample_centres[((bits & 0xFFFFFFFF) * len(atlas.sample_centres)) >> 32]
            if candidate < 0 or candidate >= len(valid) or candidate == best or not valid[candidate]:
                continue
            if trial and candidate == current:
                continue

            squares, sums, start = wide(0), wide(0), candidate * count
            for k in range(vectors):
                difference = load_wide(sources, start + source_vectors[np.uint64(k)]) - load_wide(patch, k * WIDE)
                weighted = difference * load_wide(weights, k * WIDE)
                sums += weighted
                squares += weighted * difference
            sums = _per_channel(sums, count)
            bias = sums * mean_compensation
            cost = np.maximum(total(squares - bias * sums) * per_pixel, np.float32(0))
            if (cost + 1e-9) * penalty >= best_score:
                continue
            bias = bias / wide(1 + total(bias * bias * stiffness))
            cost = np.maximum(total(squares - bias * sums) * per_pixel, np.float32(0))
            score = (cost + 1e-9) * penalty

            if params.target_is_source:
                at_z, at_y, at_x = unravel(candidate, atlas.shape)
                page, near = atlas.page_of_row[at_y], params.distance_penalty
                by_z = at_z - z
                by_y, by_x = at_y - y - frames[page, 1] + frames[0, 1], at_x - x - frames[page, 2] + frames[0, 2]
                distance = np.sqrt((by_z * near[0]) ** 2 + (by_y * near[1]) ** 2 + (by_x * near[2]) ** 2)
                score += params.source_charges[at_z >> block, at_y >> block, at_x >> block]
                score *= params.page_penalties[page] * (1 + params.page_alignments[page] * distance)
                if page == 0:
                    score *= offset_penalties[
                        _entry(by_z * params.offset_scale[0], offset_penalties.shape[0]),
                        _entry(by_y * params.offset_scale[1], offset_penalties.shape[1]),
                        _entry(by_x * params.offset_scale[2], offset_penalties.shape[2]),
                    ]
            if score < best_score:
                best, best_score, best_cost = candidate, score / penalty, cost
                store(best_bias, 0, bias)
        found[cell], matches.cost[cell] = best, best_cost
        for group in range(0, count, NARROW):
            store(matches.bias, cell * count + group, load_narrow(best_bias, group))


@kernel
def vote(
    atlas: AtlasArrays,
    grid: PatchGrid,
    matches: Matches,
    weights: np.ndarray,
    taper: np.ndarray,
    pixels: np.ndarray,
    keep: np.ndarray,
    base: np.ndarray,
    into: np.ndarray,
) -> None:
    """Set pixels to the weighted mean of the patches that cover them, but for the share of `base` that they keep."""
    count, sources, found, bias = grid.channels, atlas.features, matches.source, matches.bias
    for pixel in pixels:
        z, y, x = unravel(pixel, grid.shape)
        for group in range(0, count, NARROW):
            summed, mass = narrow(0), np.float32(0)
            for k in _covering(z, grid, 0):
                for j in _covering(y, grid, 1):
                    row, offset, place = _row_of_patches(atlas, grid, k, j, z, y, x)
                    for i in _covering(x, grid, 2):
                        match, back = found[np.uint64(row + i)], i * grid.strides[2]
                        source = match + offset - back
                        if match >= 0 and (not atlas.partial_patches or atlas.valid[source]):
                            weight = weights[np.uint64(row + i)] * taper[np.uint64(place - back)]
                            value = load_narrow(sources, source * count + group)
                            summed += narrow(weight) * (value - load_narrow(bias, (row + i) * count + group))
                            mass += weight
            if mass > 0:
                at, mean = pixel * count + group, summed / narrow(mass)
                store(into, at, mean + load_narrow(keep, at) * (load_narrow(base, at) - mean))


class Votes(NamedTuple):
    """What the patches that cover a pixel say of it. One entry for each pixel that was asked about."""

    values: np.ndarray  # (N, F)
    gradients: np.ndarray  # (N, D, F): the step to the next pixel along X, Y and perhaps Z, within each patch
    slopes: np.ndarray  # (N, 2): how steep the votes are on average, and how steep their average is
    source: np.ndarray  # the heaviest vote's index in the atlas
    cell: np.ndarray  # the cell that cast it


@kernel
def vote_in_full(
    atlas: AtlasArrays,
    grid: PatchGrid,
    matches: Matches,
    weights: np.ndarray,
    taper: np.ndarray,
    pixels: np.ndarray,
    votes: Votes,
) -> None:
    """Like `vote`, with all that lies behind the mean. Slopes are those of the first three features, within a slice."""
    count, sources, dims, radii = grid.channels, atlas.features, votes.gradients.shape[1], grid.radii
    line, slab = atlas.shape[2] * count, atlas.shape[1] * atlas.shape[2] * count
    colour, tiny = load_narrow(_FIRST_THREE, 0), np.float32(1e-37)
    for entry, pixel in enumerate(pixels):
        z, y, x = unravel(pixel, grid.shape)
        for group in range(0, count, NARROW):
            summed, across, down, onward = narrow(0), narrow(0), narrow(0), narrow(0)
            mass, mass_in_slice, mass_onward, steepness, heaviest = tiny, tiny, tiny, np.float32(0), np.float32(-1)
            for k in _covering(z, grid, 0):
                for j in _covering(y, grid, 1):
                    row, offset, place = _row_of_patches(atlas, grid, k, j, z, y, x)
                    for i in _covering(x, grid, 2):
                        match, back = matches.source[np.uint64(row + i)], i * grid.strides[2]
                        source = match + offset - back
                        if match < 0 or (atlas.partial_patches and not atlas.valid[source]):
                            continue
                        weight = weights[np.uint64(row + i)] * taper[np.uint64(place - back)]
                        if weight > heaviest:
                            heaviest, votes.source[entry], votes.cell[entry] = weight, source, row + i
                        at = source * count + group
                        value = load_narrow(sources, at)
                        summed += narrow(weight) * (value - load_narrow(matches.bias, (row + i) * count + group))
                        mass += weight
                        if x - back < radii[2] and y - j * grid.strides[1] < radii[1]:
                            right, below = (
                                load_narrow(sources, at + count) - value,
                                load_narrow(sources, at + line) - value,
                            )
                            across += narrow(weight) * right
                            down += narrow(weight) * below
                            steepness += weight * np.sqrt(total((right * right + below * below) * colour))
                            mass_in_slice += weight
                        if z - k * grid.strides[0] < radii[0]:
                            onward += narrow(weight) * (load_narrow(sources, at + slab) - value)
                            mass_onward += weight
            across, down, at = (
                across / narrow(mass_in_slice),
                down / narrow(mass_in_slice),
                entry * dims * count + group,
            )
            store(votes.values, entry * count + group, summed / narrow(mass))
            store(votes.gradients, at, across)
            store(votes.gradients, at + count, down)
            if dims > 2:
                store(votes.gradients, at + 2 * count, onward / narrow(mass_onward))
            if not group:
                votes.slopes[entry, 0] = steepness / mass_in_slice
                votes.slopes[entry, 1] = np.sqrt(total((across * across + down * down) * colour))


@inlined
def _covering(place: int, grid: PatchGrid, axis: int) -> range:
    """The cells along an axis whose patches cover a place. Strides are 1 or 2."""
    shift = grid.strides[axis] - 1
    return range((place - grid.radii[axis] + shift) >> shift, ((place + grid.radii[axis]) >> shift) + 1)


@inlined
def _row_of_patches(atlas: AtlasArrays, grid: PatchGrid, k: int, j: int, z: int, y: int, x: int) -> Triple:
    """A row's first cell; and, for a patch in that cell, a pixel's offset in the atlas and its index in the patch."""
    down, along, radii = z - k * grid.strides[0], y - j * grid.strides[1], grid.radii
    place = ((down + radii[0]) * (2 * radii[1] + 1) + along + radii[1]) * (2 * radii[2] + 1) + x + radii[2]
    return (k * grid.cells[1] + j) * grid.cells[2], (down * atlas.shape[1] + along) * atlas.shape[2] + x, place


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
