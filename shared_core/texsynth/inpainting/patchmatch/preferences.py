"""What the search prefers: near matches, and offsets that suit the hole's surroundings."""

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.vectors import WIDE
from texsynth.inpainting.patchmatch.effort import InpaintEffort
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.offset_penalties import VARIATION, Offsets
from texsynth.inpainting.patchmatch.warps import MOST_WARPS, Warp
from texsynth.matching.patchmatch.search import SearchParams

DISTANCE_PENALTY = 1.2  # a match from a hole's width away costs this share more
COHERENCE_BIAS = 1.04  # breaking with the neighbours' matches must gain this factor
GUIDED_POWER = 0.5  # a layout knows better than the surroundings where a patch belongs, so the penalties count less
OTHER_SOURCE_PENALTY = 1.3  # the factor on a match in another image: what a good one nearby pays
LEAST_THICKNESS = 10  # the distance penalty treats thinner holes as this thick, or they would repeat their own rim
# The differences in a patch's mean, in features, of which only half is forgiven. Shading changes mostly the tone.
TONE_BIAS, COLOUR_BIAS = 0.3, 0.1
HUGE = 150  # pixels; so thick a hole has its detail made up through so many levels that the coarser need more care,
# and the finest less


class Preferences:
    """The search's parameters at each level."""

    def __init__(
        self,
        levels: list[HoleLevel],
        effort: InpaintEffort,
        offsets: Offsets,
        variation: np.random.Generator | None,
        *,
        has_curves: bool,
    ) -> None:
        """With `variation`, some offsets and warps are preferred at random, which gives another layout."""
        self._levels, self._effort, self._offset_spacing = levels, effort, offsets.spacing
        self._offset_penalties = offsets.penalties(variation, has_curves=has_curves)
        self._warp_luck = np.ones(MOST_WARPS)
        if variation and offsets.are_learnt:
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
        # A sheet has so many patches that what some of them find spreads to the rest.
        if (self._has_much_to_search and not level.is_sheet) or (number and guided):
            far = max(3 * far + 1, effort.guided_samples if number and guided else 0)
        width, others = 2 * max(self._levels[0].thickness, LEAST_THICKNESS), len(level.sources)
        lanes = np.zeros(WIDE, np.float32)
        lanes[: level.count - 1] = mean_compensation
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
            offset_scale=triple(np.divide(level.spacing, self._offset_spacing).tolist()),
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

    @property
    def _has_much_to_search(self) -> bool:
        return bool(self._levels[0].sources) or self._levels[0].dims == 3


def _at_level(values: tuple[int, ...], number: int) -> int:
    return values[min(number, len(values) - 1)]
