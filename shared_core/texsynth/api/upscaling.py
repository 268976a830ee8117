"""The function that enlarges."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources, with_common_doc
from texsynth.core.axes import as_array, is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method, choose
from texsynth.core.result import Result
from texsynth.core.sources import listed
from texsynth.upscaling import factors
from texsynth.upscaling.methods import METHODS


@with_common_doc
def upscale(
    image: ArrayLike,
    factor: float | Sequence[float] | Literal["isotropic"],
    *,
    sources: Sources = (),
    regions: ArrayLike | None = None,
    reduction: str = "auto",
    tileable: bool | Sequence[bool] = False,
    method: str | Method | None = None,
    quality: str = "balanced",
    channel_axis: ChannelAxis = "auto",
    channels: str = "auto",
    spatial_dims: int | None = None,
    spacing: Sequence[float] | None = None,
    rng: Seed = 0,
    progress: ProgressCallback | None = None,
    threads: int | None = None,
) -> Result:
    """Enlarge with plausible, not measured, detail. Methods: "examples", "graphcut", "deep".

    Parameters
    ----------
    image : array
        Put through `reduction`, the result is this image again. A Dask array gives a lazy result.
    factor : float, sequence of float or "isotropic"
        One number, above 1 and at most 8, enlarges the last two axes, or three if `spatial_dims` is 3. A sequence
        has one from 1 to 8 for each spatial axis: ``(4, 1, 1)`` makes four slices of each. "isotropic" enlarges
        every axis to the finest `spacing`, by at most 16. An enlarged side is ``round(side * factor)``.
    sources : array, Source or a list of them, optional
        Sharp examples, at the result's scale and with its spatial axes. Without them, detail comes from the image.
    regions : array, optional
        Labels a flat image, so that each part takes detail from the like-labelled part of a source's guide.
    reduction : {"auto", "bicubic", "area", "gaussian"}, default "auto"
        How the small image is taken to have been made. "auto" is "area" for thick slices, and otherwise "bicubic".
    tileable : bool or sequence of bool, default False
        The image tiles, and the result is to tile too. A sequence says so for each spatial axis.

    References
    ----------
    .. [1] D. Summers-Stay, "Graphcut Texture Synthesis for Single-Image Superresolution", master's thesis, New York
           University, 2006.
    .. [2] L. Sun and J. Hays, "Super-resolution Using Constrained Deep Texture Synthesis".

    Examples
    --------
    >>> import numpy as np
    >>> import texsynth
    >>> z, y, x = np.indices((6, 32, 32))
    >>> stack = np.sin((4 * z + y) / 5) * np.cos(x / 4)
    >>> texsynth.upscale(stack[0], 2).image.shape
    (64, 64)
    >>> thin = texsynth.upscale(stack, "isotropic", spacing=(2.0, 0.5, 0.5)).image
    >>> thin.shape
    (24, 32, 32)
    >>> np.allclose(thin.reshape(6, 4, 32, 32).mean(axis=1), stack, atol=1e-4)
    True
    """
    if is_lazy(image):
        from texsynth.chunked.upscale import upscale as job
    else:
        from texsynth.upscaling.job import upscale as job  # type: ignore[assignment]
    pixels = as_array(image, "The image", keep_lazy=True)
    entries = _factor_entries(factor, spacing)
    if spatial_dims is None:  # the factor says how many axes are spatial; one number enlarges plane by plane
        most = choose(method, METHODS, "upscale").max_dims
        spatial_dims = min(factors.spatial_dims(entries, most), pixels.ndim)
    call = Call(
        "upscale", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
    labels = None if regions is None else as_array(regions, "regions", is_mask=True)
    return call.run(
        job,
        {"image": pixels, "sources": listed(sources), "regions": labels},
        {"factor": factor, "reduction": reduction, "tileable": tileable},
    )


def _factor_entries(factor: Any, spacing: Sequence[float] | None) -> Any:
    if not isinstance(factor, str) or factor != factors.ISOTROPIC:
        return factors.per_axis(factor)
    if spacing is None:
        raise TexsynthError("An isotropic enlargement needs the voxel's size. Give spacing, or a factor per axis.")
    return factors.per_axis(spacing)
