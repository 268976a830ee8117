"""Bad pixels, specks and scratches."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

import texsynth
from pictures import ball, clouds, periodic, rms
from texsynth.inpainting.narrow import prediction


def fill(image, mask, **options):
    damaged = image.copy()
    damaged[mask] = 0
    return texsynth.inpaint(damaged, mask, **options)


def line(shape, start, end, width):
    return cv2.line(np.zeros(shape, np.uint8), start, end, 1, width) > 0


def dust(shape, radii, count, seed=0):
    mask = np.zeros(shape, np.uint8)
    for x, y, radius in (
        np.random.default_rng(seed).integers((0, 0, radii[0]), (*shape[::-1], radii[1]), (count, 3)).tolist()
    ):
        cv2.circle(mask, (x, y), radius, 1, -1)
    return mask > 0


def plain_prediction(image, y, x):
    """The module's docstring, for a lone pixel far from the edges."""
    offsets, variogram, _ = prediction.Stencil.of(2, (1, 1, 1), None)
    span = np.arange(-7, 8)
    places = np.array([(j, i) for j in span for i in span if [0, j, i] not in offsets.tolist()])
    at = (places + np.array([y, x]))[:, None] + offsets[:, 1:]
    examples, own = image[at[..., 0], at[..., 1]], image[y + offsets[1:, 1], x + offsets[1:, 2]]
    closeness, off = 1 / (np.arange(1, 21) + 3), examples[:, 1:] - own
    unlike = off**2 @ closeness - prediction.MEAN_COMPENSATION * (off @ closeness) ** 2 / closeness.sum()
    weights = (1 + unlike / (prediction.LIKENESS * unlike.mean())) ** -2 / (1 + (places**2).sum(1) / prediction.NEAR**2)
    steps = examples - examples[:, 1:2]
    seen, smooth = steps.T @ (weights[:, None] * steps), variogram[1] + variogram[1][:, None] - variogram
    share = prediction.PRIOR_EXAMPLES * (weights**2).sum() / weights.sum() ** 2
    covariance = seen + share * np.trace(seen[2:, 2:]) / np.trace(smooth[2:, 2:]) * smooth
    return own[0] + np.linalg.solve(covariance[2:, 2:], covariance[2:, 0]) @ (own[1:] - own[0])


@given(st.integers(20, 490), st.integers(20, 490))
def test_a_prediction_is_that_of_plain_weighted_least_squares(y, x):
    image, mask = data.gravel().astype(float), ball((512, 512), (y, x), 0)
    assert fill(image, mask).image[y, x] == pytest.approx(plain_prediction(image, y, x), abs=0.02)


@pytest.mark.parametrize(("columns", "share"), [(False, 0.9), (True, 1.1)])
def test_bad_pixels_beat_biharmonic_interpolation_and_columns_match_it(columns, share):
    image, rng = data.brick()[:160, :160], np.random.default_rng(0)
    mask = np.broadcast_to(rng.random(160) < 0.04, image.shape) if columns else rng.random(image.shape) < 0.01
    smooth = 255 * inpaint_biharmonic(image * ~mask, mask)
    assert rms(fill(image, mask).image[mask], image[mask]) < share * rms(smooth[mask], image[mask])


def test_a_voxel_is_predicted_from_the_slices_beside_it_too():
    volume = clouds((9, 60, 60), (3, 0, 0))
    mask = np.zeros(volume.shape, bool)
    mask[4, 10::13, 10::13] = True
    whole, sliced = (rms(fill(volume, mask, spatial_dims=dims).image, volume) for dims in (3, 2))
    assert whole < 0.3 * sliced


def test_independent_channels_are_predicted_each_by_its_own_weights():
    image = np.stack([clouds((80, 80), (4, 0)), 1e6 * clouds((80, 80), (0, 4))])
    mask = np.zeros((80, 80), bool)
    mask[12::14, 12::14] = True
    filled = texsynth.inpaint(image * ~mask, mask, channel_axis=0).image
    for made, truth in zip(filled, image, strict=True):
        assert rms(made[mask], truth[mask]) < 0.15 * truth.std()


@pytest.mark.parametrize("quality", ["balanced", "best"])
@pytest.mark.parametrize("kind", ["specks", "scratch"])
def test_holes_wider_than_a_few_pixels_keep_their_noise(kind, quality):
    image = np.random.default_rng(1).normal(1000, 50, (300, 300))
    mask = dust(image.shape, (3, 7), 40) if kind == "specks" else line(image.shape, (0, 30), (299, 200), 6)
    made = fill(image, mask, quality=quality).image[mask]
    assert made.std() == pytest.approx(50, rel=0.15)
    assert made.mean() == pytest.approx(1000, abs=8)


