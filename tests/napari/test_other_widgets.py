import numpy as np
import pytest

import texsynth
from napari_texsynth import color_layout
from pictures import clouds

GREY = (clouds((48, 64), 2) * 255).astype(np.uint8)
COLOUR = (np.stack([clouds((48, 64), 2, seed) for seed in range(3)], axis=-1) * 255).astype(np.uint8)
STACK = (clouds((10, 32, 32), 2) * 4000).astype(np.uint16)


def corners(layer):
    """The outer corners of a layer's pixels, in the world."""
    shape = np.array(layer.data.shape[: layer.ndim])
    return np.array([layer.data_to_world(np.full(layer.ndim, -0.5)), layer.data_to_world(shape - 0.5)])


def paint(user, control, *strokes):
    """Press a Paint button, and draw one stroke in each of the labels 1, 2 and so on."""
    user.press(control)
    layer = user.viewer.layers.selection.active
    user.viewer.reset_view()
    for label, stroke in enumerate(strokes, 1):
        layer.selected_label, layer.brush_size = label, 20
        user.drag(*(layer.data_to_world(point) for point in stroke))
    assert set(np.unique(layer.data)) >= set(range(1, len(strokes) + 1))
    return layer.data


def test_a_new_texture_appears_beside_its_sample(viewer, user):
    sample = viewer.add_image(COLOUR, name="a", scale=(2, 2))
    widget = user.open("Synthesize")
    widget.sides[1].value, widget.sides[2].value = 70, 90
    user.press(widget.wraps[2])
    widget.method.choice.value = "quilting"
    widget.method.options["quilting"]["patch_size"].widget.value = 16
    user.run()
    expected = texsynth.synthesize(COLOUR, (70, 90), tileable=(False, True), method=texsynth.Quilting(patch_size=16))
    result = viewer.layers["a texture"]
    assert np.array_equal(result.data, expected.image)
    assert np.array_equal(user.pasted().image, expected.image)
    assert corners(result)[0, 1] > corners(sample)[1, 1]
    user.point_at(result.data_to_world((30, 40)))
    assert f"came from {expected.copy_map.locate((30, 40))[1]}" in widget.provenance.answer.text()


def test_a_painted_coarse_level(viewer, user):
    viewer.add_image(GREY, name="a")
    widget = user.open("Synthesize")
    widget.sides[1].value = widget.sides[2].value = 64
    widget.method.choice.value = "multiscale"
    widget.arrangement.unfold()
    layout = paint(user, widget.paint_layout, [(10, 10), (10, 50)], [(50, 10), (50, 50)])
    assert "Paint on the sample too" in user.obstacle
    kinds = paint(user, widget.kinds.paint, [(10, 10), (30, 10)], [(10, 50), (30, 50)])
    user.run()
    expected = texsynth.synthesize(GREY, (64, 64), layout=color_layout(layout, GREY, kinds), method="multiscale").image
    assert np.array_equal(user.data("a texture"), expected)
    assert np.array_equal(user.pasted().image, expected)
    assert np.allclose(corners(viewer.layers["a texture"]), corners(viewer.layers["a layout"]))
    assert viewer.layers.index("a layout") > viewer.layers.index("a texture"), "it can still be painted"


def test_a_texture_from_every_slice_and_from_the_volume(viewer, user):
    viewer.add_image(STACK, name="a")
    widget = user.open("Synthesize")
    widget.sides[0].value, widget.sides[1].value, widget.sides[2].value = 12, 36, 40
    widget.scope.value = "every slice"
    user.run()
    assert np.array_equal(user.data("a texture"), texsynth.synthesize(STACK, (36, 40), spatial_dims=2).image)
    widget.scope.value = "the volume"
    user.run()
    assert np.array_equal(user.data("a texture"), texsynth.synthesize(STACK, (12, 36, 40)).image)
    widget.method.choice.value = "quilting"
    assert "not on volumes" in user.obstacle


def test_extend_leaves_the_image_where_it_was(viewer, user):
    image = viewer.add_image(GREY, name="a", scale=(2, 3), rotate=30)
    widget = user.open("Synthesize")
    widget.task.value = "the image wider"
    for box in (*widget.margins[1], *widget.margins[2]):
        box.value = 0
    assert "margin" in user.obstacle
    widget.margins[1][0].value, widget.margins[2][0].value, widget.margins[2][1].value = 6, 9, 4
    user.run()
    result = viewer.layers["a extended"]
    assert np.array_equal(result.data, texsynth.extend(GREY, ((6, 0), (9, 4)), spacing=(2, 3)).image)
    assert np.allclose(result.data_to_world((6, 9)), image.data_to_world((0, 0)))


