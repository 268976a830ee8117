"""Removing the crumbs that fall where copied patches meet. Each would count as a particle or a pore."""

import numpy as np


def neighbors_in(hole: np.ndarray) -> np.ndarray:
    """(2 × axes, N): the neighbours of a hole's pixels, counted in C order. For one outside it, the pixel itself."""
    own = np.arange(np.count_nonzero(hole), dtype=np.int32)
    numbers = np.full(hole.shape, -1, np.int32)
    numbers[hole] = own
    found = np.array([beside[hole] for beside in _shifted(numbers, -1)]).reshape(-1, len(own))
    return np.where(found < 0, own, found)


def unlike_neighbors(phases: np.ndarray) -> np.ndarray:
    """For each pixel, how many of those beside it are known to be of another phase."""
    count = np.zeros(phases.shape, np.uint8)
    for beside in _shifted(phases, -1):
        count += (beside != phases) & (beside >= 0)
    return count


def donors(phases: np.ndarray, hole: np.ndarray, unlike_at_source: np.ndarray) -> np.ndarray:
    """For each pixel of the hole, the one whose label it is to have, which is itself unless it is a crumb.

    A crumb has mostly unlike neighbours, and more of them than where it came from. So real specks and cracks stay.
    """
    own, neighbors, unlike = phases[hole], neighbors_in(hole), unlike_neighbors(phases)[hole]
    donor = np.arange(len(own))
    crumbs = np.flatnonzero((2 * unlike > len(neighbors)) & (unlike > unlike_at_source))
    if len(crumbs):
        around = own[neighbors[:, crumbs]]
        support = (around[:, None] == around).sum(axis=1) * (around != own[crumbs])
        donor[crumbs] = neighbors[support.argmax(axis=0), crumbs]
    return donor


def _shifted(array: np.ndarray, beyond: int) -> list[np.ndarray]:
    """Views that hold each pixel's neighbour, one for each direction in which the array extends."""
    padded, views = np.pad(array, [(int(side > 1),) * 2 for side in array.shape], constant_values=beyond), []
    for axis in np.flatnonzero(np.greater(array.shape, 1)):
        for start in (0, 2):
            box = [slice(int(side > 1), int(side > 1) + side) for side in array.shape]
            box[axis] = slice(start, start + array.shape[axis])
            views.append(padded[tuple(box)])
    return views
