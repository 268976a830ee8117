"""The least visible seam between what is already painted and a new patch, as a minimum cut.

This is the graph of Kwatra et al., "Graphcut Textures" (2003). It works in any number of dimensions.
"""

from collections.abc import Sequence

import maxflow
import numpy as np


def graph_cut(
    difference: np.ndarray,
    keep: np.ndarray,
    take: np.ndarray,
    *,
    old_seams: Sequence[np.ndarray] | None = None,
    preference: np.ndarray | None = None,
) -> np.ndarray:
    """True where the new patch is to replace the old pixels.

    A seam between two neighbours costs the sum of their two differences, and the result has the least total cost.

    Parameters
    ----------
    difference : array
        How unlike the old and the new value are at each pixel: finite, and zero where either is missing.
    keep, take : arrays of bool
        Pixels that must stay old, and pixels that must become new. `keep` wins where both are true.
    old_seams : one array per axis, optional
        The cost of the seam that already lies between each pixel and the next along that axis. It is saved where
        both are replaced, so that a patch is drawn to cover bad seams.
    preference : array, optional
        What is gained by replacing each pixel; negative for a loss.
    """
    take = take & ~keep
    free = ~(keep | take)
    count = int(np.count_nonzero(free))
    if not count:
        return take
    nodes = np.zeros(free.shape, np.int32)
    nodes[free] = np.arange(count)
    gain = np.zeros(free.shape) if preference is None else np.array(preference, float)
    pull = take.astype(np.int8) - keep
    graph = maxflow.GraphFloat(count, count * free.ndim)
    graph.add_nodes(count)
    for axis in (axis for axis, side in enumerate(free.shape) if side > 1):
        here, there = neighbours(axis)
        cost = np.add(difference[here], difference[there], dtype=float)
        if old_seams is not None:
            # A pair costs `old` if both stay, `cost` if one does, and nothing if neither. A cut can express that
            # while old <= 2 cost, which the triangle inequality all but ensures.
            saved = np.minimum(old_seams[axis][here] / 2, cost)
            gain[here] += saved
            gain[there] += saved
            cost -= saved
        # A pixel whose side is settled needs no node: its edges become its neighbours' terminal edges.
        gain[here] += cost * pull[there]
        gain[there] += cost * pull[here]
        linked = free[here] & free[there]
        if linked.any():
            cost = cost[linked]
            graph.add_edges(nodes[here][linked], nodes[there][linked], cost, cost)
    gain, every = gain[free], np.arange(count)
    graph.add_grid_tedges(every, np.maximum(-gain, 0), np.maximum(gain, 0))
    graph.maxflow()
    take[free] = graph.get_grid_segments(every)
    return take


def banded_cut(
    difference: np.ndarray, keep: np.ndarray, take: np.ndarray, block: tuple[int, ...], preference: np.ndarray
) -> np.ndarray:
    """Nearly `graph_cut`, at a fraction of its cost: cut between blocks first, then between the pixels along that cut."""
    if max(block) == 1:
        return graph_cut(difference, keep, take, preference=preference)
    kept, taken = block_sums(keep, block) > 0, block_sums(take, block) > 0
    coarse = graph_cut(
        block_sums(difference, block) / max(block), kept, taken, preference=block_sums(preference, block)
    )
    band = kept & taken
    for axis in range(band.ndim):
        here, there = neighbours(axis)
        cut = coarse[here] != coarse[there]
        band[here] |= cut
        band[there] |= cut
    side = np.where(band, 0, np.where(coarse, 1, -1)).astype(np.int8)
    for axis, size in enumerate(block):
        side = side.repeat(size, axis)
    side = side[tuple(map(slice, keep.shape))]
    return graph_cut(difference, keep | (side < 0), take | (side > 0), preference=preference)


def block_sums(array: np.ndarray, block: tuple[int, ...]) -> np.ndarray:
    """The sum over each block, as float32. The last blocks may be smaller."""
    array = array.astype(np.float32, copy=False)
    for axis, size in enumerate(block):
        if size > 1:
            array = np.add.reduceat(array, np.arange(0, array.shape[axis], size), axis)
    return array


def neighbours(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The indices of each pixel that has a next one along the axis, and of that next one."""
    before = (slice(None),) * axis
    return (*before, slice(-1)), (*before, slice(1, None))
