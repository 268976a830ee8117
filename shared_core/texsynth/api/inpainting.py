"""The functions that fill holes."""

from collections.abc import Callable, Sequence
from functools import partial

from numpy.typing import ArrayLike

from texsynth.api.call import Call, ChannelAxis, ProgressCallback, Seed, Sources, with_common_doc
from texsynth.core.axes import as_array, is_lazy
from texsynth.core.masked_arrays import revealed_in_holes
from texsynth.core.options import Method
from texsynth.core.result import Outcome, Result
from texsynth.core.sources import listed
from texsynth.recovery.options import recovery_arguments


@with_common_doc
def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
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
) -> Result:
    """Fill holes with texture from around them. Methods: "patchmatch", "learned", "correspondence", "multiscale".

    Parameters
    ----------
    image : array
        Any dtype and number of channels. Pixels outside the mask keep their bits. A Dask array gives a lazy result.
    mask : array
        Non-zero where to fill. It has no channel axis; one without the leading axes serves every plane or frame.
    source_mask : array, optional
        Non-zero where the image may be copied from. Blending can move the fill off that part's level.
    sources : array, Source or a list of them, optional
        Other images to copy from as well. One with `same_scene` is aligned, and shows what the holes hide.
    grow : int, default 0
        Widen the mask by this many pixels first.
    tileable : bool or one per spatial axis, default False
        Join each edge with the opposite one.
    blend : bool, default True
        If False, every filled pixel is an exact copy of one source pixel, as noise statistics need.
    layout : array, optional
        A rough picture of what belongs in the holes, in the image's values: brush strokes, a blurred guess, another
        tool's fill. It is stretched over the whole image, and says nothing where it is NaN or transparent. It steers
        which patches are chosen; its own pixels never reach the result.
    labels : bool, optional
        The values are categories, such as phases or numbered cells: no new value appears, their numbering does not
        matter, and phases keep their shares. If it is not given and the image looks like labels, a warning is logged.
    time_axis : int, optional
        The image is a time series along this axis. Each hidden pixel comes from the nearest frame that saw it. What
        none saw is made up once, and carried along.
    per_channel : bool, default False
        The mask has the image's shape, channels and all. Only what it marks is filled, guided by the other channels.

    References
    ----------
    .. [1] Y. Wexler, E. Shechtman and M. Irani, "Space-Time Completion of Video", 2007.
    .. [2] C. Barnes, E. Shechtman, A. Finkelstein and D. Goldman, "PatchMatch: A Randomized Correspondence Algorithm
       for Structural Image Editing", 2009.
    .. [3] L. Demanet, B. Song and T. Chan, "Image Inpainting by Correspondence Maps: a Deterministic Approach", 2003.
    .. [4] K. He, X. Chen, S. Xie, Y. Li, P. Dollár and R. Girshick, "Masked Autoencoders Are Scalable Vision
       Learners", 2021. arXiv:2111.06377

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> stripes = np.tile(np.uint8([0, 0, 0, 0, 200, 200, 200, 200]), (64, 8))
    >>> mask = np.zeros(stripes.shape, bool)
    >>> mask[20:44, 20:44] = True
    >>> result = texsynth.inpaint(stripes * ~mask, mask, blend=False)
    >>> bool((result.image == stripes).all()), int(result.synthetic.sum())
    (True, 576)
    """
    lazy = is_lazy(image)
    if lazy:
        from texsynth.chunked.inpaint import assembled
        from texsynth.chunked.inpaint import inpaint as plain_job
    else:
        from texsynth.inpainting.job import assembled
        from texsynth.inpainting.job import inpaint as plain_job
    pixels = as_array(revealed_in_holes(image, mask), "The image", keep_lazy=True)
    described = channel_axis, channels, spatial_dims, spacing
    call = Call("inpaint", pixels, method, quality, *described, rng, progress, threads, time_axis)
    holes = as_array(mask, "The mask", keep_lazy=lazy, is_mask=True)
    allowed = None if source_mask is None else as_array(source_mask, "source_mask", keep_lazy=lazy, is_mask=True)
    painted = None if layout is None else as_array(layout, "The layout", keep_lazy=lazy)
    others = listed(sources, takes_shots=True)
    job: Callable[..., Outcome] = plain_job
    if recovering := recovery_arguments(others, time_axis, per_channel):
        from texsynth.recovery import job as recovery

        job = partial(recovery.inpaint, assembled)
    return call.run(
        job,
        {"image": pixels, "mask": holes, "source_mask": allowed, "sources": others, "layout": painted},
        {"grow": grow, "tileable": tileable, "blend": blend, "labels": call.are_labels(pixels, labels), **recovering},
    )


