"""The promises of `inpaint`, whatever the picture."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import texsynth
from pictures import ball, clouds, periodic
from texsynth import Source, TexsynthError
from texsynth.inpainting.windows import find_holes

DTYPES = ["?", "u1", "i1", "<u2", ">u2", "i2", "u4", ">i4", "i8", "u8", "f2", "f4", ">f4", "f8"]
METHODS = ["patchmatch", "correspondence", "multiscale"]


@pytest.fixture
def photo():
    return (clouds((120, 140, 3), (2, 2, 0)) * 255).astype(np.uint8)


@pytest.fixture
def hole():
    return ball((120, 140), (60, 70), 14)


def noise(rng, shape, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return (rng.normal(size=shape) * float(np.finfo(dtype).max) ** rng.uniform(-0.9, 0.8)).astype(dtype)
    return (
        rng.integers(0, 2, shape).astype(bool)
        if dtype.kind == "b"
        else rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype.newbyteorder("=")).astype(dtype)
    )


@settings(max_examples=120)
@given(
    st.lists(st.integers(1, 24), min_size=2, max_size=3),
    st.sampled_from([1, 2, 3, 4, 9]),
    st.sampled_from(DTYPES),
    st.sampled_from([0.02, 0.3, 0.95]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 999),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_pixels_are_filled_and_the_rest_keep_their_bits(shape, channels, dtype, missing, blend, tileable, seed):
    rng = np.random.default_rng(seed)
    image = noise(rng, (*shape, channels), dtype)[::-1]
    image.flags.writeable = False
    mask = rng.random(shape) < missing if seed % 2 else clouds(shape, 2, seed) < missing if image.size > 9 else 0
    mask = np.broadcast_to(mask, shape).copy()
    mask.flat[0] = False
    result = texsynth.inpaint(image, mask, channel_axis=-1, channels="independent", blend=blend, tileable=tileable)
    assert result.image.dtype == image.dtype
    assert result.image[~mask].tobytes() == image[~mask].tobytes()
    assert np.isfinite(result.image).all()
    assert np.isfinite(result.error).all()
    np.testing.assert_array_equal(result.synthetic, mask)
    assert not mask[tuple(np.moveaxis(result.copy_map.position, -1, 0))].any()
    if not blend:
        np.testing.assert_array_equal(result.copy_map.apply(image), result.image)


@pytest.mark.parametrize("method", METHODS)
def test_what_lies_under_the_mask_is_not_read(photo, hole, method):
    filled = [texsynth.inpaint(np.where(hole[..., None], v, photo / 255), hole, method=method) for v in (0, np.nan)]
    np.testing.assert_array_equal(filled[0].image, filled[1].image)


def test_threads_do_not_change_the_bits_and_seeds_do():
    image = (clouds((400, 400), 2) * 65535).astype(np.uint16)
    mask = ball(image.shape, (200, 200), 90) | ball(image.shape, (20, 20), 4) | ball(image.shape, (20, 380), 5)
    one, three, other = (texsynth.inpaint(image, mask, threads=n, rng=s) for n, s in ((1, 0), (3, 0), (3, 1)))
    np.testing.assert_array_equal(one.image, three.image)
    assert one.energy == three.energy
    assert (one.image != other.image)[mask].mean() > 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("grow", "quality"), [(0, "balanced"), (3, "balanced"), (0, "fast"), (1, "best")])
def test_a_crop_that_holds_a_window_gives_the_same_bits(method, grow, quality):
    image = (clouds((260, 300), 2) * np.linspace(1, 900, 300)).astype(np.float32)
    mask = ball(image.shape, (120, 150), 12) | ball(image.shape, (100, 190), 6) | ball(image.shape, (255, 5), 8)
    whole = texsynth.inpaint(image, mask, grow=grow, method=method, quality=quality).image
    holes = find_holes(mask[None], grow=grow, quality=quality)
    assert len(holes) == 3
    for found in holes:
        cropped = image.copy()
        cropped[found.window[1:]] = texsynth.inpaint(
            image[found.window[1:]], mask[found.window[1:]], grow=grow, method=method, quality=quality
        ).image
        np.testing.assert_array_equal(cropped[found.box[1:]], whole[found.box[1:]])


def test_grow_widens_the_mask_by_a_disc(photo, hole):
    np.testing.assert_array_equal(
        texsynth.inpaint(photo, hole, grow=4).synthetic, ndimage.distance_transform_edt(~hole) <= 4
    )


@pytest.mark.parametrize("allowed", [np.s_[:, :70], np.s_[380:, 380:], np.s_[200:203, :]])
def test_only_the_source_mask_is_copied_from(allowed):
    image = (clouds((420, 420), 2) * 255).astype(np.uint8)
    mask, source_mask = ball(image.shape, (60, 70), 12), np.zeros(image.shape, bool)
    source_mask[allowed] = True
    result = texsynth.inpaint(image, mask, source_mask=source_mask, blend=False)
    assert source_mask[tuple(result.copy_map.position[mask].T)].all()
    np.testing.assert_array_equal(result.copy_map.apply(image), result.image)


def test_another_image_supplies_what_this_one_lacks(photo, hole):
    other = np.roll(photo, (9, -13), (0, 1))
    result = texsynth.inpaint(photo * ~hole[..., None], hole, sources=[other], blend=False)
    assert np.abs(result.copy_map.position[hole] - np.argwhere(hole) - (9, -13)).mean() < 1
    assert (result.copy_map.source[hole] == 1).mean() > 0.95
    np.testing.assert_array_equal(result.copy_map.apply(photo, other), result.image)


def test_a_source_alone_fills_a_wholly_masked_image(photo):
    allowed = np.indices(photo.shape[:2])[1] < 50
    result = texsynth.inpaint(np.zeros((40, 40, 3), np.uint8), np.ones((40, 40)), sources=Source(photo, allowed))
    assert result.copy_map.position[..., 1].max() < 50
    assert result.image.mean() == pytest.approx(photo.mean(), rel=0.3)


def test_nan_is_never_copied_nor_is_transparency_outside_the_source_mask(hole):
    image = np.dstack([clouds((120, 140, 3), (2, 2, 0)), np.ones((120, 140))])
    image[:, :62, 3], image[:55, 62:, 0] = 0, np.nan
    result = texsynth.inpaint(image, hole, source_mask=image[..., 3] > 0)
    rows, columns = result.copy_map.position[hole].T
    assert rows.min() >= 55
    assert columns.min() >= 62
    assert np.isfinite(result.image[hole]).all()
    assert (result.image[hole, 3] == 1).all()


def test_labels_stay_labels_without_blending(hole):
    labels = np.array([3, 70, 9000], np.int32)[np.digitize(clouds((120, 140), 4), [0.4, 0.6])]
    assert set(np.unique(texsynth.inpaint(labels, hole, blend=False).image)) == {3, 70, 9000}


def test_one_mask_serves_every_plane(hole):
    series = (clouds((3, 2, 120, 140), (0, 0, 2, 2)) * 4000).astype(np.uint16)
    result = texsynth.inpaint(series, hole, channel_axis=1, spatial_dims=2, blend=False)
    np.testing.assert_array_equal(result.image[2], texsynth.inpaint(series[2], hole, channel_axis=0, blend=False).image)
    np.testing.assert_array_equal(result.copy_map.apply(series), result.image)


def test_a_tileable_fill_matches_across_the_edge():
    truth = np.tile(np.sin(np.arange(96) * np.pi / 12), (64, 1)) + 0.05 * clouds((64, 96), 1)
    mask = np.zeros(truth.shape, bool)
    mask[:, :8] = mask[:, -8:] = True
    filled = texsynth.inpaint(truth[:, :90], mask[:, 3:93], tileable=(False, True)).image
    assert np.abs(filled[:, 0] - filled[:, -1]).mean() < 1.5 * np.abs(np.diff(truth)).max()


def test_an_empty_mask_returns_the_input(photo):
    result = texsynth.inpaint(photo, np.zeros(photo.shape[:2]))
    np.testing.assert_array_equal(result.image, photo)
    np.testing.assert_array_equal(result.copy_map.apply(photo), photo)
    assert not result.synthetic.any()
    assert result.energy == ()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [np.uint8(7), np.float32(-1e30), np.float64(0.1)])
def test_a_constant_image_stays_constant(hole, value, method):
    assert (texsynth.inpaint(np.full(hole.shape, value), hole, method=method).image == value).all()


def test_progress_rises_and_previews_look_like_the_result():
    image, mask = periodic((200, 200), (16, 16)) // 4 + 100, ball((200, 200), (100, 100), 30)
    seen = []

    def watch(progress):
        seen.append((progress.fraction, progress.preview()))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texsynth.core.run.HEARTBEAT", 0)
        result = texsynth.inpaint(image * ~mask, mask, progress=watch)
    fractions = [fraction for fraction, _ in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    midway = next(preview for fraction, preview in seen if fraction > 0.6)
    assert midway.dtype == image.dtype
    assert midway[mask].mean() == pytest.approx(image.mean(), abs=3)
    np.testing.assert_array_equal(seen[-1][1], result.image)


def test_raising_from_progress_cancels(photo, hole):
    def cancel(progress):
        if progress.stage == "Filling":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        texsynth.inpaint(photo, hole, progress=cancel)


def test_the_settings_run_again_to_the_same_bits(photo, hole):
    first = texsynth.inpaint(photo, hole, grow=1, rng=None, method=texsynth.PatchMatch(patch_size=5))
    saved = json.loads(json.dumps(first.settings))
    again = texsynth.inpaint(photo, hole, method=texsynth.PatchMatch(**saved["options"]), **saved["arguments"])
    np.testing.assert_array_equal(again.image, first.image)
    assert again.settings == saved


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mask": np.ones((5, 5))}, "mask is 5×5, but must be 120×140"),
        ({"mask": np.ones((120, 140, 3))}, "without its channel axis"),
        ({"mask": np.ones((120, 140))}, "nothing to copy from"),
        ({"mask": None}, "mask holds NoneType"),
        ({"image": np.full((120, 140), np.nan)}, "NaN"),
        ({"image": np.zeros((120, 140), complex)}, "complex128"),
        ({"image": np.zeros((0, 140))}, "is empty"),
        ({"image": np.zeros(140)}, "at least two axes"),
        ({"image": "photo.png"}, "holds str"),
        ({"source_mask": np.zeros((120, 140))}, "source_mask is empty"),
        ({"sources": [np.zeros((9, 9, 3), np.float32)]}, "holds float32 and the image uint8"),
        ({"sources": [np.zeros((2, 9, 9, 3), np.uint8)]}, "must have 2 spatial axes"),
        ({"method": "quilting"}, "Choose one of patchmatch"),
        ({"grow": -1}, "grow is -1"),
        ({"quality": "good"}, "one of fast, balanced, best"),
        ({"tileable": (True,) * 3}, "each of the 2 spatial axes"),
        ({"spacing": (0, 1)}, "above zero"),
        ({"channels": "rgba"}, "needs 4 channels"),
        ({"channel_axis": 3}, "one of 3 axes"),
        ({"threads": 0}, "threads is 0"),
        ({"rng": 0.5}, "rng is 0.5"),
    ],
)
def test_bad_input_is_named(photo, hole, change, message):
    with pytest.raises(TexsynthError, match=message):
        texsynth.inpaint(**{"image": photo, "mask": hole} | change)
