"""Make the pictures for napari.md by working each widget on its sample.

Usage: python docs/make_screenshots.py [NAME...]    (under `xvfb-run -s "-screen 0 1400x1000x24"` if there is no screen)
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from napari.settings import get_settings
from PIL import Image
from qtpy.QtWidgets import QApplication

FOLDER = Path(__file__).parent / "images"
PLUGIN = "napari-texsynth"
WINDOW = 1200, 830


def settle(widget: Any) -> None:
    until = time.monotonic() + 0.5
    while widget.busy or time.monotonic() < until:
        QApplication.processEvents()
        time.sleep(0.01)


def open_with(viewer: napari.Viewer, sample: str, name: str) -> Any:
    viewer.open_sample(PLUGIN, sample)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    settle(widget)
    viewer.reset_view()
    return widget


def run(widget: Any) -> None:
    widget.runner.run.native.click()
    settle(widget)


def inpaint(viewer: napari.Viewer) -> None:
    widget = open_with(viewer, "slide", "Inpaint")
    widget.provenance.arrow.value = True
    run(widget)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (150, 185), 2
    viewer.cursor.position = (82, 225)
    settle(widget)


def synthesize(viewer: napari.Viewer) -> None:
    run(open_with(viewer, "gravel", "Synthesize"))


def upscale(viewer: napari.Viewer) -> None:
    run(open_with(viewer, "grass", "Upscale"))


def transfer(viewer: napari.Viewer) -> None:
    run(open_with(viewer, "garden", "Transfer"))


SCENES: dict[str, Callable[[napari.Viewer], None]] = {
    scene.__name__: scene for scene in (inpaint, synthesize, upscale, transfer)
}


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        get_settings(path=Path(folder) / "settings.yaml")  # napari's defaults, not the developer's
        viewer = napari.Viewer()
        viewer.window.resize(*WINDOW)
        FOLDER.mkdir(exist_ok=True)
        for name in names or SCENES:
            SCENES[name](viewer)
            picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
            small = picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
            small.save(FOLDER / f"napari-{name}.png", optimize=True)
            viewer.layers.clear()
            viewer.window.remove_dock_widget("all")
        viewer.close()


if __name__ == "__main__":
    main(sys.argv[1:])
