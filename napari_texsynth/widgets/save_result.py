"""The Save result button."""

from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from napari_texsynth.execution.saving import SavedFiles, SavedLayer, save_layers
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.axes import AxisRoles
from napari_texsynth.layers.channels import with_other_channels
from napari_texsynth.layers.file_origin import FileOrigin
from napari_texsynth.layers.results import results
from napari_texsynth.widgets.messages import notify_warning
from napari_texsynth.widgets.run_controls import RunControls
from texsynth import TexsynthError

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
    """Scans that came from separate files are saved as separate files."""
    roles, chosen = AxisRoles.of(viewer, layers[0]), {}
    for number, group in enumerate(_by_file(layers)):
        own = _companion_path(group[0], path, layers[0]) if number else path
        if own in chosen:
            runner.fail(TexsynthError(f"“{group[0].name}” would replace {own}. Choose another name."))
            return
        if number and own.exists() and not _may_replace(own):  # the file dialog has asked about the first only
            runner.say("Nothing was saved.")
            return
        chosen[own] = [
            SavedLayer.of(layer.data, layer.as_layer_data_tuple()[1], roles)
            for layer in with_other_channels(viewer, group)
        ]

    def save(channel: JobChannel) -> list[SavedFiles]:
        return [save_layers(saved, own, channel, provenance=True) for own, saved in chosen.items()]

    def tell(files: list[SavedFiles]) -> str:
        for warning in (warning for saved in files for warning in saved.warnings):
            notify_warning(warning)
        if len(files) == 1:
            return f"Saved {path.name}, with its synthetic pixels and settings beside it."
        return f"Saved {' and '.join(own.name for own in chosen)}, each with its synthetic pixels and settings."

    runner.start(save, tell)


def _may_replace(path: Path) -> bool:
    buttons = QMessageBox.StandardButton
    question = f"{path.name} is saved along with it, and already exists. Do you want to replace it?"
    box = QMessageBox(
        QMessageBox.Icon.Warning, "Save result", question, buttons.Yes | buttons.No, QApplication.activeWindow()
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.No)
    return box.exec() == buttons.Yes


def _by_file(layers: list[Layer]) -> list[list[Layer]]:
    groups: dict[Path | None, list[Layer]] = {}
    for layer in layers:
        file = FileOrigin.of(layer)
        groups.setdefault(file.path if file else None, []).append(layer)
    return [layers] if None in groups else list(groups.values())


def _companion_path(layer: Layer, path: Path, first: Layer) -> Path:
    """Its own suggestion if the user has kept the first's, and otherwise its name added to the chosen one."""
    suggested = suggested_path(layer).name
    if path.name == suggested_path(first).name:
        return path.with_name(suggested)
    stem, dot, extension = path.name.partition(".")
    return path.with_name(f"{stem}-{suggested.partition('.')[0]}{dot}{extension}")
