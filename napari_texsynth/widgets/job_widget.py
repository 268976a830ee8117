"""What the widgets of all jobs share: the image, the method, running, and keeping up with the viewer."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_texsynth.execution.call import LibraryCall
from napari_texsynth.execution.job_result import DenseResult, JobResult, finished_jobs
from napari_texsynth.execution.job_spec import JobSpec
from napari_texsynth.execution.logged import collected_warnings
from napari_texsynth.execution.warm_up import warm_up
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.internals import claim_context
from napari_texsynth.layers.axes import THIS_SLICE, AxisRoles
from napari_texsynth.layers.channels import belong_together, could_be_channels
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.masks import is_two_valued
from napari_texsynth.layers.painting import add_labels_over, bring_to_front, is_paintable, start_painting
from napari_texsynth.layers.results import LayerSpec, ResultLayers, annotations, is_updatable, results, results_of
from napari_texsynth.layers.view import bring_into_view
from napari_texsynth.widgets.axis_rows import AxisRows
from napari_texsynth.widgets.controls import Form, LayerChoice, LayerTicks, Section, button, named, note
from napari_texsynth.widgets.input_watcher import InputWatcher
from napari_texsynth.widgets.labels import LabelsControl
from napari_texsynth.widgets.mask_placement import MaskPlacement
from napari_texsynth.widgets.messages import explanation, in_widget_words
from napari_texsynth.widgets.options import MethodControls, OptionControl
from napari_texsynth.widgets.picker import CanvasPicker
from napari_texsynth.widgets.provenance import ProvenanceSection
from napari_texsynth.widgets.replay import ReplaySection
from napari_texsynth.widgets.run_controls import RunControls
from napari_texsynth.widgets.save_result import ask_for_path, save_result
from texsynth import TexsynthError
from texsynth.host import QUALITY, SEED, THREADS

if TYPE_CHECKING:
    from napari import Viewer

Finished = tuple[JobResult, list[LayerSpec]]

_WIDTH = 330


def is_image(layer: Layer) -> bool:
    return isinstance(layer, Image)


def is_labels(layer: Layer) -> bool:
    return isinstance(layer, Labels)


class JobWidget(QWidget):
    """A subclass adds rows in `_build`, shows those that apply in `_arrange`, and states its job in `_job_spec`."""

    jobs: ClassVar[tuple[str, ...]]
    verbs: ClassVar[tuple[str, ...]]  # that end the names of its results
    purpose: ClassVar[str]
    image_label: ClassVar[tuple[str, str]]  # and its tooltip
    takes_channel_axis: ClassVar[bool] = True
    takes_labels: ClassVar[bool] = False  # as its image

    def __init__(self, napari_viewer: "Viewer") -> None:
        super().__init__()
        # napari's proxy wraps a layer anew at each access, and here layers are told apart by identity.
        self.viewer: Viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._result_layers = ResultLayers(self.viewer)
        self._shown: list[Layer] = []  # the last result
        self._refreshing = self._attached = False
        self._in_use: list[Layer] = []
        self._channels_for: Layer | None = None
        self._state: Any = None  # of the inputs and settings at the last refresh
        self._shown_state: Any = None  # and when the last result was made
        self._watcher = InputWatcher(self, self._on_inputs_settled)
        self.form, self.method_section, self.advanced = Form(), Section("Method"), Section("Advanced")
        self._sections: list[Section] = []
        self.runner = RunControls(
            self._result_layers, run=self.run, retry=self.try_again, save=self.save, copy=self.copy_call
        )
        self.provenance = ProvenanceSection(self.viewer, self._result_layers, self.runner.fail)
        self.replay = ReplaySection(self.viewer, self._result_layers, self.runner)
        self.placement = MaskPlacement(self.viewer)
        self._add_image_rows()
        self._build()
        self.labels = LabelsControl(self.advanced.form, shown=self.takes_labels)
        self.placement.add_row(self.form)
        self.quality = OptionControl(self.form, QUALITY)
        self.method = MethodControls(self.method_section.form, self.advanced.form, self.jobs)
        self.seed = OptionControl(self.advanced.form, SEED, "Seed")
        self.threads = OptionControl(self.advanced.form, THREADS)
        self._lay_out()
        for form in (self.form, *(section.form for section in (*self._sections, self.method_section, self.advanced))):
            form.changed.connect(self._on_edit)
        self.runner.changed.connect(lambda: self.refresh(keep_outcome=True))
        self.replay.form.changed.connect(self.refresh)
        self._attach()

    @property
    def job(self) -> str:
        return self.jobs[0]

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.provenance.busy or self._watcher.is_pending

    def run(self) -> None:
        try:
            spec = self._checked_job_spec()
        except TexsynthError as error:
            self.runner.fail(error)
        else:
            self._start(lambda channel: _run_dense(spec, channel))

    def try_again(self) -> None:
        self.seed.widget.value = (self.seed.widget.value + 1) % self.seed.widget.max
        self.run()

    def save(self, path: Path | str | None = None) -> None:
        """Save the last result, with its synthetic pixels and its settings beside it. Without a path, ask for one."""
        if self._shown and (path := path or ask_for_path(self, self._shown[0])):
            save_result(self.viewer, self._shown, Path(path), self.runner)

    def copy_call(self) -> None:
        if self._shown and (clipboard := QApplication.clipboard()):
            clipboard.setText(finished_jobs[self._shown[0]].spec.call.code())
            self.runner.say("Copied. Paste it into napari's console.")

    def refresh(self, _: Any = None, *, keep_outcome: bool = False) -> None:
        """Bring the choices, the rows, the Run button and the status up to date."""
        if self._refreshing or not self._attached:
            return
        self._refreshing = True
        try:
            self._update_choices()
            self._adopt_earlier_result()
            self.method.update(self.job)
            self._arrange()
            self.placement.update()
            self._watcher.watch(self._watchable())
            self.replay.update_choices()
            self.provenance.setVisible(self.provenance.has_result)
            self.replay.setVisible(self.job != "upscale" and self.replay.copy_map.value is not None)
            try:
                options, obstacle = self._checked_job_spec().call.options, ""
            except TexsynthError as error:
                options, obstacle = {}, explanation(error)
            state = self._current_state(options)
            if state != self._state and not keep_outcome:
                self.runner.outcome = ""
            self._state = state
            self.runner.show_state(obstacle, self._remarks(), bool(self._shown))
        finally:
            self._refreshing = False
        warm_up(self.job, self.method.chosen)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 700)

    def event(self, event: QEvent | None) -> bool:
        # napari closes a dock by taking its widget out of it.
        if event is not None and event.type() in (QEvent.Type.ParentChange, QEvent.Type.Close):
            self._attach() if event.type() == QEvent.Type.ParentChange and self.parent() else self._detach()
        return super().event(event)

    # What a subclass supplies, and what it may use.

    def _build(self) -> None:
        raise NotImplementedError

    def _arrange(self) -> None:
        raise NotImplementedError

    def _job_spec(self) -> JobSpec:
        """Cheap, and raises the reason if the inputs make no sense."""
        raise NotImplementedError

    def _scoped_layer(self) -> Layer | None:
        """The layer that the choice of slices applies to."""
        return self.image.value

    def _first_scope(self, layer: Layer) -> str:
        return THIS_SLICE

    def _is_likely_image(self, layer: Layer) -> bool:
        """The selected image, or else the topmost that is on show; of an image's channels, the first."""
        images = [other for other in self.viewer.layers if is_image(other) and other not in annotations]

        def likelihood(other: Layer) -> tuple[bool, ...]:
            selected, own = other in self.viewer.layers.selection, self._is_own_result(other)
            return not is_two_valued(other), not named("example")(other), selected, not own, other.visible

        if layer not in images:
            return False
        likely = max(images[::-1], key=likelihood)
        return layer is next(one for one in images if one is likely or belong_together(self.viewer, one, likely))

    def _remarks(self) -> list[str]:
        """What the user should know before pressing Run."""
        of_this_image = self._shown and results[self._shown[0]].output.original is self.image.value
        stale = of_this_image and self._shown_state not in (None, self._state)
        return [
            f"“{self._shown[0].name}” is out of date: press Run." if stale else "",
            *self.placement.remarks(),
            self.axis_rows.remark(),
            self.labels.remark(self.image.value),
            self.method.download_notice(),
        ]

    def _other_settings(self) -> tuple[Any, ...]:
        """What changes a result, but is neither a layer nor one of the call's plain arguments."""
        return ()

    def _show(self, finished: JobResult, outputs: list[LayerSpec]) -> str:
        layers = self._shown = self._result_layers.show(outputs)
        finished_jobs.update(dict.fromkeys(layers, finished))
        self.provenance.follow(finished, layers[0])
        if self.job != "upscale" and self.replay.copy_map.value is not layers[0]:
            self.replay.copy_map.value = layers[0]
        self._bring_into_view(finished, layers[0])
        more = f" and {len(layers) - 1} more" if len(layers) > 1 else ""
        return f"Made “{layers[0].name}”{more}. Its new pixels are plausible, not measured."

    def _bring_into_view(self, finished: JobResult, layer: Layer) -> None:
        beside = not finished.spec.covers or self.job == "extend"
        bring_into_view(self.viewer, layer, finished.new_boxes, wholly=beside)

    def _start(self, job: Callable[[JobChannel], Finished | None], *, up_to_date: bool = True) -> None:
        """A job that fills only a part of what the widget is set to leaves the result as far behind as it was."""
        CanvasPicker.stop_any()
        self.refresh(keep_outcome=True)
        self._in_use = self._inputs()
        state = self._state if up_to_date or not self._shown else self._shown_state

        def work(channel: JobChannel) -> tuple[Finished | None, list[str]]:
            with collected_warnings() as warnings:
                return job(channel), warnings

        def show(ended: tuple[Finished | None, list[str]]) -> str:
            done, warnings = ended
            self._shown_state = state
            outcome = self._show(*done) if done else self.runner.outcome
            unsaid = [in_widget_words(warning) for warning in dict.fromkeys(warnings) if warning not in outcome]
            return " ".join([outcome, *unsaid])

        self.runner.start(work, show)

    def _is_own_result(self, layer: Layer) -> bool:
        return is_updatable(layer) and results[layer].output.role in self.verbs

    def _could_be_source(self, layer: Layer) -> bool:
        chosen = layer in (self.image.value, *self.channels.value)
        return is_image(layer) and not chosen and not self._is_own_result(layer)

    def _input_image(self) -> InputImage:
        scope = self.scope.value
        self.axis_rows.check(scope)
        return InputImage.of(self.viewer, [self.image.value, *self.channels.value], scope)

    def _call(self, chosen: InputImage, **arguments: Any) -> LibraryCall:
        method = self.method.value
        if chosen.dims > method.max_dims:
            raise TexsynthError(f"The {method.name} method works on slices, not on volumes.")
        common = {"method": method, "quality": self.quality.value, **chosen.axes()}
        if self.labels.applies_to(chosen.layer):
            common["labels"] = True
        return LibraryCall(self.job, arguments | common | {"rng": self.seed.value, "threads": self.threads.value})

    def _add_section(self, title: str) -> Section:
        """Add a folded section below the main rows."""
        self._sections.append(Section(title))
        return self._sections[-1]

    def _paintable(
        self, form: Form, label: str, choice: LayerChoice, tooltip: str, over: Callable[[], Layer | None], noun: str
    ) -> Any:
        """Add a choice of layer with a button that paints on it, or on a new one over the layer that `over` gives."""

        def paint() -> None:
            if (image := over()) is None:
                self.runner.fail(TexsynthError("First choose the image to paint over."))
                return
            if not is_paintable(choice.value):
                choice.value = add_labels_over(self.viewer, image, f"{image.name} {noun}")
            if image not in (self.image.value, *self.channels.value) or self.job == "transfer":
                bring_to_front(self.viewer, image, choice.value)
            start_painting(self.viewer, choice.value)

        self.placement.keep(choice, over)
        choice.paint = button("Paint", "Take up the brush, on a new layer if none is chosen.", paint)
        return form.add(label, choice, tooltip, choice.paint)

    # The rest is the same for all jobs.

    def _add_image_rows(self) -> None:
        viewer, (label, tooltip) = self.viewer, self.image_label
        self.form.add("", note(self.purpose))
        self.image = LayerChoice(viewer, self._could_be_image, "choose an image", guess=self._is_likely_image)
        self.form.add(label, self.image, tooltip)
        self.channels = LayerTicks(
            viewer, self._could_be_channel, "none", guess=lambda layer: belong_together(viewer, self.image.value, layer)
        )
        self.form.add("With channels", self.channels, "Layers of the same image, to be treated alike and together.")
        self.axis_rows = AxisRows(viewer, self.form, has_channels=self.takes_channel_axis)
        self.scope = self.axis_rows.scope

    def _could_be_image(self, layer: Layer) -> bool:
        return is_image(layer) or (self.takes_labels and is_labels(layer))

    def _could_be_channel(self, layer: Layer) -> bool:
        image = self.image.value
        if image is None or not could_be_channels(self.viewer, image, layer):
            return False
        has_axis = self.takes_channel_axis and AxisRoles.of(self.viewer, image).channel is not None
        return not has_axis and (image in results or not self._is_own_result(layer))

    def _update_choices(self) -> None:
        self.image.update_choices()
        if self.image.value is not self._channels_for:
            self._channels_for = self.image.value
            self.channels.guess_again()
        for chooser in self._choosers():
            chooser.update_choices()
        layer = self._scoped_layer()
        first_scope = self._first_scope(layer) if layer else THIS_SLICE
        self.axis_rows.follow(layer, first_scope, has_channel_layers=bool(self.channels.value))
        self.form.reveal(self.channels, any(not is_two_valued(other) for other in self.channels.choices))

    def _adopt_earlier_result(self) -> None:
        """One that another widget made of this image, or this image itself, can be saved from here."""
        if self._shown or self.runner.busy or (image := self.image.value) is None:
            return
        made = [layer for verb in self.verbs for layer in results_of(self.viewer, image, verb)]
        own = [image] if image in results and results[image].output.role in self.verbs else []
        if finished := [finished_jobs[layer] for layer in own + made if layer in finished_jobs]:
            pictures = [layer for layer in self.viewer.layers if layer not in annotations]
            self._shown = [layer for layer in pictures if finished_jobs.get(layer) is finished[-1]]
            self._shown_state = None

    def _current_state(self, options: dict[str, Any]) -> tuple[Any, ...]:
        """Equal for two runs only if they would give the same result."""
        inputs = [(id(layer), self._watcher.version(layer)) for layer in self._inputs()]
        axes = self.scope.value, self._scoped_layer() and self.axis_rows.roles
        return self.job, options | {"threads": None}, inputs, axes, self._other_settings()

    def _lay_out(self) -> None:
        content, scroll = QWidget(), QScrollArea()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 4, 0)
        column.setSpacing(4)
        for part in (self.form, *self._sections, self.method_section, self.advanced, self.provenance, self.replay):
            column.addWidget(part)
        column.addStretch()
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(scroll)
        layout.addWidget(self.runner)
        self.setMinimumWidth(_WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _checked_job_spec(self) -> JobSpec:
        if self.image.value is None:
            has_images = any(map(self._could_be_image, self.viewer.layers))
            raise TexsynthError("Choose an image." if has_images else "Open an image, or try File ▸ Open Sample.")
        self.placement.check()
        try:
            return self._job_spec()
        except np.linalg.LinAlgError:
            raise TexsynthError("A chosen layer has a scale of zero, so it cannot be matched to the others.") from None

    def _choosers(self) -> Iterator[LayerChoice | LayerTicks]:
        """In the order of their rows, since what suits one may depend on those above it."""
        forms = (self.form, *(section.form for section in self._sections))
        return (control for form in forms for control in form.controls if isinstance(control, LayerChoice | LayerTicks))

    def _inputs(self) -> list[Layer]:
        values = [one for c in self._choosers() for one in (c.value if isinstance(c, LayerTicks) else [c.value])]
        return list(dict.fromkeys(value for value in values if isinstance(value, Layer)))

    def _watchable(self) -> list[Layer]:
        return self._inputs()

    def _on_inputs_settled(self) -> None:
        self.refresh()

    def _on_edit(self) -> None:
        self.refresh()

    def _on_removing(self, _: Any) -> None:
        claim_context(self.viewer)

    def _on_removed(self, event: Any) -> None:
        self._shown = [layer for layer in self._shown if layer is not event.value]
        finished_jobs.pop(event.value, None)
        self.provenance.forget(event.value)
        if event.value in self._in_use:
            self._in_use = []
            self.runner.stop_soon(f"Cancelled, since “{event.value.name}” was removed.")
        self.refresh()

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        events = self.viewer.layers.events
        changes = [events.inserted, events.moved, events.reordered, getattr(events, "renamed", events.changed)]
        changes.append(self.viewer.dims.events.order)
        pointer = (self.viewer.cursor.events.position, self.provenance.point_at)
        removal = [(events.removing, self._on_removing), (events.removed, self._on_removed)]
        return [*((emitter, self.refresh) for emitter in changes), *removal, pointer]

    def _attach(self) -> None:
        if not self._attached:
            self._attached = True
            for emitter, handler in self._connections():
                emitter.connect(handler)
            self.refresh()

    def _detach(self) -> None:
        if self._attached:
            self._attached = False
            self.runner.stop()
            self._watcher.stop()
            CanvasPicker.stop_any()
            self.provenance.follow(None, None)
            for emitter, handler in self._connections():
                emitter.disconnect(handler)
            QTimer.singleShot(0, lambda: self._delete_if_closed())

    def _delete_if_closed(self) -> None:
        """Left to the garbage collector, the widget might be destroyed on a job's thread, which Qt forbids."""
        if not self._attached:
            with suppress(RuntimeError):  # it has gone with its window
                self.deleteLater()


def _run_dense(spec: JobSpec, channel: JobChannel) -> Finished:
    finished = DenseResult.run(spec, channel)
    return finished, finished.pictures()
