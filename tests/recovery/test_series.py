import json
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds, rms
from recovery.scenes import drift, filmed
from texsynth import TexsynthError

DUST = ball((72, 72), (36, 36), 7)
TWO_EXPOSURES = 2**0.5  # their difference, at a noise of 1


@pytest.fixture(scope="module")
def drifting():
    return filmed(drift(8, (2.3, -3.6)), bleaching=0.97)


def bubble(count):
    return np.stack([ball((72, 72), (36, 14 + 6 * time), 8) for time in range(count)])


def test_dust_on_a_drifting_bleaching_specimen(drifting):
    result = texsynth.inpaint(drifting * ~DUST, DUST, time_axis=0)
    assert rms(result.image[:, DUST], drifting[:, DUST]) < 1.1 * TWO_EXPOSURES
    np.testing.assert_array_equal(result.recovered, np.broadcast_to(DUST, drifting.shape))
    np.testing.assert_array_equal(result.synthetic, result.recovered)
    np.testing.assert_array_equal(result.image[:, ~DUST], drifting[:, ~DUST])


def test_a_deforming_specimen():
    truth = filmed(drift(8, (2.3, -3.6)), bend=0.5)
    assert rms(texsynth.inpaint(truth * ~DUST, DUST, time_axis=0).image[:, DUST], truth[:, DUST]) < 1.25 * TWO_EXPOSURES


def test_noise_keeps_its_strength():
    noisy, clean = (filmed(drift(8, (2.5, -3.5)), noise=noise) for noise in (4, 0))
    left = (texsynth.inpaint(noisy, DUST, time_axis=0).image - clean)[:, DUST]
    assert left.std() == pytest.approx(4, rel=0.07)


def test_without_blending_each_pixel_is_that_of_the_nearest_frame_that_saw_it():
    truth, mask = filmed(np.zeros((8, 2))), bubble(8)
    result = texsynth.inpaint(truth * ~mask, mask, time_axis=0, blend=False)
    for time, row, column in np.argwhere(mask):
        seen = np.flatnonzero(~mask[:, row, column])
        frame, *place = result.copy_map.locate((time, row, column))[1]
        assert abs(frame - time) == np.abs(seen - time).min()
        assert place == [row, column]
    np.testing.assert_array_equal(result.copy_map.apply(truth), result.image)


def test_a_pixel_is_found_however_long_ago_it_was_seen():
    truth, mask = filmed(np.zeros((40, 2)), (48, 48)), np.zeros((40, 48, 48), bool)
    mask[1:, 20:28, 20:28] = True
    result = texsynth.inpaint(truth * ~mask, mask, time_axis=0)
    assert result.settings["recovered"]["from_frames"]["39"] == {"0": 64}
    assert rms(result.image[mask], truth[mask]) < 1.2 * TWO_EXPOSURES


def test_what_no_frame_saw_does_not_flicker():
    truth = filmed(np.zeros((6, 2)))
    result = texsynth.inpaint(truth * ~DUST, DUST, time_axis=0)
    assert not result.recovered.any()
    assert np.diff(result.image, axis=0)[:, DUST].std() < TWO_EXPOSURES


def test_a_bad_pixel_that_no_frame_saw_follows_its_neighbours():
    series, bad = filmed(np.zeros((3, 2))), ball((72, 72), (36, 36), 0)
    expected = texsynth.inpaint(series, bad, spatial_dims=2).image
    np.testing.assert_array_equal(texsynth.inpaint(series, bad, time_axis=0).image, expected)


def test_what_is_made_up_moves_with_the_specimen():
    truth, hole = filmed([(0, 0), (0, 3), (0, 6)]), ball((72, 72), (36, 36), 12)
    result = texsynth.inpaint(truth, hole, time_axis=0, blend=False)
    unseen = (result.synthetic & ~result.recovered)[0]
    assert unseen.any()
    np.testing.assert_array_equal(np.roll(result.image[2], 6, axis=1)[unseen], result.image[0][unseen])


def test_a_layout_steers_what_no_frame_saw():
    truth = filmed([(0, 0), (0, 3)], (96, 96))
    hole, means = ball((96, 96), (48, 48), 9), []
    for level in (100, 200):
        result = texsynth.inpaint(truth, hole, time_axis=0, layout=np.full((96, 96), level, "f"), quality="fast")
        means.append(result.image[result.synthetic & ~result.recovered].mean())
    assert means[0] < means[1]


