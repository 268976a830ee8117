"""`texsynth make-tileable`, from its files to its picture."""

from dataclasses import replace

import texsynth
from texsynth.cli.job import Job
from texsynth.core.result import Result
from texsynth.files.picture import Picture


def run(job: Job) -> tuple[Picture, Result]:
    axes = [axis for axis, wraps in enumerate(job.tiled_axes()) if wraps] if job.task.tile_axes else None
    result = texsynth.make_tileable(
        job.image.pixels, axes=axes, rim=job.task.rim, labels=job.task.labels, **job.common_arguments()
    )
    return replace(job.image, pixels=result.image), result