def test_shading_and_rounding_are_not_taken_for_grain():
    y, x = np.indices((160, 200))
    image = np.rint(128 + 60 * np.sin(x / 17) + 50 * np.cos(y / 13 + x / 31)).astype(np.uint8)
    mask = np.abs(y - 30 - x / 2) < 4
    made, truth = (
        np.abs(one - ndimage.gaussian_filter(one.astype(float), 1))[mask].mean()
        for one in (fill(image, mask).image, image)
    )
    assert made < 1.6 * truth


def test_a_pattern_comes_back_under_every_kind_of_narrow_hole():
    image = periodic((200, 420, 3), (8, 12, 3))
    mask = dust((200, 420), (2, 7), 12) | line((200, 420), (0, 30), (419, 170), 7)
    np.testing.assert_array_equal(fill(image, mask, blend=False).image, image)
    assert rms(fill(image, mask).image[mask], image[mask]) < 0.02 * image.std()


def test_an_unmasked_hot_pixel_is_not_copied_into_specks():
    rng = np.random.default_rng(2)
    image = rng.normal(1000, 20, (300, 300)).astype(np.uint16)
    mask = dust(image.shape, (3, 7), 60)
    image[(rng.random(image.shape) < 0.001) & ~ndimage.binary_dilation(mask, iterations=6)] = 60000
    assert fill(image, mask).image[mask].max() < 1300


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["u1", ">u2", "i4", "f4", "f8"]), st.sampled_from([1, 3, 5]), st.booleans())
def test_the_copy_map_points_at_real_pixels(seed, dtype, channels, blend):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(20, 330, 2).tolist())
    image = (clouds((*shape, channels), (1, 1, 0), seed) * 255).astype(dtype)
    mask = dust(shape, (0, 8), 8, seed) | line(shape, (0, 5), shape[::-1], int(rng.integers(1, 9)))
    mask |= rng.random(shape) < rng.choice([0, 0.01, 0.2])
    missing = (clouds(shape, 3, seed) > 0.8) & ~mask & (dtype[0] == "f")
    if dtype[0] == "f":
        image *= np.finfo(dtype).max ** rng.uniform(-0.8, 0.8)
        image[missing] = np.nan
    result = texsynth.inpaint(image, mask, channel_axis=-1, blend=blend)
    np.testing.assert_array_equal(result.synthetic, mask)
    assert not (mask | missing)[tuple(result.copy_map.position[mask].T)].any()
    assert np.abs(result.image[mask].astype(float)).max() <= 4 * float(np.nanmax(image))
    assert np.isfinite(result.error).all()
    if not blend:
        np.testing.assert_array_equal(result.copy_map.apply(image), result.image)


def test_a_speck_does_not_depend_on_its_batch():
    image = (clouds((640, 640, 3), (1.5, 1.5, 0)) * 255).astype(np.uint8)
    mask = dust((640, 640), (0, 6), 150) | ball((640, 640), (512, 511), 5)
    mask[:, 470] = True
    whole, part = fill(image, mask, threads=3).image, fill(image[333:, 377:], mask[333:, 377:], threads=1).image
    np.testing.assert_array_equal(part[80:, 110:], whole[413:, 487:])


def test_another_seed_gives_another_scratch():
    image, mask = data.gravel()[:200, :200], line((200, 200), (20, 30), (180, 170), 8)
    assert (fill(image, mask).image != fill(image, mask, rng=1).image)[mask].mean() > 0.5


@pytest.mark.parametrize("radius", [0, 3])
def test_a_speck_amid_missing_values_is_named_though_its_batch_has_pixels(radius):
    image = clouds((200, 200), 2)
    image[:, 90:] = np.nan
    with pytest.raises(texsynth.TexsynthError, match=r"nothing to copy from around the hole at \((50|47), 150\)"):
        texsynth.inpaint(image, ball(image.shape, (50, 150), radius) | ball(image.shape, (50, 70), radius))


def test_the_papers_methods_get_no_predictor():
    image, mask = clouds((40, 40), 2), ball((40, 40), (20, 20), 0)
    result = fill(image, mask, method="correspondence")
    assert result.energy
    assert result.image[20, 20] in image[~mask]


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 2), (6, 6), (5, 150)])
def test_a_fill_is_negative_only_where_its_surroundings_are(rows, columns):
    signed = clouds((200, 200), 1.5).astype(np.float32) - 0.5
    y, x = np.indices(signed.shape) - 20
    mask = (y % 30 < rows) & (x % max(30, 2 * columns) < columns)
    assert texsynth.inpaint(signed.clip(0), mask).image.min() == 0
    assert texsynth.inpaint(signed, mask).image[mask].min() < 0
