"""An inpainting that looks for the real thing first. Its work is done during the call, whatever holds the image."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from texsynth.core.axes import is_lazy
from texsynth.core.blas import one_blas_thread
from texsynth.core.errors import TexsynthError
from texsynth.core.readers import BoxReadable, Plane
from texsynth.core.run import Run
from texsynth.core.time_axis import in_image
from texsynth.inpainting.fill_loop import Inputs
from texsynth.inpainting.planning import plan
from texsynth.inpainting.repair import HoleWindow, InpaintParams, Repair
from texsynth.recovery import series, shots
from texsynth.recovery.channel_mask import ChannelMask
from texsynth.recovery.completion import completed, made_up
from texsynth.recovery.record import recovered_record
from texsynth.recovery.shot_alignment import AlignedShot, Shot
from texsynth.recovery.site import Planes
from texsynth.recovery.storage import Scratch, Stretches

log = logging.getLogger("texsynth")


@dataclass(eq=False)
class Recovery:
    """`done` grows while `run` runs. `notes` are sentences on what could not be done as asked; they are logged too."""

    params: InpaintParams
    time_axis: int | None  # among the axes of the planes
    per_channel: bool
    logs_notes: bool = True
    done: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.params.labels:
            self.params = replace(self.params, blend=False)
        if not any(source.same_scene for source in self.params.sources):
            return
        if self.params.axes.spatial_dims != 2:
            raise TexsynthError("A shot of the same scene must be flat. Stack volumes along a time axis instead.")
        if self.time_axis is not None:
            raise TexsynthError("A time series takes no shot of the same scene. Add the shot to it as a frame.")

    def run(self, inputs: Inputs, run: Run) -> list[Repair]:
        keep = Scratch().keep if is_lazy(inputs.image) else np.asarray
        inputs, channel_mask = self._readable(inputs), None
        if self.per_channel:
            channel_mask = ChannelMask(inputs.mask, self.params.axes, self.params.rules)
            inputs = replace(inputs, mask=channel_mask)
        windows: dict[Plane, list[HoleWindow]] = {}
        for window in plan(inputs, self.params, run):
            windows.setdefault(window.plane, []).append(window)
        planes = Planes(inputs, self.params, windows, channel_mask)
        with one_blas_thread():
            for done in self._by_plane(planes, run) if self.time_axis is None else self._by_series(planes, keep, run):
                arrays: dict[str, Any] = {
                    name: keep(value) for name, value in vars(done).items() if isinstance(value, np.ndarray)
                }
                self.done.append(replace(done, **arrays))
        if channel_mask is not None:
            for channel in np.flatnonzero(np.any([*channel_mask.empty.values()], axis=0)).tolist():
                self._note(f"Channel {channel}, counted from 0, has no values to learn from, and is left as it is.")
        return self.done

    def record(self) -> dict[str, Any]:
        return recovered_record(self.done, self.params.axes, self.time_axis)

    def so_far(self) -> Iterator[tuple[HoleWindow, np.ndarray, np.ndarray]]:
        """As `Immediate.so_far`."""
        return ((done.window, done.filled, done.values) for done in self.done)

    def _readable(self, inputs: Inputs) -> Inputs:
        axes = self.params.axes

        def readable(array: Any, has_channels: bool) -> BoxReadable:
            if not is_lazy(array):
                return array
            if math.isnan(array.size):
                raise TexsynthError("A Dask array has chunks of unknown size. Call its compute_chunk_sizes() first.")
            axis = self.time_axis
            if axis is not None:
                axis = in_image(axes, axis) if has_channels else axis - (len(axes.shape) - array.ndim)
            return Stretches(array, None if axis is None or axis < 0 else axis, series.LOOK_BACK)

        image, mask = readable(inputs.image, True), readable(inputs.mask, self.per_channel)
        return replace(inputs, image=image, mask=mask, source_mask=readable(inputs.source_mask, False))

    def _by_series(self, planes: Planes, keep: series.Keep, run: Run) -> Iterator[Repair]:
        axis, counts = self.time_axis or 0, self.params.axes.planes
        others = list(np.ndindex(counts[:axis] + counts[axis + 1 :]))
        for number, other in enumerate(others):
            frames = [(*other[:axis], time, *other[axis:]) for time in range(counts[axis])]
            yield from series.repairs(planes, frames, keep, run.part(number / len(others), (number + 1) / len(others)))

    def _by_plane(self, planes: Planes, run: Run) -> Iterator[Repair]:
        sources = self.params.sources
        given = [Shot(number, one, run) for number, one in enumerate(sources, 1) if one.same_scene and planes.windows]
        used: Counter[int] = Counter()
        strangers: set[int] = set()
        for count, plane in enumerate(list(planes.windows)):
            part = run.part(count / len(planes.windows), (count + 1) / len(planes.windows))
            aligned = shots.aligned(planes, plane, given, part) if given else []
            strangers |= {shot.number for shot in given} - {shot.number for shot in aligned}
            for done in _plane_repairs(planes, plane, aligned, part):
                if done.recovered is not None:
                    used.update(np.unique(done.sources[done.recovered]).tolist())
                yield done
        for shot in given:
            if shot.number in strangers:
                self._note(
                    f"{shot.exemplar.name} does not seem to show the same scene, so it serves as an ordinary source."
                )
            elif not used:
                self._note(
                    f"{shot.exemplar.name} shows the same scene, but differs from it at the holes, so it is not used."
                )

    def _note(self, sentence: str) -> None:
        self.notes.append(sentence)
        if self.logs_notes:
            log.warning("%s", sentence)


def _plane_repairs(planes: Planes, plane: Plane, aligned: list[AlignedShot], run: Run) -> Iterator[Repair]:
    """An aligned shot lends no texture to what it does not show: its light differs, and it may hold a passer-by."""
    windows, params = planes.windows[plane], planes.params
    if aligned:
        numbers = [n for n in range(1, len(params.sources) + 1) if n not in [shot.number for shot in aligned]]
        params = replace(params, sources=[params.sources[number - 1] for number in numbers])
        planes, in_call = replace(planes, params=params), np.array([0, *numbers], np.uint16)
    done: list[Repair] = []
    for at, window in enumerate(windows):
        part, earlier = (
            run.part(at / len(windows), (at + 1) / len(windows)),
            [done[at - by] for by in window.hole.follows],
        )
        if aligned:
            site = planes.site(window)
            done.append(completed(planes, site, shots.findings(site, aligned, params.blend, part), earlier, part))
            is_made_up = ~done[-1].is_recovered
            done[-1].sources[is_made_up] = in_call[done[-1].sources[is_made_up]]
        else:
            done.append(made_up(planes, window, earlier, part))
        yield done[-1]
