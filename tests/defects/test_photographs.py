"""Sound photographs are left alone, and plain flaws in them are still found."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import flaws
import texsynth
from texsynth.host.defects import score_defects


def find(image):
    return texsynth.find_defects(image, kinds=("pixels", "spots"))


def is_judged_developed(image):
    return "developed photograph" in score_defects(image, kinds="pixels", up_to=0.25).summary(0.25)


@pytest.mark.parametrize("quality", [None, 75, 95])
def test_a_cameras_processing_leaves_at_most_three_marks_in_a_megapixel(quality):
    scenes = [data.astronaut(), data.chelsea(), data.rocket(), data.immunohistochemistry()]
    masks = [find(flaws.developed(scene, quality)) for scene in scenes]
    assert sum(ndimage.label(mask)[1] for mask in masks) <= 3e-6 * sum(mask.size for mask in masks)


def test_a_grey_jpeg_is_left():
    assert ndimage.label(find(flaws.as_jpeg(data.camera(), 85)))[1] <= 1


def test_hot_pixels_are_found_after_demosaicing_and_compression():
    scene = cv2.resize(data.rocket()[:150, 100:300], None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC)
    places = flaws.grid(scene.shape, 40)
    found = find(flaws.developed(scene, 95, hot=places))
    assert flaws.touched(found, places).mean() > 0.85
    assert flaws.stray_count(ndimage.maximum_filter(found, 5), places) == 0


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.05, 5000), st.sampled_from([(), (3,)]), st.integers(0, 99))
def test_shot_noise_is_never_taken_for_a_photograph(photons, channels, seed):
    light = photons * np.linspace(1, 2, 160)[:, None] * np.ones((*channels, 160, 160))
    frame = np.random.default_rng(seed).poisson(light)
    assert not is_judged_developed(np.moveaxis(frame, 0, -1) if channels else frame)


def test_the_summary_says_how_a_picture_was_judged():
    assert is_judged_developed(data.chelsea())
    assert not is_judged_developed(flaws.noisy(data.chelsea(), 5))


def dark_print(seed=0):
    return 55 + ndimage.gaussian_filter(flaws.noisy(np.zeros((300, 500)), 9, seed), 0.7)


@pytest.mark.parametrize("radius", [1, 2, 3])
@pytest.mark.parametrize("tint", [(1.08, 0.95, 0.8), (1,)])
def test_white_specks_on_a_grainy_print_are_found(radius, tint):
    scan, places = dark_print(), flaws.grid((300, 500), 80)
    flaws.plant_specks(scan, places, 245, (radius, radius))
    found = find((scan[..., None] * tint).clip(0, 255).astype(np.uint8).squeeze())
    assert found[places].mean() >= 0.9
    assert flaws.stray_count(found, places) == 0


@pytest.mark.parametrize("skin", [110, 190])
@pytest.mark.parametrize("radius", [2, 4])
def test_a_catchlight_is_left_though_the_same_speck_on_a_coat_is_found(skin, radius):
    tones = np.full((300, 500), float(skin))
    tones[:, 280:] = 30
    cv2.ellipse(tones, (140, 150), (20 * radius, 8 * radius), 0, 0, 360, 200, -1)
    cv2.circle(tones, (140, 150), 9 * radius, 30, -1)
    portrait = ndimage.gaussian_filter(tones, 1) + dark_print() - 55
    places = np.array([150 - radius, 150]), np.array([140 + radius, 400])
    flaws.plant_specks(portrait, places, 245, (radius, radius))
    assert find(portrait.astype(np.uint8))[places].tolist() == [False, True]
