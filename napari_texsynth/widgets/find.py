"""The Find section: defects, a threshold or a clicked colour, added to an ordinary Labels layer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QSlider

from napari_texsynth.execution.finding import Indices, SearchArea, reporting
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.internals import last_edit
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.transforms import index_at
from napari_texsynth.widgets.controls import Form, Section, button, side_by_side
from napari_texsynth.widgets.messages import counted
from napari_texsynth.widgets.options import OptionControl
from napari_texsynth.widgets.picker import CanvasPicker
from napari_texsynth.widgets.run_controls import RunControls
from texsynth import TexsynthError
from texsynth.host import defects
from texsynth.host.viewer import selecting

if TYPE_CHECKING:
    from napari import Viewer

DEFECTS, THRESHOLD, COLOR = "defects", "a range of values", "a clicked colour"
_SLIDER_STEPS = 40
_FOLLOW_MS = 60  # after the last move of a control


class ValueSlider:
    """A row with a slider, and its value in figures."""

    def __init__(self, form: Form, label: str, tooltip: str, low: float, high: float, start: float) -> None:
        """Equal steps multiply the value alike."""
        self._start, self._ratio = start, (high / low) ** (1 / _SLIDER_STEPS)
        self._limits = low, high
        self.slider, self._figure = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.slider.setRange(self._position(low), self._position(high))
        self._figure.setFixedWidth(34)
        self.slider.valueChanged.connect(self._show)
        self._show()
        form.add(label, self.slider, tooltip, self._figure)

    @property
    def value(self) -> float:
        low, high = self._limits
        return min(max(float(f"{self._start * self._ratio ** self.slider.value():.3g}"), low), high)

    @value.setter
    def value(self, value: float) -> None:
        self.slider.setValue(self._position(value))

    def _position(self, value: float) -> int:
        return round(math.log(value / self._start, self._ratio))

    def _show(self) -> None:
        self._figure.setText(f"{self.value:.2f}")


@dataclass(eq=False)
class _LastFind:
    """It follows the controls for as long as it is the mask's last edit."""

    image: Layer
    mask: Labels
    area: SearchArea
    point: tuple[int, ...] | None
    scores: Callable[..., defects.Defects]  # kept for each choice of kinds, so that the slider needs no new search
    edit: object
    has_written: bool = False