@with_common_doc
def extend(
    image: ArrayLike,
    margins: ArrayLike,
    *,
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
    """Uncrop: continue the image beyond its edges. It takes the methods of `inpaint`.

    Parameters
    ----------
    image : array
        It stays untouched inside the result.
    margins : int, (before, after), or one such pair per spatial axis
        Pixels to add, as for `numpy.pad`.
    layout : array, optional
        A rough picture of what belongs in the margins, in the image's values: brush strokes, a blurred guess, another
        tool's fill. It is stretched over the whole result, and says nothing where it is NaN or transparent. It steers
        which patches are chosen; its own pixels never reach the result.
    labels : bool, optional
        The values are categories, such as phases or numbered cells: no new value appears, their numbering does not
        matter, and phases keep their shares. If it is not given and the image looks like labels, a warning is logged.

    References
    ----------
    .. [1] Y. Wexler, E. Shechtman and M. Irani, "Space-Time Completion of Video", 2007.

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> stripes = np.tile(np.uint8([0, 0, 0, 0, 200, 200, 200, 200]), (64, 8))
    >>> texsynth.extend(stripes, ((0, 0), (0, 16))).image.shape
    (64, 80)
    """
    from texsynth.inpainting import borders

    pixels = as_array(image, "The image")
    call = Call(
        "extend", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
    painted = None if layout is None else as_array(layout, "The layout")
    return call.run(
        borders.extend,
        {"image": pixels, "layout": painted},
        {"margins": margins, "labels": call.are_labels(pixels, labels)},
    )


@with_common_doc
def make_tileable(
    image: ArrayLike,
    *,
    axes: int | Sequence[int] | None = None,
    rim: int | None = None,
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
    """Redraw the image's rim so that it tiles, keeping its size and middle. It takes the methods of `inpaint`.

    Parameters
    ----------
    image : array
    axes : int or sequence of int, optional
        Which of the spatial axes are to wrap; by default, all.
    rim : int, optional
        How many pixels to redraw at each edge. By default, no more than the picture needs; and a photograph whose
        light is very uneven has it evened out all over, with a warning, since it would repeat as bands.
    labels : bool, optional
        The values are categories, such as phases or numbered cells: no new value appears, their numbering does not
        matter, and phases keep their shares. If it is not given and the image looks like labels, a warning is logged.

    References
    ----------
    .. [1] Y. Wexler, E. Shechtman and M. Irani, "Space-Time Completion of Video", 2007.
    .. [2] J. Kopf, C.-W. Fu, D. Cohen-Or, O. Deussen, D. Lischinski and T.-T. Wong, "Solid Texture Synthesis from 2D
       Exemplars", 2007.

    Examples
    --------
    >>> import numpy as np, texsynth
    >>> stripes = np.tile(np.uint8([0, 0, 0, 0, 200, 200, 200, 200]), (64, 8))
    >>> result = texsynth.make_tileable(stripes[:, :61], axes=1, rim=6)
    >>> int(result.synthetic[0].sum())
    12
    """
    from texsynth.inpainting import borders

    pixels = as_array(image, "The image")
    call = Call(
        "make_tileable", pixels, method, quality, channel_axis, channels, spatial_dims, spacing, rng, progress, threads
    )
    return call.run(
        borders.make_tileable, {"image": pixels}, {"axes": axes, "rim": rim, "labels": call.are_labels(pixels, labels)}
    )
