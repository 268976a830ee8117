"""The layers that a widget has made: adding them, updating them on a second run, and taking a preview back."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.layers import Layer

from napari_texsynth.layers.axes import chosen_roles
from napari_texsynth.layers.history import RECORD, SYNTHETIC_PIXELS
from napari_texsynth.layers.masks import is_mask
from napari_texsynth.layers.painting import show_as_outline
from napari_texsynth.layers.visibility import cover, is_on_show

if TYPE_CHECKING:
    from napari import Viewer

COPY_MAP, SYNTHETIC, ERROR = "copy map", "synthetic pixels", "match error"
DOUBT = "doubt"  # the width of a checked fill's intervals

annotations: WeakSet[Layer] = WeakSet()  # they describe a result, and are never offered as an input


@dataclass(frozen=True, eq=False)
class LayerSpec:
    """A layer to be made, or brought up to date."""

    role: str  # with `original`, it says which layer a second run updates
    original: Layer
    name: str
    kind: str
    data: Any  # a list for a multiscale layer
    placement: dict[str, Any]
    style: dict[str, Any]
    covers: bool = False
    under: Layer | None = None
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ResultEntry:
    output: LayerSpec
    name: str  # a user who changes it keeps the layer
    batch: int  # the same for the channels of one run, and higher for a later run


results: WeakKeyDictionary[Layer, ResultEntry] = WeakKeyDictionary()  # all that any widget has made, and previews
_batches = itertools.count()


def is_updatable(layer: Layer) -> bool:
    """True if a later run may update the layer."""
    return layer in results and results[layer].name == layer.name


def results_of(viewer: "Viewer", original: Layer, role: str) -> list[Layer]:
    """Oldest first."""
    made = [layer for layer in viewer.layers if layer in results]
    found = [
        layer for layer in made if (results[layer].output.role, results[layer].output.original) == (role, original)
    ]
    return sorted(found, key=lambda layer: results[layer].batch)


def ancestors(layer: Layer) -> list[Layer]:
    """What a result was made from, what that was made from, and so on."""
    return [results[layer].output.original, *ancestors(results[layer].output.original)] if layer in results else []


@contextmanager
def keeping_selection(viewer: "Viewer") -> Iterator[None]:
    """napari selects each new layer, which would take the brush out of the user's hand."""
    before = list(viewer.layers.selection)
    yield
    kept = [layer for layer in before if layer in viewer.layers]
    if kept and set(kept) != set(viewer.layers.selection):
        viewer.layers.selection.clear()
        viewer.layers.selection.update(kept)


class ResultLayers:
    """One widget's way to its results. They outlive the widget, so the next one goes on where it left off."""

    def __init__(self, viewer: "Viewer") -> None:
        self._viewer = viewer
        self._before_preview: dict[tuple[str, Layer], LayerSpec | None] = {}

    def preview(self, outputs: Sequence[LayerSpec]) -> None:
        for output in outputs:
            layer = self._updatable(output.role, output.original)
            before = None if layer is None else results[layer].output
            self._before_preview.setdefault((output.role, output.original), before)
        self._put_all(outputs)

    def withdraw_preview(self) -> None:
        before, self._before_preview = self._before_preview, {}
        batch = next(_batches)
        for key, output in before.items():
            if (layer := self._updatable(*key)) is not None:
                self._put(output, batch) if output else self._remove(layer)

    def show(self, outputs: Sequence[LayerSpec]) -> list[Layer]:
        self._before_preview.clear()
        return self._put_all(outputs)

    def discard(self, role: str, original: Layer) -> None:
        if (layer := self._updatable(role, original)) is not None:
            self._remove(layer)

    def _updatable(self, role: str, original: Layer) -> Layer | None:
        return next(filter(is_updatable, results_of(self._viewer, original, role)), None)

    def _put_all(self, outputs: Sequence[LayerSpec]) -> list[Layer]:
        batch = next(_batches)
        layers = [self._put(output, batch) for output in outputs]
        pictures = [layer for layer in layers if layer not in annotations]
        if not any(map(is_on_show, pictures)):  # some channels may stay hidden, but not all
            for layer in pictures:
                layer.visible = True
        return layers

    def _put(self, output: LayerSpec, batch: int) -> Layer:
        layer = self._updatable(output.role, output.original)
        if layer is not None and _form(results[layer].output) != _form(output):
            self._remove(layer)
            layer = None
        if layer is None:
            layer = self._add(output, batch)
        else:
            _update(layer, output)
        if _painted_over(output):
            show_as_outline(output.under)
        results[layer] = ResultEntry(output, layer.name, batch)  # napari numbers a name that is taken
        return layer

    def _add(self, output: LayerSpec, batch: int) -> Layer:
        layers, original = self._viewer.layers, output.original
        arguments = {"name": output.name, "metadata": output.metadata, "multiscale": isinstance(output.data, list)}
        arguments["visible"] = not output.covers or is_on_show(original)
        layer = Layer.create(output.data, arguments | output.placement | output.style, output.kind)
        earlier = [other for other in layers if _lies_over(other, original)] if output.covers else []
        results[layer] = ResultEntry(output, layer.name, batch)
        if original in chosen_roles and layer.ndim == original.ndim:
            chosen_roles[layer] = chosen_roles[original]
        if output.role in (COPY_MAP, SYNTHETIC, ERROR, DOUBT):
            annotations.add(layer)
            layer.editable = False
        place = layers.index(output.under) if _painted_over(output) and output.under in layers else len(layers)
        if output.covers and original in layers:
            # Just above its original, it blends with the other channels as that did, and masks stay on top.
            place = 1 + max(layers.index(other) for other in (original, *earlier))
        with keeping_selection(self._viewer):
            layers.insert(place, layer)
        if output.covers and _is_translucent(output):
            cover(self._viewer, layer, [original, *earlier])
        return layer

    def _remove(self, layer: Layer) -> None:
        with keeping_selection(self._viewer):
            self._viewer.layers.remove(layer)


def _lies_over(layer: Layer, original: Layer) -> bool:
    output = results[layer].output if layer in results else None
    return (
        output is not None and output.covers and (output.original is original or _lies_over(output.original, original))
    )


def _form(output: LayerSpec) -> tuple[Any, ...]:
    """What a layer cannot change once it is made."""
    levels = output.data if isinstance(output.data, list) else [output.data]
    return output.kind, len(levels), levels[0].ndim, levels[0].dtype, output.style.get("rgb")


def _painted_over(output: LayerSpec) -> bool:
    return output.under is not None and is_mask(output.under)


def _is_translucent(output: LayerSpec) -> bool:
    return output.kind == "labels" or output.style["opacity"] < 1 or output.style["blending"] in ("additive", "minimum")


def _update(layer: Layer, output: LayerSpec) -> None:
    for name, value in output.placement.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not (np.array_equal(current, value) if isinstance(value, np.ndarray) else current == value):
            setattr(layer, name, value)
    for key in (RECORD, SYNTHETIC_PIXELS):
        layer.metadata.pop(key, None)
    layer.metadata.update(output.metadata)
    layer.data = output.data
    if output.role == ERROR:
        layer.contrast_limits = output.style["contrast_limits"]
    elif output.role == SYNTHETIC:
        layer.editable = False
