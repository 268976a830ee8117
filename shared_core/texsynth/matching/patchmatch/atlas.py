"""All that may be copied from at one level, in one array, so that a patch is a single number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.boxes import between, widened
from texsynth.core.morphology import erode
from texsynth.core.run import Run, in_pieces
from texsynth.core.vectors import WIDE

_MOST_SAMPLE_CENTRES = 50_000
_BAND = 1 << 17  # pixels that a thread copies at a time


@dataclass(frozen=True, eq=False)
class Page:
    """One source."""

    features: np.ndarray  # (Z, Y, X, F)
    allowed: np.ndarray
    origin: Triple = (0, 0, 0)  # where it starts, if it is a part of a larger picture

    def rows(self, band: slice) -> np.ndarray:
        return self.features[:, band]


@dataclass(frozen=True, eq=False)
class LazyPage:
    """A page whose features are fetched a band of rows at a time, so that the atlas holds their only copy."""

    rows: Callable[[slice], np.ndarray]
    allowed: np.ndarray
    origin: Triple


class AtlasArrays(NamedTuple):
    """An atlas as the kernels take it. Indices are flat and count pixels."""

    features: np.ndarray
    valid: np.ndarray  # true at the centres of patches that may be used
    sample_centres: np.ndarray  # a spread of such centres
    shape: Triple
    page_of_row: np.ndarray
    corners: np.ndarray  # (pages, 3): where each page's first pixel lies
    frames: np.ndarray  # the same for the picture that the page is a part of
    partial_patches: bool  # patches may hold pixels that are not allowed


class Atlas:
    """Pages below one another, each with a rim as wide as a patch's radius."""

    def __init__(
        self, pages: Sequence[Page | LazyPage], radii: Triple, *, partial_patches: bool = False, run: Run | None = None
    ) -> None:
        """If `partial_patches`, a patch needs only an allowed centre, and the pages must have their gaps filled in."""
        self.radii = radii
        self._shapes = np.array([page.allowed.shape for page in pages])
        padded = self._shapes + 2 * np.array(radii)
        tops = np.cumsum([0, *padded[:, 1]])
        shape = (int(padded[:, 0].max()), int(tops[-1]) + 1, int(padded[:, 2].max()))  # a vector overruns a patch's row
        count = pages[0].rows(slice(0, 1)).shape[-1]
        features, valid = np.zeros((*shape, count), np.float32), np.zeros(shape, bool)
        corners = np.array([(radii[0], radii[1] + top, radii[2]) for top in tops[:-1]], np.int64)
        boxes = [between(corner, corner + sides) for corner, sides in zip(corners, self._shapes, strict=True)]
        # The same pages, as views of the atlas.
        self.pages = [Page(features[box], page.allowed, page.origin) for page, box in zip(pages, boxes, strict=True)]

        def copy(item: tuple[int, slice]) -> None:
            number, band = item
            self.pages[number].features[:, band] = pages[number].rows(band)

        bands = [in_pieces(rows, max(_BAND // (depth * columns), 1)) for depth, rows, columns in self._shapes.tolist()]
        items = [(number, band) for number, own in enumerate(bands) for band in own]
        list((run.map if run and valid.size > _BAND else map)(copy, items))
        for page, box in zip(self.pages, boxes, strict=True):
            valid[box] = page.allowed if partial_patches else erode(page.allowed, radii)
            if partial_patches:
                features[widened(box, radii, shape)] = np.pad(page.features, [(r, r) for r in (*radii, 0)], "edge")
        self.patch_count = int(np.count_nonzero(valid))
        stride = (self.patch_count // _MOST_SAMPLE_CENTRES) | 1
        sample_centres = np.flatnonzero(valid.ravel()[::stride]) * stride
        self.arrays = AtlasArrays(
            features.ravel(),
            valid.ravel(),
            sample_centres if sample_centres.size else np.flatnonzero(valid),
            shape,
            np.repeat(np.arange(len(pages)), padded[:, 1]),
            corners,
            corners - [page.origin for page in pages],
            partial_patches,
        )
        self.features = features.reshape(-1, count)
        self.vectors = row_vectors(shape, radii, count)

    def locate(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The page of each index, and its flat position in that page's source."""
        z, y, x = np.unravel_index(indices, self.arrays.shape)
        page = self.arrays.page_of_row[y]
        corner_z, corner_y, corner_x = (column[page] for column in self.arrays.corners.T)
        rows, columns = self._shapes[:, 1][page], self._shapes[:, 2][page]
        return page, ((z - corner_z) * rows + y - corner_y) * columns + x - corner_x


def row_vectors(shape: Triple, radii: Triple, count: int) -> np.ndarray:
    """Where each of a patch's vectors starts, in floats from its centre, in an array of this shape."""
    depth, rows, columns = radii
    starts = np.arange(-depth, depth + 1)[:, None] * shape[1] + np.arange(-rows, rows + 1)
    return (((starts * shape[2] - columns) * count)[..., None] + np.arange(0, (2 * columns + 1) * count, WIDE)).ravel()
