"""`--with`: registered scans, filled from the same places as the image, each into a file of its own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.values import to_dtype
from texsynth.files.picture import Picture

_SAME_PLACE = 0.1  # voxels; files keep their affines as float32


def check_registered(companion: Picture, image: Picture, path: Path) -> None:
    if companion.shape != image.shape:
        raise TexsynthError(
            f"{path} is {companion.size_in_words}, but must be {image.size_in_words} like the image. Resample it first."
        )
    if companion.affine is not None and image.affine is not None:
        sides = [image.sizes.get(axis, 1) for axis in "XYZ"]
        corners = np.column_stack([np.array(list(np.ndindex(2, 2, 2))) * sides, np.ones(8)]).T
        drift = np.linalg.norm((companion.affine - image.affine) @ corners, axis=0).max()
        if drift > _SAME_PLACE * np.linalg.norm(image.affine[:3, :3], axis=0).min():
            raise TexsynthError(
                f"{path} has the image's size, but its voxels lie up to {drift:.2g} mm from the image's. "
                "Register and resample it first."
            )


def stacked(pictures: list[Picture]) -> Any:
    """As the channels of one array, in a dtype that holds them all."""
    return np.concatenate([one.pixels if one.channel_axis else one.pixels[..., None] for one in pictures], axis=-1)


def unstacked(pixels: Any, pictures: list[Picture]) -> list[Picture]:
    """The pictures, with their channels of the stack for pixels."""
    parts, start = [], 0
    for one in pictures:
        own = pixels[..., start : start + one.channel_count] if one.channel_axis else pixels[..., start]
        parts.append(replace(one, pixels=own if own.dtype == one.pixels.dtype else to_dtype(own, one.pixels.dtype)))
        start += one.channel_count
    return parts
