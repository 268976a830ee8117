"""What patches are compared by, and pyramids of it.

Features are (Z, Y, X, F) float32, with F one of 4, 8 and 16 so that pixels fill whole vectors: the colour channels,
zeros, and last the local roughness, which stops smooth patches from winning over textured ones.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from texsynth.core.boxes import Box, box_shape, corner, shifted, whole, widened, within
from texsynth.core.kernels import inlined, kernel
from texsynth.core.pca import principal_components
from texsynth.core.run import Run, in_pieces
from texsynth.core.values import LUMA, OUTLIER_SPANS, Scale, working_float
from texsynth.core.vectors import NARROW, WIDE, load_narrow, narrow, store, total

CHROMA_WEIGHT = 1.2  # of blue and red less luma, beside luma's 1
ROUGHNESS_WEIGHT = 2.5  # of the mean step between neighbours; less loses grain, more bends lines
ROUGHNESS_WINDOW = 7
_REACH = ROUGHNESS_WINDOW // 2 + 1  # pixels around one that its features depend on
_BAND, _FEWEST_ROWS = 1 << 16, 64  # the pixels that a thread takes at a time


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

    def features(self, pixels: np.ndarray, known: np.ndarray, run: Run, box: Box | None = None) -> np.ndarray:
        """Features of (Z, Y, X, C) pixels, or of a box of them; zero where a pixel is not known, whatever it holds."""
        slices, rows, columns = box or whole(known.shape)
        features = np.empty((*box_shape((slices, rows, columns)), self.forward.shape[1]), np.float32)
        bands = in_pieces(features.shape[1], max(_BAND // features.shape[2], _FEWEST_ROWS))

        def measure(item: tuple[int, slice]) -> None:
            z, band = item
            core = (*shifted((slice(z, z + 1), band), (slices.start, rows.start)), columns)
            around = widened(core, (0, _REACH, _REACH), known.shape)
            seen = np.ascontiguousarray(known[around][0])
            colours = self.projected(pixels[around][0], seen)
            _, top, left = corner(within(core, around)).tolist()
            _with_roughness(colours, seen, top, left, features[z, band])

        run.map(measure, itertools.product(range(len(features)), bands))
        return features

    def projected(self, pixels: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The features of (Y, X, C) pixels, but for their roughness."""
        features = np.empty((*known.shape, self.forward.shape[1]), np.float32)
        low, span = self.scale.low, self.scale.span
        if pixels.dtype.itemsize <= 2:
            values = pixels.astype(np.float32, order="C")
        else:  # too fine or too large for float32, until they are scaled
            values, low, span = self.scale.apply(pixels), np.zeros_like(low), np.ones_like(span)
        _project(values, known, low.astype(np.float32), (1 / span).astype(np.float32), self.forward, features)
        return features

    def shifted(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """(N, C) values as floats, moved by a change of their features."""
        real = working_float(values.dtype)
        return values + np.einsum("nf,fc->nc", change.astype(real, copy=False), self.backward.astype(real))


def roughness(features: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The last feature, measured afresh from the others."""
    features, known = np.array(features, order="C"), np.ascontiguousarray(known)
    features[..., -1] = 0
    measured = np.empty_like(features)
    for z in range(len(known)):
        _with_roughness(features[z], known[z], 0, 0, measured[z])
    return measured[..., -1]


@kernel
def _project(
    values: np.ndarray, known: np.ndarray, low: np.ndarray, gain: np.ndarray, forward: np.ndarray, into: np.ndarray
) -> None:
    (rows, columns, channels), count = values.shape, into.shape[2]
    least, most = np.float32(-OUTLIER_SPANS), np.float32(1 + OUTLIER_SPANS)
    lows, gains, scaled = np.empty((3, columns * channels), np.float32)
    for at in range(len(lows)):
        lows[at], gains[at] = low[at % channels], gain[at % channels]
    for y in range(rows):
        row, features = values[y].ravel(), into[y].ravel()
        for at in range(len(scaled)):
            scaled[at] = min(max((row[at] - lows[at]) * gains[at], least), most)
        features.fill(0)
        for channel in range(channels):
            for group in range(0, count, NARROW):
                weights = load_narrow(forward, channel * count + group)
                for x in range(columns):
                    if known[y, x]:
                        share = narrow(scaled[np.uint64(x * channels + channel)]) * weights
                        store(features, x * count + group, load_narrow(features, x * count + group) + share)


@kernel
def _with_roughness(features: np.ndarray, known: np.ndarray, top: int, left: int, into: np.ndarray) -> None:
    """Copy a part of (Y, X, F) features. Its last becomes the mean step between known neighbours in a window."""
    (rows, columns, count), half = features.shape, ROUGHNESS_WINDOW // 2
    steps = np.zeros((ROUGHNESS_WINDOW, 2, columns + 2 * half), np.float32)  # sums and counts, of the latest rows
    tall, square = np.zeros(steps.shape[1:], np.float32), np.zeros((2, into.shape[1]), np.float32)
    across, down = np.zeros(columns * count, np.float32), np.zeros(columns * count, np.float32)
    for y in range(top - half, top + len(into) + half):
        latest = steps[(y - top + half) % ROUGHNESS_WINDOW]
        latest.fill(0)
        _row_of_steps(features, known, _mirrored(y, rows), across, down, latest[0, half:], latest[1, half:])
        for kind in range(2):
            for x in range(half):
                latest[kind, x] = latest[kind, half + _mirrored(x - half, columns)]
                latest[kind, half + columns + x] = latest[kind, half + _mirrored(columns + x, columns)]
        if y - half < top:
            continue
        for kind in range(2):
            tall[kind].fill(0)
            square[kind].fill(0)
            for age in range(ROUGHNESS_WINDOW):  # oldest first, so that a part has the bits of the whole
                _add(steps[(y - top + half + 1 + age) % ROUGHNESS_WINDOW, kind], tall[kind])
            for shift in range(ROUGHNESS_WINDOW):
                _add(tall[kind, left + shift :], square[kind])
        row, seen, made = features[y - half, left:].ravel(), known[y - half, left:], into[y - half - top].ravel()
        for at in range(len(made)):
            made[at] = row[at]
        for x in range(into.shape[1]):
            mean = square[0, x] / max(square[1, x], np.float32(1))
            made[np.uint64(x * count + count - 1)] = np.float32(ROUGHNESS_WEIGHT) * mean * seen[x]


@inlined
def _mirrored(place: int, length: int) -> int:
    return max(length - 1 - abs(length - 1 - abs(place)), 0)


@inlined
def _add(values: np.ndarray, into: np.ndarray) -> None:
    for at in range(len(into)):
        into[at] += values[at]


@kernel
def _row_of_steps(
    features: np.ndarray,
    known: np.ndarray,
    y: int,
    across: np.ndarray,
    down: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For each pixel of a row: the sum of the steps to the next known pixels, and how many those are."""
    (rows, columns, count), below = features.shape, min(y + 1, len(features) - 1)
    row, onward, next_row = features[y].ravel(), features[y].ravel()[count:], features[below].ravel()
    for at in range(len(onward)):
        across[at] = abs(onward[at] - row[at])
    for at in range(len(row)):
        down[at] = abs(next_row[at] - row[at])
    for group in range(0, count, NARROW):
        for x in range(columns):
            has_right = np.float32(known[y, x] & known[y, np.uint64(min(x + 1, columns - 1))] & (x + 1 < columns))
            has_below = np.float32(known[y, x] & known[below, x] & (y + 1 < rows))
            at = x * count + group
            sums[x] += total(narrow(has_right) * load_narrow(across, at) + narrow(has_below) * load_narrow(down, at))
            counts[x] = has_right + has_below
