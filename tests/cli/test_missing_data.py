"""No-data values, validity masks and DICOM's padding, from file to file."""

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from files.samples import ct_slice, texture

Y, X = np.mgrid[:64, :64]
COLLAR, HOLE = X + Y // 3 < 26, (abs(Y - 30) < 5) & (abs(X - 24) < 5)
HEIGHTS = 100 + texture((64, 64), np.float32) * 100


def geotiff(name, bands, valid=None, **more):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(2, 0, 500, 0, -2, 900)}
    form = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(name, "w", **form | place | tiles | more) as file:
        file.write(bands)
        if valid is not None:
            file.write_mask(valid)
        file.build_overviews([2])
    return rasterio


@pytest.mark.parametrize(
    ("dtype", "nodata", "flags"),
    [
        ("float32", -9999, ""),
        ("float32", float(np.finfo("f4").min), "--chunked"),
        ("int16", -32768, "--chunked"),
        ("uint8", 0, ""),
    ],
)
def test_no_data_is_neither_copied_nor_averaged(texsynth, dtype, nodata, flags):
    stored = np.where(COLLAR | HOLE, nodata, HEIGHTS).astype(dtype)
    rasterio = geotiff("dem.tif", stored[None], nodata=nodata)
    Image.fromarray(HOLE & ~COLLAR).save("mask.png")
    texsynth(f"inpaint dem.tif --mask mask.png -o out.tif {flags}")
    texsynth(f"upscale dem.tif --factor 2 --quality fast -o large.tif {flags}")
    for name, missing in (("out.tif", COLLAR), ("large.tif", (COLLAR | HOLE).repeat(2, 0).repeat(2, 1))):
        with rasterio.open(name) as file, rasterio.open(name, overview_level=0) as overview:
            assert file.dtypes == (dtype,)
            assert np.array_equal(file.read_masks(1) == 0, missing)
            for values in (file.read(1, masked=True), overview.read(1, masked=True)):
                assert values.min() > 80
                assert values.max() < 220
    assert np.array_equal(tifffile.imread("out.tif")[~HOLE], stored[~HOLE])


def test_mask_from_nan_fills_no_data_and_a_source_gives_none(texsynth):
    geotiff("dem.tif", np.where(HOLE, -1, HEIGHTS).astype("int16")[None], nodata=-1)
    geotiff("other.tif", np.where(COLLAR, 999, HEIGHTS).astype("int16")[None], nodata=999)
    texsynth("inpaint dem.tif --mask-from nan --source other.tif -o out.tif")
    filled = tifffile.imread("out.tif")
    assert filled.dtype == "int16"
    assert filled.min() > 80
    assert filled.max() < 220


@pytest.mark.parametrize("flags", ["", "--chunked"])
def test_a_validity_mask_stays_a_mask(texsynth, flags):
    stored = np.where(COLLAR, 7, np.stack([HEIGHTS] * 3)).astype("uint8")
    rasterio = geotiff("scene.tif", stored, ~COLLAR, photometric="RGB")
    Image.fromarray(HOLE).save("mask.png")
    texsynth(f"inpaint scene.tif --mask mask.png -o out.tif {flags}")
    with rasterio.open("out.tif") as file, rasterio.open("out.tif", overview_level=0) as overview:
        assert np.array_equal(file.dataset_mask() > 0, ~COLLAR | HOLE)
        assert np.array_equal(overview.dataset_mask() > 0, (~COLLAR | HOLE)[::2, ::2])
        assert np.array_equal(file.read()[:, ~HOLE], stored[:, ~HOLE])
        assert file.read()[:, HOLE].min() > 80
    assert "cannot mark missing pixels" in texsynth("inpaint scene.tif --mask mask.png -o out.png")[0]


def test_a_cropped_mask_on_a_map_is_matched_by_its_place(texsynth):
    rasterio = geotiff("dem.tif", np.where(HOLE, 0, HEIGHTS)[None])
    geotiff("mask.tif", HOLE[None, 20:40, 10:40].astype("uint8"), transform=rasterio.Affine(2, 0, 520, 0, -2, 860))
    texsynth("inpaint dem.tif --mask mask.tif -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif") != tifffile.imread("dem.tif"), HOLE)


