import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from texsynth.seams.boundary_cut import horizontal_cut, l_shaped_cut, vertical_cut


def paths(length, width):
    """Every 8-connected run of one column for each of `length` rows."""
    runs = itertools.product(range(width), repeat=length)
    return [run for run in runs if all(abs(a - b) <= 1 for a, b in itertools.pairwise(run))]


@given(st.integers(0, 10_000), st.integers(1, 3))
def test_straight_cuts_follow_the_best_of_all_paths(seed, overlap):
    error = np.random.default_rng(seed).random((6, 7))
    best = min(paths(6, overlap), key=lambda path: error[range(6), path].sum())
    expected = np.arange(7) < np.array(best)[:, None]
    assert np.array_equal(vertical_cut(error, overlap), expected)
    assert np.array_equal(horizontal_cut(error.T, overlap), expected.T)


@pytest.mark.parametrize(("rows", "columns"), [(3, 3), (2, 3), (3, 1)])
@given(seed=st.integers(0, 10_000))
def test_the_l_shaped_cut_follows_the_best_of_all_paths(seed, rows, columns):
    error = np.random.default_rng(seed).random((6, 6))
    found = []
    for corner in range(min(rows, columns)):
        span = range(corner, 6)
        downs, acrosses = ([p for p in paths(len(span), width) if p[0] == corner] for width in (columns, rows))
        for down, across in itertools.product(downs, acrosses):
            found.append((error[span, down].sum() + error[across, span].sum() - error[corner, corner], down, across))
    _, down, across = min(found)
    corner = down[0]
    expected = np.zeros((6, 6), bool)
    expected[:corner, :corner] = True
    for k in range(corner, 6):
        expected[k, : down[k - corner]] = expected[: across[k - corner], k] = True
    assert np.array_equal(l_shaped_cut(error, rows, columns), expected)
