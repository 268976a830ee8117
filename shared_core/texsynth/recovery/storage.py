"""What keeps a long lazy series out of memory: reading it in stretches, and putting its new pixels on disk."""

import math
import tempfile
from typing import Any

import numpy as np

from texsynth.core.boxes import Box, box_shape, overlap, whole, within
from texsynth.core.errors import TexsynthError

_STRETCH_BYTES = 1 << 22
_MOST_CACHED = 1 << 29  # bytes
_FILE_BYTES = 1 << 24


class Stretches:
    """A Dask array as a `BoxReadable`. Each read from Dask walks its whole graph, so many frames are read at once."""

    def __init__(self, array: Any, time_axis: int | None, look_back: int) -> None:
        self._array, self._axis, self._look_back = array, time_axis, look_back
        self.shape: tuple[int, ...] = array.shape
        self.dtype: np.dtype = array.dtype
        self._tile = list(array.chunksize)
        if time_axis is not None:
            self._tile[time_axis] *= max(_STRETCH_BYTES // (math.prod(self._tile) * self.dtype.itemsize), 1)
        self._tiles: dict[tuple[int, ...], tuple[Box, np.ndarray]] = {}

    def __getitem__(self, box: Box) -> np.ndarray:
        values = np.empty(box_shape(box), self.dtype)
        first = [side.start // size for side, size in zip(box, self._tile, strict=True)]
        counts = [(side.stop - 1) // size + 1 - at for side, size, at in zip(box, self._tile, first, strict=True)]
        for index in np.ndindex(*counts):
            tile, content = self._read(tuple(np.add(first, index).tolist()), box)
            if part := overlap(tile, box):
                values[within(part, box)] = content[within(part, tile)]
        return values

    def _read(self, index: tuple[int, ...], wanted: Box) -> tuple[Box, np.ndarray]:
        if index not in self._tiles:
            self._forget(wanted)
            tile = tuple(slice(at * size, (at + 1) * size) for at, size in zip(index, self._tile, strict=True))
            tile = overlap(tile, whole(self.shape)) or tile
            self._tiles[index] = tile, np.asarray(self._array[tile])
        return self._tiles[index]

    def _forget(self, wanted: Box) -> None:
        if (axis := self._axis) is not None:
            near = (slice(wanted[axis].start - self._look_back, wanted[axis].stop + self._look_back),)
            self._tiles = {index: tile for index, tile in self._tiles.items() if overlap((tile[0][axis],), near)}
        while sum(content.nbytes for _, content in self._tiles.values()) > _MOST_CACHED:
            del self._tiles[next(iter(self._tiles))]


class Scratch:
    """Arrays in temporary files, which vanish with the last array that lies in them."""

    def __init__(self) -> None:
        self._free = np.empty(0, np.uint8)

    def keep(self, array: np.ndarray) -> np.ndarray:
        room = math.ceil(array.nbytes / 8) * 8
        if room > len(self._free):
            self._free = _mapped(max(room, _FILE_BYTES))
        kept = self._free[: array.nbytes].view(array.dtype).reshape(array.shape)
        kept[...] = array
        self._free = self._free[room:]
        return kept


def _mapped(size: int) -> np.ndarray:
    try:
        with tempfile.TemporaryFile() as file:
            file.write(bytes(size))  # a full disk fails here, and not as a crash when the map is written to
            file.flush()
            return np.asarray(np.memmap(file, np.uint8, "r+"))
    except OSError as error:
        raise TexsynthError(
            f"Cannot keep the filled pixels in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a larger disk."
        ) from None
