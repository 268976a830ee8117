"""Grow tiles from samples of a camera's size, and score how straight their joins are.

Usage: python benchmarks/joins.py [FILE...]

`step` is the tile's highest step that runs straight for 80 pixels, over the sample's own: 1 is right. `straight` is the
share of the seams that runs along a row or a column for 24 pixels. Without files, the samples are generated pebbles.
"""

import sys
import time
from pathlib import Path

import cv2
from skimage import data

import texsynth

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from ground import pebbles, straight_share, straightest_step


def generated():
    yield "gravel, 760×600", cv2.resize(data.gravel()[:300, :380], None, fx=2, fy=2)
    yield "12-pixel stones, 96×96", pebbles((96, 96), 12)
    yield "5-pixel stones, 400×300", pebbles((300, 400), 5)
    yield "60-pixel stones, 800×620, uneven", pebbles((620, 800), 60, lighter=0.5, coarser=0.6)
    yield "150-pixel stones, 2000×1500", pebbles((1500, 2000), 150)


if __name__ == "__main__":
    given = [(Path(name).name, cv2.imread(name)[..., ::-1]) for name in sys.argv[1:]]
    print(f"{'sample':34} step  straight  processor seconds")
    for name, sample in given or generated():
        side, start = min(5 * max(sample.shape), 2048), time.process_time()
        tile = texsynth.synthesize(sample, (side, side), tileable=True)
        seconds, step = time.process_time() - start, straightest_step(tile.image) / straightest_step(sample)
        print(f"{name:34} {step:4.2f} {straight_share(tile, sample):9.1%} {seconds:18.1f}", flush=True)
