"""Approximate nearest neighbours in a k-d tree, searched best bin first (Beis and Lowe, 1997).

SciPy's tree bounds the error, and in a dozen dimensions takes tens of microseconds to do so. This one bounds the
work: it scans a fixed number of leaves, each laid out for vector instructions.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from texsynth.core.kernels import kernel

LEAF = 64  # points at most
_SPREAD_SAMPLES = 32  # enough to tell along which axis a node is widest


@dataclass(frozen=True, eq=False)
class KdTree:
    """A balanced tree, stored as a heap: the children of node `i` are `2i` and `2i + 1`, and the root is 1."""

    axes: np.ndarray
    splits: np.ndarray
    leaves: np.ndarray  # (leaf, dimension, LEAF); vacant places are infinitely far away
    numbers: np.ndarray  # (leaf, LEAF): each place's row in the points that were given

    @classmethod
    def build(cls, points: np.ndarray) -> Self:
        """From `(N, D)` finite points, of which there is at least one."""
        count = len(points)
        depth = ((count - 1) // LEAF).bit_length()
        filled = -(-count // 2**depth)
        # Even halving needs a few points twice. The copies are struck out at the end.
        order = np.arange(filled << depth)[None]
        points = np.asarray(points, np.float32)[order[0] % count]
        columns = np.ascontiguousarray(points.T)
        axes, splits = np.zeros(2**depth, np.int64), np.zeros(2**depth, np.float32)
        for level in range(depth):
            nodes, half = slice(2**level, 2 ** (level + 1)), order.shape[1] // 2
            axes[nodes] = points[order[:, :: max(2 * half // _SPREAD_SAMPLES, 1)]].var(axis=1).argmax(axis=1)
            values = columns.ravel().take(axes[nodes, None] * len(points) + order)
            ranks = np.argpartition(values, half, axis=1)
            splits[nodes] = np.take_along_axis(values, ranks[:, [half]], axis=1)[:, 0]
            order = np.take_along_axis(order, ranks, axis=1).reshape(-1, half)
        points[count:] = np.inf
        leaves = np.full((len(order), points.shape[1], LEAF), np.inf, np.float32)
        leaves[..., :filled] = points[order].transpose(0, 2, 1)
        return cls(axes, splits, leaves, np.pad(order % count, ((0, 0), (0, LEAF - filled))))

    def nearest(self, queries: np.ndarray, count: int, *, leaves: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of each query's `count` nearest points, and their distances, from a scan of so many `leaves`.

        The nearest comes first. Where fewer were found, the last is repeated.
        """
        queries = np.ascontiguousarray(queries, np.float32)
        if queries.shape[1:] != self.leaves.shape[1:2]:
            raise ValueError(f"Queries of shape {queries.shape} for a tree of {self.leaves.shape[1]} dimensions")
        rows = np.zeros((len(queries), count), np.int64)
        distances = np.full(rows.shape, np.inf, np.float32)
        # A tree that was sent to another process may be read-only there, which would compile the kernel again.
        tree = (self.axes, self.splits, self.leaves, self.numbers)
        axes, splits, points, numbers = (np.require(part, requirements=["C", "W"]) for part in tree)
        _search(axes, splits, points, numbers, queries, leaves, rows, distances)
        return rows, np.sqrt(distances)


@kernel
def _search(
    axes: np.ndarray,
    splits: np.ndarray,
    leaves: np.ndarray,
    numbers: np.ndarray,
    queries: np.ndarray,
    visits: int,
    rows: np.ndarray,
    distances: np.ndarray,
) -> None:
    first_leaf, last = len(leaves), rows.shape[1] - 1
    waiting = np.empty(visits + 1, np.int64)  # branches not taken, the most promising first
    gaps = np.empty(visits + 1, np.float32)
    sums = np.empty(LEAF, np.float32)
    for query in range(len(queries)):
        waiting[0], gaps[0] = 1, 0
        visit, queued = 0, 1
        while visit < queued:
            node, gap = waiting[visit], gaps[visit]
            visit += 1
            while node < first_leaf:
                offset = queries[query, axes[node]] - splits[node]
                node = 2 * node + (offset >= 0)
                further = gap + offset * offset
                place = queued
                while place > visit and gaps[place - 1] > further:
                    waiting[place], gaps[place] = waiting[place - 1], gaps[place - 1]
                    place -= 1
                waiting[place], gaps[place] = node ^ 1, further
                queued = min(queued + 1, visits)
            leaf = node - first_leaf
            for point in range(LEAF):
                sums[point] = 0
            for axis in range(queries.shape[1]):
                value = queries[query, axis]
                for point in range(LEAF):
                    sums[point] += (leaves[leaf, axis, point] - value) ** 2
            for point in range(LEAF):
                if sums[point] < distances[query, last]:
                    place = last
                    while place > 0 and distances[query, place - 1] > sums[point]:
                        distances[query, place] = distances[query, place - 1]
                        rows[query, place] = rows[query, place - 1]
                        place -= 1
                    distances[query, place], rows[query, place] = sums[point], numbers[leaf, point]
        for place in range(1, last + 1):
            if distances[query, place] == np.inf:
                distances[query, place], rows[query, place] = distances[query, place - 1], rows[query, place - 1]
