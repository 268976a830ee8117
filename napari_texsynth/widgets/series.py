"""The row that says whether a layer's frames are a time series."""

from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox
from napari.layers import Layer

from napari_texsynth.layers.axes import EVERY_SLICE, LayerPart, layer_letters
from napari_texsynth.widgets.controls import Form

if TYPE_CHECKING:
    from napari import Viewer

_TOOLTIP = (
    "The frames show one scene over time, so each hidden pixel is taken from the nearest frame that saw it. "
    "Untick it for a tilt series, or for unrelated pictures."
)


class SeriesRow:
    def __init__(self, viewer: "Viewer", form: Form) -> None:
        self._viewer, self._form = viewer, form
        self._layer: Layer | None = None
        self._axis: int | None = None
        self._names_time = self._is_one_frame = False
        self.tick = CheckBox(text="Take from other frames")
        form.add(" ", self.tick, _TOOLTIP)

    @property
    def arguments(self) -> dict[str, int]:
        """For `inpaint`."""
        return {"time_axis": self._axis} if self.tick.value and self._axis is not None else {}

    def follow(self, layer: Layer | None, scope: str, *, has_shots: bool) -> None:
        """It starts ticked for a layer that names a time axis. A plain stack's one axis may be time too."""
        letters = layer_letters(self._viewer, layer) if layer else []
        if (layer, "T" in letters) != (self._layer, self._names_time):
            self._layer, self._names_time = layer, "T" in letters
            self.tick.value = self._names_time
        self._axis, self._is_one_frame = None, False
        if layer is not None and layer.ndim > 2 and not has_shots:
            part = LayerPart.of(self._viewer, layer, scope)
            planes = [letters[axis] for axis in part.axes[: -len(part.spatial)]]
            self._axis = planes.index("T") if "T" in planes else 0 if planes == [""] else None
            self._is_one_frame = self._names_time and part.at[letters.index("T")] is not None
        self._form.reveal(self.tick, self._axis is not None)

    def remark(self) -> str:
        if self._is_one_frame:
            return f"To take hidden pixels from other frames, work on “{EVERY_SLICE}”."
        return "The frames are taken for a time series." if self.arguments else ""
