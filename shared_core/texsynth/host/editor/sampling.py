"""Source masks that follow from the holes themselves."""

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, around, box_shape, overlap, whole, within
from texsynth.core.morphology import dilate
from texsynth.core.readers import BoxReadable, PlaneMask
from texsynth.core.run import Run
from texsynth.host.editor.regions import BoxReader
from texsynth.inpainting.windows import find_holes

_PATCH_ROOM = 8  # pixels by which a band beside a hole is widened, so that even a hairline's holds whole patches


def beside_holes(mask: BoxReadable, axis: int, quality: str, reach: int | None) -> BoxReader:
    """Allows what lies before and after each hole along an axis: 0 for above and below, 1 for the sides."""
    axes = Axes(mask.shape, None, channel_count=1, channels="independent", spatial_dims=2, spacing=(1.0, 1.0, 1.0))
    bands = []
    for hole in find_holes(PlaneMask(mask, axes, (), Run()), quality=quality, reach=reach):
        box, window = hole.box[1:], hole.window[1:]
        inside = np.zeros(box_shape(window), bool)
        inside[within(box, window)] = mask[box]
        bands.append((window, _rows_beside(inside) if axis else _rows_beside(inside.T).T))

    def read(box: Box) -> np.ndarray:
        allowed = np.zeros(box_shape(box), bool)
        for window, band in bands:
            if part := overlap(box, window):
                allowed[within(part, box)] |= band[within(part, window)]
        return allowed

    return BoxReader(whole(mask.shape), read, nonzero=around(*(window for window, _ in bands)))


def _rows_beside(hole: np.ndarray) -> np.ndarray:
    rows, columns = hole.max(axis=1, keepdims=True), hole.max(axis=0, keepdims=True)
    return rows | (dilate(rows[None], (0, _PATCH_ROOM, 0))[0] & ~columns)
