"""Transfer: make the target and the guides comparable, then let a method render each plane."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from texsynth.analogies.guides import comparable
from texsynth.analogies.methods import METHODS
from texsynth.analogies.task import Rendering, TransferTask
from texsynth.core.axes import Axes
from texsynth.core.copy_map import CopyMap, MapShapes
from texsynth.core.energy import summed_energy
from texsynth.core.errors import TexsynthError, sides
from texsynth.core.memory import require_memory
from texsynth.core.options import Method, Option
from texsynth.core.result import Outcome
from texsynth.core.run import Run
from texsynth.core.sources import Exemplar, Source, exemplars, gather
from texsynth.core.values import opaque
from texsynth.matching.patchmatch.options import PatchMatch

STRENGTH = Option("strength", float, 1.0, "How closely to follow the target.", low=0.0, high=10.0)
MAX_PIXELS = 500_000_000  # of a plane and the sources together; the kernels index with 32 bits
_SEARCH_BYTES, _CUT_BYTES = (400, 160), (120, 120)  # for each pixel of one plane of the target, and of the sources
_MAP_BYTES = 26  # for each pixel of every plane: its scaled value, source, position and error


def transfer(
    axes: Axes, method: Method, run: Run, *, target: np.ndarray, sources: list[Source], strength: float
) -> Outcome:
    strength = STRENGTH.checked(strength)
    if not sources:
        raise TexsynthError("transfer needs at least one source to take texture from.")
    given = exemplars(sources, _for_sources(axes, np.asarray(sources[0].image)))
    first = given[0]
    _require_room(axes, given, method)
    run.report(0)
    compared = comparable(axes.pixels(target), axes.channels, given)
    among = [source.like(first.pixels.dtype, first.axes) for source in compared.sources]

    made = _result_axes(axes, first.axes)
    canvas = np.zeros((*axes.planes, *axes.extent, made.channel_count), first.pixels.dtype)
    unfinished: dict[tuple[int, ...], Callable[[], np.ndarray]] = {}

    def preview() -> np.ndarray | None:
        if not unfinished and not renderings:
            return None
        drawn = canvas.copy()
        for plane, values in unfinished.items():
            drawn[plane] = values()
        return made.image(drawn)

    renderings: list[Rendering] = []
    run.show(preview)
    count = math.prod(axes.planes)
    for number, plane in enumerate(np.ndindex(axes.planes)):
        show = partial(unfinished.__setitem__, plane)
        task = TransferTask(compared.target(plane), among, strength, axes, show, compared.guidance)
        done = METHODS.run(task, method, run.part(number / count, (number + 1) / count))
        values = gather(among, done.sources.ravel(), done.positions.ravel()) if done.values is None else done.values
        canvas[plane] = values.reshape(canvas[plane].shape)
        renderings.append(replace(done, values=None))
        unfinished.clear()

    def joined(name: str, dtype: type) -> np.ndarray:
        return np.stack([getattr(done, name) for done in renderings]).astype(dtype, copy=False).reshape(axes.shape)

    frame = MapShapes(axes.shape, tuple(source.axes.shape for source in among), made.channel_axis)
    return Outcome(
        np.ascontiguousarray(made.image(canvas)),
        synthetic=lambda: np.ones(axes.shape, bool),
        copy_map=lambda: CopyMap(frame, joined("sources", np.uint16), joined("positions", np.int64)),
        error=lambda: joined("error", np.float32),
        energy=lambda: summed_energy([done.energy for done in renderings]),
    )


def _for_sources(axes: Axes, first: np.ndarray) -> Axes:
    """The axes that sources are read by. Unless the target has two channels too, nothing says what theirs mean."""
    axis = -1 if axes.channel_axis in (None, -1) else 0
    if axes.channel_count == 2 or first.ndim != axes.spatial_dims + 1 or first.shape[axis] != 2:
        return axes
    second = first.take(1, axis)
    is_alpha = 2 * np.count_nonzero(second == opaque(first.dtype)) > np.count_nonzero(second)
    return replace(axes, channel_count=2, channels="gray-alpha" if is_alpha else "independent")


def _result_axes(axes: Axes, source: Axes) -> Axes:
    """The target's axes with the source's channels, which go where the target has its own."""
    axis = axes.channel_axis if None not in (axes.channel_axis, source.channel_axis) else source.channel_axis
    return replace(axes, channel_axis=axis, channel_count=source.channel_count, channels=source.channels)


def _require_room(axes: Axes, given: list[Exemplar], method: Method) -> None:
    plane, sourced = math.prod(axes.extent), sum(source.allowed.size for source in given)
    what, advice = f"Rendering a {sides(axes.shape)} target", "Use a smaller target, or smaller sources."
    if plane + sourced > MAX_PIXELS:
        raise TexsynthError(f"{what} takes {plane + sourced:,} pixels, but the limit is {MAX_PIXELS:,}. {advice}")
    kept = math.prod(axes.shape) * (_MAP_BYTES + given[0].pixels[0, 0, 0].nbytes)
    per_target, per_source = _SEARCH_BYTES if isinstance(method, PatchMatch) else _CUT_BYTES
    require_memory(per_target * plane + per_source * sourced + kept, what, advice)
