"""Whether a registered view shows the same scene as the reference, and in which part of a hole it may not."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from texsynth.core.morphology import dilate, distance_to
from texsynth.recovery.light import trend
from texsynth.recovery.registration import Match
from texsynth.recovery.view import masked_blur

# Two views agree at a pixel if they differ by no more than these three together.
_DEVIATIONS = 4.0  # of their noise
_MISPLACEMENT = 0.5  # pixels
_CONTRAST_SHARE = 0.1  # of the deviation of the surroundings
_MOST_NOISE = 3.0  # the differences' deviation counts as noise up to this many times the reference's own

_LEAST_AGREEMENT = 0.6
_LEAST_CORRELATION = 0.6  # a warp fitted to pure noise reaches about 0.3
_RIM = 5  # pixels; blur and slope leave the first two or three beside a hole unknown
_LEAST_INTRUSION = 0.02  # of the rim; less is noise or a misplaced edge
_HALO = 2  # pixels by which an intruder is widened
_COLOUR_SAMPLES = 1500
_SMALLEST = np.ones((1, 3, 3))  # a difference that cannot hold this is no object
_IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))


def agreement(match: Match) -> float:
    """The share of the area, or of the structure if that is less, in which the views agree."""
    return _share(match, _agreeing(match))


def is_same_scene(match: Match) -> bool:
    return agreement(match) >= _LEAST_AGREEMENT


def is_followed(match: Match) -> bool:
    """Whether the views agree, and have detail in common that shows it: noise agrees with noise under any warp."""
    agrees = _agreeing(match)
    if _share(match, agrees) < _LEAST_AGREEMENT:
        return False
    variance = trend(match.samples.values, match.samples.plane, agrees.astype(float))[1]
    # The views have equal contrast, so the variance of their difference is 2 (1 - correlation) times either's.
    unexplained = agrees @ match.differences**2 / np.count_nonzero(agrees)
    return bool((unexplained < 2 * (1 - _LEAST_CORRELATION) * (variance - 1e-10)).any())


class Surroundings:
    """The pixels around a hole, in a box of the reference that `Match`es are checked against."""

    def __init__(self, hole: np.ndarray, spacing: tuple[float, float, float]) -> None:
        self.hole, self.spacing = hole, spacing
        self.rim = dilate(hole, self.radii(_RIM)) & ~hole
        self.rim_points = np.argwhere(self.rim)

    def radii(self, pixels: float) -> tuple[int, ...]:
        return tuple(
            int(pixels / size) if side > 1 else 0 for size, side in zip(self.spacing, self.hole.shape, strict=True)
        )

    def intruded(self, match: Match) -> np.ndarray:
        """True where the view shows something that the reference does not, as far as the rim tells of it."""
        rim_differs, is_known = self._differing(match, self.rim_points)[:2]
        if np.count_nonzero(rim_differs) <= _LEAST_INTRUSION * np.count_nonzero(is_known):
            return np.zeros(self.hole.shape, bool)
        points = np.argwhere(np.ones(self.hole.shape, bool))
        differs, is_known, colours = self._differing(match, points)
        differs, is_known = differs.reshape(self.hole.shape), is_known.reshape(self.hole.shape)
        colours = colours.reshape(*self.hole.shape, -1)
        intruder = _touching(ndimage.binary_opening(differs, _SMALLEST), self.rim)
        scene = is_known & ~dilate(differs, self.radii(_HALO))
        if not intruder.any():
            return intruder
        if not (scene & self.rim).any():
            return np.ones(self.hole.shape, bool)
        unknown = (self.hole | self.rim) & ~is_known & ~np.isnan(colours[..., 0])
        foreign = intruder | self._unlike_the_scene(colours, unknown, intruder, scene)
        # An intruder may have the scene's colours, and then only its place on the rim tells of it.
        foreign |= unknown & (2 * distance_to(intruder, self.spacing) < distance_to(scene, self.spacing))
        return dilate(ndimage.binary_fill_holes(_touching(foreign, intruder), _IN_PLANE), self.radii(_HALO))

    def _unlike_the_scene(
        self, colours: np.ndarray, unknown: np.ndarray, intruder: np.ndarray, scene: np.ndarray
    ) -> np.ndarray:
        """Where colours are nearer the intruder's than the scene's, or occur in neither."""
        scene_colours = _thinned(colours[scene])
        scene_tree = KDTree(scene_colours)
        to_scene = scene_tree.query(colours[unknown])[0]
        to_intruder = KDTree(_thinned(colours[intruder])).query(colours[unknown])[0]
        usual = scene_tree.query(scene_colours, 2)[0][:, 1].max()
        votes = np.zeros((*unknown.shape, 1), np.float32)
        votes[unknown, 0] = to_scene > np.minimum(to_intruder, usual)
        return unknown & (masked_blur(votes, unknown, _HALO, self.spacing)[0][..., 0] > 0.5)

    def _differing(self, match: Match, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point: whether the views differ, whether both show it, and the view's colour."""
        index, other = tuple(points.T), match.laid_over(points)
        excess = (match.reference.view.blurred()[index] - other) ** 2 - _tolerance(
            match, match.reference.steepness[index]
        )
        return (excess > 0).any(axis=1), ~np.isnan(excess[:, 0]), other


def disputed(first: Match, second: Match, where: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Where, within a map, two views differ from each other; and how steep each view is at every pixel."""
    points = np.argwhere(np.ones(where.shape, bool))
    views = [match.laid_over(points).reshape(*where.shape, -1) for match in (first, second)]
    steepness = [np.nan_to_num(sum(np.gradient(view, axis=axis) ** 2 for axis in (1, 2))) for view in views]
    tolerance = _tolerance(first, np.minimum(*steepness)) + _tolerance(second, np.minimum(*steepness))
    differs = where & ((views[0] - views[1]) ** 2 > tolerance).any(axis=-1)
    return ndimage.binary_opening(differs, _SMALLEST), [np.sqrt(one.sum(axis=-1)) for one in steepness]


def _agreeing(match: Match) -> np.ndarray:
    """For each sample."""
    return (match.differences**2 <= _tolerance(match, match.samples.steepness)).all(axis=1)


def _share(match: Match, agrees: np.ndarray) -> float:
    structure = match.samples.steepness.sum(axis=1) + 1e-20
    return float(min(np.count_nonzero(agrees) / len(agrees), structure @ agrees / structure.sum()))


def _tolerance(match: Match, steepness: np.ndarray) -> np.ndarray:
    """The greatest squared difference that is no disagreement."""
    noise = np.minimum(match.deviation, _MOST_NOISE * match.reference.noise)
    contrast = match.reference.contrast
    return (_DEVIATIONS * noise) ** 2 + _MISPLACEMENT**2 * steepness + (_CONTRAST_SHARE * contrast) ** 2 + 1e-10


def _touching(regions: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Those connected parts of a map that hold a seed."""
    labels = ndimage.label(regions)[0]
    return regions & np.isin(labels, labels[seeds & regions])


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _COLOUR_SAMPLES + 1]
