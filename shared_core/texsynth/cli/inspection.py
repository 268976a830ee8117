"""Letting the user look at what `inpaint` will do, or did: `--dry-run` and `--preview`."""

import logging
import math
from contextlib import ExitStack, suppress
from dataclasses import replace

from texsynth.cli import preview
from texsynth.cli.engine_calls import inpaint
from texsynth.cli.job import Job
from texsynth.core.result import Result
from texsynth.core.run import Progress
from texsynth.files import formats
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")

_CHECKING = ("Preparing", "Finding the holes")  # the engine's stages before it fills


class _FillStarts(BaseException):
    """Stops the engine once it has checked its arguments and planned its windows."""


def dry_run(job: Job) -> None:
    """All but the fill and the writing of its result."""

    def stop(progress: Progress) -> None:
        if job.progress:
            job.progress(progress)
        if progress.stage not in _CHECKING:
            raise _FillStarts

    task, image, mask = job.task, job.image, inpaint.mask_of(job)
    with suppress(_FillStarts):
        inpaint.fill(replace(job, progress=stop), mask)
    counts = preview.marked_counts(mask, image.shape)
    if task.preview:
        formats.write(preview.drawn(image, mask, counts), task.preview)
    planes = counts.any(axis=(-2, -1))
    where = f", on {planes.sum()} of {planes.size} planes" if planes.ndim else ""
    share = 100 * counts.sum() / math.prod(image.shape)
    marked = f"{counts.sum():,} pixels of {task.images[0]} ({share:.2g}%{where})"
    log.info("Dry run: the mask marks %s. %s is not written.", marked, task.output)


def run_with_preview(job: Job, drafts: ExitStack) -> tuple[Picture, Result]:
    """The preview appears when `drafts` closes."""
    mask = inpaint.mask_of(job)
    picture, result = inpaint.fill(job, mask)
    sheet = preview.drawn(job.image, mask, preview.marked_counts(mask, job.image.shape), picture.pixels)
    drafts.enter_context(formats.writing(sheet, job.task.preview))
    return picture, result
