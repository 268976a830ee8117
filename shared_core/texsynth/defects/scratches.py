"""Hairs, fibres, creases and scratches on a scan: thin, long lines of any direction that are no part of the scene.

Each line is followed, and the picture is straightened along it. A flaw lies on top of the scene, so it has the same
ground on both sides, no companions and no colour. docs/algorithms/defects.md gives the steps.
"""

import itertools

import cv2
import numpy as np

from texsynth.core.run import Run
from texsynth.defects.blobs import halved
from texsynth.defects.candidates import Candidates
from texsynth.defects.frame import Frame
from texsynth.defects.options import LEAST_SCORE
from texsynth.defects.ridges import FLANK, STRIDE, trace_ridges

FAINTEST = 0.18  # a line's height, as a share of the picture's range
SHORTEST = 36  # pixels of a level
MOST_DOUBT = 0.92  # the sum of what speaks for a real line, each as a share of its height
BORDER_WEIGHT, UNSTEADY_WEIGHT, HALO_WEIGHT, COLOUR_WEIGHT = 0.5, 3.0, 3.0, 0.7
STRAIGHT_DOUBT, CURVED = 1.3, 3.0  # wires and joints are straight: they stray less than so many pixels from a line
COARSE_DOUBT = 1.25  # in the halved picture, since a scene has many more lines of that width
_RIM = 0.12  # the mask reaches to where a line has this share of its height
_NARROW = 0.42  # the share of its height that a line 3 pixels wide keeps one pixel from its middle, once halved
_SPACING, _SIDE = 0.5, 60  # of a strip's columns, and their number on each side of the line
_FLANK = round(FLANK / _SPACING)


def find_scratches(frame: Frame, grey: np.ndarray, run: Run) -> Candidates:
    """Lines of up to 3 pixels across are sought in the picture, and those of up to 6 in the halved one."""
    levels = {1: grey, 2: halved(grey)}

    def search(factor: int, sign: int) -> Candidates:
        found = []
        for line in trace_ridges(sign * levels[factor], LEAST_SCORE * FAINTEST, LEAST_SCORE * SHORTEST, run):
            run.report(0)
            strip = sign * _sampled(levels[factor], *_across(line, _SPACING * np.arange(-_SIDE, _SIDE + 1)))
            heights = _heights(strip)[:, _SIDE - _FLANK]
            height = float(np.median(heights))
            if height <= LEAST_SCORE * FAINTEST or (factor > 1 and _is_narrow(strip)):
                continue
            shown = np.flatnonzero(heights > height / 2)  # a line may have run on into the scene
            line, strip = line[shown[0] : shown[-1] + 1], strip[shown[0] : shown[-1] + 1]
            line[:, :2] = (line[:, :2] + 0.5) * factor - 0.5
            doubt = (_likeness_to_scene(strip) + COLOUR_WEIGHT * _colour(frame, line)) * _straightness(line, factor)
            doubt *= COARSE_DOUBT if factor > 1 else 1
            plainness = MOST_DOUBT * height / (doubt + frame.step)
            score = min(plainness, height / (FAINTEST + 4 * frame.step), STRIDE * len(line) / SHORTEST)
            if score >= LEAST_SCORE:
                rows, columns = _covered(grey, line, factor, sign, height)
                found.append(Candidates.of("scratches", np.array([score]), np.zeros(len(rows)), rows, columns))
        return Candidates.joined(found)

    return Candidates.joined(run.map(lambda pair: search(*pair), list(itertools.product(levels, (1, -1)))))


def _across(line: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The y and x of places at these distances to the side of each point."""
    return line[:, :1] + offsets * np.cos(line[:, 2:]), line[:, 1:2] - offsets * np.sin(line[:, 2:])


def _sampled(values: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    y, x = y.astype(np.float32), x.astype(np.float32)
    return cv2.remap(values, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _heights(strip: np.ndarray) -> np.ndarray:
    """Of each place in a strip that has both its flanks, above the higher one."""
    return strip[:, _FLANK:-_FLANK] - np.maximum(strip[:, : -2 * _FLANK], strip[:, 2 * _FLANK :])


def _is_narrow(strip: np.ndarray) -> bool:
    """Whether a line in the halved picture is one that the picture itself shows better."""
    profile = np.median(strip, axis=0)
    middle, near, flank = (profile[[_SIDE - columns, _SIDE + columns]].mean() for columns in (0, 2, _FLANK))
    return bool(near - flank < _NARROW * (middle - flank))


def _likeness_to_scene(strip: np.ndarray) -> float:
    """How much a straightened line looks like a part of the scene."""
    middle, beside = _SIDE - _FLANK, 2 * _FLANK
    parallel = np.maximum(cv2.blur(_heights(strip), (1, 5)), cv2.blur(_heights(-strip), (1, 5)))
    parallel[:, middle - beside + 1 : middle + beside] = 0
    companions = np.median(parallel.max(axis=1))  # as among blades of grass, or the slats of a blind
    border = np.median(np.abs(strip[:, _SIDE - _FLANK - 2] - strip[:, _SIDE + _FLANK + 2]))  # as at a lit edge
    unsteady = np.median(np.abs(strip[:, _SIDE] - np.median(strip[:, _SIDE])))  # as in what light and shade fall on
    profile = np.median(strip - strip[:, _SIDE, None], axis=0)
    near, far = (profile[[_SIDE - columns, _SIDE + columns]] for columns in (_FLANK + 1, beside + 1))
    halo = np.abs(near - far).mean()  # as through a lens
    return float(companions + BORDER_WEIGHT * border + UNSTEADY_WEIGHT * unsteady + HALO_WEIGHT * halo)


def _colour(frame: Frame, line: np.ndarray) -> float:
    """How far apart a line's colours usually are."""
    y, x = line[:, :2].round().astype(int).T
    return float(np.median(np.ptp(frame.values[:, y, x], axis=0)))


def _straightness(line: np.ndarray, factor: int) -> float:
    """From 1 for a curve to STRAIGHT_DOUBT."""
    variances = np.linalg.eigvalsh(np.cov(line[:, :2].T / factor, bias=True))
    return float(np.interp(np.sqrt(abs(variances[0])), [0.4, CURVED], [STRAIGHT_DOUBT, 1]))


def _covered(grey: np.ndarray, line: np.ndarray, factor: int, sign: int, height: float) -> tuple[np.ndarray, ...]:
    """The rows and columns of a line's middle, and of the pixels near it that are raised above their flank."""
    flank, offsets = factor * (FLANK + 0.5), np.arange(-factor * FLANK, factor * FLANK + 0.1, _SPACING)
    places = []
    for ahead in np.arange(-factor * STRIDE, factor * STRIDE + 0.1, _SPACING):
        moved = line + ahead * np.column_stack([np.sin(line[:, 2]), np.cos(line[:, 2]), np.zeros(len(line))])
        ground = sign * _sampled(grey, *_across(moved, np.copysign(flank, offsets)))
        y, x = (np.rint(part).astype(int) for part in _across(moved, offsets))
        y, x = y.clip(0, len(grey) - 1), x.clip(0, grey.shape[1] - 1)
        marked = (sign * grey[y, x] - ground > _RIM * height) | (np.abs(offsets) <= _SPACING)
        places.append((y * grey.shape[1] + x)[marked])
    return np.divmod(np.unique(np.concatenate(places)), grey.shape[1])
