"""Fitting a line or a parabola to the two ends of an edge, across a gap where it is hidden.

A curve is five numbers, in pixels: x and y of its start, x and y of its end, and how far its middle bulges to the left
of the chord. Pictures are (Y, X, F) float32, of which the first three features count.
"""

import numpy as np

from texsynth.core.kernels import inlined, kernel
from texsynth.core.vectors import NARROW, Vector, load_narrow, narrow, store, total

FEWEST_SECTIONS = 5  # on each side of the gap
_SECTIONS = 56  # the most that are taken on each side
_SLOPES = 7  # in a cross-section, a pixel apart
_TAPER = np.array([0.3, 0.7, 1, 1, 1, 0.7, 0.3], np.float32)
_COLOUR = np.array([1, 1, 1, 0], np.float32)
_TENSOR_RADIUS = 2


@inlined
def point_on(curve: np.ndarray, share: float) -> tuple[float, float, float, float]:
    """x and y at a share of the way from start to end, and the unit normal there."""
    along_x, along_y = curve[2] - curve[0], curve[3] - curve[1]
    bulge = curve[4] / np.sqrt(along_x**2 + along_y**2)
    height, slope = 4 * share * (1 - share) * bulge, (4 - 8 * share) * bulge
    tangent_x, tangent_y = along_x + slope * along_y, along_y - slope * along_x
    speed = np.sqrt(tangent_x**2 + tangent_y**2)
    x, y = curve[0] + share * along_x + height * along_y, curve[1] + share * along_y - height * along_x
    return x, y, tangent_y / speed, -tangent_x / speed


@kernel
def edge_directions(picture: np.ndarray, known: np.ndarray, places: np.ndarray) -> np.ndarray:
    """At (N, 2) rows and columns, by the structure tensor: the edge's angle, its energy, and its coherence."""
    rows, columns, count = picture.shape
    found, colour = np.zeros((len(places), 3)), load_narrow(_COLOUR, 0)
    for number in range(len(places)):
        y, x = places[number, 0], places[number, 1]
        xx = xy = yy = 0.0
        for j in range(max(y - _TENSOR_RADIUS, 1), min(y + _TENSOR_RADIUS + 1, rows - 1)):
            for i in range(max(x - _TENSOR_RADIUS, 1), min(x + _TENSOR_RADIUS + 1, columns - 1)):
                if known[j, i - 1] and known[j, i + 1] and known[j - 1, i] and known[j + 1, i]:
                    at, line = (j * columns + i) * count, columns * count
                    across = colour * (load_narrow(picture, at + count) - load_narrow(picture, at - count))
                    down = colour * (load_narrow(picture, at + line) - load_narrow(picture, at - line))
                    weight = 1 / (2 + (j - y) ** 2 + (i - x) ** 2)
                    xx += weight * total(across * across)
                    xy += weight * total(across * down)
                    yy += weight * total(down * down)
        energy = np.sqrt((xx - yy) ** 2 + 4 * xy**2)
        found[number, 0] = np.arctan2(2 * xy, xx - yy) / 2 + np.pi / 2
        found[number, 1] = energy
        found[number, 2] = energy / (xx + yy + 1e-20)
    return found


@kernel
def fit_curves(
    picture: np.ndarray, known: np.ndarray, curves: np.ndarray, reaches: np.ndarray, steps: int
) -> np.ndarray:
    """Move (N, 5) curves in place until their cross-sections agree, by Gauss-Newton steps. A straight one stays so.

    Each is followed for its `reaches` beyond both ends. `known` is true where a pixel and the three after it are.
    Returns (N, 2): the energy that the two sides' mean cross-sections share, and that as a share of all their energy.
    """
    scores = np.zeros((len(curves), 2))
    sections = np.zeros((2 * _SECTIONS, _SLOPES, NARROW), np.float32)
    shares, means = np.zeros(2 * _SECTIONS), np.zeros((2, _SLOPES, NARROW), np.float32)
    for number in range(len(curves)):
        curve = curves[number]
        for step in range(steps + 1):
            first, count = _cross_sections(picture, known, curve, reaches[number], sections, shares)
            if min(first, count - first) < FEWEST_SECTIONS:
                break
            energy = _mean_section(sections, 0, first, means[0]) + _mean_section(sections, first, count, means[1])
            if step < steps:
                _align(curve, sections, shares, count, means)
                continue
            for at in range(0, _SLOPES * NARROW, NARROW):
                scores[number, 0] += total(load_narrow(means[0], at) * load_narrow(means[1], at))
            scores[number, 1] = 2 * scores[number, 0] / (energy + 1e-20)
    return scores


@kernel
def continuity(picture: np.ndarray, known: np.ndarray, curve: np.ndarray, near: float, far: float) -> float:
    """The share of a curve that looks as it does `near` its ends, out to the last place within `far` that does.

    It is 1 for a line that goes on or simply ends, and a half for a dashed one, such as the joints of a brick wall.
    """
    sections, shares = np.zeros((2 * _SECTIONS, _SLOPES, NARROW), np.float32), np.zeros(2 * _SECTIONS)
    mean = np.zeros((_SLOPES, NARROW), np.float32)
    _mean_section(sections, 0, _cross_sections(picture, known, curve, near, sections, shares)[1], mean)
    first, count = _cross_sections(picture, known, curve, far, sections, shares)
    alike = counted = 0
    for start, stop in ((0, first), (first, count)):
        has_begun = False
        for section in range(start, stop):  # from far to near
            excess = narrow(0)
            for at in range(0, _SLOPES * NARROW, NARROW):
                usual = load_narrow(mean, at)
                excess += usual * (load_narrow(sections, section * _SLOPES * NARROW + at) - narrow(0.5) * usual)
            has_begun |= total(excess) > 0
            alike += total(excess) > 0
            counted += has_begun
    return alike / max(counted, 1)


