"""A guard against a crash in napari's canvas."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari import Viewer


def claim_context(viewer: "Viewer") -> None:
    """Make the canvas's OpenGL context the current one. Call it just before a layer is removed.

    napari 0.9 frees a removed layer's buffers in whichever context is current. That is Qt's own once anything else
    has been redrawn, such as a progress bar, and the next drawing of the canvas can then crash the process.
    """
    try:
        make_current = viewer.window._qt_viewer.canvas.native.makeCurrent  # napari has no public way to its canvas
    except AttributeError:
        return
    make_current()
