"""The motion from one frame of a series, or one slice of a stack, to the next."""

import cv2
import numpy as np

from texsynth.recovery.agreement import is_followed
from texsynth.recovery.registration import Reference, likeliest_shift, registered
from texsynth.recovery.resampling import nearest
from texsynth.recovery.view import FINEST, View
from texsynth.recovery.warp import Warp, interpolated

_COARSE_TO_FINE = (3.0, FINEST)
_MOST_STRAIN = 0.2  # with more, any smooth picture can be bent into any other
_CLEARLY_LESS = 0.7  # of the mismatch; slices through a round thing can be slid over each other to a little gain
_FLOW = {"pyr_scale": 0.5, "levels": 3, "winsize": 15, "iterations": 3, "poly_n": 5, "poly_sigma": 1.1, "flags": 0}


def smooth_motion(reference: Reference, view: View) -> Warp | None:
    """To a view of the same shape. It is stiff enough to bridge holes. None if it cannot be followed."""
    if not (reference.view.visible.any() and view.visible.any()):
        return None
    shifted = reference.still.moved(likeliest_shift(reference.view, view))
    for start, widths in (shifted, (FINEST,)), (reference.still, _COARSE_TO_FINE):
        match = registered(reference, view, start, widths)
        if match is not None and match.warp.strain <= _MOST_STRAIN and is_followed(match):
            return match.warp
    return None


def dense_motion(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(Y, X, 3) shifts between two flat pictures of 0 to 255, at each pixel of the picture halfway between them.

    Optical flow (Farnebäck, "Two-frame motion estimation based on polynomial expansion", 2003) follows outlines that
    move each by itself, but only for a few pixels. So the smooth motion brings pictures that lie far apart together.
    """
    still = np.zeros((*first.shape, 3), np.float32)
    if np.array_equal(first, second):
        return still
    from_still = _refined(first, second, still)
    views = [View(one[None, ..., None], np.ones((1, *one.shape), bool)) for one in (first, second)]
    warp = smooth_motion(Reference(views[0]), views[1])
    if warp is None:
        return from_still
    middle = pixel_points(first.shape)
    starts = middle - (warp(middle) - middle) / 2
    from_warp = _refined(first, second, (warp(starts) - starts).reshape(still.shape))
    is_better = _mismatch(first, second, from_warp) < _CLEARLY_LESS * _mismatch(first, second, from_still)
    return from_warp if is_better else from_still


def pixel_points(shape: tuple[int, ...]) -> np.ndarray:
    """Those of a flat picture, in C order."""
    return np.indices((1, *shape), np.float32).reshape(3, -1).T.copy()


def _refined(first: np.ndarray, second: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    one, other = _halfway(first, second, shifts)
    # Where only one shows the scene, they are made equal, so that no flow is found there.
    first = np.nan_to_num(np.where(np.isnan(one), other, one))
    second = np.where(np.isnan(other), first, other)
    refined = shifts.copy()
    refined[..., 1:] += (_flow(first, second) - _flow(second, first)) / 2
    return refined


def _mismatch(first: np.ndarray, second: np.ndarray, shifts: np.ndarray) -> float:
    """The mean difference where both pictures show the scene."""
    differences = np.abs(np.subtract(*_halfway(first, second, shifts)))
    shared = differences[~np.isnan(differences)]
    return float(shared.mean()) if shared.size else np.inf


def _halfway(first: np.ndarray, second: np.ndarray, shifts: np.ndarray) -> list[np.ndarray]:
    """Each picture, moved halfway to the other; NaN beyond its edges."""
    points, halves = pixel_points(first.shape), shifts.reshape(-1, 3) / 2
    moved = []
    for picture, places in (first, points - halves), (second, points + halves):
        values = interpolated(picture[None, ..., None], places)
        values[~nearest(places, (1, *picture.shape))[1]] = np.nan
        moved.append(values.reshape(picture.shape))
    return moved


def _flow(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return cv2.calcOpticalFlowFarneback(start, end, None, **_FLOW)[..., ::-1]  # type: ignore[call-overload]
