"""The public functions. Each checks what all jobs share, hands over to its job, and records the call.

A job is imported when it is called, so that one job does not pay for loading the others.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from texsynth.catalog import METHODS
from texsynth.chunked.cluster import current_cluster
from texsynth.core.errors import TexsynthError
from texsynth.core.layout import Layout, as_array, is_lazy
from texsynth.core.options import Method, choose
from texsynth.core.result import Outcome, Result
from texsynth.core.run import Progress, Run
from texsynth.core.settings import record
from texsynth.core.sources import Source, listed

Sources = ArrayLike | Source | Sequence[ArrayLike | Source]


class Common(TypedDict, total=False):
    """The keyword arguments that every job takes; `_COMMON_DOC` describes them."""

    method: str | Method | None
    quality: str
    channel_axis: int | Literal["auto"] | None
    channels: str
    spatial_dims: int | None
    spacing: Sequence[float] | None
    rng: int | np.random.Generator | None
    progress: Callable[[Progress], object] | None
    threads: int | None


_COMMON_DOC = """
    Other Parameters
    ----------------
    method : str or options, optional
        A method's name, or its options, such as ``Quilting(patch_size=60)``.
    quality : {"fast", "balanced", "best"}, default "balanced"
        Trades time for looks.
    channel_axis : int, None or "auto", default "auto"
        "auto" takes a last axis of length 3 or 4 for channels.
    channels : {"auto", "rgb", "rgba", "gray-alpha", "independent"}, default "auto"
        "auto" reads three channels as RGB, four as RGBA and other counts as independent.
    spatial_dims : {2, 3}, optional
        How many of the last other axes are spatial; any before them are separate planes. By default, as many as
        the method can take.
    spacing : sequence of float, optional
        The voxel's size along each spatial axis.
    rng : int, Generator or None, default 0
        The seed. The same version and seed give the same bits, whatever the number of threads.
    progress : callable, optional
        Called with a `Progress` now and then. Raising from it cancels the job.
    threads : int, optional
        By default, all cores.

    Returns
    -------
    Result

    Raises
    ------
    TexsynthError
        If the input cannot be used.
    """


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    source_mask: ArrayLike | None = None,
    sources: Sources = (),
    grow: int = 0,
    tileable: bool | Sequence[bool] = False,
    blend: bool = True,
    **common: Unpack[Common],
) -> Result:
    """Fill holes with texture from around them. Methods: "patchmatch", "correspondence", "multiscale".

    Parameters
    ----------
    image : array
        Any dtype and number of channels. Pixels outside the mask keep their bits. A Dask array gives a lazy result.
    mask : array
        Non-zero where to fill. It has no channel axis; one without the leading axes serves every plane.
    source_mask : array, optional
        Non-zero where the image may be copied from.
    sources : array, Source or a list of them, optional
        Other images to copy from as well.
    grow : int, default 0
        Widen the mask by this many pixels first.
    tileable : bool or one per spatial axis, default False
        Join each edge with the opposite one.
    blend : bool, default True
        If False, every filled pixel is an exact copy of one source pixel, as labels and noise statistics need.
    """
    lazy = is_lazy(image)
    job = import_module("texsynth.chunked.inpaint" if lazy else "texsynth.inpainting.job")
    call = _Call("inpaint", as_array(image, "The image", keep_lazy=True), common)
    holes = as_array(mask, "The mask", keep_lazy=lazy)
    allowed = None if source_mask is None else as_array(source_mask, "source_mask", keep_lazy=lazy)
    others = listed(sources)
    return call.run(
        job.inpaint,
        {"image": call.image, "mask": holes, "source_mask": allowed, "sources": others},
        {"grow": grow, "tileable": tileable, "blend": blend},
    )


def extend(image: ArrayLike, margins: ArrayLike, **common: Unpack[Common]) -> Result:
    """Uncrop: continue the image beyond its edges. It takes the methods of `inpaint`.

    Parameters
    ----------
    image : array
        It stays untouched inside the result.
    margins : int, (before, after), or one such pair per spatial axis
        Pixels to add, as for `numpy.pad`.
    """
    from texsynth.inpainting import borders

    call = _Call("extend", as_array(image, "The image"), common)
    return call.run(borders.extend, {"image": call.image}, {"margins": margins})


def make_tileable(image: ArrayLike, *, axes: int | Sequence[int] | None = None, **common: Unpack[Common]) -> Result:
    """Redraw the image's rim so that it tiles, keeping its size and middle. It takes the methods of `inpaint`.

    Parameters
    ----------
    image : array
    axes : int or sequence of int, optional
        Which of the spatial axes are to wrap; by default, all.
    """
    from texsynth.inpainting import borders

    call = _Call("make_tileable", as_array(image, "The image"), common)
    return call.run(borders.make_tileable, {"image": call.image}, {"axes": axes})


def synthesize(
    sample: Sources,
    shape: Sequence[int],
    *,
    tileable: bool | Sequence[bool] = False,
    layout: ArrayLike | None = None,
    **common: Unpack[Common],
) -> Result:
    """Grow a texture from samples. Methods: "patchwork", "quilting", "multiscale".

    Parameters
    ----------
    sample : array, Source or a list of them
        The result has the first one's dtype and channels.
    shape : sequence of int
        The result's size, without the channel axis.
    tileable : bool or one per spatial axis, default False
        Join each edge with the opposite one.
    layout : array, optional
        A painted coarse level: a small picture, in the sample's colours, of what should go where.
    """
    from texsynth.synthesis import job

    samples = listed(sample, "sample")
    if not samples:
        raise TexsynthError("synthesize needs at least one sample.")
    call = _Call("synthesize", np.asarray(samples[0].image), common)
    painted = None if layout is None else as_array(layout, "The layout")
    return call.run(job.synthesize, {"sample": samples, "layout": painted}, {"shape": shape, "tileable": tileable})


def upscale(
    image: ArrayLike,
    factor: float,
    *,
    sources: Sources = (),
    regions: ArrayLike | None = None,
    reduction: str = "bicubic",
    **common: Unpack[Common],
) -> Result:
    """Enlarge with plausible, not measured, detail. Methods: "examples", "graphcut", "deep".

    Parameters
    ----------
    image : array
        Put through `reduction`, the result is this image again. A Dask array gives a lazy result.
    factor : float
        Above 1 and at most 8. An enlarged side is ``round(side * factor)``.
    sources : array, Source or a list of them, optional
        Sharp examples, at the result's scale. Without them, detail comes from the image itself.
    regions : array, optional
        Labels the image, so that each part takes detail from the like-labelled part of a source's guide.
    reduction : {"bicubic", "area", "gaussian"}, default "bicubic"
        How the small image is taken to have been made.
    """
    job = import_module("texsynth.chunked.upscale" if is_lazy(image) else "texsynth.upscaling.job")
    call = _Call("upscale", as_array(image, "The image", keep_lazy=True), common)
    labels = None if regions is None else as_array(regions, "regions")
    return call.run(
        job.upscale,
        {"image": call.image, "sources": listed(sources), "regions": labels},
        {"factor": factor, "reduction": reduction},
    )


def transfer(target: ArrayLike, sources: Sources, *, strength: float = 1.0, **common: Unpack[Common]) -> Result:
    """Render the target's layout in the sources' texture. Methods: "patchmatch", "graphcut".

    Parameters
    ----------
    target : array
        It is compared with each source's guide, or with the source itself where that has none.
    sources : array, Source or a list of them
        The result has the first one's dtype and channels.
    strength : float, default 1.0
        How closely to follow the target: less keeps more of the texture whole, more follows finer detail.
    """
    from texsynth.analogies import job

    call = _Call("transfer", as_array(target, "The target"), common)
    return call.run(job.transfer, {"target": call.image, "sources": listed(sources)}, {"strength": strength})


class _Call:
    """One call of a public function, with the common arguments checked."""

    def __init__(self, job: str, image: np.ndarray, common: Common) -> None:
        for name in common.keys() - Common.__annotations__.keys():
            raise TypeError(f"{job}() got an unexpected keyword argument {name!r}")
        self.job, self.image = job, image
        self.method = choose(common.get("method"), METHODS[job], job)
        self._axes = _pick(common, "channel_axis", "channels", "spatial_dims", "spacing")
        self.axes = Layout.of(image, self.method, **self._axes)
        self._running = _pick(common, "quality", "rng", "progress", "threads")

    def run(self, job: Callable[..., Outcome], inputs: dict[str, Any], arguments: dict[str, Any]) -> Result:
        """Call `job(axes, method, run, **inputs, **arguments)`."""
        with Run(**self._running) as run:
            run.workers = current_cluster()
            outcome = job(self.axes, self.method, run, **inputs, **arguments)
            run.finish(outcome.image)
        recorded = arguments | {
            "quality": run.quality,
            "channel_axis": self.axes.channel_axis,
            "channels": self.axes.channels,
            "spatial_dims": self.axes.spatial_dims,
            "spacing": self._axes.get("spacing"),
            "rng": run.seed,
        }
        return Result(outcome, lambda: record(self.job, self.method, recorded, inputs))


def _pick(common: Common, *names: str) -> dict[str, Any]:
    return {name: value for name, value in common.items() if name in names}


for _function in (inpaint, extend, make_tileable, synthesize, upscale, transfer):
    _function.__doc__ = (_function.__doc__ or "").rstrip() + "\n" + _COMMON_DOC
