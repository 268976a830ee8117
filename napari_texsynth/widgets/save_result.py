"""The Save result button."""

from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_texsynth.execution.saving import SavedFiles, SavedLayer, save_layers
from napari_texsynth.layers.axes import AxisRoles
from napari_texsynth.layers.channels import with_other_channels
from napari_texsynth.layers.file_origin import FileOrigin
from napari_texsynth.layers.results import results
from napari_texsynth.widgets.messages import notify_warning
from napari_texsynth.widgets.run_controls import RunControls

if TYPE_CHECKING:
    from napari import Viewer

_FILTER = "Images (*.ome.tif *.tif *.ome.zarr *.nii.gz *.nii *.dcm *.fits *.png *.jpg);;All files (*)"
_EXTENSIONS = {"ome_zarr": ".ome.zarr", "nifti": ".nii.gz", "dicom": ".dcm", "fits": ".fits"}


def ask_for_path(parent: QWidget, layer: Layer) -> str:
    """Empty if the user cancels."""
    return QFileDialog.getSaveFileName(parent, "Save result", str(suggested_path(layer)), _FILTER)[0]


def suggested_path(layer: Layer) -> Path:
    """Beside the original's file, and in its format. A DICOM series gets a folder."""
    file, verb = FileOrigin.of(layer), results[layer].output.role
    if file is None:
        name = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in layer.name)
        return Path(name + ".ome.tif")
    is_ome = ".ome." in file.path.name.lower() or file.picture.format != "tiff"
    extension = _EXTENSIONS.get(file.picture.format, ".ome.tif" if is_ome else ".tif")
    if file.picture.format == "dicom" and file.path.is_dir():
        extension = ""
    return file.path.with_name(f"{file.path.name.split('.')[0]}-{verb}{extension}")


def save_result(viewer: "Viewer", layers: list[Layer], path: Path, runner: RunControls) -> None:
    roles = AxisRoles.of(viewer, layers[0])
    chosen = [
        SavedLayer.of(layer.data, layer.as_layer_data_tuple()[1], roles)
        for layer in with_other_channels(viewer, layers)
    ]

    def tell(saved: SavedFiles) -> str:
        for warning in saved.warnings:
            notify_warning(warning)
        return f"Saved {saved.paths[0].name}, with its synthetic pixels and settings beside it."

    runner.start(lambda channel: save_layers(chosen, path, channel, provenance=True), tell)
