"""The pairs of masks of Sun and Hays' section 3.2: which part of the result takes its texture from where."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.boxes import Box, box_shape, within
from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.vectors import NARROW, WIDE
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.search import SearchParams
from texsynth.upscaling.grids import GridPair
from texsynth.upscaling.source_crops import SourceCrop
from texsynth.upscaling.tiles import Tile

_RADII = (0, 2, 2)
_SWEEPS = 6
_MEAN_COMPENSATION = 0.5  # of a difference in brightness, which says less about texture than the pattern does
_ROUGHNESS_WEIGHT = 2.0  # without it smooth patches win, being near to everything


class MaskPair(NamedTuple):
    """The paper's m_x over a tile's window, and its m_s over each crop."""

    result: np.ndarray
    sources: list[np.ndarray]


def whole(tile: Tile, source_crops: list[SourceCrop]) -> Iterator[MaskPair]:
    """The global form."""
    yield MaskPair(np.ones(tile.grids.large, bool), [crop.areas[0] for crop in source_crops])


def painted(tile: Tile, regions: np.ndarray, source_crops: list[SourceCrop], dilation: int) -> Iterator[MaskPair]:
    """The "local manual" form: like labels, dilated to take in the borders between textures."""
    labels = tile.grids.nearest(regions[tile.small_window])
    for region in np.unique(labels):
        sources = [_dilated(each.areas[region], dilation) & np.logical_or.reduce(each.areas) for each in source_crops]
        yield MaskPair(_dilated(labels == region, dilation), sources)


class CellMatcher:
    """The "local" form: PatchMatch from the small image to the sources, reduced alike."""

    def __init__(self, source_crops: list[SourceCrop], band: int, factor: float, reduction: str) -> None:
        self._crops, self._grids, pages = source_crops, [], []
        for crop in source_crops:
            area = crop.areas[0]
            grids = GridPair.whole(tuple(max(round(side / factor), 1) for side in area.shape), area.shape, reduction)
            share = grids.reduce(area.astype(np.float32))
            pages.append(Page(_features(grids.reduce(crop.bands[band])), share[None] >= 0.9 * share.max()))
            self._grids.append(grids)
        self._atlas = Atlas(pages, _RADII, partial_patches=True)

    def cells(self, tile: Tile, small: np.ndarray, size: int, dilation: int, run: Run) -> Iterator[MaskPair]:
        """Each square cell of the tile's core, with the union of its pixels' matches. `small` is over the window."""
        pages, positions = (tile.grids.nearest(each) for each in self._nearest_neighbours(small, run))
        for cell in _cells(within(tile.large_core, tile.large_window), size):
            result, sources = np.zeros(tile.grids.large, bool), []
            result[cell] = True
            for page, (grids, crop) in enumerate(zip(self._grids, self._crops, strict=True)):
                matched = np.zeros((grids.down.small, grids.across.small), bool)
                matched.ravel()[positions[cell][pages[cell] == page]] = True
                sources.append(_dilated(grids.nearest(matched), dilation) & crop.areas[0])
            yield MaskPair(_dilated(result, dilation), sources)

    def _nearest_neighbours(self, small: np.ndarray, run: Run) -> tuple[np.ndarray, ...]:
        canvas = Canvas(np.ones((1, *small.shape), bool), _RADII, (1, 1, 1), NARROW)
        features = canvas.cut(_features(small))
        confidence = canvas.cut(np.ones((1, *small.shape, NARROW), np.float32))
        field = NearestNeighborField(self._atlas, canvas, features, confidence)
        mean_compensation = np.zeros(WIDE, np.float32)
        mean_compensation[0] = _MEAN_COMPENSATION
        params = SearchParams(mean_compensation=mean_compensation, global_samples=4, local_samples=4)
        for sweep in range(_SWEEPS):
            field.search(confidence, params, sweep, int(run.random(sweep).integers(2**62)), run)
        return tuple(each.reshape(small.shape) for each in self._atlas.locate(field.matches.source[canvas.cells]))


def _features(grey: np.ndarray) -> np.ndarray:
    features = np.zeros((1, *grey.shape, NARROW), np.float32)
    features[0, ..., 0] = grey
    features[0, ..., 1] = _ROUGHNESS_WEIGHT * cv2.blur(np.abs(grey - cv2.blur(grey, (3, 3))), (3, 3))
    return features


def _cells(core: Box, size: int) -> Iterator[Box]:
    cuts = [
        np.linspace(side.start, side.stop, max(round(length / size), 1) + 1).astype(int)
        for side, length in zip(core, box_shape(core), strict=True)
    ]
    return itertools.product(*([slice(*ends) for ends in itertools.pairwise(each)] for each in cuts))


def _dilated(mask: np.ndarray, radius: int) -> np.ndarray:
    return dilate(mask[None], (0, radius, radius))[0]
