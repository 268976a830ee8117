"""Laying patches along a narrow hole, finding their best copies, and letting those vote."""

from typing import NamedTuple

import numpy as np

from texsynth.core.kernels import argmin, inlined, kernel, scramble
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import NARROW, WIDE, Vector, any_below, load_narrow, load_wide, narrow, store, total, wide
from texsynth.inpainting.narrow.flat_arrays import ALLOWED, BORDER, DEEPEST, HOLE, OTHER, FlatWindow

RIM_DEPTH = 3.5  # pixels by which a patch reaches past the nearest rim; also the radius of a refining patch
LEAST_APART, APART = 2.5, 0.8  # between the patches' centres: in pixels, and as a share of their depth
REFINING_APART = 2.0
RIM_WEIGHT, MADE_UP_WEIGHT = 3.0, 0.3  # in a match, beside other known pixels; the second only when refining
MEAN_COMPENSATION = 0.9  # this share of a difference in mean is free
CANDIDATES = 12  # that are compared in all channels
ROUGHNESS_WEIGHT = 3.0
ALLOWANCE = 1.0  # a copied tone may lie this many of the rim's ranges from the rim's middle before it counts as foreign
POOR = 3.0  # times the square of the grain: the misfit beyond which a patch looks further off
LEAST_POOR = 0.02  # in the square of the rim's contrast; a smaller misfit does not show
FAR_TAPS = 30  # about so many of its pixels are enough to shortlist the places further off
LUCK = 0.1  # the seed raises each cost by up to this share, so that another seed gives another fill
SOFTNESS = 0.03  # a copy that costs this share more than the best has 1/e of its vote
COST_POWER = 0.5  # how strongly a well-matched patch outvotes others
LEAST_COST = 3e-3  # a closer match has no more say
SIZE_POWER = 1.5  # and a large one
_MOST_PIXELS = (2 * int(DEEPEST + RIM_DEPTH) + 1) ** 2  # of a patch
_PATCHES_AT_ONCE = 40  # that a thread takes
_UNCOPYABLE = 1e7  # a tone that nothing matches
_NO_MATCH = 1e11


class Patch(NamedTuple):
    """Indices into a flat window, with their weights. The arrays are longer than their counts."""

    taps: np.ndarray  # the pixels that are compared
    tap_weights: np.ndarray
    voters: np.ndarray  # its pixels in the hole and on the rim
    vote_weights: np.ndarray
    counts: np.ndarray  # of taps, and of voters


class NarrowVotes(NamedTuple):
    """For each pixel of a flat window."""

    values: np.ndarray  # weighted sums
    curvature: np.ndarray
    weight: np.ndarray
    shift: np.ndarray  # to the source of the strongest vote; zero if there is none
    strongest: np.ndarray  # that vote's weight
    cost: np.ndarray  # and its patch's mean squared difference


class _Shortlists(NamedTuple):
    """For each patch, its best shifts."""

    centres: np.ndarray
    sizes: np.ndarray
    shifts: np.ndarray  # (N, CANDIDATES)
    costs: np.ndarray
    means: np.ndarray  # (N, CANDIDATES * lanes): the difference in mean that is taken off each copy


def vote(window: FlatWindow, near: int, far: int, blend: bool, refining: bool, run: Run) -> NarrowVotes:
    """When `refining`, the hole has values already, so its pixels are compared too and the patches are small."""
    lists, sources = _prepare(window, refining)
    shared = window, sources, near, far, run.seed % 2**62, MEAN_COMPENSATION if blend else 0.0, refining, lists
    run.map(lambda s: _match(s.start, s.stop, *shared), in_pieces(len(lists.centres), _PATCHES_AT_ONCE))
    return _count(window, refining, lists)


