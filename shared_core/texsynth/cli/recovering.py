"""What `texsynth inpaint` recovers: from other frames, other shots and other channels."""

import logging
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from texsynth.cli.command_flags.inpaint import NO_TIME
from texsynth.cli.engine_calls.find_defects import mask_in
from texsynth.cli.job import Job
from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.result import Result
from texsynth.core.sources import Source
from texsynth.defects.options import KINDS
from texsynth.files import masks

log = logging.getLogger("texsynth")

_OF_ONE_CHANNEL = ("pixels", "lines")  # a sensor's faults; dust and scratches cover all channels


def as_series(job: Job) -> tuple[Job, int | None]:
    """The job, with time taken out of its space, and the time axis of its pixels if it has one."""
    task, letters, name = job.task, list(job.image.sizes)[:-2], job.task.images[0]
    if task.time_axis == NO_TIME:
        return job, None
    if task.time_axis is None:
        if "T" not in letters or task.spatial_dims or task.same_scene:
            return job, None
        log.info(
            "%s has a time axis, so hidden pixels are taken from other frames. --time-axis %s fills each by itself.",
            name,
            NO_TIME,
        )
        return job, letters.index("T")
    stored = [axis for axis in job.image.stored_axes if axis in job.image.axes]
    letter = dict(zip(map(str, range(len(stored))), stored, strict=True)).get(task.time_axis, task.time_axis.upper())
    if letter == "T" and len(letters) == 1:  # a plain stack, whatever its one axis was taken for
        letter = letters[0]
    if letter not in letters:
        raise TexsynthError(
            f"--time-axis is {task.time_axis}, but {name} has the axes {''.join(stored)}, and time cannot be Y, X or "
            "the channels. If that reading is wrong, give --axes."
        )
    is_flat = letter == "Z" or "Z" not in letters
    return replace(job, stated_dims=task.spatial_dims or 2) if is_flat else job, letters.index(letter)


def shots(job: Job) -> list[Source]:
    """They come after the ordinary sources, to which `--allowed` belongs."""
    unrestricted = replace(job, task=Namespace(**vars(job.task) | {"allowed": None}))
    return [replace(shot, same_scene=True) for shot in unrestricted.sources(job.task.same_scene, "--same-scene")]


def by_channel(job: Job, mask: Any) -> Any:
    """The mask from `--mask-from`, narrowed to the channels that are at fault; None if those are all, everywhere.

    The scans that `--with` names count as channels.
    """
    task, image, pixels = job.task, job.image, job.pixels
    wanted = task.mask_from.split(",") if task.mask_from else []
    if (image.channel_axis is None and not job.companions) or image.palette or task.invert_mask:
        return None
    faults = []
    if "nan" in wanted:
        faults.append(~np.isfinite(pixels))
    if kinds := [kind for kind in wanted if kind in _OF_ONE_CHANNEL]:
        channels = (pixels[..., channel] for channel in range(pixels.shape[-1]))
        faults.append(np.stack([mask_in(job, one, kinds, is_one_channel=True) for one in channels], axis=-1))
    if not faults:
        return None
    faulty = faults[0] | faults[-1]
    in_all = ~faulty.any(axis=-1)
    if "alpha" in wanted:
        in_all = in_all | masks.own_mask(image, "alpha", str(task.images[0]))
    if kinds := [kind for kind in wanted if kind in KINDS and kind not in _OF_ONE_CHANNEL]:
        in_all = in_all | mask_in(job, image.pixels, kinds, is_one_channel=False)
    narrowed = mask[..., None] & (faulty | in_all[..., None])
    if not (mask & ~narrowed.all(axis=-1)).any():
        return None
    if job.companions:
        log.info("Only the values that are at fault are filled. What the other scans measured there is kept.")
    else:
        log.info("Some pixels of %s lack only some channels. Their other channels are kept.", task.images[0])
    return narrowed if is_lazy(pixels) else np.asarray(narrowed)


def report(result: Result, is_series: bool) -> None:
    if is_lazy(result.image):
        return
    recovered, filled = np.count_nonzero(result.recovered), np.count_nonzero(result.synthetic)
    where = "other frames" if is_series else "another shot"
    if filled:
        log.info("Of %s filled pixels, %s were recovered from %s.", f"{filled:,}", f"{recovered:,}", where)
