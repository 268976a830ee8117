"""Holding each phase to its share.

A search for patches favours the commonest phase, since a patch that lies wholly within it fits anywhere. Moving the
boundaries by about a pixel undoes that, and leaves the shapes as they were copied.
"""

import itertools

import numpy as np
from scipy import ndimage

from texsynth.core.morphology import distance_to
from texsynth.labels.codes import UNKNOWN
from texsynth.labels.crumbs import neighbors_in

MOST_LAYERS = 3  # of pixels that a phase may gain along its boundary
# The share of the phases' variance that lies between parts of the sample, at which they are held in full, and not at
# all. Where layers or regions differ, the sample's shares say nothing of the hole's.
UNEVENNESS = 0.15, 0.3
SMOOTHING = 1.5  # pixels; bays are filled before straight stretches, so that a boundary does not fray
LEAST_APPEAL = 0.15  # of that smoothed phase, times a pixel's weight; so the rim and small holes are left alone
_PARTS = 3  # along each side


def evenness(phases: np.ndarray, allowed: np.ndarray) -> float:
    """From 1, where a (Z, Y, X) picture has the same mixture everywhere, down to 0."""
    places, count = np.nonzero(allowed), int(phases.max()) + 1
    parts = [_PARTS if side >= max(phases.shape) / _PARTS else 1 for side in phases.shape]
    part = np.ravel_multi_index(
        [at * n // side for at, n, side in zip(places, parts, phases.shape, strict=True)], parts
    )
    table = np.bincount(part * count + phases[places], minlength=np.prod(parts) * count).reshape(-1, count)
    sizes, shares = table.sum(axis=1, keepdims=True), table.sum(axis=0) / table.sum()
    between = np.sum(sizes * np.square(table / sizes.clip(1) - shares)) / table.sum()
    return float(np.interp(between / (np.sum(shares * (1 - shares)) + 1e-12), UNEVENNESS, (1, 0)))


def correlation_length(phases: np.ndarray, spacing: tuple[float, ...]) -> float:
    """Debye's, along the rows: about as far as a rim can tell what lies behind it."""
    pairs = (phases[..., 1:] != UNKNOWN) & (phases[..., :-1] != UNKNOWN)
    changes = pairs & (phases[..., 1:] != phases[..., :-1])
    counts = np.bincount(phases[phases != UNKNOWN])
    mixedness = 1 - np.square(counts / counts.sum()).sum()
    return max(spacing[-1] * mixedness * np.count_nonzero(pairs) / max(np.count_nonzero(changes), 1), 1)


def beyond_the_rim(known: np.ndarray, hole: np.ndarray, reach: float, spacing: tuple[float, ...]) -> np.ndarray:
    """For each pixel of the hole, from 0 where the rim decides its phase to 1 where only the shares do."""
    if not known.any():
        return np.ones(np.count_nonzero(hole))
    return np.minimum(distance_to(known, spacing)[hole] / reach, 1)


def donors(
    phases: np.ndarray, hole: np.ndarray, weights: np.ndarray, shares: np.ndarray, spacing: tuple[float, ...]
) -> np.ndarray:
    """For each pixel of the hole, the one whose label it is to have, which is mostly itself.

    The hole's pixels are counted in C order. `weights` say how far each of them is held to the `shares`.
    """
    phases, donor = phases.copy(), np.arange(len(weights))
    places, neighbors = np.flatnonzero(hole), neighbors_in(hole)
    sigmas = [SMOOTHING / size * (side > 1) for size, side in zip(spacing, hole.shape, strict=True)]

    def lacking() -> np.ndarray:
        return shares * weights.sum() - np.bincount(phases.take(places), weights, len(shares))

    for _, phase in itertools.product(range(MOST_LAYERS), range(len(shares))):
        if (lack := lacking())[phase] < 1:
            continue
        own = phases.take(places)
        touching = own[neighbors] == phase
        appeal = weights * ndimage.gaussian_filter((phases == phase).astype(np.float32), sigmas).take(places)
        candidates = np.flatnonzero(touching.any(axis=0) & (lack[own] < 0))
        candidates = candidates[np.argsort(-appeal[candidates], kind="stable")]
        spare = np.zeros(len(candidates), bool)
        for other in np.flatnonzero(lack < 0):
            its = own[candidates] == other
            spare[its] = np.cumsum(weights[candidates[its]]) <= -lack[other]
        won = candidates[spare][np.cumsum(weights[candidates[spare]]) <= lack[phase]]
        won = won[appeal[won] >= LEAST_APPEAL]
        donor[won] = donor[neighbors[touching[:, won].argmax(axis=0), won]]
        phases.put(places[won], phase)
    return donor
