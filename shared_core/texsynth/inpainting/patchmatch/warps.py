"""Turned, mirrored and scaled patches. Each warp of the window is one more page of the atlas, laid over the window."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from texsynth.core.boxes import Box, between, bounds, box_shape, corner, overlap, whole, widened
from texsynth.core.kernels import kernel, unravel
from texsynth.core.morphology import erode
from texsynth.core.vectors import NARROW
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.self_similarity import MOST, Similarity
from texsynth.matching.patchmatch.atlas import AtlasArrays, Page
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
    return [widened(level.box, (0, reach, reach), level.hole.shape) for reach in reaches]


def used_boxes(coarse: NearestNeighborField, above: HoleLevel, level: HoleLevel) -> list[Box | None]:
    """For each page of the level above, the part that it draws on, at this level; None if it hardly does."""
    arrays, cells = coarse.atlas.arrays, coarse.canvas.cells
    margin, boxes = np.add(level.radii, (0, _MARGIN, _MARGIN)), []
    for frame, (uses, *ends) in zip(arrays.frames, _uses(arrays, coarse.matches.source, cells), strict=True):
        first, last = (np.reshape(ends, (2, 3)) - frame) * above.factors
        box = overlap(between(first - margin, last + margin + 1), whole(level.hole.shape))
        boxes.append(box if uses > LEAST_USE * len(cells) else None)
    return boxes


@kernel
def _uses(atlas: AtlasArrays, sources: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each page: how many matches lie on it, and their least and greatest place along each axis."""
    found = np.zeros((len(atlas.frames), 7), np.int64)
    for cell in cells:
        if sources[cell] >= 0:
            place = unravel(sources[cell], atlas.shape)
            page = atlas.page_of_row[place[1]]
            for axis in range(3):
                found[page, 1 + axis] = min(found[page, 1 + axis], place[axis]) if found[page, 0] else place[axis]
                found[page, 4 + axis] = max(found[page, 4 + axis], place[axis])
            found[page, 0] += 1
    return found


def warped_page(warp: Warp, level: HoleLevel, box: Box | None) -> Page:
    """A box of the warped window; an empty page for none."""
    count = level.count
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

    source = level.window.part(part).features[0]
    groups = [source[..., first : first + NARROW] for first in range(0, count, NARROW)]
    groups = [warped(group, cv2.INTER_CUBIC) for group in groups]
    features = groups[0] if len(groups) == 1 else np.concatenate(groups, axis=-1)
    reach = 2 if rows == 1 else 1  # a cubic's taps; at a coarser level a masked pixel is near enough to its neighbours
    allowed = warped(erode(level.allowed[part], (0, reach, reach))[0].view(np.uint8), cv2.INTER_NEAREST)
    return Page(features[None], allowed.view(bool)[None], (0, box[1].start, box[2].start))


def _translation(by: np.ndarray) -> np.ndarray:
    return np.array([[1, 0, by[2]], [0, 1, by[1]], [0, 0, 1.0]])


def _mapped(matrix: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    across, down, depth = (row[0] * x + row[1] * y + row[2] for row in matrix)
    return np.array([down, across]) / depth
