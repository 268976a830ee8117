"""The manifest, the samples, and what all widgets have in common."""

import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

from texsynth.catalog import METHODS
from texsynth.core.options import QUALITIES, describe

WIDGETS = ("Inpaint", "Synthesize", "Upscale", "Transfer")
SAMPLES = {"slide": "Inpaint", "series": "Inpaint", "gravel": "Synthesize", "grass": "Upscale", "garden": "Transfer"}


def test_the_manifest_is_valid():
    command = [sys.executable, "-m", "npe2", "validate", "--imports", str(files("napari_texsynth") / "napari.yaml")]
    assert "valid!" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(("sample", "name"), SAMPLES.items())
def test_each_sample_runs_with_one_press(viewer, user, sample, name):
    widget = user.open(name)
    inputs = viewer.open_sample("napari-texsynth", sample)
    widget.quality.widget.value = "fast"
    user.run()
    results = [layer for layer in viewer.layers if layer not in inputs]
    assert len(results) == (2 if sample == "series" else 1)
    settings = results[0].metadata["texsynth"]
    assert settings["job"] == name.lower()
    assert settings["arguments"]["quality"] == "fast"
    assert all(layer.name in settings["python"] for layer in inputs)
    assert np.ptp(results[0].data) > 0


@pytest.mark.parametrize("name", WIDGETS)
def test_every_method_and_option_is_reachable_and_explained(viewer, user, name, monkeypatch):
    from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QToolButton

    monkeypatch.setattr("napari_texsynth.widgets.job_widget.warm_up", lambda *_: None)
    widget = user.open(name)
    assert widget.quality.widget.choices == QUALITIES
    assert widget.quality.widget.native.isVisible()
    widget.method_section.unfold()
    for method in METHODS[name.lower()]:
        widget.method.choice.value = method.name
        assert widget.method.value == method()
        controls = widget.method.options[method.name]
        for unfolded in (False, True):
            widget.advanced.unfold(unfolded)
            for option in describe(method):
                assert controls[option.name].widget.native.isVisible() == (unfolded or not option.advanced)
    for kind in (QAbstractButton, QAbstractSpinBox, QComboBox):
        assert all(control.toolTip() for control in widget.findChildren(kind) if not isinstance(control, QToolButton))


def test_a_bad_option_disables_run_and_names_its_bounds(viewer, user):
    viewer.open_sample("napari-texsynth", "slide")
    widget = user.open("Inpaint")
    assert not widget.advanced.form.isVisible()
    field = widget.method.options["patchmatch"]["patch_size"].widget
    field.value = "8"
    assert "must be an odd number from 3 to 31" in user.obstacle
    field.value = "9"
    assert widget.runner.run.enabled
    assert widget.method.value.patch_size == 9


def test_the_demo_is_ready_to_paint_and_run(viewer, user):
    from napari_texsynth.__main__ import set_up

    user.widget = set_up(viewer)
    assert user.widget.runner.run.enabled
    assert viewer.layers.selection.active.mode == "paint"