def test_nothing_is_taken_across_a_change_of_scene():
    series = np.concatenate([filmed(np.zeros((3, 2)), seed=seed) for seed in (0, 1)])
    mask = np.zeros(series.shape, bool)
    mask[2:] = DUST
    result = texsynth.inpaint(series, mask, time_axis=0)
    assert result.recovered.sum(axis=(1, 2)).tolist() == [0, 0, DUST.sum(), 0, 0, 0]


@pytest.mark.parametrize("size", [0, 3])
def test_unrelated_pictures_are_filled_one_by_one(size):
    stack, mask = np.stack([clouds((72, 72), size, seed) for seed in range(3)]), bubble(3)
    result = texsynth.inpaint(stack, mask, time_axis=0)
    assert not result.recovered.any()
    np.testing.assert_array_equal(result.image, texsynth.inpaint(stack, mask, spatial_dims=2).image)


@pytest.mark.parametrize("size", [1, 5, 10])
def test_no_unrelated_picture_is_bent_to_fit(size):
    stack, mask = (
        np.stack([clouds((200, 200), size, seed)[:72, :72] for seed in range(12)]),
        np.zeros((12, 72, 72), bool),
    )
    mask[::2, 36, 36] = True
    assert not texsynth.inpaint(stack, mask, time_axis=0).recovered.any()


def test_a_blank_frame_is_passed_over():
    series, mask = filmed(drift(3, (1, 1))), np.zeros((3, 72, 72), bool)
    series[1], mask[2] = 0, DUST
    assert texsynth.inpaint(series, mask, time_axis=0).settings["recovered"]["from_frames"] == {"2": {"0": DUST.sum()}}


def test_something_that_passes_in_one_frame_is_not_pasted():
    truth, mask = filmed(np.zeros((3, 2))), np.zeros((3, 72, 72), bool)
    series, mask[0] = truth.copy(), DUST
    series[1, ball((72, 72), (36, 44), 7)] = 600
    assert rms(texsynth.inpaint(series, mask, time_axis=0).image[mask], truth[mask]) < 1.3 * TWO_EXPOSURES


def test_a_source_mask_holds_for_other_frames_too():
    truth, mask, allowed = filmed(np.zeros((3, 2))), np.zeros((3, 72, 72), bool), np.ones((3, 72, 72), bool)
    mask[0], allowed[1] = DUST, False
    result = texsynth.inpaint(truth, mask, time_axis=0, source_mask=allowed)
    assert result.settings["recovered"]["from_frames"] == {"0": {"2": DUST.sum()}}


def test_a_series_of_volumes():
    truth, hole = filmed(drift(4, (0.4, 3.2, -2.6)), (14, 40, 40)), ball((14, 40, 40), (7, 20, 20), 3)
    result = texsynth.inpaint(truth * ~hole, hole, time_axis=0)
    assert result.recovered[:, hole].all()
    assert rms(result.image[:, hole], truth[:, hole]) < 1.3 * TWO_EXPOSURES


@settings(max_examples=8)
@given(st.permutations("TCYX").filter(lambda order: order.index("Y") < order.index("X")))
def test_the_order_of_the_axes_changes_nothing(order):
    series = np.stack([filmed(drift(3, (0, 5)), (40, 44), seed=seed) for seed in (0, 1)], axis=1)
    mask = np.zeros((3, 40, 44), bool)
    mask[:, 18:23, 20:24] = True
    plain = texsynth.inpaint(series, mask, time_axis=0, channel_axis=1, blend=False)
    turn = ["TCYX".index(axis) for axis in order]
    map_turn = ["TYX".index(axis) for axis in order if axis != "C"]
    axes = {"time_axis": order.index("T"), "channel_axis": order.index("C")}
    result = texsynth.inpaint(series.transpose(turn), mask.transpose(map_turn), blend=False, **axes)
    np.testing.assert_array_equal(result.image, plain.image.transpose(turn))
    np.testing.assert_array_equal(result.recovered, mask.transpose(map_turn))
    np.testing.assert_array_equal(result.copy_map.recovered, result.recovered)
    np.testing.assert_array_equal(result.copy_map.apply(series.transpose(turn)), result.image)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [(">u2", 200, 0), ("i4", 1, -2e9), ("f8", 1e200, 0), ("f2", 1, 0)]
)
def test_any_pixels(drifting, dtype, scale, offset):
    truth = (drifting.astype(float) * scale + offset).astype(dtype)
    truth.flags.writeable = False
    result = texsynth.inpaint(truth, DUST, time_axis=0)
    assert result.image.dtype == truth.dtype
    assert rms((result.image[:, DUST].astype(float) - offset) / scale, drifting[:, DUST]) < 1.2 * TWO_EXPOSURES


