"""`texsynth extend`, from its files to its picture."""

import texsynth
from texsynth.cli.job import Job
from texsynth.core.errors import TexsynthError
from texsynth.core.result import Result
from texsynth.files import formats
from texsynth.files.picture import Picture


def run(job: Job) -> tuple[Picture, Result]:
    sides = [job.task.top, job.task.bottom, job.task.left, job.task.right]
    top, bottom, left, right = (job.task.margin or 0 if side is None else side for side in sides)
    if not top + bottom + left + right:
        raise TexsynthError("There is nothing to add. Give --margin, --left, --right, --top or --bottom.")
    margins = [(0, 0), (top, bottom), (left, right)][-job.dims :]
    job.check_output((*job.image.shape[:-2], job.image.shape[-2] + top + bottom, job.image.shape[-1] + left + right))
    layout = job.task.layout and formats.read(job.task.layout).pixels
    result = texsynth.extend(job.image.pixels, margins, layout=layout, labels=job.task.labels, **job.common_arguments())
    return job.image.extended(result.image, {"Y": top, "X": left}), result
