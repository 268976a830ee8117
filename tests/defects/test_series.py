import numpy as np
import pytest
from skimage import data

import flaws
import texsynth


def time_series(count):
    """A drifting, fading scene."""
    scene = data.cell()[300:500, 250:500].astype(float)
    return flaws.noisy(np.array([scene[:160, at : at + 160] * 0.97**at + 50 for at in range(count)]), 4)


def test_warm_pixels_that_no_frame_shows_are_found_in_all():
    frames, places = time_series(30), flaws.grid((160, 160), 20)
    frames[:, *places] += 10
    assert texsynth.find_defects(frames, series="separate")[:, *places].mean() < 0.1
    found = texsynth.find_defects(frames)
    assert found[:, *places].mean() > 0.97
    assert found.sum() - found[:, *places].sum() < 1e-4 * found.size + 30


@pytest.mark.parametrize("count", [2, 5, 6])
def test_what_passes_is_marked_only_in_its_frame_and_never_as_fixed(count):
    frames = time_series(count)
    frames[:, 30, 30] = frames[1, 90, 90] = frames[0, 120] = 4000
    both, fixed = (texsynth.find_defects(frames, series=series, channel_axis=None) for series in ("both", "fixed"))
    assert both[:, 30, 30].all()
    assert np.flatnonzero(both[:, 90, 90]).tolist() == [1]
    assert np.flatnonzero(both[:, 120].all(axis=1)).tolist() == [0]
    assert np.argwhere(fixed[1]).tolist() == [[30, 30]]


def test_dust_shows_through_photographs_that_hide_it_one_by_one():
    photos = [data.camera(), data.moon(), data.clock(), data.cell(), data.astronaut()[..., 0], data.coffee()[..., 0]]
    frames = np.array([part for photo in photos for part in (photo[:256, :256], photo[:256, :-257:-1])]) + 20.0
    shadow, places = np.ones((256, 256)), flaws.grid((256, 256), 85, 45)
    flaws.plant_dust(shadow, places, (9, 12), (0.1, 0.1))
    frames = flaws.noisy(frames * shadow, 1)
    alone = texsynth.find_defects(frames, kinds="spots", series="separate")[:, *places].mean()
    together = texsynth.find_defects(frames, kinds="spots", series="fixed")[0]
    assert alone < 0.4
    assert together[places].mean() >= 0.75
    assert flaws.stray_count(together, places) == 0


def test_beads_that_stay_in_place_are_left():
    light, places = np.full((200, 200), 100.0), flaws.grid((200, 200), 20)
    flaws.plant_point_sources(light, places, np.geomspace(10, 30_000, len(places[0])))
    frames = np.random.default_rng(0).poisson(light, (16, 200, 200))
    assert flaws.touched(texsynth.find_defects(frames, series="fixed")[0], places).mean() <= 0.02


@pytest.mark.parametrize(("drift", "expected"), [(1, 1.0), (0, 0.0)])
def test_a_large_black_speck_is_found_if_the_scene_moves_behind_it(drift, expected):
    tissue = data.immunohistochemistry().mean(axis=2)
    frames = np.array([tissue[100 + drift * t :, 100 + 2 * drift * t :][:144, :144] for t in range(20)])
    distance = np.hypot(*np.indices((144, 144)) - 50)
    frames[:, distance <= 10] /= 4
    found = texsynth.find_defects(flaws.noisy(frames, 2), kinds="spots")
    assert found[:, distance <= 10].mean() == expected
    assert not found[:, distance > 13].any()
