"""The learned method: a network proposes the layout, and the default method draws it in the picture's own patches."""

import cv2
import numpy as np

from texsynth.core.blur import gaussian, weighted_blur
from texsynth.core.morphology import distance_to
from texsynth.core.run import Run
from texsynth.inpainting.learned import weights
from texsynth.inpainting.learned.guess import Guess, guess
from texsynth.inpainting.options import Learned
from texsynth.inpainting.patchmatch.effort import LARGE, THICK
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.method import Completion, LayoutFeatures
from texsynth.inpainting.task import Fill, InpaintTask

SHARPENING = 0.8  # the network predicts a mean, so it draws faintly what it is not sure of
LARGE_SHARPENING = 0.3  # in a large hole, where the halos that it leaves are wide enough to show
DETAIL = 0.25  # of the hole's thickness: the blur that tells a guess's shapes from its shading
LEAST_STRUCTURE = 0.25  # a guess with less contrast than this share of its surroundings' says nothing new
GRAIN = 0.8  # the share of its expected roughness that a place must have, or the guess would make it flat
COLOUR_WIDTH = 0.05  # in features: how far apart two colours are that still suggest the same roughness
SELF_EVIDENT = 0.3  # surroundings that match another part of the picture this closely say more than a guess can
_EXAMPLES = 200


def fill(task: InpaintTask, options: Learned, run: Run) -> Fill:
    completion = Completion(task, options, run)
    levels, layout = completion.levels, completion.painted_layout()
    # The network knows the window alone, so it would override a source that the user chose.
    is_open = not task.is_steered and completion.least_misfit > SELF_EVIDENT
    if is_open and levels[0].thickness >= THICK and not any(task.wraps):
        network = weights.load(options.network, run.part(0, 0.2))
        proposed = guess(levels, task.axes.channels in ("rgb", "rgba"), network, run.part(0.2, 0.6))
        run = run.part(0.6, 1)
        if proposed and _around(proposed.level).any() and _structure(proposed) >= LEAST_STRUCTURE:
            layout = _as_layout(proposed, task.hole[0], layout)
    return completion.fill(layout, run)


def _around(level: HoleLevel) -> np.ndarray:
    return (level.share[0] > 0.99) & (distance_to(level.hole)[0] < level.thickness)


def _structure(proposed: Guess) -> float:
    """The contrast of the guess's shapes, as a share of that of equally large shapes around the hole."""
    level = proposed.level
    hole, around, size = level.hole[0], _around(level), DETAIL * level.thickness

    def energy(part: np.ndarray) -> float:
        fine, broad = (weighted_blur(proposed.features, part, gaussian(width)) for width in (size / 4, size))
        return np.square(fine - broad)[part, :-1].sum() / max(part.sum(), 1)

    return float(np.sqrt(energy(hole) / (energy(around) + 1e-12)))


def _expected_roughness(level: HoleLevel, features: np.ndarray) -> np.ndarray:
    """For each pixel of the hole, the geometric mean roughness of the known pixels nearby that have its colour."""
    around = _around(level)
    known = level.features[0][around][:: np.count_nonzero(around) // _EXAMPLES + 1]
    colours = features[level.hole[0], :-1]
    distances = sum(np.square(own[:, None] - theirs) for own, theirs in zip(colours.T, known.T, strict=False))
    weights = (distances + np.float32(COLOUR_WIDTH**2)) ** -3
    return np.exp(np.einsum("nk,k->n", weights, np.log(known[:, -1] + 1e-4)) / (weights.sum(axis=1) + 1e-20))


def _as_layout(proposed: Guess, hole: np.ndarray, painted: LayoutFeatures | None) -> LayoutFeatures:
    """The guess at full size, under whatever the user has painted."""
    level, features = proposed.level, proposed.features
    shading = weighted_blur(features, level.hole[0], gaussian(DETAIL * level.thickness))
    sharpening = LARGE_SHARPENING if level.thickness * level.spacing[2] >= LARGE else SHARPENING
    features = features + np.float32(sharpening) * (features - shading) * level.hole[0, ..., None]
    features[level.hole[0], -1] = GRAIN * _expected_roughness(level, features)
    large = cv2.resize(features, None, None, level.spacing[2], level.spacing[1], cv2.INTER_LINEAR)
    values = large[: hole.shape[0], : hole.shape[1]][hole]
    if painted:
        values += painted[1][:, None] * (painted[0] - values)
    return values, np.ones(len(values), np.float32)
