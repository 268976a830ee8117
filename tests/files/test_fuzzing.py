"""Damaged files, for the parsers that are our own: each is read, or refused in one line that does not blame us."""

import json
import random
import struct
import tracemalloc
from pathlib import Path

import mrcfile
import nrrd
import numpy as np
import pytest
from PIL import Image
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from files.samples import camera_exif, texture
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.masks import read_mask
from texsynth.files.picture import Picture

STACK = Picture.of(texture((3, 12, 16), np.int16), "ZYX")
TRIES = 120
EXTREMES = [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\x7f\xc0\0\0", b"\x80\0\0\0"]


def damaged(data, head=1100):
    """Cut short, with a byte changed, or with a word set to an extreme."""
    rng = random.Random(0)
    for number in range(TRIES):
        at = rng.randrange(min(len(data), head))
        if number % 3 == 0:
            yield data[: rng.choice([at, rng.randrange(len(data))])]
        elif number % 3 == 1:
            yield data[:at] + rng.randbytes(1) + data[at + 1 :]
        else:
            yield data[: at // 4 * 4] + rng.choice(EXTREMES) + data[at // 4 * 4 + 4 :]


def unfit_messages(attempt, path, contents):
    unfit = []
    for content in contents:
        path.write_bytes(content)
        try:
            attempt()
        except TexsynthError as error:
            if any(words in str(error) for words in ("\n", "not of the file", "texsynth 0.")):
                unfit.append(str(error))
    return unfit


def selection(kind):
    if kind == "composite":
        path = np.array([0, 1, 1, 1, 9, 1, 2, 9, 9, 1, 9, 4], "f4")
        return ImagejRoi(roitype=ROI_TYPE.RECT, right=9, bottom=9, shape_roi_size=len(path), multi_coordinates=path)
    roi = ImagejRoi.frompoints(np.array([[2, 2], [12, 3], [11, 9], [3, 8]], "f4"), name="dust", position=1)
    if kind == "points":
        roi.roitype, roi.counters, roi.counter_positions = ROI_TYPE.POINT, np.zeros(4, "u1"), np.arange(4, dtype="u4")
    else:
        roi.roitype, roi.options = ROI_TYPE[kind], roi.options | ROI_OPTIONS.SPLINE_FIT
    return roi


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["POLYGON", "POLYLINE", "points", "composite"])
def test_imagej_selections(kind):
    path = Path("a.roi")
    assert unfit_messages(lambda: read_mask(path, STACK), path, damaged(selection(kind).tobytes())) == []


def test_a_selection_that_has_lost_its_plane_is_refused():
    Path("a.roi").write_bytes(selection("POLYGON").tobytes()[:120])
    with pytest.raises(TexsynthError, match="cut short"):
        read_mask(Path("a.roi"), STACK)


def variants(node):
    """With each value in turn replaced by each odd one."""
    yield from (None, True, -1, 1.5, 1e400, 10**400, "1", [], [[]], [None], {}, {"type": 1})
    if isinstance(node, dict):
        yield from (node | {key: odd} for key, value in node.items() for odd in variants(value))
    elif isinstance(node, list):
        yield from ([odd, *node[1:]] for odd in variants(node[0]))


def test_geojson():
    shape = {"type": "MultiPolygon", "coordinates": [[[[2, 2], [9, 2], [9, 9]]]], "plane": {"z": 1.0, "t": 0.0}}
    about = {"objectType": "annotation", "name": "a", "classification": {"names": ["b"]}}
    sound = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": shape, "properties": about}]}
    path = Path("a.geojson")
    contents = (json.dumps(one).encode() for one in variants(sound))
    assert unfit_messages(lambda: read_mask(path, STACK), path, contents) == []
    path.write_text(json.dumps(sound))
    assert read_mask(path, STACK).any(axis=(1, 2)).tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "head"), [("a.mrc", 224), ("a.mgh", 90), ("a.nii", 348)])
def test_volumes_as_masks_of_their_sound_selves(name, head):
    path = Path(name)
    volume = Picture.of(
        (STACK.pixels > 20_000).astype(np.int16), "ZYX", spacing=dict.fromkeys("XYZ", 2.0), unit="meter"
    )
    formats.write(volume, path)
    image = formats.read(path)
    assert unfit_messages(lambda: read_mask(path, image), path, damaged(path.read_bytes(), head)) == []


@pytest.mark.filterwarnings("ignore")
def test_nrrd():
    path = Path("a.nrrd")
    header = {"space": "RAS", "space directions": np.eye(3), "space units": ["mm"] * 3, "Segment0_Name": "a"}
    header |= {"Segment0_Layer": "0", "Segmentation_ReferenceImageExtentOffset": "0 0 0"}
    nrrd.write(path.name, STACK.pixels.T, header)
    assert unfit_messages(lambda: read_mask(path, STACK), path, damaged(path.read_bytes(), 450)) == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp"])
def test_photographs_and_their_exif_are_read_and_written_again(name):
    path = Path(name)
    Image.fromarray(texture((16, 16, 3))).save(path, exif=camera_exif(6), xmp=b"<x:xmpmeta></x:xmpmeta>")

    def again():
        formats.write(formats.read(path), Path(f"again{path.suffix}"))

    assert unfit_messages(again, path, damaged(path.read_bytes())) == []


@pytest.mark.parametrize("name", ["a.tfw", "a.tif.aux.xml"])
def test_sidecars(name):
    formats.write(Picture.flat(texture((8, 8))), Path("a.tif"))
    sound = b"1\n0\n0\n-1\n5\n5\n"
    if name.endswith("xml"):
        sound = b'<PAMDataset><GeoTransform>1,2,0,9,0,-2</GeoTransform><GCP Pixel="1" Line="2"/></PAMDataset>'

    def enlarged():
        formats.write(formats.read(Path("a.tif")).enlarged(texture((16, 16))), Path("large.png"))

    assert unfit_messages(enlarged, Path(name), damaged(sound)) == []


def test_a_cut_openexr_is_refused_without_the_librarys_noise(capfd):
    pytest.importorskip("OpenEXR")
    formats.write(Picture.flat(texture(dtype=np.float32)), Path("a.exr"))
    data = Path("a.exr").read_bytes()
    for length in [*range(5, 500, 7), len(data) // 2, len(data) - 1]:
        Path("a.exr").write_bytes(data[:length])
        with pytest.raises(TexsynthError, match="cut short"):
            formats.read(Path("a.exr"))
    assert capfd.readouterr() == ("", "")


def test_an_absurd_extended_header_takes_no_memory():
    mrcfile.write("a.mrc", STACK.pixels)
    with open("a.mrc", "r+b") as file:
        file.seek(92)
        file.write(struct.pack("<i", 2**31 - 1))
    tracemalloc.start()
    try:
        with pytest.raises(TexsynthError, match="extended header of 2,147,483,647 bytes"):
            formats.read(Path("a.mrc"))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
