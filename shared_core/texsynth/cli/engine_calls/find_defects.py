"""`texsynth find-defects`, from its files to its mask."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import texsynth
from texsynth.cli.job import Job, read_picture
from texsynth.core.axes import is_lazy
from texsynth.core.boxes import Box
from texsynth.core.errors import TexsynthError
from texsynth.core.readers import BoxReadable
from texsynth.core.run import Run
from texsynth.defects import job as search
from texsynth.defects.options import DEFAULT_KINDS, SENSITIVITY, SERIES
from texsynth.defects.result import Defects
from texsynth.files import formats
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")


def run(job: Job) -> tuple[Picture, None]:
    task, image = job.task, job.image
    several = len(task.images) > 1
    if several and task.series not in (None, "fixed"):
        raise TexsynthError(
            f"One mask for several images holds what stays in place. For --series {task.series}, give -o a folder."
        )
    flat = several or task.series == "fixed"  # then one frame's mask serves all
    shape = image.shape[-2:] if flat else image.shape
    formats.check_writable(_picture(np.broadcast_to(np.uint8(0), shape), image), task.output)

    kinds = task.kinds or DEFAULT_KINDS
    found = _search(job, _Files(job), kinds, "fixed") if several else _search(job, image.pixels, kinds, task.series)
    if flat and len(found.shape) > 2:
        found = replace(found, shape=found.shape[-2:])
    _report(job, found, f"in place in {len(task.images)} images" if several else f"in {task.images[0]}")
    return _picture(_mask(job, found).astype(np.uint8) * np.uint8(255), image), None


def found_mask(job: Job, kinds: Sequence[str]) -> Any:
    """The mask of the job's own image, which is lazy if that is. How much was found is logged."""
    found = _search(job, job.image.pixels, kinds, job.task.series)
    _report(job, found, f"in {job.task.images[0]}")
    return _mask(job, found)


def mask_in(job: Job, pixels: BoxReadable, kinds: Sequence[str], *, is_one_channel: bool) -> Any:
    """Like `found_mask`, for the image or one of its channels, and without a word."""
    return _mask(job, _search(job, pixels, kinds, job.task.series, is_one_channel))


def _search(
    job: Job, pixels: BoxReadable, kinds: str | Sequence[str], series: str | None, is_one_channel: bool = False
) -> Defects:
    channel_axis, channels = (None, "independent") if is_one_channel else (job.image.channel_axis, job.image.channels)
    axes = search.image_axes(pixels, channel_axis=channel_axis, channels=channels)
    params = search.DefectSearch.of(axes, kinds, _sensitivity(job), job.task.size, series or SERIES.default)
    with Run(progress=job.progress, threads=job.task.threads) as running:
        return search.find(pixels, params, running)


def _sensitivity(job: Job) -> float:
    return job.task.sensitivity or SENSITIVITY.default


def _report(job: Job, found: Defects, where: str) -> None:
    log.info("Found %s: %s.", where, found.summary(_sensitivity(job)))


def _mask(job: Job, found: Defects) -> Any:
    if not is_lazy(job.image.pixels):
        return found.mask(_sensitivity(job))
    from texsynth.chunked.defects import as_lazy_mask

    return as_lazy_mask(found, _sensitivity(job))


def _picture(marks: Any, image: Picture) -> Picture:
    axes = "".join(image.sizes)[-marks.ndim :]
    history = f"texsynth {texsynth.__version__}: find-defects."
    return Picture(marks, axes, axes, history=history, **image.placement)


class _Files:
    """The job's images as one series, of which a file is read when one of its frames is asked for."""

    def __init__(self, job: Job) -> None:
        self.job, self.last = job, (0, job.image)
        self.shape, self.dtype = (len(job.task.images), *job.image.pixels.shape), job.image.pixels.dtype

    def __getitem__(self, box: Box) -> np.ndarray:
        number, first, paths = box[0].start, self.job.image, self.job.task.images
        if number != self.last[0]:
            picture = read_picture(self.job.task, paths[number], lazy_above=0 if is_lazy(first.pixels) else np.inf)
            if (picture.pixels.shape, picture.pixels.dtype.name) != (first.pixels.shape, self.dtype.name):
                raise TexsynthError(
                    f"{paths[number]} is {_in_words(picture)}, but {paths[0]} is {_in_words(first)}. One mask needs "
                    "images that are alike; give -o a folder for a mask of each."
                )
            self.last = (number, picture)
        return np.array(self.last[1].pixels[box[1:]])[None]


def _in_words(picture: Picture) -> str:
    count = picture.channel_count
    noun = "channels" if count > 1 else "channel"
    return f"{picture.size_in_words} with {count} {noun} of {picture.pixels.dtype.name}"
