"""The default method. It learns once, and then enlarges any tile on its own.

1. A regression, trained on reductions of the examples, predicts the detail that follows from a patch.
2. Its residuals in the examples are copied from the most similar patches, as texture.
3. Both are held back where the image holds only noise.

A picture that was a JPEG is restored first, and the regression is trained on reductions that went the same way.
"""

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.run import Run
from texsynth.upscaling.encoding import Encoding
from texsynth.upscaling.examples.jpeg import Compression
from texsynth.upscaling.examples.noise import detail_weight, noise_level
from texsynth.upscaling.examples.regression import BATCH, Footprint, Regressor
from texsynth.upscaling.examples.residual_dictionary import ResidualDictionary
from texsynth.upscaling.examples.training_pairs import TrainingImage, augmented, dead_leaves, pairs, shuffled
from texsynth.upscaling.options import Examples
from texsynth.upscaling.source_crops import SourceCrop, cropped, sample_crops
from texsynth.upscaling.task import Detail, InputWindow, Upscaler, UpscaleTask

log = logging.getLogger("texsynth")


class ExamplesEffort(NamedTuple):
    """What a quality level buys."""

    training: float  # times the usual number of steps
    views: int  # that the regression is averaged over
    colour: bool  # whether colour differences are sharpened too, or luminance alone
    entries: int  # patches in the dictionary of a small job
    leaves: int  # of the tree, searched per patch


EFFORTS = {
    "fast": ExamplesEffort(training=0.4, views=1, colour=False, entries=20_000, leaves=3),
    "balanced": ExamplesEffort(training=1, views=2, colour=True, entries=50_000, leaves=8),
    "best": ExamplesEffort(training=4, views=8, colour=True, entries=200_000, leaves=24),
}
_PIXELS_PER_STEP = 120  # of the result: training takes time in proportion to the job, within these bounds
_FEWEST_STEPS = 100
_FEWEST_JPEG_STEPS = 500  # there is more to learn
_MOST_STEPS = 1500
_CHROMA_COARSENESS = 1.5  # of a JPEG's colour differences, against its luminance
_JPEG_TOLERANCE = 3.0  # times its usual error: how far the result, reduced again, may be from a JPEG
_STEPS_WITH_TEXTURE = 0.33  # copied patches make up for much of what a shorter training leaves
_DEEPER_FROM = 400  # steps, from which a third layer pays
_SMALL_JOB, _MOST_GROWTH = 10_000, 3  # beyond so many small pixels the dictionary grows, by up to this factor
_MOST_PAIRS = 200_000
_TRAINING_PIXELS = 400_000
_LEAVES_SHARE = (0.25, 0.7)  # of the pairs, for an image with no source: more, the less it has of its own
_AMPLE_SOURCE = 40_000  # pixels, from which sources need no dead leaves beside them


