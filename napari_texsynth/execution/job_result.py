"""What the engine made, as the data and arguments of layers. It touches no layer, so it may run on any thread."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from napari_texsynth.execution.job_spec import JobSpec
from napari_texsynth.execution.running import run_dense
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.inputs import LayerStyle, SourceLayer
from napari_texsynth.layers.lazy_array import LazyArray, constant, updated
from napari_texsynth.layers.results import COPY_MAP, ERROR, SYNTHETIC, LayerSpec
from texsynth.host import Box, to_dtype, whole
from texsynth.host.region import Region
from texsynth.host.viewer.result_updates import MADE_UP, RECOVERED, DenseUpdates
from texsynth.host.viewer.updates import reduced

if TYPE_CHECKING:
    from napari.layers import Layer

Pixel = tuple["Layer", tuple[int, ...]]

_COPY_LIMIT = 256 << 20  # bytes; to change a part of a bigger layer, updates are laid over it instead of a copy

finished_jobs: "WeakKeyDictionary[Layer, JobResult]" = WeakKeyDictionary()  # of every widget's results and maps


class JobResult(ABC):
    """A finished run. All its updates are in the axes of its layers."""

    spec: JobSpec

    @property
    @abstractmethod
    def energy(self) -> tuple[tuple[float, ...], ...]: ...

    @property
    @abstractmethod
    def has_copy_map(self) -> bool: ...

    @property
    @abstractmethod
    def origins(self) -> list["Layer"]:
        """The layers that were copied from."""

    @property
    @abstractmethod
    def new_boxes(self) -> list[Box]:
        """Where this run has changed the result."""

    @abstractmethod
    def pictures(self) -> list[LayerSpec]: ...

    @abstractmethod
    def synthetic(self) -> list[Region]:
        """All that is made up, by this run or before it."""

    @abstractmethod
    def locate(self, index: Sequence[int]) -> Pixel | None:
        """Where a result's pixel came from; None unless it was copied there."""

    @abstractmethod
    def _errors(self) -> list[Region]: ...

    @abstractmethod
    def _copy_colors(self) -> list[Region]: ...

    @abstractmethod
    def _replayed(self, views: list[LazyArray]) -> Any: ...

    @abstractmethod
    def _levels(self) -> list[LazyArray]:
        """Arrays with the grid of each of the result's levels."""

    def _kinds(self) -> list[Region]:
        """`synthetic`, with MADE_UP or RECOVERED at each pixel."""
        return self.synthetic()

    def is_recovered(self, index: Sequence[int]) -> bool:
        """Whether a result's pixel was measured in another frame or shot."""
        return False

    def maps(self, roles: Sequence[str]) -> list[LayerSpec]:
        """Those of the provenance layers that are asked for, and that the method has."""
        outputs = []
        if COPY_MAP in roles and self.has_copy_map:
            outputs.append(self._map(COPY_MAP, "image", self._copy_colors(), np.zeros(3, np.uint8), {"rgb": True}))
        if ERROR in roles:
            outputs.append(self.heat_map(ERROR, self._errors(), ERROR))
        if SYNTHETIC in roles:
            style = {"colormap": {None: "transparent", MADE_UP: "yellow", RECOVERED: "cyan"}, "opacity": 0.5}
            outputs.append(self._map(SYNTHETIC, "labels", self._kinds(), np.zeros((), np.uint8), style))
        return outputs

    def heat_map(self, role: str, updates: list[Region], name: str) -> LayerSpec:
        """The image shows through where it is zero."""
        most = max((float(update.values.max()) for update in updates), default=0) or 1.0
        colors = ensure_colormap("inferno").colors.copy()
        colors[0] = 0
        style = {"rgb": False, "colormap": Colormap(colors, name="clear inferno"), "contrast_limits": (0, most)}
        layer = self._map(role, "image", updates, np.zeros((), np.float32), style)
        return replace(layer, name=f"{self.spec.styles[0].name} {name}")

    def replayed(self, views: list[LazyArray], style: LayerStyle) -> LayerSpec:
        """The same copying, done on other pixels: one view on the grid of each origin."""
        data = self._replayed(views)
        return replace(picture(self.spec, style, data), role="replayed", name=f"{style.name} replayed", under=None)

    def _map(self, role: str, kind: str, updates: list[Region], blank: np.ndarray, style: dict[str, Any]) -> LayerSpec:
        first = self.spec.styles[0]
        data = assembled([constant(level.grid, blank, level.lazy) for level in self._levels()], updates)
        return LayerSpec(role, first.layer, f"{first.name} {role}", kind, data, self.spec.position.placement, style)


