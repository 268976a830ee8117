"""The Synthesize widget, which also extends an image and makes it tileable."""

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox

from napari_texsynth.execution.job_result import DenseResult, JobResult
from napari_texsynth.execution.job_spec import JobSpec, ResultPosition
from napari_texsynth.layers.axes import THIS_SLICE, THIS_VOLUME, LayerPart
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.layouts import coloured
from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.masks import is_mask
from napari_texsynth.layers.painting import add_outlined_labels, start_painting
from napari_texsynth.layers.results import LayerSpec
from napari_texsynth.widgets.controls import LayerChoice, LayerTicks, button, note
from napari_texsynth.widgets.job_widget import JobWidget, is_image, is_labels
from napari_texsynth.widgets.options import OptionControl
from texsynth import TexsynthError
from texsynth.host import RIM

_TASKS = {"a new texture": "synthesize", "the image wider": "extend", "the image tileable": "make_tileable"}
_AXES = ("depth", "height", "width")
_SIDES = (("Front", "Back"), ("Top", "Bottom"), ("Left", "Right"))
_LARGEST_SIDE = 100_000


class SynthesizeWidget(JobWidget):
    jobs = tuple(_TASKS.values())
    verbs = ("texture", "extended", "tileable")
    purpose = "Grow more of a texture, continue an image beyond its edges, or make it tile."
    image_label = ("Image", "The sample of texture. It is never changed.")
    takes_labels = True

    @property
    def job(self) -> str:
        return _TASKS[self.task.value]

    def _build(self) -> None:
        viewer, form = self.viewer, self.form
        self.task = form.add("Make", ComboBox(choices=list(_TASKS)), "A new texture appears beside its sample.")
        self.sides = [
            form.add(f"{axis.capitalize()} (px)", _pixels(size, least=1), f"The new texture's {axis}.")
            for axis, size in zip(_AXES, (32, 512, 512), strict=True)
        ]
        self.margins = [(_pixels(size), _pixels(size)) for size in (0, 48, 48)]
        for (before, after), names in zip(self.margins, _SIDES, strict=True):
            form.add(f"{names[0]}, {names[1].lower()}", before, "How many pixels to add on each side.", after)
        self.wraps = [CheckBox(text=text) for text in ("in depth", "downwards", "sideways")]
        form.add("Tiles", self.wraps[2], "Opposite edges are made to match.", self.wraps[1])
        form.add(" ", self.wraps[0], "The last slice is made to match the first.")
        self.rim = OptionControl(form, RIM, "Rim (px)")
        self.sources = self._add_section("Where to copy from")
        form = self.sources.form
        self.more = LayerTicks(viewer, self._could_be_source, "none")
        form.add("More samples", self.more, "Other images to mix in.")
        self.allowed = LayerChoice(viewer, is_mask, "anywhere")
        tooltip = "Paint the good texture, and nothing else is copied."
        self._paintable(form, "Only from", self.allowed, tooltip, lambda: self.image.value, "source area")

        self.arrangement = self._add_section("Paint what goes where")
        inner = self.arrangement.form
        inner.add(
            "", note("Mark each kind of texture on the sample with a label, then paint a layout in those labels.")
        )
        self.kinds = LayerChoice(viewer, is_labels, "none")
        tooltip = "Each label stands for the mean colour of the sample under it."
        self._paintable(inner, "On sample", self.kinds, tooltip, lambda: self.image.value, "kinds")
        self.layout_layer = LayerChoice(viewer, lambda layer: is_labels(layer) or is_image(layer), "none")
        self.paint_layout = button("Paint", "Take up the brush where the result will appear.", self._paint_layout)
        tooltip = "The painted coarse level: Labels, or a small image in the sample's colours."
        inner.add("Layout", self.layout_layer, tooltip, self.paint_layout)
        self.task.changed.connect(self._on_task)

    def _arrange(self) -> None:
        form, job = self.form, self.job
        image = self.image.value
        deep = image is not None and len(LayerPart.of(self.viewer, image, self.scope.value).spatial) == 3
        for axis, (side, margins) in enumerate(zip(self.sides, self.margins, strict=True)):
            form.reveal(side, job == "synthesize" and (deep or axis > 0))
            form.reveal(margins[0], job == "extend" and (deep or axis > 0))
        form.reveal(self.wraps[2], job != "extend")
        form.reveal(self.wraps[0], job != "extend" and deep)
        self.rim.reveal(job == "make_tileable")
        self.sources.setVisible(job == "synthesize")
        self.arrangement.setVisible(job == "synthesize")
        self.paint_layout.enabled = image is not None

    def _job_spec(self) -> JobSpec:
        chosen = self._input_image()
        return {"synthesize": self._grow, "extend": self._extend, "make_tileable": self._wrap}[self.job](chosen)

    def _show(self, finished: JobResult, outputs: list[LayerSpec]) -> str:
        assert isinstance(finished, DenseResult)
        outcome = super()._show(finished, outputs)
        if finished.spec.verb == "tileable" and any(part.where.all() for part in finished.updates.synthetic()):
            return f"{outcome} Its uneven light was evened out all over. To keep the middle, set “Rim”."
        return outcome

    def _grow(self, chosen: InputImage) -> JobSpec:
        samples = [chosen, *chosen.sources_like(self.more.value)]
        call = self._call(
            chosen,
            sample=[sample.source(self.allowed.value) for sample in samples],
            shape=chosen.view.grid[: -chosen.dims] + self._shape(chosen),
            tileable=tuple(box.value for box in self.wraps[-chosen.dims :]),
            layout=self._layout(chosen),
        )
        origins = [sample.origin for sample in samples]
        position, painted = ResultPosition.beside(chosen.layer, chosen.part), self.layout_layer.value
        return JobSpec(call, "texture", chosen.styles, position, origins, covers=False, under=painted)

    def _extend(self, chosen: InputImage) -> JobSpec:
        margins = tuple((before.value, after.value) for before, after in self.margins[-chosen.dims :])
        if not np.any(margins):
            raise TexsynthError("Give at least one side a margin to add.")
        position = ResultPosition.over(chosen.layer, chosen.part, [-before for before, _ in margins])
        call = self._call(chosen, image=chosen.view, margins=margins)
        return JobSpec(call, "extended", chosen.styles, position, [chosen.origin])

    def _wrap(self, chosen: InputImage) -> JobSpec:
        axes = tuple(axis for axis, box in enumerate(self.wraps[-chosen.dims :]) if box.value)
        if not axes:
            raise TexsynthError("Tick the directions in which the image should tile.")
        call = self._call(
            chosen, image=chosen.view, axes=None if len(axes) == chosen.dims else axes, rim=self.rim.value
        )
        return JobSpec(call, "tileable", chosen.styles, ResultPosition.over(chosen.layer, chosen.part), [chosen.origin])

    def _shape(self, chosen: InputImage) -> tuple[int, ...]:
        return tuple(side.value for side in self.sides[-chosen.dims :])

    def _layout(self, chosen: InputImage) -> LazyArray | None:
        layer = self.layout_layer.value
        if layer is None:
            return None
        if layer.ndim < chosen.dims:
            raise TexsynthError(f"“{layer.name}” is flat, so it cannot be the layout of a volume.")
        layout = InputImage.of(self.viewer, [layer], THIS_VOLUME if chosen.dims == 3 else THIS_SLICE).view
        if not is_labels(layer) or self.labels.applies_to(chosen.layer):
            return layout
        kinds = chosen.values(self.kinds.value)
        if kinds is None:
            raise TexsynthError("Paint on the sample too, to say which texture each label of the layout stands for.")
        return coloured(layout, chosen.view, kinds)

    def _paint_layout(self) -> None:
        if not is_labels(self.layout_layer.value):
            chosen = self._input_image()
            shape = chosen.part.outer(chosen.view.grid[: -chosen.dims] + self._shape(chosen), [1] * chosen.layer.ndim)
            where = ResultPosition.beside(chosen.layer, chosen.part).placement
            self.layout_layer.value = add_outlined_labels(self.viewer, shape, f"{chosen.layer.name} layout", where)
        start_painting(self.viewer, self.layout_layer.value)

    def _on_task(self) -> None:
        if self.job == "make_tileable" and not any(box.value for box in self.wraps):
            for box in self.wraps:
                box.value = True


def _pixels(value: int, least: int = 0) -> SpinBox:
    return SpinBox(min=least, max=_LARGEST_SIDE, value=value)
