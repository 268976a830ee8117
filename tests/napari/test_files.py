"""From a file, through a real viewer, to a file that another library reads."""

import json
import threading

import dask.array as da
import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
from PIL import Image
from pydicom.data import get_testdata_file

import texsynth
from napari_texsynth.internals import claim_context
from napari_texsynth.widgets.save_result import suggested_path
from pictures import ball, clouds

PLUGIN = "napari-texsynth"
STACK = (np.stack([clouds((5, 64, 72), 2, seed) for seed in range(2)], axis=1) * 40_000).astype(np.uint16)  # ZCYX


def by_itk(path):
    return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(str(path)))


def pages(path):
    with Image.open(path) as file:
        return np.array([file.seek(page) or np.array(file) for page in range(file.n_frames)])


def save(user, path):
    user.widget.save(path)
    user.wait()
    assert user.status.startswith("Saved"), user.status
    return json.loads(path.with_name(path.name + ".texsynth.json").read_text())


def write_stack(path):
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 1.5}
    tifffile.imwrite(path, STACK, metadata={"axes": "ZCYX", "Channel": {"Name": ["dapi", "actin"]}, **sizes})
    return str(path)


def dab(user, *points):
    user.press(user.widget.new_mask)
    mask = user.widget.mask_layer.value
    for point in points:
        mask.paint(mask.world_to_data(point), 1)
    return mask


def test_a_two_channel_stack_in_two_passes(viewer, user, tmp_path):
    dapi, actin = viewer.open(write_stack(tmp_path / "cells.ome.tif"), plugin=PLUGIN)
    assert (dapi.name, actin.name, dapi.axis_labels) == ("dapi", "actin", ("Z", "Y", "X"))
    assert np.allclose(actin.scale, (1.5, 0.2, 0.2))
    assert str(actin.units[0]) == "micrometer"
    widget = user.open("Inpaint")
    first = dab(user, (1.5, 4, 4)).data != 0
    user.run()
    widget.image.value = viewer.layers["dapi inpainted"]
    second = dab(user, (4.5, 8, 10)).data != 0
    user.run()
    record = save(user, tmp_path / "out.ome.tif")

    expected = np.moveaxis(STACK, 1, -1)
    for mask in (first, second):
        expected = texsynth.inpaint(expected, mask, channel_axis=-1, spatial_dims=2).image
    assert np.array_equal(pages(tmp_path / "out.ome.tif").reshape(STACK.shape), np.moveaxis(expected, -1, 1))
    with Image.open(tmp_path / "out.ome.tif") as file:
        described = file.tag_v2[270]
    assert all(text in described for text in ('Name="dapi"', 'Name="actin"', 'PhysicalSizeZ="1.5"', 'SizeC="2"'))
    assert np.array_equal(pages(tmp_path / record["synthetic"]) != 0, first | second)
    assert [one["job"] for one in record["passes"]] == ["inpaint"] * 2

    # Opened again and repaired once more, it still tells of all three passes.
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    viewer.open(str(tmp_path / "out.ome.tif"), plugin=PLUGIN)
    third = dab(user, (0, 9, 3)).data != 0
    user.run()
    record = save(user, tmp_path / "again.ome.tif")
    assert np.array_equal(pages(tmp_path / record["synthetic"]) != 0, first | second | third)
    assert len(record["passes"]) == 3


def test_a_pyramidal_slide_with_two_marks_far_apart(viewer, user, tmp_path, monkeypatch):
    openslide = pytest.importorskip("openslide")
    monkeypatch.setattr("napari_texsynth.layers.painting._LARGEST_PLANE", 512**2)  # as if the slide were vast
    tissue = (np.stack([clouds((128, 128), 2, seed) for seed in range(3)], axis=-1) * 120 + 100).astype(np.uint8)
    slide, marks = np.tile(tissue, (12, 16, 1)), [(150, 200), (1400, 1850)]
    for mark in marks:
        slide[ball(slide.shape[:2], mark, 6)] = 0
    with tifffile.TiffWriter(tmp_path / "slide.tif") as file:
        for step in (1, 4):
            size = {"resolution": (20_000 / step,) * 2, "resolutionunit": "CENTIMETER"}
            file.write(slide[::step, ::step], tile=(256, 256), subfiletype=int(step > 1), metadata=None, **size)
    (layer,) = viewer.open(str(tmp_path / "slide.tif"), plugin=PLUGIN)
    assert layer.multiscale
    assert layer.rgb
    assert isinstance(layer.data[0], da.Array)
    widget = user.open("Inpaint")
    user.press(widget.new_mask)
    mask = widget.mask_layer.value
    mask.brush_size = 7
    for mark in marks:
        user.camera.center, user.camera.zoom = layer.data_to_world(mark), 2 / layer.scale[0]
        user.click(layer.data_to_world(mark))
        user.run()
    record = save(user, tmp_path / "clean.tif")

    with openslide.OpenSlide(tmp_path / "clean.tif") as saved:
        assert saved.level_count == 2
        assert float(saved.properties["tiff.XResolution"]) == 20_000
        levels = [
            np.array(saved.read_region((0, 0), n, size))[..., :3] for n, size in enumerate(saved.level_dimensions)
        ]
    synthetic = tifffile.imread(tmp_path / record["synthetic"]) != 0
    assert all(level.min() > 60 for level in levels), "no ink is left at any level"
    assert np.array_equal(levels[0][~synthetic], slide[~synthetic])
    assert synthetic.sum() < 2000


