"""Whether a job's image holds categories."""

from napari.layers import Labels, Layer

from napari_texsynth.layers.reading import levels
from napari_texsynth.widgets.controls import Form
from napari_texsynth.widgets.options import OptionControl
from texsynth.host import LABELS, looks_like_labels


class LabelsControl:
    """A Labels layer always does. Of an Image layer, the user says so."""

    def __init__(self, form: Form, *, shown: bool) -> None:
        self._shown, self.option = shown, OptionControl(form, LABELS, "The values are labels")
        self.option.reveal(shown)

    def applies_to(self, layer: Layer) -> bool:
        return self._shown and (isinstance(layer, Labels) or self.option.value)

    def remark(self, layer: Layer | None) -> str:
        if not self._shown or layer is None or self.applies_to(layer) or layer.rgb or levels(layer)[0].lazy:
            return ""
        advice = f"“{layer.name}” looks like labels. If it is, tick “The values are labels” under Advanced."
        return advice if looks_like_labels(layer.data) else ""
