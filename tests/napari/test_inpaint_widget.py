import json
import threading

import dask.array as da
import numpy as np
import pytest

import texsynth
from napari_texsynth import aligned
from pictures import ball, clouds
from texsynth.inpainting import fill_loop

GREY = (clouds((96, 120)) * 60_000).astype(np.uint16)
COLOUR = (np.stack([clouds((96, 120), seed=seed) for seed in range(3)], axis=-1) * 255).astype(np.uint8)
STACK = (clouds((12, 64, 72), 2) * 4000).astype(np.uint16)
HOLE = ball(GREY.shape, (40, 50), 7)


def labels(mask):
    return mask.astype(np.uint8)


def test_paint_and_run_gives_the_librarys_result_in_a_new_layer(viewer, user):
    widget = user.open("Inpaint")
    assert "Open an image" in user.obstacle
    image = viewer.add_image(COLOUR.copy(), name="photo")
    assert "Paint a new mask" in user.obstacle
    user.press(widget.new_mask)
    assert "is empty" in user.obstacle
    user.drag((30, 30), (40, 50), (35, 70))
    mask = viewer.layers["photo mask"]
    assert mask.data[40, 50]
    assert not mask.data[80, 50]
    user.run()

    expected = texsynth.inpaint(COLOUR, mask.data != 0)
    assert np.array_equal(user.data("photo inpainted"), expected.image)
    assert not np.array_equal(expected.image, COLOUR)
    assert np.array_equal(image.data, COLOUR)
    assert viewer.layers.selection.active is mask
    assert mask.mode == "paint"
    record = json.loads(json.dumps(viewer.layers["photo inpainted"].metadata["texsynth"]))
    assert record.pop("python").startswith("import")
    assert record == expected.settings
    assert np.array_equal(user.pasted().image, expected.image)


def test_a_result_has_its_targets_transform_units_and_colours(viewer, user):
    place = {"scale": (0.5, 0.5), "translate": (7, -3), "rotate": 20, "shear": [0.1], "units": ("um", "um")}
    place["affine"] = np.array([[2, 0, 5], [0, 2, 1], [0, 0, 1.0]])
    image = viewer.add_image(GREY, name="a", colormap="magma", contrast_limits=(900, 50_000), gamma=0.8, **place)
    widget = user.open("Inpaint")
    user.press(widget.new_mask)
    viewer.layers["a mask"].paint((40, 50), 1)
    user.run()
    result = viewer.layers["a inpainted"]
    for layer in (result, viewer.layers["a mask"]):
        assert np.allclose(layer.data_to_world((11, 70)), image.data_to_world((11, 70)))
        assert layer.units == image.units
    assert (result.colormap.name, result.contrast_limits, result.gamma) == ("magma", [900, 50_000], 0.8)
    assert np.array_equal(result.data, user.pasted().image)


def test_a_second_run_updates_the_result_unless_it_was_renamed(viewer, user):
    viewer.add_image(GREY, name="a")
    viewer.add_labels(labels(HOLE), name="mask")
    widget = user.open("Inpaint")
    user.run()
    result, first = viewer.layers["a inpainted"], user.data("a inpainted")
    user.press(widget.runner.retry)
    user.wait()
    assert len(viewer.layers) == 3
    assert viewer.layers["a inpainted"] is result
    assert np.array_equal(result.data, texsynth.inpaint(GREY, HOLE, rng=1).image)
    assert not np.array_equal(result.data, first)

    result.name, kept = "keep", result.data
    widget.quality.widget.value = "fast"
    widget.grow.widget.value = 2
    widget.blend.widget.value = False
    user.run()
    assert result.data is kept
    expected = texsynth.inpaint(GREY, HOLE, rng=1, quality="fast", grow=2, blend=False)
    assert np.array_equal(user.data("a inpainted"), expected.image)


