"""`python -m napari_texsynth` opens napari with a sample and the Inpaint widget."""

from typing import Any

import napari

PLUGIN = "napari-texsynth"


def set_up(viewer: napari.Viewer) -> Any:
    """Open the sample with the brush ready, and give the widget."""
    mask = viewer.open_sample(PLUGIN, "slide")[-1]
    mask.mode, mask.brush_size = "paint", 24
    return viewer.window.add_plugin_dock_widget(PLUGIN, "Inpaint")[1]


if __name__ == "__main__":
    window = napari.Viewer(title="texsynth")
    set_up(window)
    napari.run()
