import numpy as np
import pytest
from skimage import data

import flaws
import texsynth


def find(image, **options):
    return texsynth.find_defects(image, kinds="spots", **options)


def sky(height=480, width=720):
    return np.linspace([90, 140, 220], [200, 200, 230], height)[:, None] * np.linspace(0.8, 1, width)[:, None]


def test_dust_in_a_sky_is_found_with_its_soft_rim():
    picture, places = sky(), flaws.grid((480, 720), 110)
    flaws.plant_dust(picture, places)
    found = find(flaws.noisy(picture, 3).clip(0, 255).astype(np.uint8))
    assert found[places].mean() >= 0.9
    assert flaws.stray_count(found, places) == 0
    shadow = 1 - (picture / sky())[..., 0]
    assert found[shadow > 0.02].mean() > 0.97
    assert (shadow[found] > 0.0005).mean() > 0.8


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "coins", "page", "immunohistochemistry"])
def test_texture_is_left(name):
    assert not find(getattr(data, name)()).any()


def test_a_coloured_or_bright_blob_is_no_dust():
    picture, places = sky(200, 400), (np.array([100]), np.array([100]))
    flaws.plant_dust(picture[..., 1], places, (12, 12), (0.15, 0.15))
    flaws.plant_dust(picture, (places[0], places[1] + 200), (12, 12), (-0.08, -0.08))
    assert not find(flaws.noisy(picture, 2)).any()


def test_bright_and_dark_specks_and_a_hair_are_covered():
    picture, places = sky(300, 400) * 0.7, flaws.grid((240, 400), 60)
    clean = picture.copy()
    flaws.plant_specks(picture, places, [255, 10])
    along = np.arange(40)
    picture[265 + (along - 20) ** 2 // 40, 100 + along] = 255
    found = find(flaws.noisy(picture, 2))
    assert found[np.abs(picture - clean).max(axis=-1) > 10].mean() > 0.98
    assert flaws.stray_count(found, places) == 1  # the hair


@pytest.mark.parametrize(("size", "expected"), [(24, [True, False]), (None, [True, False]), (140, [True, True])])
def test_size_bounds_the_spots(size, expected):
    picture, rows, columns = sky(), np.array([240, 240]), np.array([120, 460])
    flaws.plant_dust(picture, (rows[:1], columns[:1]), (9, 9))
    flaws.plant_dust(picture, (rows[1:], columns[1:]), (55, 55))
    assert find(flaws.noisy(picture, 2), size=size)[rows, columns].tolist() == expected


@pytest.mark.parametrize("sigma", [1.2, 1.5, 2])
@pytest.mark.parametrize(("background", "brightest"), [(10, 200), (100, 3000)])
def test_a_frame_of_beads_is_left(sigma, background, brightest):
    rng, light = np.random.default_rng(0), np.full((512, 512), float(background))
    places = tuple(rng.integers(8, 504, (2, 400)))
    flaws.plant_point_sources(light, places, brightest * rng.uniform(0.3, 1, 400), sigma)
    assert not find(rng.poisson(light)).any()
