"""What patches are compared by, and pyramids of it.

Features are (Z, Y, X, F) float32, with F one of 4, 8 and 16 so that pixels fill whole vectors: the colour channels,
zeros, and last the local roughness, which stops smooth patches from winning over textured ones.
"""

import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from texsynth.core.kernels import kernel
from texsynth.core.pca import principal_components
from texsynth.core.run import Run
from texsynth.core.values import LUMA, OUTLIER_SPANS, Scale, working_float
from texsynth.core.vectors import NARROW, WIDE, load_narrow, narrow, store

CHROMA_WEIGHT = 1.2  # of blue and red less luma, beside luma's 1
ROUGHNESS_WEIGHT = 2.5  # of the mean step between neighbours; less loses grain, more bends lines
ROUGHNESS_WINDOW = 7
_BAND = 1 << 16  # pixels that a thread takes at a time


def feature_count(channels: int) -> int:
    """The narrowest F that holds these channels and the roughness, if any does."""
    return next((count for count in (4, 8) if channels < count), WIDE)


def per_feature(weights: np.ndarray, count: int) -> np.ndarray:
    """A float32 map repeated for each of `count` features; several times quicker than NumPy's `repeat`."""
    return cv2.merge([weights.reshape(-1, weights.shape[-1])] * count).reshape(*weights.shape, count)


def as_items(features: np.ndarray) -> np.ndarray:
    """A flat view with each pixel's features as one item, which NumPy scatters several times quicker."""
    return features.reshape(-1).view((np.void, features.shape[-1] * features.itemsize))


