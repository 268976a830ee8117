"""A mask that has the image's channel axis."""

from dataclasses import dataclass, field

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, box_shape, corner, tiled, widened
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.readers import BoxReadable, Plane, pixel_region
from texsynth.inpainting.runs import clipped, grown, painted, runs_of
from texsynth.inpainting.windows import WindowRules

_SCAN_BLOCK = (8, 512, 512)


@dataclass(frozen=True, eq=False)
class ChannelMask:
    """Read as a `BoxReadable`, it is an ordinary mask: true where any channel is to be filled.

    A channel that is masked all over a plane has nothing to learn from, and is left as it is.
    """

    mask: BoxReadable
    axes: Axes
    rules: WindowRules
    empty: dict[Plane, np.ndarray] = field(default_factory=dict)  # for each plane that has been read, by channel
    dtype: np.dtype = np.dtype(bool)  # noqa: RUF009

    def __post_init__(self) -> None:
        shape = list(self.axes.shape)
        if self.axes.channel_axis is not None:
            shape.insert(self.axes.channel_axis % (len(shape) + 1), self.axes.channel_count)
        if tuple(self.mask.shape) != tuple(shape):
            raise TexsynthError(
                f"The mask is {sides(self.mask.shape)}, but with per_channel it must be {sides(tuple(shape))} like the "
                "image, channels and all."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    def __getitem__(self, region: Box) -> np.ndarray:
        """Of one plane."""
        dims = self.axes.spatial_dims
        plane, box = tuple(side.start for side in region[:-dims]), self.axes.triple(region[-dims:], slice(0, 1))
        return (self._read(plane, box) & ~self._empty(plane)).any(axis=-1).reshape(box_shape(region))

    def missing(self, plane: Plane, box: Box) -> np.ndarray:
        """(Z, Y, X, C): what is to be filled, with the mask grown."""
        rules = self.rules
        wide = (
            widened(box, tuple(int(rules.grow / size) + 1 for size in rules.spacing), rules.shape)
            if rules.grow
            else box
        )
        marked = self._read(plane, wide) & ~self._empty(plane)
        if not rules.grow:
            return marked
        runs = (runs_of(channel, corner(wide)) for channel in np.moveaxis(marked, -1, 0))
        wider = (grown(one, rules.grow, rules.spacing, (False, False, False), rules.shape) for one in runs)
        return np.stack([painted(clipped(one, box), box) for one in wider], axis=-1)

    def lacks_all(self, plane: Plane, box: Box) -> np.ndarray:
        """(Z, Y, X): where no channel is left to guide the others."""
        return (self.missing(plane, box) | self._empty(plane)).all(axis=-1)

    def _read(self, plane: Plane, box: Box) -> np.ndarray:
        region = np.asarray(self.mask[pixel_region(self.axes, plane, box)])
        return self.axes.pixels(region)[(0,) * len(plane)] != 0

    def _empty(self, plane: Plane) -> np.ndarray:
        if plane not in self.empty:
            empty = np.ones(self.axes.channel_count, bool)
            for block in tiled(self.axes.extent, _SCAN_BLOCK):
                empty &= self._read(plane, block).all(axis=(0, 1, 2))
                if not empty.any():
                    break
            self.empty[plane] = empty & ~empty.all()  # a plane that is all masked is an ordinary hole
        return self.empty[plane]
