"""Making a call, with its progress and previews posted to the window."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_texsynth.execution.call import LibraryCall, loaded
from napari_texsynth.execution.worker import JobChannel
from texsynth import Progress
from texsynth.host import inpaint_by_windows, whole
from texsynth.host.region import Region
from texsynth.host.viewer.result_updates import DenseUpdates, SparseUpdates, pixel_updates

Draw = Callable[[list[Region]], Any]  # makes a preview from the values so far


def run_dense(call: LibraryCall, channel: JobChannel, draw: Draw) -> DenseUpdates:
    """Read all of each input, and give all of the result."""
    dims = _result_dims(call)

    def preview(progress: Progress) -> Any:
        image = progress.preview()
        return None if image is None else draw([Region(whole(image.shape[:dims]), np.array(image))])

    return DenseUpdates(call.run(partial(_report, channel, preview)), dims)


def run_sparse(call: LibraryCall, channel: JobChannel, draw: Draw, cache: dict[Any, Any] | None) -> SparseUpdates:
    """Inpaint, leaving it to the engine what is read. `cache` spares the holes that an earlier call filled."""
    image = call.arguments["image"]
    # What is in memory goes as arrays, whose hashes then stand in the record. A live stroke has no time for that.
    in_memory = cache is None and not image.lazy
    arguments = {
        name: loaded(value) if name == "sources" or (in_memory and name != "layout") else value
        for name, value in call.arguments.items()
    }
    has_channels = bool(image.channel_shape)
    watched: list[Callable[[], list[Region]]] = []

    def preview(_: Progress) -> Any:
        fills = watched[0]() if watched else []
        return draw(pixel_updates(fills, has_channels)) if fills else None

    report = partial(_report, channel, preview)
    result = inpaint_by_windows(**arguments, cache=cache, watch=watched.append, progress=report)
    return SparseUpdates(result, has_channels)


def _report(channel: JobChannel, preview: Callable[[Progress], Any], progress: Progress) -> None:
    channel.tell(progress.fraction, progress.stage)
    if progress.fraction < 1:
        channel.offer(partial(preview, progress))


def _result_dims(call: LibraryCall) -> int:
    """How many axes the result has besides its channels."""
    if call.job == "synthesize":
        return len(call.arguments["shape"])
    return len(call.arguments["target" if call.job == "transfer" else "image"].grid)
