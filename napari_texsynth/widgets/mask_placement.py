"""Keeping a widget's masks on their images, and the row in which the user says how they lie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Layer

from napari_texsynth.layers.placing import AS_SHOWN, is_as_opened, place_layer
from napari_texsynth.layers.transforms import to_world
from napari_texsynth.widgets.controls import Form, LayerChoice
from texsynth import TexsynthError
from texsynth.host.viewer.placing import READINGS

if TYPE_CHECKING:
    from napari import Viewer

AUTOMATIC = "automatic"


@dataclass(frozen=True)
class _Outcome:
    state: tuple[Any, ...]  # that it was found for
    remark: str = ""
    obstacle: str = ""


class MaskPlacement:
    def __init__(self, viewer: "Viewer") -> None:
        self._viewer = viewer
        self._pairs: list[tuple[LayerChoice, Callable[[], Layer | None]]] = []
        self._outcomes: dict[LayerChoice, _Outcome] = {}
        self.choice = ComboBox(choices=[AUTOMATIC, AS_SHOWN, *READINGS])

    def keep(self, mask: LayerChoice, over: Callable[[], Layer | None]) -> None:
        """Whatever layer is chosen as `mask` is laid on the one that `over` gives."""
        self._pairs.append((mask, over))

    def add_row(self, form: Form) -> None:
        self._form = form
        ways = "; ".join(f"{name}: {meaning}" for name, meaning in READINGS.items())
        form.add("Placement", self.choice, f"How a mask from a file lies on the image. {ways}.")

    def update(self) -> None:
        for mask, over in self._pairs:
            layer, image = mask.value, over()
            if not isinstance(layer, Layer) or image is None or layer is image:
                self._outcomes.pop(mask, None)
                continue
            # Only a change of its own moves a mask, or two widgets would push it to and fro.
            outcome = self._outcomes.get(mask)
            if outcome is None or outcome.state != self._state(layer, image):
                self._outcomes[mask] = self._placed(layer, image)
        has_news = any(outcome.remark or outcome.obstacle for outcome in self._outcomes.values())
        self._form.reveal(self.choice, has_news or self.choice.value != AUTOMATIC)

    def check(self) -> None:
        for outcome in self._outcomes.values():
            if outcome.obstacle:
                raise TexsynthError(outcome.obstacle)

    def remarks(self) -> list[str]:
        return list(dict.fromkeys(outcome.remark for outcome in self._outcomes.values()))

    def _placed(self, layer: Layer, image: Layer) -> _Outcome:
        choice = None if self.choice.value == AUTOMATIC else self.choice.value
        remark = obstacle = ""
        try:
            remark = place_layer(self._viewer, layer, image, choice)
        except TexsynthError as error:
            obstacle = str(error)
        except np.linalg.LinAlgError:  # a scale of zero, which the job reports
            pass
        return _Outcome(self._state(layer, image), remark, obstacle)

    def _state(self, layer: Layer, image: Layer) -> tuple[Any, ...]:
        opened = hasattr(layer, "level_shapes") and is_as_opened(layer)
        place = to_world(self._viewer, image).tobytes()
        return id(layer), layer.name, opened, id(image), place, self.choice.value
