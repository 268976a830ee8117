"""A hole and its sources at each scale, from full size up to where the hole is a few pixels across."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.axes import Triple, triple
from texsynth.core.boxes import Box, bounds, corner, shifted, whole, widened, within
from texsynth.core.morphology import distance_to, erode
from texsynth.core.pyramid import any_in_block, halved, halved_share, halving, wider
from texsynth.core.radii import finest, round_radii
from texsynth.core.run import Run
from texsynth.core.values import OUTLIER_SPANS, Scale
from texsynth.inpainting.memory_needs import LARGEST_STORED
from texsynth.inpainting.patchmatch.window_features import LazyFeatures, StoredFeatures, WindowFeatures
from texsynth.inpainting.task import InpaintTask
from texsynth.matching.features import FeatureTransform, as_items, per_feature
from texsynth.matching.patchmatch.atlas import Atlas, LazyPage, Page
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.seams.poisson import harmonic_fill

# Pixels from rim to middle at the coarsest level, by the number of axes. In a picture one patch then bridges the
# hole; a volume that small would hold too few patches to choose from.
TOP_THICKNESS = {2: 2.0, 3: 8.0}
FAST_TOP_THICKNESS = 3.0  # at least, at the fast quality
SPECK = 80  # pixels; a hole this small needs no pyramid
CLEAN = 0.7  # the share of a coarse pixel that must be allowed for it to be copied
FEWEST_PATCHES = 30
LEAST_SHEET = 12_000  # voxels; more than any ball has that is not thick
LONG_WINDOW = 14  # the side of a window, in thicknesses of its hole; a round hole's is 9 or less
VOLUME_ROUGHNESS = 0.25  # its weight in a volume, which has too few patches to be choosy


class Patches(NamedTuple):
    """The patches of a level."""

    radius: int
    dense_thickness: float  # where the hole is thicker than this, a patch at every other pixel is enough


@dataclass(eq=False)
class HoleLevel:
    """One scale."""

    window: WindowFeatures
    allowed: np.ndarray  # which of the window's pixels may be copied
    sources: list[Page]  # the other images
    hole: np.ndarray
    box: Box  # around the hole
    count: int  # of features
    spacing: tuple[float, float, float]  # in full-size pixels
    wraps: tuple[bool, bool, bool]
    factors: Triple  # to the finer level
    thickness: float  # in this level's pixels
    radii: Triple
    tone_features: int  # how many of the first features make up the brightness
    partial_patches: bool = False  # no whole patch is known, so patches may hold gaps
    is_sheet: bool = False  # thin but large, as a lost slice is
    sparse: bool = False  # patches lie on every other pixel
    _target: "Target | None" = None

    @property
    def features(self) -> np.ndarray:
        """The window's. At full size, `window.part` may cost much less."""
        return self.window.features

    @property
    def share(self) -> np.ndarray:
        return self.window.share

    @property
    def dims(self) -> int:
        return 3 if len(self.hole) > 1 else 2

    @property
    def keeps_outlines(self) -> bool:
        """A tile must join whatever its edges hold, and a volume has too few patches to do without levelling."""
        return self.dims == 2 and not any(self.wraps)

    def is_longer_than(self, thickness: float) -> bool:
        """Whether a flat window is much larger than that of a round hole so thick."""
        return self.dims == 2 and self.hole.size > (LONG_WINDOW * thickness) ** 2

    def tone(self, features: np.ndarray) -> np.ndarray:
        """The brightness of some of its features."""
        if self.tone_features == 1:
            return np.ascontiguousarray(features[..., 0])
        return features[..., : self.tone_features].sum(axis=-1) / np.float32(math.sqrt(self.tone_features))

    def atlas(self, box: Box | None, more: list[Page], run: Run) -> Atlas:
        """Of a box of the window or all of it, the sources, and more pages."""
        part = box or whole(self.hole.shape)

        def rows(band: slice) -> np.ndarray:
            return self.window.part((part[0], *shifted((band,), [part[1].start]), part[2])).features

        window = LazyPage(rows, self.allowed[part], triple(corner(part).tolist()))
        atlas = Atlas([window, *self.sources, *more], self.radii, partial_patches=self.partial_patches, run=run)
        self.sources = atlas.pages[1 : 1 + len(self.sources)]  # lets go of the first copies
        if box is None and isinstance(self.window, StoredFeatures):
            self.window = StoredFeatures(atlas.pages[0].features, self.share)
        return atlas

    @property
    def target(self) -> "Target":
        """Built on first use. Python 3.11's `cached_property` would let only one thread at a time build any."""
        self._target = self._target or Target(self)
        return self._target

    def release(self, *, keeps_window: bool) -> None:
        """Once it is optimised, let go of its large arrays."""
        del self.allowed, self.sources
        self._target = None
        if not keeps_window:
            del self.window


