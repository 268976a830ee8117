"""The kernels, against plain versions."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from texsynth import Source
from texsynth.core.axes import Axes
from texsynth.core.run import Run
from texsynth.core.sources import exemplars
from texsynth.synthesis.atlas import SampleAtlas
from texsynth.synthesis.patchwork.canvas import BLANK, PatchworkCanvas
from texsynth.synthesis.patchwork.coarse_search import CoarseAtlas
from texsynth.synthesis.patchwork.site import dilated

seeds = st.integers(0, 10_000)


@given(seeds)
def test_dilation_equals_a_maximum_filter(seed):
    rng = np.random.default_rng(seed)
    mask, radii = rng.random(rng.integers(1, 15, 3)) < 0.01, rng.integers(0, 9, 3)
    assert np.array_equal(dilated(mask, radii), ndimage.maximum_filter(mask, 2 * radii + 1, mode="constant"))


@given(seeds)
def test_distances_count_only_what_lies_on_the_same_page(seed):
    rng = np.random.default_rng(seed)
    sources = [Source(rng.random(shape), rng.random(shape) > 0.1) for shape in ((9, 7), (6, 10))]
    atlas = SampleAtlas.of(exemplars(sources, Axes((9, 7), None, 1, "independent", 2, (1.0, 1.0, 1.0))))
    features = (rng.random((*atlas.allowed.shape, 4)) * atlas.allowed[..., None]).astype(np.float32)
    with Run() as run:
        coarse = CoarseAtlas(atlas, features, np.ones(3, np.int64), run)
    steps, wanted = rng.integers(-5, 9, (12, 3)) * (0, 1, 1), rng.random((12, 4), np.float32)
    distances, covered = coarse.distances(coarse.planes, steps, wanted, coarse.start_counts(np.array([1, 3, 3])))
    for first, beyond in atlas.pages:
        for start in np.argwhere(np.ones(beyond - first - (0, 2, 2))) + first:
            places = start + steps
            inside = ((places >= first) & (places < beyond)).all(axis=1)
            inside[inside] = atlas.allowed[tuple(places[inside].T)]
            squares = np.square(features[tuple(places[inside].T)] - wanted[inside]).sum()
            assert covered[tuple(start)] == inside.sum()
            assert np.isclose(distances[tuple(start)] * inside.sum(), squares, rtol=1e-4)


@given(seeds, st.tuples(st.booleans(), st.booleans(), st.booleans()))
def test_boxes_pasted_at_the_blanks_corners_fill_all_that_is_needed(seed, wraps):
    rng = np.random.default_rng(seed)
    needed = rng.random(rng.integers(1, 9, 3)) < 0.8
    canvas = PatchworkCanvas(needed.shape, wraps, np.int32, needed)
    for batch in canvas.blank_corners(np.full(3, 4), 2):
        for corner in batch:
            assert canvas.index[tuple(corner)] == BLANK
            first, beyond = canvas.clipped(corner, corner + np.minimum(rng.integers(1, 4, 3), needed.shape))
            content = rng.integers(100, size=beyond - first)
            canvas.paste(first, content, 0.5)
            assert np.array_equal(canvas.read(first, beyond - first), content)
    assert (canvas.index[needed] != BLANK).all()
    assert canvas.fraction_filled == 1
