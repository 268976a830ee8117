"""Repairs add up, on the right data."""

import dask.array as da
import numpy as np
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import texsynth
from pictures import ball, clouds
from texsynth.host import tiled
from texsynth.host.region import RegionIndex
from texsynth.host.viewer.slices import interpolate_slices
from texsynth.host.viewer.updates import hole_at, marks

GREY = (clouds((96, 120)) * 60_000).astype(np.uint16)
STACK = (clouds((6, 64, 72), 2) * 4000).astype(np.uint16)
LEFT, RIGHT = ball(GREY.shape, (40, 30), 6), ball(GREY.shape, (50, 90), 6)


def dab(user, point):
    user.press(user.widget.new_mask)
    mask = user.widget.mask_layer.value
    mask.brush_size = 10
    mask.paint(point, 1)
    return mask


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible and hasattr(layer, "gamma")]


def test_a_new_mask_adds_to_the_result_even_in_a_new_widget(viewer, user):
    viewer.add_image(GREY, name="a", metadata={"affine": "another plug-in's"})
    first = viewer.add_labels(LEFT.astype(np.uint8), name="mask")
    user.open("Inpaint")
    user.run()
    user.dock.destroyOnClose()
    widget = user.open("Inpaint")
    assert widget.runner.save.enabled
    widget.mask_layer.value = viewer.add_labels(RIGHT.astype(np.uint8), name="other")
    user.run()
    expected = texsynth.inpaint(texsynth.inpaint(GREY, LEFT).image, RIGHT).image
    assert np.array_equal(user.data("a inpainted"), expected)
    assert np.array_equal(user.pasted().image, expected)
    metadata = viewer.layers["a inpainted"].metadata
    assert metadata["affine"] == "another plug-in's"
    assert len(metadata["texsynth"]["earlier_passes"]) == 1
    user.press(widget.provenance.maps["synthetic pixels"])
    user.wait()
    assert np.array_equal(user.data("a synthetic pixels"), LEFT | RIGHT)

    widget.mask_layer.value = first
    first.data = (LEFT & (np.arange(120) < 30)).astype(np.uint8)
    user.run()
    assert f"no longer covers {LEFT[:, 30:].sum()} pixels" in user.status
    assert np.array_equal(user.data("a inpainted")[:, 30:], np.where(RIGHT, expected, GREY)[:, 30:])


def test_slices_of_a_lazy_stack_add_up_and_no_stroke_goes_unmentioned(viewer, user):
    viewer.add_image(da.from_array(STACK, (1, -1, -1)), name="a")
    widget = user.open("Inpaint")
    mask = dab(user, (1, 30, 30))
    mask.paint((2, 30, 30), 1)
    for depth, repaired in ((1, [1]), (2, [1, 2])):
        viewer.dims.set_current_step(0, depth)
        user.run()
        assert np.flatnonzero((user.data("a inpainted") != STACK).any(axis=(1, 2))).tolist() == repaired
        assert ("also marks 1 other slice" in user.status) == (depth == 1)
    dab(user, (2, 10, 10))
    mask.paint((2, 50, 50), 1)
    user.wait()
    assert "“a mask” has strokes that are not filled" in user.status
    assert widget.runner.run.enabled


def test_a_second_pass_on_a_two_channel_result(viewer, user):
    raw = np.stack([GREY, GREY[::-1]])
    viewer.add_image(raw, channel_axis=0, name=["dapi", "actin"])
    widget = user.open("Inpaint")
    masks = [dab(user, (20, 20))]
    user.run()
    widget.image.value = viewer.layers["dapi inpainted"]
    masks.append(dab(user, (70, 70)))
    for _ in range(2):
        user.run()
        assert [layer.name for layer in widget.channels.value] == ["actin inpainted"]
        assert not viewer.layers["actin"].visible
        assert not viewer.layers["actin inpainted"].visible
    widget.image.value = viewer.layers["dapi"]  # whose own result now lies under the second
    masks.append(dab(user, (20, 100)))
    user.run()
    user.press(widget.provenance.maps["synthetic pixels"])
    user.wait()
    painted = sum(mask.data for mask in masks) != 0
    assert np.array_equal(user.data("dapi inpainted synthetic pixels"), painted)
    changed = user.data("actin inpainted inpainted") != raw[1]
    assert not changed[~painted].any()
    assert all(changed[mask.data != 0].any() for mask in masks)


def test_each_channel_shows_once_and_a_hidden_one_stays_hidden(viewer, user):
    first, second = viewer.add_image(np.stack([GREY, GREY[::-1]]), channel_axis=0, name=["a", "b"])
    first.blending, second.visible = "additive", False
    widget = user.open("Inpaint")
    dab(user, (30, 30))
    user.run()
    viewer.layers["a inpainted"].name = "a kept"
    user.press(widget.runner.retry)
    user.wait()
    assert shown(viewer) == ["a inpainted"]
    assert [layer.name for layer in viewer.layers][:5] == ["a", "a kept", "a inpainted", "b", "b inpainted"]


def test_an_enlarged_slice_hides_its_original_only_there(viewer, user):
    viewer.add_image(STACK[:, :32, :32], name="a", blending="additive")
    user.open("Upscale")
    user.run()
    assert shown(viewer) == ["a upscaled"]
    viewer.dims.set_current_step(0, 0)
    assert "a" in shown(viewer)


