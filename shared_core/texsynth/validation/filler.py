"""Filling the real holes and a trial's in the same way."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.boxes import Box
from texsynth.core.run import Run
from texsynth.inpainting.fill_loop import Immediate, Inputs, fill_windows
from texsynth.inpainting.options import Correspondence
from texsynth.inpainting.planning import plan
from texsynth.inpainting.repair import HoleWindow, InpaintParams, Repair
from texsynth.inpainting.runs import Runs, clipped, painted, runs_of, union
from texsynth.recovery.channel_mask import ChannelMask
from texsynth.validation.fills import Filled, read
from texsynth.validation.trial_masks import ChannelTrialMask, RunsMask, Trial


@dataclass(frozen=True, eq=False)
class Filler:
    inputs: Inputs
    params: InpaintParams
    time_axis: int | None = None  # among the axes of the planes
    per_channel: bool = False

    @property
    def recovers(self) -> bool:
        return self.time_axis is not None or self.per_channel or any(one.same_scene for one in self.params.sources)

    @cached_property
    def channel_mask(self) -> ChannelMask | None:
        return ChannelMask(self.inputs.mask, self.params.axes, self.params.rules) if self.per_channel else None

    def real(self, run: Run, result: Any = None) -> list[Filled]:
        """Read from the `result`, if that will do. A lazy one would fill all of a chunk's holes at each read."""
        if result is None or is_lazy(result) or self.recovers:
            return [self._as_fill(done) for done in self._repairs(run)]
        holes = [(one, painted(one.hole.own, one.hole.box)) for one in plan(self.inputs, self.params, run)]
        return [Filled(one, read(result, self.params.axes, one.plane, one.hole.box)[own]) for one, own in holes]

    def trial(self, trial: Trial, real: RunsMask, run: Run) -> list[Filled]:
        """The real holes stay hidden."""
        if not self.recovers:
            blind = self._blind(trial.mask)
            windows = [self._hiding(real.of(one.plane), one) for one in plan(blind.inputs, blind.params, run)]
            repairs = fill_windows(windows, blind.inputs, blind.params, Immediate(blind.params), run)
            return [Filled(done.window, done.values) for done in repairs]
        # Other frames and channels are read through the mask, so it holds the real holes, and they are filled too.
        blind = self._blind(ChannelTrialMask(self.channel_mask, trial) if self.channel_mask else trial.mask | real)
        parts = (_part_in(trial.mask, blind._as_fill(done)) for done in blind._repairs(run))
        return [part for part in parts if part]

    @property
    def notes(self) -> list[str]:
        """How the trials differ from the fill."""
        notes = []
        if self.params.layout:
            notes.append("The trials had no layout, so they do not show what yours adds or spoils.")
        if self._starts_from_image:
            notes.append("The trials started from a smooth fill, since what lies under their masks is the truth.")
        return notes

    @property
    def _starts_from_image(self) -> bool:
        return isinstance(self.params.method, Correspondence) and self.params.method.start == "image"

    def _blind(self, mask: Any) -> Self:
        """For a trial's mask. That is grown already, and nothing may tell what it hides."""
        method: Any = self.params.method
        method = replace(method, start="smooth") if self._starts_from_image else method
        params = replace(self.params, method=method, layout=None, rules=replace(self.params.rules, grow=0))
        return replace(self, inputs=replace(self.inputs, mask=mask, layout=None), params=params)

    def _repairs(self, run: Run) -> list[Repair]:
        inputs, params = self.inputs, self.params
        if not self.recovers:
            return fill_windows(plan(inputs, params, run), inputs, params, Immediate(params), run)
        from texsynth.recovery.loop import Recovery

        return Recovery(params, self.time_axis, self.per_channel, logs_notes=False).run(inputs, run)

    def _as_fill(self, done: Repair) -> Filled:
        window, by_channel = done.window, self.channel_mask
        marked = None if by_channel is None else by_channel.missing(window.plane, window.hole.box)[done.filled]
        return Filled(window, done.values, marked, done.recovered)

    def _hiding(self, real: Runs, window: HoleWindow) -> HoleWindow:
        own = zip((window.hole.masked, *window.distant_holes), window.reads, strict=True)
        masked, *distant = (union([runs, clipped(real, box)], self.params.axes.extent) for runs, box in own)
        return replace(window, hole=replace(window.hole, masked=masked), distant_holes=tuple(distant))


def _part_in(mask: RunsMask, fill: Filled) -> Filled | None:
    box: Box = fill.window.hole.box
    inside = fill.filled & painted(clipped(mask.of(fill.window.plane), box), box)
    if not inside.any():
        return None
    kept, hole = inside[fill.filled], replace(fill.window.hole, own=runs_of(inside, [side.start for side in box]))
    arrays = (None if array is None else array[kept] for array in (fill.marked, fill.recovered))
    return Filled(replace(fill.window, hole=hole), np.asarray(fill.values[kept]), *arrays)
