"""Lamps and glints in linear light, which are far brighter than what surrounds them.

A sharp filter rings by a tenth of a step, which beside a lamp is many times the light that is there. So the excess is
taken out of the picture, and enlarged by itself in a way that keeps its energy and never goes below zero.
"""

from dataclasses import replace

import cv2
import numpy as np

from texsynth.upscaling.grids import GridPair

# A highlight is so many times brighter than the darkest pixel near it. Other data than colour is often measured, and
# should keep reducing to its input for as long as any picture can.
COLOUR_CONTRAST, DATA_CONTRAST = 16.0, 100.0
KEPT_CONTRAST = 3.0  # what stays in the picture, beside the darker pixel
_RISE, _REACH = 2.0, 12  # and how that grows with each pixel of distance, so that what stays has no step of its own
_AROUND = np.ones((3, 3), np.uint8)
_ROUNDS = 6


def ceiling(brightness: np.ndarray, white: float, dim: float, contrast: float) -> np.ndarray:
    """The most that stays in the picture at each pixel. Darkness counts as no darker than `dim`."""
    ground = cv2.erode(np.maximum(brightness, dim), _AROUND)
    darkest = cv2.erode(ground, _AROUND)
    peaks = (brightness > white) & (brightness > contrast * darkest) & (darkest > 0)
    if not peaks.any():
        return np.full_like(brightness, np.inf)
    for _ in range(_REACH):
        ground = np.minimum(ground, _RISE * cv2.erode(ground, _AROUND))
    kept = KEPT_CONTRAST * ground
    above = brightness > kept
    _, shapes = cv2.connectedComponents(above.view(np.uint8))
    return np.where(above & np.isin(shapes, shapes[peaks]), kept, np.inf)


def enlarged_light(light: np.ndarray, grids: GridPair) -> np.ndarray:
    """A smooth, positive channel with the same light over each small pixel, by Richardson and Lucy's iteration."""
    areas = replace(grids, reduction="area")
    large = grids.spread(light)
    for _ in range(_ROUNDS):
        large *= grids.spread(light / np.maximum(areas.reduce(large), 1e-300))
    return large * grids.nearest(light / np.maximum(areas.reduce(large), 1e-300))
