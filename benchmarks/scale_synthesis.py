"""Time and peak memory of synthesis at scale, each case in a process of its own.

The bars: 4096×4096 from 512×512 in about 20 s and under 1.5 GB, with time linear in the area; and constrained
multiscale, 1000×1000 from 500×500 with 5×5 blocks and an 11×11 neighbourhood, in about 10 s.
Usage: python benchmarks/scale_synthesis.py [CASE...]
"""

import subprocess
import sys
import threading
import time

import numpy as np
import psutil
from scipy import ndimage

import texsynth

PAPERS = texsynth.Multiscale(block_size=5, neighborhood_size=11)
CASES = {
    "patchwork-1024": (512, lambda sample: texsynth.synthesize(sample, (1024, 1024))),
    "patchwork-2048": (512, lambda sample: texsynth.synthesize(sample, (2048, 2048))),
    "patchwork-4096": (512, lambda sample: texsynth.synthesize(sample, (4096, 4096))),
    "multiscale-1000": (500, lambda sample: texsynth.extend(sample, 250, method=PAPERS)),
}


def pebbles(side: int) -> np.ndarray:
    """Shaded, grainy cells of random colours."""
    rng = np.random.default_rng(0)
    distance, nearest = ndimage.distance_transform_edt(rng.random((side, side)) > 1 / 400, return_indices=True)
    colours = rng.uniform(120, 230, (side, side, 3))[tuple(nearest)]
    return np.clip(colours - 6 * distance[..., None] + rng.normal(0, 4, colours.shape), 0, 255).astype(np.uint8)


def measure(name: str) -> None:
    side, job = CASES[name]
    sample, small = pebbles(side), pebbles(64)
    texsynth.synthesize(small, (128, 128))  # compiling is not timed
    texsynth.extend(small, 16, method=PAPERS)
    done, peak = threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.02):
            peak.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    clock, processor = time.perf_counter(), time.process_time()
    job(sample)
    clock, processor = time.perf_counter() - clock, time.process_time() - processor
    done.set()
    print(f"{name:16} {clock:6.2f} s  ({processor:.2f} s of processor)  peak {max(peak) / 1e9:.2f} GB", flush=True)


if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if len(names) == 1:
        measure(names[0])
    else:
        for each in names:
            subprocess.run([sys.executable, __file__, each], check=True)