def test_make_tileable(viewer, user):
    viewer.add_image(GREY, name="a")
    widget = user.open("Synthesize")
    widget.task.value = "the image tileable"
    user.run()
    assert np.array_equal(user.data("a tileable"), texsynth.make_tileable(GREY).image)
    user.press(widget.wraps[1])
    user.run()
    assert np.array_equal(user.data("a tileable"), texsynth.make_tileable(GREY, axes=1).image)


@pytest.mark.parametrize(("darkest", "told"), [(0.5, True), (1, False)])
def test_a_tile_whose_middle_is_changed_says_so(viewer, user, darkest, told):
    grain = np.random.default_rng(0).normal(150, 10, (64, 64))
    viewer.add_image((grain * np.linspace(darkest, 1, 64)).astype(np.uint8), name="a")
    user.open("Synthesize").task.value = "the image tileable"
    user.run()
    assert ("evened out" in user.status) == told


def test_an_upscaled_image_lies_exactly_over_its_original(viewer, user):
    image = viewer.add_image(COLOUR[:47], name="a", scale=(0.3, 0.3), translate=(5, 9), rotate=25)
    widget = user.open("Upscale")
    for factor in (2, 2.5):
        widget.factor.value = factor
        user.run()
        result = viewer.layers["a upscaled"]
        assert np.array_equal(result.data, texsynth.upscale(COLOUR[:47], factor).image)
        assert np.allclose(corners(result), corners(image))
    assert len(viewer.layers) == 2


def test_one_upscaled_slice_stays_at_its_depth(viewer, user):
    viewer.add_image(STACK, name="a", scale=(5, 1, 1))
    user.open("Upscale")
    viewer.dims.set_current_step(0, 7)
    user.run()
    result = viewer.layers["a upscaled"]
    assert np.array_equal(result.data, texsynth.upscale(STACK[7], 2).image[None])
    assert result.data_to_world((0, 0, 0))[0] == 35


def test_upscaling_with_an_example_and_paired_regions(viewer, user):
    sharp = (clouds((80, 80), 1.5, 3) * 255).astype(np.uint8)
    viewer.add_image(GREY, name="a")
    viewer.add_image(sharp, name="example", translate=(0, 70))
    widget = user.open("Upscale")
    user.run()
    expected = texsynth.upscale(GREY, 2, sources=sharp)
    assert np.array_equal(user.data("a upscaled"), expected.image)
    user.point_at((20.25, 30.25))
    assert f"(41, 61) came from {expected.copy_map.locate((41, 61))[1]}" in widget.provenance.answer.text()
    assert "“example”" in widget.provenance.answer.text()

    widget.pairs.unfold()
    regions = paint(user, widget.regions.paint, [(10, 10), (40, 10)], [(10, 50), (40, 50)])
    assert "come in pairs" in user.obstacle
    guide = paint(user, widget.guide.paint, [(10, 10), (70, 10)], [(10, 60), (70, 60)])
    widget.reduction.widget.value = "area"
    user.run()
    expected = texsynth.upscale(GREY, 2, sources=texsynth.Source(sharp, guide=guide), regions=regions, reduction="area")
    assert np.array_equal(user.data("a upscaled"), expected.image)
    assert np.array_equal(user.pasted().image, expected.image)


@pytest.mark.parametrize(("texture", "target"), [(COLOUR, GREY[::-1, :50]), (GREY, COLOUR[::-1, :50])])
def test_transfer_has_the_targets_place_and_the_textures_colours(viewer, user, texture, target):
    viewer.add_image(texture, name="texture", gamma=0.7)
    widget = user.open("Transfer")
    assert "Choose a target" in user.obstacle
    layer = viewer.add_image(target, name="target", translate=(3, 80), scale=(2, 2))
    widget.strength.value = 2
    user.run()
    expected, result = texsynth.transfer(target, texture, strength=2), viewer.layers["texture transferred"]
    assert np.array_equal(result.data, expected.image)
    assert np.array_equal(user.pasted().image, expected.image)
    assert np.allclose(corners(result), corners(layer))
    assert result.gamma == 0.7


def test_transfer_with_painted_guides(viewer, user):
    viewer.add_image(COLOUR, name="a")
    widget = user.open("Transfer")
    target = paint(user, widget.paint_target, [(10, 10), (10, 50)], [(38, 10), (38, 50)])
    assert "needs a guide" in user.obstacle
    guide = paint(user, widget.guide.paint, [(10, 10), (40, 10)], [(10, 50), (40, 50)])
    user.run()
    assert np.array_equal(
        user.data("a transferred"), texsynth.transfer(target, texsynth.Source(COLOUR, guide=guide)).image
    )
