"""Slides and microscopes' files, read back by other libraries."""

import json
import re
import struct
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
import tifffile

from files.samples import enlarge, retouched, round_trip, texture
from texsynth import TexsynthError
from texsynth.files import formats

SLIDE = texture((128, 192, 3))
APERIO = "Aperio Image Library v12.0.15\r\n192x128 [0,0 192x128] (64x64) JPEG/RGB Q=70"
PLAIN = {"metadata": None, "photometric": "rgb"}


@pytest.fixture
def openslide():
    return pytest.importorskip("openslide")


def aperio():
    with tifffile.TiffWriter("in.svs") as writer:
        writer.write(SLIDE, tile=(64, 64), description=f"{APERIO}|AppMag = 20|MPP = 0.4990", **PLAIN)
        writer.write(SLIDE[::2, ::2], description=f"{APERIO} -> 96x64", **PLAIN)
        writer.write(SLIDE[::4, ::4], tile=(64, 64), description=f"{APERIO} -> 48x32", **PLAIN)
        writer.write(texture((20, 20, 3)), subfiletype=1, description="Aperio Image Library\r\nlabel 20x20", **PLAIN)
        writer.write(SLIDE[::3, ::2], subfiletype=9, description="Aperio Image Library\r\nmacro 96x43", **PLAIN)
    return Path("in.svs")


@pytest.mark.parametrize("lazy_above", [0, np.inf])
def test_an_aperio_slide_stays_one_and_shows_only_the_result(openslide, lazy_above, caplog):
    picture = formats.read(aperio(), lazy_above=lazy_above)
    formats.write(replace(picture, pixels=255 - picture.pixels), Path("out.svs"))
    with openslide.OpenSlide("out.svs") as slide:
        assert slide.level_dimensions == ((192, 128), (48, 32))
        assert float(slide.properties["openslide.mpp-x"]) == 0.499
        assert np.array_equal(np.asarray(slide.read_region((0, 0), 0, (192, 128)))[..., :3], 255 - SLIDE)
        others = {name: np.asarray(image)[..., :3] for name, image in slide.associated_images.items()}
    assert others.keys() == {"thumbnail", "label"}
    assert np.array_equal(others["label"], texture((20, 20, 3)))
    assert np.abs(others["thumbnail"] - (255 - SLIDE).reshape(64, 2, 96, 2, 3).mean(axis=(1, 3))).max() <= 1
    assert "macro image may hold a copy" in caplog.text


def test_microns_per_pixel_follow_a_slide(openslide):
    enlarge(aperio(), Path("large.tif"))
    with openslide.OpenSlide("large.tif") as slide:
        assert [float(slide.properties[f"openslide.{key}"]) for key in ("mpp-y", "objective-power")] == [0.2495, 40]
    round_trip(aperio(), Path("out.ome.tif"))
    assert float(element("out.ome.tif", "Pixels").get("PhysicalSizeX")) == 0.499
    with pytest.raises(TexsynthError, match="only as a change to an Aperio slide"):
        formats.check_writable(formats.read(Path("out.ome.tif")), Path("other.svs"))


def test_a_pyramid_of_pages_stays_one(openslide):
    with tifffile.TiffWriter("in.tif") as writer:
        for level in range(3):
            layout = {"tile": (32, 32), "resolution": (4e4, 4e4), "resolutionunit": "centimeter"}
            writer.write(SLIDE[:: 2**level, :: 2**level], subfiletype=min(level, 1), **layout, **PLAIN)
    assert round_trip(Path("in.tif"), Path("out.tif")).spacing == pytest.approx({"X": 0.25, "Y": 0.25})
    with openslide.OpenSlide("out.tif") as slide:
        assert slide.level_dimensions == ((192, 128), (96, 64), (48, 32))


def test_a_chunked_tiff_is_closed_between_reads():
    picture = formats.read(aperio(), lazy_above=0)
    assert np.array_equal(picture.pixels, SLIDE)
    assert not [file for file in psutil.Process().open_files() if file.path.endswith("in.svs")]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_large_imagej_stack_is_read_and_written_plane_by_plane(compression, monkeypatch):
    monkeypatch.setattr("texsynth.files.codecs.tiff.reader._LARGE_STRIPPED", 0)
    stack = texture((5, 2, 70, 64), np.uint16)
    metadata = {"axes": "ZCYX", "Labels": ["DAPI", "GFP"] * 5}
    tifffile.imwrite(
        "in.tif", stack, imagej=True, byteorder=">", compression=compression, rowsperstrip=9, metadata=metadata
    )
    picture = formats.read(Path("in.tif"), lazy_above=0)
    assert picture.channel_names == ("DAPI", "GFP")
    assert not isinstance(picture.pixels, np.ndarray)
    assert np.array_equal(picture.pixels[3, 20:67, 5:9, 1], stack[3, 1, 20:67, 5:9])
    formats.write(picture, Path("out.tif"))
    with tifffile.TiffFile("out.tif") as written:
        assert written.is_imagej
        assert not written.pages[0].is_tiled
        assert np.array_equal(written.asarray(), stack)


