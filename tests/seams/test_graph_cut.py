import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from texsynth.seams import max_flow
from texsynth.seams.graph_cut import banded_cut, block_sums, graph_cut


@pytest.fixture(params=["PyMaxflow", "SciPy"], autouse=True)
def solver(request, monkeypatch):
    if request.param == "SciPy":
        monkeypatch.setattr(max_flow, "_pymaxflow", lambda: None)
    else:
        pytest.importorskip("maxflow")


def total_cost(new, difference, preference):
    cost = -preference[new].sum()
    for here in np.ndindex(new.shape):
        for axis in range(new.ndim):
            there = tuple(index + (k == axis) for k, index in enumerate(here))
            if there[axis] == new.shape[axis]:
                continue
            if new[here] != new[there]:
                cost += difference[here] + difference[there]
    return cost


@given(st.integers(0, 10_000), st.sampled_from([(3, 4), (2, 2, 3), (1, 4, 3)]), st.booleans())
def test_no_labelling_costs_less(seed, shape, extras):
    rng = np.random.default_rng(seed)
    difference, side = rng.uniform(0.2, 1, shape), rng.integers(0, 5, shape)
    keep, take = side == 0, side == 1
    preference = rng.normal(size=shape) * extras

    found = graph_cut(difference, keep, take, preference=preference if extras else None)

    costs = []
    for choice in itertools.product([False, True], repeat=int((side > 1).sum())):
        new = take.copy()
        new[side > 1] = choice
        costs.append(total_cost(new, difference, preference))
    assert found[take].all()
    assert not found[keep].any()
    assert total_cost(found, difference, preference) == pytest.approx(min(costs))


def test_the_seam_closes_on_itself_along_a_valley():
    radius = np.hypot(*(np.indices((41, 41)) - 20))
    new = graph_cut(np.abs(radius - 12) ** 2, radius > 19, radius < 3)
    assert new[radius < 11].all()
    assert not new[radius > 13].any()


@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e30])
def test_of_equal_seams_the_one_that_replaces_least_is_taken(scale):
    columns = np.indices((5, 9))[1]
    assert np.array_equal(graph_cut(np.full((5, 9), scale), columns == 0, columns == 8), columns == 8)


def test_nothing_to_decide():
    take = np.eye(3, dtype=bool)
    assert np.array_equal(graph_cut(np.ones((3, 3)), ~take, take), take)


@pytest.mark.parametrize("block", [(4, 4), (9, 7)])
def test_the_banded_cut_is_nearly_the_best(block):
    rows, columns = np.indices((50, 61))
    valley = np.rint(30 + 12 * np.sin(rows / 9))
    arguments = np.abs(columns - valley - 0.5), columns == 0, columns == 60
    banded = banded_cut(*arguments, block, np.zeros(rows.shape))
    costs = [total_cost(new, arguments[0], np.zeros(rows.shape)) for new in (banded, graph_cut(*arguments))]
    assert costs[0] <= 1.05 * costs[1]
    assert np.abs(banded.argmax(axis=1) - valley[:, 0] - 1).mean() <= 1


def test_block_sums_include_the_short_last_blocks():
    assert block_sums(np.ones((3, 5), bool), (2, 3)).tolist() == [[6, 4], [3, 2]]
