"""Finding the defects of a Dask array: one task for each block of each frame."""

import itertools
import uuid
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed

from texsynth.core.boxes import Box, box_shape
from texsynth.core.run import Run
from texsynth.defects.candidates import Candidates
from texsynth.defects.job import DefectSearch, missing_in_frame, search_block, search_series
from texsynth.defects.result import Defects

_CHUNK_SIDE = 2048


def lazy_mask(image: Any, params: DefectSearch) -> Any:
    """The mask, of which a frame is searched when it is asked for."""
    rows = itertools.groupby(params.blocks, key=lambda block: block[0].start)
    return da.block([[_block_mask(image, block, params) for block in row] for _, row in rows])


def as_lazy_mask(found: Defects, sensitivity: float) -> Any:
    """The mask of a finished search, for an image that is too large to have one in memory."""
    chunks = da.core.normalize_chunks((1,) * (len(found.shape) - 2) + (_CHUNK_SIDE,) * 2, found.shape)
    meta, name = np.empty((0,) * len(chunks), bool), f"defects-{uuid.uuid4().hex}"
    held = delayed(found, name=f"found-{name}", traverse=False)
    return da.map_blocks(_found_chunk, held, sensitivity, name=name, chunks=chunks, meta=meta)


def _found_chunk(found: Defects, sensitivity: float, block_info: Any = None) -> np.ndarray:
    return found.mask(sensitivity, tuple(slice(*ends) for ends in block_info[None]["array-location"]))


def _block_mask(image: Any, block: Box, params: DefectSearch) -> Any:
    """One block of every frame."""
    axes, name = params.axes, f"defects-{uuid.uuid4().hex}"
    fixed = None
    if params.fixed:
        regions = [image[params.region(plane, block)] for plane in params.sampled_planes(image.dtype)]
        fixed = delayed(partial(_fixed, block, params), name=f"fixed-{name}")(regions)
    chunks = (*((1,) * count for count in axes.planes), *((side,) for side in box_shape(block)))
    meta = np.empty((0,) * len(chunks), bool)
    if params.separate:
        rows, columns = params.window(block)
        pixels: Any = axes.pixels(image)[..., 0, rows, columns, :]
        source = pixels.rechunk((*chunks[:-2], -1, -1, -1))
        dropped = {"drop_axis": source.ndim - 1}
    else:
        source, dropped = da.zeros((*axes.planes, 1, 1), chunks=1, dtype=bool), {}
    return da.map_blocks(partial(_mask, block, params), source, fixed, name=name, chunks=chunks, meta=meta, **dropped)


def _fixed(block: Box, params: DefectSearch, regions: list[np.ndarray]) -> Candidates:
    with Run(threads=1) as run:
        return search_series(regions, block, params, run)


def _mask(block: Box, params: DefectSearch, pixels: np.ndarray, fixed: Candidates | None) -> np.ndarray:
    mask = np.zeros((1,) * len(params.axes.planes) + box_shape(block), bool)

    def mark(candidates: Candidates, value: bool = True) -> None:
        mask[..., candidates.rows - block[0].start, candidates.columns - block[1].start] = value

    if fixed:
        mark(fixed)
    if params.separate:
        region = params.axes.image(pixels[..., None, :, :, :])
        if fixed:
            mark(missing_in_frame(fixed, region, block, params), False)
        with Run(threads=1) as run:
            mark(search_block(region, block, params, run))
    return mask
