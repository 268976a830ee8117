"""Predicting a bad pixel from its neighbours, by weights that are fitted to the places around it.

1. The taps are the pixel's known neighbours within 5×5 but for the corners, and in a volume those above and below it.
2. Each place nearby where the pixel and all those taps are known is an example. It weighs more the more its taps look
   like the bad pixel's own, as in non-local means (Buades, Coll and Morel 2005).
3. Weighted least squares gives the taps' weights, as in edge-directed interpolation (Li and Orchard 2001). The
   covariance of a smooth surface is added to that of the examples, so with few examples this is kriging.

All values are differences from the nearest tap, so that the weights add up to one.
"""

from typing import NamedTuple, Self

import numpy as np

from texsynth.core.kernels import kernel, unravel
from texsynth.core.vectors import WIDE, load_wide, store, total, wide
from texsynth.inpainting.narrow.nearest import nearest_allowed

TAP_RADIUS = 2
RADIUS = 9  # the examples lie within this many pixels, with their taps
SIDE = 2 * RADIUS + 1
VARIOGRAM_POWER = 1.5  # of the distance; 1 is a Brownian surface, and 2 a plane
PRIOR_EXAMPLES = 6.0  # the smooth surface counts as this many examples
LIKENESS = 0.3  # an example that differs by this share of the mean difference has a quarter of the weight
MEAN_COMPENSATION = 0.8  # this share of a difference in the taps' mean does not count
NEAR = 6.0  # pixels; an example this far away has half the weight
_FIRST = TAP_RADIUS * (SIDE + 1)  # the first place that has all its taps; those at the rows' ends are left out later
_PLACES = -(-(SIDE * SIDE - 2 * _FIRST) // WIDE) * WIDE
_PLANE = SIDE * SIDE + WIDE  # floats for each slice of the surroundings, with room for the last vector
_MIDDLE = RADIUS * (SIDE + 1) - _FIRST  # the bad pixel's own place
_ROWS, _COLUMNS = np.subtract(np.divmod(np.arange(_PLACES) + _FIRST, SIDE), RADIUS)
_INSIDE = (np.maximum(abs(_ROWS), abs(_COLUMNS)) <= RADIUS - TAP_RADIUS).astype(np.float32)
_CLOSENESS = 1 / np.arange(3, 32, dtype=np.float32)  # of each tap in turn, when places are compared
_NEARNESS = (1 / (1 + (_ROWS**2 + _COLUMNS**2) / NEAR**2)).astype(np.float32)


class Stencil(NamedTuple):
    """The pixel itself, and then its possible taps from the nearest on."""

    offsets: np.ndarray  # (T, 3)
    variogram: np.ndarray  # (T, T): the expected square of the difference between two of them, on a smooth surface
    margins: np.ndarray  # how far may be read along each axis

    @classmethod
    def of(cls, dims: int, spacing: tuple[float, ...], margins: np.ndarray) -> Self:
        span = range(-TAP_RADIUS, TAP_RADIUS + 1)
        flat = [(0, y, x) for y in span for x in span if abs(y * x) < TAP_RADIUS**2]
        across = [(-1, 0, 0), (1, 0, 0)] if dims == 3 else []
        offsets = np.array(flat + across)
        offsets = offsets[np.argsort(np.square(offsets * spacing).sum(axis=1), kind="stable")]
        distances = np.sqrt(np.square((offsets[:, None] - offsets) * spacing).sum(axis=2))
        return cls(offsets, distances**VARIOGRAM_POWER, margins)


@kernel
def predict(
    pixels: np.ndarray,
    known: np.ndarray,
    allowed: np.ndarray,
    luma: np.ndarray,
    offsets: np.ndarray,
    variogram: np.ndarray,
    margins: np.ndarray,
    places: np.ndarray,
    entries: np.ndarray,
    values: np.ndarray,
    positions: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Fill in these entries of the outputs. Colours share the weights of their `luma`; if that is empty, none share.

    The position is that of the example most alike, or -1 if nothing near is allowed.
    """
    depth, rows, columns, channels = pixels.shape
    most = len(offsets)
    taps, shifts = np.empty(most, np.int64), np.empty(most, np.int64)
    tone, present = np.zeros(3 * _PLANE, np.float32), np.zeros(3 * _PLANE, np.float32)
    raw, examples = np.zeros(3 * _PLANE, np.float64), np.zeros((most + 4) * _PLACES, np.float32)
    valid, unlike = np.zeros(_PLACES, np.float32), np.zeros(_PLACES, np.float32)
    summed, weights = np.zeros(_PLACES, np.float32), np.zeros(_PLACES, np.float32)
    gram = np.zeros((most + 4, most + 4), np.float64)
    for entry in entries:
        z, y, x = unravel(places[entry], (depth, rows, columns))
        count = 0
        for tap in range(most):
            k, j, i = z + offsets[tap, 0], y + offsets[tap, 1], x + offsets[tap, 2]
            if tap == 0 or (0 <= k < depth and 0 <= j < rows and 0 <= i < columns and known[k, j, i]):
                taps[count], shifts[count] = tap, _FIRST + (1 + k - z) * _PLANE + (j - y) * SIDE + i - x
                count += 1
        best, error = -1, 0.0
        for channel in range((1 if len(luma) else channels) if count > 1 else 0):
            span = _read(pixels, known, luma, channel, (z, y, x), margins, shifts[1], raw, tone, present)
            if channel == 0:
                _find_examples(present, shifts, count, valid, summed)
            _compare(tone, shifts, count, valid, examples, unlike, summed, weights)
            error += _fit(examples, weights, variogram, taps, count, gram) / (span * span)
            for shared in range(0 if len(luma) else channel, channels if len(luma) else channel + 1):
                first = pixels[z + offsets[taps[1], 0], y + offsets[taps[1], 1], x + offsets[taps[1], 2], shared]
                change = low = high = 0.0
                for at in range(2, count):
                    tap = taps[at]
                    step = pixels[z + offsets[tap, 0], y + offsets[tap, 1], x + offsets[tap, 2], shared] - first
                    change, low, high = change + gram[0, at] * step, min(low, step), max(high, step)
                values[entry, shared] = first + min(max(change, 1.25 * low - 0.25 * high), 1.25 * high - 0.25 * low)
        least = np.inf
        for place in range(_PLACES if count > 1 else 0):
            if summed[place] < least and valid[place]:
                j, i = y + (place + _FIRST) // SIDE - RADIUS, x + (place + _FIRST) % SIDE - RADIUS
                if allowed[z, j, i]:
                    best, least = (z * rows + j) * columns + i, summed[place]
        if best < 0:
            starts = max(z - margins[0], 0), max(y - margins[1], 0), max(x - margins[2], 0)
            stops = min(z + margins[0] + 1, depth), min(y + margins[1] + 1, rows), min(x + margins[2] + 1, columns)
            best = nearest_allowed(allowed, z, y, x, starts, stops)
            k, j, i = unravel(max(best, 0), (depth, rows, columns))
            for channel in range(channels if count == 1 else 0):
                values[entry, channel] = pixels[k, j, i, channel]
        positions[entry], errors[entry] = best, np.sqrt(error / (1 if len(luma) else channels))


@kernel
def _read(
    pixels: np.ndarray,
    known: np.ndarray,
    luma: np.ndarray,
    channel: int,
    centre: tuple[int, int, int],
    margins: np.ndarray,
    nearest: int,
    raw: np.ndarray,
    tone: np.ndarray,
    present: np.ndarray,
) -> float:
    """The surroundings in three slices, less the nearest tap and in units of their contrast. Returns their range."""
    z, y, x = centre
    depth, rows, columns, _ = pixels.shape
    start, stop = (0, 3 * _PLANE) if depth > 1 else (_PLANE, 2 * _PLANE)
    for at in range(start, stop):
        present[at] = 0
    up, aside = min(margins[1], RADIUS), min(margins[2], RADIUS)
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - up, 0), min(y + up + 1, rows)):
            line = (1 + k - z) * _PLANE + (j - y + RADIUS) * SIDE + RADIUS - x
            for i in range(max(x - aside, 0), min(x + aside + 1, columns)):
                column, to = np.uint64(i), np.uint64(line + i)  # unsigned, so that indexing looks for no negative
                value = 0.0 if len(luma) else pixels[k, j, column, channel]
                for colour in range(len(luma)):
                    value += luma[colour] * pixels[k, j, column, colour]
                raw[to], present[to] = value, known[k, j, column]
    origin, contrast, number, low, high = raw[nearest + _MIDDLE], 0.0, 0.0, 0.0, 0.0
    for at in range(start, stop):
        raw[at] = raw[at] - origin if present[at] else 0.0
        contrast, number = contrast + abs(raw[at]) * (1 / _PLANE), number + present[at]
        low, high = min(low, raw[at]), max(high, raw[at])
    gain = number / _PLANE / contrast if 1e-300 < contrast < np.inf else 0.0
    for at in range(start, stop):
        tone[at] = raw[at] * gain if gain else 0.0
    return (high - low) * gain if 0 < (high - low) * gain < np.inf else 1.0


@kernel
def _find_examples(present: np.ndarray, shifts: np.ndarray, count: int, valid: np.ndarray, summed: np.ndarray) -> None:
    for place in range(0, _PLACES, WIDE):
        whole = load_wide(_INSIDE, place)
        for tap in range(count):
            whole = whole * load_wide(present, shifts[tap] + place)
        store(valid, place, whole)
        store(summed, place, wide(0))


@kernel
def _compare(
    tone: np.ndarray,
    shifts: np.ndarray,
    count: int,
    valid: np.ndarray,
    examples: np.ndarray,
    unlike: np.ndarray,
    summed: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Step 2: each tap's row of examples, and their weights. How unlike each example is, is added to `summed`."""
    mass, spread = wide(0), wide(0)
    for place in range(0, _PLACES, WIDE):
        first = load_wide(tone, shifts[1] + place)
        store(examples, place, load_wide(tone, shifts[0] + place) - first)
        linear, squares, share = wide(0), wide(0), np.float32(0)
        for tap in range(1, count):
            value, closeness = load_wide(tone, shifts[tap] + place), _CLOSENESS[tap]
            store(examples, tap * _PLACES + place, value - first)
            off = value - wide(tone[shifts[tap] + _MIDDLE])
            linear, squares, share = (
                linear + wide(closeness) * off,
                squares + wide(closeness) * off * off,
                share + closeness,
            )
        difference = squares - wide(MEAN_COMPENSATION / share) * linear * linear
        store(unlike, place, difference)
        store(summed, place, load_wide(summed, place) + squares)
        mass, spread = mass + load_wide(valid, place), spread + load_wide(valid, place) * difference
    scale = wide(LIKENESS * total(spread) / max(total(mass), 1) + 1e-12)
    for place in range(0, _PLACES, WIDE):
        likeness = scale / (scale + load_wide(unlike, place))
        store(weights, place, load_wide(valid, place) * load_wide(_NEARNESS, place) * likeness * likeness)


@kernel
def _fit(
    examples: np.ndarray, weights: np.ndarray, variogram: np.ndarray, taps: np.ndarray, count: int, gram: np.ndarray
) -> float:
    """Step 3. Leaves the weights of the taps after the first in `gram[0, 2:]`, and returns the mean squared error."""
    mass, squares = wide(0), wide(0)
    for place in range(0, _PLACES, WIDE):
        weight = load_wide(weights, place)
        mass, squares = mass + weight, squares + weight * weight
    for row in range(count):
        for column in range(0, row + 1 if row != 1 else 0, 4):
            a = b = c = d = wide(0)
            for place in range(0, _PLACES, WIDE):
                weighted = load_wide(weights, place) * load_wide(examples, row * _PLACES + place)
                at = column * _PLACES + place
                a, b = a + weighted * load_wide(examples, at), b + weighted * load_wide(examples, at + _PLACES)
                c += weighted * load_wide(examples, at + 2 * _PLACES)
                d += weighted * load_wide(examples, at + 3 * _PLACES)
            gram[row, column], gram[row, column + 1] = total(a), total(b)
            gram[row, column + 2], gram[row, column + 3] = total(c), total(d)
    seen, smooth = 1e-20, 1e-20
    for row in range(2, count):
        seen, smooth = seen + gram[row, row], smooth + 2 * variogram[taps[row], taps[1]]
    effective = max(total(mass) ** 2 / (total(squares) + 1e-30), 1e-3)
    prior = PRIOR_EXAMPLES / effective * seen / smooth
    for row in range(2, count):
        for column in range(row + 1):
            own, other = taps[row], taps[column]
            gram[row, column] += prior * (variogram[own, taps[1]] + variogram[other, taps[1]] - variogram[own, other])
    # Cholesky's factor replaces the lower triangle, and the right side in column 0 is solved for along with it.
    residual = gram[0, 0] + prior * 2 * variogram[0, taps[1]]
    for row in range(2, count):
        for column in range(2, row + 1):
            rest = gram[row, column]
            for inner in range(2, column):
                rest -= gram[np.uint64(row), np.uint64(inner)] * gram[np.uint64(column), np.uint64(inner)]
            gram[row, column] = rest * gram[column, column] if column < row else 1 / np.sqrt(max(rest, 1e-7 * seen))
        for inner in range(2, row):
            gram[row, 0] -= gram[row, inner] * gram[inner, 0]
        gram[row, 0] *= gram[row, row]
        residual -= gram[row, 0] ** 2
    for row in range(count - 1, 1, -1):
        rest = gram[row, 0]
        for later in range(row + 1, count):
            rest -= gram[later, row] * gram[0, later]
        gram[0, row] = rest * gram[row, row]
    return max(residual, 0.0) / (total(mass) + 1e-10)
