"""Passes whose mask is no layer: another try at one hole, and a whole slice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from napari_texsynth.execution.call import LibraryCall
from napari_texsynth.execution.job_spec import JobSpec, ResultPosition
from napari_texsynth.execution.repair_passes import RepairPass
from napari_texsynth.execution.repairs import INPAINTED, PassStart, RepairResult, hole_of
from napari_texsynth.execution.worker import JobChannel
from napari_texsynth.layers.axes import THIS_SLICE, AxisRoles, LayerPart
from napari_texsynth.layers.inputs import InputImage
from napari_texsynth.layers.lazy_array import LazyArray
from napari_texsynth.layers.results import LayerSpec
from texsynth import TexsynthError
from texsynth.host.viewer.slices import SliceUpdates, interpolated_slices

if TYPE_CHECKING:
    from napari import Viewer

Job = Callable[[JobChannel], tuple[RepairResult, list[LayerSpec]]]


def one_hole_again(viewer: "Viewer", finished: RepairResult, index: Sequence[int]) -> Job | None:
    """With the settings that filled it, and the next seed. None if the result has no filled hole at this index."""
    filled = finished.pass_at(index)
    if filled is None or filled.spec.call.job != "inpaint":
        return None
    if not all(style.layer in viewer.layers for style in filled.spec.styles):
        return None
    chosen = InputImage(viewer, [style.layer for style in filled.spec.styles], filled.spec.position.part)
    start = PassStart.of(chosen, filled.mask_key, lambda _: False)
    if filled.retried_at:  # that try would be hidden altogether
        layers = [replace(layer, passes=_without_last(layer.passes, filled)) for layer in start.layers]
        start = replace(start, layers=layers)
    start = replace(start, retried_at=tuple(index))
    # Other frames would give the same again, or what has been filled into them.
    arguments = {name: value for name, value in filled.spec.call.arguments.items() if name != "time_axis"}
    mask = start.mask_of(hole_of(filled, index))
    if arguments.get("per_channel"):
        mask = _in_channels(mask, arguments["mask"])
    changed = {"image": start.image, "mask": mask, "grow": 0}
    call = replace(filled.spec.call, arguments=arguments | changed | {"rng": arguments["rng"] + 1})
    return _job(start, replace(filled.spec, call=call, styles=chosen.styles))


def slice_replacement(volume: InputImage, roles: AxisRoles) -> Job:
    """Rebuild the slice on show, together with any next to it that were replaced before."""
    across = [axis for axis in volume.part.spatial if axis not in roles.plane]
    if len(across) != 1:
        raise TexsynthError("The slice does not lie in the volume. Choose axes for both under “Space”.")
    shown = LayerPart.of(volume.viewer, volume.layer, THIS_SLICE, roles).at
    axis = volume.part.axes.index(across[0])
    place, low = ("slices", volume.part.at, axis), shown[across[0]] or 0
    high, earlier = low + 1, set()
    for one in PassStart.of(volume, None).layers[0].passes:
        key = one.mask_key
        if isinstance(key, tuple) and key[0] == place and key[1] <= high and low <= key[2]:
            low, high = min(low, key[1]), max(high, key[2])
            earlier.add(key)
    start = PassStart.of(volume, (place, low, high), lambda one: one.mask_key in earlier)
    image, position = start.image, ResultPosition.in_place(volume.layer, volume.part)
    call = LibraryCall("interpolate_slices", {"image": image, "axis": axis, "start": low, "stop": high})
    spec = JobSpec(call, INPAINTED, volume.styles, position, [volume.origin])

    def work(channel: JobChannel) -> tuple[RepairResult, list[LayerSpec]]:
        slices = interpolated_slices(image, axis, low, high, lambda part: channel.tell(part, "Rebuilding the slice"))
        finished = start.ended_with(spec, SliceUpdates(slices))
        return finished, finished.pictures()

    return work


def _in_channels(hole: LazyArray, by_channel: LazyArray) -> LazyArray:
    """A hole, in only those channels that were missing."""
    return replace(
        hole, read=lambda box: hole.read(box)[..., None] & by_channel.read(box), channel_shape=by_channel.channel_shape
    )


def _without_last(passes: list[RepairPass], hidden: RepairPass) -> list[RepairPass]:
    return passes[:-1] if passes and passes[-1] is hidden else passes


def _job(start: PassStart, spec: JobSpec) -> Job:
    def work(channel: JobChannel) -> tuple[RepairResult, list[LayerSpec]]:
        finished = start.run(spec, channel)
        return finished, finished.pictures()

    return work