def test_another_try_for_one_hole_outlasts_further_strokes(viewer, user):
    viewer.add_image(GREY, name="a")
    mask = viewer.add_labels((LEFT | RIGHT).astype(np.uint8), name="mask")
    mask.mode = "paint"
    widget = user.open("Inpaint")
    user.run()
    before = user.data("a inpainted")
    user.press(widget.one_hole.button)
    user.click((50, 90))
    user.wait()
    after = user.data("a inpainted")
    assert np.array_equal(after, texsynth.inpaint(before, RIGHT, rng=1).image)
    assert not np.array_equal(after, before)
    assert np.array_equal(user.pasted().image, after)
    assert np.array_equal(mask.data, LEFT | RIGHT)
    assert mask.mode == "paint"
    mask.paint((85, 10), 1)
    user.wait()
    assert "out of date" in user.status
    user.run()
    assert np.array_equal(user.data("a inpainted")[RIGHT], after[RIGHT])
    assert "out of date" not in user.status


@given(st.integers(0, 10**6))
def test_a_hole_is_followed_from_update_to_update(seed):
    mask = np.random.default_rng(seed).random((2, 14, 14)) < 0.4
    updates = [marks(box, mask[box]) for box in tiled(mask.shape, (2, 5, 4))]
    labels = ndimage.label(mask[1], np.ones((3, 3)))[0]
    found = RegionIndex(hole_at(updates, (1, 7, 7), 2)).changed(np.s_[0:2, 0:14, 0:14])
    assert not found[0].any()
    assert np.array_equal(found[1], mask[1] & (labels == labels[7, 7]))


def test_channels_along_an_axis_are_never_space(viewer, user, tmp_path):
    stack = np.stack([STACK // 20, STACK + 3000], axis=1)
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, metadata={"axes": "ZCYX"})
    (layer,) = viewer.open(str(tmp_path / "a.ome.tif"), plugin="napari")
    widget = user.open("Inpaint")
    mask = dab(user, (3, 1, 30, 30))
    widget.scope.value = "the volume"
    rows = widget.axis_rows
    assert (rows.space.native.currentText(), rows.channel.native.currentText()) == ("Z, Y, X (6×64×72)", "C (2)")
    viewer.dims.roll()
    user.run()
    expected = texsynth.inpaint(stack, mask.data.any(axis=1), channel_axis=1).image
    assert np.array_equal(viewer.layers[1].data, expected)
    assert np.array_equal(user.pasted().image, np.moveaxis(expected, 1, -1))
    widget.scope.value = "this slice"
    assert "Roll the view back" in user.obstacle

    viewer.dims.order = range(4)
    widget.image.value = viewer.add_image(layer.data, name="unnamed")
    widget.scope.value = "the volume"
    assert rows.roles.channel == 1
    rows.channel.value = -1
    assert "too short for a volume" in user.obstacle


def test_points_as_the_mask_and_a_missing_value_in_one_channel(viewer, user):
    raw = np.stack([GREY, GREY[::-1]]) | 1
    raw[1, 10, 10] = 0
    viewer.add_image(raw, channel_axis=0, name=["a", "b"], scale=(2, 2))
    points = viewer.add_points([[80, 60], [7.2, 9.2]], size=[24.1, 0.5])
    widget = user.open("Inpaint")
    widget.mask_layer.value = points
    user.run()
    expected = np.hypot(*(np.indices(GREY.shape) - np.array([40, 30])[:, None, None])) <= 6.025
    expected[4, 5] = True
    assert np.array_equal(user.pasted().synthetic, expected)
    widget.mask_layer.value, widget.missing.value = "missing values", "0"
    user.run()
    assert np.argwhere(user.pasted().synthetic).tolist() == [[10, 10]]
    assert user.data("b inpainted").all()


def test_run_wakes_after_the_polygon_tool_and_the_fill_comes_into_view(viewer, user):
    viewer.add_image(STACK, name="a")
    widget = user.open("Inpaint")
    user.press(widget.new_mask)
    widget.mask_layer.value.paint_polygon([(4, 50, 50), (4, 50, 60), (4, 60, 60), (4, 60, 50)], 1)
    viewer.dims.set_current_step(0, 0)
    user.camera.center, user.camera.zoom = (5, 5), 40
    user.run()
    assert viewer.dims.current_step[0] == 4
    assert np.allclose(user.camera.center[-2:], 55, atol=1)


def test_replacing_two_torn_slices_one_after_the_other(viewer, user):
    whole = np.stack([np.roll(GREY, 2 * depth, axis=1) for depth in range(6)])
    torn = whole.copy()
    torn[2:4, 20:] = 0
    viewer.add_image(torn, name="a")
    widget = user.open("Inpaint")
    for depth in (2, 3):
        viewer.dims.set_current_step(0, depth)
        user.press(widget.replace)
        user.wait()
    result = user.data("a inpainted")
    assert np.array_equal(result, interpolate_slices(torn, axis=0, start=2, stop=4))
    assert np.array_equal(user.pasted(), result)
    blended = (2.0 * whole[1] + whole[4]) / 3
    errors = [np.abs(guess - whole[2].astype(float))[:, 15:-15].mean() for guess in (result[2], blended)]
    assert errors[0] < errors[1] / 3, "it follows what moves"
    user.press(widget.provenance.maps["synthetic pixels"])
    user.wait()
    assert user.data("a synthetic pixels").mean(axis=(1, 2)).tolist() == [0, 0, 1, 1, 0, 0]
