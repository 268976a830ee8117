"""Each job's peak memory beside the estimate by which it would be refused. For Linux, with the GNU C library.

Usage: python benchmarks/memory.py [WORD...]    (the cases whose names hold a word; by default, all)
"""

import ctypes
import logging
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from large_inputs import photograph, volume
from measuring import in_own_process

import texsynth

Job = Callable[[], object]
WARM_UP = 5  # each job is first run so many times smaller, so that compiling is not measured


def disc(shape: tuple[int, int], radius: int) -> np.ndarray:
    return cv2.circle(np.zeros(shape, np.uint8), (shape[1] // 2, shape[0] // 2), radius, 1, -1)


def picture(by: int, rows: int, columns: int = 0, channels: int = 3, dtype: str = "uint8") -> np.ndarray:
    colours = photograph(rows // by, (columns or rows) // by)
    return np.dstack([colours] * -(-channels // 3))[..., :channels].astype(dtype, order="C")


def hole(
    by: int, size: tuple[int, ...] = (2450,), radius: int = 500, channels: int = 3, dtype: str = "uint8", **more: object
) -> Job:
    image = picture(by, *size, channels=channels, dtype=dtype)
    return partial(texsynth.inpaint, image, disc(image.shape[:2], radius // by), channel_axis=-1, **more)


def labels(by: int, count: int) -> Job:
    image = (picture(by, 2000)[..., 0].clip(64, 191) - 64) // -(-128 // count)
    return partial(texsynth.inpaint, image, disc(image.shape, 400 // by), labels=True)


def lost_slice(by: int) -> Job:
    stack = volume((40, 500 // by, 500 // by))
    mask = np.zeros(stack.shape, bool)
    mask[20] = True
    return partial(texsynth.inpaint, stack, mask)


def ball(by: int) -> Job:
    stack = volume((256 // by,) * 3)
    z, y, x = (along - len(stack) // 2 for along in np.indices(stack.shape, np.int32, sparse=True))
    return partial(texsynth.inpaint, stack, z**2 + y**2 + x**2 <= (43 // by) ** 2)


def grey(by: int, side: int) -> np.ndarray:
    return picture(by, side, channels=1)[..., 0]


JOBS: dict[str, Callable[[int], Job]] = {
    "hole of 0.1 MP in 24": partial(hole, size=(4000, 6000), radius=178),
    "hole of 1 MP in 24": partial(hole, size=(4000, 6000), radius=564),
    "hole of 2 MP in 6": partial(hole, radius=800),
    "hole, best": partial(hole, size=(1600,), radius=300, quality="best"),
    "hole, float64": partial(hole, radius=800, dtype="float64"),
    "hole, 6 channels": partial(hole, channels=6, dtype="uint16"),
    "hole, 12 channels": partial(hole, radius=400, channels=12, dtype="uint16"),
    "hole, layout": lambda by: hole(by, layout=picture(1, 100)),
    "hole, large source": lambda by: hole(by, radius=200, sources=[picture(by, 3000)]),
    "hole, learned": partial(hole, method="learned"),
    "hole, correspondence": partial(hole, size=(1500,), radius=200, method="correspondence"),
    "hole, multiscale": partial(hole, size=(1500,), radius=200, method="multiscale"),
    "hole, 3 labels": partial(labels, count=3),
    "hole, 12 labels": partial(labels, count=12),
    "volume, lost slice": lost_slice,
    "volume, ball": ball,
    "extend": lambda by: partial(texsynth.extend, picture(by, 1500, 2000), 200 // by),
    "make_tileable": lambda by: partial(texsynth.make_tileable, picture(by, 2000)),
    "synthesize": lambda by: partial(texsynth.synthesize, picture(1, 512), (4096 // by,) * 2),
    "synthesize, float32": lambda by: partial(texsynth.synthesize, picture(1, 512, dtype="float32"), (4096 // by,) * 2),
    "synthesize, large sample": lambda by: partial(texsynth.synthesize, picture(by, 3000), (2000 // by,) * 2),
    "synthesize, quilting": lambda by: partial(
        texsynth.synthesize, picture(1, 128), (3000 // by,) * 2, method="quilting"
    ),
    "synthesize, multiscale": lambda by: partial(
        texsynth.synthesize, picture(1, 128), (2400 // by,) * 2, method="multiscale"
    ),
    "upscale": lambda by: partial(texsynth.upscale, picture(by, 2400), 2),
    "upscale, float32": lambda by: partial(texsynth.upscale, picture(by, 1200, dtype="float32"), 4),
    "upscale, graphcut": lambda by: partial(
        texsynth.upscale, picture(by, 632), 2, sources=picture(1, 200), method="graphcut"
    ),
    "transfer": lambda by: partial(texsynth.transfer, grey(by, 1400), picture(1, 500)),
    "transfer, large source": lambda by: partial(texsynth.transfer, grey(by, 400), picture(by, 2000)),
    "transfer, graphcut": lambda by: partial(texsynth.transfer, grey(by, 1400), picture(1, 300), method="graphcut"),
    "find_defects": lambda by: partial(texsynth.find_defects, picture(by, 4000, 6000)),
    "find_defects, grey": lambda by: partial(texsynth.find_defects, grey(by, 5000).astype(np.uint16)),
}


def measure(name: str) -> None:
    JOBS[name](WARM_UP)()
    job, estimates = JOBS[name](1), []
    log = logging.getLogger("texsynth.memory")
    log.setLevel(logging.DEBUG)
    log.addFilter(lambda record: estimates.append(record.args[1]))
    ctypes.CDLL("libc.so.6").malloc_trim(0)  # gives back what making the input took
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    job()
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    print(
        f"{name:26} peak {peak / 1e9:.2f} GB  estimate {max(estimates) / 1e9:.2f} GB  share {peak / max(estimates):.2f}"
    )


if __name__ == "__main__":
    for name in JOBS:
        if any(word in name for word in sys.argv[1:] or [""]):
            in_own_process(measure, name)
