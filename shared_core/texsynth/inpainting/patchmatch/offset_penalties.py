"""Which offsets suit a hole's surroundings, as factors on the cost of a match that lies so far from its patch."""

import numpy as np

from texsynth.core.morphology import distance_to
from texsynth.core.run import Run
from texsynth.inpainting.patchmatch.effort import LARGE, THICK, InpaintEffort
from texsynth.inpainting.patchmatch.levels import HoleLevel, overview
from texsynth.matching.patchmatch.offsets import offset_costs
from texsynth.seams.poisson import harmonic_fill

SEEN = 0.2  # the share of a coarse pixel that must be known for the smooth guess to start from it
OFFSET_POWER = 0.5  # how strongly an offset that suits the surroundings is preferred
OFFSET_FLOOR = 0.05  # of the median offset's cost, added to all so that the smallest offsets do not take over
QUIET_OFFSETS = 0.05  # the share of offsets that count as no intrusion; even the right texture is unlike a membrane
INTRUSION_THICKNESS = 16  # pixels; a thinner hole has little room for an intruder, and a long one is slow to check
INTRUSION = 3.0  # the weight of what an offset brings into the hole, beside its misfit around it
VARIATION = 0.7  # for another try: the deviation of the logarithm of the random factor on each offset and warp
SHORT = 5.0  # the shortest offsets' misfit counts this many times more
SHORT_REACH = 0.6  # of the hole's thickness: the length at which that is down to 1/e
LONG_MISFIT = 1.1, 1.2  # the best long offset's over the best short one's: where that holds in full, and not at all


class Offsets:
    """The misfit of each offset, learnt at a coarse level."""

    def __init__(self, levels: list[HoleLevel], effort: InpaintEffort, run: Run) -> None:
        finest, level = levels[0], levels[overview(levels, effort.offset_thickness)]
        self.spacing, self._thickness, self._is_large = level.spacing, level.thickness, finest.thickness >= LARGE
        self.are_learnt = (
            effort.has("offsets") and finest.thickness >= THICK and not any(finest.wraps) and bool(level.share.any())
        )
        has_room = finest.thickness > INTRUSION_THICKNESS
        self._charges_shortness = has_room and effort.has("short offsets") and finest.dims == 2
        if self.are_learnt:
            terms = [_misfits, _intrusions] if has_room and effort.has("quiet offsets") else [_misfits]
            self._costs = np.sum(run.map(lambda term: term(level), terms), axis=0)

    def penalties(self, variation: np.random.Generator | None, *, has_curves: bool) -> np.ndarray:
        """Centred on no offset. With `variation`, some are preferred at random, which gives another layout."""
        if not self.are_learnt:
            return np.ones((1, 1, 1), np.float32)
        costs = self._costs
        if self._charges_shortness and not has_curves:  # a curve turns and its shading changes, so near copies suit it
            costs = costs * _shortness(costs, self._thickness, is_large=self._is_large)
        penalties = np.ascontiguousarray(costs**OFFSET_POWER, np.float32)
        if variation:
            penalties *= _luck(penalties.shape, self._thickness, variation)
        return penalties / penalties.min()  # the search counts on no factor being below 1


def _misfits(level: HoleLevel) -> np.ndarray:
    """For each offset, how ill the surroundings fit what lies so far from them."""
    reach = np.float32(level.thickness * min(level.spacing[1:]))
    nearness = level.share * np.exp(-distance_to(level.hole, level.spacing) / reach)
    costs = offset_costs(level.features, level.share, nearness)
    return costs + np.float32(OFFSET_FLOOR * np.median(costs[::2, ::2, ::2]) + 1e-9)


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
    return INTRUSION * (surprise - np.quantile(surprise[::2, ::2, ::2], QUIET_OFFSETS)).clip(0)


def guess_smoothly(
    features: np.ndarray, share: np.ndarray, hole: np.ndarray, spacing: tuple[float, float, float]
) -> None:
    """Fill the hole in place with a membrane from the pixels that are known well enough."""
    seen = share > SEEN
    harmonic_fill(features, seen.astype(np.float32), hole & ~seen, spacing)
