"""The default method along one axis, where a volume's own sharp slices are the examples.

1. Reducing the sharp slices along one of their axes gives patches like those of the cross planes, and their truth.
2. A regression learns from those pairs.
3. It is applied in both sets of cross planes, and the two predictions are averaged.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from texsynth.core.boxes import Box, box_shape
from texsynth.core.resampling import resize
from texsynth.core.run import Run
from texsynth.upscaling.axis_task import AxisTask, AxisUpscaler
from texsynth.upscaling.examples.jpeg import Compression
from texsynth.upscaling.examples.method import noise_levels
from texsynth.upscaling.examples.regression import BATCH, RADIUS, Footprint, Regressor
from texsynth.upscaling.examples.training_pairs import TrainingImage, augmented, dead_leaves, pairs, shuffled
from texsynth.upscaling.grids import GridPair
from texsynth.upscaling.options import Examples


class ThickSliceEffort(NamedTuple):
    """What a quality level buys."""

    training: float  # times the usual number of steps
    views: int  # that each regression is averaged over


EFFORTS = {
    "fast": ThickSliceEffort(training=0.4, views=1),
    "balanced": ThickSliceEffort(training=1, views=1),
    "best": ThickSliceEffort(training=5, views=4),
}
_REACH_ACROSS = 5  # pixels to each side; a slanted edge moves that far from one thick slice to the next
_ASPECT = 2.2
_DEPTH = 3
_VOXELS_PER_STEP = 3000  # of the result: training takes time in proportion to the job, within these bounds
_FEWEST_STEPS = 250
_MOST_STEPS = 1200
_MOST_PAIRS = 200_000
_TRAINING_PIXELS = 400_000
_AMPLE_PIXELS = 20_000  # from which the slices need no dead leaves beside them
_FLAT_LEAVES_SHARE = 0.5  # a flat image has no plane that is sharp both ways


@dataclass(frozen=True, eq=False)
class ThickSliceModel:
    """A regression for each set of cross planes. Their errors differ, so that their mean is better than either."""

    regressors: list[Regressor]
    views: int

    def detail(self, band: np.ndarray, core: Box, run: Run) -> np.ndarray:
        """See `AxisUpscaler.detail`."""
        detail = np.zeros((len(band) * self.regressors[0].multiple, *box_shape(core)), np.float32)
        for axis, regressor in enumerate(self.regressors):
            planes, into = np.moveaxis(band, 1 + axis, 0)[core[axis]], np.moveaxis(detail, 1 + axis, 0)
            for plane, total in zip(planes, into, strict=True):
                run.report(0)
                if plane.min() < plane.max():
                    total += regressor.detail(plane, self.views, core[1 - axis])
        return detail / len(self.regressors)


def prepare(task: AxisTask, options: Examples, run: Run) -> AxisUpscaler:
    run.report(0, "Learning")
    effort, multiple = EFFORTS[run.quality], math.ceil(task.factor)
    geometry = Footprint(block=(multiple, 1), radii=(RADIUS, _REACH_ACROSS), aspect=_ASPECT)
    steps = round(np.clip(math.prod(task.large) / _VOXELS_PER_STEP, _FEWEST_STEPS, _MOST_STEPS) * effort.training)
    images, shares = _training_images(task, options, multiple / task.factor, run)
    counts = np.ceil(shares * min(steps * BATCH, _MOST_PAIRS)).astype(int).tolist()

    def train(number: int) -> Regressor:
        def draw(index: int) -> tuple[np.ndarray, np.ndarray]:
            random = run.random(task.axis, number, 1, index)  # its own, since threads draw in any order
            return pairs(images[index], counts[index], geometry, task.reduction, random)

        drawn, random = run.map(draw, range(len(images))), run.random(task.axis, number)
        return Regressor.train(
            *shuffled(drawn, random), geometry, depth=_DEPTH, steps=steps, random=random, report=run.report
        )

    model = ThickSliceModel(run.map(train, range(task.axes.spatial_dims - 1), "Learning"), effort.views)
    return AxisUpscaler(model.detail, multiple, _REACH_ACROSS)


def _training_images(
    task: AxisTask, options: Examples, zoom: float, run: Run
) -> tuple[list[TrainingImage], np.ndarray]:
    """Pictures to be reduced down their columns, and each one's share of the pairs."""
    encoding, flat = task.slices.encoding, task.axes.spatial_dims == 2
    crops = [pixels for pixels, _ in task.slices.own]
    noise = noise_levels(encoding, crops, options.noise, run)
    if options.noise is None and (compression := Compression.found_in(crops, encoding)):
        noise = tuple(max(level, compression.error) for level in noise)
    images = []
    for pixels, allowed in task.slices.sources or task.slices.own:
        run.report(0)
        bands = encoding.to_bands(encoding.encode(pixels, allowed))[: encoding.textured]
        images += [
            TrainingImage(b, allowed, level) for b, level in zip(bands, noise, strict=False) if b.min() < b.max()
        ]
    images = list(augmented(images, _TRAINING_PIXELS))
    images += [TrainingImage(band.T.copy(), allowed.T.copy(), level) for band, allowed, level in images]
    images = [_stretched(image, zoom) for image in images if len(image.band) > task.factor]
    # Blank surroundings teach nothing.
    sizes = np.array([np.count_nonzero((np.diff(band, axis=0) != 0) & allowed[1:]) for band, allowed, _ in images])
    leaves_share = max(1 - sizes.sum() / _AMPLE_PIXELS, _FLAT_LEAVES_SHARE * (flat and not task.slices.sources), 0)
    leaves = TrainingImage(dead_leaves(), np.ones(dead_leaves().shape, bool), max(noise))
    return [*images, leaves], np.append(sizes / max(sizes.sum(), 1) * (1 - leaves_share), max(leaves_share, 1e-9))


def _stretched(image: TrainingImage, zoom: float) -> TrainingImage:
    """A fractional factor is reached through the next whole one, so the columns are stretched to match."""
    shape = (round(len(image.band) * zoom), image.band.shape[1])
    allowed = GridPair.whole(image.band.shape, shape, "area").nearest(image.allowed)
    return TrainingImage(resize(image.band, shape), allowed, image.noise)
