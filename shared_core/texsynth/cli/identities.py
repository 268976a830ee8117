"""Channels that number a render's objects. A blend of two numbers would name a third object, or none."""

import logging
from dataclasses import replace

import numpy as np

from texsynth.cli.job import Job, read_picture
from texsynth.core.result import Result
from texsynth.files.picture import Picture

log = logging.getLogger("texsynth")


def copied(job: Job, picture: Picture, result: Result) -> Picture:
    """Each made-up pixel gets the numbers of the pixel that it was mainly copied from."""
    task, channels = job.task, list(picture.id_channels)
    if task.command == "upscale":
        grids = [(picture.grid(axis), side) for axis, side in picture.sizes.items()]
        nearest = [np.floor(grid.start + grid.step * np.arange(side) + 0.5).astype(int) for grid, side in grids]
        numbers = np.atleast_3d(job.image.pixels)[np.ix_(*nearest, np.array(channels))]
    elif result.copy_map is None:
        log.warning("The %s method copies nothing, so the numbers in the ID channels are blended.", job.method.name)
        return picture
    else:
        others = [path for flag in ("source", "same_scene") for path in getattr(task, flag, None) or []]
        paths = [*task.images, *others][-len(result.copy_map.source_shapes) :]
        sources = [job.image if path == task.images[0] else read_picture(task, path) for path in paths]
        numbers = result.copy_map.apply(*(np.atleast_3d(source.pixels)[..., channels] for source in sources))
    pixels = np.array(np.atleast_3d(picture.pixels))
    pixels[..., channels] = numbers
    return replace(picture, pixels=pixels.reshape(picture.pixels.shape))
