"""A mask that was drawn on a flaw covers it, whatever the two files are, or else the user is asked."""

import itertools
import json
import logging
import shutil
from pathlib import Path

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from scipy import ndimage

from files.samples import camera_exif, ct_series, ome_zarr
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.masks import read_mask
from texsynth.files.picture import Picture

FLAW = np.zeros((10, 16, 20), bool)
FLAW[2:4, 4:8, 6:12] = FLAW[4:6, 4:6, 6:8] = True  # unlike any of its mirror images, and whole when binned
CORNER = np.array([2, 4, 6])
ORDERS = list(itertools.permutations(range(3)))
seeded = settings(max_examples=25, derandomize=True, deadline=None)


@pytest.fixture(autouse=True)
def every_message(caplog):
    caplog.set_level(logging.INFO, "texsynth")


def laid(mask, image, **options):
    picture = formats.read(Path(image), lazy_above=options.pop("lazy_above", np.inf))
    return np.broadcast_to(np.asarray(read_mask(Path(mask), picture, **options)), picture.shape)


def shifted(affine, offset):
    return affine @ nibabel.affines.from_matvec(np.eye(3), offset)


def in_patient(kind, stem, voxels, affine):
    """`voxels` are in X, Y, Z order."""
    name = f"{stem}.{kind}"
    if kind == "nrrd":
        place = affine[:3] * [[-1], [-1], [1]]
        header = {"space": "left-posterior-superior", "space directions": place[:, :3].T, "space origin": place[:, 3]}
        nrrd.write(name, voxels, header)
    else:
        (nibabel.MGHImage if kind == "mgz" else nibabel.Nifti1Image)(voxels, affine).to_filename(name)
    return name


layouts = st.tuples(st.sampled_from(ORDERS), st.tuples(*[st.sampled_from([1, -1])] * 3))
crops = st.tuples(*(st.integers(0, int(most)) for most in CORNER))
patient_formats = st.sampled_from(["nii", "nii.gz", "mgz", "nrrd"])


@seeded
@given(st.just("dicom") | patient_formats, patient_formats, layouts, layouts, crops, st.sampled_from([1, 2]))
def test_any_two_files_of_a_patient(image_kind, mask_kind, image_layout, mask_layout, crop, fineness):
    shutil.rmtree("ct", ignore_errors=True)
    affine = formats.read(ct_series(Path("ct"), FLAW.astype(np.uint16), RescaleIntercept=[0] * 10)).affine
    volume = nibabel.Nifti1Image(FLAW.T.astype(np.uint8), affine)
    image = "ct"
    if image_kind != "dicom":
        turned = volume.as_reoriented(np.transpose(image_layout))
        image = in_patient(image_kind, "image", np.asarray(turned.dataobj), turned.affine)
    part = volume.slicer[crop[2] :, crop[1] :, crop[0] :].as_reoriented(np.transpose(mask_layout))
    finer = shifted(part.affine, [(1 / fineness - 1) / 2] * 3) @ np.diag([*[1 / fineness] * 3, 1])
    mask = in_patient(mask_kind, "mask", np.kron(part.dataobj, np.ones([fineness] * 3, np.uint8)), finer)
    assert np.array_equal(laid(mask, image), formats.read(Path(image)).pixels != 0)


def mrc(name, voxels, order=(0, 1, 2), size=2.0, origin=(0, 0, 0), imod_flags=None, **fields):
    """`voxels` and `origin` are in the cell's Z, Y, X; `order` says which of those the file's three axes are."""
    with mrcfile.new(name, np.ascontiguousarray(voxels.astype(np.int8).transpose(order)), overwrite=True) as file:
        file.header.maps, file.header.mapr, file.header.mapc = (3 - axis for axis in order)
        file.header.mz, file.header.my, file.header.mx = voxels.shape
        file.header.cella = tuple(size * side for side in voxels.shape[::-1])
        file.header.origin = tuple(origin[::-1])
        for key, value in fields.items():
            file.header[key] = value
    if imod_flags is not None:
        with open(name, "r+b") as file:
            file.seek(152)
            file.write(b"IMOD" + imod_flags.to_bytes(4, "little"))
    return name


@seeded
@given(st.sampled_from(ORDERS), st.sampled_from(ORDERS), crops, st.sampled_from([0, 30]), st.booleans())
def test_any_two_mrc_files(image_order, mask_order, crop, origin, binned):
    image = mrc("image.mrc", FLAW, image_order, origin=[origin] * 3)
    if binned:
        mask = mrc("mask.mrc", FLAW[::2, ::2, ::2], mask_order, size=4, origin=[origin] * 3)
    else:
        part = FLAW[crop[0] : 7, crop[1] : 9, crop[2] : 13]
        mask = mrc("mask.mrc", part, mask_order, origin=origin + 2.0 * np.array(crop))
    assert np.array_equal(laid(mask, image), FLAW.transpose(image_order))


