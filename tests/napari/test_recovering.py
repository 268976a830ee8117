import dask.array as da
import numpy as np
import pytest

import texsynth
from pictures import ball
from recovery.scenes import drift, filmed, landscape, shot_of, specimen

DUST = ball((72, 72), (36, 36), 7)
MOVIE = filmed(drift(3, (0, 5)))


def opened(viewer, user, movie=MOVIE, **named):
    viewer.add_image(movie, name="a", **named)
    viewer.add_labels(DUST.astype(np.uint8), name="mask")
    return user.open("Inpaint")


def test_a_layer_with_a_time_axis_is_a_series_and_says_so(viewer, user):
    widget = opened(viewer, user, axis_labels=("t", "y", "x"))
    assert "taken for a time series" in user.status
    user.run()
    user.press(widget.provenance.maps["synthetic pixels"])
    user.wait()
    expected = texsynth.inpaint(MOVIE, DUST, time_axis=0)
    np.testing.assert_array_equal(user.data("a inpainted"), expected.image)
    np.testing.assert_array_equal(user.data("a synthetic pixels"), expected.synthetic + 1 * expected.recovered)
    assert f"recovered {expected.recovered.sum()} pixels from other frames" in user.status
    assert viewer.layers["a inpainted"].metadata["texsynth"]["recovered"] == expected.settings["recovered"]
    index = tuple(np.argwhere(expected.recovered[:2])[-1].tolist())
    viewer.dims.set_point(0, 1)
    user.point_at(index[1:])
    assert f"was recovered from {expected.copy_map.locate(index)[1]}" in widget.provenance.answer.text()
    np.testing.assert_array_equal(user.pasted().image, expected.image)


@pytest.mark.parametrize("ticked", [False, True])
def test_a_plain_stack_is_a_series_only_if_ticked(viewer, user, ticked):
    widget = opened(viewer, user)
    if ticked:
        user.press(widget.series.tick)
    user.run()
    expected = texsynth.inpaint(MOVIE, DUST, spatial_dims=2, time_axis=0 if ticked else None)
    np.testing.assert_array_equal(user.data("a inpainted"), expected.image)


def test_one_frame_of_a_lazy_series_points_to_the_others(viewer, user):
    widget = opened(viewer, user, da.from_array(MOVIE, (1, 72, 72)), axis_labels=("t", "y", "x"))
    assert "To take hidden pixels from other frames" in user.status
    widget.scope.value = "every slice"
    user.run()
    np.testing.assert_array_equal(user.data("a inpainted"), texsynth.inpaint(MOVIE, DUST, time_axis=0).image)


@pytest.mark.parametrize("is_same", [True, False])
def test_a_second_shot(viewer, user, is_same):
    photo, hole = landscape(), ball((240, 300), (120, 150), 20)
    other = shot_of(photo) if is_same else landscape(seed=50)
    shot = viewer.add_image(other, name="b")
    viewer.add_image(photo, name="a")
    viewer.add_labels(hole.astype(np.uint8), name="mask")
    widget = user.open("Inpaint")
    widget.sources.value = [shot]
    widget.same_scene.value = True
    user.run()
    expected = texsynth.inpaint(photo, hole, sources=texsynth.Source(other, same_scene=True))
    np.testing.assert_array_equal(user.data("a inpainted"), expected.image)
    assert ("pixels from another shot" if is_same else "does not seem to show the same scene") in user.status
    np.testing.assert_array_equal(user.pasted().image, expected.image)


def test_missing_values_leave_the_other_channels_also_in_another_try(viewer, user):
    bands = np.float32([specimen((72, 72)), specimen((72, 72), 1)])
    bands[1, DUST] = np.nan
    viewer.add_image(bands, name="a", axis_labels=("c", "y", "x"))
    widget = user.open("Inpaint")
    widget.mask_layer.value = "missing values"
    user.run()
    first = user.data("a inpainted").copy()
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(user.pasted().image, np.moveaxis(first, 0, -1))
    widget.retry_hole((1, 36, 36))
    user.wait()
    np.testing.assert_array_equal((user.data("a inpainted") != first).any(axis=(1, 2)), [False, True])
    np.testing.assert_array_equal(first[0], bands[0])
