"""Laying a whole shot roughly over a picture: a homography from SIFT features (Lowe 2004), and a tone curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import cv2
import numpy as np

from texsynth.core.boxes import Box, box_shape, corner, shifted, tiled, whole
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.recovery.agreement import is_followed
from texsynth.recovery.registration import Reference, registered
from texsynth.recovery.view import MAD_TO_DEVIATION, View

_OVERVIEW_SIDE = 700  # pixels, at the most
_STRIP_ROWS = 64  # of an overview
_FEATURES = 1500
_FAINTEST_FEATURE = 0.01  # a quarter of OpenCV's default, which finds too little in sand and sky
_RATIO = 0.8  # Lowe's test: the best match must be this much nearer than the second
_TOLERANCE = 3.0  # pixels of an overview; what a lens and parallax leave is registered later
_FEWEST_MATCHES = 12  # unrelated pictures reach about 7
_MOST_SCALE, _MOST_SQUEEZE = 10.0, 2.0
_QUANTILES = np.array([0.001, 0.005, 0.02, *np.linspace(0.05, 0.95, 13), 0.98, 0.995, 0.999])
_TONE_BLUR = 2.0  # so that the sharper picture does not seem to have more contrast


@dataclass(frozen=True, eq=False)
class Overview:
    """A picture at a few hundred pixels a side."""

    view: View
    to_picture: np.ndarray  # a homography on (x, y, 1)

    @classmethod
    def of(cls, read: Callable[[Box], tuple[np.ndarray, np.ndarray]], box: Box, run: Run) -> Self:
        """`read` gives the pixels of a part of the box, and which of them are visible."""
        _, rows, columns = box_shape(box)
        factor = min(math.ceil(max(rows, columns) / _OVERVIEW_SIDE), rows, columns)
        strips = []
        for strip in tiled(
            (1, rows // factor * factor, columns // factor * factor), (1, _STRIP_ROWS * factor, columns)
        ):
            run.report(0, "Aligning the shots")
            pixels, visible = read(shifted(strip, corner(box)))
            with np.errstate(over="ignore"):
                values = pixels[0].astype(np.float32)
            values[~visible[0]] = np.nan
            strips.append(reduced(values, (len(values) // factor, columns // factor)))
        pixels = np.concatenate(strips)[None]
        _, top, left = corner(box) + (factor - 1) / 2
        return cls(
            View(pixels, np.isfinite(pixels).all(axis=-1)), np.array([[factor, 0, left], [0, factor, top], [0, 0, 1]])
        )

    def features(self) -> tuple[np.ndarray, np.ndarray]:
        """The (N, 2) x and y of each, and its descriptor."""
        visible = self.view.visible[0]
        if not visible.any():
            return np.empty((0, 2)), np.empty((0, 128))
        grey = np.nan_to_num(self.view.scaled(self.view.pixels[0])).mean(axis=-1)
        low, high = np.percentile(grey[visible], (0.5, 99.5))
        levels = (255 * (grey - low) / (high - low + 1e-20)).clip(0, 255).astype(np.uint8)
        inner = cv2.erode(visible.view(np.uint8), np.ones((7, 7), np.uint8))
        points, descriptors = cv2.SIFT.create(_FEATURES, contrastThreshold=_FAINTEST_FEATURE).detectAndCompute(
            levels, inner
        )
        if not points:
            return np.empty((0, 2)), np.empty((0, 128))
        places = np.array([point.pt for point in points])
        order = np.lexsort(([point.angle for point in points], *places.T))  # OpenCV's may depend on its threads
        return places[order], descriptors[order]


@dataclass(frozen=True, eq=False)
class ToneCurve:
    """From a shot's values to the picture's, by channel: exposure, white balance and the camera's response."""

    knots: list[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def fit(cls, given: np.ndarray, wanted: np.ndarray) -> Self:
        """Match the quantiles of (N, C) pairs, and again without those that differ: what moved between the shots."""
        curve = cls._through_quantiles(given, wanted)
        for _ in range(3):
            misses = np.abs(curve(given) - wanted)
            kept = (misses <= 4 * MAD_TO_DEVIATION * np.median(misses, axis=0) + 0.02 * wanted.std(axis=0)).all(axis=1)
            if kept.any():
                curve = cls._through_quantiles(given[kept], wanted[kept])
        return curve

    @classmethod
    def _through_quantiles(cls, given: np.ndarray, wanted: np.ndarray) -> Self:
        knots = []
        for x, y in zip(
            *(np.quantile(values, _QUANTILES, axis=0).T.astype(float) for values in (given, wanted)), strict=True
        ):
            x, level = np.unique(x, return_inverse=True)
            knots.append((x, np.bincount(level, y) / np.bincount(level)))
        return cls(knots)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Beyond the knots, it goes on with its mean slope."""
        mapped = np.empty(values.shape)
        for channel, (x, y) in enumerate(self.knots):
            slope = (y[-1] - y[0]) / (x[-1] - x[0]) if len(x) > 1 else 1
            given = values[..., channel].astype(float)
            mapped[..., channel] = np.interp(given, x, y - slope * x) + slope * given
        return mapped


@dataclass(frozen=True, eq=False)
class AlignedShot:
    number: int  # as a copy map counts sources
    exemplar: Exemplar
    homography: np.ndarray  # from the picture's (x, y, 1) to the shot's
    tones: ToneCurve


class Shot:
    """A source that is said to show the same scene."""

    def __init__(self, number: int, exemplar: Exemplar, run: Run) -> None:
        self.number, self.exemplar = number, exemplar
        whole_shot = whole(exemplar.allowed.shape)
        self._overview = Overview.of(lambda box: (exemplar.pixels[box], exemplar.allowed[box]), whole_shot, run)
        self._features = self._overview.features()

    def aligned(self, picture: Overview, features: tuple[np.ndarray, np.ndarray]) -> AlignedShot | None:
        """None if it is not the same scene."""
        own = self._overview
        homography = _homography(features, self._features)
        is_proven = homography is not None
        if homography is None:  # a scene with few features may have been taken from a tripod
            homography = np.linalg.inv(own.to_picture) @ picture.to_picture
        laid_over = rectified(own.view.pixels, homography, picture.view.shape)
        if not is_proven:
            reference = Reference(picture.view)
            match = registered(reference, laid_over, reference.still, (4.0, 2.0, 1.0))
            if match is None or not is_followed(match):
                return None
        given, wanted = (view.unscaled(view.blurred(_TONE_BLUR)[0, ::3, ::3]) for view in (laid_over, picture.view))
        both = ~np.isnan(given[..., 0] + wanted[..., 0])
        if not both.any():
            return None
        whole_way = own.to_picture @ homography @ np.linalg.inv(picture.to_picture)
        return AlignedShot(self.number, self.exemplar, whole_way, ToneCurve.fit(given[both], wanted[both]))


def projected(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Where (N, 3) points of z, y and x go. What lies beyond the horizon goes far away."""
    x, y, depth = (row[0] * points[:, 2] + row[1] * points[:, 1] + row[2] for row in homography)
    depth = np.maximum(depth, 1e-9)
    return np.column_stack([np.zeros(len(points)), y / depth, x / depth])


def stretch(homography: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The 2×2 derivative at a point of z, y and x."""
    places = projected(homography, point + np.array([[0, 0, 0], [0, 1, 0], [0, 0, 1]]))
    return (places[1:] - places[0])[:, 1:]


def rectified(pixels: np.ndarray, homography: np.ndarray, shape: tuple[int, ...]) -> View:
    """Float32 (1, Y, X, C) pixels, NaN where hidden, as they lie on the grid where the homography starts."""
    flags, outside = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR, (np.nan,) * 4
    warp = partial(cv2.warpPerspective, M=homography, dsize=(shape[2], shape[1]), flags=flags, borderValue=outside)
    values = _by_fours(warp, pixels[0])[None]
    return View(values, ~np.isnan(values[..., 0]))


def reduced(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Float (Y, X, C) values averaged down to these rows and columns. NaN spreads."""
    return _by_fours(partial(cv2.resize, dsize=shape[::-1], interpolation=cv2.INTER_AREA), values)


def _by_fours(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """OpenCV takes four channels at a time."""
    return np.dstack([function(values[..., at : at + 4]) for at in range(0, values.shape[-1], 4)])


def _homography(picture: tuple[np.ndarray, np.ndarray], shot: tuple[np.ndarray, np.ndarray]) -> np.ndarray | None:
    (starts, wanted), (ends, offered) = picture, shot
    if min(len(starts), len(ends)) < _FEWEST_MATCHES:
        return None
    pairs = cv2.BFMatcher().knnMatch(wanted, offered, k=2)
    matches = [(best.queryIdx, best.trainIdx) for best, second in pairs if best.distance < _RATIO * second.distance]
    if len(matches) < _FEWEST_MATCHES:
        return None
    starts, ends = starts[[match[0] for match in matches]], ends[[match[1] for match in matches]]
    homography, inliers = cv2.findHomography(starts, ends, cv2.RANSAC, _TOLERANCE, maxIters=5000)
    if homography is None:
        return None
    starts, ends = starts[inliers.ravel() > 0], ends[inliers.ravel() > 0]
    if min(len(np.unique(places.round(), axis=0)) for places in (starts, ends)) < _FEWEST_MATCHES:
        return None
    x, y = starts.mean(axis=0)
    homography = homography / (homography[2] @ (x, y, 1))
    derivative = stretch(homography, np.array([0, y, x]))
    most, least = np.linalg.svd(derivative, compute_uv=False)
    is_a_camera_move = 1 / _MOST_SCALE < least <= most < min(_MOST_SCALE, _MOST_SQUEEZE * least)
    return homography if is_a_camera_move and np.linalg.det(derivative) > 0 else None
