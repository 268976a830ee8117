"""Generated ground for growing textures from, and how straight a grown texture's joins are."""

import cv2
import numpy as np


def pebbles(shape, size, lighter=0.0, coarser=0.0, seed=0):
    """Shaded stones about `size` pixels long. Light rises by the share `lighter` to the right, and size downwards."""
    rng, ground = np.random.default_rng(seed), np.full((*shape, 3), 35, np.float32)
    finest = 1 - coarser / 2
    for _ in range(int(5 * (shape[0] + 2 * size) * (shape[1] + 2 * size) / (finest * size) ** 2)):
        y, x = rng.uniform(-size, np.add(shape, size))
        scale = 1 + coarser * (np.clip(y / shape[0], 0, 1) - 0.5)
        if coarser and rng.random() > (finest / scale) ** 2:  # so that the stones cover the ground evenly
            continue
        long = size / 2 * rng.uniform(0.6, 1.3) * scale
        short, turn = long * rng.uniform(0.6, 0.9), np.exp(1j * rng.uniform(0, np.pi))
        colour = rng.uniform(90, 190) * rng.normal(1, 0.04, 3)
        box = tuple(
            slice(*np.clip([at - 1.2 * long, at + 1.2 * long + 1], 0, side).astype(int))
            for at, side in zip((y, x), shape, strict=True)
        )
        rows, columns = np.ogrid[box]
        place = (columns - x + 1j * (rows - y)) * turn
        radius = np.hypot(place.real / long, place.imag / short)[..., None]
        shaded = ground[box] * np.clip(0.35 + 3.3 * (radius - 1), 0.35, 1)
        stone = colour * (0.55 + 0.45 * np.sqrt(np.clip(1 - radius**2, 0, 1)))
        ground[box] = shaded + np.clip((1 - radius) * short, 0, 1) * (stone - shaded)
    ground *= 1 + lighter * np.linspace(-0.5, 0.5, shape[1])[:, None]
    return (ground + rng.normal(0, 3, (*shape, 1))).clip(0, 255).astype(np.uint8)


def straight_share(result, sample, length=24):
    """The share of a grown texture's seams that runs exactly along a row or a column for so many pixels."""
    height, width = sample.shape[:2]
    origins = result.copy_map.apply(np.arange(height * width, dtype=np.int32).reshape(height, width))
    seams = [(np.diff(origins, axis=1) != 1).T, np.diff(origins, axis=0) != width]
    line = np.ones((1, length), np.uint8)
    straight = [cv2.morphologyEx(np.ascontiguousarray(one, np.uint8), cv2.MORPH_OPEN, line) for one in seams]
    return sum(one.sum() for one in straight) / max(sum(one.sum() for one in seams), 1)


def straightest_step(image, length=80):
    """The highest mean step along so many pixels of a row or a column."""
    grey = np.atleast_3d(image).mean(axis=2)
    steps = [cv2.blur(np.abs(np.diff(one, axis=0)), (length, 1)) for one in (grey, grey.T)]
    return max(one[:, length // 2 : -length // 2].max() for one in steps)  # near the ends, a run would count twice
