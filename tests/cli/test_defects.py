from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import flaws
from cli.scene import PHOTO
from texsynth import inpaint
from texsynth.files import formats

TRUTH = np.zeros((80, 100), bool)
TRUTH[20, 30] = TRUTH[60, 70] = TRUTH[:, 50] = True


def frame(seed=0):
    pixels = flaws.noisy(np.full(TRUTH.shape, 1000), 10, seed)
    pixels[20, 30], pixels[60, 70], pixels[:, 50] = 4000, 0, 0
    return pixels


def read(name):
    return formats.read(Path(name)).pixels


def test_find_defects_writes_a_mask_and_says_how_much(texsynth):
    tifffile.imwrite("frame.tif", frame())
    said = texsynth("find-defects frame.tif -o found.png")
    assert said == ["texsynth: Found in frame.tif: 2 bad pixels and 1 line: 82 pixels, 1% of the image."]
    assert np.array_equal(read("found.png"), TRUTH * 255)
    texsynth("find-defects frame.tif --kinds pixels --sensitivity 0.5 -o found.png")
    assert np.argwhere(read("found.png")).tolist() == [[20, 30], [60, 70]]


def test_inpaint_fills_what_it_finds_keeps_the_mask_and_runs_again(texsynth):
    pixels = frame()
    pixels[5, 5] = np.nan
    tifffile.imwrite("frame.tif", pixels)
    said = texsynth("inpaint frame.tif --mask-from pixels,lines,spots,nan --sensitivity 0.9 --provenance -o out.tif")
    assert "2 bad pixels and 1 line" in said[0]
    filled = TRUTH | np.isnan(pixels)
    assert np.array_equal(read("out.tif.synthetic.png") > 0, filled)
    assert np.array_equal(read("out.tif")[~filled], pixels[~filled])
    assert np.abs(read("out.tif") - 1000).max() < 60
    texsynth("rerun out.tif.texsynth.json -o again.tif")
    assert np.array_equal(read("again.tif"), read("out.tif"))


def test_several_images_give_one_mask_of_what_stays_or_a_folder_of_masks(texsynth):
    Path("frames").mkdir()
    for number in range(5):
        pixels = frame(number)
        pixels[10, 10 + 5 * number] = 4000
        tifffile.imwrite(f"frames/{number}.tif", pixels)
    assert "in place in 5 images: 2 bad pixels and 1 line" in texsynth("find-defects frames -o camera.png")[0]
    assert np.array_equal(read("camera.png") > 0, TRUTH)
    texsynth("find-defects frames -o masks/")
    assert np.argwhere((read("masks/3.tif") > 0) ^ TRUTH).tolist() == [[10, 25]]
    texsynth("inpaint frames --mask masks -o clean/")
    assert read("clean/3.tif").max() < 1100


def test_the_masks_of_jpegs_are_lossless(texsynth):
    Image.fromarray(PHOTO).save("a.jpg")
    texsynth("find-defects a.jpg photo.png -o masks/")
    assert sorted(path.name for path in Path("masks").iterdir()) == ["a.png", "photo.png"]


def test_a_series_in_chunks_gives_the_same_mask_and_a_flat_one_if_fixed(texsynth):
    frames = np.array([frame(number) for number in range(5)])
    frames[2, 9, 9] = 4000
    tifffile.imwrite("series.tif", frames, tile=(32, 32), metadata={"axes": "TYX"}, ome=True)
    texsynth("find-defects series.tif --chunked -o found.tif")
    assert np.argwhere((read("found.tif") > 0) ^ TRUTH).tolist() == [[2, 9, 9]]
    texsynth("find-defects series.tif --series fixed -o fixed.png")
    assert np.array_equal(read("fixed.png") > 0, TRUTH)
    texsynth("inpaint series.tif --chunked --mask-from pixels,lines -o clean.tif")
    assert np.abs(read("clean.tif") - 1000).max() < 60


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("find-defects photo.png --kinds dust", 2, "'dust' is not one of pixels, lines, spots"),
        ("find-defects photo.png --sensitivity 9", 2, "from 0.25 to 4"),
        ("find-defects photo.png mask.png", 1, "images that are alike"),
        ("find-defects photo.png photo.png --series both", 1, "give -o a folder"),
        ("inpaint photo.png --mask mask.png --size 9", 1, "--size is for finding defects"),
    ],
)
def test_mistakes_are_named_and_write_nothing(texsynth, line, status, cause):
    assert cause in texsynth(f"{line} -o out.png", status=status)[-1]
    assert not Path("out.png").exists()


def test_a_layout_file_steers_the_fill_as_in_python(texsynth):
    Image.fromarray(PHOTO[::-4, ::4]).save("layout.png")
    texsynth("inpaint photo.png --mask mask.png --layout layout.png -o out.png")
    assert np.array_equal(read("out.png"), inpaint(PHOTO, read("mask.png"), layout=PHOTO[::-4, ::4]).image)
    assert not np.array_equal(read("out.png"), inpaint(PHOTO, read("mask.png")).image)


def test_scratches_are_found_only_when_named(texsynth):
    scan = flaws.noisy(np.full((200, 200), 90), 2)
    cover = flaws.plant_fibres(scan, ([100], [100]), 240, lengths=(150, 150))
    Image.fromarray(scan.astype(np.uint8)).save("scan.png")
    assert "no defects" in texsynth("find-defects scan.png -o found.png")[0]
    assert "1 scratch" in texsynth("inpaint scan.png --mask-from scratches -o clean.png")[0]
    assert np.abs(read("clean.png")[cover > 0] - 90.0).max() < 30
