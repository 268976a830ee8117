"""A file's pixels, and everything else that must survive a job."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.files.palette import Palette

log = logging.getLogger("texsynth")

UNNAMED = "QUVWKLMN"  # letters for axes whose meaning a file does not give
MILLIMETRES = {
    "angstrom": 1e-7,
    "nanometer": 1e-6,
    "micrometer": 1e-3,
    "millimeter": 1.0,
    "centimeter": 10.0,
    "meter": 1e3,
}
SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0}
_FEWEST_SLICES = 8  # fewer unlabelled pages than this are more likely a document than a volume


@dataclass(frozen=True)
class PixelGrid:
    """Where the pixels along one axis lie in the file that was read: pixel `i` is at index `start + i * step`."""

    start: float = 0.0
    step: float = 1.0
    read_size: int = field(default=0, compare=False)  # how many pixels that file had

    def moved(self, edge: float) -> float:
        """A coordinate that counts from the first pixel's corner, taken from the file's grid to this one."""
        return (edge - self.start - (1 - self.step) / 2) / self.step


@dataclass(frozen=True, eq=False)
class MapTransform:
    """Where a GeoTIFF lies."""

    matrix: np.ndarray  # from (X, Y, Z, 1) indices to map coordinates
    system: int | None  # their EPSG code, if they have one
    point: bool = False  # whether the file's own coordinates count from a pixel's centre
    keys: tuple[Any, ...] = ()  # the tags that define the system in full


@dataclass(frozen=True, eq=False)
class Sidecars:
    """What GIS programs keep beside a file, as it was read."""

    source: Path  # that file
    world: np.ndarray | None  # its world file's matrix, like a `MapTransform`'s
    contents: Mapping[str, bytes]  # of the others, by the pattern of their names
    unread: tuple[str, ...]  # the names of those that are not understood

    def of_the_grid(self) -> "Sidecars":
        """Those that hold for another picture on the same grid."""
        projection = {pattern: content for pattern, content in self.contents.items() if pattern.endswith(".prj")}
        return Sidecars(self.source, self.world, projection, ())


@dataclass(frozen=True, eq=False)
class NoData:
    """How a file marks its missing pixels. Jobs see them as NaN; `nodata` converts both ways."""

    value: Any  # what a missing pixel holds, or None if only a validity mask tells
    masked: bool = False  # whether the file has a validity mask
    stored: Any = None  # the pixels as they were read, in the file's order; None if none was missing
    scale: float = 1  # what they were divided by
    missing: Any = None  # true where missing, once the pixels are back in their stored type


@dataclass(frozen=True, eq=False)
class Conventions:
    """What a reader knows, beside the pixel size and the position, of how programs place, number and show its file.

    It describes the file as it was read. `masks.location` makes one description of all three.
    """

    has_stage: bool = False  # whether `spacing` and `origin` are coordinates that other files share
    cell_axes: str = ""  # the axes of an MRC's unit cell along which X, Y and Z run
    imod_origin: bool = False  # whether IMOD wrote the origin, which it counts the other way
    qform: np.ndarray | None = None  # like `affine`, where a NIfTI has a second one that differs
    separate_slices: bool = False  # whether each has its own position, which `affine` only comes near
    window_corner: tuple[int, ...] | None = None  # the first pixel's X, Y and perhaps Z in a whole picture
    display_size: tuple[int, int] | None = None  # that picture's width and height, if they are known
    bottom_up: bool = False  # whether Fiji shows the first row at the bottom
    imagej_slices: tuple[int, ...] = ()  # each slice's index in ImageJ's stack, unless that is its own
    saved_by_imagej: bool = False


@dataclass(frozen=True, eq=False)
class Picture:
    """Axes are letters: T is time, Z depth, C a channel and S a sample of a colour.

    Whatever the file's order, `pixels` has separate planes first, then Z, Y, X, then the channels. It has no axis of
    length one but Y and X, and is upright as a viewer shows it.
    """

    pixels: Any  # a NumPy or Dask array
    axes: str
    stored_axes: str  # the file's own order, with its axes of length one
    colours: str = "gray"  # "gray" (also for independent channels), "rgb" or "cmyk"
    alpha: bool = False
    premultiplied: bool = False
    palette: Palette | None = None
    nodata: NoData | None = None
    inverted: float | None = None  # where low values are shown white: the sum of the lowest and highest possible
    linear: bool = False  # whether values are proportional to light, with white at 1
    lossy: bool = False
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    orientation: int = 1  # EXIF's number for the turn that made the pixels upright
    dpi: tuple[float, float] | None = None  # along X and Y
    density_ratio: tuple[float, float] | None = None  # the same in no unit, for pixels that are not square
    spacing: Mapping[str, float] = field(default_factory=dict)  # in `unit`, by axis
    unit: str | None = None
    origin: Mapping[str, float] = field(default_factory=dict)  # the first pixel's centre, in `unit`, by axis
    time_step: float | None = None  # in seconds
    channel_names: tuple[str, ...] = ()  # one for each index along C, or none
    channel_colors: tuple[tuple[float, float, float] | None, ...] = ()  # likewise: red, green and blue from 0 to 1
    id_channels: tuple[int, ...] = ()  # those whose values number objects, and must not be blended
    map_transform: MapTransform | None = None
    sidecars: Sidecars | None = None
    affine: np.ndarray | None = None  # from (X, Y, Z) indices to millimetres right, anterior and superior
    conventions: Conventions = Conventions()
    stack_guessed: bool = False  # whether the file leaves open if its planes are the slices of a volume
    grids: Mapping[str, PixelGrid] = field(default_factory=dict)  # only for axes that a job moved or resampled
    is_new_texture: bool = False  # whether it was grown from the file that was read, and so lies nowhere in it
    format: str = ""
    header: Any = None  # what else the format's module needs to write a like file
    untranslatable: tuple[str, ...] = ()  # what of that places or describes the pixels, and no other format takes
    history: str = ""  # what was done, in a sentence

    @classmethod
    def of(cls, stored: Any, stored_axes: str, **metadata: Any) -> Self:
        """From an array in the file's own order."""
        if stored.dtype.kind not in "biuf":
            raise TexsynthError(f"it holds {stored.dtype} values, but only integers and floats can be used.")
        if 0 in stored.shape:
            raise TexsynthError("it holds no pixels.")
        kept = [axis for axis, side in zip(stored_axes, stored.shape, strict=True) if side > 1 or axis in "YX"]
        last = [axis for axis in ("Z", "Y", "X", "S" if "S" in kept else "C") if axis in kept]
        axes = "".join([axis for axis in kept if axis not in last] + last)
        return cls(arrange(stored, stored_axes, axes), axes, stored_axes, **metadata)

    @classmethod
    def flat(cls, pixels: np.ndarray, **metadata: Any) -> Self:
        """From grey, grey and alpha, RGB or RGBA pixels."""
        count = 1 if pixels.ndim == 2 else pixels.shape[-1]
        meaning = {"colours": "rgb" if count > 2 else "gray", "alpha": count in (2, 4)}
        return cls.of(pixels, "YXS"[: pixels.ndim], **(meaning | metadata))

    @property
    def channel_axis(self) -> int | None:
        return None if self.axes.endswith("X") else -1

    @property
    def channel_count(self) -> int:
        return 1 if self.channel_axis is None else self.pixels.shape[-1]

    @property
    def channels(self) -> str:
        """What the channels mean, in the engine's words."""
        kinds = {("rgb", False, 3): "rgb", ("rgb", True, 4): "rgba", ("gray", True, 2): "gray-alpha"}
        return kinds.get((self.colours, self.alpha, self.channel_count), "independent")

    @property
    def stored_dtype(self) -> np.dtype:
        """That of the pixels once missing ones are no longer NaN."""
        return self.pixels.dtype if self.nodata is None or self.nodata.stored is None else self.nodata.stored.dtype

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis but that of the channels."""
        return dict(zip(self.axes[: self.axes.index("X") + 1], self.pixels.shape, strict=False))

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the channel axis."""
        return tuple(self.sizes.values())

    @property
    def size_in_words(self) -> str:
        """Width first, as image editors give it."""
        return sides(self.shape[::-1])

    @property
    def placement(self) -> dict[str, Any]:
        """The fields that say where the pixels lie, for another picture on the same grid."""
        return {
            "dpi": self.dpi,
            "density_ratio": self.density_ratio,
            "spacing": self.spacing,
            "unit": self.unit,
            "origin": self.origin,
            "time_step": self.time_step,
            "affine": self.affine,
            "map_transform": self.map_transform,
            "sidecars": self.sidecars and self.sidecars.of_the_grid(),
            "conventions": replace(self.conventions, saved_by_imagej=False),
        }

    def described_channels(self, count: int) -> list[tuple[str, tuple[float, float, float] | None]]:
        """Each channel's name and colour; none, unless they are known for just this many."""
        names = self.channel_names if len(self.channel_names) == count else ("",) * count
        colors = self.channel_colors if len(self.channel_colors) == count else (None,) * count
        return list(zip(names, colors, strict=True)) if any(names) or any(colors) else []

    def grid(self, axis: str) -> PixelGrid:
        return self.grids.get(axis, PixelGrid())

    def stored(self) -> Any:
        """The pixels in the file's own order."""
        return arrange(self.pixels, self.axes, self.stored_axes)

    def in_order(self, order: str) -> Any:
        """The pixels for a format whose axes are T, Z, Y, X and some of C and S, in this order."""
        axes = self.axes
        if "S" in axes and "S" not in order:
            axes = axes.replace("C", UNNAMED[-1]).replace("S", "C")
        for axis in [axis for axis in axes if axis not in order]:
            free = [name for name in "TZ" if name not in axes]
            if not free:
                raise TexsynthError(f"it cannot hold an image whose axes are {self.axes}. Use .npy or .tif.")
            axes = axes.replace(axis, free[0])
        return arrange(self.pixels, axes, order)

    def loaded(self) -> Self:
        """With its pixels in memory."""
        if not is_lazy(self.pixels):
            return self
        require_memory(2 * self.pixels.nbytes, "The image", "Write OME-Zarr or TIFF, which need not fit in memory.")
        return replace(self, pixels=np.asarray(self.pixels))

    def relabelled(self, labels: str) -> Self:
        """With other letters for the file's axes that are longer than one, in the file's order."""
        present = "".join(axis for axis in self.stored_axes if axis in self.axes)
        stored = arrange(self.pixels, self.axes, present)
        if len(labels) != len(present) or len(set(labels)) != len(labels) or not {*"YX"} <= {*labels} <= {*"TCZYXS"}:
            raise TexsynthError(
                f"The axes are given as {labels}, but the image is {sides(stored.shape)} (read as {present}) and needs "
                "one of T, C, Z, Y, X and S for each, with Y and X among them."
            )
        if self.format != "npy" and any(a != b and {a, b} & {*"YX"} for a, b in zip(present, labels, strict=True)):
            raise TexsynthError(f"The axes are given as {labels}, but Y and X must stay where they are in {present}.")
        names, spare = dict(zip(present, labels, strict=True)), iter(UNNAMED[::-1])
        axes = "".join(names.get(axis) or (next(spare) if axis in labels else axis) for axis in self.stored_axes)
        new = self.of(self.stored(), axes)
        meaning: dict[str, Any] = {}
        if "S" not in labels:
            meaning = {"colours": "gray", "alpha": False}
        elif names.get("S") != "S" and new.channel_count in (3, 4):
            meaning = {"colours": "rgb", "alpha": new.channel_count == 4}
        return replace(self, pixels=new.pixels, axes=new.axes, stored_axes=axes, stack_guessed=False, **meaning)

    def as_volume(self) -> Self:
        """With Z for a stack's unnamed axis, where the file gives a step between the planes."""
        stack = "".join(self.sizes)[-3:-2]
        if not stack or stack not in UNNAMED or "Z" not in self.spacing or "Z" in self.stored_axes:
            return self
        return replace(self, axes=self.axes.replace(stack, "Z"), stored_axes=self.stored_axes.replace(stack, "Z"))

    def enlarged(self, pixels: Any) -> Self:
        """The same scene on a finer grid."""
        steps = {axis: old / new for (axis, old), new in zip(self.sizes.items(), pixels.shape, strict=False)}
        return self.on_grids(
            pixels, {axis: PixelGrid((step - 1) / 2, step) for axis, step in steps.items() if step != 1}
        )

    def extended(self, pixels: Any, before: Mapping[str, int]) -> Self:
        """The same grid with another extent, which starts `before` pixels earlier."""
        changed = [axis for (axis, old), new in zip(self.sizes.items(), pixels.shape, strict=False) if old != new]
        return self.on_grids(pixels, {axis: PixelGrid(-before.get(axis, 0)) for axis in changed})

    def on_grids(self, pixels: Any, grids: dict[str, PixelGrid]) -> Self:
        if (volume := self.as_volume()) is not self and (stack := list(self.sizes)[-3]) in grids:
            return volume.on_grids(pixels, {"Z" if axis == stack else axis: grid for axis, grid in grids.items()})
        grids = {axis: replace(grid, read_size=self.sizes[axis]) for axis, grid in grids.items()}
        moved = replace(self, pixels=pixels, grids=grids)
        x, y = moved.grid("X").step, moved.grid("Y").step
        return replace(
            moved,
            dpi=self.dpi and (self.dpi[0] / x, self.dpi[1] / y),
            density_ratio=self.density_ratio and (self.density_ratio[0] / x, self.density_ratio[1] / y),
            spacing={axis: size * moved.grid(axis).step for axis, size in self.spacing.items()},
            origin={axis: at + moved.grid(axis).start * self.spacing.get(axis, 1) for axis, at in self.origin.items()},
            map_transform=self.map_transform
            and replace(self.map_transform, matrix=self.map_transform.matrix @ moved.regridding()),
            affine=None if self.affine is None else self.affine @ moved.regridding(),
        )

    def where_read(self, as_read: Any) -> Any:
        """An array like the pixels that were read, padded to lie on these; None unless they are still all here."""
        grids = [self.grid(axis) for axis in self.axes]
        if as_read.ndim != len(grids) or any(grid.step != 1 for grid in grids):
            return None
        before = [-int(grid.start) for grid in grids]
        after = np.subtract(self.pixels.shape, as_read.shape) - before
        if min(*before, *after) < 0:
            return None
        return np.pad(as_read, list(zip(before, after, strict=True))) if self.grids else as_read

    def regridding(self) -> np.ndarray:
        """The matrix that takes (X, Y, Z, 1) indices to those of the file that was read."""
        matrix = np.eye(4)
        for row, axis in enumerate("XYZ"):
            matrix[row, row], matrix[row, 3] = self.grid(axis).step, self.grid(axis).start
        return matrix


