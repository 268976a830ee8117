import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pictures import ball, clouds
from texsynth.core.run import Run
from texsynth.seams.gradient_domain import GradientProblem


def least_squares(values, free, gradients, conductance, wraps):
    """The plain version: one equation for each pair of neighbours."""
    numbers, rows, wanted, weights = np.arange(free.size).reshape(free.shape), [], [], []
    for entry, axis in enumerate((2, 1, 0)[: gradients.shape[1]]):
        first = numbers if wraps[axis] else np.delete(numbers, -1, axis)
        first, second = first.ravel(), np.roll(numbers, -1, axis).ravel()[first.ravel()]
        unit = sparse.eye(free.size, format="csr")
        rows.append(unit[second] - unit[first])
        wanted.append(gradients[first, entry])
        weights.append(np.minimum(conductance[first], conductance[second]))
    steps, weight, unknown = sparse.vstack(rows).tocsc(), sparse.diags(np.concatenate(weights)), free.ravel()
    rest = np.concatenate(wanted) - steps[:, ~unknown] @ values[~unknown]
    return spsolve((steps[:, unknown].T @ weight @ steps[:, unknown]).tocsc(), steps[:, unknown].T @ weight @ rest)


@given(st.sampled_from([(1, 40, 47), (9, 12, 14)]), st.sampled_from([4, 8]), st.booleans(), st.integers(0, 99))
def test_the_solution_is_that_of_least_squares(shape, count, wrap, seed):
    rng, wraps = np.random.default_rng(seed), (False, False, wrap)
    free = ball(shape, rng.integers(0, shape), shape[1] / 2)
    values = rng.normal(size=(free.size, count)).astype(np.float32)
    gradients = rng.normal(0, 0.2, (free.size, 3 if shape[0] > 1 else 2, count)).astype(np.float32)
    conductance = (0.01 + clouds(shape, 3, seed).ravel() ** 3).astype(np.float32)
    found = GradientProblem(values, ~free, free, gradients, conductance, (1.0, 1.0, 1.0), wraps, Run()).solve(
        Run(), 1e-5
    )
    np.testing.assert_allclose(found, least_squares(values, free, gradients, conductance, wraps), atol=5e-3)
