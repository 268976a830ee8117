"""`texsynth replay`, from its files to its picture."""

from dataclasses import replace

import texsynth
from texsynth.cli.job import Job, read_picture
from texsynth.core.errors import TexsynthError
from texsynth.files.picture import Picture


def run(job: Job) -> tuple[Picture, None]:
    copy_map = texsynth.CopyMap.load(job.task.map)
    pixels = copy_map.apply(job.image.pixels, *(read_picture(job.task, path).pixels for path in job.task.images[1:]))
    if pixels.ndim != job.image.pixels.ndim:
        raise TexsynthError(f"{job.task.map} makes a stack from a flat picture, which only Python can replay.")
    picture = job.image.extended(pixels, dict(zip(job.image.sizes, copy_map._frame.kept_at or (), strict=False)))
    picture = replace(picture, is_new_texture=copy_map._frame.kept_at is None)
    return replace(picture, history=f"texsynth {texsynth.__version__}: copy map replayed."), None
