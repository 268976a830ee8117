"""Steering a fill with a painted layout, in colours that are picked from the image."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from napari.layers import Labels, Layer

from napari_texsynth.internals import last_edit
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.layouts import color_at, color_under, colors_of, inpainting_layout, set_color
from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.masks import is_empty
from napari_texsynth.layers.painting import add_labels_over, start_painting
from napari_texsynth.layers.transforms import index_at
from napari_texsynth.widgets.controls import LayerChoice, Section, button, note
from napari_texsynth.widgets.picker import CanvasPicker
from napari_texsynth.widgets.run_controls import RunControls
from texsynth import TexsynthError

if TYPE_CHECKING:
    from napari import Viewer

_HOW = "Sketch what belongs in the hole. A stroke that starts outside the hole takes the colour that it starts on."


class LayoutSection(Section):
    def __init__(
        self,
        viewer: "Viewer",
        runner: RunControls,
        image: Callable[[], InputImage],
        suits: Callable[[Layer], bool],
        hole: Callable[[InputImage], LazyArray | None],
    ) -> None:
        super().__init__("Steer the fill")
        self._viewer, self._runner, self._image, self._hole = viewer, runner, image, hole
        self._examined: object = None  # the last stroke whose colour was looked for
        self.form.add("", note(_HOW))
        self.choice = LayerChoice(viewer, suits, "none")
        self.form.add("Layout", self.choice, "Painted strokes, or a rough image that lies over the hole.")
        self.paint = button("Paint a layout", "Take up the brush, on a new layer if none is chosen.", self._paint)

        def prompt(waiting: bool) -> None:
            runner.say("Click the image where it has the colour that you want to paint." if waiting else "")

        self.picker = CanvasPicker(
            viewer, "Pick a colour", "Click the image, then paint in that colour.", prompt, self._pick
        )
        self.form.add("", self.paint, "", self.picker.button)

    def follow(self, image: Layer | None) -> None:
        self.paint.enabled = self.picker.button.enabled = image is not None

    def colors(self) -> dict[int, list[float]]:
        return dict(colors_of(self.choice.value)) if self.choice.value else {}

    def layout_for(self, chosen: InputImage) -> LazyArray | None:
        layer = self.choice.value
        if layer is None or (isinstance(layer, Labels) and is_empty(layer)):
            return None
        if isinstance(layer, Labels):
            label = layer.selected_label
            if not colors_of(layer) or (label and label not in colors_of(layer) and not is_empty(layer, label)):
                raise TexsynthError(f"The strokes on “{layer.name}” have no colour yet. Press “Pick a colour”.")
        return inpainting_layout(layer, chosen)

    def complete_colors(self) -> None:
        """Give a label without a colour that of the image under its strokes, outside the hole."""
        layer = self.choice.value
        if not isinstance(layer, Labels) or last_edit(layer) is self._examined:
            return
        self._examined, label = last_edit(layer), layer.selected_label
        try:
            chosen = self._image()
        except TexsynthError:
            return  # the status says why
        is_new = label and label not in colors_of(layer)
        if is_new and (color := color_under(chosen, layer, label, self._hole(chosen))):
            set_color(layer, label, color, chosen)

    def _strokes(self, chosen: InputImage) -> Labels:
        if not isinstance(self.choice.value, Labels):
            self.choice.value = add_labels_over(self._viewer, chosen.layer, f"{chosen.layer.name} layout")
            self.choice.value.opacity = 0.9
        return self.choice.value

    def _paint(self) -> None:
        try:
            start_painting(self._viewer, self._strokes(self._image()))
        except TexsynthError as error:
            self._runner.fail(error)

    def _pick(self, position: tuple[float, ...]) -> None:
        try:
            chosen = self._image()
        except TexsynthError as error:
            self._runner.fail(error)
            return
        index = index_at(self._viewer, chosen.layer, position)
        if not (color := index and color_at(chosen, index)):
            self._runner.say("The image has no colour there.")
            return
        layer = self._strokes(chosen)
        known = colors_of(layer)
        label = layer.selected_label if layer.selected_label not in (0, *known) else max(known, default=0) + 1
        set_color(layer, label, color, chosen)
        layer.selected_label = label
        start_painting(self._viewer, layer)
        self._runner.say("Paint where this colour belongs, then press Run.")
