"""A hole and its sources at each scale, from full size up to where the hole is a few pixels across."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.axes import Triple, triple
from texsynth.core.boxes import bounds, widened
from texsynth.core.morphology import distance_to, erode
from texsynth.core.pyramid import any_in_block, halved, halving, wider
from texsynth.core.radii import finest, round_radii
from texsynth.core.run import Run
from texsynth.core.values import OUTLIER_SPANS, Scale
from texsynth.inpainting.task import InpaintTask
from texsynth.matching.features import FeatureTransform, per_feature
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.seams.poisson import harmonic_fill

# Pixels from rim to middle at the coarsest level, by the number of axes. In a picture one patch then bridges the
# hole; a volume that small would hold too few patches to choose from.
TOP_THICKNESS = {2: 2.0, 3: 8.0}
FAST_TOP_THICKNESS = 3.0  # at least, at the fast quality
SPECK = 80  # pixels; a hole this small needs no pyramid
CLEAN = 0.7  # the share of a coarse pixel that must be allowed for it to be copied
FEWEST_PATCHES = 30
VOLUME_ROUGHNESS = 0.25  # its weight in a volume, which has too few patches to be choosy


class Patches(NamedTuple):
    """The patches of a level."""

    radius: int
    dense_thickness: float  # where the hole is thicker than this, a patch at every other pixel is enough


@dataclass(eq=False)
class HoleLevel:
    """One scale. The costly parts are built on first use, so that several threads can share the building."""

    share: np.ndarray  # how much of each pixel is known
    hole: np.ndarray
    pages: list[Page]  # the window first
    spacing: tuple[float, float, float]  # in full-size pixels
    wraps: tuple[bool, bool, bool]
    factors: Triple  # to the finer level
    thickness: float  # in this level's pixels
    radii: Triple
    tone_features: int  # how many of the first features make up the brightness
    partial_patches: bool = False  # no whole patch is known, so patches may hold gaps
    sparse: bool = False  # patches lie on every other pixel

    @property
    def features(self) -> np.ndarray:
        """The window's: the mean of what is known under each pixel."""
        return self.pages[0].features

    @property
    def dims(self) -> int:
        return 3 if len(self.hole) > 1 else 2

    def tone(self, features: np.ndarray) -> np.ndarray:
        """The brightness of some of its features."""
        if self.tone_features == 1:
            return np.ascontiguousarray(features[..., 0])
        return features[..., : self.tone_features].sum(axis=-1) / np.float32(math.sqrt(self.tone_features))

    def atlas(self, more: list[Page]) -> Atlas:
        atlas = Atlas(self.pages + more, self.radii, partial_patches=self.partial_patches)
        self.pages = atlas.pages[: len(self.pages)]  # lets go of the first copies
        return atlas

    @cached_property
    def target(self) -> "Target":
        return Target(self)


class Target:
    """A level's hole on its canvas."""

    def __init__(self, level: HoleLevel) -> None:
        count = level.features.shape[-1]
        strides = triple(2 if level.sparse and radius > 1 else 1 for radius in level.radii)
        self.canvas = canvas = Canvas(level.hole, level.radii, strides, count, level.wraps)
        self.base, self.share = canvas.cut(level.features), canvas.cut(level.share)
        self.unknown = (1 - self.share) * canvas.cut(level.hole)
        self.keep = per_feature(self.share, count)
        known = self.share > 0.5
        depth = distance_to(known, level.spacing) / finest(known.shape, level.spacing) if known.any() else self.share
        self.depth = canvas.at_cells(depth)[canvas.cells]  # of each patch's centre in the hole

    def confidence(self, made_up: float) -> np.ndarray:
        """The weight of each pixel in a match: 1 if known, `made_up` in the hole, and 0 elsewhere."""
        confidence = per_feature(self.share + made_up * self.unknown, self.base.shape[-1])
        if len(confidence) > 1:
            confidence[..., -1] *= VOLUME_ROUGHNESS
        return confidence