@kernel
def _cross_sections(
    picture: np.ndarray, known: np.ndarray, curve: np.ndarray, reach: float, sections: np.ndarray, shares: np.ndarray
) -> tuple[int, int]:
    """The slopes across the curve, without shading. Returns how many are from before its start, and how many in all."""
    rows, columns, _ = picture.shape
    length = np.sqrt((curve[2] - curve[0]) ** 2 + (curve[3] - curve[1]) ** 2)
    span = reach + length / 2  # what shows between the ends must agree too
    stations, first, count = min(int(span), _SECTIONS), 0, 0
    for side in range(2):
        first = count
        for station in range(stations):
            beyond = (reach - station * span / stations) / length
            shares[count] = 1 + beyond if side else -beyond
            x, y, normal_x, normal_y = point_on(curve, shares[count])
            start, before, summed, is_whole = count * _SLOPES * NARROW, narrow(0), narrow(0), True
            for sample in range(_SLOPES + 1):
                i, j = x + (sample - _SLOPES / 2) * normal_x, y + (sample - _SLOPES / 2) * normal_y
                if not (0 <= i < columns - 1 and 0 <= j < rows - 1 and known[int(j), int(i)]):
                    is_whole = False
                    break
                value = _bilinear(picture, i, j) * load_narrow(_COLOUR, 0)
                if sample:
                    store(sections, start + (sample - 1) * NARROW, value - before)
                    summed += value - before
                before = value
            if is_whole:
                for sample in range(_SLOPES):
                    at = start + sample * NARROW
                    store(sections, at, (load_narrow(sections, at) - summed / narrow(_SLOPES)) * narrow(_TAPER[sample]))
                count += 1
    return first, count


@inlined
def _bilinear(picture: np.ndarray, x: float, y: float) -> Vector:
    _, columns, count = picture.shape
    at, right, down = (int(y) * columns + int(x)) * count, narrow(x - int(x)), narrow(y - int(y))
    upper, lower = load_narrow(picture, at), load_narrow(picture, at + columns * count)
    upper += right * (load_narrow(picture, at + count) - upper)
    lower += right * (load_narrow(picture, at + (columns + 1) * count) - lower)
    return upper + down * (lower - upper)


@kernel
def _mean_section(sections: np.ndarray, first: int, last: int, mean: np.ndarray) -> float:
    """Returns the sections' mean energy."""
    energy = narrow(0)
    for at in range(0, _SLOPES * NARROW, NARROW):
        summed = narrow(0)
        for section in range(first, last):
            slope = load_narrow(sections, section * _SLOPES * NARROW + at)
            summed += slope
            energy += slope * slope
        store(mean, at, summed / narrow(last - first))
    return total(energy) / (last - first)


@kernel
def _align(curve: np.ndarray, sections: np.ndarray, shares: np.ndarray, count: int, means: np.ndarray) -> None:
    """One step: how far each section lies beside the mean one, fitted by a tilt and perhaps a bulge."""
    mean_share = mean_arch = 0.0
    for share in shares[:count]:
        mean_share += share / count
        mean_arch += 4 * share * (1 - share) / count
    tilt_tilt, tilt_arch, arch_arch, tilt_shift, arch_shift = 1e-9, 0.0, 1e-3, 0.0, 0.0
    for section in range(count):
        pull, stiffness = narrow(0), narrow(1e-20)
        for at in range(NARROW, (_SLOPES - 1) * NARROW, NARROW):
            change = _both(means, at + NARROW) - _both(means, at - NARROW)
            pull += change * (_both(means, at) - load_narrow(sections, section * _SLOPES * NARROW + at))
            stiffness += change * change
        shift = min(max(1.5 * total(pull) / total(stiffness), -1.0), 1.0)  # central differences miss a sharp edge's
        tilt = shares[section] - mean_share
        arch = 4 * shares[section] * (1 - shares[section]) - mean_arch if curve[4] else 0.0
        tilt_tilt, tilt_arch, arch_arch = tilt_tilt + tilt * tilt, tilt_arch + tilt * arch, arch_arch + arch * arch
        tilt_shift, arch_shift = tilt_shift + tilt * shift, arch_shift + arch * shift
    determinant = tilt_tilt * arch_arch - tilt_arch**2
    by_tilt = (tilt_shift * arch_arch - arch_shift * tilt_arch) / determinant
    by_arch = (arch_shift * tilt_tilt - tilt_shift * tilt_arch) / determinant
    _, _, normal_x, normal_y = point_on(curve, 0.5)
    for end in range(2):
        moved = by_tilt * (end - mean_share) - by_arch * mean_arch
        curve[2 * end] += moved * normal_x
        curve[2 * end + 1] += moved * normal_y
    curve[4] += by_arch


@inlined
def _both(means: np.ndarray, at: int) -> Vector:
    return narrow(0.5) * (load_narrow(means, at) + load_narrow(means, at + _SLOPES * NARROW))
