"""Masks that say where they lie, and masks that are shapes."""

import json
from pathlib import Path

import dask.array as da
import nibabel
import nrrd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from files.samples import ct_series, texture
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.masks import outlines, read_mask
from texsynth.files.picture import Picture

OBLIQUE = np.array([[1.6, -1.2, 0, 5], [1.2, 1.6, 0, -7], [0, 0, 3, 11], [0, 0, 0, 1]])
LESION = np.zeros((12, 20, 24), bool)
LESION[4:7, 8:12, 10:15] = True
Y, X = np.mgrid[:40, :50] + 0.5


def image(shape=(40, 50), axes="YX", lazy=False, **fields):
    return Picture.of(da.zeros(shape, chunks=16) if lazy else np.zeros(shape), axes, **fields)


def moved(affine, offset):
    return affine @ nibabel.affines.from_matvec(np.eye(3), offset)


def nifti(marked, affine):
    nibabel.Nifti1Image(marked.T.astype(np.uint8), affine).to_filename("mask.nii")
    return Path("mask.nii")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_is_matched_in_world_coordinates(lazy):
    volume = image(LESION.shape, "ZYX", lazy, affine=OBLIQUE)
    finer = moved(OBLIQUE, [-0.25] * 3) @ np.diag([0.5, 0.5, 0.5, 1])
    for marked, affine in [
        (np.roll(LESION, -5, axis=2), moved(OBLIQUE, [5, 0, 0])),
        (LESION[4:7, 8:12, 10:15], moved(OBLIQUE, [10, 8, 4])),
        (LESION[5:6, 8:12, 10:15].repeat(3, 0), moved(OBLIQUE, [10, 8, 4])),
        (LESION.repeat(2, 0).repeat(2, 1).repeat(2, 2), finer),
    ]:
        assert np.array_equal(read_mask(nifti(marked, affine), volume), LESION)


def test_one_slice_takes_its_part_of_a_mask():
    for number in (3, 4):
        one = image(LESION.shape[1:], affine=moved(OBLIQUE, [0, 0, number]))
        assert np.array_equal(read_mask(nifti(LESION, OBLIQUE), one), LESION[number])


def test_a_mask_that_lies_elsewhere_or_nowhere(caplog):
    volume = image(LESION.shape, "ZYX", affine=OBLIQUE)
    with pytest.raises(TexsynthError, match="wholly outside the image"):
        read_mask(nifti(LESION, moved(OBLIQUE, [100, 0, 0])), volume)
    assert read_mask(nifti(LESION, moved(OBLIQUE, [12, 0, 0])), volume).sum() == LESION.sum() * 2 / 5
    assert np.array_equal(read_mask(nifti(LESION, np.eye(4)), volume), LESION)
    assert "partly outside the image: 60%" in caplog.text
    assert "voxel by voxel" in caplog.text


def test_a_cropped_ome_zarr_mask():
    place = {"spacing": {"Y": 0.5, "X": 0.5}, "unit": "micrometer"}
    formats.write(image(**place), Path("image.zarr"))
    formats.write(Picture.of(np.ones((4, 6), np.uint8), "YX", origin={"Y": 5, "X": 10}, **place), Path("mask.zarr"))
    marked = read_mask(Path("mask.zarr"), formats.read(Path("image.zarr")))
    assert marked[10:14, 20:26].all()
    assert marked.sum() == 24


def test_a_slicer_segmentation_with_overlapping_segments():
    series = formats.read(ct_series(Path("ct"), texture(LESION.shape, np.uint16)))
    other = np.roll(LESION, 2, axis=1)
    layers = np.stack([LESION * 1, other * 1], axis=-1).astype(np.uint8)[3:9, 6:16, 9:16]
    place = moved(series.affine, [9, 6, 3])[:3] * [[-1], [-1], [1]]
    header = {"space": "left-posterior-superior", "kinds": ["list", *["domain"] * 3], "space origin": place[:, 3]}
    header |= {"space directions": [[np.nan] * 3, *place[:, :3].T], "Segmentation_ReferenceImageExtentOffset": "9 6 3"}
    for number, name in enumerate(["lesion", "oedema"]):
        header |= {
            f"Segment{number}_Name": name,
            f"Segment{number}_LabelValue": "1",
            f"Segment{number}_Layer": str(number),
        }
    nrrd.write("a.seg.nrrd", layers, header, index_order="C")
    assert np.array_equal(read_mask(Path("a.seg.nrrd"), series), LESION | other)
    assert np.array_equal(read_mask(Path("a.seg.nrrd"), series, values=["oedema"]), other)
    assert np.array_equal(read_mask(Path("a.seg.nrrd"), image(LESION.shape, "ZYX"), values=["lesion"]), LESION)
    with pytest.raises(TexsynthError, match="It has: lesion, oedema"):
        read_mask(Path("a.seg.nrrd"), series, values=["bone"])


