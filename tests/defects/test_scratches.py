import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import flaws
import texsynth
from texsynth.host.defects import score_defects


def find(image, **options):
    return texsynth.find_defects(image.clip(0, 255).astype(np.uint8), kinds="scratches", **options)


def ground(side=160):
    return flaws.noisy(np.linspace(70, 150, side) * np.ones((side, 1)), 2)


def with_line(picture, angle, value, offsets=(0,)):
    """Crossed by straight lines 2 pixels wide and 100 long. Also returns the share that they cover."""
    y, x = np.indices(picture.shape[:2]) - len(picture) / 2
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    cover = sum((1.5 - np.abs(across - offset)).clip(0, 1) for offset in offsets) * (np.abs(along) < 50)
    return (np.atleast_3d(picture) * (1 - cover[..., None]) + cover[..., None] * value).squeeze(), cover


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0, np.pi), st.sampled_from([10, 240]))
def test_a_scratch_of_any_direction_is_covered_and_little_else(angle, value):
    picture, cover = with_line(ground(), angle, value)
    found = find(picture)
    assert found[cover > 0.3].mean() > 0.97
    assert found[cover == 0].sum() < 20


@pytest.mark.parametrize("name", ["chelsea", "coffee", "astronaut", "moon"])
def test_fibres_on_a_photograph_are_found(name):
    picture = getattr(data, name)().astype(np.float32)
    places = flaws.grid(picture.shape, 140)
    light = cv2.blur(np.atleast_3d(picture).mean(axis=2), (61, 61))[places]
    cover = flaws.plant_fibres(picture, places, np.where(light < 130, 245, 15))
    found = find(picture)
    assert found[cover > 0.5].mean() > 0.8
    assert found[cover < 0.01].mean() < 1e-3


@pytest.mark.parametrize("width", [1, 3, 4, 6])
def test_a_hair_or_a_crease_of_any_width_up_to_six_is_found(width):
    picture = ground(240)
    cover = flaws.plant_fibres(picture, ([120], [120]), 240, width, lengths=(150, 150))
    assert find(picture)[cover > 0.3].mean() > 0.95


def test_a_ring_is_followed_once_and_counted():
    picture = cv2.circle(ground(), (80, 80), 40, 240, 2)
    found = score_defects(picture, kinds="scratches")
    assert found.mask(1)[picture == 240].mean() > 0.97
    assert found.summary(1).startswith("1 scratch: ")


@pytest.mark.parametrize("name", ["grass", "gravel", "chelsea", "retina"])
def test_a_scenes_own_lines_are_left(name):
    assert find(getattr(data, name)()[:700, :700]).mean() < 1e-3


def test_slats_coloured_lines_and_edges_are_left():
    assert not find(with_line(ground(), 0.4, 240, range(-30, 31, 10))[0]).any()
    assert not find(with_line(np.dstack([ground()] * 3), 0.4, np.array([255, 210, 20]))[0]).any()
    assert not find(ground() + 90 * np.tri(160)).any()


def test_scratches_are_sought_only_when_named():
    picture, cover = with_line(ground(), 0.4, 240)
    assert texsynth.find_defects(picture)[cover > 0.5].mean() < 0.1


@pytest.mark.parametrize("shape", [(5, 5), (5, 300), (300, 6)])
@pytest.mark.filterwarnings("error")
def test_a_narrow_frame_of_noise_holds_none(shape):
    assert not find(flaws.noisy(np.full(shape, 100), 20)).any()


def test_one_search_serves_every_sensitivity_on_any_threads():
    picture = data.rocket()[:, :400]
    found = score_defects(picture, kinds="scratches", threads=2)
    assert found.mask(4).sum() > found.mask(1).sum()
    assert np.array_equal(found.mask(2), find(picture, sensitivity=2, threads=1))
