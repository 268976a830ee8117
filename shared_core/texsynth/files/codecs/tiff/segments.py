"""Reading a box of a TIFF's image from just the tiles or strips that it touches.

No file stays open between reads, since Windows cannot replace one that is, and reads need no lock.
"""

import itertools
import math
import os
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files import chunks
from texsynth.files.codecs.tiff import pages

_RAW_ROWS = 64  # read together from an uncompressed plane, however its strips run


@dataclass(frozen=True)
class _Index:
    """Where the segments of one level are. A page's shape is (samples apart, depth, Y, X, samples together)."""

    page_shape: tuple[int, ...]
    segment_shape: tuple[int, ...]
    places: list[tuple[str, Any, Any]]  # for each page: its file, and each segment's offset and length
    decode: Any  # None where each page is one run of plain values
    dtype: np.dtype
    empty: Any  # the value of a tile that was left out


@dataclass(frozen=True)
class Segments:
    """One level of an image, as an array that can be sent to another process. It is indexed by slices."""

    path: Path
    series: int
    level: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        index = self._index()
        return tuple(1 if axis is None else index.segment_shape[axis] for axis in self._page_axes(index))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        index = self._index()
        spans = [range(*part.indices(side)) for part, side in zip(key, self.shape, strict=True)]
        axes = self._page_axes(index)
        box = [spans[axes.index(axis)] if axis in axes else range(1) for axis in range(5)]
        leading = [n for n, axis in enumerate(axes) if axis is None]
        planes = list(itertools.product(*(spans[n] for n in leading)))
        result = np.full((len(planes), *map(len, box)), index.empty, self.dtype)
        for plane, target in zip(planes, result, strict=True):
            number = int(np.ravel_multi_index(plane, [self.shape[n] for n in leading])) if leading else 0
            (_read_plain if index.decode is None else _read_coded)(index, number, box, target)
        return result.reshape([len(span) for span in spans])

    def _index(self) -> _Index:
        status = os.stat(self.path)
        return _indexed(self.path, (status.st_mtime_ns, status.st_size, status.st_ino), self.series, self.level)

    def _page_axes(self, index: _Index) -> list[int | None]:
        """For each axis, the page's axis that it is; None if it counts pages or has length one."""
        left = [axis for axis, side in enumerate(index.page_shape) if side > 1]
        return [left.pop() if side > 1 and left else None for side in self.shape[::-1]][::-1]


def lazily(path: Path, file: Any, series: Any, level: int, axes: str) -> Any:
    """A level of one of `file.series`, as a Dask array."""
    stored = series.levels[level]
    segments = Segments(path.absolute(), pages.number_of(file, series), level, stored.shape, stored.dtype)
    return chunks.lazily(segments, axes, segments.chunks, path)


def can_read(series: Any) -> bool:
    """Whether its last axes are a page's."""
    page = [side for side in series.keyframe.shape if side > 1]
    return bool(page) and [side for side in series.shape if side > 1][-len(page) :] == page


@lru_cache(maxsize=32)
def _indexed(path: Path, version: object, number: int, level: int) -> _Index:
    with pages.opened(path) as file:
        series: Any = file.series[number].levels[level]
        page = series.keyframe
        dtype = np.dtype(file.byteorder + series.dtype.char)
        if series.dataoffset is not None:  # ImageJ lists only the first page of a very large stack
            starts = range(series.dataoffset, series.dataoffset + series.nbytes, page.nbytes)
            places: list[Any] = [(str(path), [start], [page.nbytes]) for start in starts]
        else:
            places = [
                (one.parent.filehandle.path, np.array(one.dataoffsets), np.array(one.databytecounts)) for one in series
            ]
        if page.is_final and (series.dataoffset is not None or all(map(_is_one_run, places))):
            return _Index(page.shaped, (1, 1, _RAW_ROWS, *page.shaped[3:]), places, decode=None, dtype=dtype, empty=0)
        sides = (
            (page.tiledepth, page.tilelength, page.tilewidth)
            if page.is_tiled
            else (1, page.rowsperstrip, page.imagewidth)
        )
        decode = partial(_decoded, page, partial(page.decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader))
        return _Index(page.shaped, (1, *sides, page.shaped[4]), places, decode, dtype, page.nodata)


def _decoded(page: Any, decode: Any, data: bytes, number: int) -> np.ndarray:
    pages.check_segment(page, data, number)
    return decode(data, number)[0]


def _is_one_run(place: tuple[str, Any, Any]) -> bool:
    _, offsets, lengths = place
    return bool((offsets[1:] == offsets[:-1] + lengths[:-1]).all())


def _read_plain(index: _Index, number: int, box: list[range], target: np.ndarray) -> None:
    path, offsets, _ = index.places[number]
    _, depth, height, *row = index.page_shape
    row_bytes = math.prod(row) * index.dtype.itemsize
    with open(path, "rb") as file:
        for (i, sample), (j, z) in itertools.product(enumerate(box[0]), enumerate(box[1])):
            file.seek(int(offsets[0]) + ((sample * depth + z) * height + box[2].start) * row_bytes)
            rows = np.frombuffer(_exactly(file, len(box[2]) * row_bytes), index.dtype).reshape(-1, *row)
            target[i, j] = rows[:, box[3].start : box[3].stop, box[4].start : box[4].stop]


def _read_coded(index: _Index, number: int, box: list[range], target: np.ndarray) -> None:
    path, offsets, lengths = index.places[number]
    steps = index.segment_shape
    counts = [-(-side // step) for side, step in zip(index.page_shape, steps, strict=True)]
    touched = [range(span.start // step, -(-span.stop // step)) for span, step in zip(box, steps, strict=True)]
    with open(path, "rb") as file:
        for place in itertools.product(*touched):
            n = int(np.ravel_multi_index(place, counts))
            if not (offsets[n] and lengths[n]):
                continue
            file.seek(int(offsets[n]))
            segment = index.decode(_exactly(file, int(lengths[n])), n)[None]
            inside, outside = [], []
            for span, count, step, side in zip(box, place, steps, segment.shape, strict=True):
                low, high = max(span.start, count * step), min(span.stop, count * step + side)
                inside.append(slice(low - count * step, high - count * step))
                outside.append(slice(low - span.start, high - span.start))
            target[tuple(outside)] = segment[tuple(inside)]


def _exactly(file: Any, length: int) -> bytes:
    if len(data := file.read(length)) < length:
        raise TexsynthError("it is cut short.")
    return data
