"""How large a patchwork's patches are."""

from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.boxes import bounds, box_shape
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.synthesis.atlas import whole_windows
from texsynth.synthesis.options import Patchwork
from texsynth.synthesis.patchwork.structure import TextureStructure
from texsynth.synthesis.task import SynthesisTask
from texsynth.synthesis.trends import is_photograph

SMALLEST = 4  # pixels: an overlap on each side, and something between
PERIODS = 3.0  # a patch holds this many periods, so that an overlap holds about one
FEATURES = 20.0  # or this many of the distances over which pixels are alike, which is a few whole objects
LEAST_SHARE = 0.3  # of the sample's side: smaller patches would only add seams
MOST_SHARE = 0.75  # larger ones leave too few to choose among, and the result repeats
TILED_SHARE = 0.6  # the last patches of a tile must fit on all four sides, which takes more choice
LARGEST = 1536  # pixels: one cut stays quick enough to cancel
AMPLE = 96  # pixels: in a small sample, fine grain is no reason to cut more often than this
LAYOUT_CELLS = 7  # a layout is followed to about this fraction of the result's shorter side
LAYOUT_LEAST = 16  # pixels: smaller patches are mostly seam
LARGE_SIDE = 200  # pixels: from here on, a sample has room to spare
REACHABLE = 0.6  # of a masked sample must lie in some patch


# As shares of a patch's nominal side:
CORE = 0.75  # what it must cover, unless the sample is regular; less gives more offsets to choose among
LEAST_OVERLAP = 0.15  # what a patch must overlap
ROOMY_OVERLAP = 0.22  # the same in a large, irregular sample, where the cut must find a way round things
OVERLAP = 0.24  # what is compared around the blank
CUT_WIDTH = 0.35  # how far from the blank a cut may run
MEND_WIDTH = 0.18  # the same from a poor seam or a mark in a large sample, where more only takes longer
REACH = 1.4  # how far a patch may go on from the blank's corner
FIXED_REACH = 0.75  # the same where the patch size is given, or a layout must be followed
OUTPUT_SHARE = 0.23  # of the output's side: copies that reach further are noticed as repeats


class PatchGeometry(NamedTuple):
    """Lengths along Z, Y and X."""

    core: np.ndarray  # the most that a patch must cover; every sample holds it
    least_overlap: np.ndarray
    overlap: np.ndarray
    cut_width: np.ndarray
    mend_width: np.ndarray
    reach: np.ndarray
    rim: np.ndarray  # 1, or 0 along an axis of one pixel
    staggered: np.ndarray  # whether patches could line up along each axis
    feature_size: float | None  # where cuts are to follow outlines: the distance over which pixels are alike


def is_large(sample: Exemplar) -> bool:
    return min(sample.allowed.shape[1:]) >= LARGE_SIDE


