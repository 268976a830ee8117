"""Filling a narrow hole with patches that span it from rim to rim.

1. Lay round patches along the hole, each wide enough to hold known pixels on both sides.
2. Compare those pixels with every place nearby by their tone, or further off if none fits, and the best places again in
   all channels.
3. Let the best copies of all patches vote.
4. Spread what the vote misses on the rim inward, and give back the grain that it lost.
5. In any further round, do it again with small patches that also compare the fill (Wexler et al. 2007).
"""

from typing import NamedTuple

import numpy as np

from texsynth.core.kernels import kernel
from texsynth.core.run import Run
from texsynth.inpainting import noise
from texsynth.inpainting.narrow.blending import keep_in_range, level_rim, restore_grain
from texsynth.inpainting.narrow.flat_arrays import BORDER, DEEPEST, KNOWN, FlatWindow, read_window
from texsynth.inpainting.narrow.patches import vote

GRAIN_ROUNDS = 3  # one is enough for noise, but a photograph gains less contrast from each than was asked for
_SQUARED_RANGE = 25.0  # a picture's usual range is about five times the mean distance between its values

Rounds = list[tuple[int, int]]  # how far each searches: for every patch, and for one that finds nothing good so near


class FlatImage(NamedTuple):
    """A flat picture, as the kernels take it."""

    pixels: np.ndarray  # (Y, X, C) float64
    state: np.ndarray
    tone_weights: np.ndarray
    colours: int
    is_integer: bool


class Copies(NamedTuple):
    """One entry for each pixel of the hole."""

    values: np.ndarray
    positions: np.ndarray  # flat indices in the picture; -1 where no patch was found, and the value is interpolated
    errors: np.ndarray
    is_deep: bool  # some pixels lie too far from the rim for a patch to reach it


def copy_across(
    picture: FlatImage, box: tuple[int, int, int, int], places: np.ndarray, blend: bool, rounds: Rounds, run: Run
) -> Copies:
    """Fill the pixels at flat `places` from a box (top, left, bottom, right)."""
    window, origin, unit = read_window(
        picture.pixels, picture.state, picture.tone_weights, picture.colours, box, places
    )
    blend = blend and not _lies_in_noise(window)
    step = float(np.sum(picture.tone_weights / unit)) if picture.is_integer else 0.0
    for turn, (near, far) in enumerate(rounds):
        votes = vote(window, near, far, blend, turn > 0, run)
        level_rim(window, votes)
        for _ in range(GRAIN_ROUNDS):
            restore_grain(window, votes, picture.tone_weights, step)
    keep_in_range(window)
    start = box[0] - BORDER, box[1] - BORDER
    shifts, costs = votes.shift[window.hole], votes.cost[window.hole]
    values, positions = _restored(picture.pixels, window.values, window.hole, shifts, window.pitch, start, origin, unit)
    if not blend:
        found = positions >= 0
        values[found] = picture.pixels.reshape(-1, values.shape[1])[positions[found]]
    return Copies(
        values, positions, np.sqrt(costs / _SQUARED_RANGE / len(unit)), window.depth[window.hole].max() >= DEEPEST
    )


def _lies_in_noise(window: FlatWindow) -> bool:
    rows, columns = np.divmod(window.hole, window.pitch)
    near = tuple(slice(max(along.min() - noise.MARGIN, 0), along.max() + noise.MARGIN + 1) for along in (rows, columns))
    state = window.state.reshape(-1, window.pitch)
    tone = window.tone[: state.size].reshape(state.shape)
    return noise.is_mostly_noise(tone[near][None].copy(), state[near][None] >= KNOWN)


@kernel
def _restored(
    pixels: np.ndarray,
    scaled: np.ndarray,
    hole: np.ndarray,
    shifts: np.ndarray,
    pitch: int,
    start: tuple[int, int],
    origin: np.ndarray,
    unit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel is its strongest source, moved by what blending changes. So it keeps the original's precision."""
    values, positions = np.zeros((len(hole), pixels.shape[2])), np.zeros(len(hole), np.int64)
    for number, shift in enumerate(shifts):
        at = hole[number] + shift
        y, x = at // pitch + start[0], at % pitch + start[1]
        positions[number] = y * pixels.shape[1] + x if shift else -1
        for channel in range(pixels.shape[2]):
            source = pixels[y, x, channel] if shift else origin[channel]
            change = scaled[hole[number], channel] - (scaled[at, channel] if shift else 0)
            values[number, channel] = source + change * unit[channel] if abs(change) > 1e-4 else source
    return values, positions
