"""Pictures that a plain, faithful enlargement spoils: JPEGs, and linear light with lamps in it."""

import io
import logging

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

import texsynth
from flaws import as_jpeg
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.examples.jpeg import Compression
from upscaling.scenes import faithfulness, lanczos, psnr, resized

BUSY = resized(data.gravel(), 1 / 3)


def steps_found_in(picture):
    """In 8-bit levels."""
    pixels = np.atleast_3d(picture)
    encoding = Encoding.fit([pixels], "rgb" if picture.ndim == 3 else "independent")
    found = Compression.found_in([pixels], encoding)
    return found and found.steps * encoding.scale.span[0] * (1 if picture.dtype == np.uint8 else 255)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(15, 85), st.integers(0, 7), st.integers(0, 7), st.booleans())
def test_the_files_own_table_is_read_from_its_pixels_even_after_a_crop(quality, top, left, as_float):
    file = io.BytesIO()
    Image.fromarray(BUSY).save(file, "JPEG", quality=quality)
    opened = Image.open(file)
    table, pixels = np.reshape(opened.quantization[0], (8, 8)), np.array(opened)[top:, left:]
    found = steps_found_in(pixels / 255 if as_float else pixels)
    assert found[1:4, :4] == pytest.approx(table[1:4, :4], rel=0.1)


def lettering():
    page = Image.new("L", (160, 160), 255)
    ImageDraw.Draw(page).text((3, 3), "Texture synthesis\n" * 9, fill=0, font_size=14)
    return np.array(page)


@pytest.mark.parametrize(
    "picture",
    [
        BUSY,
        resized(data.astronaut(), 1 / 4),
        lettering(),
        np.tile(BUSY[:8, :8], (12, 12)),
        np.kron(BUSY[:40, :40] // 64 * 85, np.ones((4, 4), np.uint8)),
        np.full((40, 40), 9, np.uint8),
    ],
    ids=["texture", "photograph", "lettering", "pattern", "pixel art", "flat"],
)
def test_what_was_never_a_jpeg_is_not_taken_for_one(picture):
    assert steps_found_in(picture) is None


@pytest.mark.parametrize("name", ["astronaut", "camera"])
def test_a_jpeg_comes_out_nearer_the_truth_than_by_lanczos(name, caplog):
    truth = getattr(data, name)()[:384, 64:448]
    small = as_jpeg(resized(truth, 1 / 3), 60)
    with caplog.at_level(logging.WARNING, "texsynth"):
        large = texsynth.upscale(small, 3).image
    assert psnr(large, truth) > psnr(lanczos(small, 3), truth) + 0.4
    assert "saved as a JPEG" in caplog.text


def test_a_noise_of_zero_keeps_a_jpeg_as_it_is():
    small = as_jpeg(BUSY[:96, :96], 40)
    kept = texsynth.upscale(small, 2, method=texsynth.Examples(noise=0), quality="fast").image
    assert faithfulness(kept, small) > 45


def test_a_lazy_jpeg_gives_the_same_bits():
    small = as_jpeg(BUSY[:96, :96], 40)
    lazy = texsynth.upscale(da.from_array(small, 40), 2, quality="fast").image
    assert np.array_equal(lazy.compute(), texsynth.upscale(small, 2, quality="fast").image)


def night(brightness, colour):
    """A soft lamp and a hard one."""
    y, x = np.indices((48, 64))
    lamps = np.exp(-((y - 20.3) ** 2 + (x - 14.6) ** 2) / 1.3) + (np.hypot(y - 26, x - 44) < 7)
    ground = 0.1 + 0.002 * np.random.default_rng(0).normal(size=(48, 64, len(colour)))
    return (ground + brightness * lamps[..., None] * colour).astype(np.float32).squeeze()


@pytest.mark.parametrize("factor", [2, 2.5, (2, 1), (1, 2.5)])
@pytest.mark.parametrize(
    ("brightness", "colour"), [(3, (1, 0.7, 0.4)), (200, (1, 0.1, 0)), (50_000, (1, 1, 1)), (200, (1,))]
)
def test_lamps_get_no_halo_and_keep_their_light(brightness, colour, factor):
    scene = night(brightness, colour)
    large = texsynth.upscale(scene, factor, quality="fast").image
    around = ndimage.zoom(ndimage.maximum_filter(np.atleast_3d(scene).max(axis=2), 3) < 0.11, factor, order=0)
    assert large.min() > 0.06
    assert np.abs(large[around] - 0.1).max() < 0.05
    assert large.mean(dtype=float) == pytest.approx(scene.mean(dtype=float), rel=0.01)
