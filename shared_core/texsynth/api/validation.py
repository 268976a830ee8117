"""The function that says how far a fill can be trusted."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources
from texsynth.api.inpainting import inpaint
from texsynth.core.axes import as_array, is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method
from texsynth.core.sources import listed
from texsynth.recovery.options import recovery_arguments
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
        As for `inpaint`, whose other arguments this function takes too. It refuses `time_axis`, `per_channel` and
        shots of the same scene, whose fills it cannot check.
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
    from texsynth.validation import job

    count, lazy = job.TRIALS.checked(trials), is_lazy(image)
    if measure is not None and not callable(measure):
        raise TexsynthError(f"measure is {measure!r:.60}, but must be a function that takes an image.")
    if recovery_arguments(listed(sources, takes_shots=True), time_axis, per_channel):
        raise TexsynthError(
            "validate checks fills that are made up, not those from other frames, shots or channels. Leave out "
            "time_axis, same_scene and per_channel, or inpaint a mask of your own on intact data and compare."
        )
    pixels = as_array(image, "The image", keep_lazy=True)
    call = Call(
        "inpaint", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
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
        maps = [None if one is None else as_array(one, "", keep_lazy=lazy) for one in (source_mask, layout)]
        inputs = Inputs(pixels, as_array(mask, "The mask", keep_lazy=lazy), *maps)
        params = checked_params(
            call.axes, call.method, run, pixels.dtype, listed(sources), grow, tileable, blend, maps[1], labels=labels
        )
        fills = job.fills_of(result.image, inputs, params, filling)
        measurement = measure and job.Measurement(measure, pixels, fills, call.axes)
        findings = job.check(fills, inputs, params, trying, count, measurement)
        run.finish(result.image)
    return Validation(result, findings)