def box(kind, **more):
    return ImagejRoi(roitype=kind, left=10, top=5, right=30, bottom=15, **more)


RECTANGLE = (abs(X - 20) < 10) & (abs(Y - 10) < 5)
RING = [0, 10, 5, 1, 30, 5, 1, 30, 15, 2, 20, 15, 10, 15, 4, 0, 18, 8, 1, 22, 8, 1, 22, 12, 1, 18, 12, 4]
INNER = (abs(X - 20) < 2) & (abs(Y - 10) < 2)


@pytest.mark.parametrize(
    ("roi", "expected"),
    [
        (box(ROI_TYPE.RECT), RECTANGLE),
        (box(ROI_TYPE.OVAL), np.hypot((X - 20) / 10, (Y - 10) / 5) < 1),
        (ImagejRoi.frompoints([[0, 0], [41, 0], [0, 20]]), X / 41 + Y / 20 < 1),
        (box(ROI_TYPE.RECT, shape_roi_size=len(RING), multi_coordinates=np.array(RING, "f4")), RECTANGLE & ~INNER),
        (ImagejRoi(roitype=ROI_TYPE.LINE, x1=-9, y1=7, x2=60, y2=7, stroke_width=3), abs(Y - 7.5) < 2),
    ],
)
def test_imagej_selections(roi, expected):
    roi.tofile("a.roi")
    assert np.array_equal(read_mask(Path("a.roi"), image()), expected)


def test_a_roi_set_marks_the_slices_that_it_names():
    roiwrite("RoiSet.zip", [box(ROI_TYPE.RECT, name="a", position=2), box(ROI_TYPE.RECT, name="b", z_position=4)])
    stack = image((5, 40, 50), "ZYX")
    assert read_mask(Path("RoiSet.zip"), stack).sum(axis=(1, 2)).tolist() == [0, 200, 0, 200, 0]
    assert read_mask(Path("RoiSet.zip"), stack, values=["b"]).sum(axis=(1, 2)).tolist() == [0, 0, 0, 200, 0]
    with pytest.raises(TexsynthError, match="plane 4 along Z, but the image has 3"):
        read_mask(Path("RoiSet.zip"), image((3, 40, 50), "ZYX"))


@pytest.mark.parametrize("lazy", [False, True])
def test_qupath_annotations(lazy):
    rings = [[[10, 5], [30, 5], [30, 15], [10, 15], [10, 5]], [[18, 8], [22, 8], [22, 12], [18, 12], [18, 8]]]
    shapes = {
        "Fold": {"type": "MultiPolygon", "coordinates": [rings]},
        "Dust": {"type": "Point", "coordinates": [40.2, 30.9]},
    }
    features = [
        {
            "type": "Feature",
            "geometry": shape,
            "properties": {"objectType": "annotation", "classification": {"name": name}},
        }
        for name, shape in shapes.items()
    ]
    for content in (features, {"type": "FeatureCollection", "features": features}):
        Path("a.geojson").write_text(json.dumps(content), "utf-8-sig")
        marked = read_mask(Path("a.geojson"), image(lazy=lazy))
        assert np.array_equal(marked, RECTANGLE & ~INNER | (X == 40.5) & (Y == 30.5))
        assert np.array_equal(read_mask(Path("a.geojson"), image(lazy=lazy), values=["Fold"]), RECTANGLE & ~INNER)
    with pytest.raises(TexsynthError, match="wholly outside"):
        read_mask(Path("a.geojson"), image((3, 3)))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(3, 12))
def test_a_polygon_holds_the_pixels_whose_centres_are_inside(seed, corners):
    ring = np.random.default_rng(seed).uniform(-10, 60, (corners, 2))
    ring[0] = 20.1, 20.2
    inside = np.zeros(X.shape, bool)
    for (x0, y0), (x1, y1) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
        inside ^= ((y0 > Y) != (y1 > Y)) & (x0 + (Y - y0) * (x1 - x0) / (y1 - y0) > X)
    assert np.array_equal(outlines.drawn([outlines.Outline([ring])], image(), (), "It"), inside)


def test_a_mask_that_was_drawn_on_tilted_slices_stays_on_them():
    positions = [[-20, 5, 7 + 3 * number] for number in range(len(LESION))]
    series = formats.read(ct_series(Path("ct"), texture(LESION.shape, np.uint16), ImagePositionPatient=positions))
    straightened = series.affine.copy()
    straightened[:3, 2] = np.cross(*series.affine[:3, :2].T) * 8
    assert np.array_equal(read_mask(nifti(LESION, straightened), series), LESION)
