"""Time and peak memory of each job at a usual size and at ten times that, on generated pictures.

Usage: python benchmarks/scale.py [WORD...]    (the cases whose names hold a word; by default, all)
Each case runs in a process of its own, and its memory includes its input.
"""

import math
import sys
from collections.abc import Callable
from functools import partial

import cv2
import dask.array as da
import numpy as np
from large_inputs import photograph, volume
from measuring import in_own_process, measured

import texsynth

Job = Callable[[], object]


def hole(pixels: int, threads: int | None = None) -> Job:
    image, mask = photograph(4000, 6000), np.zeros((4000, 6000), np.uint8)
    cv2.circle(mask, (3000, 2000), round(math.sqrt(pixels / math.pi)), 1, -1)
    return lambda: texsynth.inpaint(image, mask, threads=threads)


def specks(count: int) -> Job:
    image, mask = photograph(4000, 6000), np.zeros((4000, 6000), np.uint8)
    for x, y, radius in np.random.default_rng(0).integers((0, 0, 1), (6000, 4000, 5), (count, 3)).tolist():
        cv2.circle(mask, (x, y), radius, 1, -1)
    return lambda: texsynth.inpaint(image, mask)


def wire(rise: int, width: int = 12) -> Job:
    """Across 24 megapixels, from the left edge to the right."""
    image, mask = photograph(4000, 6000), np.zeros((4000, 6000), np.uint8)
    cv2.line(mask, (0, 2000 - rise // 2), (5999, 1999 + rise // 2), 1, width)
    return lambda: texsynth.inpaint(image, mask)


def ring(diameter: int) -> Job:
    """A pen's ring, 40 pixels wide, on a lazy slide. Every chunk of the result is computed."""
    tile = photograph(1024, 1024)
    count = diameter // len(tile) + 2
    chunks = ((len(tile),) * count,) * 2

    def marked(block_id: tuple[int, int]) -> np.ndarray:
        y, x = (len(tile) * count // 2 - len(tile) * index for index in block_id)
        return cv2.circle(np.zeros(tile.shape[:2], np.uint8), (x, y), diameter // 2, 1, 40)

    slide = da.map_blocks(tile.copy, chunks=(*chunks, (3,)), meta=tile[:0, :0], name=f"slide-{diameter}")
    mask = da.map_blocks(marked, chunks=chunks, meta=tile[:0, :0, 0], name=f"ring-{diameter}")
    return lambda: texsynth.inpaint(slide, mask).image.max().compute()


def series(frames: int) -> Job:
    """One map of about 2,100 bad pixels for all frames."""
    random = np.random.default_rng(0)
    stack, bad = random.poisson(500, (frames, 1024, 1024)).astype(np.uint16), random.random((1024, 1024)) < 0.002
    return lambda: texsynth.inpaint(stack, bad, spatial_dims=2)


def ball(radius: int) -> Job:
    stack = volume((256,) * 3)
    mask = sum((axis - 128) ** 2 for axis in np.indices(stack.shape, sparse=True)) <= radius**2
    return lambda: texsynth.inpaint(stack, mask)


def lost_slice(side: int) -> Job:
    stack, mask = volume((40, side, side)), np.zeros((40, side, side), bool)
    mask[20] = True
    return lambda: texsynth.inpaint(stack, mask)


def texture(side: int) -> Job:
    return partial(texsynth.synthesize, photograph(512, 512), (side, side))


def constrained(margin: int) -> Job:
    papers = texsynth.Multiscale(block_size=5, neighborhood_size=11)
    return partial(texsynth.extend, photograph(2 * margin, 2 * margin), margin, method=papers)


def enlargement(pixels: int, method: str | None = None) -> Job:
    side = math.isqrt(pixels)
    return partial(
        texsynth.upscale, photograph(side, side), 2, sources=photograph(200, 200, 1) if method else (), method=method
    )


def colourising(pixels: int) -> Job:
    side = math.isqrt(pixels)
    return partial(texsynth.transfer, cv2.cvtColor(photograph(side, side), cv2.COLOR_RGB2GRAY), photograph(500, 500, 1))


# Each job, the size at which it is run first so that compiling is not timed, and the sizes that are measured.
JOBS: dict[str, tuple[Callable[[int], Job], int, tuple[int, ...]]] = {
    "hole-pixels": (hole, 5000, (100_000, 1_000_000)),
    "hole-pixels-one-thread": (partial(hole, threads=1), 5000, (1_000_000,)),
    "specks": (specks, 50, (500, 5000)),
    "wire-rise": (wire, 0, (0, 4000)),
    "thick-wire-rise": (partial(wire, width=30), 0, (0, 4000)),
    "ring-diameter": (ring, 300, (1400, 14_000)),
    "series-frames": (series, 1, (10, 100)),
    "ball-radius": (ball, 10, (20, 43)),
    "lost-slice-side": (lost_slice, 60, (158, 500)),
    "synthesize-side": (texture, 600, (1295, 4096)),
    "multiscale-margin": (constrained, 40, (250,)),
    "upscale-pixels": (enlargement, 10_000, (1_200_000, 12_000_000)),
    "graphcut-pixels": (partial(enlargement, method="graphcut"), 1000, (40_000, 400_000)),
    "colourise-pixels": (colourising, 10_000, (400_000, 4_000_000)),
}


def measure(name: str, size: int) -> None:
    prepare, small, _ = JOBS[name]
    prepare(small)()
    print(f"{name:24} {size:>10,}  {measured(prepare(size))}", flush=True)


if __name__ == "__main__":
    for name, (_, _, sizes) in JOBS.items():
        for size in sizes if any(word in name for word in sys.argv[1:] or [""]) else ():
            in_own_process(measure, name, size)