@kernel
def _prepare(window: FlatWindow, refining: bool) -> tuple[_Shortlists, np.ndarray]:
    """Empty lists, and the tones to search. The deepest pixels get patches first, so those lie along the middle."""
    values, tone, _, state, depth, hole, pitch = window
    covered, centres, count, rows = (
        np.zeros(len(state), np.uint8),
        np.zeros(len(hole), np.int64),
        0,
        len(state) // pitch,
    )
    for level in range(2 * int(DEEPEST), 0, -1):
        for centre in hole:
            if not covered[np.uint64(centre)] and 2 * depth[np.uint64(centre)] >= level:
                centres[count], count, y, x = centre, count + 1, centre // pitch, centre % pitch
                apart = REFINING_APART if refining else max(APART * depth[centre], LEAST_APART)
                for j in range(max(y - int(apart), 0), min(y + int(apart) + 1, rows)):
                    for i in range(max(x - int(apart), 0), min(x + int(apart) + 1, pitch)):
                        covered[j * pitch + i] |= (j - y) ** 2 + (i - x) ** 2 <= apart**2
    sources = _floats(len(tone))
    for at in range(len(tone)):
        sources[at] = tone[at] if at < len(state) and state[at] == ALLOWED else _UNCOPYABLE
    costs, means = (
        np.zeros((count, CANDIDATES), np.float32),
        np.zeros((count, CANDIDATES * values.shape[1]), np.float32),
    )
    sizes, shifts = np.zeros(count, np.int64), np.zeros((count, CANDIDATES), np.int64)
    return _Shortlists(centres[:count], sizes, shifts, costs, means), sources


@kernel
def _match(
    first: int,
    last: int,
    window: FlatWindow,
    sources: np.ndarray,
    near: int,
    far: int,
    seed: int,
    compensation: float,
    refining: bool,
    lists: _Shortlists,
) -> None:
    """Write some of the lists."""
    patch, scratch = _empty_patch(), _floats(4 * WIDE)
    for number in range(first, last):
        centre, shifts, costs = lists.centres[number], lists.shifts[number], lists.costs[number]
        extent = _lay(window, centre, refining, patch)
        if not patch.counts[0]:
            continue
        count = _search(sources, window, patch, extent, near, 1, compensation, scratch, shifts, costs)
        if far > near and (not count or _is_poor(window, patch, costs[0])):
            step = patch.counts[0] // FAR_TAPS | 1
            count = _search(sources, window, patch, extent, far, step, compensation, scratch, shifts, costs)
        luck, lists.sizes[number] = scramble(seed ^ scramble(centre)), count
        _rank(window, patch, luck, compensation, shifts[:count], costs, lists.means[number])


@kernel
def _count(window: FlatWindow, refining: bool, lists: _Shortlists) -> NarrowVotes:
    size, patch = len(window.state), _empty_patch()
    values, shifts = np.zeros(window.values.shape, np.float32), np.zeros(size, np.int64)
    votes = NarrowVotes(values, _floats(size), _floats(size), shifts, _floats(size), _floats(size))
    for number, count in enumerate(lists.sizes):
        if count:
            _lay(window, lists.centres[number], refining, patch)
            _cast(window, patch, lists.shifts[number][:count], lists.costs[number], lists.means[number], votes)
    return votes


@kernel
def _empty_patch() -> Patch:
    taps, voters = np.zeros(_MOST_PIXELS, np.int64), np.zeros(_MOST_PIXELS, np.int64)
    return Patch(taps, _floats(_MOST_PIXELS), voters, _floats(_MOST_PIXELS), np.zeros(2, np.int64))


@kernel
def _floats(count: int) -> np.ndarray:
    return np.zeros(count, np.float32)


@kernel
def _lay(window: FlatWindow, centre: int, refining: bool, patch: Patch) -> tuple[int, int, int, int]:
    """Set the round patch around a pixel. Returns how far it can be shifted up, down, left and right."""
    _, _, _, state, depth, _, pitch = window
    taps, tap_weights, voters, vote_weights, counts = patch
    y, x, rows, tap_count, voter_count = centre // pitch, centre % pitch, len(state) // pitch, 0, 0
    radius = RIM_DEPTH if refining else depth[centre] + RIM_DEPTH
    top, bottom, left, right = y, y, x, x
    for j in range(max(y - int(radius), BORDER), min(y + int(radius) + 1, rows - BORDER)):
        for i in range(max(x - int(radius), BORDER), min(x + int(radius) + 1, pitch - BORDER)):
            at, far = j * pitch + i, (j - y) ** 2 + (i - x) ** 2
            if far > radius**2 or state[at] == OTHER:
                continue
            top, bottom, left, right = min(top, j), max(bottom, j), min(left, i), max(right, i)
            on_rim = False
            for other in (at - 1, at + 1, at - pitch, at + pitch):
                on_rim |= state[np.uint64(other)] == HOLE
            closeness = 1 - far / (radius + 1) ** 2
            weight = (MADE_UP_WEIGHT if refining else 0) if state[at] == HOLE else RIM_WEIGHT if on_rim else 1
            if weight and (weight > 1 or (i + j) % 2 == 0):  # off the rim, every other pixel tells enough
                taps[tap_count], tap_weights[tap_count] = at, closeness * weight
                tap_count += 1
            if state[at] == HOLE or on_rim:  # a patch's vote fades quickly towards its edge
                voters[voter_count], vote_weights[voter_count] = at, closeness**2 * np.sqrt(closeness)
                voter_count += 1
    counts[0], counts[1] = tap_count, voter_count
    return BORDER - top, rows - 1 - BORDER - bottom, BORDER - left, pitch - 1 - BORDER - right


