"""Filling a hole in labels, by any method."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from texsynth.core.boxes import bounds
from texsynth.core.run import Run
from texsynth.inpainting.memory_needs import require_room
from texsynth.inpainting.task import Fill, HoleLayout, InpaintTask
from texsynth.labels.codes import LabelCodes
from texsynth.labels.settling import settle
from texsynth.synthesis.atlas import first_origins

_RANK_BYTES = 16  # for each pixel: its label's rank, its depth and the like


def fill_labels(task: InpaintTask, fill_with: Callable[[InpaintTask], Fill], run: Run) -> Fill:
    if not any(exemplar.allowed.any() for exemplar in task.exemplars):
        return fill_with(task)  # which says that there is nothing to copy
    codes = LabelCodes(task.exemplars, task.readable)
    # Only now is it known how many channels they take.
    shapes, size = [one.allowed.shape for one in task.exemplars], int(np.count_nonzero(task.hole))
    besides = sum(map(math.prod, shapes)) * (_RANK_BYTES + 4 * codes.channel_count)
    require_room(shapes, bounds(task.hole), size, codes.channel_count, has_layout=bool(task.layout), besides=besides)
    layout = task.layout and _coded_layout(task.layout, codes)
    fill = fill_with(replace(task, exemplars=codes.exemplars(), blend=False, show=lambda _: None, layout=layout))
    firsts = first_origins(task.exemplars)
    settled = settle(
        codes,
        [exemplar.allowed for exemplar in task.exemplars],
        codes.maps[0],
        task.hole,
        firsts[fill.sources] + fill.positions,
        task.wraps,
        run.part(1, 1),
        hold_shares=layout is None,
    )
    sources = np.searchsorted(firsts, settled.origins, side="right") - 1
    return replace(fill, sources=sources, positions=settled.origins - firsts[sources], values=settled.values)


def _coded_layout(layout: HoleLayout, codes: LabelCodes) -> HoleLayout | None:
    """It says nothing where stretching has mixed two labels."""
    values, is_label = codes.of_values(layout.values.round(6))
    return HoleLayout(values, layout.weight * is_label) if is_label.any() else None