@pytest.mark.parametrize("lazy_above", [0, np.inf])
def test_a_level_of_a_pyramid_covers_the_pixels_that_it_was_made_from(lazy_above, caplog):
    ome_zarr(Path("image.zarr"), FLAW.astype(np.uint8), "zyx")
    place = {"spacing": {"Z": 2.0, "Y": 1.0, "X": 0.5}, "unit": "micrometer"}
    formats.write(Picture.of(FLAW[:, ::2, ::2].astype(np.uint8), "ZYX", **place), Path("mask.zarr"))
    assert np.array_equal(laid("mask.zarr", "image.zarr", lazy_above=lazy_above), FLAW)
    assert "resampled (each of its pixels is 2×2×1)" in caplog.text


def test_a_part_that_imod_cut_out():
    part = mrc("mask.mrc", FLAW[2:7, 4:9, 6:13], origin=-2.0 * CORNER, imod_flags=1)
    assert np.array_equal(laid(part, mrc("image.mrc", FLAW, imod_flags=1)), FLAW)


def test_imods_signed_bytes():
    mask = mrc("mask.mrc", FLAW - 128, imod_flags=1)
    assert np.array_equal(laid(mask, mrc("image.mrc", FLAW)), FLAW)
    assert np.array_equal(laid(mask, "image.mrc", values=["1"]), FLAW)


@pytest.mark.parametrize("image", ["series.st", "series.mrc"])
@pytest.mark.parametrize("step", [1, 2])
def test_each_tilt_gets_its_own_mask(image, step):
    mrc(image, FLAW, ispg=0)
    assert formats.read(Path(image)).axes == "QYX"
    assert np.array_equal(laid(mrc("mask.mrc", FLAW[:, ::step, ::step], size=2 * step), image), FLAW)
    with pytest.raises(TexsynthError, match="one plane for each"):
        laid(mrc("mask.mrc", FLAW[:6]), image)


def test_a_flat_image_does_not_take_the_first_plane_of_a_stack():
    mrcfile.write("image.mrc", FLAW[2].astype(np.int8), voxel_size=2)
    with pytest.raises(TexsynthError, match="one plane for each"):
        laid(mrc("mask.mrc", FLAW), "image.mrc")


def with_forms(name, voxels, qform, sform, code):
    image = nibabel.Nifti1Image(voxels.T.astype(np.uint8), None)
    image.set_qform(qform, 1)
    image.set_sform(sform, code)
    image.to_filename(name)
    return name


QFORM = nibabel.affines.from_matvec(np.eye(3) * 2, (-16, -16, -16))


@pytest.mark.parametrize(("moved_by", "crop"), [(3, (0, 0, 0)), (1.3, (1, 2, 3))])
@pytest.mark.parametrize("drawn_by", ["qform", "sform"])
def test_a_mask_goes_by_the_form_that_its_program_read(moved_by, crop, drawn_by):
    sform = shifted(QFORM, (moved_by, 0, 0))
    own = shifted(QFORM if drawn_by == "qform" else sform, crop[::-1])
    mask = with_forms("mask.nii", FLAW[crop[0] :, crop[1] :, crop[2] :], own, own, 1)
    assert np.array_equal(laid(mask, with_forms("image.nii", FLAW, QFORM, sform, 2)), FLAW)


def test_it_is_said_when_the_qform_is_followed(caplog):
    image = with_forms("image.nii", FLAW, QFORM, shifted(QFORM, (3, 0, 0)), 2)
    laid(with_forms("mask.nii", FLAW, QFORM, QFORM, 1), image)
    assert "That is where it lies by NIfTI's qform" in caplog.text


@pytest.mark.parametrize("factor", [1000, 1e-3, 1e20])
def test_voxels_of_an_absurd_size_are_no_position(factor, caplog):
    image = in_patient("nii", "image", FLAW.T.astype(np.uint8), QFORM)
    mask = in_patient("nrrd", "mask", FLAW.T.astype(np.uint8), np.diag([factor] * 3 + [1]) @ QFORM)
    assert np.array_equal(laid(mask, image), FLAW)
    assert "The two headers do not fit together" in caplog.text


def test_an_nrrd_with_too_few_units_is_damaged():
    nrrd.write(
        "a.nrrd", FLAW.astype(np.uint8), {"space": "RAS", "space directions": np.eye(3), "space units": ["mm"] * 2}
    )
    with pytest.raises(TexsynthError, match="differ in length"):
        formats.read(Path("a.nrrd"))


