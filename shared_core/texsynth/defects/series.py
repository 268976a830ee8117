"""What stays in place through a series: a frame made of the median detail of many.

A plain median of frames that differ in brightness would pick the middle one, with all its noise and texture. So
each frame is split into three bands. The coarsest is averaged, and of the two finer ones the median is taken.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from texsynth.core.run import Run
from texsynth.defects.frame import Frame, ValueScale, filled_in

_REDUCTION = 4  # between the finest band, which holds bad pixels and lines, and the middle one, which holds spots
_STRIP_VALUES = 1 << 22
_SHAPED = 0.65  # the share of neighbours that change the same way; in noise, a half


def fixed_pattern(frames: Sequence[tuple[np.ndarray, np.ndarray | None]], size: int, run: Run) -> Frame:
    """From each frame's `(Y, X, C)` pixels and map of missing ones. `size` is the width of the largest spot."""
    scale = max((ValueScale.fit(pixels) for pixels, _ in frames[:: max(len(frames) // 4, 1)]), key=lambda s: s.span)
    height, width, count = frames[0][0].shape
    reduced_shape = (-(-height // _REDUCTION), -(-width // _REDUCTION))

    def reduce(frame: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
        values = filled_in(scale.apply(frame[0]), frame[1])
        return np.array([cv2.resize(own, reduced_shape[::-1], interpolation=cv2.INTER_AREA) for own in values])

    reduced = run.map(reduce, frames)
    side = 2 * (size // _REDUCTION) + 1
    coarse = [np.array([cv2.blur(cv2.blur(own, (side, side)), (side, side)) for own in each]) for each in reduced]
    middle = [own - its for own, its in zip(reduced, coarse, strict=True)]
    staying = _median(middle)
    smooth = np.mean(coarse, axis=0) + staying
    fixed = np.empty((count, height, width), np.float32)

    def combine(top: int) -> None:
        rows = slice(top, min(top + strip, height))
        details = [
            filled_in(scale.apply(pixels[rows]), None if missing is None else missing[rows])
            - _enlarged(own, rows, height, width)
            for (pixels, missing), own in zip(frames, reduced, strict=True)
        ]
        fixed[:, rows] = _enlarged(smooth, rows, height, width) + _median(details)

    strip = max(_STRIP_VALUES // (len(frames) * width * count), 8)
    run.map(combine, range(0, height, strip))
    gaps = [missing for _, missing in frames if missing is not None]
    missing = None
    if 2 * len(gaps) >= len(frames):
        missing = np.asarray(2 * np.sum(gaps, axis=0, dtype=np.uint8) >= len(frames))
    developed = Frame.of(*frames[len(frames) // 2], run).developed  # the median has too little noise to tell
    return Frame(fixed, scale.black, scale.step / 2, missing, developed, _moves(middle[-1] - middle[0], staying))


def _moves(change: np.ndarray, staying: np.ndarray) -> bool:
    """Whether most of the middle band changes by more than what stays, and in shapes, which noise does not."""
    alike = change[..., 1:] * change[..., :-1] > 0
    return bool(alike.sum() > _SHAPED * alike.size and np.median(np.abs(change)) > np.median(np.abs(staying)))


def _enlarged(reduced: np.ndarray, rows: slice, height: int, width: int) -> np.ndarray:
    """Some rows of the linear enlargement of `(C, Y, X)` values."""
    last = reduced.shape[1] - 1
    places = np.clip((np.arange(rows.start, rows.stop) + 0.5) * (last + 1) / height - 0.5, 0, last)
    above = places.astype(int)
    share = (places - above).astype(np.float32)[:, None]
    tall = reduced[:, above] * (1 - share) + reduced[:, np.minimum(above + 1, last)] * share
    return np.array([cv2.resize(own, (width, len(places))) for own in tall])


def _median(details: list[np.ndarray]) -> np.ndarray:
    """Where two middle values are far apart, it is the nearer to zero: what half of the frames show is not in place."""
    ordered = np.ascontiguousarray(np.moveaxis(np.array(details), 0, -1))
    ordered.sort(axis=-1)
    low, high = ordered[..., (len(details) - 1) // 2], ordered[..., len(details) // 2]
    gaps = high - low
    return np.where(gaps > 4 * np.median(gaps[..., ::7]), np.clip(0, low, high), (low + high) / 2)
