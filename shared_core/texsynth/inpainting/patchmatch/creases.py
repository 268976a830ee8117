"""Rounding off the creases of a smooth fill.

Blending the gradients removes the step where two copies meet, but their slopes still differ, and a sky shows that.
So in each band of a Laplacian pyramid, a smooth fill gets no more contrast than the places that it was copied from.
"""

import itertools
from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from texsynth.core.blur import gaussian, weighted_blur
from texsynth.core.boxes import between, corner, widened
from texsynth.core.kernels import kernel, unravel
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import NARROW, load_narrow, narrow, store
from texsynth.inpainting.patchmatch.levels import HoleLevel, with_fill
from texsynth.inpainting.patchmatch.window_features import StoredFeatures
from texsynth.matching.features import as_items, per_feature

FIRST_LEVEL = 2  # finer bands hold the grain
LEAST_THICKNESS = 5  # pixels; coarser bands hold the fill's layout
SMOOTH = 0.004  # a band's amplitude, in features, at which half of an excess is left as texture
_PIECE = 1 << 15
_window_mean = partial(cv2.blur, ksize=(3, 3))


def smooth_creases(made: np.ndarray, origins: np.ndarray, levels: list[HoleLevel], run: Run) -> None:
    """Change a flat hole's (N, F) features in place. `origins` are flat in the window; -1 for another source."""
    used = list(itertools.takewhile(_holds_a_band, levels))
    if len(used) <= FIRST_LEVEL:
        return
    finest, bands, coarse = levels[0], used[FIRST_LEVEL:], widened(used[-1].box, (0, 4, 4), used[-1].hole.shape)
    scale = 1 << len(bands) - 1
    box = widened(
        (slice(0, 1), *(slice(s.start * scale, s.stop * scale) for s in coarse[1:])), (0, 0, 0), bands[0].hole.shape
    )
    filled = [with_fill(used[: FIRST_LEVEL + 1], made, box, run)]
    for level in bands[1:]:
        filled.append(filled[-1].halved(level.factors, run))
    # The box's corner as seen from the canvas, at full size.
    canvas, sampled = finest.target.canvas, np.full(filled[0].share.shape[1:], -1, np.int64)
    _, top, left = ((corner(box) << FIRST_LEVEL) - canvas.grid.corner).tolist()
    _sample(origins, canvas.pixels, canvas.shape[2], top, left, sampled)
    excesses = run.map(
        lambda n: _excess(filled[n], sampled[:: 1 << n, :: 1 << n], bands[n], finest.hole.shape[2]), range(len(bands))
    )
    excess = excesses.pop()
    for finer in reversed(excesses):
        excess = finer + _doubled(excess, finer.shape)
    excess = _doubled(excess, [2 * side for side in excess.shape])
    depths, shared = finest.target.pixel_depth, (excess, canvas.shape[2], top, left)
    run.map(lambda s: _take_off(*shared, canvas.pixels[s], depths[s], made[s]), in_pieces(len(made), _PIECE))


def _holds_a_band(level: HoleLevel) -> bool:
    return level.thickness >= LEAST_THICKNESS and level.spacing[1] == level.spacing[2]


@kernel
def _sample(values: np.ndarray, pixels: np.ndarray, columns: int, top: int, left: int, into: np.ndarray) -> None:
    """Give each pixel of the first band's box the value of the first pixel of the canvas under it."""
    for entry, pixel in enumerate(pixels):
        _, y, x = unravel(pixel, (1, 1, columns))
        if not ((y - top) | (x - left)) % (1 << FIRST_LEVEL):
            into[y - top >> FIRST_LEVEL, x - left >> FIRST_LEVEL] = values[entry]


@kernel
def _take_off(
    excess: np.ndarray, columns: int, top: int, left: int, pixels: np.ndarray, depths: np.ndarray, made: np.ndarray
) -> None:
    """`excess` is at half size. It fades towards the rim, which must stay level with what is known."""
    height, width, count = excess.shape
    for entry, pixel in enumerate(pixels):
        _, y, x = unravel(pixel, (1, 1, columns))
        row, other_row = y - top >> 1, min(max((y - top >> 1) + 2 * (y - top & 1) - 1, 0), height - 1)
        column, other_column = x - left >> 1, min(max((x - left >> 1) + 2 * (x - left & 1) - 1, 0), width - 1)
        share = narrow(min(depths[entry] / (2 << FIRST_LEVEL), 1) / 16)
        for group in range(0, count, NARROW):
            summed = narrow(9) * load_narrow(excess, (row * width + column) * count + group)
            summed += narrow(3) * load_narrow(excess, (row * width + other_column) * count + group)
            summed += narrow(3) * load_narrow(excess, (other_row * width + column) * count + group)
            summed += load_narrow(excess, (other_row * width + other_column) * count + group)
            store(made, entry * count + group, load_narrow(made, entry * count + group) - share * summed)


def _excess(filled: StoredFeatures, origins: np.ndarray, level: HoleLevel, window_columns: int) -> np.ndarray:
    """The part of a level's band that is beyond what its sources have."""
    band, is_copy = _band(filled.features[0], filled.share[0]), origins >= 0
    if not is_copy.any():
        return np.zeros_like(band)
    rows, columns = (along // int(level.spacing[2]) for along in np.divmod(origins[is_copy], window_columns))
    used = between((0, rows.min(), columns.min()), (1, rows.max() + 1, columns.max() + 1))
    used = widened(used, (0, 4, 4), level.hole.shape)
    sources, offered = level.window.part(used), np.zeros_like(band)
    energy = _energy(_band(sources.features[0], sources.share[0]))
    as_items(offered)[is_copy.ravel()] = as_items(energy)[
        (rows - used[1].start) * energy.shape[1] + columns - used[2].start
    ]
    offered = weighted_blur(offered, is_copy, _window_mean).clip(0)
    colours = sum(offered[..., feature] for feature in range(level.count - 1))
    smooth = np.float32(SMOOTH**2) / (np.float32(SMOOTH**2) + colours) * is_copy
    beyond = (1 - np.sqrt(offered / (_energy(band) + np.float32(1e-20)))).clip(0)
    return band * beyond * per_feature(smooth, level.count)


def _band(features: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (features - weighted_blur(features, weight, gaussian(1.4, taps=7))) * per_feature(
        (weight > 0).astype(np.float32), features.shape[-1]
    )


def _energy(band: np.ndarray) -> np.ndarray:
    return _window_mean(band * band).clip(0)


def _doubled(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return cv2.resize(values, None, None, 2, 2, cv2.INTER_LINEAR)[: shape[0], : shape[1]]
