"""Where a result's pixels came from: its maps, the source of the pixel under the pointer, and its energy."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Layer, Vectors

from napari_texsynth.execution.job_result import JobResult, finished_jobs
from napari_texsynth.execution.worker import JobChannel, Worker
from napari_texsynth.layers.results import (
    COPY_MAP,
    ERROR,
    SYNTHETIC,
    LayerSpec,
    ResultLayers,
    annotations,
    keeping_selection,
)
from napari_texsynth.layers.transforms import camera, index_at, mapping, placement, to_world
from napari_texsynth.widgets.controls import Section, note, side_by_side
from napari_texsynth.widgets.energy import EnergyPlot
from texsynth.host.viewer.regridding import transform_points

if TYPE_CHECKING:
    from napari import Viewer

_MAPS = {
    SYNTHETIC: "A layer that marks the new pixels: yellow if made up, cyan if recovered from another frame or shot.",
    COPY_MAP: "A layer whose colour gives each pixel's source position. A smooth area was copied in one piece.",
    ERROR: "A layer that is bright where the copied texture matched badly. It does not say how true a pixel is.",
}
_POINTING_HINT = "Point at a new pixel to see its source."
_ARROW_WIDTH = 3  # pixels on the screen


class ProvenanceSection(Section):
    def __init__(self, viewer: "Viewer", result_layers: ResultLayers, failed: Callable[[Exception], None]) -> None:
        super().__init__("Where the pixels came from", unfolded=True)
        self._viewer, self._result_layers, self._failed, self._worker = viewer, result_layers, failed, Worker(self)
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
        self._finished: JobResult | None = None
        self._result: Layer | None = None
        self._arrow: Vectors | None = None
        self._traceable = False
        self.follow(None, None)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def has_result(self) -> bool:
        return self._finished is not None

    def follow(self, finished: JobResult | None, result: Layer | None) -> None:
        """Describe this result from now on."""
        self._worker.cancel()
        self._finished, self._result, self._traceable = finished, result, False
        self._drop_arrow()
        self.form.reveal(self.answer, finished is not None)
        if finished is None:
            self.form.reveal(self.energy, False)
        self._make_maps()

    def forget(self, layer: Layer) -> None:
        if layer is self._result:
            self._worker.cancel()
            self._finished, self._result, self._traceable = None, None, False
            self.form.reveal(self.answer, False)
            self.form.reveal(self.energy, False)

    def point_at(self, _: Any = None) -> None:
        """Answer for the pixel under the cursor."""
        viewer, result = self._viewer, self._result
        if not self._traceable or self._finished is None or result is None:
            return
        at = index_at(viewer, result, viewer.cursor.position) if viewer.dims.ndisplay == 2 else None
        found, index = at and self._finished.locate(at), np.array(at)
        if not found:
            self.answer.setText(_POINTING_HINT)
            self._draw_arrow(result, np.empty((0, 2, result.ndim)))
            return
        source, position = found
        verb = "was recovered from" if at and self._finished.is_recovered(at) else "came from"
        self.answer.setText(f"{tuple(index.tolist())} {verb} {position} of “{source.name}”.")
        if source in viewer.layers:
            start = transform_points(mapping(viewer, source, result), position)
            hidden = [axis - viewer.dims.ndim for axis in viewer.dims.not_displayed]
            for axis in (axis for axis in hidden if axis >= -result.ndim):
                start[axis] = index[axis]  # a source in another slice is drawn in this one
            self._draw_arrow(result, np.array([[start, index - start]]))

    def _make_maps(self) -> None:
        finished, roles = self._finished, [role for role, box in self.maps.items() if box.value]
        if finished is None:
            return

        def work(_: JobChannel) -> tuple[list[LayerSpec], bool]:
            return finished.maps(roles), finished.has_copy_map

        def show(outcome: tuple[list[LayerSpec], bool]) -> None:
            outputs, self._traceable = outcome
            for role in _MAPS.keys() - {output.role for output in outputs}:
                self._result_layers.discard(role, finished.spec.styles[0].layer)
            finished_jobs.update(dict.fromkeys(self._result_layers.show(outputs), finished))
            self.answer.setText(
                _POINTING_HINT if self._traceable else "This method copies nothing: it has no copy map."
            )
            self.energy.plot(finished.energy)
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
