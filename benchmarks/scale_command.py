"""Time the whole command, from start to exit: its help, and filling a hole in a small JPEG.

python benchmarks/scale_command.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measuring import measured_command
from PIL import Image
from scipy import ndimage

REPEATS = 5
FILL = "inpaint photo.jpg --mask mask.png -o"


def main() -> None:
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(384, 512, 3)), (2, 2, 1))
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as cache:
        Image.fromarray((128 + 30 * field / field.std()).clip(0, 255).astype(np.uint8)).save(Path(folder, "photo.jpg"))
        Image.fromarray(np.hypot(*np.ogrid[-192:192, -256:256]) < 30).save(Path(folder, "mask.png"))
        print(
            f"first run, which compiles: {measured_command(f'{FILL} out.jpg'.split(), folder, NUMBA_CACHE_DIR=cache)}"
        )
        for line in ("--help", f"{FILL} out.png", f"{FILL} out.jpg"):
            costs = sorted(measured_command(line.split(), folder, NUMBA_CACHE_DIR=cache) for _ in range(REPEATS))
            print(f"texsynth {line}: {costs[REPEATS // 2]}")


if __name__ == "__main__":
    main()