@kernel
def _search(
    sources: np.ndarray,
    window: FlatWindow,
    patch: Patch,
    extent: tuple[int, int, int, int],
    radius: int,
    step: int,
    compensation: float,
    scratch: np.ndarray,
    shifts: np.ndarray,
    costs: np.ndarray,
) -> int:
    """The shifts whose tone matches best, in order, of those that copy only allowed pixels. Returns how many.

    Every `step`-th tap is compared.
    """
    _, tone, _, state, _, _, pitch = window
    taps, tap_weights, voters, _, counts = patch
    reach = max(extent[0], -radius), min(extent[1], radius), max(extent[2], -radius), min(extent[3], radius)
    count, mass, worst = 0, np.float32(0), np.float32(_NO_MATCH)
    for tap in range(0, counts[0], step):
        mass += tap_weights[tap]
    free = wide(compensation / mass)
    for apart in range(max(-reach[0], reach[1]) + 1):  # near rows first: they match best, so few others get listed
        # A row below and a row above at once. One that is out of reach is measured as row 0, and then passed over.
        below, above = apart * pitch * (apart <= reach[1]), -apart * pitch * (-apart >= reach[0])
        for dx in range(reach[2], reach[3] + 1, 2 * WIDE):
            a = b = c = d = wide(0), wide(0)
            for tap in range(0, counts[0], step):
                at, weight = taps[np.uint64(tap)], wide(tap_weights[np.uint64(tap)])
                wanted = wide(tone[np.uint64(at)])
                a = _summed(a, load_wide(sources, at + below + dx) - wanted, weight)
                b = _summed(b, load_wide(sources, at + below + dx + WIDE) - wanted, weight)
                c = _summed(c, load_wide(sources, at + above + dx) - wanted, weight)
                d = _summed(d, load_wide(sources, at + above + dx + WIDE) - wanted, weight)
            store(scratch, 0, a[1] - free * a[0] * a[0])
            store(scratch, WIDE, b[1] - free * b[0] * b[0])
            store(scratch, 2 * WIDE, c[1] - free * c[0] * c[0])
            store(scratch, 3 * WIDE, d[1] - free * d[0] * d[0])
            for part in range(4):
                row, first = below if part < 2 else above, dx + part % 2 * WIDE
                is_new = row != 0 or (apart == 0 and part < 2)
                if not (is_new and any_below(load_wide(scratch, part * WIDE), wide(worst))):
                    continue
                for lane in range(min(WIDE, reach[3] + 1 - first)):
                    cost, shift = scratch[np.uint64(part * WIDE + lane)], row + first + lane
                    if cost < worst and _is_whole(state, voters, counts[1], shift):
                        place, count = min(count, CANDIDATES - 1), min(count + 1, CANDIDATES)
                        while place and costs[place - 1] > cost:
                            shifts[place], costs[place], place = shifts[place - 1], costs[place - 1], place - 1
                        shifts[place], costs[place] = shift, cost
                        worst = costs[count - 1] if count == CANDIDATES else worst
    return count


@inlined
def _summed(sums: tuple[Vector, Vector], difference: Vector, weight: Vector) -> tuple[Vector, Vector]:
    """The weighted sums of differences and of their squares, with one more."""
    weighted = weight * difference
    return sums[0] + weighted, sums[1] + weighted * difference


@kernel
def _is_poor(window: FlatWindow, patch: Patch, cost: float) -> bool:
    """Whether a match misses by more than grain would explain, as it does where no line like the patch's is near."""
    mass = grain = 0.0
    for tap in range(patch.counts[0]):
        mass += patch.tap_weights[tap]
        grain += patch.tap_weights[tap] * window.curvature[patch.taps[tap]]
    return cost / mass > POOR * (grain / mass) ** 2 + LEAST_POOR


