"""Marking pixels by their values: between two thresholds, or like a clicked colour."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
import scipy  # which loads a subpackage on first use, so that a fill does not wait for it

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, around, between, bounds, box_shape, corner, shifted, tiled, whole, widened, within
from texsynth.core.memory import require_memory
from texsynth.core.readers import BoxReadable, Plane, as_pixels, pixel_region
from texsynth.core.run import Run
from texsynth.core.values import has_alpha, opaque, sample_values, usable

Test = Callable[[np.ndarray], np.ndarray]  # from (Z, Y, X, C) pixels to a (Z, Y, X) mask

_RANGE_MARGIN = 512  # the values this near a click set the scale of a tolerance


@dataclass(frozen=True, eq=False)
class MarkedBox:
    """Marked pixels within a box."""

    box: Box  # over all the image's axes but that of its channels
    mask: np.ndarray  # of the box's shape

    def indices(self) -> tuple[np.ndarray, ...]:
        """The marked pixels' places in the whole image, as `np.nonzero` gives them."""
        return tuple(at + side.start for at, side in zip(np.nonzero(self.mask), self.box, strict=True))


def between_thresholds(low: float, high: float, channels: str, channel: int | None) -> Test:
    def test(pixels: np.ndarray) -> np.ndarray:
        values = pixels[..., : pixels.shape[-1] - has_alpha(channels)] if channel is None else pixels[..., [channel]]
        if channel is None and channels in ("rgb", "rgba"):
            values = values.mean(axis=-1, keepdims=True)
        with np.errstate(over="ignore"):
            return np.asarray(((values >= low) & (values <= high)).any(axis=-1))

    return test


