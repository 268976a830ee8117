"""`validate` on pictures whose errors are known."""

import inspect
from contextlib import contextmanager
from unittest import mock

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import texsynth
from pictures import ball, clouds
from texsynth.core.boxes import whole
from texsynth.validation import figures, trials

SHAPE = (144, 144)
NOISE = np.random.default_rng(0).normal(100, 5, SHAPE)
MASK = ball(SHAPE, (50, 50), 11) | ball(SHAPE, (100, 90), 6) | ball(SHAPE, (30, 110), 5) | ball(SHAPE, (110, 30), 0)


@pytest.fixture(scope="module")
def of_noise():
    return texsynth.validate(NOISE, MASK, np.sum, blend=False, trials=12)


@contextmanager
def watching_trials():
    """Gives a list that receives their masks, as arrays."""
    found, lay = [], trials.lay_trials

    def watched(*arguments):
        laid = lay(*arguments)
        found.extend(trial.mask[whole(trial.mask.shape)] for trial in laid)
        return laid

    with mock.patch.object(trials, "lay_trials", watched):
        yield found


def test_it_takes_all_that_inpaint_takes():
    own = inspect.signature(texsynth.validate).parameters
    for name, parameter in inspect.signature(texsynth.inpaint).parameters.items():
        assert own[name].default == parameter.default


def test_its_fill_is_inpaints(of_noise):
    assert np.array_equal(of_noise.result.image, texsynth.inpaint(NOISE, MASK, blend=False).image)


def test_copied_noise_is_off_by_the_difference_of_two_draws(of_noise):
    assert of_noise.rms_error == pytest.approx(5 * 2**0.5, rel=0.1)


def test_copied_noise_has_no_bias(of_noise):
    assert abs(of_noise.bias) < 3 * of_noise.uncertainty["bias"] < 1.5


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_interval_holds_its_share_of_the_truth(of_noise, level):
    low, high = of_noise.interval(level)
    assert np.mean((low <= NOISE) & (high >= NOISE), where=MASK) == pytest.approx(level, abs=0.06)


def test_measured_pixels_have_no_interval(of_noise):
    assert all(np.array_equal(bound[~MASK], NOISE[~MASK]) for bound in of_noise.interval())


def test_the_expected_error_is_the_mean_one(of_noise):
    true = np.abs(of_noise.result.image - NOISE)[MASK].mean()
    assert of_noise.expected_error[MASK].mean() == pytest.approx(true, rel=0.15)


def test_a_sum_moves_by_the_bias_of_each_pixel(of_noise):
    assert of_noise.measure_shift == pytest.approx(of_noise.bias * MASK.sum(), rel=0.05)


def test_the_measure_is_that_of_the_fill(of_noise):
    assert of_noise.measured == of_noise.result.image.sum()


def test_a_known_bias_is_found():
    source = np.random.default_rng(1).normal(120, 2.5, SHAPE)
    found = texsynth.validate(NOISE, MASK, sources=[source], source_mask=np.zeros(SHAPE), blend=False)
    assert found.bias == pytest.approx(20, abs=2)


def test_interpolation_loses_noise():
    assert texsynth.validate(NOISE, np.random.default_rng(1).random(SHAPE) < 0.01).noise_ratio < 0.85


def test_intervals_are_wider_where_the_picture_is_rougher():
    image = NOISE * np.where(np.indices(SHAPE)[1] < 72, 1, 4) + np.where(np.indices(SHAPE)[1] < 72, 300, 0)
    calm, rough = ball(SHAPE, (70, 30), 7), ball(SHAPE, (70, 112), 7)
    low, high = texsynth.validate(image, calm | rough).interval()
    assert (high - low)[rough].mean() / (high - low)[calm].mean() == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize("method", ["patchmatch", "multiscale", texsynth.Correspondence(start="image")])
def test_what_lies_under_the_mask_does_not_reach_the_trials(method):
    first, second = (
        texsynth.validate(np.where(MASK, under, NOISE), MASK, method=method, quality="fast", trials=3)
        for under in (90, 110)
    )
    assert first.rms_error == second.rms_error
    assert first.rms_error > 4  # nor does the truth under theirs


def test_a_layout_does_not_give_the_truth_away():
    validation = texsynth.validate(clouds(SHAPE), MASK, layout=clouds(SHAPE), quality="fast", trials=3)
    assert validation.rms_error > 0.03
    assert "no layout" in str(validation)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), grow=st.integers(0, 2))
def test_trials_lie_on_intact_pixels_and_are_like_the_holes(seed, grow):
    rng = np.random.default_rng(seed)
    mask = np.any([ball(SHAPE, rng.uniform(0, 144, 2), rng.uniform(1, 5)) for _ in range(6)], axis=0)
    image = np.where(rng.random(SHAPE) < 0.001, np.nan, NOISE)
    with watching_trials() as found:
        real = texsynth.validate(image, mask, grow=grow, rng=seed, trials=4, quality="fast").result.synthetic
    assert not np.any(np.array(found) & (ndimage.binary_dilation(real) | np.isnan(image)))
    assert np.mean(found) == pytest.approx(real.mean(), rel=0.1)