def elements(name, kind):
    with tifffile.TiffFile(name) as file:
        return ElementTree.fromstring(file.ome_metadata).findall(f".//{{*}}{kind}")


def element(name, kind):
    return elements(name, kind)[0]


def ome_xml(images, more=""):
    return f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{images}{more}</OME>'


POSITIONS = texture((3, 2, 2, 48, 64), np.uint16)  # time, position, channel


def micromanager(name, listed_as, skipped=()):
    """Two stage positions in one file, with the index and the summary that Micro-Manager puts after the header."""
    images = ""
    for position in range(2):
        planes = "".join(
            f'<TiffData FirstC="{c}" FirstT="{t}" IFD="{4 * t + 2 * position + c}" PlaneCount="1">'
            f'<UUID FileName="{listed_as}">urn:uuid:1</UUID></TiffData>'
            for t, c in np.ndindex(3, 2)
            if 4 * t + 2 * position + c not in skipped
        )
        images += (
            f'<Image ID="Image:{position}" Name="Pos{position}"><Pixels DimensionOrder="XYCZT" Type="uint16" '
            f'SizeX="64" '
            'SizeY="48" SizeZ="1" SizeC="2" SizeT="3" PhysicalSizeX="0.65" PhysicalSizeY="0.65" TimeIncrement="1500" '
            f'TimeIncrementUnit="ms"><Channel Name="DAPI"/><Channel Name="Cy5"/>{planes}</Pixels></Image>'
        )
    summary = {
        "MicroManagerVersion": "2.0.0",
        "Frames": 3,
        "Positions": 2,
        "Channels": 2,
        "Slices": 1,
        "TimeFirst": True,
    }
    summary = json.dumps(summary | {"ChNames": ["DAPI", "Cy5"], "PixelSize_um": 0.65, "Interval_ms": 1500}).encode()
    xml, first, size = ome_xml(images).encode() + b"\0", 2048, 162 + 48 * 64 * 2 + 8
    data, index = bytearray(first), b""
    for page, (t, position, c) in enumerate(np.ndindex(3, 2, 2)):
        at = first + page * size
        tags = [(256, 4, 1, 64), (257, 4, 1, 48), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(270, 2, len(xml), first + 12 * size), (273, 4, 1, at + 162), (277, 3, 1, 1), (278, 4, 1, 48)]
        tags += [(279, 4, 1, 48 * 64 * 2), (284, 3, 1, 1), (296, 3, 1, 1), (51123, 2, 8, at + size - 8)]
        data += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        data += struct.pack("<I", at + size if page < 11 else 0) + POSITIONS[t, position, c].tobytes() + b'{"a":1}\0'
        if page not in skipped:
            index += struct.pack("<5I", c, 0, t, position, at)
    data[:40] = b"II*\0" + struct.pack("<9I", first, 54773648, 1024, 483765892, 0, 99384722, 0, 2355492, len(summary))
    data[40 : 40 + len(summary)] = summary
    data[1024 : 1032 + len(index)] = struct.pack("<II", 3453623, 12 - len(skipped)) + index
    Path(name).write_bytes(data + xml)
    return Path(name)


@pytest.mark.parametrize("listed_as", ["a_MMStack.ome.tif", "before it was renamed.ome.tif"])
def test_micromanager_positions_stay_apart_with_their_calibration(listed_as):
    path = micromanager("a_MMStack.ome.tif", listed_as)
    with tifffile.TiffFile(path) as file:
        assert file.series[0].kind == "mmstack"
    round_trip(path, Path("out.ome.tif"))
    with tifffile.TiffFile("out.ome.tif") as written:
        assert [(series.axes, series.shape) for series in written.series] == [("TCYX", (3, 2, 48, 64))] * 2
        assert np.array_equal(written.asarray(series=0), retouched(POSITIONS[:, 0], 2))
        assert np.array_equal(written.asarray(series=1)[..., 20:, :], POSITIONS[:, 1, :, 20:])
    again = formats.read(Path("out.ome.tif"))
    assert (again.spacing, again.time_step, again.channel_names) == ({"Y": 0.65, "X": 0.65}, 1.5, ("DAPI", "Cy5"))