def test_an_oblique_volume_and_its_cropped_lesion_mask(viewer, user, tmp_path):
    angle = np.radians(17)
    affine = np.array([[-np.cos(angle), 0, 0.6, 90], [0, 1, 0, -126], [np.sin(angle), 0, 2, -72], [0, 0, 0, 1]])
    affine[:3, 2] = 2 * np.sin(angle), 0, 2 * np.cos(angle)
    brain, lesion = (clouds((40, 36, 20), 2) * 900 + 100).astype(np.int16), ball((40, 36, 20), (24, 15, 11), 3)
    brain[lesion] = 5000
    nibabel.save(nibabel.Nifti1Image(brain, affine), tmp_path / "t1.nii.gz")
    nibabel.save(nibabel.Nifti1Image(np.float32(lesion), affine).slicer[16:, 8:, 5:], tmp_path / "lesion.nii.gz")
    widget = user.open("Inpaint")
    for name in ("lesion", "t1"):
        viewer.open(str(tmp_path / f"{name}.nii.gz"), plugin=PLUGIN)
    assert (widget.image.value.name, widget.mask_layer.value.name) == ("t1", "lesion")
    widget.scope.value = "the volume"
    user.run()
    record = save(user, tmp_path / "filled.nii.gz")

    original = SimpleITK.ReadImage(str(tmp_path / "t1.nii.gz"))
    for name in ("filled.nii.gz", record["synthetic"]):
        saved = SimpleITK.ReadImage(str(tmp_path / name))
        for get in ("GetOrigin", "GetDirection", "GetSpacing"):
            assert np.allclose(getattr(saved, get)(), getattr(original, get)(), atol=1e-4)
    filled = by_itk(tmp_path / "filled.nii.gz").T
    assert filled.max() < 1200
    assert np.array_equal(filled[~lesion], brain[~lesion])
    assert np.array_equal(by_itk(tmp_path / record["synthetic"]).T != 0, lesion)

    dab(user, (20, 9, 9)).save(str(tmp_path / "painted.nii.gz"))
    assert np.allclose(nibabel.load(tmp_path / "painted.nii.gz").affine, affine, atol=1e-4)

    # Made isotropic and saved through napari's own menu, it covers the same part of the patient.
    viewer.layers.selection.active = viewer.layers["t1 inpainted"]
    widget = user.open("Upscale")
    widget.scope.value = "the volume"
    assert (widget.image.value.name, widget.mode.value) == ("t1 inpainted", "isotropic")
    user.run()
    viewer.layers["t1 inpainted upscaled"].save(str(tmp_path / "fine.nii.gz"))
    fine = SimpleITK.ReadImage(str(tmp_path / "fine.nii.gz"))
    assert fine.GetSize() == (40, 36, 40)
    assert np.allclose(fine.GetSpacing(), 1, atol=1e-4)
    corners = [image.TransformContinuousIndexToPhysicalPoint((-0.5,) * 3) for image in (fine, original)]
    assert np.allclose(*corners, atol=1e-3)


def test_a_repaired_dicom_is_a_derived_image(viewer, user, tmp_path):
    import pydicom

    path = get_testdata_file("CT_small.dcm", download=False)
    (layer,) = viewer.open(path, plugin=PLUGIN)
    user.open("Inpaint")
    dab(user, layer.data_to_world((60, 60)))
    user.run()
    viewer.layers[1].save(str(tmp_path / "out.dcm"))
    saved, original = pydicom.dcmread(tmp_path / "out.dcm"), pydicom.dcmread(path)
    assert saved.ImageType[0] == "DERIVED"
    assert saved.SOPInstanceUID != original.SOPInstanceUID
    assert saved.PixelSpacing == original.PixelSpacing
    assert np.allclose(layer.scale, original.PixelSpacing)
    assert np.array_equal(by_itk(tmp_path / "out.dcm")[0], viewer.layers[1].data)


