"""A job's pixels and maps as updates of boxes, whether it gave a whole image or only the new pixels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from texsynth.core.boxes import between, whole
from texsynth.core.energy import Energy
from texsynth.core.errors import TexsynthError
from texsynth.core.readers import BoxReadable
from texsynth.core.result import Result
from texsynth.core.values import adapt, picture_channels
from texsynth.host.inpainting import WindowedResult
from texsynth.host.region import Region, RegionIndex
from texsynth.host.viewer.updates import marks

Location = tuple[int, tuple[int, ...]]  # the number of a source, and an index in it

MADE_UP, RECOVERED = 1, 2  # the kinds of synthetic pixel

_GATHER_SIDE = 512  # scattered source pixels are read in boxes of at most this side


@dataclass(frozen=True, eq=False)
class DenseUpdates:
    """A whole result, as one update."""

    result: Result
    dims: int  # its axes besides the channels, which come last

    @property
    def settings(self) -> dict[str, Any]:
        return self.result.settings

    @property
    def energy(self) -> Energy:
        return self.result.energy

    @property
    def has_copy_map(self) -> bool:
        return self.result.copy_map is not None

    def pixels(self) -> list[Region]:
        return self._whole(self.result.image)

    def synthetic(self) -> list[Region]:
        return [marks(whole(self.result.synthetic.shape), self.result.synthetic)]

    def errors(self) -> list[Region]:
        return self._whole(self.result.error)

    def copy_colors(self) -> list[Region]:
        return [] if self.result.copy_map is None else self._whole(self.result.copy_map.to_rgb())

    def locate(self, index: tuple[int, ...]) -> Location | None:
        """None unless the pixel was copied there."""
        copy_map = self.result.copy_map
        return copy_map.locate(index) if copy_map is not None and self.result.synthetic[index] else None

    def replayed(self, images: Sequence[Any]) -> list[Region]:
        if self.result.copy_map is None:
            raise TexsynthError("This method copies nothing, so there is no copy map to replay.")
        return self._whole(self.result.copy_map.apply(*map(np.asarray, images)))

    def _whole(self, values: np.ndarray) -> list[Region]:
        return [Region(whole(values.shape[: self.dims]), values)]


@dataclass(frozen=True, eq=False)
class SparseUpdates:
    """An inpainting, as one update for each group of holes."""

    result: WindowedResult
    has_channels: bool

    @property
    def settings(self) -> dict[str, Any]:
        return self.result.settings

    @property
    def energy(self) -> Energy:
        return self.result.energy

    @property
    def notes(self) -> list[str]:
        return self.result.notes

    @property
    def recovered_count(self) -> int:
        return sum(int(np.count_nonzero(recovered)) for recovered in self.result.recovered)

    @property
    def is_empty(self) -> bool:
        return not self.result.regions

    def pixels(self) -> list[Region]:
        return pixel_updates(self.result.regions, self.has_channels)

    def synthetic(self) -> list[Region]:
        return [marks(fill.box, fill.where) for fill in self.result.regions]

    def kinds(self) -> list[Region]:
        pairs = zip(self.result.regions, self.result.recovered, strict=True)
        return [_update(fill, np.where(recovered, RECOVERED, MADE_UP).astype(np.uint8)) for fill, recovered in pairs]

    def errors(self) -> list[Region]:
        return [_update(fill, error) for fill, error in zip(self.result.regions, self.result.errors, strict=True)]

    def copy_colors(self) -> list[Region]:
        """The colours of `CopyMap.to_rgb`, for the new pixels."""
        shapes, updates = self.result.copy_map.source_shapes, []
        for fill, origins in zip(self.result.regions, self.result.origins, strict=True):
            colors = np.empty((np.count_nonzero(fill.where), 3), np.uint8)
            for number, chosen, index in self._by_source(*origins):
                fractions = [(along + 0.5) / side for along, side in zip(index, shapes[number], strict=True)]
                depth, row, column = (np.full(len(index[0]), 0.5), *fractions)[-3:]
                colors[chosen] = 255.9 * np.stack([column, row, (number + depth) / len(shapes)], axis=-1)
            updates.append(_update(fill, colors))
        return updates

    def locate(self, index: tuple[int, ...]) -> Location | None:
        """None unless the pixel was copied there."""
        is_filled = RegionIndex(self.result.regions).changed(between(index, np.add(index, 1))).any()
        return self.result.copy_map.locate(index) if is_filled else None

    def replayed(self, images: Sequence[BoxReadable]) -> list[Region]:
        """What `CopyMap.apply` gives for the new pixels. Only the pixels that were copied are read."""
        channel_shape, updates = images[0].shape[len(self.result.copy_map.shape) :], []
        count = int(np.prod(channel_shape))
        channels = picture_channels(count)
        for fill, origins in zip(self.result.regions, self.result.origins, strict=True):
            values = np.empty((np.count_nonzero(fill.where), count), images[0].dtype)
            for number, chosen, index in self._by_source(*origins):
                copied = _gathered(images[number], np.transpose(index))
                values[chosen] = adapt(copied, values.dtype, count, channels, f"Image {number + 1}")
            updates.append(_update(fill, values.reshape(-1, *channel_shape)))
        return updates

    def _by_source(
        self, sources: np.ndarray, positions: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, tuple[np.ndarray, ...]]]:
        for number in np.unique(sources).tolist():
            chosen = sources == number
            yield number, chosen, np.unravel_index(positions[chosen], self.result.copy_map.source_shapes[number])


def pixel_updates(fills: Sequence[Region], has_channels: bool) -> list[Region]:
    return [fill if has_channels else replace(fill, values=fill.values[..., 0]) for fill in fills]


def _update(fill: Region, rows: np.ndarray) -> Region:
    return Region.scattered(fill.box, fill.where, rows)


def _gathered(image: BoxReadable, indices: np.ndarray) -> np.ndarray:
    """The (N, C) values at (N, axes) indices."""
    values = np.empty((len(indices), int(np.prod(image.shape[indices.shape[1] :]))), image.dtype)
    cells = np.unique(indices // _GATHER_SIDE, axis=0, return_inverse=True)[1].ravel()
    for cell in range(cells.max() + 1):
        near = indices[cells == cell]
        crop = np.asarray(image[between(near.min(axis=0), near.max(axis=0) + 1)])
        values[cells == cell] = crop[tuple((near - near.min(axis=0)).T)].reshape(len(near), -1)
    return values
