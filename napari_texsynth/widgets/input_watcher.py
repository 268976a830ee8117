"""Noticing that the layers which a job reads have changed."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from napari.layers import Labels, Layer
from qtpy.QtCore import QObject, QTimer

from napari_texsynth.internals import last_edit

_EVENTS = ("data", "paint", "set_data", "scale", "translate", "rotate", "shear", "affine")


class InputWatcher:
    """Calls back once the events have settled: a stroke sends several, and the polygon tool's precedes its pixels."""

    def __init__(self, owner: QObject, settled: Callable[[], None]) -> None:
        self._layers: list[Layer] = []
        self._changes: Counter[int] = Counter()  # by the id of each layer
        self._timer = QTimer(owner)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(settled)

    @property
    def is_pending(self) -> bool:
        return self._timer.isActive()

    def version(self, layer: Layer) -> tuple[int, int]:
        """Changes whenever a watched layer does."""
        return self._changes[id(layer)], id(last_edit(layer))

    def watch(self, layers: list[Layer]) -> None:
        """These, and no others."""
        for layer in set(self._layers) ^ set(layers):
            for name in _EVENTS:
                # An image is sliced at each step of a zoom, which is no news; a mask's undo has no event but that.
                if hasattr(layer.events, name) and (name != "set_data" or isinstance(layer, Labels)):
                    emitter = getattr(layer.events, name)
                    (emitter.connect if layer in layers else emitter.disconnect)(self._on_event)
        self._layers = layers

    def call_back(self, milliseconds: int = 0) -> None:
        self._timer.start(milliseconds)

    def stop(self) -> None:
        self._timer.stop()
        self.watch([])

    def _on_event(self, event: Any) -> None:
        if str(getattr(event, "action", "")).endswith("ing"):
            return  # a shape is still being drawn, moved or removed
        if event.type not in ("paint", "set_data"):  # `last_edit` tells of strokes, and of their undoing
            self._changes[id(event.source)] += 1
        self.call_back()
