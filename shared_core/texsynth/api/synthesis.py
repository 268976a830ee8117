"""The function that grows textures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources, with_common_doc
from texsynth.core.axes import as_array
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method
from texsynth.core.result import Result
from texsynth.core.sources import listed


@with_common_doc
def synthesize(
    sample: Sources,
    shape: Sequence[int],
    *,
    tileable: bool | Sequence[bool] = False,
    layout: ArrayLike | None = None,
    labels: bool | None = None,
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
    """Grow a texture from samples. Methods: "patchwork", "quilting", "multiscale".

    Parameters
    ----------
    sample : array, Source or a list of them
        The result has the first one's dtype and channels. By default, unlike samples get regions of their own.
    shape : sequence of int
        The result's size, without the channel axis.
    tileable : bool or one per spatial axis, default False
        Join each edge with the opposite one.
    layout : array, optional
        A painted coarse level: a small picture, in the sample's colours, of what should go where.
    labels : bool, optional
        The values are categories, such as phases or numbered cells: no new value appears, their numbering does not
        matter, and phases keep their shares. If it is not given and the image looks like labels, a warning is logged.

    References
    ----------
    .. [1] V. Kwatra, A. Schödl, I. Essa, G. Turk and A. Bobick, "Graphcut Textures", 2003.
    .. [2] L. Raad and B. Galerne, "Efros and Freeman Image Quilting Algorithm for Texture Synthesis", Image Processing
       On Line, 2017.
    .. [3] O. Stahlhut, "Extending Natural Textures with Multi-scale Synthesis".

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> sample = np.random.default_rng(0).integers(0, 256, (48, 48, 3), dtype=np.uint8)
    >>> tile = texsynth.synthesize(sample, (100, 150), tileable=True)
    >>> tile.image.shape
    (100, 150, 3)

    The copy map repeats the same copying on any image that is aligned with the sample.

    >>> np.array_equal(tile.copy_map.apply(sample[..., 0]), tile.image[..., 0])
    True
    """
    from texsynth.synthesis import job

    samples = listed(sample, "sample")
    if not samples:
        raise TexsynthError("synthesize needs at least one sample.")
    pixels = np.asarray(samples[0].image)
    call = Call(
        "synthesize", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
    painted = None if layout is None else as_array(layout, "The layout")
    arguments = {"shape": shape, "tileable": tileable, "labels": call.are_labels(pixels, labels)}
    return call.run(job.synthesize, {"sample": samples, "layout": painted}, arguments)