def exr(name, plane, corner, display):
    library = pytest.importorskip("OpenEXR")
    low, first = np.array(corner, "i4"), np.zeros(2, "i4")
    windows = {
        "dataWindow": (low, low + np.array(plane.shape[::-1], "i4") - 1),
        "displayWindow": (first, first + np.array(display, "i4") - 1),
    }
    library.File({"type": library.scanlineimage, **windows}, {"Y": plane.astype("f4")}).write(name)
    return name


def png(marked):
    Image.fromarray(marked).save("mask.png")
    return "mask.png"


@pytest.mark.parametrize("corner", [(3, 2), (-4, -1)])
def test_openexr_windows(corner):
    displayed = FLAW[2]
    data = np.pad(displayed, 8)[8 + corner[1] : 8 + 19, 8 + corner[0] : 8 + 14]
    image = exr("image.exr", data, corner, (20, 16))
    assert np.array_equal(laid(png(displayed), image), data)
    assert np.array_equal(laid(png(data), image), data)
    assert np.array_equal(laid(exr("mask.exr", displayed[4:8, 6:12], (6, 4), (20, 16)), image), data)
    Image.fromarray(displayed).save("image.png")
    assert np.array_equal(laid("mask.exr", "image.png"), displayed)


def box(**more):
    ImagejRoi(roitype=ROI_TYPE.RECT, left=6, top=4, right=12, bottom=8, **more).tofile("a.roi")
    return "a.roi"


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["image.tif", "image.png"])
def test_imagej_draws_on_a_turned_picture_as_it_is_stored(orientation, name):
    Image.fromarray(FLAW[2].astype(np.uint8)).save(name, exif=camera_exif(orientation).tobytes())
    assert np.array_equal(laid(box(), name), formats.read(Path(name)).pixels != 0)


def test_fiji_shows_an_mrc_upside_down(caplog):
    image = mrc("image.mrc", FLAW[:, ::-1])
    assert np.array_equal(laid(box(position=3), image)[2], FLAW[2, ::-1])
    assert "flipped along Y, as ImageJ and Bio-Formats show the image" in caplog.text
    assert np.array_equal(laid("a.roi", image, placement="index")[2], FLAW[2])


@seeded
@given(st.permutations(range(1, 6)), st.integers(1, 5))
def test_imagej_counts_a_series_by_its_instance_numbers(numbers, position):
    shutil.rmtree("ct", ignore_errors=True)
    series = ct_series(Path("ct"), np.zeros((5, 16, 20), np.uint16), InstanceNumber=numbers)
    assert laid(box(position=position), series).any(axis=(1, 2)).tolist() == [n == position for n in numbers]


def test_each_of_imagejs_points_lies_on_its_own_slice():
    roi = ImagejRoi.frompoints([[3, 4], [5, 6], [7, 8]])
    roi.roitype, roi.counters, roi.counter_positions = ROI_TYPE.POINT, np.zeros(3, "u1"), np.array([1, 6, 0], "u4")
    roi.tofile("a.roi")
    stack = Picture.of(np.zeros((2, 3, 16, 20)), "CZYX")  # ImageJ counts the channels fastest, whatever the file does
    found = np.argwhere(read_mask(Path("a.roi"), stack)).tolist()
    assert found == [[0, 4, 3], [0, 8, 7], [1, 8, 7], [2, 6, 5], [2, 8, 7]]


def test_a_fitted_spline_is_the_curve_and_not_its_knots():
    roi = ImagejRoi.frompoints(np.array([(30, 30), (110, 30), (110, 110), (30, 110)], np.float32))
    roi.roitype, roi.options = ROI_TYPE.POLYGON, roi.options | ROI_OPTIONS.SPLINE_FIT
    roi.tofile("a.roi")
    marked = read_mask(Path("a.roi"), Picture.flat(np.zeros((160, 160))))
    assert marked.sum() == 9752  # as ImageJ 1.53t fills it
    assert ndimage.center_of_mass(marked) == pytest.approx((69.5, 69.5), abs=0.05)


def from_imagej():
    tifffile.imwrite("mask.tif", FLAW[:, ::-1].astype(np.uint8), imagej=True, metadata={"axes": "ZYX"})
    return "mask.tif", mrc("image.mrc", FLAW), FLAW


