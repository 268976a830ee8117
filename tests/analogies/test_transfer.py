import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import color, data

import texsynth
from pictures import ball, clouds, periodic, rms
from texsynth import Source, TexsynthError, transfer


def grey(image):
    return (image @ [0.299, 0.587, 0.114]).round().astype(np.uint8)


def eight_bit(values):
    return (255 * values).astype(np.uint8)


@pytest.fixture(scope="module")
def tissue():
    """The halves of scikit-image's stained colon (Center for Microscopy and Molecular Imaging; no known copyright)."""
    return np.hsplit(data.immunohistochemistry(), 2)


@pytest.mark.parametrize("guided", [True, False])
def test_colourising_has_under_half_the_error_of_the_mean_colour(tissue, guided):
    learnt, hidden = tissue
    made = transfer(grey(hidden), Source(learnt, guide=grey(learnt) if guided else None)).image
    mean = np.broadcast_to(learnt.mean(axis=(0, 1)).astype(np.uint8), hidden.shape)
    assert rms(made, hidden) < 0.2 * rms(mean, hidden)
    chroma = [color.rgb2lab(image)[..., 1:] for image in (made, mean, hidden)]
    assert rms(chroma[0], chroma[2]) < 0.55 * rms(chroma[1], chroma[2])  # with no credit for the brightness
    assert rms(grey(made), grey(hidden)) < 2


@pytest.mark.parametrize(
    "saved",
    [
        lambda g: g / 255,
        lambda g: g.astype(np.float32),
        lambda g: g * np.uint16(257),
        lambda g: g.astype(">u2"),
        lambda g: np.dstack([g, g, g]),
        lambda g: np.dstack([g, g, g, np.full_like(g, 255)]),
    ],
)
def test_a_grey_target_keeps_its_brightness_however_it_is_stored(tissue, saved):
    learnt, hidden = tissue[0][::3, ::3], grey(tissue[1][:60, :60])
    assert rms(grey(transfer(saved(hidden), learnt).image), hidden) < 3


def regions(shape, count, seed=0):
    field = clouds(shape, min(shape) / 8, seed)
    return np.digitize(field, np.quantile(field, np.arange(1, count) / count))


def painted_scene(labels):
    """Textures of one mean brightness, so that nothing but the labels tells them apart."""
    rows = np.indices(labels.shape)[-2]
    textures = [clouds(labels.shape, 1), clouds(labels.shape, 3, 1), 0.5 + 0.3 * np.sin(rows)]
    return eight_bit(np.choose(labels, textures))


def away_from_borders(labels):
    return ndimage.minimum_filter(labels, 7) == ndimage.maximum_filter(labels, 7)


COLOURS = np.array([(255, 0, 0), (0, 130, 0), (20, 20, 255)], np.uint8)


