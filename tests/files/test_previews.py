"""What a job has removed must be in no corner of the file that it writes."""

import base64
import io
import shutil
import struct
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from files.samples import ct_slice, enlarge, ome_zarr, round_trip, texture
from texsynth.files import formats
from texsynth.files.metadata import exif_previews

RAW = np.random.default_rng(1).bytes(3000)
LENS = b"Lens 24-70 mm f/2.8\0"
OUTPUTS = ["out.jpg", "out.png", "out.webp", "out.tif"]
ASCII, LONG, UNDEFINED, DIRECTORY = 2, 4, 7, 13


def jpeg():
    encoded = io.BytesIO()
    Image.fromarray(texture(seed=5)).save(encoded, "JPEG")
    return encoded.getvalue()


JPEG = jpeg()


def holds(data, picture):
    return any(picture[at : at + 24] in data for at in range(len(picture) - 200, len(picture) - 24, 24))


def directory(at, entries, link=0):
    """A big-endian one whose own offset is `at`. A value is bytes, a number, or a function of its offset for bytes."""
    table, values = struct.pack(">H", len(entries)), b""
    for tag, kind, value in entries:
        offset = at + 6 + 12 * len(entries) + len(values)
        if isinstance(value, int):
            table += struct.pack(">HHII", tag, kind, 1, value)
            continue
        value = value(offset) if callable(value) else value
        table += struct.pack(">HHII", tag, kind, 1 if kind in (LONG, DIRECTORY) else len(value), offset)
        values += value + bytes(len(value) % 2)
    return table + struct.pack(">I", link) + values


def block(make, note):
    def exif(at):
        return directory(at, [(36867, ASCII, b"2020:01:02 03:04:05\0"), (37500, UNDEFINED, note)])

    return b"MM\0*\0\0\0\x08" + directory(8, [(271, ASCII, make + b"\0"), (34665, LONG, exif)])


def pointed_to(start, length):
    return [(start, LONG, JPEG), (length, LONG, len(JPEG))]


NOTES = {  # laid out as ExifTool's MakerNotes.pm says
    b"NIKON CORPORATION": b"Nikon\0\2\x10\0\0MM\0*\0\0\0\x08"
    + directory(8, [(0x11, LONG, lambda at: directory(at, pointed_to(0x201, 0x202))), (0x8F, ASCII, LENS)]),
    b"OLYMPUS IMAGING": b"OLYMPUS\0MM\3\0"
    + directory(
        12,
        [
            (0x100, UNDEFINED, JPEG),
            (0x2010, DIRECTORY, lambda at: directory(at, [(0x203, ASCII, LENS)])),
            (0x2020, DIRECTORY, lambda at: directory(at, pointed_to(0x101, 0x102))),
        ],
    ),
    b"PENTAX": lambda at: b"AOC\0MM" + directory(at + 6, [(0x229, ASCII, LENS), *pointed_to(4, 3)]),
    b"Minolta": lambda at: directory(at, [(0, UNDEFINED, LENS), (0x81, UNDEFINED, b"\2" + JPEG[1:])]),
    b"CASIO": lambda at: b"QVC\0\0\0" + directory(at + 6, [(0x2000, UNDEFINED, JPEG), (0x2001, ASCII, LENS)]),
    b"Canon": directory(9000, [(0x95, ASCII, LENS), (0x7777, UNDEFINED, RAW)]) + JPEG,  # moved by an editor
}


