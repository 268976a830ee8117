"""What foretells a filled pixel's error, from the picture with its fill alone.

Rays go from the pixel to the hole's rim: the error is large where they are long, where they end on rough or unlike
values, and where the fill differs from those. Rings around the pixel say how much it stands out from the fill itself.
"""

import itertools
import math

import numpy as np

from texsynth.core.kernels import inlined, kernel

RINGS = 1.0, 2.5, 5.0, 12.0  # their radii, in the finest pixels
BEHIND_THE_RIM = 1, 3, 7  # steps along a ray, past its end, at which roughness is measured
MARGIN = 12  # pixels around a hole that are looked at
RAYS = 16  # in a flat picture
RECOVERED, DEPTH, MISFIT, SPREAD, OFFSET, RIM_ROUGHNESS, FAR_ROUGHNESS, FIRST_RING = range(8)
COUNT = FIRST_RING + 2 * len(RINGS)


def predictors(
    pixels: np.ndarray,
    known: np.ndarray,
    readable: np.ndarray,
    places: np.ndarray,
    recovered: np.ndarray,
    spacing: tuple[float, ...],
    *,
    labels: bool,
) -> np.ndarray:
    """(N, C, COUNT), for (N, 3) places in float64 pixels. From the misfit on, they are in the pixels' unit.

    `readable` is what is `known` or filled. Two labels differ by 1, or not at all.
    """
    found = np.zeros((len(places), pixels.shape[-1], COUNT))
    _measure(pixels, known, readable, places, _directions(len(pixels) > 1) / spacing, labels, found)
    found[..., RECOVERED] = recovered[:, None]
    return found


def _directions(in_volume: bool) -> np.ndarray:
    if in_volume:
        steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if np.count_nonzero(step) in (1, 3)])
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)
    angles = np.arange(RAYS) * 2 * np.pi / RAYS
    return np.column_stack([np.zeros(RAYS), np.sin(angles), np.cos(angles)])


@inlined
def _along(place: np.ndarray, direction: np.ndarray, distance: float, shape: tuple[int, ...]) -> tuple[int, int, int]:
    """The pixel so far from a place; its z is -1 if that is outside the picture."""
    z = place[0] + round(distance * direction[0])
    y = place[1] + round(distance * direction[1])
    x = place[2] + round(distance * direction[2])
    return z if 0 <= z < shape[0] and 0 <= y < shape[1] and 0 <= x < shape[2] else -1, y, x


@inlined
def _difference(first: float, second: float, labels: bool) -> float:
    return 1.0 * (first != second) if labels else first - second


@kernel
def _measure(
    pixels: np.ndarray,
    known: np.ndarray,
    readable: np.ndarray,
    places: np.ndarray,
    directions: np.ndarray,
    labels: bool,
    found: np.ndarray,
) -> None:
    shape, channels = known.shape, pixels.shape[3]
    for n in range(len(places)):
        place, own = places[n], found[n]
        values = pixels[place[0], place[1], place[2]]
        weights = nearness = 1e-12
        for direction in directions:
            distance = 1.0
            z, y, x = _along(place, direction, distance, shape)
            while z >= 0 and not known[z, y, x]:
                distance += 1 + distance // 16
                z, y, x = _along(place, direction, distance, shape)
            if z < 0:
                continue
            weight = distance**-2
            weights += weight
            nearness += 1 / distance
            for channel in range(channels):
                step = _difference(pixels[z, y, x, channel], values[channel], labels)
                own[channel, MISFIT] += weight * abs(step)
                own[channel, OFFSET] += weight * step
                own[channel, SPREAD] += weight * step * step
            for behind in BEHIND_THE_RIM:
                k, j, i = _along(place, direction, distance + behind, shape)
                if k >= 0 and known[k, j, i]:
                    for channel in range(channels):
                        step = abs(_difference(pixels[k, j, i, channel], pixels[z, y, x, channel], labels))
                        own[channel, RIM_ROUGHNESS] += weight * step * (behind == 1)
                        own[channel, FAR_ROUGHNESS] += step / (len(directions) * len(BEHIND_THE_RIM))
                    z, y, x = k, j, i
        for channel in range(channels):
            offset = own[channel, OFFSET] / weights
            own[channel, DEPTH] = min(len(directions) / nearness, shape[1] + shape[2])
            own[channel, MISFIT] /= weights
            own[channel, RIM_ROUGHNESS] /= weights
            own[channel, OFFSET] = abs(offset)
            own[channel, SPREAD] = math.sqrt(max(own[channel, SPREAD] / weights - offset**2, 0))
        for ring in range(len(RINGS)):
            mean, spread, count = FIRST_RING + 2 * ring, FIRST_RING + 2 * ring + 1, 1e-12
            for direction in directions:
                z, y, x = _along(place, direction, RINGS[ring], shape)
                if z >= 0 and readable[z, y, x]:
                    count += 1
                    for channel in range(channels):
                        step = _difference(pixels[z, y, x, channel], values[channel], labels)
                        own[channel, mean] += step
                        own[channel, spread] += step * step
            for channel in range(channels):
                own[channel, mean] = abs(own[channel, mean]) / count
                own[channel, spread] = math.sqrt(max(own[channel, spread] / count - own[channel, mean] ** 2, 0))
