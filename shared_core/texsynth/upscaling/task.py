"""What a method that enlarges planes is given, checked, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.morphology import erode
from texsynth.core.options import REDUCTIONS, Option
from texsynth.core.run import Run
from texsynth.core.sources import Source, exemplars
from texsynth.core.values import usable
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.factors import enlarged_shape
from texsynth.upscaling.grids import GridPair

MAX_LABELS = 64
REDUCTION = Option(
    "reduction",
    str,
    "auto",
    "How the small image is taken to have been made. Auto is area for thick slices, and otherwise bicubic.",
    choices=("auto", *REDUCTIONS),
)

_SURVEY_SIDE, _SURVEY_CROPS = 192, 24
_JPEG_BLOCK = 16
_QUASIRANDOM_STEPS = (0.8191725134, 0.6710436067, 0.5497004779)  # multiples of these, modulo 1, fill a cube evenly

Reader = Callable[[list[tuple]], list[np.ndarray]]  # the `(Y, X, C)` pixels at indices into an image's other axes
Show = Callable[[Callable[[], np.ndarray]], None]  # is told how to draw the result so far


class Detail(NamedTuple):
    """What a method adds to the interpolated image."""

    bands: np.ndarray  # (B, Y, X) on the large grid
    error: np.ndarray  # on the small grid
    origins: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None  # per large pixel: source, and flat index in it
    energy: tuple[tuple[float, ...], ...] = ()


class InputWindow(NamedTuple):
    """The part of the image that detail is wanted for: a tile with its halo, or a whole plane.

    Where the image is tileable, it goes on beyond the edges.
    """

    pixels: np.ndarray  # (Y, X, C)
    regions: np.ndarray | None
    grids: GridPair
    box: tuple  # where it lies in `(*planes, Y, X)`


@dataclass(frozen=True)
class Upscaler:
    """What a method returns, once it has learnt what it needs."""

    detail: Callable[[InputWindow, Run], Detail]
    tiled: bool = False  # `detail` takes tiles, on any thread, and can be pickled; so it also serves Dask arrays
    has_origins: bool = False  # of a tiled one: whether its details will say where they were copied from
    tolerance: float = 0.0  # how far the colours, reduced again, may be from the input; infinite for no back-projection


@dataclass(frozen=True, eq=False)
class ExampleImage:
    """A sharp picture to take detail from: a source, or a part of the image itself."""

    pixels: np.ndarray  # (Y, X, C), like the image's
    areas: list[np.ndarray]  # for each region of the image, where its detail may be taken
    number: int  # in the copy map
    first: int  # the flat index there of the top left pixel
    pitch: int  # and from one row to the next

    @property
    def allowed(self) -> np.ndarray:
        return np.logical_or.reduce(self.areas)


@dataclass(frozen=True, eq=False)
class UpscaleTask:
    """A call's arguments. Making one reads no pixel of the image."""

    axes: Axes
    factor: float
    reduction: str
    sources: list[ExampleImage]
    regions: np.ndarray | None  # (*planes, Y, X): indices into an example's areas
    read: Reader
    large: tuple[int, ...]
    wraps: tuple[bool, ...]  # whether the image repeats along Y and along X

    @classmethod
    def of(
        cls,
        axes: Axes,
        dtype: np.dtype,
        sources: list[Source],
        regions: np.ndarray | None,
        *,
        factor: float,
        reduction: str,
        wraps: tuple[bool, ...],
        read: Reader,
    ) -> Self:
        checked = [exemplar.like(dtype, axes) for exemplar in exemplars(sources, axes)]
        radius = least_radius(factor)
        room = f"a square of {2 * radius + 1} pixels, which enlarging by {factor:g} needs"
        for exemplar in checked:
            if not has_room(exemplar.allowed[0], radius):
                raise TexsynthError(
                    f"{exemplar.name} is {sides(exemplar.axes.shape)}, and what may be copied of it does not hold "
                    f"{room}. Give a larger one."
                )
        areas = [[exemplar.allowed[0]] for exemplar in checked]
        if regions is not None:
            labels, regions = _labels(regions, axes)
            guides = [None if exemplar.guide is None else exemplar.guide[0] for exemplar in checked]
            columns = [_labelled(label, guides, [area[0] for area in areas], radius, room) for label in labels]
            areas = [list(row) for row in zip(*columns, strict=True)]
        examples = [ExampleImage(e.pixels[0], areas[n], n, 0, e.axes.shape[1]) for n, e in enumerate(checked)]
        return cls(
            axes=axes,
            factor=factor,
            reduction=reduction,
            sources=examples,
            regions=regions,
            read=read,
            large=enlarged_shape(axes.spatial_shape, (factor, factor)),
            wraps=wraps,
        )

    @property
    def small(self) -> tuple[int, ...]:
        return self.axes.spatial_shape

    @property
    def source_shapes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(source.pixels.shape[:2] for source in self.sources) or (self.axes.shape,)

    def survey(self) -> list[tuple]:
        """Where to learn about the image: a bounded number of indices into `(*planes, Y, X)`, set by its shape."""
        return survey_boxes(self.axes.shape, _SURVEY_CROPS)

    @cached_property
    def survey_crops(self) -> list[np.ndarray]:
        return self.read(self.survey())

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding.fit(self.survey_crops, self.axes.channels)

    def examples_for(self, window: InputWindow) -> list[ExampleImage]:
        """The sources, or else the window's part of the image."""
        return self.sources or [self.own_example(self.read([window.box])[0], window.box)]

    def over(self, window: InputWindow) -> Self:
        """With the sizes of a window that is a whole plane, which a tileable image's margins add to."""
        axes = replace(self.axes, shape=window.pixels.shape[:2])
        return replace(self, axes=axes, large=window.grids.large, regions=window.regions)

    def own_example(self, pixels: np.ndarray, box: tuple) -> ExampleImage:
        """A part of the image, found at this index into `(*planes, Y, X)`, as its own example."""
        corner = (*box[:-2], box[-2].start, box[-1].start)
        first = int(np.ravel_multi_index(corner, self.axes.shape))
        return ExampleImage(pixels, [usable(pixels, self.axes.channels)], 0, first, self.small[1])


