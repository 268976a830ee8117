"""Enlarging the planes of an array in memory: a method supplies the detail, and back-projection makes it faithful."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from texsynth.core.blas import one_blas_thread
from texsynth.core.boxes import box_shape, whole, within
from texsynth.core.copy_map import CopyMap, MapShapes
from texsynth.core.errors import sides
from texsynth.core.memory import require_memory
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.upscaling.arrays import empty_image, with_channels
from texsynth.upscaling.grids import GridPair
from texsynth.upscaling.methods import METHODS
from texsynth.upscaling.task import Detail, InputWindow, Show, Upscaler, UpscaleTask
from texsynth.upscaling.tiles import Tile, tiles
from texsynth.upscaling.wrapping import aligned_margin, periodic_part, read_wrapped

Plane = tuple[int, ...]
_LEARNING_PIXELS = 1_000_000  # learning takes about as long as enlarging so many


def enlarge_planes(task: UpscaleTask, image: np.ndarray, method: Method, run: Run, show: Show) -> Outcome:
    axes, shape = task.axes, task.axes.planes + task.large
    output = _EnlargedImage(task, with_channels(axes, image))
    show(output.preview)
    with one_blas_thread():
        learning = _LEARNING_PIXELS / (_LEARNING_PIXELS + math.prod(axes.shape))
        upscaler = METHODS.run(task, method, run.part(0, learning))
        if upscaler.tiled:
            _by_tiles(task, output, upscaler, run.part(learning, 1))
        else:
            _by_planes(task, output, upscaler, run)
    return Outcome(output.image, lambda: np.ones(shape, bool), output.copy_map, output.error, lambda: output.energy)


def _by_tiles(task: UpscaleTask, output: "_EnlargedImage", upscaler: Upscaler, run: Run) -> None:
    def make(item: tuple[Plane, Tile]) -> None:
        plane, tile = item
        window = output.window(plane + tile.small_window, tile.grids)
        output.put(plane, tile, upscaler, upscaler.detail(window, run.part(0, 0)))

    run.map(make, [(plane, tile) for plane in np.ndindex(task.axes.planes) for tile in output.tiles], "Enlarging")


def _by_planes(task: UpscaleTask, output: "_EnlargedImage", upscaler: Upscaler, run: Run) -> None:
    """For the methods that need a whole plane at once."""
    planes = list(np.ndindex(task.axes.planes))
    for index, plane in enumerate(planes):
        part = run.part(index / len(planes), (index + 1) / len(planes))
        output.put_plane(
            plane, upscaler, _plane_detail(output, plane, upscaler, part.part(0, 0.95)), part.part(0.95, 1)
        )


def _plane_detail(output: "_EnlargedImage", plane: Plane, upscaler: Upscaler, run: Run) -> Detail:
    """A tileable plane is continued by a margin, and one period is cut out of its detail."""
    task, sizes = output.task, zip(output.task.small, output.task.large, output.task.wraps, strict=True)
    small, large = zip(*(aligned_margin(few, many) if wraps else (0, 0) for few, many, wraps in sizes), strict=True)
    box = tuple(slice(-margin, side + margin) for side, margin in zip(task.small, small, strict=True))
    shape = tuple(side + 2 * margin for side, margin in zip(task.large, large, strict=True))
    window = output.window(plane + box, GridPair.whole(box_shape(box), shape, task.reduction))
    detail = upscaler.detail(window._replace(box=plane + whole(task.small)), run)
    if not any(task.wraps):
        return detail
    period, maps = periodic_part(detail.bands, list(large)), detail.origins() if detail.origins else None
    return Detail(
        detail.bands.reshape(len(detail.bands), -1)[:, period],
        detail.error[within(whole(task.small), box)],
        None if maps is None else lambda: (maps[0].take(period), maps[1].take(period)),
        detail.energy,
    )


@dataclass(eq=False)
class _EnlargedImage:
    """The result as it fills, and what its maps are made from when they are asked for."""

    task: UpscaleTask
    given: np.ndarray  # (*planes, Y, X, C)
    energy: tuple[tuple[float, ...], ...] = ()
    _done: list[tuple[Plane, Tile, np.ndarray, Callable | None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        task = self.task
        self.tiles = tiles(task.small, task.large, task.reduction, wraps=task.wraps)
        self._axes = axes = task.axes.resized(task.large)
        self.image = empty_image(axes, self.given.dtype)
        self._pixels = with_channels(axes, self.image)

    def window(self, box: tuple, grids: GridPair) -> InputWindow:
        regions = None if self.task.regions is None else read_wrapped(self.task.regions, box)
        return InputWindow(read_wrapped(self.given, box), regions, grids, box)

    def put(self, plane: Plane, tile: Tile, upscaler: Upscaler, detail: Detail) -> None:
        """Finish a tile from the detail over its window."""
        enlarged = self.task.encoding.enlarged(
            read_wrapped(self.given, plane + tile.small_window), detail.bands, tile.grids, upscaler.tolerance
        )
        self._pixels[plane + tile.large_core] = enlarged[within(tile.large_core, tile.large_window)]
        self._done.append((plane, tile, detail.error, detail.origins))

    def put_plane(self, plane: Plane, upscaler: Upscaler, detail: Detail, run: Run) -> None:
        maps = detail.origins() if detail.origins else None

        def finish(tile: Tile) -> None:
            window = tile.large_window
            origins = None if maps is None else lambda: (read_wrapped(maps[0], window), read_wrapped(maps[1], window))
            bands = read_wrapped(detail.bands, (slice(0, len(detail.bands)), *window))
            self.put(plane, tile, upscaler, Detail(bands, read_wrapped(detail.error, tile.small_window), origins))

        run.map(finish, self.tiles, "Back-projecting")
        self.energy += detail.energy

    def preview(self) -> np.ndarray:
        """The finished tiles, over the image's own pixels repeated."""
        task = self.task
        rows, columns = GridPair.whole(task.small, task.large, task.reduction).under
        pixels = self.given.take(rows, axis=-3).take(columns, axis=-2)
        for plane, tile, _, _ in list(self._done):
            pixels[plane + tile.large_core] = self._pixels[plane + tile.large_core]
        return self._axes.image(pixels[..., None, :, :, :])

    def error(self) -> np.ndarray:
        error = np.empty(self._axes.shape, np.float32)
        for plane, tile, small, _ in self._done:
            error[plane + tile.large_core] = tile.grids.nearest(small)[within(tile.large_core, tile.large_window)]
        return error

    def copy_map(self) -> CopyMap | None:
        traced = [(plane, tile, origins) for plane, tile, _, origins in self._done if origins]
        if len(traced) < len(self._done):
            return None
        numbers, positions = empty_origins(self._axes.shape)
        for plane, tile, origins in traced:
            core = within(tile.large_core, tile.large_window)
            numbers[plane + tile.large_core], positions[plane + tile.large_core] = (each[core] for each in origins())
        return copy_map(self.task, numbers, positions)


def empty_origins(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    require_memory(10 * math.prod(shape), f"A copy map of {sides(shape)}", "Enlarge a crop to see its map.")
    return np.empty(shape, np.uint16), np.empty(shape, np.int64)


def copy_map(task: UpscaleTask, numbers: np.ndarray, positions: np.ndarray) -> CopyMap:
    return CopyMap(
        MapShapes(numbers.shape, task.source_shapes, task.axes.channel_axis, replays=False), numbers, positions
    )
