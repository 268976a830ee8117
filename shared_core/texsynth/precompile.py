"""Getting kernels compiled, or loaded, before a user waits for them."""

from collections.abc import Callable
from typing import Unpack

import numpy as np

from texsynth import api
from texsynth.catalog import METHODS
from texsynth.core.options import choose
from texsynth.core.run import Progress, Run
from texsynth.inpainting.options import Learned

_SIDE = 64  # enough for a pyramid of two levels, so that the kernels between levels are reached


def compile_kernels(progress: Callable[[Progress], object] | None = None, threads: int | None = None) -> None:
    """Put every kernel of every GIMP filter in the cache, on several cores. No model is needed."""
    from texsynth.core.kernel_list import listed_overloads
    from texsynth.core.parallel_compiling import COMPILER

    overloads = listed_overloads()
    with Run(progress=progress, threads=threads) as run:
        COMPILER.expect(overloads)
        for index, overload in enumerate(overloads):
            run.report(index / len(overloads), "Compiling")
            overload.compile()
        run.finish(None)


def precompile(job: str, **common: Unpack[api.Common]) -> None:
    """Run a method on a scrap of noise, which also loads its modules."""
    image = np.random.default_rng(0).integers(0, 256, (_SIDE, _SIDE, 3), np.uint8)
    small, hole = image[: _SIDE // 2, : _SIDE // 2], np.pad(np.ones((_SIDE // 4,) * 2, bool), 3 * _SIDE // 8)
    if job == "synthesize":
        api.synthesize(image, (_SIDE * 3 // 2,) * 2, **common)
    elif job == "upscale":
        api.upscale(small, 2, **common)
        api.upscale(small, 2, sources=image, **common)
    elif job == "transfer":
        api.transfer(small, image, **common)
    else:
        if not isinstance(choose(common.get("method"), METHODS[job], job), Learned):  # which would download
            api.inpaint(image, np.pad(np.ones((_SIDE // 2,) * 2, bool), _SIDE // 4), **common)
        hole[2, 2] = True  # a bad pixel beside the speck, since each has kernels of its own
        api.inpaint(image, hole, **common)
