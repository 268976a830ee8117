"""All that we take from private parts of napari. When one is gone, a plainer way stands in, and the user is told."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from napari.layers import Labels, Layer
from napari.utils.notifications import show_warning

if TYPE_CHECKING:
    from napari import Viewer

_last_changes: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()


@cache
def say_once(library: str, consequence: str) -> None:
    show_warning(f"texsynth does not know this version of {library}, so {consequence}.")


def last_edit(layer: Layer) -> object:
    """What stands for the newest stroke that is not undone. napari sends no event for Undo, only one for a redraw."""
    if not isinstance(layer, Labels):
        return None
    history = getattr(layer, "_undo_history", None)
    if isinstance(history, Sequence):
        return history[-1] if history else None
    say_once("napari", "it takes any redraw of a mask for a change to it")
    return _last_change(layer)


def _last_change(layer: Labels) -> object:
    """A new object after anything that may have been a stroke or an Undo."""
    if layer not in _last_changes:
        _last_changes[layer] = object()
        # A hidden layer is not redrawn, so hiding it counts too.
        for emitter in (layer.events.paint, layer.events.set_data, layer.events.visible):
            emitter.connect(lambda event: _last_changes.update({event.source: object()}))
    return _last_changes[layer]


def canvas_size(viewer: "Viewer") -> tuple[int, int] | None:
    """The height and width in screen pixels, which are public from napari 0.9."""
    size = getattr(getattr(viewer, "canvas", None), "size", None) or getattr(viewer, "_canvas_size", None)
    if size is None:
        say_once("napari", "it resets the view to show a result")
    return size


def claim_context(viewer: "Viewer") -> None:
    """Make the canvas's OpenGL context the current one. Call it just before a layer is removed.

    napari 0.9 frees a removed layer's buffers in whichever context is current. That is Qt's own once anything else
    has been redrawn, such as a progress bar, and the next drawing of the canvas can then crash the process.
    """
    if not hasattr(viewer, "window"):
        return
    try:
        viewer.window._qt_viewer.canvas.native.makeCurrent()
    except AttributeError:
        from qtpy.QtWidgets import QApplication

        say_once("napari", "it cannot tell the canvases of several viewers apart: keep only one open")
        for widget in QApplication.allWidgets():
            if hasattr(widget, "makeCurrent") and widget.isVisible():
                widget.makeCurrent()
