"""From what a method has copied to the labels of the result."""

from dataclasses import dataclass

import numpy as np

from texsynth.core.boxes import bounds, widened
from texsynth.core.run import Run
from texsynth.labels import crumbs, objects, shares
from texsynth.labels.codes import UNKNOWN, LabelCodes, LabelMap

_MARGIN = 4  # pixels of the rim that are looked at


@dataclass(frozen=True, eq=False)
class Settled:
    """One entry for each pixel of the hole, in C order."""

    origins: np.ndarray
    values: np.ndarray


def settle(
    codes: LabelCodes,
    allowed: list[np.ndarray],
    around: LabelMap,
    hole: np.ndarray,
    origins: np.ndarray,
    wraps: tuple[bool, ...],
    run: Run,
    *,
    hold_shares: bool,
) -> Settled:
    """`origins` count through the pixels of all the codes' pictures, laid end to end; `allowed` is for each of those.

    `around` is the picture that has the hole.
    """
    box = widened(bounds(hole), (_MARGIN,) * 3, hole.shape)
    wraps = tuple(wrap and side == whole for wrap, side, whole in zip(wraps, hole[box].shape, hole.shape, strict=True))
    hole, ranks = hole[box], around.ranks[box].copy()
    known = ranks != UNKNOWN
    every_rank = np.concatenate([one.ranks.ravel() for one in codes.maps])
    ranks[hole] = every_rank[origins]
    unlike = np.concatenate([crumbs.unlike_neighbors(_phases(codes, one.ranks)).ravel() for one in codes.maps])
    origins = origins[crumbs.donors(_phases(codes, ranks), hole, unlike[origins])]
    ranks[hole] = every_rank[origins]
    if hold_shares:
        run.report(0)
        origins = origins[_to_hold_shares(codes, allowed, _phases(codes, ranks), known, hole)]
        ranks[hole] = every_rank[origins]
    is_object = _phases(codes, ranks) == codes.objects_channel
    if is_object[hole].any():
        run.report(0.5)
        depth = around.depth[box].copy()
        depth[hole] = np.concatenate([one.depth.ravel() for one in codes.maps])[origins]
        ranks[is_object] = objects.unified(ranks, depth, is_object, known, wraps)
    return Settled(origins, codes.values[ranks[hole]])


def _phases(codes: LabelCodes, ranks: np.ndarray) -> np.ndarray:
    """All objects count as one phase."""
    return np.where(ranks == UNKNOWN, UNKNOWN, codes.channels[ranks])


def _to_hold_shares(
    codes: LabelCodes, allowed: list[np.ndarray], filled: np.ndarray, known: np.ndarray, hole: np.ndarray
) -> np.ndarray:
    samples = [
        (_phases(codes, one.ranks), where) for one, where in zip(codes.maps, allowed, strict=True) if where.any()
    ]
    counts = np.array([np.bincount(phases[where], minlength=codes.channel_count) for phases, where in samples])
    sizes, spacing = counts.sum(axis=1), codes.maps[0].spacing
    evenness = min(shares.evenness(*sample) for sample in samples)
    if not evenness:
        return np.arange(np.count_nonzero(hole))
    reach = shares.correlation_length(samples[sizes.argmax()][0], spacing)
    weights = shares.beyond_the_rim(known, hole, reach, spacing)
    copied = np.bincount(filled[hole], weights, codes.channel_count) / weights.sum()
    wanted = copied + evenness * (counts.sum(axis=0) / sizes.sum() - copied)
    return shares.donors(filled, hole, weights, wanted, spacing)