class Target:
    """A level's hole on its canvas."""

    def __init__(self, level: HoleLevel) -> None:
        strides = triple(2 if level.sparse and radius > 1 else 1 for radius in level.radii)
        self.canvas = canvas = Canvas(level.hole, level.radii, strides, level.count, level.wraps, level.box)
        seen = level.window.part(canvas.box)
        self.base, self.share = canvas.framed(seen.features), canvas.framed(seen.share)
        self.unknown = (1 - self.share) * canvas.cut(level.hole)
        known = self.share > 0.5
        depth = distance_to(known, level.spacing) / finest(known.shape, level.spacing) if known.any() else self.share
        self.depth = canvas.at_cells(depth)[canvas.cells]  # of each patch's centre in the hole
        self.pixel_depth = depth.take(canvas.pixels)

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
    readable, hole, spacing, factors = _readable(task, transform.scale), task.hole, task.axes.spacing, (1, 1, 1)
    box, size, count = bounds(hole), np.count_nonzero(hole), transform.forward.shape[1]
    lazy = [LazyFeatures(transform, e.pixels, known, run) for e, known in zip(task.exemplars, readable, strict=True)]
    is_lazy = len(hole) == 1 and hole.size > LARGEST_STORED
    thickness, window, *others = run.together(
        partial(_thickness, hole, box, spacing),
        partial(lazy[0].part, whole(hole.shape)) if not is_lazy else lambda: lazy[0],
        *(partial(other.part, whole(other.known.shape)) for other in lazy[1:]),
    )
    # The window is weighed twice where a source mask sets what may be copied apart from what is known.
    own = task.exemplars[0].allowed
    restricted = task.known is not own and not np.array_equal(task.known, own)
    allowed = readable[0] & own if restricted else readable[0]
    allowed_share = allowed
    top = max(TOP_THICKNESS[3 if len(hole) > 1 else 2], FAST_TOP_THICKNESS if run.quality == "fast" else 0)
    levels: list[HoleLevel] = []
    while True:
        sources = [Page(other.features, other.share > CLEAN) for other in others]
        sizes = [coarse.radius, fine.radius] if levels else [fine.radius, min(fine.radius, 2)]
        choices = [_radii(radius, spacing, hole.shape) for radius in dict.fromkeys(sizes)]
        fitting = next((radii for radii in choices if _holds_enough(allowed, sources, radii)), None)
        if levels and not fitting:
            break
        across = thickness / finest(hole.shape, spacing)
        arrays = window, allowed, sources, hole, box, count
        radii, tones = fitting or choices[-1], transform.tone_features
        levels.append(HoleLevel(*arrays, spacing, task.wraps, factors, across, radii, tones, not fitting))
        factors = halving(hole.shape, spacing, least=3)
        if across <= top or size <= SPECK or not fitting or factors == (1, 1, 1):
            break
        window, others = window.halved(factors, run), [other.halved(factors, run) for other in others]
        allowed_share = halved_share(allowed_share, factors, run) if restricted else window.share
        allowed, hole, spacing = allowed_share > CLEAN, any_in_block(hole, factors), wider(spacing, factors)
        box = tuple(slice(s.start // by, -(-s.stop // by)) for s, by in zip(box, factors, strict=True))
    for level in levels:
        refines = level is levels[0] and len(levels) > 1
        is_thick = level.thickness > (fine if refines else coarse).dense_thickness
        level.is_sheet = level.dims == 3 and not is_thick and int(np.count_nonzero(level.hole)) > LEAST_SHEET
        level.sparse = not level.partial_patches and (is_thick or level.is_sheet)
    if levels[0].partial_patches:
        _fill_gaps(levels[0])
    return levels


def bar(levels: list[HoleLevel], barred: np.ndarray, number: int) -> list[HoleLevel]:
    """Bar the true pixels of level `number` from being copied in a flat picture, and return the levels that are left.

    Coarse levels that are left with too few patches are dropped. If that or a finer one would be, nothing is barred.
    """
    left: list[np.ndarray] = []
    mask = barred[None]
    for level in levels[number:]:
        mask = any_in_block(mask, level.factors) if left else mask
        allowed = level.allowed & ~mask
        if not _holds_enough(allowed, level.sources, level.radii):
            break
        left.append(allowed)
    if not left:
        return levels
    free: np.ndarray = (~barred).view(np.uint8)
    for level, finer in zip(levels[number:0:-1], levels[:number][::-1], strict=True):
        _, rows, columns = finer.hole.shape
        free = cv2.resize(free, None, None, level.factors[2], level.factors[1], cv2.INTER_NEAREST)[:rows, :columns]
        left.insert(0, finer.allowed & free.view(bool))
    for level, allowed in zip(levels, left, strict=False):
        level.allowed = allowed
    return levels[: len(left)]


def first_no_thicker(levels: list[HoleLevel], thickness: float) -> int:
    """The number of the finest level at which the hole is at most so many pixels thick, or else of the coarsest."""
    return next((number for number, level in enumerate(levels) if level.thickness <= thickness), len(levels) - 1)


def overview(levels: list[HoleLevel], thickness: float) -> int:
    """The number of a level at which to study the whole window: as `first_no_thicker`, but coarser for a long hole."""
    number = first_no_thicker(levels, thickness)
    return min(number + levels[number].is_longer_than(thickness), len(levels) - 1)


def with_fill(levels: list[HoleLevel], made: np.ndarray, box: Box, run: Run) -> StoredFeatures:
    """A box of the last level, as it would be if the hole's (N, F) features at full size were known."""
    full, last = levels[0], levels[-1]
    near, scale = widened(last.box, (2, 2, 2), last.hole.shape), np.prod([level.factors for level in levels], axis=0)
    hole = full.hole[tuple(slice(side.start * step, side.stop * step) for side, step in zip(near, scale, strict=True))]
    fill, weight = np.zeros((*hole.shape, full.count), np.float32), hole.astype(np.float32)
    as_items(fill)[hole.ravel()] = as_items(made)
    for level in levels[1:]:
        fill, weight = halved(fill, weight, level.factors, run)
    known, inner = last.window.part(box), within(near, box)
    features, share = known.features.copy(), known.share.copy()
    share[inner] += weight
    features[inner] += (fill - features[inner]) * per_feature(weight / (share[inner] + np.float32(1e-20)), full.count)
    return StoredFeatures(features, share)


def _fill_gaps(level: HoleLevel) -> None:
    level.window = StoredFeatures(level.features, level.share)  # or a lazy window's parts would still have the gaps
    for page in [Page(level.features, level.share > 0), *level.sources]:
        harmonic_fill(page.features, page.allowed.astype(np.float32), ~page.allowed, level.spacing)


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
    limits = np.iinfo(pixels.dtype) if pixels.dtype.kind in "iu" else None
    if limits and limits.min >= least.max() and limits.max <= most.min():
        return known
    if pixels.min() >= least.max() and pixels.max() <= most.min():
        return known
    far = np.zeros(known.shape, bool)
    for channel, low, high in zip(np.moveaxis(pixels, -1, 0), least, most, strict=True):
        far |= (channel < low) | (channel > high)
    far &= known
    together = np.stack([cv2.boxFilter(plane, -1, (3, 3), normalize=False) for plane in far.view(np.uint8)])
    return known & ~(far & (together <= 2))


def _thickness(hole: np.ndarray, box: Box, spacing: tuple[float, ...]) -> float:
    """How far the hole's middle is from its rim."""
    inside = hole[widened(box, (1, 1, 1), hole.shape)]
    return max(hole.shape) / 2 if inside.all() else float(distance_to(~inside, spacing).max())


def _radii(radius: int, spacing: tuple[float, ...], shape: tuple[int, ...]) -> Triple:
    """A round patch that is no deeper than the stack."""
    z, y, x = round_radii(radius, shape, spacing)
    return min(z, (shape[0] - 1) // 2), y, x


def _holds_enough(allowed: np.ndarray, sources: list[Page], radii: Triple) -> bool:
    masks = [allowed, *(page.allowed for page in sources)]
    whole_patches = sum(np.count_nonzero(erode(mask, radii)) for mask in masks)
    return bool(whole_patches >= max(FEWEST_PATCHES, sum(np.count_nonzero(mask) for mask in masks) / 50))
