"""Giving each object one number.

Objects are copied by their shapes, so a cell that the rim cuts is completed with a piece of another, and a new cell may
be made of several. Each piece brings its own depth along, which says where one object ends and the next begins.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

CORE_DEPTH = 1.5  # pixels; objects that touch are still apart this far inside, even if a seam has nicked their outline
OUTLINE_COST = 100  # of a step outside the cores, beside 1 within one


def unified(
    ranks: np.ndarray, depth: np.ndarray, objects: np.ndarray, known: np.ndarray, wraps: tuple[bool, ...]
) -> np.ndarray:
    """New ranks for the true pixels of `objects`. All arrays are (Z, Y, X).

    A core that reaches a known object takes its rank, and any other that of its own deepest pixel. Outlines follow the
    nearest core.
    """
    first, second = _touching(objects, wraps)
    ranks, depth, known = ranks[objects], depth[objects], known[objects]
    size, is_core = (len(ranks),) * 2, depth >= CORE_DEPTH
    inside = is_core[first] & is_core[second]
    within_cores = sparse.csr_matrix((np.ones(np.count_nonzero(inside)), (first[inside], second[inside])), size)
    cores = csgraph.connected_components(within_cores, directed=False)[1]
    new = np.flatnonzero(is_core & ~np.isin(cores, cores[known]))
    new = new[np.argsort(-depth[new], kind="stable")]
    seeds = np.concatenate([np.flatnonzero(known), new[np.unique(cores[new], return_index=True)[1]]])
    if not len(seeds):
        return ranks
    steps = sparse.csr_matrix((np.where(inside, 1.0, OUTLINE_COST), (first, second)), size)
    nearest = csgraph.dijkstra(steps, directed=False, indices=seeds, return_predecessors=True, min_only=True)[2]
    return np.where(nearest < 0, ranks, ranks[nearest.clip(0)])


def _touching(objects: np.ndarray, wraps: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of true pixels that lie side by side, counted in C order."""
    numbers = np.full(objects.shape, -1, np.int32)
    numbers[objects] = np.arange(np.count_nonzero(objects))
    firsts, seconds = [], []
    for axis, wrap in enumerate(wraps):
        following = np.roll(numbers, -1, axis)
        if not wrap:
            np.moveaxis(following, axis, 0)[-1] = -1
        both = objects & (following >= 0)
        firsts.append(numbers[both])
        seconds.append(following[both])
    return np.concatenate(firsts), np.concatenate(seconds)
