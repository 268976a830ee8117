"""Series and shots whose hidden pixels are known."""

import cv2
import numpy as np
from scipy import ndimage

from pictures import clouds


def specimen(shape, seed=0):
    """From about 50 to 250, with coarse and fine detail."""
    return 50 + 120 * clouds(shape, 5, seed) + 80 * clouds(shape, 1.5, seed + 100)


def filmed(path, shape=(72, 72), *, noise=1.0, bleaching=1.0, bend=0.0, seed=0):
    """The specimen, seen from each position of a path."""
    scene, grid = specimen(tuple(side + 60 for side in shape), seed), np.indices(shape) + 30.0
    wave = bend * np.sin(grid[::-1] / 25)
    frames = [
        bleaching**time * ndimage.map_coordinates(scene, grid + np.reshape(at, (-1, *[1] * len(shape))) + time * wave)
        for time, at in enumerate(path)
    ]
    return np.float32(frames + np.random.default_rng(seed).normal(0, noise, np.shape(frames)))


def drift(count, step):
    return np.outer(np.arange(count) - count // 2, step)


def landscape(shape=(240, 300), seed=0):
    grey = specimen(shape, seed)
    return np.dstack([0.6 * grey + 70 * clouds(shape, 12, seed + n) for n in (1, 2, 3)]).round().astype(np.uint8)


def shot_of(photo, *, angle=4.0, scale=1.0, gains=(0.8, 0.9, 0.7), gamma=1.1):
    """From a camera that is turned, zoomed and set otherwise."""
    rows, columns = photo.shape[:2]
    side = round(scale * max(rows, columns))
    matrix = cv2.getRotationMatrix2D((columns / 2, rows / 2), angle, scale)
    matrix[:, 2] += (side - columns) / 2 + 3, (side - rows) / 2 - 5
    source = photo if scale >= 1 else cv2.GaussianBlur(photo, (0, 0), 0.3 / scale)
    moved = cv2.warpAffine(source, matrix, (side, side), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    return (255 * (moved / 255) ** gamma * gains).round().astype(np.uint8)