class FindSection(Section):
    def __init__(
        self, viewer: "Viewer", runner: RunControls, image: Callable[[], InputImage], mask: Callable[[], Labels]
    ) -> None:
        super().__init__("Find what to mask")
        self._viewer, self._runner, self._image, self._mask = viewer, runner, image, mask
        self._last: _LastFind | None = None
        self._channel: JobChannel | None = None  # of the job that is running
        form, sensitivity, tolerance = self.form, defects.SENSITIVITY, selecting.TOLERANCE
        self.mode = ComboBox(choices=[DEFECTS, THRESHOLD, COLOR])
        self.mode.changed.connect(self._forget)
        form.add("Find", self.mode, "What is found is added to the mask. The image is not changed until you press Run.")
        self.kinds = {
            kind: CheckBox(text=kind, value=kind in defects.DEFAULT_KINDS, tooltip=tip)
            for kind, tip in defects.KIND_HELP.items()
        }
        self._kinds_row = form.add("", side_by_side(*self.kinds.values()))
        self.sensitivity = ValueSlider(
            form, "Sensitivity", sensitivity.help, sensitivity.low or 0, sensitivity.high or 0, sensitivity.default
        )
        self.spot_size = OptionControl(form, defects.SIZE, "Largest spot")
        self.series = OptionControl(form, defects.SERIES, "In a series")
        self.low, self.high = LineEdit(), LineEdit()
        self.low.native.setPlaceholderText("lowest")
        self.high.native.setPlaceholderText("highest")
        form.add(
            "From, to", self.low, "In the image's own values, both included. Leave one empty for no limit.", self.high
        )
        self.tolerance = ValueSlider(form, "Tolerance", tolerance.help, low=0.01, high=1, start=tolerance.default)
        self.connected = CheckBox(text="Only what is connected", value=True)
        form.add(
            " ", self.connected, "Untick it to mark this colour everywhere. It follows “Work on” through a volume."
        )
        self.search = button(
            "Find", "Search the slices under “Work on”, and add what is found to the mask.", self.start
        )

        def prompt(waiting: bool) -> None:
            runner.say("Click the mark whose colour should be masked." if waiting else "")

        self.picker = CanvasPicker(viewer, "Pick by colour", "Then click a mark, such as a pen's.", prompt, self.start)
        self.undo = button("Undo", "Take the last find, or stroke, off the mask.", self._undo)
        form.add("", self.search, "", self.picker.button, self.undo)
        self._chosen_mask: Any = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._again)
        sliders = (self.sensitivity.slider.valueChanged, self.tolerance.slider.valueChanged)
        for signal in (form.changed, *sliders, *(box.changed for box in self.kinds.values())):
            signal.connect(self._on_control)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def follow(self, image: Layer | None, mask: Any) -> None:
        mode, form, self._chosen_mask = self.mode.value, self.form, mask
        if self._last and (self._last.image is not image or self._last.mask is not mask):
            self._forget()
        for control in (self._kinds_row, self.sensitivity.slider, self.spot_size.widget):
            form.reveal(control, mode == DEFECTS)
        self.series.reveal(mode == DEFECTS and image is not None and image.ndim > 2)
        form.reveal(self.low, mode == THRESHOLD)
        for control in (self.tolerance.slider, self.connected):
            form.reveal(control, mode == COLOR)
        self.search.native.setVisible(mode != COLOR)
        self.picker.button.native.setVisible(mode == COLOR)
        self.search.enabled = self.picker.button.enabled = image is not None and not self._runner.busy
        self.undo.enabled = isinstance(mask, Labels) and last_edit(mask) is not None

    def start(self, position: tuple[float, ...] | None = None) -> None:
        """A new find, which adds to the earlier ones. A colour needs the point of the world that was clicked."""
        try:
            chosen = self._image()
            index = position and index_at(self._viewer, chosen.layer, position)
            if position and not index:
                raise TexsynthError(f"That click was outside “{chosen.layer.name}”.")
            mask = self._mask()
            area = SearchArea.of(self._image(), mask)  # a new flat mask may have widened the slices to work on

            @cache
            def scores(**options: Any) -> defects.Defects:
                assert self._channel is not None
                return defects.score_defects(area.image, **options, **area.axes, progress=reporting(self._channel))

            self._last = _LastFind(
                chosen.layer, mask, area, area.point(index) if index else None, scores, last_edit(mask)
            )
            self._search(self._last, self._job(self._last))
        except TexsynthError as error:
            self._runner.fail(error)

    def _job(self, find: _LastFind) -> Callable[[JobChannel], tuple[Indices, str]]:
        """The search that the controls now ask for. It gives the pixels, and words for them."""
        area, mode = find.area, self.mode.value
        if mode == DEFECTS:
            kinds, sensitivity = tuple(kind for kind, box in self.kinds.items() if box.value), self.sensitivity.value
            if not kinds:
                raise TexsynthError("Tick at least one kind of defect.")
            options = {"kinds": kinds, "size": self.spot_size.value, "series": self.series.value}

            def find_defects(channel: JobChannel) -> tuple[Indices, str]:
                self._channel = channel
                found = find.scores(**options)
                return found.indices(sensitivity), found.summary(sensitivity)

            return find_defects
        select: Callable[..., selecting.MarkedBox]
        if mode == THRESHOLD:
            if not (self.low.value.strip() or self.high.value.strip()):
                raise TexsynthError("Type the lowest value to mark, the highest, or both.")
            select, options = (
                selecting.threshold,
                {"low": _limit(self.low, -math.inf), "high": _limit(self.high, math.inf)},
            )
        else:
            select = selecting.pick_color
            options = {"point": find.point, "tolerance": self.tolerance.value, "connected": self.connected.value}

        def find_pixels(channel: JobChannel) -> tuple[Indices, str]:
            found = select(area.image, **options, **area.axes, progress=reporting(channel)).indices()
            return found, counted(len(found[0]), "pixel")

        return find_pixels

    def _search(self, find: _LastFind, job: Callable[[JobChannel], tuple[Indices, str]]) -> None:
        def work(channel: JobChannel) -> tuple[Indices, str]:
            found, words = job(channel)
            return find.area.in_mask(found), words

        def write(outcome: tuple[Indices, str]) -> str:
            (indices, words), mask = outcome, find.mask
            if mask not in self._viewer.layers:
                return ""
            if find.has_written and last_edit(mask) is find.edit:
                mask.undo()
            before = last_edit(mask)
            if len(indices[0]):
                unmarked = mask.data[indices] == 0
                mask.data_setitem(tuple(along[unmarked] for along in indices), mask.selected_label or 1)
            find.has_written = last_edit(mask) is not before
            mask.visible = True
            mask.opacity = max(mask.opacity, 0.6)  # a run may have faded it
            find.edit = last_edit(mask)
            return f"Found {words}."

        self._runner.start(work, write)

    def _on_control(self) -> None:
        if self._last is not None:
            self._timer.start(_FOLLOW_MS)

    def _again(self) -> None:
        find = self._last
        if find is None or last_edit(find.mask) is not find.edit:
            return
        if self._runner.busy:
            self._timer.start(_FOLLOW_MS)
            return
        try:
            self._search(find, self._job(find))
        except TexsynthError as error:
            self._runner.say(str(error))  # a number may be half typed

    def _undo(self) -> None:
        self._forget()
        self._chosen_mask.undo()

    def _forget(self) -> None:
        self._last = None
        self.picker.stop()


def _limit(field: LineEdit, otherwise: float) -> float:
    try:
        return float(field.value) if field.value.strip() else otherwise
    except ValueError:
        raise TexsynthError(f"“{field.value}” is no number.") from None
