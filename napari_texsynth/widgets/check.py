"""Check this fill: how far the last run can be trusted."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, QTimer
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QApplication, QWidget

from napari_texsynth.execution.call import loaded
from napari_texsynth.execution.repairs import RepairResult
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.results import DOUBT, LayerSpec, ResultLayers
from napari_texsynth.widgets.controls import Section, button, note
from napari_texsynth.widgets.run_controls import RunControls
from texsynth.host.validation import LEVEL, FillCheck, check_by_windows

_DOTS = QColor(63, 167, 255, 110)
_MOST_DOTS = 1500


class CheckSection(Section):
    def __init__(
        self, runner: RunControls, result_layers: ResultLayers, finished: Callable[[], RepairResult | None]
    ) -> None:
        super().__init__("How far to trust it", unfolded=True)
        self._runner, self._result_layers, self._finished = runner, result_layers, finished
        self._checked: RepairResult | None = None
        self._summary = ""
        tooltip = "Fill holes like the last run's on intact data, and compare. It takes about ten times as long."
        self.check = button("Check this fill", tooltip, self._start)
        self.copy = button("Copy report", "Copy the figures, and a sentence for a methods section.", self._copy)
        self.form.add("", self.check, "", self.copy)
        self.figures, self.plot, self.caveats = (self.form.add("", one) for one in (note(), TruthPlot(), note()))

    def follow(self) -> None:
        """The findings go as soon as they are of an earlier fill."""
        finished = self._finished()
        if self._checked is not None and self._checked is not finished:
            stale, self._checked = self._checked, None
            # Not at once: napari may be in the middle of removing a layer.
            QTimer.singleShot(0, lambda: self._result_layers.discard(DOUBT, stale.spec.styles[0].layer))
        self.setVisible(finished is not None and finished.spec.call.job == "inpaint")
        self.check.enabled = not self._runner.busy
        self.copy.enabled = self._checked is not None
        self.form.reveal(self.figures, self._checked is not None)
        self.form.reveal(self.caveats, self._checked is not None)
        self.form.reveal(self.plot, self._checked is not None and self.plot.pairs is not None)

    def _start(self) -> None:
        finished = self._finished()
        if finished is None:
            return
        given = finished.spec.call.arguments
        name = "chance of a wrong label" if given.get("labels") else f"{LEVEL:.0%} interval width"

        def work(channel: JobChannel) -> tuple[FillCheck, LayerSpec]:
            arguments = given | {"sources": loaded(given["sources"])}
            found = check_by_windows(**arguments, progress=lambda told: channel.tell(told.fraction, "Checking"))
            return found, finished.heat_map(DOUBT, finished.newest.map(found.doubt), name)

        def show(outcome: tuple[FillCheck, LayerSpec]) -> str:
            found, layer = outcome
            self._checked, self._summary = finished, found.summary
            self.figures.setText("\n".join(f"{figure}: {values}" for figure, values in found.figures))
            self.caveats.setText(" ".join(["± is the standard error.", *found.caveats]))
            self.plot.show_pairs(found.pairs)
            self._result_layers.discard(DOUBT, layer.original)
            return f"Checked the last run, and added “{self._result_layers.show([layer])[0].name}”."

        self._runner.start(work, show)

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._summary)
            self._runner.say("Copied the report.")


class TruthPlot(QWidget):
    """The trials' filled values against the true ones. A perfect fill lies on the diagonal."""

    def __init__(self) -> None:
        super().__init__()
        self.pairs: np.ndarray | None = None
        self.setFixedHeight(160)

    def show_pairs(self, pairs: np.ndarray | None) -> None:
        self.pairs = None if pairs is None else pairs[:, :: pairs.shape[1] // _MOST_DOTS + 1]
        self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if self.pairs is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        low, high = np.percentile(self.pairs, (0.2, 99.8))
        frame = QRectF(1, 1, self.height() - 2, self.height() - 2)
        painter.setPen(self.palette().text().color())
        legend = f"Trials' fill (up) against their truth (across), from {low:.4g} to {high:.4g}"
        beside = QRectF(frame.right() + 8, 0, self.width() - frame.right() - 8, self.height())
        painter.drawText(beside, Qt.TextFlag.TextWordWrap, legend)
        painter.drawRect(frame)
        painter.drawLine(frame.bottomLeft(), frame.topRight())
        across, up = ((self.pairs - low) / (high - low or 1)).clip(0, 1) * frame.width()
        painter.setPen(QPen(_DOTS, 2.5, cap=Qt.PenCapStyle.RoundCap))
        painter.drawPoints(QPolygonF([QPointF(x, y) for x, y in zip(1 + across, frame.bottom() - up, strict=True)]))
