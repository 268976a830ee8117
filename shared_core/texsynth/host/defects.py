"""Finding defects once, so that the mask can follow a slider.

An image is anything that can be read a box at a time, and is read on the calling thread. `axis_arguments` are
`channel_axis`, `channels`, `spatial_dims` and `spacing`, as for `texsynth.inpaint`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from texsynth.core.readers import BoxReadable
from texsynth.core.run import Progress, Run
from texsynth.defects import job
from texsynth.defects.options import DEFAULT_KINDS, KIND_HELP, KINDS, SENSITIVITY, SERIES, SIZE
from texsynth.defects.result import Defects

__all__ = ["DEFAULT_KINDS", "KINDS", "KIND_HELP", "SENSITIVITY", "SERIES", "SIZE", "Defects", "score_defects"]


def score_defects(
    image: BoxReadable,
    *,
    kinds: str | Sequence[str] = DEFAULT_KINDS,
    size: int | None = None,
    series: str = "both",
    up_to: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    **axis_arguments: Any,
) -> Defects:
    """Search once, for every sensitivity up to `up_to`, which by default is the highest.

    The result's `mask(sensitivity)` is that of `texsynth.find_defects`, to the bit.
    """
    axes = job.image_axes(image, **axis_arguments)
    params = job.DefectSearch.of(axes, kinds, SENSITIVITY.high if up_to is None else up_to, size, series)
    with Run(progress=progress, threads=threads) as run:
        found = job.find(image, params, run)
        run.finish(None)
    return found
