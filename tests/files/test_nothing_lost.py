"""What places or describes the pixels is kept, or its loss is announced."""

import gzip
import struct
from pathlib import Path

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from PIL import Image

from files.samples import BOX, enlarge, retouched, round_trip, texture
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.codecs import png
from texsynth.files.masks import read_mask
from texsynth.files.picture import Picture

GREY = texture((48, 64))
WORLD = "30\n0\n0\n-30\n500015\n3999985\n"
NOTES = """<PAMDataset><GeoTransform>1000, 2, 0, 9000, 0, -2</GeoTransform><PAMRasterBand band="1">
<Description>height</Description><Histograms><HistItem/></Histograms>
<Metadata><MDI key="STATISTICS_MAXIMUM">2000</MDI><MDI key="sensor">B</MDI></Metadata></PAMRasterBand></PAMDataset>"""
ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)


@pytest.fixture
def rasterio():
    return pytest.importorskip("rasterio")


@pytest.fixture
def exr():
    return pytest.importorskip("OpenEXR")


def listing():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_disk_that_fills_during_an_openexrs_last_bytes(exr):
    resource = pytest.importorskip("resource")
    pixels = texture((256, 64, 3), np.float16)
    pixels[100:] = 0
    formats.write(Picture.flat(pixels), Path("a.exr"))
    picture, before, limits = formats.read(Path("a.exr")), listing(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before["a.exr"]) - 20, limits[1]))
    try:
        with pytest.raises(TexsynthError, match="Is the disk full"):
            formats.write(picture, Path("a.exr"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert listing() == before


def test_a_draft_that_cannot_be_read_replaces_nothing(monkeypatch):
    formats.write(Picture.flat(GREY), Path("a.png"))
    before = listing()
    monkeypatch.setattr(png, "write", lambda picture, draft, name: draft.write_bytes(before["a.png"][:-200]))
    with pytest.raises(TexsynthError, match="cannot be read back"):
        formats.write(Picture.flat(GREY), Path("a.png"))
    assert listing() == before


@pytest.mark.parametrize("name", ["a.mgz", "a.nii.gz"])
def test_a_failed_checksum_is_damage_however_much_follows_the_voxels(name):
    formats.write(Picture.of(texture((9, 48, 64)), "ZYX"), Path(name))
    data = bytearray(gzip.compress(gzip.decompress(Path(name).read_bytes()) + bytes(50_000), 0))
    data[5000] ^= 8
    Path(name).write_bytes(data)
    with pytest.raises(TexsynthError, match="damaged"):
        formats.read(Path(name))


@pytest.mark.parametrize(("source", "target"), [("in.tif", "out.tif"), ("in.png", "out.tif"), ("in.tif", "out.png")])
def test_a_world_file_follows_the_picture(rasterio, source, target, caplog):
    Image.fromarray(GREY).save(source)
    Path("in.tfw" if source == "in.tif" else "in.PGW").write_text(WORLD)
    Path("in.prj").write_text("a projection")
    enlarge(Path(source), Path(target))
    with rasterio.open(target) as written:
        assert written.transform[:6] == (15, 0, 500_000, 0, -15, 4_000_000)
    assert Path("out.prj").read_text() == "a projection"
    assert [record for record in caplog.records if record.name == "texsynth"] == []


def test_a_position_that_is_only_in_tags_is_missed_in_png(caplog):
    tags = [(33550, 12, 3, (30, 30, 0), True), (33922, 12, 6, (0, 0, 0, 5, 5, 0), True)]
    tifffile.imwrite("in.tif", GREY, extratags=tags)
    round_trip(Path("in.tif"), Path("out.png"))
    assert caplog.messages == ["out.png holds no position on the map. Use .tif to keep it."]


def test_world_files_place_a_cropped_mask():
    Image.fromarray(GREY).save("in.png")
    Image.fromarray(np.ones((10, 12), bool)).save("mask.png")
    Path("in.pgw").write_text(WORLD)
    Path("mask.wld").write_text(f"30\n0\n0\n-30\n{500015 + 18 * 30}\n{3999985 - 10 * 30}\n")
    expected = np.zeros(GREY.shape, bool)
    expected[BOX] = True
    assert np.array_equal(read_mask(Path("mask.png"), formats.read(Path("in.png"))), expected)


def test_the_originals_world_file_is_not_taken_for_an_output_of_the_same_stem(caplog):
    tifffile.imwrite("in.tif", GREY)
    Path("in.tfw").write_text(WORLD)
    enlarge(Path("in.tif"), Path("in.tiff"))
    assert Path("in.tfw").read_text() == WORLD
    assert "in.tfw was not written for in.tiff" in caplog.text


def test_gdals_notes_are_kept_without_their_statistics(rasterio):
    tifffile.imwrite("in.tif", GREY)
    Path("in.tif.aux.xml").write_text(NOTES)
    enlarge(Path("in.tif"), Path("out.tif"))
    with rasterio.open("out.tif") as written:
        assert written.transform[:6] == (1, 0, 1000, 0, -1, 9000)
        assert (written.descriptions, written.tags(1)) == (("height",), {"sensor": "B"})


def test_external_overviews_do_not_outlive_what_they_showed(caplog):
    tifffile.imwrite("in.tif", GREY)
    tifffile.imwrite("in.tif.ovr", GREY[::2, ::2])
    round_trip(Path("in.tif"), Path("other.tif"))
    assert Path("in.tif.ovr").exists()
    round_trip(Path("in.tif"), Path("in.tif"))
    assert not Path("in.tif.ovr").exists()
    assert "in.tif.ovr showed the old picture, and was removed" in caplog.text


@pytest.mark.parametrize(
    ("sidecar", "content", "target", "said"),
    [
        ("in.tfw", WORLD, "out.npy", "cannot have the original's world file"),
        ("in.tfw", "words", "out.tif", "does not get what the original has in in.tfw"),
        ("in.tif.aux.xml", "<cut", "out.tif", "in.tif.aux.xml"),
        ("in.RPB", "lineOffset = 1;", "out.tif", "in.rpb"),
        ("out.tfw", WORLD, "out.tif", "out.tfw was not written for out.tif"),
    ],
)
def test_a_sidecar_that_cannot_follow_is_announced(sidecar, content, target, said, caplog):
    tifffile.imwrite("in.tif", GREY)
    Path(sidecar).write_text(content)
    enlarge(Path("in.tif"), Path(target))
    assert said in caplog.text


def test_a_satellite_scene_stays_on_the_ground(rasterio, caplog):
    from rasterio.transform import RPCTransformer

    polynomials = np.zeros((4, 20))
    polynomials[0, 2], polynomials[2, 1], polynomials[1::2, 0] = -1, 1, 1
    model = [0, 0, 24, 32, 50, 8, 0, 24, 32, 0.1, 0.1, 100, *polynomials.ravel()]
    tifffile.imwrite("in.tif", GREY, extratags=[(50844, 12, 92, model, True)])
    enlarge(Path("in.tif"), Path("out.tif"))
    corners = []
    for name, row, column in [("in.tif", 10, 20), ("out.tif", 20, 40)]:
        with rasterio.open(name) as scene, RPCTransformer(scene.rpcs) as transformer:
            corners.append(transformer.xy(row, column, offset="ul"))
    assert corners[1] == pytest.approx(corners[0], abs=1e-6)
    round_trip(Path("in.tif"), Path("out.png"))
    assert "out.png does not keep the satellite's RPC model" in caplog.text


@pytest.mark.parametrize(
    "header",
    [
        {"space": "RAS", "space directions": np.diag([0.5, 0.5, 2]), "space units": ["microns"] * 3},
        {"space dimension": 3, "space directions": np.diag([500, 500, 2]), "space units": ["nm", "nm", "um"]},
        {"spacings": [0.5, 0.5, 2], "units": ["um"] * 3},
    ],
)
def test_nrrds_units(header):
    nrrd.write("in.nrrd", texture((64, 48, 9)), header)
    round_trip(Path("in.nrrd"), Path("out.nii"))
    written = nibabel.load("out.nii").header
    assert written.get_xyzt_units()[0] == "mm"
    assert written.get_zooms() == pytest.approx((0.0005, 0.0005, 0.002))


def test_a_freesurfer_label_volume_keeps_its_intent_and_tags(caplog):
    labels = texture((9, 48, 64)).astype(np.int32)
    volume = nibabel.MGHImage(labels.T, np.eye(4))
    volume.header["fov"] = 256
    name = b"transforms/talairach.xfm\0"
    data = b"\0\0\1\1" + volume.to_bytes()[4:] + struct.pack(">iq", 31, len(name)) + name
    Path("in.mgz").write_bytes(gzip.compress(data))
    round_trip(Path("in.mgz"), Path("out.mgh"))
    voxels, changed = (one.astype(">i4").tobytes() for one in (labels, retouched(labels, 1)))
    assert Path("out.mgh").read_bytes() == data.replace(voxels, changed)
    round_trip(Path("in.mgz"), Path("out.nii"))
    assert "out.nii does not keep FreeSurfer's tags" in caplog.text


def test_an_openexr_keeps_its_primaries_and_tiles_or_says_so(exr, caplog):
    tiles = exr.TileDescription()
    tiles.xSize, tiles.ySize = 16, 32
    attributes = {"type": exr.tiledimage, "tiles": tiles, "chromaticities": ACES}
    exr.File(attributes, {"RGB": texture(dtype=np.float32)}).write("in.exr")
    picture = round_trip(Path("in.exr"), Path("out.exr"))
    written = exr.File("out.exr").header()
    assert (written["tiles"].xSize, written["tiles"].ySize) == (16, 32)
    assert written["chromaticities"] == pytest.approx(ACES)
    assert caplog.messages == []
    formats.write(picture, Path("out.png"))
    assert "out.png does not keep the original's primaries" in caplog.text
    picture.header.attributes["tiles"].mode = exr.MIPMAP_LEVELS  # which the library reads, but does not write
    formats.write(picture, Path("out.exr"))
    assert "only the finest of the original's levels" in caplog.text


@pytest.mark.parametrize(
    ("names", "colours"), [(["beauty.R", "beauty.G", "beauty.B"], "rgb"), (["R", "G", "B", "Z", "n.X", "n.Y"], "gray")]
)
def test_red_green_and_blue_keep_their_order(exr, names, colours):
    planes = {name: np.full((4, 5), number, "f4") for number, name in enumerate(names)}
    exr.File({"type": exr.scanlineimage}, planes).write("in.exr")
    picture = formats.read(Path("in.exr"))
    assert (picture.pixels[0, 0].tolist(), picture.colours) == (list(range(len(names))), colours)
    formats.write(picture, Path("out.exr"))
    written = exr.File("out.exr", separate_channels=True).channels()
    assert [written[name].pixels[0, 0] for name in names] == list(range(len(names)))


def test_a_stack_that_is_enlarged_in_depth_was_a_volume():
    with mrcfile.new("in.mrc", texture((9, 48, 64), np.float32)) as file:
        file.header.ispg, file.voxel_size = 0, (2, 2, 8)
    enlarge(Path("in.mrc"), Path("out.mrc"), "Q")
    with mrcfile.open("out.mrc") as written:
        assert (written.voxel_size.item(), written.header.mz) == ((2, 2, 4), 18)


def test_old_mrc_bytes_stay_unsigned():
    with mrcfile.new("in.mrc", GREY.view(np.int8)) as file:
        file.header.dmin, file.header.dmax, file.header.nversion = GREY.min(), GREY.max(), 0
    assert np.array_equal(round_trip(Path("in.mrc"), Path("out.mrc")).pixels, GREY)
    assert np.array_equal(formats.read(Path("out.mrc")).pixels, retouched(GREY))


LONG = np.random.default_rng(0).integers(2**60, 2**62, (48, 64))


def with_no_data(values):
    values[0, 0] = -1
    tifffile.imwrite("a.tif", values, extratags=[(42113, 2, 0, "-1", True)])
    return Path("a.tif"), tifffile.imread


def scaled(values):
    image = nibabel.Nifti1Image(values.T, np.eye(4), dtype=values.dtype)
    image.header.set_slope_inter(0.3, 7)
    image.to_filename("a.nii")
    return Path("a.nii"), lambda path: nibabel.load(path, mmap=False).dataobj.get_unscaled().T


@pytest.mark.parametrize(("saved", "values"), [(with_no_data, LONG), (scaled, LONG), (scaled, LONG / 2**60)])
@pytest.mark.parametrize("margin", [0, 3])
def test_unmasked_values_of_64_bits_keep_their_bits(saved, values, margin):
    values = values.copy()
    path, stored = saved(values)
    picture = formats.read(path)
    pixels = np.pad(retouched(picture.pixels), margin, "edge")
    formats.write(picture.extended(pixels, {"Y": margin, "X": margin}), path)
    written = stored(path)[margin:, margin:][:48, :64]
    assert np.array_equal(written != values, retouched(values) != values)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("planes", ["separate", "contig"])
def test_bio_formats_colour_stacks(dtype, planes):
    stack = texture((4, 48, 64, 3), dtype)
    stored = np.moveaxis(stack, -1, 1) if planes == "separate" else stack
    described = "ImageJ=\nhyperstack=true\nimages=4\nchannels=3\nslices=4\nframes=1\nunit=um\nspacing=2"
    tifffile.imwrite("in.tif", stored, photometric="rgb", planarconfig=planes, metadata=None, description=described)
    round_trip(Path("in.tif"), Path("out.tif"))
    again = formats.read(Path("out.tif"))
    assert np.array_equal(again.pixels, retouched(stack, 1))
    assert (again.axes[0], again.colours, again.spacing["Z"]) == ("Z", "rgb", 2)
