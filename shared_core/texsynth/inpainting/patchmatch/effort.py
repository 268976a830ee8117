"""What each quality does. Any stage can be left out, which is how `benchmarks/stages.py` measures it."""

from dataclasses import dataclass
from typing import Literal

from texsynth.inpainting.patchmatch.levels import Patches

Stage = Literal[
    "intruders",
    "offsets",
    "quiet offsets",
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
    restarts: int  # separate fills at the coarse levels
    restart_thickness: float  # they go down to the level where the hole is at most this thick
    first_sweeps: int  # at the coarsest level
    sweeps: tuple[int, ...]
    global_samples: tuple[int, ...]  # random search far away, for each patch in a sweep
    local_samples: tuple[int, ...]  # and around its match
    offset_thickness: float  # offsets are learnt at the level where the hole is at most this thick
    roughening: float = 0  # a vote is smoother than its patches, so the hole's roughness is matched this share higher
    left_out: frozenset[Stage] = frozenset()

    def has(self, stage: Stage) -> bool:
        return stage not in self.left_out


EFFORTS = {
    "fast": InpaintEffort(
        patches=(Patches(radius=2, dense_thickness=0), Patches(radius=2, dense_thickness=14)),
        restarts=1,
        restart_thickness=5,
        first_sweeps=4,
        sweeps=(1, 1, 2, 2),
        global_samples=(0, 0, 2, 3),
        local_samples=(1, 2, 3),
        offset_thickness=6,
        left_out=frozenset({"quiet offsets", "warps", "reuse", "grain", "creases", "spline"}),
    ),
    "balanced": InpaintEffort(
        patches=(Patches(radius=3, dense_thickness=0), Patches(radius=3, dense_thickness=14)),
        restarts=4,
        restart_thickness=5,
        first_sweeps=10,
        sweeps=(3, 4, 5, 6),
        global_samples=(1, 2, 3, 4),
        local_samples=(2, 3, 4),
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
