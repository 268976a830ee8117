"""Photographs of the ground: large stones, and light that is not even."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from ground import pebbles, straight_share
from texsynth import Patchwork, make_tileable, synthesize


@pytest.mark.parametrize(("shape", "size", "side"), [((240, 300), 20, 700), ((420, 520), 45, 1024)])
def test_joins_go_round_the_stones(shape, size, side):
    sample = pebbles(shape, size)
    assert straight_share(synthesize(sample, (side, side), tileable=True), sample) < 0.06


def sloping(dtype=np.uint8):
    return (data.gravel()[:200, :200] * np.linspace(0.5, 1.1, 200)).clip(0, 255).astype(dtype)


def bands(image):
    """How far apart the brightest and the darkest fifth of the columns are, as a share of the mean."""
    return np.ptp([part.mean() for part in np.array_split(image, 5, axis=1)]) / image.mean()


def test_uneven_light_is_evened_out_with_no_option_and_the_user_is_told(caplog):
    grown = synthesize(sloping(), (400, 400)).image
    assert grown.reshape(8, 50, 8, 50).mean(axis=(1, 3)).std() < 0.08 * grown.mean()
    assert "unevenly lit" in caplog.text


@pytest.mark.parametrize(
    ("sample", "method"),
    [(sloping(), Patchwork(keep_lighting=True)), (sloping(np.uint16), None), (pebbles((200, 200), 25), None)],
    ids=["asked to", "measurements", "evenly lit"],
)
def test_otherwise_every_pixel_is_a_plain_copy(sample, method):
    result = synthesize(sample, (200, 200), method=method)
    assert np.array_equal(result.copy_map.apply(sample), result.image)


def test_a_tile_shows_no_bands_and_is_marked_as_changed(caplog):
    tile = make_tileable(sloping(), quality="fast")
    assert bands(tile.image) < bands(sloping()) / 5
    assert tile.synthetic.all()
    assert "unevenly lit" in caplog.text


@pytest.mark.parametrize("arguments", [{"rim": 10}, {"axes": 0}], ids=["given rim", "slope does not wrap"])
def test_otherwise_a_tiles_middle_is_kept(arguments):
    tile = make_tileable(sloping(), quality="fast", **arguments)
    assert np.array_equal(tile.image[25:-25, 25:-25], sloping()[25:-25, 25:-25])


@pytest.mark.parametrize("job", [lambda image: synthesize(image, (200, 200), quality="fast"), make_tileable])
def test_a_phase_that_grows_commoner_to_one_side_is_not_taken_for_light(job):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 2)
    phases = np.where(field / field.std() > np.linspace(-0.8, 0.8, 200), 150, 50).astype(np.uint8)
    assert set(np.unique(job(phases).image[25:-25, 25:-25])) == {50, 150}
