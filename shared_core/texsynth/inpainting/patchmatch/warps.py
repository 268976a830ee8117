"""Turned, mirrored and scaled patches. Each warp of the window is one more page of the atlas, laid over the window."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from texsynth.core.boxes import Box, between, bounds, box_shape, corner, overlap, whole, widened
from texsynth.core.morphology import erode
from texsynth.core.vectors import NARROW
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.self_similarity import MOST, Similarity
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.matching.patchmatch.field import NearestNeighborField

# A similarity's matches cost e to this times its misfit more: about what a plain offset pays that fits as well.
MISFIT_PENALTY = 3.0
ALIGNMENT = 8.0  # times the usual distance penalty, for leaving the place that a similarity points to
ANGLES = (-70, -45, -22, 22, 45, 70, 90, 180)  # degrees; with a layout, patches may turn so far
MOST_WARPS = MOST + len(ANGLES) + 2  # with the two mirror images
TURN_PENALTY = 5.0
TURN_REACH = 1.2  # of the hole's thickness: how far beyond the hole turned patches are taken from
LEAST_USE = 0.005  # the share of the patches that a warp must supply to be kept at the next level
_MARGIN = 8  # pixels around what a page is needed for


@dataclass(frozen=True, eq=False)
class Warp:
    matrix: np.ndarray  # from a full-size pixel (x, y, 1) of the page to the window's
    penalty: float  # the factor on the cost of its patches
    alignment: float  # 0 if a patch may come from anywhere on the page


def similarity_warp(similarity: Similarity) -> Warp:
    return Warp(similarity.matrix, math.exp(MISFIT_PENALTY * similarity.misfit), ALIGNMENT)


def turns(hole: np.ndarray) -> list[Warp]:
    """Rotations and mirror images about the hole's middle."""
    _, rows, columns = bounds(hole)
    middle = np.array([columns.start + columns.stop, rows.start + rows.stop]) // 2
    linear = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in np.radians(ANGLES)]
    linear += [np.diag([-1.0, 1]), np.diag([1.0, -1])]
    return [Warp(np.block([[m, (middle - m @ middle)[:, None]], [0, 0, 1]]), TURN_PENALTY, 0) for m in linear]


def first_boxes(warps: list[Warp], level: HoleLevel) -> list[Box | None]:
    """The part of each warp that a level needs before anything is known of its use."""
    reaches = [_MARGIN + (0 if warp.alignment else int(TURN_REACH * level.thickness)) for warp in warps]
    return [widened(bounds(level.hole), (0, reach, reach), level.hole.shape) for reach in reaches]


def used_boxes(count: int, coarse: NearestNeighborField, above: HoleLevel, level: HoleLevel) -> list[Box | None]:
    """The parts of the last `count` pages that the level above draws on, at this level."""
    arrays = coarse.atlas.arrays
    boxes: list[Box | None] = []
    matches = coarse.matches.source[coarse.canvas.cells]
    places = np.transpose(np.unravel_index(matches[matches >= 0], arrays.shape))
    pages = arrays.page_of_row[places[:, 1]]
    for page in range(len(arrays.frames) - count, len(arrays.frames)):
        used = (places[pages == page] - arrays.frames[page]) * above.factors
        if len(used) <= LEAST_USE * len(places):
            boxes.append(None)
            continue
        margin = np.add(level.radii, (0, _MARGIN, _MARGIN))
        boxes.append(
            overlap(between(used.min(axis=0) - margin, used.max(axis=0) + margin + 1), whole(level.hole.shape))
        )
    return boxes


def warped_page(warp: Warp, level: HoleLevel, box: Box | None) -> Page:
    """A box of the warped window; an empty page for none."""
    window, count = level.pages[0], level.features.shape[-1]
    if box is None:
        return Page(np.zeros((1, 1, 1, count), np.float32), np.zeros((1, 1, 1), bool))
    _, rows, columns = level.spacing
    to_full_size = np.array([[columns, 0, (columns - 1) / 2], [0, rows, (rows - 1) / 2], [0, 0, 1]])
    matrix = np.linalg.inv(to_full_size) @ warp.matrix @ to_full_size @ _translation(corner(box))
    _, height, width = box_shape(box)
    reached = _mapped(matrix, np.array([0, 0, height, height]), np.array([0, width, 0, width]))
    part = overlap(between((0, *reached.min(axis=1) - 4), (1, *reached.max(axis=1) + 4)), whole(level.hole.shape))
    if part is None:
        return warped_page(warp, level, None)
    matrix = _translation(-corner(part)) @ matrix

    def warped(values: np.ndarray, interpolation: int) -> np.ndarray:
        return cv2.warpPerspective(values, matrix, (width, height), flags=interpolation | cv2.WARP_INVERSE_MAP)

    source = window.features[part][0]
    groups = [np.ascontiguousarray(source[..., first : first + NARROW]) for first in range(0, count, NARROW)]
    features = np.concatenate([warped(group, cv2.INTER_CUBIC) for group in groups], axis=-1)
    reach = 2 if rows == 1 else 1  # a cubic's taps; at a coarser level a masked pixel is near enough to its neighbours
    allowed = warped(erode(window.allowed[part], (0, reach, reach))[0].view(np.uint8), cv2.INTER_NEAREST)
    return Page(features[None], allowed.view(bool)[None], (0, box[1].start, box[2].start))


def unwarped(indices: np.ndarray, atlas: Atlas, warps: list[Warp]) -> np.ndarray:
    """Indices into the finest atlas, with those on a warp's page replaced by the window's nearest pixel."""
    arrays, indices = atlas.arrays, indices.copy()
    rows, columns = np.divmod(indices, arrays.shape[2])
    pages = arrays.page_of_row[rows % arrays.shape[1]]
    for page, warp in enumerate(warps, len(arrays.frames) - len(warps)):
        on_it, (_, top, left) = np.flatnonzero(pages == page), arrays.frames[page]
        y, x = np.rint(_mapped(warp.matrix, rows[on_it] - top, columns[on_it] - left)).astype(np.int64)
        indices[on_it] = (y + arrays.frames[0, 1]) * arrays.shape[2] + x + arrays.frames[0, 2]
    return indices


def _translation(by: np.ndarray) -> np.ndarray:
    return np.array([[1, 0, by[2]], [0, 1, by[1]], [0, 0, 1.0]])


def _mapped(matrix: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    across, down, depth = (row[0] * x + row[1] * y + row[2] for row in matrix)
    return np.array([down, across]) / depth