@dataclass(frozen=True, eq=False)
class FeatureTransform:
    """The linear map from a picture's channels to features, and back."""

    scale: Scale
    forward: np.ndarray  # (C, F), of scaled values
    backward: np.ndarray  # (F, C), from a difference of features to one of the original values
    origin: np.ndarray  # (C,): the values whose features are zero
    tone_features: int  # how many of the first features make up the brightness: the luma, or each channel

    @classmethod
    def fit(cls, samples: np.ndarray, channels: str) -> Self:
        """From (N, C) finite samples. Constant channels are left out, and more than 15 are reduced to 15."""
        scale, count = Scale.fit(samples, channels), samples.shape[1]
        basis = np.eye(count)
        varies = (samples != samples[0]).any(axis=0)
        if channels in ("rgb", "rgba"):
            basis[:3, :3] = np.transpose([LUMA, *(CHROMA_WEIGHT * (np.eye(3)[[2, 0]] - LUMA))])
            varies[:3] = True
        elif count > 1 and channels == "independent":
            basis /= math.sqrt(max(varies.sum(), 1))
        varies[0] |= not varies.any()
        basis, inverse = basis[:, varies], np.linalg.inv(basis)[varies]
        if basis.shape[1] >= WIDE:
            principal = principal_components(np.cov(scale.apply(samples) @ basis, rowvar=False), WIDE - 1).axes
            basis, inverse = basis @ principal, principal.T @ inverse
        used = basis.shape[1]
        forward, backward = np.zeros((count, feature_count(used)), np.float32), np.zeros((feature_count(used), count))
        forward[:, :used], backward[:used] = basis, inverse * scale.span
        typical = scale.low + scale.span / 2
        typical[~varies] = samples[0, ~varies]
        origin = typical - scale.apply(typical) @ forward @ backward
        return cls(scale, forward, backward, origin, used if channels == "independent" else 1)

    def features(self, pixels: np.ndarray, known: np.ndarray, run: Run) -> np.ndarray:
        """Features of (Z, Y, X, C) pixels; zero where a pixel is not known, whatever it holds."""
        features = np.empty((*known.shape, self.forward.shape[1]), np.float32)
        rows = max(_BAND // known.shape[2], 32)
        known = np.ascontiguousarray(known)
        # Values too fine or too large for float32 are scaled before they get to the kernel.
        direct = pixels.dtype.itemsize <= 2
        low, gain = self.scale.low * direct, 1 / self.scale.span if direct else np.ones_like(self.scale.span)

        def convert(band: tuple[int, slice]) -> None:
            values = pixels[band].astype(np.float32, order="C") if direct else self.scale.apply(pixels[band])
            _project(values, known[band], low.astype(np.float32), gain.astype(np.float32), self.forward, features[band])

        def measure(band: tuple[int, slice]) -> None:
            z, top, bottom = band[0], band[1].start, min(band[1].stop, known.shape[1])
            first, last = max(top - ROUGHNESS_WINDOW // 2, 0), min(bottom + ROUGHNESS_WINDOW // 2, known.shape[1])
            steps = cv2.blur(_steps(features, known, z, first, last), (ROUGHNESS_WINDOW, ROUGHNESS_WINDOW))
            _set_roughness(features[band], known[band], steps[top - first : bottom - first], ROUGHNESS_WEIGHT)

        bands = [(z, slice(top, top + rows)) for z in range(len(known)) for top in range(0, known.shape[1], rows)]
        run.map(convert, bands)
        run.map(measure, bands)
        return features

    def shifted(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """(N, C) values as floats, moved by a change of their features."""
        real = working_float(values.dtype)
        return values + np.einsum("nf,fc->nc", change.astype(real, copy=False), self.backward.astype(real))


def roughness(features: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The last feature, measured afresh from the others."""
    features, known = np.array(features, order="C"), np.ascontiguousarray(known)
    features[..., -1] = 0
    for z in range(len(known)):
        steps = cv2.blur(_steps(features, known, z, 0, known.shape[1]), (ROUGHNESS_WINDOW, ROUGHNESS_WINDOW))
        _set_roughness(features[z], known[z], steps, ROUGHNESS_WEIGHT)
    return features[..., -1]


@kernel
def _project(
    values: np.ndarray, known: np.ndarray, low: np.ndarray, gain: np.ndarray, forward: np.ndarray, into: np.ndarray
) -> None:
    rows, columns, count = into.shape
    least, most = np.float32(-OUTLIER_SPANS), np.float32(1 + OUTLIER_SPANS)
    for y in range(rows):
        for x in range(columns):
            for group in range(0, count, NARROW):
                feature = narrow(0)
                if known[y, x]:
                    for channel in range(values.shape[2]):
                        value = min(max((values[y, x, channel] - low[channel]) * gain[channel], least), most)
                        feature += narrow(value) * load_narrow(forward, channel * count + group)
                store(into, (y * columns + x) * count + group, feature)


@kernel
def _steps(features: np.ndarray, known: np.ndarray, z: int, first: int, last: int) -> np.ndarray:
    """For some rows of a slice: the sum of the steps to the next known pixels, and how many those are."""
    columns, count = features.shape[2:]
    steps = np.zeros((last - first, columns, 2), np.float32)
    for y in range(first, last):
        below = min(y + 1, features.shape[1] - 1)
        row, next_row, seen, next_seen = features[z, y], features[z, below], known[z, y], known[z, below]
        for x in range(columns):
            right = np.uint64(min(x + 1, columns - 1))  # unsigned, so that indexing does not look for a negative
            across = down = np.float32(0)
            for channel in range(3):  # there are always three, and a fixed loop is unrolled
                across += abs(row[right, channel] - row[x, channel])
                down += abs(next_row[x, channel] - row[x, channel])
            for channel in range(3, count - 1):
                across += abs(row[right, channel] - row[x, channel])
                down += abs(next_row[x, channel] - row[x, channel])
            has_right = np.float32(seen[x] & seen[right] & (x + 1 < columns))
            has_below = np.float32(seen[x] & next_seen[x] & (below > y))
            steps[y - first, x, 0] = across * has_right + down * has_below
            steps[y - first, x, 1] = has_right + has_below
    return steps


@kernel
def _set_roughness(features: np.ndarray, known: np.ndarray, steps: np.ndarray, weight: float) -> None:
    for y in range(features.shape[0]):
        for x in range(features.shape[1]):
            if known[y, x] and steps[y, x, 1] > 1e-3:
                features[y, x, -1] = weight * steps[y, x, 0] / steps[y, x, 1]
