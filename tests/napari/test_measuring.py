"""What a scientist does in napari: checking a fill, repairing labels, and filling registered scans."""

import nibabel
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication, QMessageBox

import texsynth
from pictures import ball, clouds
from texsynth.cli.main import main

IMAGE, MASK = np.float32(clouds((128, 128))), ball((128, 128), (60, 70), 7)
PHASES = np.uint8([4, 9])[np.uint8(clouds((128, 128), 2) > 0.5)]
LESION = ball((28, 30, 32), (14, 14, 14), 3)


def test_a_check_shows_the_librarys_findings_until_the_fill_changes(viewer, user):
    viewer.add_image(IMAGE, name="scan")
    viewer.add_labels(np.uint8(MASK), name="mask")
    widget = user.open("Inpaint")
    user.run()
    user.press(widget.checking.check)
    user.wait()
    expected = texsynth.validate(IMAGE, MASK)
    low, high = expected.interval(0.9)
    assert user.data("scan 90% interval width") == pytest.approx(high - low, abs=1e-5)
    user.press(widget.checking.copy)
    assert QApplication.clipboard().text() == str(expected)
    user.press(widget.runner.retry)
    user.wait(lambda: "scan 90% interval width" not in viewer.layers)


@pytest.mark.parametrize(("name", "result"), [("Inpaint", "phases inpainted"), ("Synthesize", "phases texture")])
def test_a_labels_layer_gives_a_labels_layer(viewer, user, name, result):
    phases = viewer.add_labels(PHASES, name="phases")
    viewer.add_labels(np.uint8(MASK), name="mask")
    widget = user.open(name)
    widget.image.value, widget.quality.widget.value = phases, "fast"
    user.run()
    assert type(viewer.layers[result]) is type(phases)
    assert np.unique(user.data(result)).tolist() == [4, 9]


def test_an_image_that_looks_like_labels_is_remarked_on(viewer, user):
    viewer.add_image(PHASES + np.uint8(MASK), name="phases")
    user.open("Synthesize")
    user.wait()
    assert "looks like labels" in user.status


def test_registered_scans_are_filled_as_volumes_saved_apart_and_run_again(viewer, user, tmp_path, monkeypatch):
    scans = {"T1": np.float32(clouds(LESION.shape, 2)), "FLAIR": np.float32(clouds(LESION.shape, 2, 1))}
    for name, voxels in (scans | {"lesions": np.float32(LESION)}).items():
        nibabel.save(nibabel.Nifti1Image(voxels, np.eye(4)), tmp_path / f"{name}.nii")
        viewer.open(tmp_path / f"{name}.nii", plugin="napari-texsynth")
    widget = user.open("Inpaint")
    widget.image.value, widget.quality.widget.value = viewer.layers["T1"], "fast"
    widget.channels.value = [viewer.layers["FLAIR"]]
    assert widget.scope.value == "the volume"
    assert widget.mask_layer.paint.enabled
    user.run()
    (tmp_path / "FLAIR-inpainted.nii.gz").write_text("older")
    for answer in QMessageBox.StandardButton.No, QMessageBox.StandardButton.Yes:
        assert (tmp_path / "FLAIR-inpainted.nii.gz").read_text() == "older"
        assert not (tmp_path / "T1-inpainted.nii.gz").exists()
        monkeypatch.setattr(QMessageBox, "exec", lambda _, answer=answer: answer)
        widget.save(tmp_path / "T1-inpainted.nii.gz")
        user.wait()
    words = [
        "T1-inpainted.nii.gz.texsynth.json",
        "T1.nii",
        "--with",
        "FLAIR.nii",
        "--mask",
        "lesions.nii",
        "-o",
        "a.nii",
    ]
    assert main(["rerun", *(word if word[0] == "-" else str(tmp_path / word) for word in words)]) == 0
    for saved, again in ("T1-inpainted.nii.gz", "a.nii"), ("FLAIR-inpainted.nii.gz", "a-FLAIR.nii"):
        assert np.array_equal(*(nibabel.load(tmp_path / name).get_fdata() for name in (saved, again)))
