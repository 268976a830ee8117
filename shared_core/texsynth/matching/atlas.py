"""All that may be copied from at one level, in one array, so that a patch is a single number."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from texsynth.core.layout import Triple
from texsynth.core.morphology import erode
from texsynth.core.vectors import WIDE

_MOST_SPOTS = 50_000


@dataclass(frozen=True, eq=False)
class Page:
    """One source."""

    features: np.ndarray  # (Z, Y, X, F)
    allowed: np.ndarray
    mirrored: bool = False  # left and right are swapped
    located: bool = False  # it is the picture that is being filled, so that near and far have a meaning


class Sheets(NamedTuple):
    """An atlas as the kernels take it. Indices are flat and count pixels."""

    features: np.ndarray
    valid: np.ndarray  # true at the centres of patches that may be used
    spots: np.ndarray  # a spread of such centres
    shape: Triple
    page_of_row: np.ndarray
    pages: np.ndarray  # rows of: the atlas's z, y and x of the page's pixel 0, the direction of x, and `located`
    located: int  # how many pages are; they come first
    porous: bool  # patches may hold pixels that are not allowed


class Atlas:
    """Pages below one another, each with a rim as wide as a patch's radius."""

    def __init__(self, pages: list[Page], radii: Triple, *, porous: bool = False) -> None:
        """If `porous`, a patch needs only an allowed centre, and the pages must have their gaps filled in."""
        self.radii = radii
        self._shapes = np.array([page.allowed.shape for page in pages])
        padded = self._shapes + 2 * np.array(radii)
        tops = np.cumsum([0, *padded[:, 1]])
        shape = (int(padded[:, 0].max()), int(tops[-1]) + 1, int(padded[:, 2].max()))  # a vector overruns a patch's row
        count = pages[0].features.shape[-1]
        features, valid = np.zeros((*shape, count), np.float32), np.zeros(shape, bool)
        table = np.empty((len(pages), 5), np.int64)
        for number, page in enumerate(pages):
            way = -1 if page.mirrored else 1
            corner = radii[0], radii[1] + tops[number], radii[2]
            box = tuple(slice(at, at + side) for at, side in zip(corner, page.allowed.shape, strict=True))
            if porous:
                rimmed = tuple(slice(side.start - rim, side.stop + rim) for side, rim in zip(box, radii, strict=True))
                features[rimmed] = np.pad(page.features[:, :, ::way], [(rim, rim) for rim in (*radii, 0)], "edge")
            else:
                _pixels(features)[box] = _pixels(page.features)[:, :, ::way]
            valid[box] = (page.allowed if porous else erode(page.allowed, radii))[:, :, ::way]
            table[number] = (*corner[:2], box[2].stop - 1 if page.mirrored else corner[2], way, page.located)
        self.patch_count = int(np.count_nonzero(valid))
        stride = (self.patch_count // _MOST_SPOTS) | 1
        spots = np.flatnonzero(valid.ravel()[::stride]) * stride
        self.sheets = Sheets(
            features.ravel(),
            valid.ravel(),
            spots if spots.size else np.flatnonzero(valid),
            shape,
            np.repeat(np.arange(len(pages)), padded[:, 1]),
            table,
            sum(page.located for page in pages),
            porous,
        )
        self.features = features.reshape(-1, count)
        self.vectors = row_vectors(shape, radii, count)

    def locate(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The page of each index, and its flat position in that page's source."""
        z, y, x = np.unravel_index(indices, self.sheets.shape)
        page = self.sheets.page_of_row[y]
        corner_z, corner_y, corner_x, way = (column[page] for column in self.sheets.pages.T[:4])
        rows, columns = self._shapes[:, 1][page], self._shapes[:, 2][page]
        return page, ((z - corner_z) * rows + y - corner_y) * columns + (x - corner_x) * way


def row_vectors(shape: Triple, radii: Triple, count: int) -> np.ndarray:
    """Where each of a patch's vectors starts, in floats from its centre, in an array of this shape."""
    depth, rows, columns = radii
    starts = np.arange(-depth, depth + 1)[:, None] * shape[1] + np.arange(-rows, rows + 1)
    return (((starts * shape[2] - columns) * count)[..., None] + np.arange(0, (2 * columns + 1) * count, WIDE)).ravel()


def _pixels(features: np.ndarray) -> np.ndarray:
    """A view with one item per pixel, which NumPy reverses many times faster."""
    return features.view(f"V{features.shape[-1] * features.itemsize}")[..., 0]
