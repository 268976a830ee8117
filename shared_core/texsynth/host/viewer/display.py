"""How a host first shows an image."""

import numpy as np

from texsynth.core.boxes import between
from texsynth.core.readers import BoxReadable

_SAMPLE_SIDE = 2048
_CLIPPED = 0.05  # percent at each end, so that a few hot pixels do not leave the rest black


def display_range(image: BoxReadable, dims: int, rgb: bool) -> tuple[float, float] | None:
    """Contrast limits from the middle of the middle plane; None where that says nothing, or they go without saying."""
    if image.dtype == bool or (rgb and image.dtype == np.uint8):
        return None
    shape = np.array(image.shape[:dims])
    sides = np.minimum(shape, [1] * (dims - 2) + [_SAMPLE_SIDE] * 2)
    sample = np.asarray(image[between((shape - sides) // 2, (shape - sides) // 2 + sides)])
    if not (sample := sample[np.isfinite(sample)]).size:
        return None
    low, high = np.percentile(sample, (_CLIPPED, 100 - _CLIPPED)).tolist()
    return (low, high) if low < high else None