def survey_boxes(shape: tuple[int, ...], most: int) -> list[tuple]:
    """Evenly spread crops of the planes that the last two axes span, as indices."""
    planes, small, budget = math.prod(shape[:-2]), shape[-2:], most * _SURVEY_SIDE**2
    whole = math.prod(small) * min(planes, 4) <= budget
    size = small if whole else tuple(min(side, _SURVEY_SIDE) for side in small)
    count = min(planes, budget // math.prod(size), most) if whole else most
    boxes = []
    for index in range(count):
        plane = np.unravel_index((2 * index + 1) * planes // (2 * count), shape[:-2])
        box = []
        for side, crop, step in zip(small, size, _QUASIRANDOM_STEPS, strict=False):
            start = int((0.5 + index * step) % 1 * (side - crop)) // _JPEG_BLOCK * _JPEG_BLOCK
            box.append(slice(start, start + crop))
        boxes.append((*map(int, plane), *box))
    return boxes


def least_radius(factor: float) -> int:
    """Half the side of a square that holds 3×3 small pixels however the grid falls."""
    return math.ceil(2 * factor) + 1


def has_room(area: np.ndarray, radius: int) -> bool:
    return bool(erode(area[None], (0, radius, radius)).any())


def _labels(regions: np.ndarray, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, as rows since they may be painted colours, and each pixel's index among them."""
    painted = regions.ndim > 2 and regions.shape[-1] <= 4 and regions.shape != axes.shape[-regions.ndim :]
    painted = painted and regions.shape[-3:-1] == axes.spatial_shape
    colours = regions if painted else regions[..., None]
    axes.map(colours[..., 0], "regions")
    if not np.isfinite(regions).all():
        raise TexsynthError("regions holds NaN or infinity, but must hold labels.")
    index = np.zeros(colours.shape[:-1], np.int64)
    for channel in np.moveaxis(colours, -1, 0):
        values, ranks = np.unique(channel, return_inverse=True)
        _, first, index = np.unique(index * len(values) + ranks, return_index=True, return_inverse=True)
    if len(first) > MAX_LABELS:
        raise TexsynthError(
            f"regions holds {len(first)} different labels, but may hold at most {MAX_LABELS}. "
            "Paint them in flat colours, without anti-aliasing."
        )
    return colours[np.unravel_index(first, index.shape)], np.broadcast_to(index.astype(np.uint8), axes.shape)


def _labelled(
    label: np.ndarray, guides: list[np.ndarray | None], allowed: list[np.ndarray], radius: int, room: str
) -> list[np.ndarray]:
    """Where in each source a label may take detail."""
    if all(guide is None for guide in guides):
        raise TexsynthError("regions needs a source with a guide that holds the same labels: Source(image, guide=...).")
    areas = []
    for guide, area in zip(guides, allowed, strict=True):
        if guide is None:
            areas.append(np.zeros_like(area))
            continue
        shared = min(guide.shape[-1], len(label))
        if guide.shape[-1] != len(label) and shared < 3:  # RGB and RGBA are compared by their colour
            raise TexsynthError(
                f"regions has {len(label)} channel(s) and a source's guide {guide.shape[-1]}, but both must be "
                "labelled alike: with numbers, or with colours."
            )
        areas.append(area & (guide[..., :shared] == label[:shared]).all(axis=-1))
    if any(has_room(area, radius) for area in areas):
        return areas
    if not label.any():
        return allowed  # what is left unlabelled may take from anywhere
    name = label[0].item() if len(label) == 1 else tuple(label.tolist())
    raise TexsynthError(f"regions holds the label {name}, but no source's guide has it over {room}.")
