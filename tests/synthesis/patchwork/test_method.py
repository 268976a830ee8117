import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from pictures import ball, clouds, periodic
from texsynth import Patchwork, synthesize
from texsynth.synthesis.patchwork.structure import TextureStructure


def wall(shape, course=14, seed=0):
    """Bricks of random lengths and shades, between dark lines of mortar."""
    rng = np.random.default_rng(seed)
    image = np.empty(shape)
    for top in range(0, shape[0], course):
        joints = rng.random(shape[1]) < 1 / 30
        image[top : top + course] = np.where(joints, 0.1, rng.uniform(0.5, 0.9, shape[1] + 1)[joints.cumsum()])
        image[top : top + 2] = 0.1
    return image + rng.normal(0, 0.02, shape)


def roughness(image):
    return sum(np.abs(np.diff(image, axis=axis)).mean() for axis in range(image.ndim))


@pytest.mark.parametrize("tileable", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_courses_of_bricks_run_unbroken_even_where_the_tile_is_no_multiple_of_them(tileable, seed):
    image = synthesize(wall((140, 140), seed=seed), (301, 320), tileable=tileable, rng=seed).image
    dark = image < 0.3
    if tileable:  # the lines that are repeated to make the courses fit leave jogs of one pixel
        dark = ndimage.maximum_filter1d(dark, 3, axis=0, mode="wrap")
    mortar = dark.mean(axis=1) > 0.97
    lines = np.flatnonzero(mortar & ~np.roll(mortar, 1))
    assert len(lines) in (21, 22)
    gaps = np.diff(lines, append=lines[0] + 301) if tileable else np.diff(lines[1:])
    assert np.abs(gaps - 14).max() <= 2 * tileable


def test_the_period_and_the_feature_size_are_measured():
    def measured(image):
        return TextureStructure.of(image[None], np.ones((1, *image.shape), bool))

    assert measured(ndimage.gaussian_filter(periodic((120, 120), (17, 26)) / 255, 1)).period.tolist() == [0, 17, 26]
    assert np.abs(measured(wall((140, 140))).lattice[0]) == pytest.approx([0, 1 / 14, 0], abs=3e-4)
    streaks = measured(clouds((240, 240), (1.5, 5)))
    assert not streaks.lattice.size
    assert 2 < streaks.feature[2] / streaks.feature[1] < 4.5


def test_the_whole_sample_is_used_and_rare_features_keep_their_share():
    sample = clouds((160, 160), 2)
    for centre in ((22, 135), (130, 30)):
        sample[ball(sample.shape, centre, 4)] = 2
    result = synthesize(sample, (800, 800))
    used = np.unique(result.copy_map.apply(np.arange(sample.size).reshape(sample.shape)))
    assert used.size > 0.9 * sample.size
    assert 0.2 < (result.image == 2).mean() / (sample == 2).mean() < 3


def test_the_result_does_not_repeat_itself():
    image = synthesize(clouds((96, 96), 2), (400, 400)).image
    spectrum = np.fft.rfft2(image - image.mean())
    correlation = np.fft.irfft2(np.abs(spectrum) ** 2) / (image.size * image.var())
    assert correlation[~np.fft.ifftshift(ball(image.shape, (200, 200), 16))].max() < 0.4


def test_higher_quality_leaves_fainter_seams():
    sample = clouds((90, 90), 4)
    fast, balanced, best = (
        np.mean([roughness(synthesize(sample, (220, 220), quality=quality, rng=seed).image) for seed in range(3)])
        for quality in ("fast", "balanced", "best")
    )
    assert fast > balanced > best


@pytest.mark.parametrize(
    ("flips", "rotations", "count"), [(False, False, 1), (True, False, 4), (False, True, 4), (True, True, 8)]
)
def test_flips_and_turns_are_used_only_when_asked_for(flips, rotations, count):
    method = Patchwork(flips=flips, rotations=rotations, patch_size=24)
    position = synthesize(clouds((48, 60), 2), (300, 300), method=method).copy_map.position
    steps = np.concatenate([np.diff(position, axis=0)[:, 1:], np.diff(position, axis=1)[1:]], axis=-1).reshape(-1, 4)
    _, counts = np.unique(steps, axis=0, return_counts=True)
    assert (counts > 0.02 * len(steps)).sum() == count


@pytest.mark.parametrize("offset", [0, -5])
def test_even_lighting_removes_a_slope_and_a_vignette(offset):
    rows, columns = np.indices((120, 120)) / 60 - 1
    sample = (1 + clouds((120, 120), 1)) * (1 + 0.3 * columns - 0.2 * (rows**2 + columns**2)) + offset
    plain, even = (synthesize(sample, (240, 240), method=Patchwork(even_lighting=on)).image for on in (False, True))
    assert ndimage.gaussian_filter(even, 12).std() < 0.2 * ndimage.gaussian_filter(plain, 12).std()
    assert even.mean() == pytest.approx(sample.mean(), abs=0.03)


@pytest.mark.parametrize("tileable", [False, True])
def test_a_volume_grows_with_its_structure_along_all_three_axes(tileable):
    sample = periodic((24, 24, 24), (4, 5, 6))
    result = synthesize(sample, (32, 40, 42), tileable=tileable)
    for axis, period in enumerate((4, 5, 6)):
        along = np.moveaxis(result.image, axis, 0)
        assert np.array_equal(along[period:], along[:-period])
    assert np.array_equal(result.copy_map.apply(sample), result.image)


def test_a_volume_follows_a_layout():
    sample = clouds((24, 24, 48), 1)
    sample[:, :, 24:] += 3
    image = synthesize(
        sample, (40, 30, 30), layout=np.reshape([0.5, 0.5, 3.5, 3.5], (4, 1, 1)), channel_axis=None
    ).image
    assert (image[:12] < 2).mean() > 0.95
    assert (image[-12:] > 2).mean() > 0.95


def test_exact_stripes_stay_exact_far_from_the_first_patch():
    sample = np.broadcast_to(periodic((1, 90), (1, 13)), (40, 90))
    image = synthesize(sample, (30, 4000)).image
    assert np.array_equal(image[:, 13:], image[:, :-13])


def test_flips_make_no_kaleidoscope():
    position = synthesize(clouds((80, 80), 3), (400, 400), method=Patchwork(flips=True)).copy_map.position
    folds = (position[:, 4:] == position[:, :-4]).all(axis=-1) | (position[:, 4:] == position[:, 1:-3]).all(axis=-1)
    assert folds.mean() < 0.001


def centres(mask):
    labels, count = ndimage.label(mask)
    return np.reshape(ndimage.center_of_mass(mask, labels, range(1, count + 1)), (-1, 2))


def marked_sample():
    sample = clouds((100, 100), 1.5)
    sample[ball(sample.shape, (48, 53), 5)] = 2
    return sample


@pytest.mark.parametrize("tileable", [False, True])
def test_a_mark_that_occurs_once_is_thinned_out_unless_it_is_to_be_kept(tileable):
    sample = marked_sample()
    thinned, kept = (
        synthesize(sample, (500, 500), tileable=tileable, method=Patchwork(keep_rare_marks=keep))
        for keep in (False, True)
    )
    share = (sample == 2).mean()
    assert 0.1 < (thinned.image == 2).mean() / share < 0.6
    assert 0.7 < (kept.image == 2).mean() / share < 1.7
    assert np.array_equal(thinned.copy_map.apply(sample), thinned.image)


def test_things_in_the_samples_middle_form_no_lattice():
    """A lattice puts all points in phase at some frequency, which scores 1. Patches on a grid score 0.7."""
    frequencies = np.mgrid[-35:36, 0:36].reshape(2, -1).T / 1400
    frequencies = frequencies[np.hypot(*frequencies.T) > 1 / 200]

    def in_phase(seed):
        image = synthesize(marked_sample(), (700, 700), method=Patchwork(keep_rare_marks=True), rng=seed).image
        return np.abs(np.exp(2j * np.pi * frequencies @ centres(image == 2).T).mean(axis=1)).max()

    assert np.mean([in_phase(seed) for seed in range(3)]) < 0.55


def unlike_samples(shape=(64, 64)):
    return [clouds(shape, 2, seed) + 2 * seed for seed in range(4)]


@pytest.mark.parametrize("tileable", [False, True])
def test_unlike_samples_all_get_regions_without_straight_borders(tileable):
    samples = unlike_samples()
    result = synthesize(samples, (300, 300), tileable=tileable)
    source = result.copy_map.source
    assert np.array_equal(result.copy_map.apply(*samples), result.image)
    assert np.bincount(source.ravel(), minlength=4).min() > 0.05 * source.size
    for axis in (0, 1):
        border = (source != np.roll(source, 1, axis)).swapaxes(0, axis)[0 if tileable else 1 :]
        assert not ndimage.minimum_filter1d(border, 20, axis=1, mode="constant").any()


def test_each_unlike_sample_keeps_its_own_structure():
    stripes = np.broadcast_to(periodic((1, 90), (1, 13)), (90, 90)) + 1000.0
    painted = np.array([[0.5, stripes.mean()]])
    image = synthesize([clouds((40, 40), 1), stripes], (150, 400), layout=painted).image
    assert image[:, :170].max() <= 1
    assert np.array_equal(image[:, 243:], image[:, 230:-13])


def test_a_layout_of_two_samples_puts_no_third_between_them():
    result = synthesize(unlike_samples()[:3], (120, 200), layout=np.array([[0.5, 4.5]]))
    assert np.unique(result.copy_map.source).tolist() == [0, 2]


@settings(max_examples=25)
@given(st.tuples(st.integers(1, 30), st.integers(1, 60), st.integers(1, 60)), st.booleans(), st.booleans())
def test_unlike_samples_cover_any_shape(shape, volume, tileable):
    samples = unlike_samples((14, 16, 16) if volume else (24, 24))[:3]
    result = synthesize(samples, shape if volume else shape[1:], tileable=tileable, channel_axis=None, quality="fast")
    assert (result.copy_map.position >= 0).all()
    assert np.array_equal(result.copy_map.apply(*samples), result.image)
