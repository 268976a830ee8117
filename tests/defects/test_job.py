from itertools import pairwise

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from skimage import data

import flaws
import texsynth
from texsynth.core.run import Run
from texsynth.defects import job
from texsynth.host.defects import score_defects


def flawed(seed=0):
    """Whole numbers from 0 to 127, with one flaw of each kind."""
    frame = flaws.noisy(np.full((120, 150), 70), 1.5, seed)
    flaws.plant_dust(frame, ([70], [100]), (10, 10), (0.1, 0.1))
    frame[20, 30], frame[:, 50] = 127, 0
    return np.rint(frame)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("u1", 1), ("i1", 1), (">u2", 257), ("i4", 2**24), ("u8", 1), ("f2", 1), ("f4", 1e30), (">f8", 1e-200)],
)
def test_any_dtype_and_range_gives_the_same_mask(dtype, scale):
    image = (flawed().astype(float) * scale).astype(dtype)
    image.flags.writeable = False
    found = texsynth.find_defects(image)
    assert found.dtype == bool
    assert found[20, 30]
    assert found[:, 50].all()
    assert found[70, 100]
    assert np.array_equal(found, texsynth.find_defects(flawed()))


def test_a_flaw_in_any_one_of_many_channels_counts_but_alpha_does_not():
    image = flaws.noisy(np.full((6, 40, 50), 100), 2)
    image[range(6), range(5, 35, 5), 9] = 200
    assert np.argwhere(texsynth.find_defects(image, channel_axis=0))[:, 0].tolist() == [5, 10, 15, 20, 25, 30]
    assert np.argwhere(texsynth.find_defects(np.moveaxis(image[:4], 0, -1)))[:, 0].tolist() == [5, 10, 15]


def test_missing_pixels_are_not_judged_and_hide_nothing():
    image = flawed()
    image[90:, :40], image[22, 30], image[5, 5] = np.nan, np.inf, np.nan
    assert np.array_equal(texsynth.find_defects(image), texsynth.find_defects(flawed()))
    assert not texsynth.find_defects(np.full((2, 30, 30), np.nan)).any()


@pytest.mark.parametrize("channel_axis", [None, 1])
def test_what_stays_in_place_is_not_marked_in_a_frame_that_lacks_the_pixel(channel_axis, monkeypatch):
    monkeypatch.setattr(job, "BLOCK_SIDE", 200)
    frames = np.random.default_rng(0).uniform(96, 104, (8, 2, 40, 400))
    frames[..., 20, 350] = 200
    frames[2, :, 20, 350] = frames[5, 0, 20, 350] = np.nan
    frames, lacking = (frames, {2}) if channel_axis else (frames[:, 0], {2, 5})
    expected = [[frame, 20, 350] for frame in range(8) if frame not in lacking]
    for image in frames, da.from_array(frames):
        mask = texsynth.find_defects(image, kinds="pixels", channel_axis=channel_axis)
        assert np.argwhere(np.asarray(mask)).tolist() == expected
    axes = job.image_axes(frames, channel_axis=channel_axis, channels="auto", spatial_dims=None, spacing=None)
    with Run() as run:
        found = job.find(frames, job.DefectSearch.of(axes, "pixels", 1, None, "both"), run)
    assert np.transpose(found.indices(1)).tolist() == expected
    assert f": {len(expected)} pixels" in found.summary(1)


@settings(max_examples=25, deadline=None, derandomize=True)
@example(np.pad(np.array([[[1, np.inf]]], "f2"), ((0, 2), (0, 15), (0, 31))))
@given(
    arrays.arrays(
        st.sampled_from(["?", "u1", "i8", "f2", "f4", "f8"]), arrays.array_shapes(min_dims=2, max_dims=3, max_side=40)
    )
)
@pytest.mark.filterwarnings("error")
def test_any_array_gives_a_mask_and_stays_as_it_was(image):
    before = image.copy()
    found = texsynth.find_defects(image, sensitivity=4, channel_axis=None)
    assert found.shape == image.shape
    assert not found[~np.isfinite(image)].any()
    assert np.array_equal(image, before, equal_nan=True)


@pytest.mark.parametrize("series", ["both", "fixed", "separate"])
def test_a_lazy_array_gives_the_same_mask_lazily_over_several_blocks(series, monkeypatch):
    monkeypatch.setattr(job, "BLOCK_SIDE", 90)
    frames, reads = np.array([[flawed(2 * t), flawed(2 * t + 1)] for t in range(3)]), []
    frames[1, 0, 100, 10] = 127
    lazy = da.from_array(frames, (2, 1, 50, 64)).map_blocks(lambda part: reads.append(1) or part, meta=frames[:0])
    mask = texsynth.find_defects(lazy, channel_axis=1, series=series)
    assert isinstance(mask, da.Array)
    assert not reads
    eager = texsynth.find_defects(frames, channel_axis=1, series=series, threads=1)
    assert eager[:, :, 50].all()
    assert eager[:, 70, 100].all()
    assert eager[1, 100, 10] == (series != "fixed")
    assert np.array_equal(mask.compute(), eager)


def test_one_search_serves_every_sensitivity():
    picture = data.coffee()[:300, :400]
    found, masks = score_defects(picture), []
    for sensitivity in (0.25, 1, 2.3, 4):
        masks.append(texsynth.find_defects(picture, sensitivity=sensitivity))
        assert np.array_equal(found.mask(sensitivity), masks[-1])
        assert np.array_equal(found.indices(sensitivity), np.nonzero(masks[-1]))
    assert all(higher[lower].all() and higher.sum() > lower.sum() for lower, higher in pairwise(masks))


def test_the_summary_counts_each_defect_once():
    frames = np.array([np.dstack([flawed(3 * t + c) for c in range(3)]) for t in range(5)])
    frames[2, 100, 10] = 127
    found = score_defects(frames)
    counts, _, amount = found.summary(1).partition(": ")
    assert counts == "1 bad pixel, 1 line and 1 spot in every frame, and 1 bad pixel in single frames"
    assert amount.startswith(f"{found.mask(1).sum():,} pixels, ")
    assert score_defects(np.zeros((30, 30))).summary(1) == "no defects"


def test_progress_rises_and_can_cancel():
    seen = []
    texsynth.find_defects(np.array([flawed()] * 5), progress=lambda now: seen.append(now.fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        texsynth.find_defects(flawed(), progress=lambda now: 1 / 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kinds": "dust"}, "one or more of pixels, lines, spots"),
        ({"kinds": ()}, "one or more of"),
        ({"kinds": None}, "one or more of"),
        ({"sensitivity": 0}, "from 0.25 to 4"),
        ({"sensitivity": np.nan}, "from 0.25 to 4"),
        ({"size": -1}, "from 2 to 500"),
        ({"series": "all"}, "both, fixed, separate"),
        ({"spatial_dims": 3}, "only 2 axes"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(texsynth.TexsynthError, match=cause):
        texsynth.find_defects(np.zeros((9, 9)), **arguments)
