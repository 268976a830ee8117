"""Checking a call that recovers, and putting its result together."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.core.axes import Axes, is_lazy
from texsynth.core.options import Method
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Source
from texsynth.core.time_axis import in_image, in_shape, time_first
from texsynth.inpainting import job
from texsynth.inpainting.fill_loop import Inputs
from texsynth.inpainting.planning import checked_params
from texsynth.inpainting.repair import InpaintParams, Repair
from texsynth.recovery.loop import Recovery

Assemble = Callable[[Any, list[Repair], InpaintParams], Outcome]


def inpaint(
    assemble: Assemble,
    axes: Axes,
    method: Method,
    run: Run,
    *,
    image: Any,
    mask: Any,
    source_mask: Any,
    sources: list[Source],
    grow: int,
    tileable: Any,
    blend: bool,
    labels: bool,
    layout: Any,
    time_axis: int | None = None,
    per_channel: bool = False,
) -> Outcome:
    """`assemble` makes the result of the image and its repairs. `time_axis` has been checked."""
    given, time = axes, None if time_axis is None else in_shape(axes, time_axis)
    late = late_time(axes, time)
    inputs = Inputs(image, mask, source_mask, layout)
    if late:
        inputs, axes, time = with_time_first(inputs, axes, late, per_channel), time_first(axes, late), 0
    image, layout = inputs.image, inputs.layout
    params = checked_params(axes, method, run, image.dtype, sources, grow, tileable, blend, layout, labels=labels)
    recovery = Recovery(params, time, per_channel)
    if not is_lazy(image):
        job.require_room_for_result(image)
        run.show(lambda: _image_as_given(job.pasted(image, axes, recovery.so_far()), given, late))
    repairs = recovery.run(inputs, run)
    outcome = replace(assemble(image, repairs, params), record=recovery.record)
    return _as_given(outcome, given, late) if late else outcome


def late_time(axes: Axes, time: int | None) -> int:
    """The time axis if it must be moved to the front, since the engine's planes come before space; otherwise 0."""
    return time if time is not None and time >= len(axes.planes) else 0


def with_time_first(inputs: Inputs, axes: Axes, time: int, per_channel: bool) -> Inputs:
    def moved(array: Any, has_channels: bool) -> Any:
        if array is None or array.ndim < len(inputs.image.shape if has_channels else axes.shape):
            return array
        return np.moveaxis(array, in_image(axes, time) if has_channels else time, 0)

    return Inputs(
        moved(inputs.image, True),
        moved(inputs.mask, per_channel),
        moved(inputs.source_mask, False),
        moved(inputs.layout, True),
    )


def _image_as_given(image: Any, axes: Axes, time: int) -> Any:
    return np.moveaxis(image, 0, in_image(axes, time)) if time else image


def _as_given(outcome: Outcome, axes: Axes, time: int) -> Outcome:
    """With time back in its place."""

    def moved(make: Callable[[], Any] | None) -> Any:
        return make and (lambda: np.moveaxis(make(), 0, time))

    return replace(
        outcome,
        image=_image_as_given(outcome.image, axes, time),
        synthetic=moved(outcome.synthetic),
        recovered=moved(outcome.recovered),
        error=moved(outcome.error),
        copy_map=lambda: (found := outcome.copy_map()) and found._with_first_axis_at(time, axes.channel_axis),
    )