def test_a_dicom_series_comes_back_as_one_new_series(viewer, user, tmp_path):
    import pydicom

    one = pydicom.dcmread(get_testdata_file("CT_small.dcm", download=False))
    (tmp_path / "ct").mkdir()
    for number in range(3):
        one.SOPInstanceUID, one.InstanceNumber = pydicom.uid.generate_uid(), number + 1
        one.ImagePositionPatient = [0, 0, 5 * number]
        one.save_as(tmp_path / "ct" / f"{number}.dcm")
    (layer,) = viewer.open(str(tmp_path / "ct"), plugin=PLUGIN)
    assert layer.data.shape == (3, 128, 128)
    assert layer.scale[0] == 5
    widget = user.open("Inpaint")
    user.press(widget.replace)
    user.wait()
    save(user, suggested_path(viewer.layers["ct inpainted"]))
    saved = [pydicom.dcmread(path) for path in sorted((tmp_path / "ct-inpainted").iterdir())]
    assert [image.ImagePositionPatient[2] for image in saved] == [0, 5, 10]
    assert len({image.SeriesInstanceUID for image in saved} - {one.SeriesInstanceUID}) == 1


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_layers_without_a_file_are_saved_with_their_scale_and_names(viewer, tmp_path, name):
    viewer.add_image(STACK, channel_axis=1, name=["dapi", "actin"], scale=(1.5, 0.2, 0.2), units=("um",) * 3)
    viewer.layers.save(str(tmp_path / name), plugin=PLUGIN)
    claim_context(viewer)
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    layers = viewer.open(str(tmp_path / name), plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["dapi", "actin"]
    assert np.allclose(layers[1].scale, (1.5, 0.2, 0.2))
    assert np.array_equal(np.stack([layer.data for layer in layers], axis=1), STACK)


def test_an_imagej_stack_opens_by_channel_and_is_saved_as_one(viewer, user, tmp_path):
    described = {"axes": "ZCYX", "spacing": 1.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "cells.tif", STACK, imagej=True, resolution=(5, 5), metadata=described)
    layers = viewer.open(str(tmp_path / "cells.tif"), plugin=PLUGIN)
    assert len(layers) == 2
    assert np.allclose(layers[1].scale, (1.5, 0.2, 0.2))
    assert layers[1].axis_labels == ("Z", "Y", "X")
    assert str(layers[1].units[0]) == "micrometer"
    user.open("Inpaint")
    mask = dab(user, (1.5, 4, 4)).data != 0
    user.run()
    save(user, tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["channels"]) == (1.5, 2)
        assert file.pages[0].resolution == (5, 5)
    changed = (pages(tmp_path / "out.tif").reshape(STACK.shape) != STACK).any(axis=1)
    assert np.array_equal(changed, mask)


def test_one_channel_of_a_file_is_saved_with_its_name(viewer, tmp_path):
    viewer.open(write_stack(tmp_path / "cells.ome.tif"), plugin=PLUGIN)[1].save(str(tmp_path / "a.ome.tif"), PLUGIN)
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        assert np.array_equal(file.asarray(), STACK[:, 1])
        assert 'Name="actin"' in file.ome_metadata
        assert 'PhysicalSizeZ="1.5"' in file.ome_metadata


def test_cancelling_a_save_leaves_no_file(viewer, qtbot, tmp_path):
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication, QProgressDialog

    cancelled = threading.Event()

    def block(values, block_id):
        if block_id[0] == 4:  # a slice that only the writer reads
            cancelled.wait(20)
        return values

    def cancel():
        next(one for one in QApplication.topLevelWidgets() if isinstance(one, QProgressDialog)).canceled.emit()

    slow = da.from_array(STACK[:, 0], (1, -1, -1)).map_blocks(block, dtype=STACK.dtype)
    layer = viewer.add_image(slow, contrast_limits=(0, 40_000))
    QTimer.singleShot(100, cancel)
    with pytest.raises(OSError, match="cancelled"):
        layer.save(str(tmp_path / "a.ome.zarr"), PLUGIN)
    qtbot.wait(10)
    cancelled.set()
    qtbot.waitUntil(lambda: all(thread.name != "texsynth job" for thread in threading.enumerate()), timeout=60_000)
    assert not list(tmp_path.iterdir())


def test_photographs_are_left_to_napari(tmp_path):
    from npe2 import PluginManager

    from napari_texsynth.reader import get_reader

    manager = PluginManager.instance()
    manager.discover()
    for name in ("a.png", "a.jpg"):
        Image.new("RGB", (8, 8)).save(tmp_path / name)
        assert PLUGIN not in {one.plugin_name for one in manager.iter_compatible_readers([str(tmp_path / name)])}
    assert get_reader(str(tmp_path)) is None
