"""Deep and rare kinds of picture, and files that are refused."""

import gzip
import struct
from pathlib import Path

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

from files.samples import camera_exif, ct_slice, enlarge, retouched, round_trip, texture
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.picture import Picture

DEEP = texture(dtype=np.uint16)
VOLUME = texture((9, 48, 64), np.float32)


@pytest.mark.parametrize(
    ("name", "encode", "lost_bits"),
    [
        ("a.ppm", lambda: b"P6\n# remark\n64 48\n65535\n" + DEEP.astype(">u2").tobytes(), 0),
        ("a.ppm", lambda: b"P3 64 48 1023 " + " ".join(map(str, (DEEP >> 6).ravel())).encode(), 6),
        ("a.jp2", lambda: imagecodecs.jpeg2k_encode(DEEP, level=0), 0),
        ("a.j2k", lambda: imagecodecs.jpeg2k_encode(DEEP >> 4, level=0, bitspersample=12, codecformat="j2k"), 4),
        ("a.avif", lambda: imagecodecs.avif_encode(DEEP >> 6, bitspersample=10, speed=10), 6),
    ],
)
def test_depth_is_kept(name, encode, lost_bits):
    Path(name).write_bytes(encode())
    assert np.array_equal(formats.read(Path(name)).pixels >> lost_bits, DEEP >> lost_bits)


def test_avif_keeps_its_exif_and_is_turned_once():
    Image.fromarray(texture()).save("in.avif", exif=camera_exif(6), quality=100, subsampling="4:4:4", speed=10)
    assert np.abs(round_trip(Path("in.avif"), Path("out.png")).pixels - np.rot90(texture(), -1).astype(int)).mean() < 2
    with Image.open("out.png") as written:
        assert written.getexif()[272] == "Model 7"
        assert written.getexif().get(274, 1) == 1


@pytest.mark.parametrize("deep", [False, True])
def test_heic_is_read_upright_with_its_exif(deep):
    pillow_heif = pytest.importorskip("pillow_heif")
    pixels = DEEP if deep else texture()
    file = pillow_heif.from_bytes("RGB;16" if deep else "RGB", (64, 48), pixels.tobytes())
    file.save("in.heic", quality=-1, chroma=444, exif=camera_exif(6).tobytes())
    picture = round_trip(Path("in.heic"), Path("out.png"))
    assert picture.pixels.dtype == pixels.dtype
    assert np.abs(picture.pixels - np.rot90(pixels, -1).astype(int)).mean() < pixels.max() / 100
    with Image.open("out.png") as written:
        assert written.size == (48, 64)
        assert written.getexif()[272] == "Model 7"
        assert written.getexif().get(274, 1) == 1


@pytest.mark.parametrize("depth", [2, 4])
@pytest.mark.parametrize("indexed", [False, True])
def test_png_keeps_a_low_depth_and_its_pixel_aspect(depth, indexed):
    from texsynth.files.codecs import png

    levels = texture((48, 61)) >> (8 - depth)
    image = Image.fromarray(levels)
    image.putpalette(texture((2**depth, 3)).tobytes())
    image.save("in.png", bits=depth)
    data = Path("in.png").read_bytes()
    header = data[16:25] + bytes([3 * indexed, 0, 0, 0])
    rest = data[33:] if indexed else data[data.index(b"IDAT") - 4 :]
    Path("in.png").write_bytes(
        data[:8] + png._joined([(b"IHDR", header), (b"pHYs", struct.pack(">IIB", 2, 1, 0))]) + rest
    )
    for name in ("out.png", "out.jpg", "out.tif"):
        round_trip(Path("in.png"), Path(name))
        assert formats.read(Path(name)).density_ratio == (2, 1)
    with Image.open("in.png") as before, Image.open("out.png") as after:
        assert np.array_equal(after, retouched(before))
        assert after.info["aspect"] == (2, 1)
    assert Path("out.png").read_bytes()[16:29] == header


@pytest.mark.parametrize("names", ["RGBA", ["Z", "normal.X"]])
def test_openexr_keeps_channels_and_attributes_but_no_preview(names):
    exr = pytest.importorskip("OpenEXR")
    planes = {
        name: (plane * 9).astype("f4" if name == "Z" else "f2") for name, plane in zip(names, VOLUME, strict=False)
    }
    window = (np.array([10, 20], "i4"), np.array([73, 67], "i4"))
    attributes = {
        "owner": "Me",
        "dataWindow": window,
        "preview": exr.PreviewImage(8, 8),
        "compression": exr.PIZ_COMPRESSION,
    }
    exr.File(attributes, dict(planes)).write("in.exr")
    round_trip(Path("in.exr"), Path("out.exr"))
    written = exr.File("out.exr", separate_channels=True)
    assert written.header()["owner"] == "Me"
    assert "preview" not in written.header()
    for name, plane in planes.items():
        assert written.channels()[name].pixels.dtype == plane.dtype
        assert np.array_equal(written.channels()[name].pixels, retouched(plane))
    enlarge(Path("in.exr"), Path("large.exr"))
    assert np.array_equal(exr.File("large.exr").header()["dataWindow"], [[20, 40], [147, 135]])
    Path("in.exr").write_bytes(Path("in.exr").read_bytes()[:-500])
    with pytest.raises(TexsynthError):
        formats.read(Path("in.exr"))


