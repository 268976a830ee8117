"""Polygons, ellipses and lines as masks, one box at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from texsynth.core.boxes import Box, between, box_shape, corner, overlap, overlapping, whole, within
from texsynth.core.regridding import nearest, transform_points

_ELLIPSE_POINTS = 180  # the outline is then within half a pixel up to a radius of 3000
_FRACTION_BITS = 4  # OpenCV takes coordinates as fixed-point numbers


@dataclass(frozen=True, eq=False)
class FlatShape:
    """One flat shape, in the grid's coordinates."""

    points: np.ndarray
    plane: tuple[int, ...]  # the two axes that it lies along
    width: int  # of a line; 0 for a filled shape
    box: Box

    @cached_property
    def pixels(self) -> np.ndarray:
        """Drawn once and whole, since OpenCV's clipping would make an edge depend on the box that is read."""
        canvas = np.zeros([box_shape(self.box)[axis] for axis in self.plane], np.uint8)
        columns_first = (self.points - corner(self.box))[:, self.plane[::-1]]
        outline = [np.rint(columns_first * 2**_FRACTION_BITS).astype(np.int32)]
        if self.width:
            cv2.polylines(canvas, outline, False, (1,), self.width, shift=_FRACTION_BITS)
        else:
            cv2.fillPoly(canvas, outline, (1,), shift=_FRACTION_BITS)
        others = [axis for axis in range(len(self.box)) if axis not in self.plane]
        return np.broadcast_to(np.expand_dims(canvas.view(bool), tuple(others)), box_shape(self.box))


def rasterize(shapes: Sequence[FlatShape], box: Box) -> np.ndarray:
    """True inside the shapes and along the lines."""
    mask = np.zeros(box_shape(box), bool)
    for shape in shapes:
        if shared := overlap(box, shape.box):
            mask[within(shared, box)] |= shape.pixels[within(shared, shape.box)]
    return mask


def flat_shape(
    points: np.ndarray, kind: str, width: float, to_grid: np.ndarray, grid: tuple[int, ...]
) -> FlatShape | None:
    """A polygon, ellipse, line or path on a grid, unless it lies outside."""
    points = transform_points(to_grid, _ellipse(points) if kind == "ellipse" else points)
    # A level line spreads along one axis only, and the stable sort then picks the last of the others.
    plane = tuple(sorted(np.argsort(np.ptp(points, axis=0).round(6), kind="stable")[-2:].tolist()))
    zoom = np.linalg.norm(to_grid[list(plane), :-1], axis=1).max()
    thickness = max(round(width * zoom), 1) if kind in ("line", "path") else 0
    margin = np.isin(np.arange(len(grid)), plane) * (thickness // 2 + 1)
    box = between(nearest(points.min(axis=0)) - margin, nearest(points.max(axis=0)) + margin + 1)
    inside = overlap(box, whole(grid))
    return FlatShape(points, plane, thickness, inside) if inside else None


def _ellipse(corners: np.ndarray) -> np.ndarray:
    """An ellipse is given as the four corners of its bounding box."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second


def rasterize_discs(centres: np.ndarray, radii: np.ndarray, box: Box) -> np.ndarray:
    """True inside ellipses with (N, axes) centres and radii, and at the pixel nearest to each centre.

    A radius of zero keeps a disc in one slice of that axis.
    """
    mask = np.zeros(box_shape(box), bool)
    starts, stops = disc_limits(centres, radii)
    near = overlapping(starts, stops, box)
    for centre, radius, start, stop in zip(centres[near], radii[near], starts[near], stops[near], strict=True):
        if shared := overlap(box, between(start, stop)):
            axes = list(zip(np.ogrid[shared], centre, radius, strict=True))
            distance = sum(((along - at) / size) ** 2 if size else 0 * along for along, at, size in axes)
            off_centre = sum(np.abs(along - nearest(at)) for along, at, _ in axes)
            mask[within(shared, box)] |= (distance <= 1) | (off_centre == 0)
    return mask


def disc_limits(centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and stops of the boxes that hold the discs."""
    return nearest(centres - radii), nearest(centres + radii) + 1
