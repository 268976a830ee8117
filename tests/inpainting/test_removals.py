"""Faults that a retoucher would not deliver. Each stage that mends one is shown to be needed for it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, label
from skimage import data

import texsynth
from pictures import ball, clouds
from texsynth.inpainting.patchmatch.effort import EFFORTS


def fill(image, mask, **options):
    damaged = image.copy()
    damaged[mask] = 0
    return texsynth.inpaint(damaged, mask, **options).image


def as_bytes(values):
    return values.clip(0, 255).astype(np.uint8)


@pytest.fixture
def leave_out(monkeypatch):
    return lambda *stages: monkeypatch.setitem(EFFORTS, "balanced", replace(EFFORTS["balanced"], left_out={*stages}))


def cloned_share(**options):
    y, x = np.indices((260, 550))
    wall = 205 + 6 * clouds(y.shape, 0.8)
    wall[:25] = wall[230:] = 45
    for left, corner in ((20, 0), (440, 200)):
        wall[90:175, left : left + 90] = 0.6 * data.gravel()[corner : corner + 85, corner : corner + 90]
    mask = (abs(x - 275) < 112) & (abs(y - 132) < 48)
    return np.mean(fill(as_bytes(wall), mask, **options)[mask] < 140)


@pytest.mark.parametrize("options", [{}, {"rng": 1}, {"quality": "fast"}, {"quality": "best"}], ids=str)
def test_an_ornament_beside_a_plain_rim_is_not_cloned(options):
    assert cloned_share(**options) == 0


def test_it_is_barring_intruders_that_keeps_the_ornament_out(leave_out):
    leave_out("intruders")
    assert max(cloned_share(rng=seed) for seed in range(3)) > 0.1


def test_a_row_of_windows_goes_on_through_a_plain_rim():
    y, x = np.indices((240, 480))
    windows = (abs(y % 80 - 40) < 16) & (abs(x % 60 - 30) < 11)
    wall = as_bytes(np.where(windows, 50, 200) + 4 * clouds(y.shape, 1))
    mask = (abs(y - 120) < 32) & (abs(x - 240) < 56)
    assert np.mean((fill(wall, mask) < 125)[mask] == windows[mask]) > 0.97


def horizon_error(degrees, bend=0.0):
    y, x = np.indices((340, 560))
    line = 170 - (x - 280) * np.tan(np.radians(degrees)) + bend * (x - 280) ** 2
    share = (y - line + 0.5).clip(0, 1)
    sea = 60 + 10 * clouds(y.shape, (0.9, 5))
    image = as_bytes((200 + 0.05 * x) * (1 - share) + sea * share + 1.5 * clouds(y.shape, 0.3, seed=1))
    mask = (abs(x - 290) < 75) & (abs(y - 180) < 110)
    heights = np.count_nonzero(fill(image, mask) > 135, axis=0) - 0.5
    return np.abs(heights - line[0])[215:365].max()


@pytest.mark.parametrize(("degrees", "bend"), [(1.3, 0), (-0.6, 0), (7, 0), (0, 0.0006)])
def test_a_horizon_is_continued_within_a_pixel(degrees, bend):
    assert horizon_error(degrees, bend) <= 1


def test_it_is_following_curves_that_keeps_the_horizon_straight(leave_out):
    leave_out("curves")
    assert max(horizon_error(1.3), horizon_error(0, 0.0006)) > 1.5


def test_a_brown_sea_takes_no_tint_from_the_sun():
    y, x = np.indices((450, 550))
    sky = (60, 55, 40) + np.exp(-np.hypot((x - 275) / 2, y - 190) / 100)[..., None] * (150, 70, 0)
    sky = sky + np.exp(-np.hypot(x - 275, y - 165) / 65)[..., None] * (200, 240, 200)
    glitter = np.exp(-abs(x - 275) / 85) * (1 + 0.6 * clouds(y.shape, (0.9, 5))).clip(0)
    image = as_bytes(np.where(y[..., None] < 200, sky, (22, 20, 14) + glitter[..., None] * (110, 68, 22)))
    mask = (abs(x - 280) < 52) & (y > 175) & (y < 425) | ball(y.shape, (150, 280), 30)
    made, true = (gaussian_filter(np.float32(one[..., 1]) - one[..., 0], 4)[210:] for one in (fill(image, mask), image))
    assert made.max() < true.max() + 2


@pytest.mark.parametrize("exposure", [0.7, 1.2])
def test_a_source_of_another_exposure_is_levelled(exposure):
    picture = data.gravel()[:240, :240].astype(np.float32)
    mask, middle = (ball(picture.shape, (120, 120), radius) for radius in (40, 25))
    made = fill(picture, mask, sources=[picture * exposure])
    assert made[middle].mean() == pytest.approx(picture[middle].mean(), rel=0.03)


def test_a_wire_nearly_along_a_facades_lines_leaves_little_trail():
    """No whole patch of those lines lies near, and a search that stays near leaves 15% wrong."""
    y, x = np.indices((220, 450))
    storey = (y + x * 0.06) % 105
    face = np.select([storey < 34, storey >= 72, (x % 33 < 3) | (storey > 69)], [45, 135, 35], 185)
    image = as_bytes(gaussian_filter(face.astype(float), 0.7) + 3 * clouds(y.shape, 0.3))
    mask = cv2.line(np.zeros(y.shape, np.uint8), (0, 25), (450, 190), 1, 15) > 0
    assert np.mean(np.abs(fill(image, mask).astype(int) - image)[mask] > 40) < 0.06


def most_stamps():
    """The share of the fill's most striking places that stand in the picture three times or more."""
    rng = np.random.default_rng(0)
    y, x = np.indices((700, 1000))
    ground = (
        140 + gaussian_filter(rng.normal(0, 130, (700, 1)), 5) + gaussian_filter(rng.normal(0, 45, y.shape), (1, 3))
    )
    for *ellipse, tone in rng.integers((0, 0, 4, 1, -35, 40), (1000, 700, 16, 4, 35, 110), (420, 6)).tolist():
        cv2.ellipse(ground, ellipse[:2], ellipse[2:4], ellipse[4], 0, 360, tone, -1)
    mask = (abs(x - 500) < 150) & (abs(y - 350) < 280)
    made = np.float32(fill(as_bytes(gaussian_filter(ground, 0.6)), mask))
    fine = made - gaussian_filter(made, (0, 12))
    patches = [fine[j : j + 32, i : i + 32] for j in range(80, 592, 16) for i in range(352, 616, 16)]
    striking = sorted(patches, key=np.std)[-100:]
    return np.mean([label(cv2.matchTemplate(fine, one, cv2.TM_CCOEFF_NORMED) > 0.9)[1] >= 3 for one in striking])


