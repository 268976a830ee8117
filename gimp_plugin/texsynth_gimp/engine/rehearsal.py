"""Running a method on a scrap of noise, so that its kernels are compiled, or loaded, before they are needed."""

import numpy as np

import texsynth

_SIDE = 64  # enough for a pyramid of two levels, so that the kernels between levels are reached


def rehearse(job: str, method: str) -> None:
    image = np.random.default_rng(0).integers(0, 256, (_SIDE, _SIDE, 3), np.uint8)
    small, hole = image[: _SIDE // 2, : _SIDE // 2], np.pad(np.ones((_SIDE // 4,) * 2, bool), 3 * _SIDE // 8)
    if job == "synthesize":
        texsynth.synthesize(image, (_SIDE * 3 // 2,) * 2, method=method)
    elif job == "upscale":
        texsynth.upscale(small, 2, method=method)
        texsynth.upscale(small, 2, sources=image, method=method)
    elif job == "transfer":
        texsynth.transfer(small, image, method=method)
    else:
        texsynth.inpaint(image, hole, method=method)
