"""Premultiplied colour, and what the engine does to a photograph without being asked."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from texsynth.core.values import opaque, to_dtype
from texsynth.files import formats
from texsynth.files.picture import Picture

PLUGIN = "napari-texsynth"
Y, X = np.indices((64, 64))
HOLE = (abs(Y - 32) < 6) & (abs(X - 52) < 6)  # across the disc's edge


def disc(dtype):
    cover = np.clip(20 - np.hypot(Y - 32, X - 32), 0, 1)[..., None]
    colour = np.random.default_rng(0).uniform(0.7, 0.8, (64, 64, 3))
    return to_dtype(np.dstack([colour * cover, cover]) * opaque(np.dtype(dtype)), np.dtype(dtype))


def opened(viewer, path, pixels):
    if path.suffix == ".exr":
        pytest.importorskip("OpenEXR")
    formats.write(Picture.flat(pixels, premultiplied=True), path)
    return viewer.open(str(path), plugin=PLUGIN)[0]


def saved_result(user, path):
    user.run()
    user.widget.save(path)
    user.wait()
    return formats.read(path)


@pytest.mark.parametrize(("name", "dtype"), [("a.exr", "f4"), ("a.exr", "f2"), ("a.tif", "u1")])
@pytest.mark.parametrize("widget", ["Upscale", "Inpaint"])
def test_a_transparent_background_stays_dark(viewer, user, tmp_path, name, dtype, widget):
    opened(viewer, tmp_path / name, disc(dtype))
    if widget == "Inpaint":
        viewer.add_labels(HOLE.astype(np.uint8), name="mask")
    user.open(widget)
    made = saved_result(user, tmp_path / f"out-{name}")
    assert made.premultiplied
    assert made.pixels.dtype == dtype
    assert (made.pixels[..., :3] <= made.pixels[..., 3:]).all()
    if widget == "Inpaint":
        assert np.array_equal(made.pixels[~HOLE], disc(dtype)[~HOLE])


def test_a_premultiplied_pyramid_is_shown_straight_and_saved_to_the_bit(viewer, tmp_path):
    layout = {"tile": (16, 16), "photometric": "rgb", "extrasamples": ["assocalpha"]}
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(disc("u2"), subifds=1, **layout)
        file.write(disc("u2")[::2, ::2], subfiletype=1, **layout)
    (layer,) = viewer.open(str(tmp_path / "a.tif"), plugin=PLUGIN)
    for level in map(np.asarray, layer.data):
        assert level[level[..., 3] > 1000, :3].min() > 0.69 * 65535
    layer.save(str(tmp_path / "b.tif"), plugin=PLUGIN)
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), disc("u2"))


def test_a_glow_that_hides_nothing_is_kept(viewer, user, tmp_path):
    pixels = disc("f4")
    pixels[:8, :, 0] = 0.5
    opened(viewer, tmp_path / "a.tif", pixels)
    user.open("Upscale")
    made = saved_result(user, tmp_path / "out.tif")
    assert made.premultiplied
    assert made.pixels[:10, :, 0].mean() == pytest.approx(0.5, abs=0.02)
    assert made.pixels[-10:, :, 0].max() == 0


def test_evened_light_is_announced(viewer, user):
    viewer.add_image((data.gravel()[:200, :200] * np.linspace(0.5, 1.0, 200)).astype(np.uint8))
    user.open("Synthesize")
    user.run()
    assert "its light is evened out. To keep it, set “keep lighting”." in user.status


def test_a_smoothed_jpeg_is_announced(viewer, user):
    Image.fromarray(data.astronaut()[:128, 160:288]).save(file := io.BytesIO(), "JPEG", quality=60)
    viewer.add_image(np.array(Image.open(file)), rgb=True)
    user.open("Upscale")
    user.run()
    assert "its blocks are smoothed" in user.status
