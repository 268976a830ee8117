"""Where a result's pixels came from: its maps, the source of the pixel under the pointer, and its energy."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Layer, Vectors

from napari_texsynth.grids import camera, grid_shape, mapping, moved, nearest, placement, to_world
from napari_texsynth.outputs import COPY_MAP, ERROR, SYNTHETIC, Made, Output
from napari_texsynth.shelf import Shelf, annotations, keeping_selection
from napari_texsynth.widgets.controls import Fold, note, side_by_side
from napari_texsynth.widgets.energy import EnergyPlot
from napari_texsynth.worker import Line, Worker

if TYPE_CHECKING:
    from napari import Viewer

_MAPS = {
    SYNTHETIC: "A layer that marks every pixel that was made up, not measured.",
    COPY_MAP: "A layer whose colour gives each pixel's source position. A smooth area was copied in one piece.",
    ERROR: "A layer that is bright where the copied texture matched badly: distrust the result there.",
}
_INVITATION = "Point at a new pixel to see its source."
_ARROW_WIDTH = 3  # pixels on the screen


class Provenance(Fold):
    def __init__(self, viewer: "Viewer", shelf: Shelf, failed: Callable[[Exception], None]) -> None:
        super().__init__("Where the pixels came from", unfolded=True)
        self._viewer, self._shelf, self._failed, self._worker = viewer, shelf, failed, Worker(self)
        self.maps = {role: CheckBox(text=role.capitalize(), tooltip=tip) for role, tip in _MAPS.items()}
        self.arrow = CheckBox(
            text="Arrow from source", tooltip="Draw an arrow from the source of the pixel you point at."
        )
        self.form.add("", side_by_side(self.maps[SYNTHETIC], self.maps[COPY_MAP]))
        self.form.add("", side_by_side(self.maps[ERROR], self.arrow))
        self.answer = self.form.add("", note())
        self.answer.setMinimumHeight(2 * self.answer.fontMetrics().lineSpacing())
        self.energy = self.form.add("", EnergyPlot())
        for box in self.maps.values():
            box.changed.connect(self._make_maps)
        self.arrow.changed.connect(self._drop_arrow)
        self._made: Made | None = None
        self._result: Layer | None = None
        self._arrow: Vectors | None = None
        self._traceable = False
        self.follow(None, None)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def follow(self, made: Made | None, result: Layer | None) -> None:
        """Describe this result from now on."""
        self._worker.cancel()
        self._made, self._result, self._traceable = made, result, False
        self._drop_arrow()
        self.form.reveal(self.answer, made is not None)
        if made is None:
            self.form.reveal(self.energy, False)
        self._make_maps()

    def forget(self, layer: Layer) -> None:
        if layer is self._result:
            self._worker.cancel()
            self._made, self._result, self._traceable = None, None, False
            self.form.reveal(self.answer, False)
            self.form.reveal(self.energy, False)

    def point_at(self, _: Any = None) -> None:
        """Answer for the pixel under the cursor."""
        viewer, result = self._viewer, self._result
        if not self._traceable or self._made is None or result is None or len(viewer.cursor.position) < result.ndim:
            return
        index = nearest(moved(np.linalg.inv(to_world(viewer, result)), viewer.cursor.position[-result.ndim :]))
        inside = viewer.dims.ndisplay == 2 and ((index >= 0) & (index < grid_shape(result))).all()
        found = self._made.locate(index.tolist()) if inside else None
        if found is None:
            self.answer.setText(_INVITATION)
            self._draw_arrow(result, np.empty((0, 2, result.ndim)))
            return
        source, position = found
        self.answer.setText(f"{tuple(index.tolist())} came from {position} of “{source.name}”.")
        if source in viewer.layers:
            start = moved(mapping(viewer, source, result), position)
            hidden = [axis - viewer.dims.ndim for axis in viewer.dims.not_displayed]
            for axis in (axis for axis in hidden if axis >= -result.ndim):
                start[axis] = index[axis]  # a source in another slice is drawn in this one
            self._draw_arrow(result, np.array([[start, index - start]]))

    def _make_maps(self) -> None:
        made, roles = self._made, [role for role, box in self.maps.items() if box.value]
        if made is None:
            return

        def work(_: Line) -> tuple[list[Output], bool]:
            return made.maps(roles), made.copies

        def show(outcome: tuple[list[Output], bool]) -> None:
            outputs, self._traceable = outcome
            for role in _MAPS.keys() - {output.role for output in outputs}:
                self._shelf.discard(role, made.plan.looks[0].layer)
            self._shelf.show(outputs, made)
            self.answer.setText(_INVITATION if self._traceable else "This method copies nothing: it has no copy map.")
            self.energy.plot(made.energy)
            self.form.reveal(self.energy, bool(self.energy.levels))

        self._worker.start(work, done=show, failed=self._failed)

    def _draw_arrow(self, result: Layer, vectors: np.ndarray) -> None:
        viewer = self._viewer
        if self._arrow is not None and self._arrow not in viewer.layers:
            self._arrow, self.arrow.value = None, False  # the user has deleted it
        if not self.arrow.value or not (len(vectors) or (self._arrow is not None and len(self._arrow.data))):
            return
        if self._arrow is None:
            style = {"name": "came from", "edge_color": "yellow", "vector_style": "arrow", "opacity": 1.0}
            self._arrow = Vectors(vectors, **style, **placement(result))
            annotations.add(self._arrow)
            with keeping_selection(viewer):
                viewer.layers.append(self._arrow)
        pixel = np.linalg.norm(to_world(viewer, result)[:-1, -2])
        self._arrow.edge_width = _ARROW_WIDTH / (camera(viewer).zoom * pixel)
        self._arrow.data = vectors

    def _drop_arrow(self) -> None:
        arrow, self._arrow = self._arrow, None
        if arrow is not None and arrow in self._viewer.layers:
            with keeping_selection(self._viewer):
                self._viewer.layers.remove(arrow)
