"""Values, masks and pyramids against SciPy or known answers."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from texsynth.core.morphology import dilate, distance_to, erode
from texsynth.core.pyramid import any_in_block, halved
from texsynth.core.settings import fingerprint
from texsynth.core.values import Scale, adapt, to_dtype

shapes = st.tuples(st.integers(1, 7), st.integers(1, 20), st.integers(1, 20))


@given(shapes, st.tuples(*[st.integers(0, 3)] * 3), st.sampled_from([(1, 1, 1), (3, 1, 1), (1, 2, 1)]))
def test_morphology_agrees_with_scipy(shape, radii, spacing):
    mask = np.random.default_rng(0).random(shape) < 0.05
    mask.flat[0], box = True, [2 * radius + 1 for radius in radii]
    np.testing.assert_array_equal(dilate(mask, radii), ndimage.maximum_filter(mask, box, mode="constant"))
    np.testing.assert_array_equal(erode(~mask, radii), ndimage.minimum_filter(~mask, box, mode="constant"))
    np.testing.assert_allclose(distance_to(mask, spacing), ndimage.distance_transform_edt(~mask, spacing), rtol=1e-5)


def test_distances_are_exact_on_a_wide_image():
    mask = np.zeros((1, 9, 12_000), bool)
    mask[0, 4, 5::37] = True
    np.testing.assert_allclose(distance_to(mask), ndimage.distance_transform_edt(~mask), rtol=1e-5)


@given(shapes, st.tuples(*[st.sampled_from([1, 2])] * 3))
def test_halving_is_a_weighted_binomial_mean(shape, factors):
    rng = np.random.default_rng(1)
    features, weight = rng.random((*shape, 8), "f4"), rng.random(shape, "f4")

    def blurred(array):
        for axis in np.flatnonzero(np.array(factors) == 2):
            array = ndimage.correlate1d(array, [0, 1, 3, 3, 1], axis, mode="constant")
        return array[:: factors[0], :: factors[1], :: factors[2]]

    means, weights = halved(features, weight, factors)
    np.testing.assert_allclose(means, blurred(features * weight[..., None]) / blurred(weight)[..., None], rtol=1e-4)
    np.testing.assert_allclose(weights, blurred(weight) / blurred(np.ones(shape)), rtol=1e-4)
    expected = np.zeros(weights.shape, bool)
    expected[tuple((np.argwhere(weight > 0.9) // factors).T)] = True
    np.testing.assert_array_equal(any_in_block(weight > 0.9, factors), expected)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u4", "i8", "u8"])
def test_rounding_saturates(dtype):
    low, middle, high = to_dtype(np.array([-1e30, 2.6, 1e30]), np.dtype(dtype)).tolist()
    assert (low, middle) == (np.iinfo(dtype).min, 3)
    assert high == pytest.approx(np.iinfo(dtype).max)


def test_the_scale_ignores_hot_pixels():
    samples = np.r_[np.linspace(100, 200, 2000), [65535] * 3][:, None]
    np.testing.assert_allclose(
        Scale.fit(samples, "independent").apply(np.array([[150], [65535]])), [[0.5], [2]], atol=0.01
    )


def test_a_grey_8_bit_source_suits_a_16_bit_image_with_alpha():
    adapted = adapt(np.array([[255], [1]], np.uint8), np.dtype("u2"), 4, "rgba", "It")
    assert adapted.tolist() == [[65535] * 4, [257, 257, 257, 65535]]


def test_the_hash_is_that_of_the_values_however_they_are_stored():
    values = np.arange(24, dtype="<u2").reshape(4, 6)
    for stored in (values, values.astype(">u2"), np.asfortranarray(values)):
        assert fingerprint(stored)["sha256"] == hashlib.sha256(values.tobytes()).hexdigest()
