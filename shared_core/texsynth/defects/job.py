"""Searching an image or a series, one block of one frame at a time.

The blocks depend on the frame's size alone, so arrays in memory, Dask arrays and hosts' layers give the same mask.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, box_shape, tiled, widened
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory, resident_bytes
from texsynth.core.options import Method
from texsynth.core.readers import BoxReadable, as_pixels, pixel_region
from texsynth.core.run import Run
from texsynth.defects.candidates import Candidates
from texsynth.defects.dust import find_dust
from texsynth.defects.frame import Frame, channel_groups
from texsynth.defects.lines import find_lines
from texsynth.defects.options import SERIES, SIZE, checked_kinds, lowest_score
from texsynth.defects.pixels import find_pixels
from texsynth.defects.result import Defects
from texsynth.defects.scratches import find_scratches
from texsynth.defects.series import fixed_pattern
from texsynth.defects.specks import find_specks

BLOCK_SIDE = 6400  # most cameras' frames are one block, so that a column is judged along its whole length
SMALLEST_SIDE = 5  # a narrower frame has no surroundings to judge a pixel by
MOST_FRAMES = 64  # of a series, for what stays in place; their median has a sixth of one frame's noise
_FEWEST_FRAMES = 5
_BYTES_PER_PIXEL, _BYTES_PER_VALUE = 16, 8  # of a block; up to three channels are searched together
_SERIES_BYTES = 1 << 30
_SMALL_FRAME = 1 << 20  # pixels; such frames are searched side by side, and larger ones in turn, to save memory


class _AnyDimensions(Method):
    max_dims = 3


def image_axes(image: BoxReadable, **arguments: Any) -> Axes:
    """The image's axes, from the common axis arguments."""
    if math.isnan(math.prod(image.shape)):
        raise TexsynthError("The image has chunks of unknown size. Call its compute_chunk_sizes() first.")
    return Axes.of(image, _AnyDimensions(), **arguments)


