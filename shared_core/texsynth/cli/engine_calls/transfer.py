"""`texsynth transfer`, from its files to its picture."""

from dataclasses import replace
from typing import Any

import numpy as np

import texsynth
from texsynth.cli.job import Job
from texsynth.core.result import Result
from texsynth.files.picture import Picture


def run(job: Job) -> tuple[Picture, Result]:
    task, target = job.task, job.image
    sources, pictures = zip(*job.sources_with_pictures(task.source, "--source"), strict=True)
    source = pictures[0]  # the values are the source's, and their places the target's
    axes = "".join(target.sizes) + source.axes[len(source.sizes) :]
    blank = np.broadcast_to(np.zeros((), source.pixels.dtype), target.shape + source.pixels.shape[len(source.shape) :])
    places: dict[str, Any] = target.placement | {"exif": target.exif, "xmp": target.xmp}
    made = replace(source, pixels=blank, axes=axes, stored_axes=axes, header=None, orientation=1, **places)
    job.check_output(target.shape, like=made)
    strength = 1.0 if task.strength is None else task.strength
    result = texsynth.transfer(target.pixels, list(sources), strength=strength, **job.common_arguments())
    return replace(made, pixels=result.image), result
