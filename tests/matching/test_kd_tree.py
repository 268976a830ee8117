import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from texsynth.matching.kd_tree import KdTree


@given(st.integers(1, 700), st.integers(1, 9), st.integers(1, 5), st.booleans())
def test_a_full_scan_is_exact(count, dims, neighbours, ties):
    random = np.random.default_rng(count)
    points, queries = random.normal(size=(count, dims)).round(0 if ties else 5), random.normal(size=(20, dims))
    rows, distances = KdTree.build(points).nearest(queries, neighbours, leaves=16)
    ranks = [min(rank + 1, count) for rank in range(neighbours)]
    np.testing.assert_allclose(distances, KDTree(points).query(queries, ranks)[0], atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(points[rows] - queries[:, None], axis=-1), distances, atol=1e-5)


def test_a_short_scan_finds_most_nearest_neighbours():
    random = np.random.default_rng(0)
    points, queries = (random.normal(size=(count, 12)) * 0.7 ** np.arange(12) for count in (30_000, 300))
    tree, exact = KdTree.build(points), KDTree(points).query(queries)[1]
    one, eight = ((tree.nearest(queries, 1, leaves=leaves)[0][:, 0] == exact).mean() for leaves in (1, 8))
    assert one < eight
    assert eight > 0.9
