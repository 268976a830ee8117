"""Marks on an editor's preview: where a result was copied from, the flaws that were found, and what was painted."""

from collections.abc import Sequence

import cv2
import numpy as np

from texsynth.core.boxes import Box, between, box_shape, corner
from texsynth.core.copy_map import CopyMap
from texsynth.host.editor.regions import CELL
from texsynth.host.region import Region


def copied_from(copy_map: CopyMap | None, origin: np.ndarray) -> list[Region]:
    """Boolean regions, true at each pixel of the first source that was copied. That has its corner at `origin`."""
    if copy_map is None:
        return []
    positions = copy_map._positions[copy_map._sources == 0]  # `position` would be as large as the image
    points = np.column_stack(np.unravel_index(positions, copy_map.source_shapes[0]))
    cells = points[:, 0] // CELL * copy_map.source_shapes[0][1] + points[:, 1] // CELL
    order = np.argsort(cells)
    groups = np.split(points[order] + origin, np.flatnonzero(np.diff(cells[order])) + 1)
    return [_marked(group) for group in groups if len(group)]


def _marked(points: np.ndarray) -> Region:
    box = between(points.min(axis=0), points.max(axis=0) + 1)
    values = np.zeros(box_shape(box), bool)
    values[tuple((points - corner(box)).T)] = True
    return Region(box, values)


def separate_parts(region: Region) -> list[Box]:
    """The box of each connected part of a boolean region."""
    statistics = cv2.connectedComponentsWithStats(region.values.view(np.uint8))[2][1:]
    starts = statistics[:, [cv2.CC_STAT_TOP, cv2.CC_STAT_LEFT]] + corner(region.box)
    sides = statistics[:, [cv2.CC_STAT_HEIGHT, cv2.CC_STAT_WIDTH]]
    return [between(start, stop) for start, stop in zip(starts, starts + sides, strict=True)]


def painted(dabs: Sequence[Sequence[int]], box: Box) -> np.ndarray:
    """True in a box of the canvas where a brush has been. A dab is a disc's column, row and radius."""
    covered, (top, left) = np.zeros(box_shape(box), np.uint8), corner(box).tolist()
    for x, y, radius in dabs:
        cv2.circle(covered, (x - left, y - top), radius, 1, cv2.FILLED)
    return covered.view(bool)
