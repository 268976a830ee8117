"""`texsynth synthesize`, from its files to its picture."""

from dataclasses import replace

import texsynth
from texsynth.cli.job import Job
from texsynth.core.result import Result
from texsynth.files import formats
from texsynth.files.picture import Picture


def run(job: Job) -> tuple[Picture, Result]:
    task = job.task
    shape = [int(side) for side in reversed(task.size.split("x"))]
    job = replace(job, stated_dims=len(shape))
    samples = job.sources(task.images, "sample")
    if job.dims <= len(job.image.shape) and all(shape):  # otherwise the engine says what is wrong with the size
        job.check_output((*job.image.shape[: -job.dims], *shape))
    result = texsynth.synthesize(
        samples,
        shape,
        tileable=job.tiled_axes() if task.tile_axes else bool(task.tileable),
        layout=task.layout and formats.read(task.layout).pixels,
        labels=task.labels,
        **job.common_arguments(),
    )
    return replace(job.image.extended(result.image, {}), is_new_texture=True), result
