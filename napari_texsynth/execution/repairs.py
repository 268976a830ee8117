"""Inpainting as one more pass over a layer, and the result of all its passes so far."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_texsynth.execution.job_result import (
    JobResult,
    Pixel,
    assembled,
    finished_jobs,
    in_source,
    layer_updates,
    picture,
)
from napari_texsynth.execution.job_spec import JobSpec
from napari_texsynth.execution.repair_passes import RepairPass, making_way, pixel_count
from napari_texsynth.execution.running import run_sparse
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.inputs import InputImage, LayerStyle
from napari_texsynth.layers.lazy_array import LazyArray, constant, stacked, updated
from napari_texsynth.layers.reading import levels
from napari_texsynth.layers.results import LayerSpec, results_of
from napari_texsynth.layers.transforms import grid_shape
from texsynth import TexsynthError
from texsynth.host import Box, around, whole
from texsynth.host.region import Region, RegionIndex
from texsynth.host.viewer.result_updates import RECOVERED, SparseUpdates
from texsynth.host.viewer.slices import SliceUpdates
from texsynth.host.viewer.updates import hole_at

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Layer

INPAINTED = "inpainted"


@dataclass(frozen=True, eq=False)
class RepairedLayer:
    """An input layer, and the passes that have filled it."""

    layer: "Layer"
    data: Any  # the passes hold for this data only
    levels: list[LazyArray]
    passes: list[RepairPass]

    @classmethod
    def of(cls, viewer: "Viewer", layer: "Layer") -> "RepairedLayer":
        """As its latest result shows it. Deleting the results starts afresh."""
        for result in reversed(results_of(viewer, layer, INPAINTED)):
            if isinstance(finished := finished_jobs.get(result), RepairResult):
                found = next(one for one in finished.layers if one.layer is layer)
                if found.data is layer.data:
                    return replace(found, levels=levels(layer))
        return cls(layer, layer.data, levels(layer), [])

    def updates(self) -> list[Region]:
        return [update for one in self.passes for update in one.pixels(self.layer)]

    def synthetic(self, style: LayerStyle) -> list[Region]:
        return [*style.history.synthetic(), *(update for one in self.passes for update in one.synthetic)]

    @property
    def view(self) -> LazyArray:
        return updated(self.levels[0], self.updates) if self.passes else self.levels[0]


@dataclass(frozen=True, eq=False)
class PassStart:
    """What a new pass starts from."""

    chosen: InputImage
    before: list[RepairedLayer]
    layers: list[RepairedLayer]  # without the passes whose place it takes
    mask_key: Hashable
    region: Box
    retried_at: tuple[int, ...] | None = None

    @classmethod
    def of(cls, chosen: InputImage, mask_key: Hashable, replaced: Callable[[RepairPass], bool] | None = None) -> Self:
        """By default it takes the place of the same mask's earlier runs."""
        before = [RepairedLayer.of(chosen.viewer, layer) for layer in chosen.layers]
        region = chosen.part.box(whole(chosen.part.inner(grid_shape(chosen.layer))))
        replaced = replaced or (lambda one: one.mask_key == mask_key)
        layers = [replace(layer, passes=making_way(layer.passes, replaced, region)) for layer in before]
        return cls(chosen, before, layers, mask_key, region)

    @property
    def image(self) -> LazyArray:
        view = stacked([self.chosen.part.taken(layer.view) for layer in self.layers])
        if any(layer.passes for layer in self.layers):
            return replace(view, code=f"{self._code}.image")
        return view

    def mask_of(self, marks: list[Region]) -> LazyArray:
        """A mask that is no layer's, from updates in the engine's axes."""
        image, bounds = self.chosen.view, around(*(mark.box for mark in marks))
        mask = replace(constant(image.grid, np.array(False), image.lazy), read=RegionIndex(marks).changed)
        return replace(mask, code=f"{self._code}.mask", find_bounds=lambda: bounds)

    @property
    def _code(self) -> str:
        return f"repair_pass(viewer, {self.chosen.layer.name!r}, {len(self.layers[0].passes)})"

    def run(self, spec: JobSpec, channel: JobChannel, cache: dict[Any, Any] | None = None) -> "RepairResult":
        def draw(updates: list[Region]) -> list[LayerSpec]:
            return [
                picture(spec, style, assembled(layer.levels, layer.updates() + layer_updates(spec, number, updates)))
                for number, (style, layer) in enumerate(zip(spec.styles, self.layers, strict=True))
            ]

        return self.ended_with(spec, run_sparse(spec.call, channel, draw, cache))

    def ended_with(self, spec: JobSpec, updates: SparseUpdates | SliceUpdates) -> "RepairResult":
        new = RepairPass(spec, updates, self.mask_key, self.region, self.retried_at)
        added = [new, *self._retries_that_stand(new)]
        layers = [replace(layer, passes=[*layer.passes, *added]) for layer in self.layers]
        return RepairResult(spec, new, layers, self._pixels_back(new))

    def _retries_that_stand(self, new: RepairPass) -> list[RepairPass]:
        """A hole keeps the try that the user chose for it until the hole, or a setting, changes."""
        same_mask = [one for one in self.before[0].passes if one.mask_key == self.mask_key and one.synthetic]
        runs = [one for one in same_mask if one.retried_at is None and one.region == self.region]
        if new.retried_at or not runs or _settings(runs[-1]) != _settings(new):
            return []
        retries = [one for one in same_mask if one.retried_at and one.region == self.region]
        return [one for one in retries if _same_pixels(hole_of(new, one.retried_at or ()), one.updates.synthetic())]

    def _pixels_back(self, new: RepairPass) -> int:
        """How many filled pixels the mask no longer covers."""
        replaced = [one for one in self.before[0].passes if one not in self.layers[0].passes and not one.retried_at]
        if not replaced:
            return 0
        still = RegionIndex(update for one in (*self.layers[0].passes, new) for update in one.synthetic)
        count = sum(np.count_nonzero(old.where & ~still.changed(old.box)) for one in replaced for old in one.synthetic)
        return int(count) // self.chosen.part.channel_count