def test_one_label_of_a_mask_with_another_scale_and_position(viewer, user):
    viewer.add_image(GREY, name='it\'s a <b>"name"')
    coarse = np.zeros((20, 20), np.uint8)
    coarse[5:9, 5:8], coarse[15:, 15:] = 3, 1
    viewer.add_labels(coarse, name="mask", scale=(2, 2), translate=(20.5, 30.5))
    widget = user.open("Inpaint")
    user.press(widget.one_label)
    widget.label.value = 2
    assert "no label 2" in user.obstacle
    widget.label.value = 3
    user.run()
    hole = np.zeros(GREY.shape, bool)
    hole[30:38, 40:46] = True
    assert np.array_equal(viewer.layers[1].data, texsynth.inpaint(GREY, hole).image)
    assert np.array_equal(user.pasted().synthetic, hole)


def test_shapes_as_the_mask(viewer, user):
    viewer.add_image(GREY, name="a", scale=(2, 2), translate=(100, 0))
    shapes = viewer.add_shapes(name="mask")
    user.open("Inpaint")
    assert "is empty" in user.obstacle
    shapes.add_rectangles([[140, 60], [160, 90]])
    user.run()
    hole = np.zeros(GREY.shape, bool)
    hole[20:31, 30:46] = True
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(GREY, hole).image)
    assert np.array_equal(user.pasted().synthetic, hole)


@pytest.mark.parametrize(("image", "value"), [(np.float32(GREY), np.nan), (GREY | 1, 0), (COLOUR | 1, 0)])
def test_missing_values_as_the_mask(viewer, user, image, value):
    image = image.copy()
    image[HOLE] = value
    viewer.add_image(image, name="a")
    widget = user.open("Inpaint")
    widget.mask_layer.value = "missing values"
    if value == 0:
        assert "holds no NaN" in user.obstacle
        widget.missing.value = "zero"
        assert "must be a number" in user.obstacle
        widget.missing.value = "0"
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(image, HOLE).image)
    assert np.array_equal(user.pasted().synthetic, HOLE)


def test_a_painted_source_area_and_another_layer_as_the_source(viewer, user):
    viewer.add_image(GREY, name="a")
    viewer.add_labels(labels(HOLE), name="mask")
    widget = user.open("Inpaint")
    user.press(widget.allowed.paint)
    viewer.layers["a source area"].brush_size = 30
    user.drag((20, 95), (70, 95))
    user.run()
    allowed = user.data("a source area") != 0
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(GREY, HOLE, source_mask=allowed).image)

    other = viewer.add_image(GREY[::-1, :60] // 2, name="other", translate=(0, 130))
    widget.allowed.value, widget.sources.value = None, [other]
    user.run()
    expected = texsynth.inpaint(GREY, HOLE, source_mask=np.zeros_like(HOLE), sources=other.data)
    assert (expected.copy_map.source[HOLE] == 1).all()
    assert np.array_equal(user.data("a inpainted"), expected.image)
    assert np.array_equal(user.pasted().image, expected.image)
    user.press(widget.itself)
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(GREY, HOLE, sources=other.data).image)


def test_a_files_channels_are_filled_together(viewer, user):
    first, second, third = viewer.add_image(COLOUR, channel_axis=-1, name=["r", "g", "b"])
    third.data = third.data.astype(np.uint16) * 9
    viewer.add_labels(labels(HOLE), name="mask")
    widget = user.open("Inpaint")
    assert (widget.image.value, widget.channels.value) == (first, [second, third])
    user.run()
    together = np.stack([first.data, second.data, third.data], axis=-1)
    expected = texsynth.inpaint(together, HOLE, channels="independent").image
    for channel, original in enumerate((first, second, third)):
        result = viewer.layers[f"{original.name} inpainted"]
        assert result.data.dtype == original.data.dtype
        assert result.colormap.name == original.colormap.name
        assert np.array_equal(result.data, expected[..., channel])
    assert np.array_equal(user.pasted().image, expected)
    assert not second.visible, "it would be added to its result"
    viewer.layers["g inpainted"].visible = False
    assert second.visible
    viewer.layers.remove("b inpainted")
    assert third.visible


