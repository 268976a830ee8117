"""The Upscale widget."""

import itertools

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox
from napari.layers import Layer

from napari_texsynth.execution.job_spec import JobSpec, ResultPosition
from napari_texsynth.layers.axes import LayerPart, axis_names
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.masks import is_mask
from napari_texsynth.widgets.controls import LayerChoice, LayerTicks, named, note
from napari_texsynth.widgets.job_widget import JobWidget, is_labels
from napari_texsynth.widgets.options import OptionControl
from texsynth import TexsynthError
from texsynth.host import MAX_FACTOR, REDUCTION, axis_factors

ALIKE, BY_AXIS, ISOTROPIC = "all axes alike", "each axis by itself", "isotropic"


class UpscaleWidget(JobWidget):
    jobs = ("upscale",)
    verbs = ("upscaled",)
    purpose = "Enlarge an image, with detail copied from sharp examples. The detail is plausible, not measured."
    image_label = ("Image", "The image to enlarge. It is never changed.")

    def _build(self) -> None:
        viewer, form = self.viewer, self.form
        tooltip = "Isotropic enlarges only the coarser axes, until the voxels are cubes. It needs the layer's scale."
        self.mode = form.add("Enlarge", ComboBox(choices=[ALIKE, BY_AXIS, ISOTROPIC]), tooltip)
        tooltip = "The result has this many times the pixels, in the same space."
        self.factor = form.add("By", _factor_box(least=1.05), tooltip)
        self.factors = [form.add("Along", _factor_box(least=1), "1 leaves this axis as it is.") for _ in range(3)]
        self.tileable = CheckBox(text="The image is a tile")
        self.advanced.form.add(" ", self.tileable, "Opposite edges still match in the result.")
        self._was_volume = False
        self.examples = LayerTicks(viewer, self._could_be_source, "the image itself", guess=named("example"))
        form.add("Detail from", self.examples, "Sharp images of the same kind of thing, at the scale of the result.")
        self.allowed = LayerChoice(viewer, is_mask, "anywhere")
        tooltip = "Paint the good parts of the examples, and nothing else is copied."
        self._paintable(form, "Only from", self.allowed, tooltip, self._example, "source area")

        self.pairs = self._add_section("Pair up regions")
        inner = self.pairs.form
        inner.add("", note("Paint both images in the same labels: each region takes detail from its like."))
        self.regions, self.guide = (LayerChoice(viewer, is_labels, "none") for _ in range(2))
        tooltip = "Labels for the kinds of texture in the image."
        self._paintable(inner, "On image", self.regions, tooltip, lambda: self.image.value, "regions")
        self._paintable(inner, "On example", self.guide, "The same labels on the examples.", self._example, "regions")
        self.reduction = OptionControl(self.advanced.form, REDUCTION)

    def _arrange(self) -> None:
        image = self.image.value
        spatial = () if image is None else LayerPart.of(self.viewer, image, self.scope.value).spatial
        if (
            len(spatial) == 3
            and not self._was_volume
            and InputImage.of(self.viewer, [image], self.scope.value).voxel_size
        ):
            self.mode.value = ISOTROPIC
        elif len(spatial) < 3 and self._was_volume and self.mode.value == ISOTROPIC:
            self.mode.value = ALIKE
        self._was_volume = len(spatial) == 3
        self.form.reveal(self.factor, self.mode.value == ALIKE)
        for box, axis in itertools.zip_longest(self.factors[::-1], spatial[::-1]):
            self.form.reveal(box, self.mode.value == BY_AXIS and axis is not None)
            if axis is not None:
                self.form.retitle(box, f"Along {axis_names(self.viewer, image)[axis]}")
        self.form.reveal(self.allowed, bool(self.examples.value))
        self.pairs.setVisible(bool(self.examples.value))

    def _job_spec(self) -> JobSpec:
        chosen = self._input_image()
        factor = self._factor(chosen)
        examples = chosen.sources_like(self.examples.value)
        regions, guide = (self.regions.value, self.guide.value) if examples else (None, None)
        if (regions is None) != (guide is None):
            raise TexsynthError("Regions come in pairs: paint them on both the image and the example, or on neither.")
        call = self._call(
            chosen,
            image=chosen.view,
            factor=factor,
            sources=[example.source(self.allowed.value, guide) for example in examples],
            regions=chosen.values(regions),
            reduction=self.reduction.value,
            tileable=self.tileable.value,
        )
        sides, factors = chosen.view.grid[-chosen.dims :], axis_factors(factor, chosen.voxel_size or (1,) * chosen.dims)
        step = np.array([side / round(side * along) for side, along in zip(sides, factors, strict=True)])
        position = ResultPosition.over(chosen.layer, chosen.part, (step - 1) / 2, step)  # the outer edges coincide
        return JobSpec(
            call, "upscaled", chosen.styles, position, [one.origin for one in examples or [chosen]], under=regions
        )

    def _factor(self, chosen: InputImage) -> float | tuple[float, ...] | str:
        if self.mode.value == ALIKE:
            return round(self.factor.value, 6)
        if self.mode.value == ISOTROPIC:
            if chosen.voxel_size is None:
                raise TexsynthError("By the layer's scale, the axes under “Space” are equally fine already.")
            return ISOTROPIC
        factors = tuple(round(box.value, 6) for box in self.factors[-chosen.dims :])
        if max(factors) == 1:
            raise TexsynthError("Give at least one axis a factor above 1.")
        return factors

    def _example(self) -> Layer | None:
        return next(iter(self.examples.value), None)


def _factor_box(least: float) -> FloatSpinBox:
    box = FloatSpinBox(min=least, max=MAX_FACTOR, step=0.5, value=2)
    box.native.setPrefix("× ")
    return box
