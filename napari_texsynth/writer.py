"""napari's writer for scientific files, on the engine's own file code."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_texsynth.execution.saving import SavedFiles, SavedLayer, save_layers
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.widgets.messages import as_plain_text, notify_warning
from napari_texsynth.widgets.progress_dialog import run_with_dialog
from texsynth import TexsynthError


def write_images(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """An image, several as the channels of one, or a mask. Nothing is written if the user cancels."""
    chosen = [_labels(data, state) if kind == "labels" else SavedLayer.of(data, state) for data, state, kind in layers]

    def save(channel: JobChannel) -> SavedFiles:
        return save_layers(chosen, Path(path), channel, provenance=False)

    try:
        saved = run_with_dialog(save, f"Saving {Path(path).name}…")
    except TexsynthError as error:  # napari takes a ValueError to mean that no writer fits, and drops its message
        raise OSError(as_plain_text(str(error))) from None
    if saved is None:  # given no paths, napari would say that saving has failed, or try another writer
        raise OSError("Saving was cancelled, and nothing was written.")
    for warning in saved.warnings:
        notify_warning(warning)
    return [str(written) for written in saved.paths]


def write_labels(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    return write_images(path, [(data, state, "labels")])


def _labels(data: Any, state: dict[str, Any]) -> SavedLayer:
    """NumPy's integers have 64 bits by default, which few formats hold and few labels need."""
    if isinstance(data, np.ndarray) and data.dtype.itemsize == 8 and np.array_equal(data, narrow := data.astype("i4")):
        data = narrow
    return SavedLayer.of(data, state | {"colormap": {}})
