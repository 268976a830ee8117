"""The Inpaint widget."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.layers import Layer

from napari_texsynth.execution.job_result import JobResult, finished_jobs
from napari_texsynth.execution.job_spec import JobSpec, ResultPosition
from napari_texsynth.execution.partial_repairs import one_hole_again, slice_replacement
from napari_texsynth.execution.repairs import INPAINTED, PassStart, RepairResult
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.internals import last_edit
from napari_texsynth.layers.axes import EVERY_SLICE, THIS_SLICE, THIS_VOLUME
from napari_texsynth.layers.file_origin import SCANS, FileOrigin
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.lazy_array import LazyArray, constant
from napari_texsynth.layers.masks import is_empty, is_mask, is_two_valued, marked_slices, missing, missing_by_channel
from napari_texsynth.layers.painting import add_labels_over, is_paintable, start_painting
from napari_texsynth.layers.reading import levels
from napari_texsynth.layers.results import LayerSpec, is_updatable, results_of
from napari_texsynth.layers.transforms import grid_shape, index_at
from napari_texsynth.widgets.check import CheckSection
from napari_texsynth.widgets.controls import LayerChoice, LayerTicks, button, named
from napari_texsynth.widgets.find import FindSection
from napari_texsynth.widgets.job_widget import Finished, JobWidget, is_image, is_labels
from napari_texsynth.widgets.layout import LayoutSection
from napari_texsynth.widgets.messages import counted
from napari_texsynth.widgets.options import OptionControl
from napari_texsynth.widgets.picker import CanvasPicker
from napari_texsynth.widgets.series import SeriesRow
from texsynth import TexsynthError
from texsynth.host import BLEND, GROW, nowhere

MISSING = "missing values"
_RETRY_MS = 20  # while an earlier stroke is being healed


class InpaintWidget(JobWidget):
    jobs = ("inpaint",)
    verbs = (INPAINTED,)
    purpose = "Paint over what should go, then press Run."
    image_label = ("Image", "The image to repair. It is never changed.")
    takes_labels = True
    _running_mask: tuple[Any, object] | None = None  # and its last stroke

    def run(self) -> None:
        self._go_on_from_latest_result()
        try:
            spec = self._checked_job_spec()
        except TexsynthError as error:
            self.runner.fail(error)
            return
        start, edit = self._pass_start(), last_edit(self.mask_layer.value)

        def work(channel: JobChannel) -> Finished:
            finished = start.run(spec, channel)
            if finished.newest.updates.is_empty:
                part = "" if spec.position.part.is_whole else "this part of "
                raise TexsynthError(f"There is nothing to fill: the mask covers no pixel of {part}the image.")
            return finished, finished.pictures()

        self._running_mask = self.mask_layer.value, edit
        self._start(work)

    def replace_slice(self) -> None:
        self._go_on_from_latest_result()
        try:
            self.axis_rows.check(THIS_SLICE)
            volume = InputImage.of(self.viewer, [self.image.value, *self.channels.value], THIS_VOLUME)
            job = slice_replacement(volume, self.axis_rows.roles)
        except TexsynthError as error:
            self.runner.fail(error)
        else:
            self._start(job, up_to_date=False)

    def retry_hole(self, position: tuple[float, ...]) -> None:
        """Fill the hole at this point of the world again, with the next seed."""
        finished = finished_jobs.get(self._shown[0]) if self._shown else None
        index = finished and index_at(self.viewer, self._shown[0], position)
        job = index and isinstance(finished, RepairResult) and one_hole_again(self.viewer, finished, index)
        if job:
            self._start(job, up_to_date=False)
        else:
            self.runner.say("Nothing was filled there. Press “One hole” again, and click inside a filled hole.")

    def _build(self) -> None:
        viewer, form, advanced = self.viewer, self.form, self.advanced.form
        self.mask_layer = LayerChoice(viewer, self._could_be_mask, "none yet", guess=_is_likely_mask, others=(MISSING,))
        self.mask_layer.paint = button(
            "Paint", "Add to this mask.", lambda: start_painting(viewer, self.mask_layer.value)
        )
        tooltip = "What to fill: Labels, Shapes, Points, an image of two values, or the image's missing values."
        form.add("Mask", self.mask_layer, tooltip, self.mask_layer.paint)
        self.placement.keep(self.mask_layer, lambda: self.image.value)
        self.missing = LineEdit(value="NaN")
        form.add("Missing value", self.missing, "NaN also finds infinite and transparent pixels. Dead pixels may be 0.")
        self.new_mask = button(
            "Paint a new mask", "Add a layer that fits the image, and take up the brush.", self._paint
        )
        self.replace = button(
            "Replace this slice",
            "Rebuild a lost or torn slice from its neighbours. It needs no mask.",
            self.replace_slice,
        )
        form.add("", self.new_mask, "", self.replace)
        self.series = SeriesRow(viewer, form)
        self.live = CheckBox(text="Heal as I paint")
        self.undo = button("Undo", "Take back the last stroke, as Ctrl+Z does.", lambda: self.mask_layer.value.undo())
        form.add(
            " ", self.live, "Fill each stroke when the mouse is released. The eraser brings pixels back.", self.undo
        )

        self.find_section = FindSection(viewer, self.runner, self._input_image, self._mask_to_add_to)
        self._sections.append(self.find_section)
        self.mask_options = inner = self._add_section("More on the mask").form
        self.grow = OptionControl(inner, GROW, "Grow (px)")
        self.one_label, self.label = CheckBox(text="Only label"), SpinBox(value=1, min=1, max=2**31 - 1)
        inner.add(" ", self.one_label, "Fill one label of the mask instead of all of them.", self.label)
        self.flat = CheckBox(text="One mask for all slices")
        inner.add(" ", self.flat, "Make the new mask 2-D, for dust that stays in one place through a series.")

        self.source_options = inner = self._add_section("Where to copy from").form
        self.sources = LayerTicks(viewer, self._could_be_source, "around each hole")
        inner.add("Copy from", self.sources, "Tick other images to take the texture from those instead.")
        self.same_scene = CheckBox(text="Shots of this scene")
        inner.add(
            " ", self.same_scene, "The ticked images show this same scene. They are aligned, to show what is hidden."
        )
        self.itself = CheckBox(text="and from the image itself")
        inner.add(" ", self.itself, "Copy from around each hole as well as from the ticked images.")
        self.allowed = LayerChoice(viewer, lambda one: is_mask(one) and one is not self.mask_layer.value, "anywhere")
        tooltip = "Paint the good texture, and nothing else is copied."
        self._paintable(inner, "Only from", self.allowed, tooltip, self._source_layer, "source area")
        self.steering = LayoutSection(viewer, self.runner, self._input_image, self._could_be_layout, self._hole)
        self._sections.append(self.steering)
        self.checking = CheckSection(self.runner, self._result_layers, self._last_repair)
        self._sections.insert(0, self.checking)
        self.blend = OptionControl(advanced, BLEND)
        self.tileable = CheckBox(text="The image is a tile")
        advanced.add(" ", self.tileable, "Holes at an edge are made to match the opposite edge.")

        def prompt(waiting: bool) -> None:
            self.runner.say("Click the filled hole that should get another try." if waiting else "")

        tooltip = "Another try for just the hole that you click next. The others stay as they are."
        self.one_hole = CanvasPicker(viewer, "One hole", tooltip, prompt, self.retry_hole)
        self.runner.add_retry(self.one_hole.button)
        self._cache: dict[Any, Any] = {}  # the holes that live mode has filled
        self._cache_for: Any = None  # and all else that they depend on
        self._healed_state: Any = None
        self._filled_masks: dict[Layer, object] = {}  # with the last stroke of each that has been filled
        self.live.changed.connect(self._on_live)
        self.runner.cancel.native.clicked.connect(self._leave_live)

    @property
    def busy(self) -> bool:
        return super().busy or self.find_section.busy

    @property
    def _has_shots(self) -> bool:
        return bool(self.sources.value) and self.same_scene.value

    def _last_repair(self) -> RepairResult | None:
        finished = finished_jobs.get(self._shown[0]) if self._shown else None
        return finished if isinstance(finished, RepairResult) else None

    def _arrange(self) -> None:
        self.checking.follow()
        image, mask = self.image.value, self.mask_layer.value
        self.label.enabled = self.one_label.value
        self.mask_options.reveal(self.one_label, is_labels(mask))
        self.mask_options.reveal(self.flat, image is not None and image.ndim > 2)
        self.form.reveal(self.missing, mask == MISSING)
        self.source_options.reveal(self.same_scene, bool(self.sources.value))
        self.source_options.reveal(self.itself, bool(self.sources.value) and not self._has_shots)
        self.series.follow(image, self.scope.value, has_shots=self._has_shots)
        self.new_mask.enabled = self.live.enabled = image is not None
        self.replace.native.setVisible(len(self.scope.choices) > 1)
        self.replace.enabled = not self.runner.busy
        self.mask_layer.paint.enabled = is_paintable(mask)
        self.undo.enabled = is_labels(mask) and last_edit(mask) is not None
        self.find_section.follow(image, mask)
        self.steering.follow(image)

    def _first_scope(self, layer: Layer) -> str:
        if levels(layer)[0].lazy:
            return THIS_SLICE
        file = FileOrigin.of(layer)
        return THIS_VOLUME if file and file.axes == "ZYX" and file.picture.format in SCANS else EVERY_SLICE

    def _is_likely_image(self, layer: Layer) -> bool:
        return not is_two_valued(layer) and super()._is_likely_image(layer)

    def _could_be_mask(self, layer: Layer) -> bool:
        return is_mask(layer) and layer not in (self.image.value, self.steering.choice.value)

    def _could_be_layout(self, layer: Layer) -> bool:
        return (is_labels(layer) or self._could_be_source(layer)) and layer is not self.mask_layer.value

    def _could_be_source(self, layer: Layer) -> bool:
        return super()._could_be_source(layer) and not (is_image(layer) and layer is self.mask_layer.value)

    def _other_settings(self) -> tuple[Any, ...]:
        return self._mask_key(), self.itself.value, self._has_shots, self.steering.colors()

    def _mask_key(self) -> Hashable:
        """A run takes the place of an earlier one only if this is the same."""
        mask = self.mask_layer.value
        if mask == MISSING:
            return MISSING, self.missing.value
        return mask, self.label.value if self.one_label.value and is_labels(mask) else 0

    def _pass_start(self) -> PassStart:
        return PassStart.of(self._input_image(), self._mask_key())

    def _job_spec(self) -> JobSpec:
        start = self._pass_start()
        chosen, image = start.chosen, start.image
        mask, others = self._mask(chosen, image), chosen.sources_like(self.sources.value)
        allowed = self.allowed.value
        source_mask = chosen.marked(allowed)
        if others and not self.itself.value and not self._has_shots:
            nothing, empty = constant(mask.grid, np.array(False)), nowhere(len(mask.grid))
            source_mask = replace(nothing, code=f"np.zeros({mask.grid}, bool)", find_bounds=lambda: empty)
        elif allowed is not None and is_empty(allowed):
            raise TexsynthError(f"“{allowed.name}” is empty. Paint the good texture on it, or choose “anywhere”.")
        layout = self.steering.layout_for(chosen)
        if layout is not None and not self.method.chosen.follows_layout:
            raise TexsynthError(
                f"The {self.method.chosen.name} method follows no layout. Choose another, or no layout."
            )
        recovering = self.series.arguments | ({"per_channel": True} if mask.channel_shape else {})
        call = self._call(
            chosen,
            image=image,
            mask=mask,
            source_mask=source_mask,
            sources=[replace(other.source(allowed), same_scene=self._has_shots) for other in others],
            layout=layout,
            grow=self.grow.value,
            tileable=self.tileable.value,
            blend=self.blend.value,
            **recovering,
        )
        position, origins = ResultPosition.in_place(chosen.layer, chosen.part), [o.origin for o in (chosen, *others)]
        under = None if self.mask_layer.value == MISSING else self.mask_layer.value
        return JobSpec(call, INPAINTED, chosen.styles, position, origins, under=under)

    def _mask(self, chosen: InputImage, image: LazyArray) -> LazyArray:
        layer = self.mask_layer.value
        label = self.label.value if self.one_label.value and is_labels(layer) else 0
        if layer is None:
            raise TexsynthError("Press “Paint a new mask”, or choose a mask.")
        if layer == MISSING:
            value = self._missing_value(chosen)
            # A colour may have one component at the missing value by chance, and transparency hides them all.
            if image.channel_shape and (
                chosen.channels == "independent" or (chosen.channels == "rgb" and math.isnan(value))
            ):
                return missing_by_channel(image, value)
            return missing(image, value, chosen.channels == "rgba")
        if not self.live.value and is_empty(layer, label):
            if label:
                raise TexsynthError(f"“{layer.name}” has no label {label}.")
            raise TexsynthError(f"“{layer.name}” is empty. Paint over what should go.")
        view = chosen.marked(layer, label)
        assert view is not None
        return view

    def _hole(self, chosen: InputImage) -> LazyArray | None:
        mask = self.mask_layer.value
        return chosen.marked(mask) if isinstance(mask, Layer) else None

    def _missing_value(self, chosen: InputImage) -> float:
        try:
            value = float(self.missing.value)
        except ValueError:
            raise TexsynthError(f"The missing value is {self.missing.value!r}, but must be a number or NaN.") from None
        if not math.isfinite(value) and chosen.view.dtype.kind != "f" and chosen.channels != "rgba":
            raise TexsynthError("An image of whole numbers holds no NaN. Type the value that is missing, such as 0.")
        return value if math.isfinite(value) else math.nan

    def _go_on_from_latest_result(self) -> None:
        """A result that was itself inpainted lies under that second result, where a new repair would be lost."""
        if self.image.value is None:
            return
        chain = [self.image.value]
        while later := list(filter(is_updatable, results_of(self.viewer, chain[-1], INPAINTED))):
            chain.append(later[-1])
        if len(chain) > 2:
            scope, self.image.value = self.scope.value, chain[-2]
            self.scope.value = scope

    def _show(self, finished: JobResult, outputs: list[LayerSpec]) -> str:
        assert isinstance(finished, RepairResult)
        sentences, (mask, edit) = [super()._show(finished, outputs)], self._running_mask or (None, None)
        self._running_mask = None
        if is_labels(mask):
            self._filled_masks[mask] = edit
        sentences += finished.newest.updates.notes
        if recovered := finished.newest.updates.recovered_count:
            where = "other frames" if "time_axis" in finished.spec.call.arguments else "another shot"
            sentences.append(f"It recovered {counted(recovered, 'pixel')} from {where}.")
        if finished.pixels_back and not self.live.value:
            sentences.append(f"The mask no longer covers {counted(finished.pixels_back, 'pixel')}, now back as before.")
        if isinstance(mask, Layer) and (count := self._unfilled_slices(mask, finished)):
            sentences.append(f"The mask also marks {counted(count, 'other slice')}: choose “every slice” to fill all.")
        return " ".join(sentences)

    def _unfilled_slices(self, mask: Layer, finished: RepairResult) -> int:
        image, part = finished.layers[0].layer, finished.spec.position.part
        if part.is_whole or image not in self.viewer.layers or mask not in self.viewer.layers:
            return 0
        shared = (*part.spatial, *([] if part.channel is None else [part.channel]))
        runs = [one for one in finished.passes if one.mask_key == finished.newest.mask_key]
        indices = marked_slices(self.viewer, mask, image, shared)
        inside = indices[((indices >= 0) & (indices < grid_shape(image))).all(axis=1)].tolist()
        return sum(not any(one.spec.position.part.holds(index) for one in runs) for index in inside)

    def _bring_into_view(self, finished: JobResult, layer: Layer) -> None:
        if not self.live.value:
            super()._bring_into_view(finished, layer)

    def _remarks(self) -> list[str]:
        stale, *remarks = super()._remarks()
        remarks.append(self.series.remark())
        for mask, edit in self._filled_masks.items():
            if mask is not self.mask_layer.value and last_edit(mask) is not edit:
                remarks.append(f"“{mask.name}” has strokes that are not filled: choose it as the mask to fill them.")
        return remarks if self.live.value else [stale, *remarks]

    def _watchable(self) -> list[Layer]:
        self._filled_masks = {mask: edit for mask, edit in self._filled_masks.items() if mask in self.viewer.layers}
        return list(dict.fromkeys([*self._inputs(), *self._filled_masks]))

    def _source_layer(self) -> Layer | None:
        return next(iter(self.sources.value), self.image.value)

    def _add_mask(self) -> Layer:
        image, flat, earlier = self.image.value, self.flat.value, self.mask_layer.value
        if is_labels(earlier):
            self._filled_masks.setdefault(earlier, None)
        mask = self.mask_layer.value = add_labels_over(self.viewer, image, f"{image.name} mask", flat=flat)
        self.one_label.value = False
        if flat and self.scope.value in (THIS_SLICE, THIS_VOLUME) and EVERY_SLICE in self.scope.choices:
            self.scope.value = EVERY_SLICE
        return mask

    def _mask_to_add_to(self) -> Layer:
        mask = self.mask_layer.value
        return mask if is_labels(mask) and mask.editable else self._add_mask()

    def _paint(self) -> None:
        mask, image = self._add_mask(), self.image.value
        start_painting(self.viewer, mask)
        if (step := round(mask.scale[-1] / image.scale[-1])) > 1:
            self.runner.say(f"On so large an image the brush paints squares of {step} pixels; Shapes are exact.")

    # Live mode keeps the result equal to a run on the whole mask, by filling again only the holes that changed.

    def _on_live(self, live: bool) -> None:
        self._cache_for = self._healed_state = None
        if live and self.mask_layer.value is None:
            self._paint()
        elif live and is_paintable(self.mask_layer.value):
            start_painting(self.viewer, self.mask_layer.value)
        self._watcher.call_back()

    def _leave_live(self) -> None:
        """Otherwise the next stroke would start the cancelled hole again."""
        if self.live.value:
            self.live.value = False
            self.runner.say("Cancelled, and no longer healing as you paint.")

    def _on_edit(self) -> None:
        if self.live.value and not self._refreshing:
            self._watcher.call_back()
        super()._on_edit()

    def _on_inputs_settled(self) -> None:
        if self.live.value and self.runner.busy:
            self._watcher.call_back(_RETRY_MS)
            return
        self.steering.complete_colors()
        self.refresh()
        if self.live.value and self.runner.run.enabled and self._state != self._healed_state:
            self._heal()

    def _heal(self) -> None:
        self._go_on_from_latest_result()
        spec, start, self._healed_state = self._checked_job_spec(), self._pass_start(), self._state
        masks = (self.mask_layer.value, self.steering.choice.value)
        others = [(layer, self._watcher.version(layer)) for layer in self._inputs() if layer not in masks]
        depends_on = spec.call.code(), others, [one.updates for layer in start.layers for one in layer.passes]
        if depends_on != self._cache_for:
            self._cache, self._cache_for = {}, depends_on
        cache = self._cache

        def work(channel: JobChannel) -> Finished | None:
            finished = start.run(spec, channel, cache)
            return (finished, finished.pictures()) if finished.pixels_back or finished.new_boxes else None

        self._running_mask = self.mask_layer.value, last_edit(self.mask_layer.value)
        self._start(work)


def _is_likely_mask(layer: Layer) -> bool:
    is_from_file = is_labels(layer) and layer.source.reader_plugin is not None
    return named("mask")(layer) or is_two_valued(layer) or is_from_file
