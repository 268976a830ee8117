"""The foot of a widget: its buttons, a line on what is happening, and the progress bars."""

import time
from collections.abc import Callable
from typing import Any

from magicgui.widgets import PushButton
from napari.utils import progress
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from napari_texsynth.execution.warm_up import warming_up
from napari_texsynth.execution.worker import JobChannel, Worker
from napari_texsynth.layers.results import ResultLayers
from napari_texsynth.widgets.controls import button, note, side_by_side
from napari_texsynth.widgets.messages import explanation, notify_error

_PROGRESS_DELAY = 0.5  # seconds before a job gets its progress bars: making napari's would hold up a live stroke
_STEPS = 100


class RunControls(QWidget):
    changed = Signal()  # a job began or ended

    def __init__(
        self,
        result_layers: ResultLayers,
        *,
        run: Callable[[], None],
        retry: Callable[[], None],
        save: Callable[[], None],
        copy: Callable[[], None],
    ) -> None:
        super().__init__()
        self.run = button("Run", "The result is a new layer. Running again updates it, unless you rename it.", run)
        self.retry = button("Another try", "Run again with the next seed.", retry)
        self.cancel = button("Cancel", "Stop, and leave the layers as they were.", self.stop)
        self.copy = button("Copy Python call", "Copy code for napari's console that gives the last result.", copy)
        self.save = button("Save result…", "Save it with its geometry, its synthetic pixels and its settings.", save)
        self.run.native.setStyleSheet("QPushButton { font-weight: bold; }")
        self.status, self._bar = note(), QProgressBar()
        self._bar.setRange(0, _STEPS)
        self._result_layers, self._worker = result_layers, Worker(self)
        self._retries = [self.retry]
        self._activity: Any = None
        self._started, self.outcome = 0.0, ""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setSpacing(4)
        self._tries, self._exports = side_by_side(self.run, self.retry, self.cancel), side_by_side(self.save, self.copy)
        for part in (self.status, self._bar, self._tries, self._exports):
            layout.addWidget(part)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def add_retry(self, retry: PushButton) -> None:
        """Another kind of try, beside the first."""
        self._retries.append(retry)
        self._tries.layout().insertWidget(len(self._retries), retry.native)  # type: ignore[union-attr]

    def show_state(self, obstacle: str, remarks: list[str], has_result: bool) -> None:
        """`obstacle` says why the job cannot run, if it cannot; `remarks` hold until their cause is gone."""
        self.run.enabled = not obstacle and not self.busy
        for retry in self._retries:
            retry.enabled = self.run.enabled and has_result
            retry.native.setVisible(has_result)
        self._exports.setVisible(has_result)
        self.save.enabled = has_result and not self.busy
        self.cancel.enabled = self.busy
        self.copy.enabled = has_result
        self._bar.setVisible(self._is_slow)
        if not self.busy:
            self.status.setText(
                " ".join(filter(None, [self.outcome, obstacle] if obstacle else [self.outcome, *remarks])) or "Ready."
            )

    @property
    def _is_slow(self) -> bool:
        return self.busy and time.monotonic() - self._started > _PROGRESS_DELAY

    def say(self, outcome: str) -> None:
        self.outcome = outcome
        self.changed.emit()

    def start(self, job: Callable[[JobChannel], Any], done: Callable[[Any], str]) -> None:
        """`done` shows what the job made, and gives a sentence about it."""

        def finish(finished: Any) -> None:
            outcome = ""
            try:
                outcome = done(finished)
            finally:
                self._end(outcome)

        self._started = time.monotonic()
        self._bar.setValue(0)
        self._worker.start(
            job, progress=self._advance, preview=self._result_layers.preview, done=finish, failed=self.fail
        )
        self.status.setText("Starting…")
        self.changed.emit()

    def stop(self) -> None:
        if self.busy:
            self._worker.cancel()
            self._end("Cancelled.")

    def stop_soon(self, outcome: str) -> None:
        """For handlers of napari's events, which must not remove a preview that napari may be about to remove."""
        if self.busy:
            self._worker.start(lambda _: outcome, done=self._end)

    def fail(self, error: Exception) -> None:
        sentence = explanation(error)
        if not self.busy:
            self._end(sentence)
        notify_error(sentence)

    def _advance(self, state: tuple[float, str]) -> None:
        fraction, stage = state
        compiling = warming_up() and not stage.startswith(("Downloading", "Saving"))
        self.status.setText("Getting ready, which is slow only the first time…" if compiling else f"{stage}…")
        if time.monotonic() - self._started < _PROGRESS_DELAY:
            return
        self._bar.setValue(round(_STEPS * fraction))
        self._bar.show()
        # napari handles events while it draws a bar, so the job may have been cancelled by the time it returns.
        activity = self._activity = (
            progress(total=_STEPS, desc="texsynth") if self._activity is None else self._activity
        )
        activity.update(self._bar.value() - activity.n)
        if not self.busy:
            self._close_activity()

    def _end(self, outcome: str) -> None:
        self._result_layers.withdraw_preview()
        self._close_activity()
        self.say(outcome)

    def _close_activity(self) -> None:
        activity, self._activity = self._activity, None
        if activity is not None:
            activity.close()
