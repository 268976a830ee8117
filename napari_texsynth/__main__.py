"""`python -m napari_texsynth` opens napari with a sample and the Inpaint widget."""

import napari

PLUGIN = "napari-texsynth"


def open_viewer() -> napari.Viewer:
    viewer = napari.Viewer(title="texsynth")
    mask = viewer.open_sample(PLUGIN, "slide")[-1]
    mask.mode, mask.brush_size = "paint", 24
    viewer.window.add_plugin_dock_widget(PLUGIN, "Inpaint")
    return viewer


if __name__ == "__main__":
    open_viewer()
    napari.run()