def test_charging_for_reuse_stops_a_stone_from_being_stamped_again_and_again(leave_out):
    assert most_stamps() <= 0.03
    leave_out("reuse")
    assert most_stamps() > 0.05


def share_beside_its_original(seed):
    """Of a fill among scattered stones: what is copied from within a third of the hole's width."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((260, 420))
    ground = 140 + 5 * clouds(y.shape, (1, 4), seed=seed)
    for *ellipse, tone in rng.integers((0, 0, 4, 1, -35, 40), (420, 260, 12, 4, 35, 110), (70, 6)).tolist():
        cv2.ellipse(ground, ellipse[:2], ellipse[2:4], ellipse[4], 0, 360, tone, -1)
    mask = (abs(x - 210) < 70) & (abs(y - 130) < 100)
    copy_map = texsynth.inpaint(as_bytes(gaussian_filter(ground, 0.6)), mask).copy_map
    return np.mean(np.hypot(copy_map.apply(x) - x, copy_map.apply(y) - y)[mask] < 45)


def test_charging_for_short_offsets_keeps_a_stone_from_standing_beside_its_copy(leave_out):
    assert np.mean([share_beside_its_original(seed) for seed in range(12)]) < 0.02
    leave_out("short offsets")
    assert np.mean([share_beside_its_original(seed) for seed in range(12)]) > 0.05


def test_other_seeds_give_other_layouts_that_still_fit(monkeypatch):
    picture = data.gravel()[:300, :300]
    mask = ball(picture.shape, (150, 150), 45)
    columns = np.indices(picture.shape)[1]

    def spread():
        """Of the place that a fill mostly comes from, in pixels."""
        results = [texsynth.inpaint(picture, mask, rng=seed) for seed in range(1, 9)]
        assert all(0.8 < result.image[mask].std() / picture[mask].std() < 1.2 for result in results)
        return np.std(
            [[result.copy_map.apply(at)[mask].mean() for at in (columns, columns.T)] for result in results], axis=0
        ).mean()

    varied = spread()
    monkeypatch.setattr("texsynth.inpainting.patchmatch.preferences.VARIATION", 0)
    monkeypatch.setattr("texsynth.inpainting.patchmatch.offset_penalties.VARIATION", 0)
    assert varied > 1.5 * spread()


@pytest.mark.parametrize("side", [10, 24])
@pytest.mark.parametrize("photons", [0.3, 3, 30])
def test_photon_counts_keep_their_mean_and_variance(photons, side):
    mask = np.kron(np.ones((7, 7), bool), np.pad(np.ones((side, side), bool), 24))
    made = fill(np.random.default_rng(0).poisson(photons, mask.shape).astype(np.uint16), mask, labels=False)[mask]
    assert abs(made.mean() - photons) < 0.01 * photons + 3 * np.sqrt(photons / made.size)
    assert 0.9 < made.var() / photons < 1.1


@pytest.mark.parametrize("quality", ["fast", "balanced"])
@pytest.mark.parametrize("seed", [130, 131, 132])
def test_a_stroke_across_a_cut_outs_edge_gets_only_its_colours(seed, quality):
    y, x = np.indices((160, 160))
    visible = gaussian_filter(np.random.default_rng(seed).normal(size=y.shape), 7) > -0.01
    image = np.dstack([data.rocket()[130:290, 100:260] // 2 + 60, visible * np.uint8(255)])
    mask = abs(y - 80 - 0.4 * (x - 80)) < 5
    made = texsynth.inpaint(image, mask, quality=quality).image[mask]
    shown = made[made[:, 3] > 0, :3]
    assert shown.min() >= 45
    assert shown.max() <= 200
