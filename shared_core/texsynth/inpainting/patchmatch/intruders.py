"""Things near a hole that its rim does not call for, and that so must not be copied into it.

A thing is an intruder if it looks like nothing on the rim, does not reach the rim, and is not one of several alike.
So a bird or an ornament is one, while a row of windows or a sky of stars goes on.
"""

import cv2
import numpy as np

from texsynth.core.kernels import kernel
from texsynth.core.morphology import dilate
from texsynth.core.vectors import NARROW, load_narrow, narrow, total
from texsynth.inpainting.patchmatch.levels import HoleLevel, bar, overview

THICKNESS = 16  # pixels; they are looked for at the first level where the hole is no thicker
RIM_WIDTH = 2  # pixels
STRIKING = 0.15  # in features: the distance from all that is on the rim at which a thing counts
FRINGE = 0.5  # the share of that distance down to which a pixel is a part of the thing
ALIKE = 0.7  # the correlation at which two things look alike
SEVERAL = 3
MOST_TESTED = 16  # things; among more, the smaller ones count as texture
_RIM_SAMPLES = 200
_CONTEXT = 2  # pixels around a thing that are compared along with it


def bar_intruders(levels: list[HoleLevel]) -> list[HoleLevel]:
    """Bar those things from being copied in a flat picture, and return the levels that are left."""
    number = overview(levels, THICKNESS)
    intruders = find_intruders(levels[number])
    return bar(levels, intruders, number) if intruders.any() else levels


def find_intruders(level: HoleLevel) -> np.ndarray:
    """True at their pixels, for a level of a flat picture."""
    known, near = level.share[0] > 0.9, dilate(level.hole, (0, RIM_WIDTH, RIM_WIDTH))[0]
    features = np.ascontiguousarray(level.features[0])
    rim = features[near & known]
    intruders = np.zeros(known.shape, bool)
    if not len(rim):
        return intruders
    strangeness = _distances(features, rim[:: len(rim) // _RIM_SAMPLES + 1].copy(), FRINGE * STRIKING) * known
    _, things, boxes, _ = cv2.connectedComponentsWithStats((strangeness > FRINGE * STRIKING).view(np.uint8))
    beside_rim = dilate(near[None], (0, 1, 1))[0]
    striking = np.setdiff1d(things[strangeness > STRIKING], things[beside_rim])
    tone = np.where(known, level.tone(features), level.tone(rim).mean())
    for thing in striking[np.argsort(-boxes[striking, cv2.CC_STAT_AREA], kind="stable")][:MOST_TESTED]:
        if not _is_repeated(tone, *boxes[thing, :4]):
            intruders |= things == thing
    return dilate(intruders[None], (0, 1, 1))[0]


def _is_repeated(tone: np.ndarray, left: int, top: int, width: int, height: int) -> bool:
    rows = slice(max(top - _CONTEXT, 0), top + height + _CONTEXT)
    columns = slice(max(left - _CONTEXT, 0), left + width + _CONTEXT)
    likeness = cv2.matchTemplate(tone, tone[rows, columns], cv2.TM_CCOEFF_NORMED)
    for _ in range(SEVERAL):
        y, x = np.unravel_index(likeness.argmax(), likeness.shape)
        if likeness[y, x] < ALIKE:
            return False
        likeness[max(y - height, 0) : y + height + 1, max(x - width, 0) : x + width + 1] = 0
    return True


@kernel
def _distances(features: np.ndarray, examples: np.ndarray, enough: float) -> np.ndarray:
    """From each pixel to the nearest of (N, F) examples, or to any that is near enough."""
    rows, columns, count = features.shape
    distances, nearest = np.empty(rows * columns, np.float32), 0
    for pixel in range(rows * columns):
        least, example = np.inf, nearest  # the last pixel's is likely to serve
        for _ in range(len(examples)):
            squares = narrow(0)
            for group in range(0, count, NARROW):
                off = load_narrow(features, pixel * count + group) - load_narrow(examples, example * count + group)
                squares += off * off
            if total(squares) < least:
                least, nearest = total(squares), example
                if least < enough**2:
                    break
            example = example + 1 if example + 1 < len(examples) else 0
        distances[pixel] = np.sqrt(least)
    return distances.reshape(rows, columns)
