"""`labels=True`: the values are categories."""

import logging

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import cKDTree

import texsynth
from pictures import ball, clouds
from texsynth.core.axes import Axes
from texsynth.core.sources import Source, exemplars
from texsynth.labels import crumbs
from texsynth.labels.codes import LabelCodes


def phases(shape, leads=(0, 0, 0), seed=0):
    """Grains of a few pixels; a phase with a greater lead is commoner."""
    fields = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(len(leads), *shape)), (0, *[2.5] * len(shape))
    )
    return (np.moveaxis(fields / fields.std(), 0, -1) + leads).argmax(-1).astype(np.uint8)


def cells(side, count, radius):
    centres = np.random.default_rng(0).uniform(0, side, (count, 2))
    distance, nearest = cKDTree(centres).query(np.indices((side, side)).reshape(2, -1).T)
    return np.where(distance < radius, nearest + 1, 0).reshape(side, side).astype(np.uint16)


HOLE = ball((96, 96), (48, 48), 18) | ball((96, 96), (12, 12), 3) | ball((96, 96), (80, 20), 0)
JOBS = {
    "inpaint": lambda image: texsynth.inpaint(image, HOLE, labels=True),
    "correspondence": lambda image: texsynth.inpaint(image, HOLE, labels=True, method="correspondence"),
    "multiscale": lambda image: texsynth.inpaint(image, HOLE, labels=True, method="multiscale"),
    "extend": lambda image: texsynth.extend(image, ((0, 0), (0, 20)), labels=True),
    "make_tileable": lambda image: texsynth.make_tileable(image, labels=True),
    "synthesize": lambda image: texsynth.synthesize(image, (110, 120), labels=True, tileable=True),
    "quilting": lambda image: texsynth.synthesize(image, (110, 120), labels=True, method="quilting"),
}


@pytest.mark.parametrize("image", [phases((96, 96)), cells(96, 40, 7)], ids=["phases", "cells"])
@pytest.mark.parametrize("job", JOBS)
def test_renumbering_changes_nothing_else(job, image):
    numbers = np.random.default_rng(1).permutation(50).astype(np.int32) ** 4 - 1000
    assert np.array_equal(JOBS[job](numbers[image]).image, numbers[JOBS[job](image).image])


@settings(max_examples=10)
@given(st.lists(st.integers(0, 255), min_size=3, max_size=3), st.integers(0, 99), st.sampled_from(["u1", ">i2", "f4"]))
def test_no_new_value_appears(values, seed, dtype):
    image = np.array(values, dtype)[phases((96, 96), seed=seed)]
    image[HOLE] = 77
    assert np.isin(texsynth.inpaint(image, HOLE, labels=True, quality="fast").image, values).all()


def test_colours_can_be_labels():
    image, colours = phases((96, 96)), np.uint8([[255, 0, 0], [255, 255, 0], [0, 0, 0]])
    assert np.array_equal(JOBS["inpaint"](colours[image]).image, colours[JOBS["inpaint"](image).image])


@pytest.mark.parametrize("leads", [(0, 0, 0), (1, 0)])
def test_phases_keep_their_shares(leads):
    image, hole = phases((256, 256), leads), np.pad(np.ones((96, 96), bool), 80)
    filled = texsynth.inpaint(image, hole, labels=True).image
    assert np.bincount(filled[hole]) / hole.sum() == pytest.approx(np.bincount(image[~hole]) / (~hole).sum(), abs=0.025)


def test_phases_keep_their_shares_in_a_volume():
    image, hole = phases((56, 56, 56), (1, 0)), np.pad(np.ones((28, 28, 28), bool), 14)
    filled = texsynth.inpaint(image, hole, labels=True, quality="fast").image
    assert filled[hole].mean() == pytest.approx(image[~hole].mean(), abs=0.03)


def test_layers_are_not_held_to_their_shares():
    image = np.uint8(np.indices((128, 128))[0] >= 50)
    assert np.array_equal(texsynth.inpaint(image, ball(image.shape, (64, 64), 28), labels=True).image, image)


def test_the_copy_map_of_phases_replays():
    image = phases((96, 96), (1, 0))
    result = JOBS["inpaint"](image)
    assert np.array_equal(result.copy_map.apply(image), result.image)


def test_a_cell_that_the_rim_cuts_keeps_its_number():
    discs = np.tile(ball((24, 24), (12, 12), 8), (8, 8))
    image, hole = ndimage.label(discs)[0], np.pad(np.ones((24, 24), bool), 84)
    filled = texsynth.inpaint(image * ~hole, hole, labels=True).image
    both = hole & (image > 0) & (filled > 0)
    assert both.sum() > 0.6 * (image[hole] > 0).sum()
    assert np.array_equal(filled[both], image[both])


def test_thousands_of_cells_take_two_channels():
    image = cells(600, 3000, 6)
    sample = exemplars([Source(image)], Axes.of(image, texsynth.PatchMatch()))
    assert LabelCodes(sample, [sample[0].allowed]).channel_count == 2


def test_a_crumb_goes_and_a_real_speck_stays():
    picture = np.zeros((1, 5, 9), int)
    picture[0, 2, [2, 6]] = 1
    at_source = np.zeros(picture.shape, int)
    at_source[0, 2, 6] = 4
    donors = crumbs.donors(picture, np.ones(picture.shape, bool), at_source.ravel())
    assert np.argwhere(picture.ravel()[donors].reshape(5, 9)).tolist() == [[2, 6]]


def test_a_layout_is_painted_in_labels():
    image = np.uint8([9, 2, 5])[np.indices((120, 120))[1] // 40]
    hole, layout = np.pad(np.ones((40, 40), bool), 40), np.full(image.shape, np.nan)
    layout[48:72, 48:72] = 9
    assert (texsynth.inpaint(image, hole, labels=True, layout=layout).image[54:66, 54:66] == 9).all()


def test_a_lazy_image_gives_the_same_labels():
    image = phases((96, 96))
    assert np.array_equal(JOBS["inpaint"](da.from_array(image, 40)).image, JOBS["inpaint"](image).image)


def test_a_hole_with_nothing_around_it_is_refused():
    with pytest.raises(texsynth.TexsynthError, match="nothing to copy"):
        texsynth.inpaint(phases((20, 20)), np.ones((20, 20)), labels=True)


def test_labels_must_be_true_or_false():
    with pytest.raises(texsynth.TexsynthError, match="must be True or False"):
        texsynth.inpaint(phases((96, 96)), HOLE, labels=phases((96, 96)))


@pytest.mark.parametrize(
    ("image", "labels", "warns"),
    [
        (phases((96, 96)) * 100, None, True),
        (cells(96, 40, 7), None, True),
        (phases((96, 96)), False, False),
        (np.uint8(clouds((96, 96)) * 255), None, False),
        (np.uint8(clouds((96, 96), 20) * 12), None, False),
        (np.random.default_rng(0).poisson(0.05, (96, 96)), None, False),
    ],
    ids=["phases", "cells", "declared brightness", "picture", "gentle slope", "sparse counts"],
)
def test_undeclared_labels_are_noticed(image, labels, warns, caplog):
    with caplog.at_level(logging.WARNING, "texsynth"):
        texsynth.inpaint(image, ball((96, 96), (9, 9), 0), labels=labels)
    assert ("looks like labels" in caplog.text) == warns
