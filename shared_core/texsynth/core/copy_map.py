"""Where every pixel came from."""

import json
import math
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from texsynth.core.atomic import replacing
from texsynth.core.axes import as_array
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.values import adapt, picture_channels

FORMAT, FORMAT_VERSION = "texsynth copy map", 2  # 1 had no `recovered`


@dataclass(frozen=True)
class MapShapes:
    """The shapes that a copy map's indices refer to, all without the channel axis."""

    shape: tuple[int, ...]
    source_shapes: tuple[tuple[int, ...], ...]
    channel_axis: int | None = None
    kept_at: tuple[int, ...] | None = None  # where source 0 lies in the output, for pixels that are not listed
    replays: bool = True


class CopyMap:
    """Which source, and which position in it, each pixel of a result came from.

    Sources are numbered in the call's order; where the job has an input image to copy from, that is source 0.
    Get one from `Result.copy_map` or `CopyMap.load`.
    """

    def __init__(
        self,
        frame: MapShapes,
        sources: np.ndarray,
        positions: np.ndarray,
        targets: np.ndarray | None = None,
        recovered: np.ndarray | None = None,
    ) -> None:
        # Flat C-order indices. `targets` lists the copied pixels, unless all are, so a speck's map stays small.
        self._frame, self._sources, self._positions = frame, sources.ravel(), positions.ravel()
        self._targets = targets
        self._recovered = np.empty(0, np.int64) if recovered is None else np.sort(recovered)  # among the targets
        if targets is not None:
            order = np.argsort(targets, kind="stable")
            self._sources, self._positions, self._targets = self._sources[order], self._positions[order], targets[order]

    def __repr__(self) -> str:
        return f"<CopyMap {sides(self.shape)}: {self._positions.size} pixels from {len(self.source_shapes)} source(s)>"

    @property
    def shape(self) -> tuple[int, ...]:
        """The result's shape, without its channel axis."""
        return self._frame.shape

    @property
    def source_shapes(self) -> tuple[tuple[int, ...], ...]:
        """Each source's shape, without its channel axis."""
        return self._frame.source_shapes

    @cached_property
    def source(self) -> np.ndarray:
        """The number of each pixel's source."""
        numbers = np.zeros(self.shape, np.uint16)
        numbers.ravel()[self._listed] = self._sources
        return numbers

    @cached_property
    def position(self) -> np.ndarray:
        """Each pixel's index in its source, along a last axis; zeros stand for leading axes that a source lacks."""
        dims = max(len(shape) for shape in self.source_shapes)
        position = np.zeros((*self.shape, dims), np.int32)
        if self._frame.kept_at is not None:
            for axis, index in enumerate(np.indices(self.source_shapes[0], sparse=True)):
                position[self._kept][..., axis] = index
        listed = np.zeros((self._positions.size, dims), np.int32)
        for number, shape in enumerate(self.source_shapes):
            chosen = self._sources == number
            listed[chosen, dims - len(shape) :] = np.transpose(np.unravel_index(self._positions[chosen], shape))
        position.reshape(-1, dims)[self._listed] = listed
        return position

    @cached_property
    def recovered(self) -> np.ndarray:
        """As `Result.recovered`: true where a pixel's source is the same place in another frame or shot."""
        recovered = np.zeros(self.shape, bool)
        recovered.ravel()[self._recovered] = True
        return recovered

    def locate(self, index: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        """One pixel's source and its index there, without building the full-size arrays."""
        if len(index) != len(self.shape) or not all(0 <= i < n for i, n in zip(index, self.shape, strict=True)):
            raise TexsynthError(f"{index} lies outside the copy map, which is {sides(self.shape)}.")
        entry = flat = int(np.ravel_multi_index(index, self.shape))
        if self._targets is not None:
            entry = int(np.searchsorted(self._targets, flat))
            if entry == self._targets.size or self._targets[entry] != flat:
                return 0, tuple(int(i - kept.start) for i, kept in zip(index, self._kept, strict=True))
        number = int(self._sources[entry])
        return number, tuple(int(i) for i in np.unravel_index(self._positions[entry], self.source_shapes[number]))

    def to_rgb(self) -> np.ndarray:
        """The map in 8-bit colour: red grows with the source's column, green with its row, blue with slice and source.

        A smooth area was copied in one piece.
        """
        dims = self.position.shape[-1]
        extents = np.array([((1, 1, 1, *shape))[-3:] for shape in self.source_shapes], np.float32)
        rgb = np.empty((*self.shape, 3), np.uint8)
        for channel in (0, 1):
            rgb[..., channel] = 255.9 * (self.position[..., -1 - channel] + 0.5) / extents[self.source, -1 - channel]
        depth = (self.position[..., -3] + 0.5 if dims > 2 else 0.5) / extents[self.source, 0]
        rgb[..., 2] = 255.9 * (self.source + depth) / len(extents)
        return rgb

    def apply(self, *images: ArrayLike) -> np.ndarray:
        """Replay the copying on images aligned with the sources, one for each, in any dtype and number of channels."""
        if not self._frame.replays:
            raise TexsynthError("An upscaling's copy map shows where detail came from, and cannot be replayed.")
        if len(images) != len(self.source_shapes):
            raise TexsynthError(
                f"The copy map was made from {len(self.source_shapes)} image(s) and needs one aligned with each, "
                f"but was given {len(images)}."
            )
        arrays = [as_array(image, f"Image {number + 1}") for number, image in enumerate(images)]
        axes = [self._channel_axis(array, number) for number, array in enumerate(arrays)]
        pixels = [a[..., None] if x is None else np.moveaxis(a, x, -1) for a, x in zip(arrays, axes, strict=True)]
        count, dtype = pixels[0].shape[-1], pixels[0].dtype
        channels = picture_channels(count)
        require_memory(math.prod(self.shape) * count * dtype.itemsize, "Replaying this copy map", "Use fewer channels.")
        output = np.zeros((*self.shape, count), dtype)
        if self._frame.kept_at is not None:
            output[self._kept] = pixels[0]
        for number, shape in enumerate(self.source_shapes):
            chosen = np.flatnonzero(self._sources == number)
            values = pixels[number][np.unravel_index(self._positions[chosen], shape)]
            targets = chosen if self._targets is None else self._targets[chosen]
            output.reshape(-1, count)[targets] = adapt(values, dtype, count, channels, f"Image {number + 1}")
        if axes[0] == 0 and len(self.shape) > len(self.source_shapes[0]):  # the result has planes, and the source none
            axes[0] = self._frame.channel_axis or 0
        return output[..., 0] if axes[0] is None else np.moveaxis(output, -1, axes[0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the map as a NumPy `.npz` archive, under exactly this name."""
        header = json.dumps({"format": FORMAT, "version": FORMAT_VERSION, **asdict(self._frame)})
        arrays = {"header": np.array(header), "sources": self._sources, "positions": self._positions}
        arrays["recovered"] = self._recovered
        if self._targets is not None:
            arrays["targets"] = self._targets
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a map that `save` wrote, in this release or an earlier one."""
        try:
            with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                header = json.loads(str(archive["header"]))
                if header["format"] == FORMAT and header["version"] > FORMAT_VERSION:
                    raise TexsynthError(f"{path} was saved by a later texsynth. Upgrade texsynth to open it.")
                recovered = archive["recovered"] if header["version"] > 1 else None
                loaded = cls(
                    _frame(header), archive["sources"], archive["positions"], archive.get("targets"), recovered
                )
            if header["format"] == FORMAT and loaded._is_sound():
                return loaded
        except TexsynthError:
            raise
        except OSError as error:
            raise TexsynthError(f"Cannot read {path}: {error.strerror or error}.") from None
        except (ValueError, LookupError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
            pass
        raise TexsynthError(f"{path} is not a copy map, or is damaged.")

    def _from_part(self, corner: tuple[int, ...], shape: tuple[int, ...]) -> "CopyMap":
        """This map, for an only source that is the part of the present one at `corner`."""
        index = np.unravel_index(self._positions, self.source_shapes[0])
        positions = np.ravel_multi_index([along - start for along, start in zip(index, corner, strict=True)], shape)
        frame = replace(self._frame, source_shapes=(shape,), kept_at=corner)
        return CopyMap(frame, self._sources, np.asarray(positions), self._targets)

    def _with_first_axis_at(self, axis: int, channel_axis: int | None) -> "CopyMap":
        """This map of an inpainting, for the image and the result with their first axis moved."""
        order = [*range(1, axis + 1), 0, *range(axis + 1, len(self.shape))]
        shape = tuple(self.shape[old] for old in order)

        def moved(flat: np.ndarray) -> np.ndarray:
            index = np.unravel_index(flat, self.shape)
            return np.asarray(np.ravel_multi_index([index[old] for old in order], shape))

        assert self._targets is not None
        positions, own = self._positions.copy(), self._sources == 0
        positions[own] = moved(positions[own])
        frame = replace(
            self._frame, shape=shape, source_shapes=(shape, *self.source_shapes[1:]), channel_axis=channel_axis
        )
        return CopyMap(frame, self._sources, positions, moved(self._targets), moved(self._recovered))

    @property
    def _listed(self) -> np.ndarray | slice:
        return slice(None) if self._targets is None else self._targets

    @property
    def _kept(self) -> tuple[slice, ...]:
        corner = self._frame.kept_at or ()
        return tuple(slice(start, start + side) for start, side in zip(corner, self.source_shapes[0], strict=True))

    def _channel_axis(self, image: np.ndarray, number: int) -> int | None:
        shape = self.source_shapes[number]
        if image.shape == shape:
            return None
        for axis in (self._frame.channel_axis, -1, 0):
            if axis is not None and axis < image.ndim and tuple(np.delete(image.shape, axis)) == shape:
                return axis
        raise TexsynthError(
            f"Image {number + 1} is {sides(image.shape)}, but must be {sides(shape)} like the one that was copied "
            "from, with or without channels."
        )

    def _is_sound(self) -> bool:
        size, sizes = math.prod(self.shape), np.array([math.prod(shape) for shape in self.source_shapes])
        listed = size if self._targets is None else self._targets.size
        indices = [self._sources, self._positions, *([] if self._targets is None else [self._targets])]
        if any(a.dtype.kind not in "iu" or a.shape != (listed,) or (a < 0).any() for a in indices):
            return False
        recovered = self._recovered
        if recovered.dtype.kind not in "iu" or recovered.ndim != 1 or ((recovered < 0) | (recovered >= size)).any():
            return False
        if self._targets is not None:
            inside = all(0 <= k.start < k.stop <= side for k, side in zip(self._kept, self.shape, strict=True))
            if not inside or (self._targets >= size).any():
                return False
        return bool((self._positions < sizes[self._sources]).all())


def _frame(header: dict) -> MapShapes:
    def whole(values: list[int]) -> tuple[int, ...]:
        return tuple(int(value) for value in values)

    return MapShapes(
        whole(header["shape"]),
        tuple(whole(shape) for shape in header["source_shapes"]),
        None if header["channel_axis"] is None else int(header["channel_axis"]),
        None if header["kept_at"] is None else whole(header["kept_at"]),
        bool(header["replays"]),
    )
