"""tifffile writes; Pillow and OpenCV, which use libtiff, read back."""

import json
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import SimpleITK
import tifffile
from PIL import Image, ImageSequence

from files.samples import camera_exif, enlarge, retouched, round_trip, texture
from texsynth.core.axes import is_lazy
from texsynth.files import formats
from texsynth.files.picture import Picture

IN, OUT = Path("in.tif"), Path("out.tif")


def pages(path):
    with Image.open(path) as image:
        return [np.array(page) for page in ImageSequence.Iterator(image)]


def description(path):
    with Image.open(path) as image:
        return image.tag_v2[270].encode("latin-1").decode()


def ome_pixels(path):
    return [element.attrib for element in ElementTree.fromstring(description(path)).iterfind(".//{*}Pixels")]


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((48, 64), np.float32, {"compression": "zlib", "predictor": True}),
        ((48, 64), np.int16, {"byteorder": ">"}),
        ((48, 64, 3), np.float32, {"photometric": "rgb"}),
        ((48, 64, 3), np.uint16, {"compression": "lzw", "predictor": True}),
        ((48, 64, 3), np.uint8, {"tile": (32, 32), "compression": "packbits"}),
        ((48, 64, 3), np.uint8, {"bigtiff": True}),
        ((48, 64, 4), np.uint16, {"extrasamples": ["assocalpha"]}),
        ((48, 64), np.uint8, {"photometric": "miniswhite"}),
        ((48, 64, 4), np.uint8, {"photometric": "separated"}),
    ],
)
def test_pixels_and_layout_are_kept(shape, dtype, options):
    tifffile.imwrite(IN, texture(shape, dtype), **options)
    round_trip(IN, OUT)
    before, after = (cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in (IN, OUT))
    assert after.dtype == dtype
    assert np.array_equal(after, retouched(before))
    with tifffile.TiffFile(IN) as original, tifffile.TiffFile(OUT) as written:
        assert (written.is_bigtiff, written.byteorder) == (original.is_bigtiff, original.byteorder)
        for name in ("compression", "predictor", "photometric", "tilewidth", "extrasamples"):
            assert getattr(written.pages[0], name) == getattr(original.pages[0], name)


def test_planar_stays_planar():
    tifffile.imwrite(IN, np.moveaxis(texture(), -1, 0), photometric="rgb", planarconfig="separate")
    assert round_trip(IN, OUT).channels == "rgb"
    assert np.array_equal(pages(OUT)[0], retouched(texture()))
    with Image.open(OUT) as written:
        assert written.tag_v2[284] == 2


@pytest.mark.parametrize(("mode", "compression"), [("1", "group4"), ("P", "tiff_lzw"), ("RGB", "jpeg"), ("LA", None)])
def test_what_libtiff_wrote(mode, compression):
    Image.fromarray(texture()).convert(mode).save(IN, compression=compression, description="A scan")
    round_trip(IN, OUT)
    assert np.array_equal(pages(OUT)[0], retouched(pages(IN)[0]))
    assert description(OUT) == "A scan"


def test_white_is_zero_is_read_as_it_looks():
    tifffile.imwrite(IN, texture((48, 64)), photometric="miniswhite")
    assert np.array_equal(formats.read(IN).pixels, pages(IN)[0])


@pytest.mark.parametrize(("count", "axes"), [(2, "QYX"), (9, "ZYX")])
def test_pages_saved_one_by_one_are_one_stack(count, axes):
    stack = texture((count, 48, 64))
    with tifffile.TiffWriter(IN) as writer:
        for page in stack:
            writer.write(page)
    assert round_trip(IN, OUT).axes == axes
    assert np.array_equal(pages(OUT), retouched(stack, 1))


def test_pages_of_another_size_are_copied():
    Image.fromarray(texture()).save(IN, save_all=True, append_images=[Image.fromarray(texture((20, 30)))])
    round_trip(IN, OUT)
    first, second = pages(OUT)
    assert np.array_equal(first, retouched(texture()))
    assert np.array_equal(second, texture((20, 30)))


def test_orientation_and_exif_in_bigtiff():
    Image.fromarray(texture()).save(IN, exif=camera_exif(6).tobytes(), big_tiff=True)
    assert np.array_equal(round_trip(IN, OUT).pixels, np.rot90(texture(), -1))
    with Image.open(OUT) as written:
        assert written.getexif().get_ifd(34665)[36867] == "2020:01:02 03:04:05"
    assert np.array_equal(pages(OUT)[0], retouched(np.rot90(texture(), -1)))


def test_imagej_hyperstack():
    stack = texture((2, 5, 3, 48, 64), np.uint16)
    metadata = {"axes": "TZCYX", "spacing": 2.0, "unit": "um", "finterval": 7.0, "Info": "Gain = 3"}
    tifffile.imwrite(IN, stack, imagej=True, resolution=(4, 2), metadata=metadata)
    picture = round_trip(IN, OUT)
    assert (picture.axes, picture.channels) == ("TZYXC", "independent")
    assert (picture.spacing, picture.unit) == ({"Z": 2, "Y": 0.5, "X": 0.25}, "micrometer")
    assert np.array_equal(np.reshape(pages(OUT), stack.shape), retouched(stack, 3))
    assert {*description(OUT).split()} == {*description(IN).split()}
    enlarge(IN, OUT, "ZYX")
    assert {"spacing=1.0", "slices=10", "unit=um"} <= {*description(OUT).split()}
    with Image.open(OUT) as written:
        assert (written.tag_v2[282], written.tag_v2[283]) == (8, 4)
        assert "Gain = 3".encode("utf-16-le") in written.tag_v2[50839]


