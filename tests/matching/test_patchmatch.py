"""The kernels against plain NumPy."""

import platform
import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pictures import ball, clouds
from texsynth.core.run import Run
from texsynth.matching.patchmatch import search
from texsynth.matching.patchmatch.atlas import Atlas, Page
from texsynth.matching.patchmatch.canvas import Canvas
from texsynth.matching.patchmatch.field import NearestNeighborField
from texsynth.matching.patchmatch.offsets import offset_costs
from texsynth.matching.patchmatch.search import SearchParams
from texsynth.matching.patchmatch.voting import taper


def searched(source, target, hole, radii, stride, mean_compensation, confidence, sweeps):
    count = source.shape[-1]
    canvas = Canvas(hole, radii, (1, stride, stride), count)
    base = canvas.cut(target)
    field = NearestNeighborField(
        Atlas([Page(source, np.ones(source.shape[:3], bool))], radii), canvas, base, np.zeros_like(base)
    )
    lanes = np.float32(mean_compensation) * (np.arange(16) < count)
    for sweep in range(sweeps):
        field.search(
            canvas.cut(confidence),
            SearchParams(global_samples=4, local_samples=4, mean_compensation=lanes),
            sweep,
            sweep * 7919,
            Run(),
        )
    return field


def patch(array, centre, radii):
    return array[tuple(slice(at - radius, at + radius + 1) for at, radius in zip(centre, radii, strict=True))]


@given(
    st.sampled_from([(0, 1, 1), (0, 3, 3), (0, 2, 4), (1, 2, 2)]),
    st.sampled_from([4, 8, 16]),
    st.sampled_from([1, 2]),
    st.sampled_from([0, 0.9]),
)
def test_costs_and_votes_are_those_of_the_plain_formulas(radii, count, stride, mean_compensation):
    rng, depth = np.random.default_rng(0), 5 if radii[0] else 1
    source, (target, confidence) = rng.random((depth, 15, 17, count), "f4"), rng.random((2, depth, 12, 11, count), "f4")
    field = searched(
        source, target, ball((depth, 12, 11), (0, 2, 8), 3), radii, stride, mean_compensation, confidence, 1
    )
    canvas, weights = field.canvas, rng.random(len(field.matches.cost), "f4") + 0.1
    base, trusted = canvas.cut(target), canvas.cut(confidence)
    votes, mass = np.zeros(base.shape), np.zeros(base.shape)
    for cell in canvas.cells:
        centre = np.multiply(np.unravel_index(cell, canvas.grid.cells), canvas.grid.strides)
        position = field.atlas.locate(field.matches.source[[cell]])[1][0]
        match, weight = (
            patch(source, np.unravel_index(position, source.shape[:3]), radii),
            patch(trusted, centre, radii),
        )
        difference, totals = match - patch(base, centre, radii), weight.sum(axis=(0, 1, 2))
        mean = (weight * difference).sum(axis=(0, 1, 2)) / totals
        cost = ((weight * difference**2).sum() - mean_compensation * (totals * mean**2).sum()) / totals.mean()
        assert field.matches.cost[cell] == pytest.approx(cost, rel=1e-3, abs=1e-5)
        patch(votes, centre, radii)[:] += weights[cell] * (match - mean_compensation * mean)
        patch(mass, centre, radii)[:] += weights[cell]
    field.vote(weights, 0, Run())
    np.testing.assert_allclose(field.features[canvas.hole], votes[canvas.hole] / mass[canvas.hole], atol=1e-5)


def test_the_search_finds_a_shifted_copy():
    source = clouds((1, 90, 90, 4), (0, 2, 2, 0)).astype(np.float32)
    target = source[:, 20:70, 31:81].copy()
    field = searched(source, target, ball((1, 50, 50), (0, 25, 25), 15), (0, 3, 3), 1, 0, np.ones_like(target), 6)
    assert field.energy == 0


@pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64", "arm64", "aarch64"), reason="unknown processor"
)
def test_the_distance_compiles_to_vector_instructions():
    test_the_search_finds_a_shifted_copy()
    cached = search.search
    fresh = numba.njit(cached.signatures[0], error_model="numpy")(cached.py_func)  # cached code cannot be inspected
    assembly = fresh.inspect_asm(cached.signatures[0])
    assert re.search(r"(fmadd\d+|mul)ps\s.*[xyz]mm|fmla.*\.4s", assembly)
    assert re.search(r"subps\s.*[xyz]mm|fsub.*\.4s", assembly)


def test_shift_costs_are_the_weighted_mean_squared_differences():
    features = clouds((1, 40, 48, 4), (0, 2, 2, 0)).astype(np.float32)
    weight = ball((1, 40, 48), (0, 20, 24), 8).astype(np.float32)
    costs = offset_costs(features, np.ones_like(weight), weight)
    for dy, dx in [(0, 5), (-7, 3), (9, -11)]:
        plain = ((np.roll(features, (-dy, -dx), (1, 2)) - features) ** 2).sum(axis=-1)[weight > 0].mean()
        assert costs[0, costs.shape[1] // 2 + dy, costs.shape[2] // 2 + dx] == pytest.approx(plain, rel=0.01)


@given(st.sampled_from([(0, 2, 2), (0, 3, 3), (1, 2, 2)]), st.sampled_from([4, 8, 16]), st.sampled_from([1, 2]))
def test_the_full_vote_is_that_of_the_plain_formulas(radii, count, stride):
    rng, depth = np.random.default_rng(0), 5 if radii[0] else 1
    source, target = rng.random((depth, 15, 17, count), "f4"), rng.random((depth, 12, 11, count), "f4")
    field = searched(source, target, ball((depth, 12, 11), (0, 2, 8), 3), radii, stride, 0.5, np.ones_like(target), 1)
    canvas, weights = field.canvas, rng.random(len(field.matches.cost), "f4") + 0.1
    centres = np.transpose(np.unravel_index(canvas.cells, canvas.grid.cells)) * canvas.grid.strides
    origins = np.transpose(
        np.unravel_index(field.atlas.locate(field.matches.source[canvas.cells])[1], source.shape[:3])
    )
    votes = field.votes_at(canvas.pixels, weights, 0.5, Run())
    for entry, pixel in enumerate(np.argwhere(canvas.hole)):
        covers = (np.abs(pixel - centres) <= radii).all(axis=1)
        offsets, cells = (pixel - centres)[covers], canvas.cells[covers]
        places, weight = origins[covers] + offsets, weights[cells] * taper(radii, 0.5)[tuple((offsets + radii).T)]
        values = source[tuple(places.T)]
        mean = np.average(values - field.matches.bias[cells], axis=0, weights=weight)
        np.testing.assert_allclose(votes.values[entry], mean, atol=1e-5)
        assert votes.cell[entry] == cells[weight.argmax()]
        np.testing.assert_array_equal(field.atlas.features[votes.source[entry]], values[weight.argmax()])
        inner = (offsets[:, 1:] < radii[1:]).all(axis=1)
        steps = np.array([source[tuple((places[inner] + by).T)] - values[inner] for by in ((0, 0, 1), (0, 1, 0))])
        np.testing.assert_allclose(votes.gradients[entry, :2], np.average(steps, 1, weight[inner]), atol=1e-5)
        steepness = np.average(np.linalg.norm(steps[..., :3], axis=(0, 2)), weights=weight[inner])
        assert votes.slopes[entry, 0] == pytest.approx(steepness, rel=1e-4)
