"""Sharp pictures for the default method to learn from, and the pairs of patches that they give."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from texsynth.core.resampling import reduced_everywhere, resize
from texsynth.upscaling.examples.jpeg import Compression
from texsynth.upscaling.examples.regression import Footprint

# Angles and scales at which a small picture is seen again. The learner adds quarter turns and mirror images.
_AUGMENTATIONS = ((22, 1.0), (45, 1.0), (11, 1.0), (33, 1.0), (6, 0.9), (28, 0.8), (39, 0.7))
_LEAVES_SIDE, _LEAVES_OVERSAMPLING = 400, 3
_SMALLEST_LEAF = 10  # pixels
_LARGEST_LEAF = 240
_PIXELS_PER_LEAF = 40
_CONTRAST_PREFERENCE = 0.5  # patches are drawn in proportion to this power of their contrast


class TrainingImage(NamedTuple):
    """One band of a sharp picture."""

    band: np.ndarray
    allowed: np.ndarray
    noise: float = 0.0  # to be added to its reduction, so that it resembles the image


def augmented(images: list[TrainingImage], pixels: int) -> Iterator[TrainingImage]:
    """The images, then turned and reduced copies of them until there are about so many pixels."""
    yield from images
    copies = pixels // max(sum(image.band.size for image in images), 1) - 1
    for angle, scale in _AUGMENTATIONS[: max(copies, 0)]:
        for band, allowed, noise in images:
            rows, columns = shape = tuple(math.ceil(side * scale) for side in band.shape)
            turn = cv2.getRotationMatrix2D((columns / 2, rows / 2), angle, 1)
            area = cv2.resize(allowed.view(np.uint8), (columns, rows), interpolation=cv2.INTER_NEAREST)
            band, area = (
                cv2.warpAffine(picture, turn, (columns, rows), flags=how, borderMode=cv2.BORDER_REFLECT)
                for picture, how in ((resize(band, shape), cv2.INTER_LANCZOS4), (area, cv2.INTER_NEAREST))
            )
            yield TrainingImage(band, area.view(bool), noise)


@cache
def dead_leaves() -> np.ndarray:
    """Overlapping ellipses of all sizes, which have the edges and corners of photographs.

    This is the dead leaves model. It supplies the training pairs that a small or plain image lacks.
    """
    random = np.random.default_rng(0)
    side, count = _LEAVES_SIDE * _LEAVES_OVERSAMPLING, _LEAVES_SIDE**2 // _PIXELS_PER_LEAF
    canvas = np.zeros((side, side), np.uint8)
    # The same area is covered at every scale.
    lengths = np.sort(random.uniform(_LARGEST_LEAF**-2, _SMALLEST_LEAF**-2, count)) ** -0.5 * _LEAVES_OVERSAMPLING
    for length, (x, y, width, angle, grey) in zip(lengths, random.random((count, 5)), strict=True):
        box = (x * side, y * side), (length, length * (0.1 + 0.9 * width) ** 1.5), 180 * angle
        cv2.ellipse(canvas, box, (int(256 * grey),), -1)
    return resize(canvas / np.float32(255), (_LEAVES_SIDE,) * 2, "gaussian")


def pairs(
    image: TrainingImage,
    count: int,
    geometry: Footprint,
    reduction: str,
    random: np.random.Generator,
    compression: Compression | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` flat patches of the image's reduction, and the sharp block under the middle of each; or none."""
    (band, allowed, noise), (high, wide) = image, geometry.block
    block = np.ones(geometry.block, np.uint8)
    whole = cv2.erode(allowed.view(np.uint8), block, anchor=(0, 0), borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
    if not count or not whole.any():
        return np.empty((0, geometry.size), np.float32), np.empty((0, block.size), np.float32)
    small = reduced_everywhere(band, geometry.block, reduction)
    contrast = cv2.blur(np.abs(cv2.Laplacian(small, -1)), (wide + 1, high + 1))
    shares = np.cumsum((np.maximum(contrast, 1e-9) ** _CONTRAST_PREFERENCE * whole).ravel(), dtype=float)
    y, x = np.unravel_index(np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]), band.shape)
    if noise:
        small += noise * random.standard_normal(small.shape, np.float32)
    if compression:
        for top, left in itertools.product(range(min(high, len(small))), range(min(wide, small.shape[1]))):
            small[top::high, left::wide] = compression.imitated(small[top::high, left::wide])
    down, across = geometry.radii[0] * high, geometry.radii[1] * wide
    padded = np.pad(small, ((down, down), (across, across)), "symmetric")
    patches = sliding_window_view(padded, (2 * down + 1, 2 * across + 1))[:, :, ::high, ::wide]
    return patches[y, x].reshape(count, -1), sliding_window_view(band, block.shape)[y, x].reshape(count, -1)


def shuffled(drawn: list[tuple[np.ndarray, np.ndarray]], random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Several images' pairs together, in random order."""
    order = random.permutation(sum(len(patches) for patches, _ in drawn))
    patches, blocks = (np.concatenate(column).take(order, axis=0) for column in zip(*drawn, strict=True))
    return patches, blocks
