"""Growing labels, by any method."""

from dataclasses import replace

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar
from texsynth.labels.codes import UNKNOWN, LabelCodes, LabelMap, with_codes
from texsynth.labels.settling import settle
from texsynth.synthesis.methods import METHODS
from texsynth.synthesis.task import SynthesisTask, Texture


def grow_labels(task: SynthesisTask, method: Method, run: Run) -> Texture:
    allowed = [sample.allowed for sample in task.samples]
    codes = LabelCodes(task.samples, allowed)
    layout = task.layout and _coded_layout(task.layout, codes)
    texture = METHODS.run(replace(task, samples=codes.exemplars(), layout=layout), method, run)
    blank = LabelMap(np.full(task.extent, UNKNOWN, np.int32), codes.maps[0].spacing)
    everything, origins = np.ones(task.extent, bool), texture.origins.ravel()
    # Several samples may get regions of their own, of any size.
    hold_shares = layout is None and len(task.samples) == 1
    settled = settle(codes, allowed, blank, everything, origins, task.wraps, run.part(1, 1), hold_shares=hold_shares)
    return Texture(settled.origins.reshape(task.extent), texture.error, settled.values.reshape(*task.extent, -1))


def _coded_layout(layout: Exemplar, codes: LabelCodes) -> Exemplar:
    values, is_label = codes.of_values(layout.pixels)
    if not (layout.allowed & is_label).any():
        raise TexsynthError("The layout holds none of the sample's labels. Paint it with those.")
    return replace(with_codes(layout, values), allowed=layout.allowed & is_label)