@pytest.mark.parametrize("listed_as", ["a_MMStack.ome.tif", "before it was renamed.ome.tif"])
def test_planes_that_micromanager_skipped_are_not_taken_for_damage(listed_as, caplog):
    path = micromanager("a_MMStack.ome.tif", listed_as, skipped=(4, 5))
    expected = POSITIONS[:, 0].copy()
    expected[1] = 0
    formats.write(formats.read(path, lazy_above=0), Path("out.ome.tif"))
    assert np.array_equal(tifffile.imread("out.ome.tif", series=0), expected)
    assert "planes were not acquired, and are black" in caplog.text
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(TexsynthError, match="cut short"):
        formats.read(path)


def test_each_file_of_a_set_gives_its_own_position():
    images = "".join(
        f'<Image ID="Image:{n}" Name="Pos{n}"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="64" '
        f'SizeY="48" SizeZ="1" '
        f'SizeC="1" SizeT="1"><TiffData IFD="0"><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        f"</Pixels></Image>"
        for n in range(2)
    )
    for n in range(2):
        xml = ome_xml(images).replace("<OME ", f'<OME UUID="urn:uuid:{n}" ')
        tifffile.imwrite(f"{n}.ome.tif", POSITIONS[0, n, 0], description=xml, metadata=None)
    round_trip(Path("1.ome.tif"), Path("out.ome.tif"))
    assert [image.get("Name") for image in elements("out.ome.tif", "Image")] == ["Pos1"]
    assert np.array_equal(tifffile.imread("out.ome.tif"), retouched(POSITIONS[0, 1, 0]))


def test_regions_and_plane_positions_follow_the_grid():
    planes = "".join(
        f'<Plane TheZ="{z}" TheC="0" TheT="0" PositionX="1" PositionXUnit="mm" PositionZ="{10 + 2 * z}"/>'
        for z in (0, 1)
    )
    image = (
        '<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="64" SizeY="48" SizeZ="2" '
        'SizeC="1" SizeT="1" '
        f'PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2"><TiffData/>{planes}</Pixels><ROIRef '
        f'ID="ROI:0"/></Image>'
    )
    shapes = '<Rectangle X="4" Y="6" Width="10" Height="3"/><Polygon Points="1,2 3.5,4"/>'
    roi = f'<ROI ID="ROI:0"><Union>{shapes}</Union></ROI>'
    tifffile.imwrite("in.ome.tif", POSITIONS[0, 0], description=ome_xml(image, roi), metadata=None)

    def stated(name):
        box = [float(element(name, "Rectangle").get(key)) for key in ("X", "Y", "Width", "Height")]
        points = [float(number) for number in re.split("[ ,]", element(name, "Polygon").get("Points"))]
        return (
            box,
            points,
            [(float(one.get("PositionX")), float(one.get("PositionZ"))) for one in elements(name, "Plane")],
        )

    enlarge(Path("in.ome.tif"), Path("large.ome.tif"), "ZYX")
    assert stated("large.ome.tif") == ([8, 12, 20, 6], [2, 4, 7, 8], [(1, 9.5), (1, 10.5), (1, 11.5), (1, 12.5)])
    picture = formats.read(Path("in.ome.tif"))
    formats.write(picture.extended(texture((2, 50, 84), np.uint16), {"X": 20}), Path("wide.ome.tif"))
    assert stated("wide.ome.tif") == ([24, 6, 10, 3], [21, 2, 23.5, 4], [(0.99, 10), (0.99, 12)])


@pytest.mark.parametrize("name", ["out.ome.tif", "out.zarr"])
def test_channels_and_the_time_step_pass_between_formats(name):
    fields = {"channel_names": ("a <&> é", "b"), "channel_colors": ((1, 0, 0), (0, 1, 1)), "time_step": 2.5}
    formats.write(formats.Picture.of(POSITIONS[:, 0], "TCYX", **fields), Path(name))
    written = formats.read(Path(name))
    assert {key: getattr(written, key) for key in fields} == fields


