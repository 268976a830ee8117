"""The passes that make up an inpainted layer.

A result is its original with every pass applied in turn, and each pass reads what the earlier ones left. Only a new
run of the same mask on the same slices takes a pass's place, which is how the eraser and Undo bring pixels back.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.execution.job_result import layer_updates
from napari_texsynth.execution.job_spec import JobSpec
from texsynth.host import Box, overlap
from texsynth.host.region import Region, RegionIndex
from texsynth.host.viewer.result_updates import SparseUpdates
from texsynth.host.viewer.slices import SliceUpdates

if TYPE_CHECKING:
    from napari.layers import Layer


@dataclass(frozen=True, eq=False)
class RepairPass:
    spec: JobSpec
    updates: SparseUpdates | SliceUpdates
    mask_key: Hashable  # the same for the runs of one mask
    region: Box  # the slices that it worked on
    retried_at: tuple[int, ...] | None = None  # for another try at one hole, a pixel of that hole
    replaced_in: tuple[Box, ...] = ()  # where a later run of the same mask has taken its place
    _pixels: dict["Layer", list[Region]] = field(default_factory=dict, init=False)

    def pixels(self, layer: "Layer") -> list[Region]:
        """The new values for one of the layers that it filled."""
        if layer not in self._pixels:
            number = [style.layer for style in self.spec.styles].index(layer)
            self._pixels[layer] = self.standing(layer_updates(self.spec, number, self.updates.pixels()))
        return self._pixels[layer]

    @cached_property
    def synthetic(self) -> list[Region]:
        return self.map(self.updates.synthetic())

    @cached_property
    def lookup(self) -> RegionIndex:
        return RegionIndex(self.synthetic)

    @cached_property
    def kinds(self) -> RegionIndex:
        return RegionIndex(self.map(self.updates.kinds()))

    def has_filled(self, index: Sequence[int]) -> bool:
        return bool(self.lookup.changed(tuple(slice(at, at + 1) for at in index)).any())

    @cached_property
    def record(self) -> dict[str, Any]:
        record, part = self.updates.settings | {"python": self.spec.call.code()}, self.spec.position.part
        if not part.is_whole:
            record["slice"] = list(part.at)
        if self.replaced_in:
            record["replaced_in"] = [[[side.start, side.stop] for side in box] for box in self.replaced_in]
        return record

    def map(self, updates: list[Region]) -> list[Region]:
        """One of the engine's maps, in the layer's axes."""
        return self.standing([self.spec.position.part.restored_update(update) for update in updates])

    def standing(self, updates: list[Region]) -> list[Region]:
        """Without what has been replaced."""
        for box in self.replaced_in:
            updates = [update.without(box) for update in updates]
        return [update for update in updates if update.where.any()] if self.replaced_in else updates

    def lies_in(self, region: Box) -> bool:
        return overlap(self.region, region) == self.region

    def without(self, region: Box) -> Self:
        if not overlap(self.region, region) or region in self.replaced_in:
            return self
        return replace(self, replaced_in=(*self.replaced_in, region))


def making_way(passes: Sequence[RepairPass], replaced: Callable[[RepairPass], bool], region: Box) -> list[RepairPass]:
    """The passes that remain when a new one takes the place of some in a region.

    A pass that a later one may have copied from stays in the record, though none of its pixels do.
    """
    kept: list[RepairPass] = []
    for one in reversed(passes):
        if not replaced(one):
            kept.append(one)
        elif not one.lies_in(region) or any(overlap(later.region, one.region) for later in kept):
            kept.append(one.without(region))
    return kept[::-1]


def pixel_count(updates: Sequence[Region]) -> int:
    return sum(int(np.count_nonzero(update.where)) for update in updates)
