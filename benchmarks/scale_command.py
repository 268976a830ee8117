"""Time the whole command, from start to exit: its help, and filling a hole in a small JPEG.

python benchmarks/scale_command.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from PIL import Image
from scipy import ndimage

REPEATS = 5
FILL = "inpaint photo.jpg --mask mask.png -o"


def measure(line: str, folder: str, cache: str) -> tuple[float, int]:
    """Seconds and peak bytes."""
    command, start, peak = [sys.executable, "-m", "texsynth", *line.split()], time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": cache}, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.Error:
            break
        time.sleep(0.005)
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak


def main() -> None:
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(384, 512, 3)), (2, 2, 1))
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as cache:
        Image.fromarray((128 + 30 * field / field.std()).clip(0, 255).astype(np.uint8)).save(Path(folder, "photo.jpg"))
        Image.fromarray(np.hypot(*np.ogrid[-192:192, -256:256]) < 30).save(Path(folder, "mask.png"))
        print(f"first run, which compiles: {measure(f'{FILL} out.jpg', folder, cache)[0]:.1f} s")
        for line in ("--help", f"{FILL} out.png", f"{FILL} out.jpg"):
            seconds, peak = np.median([measure(line, folder, cache) for _ in range(REPEATS)], axis=0)
            print(f"texsynth {line}: {seconds:.2f} s, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
