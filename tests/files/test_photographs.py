"""PNG, JPEG and WebP, read back by another library than the one that wrote them."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from PIL import Image, ImageOps, IptcImagePlugin, PngImagePlugin

from files.samples import BOX, PROFILE, camera_exif, enlarge, retouched, round_trip, texture
from pictures import rms
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.picture import Picture


def opencv(path):
    array = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return array[..., [2, 1, 0, 3][: array.shape[-1]]] if array.ndim == 3 else array


def pillow(path):
    return Image.open(io.BytesIO(Path(path).read_bytes()))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(48, 64), (48, 64, 3), (48, 64, 4)])
def test_png_keeps_its_depth(shape, dtype):
    cv2.imwrite("in.png", texture(shape, dtype))
    round_trip(Path("in.png"), Path("out.png"))
    assert opencv("out.png").dtype == dtype
    assert np.array_equal(opencv("out.png"), retouched(opencv("in.png")))


@pytest.mark.parametrize("mode", ["1", "LA"])
def test_png_keeps_its_mode(mode):
    Image.fromarray(texture((48, 64, 4))).convert(mode).save("in.png")
    round_trip(Path("in.png"), Path("out.png"))
    assert pillow("out.png").mode == mode
    assert np.array_equal(opencv("out.png"), retouched(opencv("in.png")))


@pytest.mark.parametrize("transparency", [None, bytes([0, 128])])
def test_png_keeps_its_palette_and_the_indices_of_twin_colours(transparency):
    indices = texture((48, 64)) // 52
    image = Image.fromarray(indices)
    image.putpalette([9, 9, 9, 200, 0, 0, 0, 99, 0, 0, 99, 0, 1, 2, 3])
    image.save("in.png", transparency=transparency)
    round_trip(Path("in.png"), Path("out.png"))
    assert np.array_equal(opencv("out.png"), retouched(opencv("in.png")))
    written = np.array(pillow("out.png"))
    written[BOX] = indices[BOX]
    assert np.array_equal(written, indices)


def test_colours_outside_the_palette_give_full_colour():
    Image.fromarray(texture()).quantize(8).save("in.png")
    formats.write(replace(formats.read(Path("in.png")), pixels=texture()), Path("out.png"))
    assert np.array_equal(opencv("out.png"), texture())


def test_png_keeps_its_text_and_gamma():
    notes = PngImagePlugin.PngInfo()
    notes.add_itxt("Title", "桜", zip=True)
    notes.add(b"gAMA", struct.pack(">I", 45455))
    Image.fromarray(texture()).save("in.png", pnginfo=notes)
    round_trip(Path("in.png"), Path("out.png"))
    assert pillow("out.png").info == {"Title": "桜", "gamma": 0.45455}


@pytest.mark.parametrize("target", ["png", "jpg", "webp", "tif"])
@pytest.mark.parametrize("source", ["png", "jpg", "webp", "tif"])
def test_profile_exif_and_resolution_survive_every_conversion(source, target):
    Image.fromarray(texture()).save(f"in.{source}", icc_profile=PROFILE, exif=camera_exif().tobytes(), dpi=(300, 300))
    round_trip(Path(f"in.{source}"), Path(f"out.{target}"))
    written = pillow(f"out.{target}")
    exif = written.getexif()
    assert written.info["icc_profile"] == PROFILE
    assert exif[272] == "Model 7"
    assert exif.get_ifd(34665)[36867] == "2020:01:02 03:04:05"
    assert exif.get_ifd(34853)[2] == (51, 30, 0)
    assert float(written.info.get("dpi", [exif.get(282)])[0]) == pytest.approx(300, abs=0.01)


@pytest.mark.parametrize("extension", ["png", "jpg", "webp", "tif"])
def test_upscaling_keeps_the_printed_size(extension):
    Image.fromarray(texture()).save(f"in.{extension}", exif=camera_exif().tobytes(), dpi=(300, 300))
    enlarge(Path(f"in.{extension}"), Path(f"out.{extension}"))
    written = pillow(f"out.{extension}")
    assert float(written.info.get("dpi", [600])[0]) == pytest.approx(600, abs=0.03)
    assert written.getexif()[282] == 600
    assert written.getexif().get_ifd(34665)[40962] == 128


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("source", "target"), [("jpg", "png"), ("png", "png"), ("webp", "webp"), ("jpg", "tif")])
def test_pixels_are_read_and_shown_upright(source, target, orientation):
    Image.fromarray(texture()).save(f"in.{source}", exif=camera_exif(orientation))
    shown = np.asarray(ImageOps.exif_transpose(pillow(f"in.{source}")))
    assert np.array_equal(round_trip(Path(f"in.{source}"), Path(f"out.{target}")).pixels, shown)
    assert pillow(f"out.{target}").getexif().get(274, 1) == (orientation if source == target else 1)
    assert np.array_equal(ImageOps.exif_transpose(pillow(f"out.{target}")), retouched(shown))


def test_the_thumbnail_of_the_original_is_erased():
    thumbnail = b"\xff\xd8 what was removed \xff\xd9"
    first = struct.pack("<HHHIII", 1, 274, 3, 1, 1, 26)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail), 0)
    Image.fromarray(texture()).save("in.jpg", exif=b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail)
    round_trip(Path("in.jpg"), Path("out.jpg"))
    assert thumbnail not in Path("out.jpg").read_bytes()
    assert dict(pillow("out.jpg").getexif()) == {274: 1}


def jpeg_kinds():
    rgb, flags = texture((101, 123, 3)), cv2.IMWRITE_JPEG_SAMPLING_FACTOR
    for name, mode, options in [
        ("420", "RGB", {}),
        ("444 optimised", "RGB", {"subsampling": 0, "optimize": True, "quality": 100}),
        ("422 progressive", "RGB", {"subsampling": 1, "progressive": True, "quality": 92}),
        ("progressive with restarts", "RGB", {"progressive": True, "restart_marker_blocks": 3}),
        ("restarts", "RGB", {"restart_marker_rows": 1}),
        ("rgb", "RGB", {"keep_rgb": True}),
        ("grey", "L", {"subsampling": 2}),
        ("cmyk", "CMYK", {}),
    ]:
        encoded = io.BytesIO()
        Image.fromarray(rgb).convert(mode).save(encoded, "JPEG", **{"quality": 90} | options)
        yield pytest.param(encoded.getvalue(), id=name)
    for name in ("440", "411"):
        yield pytest.param(
            cv2.imencode(".jpg", rgb, [flags, getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{name}")])[1], id=name
        )
    inks = texture((101, 123, 4))
    yield pytest.param(imagecodecs.jpeg8_encode(inks, 95, colorspace="CMYK", outcolorspace="YCCK"), id="ycck")


@pytest.mark.parametrize("data", list(jpeg_kinds()))
def test_jpeg_changes_only_the_blocks_that_were_retouched(data, caplog):
    Path("in.jpg").write_bytes(data)
    picture = formats.read(Path("in.jpg"))
    pixels = picture.pixels.copy()
    pixels[BOX] = (40, 200, 90, 10)[: pixels.shape[2]] if pixels.ndim == 3 else 40
    formats.write(replace(picture, pixels=pixels), Path("out.jpg"))
    changed = np.atleast_3d(opencv("in.jpg") != opencv("out.jpg")).any(axis=-1)
    assert not changed[33:].any()
    assert not changed[:, 33:].any()
    assert rms(np.asarray(pillow("out.jpg"))[12:18, 21:27], pixels[12:18, 21:27]) < 12
    assert pillow("out.jpg").mode == pillow("in.jpg").mode
    assert not caplog.text


@given(st.integers(1, 50), st.integers(1, 50), st.integers(1, 100), st.integers(0, 2), st.booleans())
def test_an_unchanged_jpeg_of_noise_keeps_every_pixel(height, width, quality, subsampling, progressive):
    noise = np.random.default_rng(quality).integers(0, 256, (height, width, 3), np.uint8)
    Image.fromarray(noise).save("in.jpg", quality=quality, subsampling=subsampling, progressive=progressive)
    formats.write(formats.read(Path("in.jpg")), Path("out.jpg"))
    assert np.array_equal(opencv("out.jpg"), opencv("in.jpg"))


def test_a_turned_jpeg_stays_turned_with_its_captions():
    iptc = b"\x1c\x02\x78\x00\x04Wall"
    segment = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(iptc)) + iptc + b"\0"
    extra = b"\xff\xed" + struct.pack(">H", len(segment) + 2) + segment
    Image.fromarray(texture()).save("in.jpg", exif=camera_exif(6), extra=extra, xmp=b"<x/>", comment="Hello")
    picture = round_trip(Path("in.jpg"), Path("out.jpg"))
    shown = cv2.imread("out.jpg")[..., ::-1]
    assert np.array_equal(shown[34:], picture.pixels[34:])
    assert rms(shown[BOX], retouched(picture.pixels)[BOX]) < rms(shown[BOX], picture.pixels[BOX]) / 2
    written = pillow("out.jpg")
    assert (written.size, written.info["xmp"], written.info["comment"]) == ((64, 48), b"<x/>", b"Hello")
    assert IptcImagePlugin.getiptcinfo(written) == {(2, 120): b"Wall"}


@pytest.mark.parametrize("lossless", [True, False])
@pytest.mark.parametrize("channels", [3, 4])
def test_webp_loses_nothing_more(channels, lossless):
    Image.fromarray(texture((48, 64, channels))).save("in.webp", lossless=lossless)
    assert round_trip(Path("in.webp"), Path("out.webp")).lossy is not lossless
    assert np.array_equal(opencv("out.webp"), retouched(opencv("in.webp")))


@pytest.mark.parametrize(
    ("pixels", "name", "warning", "expected"),
    [
        (np.full((9, 9, 3), 257 * 40, np.uint16), "out.webp", "depth is lost", 40),
        (np.full((9, 9), 0.25, np.float32), "out.png", "depth is lost", 16384),
        (np.array([[-1000, 3000]], np.int16), "out.png", "-1000 to 3000 became 0 to 65535", [0, 65535]),
        (np.full((9, 9, 4), (0, 0, 0, 51), np.uint8), "out.jpg", "no alpha", 204),
        (np.full((9, 9, 3), 70, np.uint8), "out.jpg", "lossy", 70),
    ],
)
def test_losses_are_told(pixels, name, warning, expected, caplog):
    formats.write(Picture.flat(pixels), Path(name))
    assert warning in caplog.text
    assert (opencv(name) == expected).all()


def test_cmyk_becomes_rgb_where_it_must(caplog):
    Image.new("CMYK", (64, 48), (255, 0, 0, 0)).save("in.jpg")
    assert round_trip(Path("in.jpg"), Path("out.png")).channels == "independent"
    assert "CMYK" in caplog.text
    assert (opencv("out.png") == (0, 255, 255)).all()


def test_a_stack_is_refused_by_a_flat_format():
    with pytest.raises(TexsynthError, match="PNG holds one flat picture, but this is 6×5×4"):
        formats.write(Picture.of(np.zeros((4, 5, 6), np.uint8), "ZYX"), Path("out.png"))


@pytest.mark.parametrize("name", ["scan.png", "scan.jpg"])
def test_a_200_megapixel_scan_opens(name):
    scan = np.zeros((12_500, 16_000), np.uint8)
    scan[-8:, -8:] = 255
    cv2.imwrite(name, scan)
    pixels = formats.read(Path(name)).pixels
    assert pixels.shape == scan.shape
    assert pixels[-1, -1] == 255


def test_exif_that_gimp_wrote_as_text_is_kept():
    block, notes = camera_exif().tobytes(), PngImagePlugin.PngInfo()
    notes.add_text("Raw profile type exif", f"\nexif\n{len(block)}\n{block.hex()}\n", zip=True)
    Image.fromarray(texture()).save("in.png", pnginfo=notes)
    round_trip(Path("in.png"), Path("out.jpg"))
    assert pillow("out.jpg").getexif()[272] == "Model 7"


@given(st.booleans(), st.lists(st.tuples(st.integers(1, 800), st.integers(0, 254)), min_size=1, max_size=4))
def test_a_damaged_jpeg_that_still_opens_is_written_as_it_looks(progressive, damage):
    Image.fromarray(texture()).save("in.jpg", quality=90, progressive=progressive)
    data = bytearray(Path("in.jpg").read_bytes())
    for from_end, value in damage:
        data[-2 - from_end] = value
    Path("in.jpg").write_bytes(data)
    try:
        picture = formats.read(Path("in.jpg"))
    except TexsynthError:
        reject()
    formats.write(picture, Path("out.jpg"))
    assert rms(np.asarray(pillow("out.jpg")), picture.pixels) < 8
