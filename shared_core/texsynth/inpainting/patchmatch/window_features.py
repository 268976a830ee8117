"""A window's features at one level. Those of a very large window at full size are worked out where they are needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.boxes import Box, whole
from texsynth.core.pyramid import halved
from texsynth.core.run import Run, in_pieces
from texsynth.matching.features import FeatureTransform

_SAMPLED_ROWS = 64
_BAND = 128  # rows of the next level that are made at a time


@dataclass(frozen=True, eq=False)
class StoredFeatures:
    features: np.ndarray  # (Z, Y, X, F): the mean of what is known under each pixel
    share: np.ndarray  # how much of each pixel is known

    def part(self, box: Box) -> "StoredFeatures":
        return StoredFeatures(self.features[box], self.share[box])

    def samples(self, where: np.ndarray, count: int) -> np.ndarray:
        """The (N, F) features of about `count` evenly spread pixels from where the map is true."""
        places = np.flatnonzero(where)
        return self.features[np.unravel_index(places[:: len(places) // count | 1], where.shape)]

    def halved(self, factors: Triple, run: Run) -> "StoredFeatures":
        return StoredFeatures(*halved(self.features, self.share, factors, run))


@dataclass(frozen=True, eq=False)
class LazyFeatures:
    """Of a flat picture. It has the bits of `StoredFeatures`, and stores them all only if they are all asked for."""

    transform: FeatureTransform
    pixels: np.ndarray
    known: np.ndarray
    run: Run

    @cached_property
    def features(self) -> np.ndarray:
        return self.transform.features(self.pixels, self.known, self.run)

    @property
    def share(self) -> np.ndarray:
        return self.known.astype(np.float32)

    def part(self, box: Box) -> StoredFeatures:
        features = self.transform.features(self.pixels, self.known, self.run, box)
        return StoredFeatures(features, self.known[box].astype(np.float32))

    def samples(self, where: np.ndarray, count: int) -> np.ndarray:
        """From some rows only, so these are not the stored ones' samples."""
        (slices, _, columns), rows = whole(where.shape), np.flatnonzero(where.any(axis=(0, 2))).tolist() or [0]
        lines = [(slices, slice(y, y + 1), columns) for y in rows[:: -(-len(rows) // _SAMPLED_ROWS)]]
        found = np.concatenate([self.part(line).features[where[line]] for line in lines])
        return found[:: len(found) // count | 1]

    def halved(self, factors: Triple, run: Run) -> StoredFeatures:
        (slices, rows, columns), step = whole(self.known.shape), factors[1]
        shape = (1, -(-rows.stop // step), -(-columns.stop // factors[2]))
        coarse = StoredFeatures(
            np.empty((*shape, self.transform.forward.shape[1]), np.float32), np.empty(shape, np.float32)
        )

        def halve(band: slice) -> None:
            first = max(band.start - 1, 0)  # the filter reaches one row further each way
            fine = slice(first * step, min((band.stop + 1) * step, rows.stop))
            made, kept = (
                self.part((slices, fine, columns)).halved(factors, run),
                slice(band.start - first, band.stop - first),
            )
            coarse.features[:, band], coarse.share[:, band] = made.features[:, kept], made.share[:, kept]

        run.map(halve, in_pieces(shape[1], _BAND))
        return coarse


WindowFeatures = StoredFeatures | LazyFeatures
