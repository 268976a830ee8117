"""Checking a fill of a host's layer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from texsynth.api.call import Call, Common, Sources
from texsynth.core.boxes import box_shape
from texsynth.core.readers import BoxReadable
from texsynth.core.sources import listed
from texsynth.core.time_axis import in_shape
from texsynth.host.region import Region
from texsynth.inpainting.fill_loop import Inputs
from texsynth.inpainting.planning import checked_params
from texsynth.validation import job, report
from texsynth.validation.filler import Filler
from texsynth.validation.fills import Filled

LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class FillCheck:
    figures: list[tuple[str, str]]  # each one's name, and its values in words
    summary: str  # those, and a sentence for a methods section
    caveats: list[str]
    pairs: np.ndarray | None  # (2, N): the truth and the fill of the first channel in the trials; None for labels
    doubt: list[Region]  # the interval's width in the channel where it is widest; for labels, the chance of a wrong one


def check_by_windows(
    image: BoxReadable,
    mask: BoxReadable,
    *,
    source_mask: BoxReadable | None = None,
    sources: Sources = (),
    grow: int = 0,
    tileable: bool | Sequence[bool] = False,
    blend: bool = True,
    layout: BoxReadable | None = None,
    labels: bool = False,
    time_axis: int | None = None,
    per_channel: bool = False,
    **common: Unpack[Common],
) -> FillCheck:
    """`texsynth.validate`, for what `inpaint_by_windows` takes."""
    call, others = Call("inpaint", image, **common, time_axis=time_axis), listed(sources, takes_shots=True)
    time, share = None if time_axis is None else in_shape(call.axes, time_axis), 1 / (job.TRIALS.default + 1)
    with call.running() as run:
        params = checked_params(
            call.axes, call.method, run, image.dtype, others, grow, tileable, blend, layout, labels=labels
        )
        filler = Filler(Inputs(image, mask, source_mask, layout), params, time, per_channel)
        findings = job.check(filler, filler.real(run.part(0, share)), run.part(share, 1))

    def region(one: Filled) -> Region:
        box = (*(slice(at, at + 1) for at in one.window.plane), *one.window.hole.box[-call.axes.spatial_dims :])
        values = np.nan_to_num(one.values).max(axis=1) * (1 if labels else 2)
        return Region.scattered(box, one.filled.reshape(box_shape(box)), values.astype(np.float32))

    return FillCheck(
        report.figure_lines(findings),
        report.summary(findings),
        [*findings.notes, report.CAVEAT],
        None if labels else findings.pairs[..., findings.shown_channel].astype(float),
        [region(one) for one in (findings.expected_errors() if labels else findings.half_widths(LEVEL))],
    )
