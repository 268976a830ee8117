"""A narrow hole's window as flat float32 arrays, in which a copy is one shift of an index."""

from typing import NamedTuple

import numpy as np

from texsynth.core.kernels import inlined, kernel
from texsynth.core.vectors import NARROW, WIDE

OTHER, HOLE, KNOWN, ALLOWED = 0, 1, 2, 3  # what is allowed is known too
DEEPEST = 12.0  # pixels from the rim; no patch spans more
BORDER = 3  # pixels of OTHER around the window, so that no neighbourhood need be checked against its edges
_LARGEST = 1e4  # in units of the rim's contrast


class FlatWindow(NamedTuple):
    """One entry for each pixel of a box and its border."""

    values: np.ndarray  # (P, 4n): the channels, in units of the rim's contrast; zero where not known
    tone: np.ndarray  # the luma, or the channels' mean
    curvature: np.ndarray  # how far the tone lies from its neighbours' mean; unlike a slope, it ignores shading
    state: np.ndarray
    depth: np.ndarray  # how far the hole's pixels lie from known ones
    hole: np.ndarray  # their indices, in C order
    pitch: int


@kernel
def read_window(
    pixels: np.ndarray, state_of: np.ndarray, tone_weights: np.ndarray, colours: int, box: tuple, places: np.ndarray
) -> tuple[FlatWindow, np.ndarray, np.ndarray]:
    """A box (top, left, bottom, right) of (Y, X, C) pixels, with each channel's origin and unit.

    `places` are the hole's flat indices in the picture. The first `colours` channels share their unit.
    """
    top, left, bottom, right = box
    columns, channels, pitch = pixels.shape[1], pixels.shape[2], right - left + 2 * BORDER
    size, start = (bottom - top + 2 * BORDER) * pitch, (BORDER - top) * pitch + BORDER - left
    state, hole = np.zeros(size, np.uint8), np.zeros(len(places), np.int64)
    for y in range(top, bottom):
        for x in range(left, right):
            state[np.uint64(start + y * pitch + x)] = state_of[y, np.uint64(x)]
    for number in range(len(places)):
        hole[number] = start + places[number] // columns * pitch + places[number] % columns
        state[hole[number]] = HOLE
    origin, unit = _contrast(pixels, colours, state, hole, pitch, box)
    values = np.zeros((size, -(-channels // NARROW) * NARROW), np.float32)
    tone, curvature = np.zeros(size + 2 * WIDE, np.float32), np.zeros(size, np.float32)
    for channel in range(channels):
        zero, gain, weight = origin[channel], 1 / unit[channel], np.float32(tone_weights[channel])
        for y in range(top, bottom):
            for x in range(left, right):
                at = np.uint64(start + y * pitch + x)
                if state[at] >= KNOWN:
                    value = np.float32(min(max((pixels[y, np.uint64(x), channel] - zero) * gain, -_LARGEST), _LARGEST))
                    values[at, channel], tone[at] = value, tone[at] + weight * value
    for inner in range(pitch, size - pitch):
        curvature[np.uint64(inner)] = curvature_at(tone, state, inner, pitch, KNOWN)
    return FlatWindow(values, tone, curvature, state, _depths(state, hole, pitch), hole, pitch), origin, unit


@inlined
def curvature_at(tone: np.ndarray, state: np.ndarray, at: int, pitch: int, least: int) -> np.float32:
    """The distance from the mean of the four neighbours, of those whose state is at least `least`."""
    summed, count = np.float32(0), np.float32(1e-6)
    for other in (np.uint64(at - 1), np.uint64(at + 1), np.uint64(at - pitch), np.uint64(at + pitch)):
        counts = np.float32(state[other] >= least)
        summed, count = summed + counts * (tone[other] - tone[np.uint64(at)]), count + counts
    return abs(summed) / count


@kernel
def _contrast(
    pixels: np.ndarray, colours: int, state: np.ndarray, hole: np.ndarray, pitch: int, box: tuple
) -> tuple[np.ndarray, np.ndarray]:
    """A value from the rim, and the mean distance from it of the known pixels near the hole."""
    channels, count = pixels.shape[2], 0
    origin, unit = np.zeros(channels), np.zeros(channels)
    for at in hole:
        for step in (-1, 1, -pitch, pitch, -BORDER, BORDER, -BORDER * pitch, BORDER * pitch):
            if state[at + step] >= KNOWN:
                y, x = (at + step) // pitch + box[0] - BORDER, (at + step) % pitch + box[1] - BORDER
                for channel in range(channels):
                    origin[channel] = origin[channel] if count else pixels[y, x, channel]
                    unit[channel] += abs(pixels[y, x, channel] - origin[channel]) / len(hole)
                count += 1
    for channel in range(1, colours):
        unit[0] = max(unit[0], unit[channel])
    for channel in range(channels - 1, -1, -1):
        mean = unit[0 if channel < colours else channel] * (len(hole) / max(count, 1))
        unit[channel] = mean if 1e-300 < mean < np.inf else max(abs(origin[channel]) * 1e-6, 1e-30)  # a flat rim
    return origin, unit


@kernel
def _depths(state: np.ndarray, hole: np.ndarray, pitch: int) -> np.ndarray:
    """A chamfer distance, down and then up."""
    depth = np.zeros(len(state), np.float32)
    for at in hole:
        depth[at] = DEEPEST
    for sign in (1, -1):
        for number in range(len(hole)):
            at = hole[number if sign > 0 else len(hole) - 1 - number]
            for step, length in ((1, 1.0), (pitch, 1.0), (pitch - 1, 1.4), (pitch + 1, 1.4)):
                if state[at - sign * step] != OTHER:
                    depth[at] = min(depth[at], depth[at - sign * step] + length)
    return depth
