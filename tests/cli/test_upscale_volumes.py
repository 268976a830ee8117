"""Thick slices from the command line. Geometry is read back with other people's readers."""

import shutil
from collections import namedtuple

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid

from pictures import rms
from texsynth.cli.main import main
from upscaling.scenes import cells, reduced

STACK = (10 * cells((5, 14, 16))).astype(np.uint16)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("texsynth.upscaling.examples.thick_slices._MOST_STEPS", 30)


def upscale(name, factor, output, *more):
    return main(["upscale", name, "--factor", factor, "-o", output, "--quality", "fast", *more])


def assert_same_box(before, after, size):
    def corners(image):
        ends = np.array(image.GetSize()) * np.array(list(np.ndindex(2, 2, 2))) - 0.5
        return [image.TransformContinuousIndexToPhysicalPoint(end.tolist()) for end in ends]

    assert after.GetSize() == size
    np.testing.assert_allclose(corners(after), corners(before), atol=1e-3)
    small, large = map(SimpleITK.GetArrayFromImage, (before, after))
    assert rms(reduced(large.astype(float), small.shape), small) < 0.6


@pytest.mark.parametrize(
    ("sizes", "factor", "shape"),
    [
        ((0.8, 0.8, 2.1), "isotropic", (16, 14, 13)),
        ((3, 1, 1), "isotropic", (48, 14, 5)),
        ((1, 1, 4), "4,2,2", (32, 28, 20)),
    ],
)
def test_an_oblique_nifti_fills_the_same_space(sizes, factor, shape):
    turn = np.array([[0, -0.6, 0.8], [1, 0, 0], [0, 0.8, 0.6]])
    image = nibabel.Nifti1Image(STACK.T, nibabel.affines.from_matvec(turn * sizes, (10, -20, 30)))
    image.set_qform(image.affine, "scanner")
    image.to_filename("thick.nii.gz")
    assert upscale("thick.nii.gz", factor, "thin.nii.gz") == 0
    assert_same_box(SimpleITK.ReadImage("thick.nii.gz"), SimpleITK.ReadImage("thin.nii.gz"), shape)
    thin = nibabel.load("thin.nii.gz")
    np.testing.assert_allclose(thin.get_qform(), thin.get_sform(), atol=1e-4)


@pytest.mark.parametrize(("factor", "shape"), [("isotropic", (16, 14, 25)), ("2.4,2,2", (32, 28, 12))])
def test_a_dicom_series_fills_the_same_space(tmp_path, factor, shape):
    def series(folder):
        return SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(folder))

    (tmp_path / "thick").mkdir()
    for number, pixels in enumerate(STACK):
        one = Dataset()
        one.file_meta = FileMetaDataset()
        one.file_meta.TransferSyntaxUID, one.SOPClassUID, one.Modality = (
            uid.ExplicitVRLittleEndian,
            uid.MRImageStorage,
            "MR",
        )
        one.StudyInstanceUID, one.SeriesInstanceUID, one.InstanceNumber = "1.2.3", "1.2.3.4", 5 - number
        one.ImageOrientationPatient, one.PixelSpacing, one.SliceThickness = [1, 0, 0, 0, 0.8, 0.6], [0.5, 0.5], 2.5
        one.ImagePositionPatient = [5, 7 - 1.5 * number, 9 + 2 * number]
        one.set_pixel_data(pixels, "MONOCHROME2", 16)
        one.save_as(f"thick/{number}.dcm", enforce_file_format=True)
    assert upscale("thick", factor, "thin") == 0
    assert_same_box(series("thick"), series("thin"), shape)
    assert upscale("thick", factor, "thin.nii") == 0
    assert_same_box(series("thick"), SimpleITK.ReadImage("thin.nii"), shape)


