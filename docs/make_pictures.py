"""Remake the gallery by running its commands, then napari's screenshots. GIMP's has make_gimp_screenshot.py.

Usage: python docs/make_pictures.py [NAME...]
The inputs are scikit-image's CC0 and public-domain samples.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage import data

DOCS = Path(__file__).parent
GAP = 8

# Each picture's command, and the files that are shown from left to right.
GALLERY = {
    "inpaint": ("inpaint rocket.png --mask towers.png -o out.png", "rocket.png+towers.png out.png"),
    "learned": ("inpaint coffee.png --mask spoon.png --method learned -o out.png", "coffee.png+spoon.png out.png"),
    "defects": ("inpaint frame.png --mask-from pixels,lines -o out.png", "frame.png out.png"),
    "scratches": ("inpaint tissue.png --mask scratches.png -o out.png", "tissue.png+scratches.png out.png"),
    "synthesize": ("synthesize gravel.png --size 640x300 --tileable -o out.png", "gravel.png out.png"),
    "upscale": ("upscale small.png --factor 4 --source fur.png -o out.png", "small.png*4 out.png"),
    "transfer": ("transfer grey.png --source stain.png -o out.png", "stain.png grey.png out.png"),
}


def inputs() -> dict[str, np.ndarray]:
    rocket, tissue, cat = data.rocket(), data.immunohistochemistry(), data.cat()
    towers = np.zeros(rocket.shape[:2], np.uint8)
    outlines = [[(186, 112), (214, 112), (232, 427), (156, 427)], [(428, 112), (456, 112), (488, 427), (412, 427)]]
    cv2.fillPoly(towers, np.array(outlines), 255)
    scratches = np.zeros((300, 420), np.uint8)
    cv2.polylines(scratches, np.array([[(20, 40), (150, 110), (230, 250), (400, 280)]]), False, 255, 7)
    for x, y, radius in [(300, 90, 34), (80, 220, 14), (200, 40, 6), (370, 190, 8)]:
        cv2.circle(scratches, (x, y), radius, 255, -1)
    spoon = np.zeros((400, 600), np.uint8)
    outline = [
        (398, 60),
        (428, 66),
        (426, 110),
        (412, 190),
        (412, 262),
        (398, 312),
        (352, 336),
        (316, 316),
        (316, 268),
        (350, 232),
        (384, 190),
    ]
    cv2.fillPoly(spoon, np.array([outline]), 255)
    return {
        "coffee.png": data.coffee(),
        "spoon.png": spoon,
        "frame.png": from_a_bad_sensor(data.cell()[240:500, 220:550]),
        "rocket.png": rocket,
        "towers.png": towers,
        "tissue.png": tissue[:300, :420],
        "scratches.png": scratches,
        "gravel.png": data.gravel()[:200, :200],
        "small.png": np.array(Image.fromarray(cat[:, :224]).resize((56, 75), Image.Resampling.BICUBIC)),
        "fur.png": cat[:, 224:],
        "stain.png": tissue[:300, :256],
        "grey.png": cv2.cvtColor(tissue[:300, 256:], cv2.COLOR_RGB2GRAY),
    }


def from_a_bad_sensor(scene: np.ndarray) -> np.ndarray:
    random = np.random.default_rng(0)
    frame = scene + random.normal(0, 2, scene.shape)
    frame[:, [60, 205, 270]] *= 0.5
    frame[random.random(scene.shape) < 0.003] = 255
    return frame.clip(0, 255).astype(np.uint8)


def panel(folder: Path, name: str) -> Image.Image:
    """`a+b` is picture a under mask b, and `a*4` is a enlarged by Lanczos."""
    name, _, factor = name.partition("*")
    name, _, mask = name.partition("+")
    picture = Image.open(folder / name).convert("RGB")
    if mask:
        picture.paste((255, 0, 200), mask=Image.open(folder / mask).point(lambda value: value // 3))
    if factor:
        picture = picture.resize((picture.width * int(factor), picture.height * int(factor)), Image.Resampling.LANCZOS)
    return picture


def make(name: str, folder: Path) -> None:
    command, shown = GALLERY[name]
    subprocess.run([sys.executable, "-m", "texsynth", *command.split()], cwd=folder, check=True)
    panels = [panel(folder, part) for part in shown.split()]
    size = sum(each.width + GAP for each in panels) - GAP, max(each.height for each in panels)
    strip, left = Image.new("RGB", size, "white"), 0
    for each in panels:
        strip.paste(each, (left, (strip.height - each.height) // 2))
        left += each.width + GAP
    strip.save(DOCS / "images" / f"{name}.jpg", quality=92, subsampling=0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, pixels in inputs().items():
            Image.fromarray(pixels).save(Path(folder, name))
        for name in sys.argv[1:] or GALLERY:
            make(name, Path(folder))
    if not sys.argv[1:]:
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24"] if shutil.which("xvfb-run") else []
        subprocess.run([*screen, sys.executable, DOCS / "make_screenshots.py"], check=True)


if __name__ == "__main__":
    main()