@pytest.mark.parametrize("make", NOTES)
def test_a_maker_note_loses_its_preview_and_keeps_the_rest(make):
    Image.fromarray(texture()).save("in.jpg", exif=b"Exif\0\0" + block(make, NOTES[make]))
    assert holds(Path("in.jpg").read_bytes(), JPEG)
    for name in OUTPUTS:
        round_trip(Path("in.jpg"), Path(name))
        data = Path(name).read_bytes()
        assert LENS in data
        assert b"2020:01:02" in data
        assert not holds(data, JPEG)
        assert not holds(data, RAW)


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs ExifTool")
def test_exiftool_finds_the_lens_and_no_preview():
    makes = list(NOTES)[:3]
    for number, make in enumerate(makes):
        Image.fromarray(texture()).save(f"in{number}.jpg", exif=b"Exif\0\0" + block(make, NOTES[make]))
        round_trip(Path(f"in{number}.jpg"), Path(f"out{number}.jpg"))
    names = [f"{side}{number}.jpg" for side in ("in", "out") for number in range(len(makes))]
    reports = subprocess.run(["exiftool", "-a", *names], capture_output=True, encoding="latin-1").stdout.split(
        "========"
    )[1:]
    assert ["Preview Image" in report for report in reports] == [True] * 3 + [False] * 3
    assert all("Lens 24-70" in report and "Warning" not in report for report in reports[3:])


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_raw_thumbnail_goes_and_a_note_that_is_not_understood_is_reported(name, caplog):
    first = block(b"Kodak", b"KDK INFO" + RAW[::-1])
    link = 8 + 2 + 2 * 12
    data = first[:link] + struct.pack(">I", len(first)) + first[link + 4 :]
    data += directory(len(first), [(273, LONG, RAW), (279, LONG, len(RAW))])
    Image.fromarray(texture()).save("in.jpg", exif=b"Exif\0\0" + data)
    round_trip(Path("in.jpg"), Path(name))
    written = Path(name).read_bytes()
    assert b"2020:01:02" in written
    assert not holds(written, RAW)
    assert not holds(written, RAW[::-1])
    assert "maker note may hold a copy" in caplog.text


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(list(NOTES)), st.dictionaries(st.integers(0, 220), st.integers(0, 255), max_size=6))
def test_no_damage_to_a_block_lets_its_preview_through(make, changes):
    data = bytearray(block(make, NOTES[make]))
    for at, value in changes.items():
        data[at] = value
    assert JPEG[100:] not in exif_previews.erased(bytes(data), "a.jpg")


def packet(attributes="", elements=""):
    spaces = {
        "rdf": "www.w3.org/1999/02/22-rdf-syntax-ns#",
        "GPano": "ns.google.com/photos/1.0/panorama/",
        "GCamera": "ns.google.com/photos/1.0/camera/",
        "Container": "ns.google.com/photos/1.0/container/",
        "hdrgm": "ns.adobe.com/hdr-gain-map/1.0/",
        "stArea": "ns.adobe.com/xmp/sType/Area#",
        "own": "example.org/",
    }
    declared = " ".join(f'xmlns:{prefix}="http://{space}"' for prefix, space in spaces.items())
    return f"<rdf:RDF {declared}><rdf:Description {attributes}>{elements}</rdf:Description></rdf:RDF>".encode()


def properties(name):
    found = {}
    for element in ElementTree.fromstring(formats.read(Path(name)).xmp).iter():
        found |= {key.partition("}")[2]: value for key, value in [(element.tag, element.text), *element.items()]}
    return found


@pytest.mark.parametrize("name", OUTPUTS)
def test_xmp_neither_holds_nor_announces_another_picture(name, caplog):
    encoded = base64.encodebytes(JPEG).decode().replace("\n", "&#xA;")
    xmp = packet(
        'hdrgm:Version="1.0" GCamera:MotionPhoto="1" own:Title="Kept"',
        f"<Container:Directory><rdf:Seq/></Container:Directory><own:Original>{encoded}</own:Original>",
    )
    Image.fromarray(texture()).save("in.jpg", xmp=xmp)
    round_trip(Path("in.jpg"), Path(name))
    assert properties(name) == {"RDF": None, "Description": None, "Title": "Kept"}
    assert b"hdr-gain-map" not in Path(name).read_bytes()
    assert "gain map" in caplog.text


def test_a_panorama_and_a_face_stay_in_place(caplog):
    sizes = {"CroppedAreaImageWidth": 64, "CroppedAreaImageHeight": 48, "FullPanoWidth": 200, "CroppedAreaLeft": 30}
    attributes = " ".join(f'GPano:{key}Pixels="{value}"' for key, value in sizes.items())
    elements = "<GPano:FullPanoHeightPixels>100</GPano:FullPanoHeightPixels>"
    elements += '<GPano:CroppedAreaTopPixels>20</GPano:CroppedAreaTopPixels><own:Area stArea:x="0.25" stArea:w="0.5"/>'
    Image.fromarray(texture()).save("in.jpg", xmp=packet(attributes, elements))
    keys = [f"{key}Pixels" for key in (*sizes, "FullPanoHeight", "CroppedAreaTop")] + ["x", "w"]
    enlarge(Path("in.jpg"), Path("large.png"))
    assert [float(properties("large.png")[key]) for key in keys] == [128, 96, 400, 60, 200, 40, 0.25, 0.5]
    picture = formats.read(Path("in.jpg"))
    formats.write(picture.extended(texture((58, 80, 3)), {"X": 16, "Y": 4}), Path("wide.png"))
    assert [float(properties("wide.png")[key]) for key in keys] == [80, 58, 200, 14, 100, 16, 0.4, 0.4]
    formats.write(picture.extended(texture((48, 210, 3)), {}), Path("beyond.png"))
    assert "FullPanoWidthPixels" not in properties("beyond.png")
    assert "no longer marked as a panorama" in caplog.text