def patch_geometry(task: SynthesisTask, options: Patchwork, structure: TextureStructure, run: Run) -> PatchGeometry:
    extent, wraps = np.array(task.extent), np.array(task.wraps)
    size = np.array(_nominal_shape(task, options, structure, run))
    large = is_large(task.samples[0])
    scattered = is_photograph(task.samples[0]) and not structure.period.any()
    fixed = options.patch_size is not None or task.layout is not None
    core = np.minimum(np.ceil(size * np.where(fixed | (structure.period > 0), 1, CORE)).astype(np.int64), extent)

    def share(fraction: np.ndarray | float, of_tile: np.ndarray) -> np.ndarray:
        length = np.maximum(np.rint(fraction * size), 1).astype(np.int64)
        return np.where(wraps, np.minimum(length, of_tile), length)

    # Around a wrap a patch must not meet itself, and two must be enough to close it.
    widest = extent // 4
    free = np.clip(OUTPUT_SHARE * extent / size, FIXED_REACH, REACH)
    reach = share(FIXED_REACH if fixed else free, -(-5 * extent // 8))
    reach = np.where(wraps | (extent > size), reach, extent)
    cut_width = share(OVERLAP if task.layout is not None else CUT_WIDTH, widest) * (extent > 1)
    return PatchGeometry(
        core=core,
        least_overlap=np.minimum(
            share(np.where(large & (not fixed) & (structure.period == 0), ROOMY_OVERLAP, LEAST_OVERLAP), widest),
            core - 1,
        ),
        overlap=share(OVERLAP, widest) * (extent > 1),
        cut_width=cut_width,
        mend_width=share(MEND_WIDTH, widest) * (extent > 1) if large else cut_width,
        reach=reach,
        rim=(extent > 1).astype(np.int64),
        staggered=(extent > 2 * reach) & (not fixed),
        feature_size=float(structure.feature[1:].min()) if large or scattered else None,
    )


def _nominal_shape(task: SynthesisTask, options: Patchwork, structure: TextureStructure, run: Run) -> Triple:
    spacing = np.array(task.samples[0].axes.spacing)
    room = np.min([box_shape(bounds(sample.allowed)) for sample in task.samples], axis=0)
    if options.rotations:
        room[1:] = room[1:].min()
    needed = np.minimum(task.extent, SMALLEST)
    if options.patch_size is not None:
        shape = np.minimum(np.maximum(np.rint(options.patch_size / spacing), SMALLEST), task.extent).astype(int)
        for sample in task.samples:
            _require(sample, shape, "Lower patch_size, or leave it automatic.")
        return _triple(shape)

    wanted = np.maximum(PERIODS * structure.period, FEATURES * structure.feature)
    wanted = np.maximum(wanted, np.maximum(LEAST_SHARE * room, AMPLE / spacing))
    wanted = np.minimum(wanted, LARGEST if room[0] == 1 else LARGEST ** (2 / 3))
    # To meet its neighbours in step, a patch must be free to move by a whole period.
    most = (TILED_SHARE if any(task.wraps) else MOST_SHARE) * room
    wanted = np.minimum(wanted, np.clip(room - structure.period, room / 2, most))
    if task.layout is not None:
        physical = (np.array(task.extent) * spacing)[np.array(task.extent) > 1]
        least = np.maximum(wanted / 4, LAYOUT_LEAST / spacing)
        wanted = np.clip(physical.min(initial=np.inf) / LAYOUT_CELLS / spacing, least, wanted / 1.5)
    shape = np.maximum(np.rint(wanted).astype(int), needed)
    shape = np.where(np.array(task.extent) == 1, 1, shape)
    for sample in task.samples:
        while (shape > needed).any() and _reachable(sample.allowed, shape) < REACHABLE:
            run.report(0)
            shape = np.maximum(shape * 5 // 6, needed)
        _require(sample, shape, "Use a larger sample, or allow more of it.")
    return _triple(shape)


def _reachable(allowed: np.ndarray, shape: np.ndarray) -> float:
    """The share of the allowed pixels that some wholly allowed window holds."""
    if allowed.all():
        return float((shape <= allowed.shape).all())
    corners = whole_windows(allowed, tuple(shape))
    # Erosion of the mirrored complement is dilation towards the far corner.
    padded = np.pad(~corners[::-1, ::-1, ::-1], [(0, size - 1) for size in shape], constant_values=True)
    missed = whole_windows(padded, tuple(shape)).sum()
    return (allowed.size - missed) / allowed.sum()


def _require(sample: Exemplar, shape: np.ndarray, advice: str) -> None:
    if not whole_windows(sample.allowed, tuple(shape)).any():
        patch = sides(tuple(shape[-sample.axes.spatial_dims :]))
        raise TexsynthError(
            f"{sample.name} is {sides(sample.axes.shape)} and holds no {patch} patch that may be copied. {advice}"
        )


def _triple(shape: np.ndarray) -> Triple:
    z, y, x = shape.tolist()
    return z, y, x
