"""Upscaling a Dask array. The tiles are those of the job in memory, so the bits are too, whatever the chunks."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from texsynth.chunked.regions import Tasks
from texsynth.core.axes import Axes
from texsynth.core.blas import one_blas_thread
from texsynth.core.boxes import Box, shifted, within
from texsynth.core.copy_map import CopyMap
from texsynth.core.errors import TexsynthError
from texsynth.core.memory import require_memory
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.upscaling import job, plane_job
from texsynth.upscaling.arrays import in_given_order, with_channels
from texsynth.upscaling.axis_task import AxisTask, AxisTile, TileEnlarger
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.methods import AXIS_METHODS, METHODS
from texsynth.upscaling.task import Detail, InputWindow, Reader, Show, Upscaler, UpscaleTask
from texsynth.upscaling.tiles import Tile, tiles
from texsynth.upscaling.wrapping import padded_by_wrapping, read_wrapped

_BYTES_PER_VALUE = 24  # of a tile's result, while it is made


class _Learnt(NamedTuple):
    """What every tile needs."""

    upscaler: Upscaler
    encoding: Encoding


_TileTask = tuple[tuple, tuple, Callable[[Any, np.ndarray], np.ndarray]]  # a window, its core, and what makes that
Maker = Callable[[_Learnt, np.ndarray, Detail, Tile], np.ndarray]  # (Y, X, n) over a tile's window


def upscale(axes: Axes, method: Method, run: Run, *, image: Any, **arguments: Any) -> Outcome:
    """See `texsynth.upscale`. It learns now, from a few crops, so that viewing a slice later costs only its tiles."""
    if math.isnan(image.size):
        raise TexsynthError("The image has chunks of unknown size. Call its compute_chunk_sizes() first.")
    runners = job.StageRunners(reader=_reader, axis=_enlarge_axis, planes=_enlarge_planes, in_memory=False)
    return job.upscale(axes, method, run, image=da.asarray(image), runners=runners, **arguments)


def _reader(axes: Axes, image: da.Array, run: Run) -> Reader:
    def read(boxes: list[tuple]) -> list[np.ndarray]:
        run.report(0, "Reading samples")
        survey, pixels = Tasks("survey"), with_channels(axes, image)
        crops = survey.compute([survey.read(pixels, _box(index, axes.channel_count)) for index in boxes])
        return [
            crop[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]
            for crop, index in zip(crops, boxes, strict=True)
        ]

    return read


def _enlarge_axis(task: AxisTask, image: da.Array, method: Method, run: Run, _: Show) -> Outcome:
    with one_blas_thread():
        upscaler = AXIS_METHODS.run(task, method, run)
    pixels, enlarger, todo = with_channels(task.axes, image), task.enlarger(upscaler), task.tiles(upscaler)

    def tiled(which: int, dtype: Any, count: int) -> da.Array:
        blocks = [(tile.small_window, tile.large_core, partial(_axis_block, which, tile)) for tile in todo]
        return _assembled(pixels, enlarger, blocks, dtype, count)

    enlarged = tiled(0, image.dtype, task.axes.channel_count)
    return _outcome(task.axes, enlarged, lambda: None, lambda: tiled(1, np.float16, 1)[..., 0].astype(np.float32))


def _axis_block(which: int, tile: AxisTile, enlarger: TileEnlarger, window: np.ndarray) -> np.ndarray:
    _require_room(window, tile.spans[enlarger.axis].grids.factor)
    with one_blas_thread():
        return np.ascontiguousarray(enlarger(tile, window, Run(threads=1))[which])


def _enlarge_planes(task: UpscaleTask, image: da.Array, method: Method, run: Run, _: Show) -> Outcome:
    axes, pixels = task.axes, with_channels(task.axes, image)
    with one_blas_thread():
        upscaler = METHODS.run(task, method, run)
    if not upscaler.tiled:
        raise TexsynthError(
            f"The {method.name} method needs the whole image in memory, but was given a Dask array. "
            "Pass image.compute() or a crop of it, or use the default method."
        )
    tiled = partial(_tiled, task, pixels, _Learnt(upscaler, task.encoding))
    enlarged = tiled(_enlarged, image.dtype, axes.channel_count)

    def copy_map() -> CopyMap | None:
        if not upscaler.has_origins:
            return None
        numbers, positions = plane_job.empty_origins(axes.planes + task.large)
        numbers[...], positions[...] = np.moveaxis(tiled(_origins, np.int64, 2).compute(), -1, 0)
        return plane_job.copy_map(task, numbers, positions)

    return _outcome(axes, enlarged, copy_map, lambda: tiled(_error, np.float32, 1)[..., 0])


def _outcome(
    axes: Axes, enlarged: da.Array, copy_map: Callable[[], CopyMap | None], error: Callable[[], Any]
) -> Outcome:
    synthetic = partial(da.ones, enlarged.shape[:-1], dtype=bool, chunks=enlarged.chunks[:-1])
    return Outcome(in_given_order(axes, enlarged), synthetic, copy_map, error)


def _tiled(task: UpscaleTask, pixels: da.Array, model: _Learnt, make: Maker, dtype: Any, count: int) -> da.Array:
    blocks, todo = [], tiles(task.small, task.large, task.reduction, wraps=task.wraps)
    for plane, tile in itertools.product(np.ndindex(task.axes.planes), todo):
        regions = None if task.regions is None else read_wrapped(task.regions, plane + tile.small_window)
        blocks.append((plane + tile.small_window, plane + tile.large_core, partial(_block, make, plane, tile, regions)))
    return _assembled(pixels, model, blocks, dtype, count)


def _assembled(pixels: da.Array, model: Any, blocks: Sequence[_TileTask], dtype: Any, count: int) -> da.Array:
    """An array with `count` channels, and one chunk for each tile."""
    windows = [_box(window, pixels.shape[-1]) for window, _, _ in blocks]
    cores = [_box(core, count) for _, core, _ in blocks]
    margins = [max(-window[axis].start for window in windows) for axis in range(pixels.ndim)]
    tasks, pixels = Tasks("upscale"), padded_by_wrapping(pixels, margins)
    shared = tasks.hold(model)
    keys = [
        tasks.add(make, shared, tasks.read(pixels, shifted(window, margins)))
        for window, (_, _, make) in zip(windows, blocks, strict=True)
    ]
    ends = [sorted({core[axis].stop for core in cores}) for axis in range(pixels.ndim)]
    chunks = tuple(tuple(np.diff([0, *each]).tolist()) for each in ends)
    blank = da.zeros(tuple(each[-1] for each in ends), dtype=dtype, chunks=chunks)
    return tasks.rewritten("upscaled", blank, list(zip(cores, keys, strict=True)), _paste)


def _require_room(window: np.ndarray, growth: float) -> None:
    """Only a task can see its worker's limit."""
    require_memory(_BYTES_PER_VALUE * window.size * growth, "A tile of the enlargement", "Give the workers more.")


