"""Time and peak memory of lazy inpainting and of transfer, on generated pictures, each in a process of its own.

The bar: a 256³ volume with a ball of radius 20 missing, in about 10 s.
Usage: python benchmarks/scale_chunked.py [CASE...]
"""

import subprocess
import sys
import threading
import time
from collections.abc import Callable

import dask.array as da
import numpy as np
import psutil
from scipy import ndimage

import texsynth


def clouds(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape, np.float32), 2)
    return (128 + 40 * field / field.std()).clip(0, 255).astype(np.uint8)


def volume(side: int) -> Callable[[], object]:
    image = da.from_array(clouds((side,) * 3), 64)
    mask = sum((axis - side // 2) ** 2 for axis in np.indices(image.shape, sparse=True)) <= (side * 20 // 256) ** 2
    return lambda: texsynth.inpaint(image, mask).image.compute()


def colourise(side: int) -> Callable[[], object]:
    grey, target = clouds((side // 2, side // 2)), clouds((side, side), 1)
    return lambda: texsynth.transfer(target, np.dstack([grey, grey // 2 + 60, 255 - grey]))


def labels(side: int) -> Callable[[], object]:
    guide, target = (np.indices((n, n)).sum(axis=0) * 3 // (2 * n) for n in (side // 2, side))
    return lambda: texsynth.transfer(target, texsynth.Source(clouds((*guide.shape, 3)), guide=guide))


CASES = {"volume-256": (volume, 256), "colourise-2000": (colourise, 2000), "labels-2000": (labels, 2000)}


def measure(name: str) -> None:
    prepare, side = CASES[name]
    prepare(64)()  # compiling is not timed
    job, process, peak = prepare(side), psutil.Process(), [0]

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    start, busy = time.perf_counter(), time.process_time()
    job()
    seconds, cpu = time.perf_counter() - start, time.process_time() - busy
    print(f"{name}: {seconds:.1f} s ({cpu:.1f} s of CPU), peak {peak[0] / 1e9:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
