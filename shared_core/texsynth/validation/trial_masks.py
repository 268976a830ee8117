"""Masks that cost what their holes cost, however large the image."""

from dataclasses import dataclass, replace

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, box_shape
from texsynth.core.readers import Plane
from texsynth.inpainting.runs import Runs, clipped, painted, pixel_count, union
from texsynth.recovery.channel_mask import ChannelMask

NO_RUNS = np.empty((0, 4), np.int64)


@dataclass(frozen=True, eq=False)
class RunsMask:
    """A mask that is held as the runs of each plane, and painted a box at a time."""

    axes: Axes
    runs: dict[Plane, Runs]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    @property
    def size(self) -> int:
        return sum(map(pixel_count, self.runs.values()))

    def of(self, plane: Plane) -> Runs:
        return self.runs.get(plane, NO_RUNS)

    def __or__(self, other: "RunsMask") -> "RunsMask":
        planes = sorted(self.runs | other.runs)
        return replace(self, runs={at: union([self.of(at), other.of(at)], self.axes.extent) for at in planes})

    def __getitem__(self, region: Box) -> np.ndarray:
        count, mask = len(self.axes.planes), np.zeros(box_shape(region), bool)
        box = self.axes.triple(region[count:], slice(0, 1))
        for at in np.ndindex(mask.shape[:count]):
            runs = self.of(tuple(index + side.start for index, side in zip(at, region, strict=False)))
            mask[at] = painted(clipped(runs, box), box).reshape(mask.shape[count:])
        return mask


@dataclass(frozen=True, eq=False)
class Trial:
    """One copy of every hole that has found a place."""

    mask: RunsMask
    channels: list[RunsMask]  # each channel's part of it, where they have holes of their own


@dataclass(frozen=True, eq=False)
class ChannelTrialMask:
    """The real holes, grown, and a trial's, with the image's channel axis. It is read one plane at a time."""

    real: ChannelMask
    trial: Trial

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.mask.shape

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool)

    def __getitem__(self, region: Box) -> np.ndarray:
        axes, sides = self.real.axes, list(region)
        if axes.channel_axis is not None:
            del sides[axes.channel_axis]
        plane = tuple(side.start for side in sides[: len(axes.planes)])
        box = axes.triple(tuple(sides[len(plane) :]), slice(0, 1))
        mask = np.asarray(self.real.mask[region]) != 0
        view = axes.pixels(mask)[(0,) * len(plane)]
        view |= self.real.missing(plane, box)
        for channel, holes in enumerate(self.trial.channels):
            view[..., channel] |= painted(clipped(holes.of(plane), box), box)
        return mask
