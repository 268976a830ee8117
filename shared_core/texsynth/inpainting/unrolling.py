"""A small hole at the edge of a tile, seen in an ordinary window that runs across that edge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from texsynth.core.axes import triple
from texsynth.core.boxes import Box, box_shape
from texsynth.inpainting.errors import NothingToCopy
from texsynth.inpainting.task import Fill, HoleLayout, InpaintTask


def unrolled(array: np.ndarray, box: Box) -> np.ndarray:
    """A box of a (Z, Y, X, ...) array, which goes on at the far side where it passes an edge."""
    return array[np.ix_(*_places(box, array.shape[:3]))]


def _places(box: Box, shape: tuple[int, ...]) -> list[np.ndarray]:
    return [np.arange(side.start, side.stop) % length for side, length in zip(box, shape, strict=True)]


def fill_unrolled(task: InpaintTask, box: Box | None, fill_with: Callable[[InpaintTask], Fill]) -> Fill:
    """Fill the hole in such a box of the task's window; with none, in all of it."""
    if box is None:
        return fill_with(task)
    shape, window = task.hole.shape, task.exemplars[0]
    places = _places(box, shape)

    def in_window(inside: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.ravel_multi_index([along[at] for along, at in zip(places, inside, strict=True)], shape)

    hole = unrolled(task.hole, box)
    rolled = np.argsort(in_window(np.nonzero(hole)))  # puts the hole's pixels back in the window's order
    order = np.argsort(rolled)
    axes = replace(window.axes, shape=hole.shape[-window.axes.spatial_dims :])
    part = replace(window, pixels=unrolled(window.pixels, box), allowed=unrolled(window.allowed, box), axes=axes)
    small = replace(
        task,
        exemplars=[part, *task.exemplars[1:]],
        hole=hole,
        known=unrolled(task.known, box),
        wraps=triple(wraps and side == slice(0, n) for wraps, side, n in zip(task.wraps, box, shape, strict=True)),
        show=lambda values: task.show(lambda: values()[rolled]),
        layout=task.layout and HoleLayout(task.layout.values[order], task.layout.weight[order]),
    )
    try:
        fill = fill_with(small)
    except NothingToCopy:  # near it; the rest of the window may have something
        return fill_with(task)
    positions, is_own = fill.positions.copy(), fill.sources == 0
    positions[is_own] = in_window(np.unravel_index(positions[is_own], box_shape(box)))
    values = None if fill.values is None else fill.values[rolled]
    return Fill(fill.sources[rolled], positions[rolled], fill.error[rolled], values, fill.energy)