def arrange(array: Any, axes: str, wanted: str) -> Any:
    """A view with other axes. Those that are dropped or added have length one."""
    if axes == wanted:
        return array
    kept = [axis for axis in axes if axis in wanted]
    array = array[tuple(slice(None) if axis in wanted else 0 for axis in axes)]
    array = array.transpose([kept.index(axis) for axis in wanted if axis in kept])
    return array[tuple(slice(None) if axis in kept else None for axis in wanted)]


def leading_axes(shape: tuple[int, ...], colour: bool) -> str:
    """Letters for unlabelled axes before Y and X: the last is depth if it looks like a grey volume's."""
    if shape and shape[-1] >= _FEWEST_SLICES and not colour:
        return UNNAMED[: len(shape) - 1] + "Z"
    return UNNAMED[: len(shape)]


def check_claim(shape: tuple[int, ...], itemsize: float, most_bytes: float = math.inf) -> None:
    """Refuse a header's size before memory is taken for it. `most_bytes` is what a file this long could hold."""
    if min(shape, default=0) < 0:
        raise TexsynthError(f"its header claims {sides(shape)} values. It is damaged.")
    needed = math.prod(int(side) for side in shape) * itemsize
    if needed > most_bytes:
        raise TexsynthError(f"its header claims {sides(shape)} values, more than it holds. It is cut short or damaged.")
    require_memory(2 * needed, f"an image of {sides(shape)}", "Only OME-Zarr and tiled TIFF need not fit in memory.")


def whole_ratio(pair: tuple[float, float]) -> tuple[int, int]:
    """Two whole numbers of 16 bits in about the same ratio."""
    if all(part % 1 == 0 and part < 2**16 for part in pair):
        return int(pair[0]), int(pair[1])
    ratio = Fraction(min(pair) / max(pair)).limit_denominator(2**16 - 1)
    small, large = max(ratio.numerator, 1), ratio.denominator
    return (small, large) if pair[0] < pair[1] else (large, small)
