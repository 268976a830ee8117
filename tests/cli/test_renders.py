"""A render's ID channels number its objects."""

import numpy as np
import pytest

from cli.scene import HOLE
from files.samples import texture

exr = pytest.importorskip("OpenEXR")

SHADE = texture((48, 64), np.float32)
NUMBERS = np.uint32([7, 4_000_000_001, 90_000])[np.digitize(SHADE, np.quantile(SHADE, [1 / 3, 2 / 3]))]


@pytest.mark.parametrize("line", ["inpaint a.exr --mask mask.png", "extend a.exr --left 6", "upscale a.exr --factor 2"])
def test_no_new_number_appears(texsynth, line):
    hashes = NUMBERS.astype(np.float32) * np.float32(1e-30)
    attributes = {"type": exr.scanlineimage, "cryptomatte/abc/name": "Crypto"}
    exr.File(attributes, {"Y": SHADE, "id": NUMBERS, "Crypto00.r": hashes}).write("a.exr")
    texsynth(f"{line} --quality fast -o out.exr")
    written = exr.File("out.exr", separate_channels=True).channels()
    numbers = written["id"].pixels
    assert np.array_equal(np.unique(numbers), np.unique(NUMBERS))
    assert np.array_equal(written["Crypto00.r"].pixels, numbers.astype(np.float32) * np.float32(1e-30))
    if line.startswith("inpaint"):
        assert np.array_equal(numbers[~HOLE], NUMBERS[~HOLE])


def test_a_nan_in_the_shade_leaves_the_numbers_alone(texsynth):
    numbers = np.random.default_rng(0).integers(1000, size=HOLE.shape, dtype=np.uint32)
    exr.File({"type": exr.scanlineimage}, {"Y": np.where(HOLE, np.nan, SHADE), "id": numbers}).write("a.exr")
    texsynth("inpaint a.exr --mask-from nan --quality fast -o out.exr")
    assert np.array_equal(exr.File("out.exr", separate_channels=True).channels()["id"].pixels, numbers)


def test_numbers_come_from_another_shot_too(texsynth):
    for name, shade in [("a.exr", np.where(HOLE, 0, SHADE)), ("b.exr", SHADE)]:
        exr.File({"type": exr.scanlineimage}, {"Y": shade, "id": np.where(shade == SHADE, NUMBERS, 0)}).write(name)
    texsynth("inpaint a.exr --mask mask.png --same-scene b.exr --quality fast -o out.exr")
    numbers = exr.File("out.exr", separate_channels=True).channels()["id"].pixels
    assert np.array_equal(np.unique(numbers), np.unique(NUMBERS))
