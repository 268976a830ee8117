import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from texsynth.matching.fft_distance import PatchDistances


@given(st.integers(0, 10_000), st.sampled_from([(1, 13, 17), (5, 7, 6), (1, 4, 1)]), st.integers(1, 3))
def test_distances_equal_plain_sums(seed, extent, channels):
    rng = np.random.default_rng(seed)
    shape = tuple(int(rng.integers(1, side + 1)) for side in extent)
    image, patch = rng.random((*extent, channels)), rng.random((*shape, channels))
    weights = rng.random(shape) * (rng.random(shape) > 0.4)

    windows = np.lib.stride_tricks.sliding_window_view(image, patch.shape)[:, :, :, 0]
    expected = (weights[..., None] * (windows - patch) ** 2).sum(axis=(3, 4, 5, 6))
    np.testing.assert_allclose(PatchDistances(image)(patch, weights), expected, atol=1e-9)


def test_a_perfect_match_is_never_negative():
    image = np.tile(np.random.default_rng(0).random((1, 5, 5, 1), np.float32), (1, 9, 9, 1))
    distances = PatchDistances(image)(image[:, :9, :9], np.ones((1, 9, 9)))
    assert distances.min() >= 0
    assert distances[0, ::5, ::5].max() < 1e-3
