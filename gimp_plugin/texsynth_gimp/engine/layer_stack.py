"""An image's layers in their order, and the views of them that a filter may need."""

from itertools import takewhile

from texsynth_gimp.engine.drawable import Drawable, View


class LayerStack:
    """The layers from the top down, with each group before its children."""

    def __init__(self, layers: list[Drawable]) -> None:
        self._layers = layers
        self._places = {layer.id: place for place, layer in enumerate(layers)}

    def __getitem__(self, number: int) -> Drawable:
        return self._layers[self._places[number]]

    def top(self) -> Drawable:
        """The highest layer that is shown, or that holds a heal: a hidden copy map does not count."""
        return next((one for one in self._layers if one.parent is None and (one.visible or one.heal)), self._layers[0])

    def ancestors(self, layer: Drawable) -> list[Drawable]:
        """The groups around a layer, from the innermost."""
        if layer.parent is None:
            return []
        parent = self[layer.parent]
        return [parent, *self.ancestors(parent)]

    def is_shown(self, layer: Drawable) -> bool:
        return all(one.visible for one in (layer, *self.ancestors(layer)))

    def shown_above(self, layer: Drawable) -> list[Drawable]:
        return [one for one in self._above(layer) if one.kind != "group" and self.is_shown(one)]

    def heals_of(self, layer: Drawable) -> list[Drawable]:
        """The heal layers that lie directly on a layer, from the lowest."""
        siblings = [one for one in reversed(self._above(layer)) if one.parent == layer.parent]
        return list(takewhile(lambda one: one.heal, siblings))

    def original(self, layer: Drawable) -> Drawable:
        """The layer that a heal layer lies on; any other layer is its own."""
        beneath = (one for one in self._from(layer) if one.parent == layer.parent and not one.heal)
        return next(beneath, layer) if layer.heal else layer

    def alone(self, layer: Drawable, *heals: Drawable) -> View:
        """The layer with its filters and these layers on it, and with nothing else."""
        groups = _ids(self.ancestors(layer))
        kept = {layer.id, *groups, *_ids(self._inside(layer)), *_ids(list(heals))}
        is_altered = layer.kind == "group" or layer.filtered
        is_altered |= any(heal.blended or heal.filtered or heal.mask for heal in heals)
        stacked = [] if is_altered else _ids([layer, *heals])
        return View(self._all_but(kept), [layer.id, *groups], [layer.id, *groups], groups, stacked)

    def up_to(self, layer: Drawable) -> View:
        """All that lies beneath a layer, and its own pixels before its filters."""
        return View(hidden=_ids(self._above(layer)), unfiltered=[layer.id])

    def with_backdrop(self, layer: Drawable) -> View:
        """The layer blended with what lies beneath it in its group: all that a layer right on top of it covers."""
        groups = self.ancestors(layer)
        isolating = next((group for group in groups if group.mode != "pass-through"), None)
        beneath = set(_ids(self._from(layer))) & set(_ids(self._inside(isolating) if isolating else self._layers))
        return View(self._all_but(beneath | set(_ids(groups))), [layer.id, *_ids(groups)], _ids(groups), _ids(groups))

    def _above(self, layer: Drawable) -> list[Drawable]:
        groups = _ids(self.ancestors(layer))
        return [one for one in self._layers[: self._places[layer.id]] if one.id not in groups]

    def _from(self, layer: Drawable) -> list[Drawable]:
        return self._layers[self._places[layer.id] :]

    def _inside(self, group: Drawable) -> list[Drawable]:
        return [one for one in self._layers if group.id in _ids(self.ancestors(one))]

    def _all_but(self, kept: set[int]) -> list[int]:
        return [one.id for one in self._layers if one.id not in kept]


def _ids(layers: list[Drawable]) -> list[int]:
    return [layer.id for layer in layers]
