"""What the caller says is used or refused."""

import dask.array as da
import numpy as np
import pytest

import texsynth
from texsynth import TexsynthError

HOLE = np.pad(np.ones((8, 8), bool), 20)
DATA = np.random.default_rng(0).normal(100, 5, HOLE.shape)
DATA[:, 28:] = -9999
IMAGE = np.ma.masked_equal(DATA, -9999)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_masked_arrays_hidden_values_are_missing(lazy):
    filled = texsynth.inpaint(da.from_array(IMAGE, 24, asarray=False) if lazy else IMAGE, HOLE).image
    assert np.array_equal(np.asarray(filled), texsynth.inpaint(IMAGE.filled(np.nan), HOLE).image, equal_nan=True)
    assert np.asarray(filled)[HOLE].min() > 70


def test_hidden_integers_are_filled_or_refused():
    counts = np.ma.masked_array(np.tile(DATA[:, :24], 2).astype(np.int16), HOLE)
    assert np.array_equal(texsynth.inpaint(counts, counts.mask).image, texsynth.inpaint(counts.data, HOLE).image)
    with pytest.raises(TexsynthError, match="masked array of int16"):
        texsynth.inpaint(counts, np.roll(HOLE, 3, axis=0))


def test_a_mask_may_hide_its_background_but_not_its_marks():
    result = texsynth.inpaint(DATA, np.ma.masked_equal(HOLE.astype(float), 0))
    assert np.array_equal(result.synthetic, HOLE)
    with pytest.raises(TexsynthError, match="hides some of its marks"):
        texsynth.inpaint(DATA, np.ma.masked_equal(HOLE, True))


def test_a_method_is_not_taken_for_the_one_that_it_builds_on():
    with pytest.raises(TexsynthError, match="transfer has no method"):
        texsynth.transfer(DATA, DATA, method=texsynth.Learned())