@pytest.mark.parametrize("counted_from", ["Area", "Point"])
@pytest.mark.parametrize(
    ("command", "output", "step"),
    [
        ("transfer dem.tif --source other.tif --quality fast", "out.tif", 2),
        ("find-defects dem.tif", "out.tif", 2),
        ("upscale dem.tif --factor 2 --quality fast", "out.ome.tif", 1),
    ],
)
def test_a_new_picture_on_the_same_ground_keeps_its_place(texsynth, command, output, step, counted_from):
    rasterio = geotiff("dem.tif", HEIGHTS[None])
    geotiff("other.tif", HEIGHTS[None], crs="EPSG:4326", transform=rasterio.Affine(1, 0, 5, 0, -1, 9))
    with rasterio.open("dem.tif", "r+") as file:
        file.update_tags(AREA_OR_POINT=counted_from)
    texsynth(f"{command} -o {output}")
    with rasterio.open(output) as file:
        assert file.crs == "EPSG:32633"
        assert file.transform.almost_equals(rasterio.Affine(step, 0, 500, 0, -step, 900))


def test_dicom_padding_is_missing_and_is_written_back(texsynth):
    stored = np.where(COLLAR, -2000 + X % 3, HEIGHTS + 1000).astype("int16")
    dataset = ct_slice(stored)
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    dataset.add_new("PixelPaddingRangeLimit", "SS", -1990)
    dataset.save_as("in.dcm", enforce_file_format=True)
    Image.fromarray(HOLE & ~COLLAR).save("mask.png")
    texsynth("inpaint in.dcm --mask mask.png -o out.dcm")
    texsynth("upscale in.dcm --factor 2 --quality fast -o large.dcm")
    filled, large = (pydicom.dcmread(name).pixel_array for name in ("out.dcm", "large.dcm"))
    assert np.array_equal(filled[~HOLE | COLLAR], stored[~HOLE | COLLAR])
    assert filled[~COLLAR].min() > 1080
    outside = COLLAR.repeat(2, 0).repeat(2, 1)
    assert (large[outside] == -2000).all()
    assert large[~outside].min() > 1080
    assert large.max() < 1220


def test_slices_named_one_by_one_stay_one_series(texsynth):
    for number in range(2):
        ct_slice(texture((64, 64), np.uint16, number), number).save_as(f"{number}.dcm", enforce_file_format=True)
    Image.fromarray(HOLE).save("mask.png")
    texsynth("inpaint 0.dcm 1.dcm --mask mask.png -o out")
    first, second = (pydicom.dcmread(f"out/{number}.dcm") for number in range(2))
    assert first.SeriesInstanceUID == second.SeriesInstanceUID != "2.25.2"
    assert first.SOPInstanceUID != second.SOPInstanceUID


def test_monochrome1_looks_the_same_in_another_format(texsynth):
    stored = (HEIGHTS * 10).astype("uint16")
    attributes = {"PhotometricInterpretation": "MONOCHROME1", "BitsStored": 12, "HighBit": 11, "RescaleIntercept": 0}
    ct_slice(stored, **attributes).save_as("in.dcm", enforce_file_format=True)
    Image.fromarray(HOLE).save("mask.png")
    texsynth("inpaint in.dcm --mask mask.png -o out.png")
    texsynth("inpaint in.dcm --mask mask.png -o out.dcm")
    assert np.array_equal(np.asarray(Image.open("out.png"))[~HOLE], 4095 - stored[~HOLE])
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array[~HOLE], stored[~HOLE])


def test_a_class_with_the_colour_of_no_data_stays_a_class(texsynth):
    classes = np.where(COLLAR, 0, 1 + X % 2).astype("uint8")
    colormap = np.zeros((3, 256), "uint16")
    colormap[1, 2] = 65535
    tifffile.imwrite("in.tif", classes, colormap=colormap, extratags=[(42113, "s", 0, "0", True)])
    Image.fromarray(HOLE).save("mask.png")
    texsynth("inpaint in.tif --mask mask.png -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif") == 0, COLLAR & ~HOLE)