@pytest.mark.parametrize("lazy", [False, True])
def test_this_slice_every_slice_and_the_volume(viewer, user, lazy):
    hole = ball(STACK.shape, (6, 30, 30), 3)
    viewer.add_image(da.from_array(STACK, (1, 32, 32)) if lazy else STACK, name="a", scale=(2, 1, 1))
    viewer.add_labels(labels(hole), name="mask", scale=(2, 1, 1))
    widget = user.open("Inpaint")
    viewer.dims.set_current_step(0, 5)
    by_slice = texsynth.inpaint(STACK, hole, spatial_dims=2).image
    one_slice = STACK.copy()
    one_slice[5] = by_slice[5]
    volume = texsynth.inpaint(STACK, hole, spacing=(2, 1, 1)).image
    for scope, expected in {"this slice": one_slice, "every slice": by_slice, "the volume": volume}.items():
        widget.scope.value = scope
        user.run()
        assert np.array_equal(user.data("a inpainted"), expected), scope
        assert np.array_equal(user.pasted().image, expected[5] if scope == "this slice" else expected), scope

    widget.scope.value = "this slice"
    viewer.dims.set_current_step(0, 0)
    user.run()
    assert "nothing to fill" in user.notices.pop()
    assert np.array_equal(user.data("a inpainted"), volume)


def test_this_slice_follows_the_axes_on_show(viewer, user):
    stack = STACK.transpose(1, 2, 0).copy()
    hole = ball(stack.shape, (30, 30, 6), 4)
    viewer.add_image(stack, name="a")
    viewer.add_labels(labels(hole), name="mask")
    viewer.dims.order = (2, 0, 1)
    widget = user.open("Inpaint")
    user.run()
    expected = texsynth.inpaint(STACK, hole.transpose(2, 0, 1), spatial_dims=2).image
    assert np.array_equal(user.data("a inpainted"), expected.transpose(1, 2, 0))
    assert np.array_equal(user.pasted().image, expected)
    widget.scope.value = "this slice"
    viewer.layers.remove("a inpainted")  # or the other slices would stay repaired
    viewer.dims.set_current_step(2, 7)
    user.run()
    changed = (user.data("a inpainted") != stack).any(axis=(0, 1))
    assert np.flatnonzero(changed).tolist() == [7]
    viewer.dims.order = (0, 1, 2)


def test_one_flat_mask_serves_a_time_series(viewer, user):
    viewer.add_image(STACK[:3], name="a", scale=(60, 0.5, 0.5))
    widget = user.open("Inpaint")
    user.press(widget.flat)
    user.press(widget.new_mask)
    user.drag((15, 10), (15, 16))
    mask = user.data("a mask")
    assert mask.shape == STACK.shape[1:]
    assert mask[30, 26]
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(STACK[:3], mask, spatial_dims=2).image)


def test_the_best_quality_reads_its_wider_window(viewer, user):
    image = (clouds((200, 200)) * 255).astype(np.uint8)
    hole = ball(image.shape, (100, 100), 8)
    viewer.add_image(da.from_array(image, 64), name="a")
    viewer.add_labels(labels(hole), name="mask")
    user.open("Inpaint").quality.widget.value = "best"
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(image, hole, quality="best").image)


def test_windows_give_what_the_whole_image_gives(viewer, user):
    image = (clouds((200, 400)) * 255).astype(np.uint8)
    hole = ball(image.shape, (60, 60), 8) | ball(image.shape, (60, 90), 3) | ball(image.shape, (197, 150), 5)
    allowed = ball(image.shape, (100, 320), 30)
    viewer.add_image(da.from_array(image, 64), name="a")
    viewer.add_labels(labels(hole[50:, 50:160]), name="mask", translate=(50, 50))
    good = viewer.add_labels(labels(allowed), name="good")
    widget = user.open("Inpaint")
    widget.grow.widget.value = 2
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(image, hole, grow=2).image)
    widget.allowed.value = good
    user.run()
    assert np.array_equal(user.data("a inpainted"), texsynth.inpaint(image, hole, grow=2, source_mask=allowed).image)


