import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.linalg import blas

from pictures import ball, rms
from recovery.scenes import filmed
from texsynth.recovery.normal_equations import squared_differences
from texsynth.recovery.registration import Reference, likeliest_shift, registered
from texsynth.recovery.resampling import resampled, taps
from texsynth.recovery.view import View
from texsynth.recovery.warp import Warp, interpolated


def view(frame, hidden=None):
    pixels = frame.reshape((1,) * (3 - frame.ndim) + frame.shape + (1,))
    return View(pixels, np.ones(pixels.shape[:3], bool) if hidden is None else ~hidden.reshape(pixels.shape[:3]))


@given(st.floats(-12, 12), st.floats(-12, 12))
def test_a_shift_is_found_inside_a_hole_to_a_twentieth_of_a_pixel(down, across):
    hole = ball((72, 72), (36, 36), 10)
    first, second = (view(frame, hole) for frame in filmed([(0, 0), (down, across)], bleaching=0.8))
    reference = Reference(first)
    match = registered(reference, second, reference.still.moved(likeliest_shift(first, second)))
    np.testing.assert_allclose(match.warp(np.array([[0, 36, 36]]))[0], (0, 36 - down, 36 - across), atol=0.05)


def test_a_shift_is_found_in_a_volume():
    first, second = map(view, filmed([(0, 0, 0), (1.3, -2.6, 0.4)], (20, 32, 32)))
    reference = Reference(first)
    match = registered(reference, second, reference.still.moved(likeliest_shift(first, second)))
    np.testing.assert_allclose(match.warp(np.array([[10, 16, 16]]))[0], (8.7, 18.6, 15.6), atol=0.05)


@pytest.mark.parametrize("grid", [(1, 2, 2), (1, 4, 5), (2, 3, 4), (3, 3, 3)])
def test_bending_is_the_sum_of_the_squared_second_differences(grid):
    dims = 3 if grid[0] > 1 else 2
    shifts = np.random.default_rng(0).normal(size=(*grid, dims))
    for first, second in itertools.product(range(3 - dims, 3), repeat=2):
        bands = squared_differences(grid, (first, second))
        energy = shifts.ravel() @ blas.dsbmv(len(bands) - 1, 1.0, bands, shifts.ravel(), lower=1)
        assert energy == pytest.approx((np.diff(np.diff(shifts, axis=first), axis=second) ** 2).sum())


def test_interpolation_is_scipys():
    rng = np.random.default_rng(0)
    field, points = rng.random((4, 5, 6, 1)), rng.random((50, 3)) * (3, 4, 5)
    expected = ndimage.map_coordinates(field[..., 0], points.T, order=1)
    np.testing.assert_allclose(interpolated(field, points)[:, 0], expected, atol=1e-5)


def test_affine_warps_compose_exactly_even_beyond_their_nodes():
    still, rng = Warp.still((9, 40, 50), (4, 16, 16)), np.random.default_rng(0)
    first, second = rng.normal(0, 0.1, (2, 3, 3))
    warps = [still.moved((still.nodes @ matrix).reshape(still.shifts.shape)) for matrix in (first, second)]
    points = rng.uniform(-20, 70, (30, 3))
    expected = points @ (np.eye(3) + first) @ (np.eye(3) + second)
    np.testing.assert_allclose(warps[0].then(warps[1])(points), expected, atol=1e-2)


def test_resampling_keeps_the_mean_and_the_variance_of_white_noise():
    np.testing.assert_allclose(taps(True).sum(axis=1), 1)
    np.testing.assert_allclose((taps(True) ** 2).sum(axis=1), 1)


def test_resampling_follows_a_wave():
    wave = np.sin(np.arange(40) / 2)[None, None, :, None]
    places = np.column_stack([np.zeros((50, 2)), np.linspace(5, 30, 50)])
    assert rms(resampled(wave, np.ones((1, 1, 40), bool), places)[:, 0], np.sin(places[:, 2] / 2)) < 0.01
