"""NIfTI, OME-Zarr and NumPy files."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from files.samples import enlarge, ome_zarr, retouched, round_trip, texture, zarr_by_hand
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.metadata import rescale
from texsynth.files.picture import Picture

AFFINE = np.array([[0, -0.5, 0, 10], [0.75, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])
IN, OUT = Path("in.zarr"), Path("out.zarr")


def itk(path):
    image = SimpleITK.ReadImage(path)
    return SimpleITK.GetArrayFromImage(image), image


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "order"),
    [
        ("in.nii", (5, 48, 64), np.int16, ">"),
        ("in.nii.gz", (2, 5, 48, 64), np.float32, "<"),
        ("in.nii", (48, 64), np.uint8, "<"),
    ],
)
def test_nifti_keeps_its_voxels_and_place(name, shape, dtype, order):
    header = nibabel.Nifti1Header(endianness=order)
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    nibabel.Nifti1Image(texture(shape, dtype).T, AFFINE, header, dtype=dtype).to_filename(name)
    target = Path(name.replace("in", "out"))
    assert round_trip(Path(name), target).axes == "TZYX"[-len(shape) :]
    (before, old), (after, new) = itk(name), itk(target)
    assert after.dtype == dtype
    assert np.array_equal(after, retouched(before, len(shape) - 2))
    assert (new.GetOrigin(), new.GetSpacing(), new.GetDirection()) == (
        old.GetOrigin(),
        old.GetSpacing(),
        old.GetDirection(),
    )
    assert nibabel.load(target).header.extensions[0].get_content() == b"kept"


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_scaled_nifti_keeps_its_integers(kind):
    stored = texture((5, 48, 64), np.int16)
    image = kind(stored.T, AFFINE)
    image.header.set_slope_inter(0.0754, 3100.5)
    image.to_filename("in.nii")
    picture = round_trip(Path("in.nii"), Path("out.nii"))
    assert np.allclose(picture.pixels, stored * 0.0754 + 3100.5)
    written = nibabel.load("out.nii")
    assert type(written) is kind
    assert written.dataobj.slope == pytest.approx(0.0754)
    assert np.array_equal(written.dataobj.get_unscaled().T, retouched(stored, 1))


def test_upscaled_nifti_fills_the_same_space():
    image = nibabel.Nifti1Image(texture((5, 48, 64)).T, AFFINE)
    image.set_qform(AFFINE, 1)
    image.to_filename("in.nii")
    enlarge(Path("in.nii"), Path("out.nii"), "ZYX")
    old, new = itk("in.nii")[1], itk("out.nii")[1]
    for old_corner, new_corner in [((-0.5,) * 3, (-0.5,) * 3), ((63.5, 47.5, 4.5), (127.5, 95.5, 9.5))]:
        place = old.TransformContinuousIndexToPhysicalPoint(old_corner)
        assert new.TransformContinuousIndexToPhysicalPoint(new_corner) == pytest.approx(place, abs=1e-4)
    assert np.allclose(nibabel.load("out.nii").get_qform(), nibabel.load("out.nii").get_sform(), atol=1e-5)


def test_colour_nifti():
    formats.write(Picture.of(texture((5, 48, 64, 3)), "ZYXS", colours="rgb"), Path("in.nii"))
    assert round_trip(Path("in.nii"), Path("out.nii")).channels == "rgb"
    assert np.array_equal(itk("out.nii")[0], retouched(texture((5, 48, 64, 3)), 1))


def test_a_side_too_long_for_nifti_1_gives_nifti_2():
    strip = np.arange(80_000, dtype=np.float32).reshape(2, -1)
    formats.write(Picture.flat(strip), Path("out.nii"))
    assert np.array_equal(nibabel.load("out.nii").get_fdata()[..., 0].T, strip)


@given(
    arrays.arrays(st.sampled_from(["u1", "i2", "u2", "i4"]), 20),
    st.sampled_from([1, -1, 1e-4, 0.37, 250]),
    st.sampled_from([0, -1024, 0.5, 32768, 1e6]),
)
def test_rescaling_is_undone_exactly(stored, slope, intercept):
    values = rescale.measured(stored, slope, intercept)
    assert np.allclose(values, stored.astype(float) * slope + intercept, rtol=1e-6, atol=abs(slope) / 4)
    assert np.array_equal(rescale.quantised(values, slope, intercept, stored.dtype), stored)


@pytest.mark.parametrize(
    ("shape", "dtype", "axes"), [((48, 64), ">f8", "YX"), ((48, 64, 3), "u1", "YXS"), ((9, 48, 64), "i4", "ZYX")]
)
def test_npy(shape, dtype, axes):
    array = np.asfortranarray(texture(shape, dtype))
    np.save("in.npy", array)
    assert round_trip(Path("in.npy"), Path("OUT.NPY")).axes == axes
    assert np.load("OUT.NPY").dtype == dtype
    assert np.array_equal(np.load("OUT.NPY"), retouched(array, axes.index("Y")))


@given(st.permutations("TCZYX"), st.sampled_from([".npy", ".ome.tif", ".zarr", ".nii"]))
def test_named_axes_reach_every_format(order, extension):
    sizes = {"T": 2, "C": 3, "Z": 4, "Y": 5, "X": 6}
    array = np.arange(720, dtype=np.uint16).reshape([sizes[axis] for axis in order])
    np.save("in.npy", array)
    picture = formats.read(Path("in.npy")).relabelled("".join(order))
    assert np.array_equal(picture.pixels, array.transpose([order.index(axis) for axis in "TZYXC"]))
    formats.write(picture, Path("out" + extension))
    if extension == ".npy":
        assert np.array_equal(np.load("out.npy"), array)
    else:
        assert np.array_equal(formats.read(Path("out" + extension)).pixels, picture.pixels)


def test_ome_zarr_keeps_its_metadata_and_labels_and_renews_its_pyramid():
    stack = texture((1, 2, 5, 48, 64), np.uint16)
    ome_zarr(IN, stack, "tczyx")
    zarr.create_array(IN / "labels" / "cells", data=np.eye(4, dtype="u1"), zarr_format=2)
    picture = round_trip(IN, OUT)
    assert (picture.axes, picture.spacing, picture.unit) == ("ZYXC", {"Z": 2, "Y": 0.5, "X": 0.25}, "micrometer")
    assert np.array_equal(zarr_by_hand(OUT / "s0"), retouched(stack, 3))
    means = retouched(stack, 3).reshape(1, 2, 5, 24, 2, 32, 2).mean(axis=(4, 6))
    assert np.abs(zarr_by_hand(OUT / "s1") - means).max() <= 0.5
    for name in (".zattrs", "s0/.zarray", "labels/cells/.zarray"):
        assert json.loads((OUT / name).read_text()) == json.loads((IN / name).read_text())


def test_sharded_ome_zarr_0_5_is_written_in_chunks(monkeypatch):
    monkeypatch.setattr("texsynth.files.chunks.BLOCK_BYTES", 4000)
    image = texture((3, 101, 150))
    ome_zarr(IN, image, version="0.5", chunk=16, shards=(1, 48, 48))
    picture = formats.read(IN, lazy_above=0)
    assert picture.pixels.npartitions > 4
    assert picture.channels == "rgb"
    formats.write(picture, OUT)
    formats.write(formats.read(IN), Path("whole.zarr"))
    assert np.array_equal(zarr.open(OUT)["s0"], image)
    assert np.array_equal(zarr.open(OUT)["s1"], zarr.open("whole.zarr")["s1"])
    for name in ("zarr.json", "s0/zarr.json", "s1/zarr.json"):
        assert json.loads((OUT / name).read_text()) == json.loads((IN / name).read_text())


def test_upscaled_ome_zarr_fills_the_same_space():
    enlarge(ome_zarr(IN, texture((3, 48, 64))), OUT)
    finest, coarser = json.loads((OUT / ".zattrs").read_text())["multiscales"][0]["datasets"]
    scale, translation = finest["coordinateTransformations"]
    assert (scale["scale"], translation["translation"]) == ([1, 0.25, 0.125], [0, -0.125, -0.0625])
    assert coarser["coordinateTransformations"][0]["scale"] == [1, 0.5, 0.25]
    assert zarr_by_hand(OUT / "s1").shape == (3, 48, 64)


def test_a_photograph_becomes_ome_zarr_with_a_pyramid():
    image = np.tile(texture(), (1, 20, 1))
    formats.write(Picture.flat(image), OUT)
    assert np.array_equal(zarr_by_hand(OUT / "0"), np.moveaxis(image, -1, 0))
    assert zarr_by_hand(OUT / "1").shape == (3, 24, 640)
    assert formats.read(OUT).channels == "rgb"


def test_a_folder_that_is_no_store_is_never_replaced():
    OUT.mkdir()
    (OUT / "thesis.txt").write_text("precious")
    with pytest.raises(TexsynthError, match="no Zarr store"):
        formats.write(Picture.flat(texture()), OUT)
    assert (OUT / "thesis.txt").exists()


def test_a_plate_says_what_to_name():
    zarr.create_group(IN).create_group("A")
    with pytest.raises(TexsynthError, match="such as its folder A"):
        formats.read(IN)


def test_the_pyramid_of_a_label_image_invents_no_label():
    ome_zarr(IN, (texture((48, 64)) > 128) * np.uint8(10), "yx")
    zarr.open(IN).attrs["image-label"] = {}
    round_trip(IN, OUT)
    assert set(np.unique(zarr_by_hand(OUT / "s1"))) == {0, 10}
