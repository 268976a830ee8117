"""The function that says how far a fill can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources
from texsynth.api.inpainting import inpaint
from texsynth.core.axes import as_array, is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.masked_arrays import revealed_in_holes
from texsynth.core.options import Method
from texsynth.core.sources import listed
from texsynth.core.time_axis import in_image, in_shape, time_first
from texsynth.validation.result import Validation


def validate(
    image: ArrayLike,
    mask: ArrayLike,
    measure: Callable[[Any], Any] | None = None,
    *,
    trials: int = 6,
    source_mask: ArrayLike | None = None,
    sources: Sources = (),
    grow: int = 0,
    tileable: bool | Sequence[bool] = False,
    blend: bool = True,
    layout: ArrayLike | None = None,
    labels: bool | None = None,
    time_axis: int | None = None,
    per_channel: bool = False,
    method: str | Method | None = None,
    quality: str = "balanced",
    channel_axis: ChannelAxis = "auto",
    channels: str = "auto",
    spatial_dims: int | None = None,
    spacing: Sequence[float] | None = None,
    rng: Seed = 0,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Validation:
    """Fill holes as `inpaint` does, and find out how far that fill can be trusted.

    Copies of the holes are laid on intact data near them, filled with the same settings, and compared with what is
    really there. A mask that was drawn because something was there hides more than such a trial does.

    Parameters
    ----------
    image, mask : array
        As for `inpaint`, whose other arguments this function takes too.
    measure : callable, optional
        Takes an image, and gives a number or an array of them: a count, a flux, a phase's share. It is called once for
        the fill and once for each trial, with a Dask array if the image is one.
    trials : int, default 6
        How many times the holes are laid. Each takes about as long as the fill.

    Returns
    -------
    Validation

    Raises
    ------
    TexsynthError
        If the input cannot be used, or has too little intact data for the trials.

    References
    ----------
    .. [1] V. Vovk, "Cross-conformal predictors", 2015.

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> image = np.random.default_rng(0).normal(100, 5, (128, 128))
    >>> mask = np.zeros(image.shape, bool)
    >>> mask[50:70, 50:70] = True
    >>> validation = texsynth.validate(image, mask, measure=np.sum)
    >>> round(validation.rms_error / 5 / 2**0.5)  # one draw of the noise differs so much from another
    1
    >>> low, high = validation.interval(0.9)
    >>> round(float(np.mean((low <= image) & (image <= high), where=mask)), 1)
    0.9
    """
    from texsynth.inpainting.fill_loop import Inputs
    from texsynth.inpainting.planning import checked_params
    from texsynth.recovery.job import late_time, with_time_first
    from texsynth.validation import job
    from texsynth.validation.filler import Filler

    count, lazy = job.TRIALS.checked(trials), is_lazy(image)
    if measure is not None and not callable(measure):
        raise TexsynthError(f"measure is {measure!r:.60}, but must be a function that takes an image.")
    pixels = as_array(revealed_in_holes(image, mask), "The image", keep_lazy=True)
    described = channel_axis, channels, spatial_dims, spacing
    call = Call("inpaint", pixels, method, quality, *described, rng, progress, threads, time_axis)
    labels = call.are_labels(pixels, labels)
    with call.running() as run:
        filling, trying = run.part(0, 1 / (count + 1)), run.part(1 / (count + 1), 1)
        result = inpaint(
            pixels,
            mask,
            source_mask=source_mask,
            sources=sources,
            grow=grow,
            tileable=tileable,
            blend=blend,
            layout=layout,
            labels=labels,
            time_axis=time_axis,
            per_channel=per_channel,
            method=call.method,
            quality=quality,
            channel_axis=channel_axis,
            channels=channels,
            spatial_dims=spatial_dims,
            spacing=spacing,
            rng=run.seed,
            progress=lambda told: filling.report(0 if lazy else told.fraction, "Filling"),
            threads=threads,
        )
        inputs = Inputs(
            pixels,
            as_array(mask, "The mask", keep_lazy=lazy, is_mask=True),
            None if source_mask is None else as_array(source_mask, "source_mask", keep_lazy=lazy, is_mask=True),
            None if layout is None else as_array(layout, "The layout", keep_lazy=lazy),
        )
        axes, time = call.axes, None if time_axis is None else in_shape(call.axes, time_axis)
        late = late_time(axes, time)
        late_in_image = in_image(axes, late) if late else 0
        if late:
            inputs, axes, time = with_time_first(inputs, axes, late, per_channel), time_first(axes, late), 0
        others = listed(sources, takes_shots=True)
        params = checked_params(
            axes, call.method, run, pixels.dtype, others, grow, tileable, blend, inputs.layout, labels=labels
        )
        filler = Filler(inputs, params, time, per_channel)
        fills, measurement = filler.real(filling, result.image), None
        if measure:
            measurement = job.Measurement(
                lambda one: measure(np.moveaxis(one, 0, late_in_image)), inputs.image, fills, axes
            )
        findings = job.check(filler, fills, trying, count, measurement)
        run.finish(result.image)
    return Validation(result, replace(findings, time_in_image=late_in_image, time_in_map=late))