def test_captions_comments_and_texts(caplog):
    iptc = b"\x1c\2\x78\0\7Caption" + b"\x1c\2\xca" + struct.pack(">H", 900) + RAW[-900:]
    resource = b"Photoshop 3.0\0" + b"8BIM\4\4\0\0" + struct.pack(">I", len(iptc)) + iptc
    segment = b"\xff\xed" + struct.pack(">H", len(resource) + 2) + resource
    Image.fromarray(texture()).save("in.jpg", extra=segment, comment=JPEG)
    tifffile.imwrite("in.tif", texture(), extratags=[(33723, 7, len(iptc), iptc, True)])
    for kind in ("jpg", "tif"):
        round_trip(Path(f"in.{kind}"), Path(f"out.{kind}"))
        written = Path(f"out.{kind}").read_bytes()
        assert b"Caption" in written
        assert not holds(written, RAW)
        assert not holds(written, JPEG)
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Description", "A long, plain story. " * 200)
    texts.add_text("Raw profile type 8bim", f"\n8bim\n{len(JPEG)}\n{JPEG.hex()}", zip=True)
    texts.add_itxt("scene", '{"file": "' + base64.b64encode(JPEG).decode() + '"}', zip=True)
    Image.fromarray(texture()).save("in.png", pnginfo=texts)
    round_trip(Path("in.png"), Path("out.png"))
    with Image.open("out.png") as written:
        assert written.text.keys() == {"Description"}
        assert "'scene' may hold a copy" in caplog.text


def test_a_page_that_is_a_preview_goes_even_if_nothing_says_so(caplog):
    image = Image.fromarray(texture((96, 128, 3)))
    image.save("in.tif", save_all=True, append_images=[image.resize((50, 40)), Image.fromarray(texture((30, 20)))])
    round_trip(Path("in.tif"), Path("out.tif"))
    with tifffile.TiffFile("out.tif") as written:
        assert [page.shape for page in written.pages] == [(96, 128, 3), (30, 20)]
    assert "image 2 may hold a copy" in caplog.text


def test_medical_files_and_zarr(caplog):
    dataset, icon, holder = ct_slice(texture((48, 64), np.uint16)), pydicom.Dataset(), pydicom.Dataset()
    icon.add_new("PixelData", "OB", RAW[::-1])
    holder.IconImageSequence = [icon]
    private = dataset.private_block(0x0029, "Maker", create=True)
    for number, (kind, value) in enumerate([("OB", RAW), ("SQ", [holder]), ("OB", b"SV10" + RAW[:1500])]):
        private.add_new(number, kind, value)
    dataset.save_as("in.dcm", enforce_file_format=True)
    volume = nibabel.Nifti1Image(texture((64, 48, 9), np.uint16), np.eye(4))
    volume.header.extensions += [nibabel.nifti1.Nifti1Extension(code, text) for code, text in ((6, LENS), (0, RAW))]
    volume.to_filename("in.nii")
    for kind, kept in (("dcm", b"SV10"), ("nii", LENS)):
        round_trip(Path(f"in.{kind}"), Path(f"out.{kind}"))
        written = Path(f"out.{kind}").read_bytes()
        assert kept in written
        assert not holds(written, RAW)
        assert not holds(written, RAW[::-1])
    ome_zarr(Path("in.zarr"), texture((2, 48, 64)))
    shutil.copytree("in.zarr/s1", "in.zarr/thumbnail")
    formats.write(formats.read(Path("in.zarr")), Path("out.zarr"))
    assert not Path("out.zarr/thumbnail").exists()
    assert caplog.text.count("may hold a copy") == 3