@dataclass(frozen=True)
class DefectSearch:
    """A checked call."""

    axes: Axes  # with two spatial axes: a camera's flaws lie in its frames, so a volume's slices are frames too
    kinds: tuple[str, ...]
    lowest: float  # score
    size: int
    speck_size: int  # the width of the largest round speck; a hair may be as long as `size`
    separate: bool
    fixed: bool

    @classmethod
    def of(cls, axes: Axes, kinds: Any, sensitivity: Any, size: Any, series: Any) -> Self:
        flat, series = replace(axes, spatial_dims=2), SERIES.checked(series)
        size, automatic = SIZE.checked(size), min(max(64, max(flat.spatial_shape) // 50), 160)
        several = math.prod(flat.planes) > 1
        return cls(
            axes=flat,
            kinds=checked_kinds(kinds),
            lowest=lowest_score(sensitivity),
            size=size or automatic,
            speck_size=size or automatic // 4,  # anything larger and as sharp is more likely a cell or a coin
            separate=series != "fixed" or not several,
            fixed=series != "separate" and several,
        )

    @property
    def blocks(self) -> list[Box]:
        shape = self.axes.spatial_shape
        return list(tiled(shape, [math.ceil(side / math.ceil(side / BLOCK_SIDE)) for side in shape]))

    def window(self, block: Box) -> Box:
        """A block with the surroundings that its search needs."""
        return widened(block, (2 * self.size + 64,) * 2, self.axes.spatial_shape)

    def region(self, plane: tuple[int, ...], block: Box) -> Box:
        """What to read of the image for a block."""
        return pixel_region(self.axes, plane, self.window(block))

    def sampled_planes(self, dtype: np.dtype) -> list[tuple[int, ...]]:
        """The evenly spread frames that show what stays in place."""
        planes = list(np.ndindex(self.axes.planes))
        each = math.prod(box_shape(self.window(self.blocks[0]))) * self.axes.channel_count * dtype.itemsize
        count = min(len(planes), MOST_FRAMES, max(_SERIES_BYTES // each, _FEWEST_FRAMES))
        return [planes[round(at)] for at in np.linspace(0, len(planes) - 1, count)]


def find(image: BoxReadable, params: DefectSearch, run: Run) -> Defects:
    """Search every frame. The image is read on this thread."""
    planes = list(np.ndindex(params.axes.planes)) if params.separate else []
    sampled = params.sampled_planes(image.dtype) if params.fixed else []
    blocks = params.blocks
    together = 4 * run.threads if math.prod(params.axes.spatial_shape) <= _SMALL_FRAME else 1
    _require_room(image, params, max(len(sampled), min(together, len(planes))), min(together, run.threads, len(planes)))
    split = len(sampled) / (len(planes) + len(sampled))

    in_blocks = []
    for number, block in enumerate(blocks if sampled else []):
        part = run.part(0, split).part(number / len(blocks), (number + 1) / len(blocks))
        regions = []
        for plane in sampled:
            part.report(0, "Finding what stays in place")
            regions.append(np.asarray(image[params.region(plane, block)]))
        in_blocks.append(search_series(regions, block, params, part))
    fixed = Candidates.joined(in_blocks)

    tasks = [(plane, block) for plane in planes for block in blocks]
    found: list[Candidates] = []
    missing: list[Candidates] = []
    for first in range(0, len(tasks), together):
        part = run.part(split, 1).part(first / len(tasks), (first + together) / len(tasks))
        part.report(0, "Finding defects")
        reads = [(np.asarray(image[params.region(*task)]), task[1], params, part) for task in tasks[first:][:together]]
        found += run.map(lambda read: search_block(*read), reads)
        missing += [missing_in_frame(fixed, region, block, params) for region, block, *_ in reads]

    def by_plane(parts: list[Candidates]) -> dict[tuple[int, ...], Candidates]:
        joined = [Candidates.joined(parts[at : at + len(blocks)]) for at in range(0, len(parts), len(blocks))]
        return dict(zip(planes, joined, strict=True))

    return Defects(params.axes.shape, by_plane(found), fixed, by_plane(missing))


def _require_room(image: BoxReadable, params: DefectSearch, read: int, searched: int) -> None:
    """For one block, of which so many frames are read at once, and so many searched."""
    area, channels = math.prod(box_shape(params.window(params.blocks[0]))), params.axes.channel_count
    held = resident_bytes(image) or area * read * channels * image.dtype.itemsize
    needed = held + area * max(searched, 1) * (_BYTES_PER_PIXEL + _BYTES_PER_VALUE * min(channels, 3))
    require_memory(needed, f"Finding defects in {sides(params.axes.spatial_shape)} pixels", "Search a part at a time.")


def missing_in_frame(fixed: Candidates, region: np.ndarray, block: Box, params: DefectSearch) -> Candidates:
    """The pixels of what stays in place for which one frame's block has no value in any channel."""
    rows, columns = params.window(block)
    inside = fixed.inside(block)
    pixels = as_pixels(region, params.axes)[0][inside.rows - rows.start, inside.columns - columns.start]
    is_missing = np.ones(len(pixels), bool)
    for _, missing in channel_groups(pixels[None], params.axes.channels):
        is_missing &= False if missing is None else missing[0]
    return inside.where(is_missing)


def search_block(region: np.ndarray, block: Box, params: DefectSearch, run: Run) -> Candidates:
    """The candidates in one block of a frame, from what its `region` holds."""
    groups = list(channel_groups(as_pixels(region, params.axes)[0], params.axes.channels))
    return _search(lambda number, run: Frame.of(*groups[number], run), len(groups), block, params, run)


def search_series(regions: Sequence[np.ndarray], block: Box, params: DefectSearch, run: Run) -> Candidates:
    """The candidates that stay in place in one block, from its region of several frames."""
    frames = (channel_groups(as_pixels(region, params.axes)[0], params.axes.channels) for region in regions)
    groups = list(zip(*frames, strict=True))
    return _search(lambda number, run: fixed_pattern(groups[number], params.size, run), len(groups), block, params, run)


def _search(prepare: Callable[[int, Run], Frame], count: int, block: Box, params: DefectSearch, run: Run) -> Candidates:
    """Search each of `count` groups of channels."""
    window, found = params.window(block), []
    for number in range(count if min(box_shape(window)) >= SMALLEST_SIDE else 0):
        part = run.part(number / count, (number + 1) / count)
        found.append(_search_frame(prepare(number, part), params, part))
    return Candidates.joined(found).shifted(window[0].start, window[1].start).inside(block)


def _search_frame(frame: Frame, params: DefectSearch, run: Run) -> Candidates:
    parts = []
    if "pixels" in params.kinds:
        parts.append(find_pixels(frame, params.lowest, run.part(0, 0.6)))
    if params.kinds != ("pixels",):
        grey = frame.grey()
    if "lines" in params.kinds:
        run.report(0.6)
        parts.append(find_lines(frame, grey, run))
    if "spots" in params.kinds:
        run.report(0.8)
        dust = partial(find_dust, frame, grey, params.size)
        specks = partial(find_specks, frame, grey, params.size, params.speck_size)
        parts += run.map(lambda search: search(params.lowest), [dust, specks])
    if "scratches" in params.kinds:
        parts.append(find_scratches(frame, grey, run.part(0.9, 1)))
    developed = frame.developed and not {"pixels", "spots"}.isdisjoint(params.kinds)  # the others judge all alike
    found = replace(Candidates.joined(parts).above(params.lowest), developed=developed)
    return found if frame.missing is None else found.where(~frame.missing[found.rows, found.columns])
