"""What each quality does. Any stage can be left out, which is how `benchmarks/stages.py` measures it."""

from dataclasses import dataclass, replace
from typing import Literal

from texsynth.inpainting.patchmatch.levels import HoleLevel, Patches
from texsynth.seams.poisson import STEPS

Stage = Literal[
    "intruders",
    "offsets",
    "quiet offsets",
    "short offsets",
    "warps",
    "curves",
    "restarts",
    "bias",
    "bias limit",
    "reuse",
    "histograms",
    "grain",
    "gradients",
    "kept steps",
    "screening",
    "creases",
    "spline",
]


@dataclass(frozen=True, kw_only=True)
class InpaintEffort:
    """How hard a hole is worked on. Tuples run from full size to coarser levels; the last entry serves the rest."""

    patches: tuple[Patches, Patches]  # in a flat picture, at full size and at the coarser levels
    restarts: int = 1  # separate fills at the coarse levels
    restart_thickness: float = 5  # they go down to the level where the hole is at most this thick
    first_sweeps: int  # at the coarsest level
    sweeps: tuple[int, ...]
    global_samples: tuple[int, ...]  # random search far away, for each patch in a sweep
    local_samples: tuple[int, ...]  # and around its match
    guided_samples: int = 0  # the least far samples above full size, where a layout asks for what is not near
    offset_thickness: float  # offsets are learnt at the level where the hole is at most this thick
    roughening: float = 0  # a vote is smoother than its patches, so the hole's roughness is matched this share higher
    spread: float = 0.45  # in the last vote a picture's patch counts less towards its rim, which blurs less
    screening: float = 4.5  # in texture a misfit fades within the hole's thickness over the root of this
    own_colour: float = 0.7  # in texture, the share of its bias that a copy gives back
    rim_steps: int = STEPS  # of the solve that levels a thin hole with its rim
    left_out: frozenset[Stage] = frozenset()

    def has(self, stage: Stage) -> bool:
        return stage not in self.left_out


EFFORTS = {
    "fast": InpaintEffort(
        patches=(Patches(radius=2, dense_thickness=0), Patches(radius=2, dense_thickness=14)),
        first_sweeps=4,
        sweeps=(1, 1, 2, 2),
        global_samples=(0, 0, 2, 3),
        local_samples=(1, 2, 3),
        offset_thickness=6,
        spread=0.25,  # a narrower vote stands in for restoring the grain
        rim_steps=2,
        left_out=frozenset({"quiet offsets", "warps", "restarts", "reuse", "grain", "creases"}),
    ),
    "balanced": InpaintEffort(
        patches=(Patches(radius=3, dense_thickness=0), Patches(radius=3, dense_thickness=14)),
        first_sweeps=10,
        sweeps=(3, 4, 5, 6),
        global_samples=(1, 1, 3, 4),
        local_samples=(2, 3, 4),
        guided_samples=7,
        offset_thickness=16,
    ),
    "best": InpaintEffort(
        patches=(Patches(radius=3, dense_thickness=120), Patches(radius=4, dense_thickness=120)),
        restarts=12,
        restart_thickness=28,
        first_sweeps=14,
        sweeps=(6, 8, 8, 10),
        global_samples=(6, 12, 20),
        local_samples=(4, 6),
        offset_thickness=32,
        roughening=0.08,
    ),
}
VOLUME_PATCHES = (Patches(radius=2, dense_thickness=0), Patches(radius=2, dense_thickness=14))
THICK = 10  # pixels; a thinner hole has no layout to choose, so it needs neither restarts nor offsets
STROKE = 20  # pixels; a long hole no thicker is bridged from its rims, so the whole window need not be studied
LARGE = 100  # pixels from a hole's rim to its middle
LARGE_RESTARTS = 12  # they pay only in a large hole, where they also cost little beside the fine levels
LARGE_ROUGHENING = 0.04  # such a hole goes through so many votes that it would lose its grain


def effort_for(quality: str, finest: HoleLevel, *, is_smooth: bool) -> InpaintEffort:
    """A quality's effort, suited to one hole."""
    effort = EFFORTS[quality]
    if finest.dims == 3 or finest.partial_patches:  # these have too few patches to do with less blending
        full = EFFORTS["balanced"]
        left_out = effort.left_out - ({"grain", "creases"} - full.left_out)
        spread = full.spread if finest.dims == 2 else 0
        effort = replace(effort, left_out=left_out, spread=spread, rim_steps=full.rim_steps)
    if is_smooth:  # the top of a glow is brighter than any source
        effort = replace(effort, left_out=effort.left_out | {"bias limit"})
    if finest.sources:  # another image may have another exposure, which must be levelled in full
        effort = replace(effort, left_out=effort.left_out | {"bias limit", "screening"})
    if finest.thickness <= STROKE and finest.is_longer_than(finest.thickness):
        effort = replace(effort, left_out=effort.left_out | {"intruders", "warps"})
    if finest.thickness >= LARGE:
        restarts, roughening = max(effort.restarts, LARGE_RESTARTS), max(effort.roughening, LARGE_ROUGHENING)
        effort = replace(effort, restarts=restarts, roughening=roughening)
        if quality == "balanced":  # its two finest levels only add detail to a layout that is settled
            effort = replace(effort, sweeps=(3, 3, 5, 6), global_samples=(0, 0, 3, 4), local_samples=(1, 2, 4))
    return effort
