"""One group of holes with the surroundings that views are registered on, and what has been found for its pixels."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from texsynth.core.boxes import Box, box_shape, corner, widened
from texsynth.core.readers import Plane, as_mask, as_pixels, mask_region, pixel_region
from texsynth.core.values import to_dtype, usable
from texsynth.inpainting.absent_channels import absent_channels, with_stand_ins
from texsynth.inpainting.fill_loop import Inputs
from texsynth.inpainting.repair import HoleWindow, InpaintParams
from texsynth.inpainting.runs import Runs, clipped, painted, pixel_count, union
from texsynth.recovery.agreement import Surroundings
from texsynth.recovery.channel_mask import ChannelMask
from texsynth.recovery.registration import Match, Reference
from texsynth.recovery.view import View
from texsynth.seams.poisson import harmonic_fill

_MARGINS = {2: 40, 3: 14}  # pixels around a hole, by the number of axes
_MARGIN_SHARE = 0.25  # more, of the hole's width
_LEAST_MARGIN = 4  # however thick the slices
_PLANES_KEPT = 8


@dataclass(frozen=True, eq=False)
class Planes:
    """A call's inputs, read a box of one plane at a time."""

    inputs: Inputs
    params: InpaintParams
    windows: dict[Plane, list[HoleWindow]]
    channel_mask: ChannelMask | None = None
    _masked: dict[Plane, Runs] = field(default_factory=dict)

    def view(self, plane: Plane, box: Box, absent: tuple[int, ...]) -> View:
        return self._view(plane, box, self.pixels(plane, box), absent)

    def pixels(self, plane: Plane, box: Box) -> np.ndarray:
        return as_pixels(self.inputs.image[pixel_region(self.params.axes, plane, box)], self.params.axes)

    def visible(self, plane: Plane, box: Box, pixels: np.ndarray, absent: tuple[int, ...] = ()) -> np.ndarray:
        channels = self.params.axes.channels
        return usable(with_stand_ins(pixels, np.array(absent), channels), channels) & ~self._masked_in(plane, box)

    def _view(self, plane: Plane, box: Box, pixels: np.ndarray, absent: tuple[int, ...]) -> View:
        return View(pixels, self.visible(plane, box, pixels, absent), self.params.axes.spacing, absent)

    def _masked_in(self, plane: Plane, box: Box) -> np.ndarray:
        if plane not in self._masked:
            if len(self._masked) == _PLANES_KEPT:
                del self._masked[next(iter(self._masked))]
            holes = [window.hole.own for window in self.windows.get(plane, ())]
            self._masked[plane] = union(holes, self.params.axes.extent)
        return painted(clipped(self._masked[plane], box), box)

    def allowed(self, plane: Plane, box: Box) -> np.ndarray:
        """Where the source mask, if there is one, lets pixels be copied from."""
        mask = self.inputs.source_mask
        if mask is None:
            return np.ones(box_shape(box), bool)
        return as_mask(mask[mask_region(self.params.axes, plane, box, mask)], box_shape(box)) != 0

    def lacks_all_channels(self, site: "Site") -> np.ndarray:
        """For each of its points."""
        if self.channel_mask is None:
            return np.ones(len(site.points), bool)
        return self.channel_mask.lacks_all(site.window.plane, site.box)[site.hole]

    def site(self, window: HoleWindow) -> "Site":
        axes, hole = self.params.axes, window.hole
        dims = 3 if axes.extent[0] > 1 else 2
        margin = _MARGINS[dims] + _MARGIN_SHARE * pixel_count(hole.worked) ** (1 / dims)
        margins = tuple(max(math.ceil(margin / size), _LEAST_MARGIN) for size in axes.spacing)
        box = widened(hole.worked_box, margins, axes.extent)
        pixels = self.pixels(window.plane, box)
        absent = absent_channels(pixels, painted(hole.worked, box), self._masked_in(window.plane, box))
        return Site(window, box, self._view(window.plane, box, pixels, tuple(absent.tolist())))


@dataclass(frozen=True, eq=False)
class Site:
    window: HoleWindow
    box: Box
    view: View

    @cached_property
    def hole(self) -> np.ndarray:
        """Over the box."""
        return painted(self.window.hole.worked, self.box)

    @cached_property
    def points(self) -> np.ndarray:
        """The hole's pixels in C order, counted from the box's corner."""
        return np.argwhere(self.hole)

    @property
    def corner(self) -> np.ndarray:
        return corner(self.box)

    @cached_property
    def reference(self) -> Reference:
        return Reference(self.view)

    @cached_property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.hole, self.view.spacing)

    def blended(self, scaled: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """(N, C) scaled values as pixels. Channels that have no values here are copied along as they were measured."""
        values = to_dtype(self.view.unscaled(scaled), measured.dtype)
        values[:, self.view.absent] = measured[:, self.view.absent]
        return values

    def seam_correction(self, match: Match, ignored: np.ndarray | None = None) -> np.ndarray:
        """What to add to a view's scaled values at the points, so that they meet the rim (Pérez and others 2003)."""
        rim, count = self.surroundings.rim, self.view.pixels.shape[-1]
        steps = np.zeros((*rim.shape, math.ceil(count / 4) * 4), np.float32)
        steps[rim, :count] = self.view.blurred()[rim] - match.laid_over(self.surroundings.rim_points)
        known = rim & ~np.isnan(steps[..., 0])
        if ignored is not None:
            known &= ~ignored
        steps[~known] = 0
        if known.any():
            harmonic_fill(steps, known.astype(np.float32), (self.hole | rim) & ~known, self.view.spacing)
        return steps[self.hole, :count]


@dataclass(frozen=True, eq=False)
class Findings:
    """One entry for each of a site's points. The first four are those of a `Repair`."""

    values: np.ndarray
    sources: np.ndarray
    positions: np.ndarray
    error: np.ndarray
    recovered: np.ndarray
    remoteness: np.ndarray  # of the view that it came from; infinite where nothing has been found

    @classmethod
    def none(cls, site: Site) -> Self:
        count, pixels = len(site.points), site.view.pixels
        blank = [np.zeros(count, dtype) for dtype in (np.uint16, np.int64, np.float32, bool)]
        return cls(np.zeros((count, pixels.shape[-1]), pixels.dtype), *blank, np.full(count, np.inf, np.float32))  # type: ignore[call-arg]

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.remoteness)

    @property
    def arrays(self) -> list[np.ndarray]:
        return [getattr(self, one.name) for one in fields(self)]

    def put(self, chosen: np.ndarray, **entries: Any) -> None:
        for name, values in entries.items():
            getattr(self, name)[chosen] = values
