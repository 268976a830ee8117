"""Hot, dead and stuck pixels, and cosmic-ray hits.

Light passes through optics, so nothing real is as sharp as one pixel. As in van Dokkum's L.A.Cosmic, a defect must
stand out both from the noise and from the fine structure around it. Here the noise is measured in place, so that no
gain is needed and texture counts as noise. docs/algorithms/defects.md gives the steps.
"""

from typing import NamedTuple

import cv2
import numpy as np

from texsynth.core.boxes import Box, box_shape, shifted, tiled, widened
from texsynth.core.kernels import kernel
from texsynth.core.run import Run
from texsynth.defects.candidates import Candidates
from texsynth.defects.frame import Frame
from texsynth.defects.hits import remove_hits
from texsynth.defects.residuals import CELL, biharmonic_residual, local_noise, mean_residual, outliers

# The thresholds are in standard deviations of the residual.
NOISE_THRESHOLD = 4.7
TEXTURE_THRESHOLD = 6.5  # for what the nearest pixels vary beyond the noise; texture has heavier tails than noise
TEXTURE_RADIUS = 3
COUNT_THRESHOLD, COUNT_STEPS = 4.2, 3.0  # few photons have a long tail too (Cornish-Fisher, for one in 100,000)
# In a developed photograph, a flaw must also differ from the median around it by this share of the picture's range,
# and by this many times what its surroundings do.
PHOTO_CONTRAST, PHOTO_ISOLATION = 0.15, 11.0


class Predictor(NamedTuple):
    response: np.ndarray  # the residuals around a lone defect of height 1
    allowance: float  # how much of the fine structure may show in the residual


