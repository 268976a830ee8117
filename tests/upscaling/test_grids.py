import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from pictures import clouds, rms
from texsynth.core.options import REDUCTIONS
from texsynth.core.resampling import resize
from texsynth.upscaling.grids import GridPair
from texsynth.upscaling.tiles import tiles


@given(st.integers(1, 40), st.integers(1, 40), st.floats(1.01, 8))
def test_filters_are_pillows(rows, columns, factor):
    large = np.random.default_rng(0).random((round(rows * factor), round(columns * factor)), np.float32)
    small = np.array(Image.fromarray(large).resize((columns, rows), Image.Resampling.BICUBIC))
    grids = GridPair.whole(small.shape, large.shape, "bicubic")
    np.testing.assert_allclose(grids.reduce(large), small, atol=1e-5)
    lanczos = Image.fromarray(small).resize(large.shape[::-1], Image.Resampling.LANCZOS)
    np.testing.assert_allclose(grids.enlarge(small), lanczos, atol=1e-5)


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_one_step_is_the_limit_of_iterated_back_projection(reduction):
    small, large = clouds((12, 14), 0.7), clouds((30, 35), 1, seed=1)
    grids, slow = GridPair.whole(small.shape, large.shape, reduction), large.copy()
    for _ in range(300):
        slow += grids.enlarge(small - grids.reduce(slow))
    assert rms(grids.back_project(large, small), slow) < 1e-4


def test_back_projection_makes_up_for_clipping():
    small = resize((clouds((90, 90), 2.5) > 0.5).astype(float), (30, 30), "area")
    grids = GridPair.whole((30, 30), (90, 90), "area")
    clipped = grids.back_project(grids.enlarge(small), small).clip(0, 1)
    bounded = grids.back_project(grids.enlarge(small), small, (0, 1))
    assert bounded.min() >= 0
    assert bounded.max() <= 1
    assert rms(grids.reduce(bounded), small) < rms(grids.reduce(clipped), small) / 5


@given(st.integers(1, 150), st.integers(1, 150), st.floats(1.01, 8))
def test_tiles_cover_once_and_interpolate_as_the_whole_does(rows, columns, factor):
    small = np.random.default_rng(0).random((rows, columns))
    shape = (round(rows * factor), round(columns * factor))
    whole, covered = resize(small, shape), np.zeros(shape, int)
    for tile in tiles(small.shape, shape, "bicubic", side=128):
        covered[tile.large_core] += 1
        made = np.zeros(shape)
        made[tile.large_window] = tile.grids.enlarge(small[tile.small_window])
        np.testing.assert_allclose(made[tile.large_core], whole[tile.large_core], atol=1e-9)
    assert (covered == 1).all()
