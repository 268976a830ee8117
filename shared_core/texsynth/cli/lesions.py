"""`--lesions`: the settings with which lesions become the tissue around them."""

import logging
from typing import Any

import numpy as np

from texsynth.cli.job import Job
from texsynth.core.errors import TexsynthError
from texsynth.core.memory import require_memory
from texsynth.inpainting.lesions import lesion_masks

log = logging.getLogger("texsynth")

_BYTES_PER_VALUE = 24


def arguments(job: Job, mask: Any) -> dict[str, Any]:
    """Those of `inpaint` that it sets. `--source-mask` and `--blend` still have their say."""
    image, pixels = job.image, job.pixels
    if len(image.shape) > 2 + ("Z" in image.axes):
        raise TexsynthError(
            f"--lesions takes one volume or slice, but the axes of {job.task.images[0]} are {image.axes}."
        )
    require_memory(_BYTES_PER_VALUE * pixels.size, "--lesions", "Crop the scan, or give --source-mask and --no-blend.")
    lesions = np.broadcast_to(np.asarray(mask) != 0, image.shape)
    if not lesions.any():
        return {}
    sizes = tuple(image.spacing.get(axis, 0) for axis in image.sizes)
    found = lesion_masks(
        np.asarray(pixels).reshape(*image.shape, -1), lesions, sizes if all(sizes) else (1,) * len(sizes)
    )
    chosen: dict[str, Any] = {"mask": found.holes, "blend": bool(job.task.blend)}
    copied = "--source-mask"
    if not job.task.source_mask:
        chosen["source_mask"] = found.tissue
        copied = f"the tissue around them, whose level is {' and '.join(f'{level:.4g}' for level in found.levels)}"
    counts = f"{np.count_nonzero(lesions):,} voxels, and {np.count_nonzero(found.holes):,} with their rims"
    log.info("The lesions have %s. Copying from %s.", counts, copied)
    return chosen