@dataclass(frozen=True, eq=False)
class DenseResult(JobResult):
    """Of a job that gives a whole new image."""

    spec: JobSpec
    updates: DenseUpdates

    @classmethod
    def run(cls, spec: JobSpec, channel: JobChannel) -> Self:
        return cls(spec, run_dense(spec.call, channel, partial(_dense_pictures, spec)))

    @property
    def energy(self) -> tuple[tuple[float, ...], ...]:
        return self.updates.energy

    @property
    def has_copy_map(self) -> bool:
        return self.updates.has_copy_map

    @property
    def origins(self) -> list["Layer"]:
        return [origin.layer for origin in self.spec.origins]

    @property
    def new_boxes(self) -> list[Box]:
        return [self.spec.position.part.box(self.updates.pixels()[0].box)]

    def pictures(self) -> list[LayerSpec]:
        spec, grid = self.spec, self._levels()[0].grid
        passes = [self.updates.settings | {"python": spec.call.code()}]
        regridding = (spec.position.offsets, spec.position.steps) if spec.covers else None
        return [
            replace(output, metadata=style.history.for_result(passes, grid, self.synthetic, regridding))
            for output, style in zip(_dense_pictures(spec, self.updates.pixels()), spec.styles, strict=True)
        ]

    def synthetic(self) -> list[Region]:
        position, marks = self.spec.position, self._restored(self.updates.synthetic())
        if self.spec.covers and (position.steps == 1).all():  # the pixels that are kept may have been made up earlier
            for earlier in (update for style in self.spec.styles for update in style.history.synthetic()):
                if kept := earlier.moved(-position.offsets).cropped(self.new_boxes[0]):
                    marks.append(kept)
        return marks

    def locate(self, index: Sequence[int]) -> Pixel | None:
        found = self.updates.locate(self.spec.position.part.inner(index))
        return found and in_source(self.spec.origins[found[0]], found[1], index)

    def _errors(self) -> list[Region]:
        return self._restored(self.updates.errors())

    def _copy_colors(self) -> list[Region]:
        return self._restored(self.updates.copy_colors())

    def _replayed(self, views: list[LazyArray]) -> Any:
        taken = [origin.part.taken(view) for origin, view in zip(self.spec.origins, views, strict=True)]
        return self.spec.position.part.restored(self.updates.replayed(taken)[0].values)

    def _levels(self) -> list[LazyArray]:
        return [constant(tuple(side.stop for side in self.new_boxes[0]), np.array(False))]

    def _restored(self, updates: list[Region]) -> list[Region]:
        return [self.spec.position.part.restored_update(update) for update in updates]


def in_source(origin: SourceLayer, position: Sequence[int], index: Sequence[int]) -> Pixel:
    """An engine's position in a source's own axes, in the same channel as the result's `index`."""
    found = list(origin.part.outer(position))
    if origin.part.channel is not None and len(found) == len(index):
        found[origin.part.channel] = index[origin.part.channel]
    return origin.layer, tuple(found)


def picture(spec: JobSpec, style: LayerStyle, data: Any) -> LayerSpec:
    name, place = f"{style.name} {spec.verb}", spec.position.placement
    return LayerSpec(spec.verb, style.layer, name, style.kind, data, place, style.style, spec.covers, spec.under)


def layer_updates(spec: JobSpec, number: int, updates: list[Region]) -> list[Region]:
    """The share of one result layer in the engine's new pixels, in that layer's axes."""
    if len(spec.styles) > 1:
        updates = [replace(one, values=_as(one.values[..., number], spec.styles[number].dtype)) for one in updates]
    return [spec.position.part.restored_update(update, has_channels=True) for update in updates]


def assembled(levels: list[LazyArray], updates: list[Region]) -> Any:
    """A layer's data: the updates, laid over each level."""
    finest = levels[0]
    if len(levels) > 1:
        return [updated(level, partial(_reduced, updates, finest.grid, level.grid)).to_dask() for level in levels]
    if len(updates) == 1 and updates[0].box == whole(finest.grid) and updates[0].changed is None:
        return updates[0].values
    view = updated(finest, lambda: updates)
    return view.to_dask() if view.lazy or view.nbytes > _COPY_LIMIT else np.asarray(view)


def _reduced(updates: list[Region], fine: tuple[int, ...], coarse: tuple[int, ...]) -> list[Region]:
    return updates if fine == coarse else [reduced(update, fine, coarse) for update in updates]


def _dense_pictures(spec: JobSpec, updates: list[Region]) -> list[LayerSpec]:
    return [picture(spec, style, layer_updates(spec, at, updates)[0].values) for at, style in enumerate(spec.styles)]


def _as(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Channels of different dtypes were stacked in one that holds them all."""
    return to_dtype(values, dtype) if dtype.kind != "f" and values.dtype != dtype else values.astype(dtype)
