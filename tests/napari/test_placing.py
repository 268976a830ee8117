"""A mask's layer comes to lie where the command line would lay its file."""

from fnmatch import fnmatch
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from npe2 import PluginManager
from PIL import Image

from napari_texsynth import aligned
from pictures import clouds
from texsynth.files import formats
from texsynth.files.identification import FORMATS
from texsynth.files.picture import Picture

PLUGIN = "napari-texsynth"
FLAW = np.zeros((48, 64), bool)
FLAW[8:16, 20:32] = True
CELLS = (clouds(FLAW.shape, 2) * 1000).astype(np.uint16) + FLAW * np.uint16(9000)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calibrated(viewer):
    tifffile.imwrite("cells.tif", CELLS, imagej=True, metadata={"unit": "um"}, resolution=(1 / 0.65, 1 / 0.65))
    return viewer.open("cells.tif", plugin=PLUGIN)[0]


def covered(viewer, image):
    return aligned(viewer, "mask", like=image) != 0


def test_a_plain_mask_of_the_same_size_on_a_calibrated_image(viewer, user):
    calibrated(viewer)
    Image.fromarray(FLAW * np.uint8(255)).save("mask.png")
    viewer.open("mask.png")
    widget = user.open("Inpaint")
    assert "“mask” has the image's size, and is laid on it pixel for pixel." in user.status
    user.run()
    assert np.array_equal(user.data("cells inpainted") != CELLS, FLAW)
    widget.placement.choice.value = "as shown"
    assert np.array_equal(viewer.layers["mask"].affine.affine_matrix, np.eye(3))


@pytest.mark.parametrize("how", ["moved", "painted"])
def test_a_mask_that_the_user_has_placed_stays(viewer, user, how):
    calibrated(viewer)
    mask = viewer.add_labels(FLAW.astype(np.uint8), name="mask", translate=(how == "moved", 0))
    if how == "painted":
        mask.paint((20, 20), 1)
    user.open("Inpaint")
    assert np.array_equal(mask.affine.affine_matrix, np.eye(3))


def test_an_ome_zarr_lies_at_its_origin(viewer, user):
    size = {"spacing": {"Y": 0.5, "X": 0.5}, "unit": "micrometer"}
    formats.write(Picture.of(CELLS, "YX", origin={"Y": 100, "X": 200}, **size), Path("cells.ome.zarr"))
    part = FLAW[4:20, 10:40].astype(np.uint8)
    formats.write(Picture.of(part, "YX", origin={"Y": 102, "X": 205}, **size), Path("mask.ome.zarr"))
    (cells,) = viewer.open("cells.ome.zarr", plugin=PLUGIN)
    viewer.open("mask.ome.zarr", plugin=PLUGIN)
    assert cells.translate.tolist() == [100, 200]
    user.open("Inpaint")
    user.run()
    assert np.array_equal(user.data("cells inpainted") != CELLS, FLAW)
    viewer.layers["cells inpainted"].save("out.ome.zarr")
    assert formats.read(Path("out.ome.zarr")).origin == {"Y": 100, "X": 200}


def test_a_binned_mask_for_each_tilt(viewer, user):
    flaws = np.stack([np.roll(FLAW, 4 * tilt, axis=1) for tilt in range(3)])
    mrcfile.write("tilts.st", np.stack([CELLS] * 3), voxel_size=10)
    mrcfile.write("mask.mrc", flaws[:, ::2, ::2].astype(np.int8), voxel_size=20)
    viewer.open(["tilts.st", "mask.mrc"], plugin=PLUGIN)
    user.open("Inpaint")
    assert "“mask” is resampled" in user.status
    assert np.array_equal(covered(viewer, "tilts"), flaws)


def test_where_two_readings_differ_run_waits_for_a_choice(viewer, user):
    mrcfile.write("cells.mrc", CELLS, voxel_size=3)
    tifffile.imwrite("mask.tif", FLAW[::-1].astype(np.uint8), imagej=True)
    viewer.open(["cells.mrc", "mask.tif"], plugin=PLUGIN)
    widget = user.open("Inpaint")
    assert "Choose with “Placement”" in user.obstacle
    assert widget.placement.choice.native.isVisible()
    widget.placement.choice.value = "imagej"
    user.run()
    assert np.array_equal(user.data("cells inpainted") != CELLS, FLAW)


def test_other_widgets_place_their_masks_too(viewer, user):
    calibrated(viewer)
    mask = viewer.add_labels(FLAW.astype(np.uint8), name="mask")
    user.open("Synthesize").allowed.value = mask
    assert np.array_equal(covered(viewer, "cells"), FLAW)


@pytest.mark.parametrize("order", [(PLUGIN, "napari"), ("napari", PLUGIN)])
@pytest.mark.parametrize(("kind", "name"), [("image", "x.tif"), ("image", "x.png"), ("labels", "x.tiff")])
def test_a_plain_save_stays_naparis_whichever_is_found_first(order, kind, name):
    manager = PluginManager()
    for plugin in order:
        manager.register(plugin)
    assert manager.get_writer(name, [kind])[0].command.startswith("napari.")
    assert manager.get_writer(name, [kind], PLUGIN)[0].command.startswith(PLUGIN)


def test_labels_of_64_bits_are_saved_in_a_type_that_ome_tiff_holds(viewer):
    viewer.add_labels(FLAW * np.int64(70_000), scale=(0.5, 0.5)).save("labels.ome.tif")
    assert np.array_equal(tifffile.imread("labels.ome.tif"), FLAW * 70_000)


def test_every_scientific_format_is_offered():
    manager = PluginManager()
    manager.register(PLUGIN)
    (reader,) = manager.get_manifest(PLUGIN).contributions.readers
    endings = [ending for format in FORMATS if format.extra and format.name != "heif" for ending in format.extensions]
    assert [one for one in endings if not any(fnmatch(f"a{one}", known) for known in reader.filename_patterns)] == []
