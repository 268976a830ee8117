"""`texsynth upscale`, from its files to its picture."""

import math
from dataclasses import replace
from typing import Any

import texsynth
from texsynth.cli.command_flags.upscale import given_factor
from texsynth.cli.job import Job
from texsynth.core.axes import is_lazy
from texsynth.core.disk import require_disk
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.result import Result
from texsynth.files import formats, identification, masks
from texsynth.files.picture import Picture
from texsynth.upscaling.factors import ISOTROPIC, axis_factors, enlarged_shape, per_axis, spatial_dims

_JPEG_SHARE = 0.1  # of the pixels' bytes; every other format is written without loss


def run(job: Job) -> tuple[Picture, Result]:
    task, image, factor = job.task, job.image, given_factor(job.task)
    job = replace(job, stated_dims=task.spatial_dims or _spatial_dims(job, factor))
    common = job.common_arguments()
    if factor == ISOTROPIC and common["spacing"] is None:
        raise TexsynthError(
            f"{task.images[0]} does not state its voxel size along every axis, which --factor isotropic needs. "
            "Give a factor for each axis instead, such as --factor 4,1,1 for Z, Y and X."
        )
    if job.dims > len(image.shape):
        raise TexsynthError(f"{task.images[0]} is a flat picture. Give one factor, or two as Y,X.")
    factors = axis_factors(factor, common["spacing"] or [1] * job.dims)
    if task.copy_map and (job.dims == 3 or factors[0] != factors[1]):
        raise TexsynthError("Only a flat enlargement with one factor has a copy map. Leave --copy-map out.")
    shape = enlarged_shape(image.shape, factors)
    if any(axis == "T" and old != new for (axis, old), new in zip(image.sizes.items(), shape, strict=True)):
        raise TexsynthError(
            f"The axes of {task.images[0]} are {image.axes}, and time is not enlarged. "
            "If its frames are slices, say so with --axes, such as --axes ZYX."
        )
    job.check_output(shape)
    _require_disk(job, shape)
    result = texsynth.upscale(
        image.pixels,
        factor,  # type: ignore[arg-type]
        sources=job.sources(task.source, "--source", labelled=True),
        regions=task.regions and masks.labels(job.aligned(formats.read(task.regions), image, str(task.regions))),
        reduction=task.reduction or "auto",
        tileable=job.tiled_axes() if task.tile_axes else bool(task.tileable),
        **common,
    )
    return image.enlarged(result.image), result


def _spatial_dims(job: Job, factor: Any) -> int:
    if factor == ISOTROPIC:
        return 3 if "Z" in job.image.axes or (len(job.image.shape) > 2 and "T" not in job.image.axes) else 2
    return spatial_dims(per_axis(factor), job.method.max_dims)


def _require_disk(job: Job, shape: tuple[int, ...]) -> None:
    """How well the pixels will compress is not known, so a lossless format is taken to need all their bytes."""
    image, output = job.image, job.task.output
    needed: float = math.prod(shape) * image.channel_count * image.pixels.dtype.itemsize
    if identification.named(output) is identification.JPEG:
        needed *= _JPEG_SHARE
    elif is_lazy(image.pixels) and output.suffix.lower() != ".zarr":
        needed *= 2  # it is first written to a scratch file
    advice = "Use a smaller factor or a crop, or write to another disk."
    require_disk(needed, output, f"An enlargement to {sides(shape[::-1])}", advice)
