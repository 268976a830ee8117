"""Propagation and random search (Barnes et al. 2009)."""

from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.kernels import inlined, kernel, scramble, unravel
from texsynth.core.vectors import NARROW, WIDE, Vector, folded, load_narrow, load_wide, store, total, wide
from texsynth.matching.patchmatch.atlas import AtlasArrays
from texsynth.matching.patchmatch.matches import Matches, PatchGrid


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
    """The lowest 16 random bits as a whole number within the radius of zero."""
    return (((bits & 0xFFFF) * (2 * search_radius + 1)) >> 16) - search_radius


@inlined
def _entry(offset: float, length: int) -> int:
    return np.uint64(min(max(int(offset + length // 2 + 0.5), 0), length - 1))  # type: ignore[return-value]


@inlined
def _at(array: np.ndarray, index: int) -> int:
    """Unsigned, so that indexing does not look for a negative."""
    return array[np.uint64(index)]


@inlined
def _is_valid(atlas: AtlasArrays, candidate: int) -> bool:
    """For any number. One that lies outside stands for the last pixel, which is never a centre."""
    return atlas.valid[min(np.uint64(candidate), np.uint64(len(atlas.valid) - 1))]


@inlined
def _anywhere(atlas: AtlasArrays, bits: int) -> int:
    return _at(atlas.sample_centres, ((bits & 0xFFFFFFFF) * len(atlas.sample_centres)) >> 32)


@inlined
def _around(atlas: AtlasArrays, centre: int, radii: Triple, bits: int) -> int:
    rows = _within(bits >> 32, radii[0]) * atlas.shape[1] + _within(bits >> 16, radii[1])
    return centre + rows * atlas.shape[2] + _within(bits, radii[2])


@inlined
def _preferred(atlas: AtlasArrays, params: SearchParams, own: Triple, candidate: int, score: float) -> float:
    """A candidate's score, raised by where it lies. `own` is the patch's place in the first page's picture."""
    z, y, x = unravel(candidate, atlas.shape)
    page, near, block = np.uint64(_at(atlas.page_of_row, y)), params.distance_penalty, params.block_bits
    by_z, by_y, by_x = z - atlas.frames[page, 0], y - atlas.frames[page, 1], x - atlas.frames[page, 2]
    by_z, by_y, by_x = by_z - own[0], by_y - own[1], by_x - own[2]
    distance = np.sqrt((by_z * near[0]) ** 2 + (by_y * near[1]) ** 2 + (by_x * near[2]) ** 2)
    score += params.source_charges[np.uint64(z >> block), np.uint64(y >> block), np.uint64(x >> block)]
    score *= params.page_penalties[page] * (1 + params.page_alignments[page] * distance)
    if page == 0:
        table, scale = params.offset_penalties, params.offset_scale
        score *= table[
            _entry(by_z * scale[0], table.shape[0]),
            _entry(by_y * scale[1], table.shape[1]),
            _entry(by_x * scale[2], table.shape[2]),
        ]
    return score


@inlined
def _on_page(atlas: AtlasArrays, page: int, own: Triple) -> int:
    """The index of the place on a page that lies over a patch's own."""
    z, y, x = own[0] + atlas.frames[page, 0], own[1] + atlas.frames[page, 1], own[2] + atlas.frames[page, 2]
    return (z * atlas.shape[1] + y) * atlas.shape[2] + x


@kernel
def _aligned(vectors: int) -> np.ndarray:
    """Room for so many vectors, none of which straddles two cache lines."""
    room = np.zeros((vectors + 1) * WIDE, np.float32)
    return room[-(np.int64(room.ctypes.data) // room.itemsize) % WIDE :]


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
    """Improve the matches of some cells, in order. Other cells are read from `before`, so threads cannot race.

    A cell's candidates are listed, then measured, then judged, so that the processor can fetch several at once.
    Those around the best of them follow in the same way.
    """
    count, vectors, sources, found = grid.channels, len(source_vectors), atlas.features, matches.source
    most = 7 + len(params.aligned_pages) + params.global_samples + params.local_samples
    patch, weights, best_bias = _aligned(vectors), _aligned(vectors), _aligned(1)
    listed, trials = np.zeros(most + 1, np.int64), np.zeros(most + 1, np.int64)
    all_sums, all_squares = _aligned(most), _aligned(most)
    cell_steps, source_steps = np.ones(3, np.int64), np.ones(3, np.int64)  # along X, Y and Z
    cell_steps[1], cell_steps[2] = grid.cells[2], grid.cells[1] * grid.cells[2]
    source_steps[0], source_steps[1] = grid.strides[2], grid.strides[1] * atlas.shape[2]
    source_steps[2] = grid.strides[0] * atlas.shape[1] * atlas.shape[2]
    way, axes, deep = -1 if backward else 1, 3 if grid.radii[0] else 2, 1 if atlas.shape[0] > 1 else 0
    first_global = 1 + 2 * axes + len(params.aligned_pages)  # each trial has its number, and so its random bits
    first_local = first_global + params.global_samples
    last = first_local + params.local_samples
    stiffness, reach, low, high = load_wide(params.bias_stiffness, 0), params.search_radius, todo[0], todo[-1]
    for turn in range(len(todo)):
        cell = _at(todo, len(todo) - 1 - turn if backward else turn)
        z, y, x = unravel(cell, grid.cells)
        z, y, x = z * grid.strides[0], y * grid.strides[1], x * grid.strides[2]
        centre = ((z * grid.shape[1] + y) * grid.shape[2] + x) * count
        own = z + grid.corner[0], y + grid.corner[1], x + grid.corner[2]

        listed[0] = current = previous = earlier = int(_at(found, cell))
        size = int(_is_valid(atlas, current))
        for side in (way, -way):
            for axis in range(axes):
                other = cell - side * cell_steps[axis]
                theirs = _at(found, other) if low <= other <= high else _at(before, other)
                listed[np.uint64(size)] = candidate = theirs + side * source_steps[axis] if theirs >= 0 else -1
                is_new = (candidate != current) & (candidate != previous) & (candidate != earlier)
                size += is_new & _is_valid(atlas, candidate)
                earlier, previous = previous, candidate
        for page in params.aligned_pages:
            listed[np.uint64(size)] = candidate = _on_page(atlas, page, own)
            size += (candidate != current) & _is_valid(atlas, candidate)
        coherent = size
        for trial in range(first_global, first_local):
            bits = scramble(seed + cell * 256 + trial)
            shrink = (bits >> 58) & 1
            radii = reach[0] >> shrink, reach[1] >> shrink, reach[2] >> shrink
            candidate = _around(atlas, _on_page(atlas, 0, own), radii, bits)
            if not (params.target_is_source and (bits >> 56) & 3):
                candidate = _anywhere(atlas, bits)
            listed[np.uint64(size)] = candidate
            size += (candidate != current) & _is_valid(atlas, candidate)

        mass = wide(1e-12)
        for k in range(vectors):
            weight = load_wide(confidence, centre + _at(target_vectors, k)) * load_wide(lanes, k * WIDE)
            store(patch, k * WIDE, load_wide(features, centre + _at(target_vectors, k)))
            store(weights, k * WIDE, weight)
            mass += weight
        per_pixel = np.float32(count) / total(mass)
        mean_compensation = load_wide(params.mean_compensation, 0) / _per_channel(mass, count)

        best, best_score, best_cost = -1, np.inf, np.float32(0)
        next_trial, is_local = first_local, False
        while True:
            for number in range(size):
                squares, sums, start = wide(0), wide(0), _at(listed, number) * count
                for k in range(vectors):
                    difference = load_wide(sources, start + _at(source_vectors, k)) - load_wide(patch, k * WIDE)
                    weighted = difference * load_wide(weights, k * WIDE)
                    sums += weighted
                    squares += weighted * difference
                store(all_sums, number * WIDE, _per_channel(sums, count))
                store(all_squares, number * WIDE, squares)

            for number in range(size):
                sums, squares = load_wide(all_sums, number * WIDE), load_wide(all_squares, number * WIDE)
                bias, penalty = sums * mean_compensation, 1.0 if number < coherent else params.coherence_bias
                cost = np.maximum(total(squares - bias * sums) * per_pixel, np.float32(0))
                if (cost + 1e-9) * penalty >= best_score:
                    continue
                bias = bias / wide(1 + total(bias * bias * stiffness))
                cost = np.maximum(total(squares - bias * sums) * per_pixel, np.float32(0))
                score, candidate = (cost + 1e-9) * penalty, _at(listed, number)
                if params.target_is_source:
                    score = _preferred(atlas, params, own, candidate, score)
                if score < best_score:
                    best, best_score, best_cost = candidate, score / penalty, cost
                    store(best_bias, 0, bias)
                    if is_local:  # the rest were drawn around what this replaces
                        next_trial = _at(trials, number) + 1
                        break

            stop = last if best >= 0 else last + 1  # the last trial is only for a patch that has found nothing
            if next_trial >= stop:
                break
            size, coherent, is_local = 0, 0, True
            for trial in range(next_trial, stop):
                bits, radius = scramble(seed + cell * 256 + trial), 1 << max(last - 1 - trial, 0)
                candidate = _around(atlas, best, (radius * deep, radius, radius), bits)
                candidate = candidate if best >= 0 else _anywhere(atlas, bits)
                listed[np.uint64(size)], trials[np.uint64(size)] = candidate, trial
                size += (candidate != current) & (candidate != best) & _is_valid(atlas, candidate)
            next_trial = stop
        found[np.uint64(cell)], matches.cost[np.uint64(cell)] = best, best_cost
        for group in range(0, count, NARROW):
            store(matches.bias, cell * count + group, load_narrow(best_bias, group))