@pytest.mark.parametrize(
    "paint",
    [
        lambda labels: labels,
        lambda labels: np.array([1, 2, 60_000], np.uint16)[labels],
        lambda labels: COLOURS[labels],
        lambda labels: ndimage.gaussian_filter(COLOURS[labels], (0.5, 0.5, 0)),
        lambda labels: np.dstack([COLOURS[labels // 2], eight_bit(labels > 0)]),
    ],
    ids=["numbers", "uneven numbers", "colours", "soft edges", "on a transparent layer"],
)
def test_painted_labels_are_copied_from_the_right_label(paint):
    labels = regions((128, 256), 3)
    (learnt, _), (known, asked) = np.hsplit(painted_scene(labels), 2), np.hsplit(labels, 2)
    result = transfer(paint(asked), Source(learnt, guide=paint(known)))
    assert (result.copy_map.apply(known) == asked)[away_from_borders(asked)].mean() >= 0.99
    np.testing.assert_array_equal(result.copy_map.apply(learnt), result.image)


def test_a_label_gets_its_texture_whole_and_not_just_its_blandest_part():
    known, asked = np.repeat([[0, 1]], 96, axis=0).repeat(64, axis=1), regions((128, 128), 2)
    learnt = painted_scene(known)
    made = transfer(asked, Source(learnt, guide=known)).image
    for label in (0, 1):
        inside = (asked == label) & away_from_borders(asked)
        assert made[inside].std() > 0.7 * learnt[known == label].std()


def test_many_labels():
    known = np.arange(25).reshape(5, 5).repeat(24, axis=0).repeat(24, axis=1)
    asked = known[::-1].T
    result = transfer(asked, Source(eight_bit(clouds(known.shape, 1)), guide=known))
    assert (result.copy_map.apply(known) == asked)[away_from_borders(asked)].mean() >= 0.95


def test_each_source_may_carry_one_label():
    asked, textures = regions((96, 96), 2) + 1, [periodic((70, 70), (5, 6)), periodic((24, 30), (4, 4)) // 2]
    sources = [Source(texture, guide=np.full(texture.shape, n + 1)) for n, texture in enumerate(textures)]
    assert (transfer(asked, sources).copy_map.source + 1 == asked)[away_from_borders(asked)].all()


@pytest.mark.parametrize("stored", [bool, np.uint8, np.float32])
def test_a_mask_of_ones_answers_to_one_of_255(stored):
    known, asked = regions((80, 80), 2), regions((80, 80), 2, seed=1)
    result = transfer(asked.astype(stored), Source(painted_scene(known), guide=eight_bit(known)))
    assert (result.copy_map.apply(known) == asked)[away_from_borders(asked)].all()


def test_a_label_that_no_guide_has_is_named_but_zero_is_free():
    known = regions((64, 64), 2) + 1
    source = Source(painted_scene(known), guide=known)
    with pytest.raises(TexsynthError, match=r"label 3, but no source's guide has\. The guides have 1, 2"):
        transfer(known + 1, source)
    asked = known * ball(known.shape, (32, 32), 25)
    assert (transfer(asked, source).copy_map.apply(known) == asked)[away_from_borders(asked) & (asked > 0)].all()


def modalities(shape, seed):
    """Two scans of one subject. Neither is a monotonic function of the other."""
    subject = clouds(shape, 3, seed)
    return (subject * 3000 - 1000).astype(np.int16), np.cos(7 * subject).astype(np.float32)


@pytest.mark.parametrize(("shape", "spacing"), [((96, 96), None), ((20, 40, 40), None), ((6, 60, 60), (4, 1, 1))])
def test_one_modality_turns_into_another(shape, spacing):
    (first, second), (asked, hidden) = modalities(shape, 0), modalities(shape, 1)
    made = transfer(asked, Source(second, guide=first), spacing=spacing).image
    assert made.dtype == np.float32
    assert rms(made, hidden) < 0.15 * hidden.std()


def test_a_target_in_other_units_is_read_by_its_own_range():
    (first, second), (asked, hidden) = modalities((96, 96), 0), modalities((96, 96), 1)
    assert rms(transfer(asked / 7 + 90_000, Source(second, guide=first)).image, hidden) < 0.5 * hidden.std()


def test_the_guide_itself_gives_the_source_back_but_for_its_rim(tissue):
    source = tissue[0][:96, :96]
    made = transfer(grey(source), Source(source, guide=grey(source))).image
    np.testing.assert_array_equal(made[12:-12, 12:-12], source[12:-12, 12:-12])


PICTURE, TEXTURE = clouds((96, 96), 6, 3), eight_bit(clouds((80, 80), 1.5))


def test_strength_trades_the_texture_for_the_target():
    results = [transfer(PICTURE, TEXTURE, strength=strength) for strength in (0, 1, 4)]
    likeness = [np.corrcoef(result.image.ravel(), PICTURE.ravel())[0, 1] for result in results]
    whole = [(np.diff(result.copy_map.position, axis=1) == (0, 1)).all(axis=-1).mean() for result in results]
    assert abs(likeness[0]) < 0.2 < 0.5 < likeness[1] < likeness[2]
    assert likeness[2] > 0.9
    assert whole[0] > whole[1] > whole[2]


def test_quality_lowers_the_energy(tissue):
    # Colourising, since elsewhere the energy holds the prices of overused parts, which rise with each sweep.
    source, target = tissue[0][:128, :128], grey(tissue[1][:128, :128])
    fast, balanced, best = (transfer(target, source, quality=q).energy[-1][-1] for q in ("fast", "balanced", "best"))
    assert fast > balanced > best


def test_the_error_marks_what_the_source_cannot_show():
    first, second = modalities((96, 96), 0)
    asked, odd = first.copy(), ball(first.shape, (48, 48), 10)
    asked[odd] = 3000
    error = transfer(asked, Source(second, guide=first)).error
    assert error[odd].mean() > 5 * np.median(error)


def test_only_allowed_and_finite_pixels_are_copied():
    source, guide, target = TEXTURE.astype(np.float32), TEXTURE.astype(np.float32), 255 * PICTURE
    source[30:40], guide[:, 20:25], target[10:30, 10:30] = np.nan, np.inf, np.nan
    allowed = ball(source.shape, (40, 40), 36)
    result = transfer(target, Source(source, allowed, guide))
    assert result.copy_map.apply(allowed & np.isfinite(source + guide)).all()
    assert np.isfinite(result.error).all()


def test_planes_are_rendered_one_by_one_with_channels_where_the_target_has_them():
    source = eight_bit(clouds((2, 50, 50), (0, 2, 2)))
    target = np.stack([source[:, :40, :30], source[:, 10:, 20:], source[:, :40, :30]])
    result = transfer(target, Source(source, guide=source), channel_axis=1, spatial_dims=2)
    assert rms(result.image, target) < 2
    assert result.error.shape == result.synthetic.shape == (3, 40, 30)
    np.testing.assert_array_equal(result.copy_map.apply(source), result.image)


def test_a_second_stain_is_not_taken_for_alpha():
    known = regions((64, 64), 2)
    stains = np.dstack([TEXTURE[:64, :64], TEXTURE[:64, :64] * known]).astype(np.uint16)
    assert (transfer(known, Source(stains, guide=known)).image[..., 1] == 0).mean() == pytest.approx(0.5, abs=0.05)


@given(
    st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 3, 6])),
    st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 3, 4, 20])),
    st.sampled_from(["u1", "i2", ">u2", "f2", "f8", "i8", "?"]),
    st.sampled_from([1, 2, 100]),
    st.sampled_from([None, 3, 31]),
    st.booleans(),
)
def test_any_pictures_give_an_exact_copy(target_shape, source_shape, dtype, values, patch_size, guided):
    rng = np.random.default_rng(0)
    target, source = (rng.integers(1, values + 1, shape).astype(dtype) for shape in (target_shape, source_shape))
    guide = rng.random((*source_shape[:2], target_shape[2])) if guided else None
    method = texsynth.PatchMatch(patch_size=patch_size)
    result = transfer(target, Source(source, guide=guide), method=method, channel_axis=-1, quality="fast")
    assert (result.image.shape, result.image.dtype) == ((*target_shape[:2], source_shape[2]), source.dtype)
    np.testing.assert_array_equal(result.copy_map.apply(source), result.image)
    assert np.isfinite(result.error).all()


