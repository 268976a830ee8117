"""Skies and defocus: a fill has no step, crease or blotch, and keeps its grain."""

import numpy as np
import pytest
from scipy import ndimage

import texsynth
from pictures import ball


def sky(shape, seed=0):
    """Warped shading that no copy fits without a step, and the same with noise."""
    grid = np.indices(shape) / np.reshape(shape, (-1, *[1] * len(shape)))
    light = 60 + 110 * grid[-2] ** 2 + 70 * grid[-1] * grid[-2] + 25 * np.sin(4 * grid[-1] + grid[0])
    return light, light + np.random.default_rng(seed).normal(0, 1.5, shape)


def band(image, size=3):
    blurred = ndimage.gaussian_filter(image.astype(float), size)
    return np.abs(blurred - ndimage.gaussian_filter(blurred, 2 * size))


def grain(image):
    return np.abs(image - ndimage.gaussian_filter(image.astype(float), 1))


@pytest.mark.parametrize(("dtype", "gain"), [(np.uint8, 0.9), (np.uint16, 200), (np.float32, 1e-3)])
def test_a_hole_in_a_sky_cannot_be_found(dtype, gain):
    image, mask = (sky((360, 400))[1] * gain).astype(dtype), ball((360, 400), (170, 210), 70)
    filled, near = texsynth.inpaint(image * ~mask, mask).image, ball((360, 400), (170, 210), 80)
    assert np.quantile(band(filled)[near], 0.995) < 1.3 * np.quantile(band(image)[near], 0.995)
    assert grain(filled)[mask].mean() == pytest.approx(grain(image)[mask].mean(), rel=0.12)


def test_a_horizon_stays_sharp_and_does_not_bleed():
    light, image = sky((300, 400))
    land, mask = np.indices(light.shape)[0] >= 160, ball(light.shape, (150, 200), 60)
    image = np.where(land, image - light + 20, image)
    off = ndimage.gaussian_filter(texsynth.inpaint(image * ~mask, mask).image - image, 2)
    assert np.abs(off[mask]).max() < 0.06 * (light[159, 200] - 20)


@pytest.mark.parametrize("quality", ["fast", "balanced"])
def test_the_top_of_a_glow_keeps_its_height_and_its_grain(quality):
    radius = np.hypot(*np.indices((240, 240)) - 120)
    image = (60 + 160 * np.exp(-((radius / 100) ** 2)) + np.random.default_rng(0).normal(size=radius.shape)).astype(
        "u1"
    )
    filled, top = texsynth.inpaint(image, radius < 40, quality=quality).image, radius < 10
    assert filled[top].mean() == pytest.approx(image[top].mean(), abs=4)
    assert filled[top].std() > 0.7 * image[top].std()


def test_the_bottom_of_a_shadow_gets_no_negative_light():
    radius = np.hypot(*np.indices((240, 240)) - 120)
    shadow = 1 / (1 + np.exp((55 - radius) / 8)) + 0.01
    image = (shadow * np.random.default_rng(0).normal(1, 0.01, radius.shape)).astype(np.float32)
    assert texsynth.inpaint(image, radius < 40).image.min() >= 0


def test_an_extended_sky_has_no_crease():
    image = sky((260, 300))[1]
    wider = texsynth.extend(image[:, :250], ((0, 0), (0, 50))).image
    inner = np.s_[25:-25, 240:275]
    assert np.quantile(band(wider)[inner], 0.995) < 1.5 * np.quantile(band(image)[inner], 0.995)


def test_a_smooth_volume_has_no_step():
    volume, mask = sky((48, 72, 72))[1].astype(np.float32), ball((48, 72, 72), (24, 36, 36), 12)
    filled = texsynth.inpaint(volume * ~mask, mask).image
    assert np.abs(ndimage.gaussian_filter(filled - volume, 1.5)).max() < 1.5  # the noise's own strength


@pytest.mark.parametrize("spacing", [(2, 1), (1, 2), (1, 4)])
def test_a_sky_of_oblong_pixels_is_filled(spacing):
    light, image = sky((300, 300))
    mask = np.pad(np.ones((100, 100), bool), 100)
    assert np.abs(texsynth.inpaint(image * ~mask, mask, spacing=spacing).image - light)[mask].mean() < 3
