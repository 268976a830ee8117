"""What filling a window takes. The figures are fitted to the peaks that `benchmarks/memory.py` measures."""

import math

from texsynth.core.boxes import Box, box_shape, widened
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.matching.features import feature_count

MAX_WINDOW = 500_000_000  # pixels; the kernels index with 32 bits, and need room for margins
LARGEST_STORED = 5_000_000  # pixels in a flat window; a larger one's features at full size are not kept
NETWORK_BYTES = 620e6  # the learned method's
# Bytes, with four features: for each pixel that is searched, of the canvas, and of the hole.
_STORED, _NOT_STORED = 60, 24
_CANVAS, _VOLUME_CANVAS, _LAYOUT_CANVAS = 120, 190, 900
_HOLE = 170
_CANVAS_RIM = 6  # pixels
_FEATURES_POWER = 0.7  # masks and indices do not grow with the features


def require_room(
    shapes: list[tuple[int, ...]], box: Box, size: int, channels: int, *, has_layout: bool, besides: float
) -> None:
    """For a hole of `size` pixels in a box of the first of the (Z, Y, X) images that are searched."""
    window, seen = shapes[0], sum(map(math.prod, shapes))
    is_flat = window[0] == 1
    what = f"Filling holes that span {sides(box_shape(box)[is_flat:])} pixels"
    advice = "Fill a part of them at a time, or use smaller sources."
    if seen > MAX_WINDOW:
        raise TexsynthError(f"{what} would search {seen:,} pixels, but the limit is {MAX_WINDOW:,}. {advice}")
    canvas = math.prod(box_shape(widened(box, (_CANVAS_RIM,) * 3, window)))
    not_stored = math.prod(window) if is_flat and math.prod(window) > LARGEST_STORED else 0
    needed = _STORED * (seen - not_stored) + _NOT_STORED * not_stored + _HOLE * size
    needed += canvas * ((_CANVAS if is_flat else _VOLUME_CANVAS) + _LAYOUT_CANVAS * has_layout)
    require_memory(besides + needed * (feature_count(channels) / 4) ** _FEATURES_POWER, what, advice)