@pytest.mark.parametrize("code", [999, 7])
def test_an_unknown_extra_sample_is_written(code):
    pixels = texture((48, 64, 2))
    tifffile.imwrite("in.tif", pixels, photometric="minisblack", extrasamples=[0], metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags["ExtraSamples"].overwrite(code)
    round_trip(Path("in.tif"), Path("out.tif"))
    assert np.array_equal(tifffile.imread("out.tif"), retouched(pixels))


def test_a_level_that_is_much_smaller_than_the_last_is_kept(openslide):
    with tifffile.TiffWriter("in.tif") as writer:
        for step in (1, 2, 16):
            writer.write(SLIDE[::step, ::step], subfiletype=int(step > 1), tile=(32, 32), **PLAIN)
    assert len(formats.read_levels(Path("in.tif"), 0)[1]) == 2
    round_trip(Path("in.tif"), Path("out.tif"))
    with openslide.OpenSlide("out.tif") as slide:
        assert slide.level_dimensions == ((192, 128), (96, 64), (12, 8))


def philips(writer):
    spacings = "".join(
        '<DataObject ObjectType="PixelDataRepresentation"><Attribute Name="DICOM_PIXEL_SPACING">'
        f"&quot;{size}&quot; &quot;{size}&quot;</Attribute></DataObject>"
        for size in (0.00025, 0.0005)
    )
    xml = f'<DataObject ObjectType="DPUfsImport"><Array>{spacings}</Array><Image>{"QUJD" * 300}</Image></DataObject>'
    writer.write(SLIDE, tile=(32, 32), description=xml, software="Philips DP v1.0", **PLAIN)
    writer.write(SLIDE[::2, ::2], tile=(32, 32), subfiletype=1, description="level=1", **PLAIN)
    writer.write(SLIDE[::3, ::2], subfiletype=1, description="Macro", **PLAIN)


def leica(writer):
    xml = (
        '<scn><collection><image name="a"><pixels><dimension r="0" ifd="0"/></pixels></image><image name="b"><pixels>'
        '<dimension r="0" ifd="1"/><dimension r="1" ifd="2"/></pixels></image></collection></scn>'
    )
    writer.write(SLIDE[::3, ::2], tile=(32, 32), description=xml, **PLAIN)
    for step in (1, 2):
        writer.write(SLIDE[::step, ::step], tile=(32, 32), resolution=(4e4 / step,) * 2, resolutionunit=3, **PLAIN)


@pytest.mark.parametrize("scanner", [philips, leica])
def test_another_scanner_s_slide_becomes_a_plain_pyramid(openslide, scanner):
    with tifffile.TiffWriter("in.tif") as writer:
        scanner(writer)
    round_trip(Path("in.tif"), Path("out.tif"))
    with openslide.OpenSlide("out.tif") as slide, tifffile.TiffFile("out.tif") as written:
        assert slide.level_dimensions == ((192, 128), (96, 64))
        assert len(written.pages) == 2
        assert float(slide.properties["openslide.mpp-x"]) == pytest.approx(0.25)
    assert b"QUJD" not in Path("out.tif").read_bytes()


@pytest.mark.parametrize(
    ("shape", "dtype", "layout"),
    [
        ((3, 70, 50), "u2", {"photometric": "rgb", "planarconfig": "separate", "byteorder": ">"}),
        (
            (2, 3, 70, 50),
            "u1",
            {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw", "rowsperstrip": 8},
        ),
        ((70, 50, 3), "u1", {"compression": "jpeg", "tile": (32, 16)}),
        ((70, 50), "?", {"tile": (16, 16)}),
        ((2, 1, 5, 70, 50), "f4", {"compression": "zlib", "predictor": True, "tile": (48, 32), "byteorder": ">"}),
        ((20, 70, 50), "i2", {"volumetric": True, "tile": (16, 16, 16)}),
    ],
)
def test_any_layout_is_read_box_by_box(shape, dtype, layout, monkeypatch):
    monkeypatch.setattr("texsynth.files.codecs.tiff.reader._LARGE_STRIPPED", 0)
    monkeypatch.setattr("texsynth.files.chunks.BLOCK_BYTES", 1000)
    tifffile.imwrite("in.tif", np.random.default_rng(0).integers(0, 9, shape).astype(dtype), **layout)
    whole, lazy = (formats.read(Path("in.tif"), lazy_above=size).pixels for size in (np.inf, 0))
    assert lazy.npartitions > 1
    assert np.array_equal(lazy, whole)
