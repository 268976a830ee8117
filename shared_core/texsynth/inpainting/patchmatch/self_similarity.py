"""The few homographies under which a hole's surroundings match another part of the window.

They stand for a façade that recedes, an outline that curves, or a mirror symmetry.

1. Match small templates from around the hole, plain and mirrored.
2. Grow each match into an affine map and then a homography, over more and more of the surroundings.
3. Add the inverses and powers of the best, since a repeating plane has those too.
4. Choose those that together explain the surroundings best, and refine them on the finer levels.
"""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from texsynth.core.blur import weighted_blur
from texsynth.core.kernels import kernel
from texsynth.core.morphology import distance_to
from texsynth.core.run import Run, in_pieces
from texsynth.inpainting.patchmatch.levels import HoleLevel, overview
from texsynth.matching.features import per_feature
from texsynth.matching.registration import AFFINE, HOMOGRAPHY, TRANSLATION, PointSet, refine, template_matches

SEARCH_THICKNESS = 20  # pixels; the search runs at the first level where the hole is no thicker
RING = 0.6  # of the hole's thickness: the distance over which the surroundings' weight falls to 1/e
SHADING = 0.3  # of the hole's thickness: what is broader counts as shading
SHADING_REMOVED = 0.85
POINTS = 320  # at the level of the search, and twice as many at each finer one
ANCHORS = 8
MATCHES = {1: 4, -1: 2}  # for each template, and for its mirror image
GROWTH = 0.7, 1.4  # of the hole's thickness: the radii over which a match is fitted, before all the surroundings
NOISE = 0.1  # of the surroundings' variance
GENERATORS, SURVIVORS, MOST = 3, 8, 4  # how many go into step 3, into step 4, and into the result
HIGHEST_POWER = 3
LEAST_COVER = 0.3  # the share of the hole that must come from known pixels; it rules out the identity
LEAST_STRETCH = 0.55  # of any direction
MOST_STRETCH = 1.8
MOST_MISFIT = 0.75
BETTER = 0.85  # a misfit must be under this share of the best plain offset's
CLOSE = 0.6  # a misfit below which it pays to refine once more
LEAST_GAIN = 0.012  # in the mean misfit over the hole, for one more to be chosen
_PIECE = 5000  # the points of all maps that a thread refines at a time


@dataclass(frozen=True, eq=False)
class Similarity:
    matrix: np.ndarray  # from a full-size pixel (x, y, 1) of the window to the one that it resembles
    misfit: float  # of the surroundings: 0 is exact, and 1 no better than chance


