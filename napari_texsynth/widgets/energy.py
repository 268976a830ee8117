"""A small plot of a method's energy, sweep by sweep."""

from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_texsynth.widgets.messages import counted

_CURVE = QColor("#3fa7ff")  # it reads well on both of napari's themes


class EnergyPlot(QWidget):
    """One panel for each level of the pyramid, each on its own scale, since their energies cannot be compared."""

    def __init__(self) -> None:
        super().__init__()
        self.levels: tuple[tuple[float, ...], ...] = ()
        self.setFixedHeight(104)

    def plot(self, levels: tuple[tuple[float, ...], ...]) -> None:
        self.levels = tuple(level for level in levels if level)
        self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if not self.levels:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink, line, width = self.palette().text().color(), self.fontMetrics().height() + 2, self.width()
        finest = self.levels[-1]
        painter.setPen(ink)
        title = "Energy by sweep, coarse to fine" if len(self.levels) > 1 else "Energy by sweep"
        painter.drawText(QRectF(0, 0, width, line), title)
        ends = f"full size: {finest[0]:.3g} → {finest[-1]:.3g} in {counted(len(finest), 'sweep')}"
        painter.drawText(QRectF(0, self.height() - line, width, line), ends)
        ink.setAlpha(70)
        share = width / len(self.levels)
        for number, level in enumerate(self.levels):
            frame = QRectF(number * share + 1, line, share - 3, self.height() - 2 * line - 2)
            painter.setPen(ink)
            painter.drawRect(frame)
            points = _points(level, frame.adjusted(5, 5, -5, -5))
            painter.setPen(QPen(_CURVE, 1.5))
            painter.drawPolyline(points)
            painter.setPen(QPen(_CURVE, 4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPoints(points)


def _points(values: tuple[float, ...], area: QRectF) -> QPolygonF:
    low, span = min(values), max(values) - min(values) or 1.0
    step = area.width() / max(len(values) - 1, 1)
    heights = [area.bottom() - area.height() * (value - low) / span for value in values]
    return QPolygonF([QPointF(area.left() + sweep * step, height) for sweep, height in enumerate(heights)])
