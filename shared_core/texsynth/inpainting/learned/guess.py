"""What the network expects in a hole: the mean of its predictions from a few crops around it."""

from dataclasses import dataclass

import cv2
import numpy as np

from texsynth.core.blas import one_blas_thread
from texsynth.core.boxes import bounds, box_shape, corner
from texsynth.core.pca import principal_components, scatter_matrix
from texsynth.core.run import Run
from texsynth.core.values import LUMA
from texsynth.inpainting.learned.autoencoder import GRID, SIDE, TOKEN, MaskedAutoencoder
from texsynth.inpainting.patchmatch.levels import HoleLevel
from texsynth.matching.features import CHROMA_WEIGHT
from texsynth.seams.poisson import harmonic_fill

CROPS = {"fast": 1, "balanced": 4, "best": 8}
SMALLEST_CROP = 1.7  # times the hole's side
LARGEST_CROP = 2.1
LEAST_KNOWN = 0.88  # the share of a token that must be known for the network to see it
MOST_TOKENS = 100  # those nearest to the hole; the encoder's time grows with their number


@dataclass(frozen=True, eq=False)
class Guess:
    """Over one level of the window, as (Y, X, F) features."""

    level: HoleLevel
    features: np.ndarray


def guess(levels: list[HoleLevel], is_rgb: bool, network: MaskedAutoencoder, run: Run) -> Guess | None:
    """None if the network would see too little."""
    side = max(box_shape(bounds(levels[0].hole)))
    level = [one for one in levels if one is levels[0] or SMALLEST_CROP * side / one.spacing[2] >= 0.75 * SIDE][-1]
    known, hole = level.share[0] > 0.99, level.hole[0]
    if not known.any():
        return None
    features = level.features.copy()
    harmonic_fill(features, known[None].astype(np.float32), ~known[None])
    count, rng = CROPS[run.quality], run.random(1 << 20)
    sizes = np.linspace(SMALLEST_CROP, LARGEST_CROP, count)
    crops = [_crop(hole, size, number % 2 == 1, rng) for number, size in enumerate(sizes)]
    with one_blas_thread():
        picture, from_rgb = _as_rgb(features[0], known, is_rgb)
        made = run.map(lambda crop: _predicted(picture, known, hole, crop, network), crops, "Proposing a layout")
        predictions = [prediction @ from_rgb[:3] + from_rgb[3] for prediction in made if prediction is not None]
    if not predictions:
        return None
    mean = np.mean(predictions, axis=0)
    return Guess(level, np.where(hole[..., None], mean, features[0]))


def _as_rgb(features: np.ndarray, known: np.ndarray, is_rgb: bool) -> tuple[np.ndarray, np.ndarray]:
    """Three channels from about 0 to 1, and the (4, F) affine map back. Other data gets its principal components."""
    to_features = np.transpose([LUMA, *(CHROMA_WEIGHT * (np.eye(3)[[2, 0]] - LUMA))])
    samples = features[known][:: np.count_nonzero(known) // 4000 | 1].astype(np.float64)
    three = features[..., :3]
    if not is_rgb:
        axes = principal_components(scatter_matrix(samples[:, :-1]), 3).axes[:, ::-1]
        axes = axes * np.where(axes.sum(axis=0) < 0, -1, 1)
        low, high = np.quantile(samples[:, :-1] @ axes, (0.005, 0.995), axis=0)
        middle = (low[0], *np.median(samples[:, :-1] @ axes[:, 1:], axis=0))
        three = (features[..., :-1] @ axes - middle) / max(high[0] - low[0], 1e-6)
    picture = (three @ np.linalg.inv(to_features)).astype(np.float32)
    seen = picture[known][:: np.count_nonzero(known) // 4000 | 1]
    design = np.column_stack([seen, np.ones(len(seen))])
    return picture, np.linalg.lstsq(design, samples, rcond=1e-4)[0].astype(np.float32)


def _crop(hole: np.ndarray, size: float, mirrored: bool, rng: np.random.Generator) -> np.ndarray:
    """The (2, 3) map from the network's pixels to the level's: a square around the hole, kept inside where it fits."""
    box, shape = bounds(hole), np.array(hole.shape)
    side = min(size * max(box_shape(box)), shape.max())
    start = corner(box) + (np.array(box_shape(box)) - side) / 2 + rng.uniform(-0.5, 0.5, 2) * side / GRID
    top, left = start.clip(np.minimum(shape - side, 0), np.maximum(shape - side, 0))
    step = side / SIDE
    across = [-step, 0, left + side - (step + 1) / 2] if mirrored else [step, 0, left + (step - 1) / 2]
    return np.array([across, [0, step, top + (step - 1) / 2]])


def _predicted(
    picture: np.ndarray, known: np.ndarray, hole: np.ndarray, crop: np.ndarray, network: MaskedAutoencoder
) -> np.ndarray | None:
    def cut(values: np.ndarray, border: int) -> np.ndarray:
        return cv2.warpAffine(values, crop, (SIDE, SIDE), None, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, border)

    def per_token(mask: np.ndarray) -> np.ndarray:
        return cut(mask.astype(np.float32), cv2.BORDER_CONSTANT).reshape(GRID, TOKEN, GRID, TOKEN).mean(axis=(1, 3))

    visible, hidden = per_token(known) >= LEAST_KNOWN, per_token(hole) > 0
    if np.count_nonzero(visible) < GRID // 2:
        return None
    distance = cv2.distanceTransform((~hidden).view(np.uint8), cv2.DIST_L2, 5)
    visible.flat[np.flatnonzero(visible)[np.argsort(distance[visible].round(3), kind="stable")[MOST_TOKENS:]]] = False
    predicted = network.predict(cut(picture, cv2.BORDER_REPLICATE), visible, hidden & ~visible)
    return cv2.warpAffine(predicted, crop, known.shape[::-1], None, cv2.INTER_LINEAR, cv2.BORDER_REPLICATE)
