"""The function that renders one image in another's texture."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources, with_common_doc
from texsynth.core.axes import as_array
from texsynth.core.options import Method
from texsynth.core.result import Result
from texsynth.core.sources import listed


@with_common_doc
def transfer(
    target: ArrayLike,
    sources: Sources,
    *,
    strength: float = 1.0,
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
    """Render the target's layout in the sources' texture. Methods: "patchmatch", "graphcut".

    Parameters
    ----------
    target : array
        It is compared with each source's guide, or with the source itself where that has none.
        Without a guide, the target's tones are first mapped to the sources' range.
    sources : array, Source or a list of them
        The result has the first one's dtype and channels.
    strength : float, default 1.0
        How closely to follow the target: less keeps more of the texture whole, more follows finer detail.

    References
    ----------
    .. [1] A. Hertzmann, C. Jacobs, N. Oliver, B. Curless and D. Salesin, "Image Analogies", 2001.
    .. [2] C. Barnes, E. Shechtman, A. Finkelstein and D. Goldman, "PatchMatch", 2009.

    Examples
    --------
    A dim ramp, drawn in a texture, takes on that texture's range of tones.

    >>> import numpy as np, texsynth
    >>> from scipy import ndimage
    >>> texture = ndimage.gaussian_filter(np.random.default_rng(0).random((64, 64)), 2)
    >>> ramp = np.tile(np.linspace(0, 0.1, 60), (40, 1))
    >>> made = texsynth.transfer(ramp, texture).image
    >>> bool(made[:, :15].mean() < np.median(texture) < made[:, -15:].mean())
    True
    """
    from texsynth.analogies import job

    pixels = as_array(target, "The target")
    call = Call(
        "transfer", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
    return call.run(job.transfer, {"target": pixels, "sources": listed(sources)}, {"strength": strength})
