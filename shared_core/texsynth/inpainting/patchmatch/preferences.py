"""What the search prefers: near matches, and offsets that suit the hole's surroundings."""

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.morphology import distance_to
from texsynth.core.vectors import WIDE
from texsynth.inpainting.patchmatch.effort import LARGE, InpaintEffort
from texsynth.inpainting.patchmatch.levels import HoleLevel, first_no_thicker
from texsynth.inpainting.patchmatch.warps import MOST_WARPS, Warp
from texsynth.matching.patchmatch.kernels import SearchParams
from texsynth.matching.patchmatch.offsets import offset_costs
from texsynth.seams.poisson import harmonic_fill

SEEN = 0.2  # the share of a coarse pixel that must be known for the smooth guess to start from it
DISTANCE_PENALTY = 1.2  # a match from a hole's width away costs this share more
COHERENCE_BIAS = 1.04  # breaking with the neighbours' matches must gain this factor
OFFSET_POWER = 0.5  # how strongly an offset that suits the surroundings is preferred
OFFSET_FLOOR = 0.05  # of the median offset's cost, added to all so that the smallest offsets do not take over
QUIET_OFFSETS = 0.05  # the share of offsets that count as no intrusion; even the right texture is unlike a membrane
GUIDED_POWER = 0.5  # a layout knows better than the surroundings where a patch belongs, so the penalties count less
THICK = 10  # pixels; a thinner hole has no layout to choose, so it needs neither restarts nor offsets
INTRUSION_THICKNESS = 16  # pixels; a thinner hole has little room for an intruder, and a long one is slow to check
OTHER_SOURCE_PENALTY = 1.3  # the factor on a match in another image: what a good one nearby pays
LEAST_THICKNESS = 10  # the distance penalty treats thinner holes as this thick, or they would repeat their own rim
INTRUSION = 3.0  # the weight of what an offset brings into the hole, beside its misfit around it
# The differences in a patch's mean, in features, of which only half is forgiven. Shading changes mostly the tone.
TONE_BIAS, COLOUR_BIAS = 0.3, 0.1
VARIATION = 0.7  # for another try: the deviation of the logarithm of the random factor on each offset and warp
SHORT = 5.0  # the shortest offsets' misfit counts this many times more
SHORT_REACH = 0.6  # of the hole's thickness: the length at which that is down to 1/e
LONG_MISFIT = 1.1, 1.2  # the best long offset's over the best short one's: where that holds in full, and not at all
HUGE = 150  # pixels; so thick a hole has its detail made up through so many levels that the coarser need more care,
# and the finest less


