"""Finding the lines and smooth curves that enter a hole and leave it again.

1. Find where edges reach the rim.
2. Join each two ends that lie on one line or arc.
3. Keep the joins whose cross-section is the same all along both sides, and refine them down to full size.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from texsynth.core.boxes import Box, around, between, corner, whole, widened
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.matching.curves import continuity, edge_directions, fit_curves

THINNEST, THICKEST = 7, 64  # pixels; edges are looked for at the levels where the hole is so thick
END_DISTANCE = 3  # pixels from the hole
ENDS_APART = 2.5  # pixels
MOST_ENDS, MOST_CURVES = 80, 24
LEAST_COHERENCE = 0.6
ANGLE_TOLERANCE, MOST_TURN = np.radians(12), np.radians(40)  # between an end's direction and the chord
LEAST_HIDDEN = 0.6  # the share of a join that must lie in the hole
REACH, LEAST_REACH = 0.4, 12  # how far a join is followed beyond each end: as a share of its length, and in pixels
LEAST_AGREEMENT = 0.6  # of the cross-sections
LEAST_CONTINUITY = 0.8  # a line with more gaps is dashed, and a period continues it better
# An arc joins two ends by chance more easily than a line does. So its agreement is lowered, by its relative bulge.
BENDS, BEND_PENALTIES = (0, 0.06), (0.03, 0.15)
STILL_SEEN = 0.4  # the agreement with which a curve is followed to a finer level
LEAST_CONTRAST = 0.01  # in features
_STEPS = 4
_WANDER = 16  # pixels: half a cross-section, and how far the fit may move it
_DISTANCES = np.hypot(*np.indices((2 * END_DISTANCE + 1,) * 2) - END_DISTANCE).round()
_DISCS = (_DISTANCES < END_DISTANCE).view(np.uint8), (_DISTANCES <= END_DISTANCE).view(np.uint8)
_TESTED = np.linspace(0.1, 0.9, 9)  # shares of a join's length


@dataclass(frozen=True, eq=False)
class Curves:
    """The strongest first."""

    shapes: np.ndarray  # (N, 5), in full-size pixels, as `matching.curves` has them
    finest: np.ndarray  # the size of a pixel at the finest level where each still shows

    def __len__(self) -> int:
        return len(self.shapes)

    def at(self, level: HoleLevel) -> np.ndarray:
        return _scaled(self.shapes[self.finest <= level.spacing[2]], 1 / level.spacing[2])


def find_curves(levels: list[HoleLevel]) -> Curves:
    """For a flat picture with square pixels."""
    shapes, strengths, finest = np.zeros((0, 5)), np.zeros(0), np.zeros(0)
    followed = np.zeros(0, bool)
    for level in reversed(levels):
        scale, searches = level.spacing[2], THINNEST < level.thickness <= THICKEST
        if not searches and not followed.any():
            continue
        refined = _scaled(shapes, 1 / scale)
        box = whole(level.hole.shape) if searches else _box_of(refined[followed], level)
        part, start = level.window.part(box), np.append(np.tile(corner(box)[:0:-1], 2), 0)
        picture, known = np.ascontiguousarray(part.features[0]), part.share[0] > 0.99
        cells = np.zeros_like(known)
        cells[:-1, :-1] = known[:-1, :-1] & known[1:, :-1] & known[:-1, 1:] & known[1:, 1:]
        refined -= start
        followed &= fit_curves(picture, cells, refined, _reaches(refined), _STEPS)[:, 1] > STILL_SEEN
        refined += start
        shapes[followed], finest[followed] = _scaled(refined[followed], scale), scale
        if searches:
            joins = _joins(*_ends(level, picture, known))
            found, strength = _best(joins, picture, cells, level, refined[followed])
            shapes, strengths = np.concatenate([shapes, _scaled(found, scale)]), np.append(strengths, strength)
            finest, followed = np.append(finest, np.full(len(found), scale)), np.append(followed, strength > 0)
    order = np.argsort(-strengths, kind="stable")[:MOST_CURVES]
    return Curves(shapes[order], finest[order])


def _box_of(curves: np.ndarray, level: HoleLevel) -> Box:
    """All that fitting them can look at."""
    shares = _reaches(curves) / np.hypot(*(curves[:, 2:4] - curves[:, :2]).T)
    beyond = shares[:, None] * (curves[:, 2:4] - curves[:, :2])
    ends = np.concatenate([curves[:, :2] - beyond, curves[:, 2:4] + beyond])[:, ::-1]
    margin = _WANDER + int(np.max(np.abs(curves[:, 4]) * np.maximum(4 * shares * (1 + shares), 1)))
    box = around(level.box, between((0, *ends.min(axis=0)), (1, *ends.max(axis=0))))
    return widened(box, (0, margin, margin), level.hole.shape)


def _reaches(curves: np.ndarray) -> np.ndarray:
    return np.maximum(REACH * np.hypot(*(curves[:, 2:4] - curves[:, :2]).T), LEAST_REACH)


def _scaled(curves: np.ndarray, factor: float) -> np.ndarray:
    half_pixel = np.array([0.5, 0.5, 0.5, 0.5, 0])
    return (curves + half_pixel) * factor - half_pixel


def _ends(level: HoleLevel, picture: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Step 1: the (x, y) and the angle of the strongest edges on a ring around the hole."""
    box = widened(level.box, (0, END_DISTANCE + 1, END_DISTANCE + 1), level.hole.shape)
    inner, outer = (cv2.dilate(level.hole[box][0].view(np.uint8), disc) for disc in _DISCS)
    ring = np.transpose(np.divmod(np.flatnonzero(outer > inner), outer.shape[1])) + corner(box)[1:]
    angles, energies, coherences = edge_directions(picture, known, np.ascontiguousarray(ring)).T
    clear = np.flatnonzero((coherences > LEAST_COHERENCE) & (energies > LEAST_CONTRAST**2))
    clear = clear[np.argsort(-energies[clear], kind="stable")][: 8 * MOST_ENDS]
    places = ring[clear, 1] + 1j * ring[clear, 0]
    has_stronger = np.tril(np.abs(places[:, None] - places) < ENDS_APART, -1).any(axis=1)
    return places[~has_stronger][:MOST_ENDS], angles[clear][~has_stronger][:MOST_ENDS]