class _Surroundings:
    """The hole and the known pixels around it at one level, in coordinates that are the same at every level."""

    def __init__(self, level: HoleLevel, centre: np.ndarray, unit: float, count: int, run: Run) -> None:
        scale, self._run = level.spacing[2], run
        self.picture = _without_shading(level.features[0, ..., :4], level.share[0], SHADING * level.thickness)
        self.allowed = allowed = level.allowed[0]
        self.cells = np.zeros_like(allowed)
        self.cells[:-1, :-1] = allowed[:-1, :-1] & allowed[1:, :-1] & allowed[:-1, 1:] & allowed[1:, 1:]
        nearness = np.exp(distance_to(level.hole).ravel() / np.float32(-RING * level.thickness))
        weight = (level.share > 0.9).ravel() * nearness
        contrast = cv2.blur(np.abs(self.picture[..., 0]), (5, 5)).ravel()
        usual = (contrast * weight).sum() / (weight.sum() + 1e-12)
        weight *= contrast + np.float32(usual / 3 + 1e-6)  # plain areas fit anything
        # Points are drawn in proportion to their weight, at even steps.
        summed = np.cumsum(weight, dtype=np.float64)
        drawn, times = np.unique(
            np.searchsorted(summed, (np.arange(count) + 0.5) / count * summed[-1]), return_counts=True
        )
        rows, columns = np.divmod(drawn, allowed.shape[1])
        self.pixels, features = np.stack([columns, rows], axis=1), self.picture[rows, columns]
        middle = (centre + 0.5) / scale - 0.5
        variance = float(features.var(axis=0).sum()) + 1e-9
        places = (self.pixels - middle) * (scale / unit)
        self.points = PointSet(places, features, times / count, (middle[0], middle[1]), unit / scale, NOISE * variance)
        inside = np.flatnonzero(level.hole)
        inside = np.transpose(np.divmod(inside[:: len(inside) // 100 | 1], allowed.shape[1])[::-1])
        self.inside = (inside - middle) * (scale / unit)
        unrelated = np.square(features - np.roll(features, len(features) // 3, axis=0)).sum(axis=1)
        self.salience = np.log1p(2 * np.square(features - features.mean(axis=0)).sum(axis=1) / self.points.noise) + 0.1
        self.chance = float(np.log1p(unrelated / self.points.noise).mean()) + 1e-9

    def refine(self, matrices: np.ndarray, unknowns: int, steps: int, focus: np.ndarray | float = 1) -> np.ndarray:
        """Improves them in place. Returns each point's loss, as a share of that by chance; NaN where unknown."""
        weights = np.broadcast_to(self.points.weights * focus, (len(matrices), len(self.pixels))).copy()
        shared, pieces = (
            (self.picture, self.cells, self.points),
            in_pieces(len(matrices), _PIECE // len(self.pixels) + 1),
        )
        errors = self._run.map(
            lambda s: refine(*shared, weights[s], matrices[s], unknowns, steps), pieces or [slice(0)]
        )
        return np.log1p(np.concatenate(errors) / self.points.noise) / self.chance

    def covered(self, matrices: np.ndarray) -> np.ndarray:
        """(K, N): whether each of some pixels of the hole comes from one that may be copied."""
        x, y = np.moveaxis(_mapped(matrices, self.inside) * self.points.unit + self.points.centre, -1, 0) + 0.5
        rows, columns = self.allowed.shape
        within = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
        return within & self.allowed[np.where(within, y, 0).astype(int), np.where(within, x, 0).astype(int)]

    def misfit(self, losses: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Weighted means of (K, N) losses, for (N, M) weights. What is unknown counts for a little, and as chance."""
        return _mean_losses(losses, weights.astype(np.float32, order="C"))

    def overall(self, losses: np.ndarray) -> np.ndarray:
        return self.misfit(losses, self.points.weights[:, None])[:, 0]


def find_similarities(levels: list[HoleLevel], run: Run) -> list[Similarity]:
    """The best first; none where nothing fits."""
    number = overview(levels, SEARCH_THICKNESS)
    level = levels[number]
    if not (level.share > 0.9).any():
        return []
    inside = np.argwhere(level.hole[0])[:, ::-1]
    centre = (inside.mean(axis=0) + 0.5) * level.spacing[2] - 0.5
    unit = (np.sqrt(2 * inside.var(axis=0).sum()) + 1) * level.spacing[2]
    around = _Surroundings(level, centre, unit, POINTS, run)
    matrices = _grown(around, level.thickness)
    matrices, losses = _best(around, matrices, around.refine(matrices, HOMOGRAPHY, steps=4), GENERATORS, 0.03)
    generators = np.concatenate([matrices, _normalised(np.linalg.inv(matrices))])
    found, power = [(matrices, losses)], generators[len(matrices) :]
    for exponent in range(1, HIGHEST_POWER + 1):
        found.append((power, around.refine(power, HOMOGRAPHY, steps=3)))
        power = _normalised((generators if exponent == 1 else power) @ generators)
    matrices, losses = (np.concatenate(parts) for parts in zip(*found, strict=True))
    matrices, losses = _best(around, matrices, losses, SURVIVORS, LEAST_COVER)
    if not len(matrices) or around.overall(losses)[0] > MOST_MISFIT:
        return []
    if number:
        around = _Surroundings(levels[number - 1], centre, unit, 2 * POINTS, run)
        matrices, losses = _best(around, matrices, around.refine(matrices, HOMOGRAPHY, steps=4), SURVIVORS, LEAST_COVER)
    chosen = _complementary(around, matrices, losses)
    matrices, misfits = matrices[chosen], around.overall(losses[chosen])
    if number > 1 and (misfits < CLOSE).any():
        _Surroundings(levels[number - 2], centre, unit, 4 * POINTS, run).refine(matrices, HOMOGRAPHY, steps=4)
    to_pixels = np.array([[unit, 0, centre[0]], [0, unit, centre[1]], [0, 0, 1]])
    return [
        Similarity(m, float(f)) for m, f in zip(to_pixels @ matrices @ np.linalg.inv(to_pixels), misfits, strict=True)
    ]


def _grown(around: _Surroundings, thickness: float) -> np.ndarray:
    """Steps 1 and 2, as far as affine maps."""
    points, step = around.points, max(round(thickness / 6), 1)
    searches = [(anchor, mirror) for anchor in _anchors(around) for mirror in MATCHES]

    def matches(search: tuple[int, int]) -> np.ndarray:
        (x, y), mirror = around.pixels[search[0]].tolist(), search[1]
        return template_matches(around.picture, around.allowed, x, y, step, mirror, 2 * step, MATCHES[mirror])

    found = np.concatenate([matches(search) for search in searches])
    anchors, mirrors = np.repeat(searches, [MATCHES[mirror] for _, mirror in searches], axis=0).T
    grown = np.tile(np.eye(3), (len(found), 1, 1))
    grown[:, 0, 0] = mirrors
    grown[:, :2, 2] = (found - points.centre) / points.unit - points.places[anchors] * grown[:, [0, 1], [0, 1]]
    distances = _squared_distances(points.places[anchors], points.places) * np.float32((points.unit / thickness) ** 2)
    for radius in GROWTH:
        focus = np.exp(-distances / (2 * radius**2)) * (distances < 4 * radius**2)
        losses = around.refine(grown, AFFINE, steps=3, focus=focus)
        focus *= points.weights
        misfits = (np.where(np.isnan(losses), np.float32(0.8), losses) * focus).sum(axis=1) / (
            focus * around.salience
        ).sum(axis=1)
        better = np.argsort(misfits, kind="stable")[: max(len(grown) * 3 // 5, SURVIVORS)]
        grown, distances = grown[better], distances[better]
    return grown


def _anchors(around: _Surroundings) -> list[int]:
    """In each sector around the hole, the point that stands out the most."""
    places, features = around.points.places, around.points.features
    sector = ((np.arctan2(places[:, 1], places[:, 0]) / np.pi + 1) / 2 * ANCHORS).astype(int) % ANCHORS
    sectors = [np.flatnonzero(sector == number) for number in np.unique(sector)]
    return [int(own[features[own, -1].argmax()]) for own in sectors]


def _best(
    around: _Surroundings, matrices: np.ndarray, losses: np.ndarray, count: int, cover: float = 0.1
) -> tuple[np.ndarray, np.ndarray]:
    """The best-fitting of those that are plausible, without any that repeats a better one."""
    corners = np.array([(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)])
    with np.errstate(all="ignore"):
        places = _mapped(matrices, corners)
        edges = np.linalg.norm(places[:, [0, 0, 3, 3, 0, 1]] - places[:, [1, 2, 1, 2, 3, 2]], axis=-1)
        scales = edges / np.sqrt([4, 4, 4, 4, 8, 8])
        plausible = ((scales > LEAST_STRETCH) & (scales < MOST_STRETCH)).all(axis=1) & (
            around.covered(matrices).mean(axis=1) > cover
        )
        is_near = (np.abs(places[:, None] - places).mean(axis=(2, 3)) <= 0.1).tolist()
    kept: list[int] = []
    for index in np.argsort(around.overall(losses), kind="stable").tolist():
        if plausible[index] and len(kept) < count and not any(is_near[index][other] for other in kept):
            kept.append(index)
    return matrices[kept], losses[kept]


def _complementary(around: _Surroundings, matrices: np.ndarray, losses: np.ndarray) -> list[int]:
    """Step 4. Each part of the hole is judged by the surroundings near it."""
    nearness = 1 / np.square(_squared_distances(around.points.places, around.inside) + np.float32(0.05))
    misfits = around.misfit(losses, nearness * around.points.weights[:, None].astype(np.float32))
    misfits[~around.covered(matrices)] = 1
    offsets = np.tile(np.eye(3), (len(matrices), 1, 1))
    offsets[:, :2, 2] = matrices[:, :2, 2]
    plain = around.overall(around.refine(offsets, TRANSLATION, steps=3))[
        around.covered(offsets).mean(axis=1) > LEAST_COVER
    ]
    misfits[around.overall(losses) > BETTER * plain.min(initial=np.inf)] = 1
    chosen: list[int] = []
    so_far = np.full(len(around.inside), MOST_MISFIT)
    while len(chosen) < min(MOST, len(matrices)):
        gains = (so_far - misfits).clip(0).mean(axis=1)
        if gains.max() < LEAST_GAIN:
            break
        chosen.append(int(gains.argmax()))
        so_far = np.minimum(so_far, misfits[chosen[-1]])
    return chosen


@kernel
def _mean_losses(losses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums, masses = np.full((2, len(losses), weights.shape[1]), 1e-9, np.float32)
    for k in range(len(losses)):
        for n, loss in enumerate(losses[k]):
            summand, mass = (np.float32(0.2), np.float32(0.2)) if np.isnan(loss) else (loss, np.float32(1))
            for m in range(weights.shape[1]):
                sums[k, m] += summand * weights[n, m]
                masses[k, m] += mass * weights[n, m]
        for m in range(weights.shape[1]):
            sums[k, m] /= masses[k, m]
    return sums


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(N, M) float32, between (N, 2) and (M, 2) places."""
    (x, y), (other_x, other_y) = first.T.astype(np.float32), second.T.astype(np.float32)
    return np.square(x[:, None] - other_x) + np.square(y[:, None] - other_y)


def _mapped(matrices: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(N, 2) places under each of (K, 3, 3) homographies."""
    moved = matrices[..., :1] * places[:, 0] + matrices[..., 1:2] * places[:, 1] + matrices[..., 2:]
    return (moved[:, :2] / np.maximum(moved[:, 2:], 0.1)).transpose(0, 2, 1)


def _normalised(matrices: np.ndarray) -> np.ndarray:
    return matrices / np.maximum(matrices[:, 2:, 2:], 1e-3)


def _without_shading(picture: np.ndarray, share: np.ndarray, radius: float) -> np.ndarray:
    """Any map along the strata would explain the shading."""
    size = (2 * int(1.5 * radius) + 3,) * 2
    mean = weighted_blur(picture, share, partial(cv2.blur, ksize=size))
    return (picture - np.float32(SHADING_REMOVED) * mean) * per_feature((share > 0.5).astype(np.float32), 4)
