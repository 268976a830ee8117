"""Trial masks, and filling them as the real holes were filled."""

from dataclasses import dataclass, replace

import numpy as np

from texsynth.core.axes import Axes
from texsynth.core.boxes import Box, box_shape, overlap
from texsynth.core.errors import TexsynthError
from texsynth.core.readers import BoxReadable, Plane
from texsynth.core.run import Run
from texsynth.core.values import Scale, sample_values, usable
from texsynth.inpainting.fill_loop import Immediate, Inputs, fill_windows
from texsynth.inpainting.planning import plan
from texsynth.inpainting.repair import HoleWindow, InpaintParams
from texsynth.inpainting.runs import Runs, clipped, painted, pixel_count, run_bounds, union
from texsynth.validation.fills import Filled, read
from texsynth.validation.placing import Shapes, Site

LEAST_TRIED = 0.9  # the share of the filled pixels whose holes must find a place in half of the trials
LEAST_INDEPENDENT = 2.0  # trials
_NO_RUNS = np.empty((0, 4), np.int64)
_PLACING = 7919  # keeps these random numbers apart from a fill's
_SCALE_SAMPLES = 2000


class TooLittleDataError(TexsynthError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"There is too little intact data to check this fill: {cause}. No figure can be given. "
            "Check a smaller mask, or a wider field of view."
        )


@dataclass(frozen=True, eq=False)
class RunsMask:
    """A mask that is held as the runs of each plane, and painted a box at a time."""

    axes: Axes
    runs: dict[Plane, Runs]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(bool)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    @property
    def size(self) -> int:
        return sum(map(pixel_count, self.runs.values()))

    def of(self, plane: Plane) -> Runs:
        return self.runs.get(plane, _NO_RUNS)

    def __or__(self, other: "RunsMask") -> "RunsMask":
        planes = sorted(self.runs | other.runs)
        return replace(self, runs={at: union([self.of(at), other.of(at)], self.axes.extent) for at in planes})

    def __getitem__(self, region: Box) -> np.ndarray:
        count, mask = len(self.axes.planes), np.zeros(box_shape(region), bool)
        box = self.axes.triple(region[count:], slice(0, 1))
        for at in np.ndindex(mask.shape[:count]):
            runs = self.of(tuple(index + side.start for index, side in zip(at, region, strict=False)))
            mask[at] = painted(clipped(runs, box), box).reshape(mask.shape[count:])
        return mask


def filled_mask(fills: list[Filled], axes: Axes) -> RunsMask:
    parts: dict[Plane, list[Runs]] = {}
    for done in fills:
        parts.setdefault(done.window.plane, []).append(done.window.hole.own)
    return RunsMask(axes, {plane: union(runs, axes.extent) for plane, runs in parts.items()})


def lay_trials(
    image: BoxReadable, fills: list[Filled], real: RunsMask, params: InpaintParams, count: int, run: Run
) -> list[RunsMask]:
    """Masks that each hold one copy of every hole that finds a place."""
    axes, tried = params.axes, 0
    laid: list[dict[Plane, list[tuple[Box, Runs]]]] = [{} for _ in range(count)]
    for number, done in enumerate(fills):
        run.report(number / len(fills), "Laying trial holes")
        plane, shapes = done.window.plane, Shapes.of(done.window.hole.own, params.rules)
        pixels, holes = read(image, axes, plane, shapes.box), painted(clipped(real.of(plane), shapes.box), shapes.box)
        intact = usable(pixels, axes.channels) & ~holes
        site, successes = Site(shapes, intact, holes, _tone(pixels, intact, params)), np.zeros(len(shapes.sizes))
        for trial, by_plane in enumerate(laid):
            earlier = by_plane.setdefault(plane, [])
            near = np.concatenate([_NO_RUNS, *(runs for box, runs in earlier if overlap(box, shapes.box))])
            runs, placed = site.lay(painted(near, shapes.box), run.random(_PLACING, trial, number), alike=False)
            successes += placed
            if len(runs):
                earlier.append((run_bounds(runs), runs))
        tried += int(shapes.sizes[2 * successes >= count].sum())
    if tried < LEAST_TRIED * real.size:
        raise TooLittleDataError(f"holes with {1 - tried / real.size:.0%} of the filled pixels fit nowhere near them")
    masks = [
        RunsMask(axes, {plane: union([runs for _, runs in parts], axes.extent) for plane, parts in by_plane.items()})
        for by_plane in laid
    ]
    return [mask for mask in masks if mask.size]


def independent_trials(masks: list[RunsMask]) -> float:
    """How many trials' worth of different pixels they cover. Trials on the same data repeat each other."""
    covered = masks[0]
    for mask in masks[1:]:
        covered |= mask
    count = covered.size / np.mean([mask.size for mask in masks])
    if count < LEAST_INDEPENDENT:
        raise TooLittleDataError("the trial holes all fall on much the same pixels")
    return float(count)


def fill_trial(mask: RunsMask, real: RunsMask, inputs: Inputs, params: InpaintParams, run: Run) -> list[Filled]:
    """The real holes are neither read nor filled."""
    inputs = replace(inputs, mask=mask)
    windows = [_hiding(real.of(window.plane), window, params) for window in plan(inputs, params, run)]
    return [Filled(done.window, done.values) for done in fill_windows(windows, inputs, params, Immediate(params), run)]


def _hiding(real: Runs, window: HoleWindow, params: InpaintParams) -> HoleWindow:
    own = zip((window.hole.masked, *window.distant_holes), window.reads, strict=True)
    masked, *distant = (union([runs, clipped(real, box)], params.axes.extent) for runs, box in own)
    return replace(window, hole=replace(window.hole, masked=masked), distant_holes=tuple(distant))


def _tone(pixels: np.ndarray, intact: np.ndarray, params: InpaintParams) -> np.ndarray:
    """The mean of the scaled channels. Labels have none."""
    if params.labels or not intact.any():
        return np.zeros(intact.shape, np.float32)
    return Scale.fit(sample_values(pixels, intact, _SCALE_SAMPLES), params.axes.channels).apply(pixels).mean(axis=-1)