def test_the_seed_decides_and_the_threads_do_not():
    first, again, other = (
        transfer(PICTURE, TEXTURE, rng=seed, threads=n).image for seed, n in ((1, 1), (1, 3), (2, 1))
    )
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_it_previews_and_can_be_cancelled(monkeypatch):
    monkeypatch.setattr("texsynth.core.run.HEARTBEAT", 0)
    seen = []

    def watch(progress):
        seen.append(progress.preview())
        if progress.fraction > 0.6:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        transfer(PICTURE, [TEXTURE, TEXTURE[:51, :63]], progress=watch)
    previews = [preview for preview in seen if preview is not None]
    assert previews[-1].dtype == np.uint8
    assert min(np.corrcoef(preview.ravel(), PICTURE.ravel())[0, 1] for preview in previews) > 0.3


@pytest.mark.parametrize(
    ("target", "sources", "arguments", "message"),
    [
        (PICTURE, [], {}, "at least one source"),
        (PICTURE, TEXTURE, {"strength": -1}, "strength is -1"),
        (PICTURE * np.nan, TEXTURE, {}, "nothing to follow"),
        (PICTURE, Source(TEXTURE, guide=PICTURE), {}, "its guide is 96×96"),
        (PICTURE, Source(TEXTURE, guide=np.ones((80, 80, 5))), {}, "guide has 5 channel"),
        (PICTURE, Source(TEXTURE, guide=np.zeros((80, 80, 4))), {}, "guide is transparent"),
        (PICTURE, [TEXTURE, PICTURE], {}, "Source 2 holds float64"),
        (np.broadcast_to(0, (40_000, 40_000)), TEXTURE, {}, "the limit is"),
    ],
)
def test_bad_input_is_named(target, sources, arguments, message):
    with pytest.raises(TexsynthError, match=message):
        transfer(target, sources, **arguments)


@pytest.mark.parametrize("stored", ["grey", "colour", "grey into colour"])
def test_a_dim_picture_uses_the_whole_range_of_a_bright_texture(stored):
    texture, dim = eight_bit(clouds((80, 80), 2.5) ** 0.6), (60 + 50 * PICTURE**2).astype(np.uint8)
    if stored != "grey":
        texture = (texture[..., None] * (1, 0.9, 0.7)).astype(np.uint8)
    made = transfer(np.dstack([dim, dim, dim - 5]) if stored == "colour" else dim, texture).image
    made, texture = (image if stored == "grey" else grey(image) for image in (made, texture))
    low, middle, high = (np.mean(texture <= tone) for tone in np.percentile(made, (3, 50, 97)))
    assert low < 0.15
    assert 0.2 < middle < 0.8
    assert high > 0.8
    assert np.corrcoef(made.ravel(), dim.ravel())[0, 1] > 0.6


def test_a_dim_grey_picture_does_not_hide_in_a_textures_deep_shadows():
    shade = np.where(clouds((80, 80), 2.5) < 0.5, 50, 240) * (0.5 + clouds((80, 80), 1, 1) / 2)
    made = transfer((25 + 25 * PICTURE).astype(np.uint8), (shade[..., None] * (1, 0.9, 0.7)).astype(np.uint8)).image
    assert np.percentile(grey(made), 97) > 140


def test_a_source_that_is_its_own_guide_keeps_the_targets_tones():
    dim = (60 + 50 * PICTURE).astype(np.uint8)
    assert rms(transfer(dim, Source(TEXTURE, guide=TEXTURE)).image, dim) < 8