def write_ome():
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.8, "axes": "TZCYX"}
    stack = np.array([[STACK, STACK // 2]] * 2).swapaxes(1, 2)
    tifffile.imwrite("thick.ome.tif", stack, metadata=sizes)
    return stack


def test_an_ome_tiff_keeps_its_times_and_channels():
    stack = write_ome()
    assert upscale("thick.ome.tif", "isotropic", "thin.ome.tif") == 0
    with tifffile.TiffFile("thin.ome.tif") as file:
        thin, pixels = file.asarray(), tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert thin.shape == (2, 20, 2, 14, 16)
    assert rms(reduced(thin * 1.0, stack.shape), stack) < 0.6
    assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == pytest.approx([0.2] * 3)


def test_ome_zarr_in_chunks_is_the_same_and_stays_in_place():
    group = zarr.open_group("thick.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=STACK, chunks=(2, 8, 8))
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [0.8, 0.2, 0.2]}]}
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
    assert upscale("thick.zarr", "isotropic", "thin.zarr", "--chunked") == 0
    assert upscale("thick.zarr", "4,1,1", "thin.npy") == 0
    thin = zarr.open_group("thin.zarr", mode="r")
    assert (thin["0"][:] == np.load("thin.npy")).all()
    scale, shift = thin.attrs["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    assert scale["scale"] == pytest.approx([0.2] * 3)
    assert shift["translation"] == pytest.approx([-0.3, 0, 0])


def test_a_plain_stack_is_enlarged_and_can_be_rerun():
    tifffile.imwrite("thick.tif", STACK, metadata=None)
    assert upscale("thick.tif", "3,1,1", "thin.tif", "--provenance", "--tile-axes", "z") == 0
    assert main(["rerun", "thin.tif.texsynth.json", "-o", "again.tif"]) == 0
    assert tifffile.imread("thin.tif").shape == (15, 14, 16)
    assert (tifffile.imread("thin.tif") == tifffile.imread("again.tif")).all()
    assert upscale("thick.tif", "2", "planes.tif") == 0
    assert tifffile.imread("planes.tif").shape == (5, 28, 32)


def test_the_tileable_flag_joins_the_edges():
    Image.fromarray(np.tile(np.array([128, 215, 215, 128, 41, 41], np.uint8), (8, 4))).save("t.png")
    assert upscale("t.png", "4", "large.png", "--tileable") == 0
    large = np.array(Image.open("large.png"), int)
    assert np.abs(large - np.roll(large, 24, 1)).max() <= 1


@pytest.mark.parametrize(
    ("name", "factor", "message"),
    [
        ("stack.npy", "isotropic", "does not state its voxel size"),
        ("flat.png", "4,1,1", "is a flat picture"),
        ("movie.tif", "4,1,1", "time is not enlarged"),
        ("stack.npy", "4,0,1", "at most 8"),
        ("stack.npy", "nan", "at most 8"),
    ],
)
def test_refusals_name_the_cause(capsys, name, factor, message):
    np.save("stack.npy", STACK)
    Image.fromarray(STACK[0]).save("flat.png")
    tifffile.imwrite("movie.tif", STACK, imagej=True, metadata={"axes": "TYX"})
    assert upscale(name, factor, "out.tif") != 0
    assert message in capsys.readouterr().err


def test_a_copy_map_is_refused_before_the_work(monkeypatch, capsys):
    np.save("thick.npy", STACK)
    monkeypatch.setattr("texsynth.upscale", lambda *_, **__: pytest.fail("the work began"))
    assert upscale("thick.npy", "4,1,1", "thin.npy", "--copy-map", "map.npz") != 0
    assert "Leave --copy-map out" in capsys.readouterr().err


def test_an_output_that_cannot_fit_is_refused_before_the_work(tmp_path, monkeypatch, capsys):
    np.save("thick.npy", STACK)
    usage = namedtuple("usage", "total used free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(10**9, 0, 3 * STACK.nbytes))
    assert upscale("thick.npy", "2,1,1", "fits.npy") == 0
    monkeypatch.setattr("texsynth.upscale", lambda *_, **__: pytest.fail("the work began"))
    assert upscale("thick.npy", "4,1,1", "thin.npy") != 0
    assert "of disk space" in capsys.readouterr().err
    assert not (tmp_path / "thin.npy").exists()
