"""`texsynth inpaint`, from its files to its picture."""

import logging
import operator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

import texsynth
from texsynth.cli import companions, recovering
from texsynth.cli.command_flags.find_defects import SEARCH_OPTIONS
from texsynth.cli.engine_calls.find_defects import found_mask
from texsynth.cli.job import Job
from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.result import Result
from texsynth.defects.options import KINDS
from texsynth.files import formats, masks
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")

_MOST_OF_THE_IMAGE = 0.75  # a mask that covers more is probably black on white
_OTHER_LEVEL = 1.5  # deviations of the source


def run(job: Job) -> tuple[Picture, Result]:
    return fill(job, mask_of(job))


def fill(job: Job, mask: Any) -> tuple[Picture, Result]:
    arguments = fill_arguments(job, mask)
    result = texsynth.inpaint(**arguments)
    if job.task.same_scene or arguments["time_axis"] is not None:
        recovering.report(result, is_series=not job.task.same_scene)
    only_copies_itself = not (arguments["sources"] or arguments["per_channel"] or arguments["time_axis"] is not None)
    if arguments["source_mask"] is not None and arguments["blend"] and only_copies_itself and not job.task.labels:
        _remark_on_level(arguments["image"], arguments["source_mask"], result)
    if job.companions:
        return companions.unstacked(result.image, [job.image])[0], result
    return replace(job.image, pixels=result.image), result


def _remark_on_level(image: Any, source_mask: Any, result: Result) -> None:
    """Blending joins a fill to its rim, which may undo the choice of what to copy."""
    if is_lazy(result.image) or result.copy_map is None:
        return
    filled = result.synthetic
    source = image[np.broadcast_to(np.asarray(source_mask) != 0, filled.shape) & ~filled]
    if not (source.size and filled.any() and np.isfinite(source).all()):
        return
    copied = result.copy_map.apply(image)[filled]
    gap = np.abs(result.image[filled].mean(axis=0, dtype=float) - copied.mean(axis=0, dtype=float))
    if np.any(gap > _OTHER_LEVEL * source.std(axis=0, dtype=float)):
        log.warning("Blending has drawn the fill to its rim's level. --no-blend keeps that of the source mask.")


def fill_arguments(job: Job, mask: Any) -> dict[str, Any]:
    """Those of `texsynth.inpaint`, which `texsynth.validate` takes too."""
    job, time_axis = recovering.as_series(job)
    task, image = job.task, job.image
    narrowed = None if task.lesions else recovering.by_channel(job, mask)
    arguments = dict(
        image=job.pixels,
        mask=mask if narrowed is None else narrowed,
        time_axis=time_axis,
        per_channel=narrowed is not None,
        source_mask=task.source_mask and masks.read_allowed(task.source_mask, image, task.mask_placement),
        sources=[*job.sources(task.source, "--source"), *recovering.shots(job)],
        layout=task.layout and formats.read(task.layout).pixels,
        grow=task.grow or 0,
        tileable=job.tiled_axes() if task.tile_axes else bool(task.tileable),
        blend=image.palette is None if task.blend is None else task.blend,
        labels=task.labels,
        **job.common_arguments(),
    )
    if task.lesions:
        from texsynth.cli import lesions  # SciPy's filters are slow to import

        arguments |= lesions.arguments(job, mask)
    return arguments


def mask_of(job: Job) -> Any:
    task, name = job.task, job.task.images[0]
    wanted = task.mask_from.split(",") if task.mask_from else []
    kinds = [kind for kind in wanted if kind in KINDS]
    for option in SEARCH_OPTIONS:
        if not kinds and getattr(task, option.name) is not None:
            raise TexsynthError(f"--{option.name} is for finding defects, as with --mask-from {','.join(KINDS)}.")
    if wanted:
        if task.mask_value or task.mask_channel:
            raise TexsynthError("--mask-value and --mask-channel are for a mask file, not for --mask-from.")
        if task.mask_placement and not (task.source_mask or task.allowed):
            raise TexsynthError("--mask-placement is for a mask file, not for --mask-from.")
        if task.invert_mask and "nan" in wanted and not (task.source or task.same_scene):
            raise TexsynthError(
                "--mask-from nan with --invert-mask would replace every measured pixel, and leave nothing to copy "
                "from. Leave out --invert-mask, or give a --source."
            )
        parts = [masks.own_mask(job.image, kind, str(name)) for kind in wanted if kind not in KINDS]
        mask = reduce(operator.or_, [*parts, found_mask(job, kinds)] if kinds else parts)
        mask = ~mask if task.invert_mask else mask
    else:
        reading = {"invert": bool(task.invert_mask), "values": task.mask_value or (), "channel": task.mask_channel}
        mask = masks.read_mask(task.mask, job.image, placement=task.mask_placement, **reading)
    covered = None if is_lazy(mask) else np.count_nonzero(mask) / mask.size
    if covered == 0 and not kinds:
        log.warning("The mask of %s marks nothing, so nothing is filled.", name)
    elif covered and covered > _MOST_OF_THE_IMAGE and task.mask and not (task.invert_mask or task.mask_value):
        log.warning("The mask covers %d%% of %s. If black marks the holes, add --invert-mask.", covered * 100, name)
    return mask