def pyramid(
    task: InpaintTask, transform: FeatureTransform, fine: Patches, coarse: Patches, run: Run
) -> list[HoleLevel]:
    """The levels, the finest first. `fine` is for full size, and `coarse` for the rest."""
    readable = _readable(task, transform.scale)
    features = [transform.features(e.pixels, known, run) for e, known in zip(task.exemplars, readable, strict=True)]
    shares = [mask.astype(np.float32) for mask in readable]
    # The window is weighed twice where a source mask sets what may be copied apart from what is known.
    restricted = not np.array_equal(task.known, task.exemplars[0].allowed)
    allowed = shares[0] * task.exemplars[0].allowed if restricted else shares[0]
    hole, spacing, factors = task.hole, task.axes.spacing, (1, 1, 1)
    thickness, is_speck = _thickness(hole, spacing), np.count_nonzero(hole) <= SPECK
    levels: list[HoleLevel] = []
    while True:
        pages = [Page(f, share > CLEAN) for f, share in zip(features, [allowed, *shares[1:]], strict=True)]
        sizes = [coarse.radius, fine.radius] if levels else [fine.radius, min(fine.radius, 2)]
        choices = [_radii(radius, spacing, hole.shape) for radius in dict.fromkeys(sizes)]
        fitting = next((radii for radii in choices if _holds_enough(pages, radii)), None)
        if levels and not fitting:
            break
        across = thickness / finest(hole.shape, spacing)
        radii = fitting or choices[-1]
        level = HoleLevel(
            shares[0], hole, pages, spacing, task.wraps, factors, across, radii, transform.tone_features, not fitting
        )
        levels.append(level)
        factors = halving(hole.shape, spacing, least=3)
        top = max(TOP_THICKNESS[level.dims], FAST_TOP_THICKNESS if run.quality == "fast" else 0)
        if across <= top or is_speck or level.partial_patches or factors == (1, 1, 1):
            break
        coarser = [halved(f, share, factors, run) for f, share in zip(features, shares, strict=True)]
        allowed = halved(features[0], allowed, factors, run)[1] if restricted else coarser[0][1]
        features, shares = [pair[0] for pair in coarser], [pair[1] for pair in coarser]
        hole, spacing = any_in_block(hole, factors), wider(spacing, factors)
    for level in levels:
        refines = level is levels[0] and len(levels) > 1
        level.sparse = not level.partial_patches and level.thickness > (fine if refines else coarse).dense_thickness
    if levels[0].partial_patches:
        _fill_gaps(levels[0])
    return levels


def without(levels: list[HoleLevel], barred: np.ndarray, number: int) -> list[HoleLevel]:
    """The levels of a flat picture, with the true pixels of level `number` not to be copied.

    Coarse levels that are left with too few patches are dropped. If that or a finer one would be, nothing is barred.
    """
    masks = [barred[None]]
    for level, finer in zip(levels[number:0:-1], levels[:number][::-1], strict=True):
        _, rows, columns = finer.hole.shape
        masks.insert(0, masks[0].repeat(level.factors[1], 1).repeat(level.factors[2], 2)[:, :rows, :columns])
    for level in levels[number + 1 :]:
        masks.append(any_in_block(masks[-1], level.factors))
    kept: list[HoleLevel] = []
    for level, mask in zip(levels, masks, strict=True):
        pages = [Page(level.features, level.pages[0].allowed & ~mask), *level.pages[1:]]
        if not _holds_enough(pages, level.radii):
            break
        kept.append(replace(level, pages=pages))
    return kept if len(kept) > number else levels


def first_no_thicker(levels: list[HoleLevel], thickness: float) -> int:
    """The number of the finest level at which the hole is at most so many pixels thick, or else of the coarsest."""
    return next((number for number, level in enumerate(levels) if level.thickness <= thickness), len(levels) - 1)


def _fill_gaps(level: HoleLevel) -> None:
    for page, known in zip(level.pages, [level.share > 0, *(page.allowed for page in level.pages[1:])], strict=True):
        harmonic_fill(page.features, known.astype(np.float32), ~known, level.spacing)


def _readable(task: InpaintTask, scale: Scale) -> list[np.ndarray]:
    pairs = zip(task.exemplars, task.readable, strict=True)
    cool = [_without_hot_pixels(exemplar.pixels, known, scale) for exemplar, known in pairs]
    return (
        cool if any((e.allowed & known).any() for e, known in zip(task.exemplars, cool, strict=True)) else task.readable
    )


def _without_hot_pixels(pixels: np.ndarray, known: np.ndarray, scale: Scale) -> np.ndarray:
    """What is known, but for lone pixels far outside the usual range, which must not be copied into a hole."""
    with np.errstate(over="ignore"):
        least, most = scale.low - OUTLIER_SPANS * scale.span, scale.low + (1 + OUTLIER_SPANS) * scale.span
    if pixels.min() >= least.max() and pixels.max() <= most.min():
        return known
    far = np.zeros(known.shape, bool)
    for channel, low, high in zip(np.moveaxis(pixels, -1, 0), least, most, strict=True):
        far |= (channel < low) | (channel > high)
    far &= known
    together = np.stack([cv2.boxFilter(plane, -1, (3, 3), normalize=False) for plane in far.view(np.uint8)])
    return known & ~(far & (together <= 2))


def _thickness(hole: np.ndarray, spacing: tuple[float, ...]) -> float:
    """How far the hole's middle is from its rim."""
    inside = hole[widened(bounds(hole), (1, 1, 1), hole.shape)]
    return max(hole.shape) / 2 if inside.all() else float(distance_to(~inside, spacing).max())


def _radii(radius: int, spacing: tuple[float, ...], shape: tuple[int, ...]) -> Triple:
    """A round patch that is no deeper than the stack."""
    z, y, x = round_radii(radius, shape, spacing)
    return min(z, (shape[0] - 1) // 2), y, x


def _holds_enough(pages: list[Page], radii: Triple) -> bool:
    whole = sum(np.count_nonzero(erode(page.allowed, radii)) for page in pages)
    return bool(whole >= max(FEWEST_PATCHES, sum(np.count_nonzero(page.allowed) for page in pages) / 50))
