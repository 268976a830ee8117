"""The function that proposes a mask."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from texsynth.api.call import ChannelAxis, ProgressCallback
from texsynth.core.axes import as_array, is_lazy
from texsynth.core.run import Run
from texsynth.defects.options import DEFAULT_KINDS


def find_defects(
    image: ArrayLike,
    *,
    kinds: str | Sequence[str] = DEFAULT_KINDS,
    sensitivity: float = 1.0,
    size: int | None = None,
    series: str = "both",
    channel_axis: ChannelAxis = "auto",
    channels: str = "auto",
    spatial_dims: int | None = None,
    spacing: Sequence[float] | None = None,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """Propose a mask of bad pixels, bad lines, dust, specks and scratches, to inspect and then give to `inpaint`.

    Parameters
    ----------
    image : array
        Any dtype and number of channels. It is never changed. The last two axes besides the channels are a frame;
        any before them, be they time or depth, make a series. A Dask array gives a lazy mask.
    kinds : str or sequence of str, default ("pixels", "lines", "spots")
        "pixels" are hot, dead and stuck pixels and cosmic-ray hits. "lines" are dead or offset rows and columns,
        whole or in part, and scan scars. "spots" are sensor dust in smooth areas, and sharp specks on a scan.
        "scratches" are hairs, fibres and creases on a scan: thin, long and of any direction.
    sensitivity : float, default 1.0
        From 0.25 to 4. A higher one finds fainter defects, and marks more that is real.
    size : int, optional
        The width of the largest spot, in pixels. By default a fiftieth of the frame's longer side, from 64 to 160.
    series : {"both", "fixed", "separate"}, default "both"
        "fixed" marks only what stays in place through the frames, which is the safest. "separate" judges each frame
        by itself. "both" marks what either finds. A single frame is always judged by itself.

    Other Parameters
    ----------------
    channel_axis, channels, spatial_dims, spacing, progress, threads
        As for `inpaint`. A volume is searched slice by slice, so `spatial_dims` and `spacing` change nothing.

    Returns
    -------
    array of bool
        True where any channel is flawed. It has the image's shape without the channel axis. NaN, infinite and fully
        transparent pixels are not judged.

    Raises
    ------
    TexsynthError
        If the input cannot be used.

    References
    ----------
    .. [1] P. G. van Dokkum, "Cosmic-Ray Rejection by Laplacian Edge Detection", PASP 113, 1420, 2001.

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> frame = np.random.default_rng(0).poisson(400, (64, 64)).astype(np.uint16)
    >>> frame[20, 30] = 4095
    >>> mask = texsynth.find_defects(frame)
    >>> np.argwhere(mask).tolist()
    [[20, 30]]
    >>> clean = texsynth.inpaint(frame, mask).image
    """
    from texsynth.defects import job

    pixels = as_array(image, "The image", keep_lazy=True)
    axes = job.image_axes(
        pixels, channel_axis=channel_axis, channels=channels, spatial_dims=spatial_dims, spacing=spacing
    )
    with Run(progress=progress, threads=threads) as run:
        params = job.DefectSearch.of(axes, kinds, sensitivity, size, series)
        if is_lazy(pixels):
            from texsynth.chunked.defects import lazy_mask

            mask = lazy_mask(pixels, params)
        else:
            mask = job.find(pixels, params, run).mask(sensitivity)
        run.finish(mask)
    return mask
