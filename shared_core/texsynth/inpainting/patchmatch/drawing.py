"""The last vote: all that blending needs to know of the matches."""

from dataclasses import dataclass

import cv2
import numpy as np

from texsynth.core.axes import Triple
from texsynth.core.morphology import dilate
from texsynth.core.run import Run
from texsynth.core.values import to_dtype
from texsynth.inpainting.patchmatch.effort import InpaintEffort
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.inpainting.patchmatch.origins import Origins
from texsynth.inpainting.patchmatch.spline import Spline
from texsynth.inpainting.patchmatch.warps import Warp
from texsynth.inpainting.task import InpaintTask
from texsynth.matching.features import FeatureTransform
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.voting import Votes

TEXTURED = 0.005  # the contrast of detail about eight pixels wide, in features, at which screening is half on


@dataclass(eq=False)
class Drawing:
    features: np.ndarray  # of the canvas, before this vote
    rim: np.ndarray  # the known pixels beside the hole, on the canvas
    asked: np.ndarray  # the flat pixels of the hole and the rim
    votes: Votes  # for those
    costs: np.ndarray  # of each cell's match
    origins: Origins
    textured: np.ndarray | None  # on the canvas, from 0 to 1, where blending is to be screened


def draw(
    field: NearestNeighborField,
    level: HoleLevel,
    warps: list[Warp],
    spline: Spline | None,
    weights: np.ndarray,
    effort: InpaintEffort,
    run: Run,
) -> Drawing:
    screens = effort.has("screening") and level.keeps_outlines
    rim = _rim(level, 2 if spline and len(spline.levels) == 1 else 1)
    asked = np.flatnonzero(field.canvas.hole | rim)
    textured = _textured(level.tone(field.features[0])) if screens else None
    if textured is not None:  # in texture the copies keep more of their own colours
        field.matches.bias[:] *= 1 - np.float32(effort.own_colour) * field.canvas.at_cells(textured)[:, None]
    votes = field.votes_at(asked, weights, effort.spread, run)
    return Drawing(
        field.features, rim, asked, votes, field.matches.cost, Origins.of(field.atlas, level, warps), textured
    )


def preview_values(
    task: InpaintTask, transform: FeatureTransform, features: np.ndarray, corner: Triple, spacing: tuple[float, ...]
) -> np.ndarray:
    """The hole's (N, C) values, from a level's canvas with this corner and spacing."""
    steps = np.rint(np.divide(spacing, task.axes.spacing)).astype(int)
    places = zip(np.nonzero(task.hole), steps, corner, strict=True)
    found = features[tuple(along // step - start for along, step, start in places)]
    return to_dtype(transform.shifted(transform.origin, found), task.pixels.dtype)


def _rim(level: HoleLevel, width: int) -> np.ndarray:
    near = dilate(level.target.unknown > 0, tuple(min(radius, width) for radius in level.radii))
    return near & level.target.canvas.inside & (level.target.share > 0)


def _textured(tone: np.ndarray) -> np.ndarray:
    """For each pixel of a flat canvas: from 0 in a sky, where any step shows, to 1 in texture, where a stain does."""
    small = cv2.resize(tone, [-(-side // 4) for side in tone.shape[::-1]], interpolation=cv2.INTER_AREA)
    detail = np.abs(small - cv2.GaussianBlur(small, (5, 5), 1))
    contrast = cv2.medianBlur(detail, 5)  # the median passes over the seams themselves
    share = (contrast / np.float32(TEXTURED) - np.float32(0.5)).clip(0, 1)
    return cv2.resize(share, tone.shape[::-1])[None]
