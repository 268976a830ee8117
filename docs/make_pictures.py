"""Remake the gallery by running its commands, then napari's screenshots. GIMP's has make_gimp_screenshot.py.

Usage: python docs/make_pictures.py [NAME...]
The inputs are scikit-image's CC0 and public-domain samples. The flaws, the series and the second shot are simulated.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import texsynth

DOCS = Path(__file__).parent
GAP = 8
CAPTION_HEIGHT = 34
FONT = ImageFont.load_default(20)
MASK_COLOR = (255, 0, 200)

# Each picture's command, and the files that are shown from left to right. These are in the README.
GALLERY = {
    "inpaint": ("inpaint rocket.png --mask towers.png -o out.png", "rocket.png+towers.png out.png"),
    "second-shot": (
        "inpaint cat.png --mask balloon.png --same-scene later.png -o out.png",
        "cat.png later.png out.png",
    ),
    "time-series": (
        "inpaint movie.tif --mask dirt.png -o out.tif",
        "movie.tif+dirt.png@0 movie.tif+dirt.png@5 out.tif@5 truth.tif@5",
    ),
}
# These are on their jobs' pages.
GUIDES = {
    "learned": ("inpaint coffee.png --mask spoon.png --method learned -o out.png", "coffee.png+spoon.png out.png"),
    "defects": ("inpaint frame.png --mask-from pixels,lines -o out.png", "frame.png out.png"),
    "scratches": ("inpaint tissue.png --mask scratches.png -o out.png", "tissue.png+scratches.png out.png"),
    "synthesize": ("synthesize gravel.png --size 640x300 --tileable -o out.png", "gravel.png out.png"),
    "upscale": ("upscale small.png --factor 4 --source fur.png -o out.png", "small.png*4 out.png"),
    "transfer": ("transfer grey.png --source stain.png -o out.png", "stain.png grey.png out.png"),
}
COMMANDS = GALLERY | GUIDES
CAPTIONS = {
    "second-shot": [
        "A balloon is in the way",
        "Second shot: tilted, darker (simulated)",
        "Recovered from the second shot",
    ],
    "time-series": [
        "Frame 0: dirt (purple), a cell",
        "Frame 5: the cell is hidden",
        "Frame 5, recovered",
        "Frame 5, the truth",
    ],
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
        **two_shots(cat),
        **drifting_under_dirt(data.cell()),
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


def with_balloon(scene: np.ndarray, x: int, y: int) -> np.ndarray:
    picture = scene.copy()
    cv2.ellipse(picture, (x, y), (54, 64), 0, 0, 360, (30, 110, 220), -1, cv2.LINE_AA)
    cv2.fillPoly(picture, np.array([[(x, y + 60), (x - 8, y + 74), (x + 8, y + 74)]]), (20, 85, 180), cv2.LINE_AA)
    cv2.ellipse(picture, (x - 22, y - 28), (8, 16), 30, 0, 360, (190, 220, 255), -1, cv2.LINE_AA)
    return picture


def two_shots(scene: np.ndarray) -> dict[str, np.ndarray]:
    """A balloon hides an eye. For the second shot it has gone, and the camera has turned and lets in less light."""
    first = with_balloon(scene, 172, 112)
    balloon = cv2.dilate((first != scene).any(axis=2).astype(np.uint8) * 255, np.ones((7, 7), np.uint8))
    turn = cv2.getRotationMatrix2D((215, 140), 12, 1.25)
    later = cv2.warpAffine(scene, turn, scene.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    later = later * (0.6, 0.63, 0.7) + np.random.default_rng(0).normal(0, 1, later.shape)
    shots = {"cat.png": first, "balloon.png": balloon, "later.png": later.clip(0, 255).astype(np.uint8)}
    return {name: pixels[:, 20:420] for name, pixels in shots.items()}


def drifting_under_dirt(specimen: np.ndarray) -> dict[str, np.ndarray]:
    """The specimen drifts to the left, and each frame has noise of its own. The dirt stays in place."""
    specimen = np.rot90(cv2.resize(specimen, None, fx=0.7, fy=0.7, interpolation=cv2.INTER_AREA))
    frames = np.stack([specimen[:200, 18 * t + 30 : 18 * t + 330] for t in range(8)])
    truth = (frames + np.random.default_rng(0).normal(0, 2, frames.shape)).clip(0, 255).astype(np.uint8)
    rows, columns = np.indices(truth.shape[1:]) - np.reshape((85, 142), (2, 1, 1))
    angle = np.arctan2(rows, columns)
    dirt = np.hypot(rows, columns) < 52 + 3 * np.sin(3 * angle) + 2 * np.cos(7 * angle)
    return {"movie.tif": truth * ~dirt, "dirt.png": dirt.astype(np.uint8) * 255, "truth.tif": truth}


def panel(folder: Path, name: str) -> Image.Image:
    """`a+b` is picture a under mask b, `a*4` is a enlarged by Lanczos, and `a@5` is its frame 5."""
    name, _, frame = name.partition("@")
    name, _, factor = name.partition("*")
    name, _, mask = name.partition("+")
    picture = Image.fromarray(tifffile.imread(folder / name)[int(frame)]) if frame else Image.open(folder / name)
    picture = picture.convert("RGB")
    if mask:
        picture.paste(MASK_COLOR, mask=Image.open(folder / mask).point(lambda value: value // 3))
    if factor:
        picture = picture.resize((picture.width * int(factor), picture.height * int(factor)), Image.Resampling.LANCZOS)
    return picture


def save_strip(name: str, panels: list[Image.Image], captions: list[str]) -> None:
    top, height = CAPTION_HEIGHT if captions else 0, max(each.height for each in panels)
    strip, left = Image.new("RGB", (sum(each.width + GAP for each in panels) - GAP, top + height), "white"), 0
    for index, each in enumerate(panels):
        strip.paste(each, (left, top + (height - each.height) // 2))
        if captions:
            ImageDraw.Draw(strip).text((left + each.width // 2, top // 2), captions[index], "black", FONT, "mm")
        left += each.width + GAP
    strip.save(DOCS / "images" / f"{name}.jpg", quality=92, subsampling=0)


def make(name: str, folder: Path) -> None:
    command, shown = COMMANDS[name]
    subprocess.run([sys.executable, "-m", "texsynth", *command.split()], cwd=folder, check=True)
    save_strip(name, [panel(folder, part) for part in shown.split()], CAPTIONS.get(name, []))


def plot(fill: np.ndarray, low: np.ndarray, high: np.ndarray, truth: np.ndarray, hole: np.ndarray) -> Image.Image:
    """One row's values. It is drawn at twice its size, since Pillow's lines are not smoothed."""
    picture = Image.new("RGB", (1200, 600), (245, 245, 245))
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(36)
    band, blue = (175, 210, 245), (0, 90, 200)
    x = np.linspace(90, 1180, len(fill))
    least, most = min(low.min(), truth.min()), max(high.max(), truth.max())

    def points(values: np.ndarray) -> list[tuple[float, float]]:
        return list(zip(x, np.interp(values, (least, most), (570, 90)), strict=True))

    for level in range(int(least) // 50 * 50 + 50, int(most), 50):
        y = np.interp(level, (least, most), (570, 90))
        draw.line([(x[0], y), (x[-1], y)], (215, 215, 215), 2)
        draw.text((x[0] - 12, y), str(level), "gray", font, "rm")
    inside = np.flatnonzero(hole)
    with_rim = slice(inside[0] - 1, inside[-1] + 2)
    draw.polygon(points(low)[with_rim] + points(high)[with_rim][::-1], band)
    draw.line(points(truth), "black", 4, "curve")
    draw.line(points(fill)[with_rim], blue, 7, "curve")
    for left, text, color, width in [
        (200, "truth", "black", 4),
        (450, "fill", blue, 7),
        (670, "90% interval", band, 34),
    ]:
        draw.line([(left, 42), (left + 70, 42)], color, width)
        draw.text((left + 85, 42), text, "black", font, "lm")
    return picture.reduce(2)


def make_error_bars() -> None:
    """The interval has no flag on the command line, so this makes the README's calls in Python."""
    truth = cv2.cvtColor(data.immunohistochemistry(), cv2.COLOR_RGB2GRAY)[:300, :300]
    rows, columns = np.indices(truth.shape)
    holes = [(150, 150, 16), (100, 95, 9), (195, 205, 11), (105, 210, 7), (205, 100, 8)]
    mask = np.any([np.hypot(rows - y, columns - x) < radius for y, x, radius in holes], axis=0)
    image = truth * ~mask

    check = texsynth.validate(image, mask)
    filled, (low, high) = check.result.image, check.interval(0.9)

    held = ((low <= truth) & (truth <= high))[mask].mean()
    print(f"The 90% interval holds {held:.0%} of the hidden values.")
    row, start, stop = 150, 120, 180
    views = [Image.fromarray(each[75:225, 75:225]).resize((300, 300)).convert("RGB") for each in (image, filled)]
    ImageDraw.Draw(views[1]).line([(2 * (each - 75), 2 * (row - 75)) for each in (start, stop)], MASK_COLOR, 2)
    graph = plot(*(each[row, start:stop] for each in (filled, low, high, truth, mask)))
    save_strip(
        "error-bars", [*views, graph], ["Tissue under simulated dust", "Filled", "Brightness along the pink line"]
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, pixels in inputs().items():
            if name.endswith(".tif"):
                tifffile.imwrite(Path(folder, name), pixels, imagej=True, metadata={"axes": "TYX"})
            else:
                Image.fromarray(pixels).save(Path(folder, name))
        for name in sys.argv[1:] or [*COMMANDS, "error-bars"]:
            if name == "error-bars":
                make_error_bars()
            else:
                make(name, Path(folder))
    if not sys.argv[1:]:
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24"] if shutil.which("xvfb-run") else []
        subprocess.run([*screen, sys.executable, DOCS / "make_screenshots.py"], check=True)


if __name__ == "__main__":
    main()