def like_color(image: BoxReadable, axes: Axes, plane: Plane, point: tuple[int, ...], tolerance: float) -> Test:
    """The test for the colour at a (Z, Y, X) point."""
    near = widened(between(point, np.add(point, 1)), (0, _RANGE_MARGIN, _RANGE_MARGIN), axes.extent)
    pixels, at = _read(image, axes, plane, near), tuple(np.subtract(point, corner(near)))
    known = usable(pixels, axes.channels)
    if not known[at]:
        return lambda pixels: ~usable(pixels, axes.channels)
    coordinates = _color_space(np.vstack([sample_values(pixels, known), pixels[at]]), pixels.dtype, axes.channels)
    # The mean of the like pixels around the click has less noise than one pixel, and a thin stroke keeps its colour.
    patch = widened(between(at, np.add(at, 1)), (0, 2, 2), known.shape)
    colors, clicked = coordinates(pixels[patch])[known[patch]], coordinates(pixels[at][None, None, None])[0, 0, 0]
    color = colors[np.linalg.norm(colors - clicked, axis=-1) <= tolerance].mean(axis=0) if tolerance else clicked

    def test(pixels: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            difference = coordinates(pixels) - color
            return (np.einsum("...c,...c", difference, difference) <= tolerance**2) & usable(pixels, axes.channels)

    return test


def select_everywhere(image: BoxReadable, axes: Axes, planes: list[Plane], test: Test, run: Run) -> MarkedBox:
    tiles, parts = [(plane, tile) for plane in planes for tile in tiled(axes.extent, _tile_shape(axes))], []
    for number, (plane, tile) in enumerate(tiles):
        run.report(number / len(tiles), "Selecting")
        parts.append((plane, tile, test(_read(image, axes, plane, tile))))
    return _assembled(parts, axes)


def select_connected(
    image: BoxReadable, axes: Axes, plane: Plane, point: tuple[int, ...], test: Test, run: Run
) -> MarkedBox:
    """Flood from a (Z, Y, X) point, also across corners. Only the tiles that the flood reaches are read."""
    shape = np.array(_tile_shape(axes))
    passed: dict[tuple[int, ...], np.ndarray] = {}
    reached: dict[tuple[int, ...], np.ndarray] = {}
    seeds = [(between(point, np.add(point, 1)), np.ones((1, 1, 1), bool))]

    def tile_at(key: tuple[int, ...]) -> Box:
        return between(key * shape, np.minimum((np.array(key) + 1) * shape, axes.extent))

    while seeds:
        run.report(0, "Selecting")
        box, seed = seeds.pop()
        key = tuple(corner(box) // shape)
        tile = tile_at(key)
        if key not in passed:
            passed[key], reached[key] = test(_read(image, axes, plane, tile)), np.zeros(box_shape(tile), bool)
        inner = within(box, tile)
        fresh = seed & passed[key][inner] & ~reached[key][inner]
        if fresh.any():
            labels, _ = scipy.ndimage.label(passed[key], np.ones((3, 3, 3)))
            flooded = np.isin(labels, np.unique(labels[inner][fresh]))
            reached[key] |= flooded
            seeds += _spilled(flooded, tile, axes.extent)
    return _assembled([(plane, tile_at(key), mask) for key, mask in reached.items()], axes)


def _spilled(flooded: np.ndarray, tile: Box, extent: tuple[int, ...]) -> Iterator[tuple[Box, np.ndarray]]:
    """For each neighbouring tile, its pixels that touch the flood."""
    for direction in np.ndindex(3, 3, 3):
        box = tuple(
            (slice(s.start - 1, s.start), s, slice(s.stop, s.stop + 1))[d] for s, d in zip(tile, direction, strict=True)
        )
        if box != tile and widened(box, (0, 0, 0), extent) == box:
            face = flooded[tuple((slice(0, 1), slice(None), slice(-1, None))[d] for d in direction)]
            if face.any():
                yield box, scipy.ndimage.maximum_filter(face, 3)


def _color_space(samples: np.ndarray, dtype: np.dtype, channels: str) -> Callable[[np.ndarray], np.ndarray]:
    """Coordinates in which the distance between very unlike colours is about 1. The last sample was clicked."""
    count = samples.shape[-1] - has_alpha(channels)
    samples = samples[:, :count]
    if channels in ("rgb", "rgba") and samples.min() >= -0.1 * samples.max():
        white = opaque(dtype) if dtype.itemsize == 1 else float(samples.max()) or 1.0

        def lab(pixels: np.ndarray) -> np.ndarray:
            rgb = np.nan_to_num(pixels[..., :3] / np.float32(white)).astype(np.float32)
            converted = cv2.cvtColor(rgb.reshape(-1, rgb.shape[-2], 3), cv2.COLOR_RGB2Lab)
            return cv2.transform(converted, weights.T).reshape(rgb.shape)

        weights = np.eye(3, dtype=np.float32)
        weights = _ink_weights(lab(samples[-1].reshape(1, 1, 3)).ravel())
        return lab
    low, high = np.quantile(samples, [0.001, 0.999], axis=0)
    span = np.maximum(high, samples[-1]) - np.minimum(low, samples[-1])
    return lambda pixels: (pixels[..., :count] - low) / np.where(span > 0, span, 1e-12)


def _ink_weights(lab: np.ndarray) -> np.ndarray:
    """From CIELAB to lightness, chroma and hue around an ink's colour, each divided by what it may vary.

    Thicker ink, or what lies under it, changes the first two far more than the hue. As in CIE94, the more so the
    stronger the colour is.
    """
    chroma, hue = np.hypot(lab[1], lab[2]), np.arctan2(lab[2], lab[1])
    turn = np.array([[1, 0, 0], [0, np.cos(hue), -np.sin(hue)], [0, np.sin(hue), np.cos(hue)]])
    return (turn / (np.array([2, 1, 1]) + chroma * np.array([0.04, 0.025, 0.015])) / 100).astype(np.float32)


def _tile_shape(axes: Axes) -> tuple[int, int, int]:
    return (1, 1024, 1024) if axes.extent[0] == 1 else (32, 256, 256)


def _read(image: BoxReadable, axes: Axes, plane: Plane, box: Box) -> np.ndarray:
    return as_pixels(image[pixel_region(axes, plane, box)], axes)


def _assembled(parts: list[tuple[Plane, Box, np.ndarray]], axes: Axes) -> MarkedBox:
    flat, placed = replace(axes, channel_axis=None), []
    for plane, tile, mask in parts:
        if mask.any():
            tight = bounds(mask)
            placed.append((pixel_region(flat, plane, shifted(tight, corner(tile))), mask[tight]))
    box = around(*(box for box, _ in placed)) if placed else whole((0,) * len(axes.shape))
    require_memory(float(np.prod(box_shape(box), dtype=float)), "The selection", "Select in a part of the image.")
    marked = np.zeros(box_shape(box), bool)
    for part, mask in placed:
        marked[within(part, box)] = mask.reshape(box_shape(part))
    return MarkedBox(box, marked)
