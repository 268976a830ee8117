"""Stahlhut's single-pass constrained synthesis: fill a hole block by block, the best-defined block first."""

import math

import numpy as np

from texsynth.core.morphology import distance_to
from texsynth.core.run import Run
from texsynth.inpainting.task import Fill, Task
from texsynth.synthesis.atlas import first_origins
from texsynth.synthesis.multiscale import Pyramid
from texsynth.synthesis.neighborhoods import gaussian_pyramid
from texsynth.synthesis.options import Multiscale

BRIDGED = 4  # pixels: at the coarsest level a neighbourhood should reach from the rim to the hole's middle


def fill(task: Task, options: Multiscale, run: Run) -> Fill:
    """Every filled pixel is a plain copy, whatever `task.blend` says."""
    depth = float(distance_to(~task.hole).max()) if not task.hole.all() else math.inf
    wanted = 1 + math.ceil(math.log2(np.clip(depth / BRIDGED, 1, max(task.hole.shape))))
    pyramid = Pyramid(task.exemplars, options, wanted, run)
    canvas = gaussian_pyramid(pyramid.tones.apply(task.pixels[0]), task.known[0].copy(), pyramid.count)
    todo, hole = [], task.hole[0]
    for level in canvas:
        todo.append(hole & ~level.defined)
        for axis in (0, 1):
            hole = np.logical_or.reduceat(hole, np.arange(0, hole.shape[axis], 2), axis)

    def values(origins: np.ndarray) -> np.ndarray:
        stock = np.concatenate([one.pixels.reshape(-1, task.layout.channel_count) for one in task.exemplars])
        return np.where(origins[:, None] >= 0, stock[origins], stock.dtype.type(0))

    origins, error = pyramid.fill(
        canvas, todo, task.wraps[1:], lambda so_far: task.show(lambda: values(so_far()[task.hole[0]])), run
    )
    origins, firsts = origins[task.hole[0]], first_origins(task.exemplars)
    sources = np.searchsorted(firsts, origins, side="right") - 1
    return Fill(sources, origins - firsts[sources], error[task.hole[0]])
