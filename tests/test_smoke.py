"""Each method of each job once, from the command line. `make lowest` runs this, and tests/files, on old libraries."""

from importlib.util import find_spec

import numpy as np
import pytest
import tifffile
from PIL import Image

import texsynth
from pictures import ball, rms
from texsynth.catalog import METHODS
from texsynth.cli.main import main

ROWS, COLUMNS = np.indices((64, 64))
WAVES = 128 + 50 * np.sin(ROWS * np.pi / 8) + 50 * np.sin(COLUMNS * np.pi / 8)  # they repeat every 16 pixels
TRUTH = np.dstack([WAVES, WAVES * 0.8, 255 - WAVES]).astype(np.uint8)
HOLE = ball((64, 64), (30, 34), 6)
DAMAGED = np.where(HOLE[..., None], np.uint8(0), TRUTH)
CLOSE = TRUTH.std(axis=(0, 1)).min() / 2
COMMANDS = {  # and the result's sides
    "inpaint": ("inpaint damaged.png --mask hole.png", 64),
    "extend": ("extend truth.png --margin 8", 80),
    "make_tileable": ("make-tileable truth.png", 64),
    "synthesize": ("synthesize truth.png --size 96x96", 96),
    "upscale": ("upscale small.png --factor 2 --source truth.png", 64),
    "transfer": ("transfer truth.png --source truth.png", 64),
}


@pytest.fixture(autouse=True)
def pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in {"truth": TRUTH, "damaged": DAMAGED, "hole": HOLE}.items():
        Image.fromarray(pixels).save(f"{name}.png")
    Image.fromarray(TRUTH).resize((32, 32), Image.Resampling.BICUBIC).save("small.png")


def run(line):
    assert main([*line.split(), "-o", "out.npy"]) == 0
    return np.load("out.npy")


# The jobs that share the methods of `inpaint` run their default alone.
@pytest.mark.parametrize(
    ("job", "method"),
    [
        (job, method.name)
        for job, methods in METHODS.items()
        for method in (list(methods)[:1] if job in ("extend", "make_tileable") else methods)
    ],
)
def test_every_method_of_every_job(job, method):
    if method == "deep" and not find_spec("torch"):
        pytest.skip("needs PyTorch")
    if method == "deep":
        try:
            texsynth.upscale(TRUTH[:32, :32], 2, method=texsynth.Deep(steps=1))
        except texsynth.TexsynthError as error:
            if "Cannot download" not in str(error):
                raise
            pytest.skip(f"The hub does not serve the weights here. {error}")
    line, side = COMMANDS[job]
    result = run(f"{line} --method {method} --quality fast")
    assert result.shape == (side, side, 3)
    assert result.dtype == np.uint8
    if job == "inpaint":
        assert rms(result[HOLE], TRUTH[HOLE]) < CLOSE
    elif job in ("upscale", "transfer"):
        assert rms(result, TRUTH) < CLOSE
    else:
        assert np.allclose(result.std(axis=(0, 1)), TRUTH.std(axis=(0, 1)), rtol=0.25)


def test_finding_defects():
    frame = np.random.default_rng(0).poisson(900, (64, 64)).astype(np.uint16)
    frame[20, 40] = 60_000
    assert np.argwhere(texsynth.find_defects(frame, kinds="pixels")).tolist() == [[20, 40]]


@pytest.mark.parametrize("job", ["inpaint {} --mask hole.png", "upscale {} --factor 2"], ids=["inpaint", "upscale"])
def test_chunks_give_the_pixels_of_the_whole(job):
    tifffile.imwrite("tiled.tif", DAMAGED, tile=(32, 32), compression="zlib")
    assert main([*job.format("tiled.tif").split(), "--chunked", "-o", "chunks.ome.zarr"]) == 0
    whole = run(job.format("damaged.png"))
    Image.new("1", whole.shape[:2]).save("nothing.png")
    chunked = run("inpaint chunks.ome.zarr --mask nothing.png")
    assert np.array_equal(np.moveaxis(chunked, chunked.shape.index(3), -1), whole)


def test_a_copy_map_is_saved_and_replayed():
    filled = run("inpaint damaged.png --mask hole.png --no-blend --copy-map map.npz")
    assert np.array_equal(run("replay map.npz damaged.png"), filled)
