"""Photographs of the ground: stones of any size, and light or coarseness that is not even."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from ground import pebbles, straight_share
from texsynth import Patchwork, make_tileable, synthesize


@pytest.mark.parametrize(
    ("shape", "size", "side"),
    [((96, 96), 12, 400), ((160, 190), 30, 600), ((240, 300), 20, 700), ((420, 520), 45, 1024)],
)
def test_joins_go_round_the_stones(shape, size, side):
    sample = pebbles(shape, size)
    assert straight_share(synthesize(sample, (side, side), tileable=True), sample) < 0.06


def test_two_striking_stones_of_one_colour_are_both_thinned_out():
    sample, centres = pebbles((300, 380), 15), np.zeros((300, 380), bool)
    for x, y in (150, 130), (240, 180):
        cv2.circle(sample, (x, y), 12, (240, 235, 225), -1)
        centres[y, x] = True
    result = synthesize(sample, (1000, 1000), tileable=True)
    assert 1 <= result.copy_map.apply(centres).sum() <= 6  # of about 30


def test_ground_that_gets_coarser_is_copied_from_its_middle_unless_it_is_to_be_kept(caplog):
    sample = pebbles((300, 300), 18, coarser=0.8)
    rows = np.indices(sample.shape[:2])[0]
    kept = synthesize(sample, (600, 600), method=Patchwork(keep_lighting=True), quality="fast")
    assert np.ptp(kept.copy_map.apply(rows)) > 280
    assert "coarser" not in caplog.text
    even = synthesize(sample, (600, 600), quality="fast")
    assert np.abs(even.copy_map.apply(rows) - 150).max() < 110
    assert np.array_equal(even.copy_map.apply(sample), even.image)
    assert "coarser" in caplog.text


@pytest.mark.parametrize("sample", [data.gravel(), data.grass(), np.full((200, 200, 3), 90, np.uint8)])
def test_even_ground_brings_no_warning(sample, caplog):
    synthesize(sample, (64, 64), quality="fast")
    assert not caplog.text


def sloping(dtype=np.uint8, side=200):
    return (data.gravel()[:side, :side] * np.linspace(0.5, 1.1, side)).clip(0, 255).astype(dtype)


def bands(image):
    """How far apart the brightest and the darkest fifth of the columns are, as a share of the mean."""
    return np.ptp([part.mean() for part in np.array_split(image, 5, axis=1)]) / image.mean()


@pytest.mark.parametrize("side", [128, 200])
def test_uneven_light_is_evened_out_with_no_option_and_the_user_is_told(side, caplog):
    grown = synthesize(sloping(side=side), (400, 400)).image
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


ACROSS = np.linspace(-0.5, 0.5, 256)


@pytest.mark.parametrize(
    "light", [1 + 0.15 * ACROSS, 0.85 - 0.15 * np.tanh(10 * (ACROSS - 0.2))], ids=["mild slope", "soft shadow"]
)
def test_milder_or_less_regular_light_leaves_no_bands_either(light):
    picture = (pebbles((256, 256), 6) * light[:, None]).clip(0, 255).astype(np.uint8)
    assert bands(make_tileable(picture, quality="fast").image) < 0.04


def test_a_shadow_off_the_middle_is_evened_out():
    light = 1 - 0.3 * np.exp(-(((ACROSS - 0.22) / 0.15) ** 2))
    picture = (pebbles((256, 256), 6) * light[:, None]).astype(np.uint8)
    assert bands(make_tileable(picture, quality="fast").image) < bands(picture) / 2


def test_grey_with_alpha_is_evened_out_too():
    picture = np.dstack([sloping(), np.full((200, 200), 255, np.uint8)])
    tile = make_tileable(picture, channel_axis=-1, channels="gray-alpha", quality="fast")
    assert bands(tile.image[..., 0]) < bands(sloping()) / 5


def test_one_negative_value_does_not_change_how_light_is_evened_out():
    picture = (pebbles((256, 256), 8) / 255 * np.linspace(0.3, 1.2, 256)[:, None]).astype(np.float32)
    picture[100, 100, 2] = -1e-4
    blue = make_tileable(picture, quality="fast").image[..., 2]
    assert blue[:, 20:60].std() == pytest.approx(blue[:, -60:-20].std(), rel=0.2)


@pytest.mark.parametrize("arguments", [{"rim": 10}, {"axes": 0}], ids=["given rim", "slope does not wrap"])
def test_otherwise_a_tiles_middle_is_kept(arguments):
    tile = make_tileable(sloping(), quality="fast", **arguments)
    assert np.array_equal(tile.image[25:-25, 25:-25], sloping()[25:-25, 25:-25])


@pytest.mark.parametrize("job", [lambda image: synthesize(image, (200, 200), quality="fast"), make_tileable])
def test_a_phase_that_grows_commoner_to_one_side_is_not_taken_for_light(job):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 2)
    phases = np.where(field / field.std() > np.linspace(-0.8, 0.8, 200), 150, 50).astype(np.uint8)
    assert set(np.unique(job(phases).image[25:-25, 25:-25])) == {50, 150}
