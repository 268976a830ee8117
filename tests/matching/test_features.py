"""Features against their plain formulas."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from texsynth.core.run import Run
from texsynth.matching.features import ROUGHNESS_WEIGHT, ROUGHNESS_WINDOW, FeatureTransform


@given(st.sampled_from([(1, 150, 500), (3, 9, 12), (1, 5, 40)]), st.sampled_from([1, 3, 6, 11]), st.integers(0, 99))
def test_features_are_those_of_the_plain_formulas_and_a_box_has_the_same_bits(shape, channels, seed):
    rng = np.random.default_rng(seed)
    pixels, known = rng.integers(0, 999, (*shape, channels), np.uint16), rng.random(shape) < 0.9
    transform = FeatureTransform.fit(pixels[known].astype(float), "independent")
    plain = transform.scale.apply(pixels) @ transform.forward * known[..., None]
    sums, counts = np.zeros(shape), np.zeros(shape)
    for here, there in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:, :, :-1], np.s_[:, :, 1:])):
        sums[here] += np.abs(plain[there] - plain[here]).sum(axis=-1) * (known[here] & known[there])
        counts[here] += known[here] & known[there]
    sums, counts = (ndimage.uniform_filter(a, ROUGHNESS_WINDOW, mode="mirror", axes=(1, 2)) for a in (sums, counts))
    plain[..., -1] = ROUGHNESS_WEIGHT * sums / counts * known
    features = transform.features(pixels, known, Run())
    np.testing.assert_allclose(features, plain, atol=1e-4)
    box = tuple(slice(*sorted(rng.choice(side + 1, 2, replace=False).tolist())) for side in shape)
    np.testing.assert_array_equal(transform.features(pixels, known, Run(), box), features[box])