@dataclass(frozen=True, eq=False)
class ExamplesModel:
    """All that was learnt. It can be pickled, and is small whatever the size of the image and the sources."""

    encoding: Encoding
    effort: ExamplesEffort
    regressor: Regressor
    dictionary: ResidualDictionary | None
    texture: float
    noise: tuple[float, ...]  # per band
    compression: Compression | None

    def detail(self, window: InputWindow, run: Run) -> Detail:
        encoding, multiple, grids = self.encoding, self.regressor.multiple, window.grids
        bands = encoding.to_bands(encoding.encode(window.pixels))
        detail = np.zeros((len(bands), grids.down.large, grids.across.large), np.float32)
        error, origins = np.zeros(bands.shape[1:], np.float32), None
        if self.compression:
            for index in range(encoding.colours):
                restored = self.compression.restored(bands[index], _CHROMA_COARSENESS if index else 1.0)
                detail[index] = grids.enlarge(restored - bands[index])
                bands[index] = restored
        if self.dictionary:
            texture, error, best = self.dictionary.texture(
                bands[: encoding.colours], window.regions, self.effort.leaves, partial(run.report, 0)
            )
            origins = partial(self.dictionary.origins, best, grids)
        for index, band in enumerate(bands):
            run.report(0)
            textured = index < encoding.textured
            if band.min() == band.max() or not (textured or self.effort.colour or index >= encoding.colours):
                continue
            added = self.regressor.detail(band, self.effort.views if textured else -(-self.effort.views // 4))
            if textured and self.dictionary:
                added += self.texture * texture[index]
            added *= cv2.resize(
                detail_weight(band, self.noise[index]), added.shape[::-1], interpolation=cv2.INTER_LINEAR
            )
            if textured and not self.dictionary:  # nothing was matched: trust least where most was made up
                error = np.maximum(error, cv2.resize(np.abs(added), band.shape[::-1], interpolation=cv2.INTER_AREA))
            detail[index] += grids.from_multiple(added, multiple)
        return Detail(detail, error, origins)


def prepare(task: UpscaleTask, options: Examples, run: Run) -> Upscaler:
    model = learn(task, task.survey_crops, task.encoding, options, run)
    tolerance = _JPEG_TOLERANCE * model.compression.error if model.compression else 0.0
    return Upscaler(model.detail, tiled=True, has_origins=model.dictionary is not None, tolerance=tolerance)


def learn(task: UpscaleTask, crops: list[np.ndarray], encoding: Encoding, options: Examples, run: Run) -> ExamplesModel:
    """From the sources, or else from the `crops` of the image at `task.survey()`."""
    effort, multiple = EFFORTS[run.quality], math.ceil(task.factor)
    # An image's own texture is at the wrong scale, so by default only that of sources is copied.
    texture = float(bool(task.sources)) if options.texture is None else options.texture
    noise = noise_levels(encoding, crops, options.noise, run)
    compression = Compression.found_in(crops, encoding) if options.noise is None else None
    if compression:
        log.warning("The image was saved as a JPEG, so its blocks are smoothed. To keep every value, set noise to 0.")
    size = np.clip(math.prod(task.axes.shape) / _SMALL_JOB, 1, _MOST_GROWTH)
    entries = int(effort.entries * size) // math.isqrt(encoding.textured)
    if task.sources:
        # A fractional factor is reached through the next whole one, so the sources are scaled to match.
        source_crops = sample_crops(
            task.sources, encoding, task.factor, multiple / task.factor, entries * task.factor**2, run
        )
    else:
        source_crops = [cropped(task.own_example(*each), encoding) for each in zip(crops, task.survey(), strict=True)]

    fewest = _FEWEST_JPEG_STEPS if compression else _FEWEST_STEPS
    steps = np.clip(math.prod(task.axes.planes + task.large) / _PIXELS_PER_STEP, fewest, _MOST_STEPS)
    steps = round(steps * effort.training * (_STEPS_WITH_TEXTURE if task.sources and texture else 1))
    regressor = _train(
        task, source_crops, noise[: encoding.textured], compression, steps, run.part(0, 0.7 if texture else 1)
    )
    dictionary = None
    if texture:
        run.report(0.7, "Collecting patches")
        dictionary = ResidualDictionary.collect(
            source_crops, regressor, encoding.textured, task.reduction, entries, run.part(0.7, 1)
        )
    return ExamplesModel(encoding, effort, regressor, dictionary, texture, noise, compression)


def noise_levels(encoding: Encoding, crops: list[np.ndarray], given: float | None, run: Run) -> tuple[float, ...]:
    """One for each band."""
    surveyed = run.map(lambda crop: encoding.to_bands(encoding.encode(crop)), crops)
    levels = [given or 0.0] * encoding.textured
    if given is None:
        levels = run.map(lambda index: noise_level([bands[index] for bands in surveyed]), range(encoding.textured))
    colours = encoding.colours
    return (*levels, *[levels[0]] * (colours - len(levels)), *[0.0] * (len(surveyed[0]) - colours))


def _train(
    task: UpscaleTask,
    source_crops: list[SourceCrop],
    noise: tuple[float, ...],
    compression: Compression | None,
    steps: int,
    run: Run,
) -> Regressor:
    run.report(0, "Learning")
    count = min(steps * BATCH, _MOST_PAIRS)
    images = [
        TrainingImage(band, np.logical_or.reduce(each.areas), level)
        for each in source_crops
        for band, level in zip(each.bands, noise, strict=False)
        if band.min() < band.max()
    ]
    if not task.sources:
        images = list(augmented(images, _TRAINING_PIXELS))
    sizes = np.array([np.count_nonzero(image.allowed) for image in images], float)
    leaves_share = max(1 - sizes.sum() / _AMPLE_SOURCE, 0)
    if not task.sources:
        leaves_share = max(np.clip(1 / (1 + sizes.sum() / 160_000), *_LEAVES_SHARE), leaves_share)
    counts = list(sizes / max(sizes.sum(), 1) * (1 - leaves_share) * count)
    if leaves_share:
        images.append(TrainingImage(dead_leaves(), np.ones(dead_leaves().shape, bool), max(noise)))
        counts.append(leaves_share * count)
    geometry = Footprint(block=(math.ceil(task.factor),) * 2)

    def draw(index: int) -> tuple[np.ndarray, np.ndarray]:
        return pairs(
            images[index], math.ceil(counts[index]), geometry, task.reduction, run.random(1, index), compression
        )

    drawn = run.map(draw, range(len(images)))
    random = run.random(0)
    depth = 2 if steps < _DEEPER_FROM else 3
    return Regressor.train(
        *shuffled(drawn, random), geometry, depth=depth, steps=steps, random=random, report=run.report
    )
