"""A small hole at the edge of a tile, seen in an ordinary window that runs across that edge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.boxes import Box, box_shape
from texsynth.inpainting.errors import NothingToCopy
from texsynth.inpainting.task import Fill, HoleLayout, InpaintTask


def fill_unrolled(task: InpaintTask, box: Box, fill_with: Callable[[InpaintTask], Fill]) -> Fill:
    """Fill the hole in a box of the task's window, which goes on at the far side where it passes an edge."""
    shape, window = task.hole.shape, task.exemplars[0]
    places = [np.arange(side.start, side.stop) % length for side, length in zip(box, shape, strict=True)]
    index = np.ix_(*places)

    def in_window(inside: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.ravel_multi_index([along[at] for along, at in zip(places, inside, strict=True)], shape)

    hole = task.hole[index]
    rolled = np.argsort(in_window(np.nonzero(hole)))  # puts the hole's pixels back in the window's order
    unrolled = np.argsort(rolled)
    axes = replace(window.axes, shape=hole.shape[-window.axes.spatial_dims :])
    part = replace(window, pixels=window.pixels[index], allowed=window.allowed[index], axes=axes)
    small = replace(
        task,
        exemplars=[part, *task.exemplars[1:]],
        hole=hole,
        known=task.known[index],
        wraps=triple(wraps and side == slice(0, n) for wraps, side, n in zip(task.wraps, box, shape, strict=True)),
        show=lambda values: task.show(lambda: values()[rolled]),
        layout=task.layout and HoleLayout(task.layout.values[unrolled], task.layout.weight[unrolled]),
    )
    try:
        fill = fill_with(small)
    except NothingToCopy:  # near it; the rest of the window may have something
        return fill_with(task)
    positions, is_own = fill.positions.copy(), fill.sources == 0
    positions[is_own] = in_window(np.unravel_index(positions[is_own], box_shape(box)))
    values = None if fill.values is None else fill.values[rolled]
    return Fill(fill.sources[rolled], positions[rolled], fill.error[rolled], values, fill.energy)
