import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import texsynth as library
from pictures import ball, clouds
from texsynth.cli.main import main

IMAGE, MASK = np.uint16(clouds((128, 128)) * 4000), ball((128, 128), (60, 70), 6)


@pytest.fixture(autouse=True)
def a_scan_and_its_dust(in_a_folder_with_a_photo_and_a_mask):
    tifffile.imwrite("scan.tif", IMAGE)
    Image.fromarray(MASK).save("dust.png")


def test_it_prints_and_writes_the_librarys_figures(capsys):
    line = "validate scan.tif --mask dust.png --seed 3 --grow 1 --trials 4 -o check.json"
    assert main(line.split()) == 0
    expected, record = (
        library.validate(IMAGE, MASK, rng=3, grow=1, trials=4),
        json.loads(Path("check.json").read_text()),
    )
    assert capsys.readouterr().out == f"{expected}\n"
    assert record["figures"]["bias"] == {"value": [expected.bias], "standard_error": [expected.uncertainty["bias"]]}
    assert (record["format"], record["format_version"]) == ("texsynth validation", 1)


@pytest.mark.parametrize("flags", ["", "--labels"])
def test_the_picture_marks_errors_in_its_third_column(texsynth, flags):
    tifffile.imwrite("scan.tif", IMAGE // 1000 if flags else IMAGE)
    texsynth(f"validate scan.tif --mask dust.png --picture trials.png {flags}")
    errors = np.asarray(Image.open("trials.png"), int)[30:, 500:]
    assert np.abs(errors[..., 0] - errors[..., 2]).max() > 50


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--picture dust.png", "also an input. Choose another name."),
        ("--lesions -o check.json", "--lesions cannot be checked"),
        ("-o filled.tif", "must end in .json"),
        ("--picture trials.txt", "a picture's name"),
        ("-o nowhere/check.json", "no folder"),
        ("--grow 45 -o check.json", "too little intact data"),
    ],
)
def test_a_refusal_writes_nothing(texsynth, flags, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in texsynth(f"validate scan.tif --mask dust.png --quality fast {flags}", status=1)[0]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_it_says_once_how_a_series_is_filled(texsynth):
    tifffile.imwrite("scan.tif", np.stack([IMAGE, IMAGE + 1]), imagej=True, metadata={"axes": "TYX"})
    lines = texsynth("validate scan.tif --mask dust.png --quality fast --trials 3")
    (said,) = (line for line in lines if "--time-axis" in line)
    assert "taken from other frames" in said


def test_the_picture_shows_one_of_many_specks_up_close_in_the_channel_that_was_filled(texsynth):
    bands = np.float32(np.random.default_rng(0).normal(100, 5, (2, 160, 160)))
    bands[1, 4::8, 4::8] = np.nan
    tifffile.imwrite("bands.tif", bands, imagej=True, metadata={"axes": "CYX"})
    texsynth("validate bands.tif --mask-from nan --trials 3 --picture trials.png")
    errors = np.array(Image.open("trials.png"))[30:260, -240:-10].astype(int)
    assert np.ptp(errors, axis=-1).max() > 50
    assert 0 < ndimage.label(errors[..., 1] != 215)[1] < 60
