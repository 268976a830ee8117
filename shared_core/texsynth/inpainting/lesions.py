"""What to fill, and what to copy from, so that lesions become the tissue around them.

A lesion fades out beyond its outline, and a fill would continue that rim. Growing the mask all round takes in the rim,
but also the ventricle or cortex that the lesion touches. So it grows only towards the tissue, and only that is copied.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from texsynth.core.boxes import bounds, widened
from texsynth.core.errors import TexsynthError

RIM = 2  # voxels of the finest axis
SURROUNDINGS = 5  # the tissue is sampled from the rim up to so far
SMOOTHING = 0.6  # voxels; noise must not riddle the tissue with gaps, which no patch could span
DEVIATIONS = 2.5  # from the tissue's level
_HALF_RANGE = 1.35  # deviations that the densest half of a Gaussian spans
_FEWEST_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class LesionMasks:
    holes: np.ndarray  # the lesions with their rims
    tissue: np.ndarray
    levels: np.ndarray  # the tissue's, by channel


def lesion_masks(scans: np.ndarray, lesions: np.ndarray, spacing: tuple[float, ...]) -> LesionMasks:
    """`scans` has a last axis of channels. `lesions` is Boolean, and marks something."""
    sizes = np.divide(spacing, min(spacing))
    box = widened(bounds(lesions), (SURROUNDINGS + 1,) * lesions.ndim, lesions.shape)
    distance = ndimage.distance_transform_edt(~lesions[box], sizes)
    smooth = ndimage.gaussian_filter(scans.astype(np.float32), (*(SMOOTHING / sizes), 0))
    around = smooth[box][(distance > RIM) & (distance <= SURROUNDINGS)]
    around = around[np.isfinite(around).all(axis=1)]
    if len(around) < _FEWEST_SAMPLES:
        raise TexsynthError("The mask leaves no tissue around the lesions. Check that it marks them, and not the rest.")
    levels, spreads = np.transpose([_commonest(channel) for channel in around.T]).astype(np.float32)
    tissue = (np.abs(smooth - levels) <= DEVIATIONS * spreads).all(axis=-1)
    beyond = ndimage.distance_transform_edt(distance <= RIM, sizes, return_distances=False, return_indices=True)
    holes = lesions.copy()
    holes[box] |= (distance <= RIM) & tissue[box][tuple(beyond)]
    return LesionMasks(holes, tissue, levels)


def _commonest(values: np.ndarray) -> tuple[float, float]:
    """The level and deviation of the densest half of the values, which other tissues do not move."""
    ordered, half = np.sort(values), len(values) // 2
    first = int(np.argmin(ordered[half : 2 * half] - ordered[:half]))
    low, level, high = ordered[[first, first + half // 2, first + half]].tolist()
    return level, max((high - low) / _HALF_RANGE, 1e-5 * abs(level), 1e-20)