class Preferences:
    """The search's parameters at each level."""

    def __init__(
        self, levels: list[HoleLevel], effort: InpaintEffort, variation: np.random.Generator | None, *, has_curves: bool
    ) -> None:
        """With `variation`, some offsets and warps are preferred at random, which gives another layout."""
        self._levels, self._effort = levels, effort
        # A curve turns and its shading changes, so only near copies continue it.
        self._charges_shortness = effort.has("short offsets") and levels[0].dims == 2 and not has_curves
        self._learnt = learnt = levels[first_no_thicker(levels, effort.offset_thickness)]
        learns = (
            effort.has("offsets") and levels[0].thickness >= THICK and not any(levels[0].wraps) and learnt.share.any()
        )
        self._offset_penalties = self._learnt_penalties() if learns else np.ones((1, 1, 1), np.float32)
        self._warp_luck = np.ones(MOST_WARPS)
        if variation and learns:
            self._offset_penalties *= _luck(self._offset_penalties.shape, learnt.thickness, variation)
            self._offset_penalties /= self._offset_penalties.min()  # the search counts on no factor being below 1
            self._warp_luck = np.exp(VARIATION * variation.standard_normal(MOST_WARPS).clip(0))

    def sweeps(self, number: int) -> int:
        effort, sweeps = self._effort, _at_level(self._effort.sweeps, number)
        if number == len(self._levels) - 1:
            sweeps = effort.first_sweeps // (1 if number else 2)
        elif number == 0 and self._levels[0].thickness >= HUGE:
            sweeps = max(sweeps - 1, 1)
        return sweeps * (2 if number and self._levels[0].thickness >= HUGE else 1) + self._has_much_to_search

    def search_params(self, number: int, warps: list[Warp], mean_compensation: float, *, guided: bool) -> SearchParams:
        effort, level = self._effort, self._levels[number]
        far, near = _at_level(effort.global_samples, number), _at_level(effort.local_samples, number)
        if number == len(self._levels) - 1:
            far, near = effort.global_samples[-1] + 2, effort.local_samples[-1]
        if self._has_much_to_search or (number and guided):
            far = 3 * far + 1
        width, others = 2 * max(self._levels[0].thickness, LEAST_THICKNESS), len(level.pages) - 1
        lanes = np.zeros(WIDE, np.float32)
        lanes[: level.features.shape[-1] - 1] = mean_compensation
        stiffness = np.zeros(WIDE, np.float32)
        if effort.has("bias limit"):
            stiffness[: level.tone_features], stiffness[level.tone_features :] = TONE_BIAS**-2, COLOUR_BIAS**-2
        # A patch that continues across a wrapping edge comes from a whole side away, which must not count against it.
        straight = ~np.array(level.wraps)
        power = GUIDED_POWER if guided else 1
        sizes = zip(level.spacing, level.radii, strict=True)
        return SearchParams(
            global_samples=far,
            local_samples=near,
            mean_compensation=lanes,
            bias_stiffness=stiffness,
            distance_penalty=power * DISTANCE_PENALTY / width * straight * level.spacing,
            coherence_bias=COHERENCE_BIAS,
            search_radius=triple(int(1.5 * width / size + 3 * radius) * (radius > 0) for size, radius in sizes),
            target_is_source=True,
            offset_penalties=self._offset_penalties ** np.float32(power) if guided else self._offset_penalties,
            offset_scale=triple(np.divide(level.spacing, self._learnt.spacing).tolist()),
            page_penalties=np.array(
                [
                    1.0,
                    *[OTHER_SOURCE_PENALTY] * others,
                    *(luck * warp.penalty**power for warp, luck in zip(warps, self._warp_luck, strict=False)),
                ]
            ),
            page_alignments=np.array([1.0, *[0.0] * others, *(warp.alignment for warp in warps)]),
            aligned_pages=np.flatnonzero([0] * (1 + others) + [warp.alignment for warp in warps]),
        )

    def _learnt_penalties(self) -> np.ndarray:
        """For each offset, the factor on the cost of a match that lies so far from its patch."""
        level, has_room = self._learnt, self._levels[0].thickness > INTRUSION_THICKNESS
        reach = np.float32(level.thickness * min(level.spacing[1:]))
        nearness = level.share * np.exp(-distance_to(level.hole, level.spacing) / reach)
        costs = offset_costs(level.features, level.share, nearness)
        costs += OFFSET_FLOOR * np.median(costs[::2, ::2, ::2]) + 1e-9
        if has_room and self._effort.has("quiet offsets"):
            costs += INTRUSION * _intrusions(level)
        if has_room and self._charges_shortness:
            costs *= _shortness(costs, level.thickness, is_large=self._levels[0].thickness >= LARGE)
        return np.ascontiguousarray((costs / costs.min()) ** OFFSET_POWER, np.float32)

    @property
    def _has_much_to_search(self) -> bool:
        return len(self._levels[0].pages) > 1 or self._levels[0].dims == 3


def _at_level(values: tuple[int, ...], number: int) -> int:
    return values[min(number, len(values) - 1)]


def _shortness(costs: np.ndarray, thickness: float, *, is_large: bool) -> np.ndarray:
    """Factors on the offsets' misfits, against short ones, which set a thing beside its own copy again and again."""
    down, across = (np.arange(side) - side // 2 for side in costs.shape[1:])
    lengths = np.hypot(down[None, :, None], across) / (SHORT_REACH * thickness)
    short, long = costs[(lengths > 0.25) & (lengths <= 1)], costs[lengths > 1]
    strength = SHORT
    if is_large and short.size and long.size:  # focus and light change across it, so only near copies may suit
        strength *= float(np.interp(long.min() / short.min(), LONG_MISFIT, (1, 0)))
    return 1 + strength * np.exp(-np.square(lengths))


def _luck(shape: tuple[int, ...], thickness: float, rng: np.random.Generator) -> np.ndarray:
    """Random factors on the offsets' penalties, alike over about a hole's thickness."""
    side = max(round(thickness), 1)
    luck = np.exp(VARIATION * rng.standard_normal([length // side + 1 for length in shape], np.float32))
    return luck[np.ix_(*(np.arange(length) // side for length in shape))]


def _intrusions(level: HoleLevel) -> np.ndarray:
    """For each offset, how much more it brings into the hole that is unlike the rim than the quietest offsets do.

    An offset that drops a striking object into the hole hides it from the surroundings, and so seems to suit them best.
    """
    expected = level.features.copy()
    guess_smoothly(expected, level.share, level.hole, level.spacing)
    surprise = offset_costs(expected, level.share, level.hole.astype(np.float32))
    return (surprise - np.quantile(surprise[::2, ::2, ::2], QUIET_OFFSETS)).clip(0)


def guess_smoothly(
    features: np.ndarray, share: np.ndarray, hole: np.ndarray, spacing: tuple[float, float, float]
) -> None:
    """Fill the hole in place with a membrane from the pixels that are known well enough."""
    seen = share > SEEN
    harmonic_fill(features, seen.astype(np.float32), hole & ~seen, spacing)
