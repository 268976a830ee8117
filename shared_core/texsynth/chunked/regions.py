"""Reading and rewriting small regions of a Dask array, with tasks for the chunks that they touch and no others."""

import bisect
import itertools
import uuid
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from texsynth.core.axes import is_lazy
from texsynth.core.boxes import Box, box_shape, within
from texsynth.core.errors import fall_back

Key = tuple[Any, ...]


class Tasks:
    """One layer of a graph. What is not a key is bound to the function, where Dask does not search through it."""

    def __init__(self, label: str) -> None:
        self.name = f"{label}-{uuid.uuid4().hex}"
        self._tasks: dict[Any, Any] = {}
        self._twins: dict[Any, Any] = {}
        self._inputs: dict[str, tuple[Any, dict[Any, Any], list[list[int]]]] = {}

    def add(self, function: Callable[..., Any], *keys: Key) -> Key:
        """A task that calls the function with the values of these keys."""
        key = (self.name, len(self._tasks))
        self._tasks[key] = (function, *keys)
        return key

    def hold(self, value: object) -> Key:
        """A value that many tasks need, and that is sent to each worker once."""
        return self.add(partial(_same, value))

    def read(self, array: da.Array, region: Box) -> Key:
        """A region's values. Each chunk gives a copy of its part, and is then free to go."""
        if array.name not in self._inputs:
            self._inputs[array.name] = array, _copyable_tasks(array), _edges(array)
        _, graph, edges = self._inputs[array.name]
        parts = list(_overlaps(edges, region))
        cuts = [
            self.add(partial(_cut, within(part, chunk)), self._twin(graph, (array.name, *index)))
            for index, chunk, part in parts
        ]
        if len(cuts) == 1:
            return cuts[0]
        return self.add(partial(_joined, box_shape(region), [within(part, region) for *_, part in parts]), *cuts)

    def read_mask(self, mask: Any, region: Box) -> Key:
        """Like `read`, but a mask in memory goes into the graph as the region's compressed bits."""
        if is_lazy(mask):
            return self.read(mask, region)
        return self.add(partial(_unpacked, zlib.compress(np.packbits(mask[region] != 0).data, 1), box_shape(region)))

    def compute(self, keys: list[Key]) -> list[Any]:
        """The values of some keys, from the current scheduler."""
        name = f"gather-{uuid.uuid4().hex}"
        graph = HighLevelGraph.from_collections(name, {name: (list, keys)}, [self._collection()])
        return Delayed(name, graph).compute()

    def rewritten(self, label: str, array: Any, edits: list[tuple[Box, Key]], paste: Callable[..., None]) -> Any:
        """The array after `paste(view, part, value)` for each edit and chunk; `part` places the view in the region."""
        name, edges = f"{label}-{uuid.uuid4().hex}", _edges(array)
        touched: dict[tuple[int, ...], list[tuple[tuple[Box, Box], Key]]] = {}
        for region, key in edits:
            for index, chunk, part in _overlaps(edges, region):
                touched.setdefault(index, []).append(((within(part, chunk), within(part, region)), key))
        layer: dict[Any, Any] = {(name, *index): (array.name, *index) for index in np.ndindex(array.numblocks)}
        for index, changes in touched.items():
            places, keys = zip(*changes, strict=True)
            layer[name, *index] = (partial(_edited, paste, places), (array.name, *index), *keys)
        graph = HighLevelGraph.from_collections(name, layer, [array, self._collection()] if edits else [array])
        return da.Array(graph, name, array.chunks, meta=np.empty((0,) * array.ndim, array.dtype))

    def _twin(self, graph: dict[Any, Any], chunk: Key) -> Key:
        """A chunk's tasks under new keys, so that it is read once for its regions and again to be rewritten.

        Shared, it would wait in memory for its neighbours, and they for theirs, until half the image was there.
        Dask's own `clone` breaks on graphs that slice or rechunk.
        """
        found, todo = [], [chunk]
        while todo:
            key = todo.pop()
            if key in self._twins:
                continue
            if key not in graph:  # in memory already, here or on a worker
                self._twins[key] = key
                continue
            self._twins[key] = (f"read-{self.name}", len(self._twins))
            found.append(key)
            todo.extend(graph[key].dependencies)
        for key in found:
            renamed = {needed: self._twins[needed] for needed in graph[key].dependencies}
            self._tasks[self._twins[key]] = graph[key].substitute(renamed, key=self._twins[key])
        return self._twins[chunk]

    def _collection(self) -> Any:
        arrays = [array for array, *_ in self._inputs.values()]
        graph = HighLevelGraph.from_collections(self.name, dict(self._tasks), arrays)
        return Delayed(next(iter(self._tasks)), graph, layer=self.name)


def _copyable_tasks(array: da.Array) -> dict[Any, Any]:
    """The tasks that `Tasks._twin` may copy. Only a private module of Dask gives them, so there may be none."""
    try:
        from dask._task_spec import DataNode, convert_legacy_graph

        graph = convert_legacy_graph(dict(array.dask))
        tasks = {key: task for key, task in graph.items() if not isinstance(task, DataNode)}
        for key, task in itertools.islice(tasks.items(), 1):  # a trial of what `_twin` does
            task.substitute({needed: needed for needed in task.dependencies}, key=key)
    except (ImportError, AttributeError, TypeError):
        fall_back("Dask", "chunked jobs keep more chunks in memory")
        return {}
    return tasks


def _edges(array: da.Array) -> list[list[int]]:
    return [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]


def _overlaps(edges: list[list[int]], region: Box) -> Iterator[tuple[tuple[int, ...], Box, Box]]:
    """The index and box of each chunk that meets the region, and the box that they share."""
    along = [
        [
            (at, slice(ends[at], ends[at + 1]), slice(max(ends[at], side.start), min(ends[at + 1], side.stop)))
            for at in range(bisect.bisect_right(ends, side.start) - 1, bisect.bisect_left(ends, side.stop))
        ]
        for ends, side in zip(edges, region, strict=True)
    ]
    for sides in itertools.product(*along):
        index, chunk, part = zip(*sides, strict=True)
        yield index, chunk, part


def _same(value: object) -> object:
    return value


def _cut(part: Box, chunk: np.ndarray) -> np.ndarray:
    return np.array(chunk[part])  # a view would keep the whole chunk alive


def _joined(shape: tuple[int, ...], parts: list[Box], *pieces: np.ndarray) -> np.ndarray:
    whole = np.empty(shape, pieces[0].dtype)
    for part, piece in zip(parts, pieces, strict=True):
        whole[part] = piece
    return whole


def _unpacked(packed: bytes, shape: tuple[int, ...]) -> np.ndarray:
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=int(np.prod(shape))).view(bool).reshape(shape)


def _edited(paste: Callable[..., None], places: tuple[tuple[Box, Box], ...], chunk: np.ndarray, *values: Any) -> Any:
    edited = np.array(chunk)
    for (in_chunk, in_region), value in zip(places, values, strict=True):
        paste(edited[in_chunk], in_region, value)
    return edited
