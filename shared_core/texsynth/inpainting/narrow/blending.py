"""From the votes on a narrow hole to its values."""

import numpy as np

from texsynth.core.kernels import kernel
from texsynth.core.vectors import NARROW, load_narrow, narrow, store
from texsynth.inpainting.narrow.flat_arrays import HOLE, KNOWN, OTHER, FlatWindow, curvature_at
from texsynth.inpainting.narrow.patches import NarrowVotes

STRENGTH = 1.15  # above 1, since the grain does not always curve the same way as what it is added to
ROUNDING = 0.26  # the mean curvature of rounding errors, in steps
MOST_GAIN = 3.0  # beyond this the votes share nothing, and only rounding would be raised
OVERSHOOT = 0.1  # of the window's range: how far beyond it the fill may go
_TAPS = np.array([2, 5, 7, 5, 2], np.float32)  # what this blur removes counts as grain


@kernel
def level_rim(window: FlatWindow, votes: NarrowVotes) -> None:
    """Set the hole's values to those that have the votes' gradients and meet the rim (Pérez et al. 2003).

    Where a pixel has no vote, the gradient is zero. The hole is narrow, so a few sweeps of over-relaxation do.
    """
    values, _, _, state, depth, hole, pitch = window
    summed, _, weight, _, _, _ = votes
    lanes, deepest = values.shape[1], 1.0
    divergence = np.zeros((len(hole), NARROW + 1), np.float32)
    for at in hole:
        deepest = max(deepest, depth[at])
    relaxation = narrow(2 / (1 + np.pi / (2 * deepest + 2)))
    for group in range(0, lanes, NARROW):
        for number, at in enumerate(hole):
            voted = load_narrow(summed, at * lanes + group) * narrow(1 / weight[at] if weight[at] else 0)
            store(values, at * lanes + group, voted)
            wanted, links = narrow(0), 0
            for other in (at - 1, at + 1, at - pitch, at + pitch):
                links += state[other] != OTHER
                if weight[at] and weight[other]:
                    wanted += voted - load_narrow(summed, other * lanes + group) * narrow(1 / weight[other])
            store(divergence, number * (NARROW + 1), wanted)
            divergence[number, NARROW] = 1 / max(links, 1)
        for _ in range(int(3 * deepest) + 4):
            for number, at in enumerate(hole):
                here, down = at * lanes + group, pitch * lanes
                around = load_narrow(divergence, number * (NARROW + 1))
                for other in (here + lanes, here + down, here - down, here - lanes):  # what is not known holds zero
                    around += load_narrow(values, other)
                own = load_narrow(values, here)
                store(values, here, own + relaxation * (around * narrow(divergence[number, NARROW]) - own))


@kernel
def restore_grain(window: FlatWindow, votes: NarrowVotes, tone_weights: np.ndarray, step: float) -> None:
    """Sharpen the hole's values towards the curvature of the patches that voted.

    The values will be rounded to multiples of `step`, which brings some grain of its own.
    """
    values, _, curvature, state, _, hole, pitch = window
    _, voted_curvature, weight, _, _, _ = votes
    lanes = values.shape[1]
    _measure(window, tone_weights)
    grain, grain_tone = np.zeros((len(hole), lanes), np.float32), np.zeros(len(state), np.float32)
    for number, at in enumerate(hole):
        for group in range(0, lanes, NARROW):
            own, above_blur, mass = load_narrow(values, at * lanes + group), narrow(0), np.float32(0)
            for j in range(5):
                for i in range(5):
                    other = at + (j - 2) * pitch + i - 2
                    tap = _TAPS[j] * _TAPS[i] * np.float32(state[np.uint64(other)] != OTHER)
                    above_blur += narrow(tap) * (own - load_narrow(values, other * lanes + group))
                    mass += tap
            store(grain, number * lanes + group, above_blur / narrow(mass))
        for channel in range(len(tone_weights)):
            grain_tone[at] += tone_weights[channel] * grain[number, channel]
    voted, grain_curvature = np.zeros(len(state), np.float32), np.zeros(len(state), np.float32)
    for at in hole:
        voted[at] = voted_curvature[at] / weight[at] if weight[at] else curvature[at]
        grain_curvature[at] = curvature_at(grain_tone, state, at, pitch, HOLE)
    for number, at in enumerate(hole):
        wanted, present, offered, count = np.float32(0), np.float32(0), np.float32(1e-6), np.float32(0)
        for j in range(-2, 3):
            for other in range(at + j * pitch - 2, at + j * pitch + 3):
                near = np.uint64(other)
                inside = np.float32(state[near] == HOLE)
                wanted, present = wanted + voted[near], present + inside * curvature[near]
                offered, count = offered + grain_curvature[near], count + inside
        lacking = np.sqrt(np.maximum(wanted**2 - (ROUNDING * step * count) ** 2, 0)) - present
        gain = min(max(STRENGTH * lacking / offered, 0), MOST_GAIN)
        for lane in range(lanes):
            values[at, lane] += gain * grain[number, lane]
    _measure(window, tone_weights)


@kernel
def keep_in_range(window: FlatWindow) -> None:
    """Steps that add up, or a part with no rim to hold it, must not take the fill far beyond the window's values."""
    values, _, _, state, _, hole, _ = window
    for lane in range(values.shape[1]):
        low = high = np.float32(0)  # a value of the rim
        for at in range(len(state)):
            if state[at] >= KNOWN:
                low, high = min(low, values[at, lane]), max(high, values[at, lane])
        margin = OVERSHOOT * (high - low)
        for at in hole:
            values[at, lane] = min(max(values[at, lane], low - margin), high + margin)


@kernel
def _measure(window: FlatWindow, tone_weights: np.ndarray) -> None:
    """Bring the hole's tone and curvature up to date."""
    values, tone, curvature, state, _, hole, pitch = window
    for at in hole:
        tone[at] = 0
        for channel in range(len(tone_weights)):
            tone[at] += tone_weights[channel] * values[at, channel]
    for at in hole:
        curvature[at] = curvature_at(tone, state, at, pitch, HOLE)