def test_crowded_holes_find_room():
    mask = ndimage.binary_dilation(np.random.default_rng(0).random(SHAPE) < 0.022, np.ones((2, 3)))
    assert texsynth.validate(NOISE, mask, blend=False, trials=3).rms_error == pytest.approx(5 * 2**0.5, rel=0.1)


def test_a_dead_column_is_tried_as_a_column():
    with watching_trials() as trial_masks:
        texsynth.validate(NOISE, np.indices(SHAPE)[1] == 70)
    assert [mask.all(axis=0).sum() for mask in trial_masks] == [1] * 6


def test_channels_and_planes_have_their_own_figures():
    image = np.stack([NOISE, 10 * NOISE[::-1]])[None].repeat(2, axis=0)
    validation = texsynth.validate(image, MASK, channel_axis=1, spatial_dims=2, quality="fast", trials=3)
    assert validation.rms_error[1] / validation.rms_error[0] == pytest.approx(10, rel=0.1)
    low, high = validation.interval()
    assert (high - low)[:, 1].sum() / (high - low)[:, 0].sum() == pytest.approx(10, rel=0.2)


def test_a_volume_of_thick_slices():
    volume, mask = (
        clouds((20, 64, 64), (0.7, 2, 2)),
        ball((20, 64, 64), (10, 20, 20), 3) | ball((20, 64, 64), (9, 44, 40), 3),
    )
    low, high = texsynth.validate(volume, mask, spacing=(3, 1, 1), quality="fast").interval()
    assert np.mean((low <= volume) & (volume <= high), where=mask) > 0.75


def test_labels_are_right_or_wrong():
    image = np.uint8([200, 7])[np.uint8(clouds(SHAPE, 2) > 0.5)]
    validation = texsynth.validate(image, MASK, labels=True, quality="fast")
    wrong = np.mean(validation.result.image != image, where=MASK)
    assert validation.rms_error == pytest.approx(wrong, abs=0.15)
    assert validation.expected_error[MASK].mean() == pytest.approx(wrong, abs=0.15)
    with pytest.raises(texsynth.TexsynthError, match="no interval"):
        validation.interval()


def test_a_lazy_image_gives_the_same_findings():
    eager, lazy = (
        texsynth.validate(image, MASK, np.max, quality="fast", trials=3) for image in (NOISE, da.from_array(NOISE, 50))
    )
    assert str(lazy) == str(eager)
    assert isinstance(lazy.interval()[0], da.Array)
    assert np.array_equal(lazy.interval()[0], eager.interval()[0])


def test_a_speck_on_a_huge_lazy_image_reads_only_its_surroundings():
    image, mask = (
        da.random.default_rng(0).normal(size=(8192, 8192), chunks=256),
        da.zeros((8192, 8192), dtype=bool, chunks=2048),
    )
    mask[1100:1106, 1100:1106] = True
    read = set()

    def counted(block, block_id=None):
        read.add(block_id)
        return block

    texsynth.validate(image.map_blocks(counted, meta=image._meta), mask)
    assert 0 < len(read) <= 4


def test_a_flat_picture_has_no_error():
    validation = texsynth.validate(np.full(SHAPE, 7, np.uint8), MASK, quality="fast", trials=3)
    assert (validation.bias, validation.rms_error, validation.noise_ratio) == (0, 0, 1)


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        (NOISE[:40, :40], ball((40, 40), (20, 20), 14)),
        (np.where(ndimage.binary_dilation(MASK, iterations=3), NOISE, np.nan), MASK),
    ],
    ids=["large hole", "no data around it"],
)
def test_too_little_intact_data_gives_no_figure(image, mask):
    with pytest.raises(texsynth.TexsynthError, match="too little intact data"):
        texsynth.validate(image, mask, quality="fast")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mask": np.zeros(SHAPE)}, "marks nothing"),
        ({"measure": 3}, "must be a function"),
        ({"measure": lambda image: "many"}, "finite number"),
        ({"trials": 2}, "trials is 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(texsynth.TexsynthError, match=message):
        texsynth.validate(**{"image": NOISE, "mask": MASK, "quality": "fast"} | arguments)


def test_progress_rises_and_can_cancel():
    fractions = []

    def watch(progress):
        fractions.append(progress.fraction)
        if progress.fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        texsynth.validate(NOISE, MASK, progress=watch, quality="fast")
    assert fractions == sorted(fractions)


def test_the_standard_error_of_a_mean_is_the_textbooks():
    values = np.array([[1.0], [4.0], [2.0], [9.0]])
    assert figures.pooled(values, np.ones((4, 1)), 4).standard_error == pytest.approx(values.std(ddof=1) / 2)