@inlined
def _is_whole(state: np.ndarray, pixels: np.ndarray, count: int, shift: int) -> bool:
    number = 0
    while number < count and state[np.uint64(pixels[number] + shift)] == ALLOWED:
        number += 1
    return number == count


@kernel
def _rank(
    window: FlatWindow,
    patch: Patch,
    seed: int,
    compensation: float,
    shifts: np.ndarray,
    costs: np.ndarray,
    means: np.ndarray,
) -> None:
    """Each shift's cost in all channels, and the difference in mean that is taken off its copy."""
    values, tone, curvature, _, _, _, _ = window
    taps, tap_weights, voters, _, counts = patch
    lanes, mass, rough, level, low, high = values.shape[1], 0.0, 0.0, 0.0, np.inf, -np.inf
    for tap in range(counts[0]):
        at, weight = taps[tap], tap_weights[tap]
        mass, rough, level = mass + weight, rough + weight * curvature[at], level + weight * tone[at]
        low, high = min(low, tone[at]), max(high, tone[at])
    middle, allowance = (low + high) / 2, (high - low) * ALLOWANCE
    for number, shift in enumerate(shifts):
        misfit = own_rough = own_level = foreign = 0.0
        for group in range(0, lanes, NARROW):
            linear, squares = narrow(0), narrow(0)
            for tap in range(counts[0]):
                at = taps[tap] * lanes + group
                off = load_narrow(values, at) - load_narrow(values, at + shift * lanes)
                weighted = narrow(tap_weights[tap]) * off
                linear, squares = linear + weighted, squares + weighted * off
            mean = linear * narrow((compensation > 0) / mass)
            store(means, number * lanes + group, mean)
            misfit += max(total(squares - narrow(compensation) * linear * mean), 0) / mass
        for tap in range(counts[0]):
            own_level += tap_weights[tap] * tone[np.uint64(taps[tap] + shift)]
        centre = middle + (own_level - level) / mass * (compensation > 0)
        for voter in range(counts[1]):
            at = np.uint64(voters[voter] + shift)
            own_rough, foreign = own_rough + curvature[at], foreign + max(abs(tone[at] - centre) - allowance, 0) ** 2
        # A smooth patch is never far from any other, so it would win; and a rim may match around an intruder.
        unlike = ROUGHNESS_WEIGHT * (own_rough / counts[1] - rough / mass) ** 2 + foreign / mass
        luck = 1 + LUCK * (scramble(seed + shift) & 1023) / 1024
        costs[number] = (misfit + min(unlike, 10 * misfit)) * luck + 1e-12


@kernel
def _cast(
    window: FlatWindow, patch: Patch, shifts: np.ndarray, costs: np.ndarray, means: np.ndarray, votes: NarrowVotes
) -> None:
    values, _, curvature, _, _, _, _ = window
    _, _, voters, vote_weights, counts = patch
    summed, summed_curvature, summed_weight, strongest_shift, strongest, cost = votes
    lanes, best, mass = values.shape[1], argmin(costs[: len(shifts)]), 0.0
    for number in range(len(shifts)):
        mass += np.exp((1 - costs[number] / costs[best]) / SOFTNESS)
    # A small patch sees one side of the hole only, and matches well by chance.
    strength = counts[1] ** SIZE_POWER * (costs[best] + LEAST_COST) ** -COST_POWER
    for number, shift in enumerate(shifts):
        share = np.exp((1 - costs[number] / costs[best]) / SOFTNESS) / mass
        for voter in range(counts[1] if share > 0.02 else 0):
            at, weight = voters[voter], np.float32(strength * share * vote_weights[voter])
            for group in range(0, lanes, NARROW):
                copy = load_narrow(values, (at + shift) * lanes + group) + load_narrow(means, number * lanes + group)
                store(summed, at * lanes + group, load_narrow(summed, at * lanes + group) + narrow(weight) * copy)
            summed_weight[at] += weight
            summed_curvature[at] += weight * curvature[at + shift]
            if weight > strongest[at]:
                strongest_shift[at], strongest[at], cost[at] = shift, weight, costs[number]