def _response(stencil: list[list[int]]) -> np.ndarray:
    return np.pad(np.array(stencil) / np.max(stencil), TEXTURE_RADIUS - len(stencil) // 2).astype(np.float32)


_MEAN_STENCIL = [[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]]
_BIHARMONIC_STENCIL = [[0, 0, 1, 0, 0], [0, 2, -8, 2, 0], [1, -8, 20, -8, 1], [0, 2, -8, 2, 0], [0, 0, 1, 0, 0]]
# Fine structure is the mean of the 8 neighbours less that of the next 16. At a point source of sigma 1.2, the two
# residuals are 0.93 and 0.28 times as large.
MEAN = Predictor(_response(_MEAN_STENCIL), 1.2)
BIHARMONIC = Predictor(_response(_BIHARMONIC_STENCIL), 0.4)
_TILE, _HALO = (320, 512), 3 * CELL


def find_pixels(frame: Frame, lowest: float, run: Run) -> Candidates:
    tiles = tiled(frame.values.shape[1:], _TILE)
    return Candidates.joined(run.map(lambda tile: _search_tile(frame, tile, lowest), tiles))


def _search_tile(frame: Frame, tile: Box, lowest: float) -> Candidates:
    window = widened(tile, (_HALO, _HALO), frame.values.shape[1:])
    rows, columns = shifted(window, [_HALO - side.start for side in tile])
    height, width = box_shape(tile)
    mirrored = (rows.start, height + 2 * _HALO - rows.stop, columns.start, width + 2 * _HALO - columns.stop)
    channels = [cv2.copyMakeBorder(channel[window], *mirrored, cv2.BORDER_REFLECT_101) for channel in frame.values]
    real = (rows.start, rows.stop, columns.start, columns.stop)

    scores = np.zeros(channels[0].shape, np.float32)
    hits = np.zeros(scores.shape, np.int32)
    highest = _highest_scores(channels, frame.step) if frame.developed else np.inf
    removed = remove_hits(channels, frame.step, scores, hits)
    singles = np.unique(np.concatenate([places for places, _ in removed])).astype(np.int32)
    taken = np.zeros((len(channels), len(singles)), np.float32)
    for own, (places, amounts) in zip(taken, removed, strict=True):
        np.add.at(own, np.searchsorted(singles, places), amounts)

    def score(values: np.ndarray, residual: np.ndarray, amounts: np.ndarray, predictor: Predictor) -> None:
        noises = local_noise(residual)
        others = outliers(residual, noises, COUNT_THRESHOLD * lowest, COUNT_STEPS * frame.step * lowest, _HALO)
        for suspects, added in ((singles, amounts), (others, np.zeros(len(others), np.float32))):
            _score_pixels(suspects, added, values, residual, noises, *predictor, frame.step, real, scores)

    residuals = [mean_residual(values) for values in channels]
    for number, values in enumerate(channels):
        score(values, residuals[number], taken[number], MEAN)
        score(values, biharmonic_residual(values), taken[number], BIHARMONIC)
    if len(channels) == 3:  # the colours share their texture, but not their defects
        total = residuals[0] + residuals[1] + residuals[2]
        for values, residual, own in zip(channels, residuals, taken, strict=True):
            score(values, cv2.addWeighted(residual, 1.5, total, -0.5, 0), 1.5 * own - 0.5 * taken.sum(axis=0), MEAN)

    np.minimum(scores, highest, out=scores)
    inner = (slice(_HALO, -_HALO),) * 2
    y, x = np.divmod(np.flatnonzero(scores[inner] >= np.float32(lowest)), width)
    own, peaks = scores[inner][y, x], hits[inner][y, x]
    # The pixels of a hit are one candidate, but for any that scores higher by itself.
    _, owners = np.unique(np.where(peaks > 0, -peaks, np.arange(len(own))), return_inverse=True)
    owners = np.unique(owners.astype(np.int64) << 32 | own.view(np.int32), return_inverse=True)[1]
    best = np.zeros(owners.max(initial=-1) + 1, np.float32)
    best[owners] = own
    return Candidates.of("pixels", best, owners, y + tile[0].start, x + tile[1].start)


def _highest_scores(channels: list[np.ndarray], step: float) -> np.ndarray:
    """What each pixel of a developed photograph may score, where being an outlier of the noise proves nothing."""
    contrast = np.maximum.reduce([cv2.absdiff(values, cv2.medianBlur(values, 5)) for values in channels])
    needed = np.maximum(PHOTO_ISOLATION * (cv2.blur(contrast, (15, 15)) + np.float32(step)), PHOTO_CONTRAST)
    return cv2.dilate(contrast / needed, np.ones((3, 3)))  # a hit's rim goes with its peak


@kernel
def _score_pixels(
    suspects: np.ndarray,
    taken: np.ndarray,
    values: np.ndarray,
    residual: np.ndarray,
    noises: np.ndarray,
    response: np.ndarray,
    allowance: float,
    step: float,
    real: tuple[int, int, int, int],
    scores: np.ndarray,
) -> None:
    """Raise the scores of single pixels. `taken` was removed from each as a hit; `real` bounds the frame."""
    for number, at in enumerate(suspects):
        y, x = divmod(at, values.shape[1])
        own, noise = residual[y, x] + taken[number], noises[y // CELL, x]
        near = inner = outer = beside = weights = 0.0
        for dy in range(-TEXTURE_RADIUS, TEXTURE_RADIUS + 1):
            for dx in range(-TEXTURE_RADIUS, TEXTURE_RADIUS + 1):
                ring, other = max(abs(dy), abs(dx)), residual[y + dy, x + dx]
                if ring == 1:
                    inner, beside = inner + values[y + dy, x + dx], max(beside, abs(other))
                if ring == 2:
                    outer += values[y + dy, x + dx]
                if ring and real[0] <= y + dy < real[1] and real[2] <= x + dx < real[3]:
                    weight = 1 / (dy * dy + dx * dx)
                    near += weight * (other - residual[y, x] * response[dy + TEXTURE_RADIUS, dx + TEXTURE_RADIUS]) ** 2
                    weights += weight
        if beside > abs(own):  # a defect also spoils its neighbours' predictions
            continue
        structure = max(np.sign(own) * (inner / 8 - outer / 16) - 0.5 * noise, 0.0)
        needed = max(NOISE_THRESHOLD * noise, COUNT_THRESHOLD * noise + COUNT_STEPS * step)
        excess = max(near / weights - 1.25 * noise**2, 0.0)  # so few pixels vary a quarter more by chance
        shot = structure * step  # a point source's own variance, if each step is a photon
        needed = np.sqrt(needed**2 + TEXTURE_THRESHOLD**2 * excess + NOISE_THRESHOLD**2 * shot)
        scores[y, x] = max(scores[y, x], (abs(own) - allowance * structure) / needed)
