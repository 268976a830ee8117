"""All that may be copied from, side by side in one image, so that one search covers it all."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from texsynth.core.memory import require_memory
from texsynth.core.sources import Exemplar
from texsynth.core.values import sample_values

_FIXED_BYTES = 90e6  # the image and its window, where a hole is filled
_BYTES_PER_VALUE = 32  # the features, their blurred copy and their spectra


@dataclass(frozen=True, eq=False)
class SampleAtlas:
    """Pages along X, one for each sample and each of its mirror images and turns. No window spans two pages."""

    pixels: np.ndarray  # (Z, Y, X, C)
    allowed: np.ndarray  # (Z, Y, X)
    origins: np.ndarray  # (Z, Y, X): the index in all the samples' pixels, laid end to end
    lefts: np.ndarray  # where each page starts, and last the atlas's width
    pages: np.ndarray  # (N, 2, 3): each one's first corner, and the corner just beyond its last

    @classmethod
    def of(
        cls,
        samples: list[Exemplar],
        *,
        flips: bool = False,
        rotations: bool = False,
        gap: int = 1,
        strain: np.ndarray | None = None,
    ) -> Self:
        """Pages start at multiples of `gap`, and at least that far from one another.

        `strain` is a matrix that takes a step on a page to the step in its sample.
        """
        firsts = first_origins(samples)
        pages = [
            (number, page if strain is None else _strained(page, strain))
            for number, sample in enumerate(samples)
            for page in _views(sample.allowed.shape, flips, rotations)
        ]
        lefts = np.cumsum([0] + [-(-page.shape[2] // gap) * gap + gap for _, page in pages])
        depth, rows = (max(page.shape[axis] for _, page in pages) for axis in (0, 1))
        shape = (depth, rows, int(lefts[-2]) + pages[-1][1].shape[2])
        channels = samples[0].pixels.shape[-1]
        values = np.prod(shape, dtype=float) * (channels + 1)
        require_memory(_FIXED_BYTES + values * _BYTES_PER_VALUE, "Searching these samples", "Crop them.")
        pixels, allowed = np.zeros((*shape, channels), samples[0].pixels.dtype), np.zeros(shape, bool)
        origins = np.zeros(shape, index_type(firsts[-1]))
        for left, (number, page) in zip(lefts, pages, strict=False):
            box = np.s_[: page.shape[0], : page.shape[1], left : left + page.shape[2]]
            pixels[box] = samples[number].pixels.reshape(-1, channels).take(page, axis=0)
            allowed[box] = samples[number].allowed.take(page) & (page >= 0)
            origins[box] = page + firsts[number]
        corners = [[(0, 0, at), np.add(page.shape, (0, 0, at))] for at, (_, page) in zip(lefts, pages, strict=False)]
        return cls(pixels, allowed, origins, np.minimum(lefts, shape[2]), np.array(corners, np.int64))

    def pages_around(self, positions: np.ndarray) -> np.ndarray:
        """For (N, 3) positions, the (N, 2, 3) first corner of each one's page and the corner just beyond its last."""
        return self.pages[self.lefts.searchsorted(positions[:, 2], side="right") - 1]

    def values(self) -> np.ndarray:
        """Some of the pixels that may be copied, to fit a scale to."""
        return sample_values(self.pixels, self.allowed)

    def origins_of(self, index: np.ndarray) -> np.ndarray:
        """The origins of flat indices into the atlas, with -1 left as it is."""
        return np.append(self.origins, self.origins.dtype.type(-1)).take(index)


def first_origins(samples: list[Exemplar]) -> np.ndarray:
    """The origin of each sample's first pixel, and last the number of all their pixels."""
    return np.cumsum([0] + [sample.allowed.size for sample in samples])


def index_type(count: int) -> type[np.signedinteger]:
    return np.int32 if count < 2**31 else np.int64


def whole_windows(allowed: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """True at the first corner of each window of this shape that is inside the array and wholly allowed."""
    whole = allowed.copy()
    for axis, size in enumerate(shape):
        along, covered = np.moveaxis(whole, axis, 0), 1
        while covered < size:
            step = min(covered, size - covered)
            along[:-step] &= along[step:]
            along[-step:] = False
            covered += step
    return whole


def _strained(page: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """The nearest indices after a linear map about the middle, or -1 outside."""
    shape = np.maximum(np.rint(page.shape / strain.diagonal()).astype(int), 1)
    offset = (np.array(page.shape) - 1) / 2 - strain @ (shape - 1) / 2
    return ndimage.affine_transform(page, strain, offset, tuple(shape), order=0, mode="grid-constant", cval=-1)


def _views(shape: tuple[int, ...], flips: bool, rotations: bool) -> list[np.ndarray]:
    """A sample's flat indices in each of its distinct orientations. Turns are about Z."""
    views = [np.arange(np.prod(shape), dtype=index_type(int(np.prod(shape)))).reshape(shape)]
    if flips:
        axes = [axis for axis in ((0, 2) if rotations else (0, 1, 2)) if shape[axis] > 1]
        chosen = itertools.chain.from_iterable(itertools.combinations(axes, n) for n in range(len(axes) + 1))
        views = [np.flip(views[0], some) for some in chosen]
    return [np.rot90(view, turns, (1, 2)) for view in views for turns in range(4 if rotations else 1)]
