"""Time and peak memory of upscaling, on generated pictures. Each case runs in a process of its own.

Usage: python benchmarks/scale_upscale.py [CASE]...
"""

import subprocess
import sys
import threading
import time

import cv2
import numpy as np
import psutil

import texsynth


def photograph(rows: int, columns: int, seed: int = 0) -> np.ndarray:
    """Coloured shapes with sharp edges, fine texture and some burnt-out highlights."""
    random = np.random.default_rng(seed)

    def field(size: int, channels: int) -> np.ndarray:
        coarse = random.standard_normal((rows // size + 2, columns // size + 2, channels), np.float32)
        return cv2.resize(coarse, (columns, rows), interpolation=cv2.INTER_CUBIC).reshape(rows, columns, channels)

    picture = 40 * field(90, 3)
    picture += 90 + 60 * (field(25, 1) > 0).astype(np.float32) + 12 * field(3, 1)
    return cv2.GaussianBlur(picture, (0, 0), 0.7).clip(0, 255).astype(np.uint8)


def small_jobs() -> list[dict]:
    return [
        {"image": photograph(240 // factor, 192 // factor, n), "factor": factor, "sources": photograph(400, 300, n + 8)}
        for n, factor in enumerate((3, 4) * 4)
    ]


CASES = {
    "small": ("eight 240×192 results, each with a source (bar: 3 s)", small_jobs),
    "photo": ("12 megapixels ×2 (bar: about 60 s, 3 GB)", lambda: [{"image": photograph(3000, 4000), "factor": 2}]),
    "photo-source": (
        "12 megapixels ×2, with a source",
        lambda: [{"image": photograph(3000, 4000), "factor": 2, "sources": photograph(1500, 2000, 1)}],
    ),
    "graphcut": (
        "graphcut, 200×200 ×2 from a 200×200 source (bar: about 1 s)",
        lambda: [
            {"image": photograph(200, 200), "factor": 2, "sources": photograph(200, 200, 1), "method": "graphcut"}
        ],
    ),
    "deep": (
        "deep, 160×160 ×3 from a 300×300 source",
        lambda: [{"image": photograph(160, 160), "factor": 3, "sources": photograph(300, 300, 1), "method": "deep"}],
    ),
}


def measure(name: str) -> None:
    title, make = CASES[name]
    jobs, peak, process = make(), [0], psutil.Process()
    texsynth.upscale(**jobs[0] | {"image": photograph(16, 16)}, quality="fast")  # imports and compiling

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.05)

    threading.Thread(target=watch, daemon=True).start()
    clock, processor = time.perf_counter(), time.process_time()
    for job in jobs:
        texsynth.upscale(**job)
    clock, processor = time.perf_counter() - clock, time.process_time() - processor
    print(f"{title}: {clock:.2f} s, {processor:.2f} s of processor time, {peak[0] / 1e9:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, __file__, case], check=False)
