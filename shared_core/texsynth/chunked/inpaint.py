"""Inpainting a Dask array: one task for each group of holes, pasted into the chunks that it touches.

A repair sees the same crops as in memory, so the result has the same bits whatever the chunks are.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import dask.array as da
import numpy as np

from texsynth.chunked.regions import Key, Tasks
from texsynth.core.energy import summed_energy
from texsynth.core.errors import TexsynthError
from texsynth.core.layout import Layout, is_lazy
from texsynth.core.morphology import Box
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Source
from texsynth.inpainting.job import checked_terms, copy_map, plan
from texsynth.inpainting.repair import Crop, Repair, Site, Terms, repair

_LARGE_HOLE = 20_000  # pixels; such a task may be the last one running, so it brings threads of its own


def inpaint(
    axes: Layout,
    method: Method,
    run: Run,
    *,
    image: Any,
    mask: Any,
    source_mask: Any,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
) -> Outcome:
    image = _sized(image, "The image")
    mask, source_mask = _sized(mask, "The mask"), _sized(source_mask, "source_mask")
    terms = checked_terms(axes, method, run, image.dtype, sources, grow, tileable, blend)
    masked = _Watched.over(axes, mask, "The mask", run)
    allowed = None if source_mask is None else _Watched.over(axes, source_mask, "source_mask", run)
    sites = plan(masked, allowed, terms)  # type: ignore[arg-type]

    tasks, flat = Tasks("inpaint"), replace(axes, channel_axis=None)
    shared, repairs = tasks.hold(terms), []

    def read_mask(array: Any, site: Site, box: Box) -> Key:
        return tasks.read_mask(array, _region(flat, site.plane, box)[-array.ndim :])

    for site in sites:
        reads = [tasks.read(image, _region(axes, site.plane, box)) for box in site.reads]
        reads += [
            read_mask(array, site, box) for array in (mask, source_mask) if array is not None for box in site.reads
        ]
        threads = run.threads if site.hole.size >= _LARGE_HOLE else 1
        repairs.append(tasks.add(partial(_repair, site, run.quality, run.seed, threads), shared, *reads))
        run.report(0)

    def pasted(label: str, into: Any, layout: Layout, keys: list[Key], paste: Any) -> Any:
        edits = [(_region(layout, site.plane, site.hole.box), key) for site, key in zip(sites, keys, strict=True)]
        return tasks.rewritten(label, into, edits, paste)

    def blank(dtype: type) -> Any:
        chunks = list(image.chunks)
        if axes.channel_axis is not None:
            del chunks[axes.channel_axis]
        return da.zeros(axes.shape, dtype=dtype, chunks=tuple(chunks))

    def synthetic() -> Any:
        if terms.grow:
            return pasted("synthetic", blank(bool), flat, repairs, partial(_paste, flat, None))
        marks = [read_mask(mask, site, site.hole.box) for site in sites]  # known without filling anything
        return pasted("synthetic", blank(bool), flat, marks, _paste_mask)

    done = cache(lambda: tasks.compute(repairs))
    return Outcome(
        pasted("inpainted", image, axes, repairs, partial(_paste, axes, "values")),
        synthetic=synthetic,
        copy_map=lambda: copy_map(done(), terms),
        error=lambda: pasted("error", blank(np.float32), flat, repairs, partial(_paste, flat, "error")),
        energy=lambda: summed_energy(repair.energy for repair in done()),
    )


@dataclass(frozen=True, eq=False)
class _Watched:
    """A mask for `plan`, lazy or not. Reading a large one takes a while, so each read is a chance to cancel."""

    array: Any
    run: Run
    strides: tuple[int, ...]  # zero along the leading axes that the mask lacks, as if NumPy had broadcast it

    @classmethod
    def over(cls, axes: Layout, mask: Any, name: str, run: Run) -> "_Watched":
        return cls(axes.map(mask, name), run, (0,) * (len(axes.shape) - mask.ndim) + (1,) * mask.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def chunksize(self) -> tuple[int, ...] | None:
        return getattr(self.array, "chunksize", None)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> "_Watched":
        return replace(self, array=self.array[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        self.run.report(0, "Finding the holes")
        return np.asarray(self.array, dtype)


def _sized(array: Any, name: str) -> Any:
    if not is_lazy(array):
        return array
    if math.isnan(array.size):
        raise TexsynthError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes() first.")
    return da.asarray(array)


def _region(axes: Layout, plane: tuple[int, ...], box: Box) -> Box:
    """A plane's (Z, Y, X) box in the image's own axes, with all channels."""
    region = [*(slice(at, at + 1) for at in plane), *box[-axes.spatial_dims :]]
    if axes.channel_axis is not None:
        region.insert(axes.channel_axis % (len(region) + 1), slice(0, axes.channel_count))
    return tuple(region)


def _repair(site: Site, quality: str, seed: int, threads: int, terms: Terms, *reads: np.ndarray) -> Repair:
    """`reads` are the site's boxes of the image, then of the mask, then of any source mask."""
    count, crops = len(site.reads), []
    for number in range(count):
        pixels = terms.axes.pixels(reads[number])[(0,) * len(site.plane)]
        masks = [_plane_of(mask, pixels.shape[:3]) for mask in reads[number + count :: count]]
        crops.append(Crop(pixels, masks[0], masks[1] if len(masks) > 1 else None))
    with Run(quality, seed, None, threads) as run:
        return repair(site, crops, terms, run)


def _plane_of(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A flat mask serves every slice of a volume."""
    return np.broadcast_to(mask.reshape((1, *mask.shape)[-3:]), shape)


def _paste(axes: Layout, field: str | None, view: np.ndarray, part: Box, done: Repair) -> None:
    """Write a field of a repair, or else True, into the view of a part of its box."""
    sides = list(part)
    channels = slice(None) if axes.channel_axis is None else sides.pop(axes.channel_axis)
    box = axes.triple(tuple(sides[-axes.spatial_dims :]), slice(None))
    inside = np.zeros_like(done.filled)
    inside[box] = True
    values = True if field is None else getattr(done, field).reshape(len(done.error), -1)[inside[done.filled], channels]
    axes.pixels(view)[(0,) * len(axes.planes)][done.filled[box]] = values


def _paste_mask(view: np.ndarray, part: Box, mask: np.ndarray) -> None:
    view |= mask[part[-mask.ndim :]] != 0