def test_what_lies_under_the_mask_and_the_threads_change_no_bit(drifting):
    first = texsynth.inpaint(drifting, DUST, time_axis=0, threads=1).image
    np.testing.assert_array_equal(texsynth.inpaint(np.where(DUST, np.nan, drifting), DUST, time_axis=0).image, first)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_channel_without_values_is_copied_along(drifting, value):
    bands = np.stack([drifting, np.full_like(drifting, value)], axis=-1)
    result = texsynth.inpaint(bands, DUST, time_axis=0, channel_axis=-1)
    assert result.recovered[:, DUST].all()
    assert rms(result.image[:, DUST, 0], drifting[:, DUST]) < 1.1 * TWO_EXPOSURES
    np.testing.assert_array_equal(result.image[..., 1], bands[..., 1])


def test_labels_are_copied_and_not_interpolated():
    labels = np.digitize(filmed(drift(4, (2.5, 4.5)), noise=0), (140, 160)).astype(np.uint8) * 7
    result = texsynth.inpaint(labels, DUST, time_axis=0, labels=True)
    assert set(np.unique(result.image)) == {0, 7, 14}


def test_a_lazy_series_has_the_bits_that_it_has_in_memory(drifting):
    mask = bubble(8) | ball((72, 72), (12, 12), 1)
    expected = texsynth.inpaint(drifting, mask, time_axis=0)
    result = texsynth.inpaint(da.from_array(drifting, (3, 40, 25)), da.from_array(mask, (1, 72, 30)), time_axis=0)
    assert isinstance(result.image, da.Array)
    for name in ("image", "synthetic", "recovered", "error"):
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name))
    np.testing.assert_array_equal(result.copy_map.position, expected.copy_map.position)


def test_a_lazy_series_is_not_held_in_memory():
    frame = np.pad(filmed([(0, 0)], (48, 48))[0], ((0, 976), (0, 976)))
    series = da.zeros((40, 1024, 1024), dtype="f4", chunks=(1, 1024, 1024)) + frame
    mask = np.zeros(frame.shape, bool)
    mask[20:26, 20:26] = True
    texsynth.inpaint(series[:2], mask, time_axis=0)  # so that no compiling is counted
    tracemalloc.start()
    try:
        texsynth.inpaint(series, mask, time_axis=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < series.nbytes / 4


def test_the_record_is_plain_data_that_repeats_the_call(drifting):
    result = texsynth.inpaint(drifting[:3], DUST, time_axis=np.int64(0))
    record = json.loads(json.dumps(result.settings))
    assert record["recovered"]["pixels"] == result.recovered.sum()
    np.testing.assert_array_equal(texsynth.inpaint(drifting[:3], DUST, **record["arguments"]).image, result.image)


def test_other_results_have_nothing_recovered():
    assert not texsynth.inpaint(clouds((72, 72)), DUST).recovered.any()


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        ((5, 72, 72), {"time_axis": 3}, "one of the image's 3 axes"),
        ((5, 72, 72), {"time_axis": True}, "time_axis is True"),
        ((5, 72, 72), {"time_axis": 0, "channel_axis": 0}, "both time_axis and channel_axis"),
        ((5, 72, 72), {"time_axis": 0, "spatial_dims": 3}, "only 2 axes besides time"),
        ((72, 72), {"time_axis": 0}, "needs two axes besides time"),
    ],
)
def test_axes_that_make_no_series_are_refused(shape, arguments, message):
    with pytest.raises(TexsynthError, match=message):
        texsynth.inpaint(np.zeros(shape), DUST, **arguments)