def hole_of(filled: RepairPass, index: Sequence[int]) -> list[Region]:
    """In the engine's axes, the hole that holds this pixel of the layer."""
    part = filled.spec.position.part
    return hole_at(filled.updates.synthetic(), part.inner(index), len(part.spatial))


def _settings(one: RepairPass) -> tuple[Any, ...]:
    arrays = {name: value for name, value in one.spec.call.arguments.items() if isinstance(value, LazyArray)}
    steering = [value.code for name, value in arrays.items() if name not in ("image", "mask")]
    layers = [style.layer for style in one.spec.styles] + [origin.layer for origin in one.spec.origins]
    return one.spec.call.options, steering, layers


def _same_pixels(first: list[Region], second: list[Region]) -> bool:
    lookup = RegionIndex(second)
    return pixel_count(first) == pixel_count(second) and all(lookup.changed(one.box)[one.where].all() for one in first)


@dataclass(frozen=True, eq=False)
class RepairResult(JobResult):
    spec: JobSpec
    newest: RepairPass
    layers: list[RepairedLayer]  # one for each of the spec's styles
    pixels_back: int

    @cached_property
    def passes(self) -> list[RepairPass]:
        """Those of all channels."""
        return list(
            {(one.updates, repr(one.replaced_in)): one for layer in self.layers for one in layer.passes}.values()
        )

    @property
    def energy(self) -> tuple[tuple[float, ...], ...]:
        return self.newest.updates.energy

    @property
    def has_copy_map(self) -> bool:
        return True

    @property
    def origins(self) -> list["Layer"]:
        others = (origin.layer for one in self.passes for origin in one.spec.origins[1:])
        return list(dict.fromkeys([self.layers[0].layer, *others]))

    @property
    def new_boxes(self) -> list[Box]:
        return [update.box for update in self.newest.synthetic]

    def pictures(self) -> list[LayerSpec]:
        outputs, regridding = [], (self.spec.position.offsets, self.spec.position.steps)
        for style, layer in zip(self.spec.styles, self.layers, strict=True):
            passes, grid = [one.record for one in layer.passes], layer.levels[0].grid
            metadata = style.history.for_result(passes, grid, partial(layer.synthetic, style), regridding)
            output = picture(self.spec, style, assembled(layer.levels, layer.updates()))
            outputs.append(replace(output, metadata=metadata))
        return outputs

    def synthetic(self) -> list[Region]:
        earlier = dict.fromkeys(update for style in self.spec.styles for update in style.history.synthetic())
        return [*earlier, *(update for one in self.passes for update in one.synthetic)]

    def _kinds(self) -> list[Region]:
        return [*self.synthetic(), *(update for one in self.passes for update in one.kinds.regions)]

    def is_recovered(self, index: Sequence[int]) -> bool:
        one, pixel = self.pass_at(index), tuple(slice(at, at + 1) for at in index)
        return one is not None and any((part.values == RECOVERED).any() for part in one.kinds.inside(pixel))

    def pass_at(self, index: Sequence[int]) -> RepairPass | None:
        """The one whose pixel the result shows."""
        return next((one for one in reversed(self.passes) if one.has_filled(index)), None)

    def locate(self, index: Sequence[int]) -> Pixel | None:
        if (one := self.pass_at(index)) is None:
            return None
        found = one.updates.locate(one.spec.position.part.inner(index))
        return found and in_source(one.spec.origins[found[0]], found[1], index)

    def _errors(self) -> list[Region]:
        return [update for one in self.passes for update in one.map(one.updates.errors())]

    def _copy_colors(self) -> list[Region]:
        colors = [update for one in self.passes for update in one.map(one.updates.copy_colors())]
        if self._levels()[0].lazy or not isinstance(self.newest.updates, SparseUpdates):
            return colors
        copy_map = self.newest.updates.result.copy_map  # it also colours the pixels that stayed where they were
        return [*self.newest.map([Region(whole(copy_map.shape), copy_map.to_rgb())]), *colors]

    def _replayed(self, views: list[LazyArray]) -> Any:
        given, base = dict(zip(self.origins, views, strict=True)), views[0]
        done: list[Region] = []
        for one in self.passes:
            first, *others = one.spec.origins
            taken = [first.part.taken(updated(base, done.copy)), *(o.part.taken(given[o.layer]) for o in others)]
            restore = partial(first.part.restored_update, has_channels=True)
            done += one.standing([restore(update) for update in one.updates.replayed(taken)])
        return assembled([replace(base, lazy=base.lazy or self._levels()[0].lazy)], done)

    def _levels(self) -> list[LazyArray]:
        return self.layers[0].levels


def repair_pass(viewer: "Viewer", name: str, number: int) -> SimpleNamespace:
    """What one pass of the Inpaint widget was given, where that is no layer's data.

    Parameters
    ----------
    viewer : napari.Viewer
    name : str
        The name of the layer that was inpainted.
    number : int
        Which of its passes, counted from 0.

    Returns
    -------
    namespace
        Its `image` is the layer with the earlier passes applied, and its `mask` is what the pass filled. Both are
        Dask arrays if the layer is lazy.
    """
    passes = RepairedLayer.of(viewer, viewer.layers[name]).passes if name in viewer.layers else []
    if not 0 <= number < len(passes):
        raise TexsynthError(f"The viewer has no result of a layer called {name!r} with a pass {number}.")
    image, mask = passes[number].spec.call.arguments["image"], passes[number].spec.call.arguments.get("mask")
    read = LazyArray.to_dask if image.lazy else np.array
    return SimpleNamespace(image=read(image), mask=None if mask is None else read(mask))