def _joins(places: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Step 2, for places given as x + iy."""
    pairs = np.array(np.triu_indices(len(places), 1))
    starts, ends = places[pairs]
    chords = ends - starts
    first_turn, last_turn = (angles[pairs] - np.angle(chords) + np.pi / 2) % np.pi - np.pi / 2
    turn = (last_turn - first_turn) / 2
    is_line = np.maximum(np.abs(first_turn), np.abs(last_turn)) < ANGLE_TOLERANCE
    is_arc = (np.abs(first_turn + last_turn) < 1.5 * ANGLE_TOLERANCE) & (np.abs(turn) < MOST_TURN)
    chosen = np.concatenate([np.flatnonzero(is_line), np.flatnonzero(is_arc)])
    bulges = np.concatenate([np.zeros(is_line.sum()), np.tan(turn[is_arc]) / 4])
    starts, chords = starts[chosen], chords[chosen]
    ends = starts + chords
    return np.column_stack([starts.real, starts.imag, ends.real, ends.imag, bulges * np.abs(chords)])


def _is_hidden(curves: np.ndarray, hole: np.ndarray) -> np.ndarray:
    starts, ends = curves[:, :1] + 1j * curves[:, 1:2], curves[:, 2:3] + 1j * curves[:, 3:4]
    chords = ends - starts
    tested = starts + chords * (_TESTED - 4j * curves[:, 4:] / np.abs(chords) * _TESTED * (1 - _TESTED))
    rows, columns = (np.rint(along).astype(int) for along in (tested.imag, tested.real))
    return hole[rows.clip(0, len(hole) - 1), columns.clip(0, hole.shape[1] - 1)].mean(axis=1) >= LEAST_HIDDEN


def _best(
    joins: np.ndarray, picture: np.ndarray, cells: np.ndarray, level: HoleLevel, taken: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Step 3: the joins that hold, with their strengths. An end serves one curve only."""
    hole = level.hole[0]
    joins = joins[_is_hidden(joins, hole)]
    # An end's direction is rough, so a join is first fitted close to its ends, where it cannot be far off.
    joins = joins[fit_curves(picture, cells, joins, np.full(len(joins), float(LEAST_REACH)), 3)[:, 1] > STILL_SEEN]
    energies, agreements = fit_curves(picture, cells, joins, _reaches(joins), _STEPS).T
    bends = np.abs(joins[:, 4]) / np.hypot(*(joins[:, 2:4] - joins[:, :2]).T)
    agreements = agreements - np.where(bends > 0, np.interp(bends, BENDS, BEND_PENALTIES), 0)
    holding = np.flatnonzero((agreements > LEAST_AGREEMENT) & (energies > LEAST_CONTRAST**2) & _is_hidden(joins, hole))
    used, chosen = taken[:, :4].reshape(-1, 2), []
    for join in holding[np.argsort(-agreements[holding], kind="stable")]:
        ends = joins[join, :4].reshape(2, 2)
        if np.square(ends[:, None] - used).sum(axis=2).min(initial=np.inf) <= ENDS_APART**2:
            continue
        near = _reaches(joins[[join]])[0]
        if continuity(picture, cells, joins[join], near, near + 2 * level.thickness) >= LEAST_CONTINUITY:
            used = np.concatenate([used, ends])
            chosen.append(join)
    return joins[chosen], energies[chosen]