class Slide:
    """A huge tiled image that counts what is read from it."""

    dtype, ndim = GREY.dtype, 2

    def __init__(self, side, step):
        self.shape, self.size, self.step, self.pixels_read = (side // step,) * 2, (side // step) ** 2, step, 0

    def __getitem__(self, key):
        rows, columns = (np.arange(side)[one] * self.step for side, one in zip(self.shape, key, strict=True))
        self.pixels_read += rows.size * columns.size
        return GREY[np.ix_(rows % 96, columns % 120)]


def test_a_whole_slide_is_read_only_around_the_mask(viewer, user):
    pyramid = [Slide(32_768, step) for step in (1, 4, 16, 64)]
    tiled = [da.from_array(level, 512, name=False, meta=GREY[:0, :0]) for level in pyramid]
    viewer.add_image(tiled, name="a", contrast_limits=(0, 60_000), multiscale=True)
    widget = user.open("Inpaint")
    user.camera.center, user.camera.zoom = (20_000, 28_000), 3
    user.press(widget.new_mask)
    mask = viewer.layers["a mask"]
    assert mask.data.size <= 8192**2
    assert np.allclose(mask.scale * mask.data.shape, 32_768)
    user.drag((20_000, 28_000), (20_005, 28_010))
    viewer.reset_view()
    user.qtbot.wait(100)
    pyramid[0].pixels_read = 0
    user.run()
    assert 0 < pyramid[0].pixels_read <= 4 * 512**2

    near = slice(19_800, 20_200), slice(27_800, 28_200)
    expected = texsynth.inpaint(pyramid[0][near], aligned(viewer, "a mask", like="a")[near].compute())
    result = viewer.layers["a inpainted"]
    assert result.multiscale
    assert expected.synthetic.any()
    assert np.array_equal(np.asarray(result.data[0][near]), expected.image)
    assert result.data[1][5000, 7000] == expected.image[202, 202]
    user.press(widget.provenance.maps["synthetic pixels"])
    user.wait()
    assert np.array_equal(np.asarray(viewer.layers["a synthetic pixels"].data[0][near]), expected.synthetic)


def test_a_mask_over_a_lazy_stack_takes_no_memory(viewer, user):
    viewer.add_image(da.zeros((5000, 1024, 1024), np.uint8, chunks=(1, -1, -1)), name="a", contrast_limits=(0, 9))
    widget = user.open("Inpaint")
    user.press(widget.new_mask)
    user.drag((500, 500), (510, 530))
    mask = viewer.layers["a mask"].data
    assert mask.shape == (5000, 1024, 1024)
    assert mask.nbytes_stored() < 100_000
    user.run()
    assert viewer.layers["a inpainted"].data.shape == mask.shape


def test_live_mode_heals_each_stroke_and_undoes_it(viewer, user, monkeypatch):
    image = np.tile(COLOUR, (2, 2, 1))
    viewer.add_image(image, name="a")
    widget = user.open("Inpaint")
    user.press(widget.live)
    user.wait()
    mask, inpaint, shapes = viewer.layers["a mask"], texsynth.inpaint, []
    repair = fill_loop.repair

    def counted(window, crops, *rest):
        if threading.current_thread().name == "texsynth job":
            shapes.append(crops[0].pixels.shape[1:])
        return repair(window, crops, *rest)

    monkeypatch.setattr(fill_loop, "repair", counted)

    def check():
        user.wait()
        assert np.array_equal(user.data("a inpainted"), inpaint(image, mask.data).image)
        return user.data("a inpainted")

    mask.brush_size = 20  # the engine fills specks in batches, which share a window
    user.drag((20, 30), (22, 36))
    after_one = check()
    user.drag((172, 190), (174, 196))
    assert not np.array_equal(check(), after_one)
    assert len(shapes) == 2, "each stroke is filled once"
    assert all(shape[0] < 100 for shape in shapes), "each stroke is filled in its window"
    user.press(widget.undo)
    assert np.array_equal(check(), after_one)
    user.drag((22, 36), (50, 45))
    check()
    mask.mode, mask.brush_size = "erase", 90
    user.drag((35, 40), (36, 40))
    assert np.array_equal(check(), image)
    mask.undo()
    assert not np.array_equal(check(), image)
