"""Premultiplied colour, and alpha that holds data."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image
from skimage import data

from texsynth.core.values import opaque, to_dtype
from texsynth.files import formats
from texsynth.files.picture import Picture
from texsynth.files.premultiplied import premultiplied, straightened

Y, X = np.indices((64, 64))
HOLE = (abs(Y - 32) < 6) & (abs(X - 52) < 6)  # across the disc's edge


def disc(dtype):
    cover = np.clip(20 - np.hypot(Y - 32, X - 32), 0, 1)[..., None]
    colour = np.random.default_rng(0).uniform(0.7, 0.8, (64, 64, 3))
    return to_dtype(np.dstack([colour * cover, cover]) * opaque(np.dtype(dtype)), np.dtype(dtype))


def write(name, pixels):
    if name.endswith("exr"):
        pytest.importorskip("OpenEXR")
    formats.write(Picture.flat(pixels, premultiplied=True), Path(name))


FILES = [("a.exr", "f4"), ("a.exr", "f2"), ("a.tif", "u1"), ("a.tif", "f4")]


@pytest.mark.parametrize(("name", "dtype"), FILES)
@pytest.mark.parametrize("command", ["upscale {} --factor 2 --quality fast", "inpaint {} --mask hole.npy"])
def test_a_transparent_background_stays_dark(texsynth, name, dtype, command):
    write(name, disc(dtype))
    np.save("hole.npy", HOLE)
    texsynth(f"{command.format(name)} -o out-{name}")
    made = formats.read(Path(f"out-{name}"))
    assert made.premultiplied
    assert made.pixels.dtype == dtype
    assert (made.pixels[..., :3] <= made.pixels[..., 3:]).all()
    if command.startswith("inpaint"):
        assert np.array_equal(made.pixels[~HOLE], disc(dtype)[~HOLE])


def test_a_tiled_tiff_gives_the_same_in_chunks(texsynth):
    tifffile.imwrite("a.tif", disc("u2"), tile=(32, 32), photometric="rgb", extrasamples=["assocalpha"])
    texsynth("upscale a.tif --factor 2 --quality fast -o whole.tif")
    texsynth("upscale a.tif --factor 2 --quality fast --chunked -o chunked.tif")
    assert np.array_equal(tifffile.imread("chunked.tif"), tifffile.imread("whole.tif"))


def test_a_glow_that_hides_nothing_is_kept(texsynth):
    pixels = disc("f4")
    pixels[:8, :, 0] = 0.5
    write("a.tif", pixels)
    said = texsynth("upscale a.tif --factor 2 --quality fast -o out.tif")
    assert "light where it is transparent" in said[0]
    assert tifffile.imread("out.tif")[:10, :, 0].mean() == pytest.approx(0.5, abs=0.02)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(["u1", "u2", "f2", "f4"]).map(np.dtype), st.integers(0, 99))
@example(np.dtype("u2"), 89)
def test_straightening_is_undone_to_the_bit(dtype, seed):
    shares = np.random.default_rng(seed).random((30, 30, 4)) ** 4
    pixels = to_dtype(np.dstack([shares[..., :3] * shares[..., 3:], shares[..., 3]]) * opaque(dtype), dtype)
    straight = straightened(Picture.flat(pixels, premultiplied=True))
    assert np.array_equal(premultiplied(straight, dtype).pixels, pixels)


@pytest.mark.parametrize("name", ["out.png", "out.webp", "out.tif"])
def test_alpha_that_holds_data_spares_the_colours(texsynth, name):
    pixels = np.dstack([data.chelsea()[60:124, 120:184], np.where(X < 32, 0, 200).astype(np.uint8)])
    Image.fromarray(pixels).save("in.png")
    assert "--axes YXC" in texsynth("upscale in.png --factor 2 --quality fast -o plain.png")[0]
    texsynth(f"upscale in.png --factor 2 --quality fast --axes YXC -o {name}")
    reduced = formats.read(Path(name)).pixels.reshape(64, 2, 64, 2, 4).mean(axis=(1, 3))
    assert np.abs(reduced - pixels).mean(axis=(0, 1)).max() < 2