def from_qupath():
    ring = [[6, 8], [12, 8], [12, 12], [6, 12]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    Path("a.json").write_text(json.dumps({"type": "Feature", "geometry": shape, "properties": {"isLocked": False}}))
    mrcfile.write("image.mrc", FLAW[2].astype(np.int8))
    return "a.json", "image.mrc", FLAW[2]


def cropped_by_either_form():
    own = shifted(QFORM, CORNER[::-1])
    image = with_forms("image.nii", FLAW, QFORM, shifted(QFORM, (3, 0, 0)), 2)
    return with_forms("mask.nii", FLAW[2:7, 4:9, 6:13], own, own, 1), image, FLAW


def binned_with_the_old_voxel_size():
    return mrc("mask.mrc", FLAW[::2, ::2, ::2]), mrc("image.mrc", FLAW), FLAW


def a_cube_in_another_order():
    cube = FLAW[:, :10, 3:13]
    return mrc("mask.mrc", cube), mrc("image.mrc", cube, (2, 1, 0)), cube.T


def windows_of_one_size():
    return png(FLAW[2]), exr("image.exr", FLAW[2], (2, 0), (20, 16)), np.roll(FLAW[2], -2, axis=1)


@pytest.mark.parametrize(
    ("files", "meant"),
    [
        (from_imagej, "imagej"),
        (from_qupath, "imagej"),
        (cropped_by_either_form, "qform"),
        (binned_with_the_old_voxel_size, "stretch"),
        (a_cube_in_another_order, "header"),
        (windows_of_one_size, "header"),
    ],
)
def test_where_two_readings_differ_the_user_chooses(files, meant):
    mask, image, expected = files()
    with pytest.raises(TexsynthError, match=f"Choose with --mask-placement: .*{meant} "):
        laid(mask, image)
    assert np.array_equal(laid(mask, image, placement=meant), expected)


def test_a_choice_that_does_not_apply_is_refused():
    with pytest.raises(TexsynthError, match="--mask-placement can be index or imagej or stretch here"):
        laid(png(FLAW[2]), mrc("image.mrc", FLAW), placement="qform")


def test_one_line_says_what_became_of_a_mask(caplog):
    image = in_patient("nii", "image", FLAW.T.astype(np.uint8), QFORM)
    laid(image, image)
    assert caplog.messages == []
    flipped = shifted(QFORM, (12, 4, 2)) @ np.diag([-1, 1, 1, 1])
    laid(in_patient("nii", "mask", FLAW[2:7, 4:9, 12:5:-1].T.astype(np.uint8), flipped), image)
    laid(png(FLAW[2]), image)
    assert caplog.messages == [
        "The mask mask.nii is flipped along X and moved to start at X = 6, Y = 4, Z = 2, by the positions in the "
        "headers.",
        "The mask mask.png is repeated 10 times, to serve all planes.",
    ]


def test_the_mask_that_we_write_for_an_mrc_lies_on_it():
    cube = FLAW[:, :10, 3:13]
    image = formats.read(Path(mrc("image.mrc", cube, (2, 0, 1), origin=(4, 6, 8))))
    formats.write(Picture(image.pixels, "ZYX", "ZYX", **image.placement), Path("mask.mrc"))
    assert np.array_equal(laid("mask.mrc", "image.mrc"), image.pixels)


@pytest.mark.parametrize(("stored", "asked"), [("L\u00e4sion", "La\u0308sion"), ("La\u0308sion", "L\u00e4sion")])
def test_names_match_in_any_unicode_form(stored, asked):
    fields = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 20 16 10\nencoding: raw\nSegment0_Name:={stored}\n\n"
    Path("a.seg.nrrd").write_bytes(fields.encode() + FLAW.tobytes())
    np.save("image.npy", FLAW)
    assert np.array_equal(laid("a.seg.nrrd", "image.npy", values=[asked]), FLAW)
    assert np.array_equal(laid(box(name=stored), "image.npy", values=[asked])[2], FLAW[2])


def test_a_palettes_label_is_picked_by_its_number_wherever_it_lies():
    drawn = Image.fromarray(FLAW[2, ::2, ::2].astype(np.uint8) * 2)
    drawn.putpalette([2, 2, 2, 0, 255, 0, 255, 0, 0])
    drawn.save("mask.png")
    np.save("image.npy", FLAW[2].astype(np.uint8))
    assert np.array_equal(laid("mask.png", "image.npy", values=["2"], placement="stretch"), FLAW[2])


def test_a_mask_in_another_projection_is_laid_on_only_by_choice():
    rasterio = pytest.importorskip("rasterio")
    form = {"width": 20, "height": 16, "count": 1, "dtype": "uint8", "transform": rasterio.Affine(2, 0, 50, 0, -2, 90)}
    for name, system in [("mask.tif", "EPSG:32632"), ("image.tif", "EPSG:32633")]:
        with rasterio.open(name, "w", crs=system, **form) as file:
            file.write(FLAW[2:3].astype(np.uint8))
    with pytest.raises(TexsynthError, match="Reproject"):
        laid("mask.tif", "image.tif")
    assert np.array_equal(laid("mask.tif", "image.tif", placement="index"), FLAW[2])