def _paste(view: np.ndarray, part: Box, block: np.ndarray) -> None:
    view[...] = block[part]


def _box(index: tuple, channels: int) -> Box:
    return (*(part if isinstance(part, slice) else slice(part, part + 1) for part in index), slice(0, channels))


def _block(
    make: Maker, plane: plane_job.Plane, tile: Tile, regions: np.ndarray | None, model: _Learnt, window: np.ndarray
) -> np.ndarray:
    _require_room(window, tile.grids.down.factor * tile.grids.across.factor)
    pixels = window.reshape(window.shape[-3:])
    with one_blas_thread():
        given = InputWindow(pixels, regions, tile.grids, plane + tile.small_window)
        made = make(model, pixels, model.upscaler.detail(given, Run(threads=1)), tile)
    core = np.ascontiguousarray(made[within(tile.large_core, tile.large_window)])
    return core.reshape(window.shape[:-3] + core.shape)


def _enlarged(model: _Learnt, pixels: np.ndarray, detail: Detail, tile: Tile) -> np.ndarray:
    return model.encoding.enlarged(pixels, detail.bands, tile.grids, model.upscaler.tolerance)


def _error(_model: _Learnt, _pixels: np.ndarray, detail: Detail, tile: Tile) -> np.ndarray:
    return tile.grids.nearest(detail.error)[..., None]


def _origins(_model: _Learnt, _pixels: np.ndarray, detail: Detail, _tile: Tile) -> np.ndarray:
    assert detail.origins
    return np.stack(detail.origins(), axis=-1)
