"""Making a call: in one piece, or a window for each hole where the image is too big to read or must heal quickly."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from napari_texsynth.calls import Call, loaded
from napari_texsynth.views import Box, View, around, between, corner, extent, overlap, whole, within
from napari_texsynth.worker import Line
from texsynth import Progress, Result
from texsynth.core.memory import require_memory
from texsynth.inpainting.windows import LANDMARK_CELL, find_holes, landmarks

_FIRST_MARGIN = 512  # around a mask's bounds; it holds the windows of all but huge holes


@dataclass(frozen=True, eq=False)
class Piece:
    """A result for the crop `window`, of which the part in `box` counts. Both are in the engine's axes."""

    result: Result
    window: Box
    box: Box

    def cut(self, array: np.ndarray) -> np.ndarray:
        return array[within(self.box, self.window)]


Memory = dict[Any, Piece]
Sketch = Callable[[list[tuple[Box, np.ndarray]]], Any]  # draws a preview from the boxes that have values so far


def at_once(call: Call, line: Line, sketch: Sketch) -> list[Piece]:
    def grid(image: np.ndarray) -> Box:
        return whole(image.shape[: _axes(call)])

    def preview(progress: Progress) -> Any:
        image = progress.preview()
        return None if image is None else sketch([(grid(image), np.array(image))])

    def report(progress: Progress) -> None:
        line.tell(progress.fraction, progress.stage)
        if progress.fraction < 1:
            line.offer(partial(preview, progress))

    result = call.run(report)
    return [Piece(result, grid(result.image), grid(result.image))]


def by_windows(call: Call, line: Line, sketch: Sketch, memory: Memory) -> list[Piece]:
    """Inpaint, reading only what lies around the holes. `memory` spares the holes that an earlier call filled."""
    views = {name: value for name, value in call.arguments.items() if isinstance(value, View)}
    sources = cache(lambda: loaded(call.arguments["sources"]))
    line.tell(0, "Finding the holes")
    places, code = list(_places(call, line)), call.code()
    pieces: list[Piece] = []

    def preview(progress: Progress, window: Box, box: Box) -> Any:
        drawn = [(piece.box, piece.cut(piece.result.image)) for piece in pieces]
        if (image := progress.preview()) is not None:
            drawn.append((box, np.array(image[within(box, window)])))
        return sketch(drawn)

    def report(window: Box, box: Box, progress: Progress) -> None:
        line.tell((len(pieces) + progress.fraction) / len(places), "Filling")
        line.offer(partial(preview, progress, window, box))

    for window, box in places:
        line.check()
        size = np.prod(extent(window) + views["image"].tail, dtype=float) * views["image"].dtype.itemsize
        require_memory(4 * size, "The area around this hole", "Use a smaller mask, and a source that is closer to it.")
        masks = {name: view.read(window) for name, view in views.items() if name != "image"}
        key = (code, repr(window), repr(box), *(hashlib.sha256(np.packbits(m).data).digest() for m in masks.values()))
        if key not in memory:
            image = views["image"].read(window)
            result = call.run(partial(report, window, box), image=image, sources=sources(), **masks)
            memory[key] = Piece(result, window, box)
        pieces.append(memory[key])
    return pieces


def _axes(call: Call) -> int:
    """How many axes the result has besides its channels."""
    if call.job == "synthesize":
        return len(call.arguments["shape"])
    return len(call.arguments["target" if call.job == "transfer" else "image"].grid)


def _places(call: Call, line: Line) -> Iterator[tuple[Box, Box]]:
    """Each hole's window and box."""
    mask, allowed, dims = call.arguments["mask"], call.arguments["source_mask"], call.arguments["spatial_dims"]
    for index in np.ndindex(mask.grid[:-dims]):
        plane = between(index, np.add(index, 1))
        holes = _holes(mask, plane, call, line)
        source = _painted_area(allowed, plane, line) if holes and allowed is not None else []
        for window, box in holes:
            yield plane + around(window, *source), plane + box


def _holes(mask: View, plane: Box, call: Call, line: Line) -> list[tuple[Box, Box]]:
    """Search only near the mask's bounds, and more widely if that turns out to have cut a window short."""
    everything, margin = whole(mask.grid[len(plane) :]), _FIRST_MARGIN
    if not (bounds := _bounds(mask, plane)):
        return []
    terms = {name: call.arguments[name] for name in ("grow", "spacing", "quality")}
    while True:
        area = _widened(bounds, margin, everything)
        holes = find_holes(_crop(mask, plane, area, line), **terms)
        found = [(_shifted(hole.window, area), _shifted(hole.box, area)) for hole in holes]
        if all(around(_widened(window, 1, everything), area) == area for window, _ in found):
            return found
        margin *= 4


def _painted_area(allowed: View, plane: Box, line: Line) -> list[Box]:
    """A box around all that may be copied from, unless nothing may."""
    bounds = _bounds(allowed, plane)
    if not bounds or not len(marks := landmarks(_crop(allowed, plane, bounds, line))[:, -len(bounds) :]):
        return []
    area = _shifted(between(marks.min(axis=0), marks.max(axis=0) + 1), bounds)
    return [_widened(area, 2 * LANDMARK_CELL, whole(allowed.grid[len(plane) :]))]


def _bounds(view: View, plane: Box) -> Box | None:
    bounds = overlap(view.bounds or whole(view.grid), plane + whole(view.grid[len(plane) :]))
    return bounds and bounds[len(plane) :]


def _crop(view: View, plane: Box, area: Box, line: Line) -> View:
    def read(box: Box) -> np.ndarray:
        line.check()
        return view.read(plane + _shifted(box, area))[(0,) * len(plane)]

    return View(extent(area), view.dtype, read)


def _shifted(box: Box, crop: Box) -> Box:
    return between(corner(box) + corner(crop), corner(box) + corner(crop) + extent(box))


def _widened(box: Box, margin: int, limits: Box) -> Box:
    stops = np.minimum(corner(box) + extent(box) + margin, extent(limits))
    return between(np.maximum(corner(box) - margin, 0), stops)
