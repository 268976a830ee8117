import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from pictures import ball, rms
from recovery.scenes import drift, filmed, landscape, shot_of, specimen
from texsynth import CopyMap, inpaint

DUST = ball((72, 72), (36, 36), 5)
MOVIE = filmed(drift(4, (3, -5)))


@pytest.fixture
def movie():
    tifffile.imwrite("movie.tif", MOVIE, imagej=True, metadata={"axes": "TYX"})
    Image.fromarray(DUST).save("dust.png")


def test_a_file_with_a_time_axis_is_a_series_and_says_so(texsynth, movie):
    said = " ".join(texsynth("inpaint movie.tif --mask dust.png --provenance --copy-map map.npz -o out.tif"))
    expected = inpaint(MOVIE, DUST, time_axis=0)
    assert "movie.tif has a time axis" in said
    assert f"{expected.recovered.sum()} were recovered from other frames" in said
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected.image)
    np.testing.assert_array_equal(CopyMap.load("map.npz").recovered, expected.recovered)
    record = json.loads(Path("out.tif.texsynth.json").read_text())
    assert record["settings"]["recovered"] == expected.settings["recovered"]


@pytest.mark.parametrize("flag", ["--spatial-dims 2", "--time-axis none"])
def test_frames_can_still_be_filled_one_by_one(texsynth, movie, flag):
    texsynth(f"inpaint movie.tif --mask dust.png {flag} -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), inpaint(MOVIE, DUST, spatial_dims=2).image)


@pytest.mark.parametrize("axis", ["0", "z", "T"])
def test_a_stack_is_a_series_only_if_it_is_said_to_be(texsynth, movie, axis):
    tifffile.imwrite("stack.tif", MOVIE, imagej=True, metadata={"axes": "ZYX"})
    texsynth(f"inpaint stack.tif --mask dust.png --time-axis {axis} -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), inpaint(MOVIE, DUST, time_axis=0).image)


@pytest.mark.parametrize("axis", ["1", "7", "X", "soon"])
def test_an_axis_that_cannot_be_time_is_refused(texsynth, movie, axis):
    *_, line = texsynth(f"inpaint movie.tif --mask dust.png --time-axis {axis} -o out.tif", status=1)
    assert "has the axes TYX" in line


def test_settings_of_format_2_run_as_a_series(texsynth):
    shutil.copytree(Path(__file__).parent / "settings_2", "saved")
    texsynth("rerun saved/out.tif.texsynth.json -o again.tif")
    expected = inpaint(tifffile.imread("saved/movie.tif"), np.array(Image.open("saved/dust.png")), time_axis=0)
    np.testing.assert_array_equal(tifffile.imread("again.tif"), expected.image)


def test_settings_of_format_1_still_fill_each_frame_by_itself(texsynth, movie):
    texsynth("inpaint movie.tif --mask dust.png --provenance -o out.tif")
    settings = Path("out.tif.texsynth.json")
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"format_version": 1}))
    texsynth(f"rerun {settings} -o again.tif")
    np.testing.assert_array_equal(tifffile.imread("again.tif"), inpaint(MOVIE, DUST, spatial_dims=2).image)


def test_a_second_shot(texsynth):
    photo, hole = landscape(), ball((240, 300), (120, 150), 20)
    for name, pixels in {"a": photo * ~hole[..., None], "b": shot_of(photo), "hole": hole}.items():
        Image.fromarray(pixels).save(f"{name}.png")
    texsynth("inpaint a.png --mask hole.png --same-scene b.png --provenance -o out.png")
    assert rms(np.array(Image.open("out.png"))[hole], photo[hole]) < 1.5
    texsynth("rerun out.png.texsynth.json -o again.png")
    np.testing.assert_array_equal(Image.open("again.png"), Image.open("out.png"))


@pytest.mark.parametrize("flags", ["", "--chunked"])
def test_a_void_in_one_band_leaves_the_others(texsynth, flags):
    truth = np.float32([specimen((96, 96)) * gain for gain in (1, 2, 3, 4, 5)])
    bands = truth.copy()
    bands[3, 30:60, 30:60] = -9999
    layout = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None, "tile": (32, 32)}
    tifffile.imwrite("bands.tif", bands, **layout, extratags=[(42113, "s", 0, "-9999")])
    texsynth(f"inpaint bands.tif --mask-from nan {flags} -o out.tif")
    result = tifffile.imread("out.tif")
    np.testing.assert_array_equal(result[bands > 0], truth[bands > 0])
    np.testing.assert_allclose(result, truth, atol=1)


def test_a_void_in_one_scan_leaves_the_other(texsynth):
    first, second = (np.float32(specimen((96, 96)) * gain) for gain in (1, 2))
    tifffile.imwrite("first.tif", np.where(ball((96, 96), (48, 48), 9), np.nan, first))
    tifffile.imwrite("second.tif", second)
    texsynth("inpaint first.tif --with second.tif --mask-from nan -o out/")
    np.testing.assert_array_equal(tifffile.imread("out/second.tif"), second)
    np.testing.assert_allclose(tifffile.imread("out/first.tif"), first, atol=1)


@pytest.fixture
def two_segmentations():
    maps = np.float32([np.digitize(specimen((96, 96), seed), (140, 160)) for seed in (0, 1)])
    maps[1, 40:56, 40:56] = np.nan
    tifffile.imwrite("maps.tif", maps, imagej=True, metadata={"axes": "CYX"})
    return maps


def test_a_void_in_one_channel_of_labels_leaves_the_other(texsynth, two_segmentations):
    texsynth("inpaint maps.tif --mask-from nan --labels --quality fast -o out.tif")
    result, measured = tifffile.imread("out.tif"), ~np.isnan(two_segmentations)
    np.testing.assert_array_equal(result[measured], two_segmentations[measured])
    assert set(np.unique(result)) == {0, 1, 2}


def test_replacing_all_that_was_measured_is_refused(texsynth, two_segmentations):
    *_, line = texsynth("inpaint maps.tif --mask-from nan --invert-mask -o out.tif", status=1)
    assert "would replace every measured pixel" in line


def test_a_hot_pixel_in_one_channel_leaves_the_others(texsynth):
    channels = np.random.default_rng(0).poisson(500, (2, 96, 96)).astype(np.uint16)
    channels[1, 40, 50] = 9000
    tifffile.imwrite("cells.tif", channels, imagej=True, metadata={"axes": "CYX"})
    texsynth("inpaint cells.tif --mask-from pixels -o out.tif")
    assert np.argwhere(tifffile.imread("out.tif") != channels).tolist() == [[1, 40, 50]]


def test_validate_says_only_that_it_takes_from_other_frames(texsynth, movie):
    said = texsynth("validate movie.tif --mask dust.png --trials 3 --quality fast -o check.json")
    (line,) = (line for line in said if "--time-axis" in line)
    assert "taken from other frames" in line
    assert json.loads(Path("check.json").read_text())["settings"]["arguments"]["time_axis"] == 0