def test_linear_light_becomes_srgb_in_png():
    formats.write(Picture.flat(np.full((4, 4, 3), [0.18, 1, 50], "f4"), linear=True), Path("out.png"))
    assert np.rint(formats.read(Path("out.png")).pixels[0, 0] / 257).tolist() == [118, 255, 255]


def test_mrc_keeps_its_voxels_in_place():
    with mrcfile.new("in.mrc", VOLUME) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 4), (30, 40, 50)
    assert round_trip(Path("in.mrc"), Path("out.mrc")).axes == "ZYX"
    enlarge(Path("in.mrc"), Path("large.mrc"))
    with mrcfile.open("out.mrc") as same, mrcfile.open("large.mrc") as large:
        assert np.array_equal(same.data, retouched(VOLUME, 1))
        assert (same.voxel_size.item(), same.header.origin.item()) == ((1.5, 2, 4), (30, 40, 50))
        assert (large.voxel_size.item(), large.header.origin.item()) == ((0.75, 1, 4), (29.625, 39.5, 50))
    assert mrcfile.validate("out.mrc")
    assert mrcfile.validate("large.mrc")
    assert "Z" not in formats.read(Path("in.mrc").rename("tilts.mrcs")).axes


def test_mgz_keeps_its_affine():
    affine = np.array([[-1, 0, 0, 30], [0, 0, 2, -20], [0, -1, 0, 10], [0, 0, 0, 1.0]])
    nibabel.MGHImage(VOLUME.T, affine).to_filename("in.mgz")
    for name in ("out.mgz", "out.nii.gz"):
        round_trip(Path("in.mgz"), Path(name))
        written = nibabel.load(name)
        assert np.allclose(written.affine, affine)
        assert np.array_equal(written.get_fdata().T, retouched(VOLUME, 1))


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.czi", b"ZISRAWFILE", "Zeiss CZI.*bfconvert"),
        ("renamed.png", b"8BPS\0\1", "Photoshop document"),
        ("a.jxl", b"\xff\x0a", "JPEG XL.*djxl"),
        ("a.hdr", b"#?RADIANCE\n", "Radiance"),
        ("a.hdr", b"\x5c\1\0\0", "Analyze"),
        ("a.mov", b"\0\0\0\x14ftypqt  ", "video.*ffmpeg"),
        ("a.tif.gz", gzip.compress(b"II*\0"), "Unpack it"),
        ("a.NEF", b"MM\0*", "camera raw"),
        ("a.bin", b"\0\0\0\x18ftypcrx ", "camera raw"),
        ("a.xyz", b"words", "no format that texsynth knows"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, start, message):
    Path(name).write_bytes(start + bytes(400))
    with pytest.raises(TexsynthError, match=message) as raised:
        formats.read(Path(name))
    assert "damaged" not in str(raised.value)


def test_camera_raw_is_refused_whatever_its_name():
    with tifffile.TiffWriter("shot.tif") as writer:
        writer.write(texture(), subfiletype=1, subifds=1, metadata=None)
        writer.write(DEEP[..., 0], photometric="cfa", metadata=None)
    with pytest.raises(TexsynthError, match="camera raw"):
        formats.read(Path("shot.tif"))


@pytest.mark.parametrize("error", [AttributeError, TypeError, ImportError, KeyError, ValueError, NotImplementedError])
def test_a_fault_of_a_library_is_not_called_damage(error, monkeypatch):
    def fail(*args, **keywords):
        raise error("unforeseen")

    tifffile.imwrite("a.tif", texture())
    monkeypatch.setattr(tifffile.TiffPageSeries, "asarray", fail)
    with pytest.raises(TexsynthError, match=f"{error.__name__}: .?unforeseen") as raised:
        formats.read(Path("a.tif"))
    assert "damaged" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("a.dcm", (8, 70_000), "65,535"),
        ("a.dcm", (50_000, 50_000), "4 GB"),
        ("a.webp", (8, 20_000), "16,383"),
        ("a.exr", (8, 8), "floats"),
    ],
)
def test_what_a_format_cannot_hold_is_known_before_the_work(name, shape, message):
    ct_slice(DEEP[..., 0]).save_as("in.dcm", enforce_file_format=True)
    planned = formats.read(Path("in.dcm")).extended(np.broadcast_to(np.int16(0), shape), {})
    with pytest.raises(TexsynthError, match=message):
        formats.check_writable(planned, Path(name))