def test_imagej_lookup_table_only_colours_the_display():
    table = np.arange(768, dtype=np.uint16).reshape(3, 256) * 80
    tifffile.imwrite(IN, texture((48, 64)), imagej=True, colormap=table)
    assert np.array_equal(round_trip(IN, OUT).pixels, texture((48, 64)))
    with Image.open(OUT) as written:
        assert written.tag_v2[320] == tuple(table.ravel())


def test_ome_tiff_with_a_pyramid_and_a_second_image():
    stack = texture((2, 5, 48, 64), np.uint16)
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    with tifffile.TiffWriter(IN, ome=True) as writer:
        writer.write(stack, subifds=1, metadata={"axes": "CZYX", "Channel": {"Name": ["DAPI", "β-actin"]}} | sizes)
        writer.write(stack[..., ::2, ::2], subfiletype=1)
        writer.write(texture((20, 30)))
    picture = round_trip(IN, OUT)
    assert (picture.axes, picture.unit) == ("ZYXC", "nanometer")
    assert picture.spacing == pytest.approx({"Z": 2000, "Y": 500, "X": 250})
    *planes, second = pages(OUT)
    assert np.array_equal(np.reshape(planes, stack.shape), retouched(stack, 2))
    assert np.array_equal(second, texture((20, 30)))
    assert ome_pixels(OUT) == ome_pixels(IN)
    assert "β-actin" in description(OUT)
    means = retouched(stack, 2).reshape(2, 5, 24, 2, 32, 2).mean(axis=(3, 5))
    assert np.abs(tifffile.imread(OUT, level=1) - means).max() <= 0.5
    enlarge(IN, OUT, "ZYX")
    sizes = ome_pixels(OUT)[0]
    assert [float(sizes[name]) for name in ("SizeX", "SizeZ", "PhysicalSizeX", "PhysicalSizeZ")] == [128, 10, 125, 1]
    assert np.array_equal(tifffile.imread(OUT, series=1), second)


def test_a_compressed_second_image_that_lacks_a_plane_is_carried_over():
    second = texture((3, 20, 30), np.uint16)
    with tifffile.TiffWriter(IN, ome=True) as writer:
        writer.write(texture((48, 64)))
        writer.write(second, photometric="minisblack", compression="zlib", metadata={"axes": "ZYX"})
    tifffile.tiffcomment(IN, tifffile.tiffcomment(IN).replace('SizeZ="3"', 'SizeZ="4"').encode())
    formats.write(formats.read(IN), OUT)
    assert np.array_equal(tifffile.imread(OUT, series=1)[:3], second)


def test_a_volume_from_elsewhere_becomes_ome_tiff():
    volume = texture((5, 48, 64), ">i2")
    formats.write(Picture.of(volume, "ZYX", spacing={"Z": 3.0, "Y": 0.5, "X": 0.5}, unit="millimeter"), OUT)
    assert np.array_equal(SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(OUT)), volume)
    assert ome_pixels(OUT)[0].items() >= {"SizeZ": "5", "PhysicalSizeZ": "3.0", "PhysicalSizeZUnit": "mm"}.items()


def test_separate_channels_from_elsewhere_become_pages():
    formats.write(Picture.of(texture((48, 64, 5)), "YXC"), OUT)
    assert np.array_equal(np.stack(pages(OUT), axis=-1), texture((48, 64, 5)))
    assert json.loads(description(OUT))["axes"] == "CYX"


def test_geotiff_stays_in_place():
    tags = [(33550, "d", 3, (10, 10, 0), True), (33922, "d", 6, (0, 0, 0, 5000, 7000, 0), True)]
    tifffile.imwrite(IN, texture(), extratags=tags)
    enlarge(IN, OUT)
    with Image.open(OUT) as written:
        assert (written.tag_v2[33550], written.tag_v2[33922]) == ((5, 5, 0), (0, 0, 0, 5000, 7000, 0))


@pytest.mark.parametrize("planar", [False, True])
def test_tiled_tiff_is_read_and_written_in_chunks(planar, monkeypatch):
    monkeypatch.setattr("texsynth.files.chunks.BLOCK_BYTES", 8000)
    image = texture((101, 150, 3))
    layout = {"tile": (32, 32), "photometric": "rgb", "planarconfig": "separate" if planar else "contig"}
    with tifffile.TiffWriter(IN) as writer:
        for level, role in ((image, {"subifds": 1}), (image[::2, ::2], {"subfiletype": 1})):
            writer.write(np.moveaxis(level, -1, 0) if planar else level, metadata=None, **layout, **role)
    picture = formats.read(IN, lazy_above=0)
    assert is_lazy(picture.pixels)
    assert picture.pixels.npartitions > 4
    formats.write(picture, OUT)
    assert np.array_equal(pages(OUT)[0], image)
    formats.write(formats.read(IN), Path("whole.tif"))
    assert np.array_equal(tifffile.imread(OUT, level=1), tifffile.imread("whole.tif", level=1))
    assert {path.name for path in Path().iterdir()} == {"in.tif", "out.tif", "whole.tif"}


def test_imagej_keeps_centimetres_and_the_values_under_an_inverting_table():
    calibration = {"resolution": (50, 50), "resolutionunit": "centimeter", "metadata": {"unit": "cm"}}
    tifffile.imwrite(IN, texture((48, 64)), imagej=True, **calibration)
    with tifffile.TiffFile(IN, mode="r+") as file:
        file.pages[0].tags[262].overwrite(0)
    assert np.array_equal(round_trip(IN, OUT).pixels, texture((48, 64)))
    with Image.open(OUT) as written:
        assert (written.tag_v2[282], written.tag_v2[296]) == (50, 3)
