"""Inpainting a host's layer, of which only the windows around the holes are read."""

from collections.abc import Callable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from texsynth.api.call import Call, Common, Sources
from texsynth.core.boxes import box_shape
from texsynth.core.copy_map import CopyMap
from texsynth.core.energy import Energy, summed_energy
from texsynth.core.readers import BoxReadable
from texsynth.core.sources import listed
from texsynth.core.time_axis import in_shape
from texsynth.host.region import Region
from texsynth.inpainting.fill_loop import Immediate, Inputs, fill_windows
from texsynth.inpainting.job import copy_map
from texsynth.inpainting.planning import checked_params, plan
from texsynth.inpainting.repair import HoleWindow, InpaintParams, Repair
from texsynth.recovery.options import recovery_arguments


@dataclass(frozen=True, eq=False)
class WindowedResult:
    """What `texsynth.Result` holds, without any array of the image's size."""

    _repairs: list[Repair]
    _params: InpaintParams
    _settings: Callable[[], dict[str, Any]]
    notes: list[str]  # sentences on what could not be done as asked

    @cached_property
    def regions(self) -> list[Region]:
        """The new pixels, with a channel axis. Boxes may overlap, but no pixel is changed in two of them."""
        return [_region(done.window, done.filled, done.values, self._params) for done in self._repairs]

    @property
    def errors(self) -> list[np.ndarray]:
        """For each region, the match error of each new pixel."""
        return [done.error for done in self._repairs]

    @property
    def recovered(self) -> list[np.ndarray]:
        """For each region, whether each new pixel was measured in another frame or shot."""
        return [done.is_recovered for done in self._repairs]

    @property
    def origins(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each region, the number of each new pixel's source, and its flat index there."""
        return [(done.sources, done.positions) for done in self._repairs]

    @cached_property
    def copy_map(self) -> CopyMap:
        return copy_map(self._repairs, self._params)

    @cached_property
    def energy(self) -> Energy:
        return summed_energy(done.energy for done in self._repairs)

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self._settings()


def inpaint_by_windows(
    image: BoxReadable,
    mask: BoxReadable,
    *,
    source_mask: BoxReadable | None = None,
    sources: Sources = (),
    grow: int = 0,
    tileable: bool | Sequence[bool] = False,
    blend: bool = True,
    layout: BoxReadable | None = None,
    labels: bool = False,
    time_axis: int | None = None,
    per_channel: bool = False,
    reach: int | None = None,
    opaque: bool = False,
    cache: MutableMapping[Any, Any] | None = None,
    watch: Callable[[Callable[[], list[Region]]], object] | None = None,
    **common: Unpack[Common],
) -> WindowedResult:
    """`texsynth.inpaint`, to the bit, for anything that can be read a box at a time. Reads happen on this thread.

    `reach` sets the margin of every window, in pixels. With `opaque`, transparent pixels around a hole are merely
    unknown, so the fill does not take on their transparency.
    `cache` spares the holes that an earlier call filled; between them only the masks and layout may change.
    It spares none that are recovered. A `time_axis` must come before the spatial ones.
    `watch` is called once with a function that gives the regions so far, for use inside the `progress` callback.
    """
    call, others = Call("inpaint", image, **common, time_axis=time_axis), listed(sources, takes_shots=True)
    recovering = recovery_arguments(others, time_axis, per_channel)
    inputs = Inputs(image, mask, source_mask, layout)
    notes: list[str] = []
    record: Callable[[], dict[str, Any]] = dict

    def watching(so_far: Callable[[], Iterator[tuple[HoleWindow, np.ndarray, np.ndarray]]]) -> None:
        if watch:
            watch(lambda: [_region(*begun, params) for begun in so_far()])

    with call.running() as run:
        params = checked_params(
            call.axes, call.method, run, image.dtype, others, grow, tileable, blend, layout, reach, opaque, labels
        )
        if recovering:
            from texsynth.recovery.loop import Recovery

            recovery = Recovery(params, None if time_axis is None else in_shape(call.axes, time_axis), per_channel)
            watching(recovery.so_far)
            repairs, notes, record = recovery.run(inputs, run), recovery.notes, recovery.record
        else:
            executor = Immediate(params, cache)
            watching(executor.so_far)
            repairs = fill_windows(plan(inputs, params, run), inputs, params, executor, run)
        run.finish(None)
    arrays = {"image": image, "mask": mask, "source_mask": source_mask, "sources": others, "layout": layout}
    arguments = {"grow": grow, "tileable": tileable, "blend": blend, "labels": labels, **recovering}
    settings = call.recorder(run, arrays, arguments)
    return WindowedResult(repairs, params, lambda: settings() | record(), notes)


def _region(window: HoleWindow, filled: np.ndarray, values: np.ndarray, params: InpaintParams) -> Region:
    box = (*(slice(at, at + 1) for at in window.plane), *window.hole.box[-params.axes.spatial_dims :])
    return Region.scattered(box, filled.reshape(box_shape(box)), values)
