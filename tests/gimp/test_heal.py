"""Healing in GIMP gives the library's pixels. Tests on `gimp` run in real GIMP 3 and on the stubs of 2.10."""

import numpy as np
import pytest
from scipy import ndimage

import texsynth
from gimp.scenes import HOLE, SHAPE, axes, photo, same, selected
from pictures import ball
from recovery.scenes import landscape, shot_of


def healed(pixels, hole=HOLE, **options):
    return texsynth.inpaint(pixels, hole, **axes(pixels), **options).image


@pytest.mark.parametrize(
    ("dtype", "count", "curve", "adobe"),
    [
        ("uint8", 1, "linear", False),
        ("uint16", 3, "non-linear", True),
        ("uint16", 2, "perceptual", False),
        ("uint32", 3, "linear", False),
        ("float16", 4, "non-linear", True),
        ("float32", 4, "non-linear", True),
        ("float32", 3, "linear", False),
        ("float64", 1, "non-linear", False),
    ],
)
def test_every_precision_keeps_its_bits_and_profile(gimp3, dtype, count, curve, adobe):
    pixels = photo(dtype, count)
    if curve == "linear" and dtype == "float32":
        pixels = pixels * 40 - 1  # a high dynamic range
    image = gimp3.open(pixels, selection=selected(HOLE, dtype), curve=curve, adobe=adobe)
    expected = image.state()
    expected["layers"]["photo"]["pixels"] = healed(pixels)
    image.run("heal-selection")
    assert same(image.state(), expected)


def test_a_layer_that_is_offset_grouped_masked_and_larger_than_the_canvas(gimp):
    pixels, mask = photo("uint16", 4), photo("uint16", 1, seed=3)
    layer = {"name": "<b>é 100%</b>", "pixels": pixels, "at": (-30, -10), "group": "group", "mask": mask}
    image = gimp.open(layer, size=(40, 70), selection=selected(ball((70, 40), (24, 16), 7), "uint16"))
    expected = image.state()
    expected["layers"][layer["name"]]["pixels"] = healed(pixels)
    image.run("heal-selection", on=[layer["name"]])
    assert same(image.state(), expected)


def test_a_selection_that_hangs_over_the_layers_edge(gimp3):
    pixels, hole = photo(), ball((100, 120), (50, 20), 8)
    image = gimp3.open({"name": "photo", "pixels": pixels, "at": (20, 10)}, size=(120, 100), selection=selected(hole))
    image.run("heal-selection")
    assert same(image.pixels(), healed(pixels, hole[10:82, 20:108]))


def test_a_layer_mask_is_healed_and_its_layer_is_not(gimp):
    pixels, mask = photo(), photo(count=1, seed=3)
    image = gimp.open({"name": "photo", "pixels": pixels, "mask": mask}, selection=selected(HOLE))
    image.run("heal-selection", on=["photo mask"])
    layer = image.state()["layers"]["photo"]
    assert same(layer["mask"], healed(mask))
    assert same(layer["pixels"], pixels)
    assert "The mask of 'photo' is active" in image.said


def test_a_feathered_selection_is_filled_to_its_rim_and_blended(gimp):
    pixels, soft = photo("uint16"), selected(ndimage.gaussian_filter(HOLE * 1.0, 1.5, truncate=2), "uint16")
    pixels[HOLE] = 65535, 0, 0
    image = gimp.open(pixels, selection=soft, adobe=True)
    image.run("heal-selection")
    result, share = image.pixels(), soft[..., None] / 65535
    assert np.abs(result - (share * healed(pixels, soft > 0) + (1 - share) * pixels)).max() < 0.6
    assert same(result[soft == 0], pixels[soft == 0])
    assert same(image.state()["selection"][..., 0], soft)


def test_each_of_several_selections_has_its_own_surroundings(gimp):
    pixels, holes = photo(shape=(60, 260)), ball((60, 260), (30, 30), 5) | ball((60, 260), (28, 225), 6)
    pixels[:, :130, 0], pixels[:, 130:, 0] = 0, 255
    image = gimp.open(pixels, selection=selected(holes))
    image.run("heal-selection")
    assert same(image.pixels(), healed(pixels, holes))
    assert same(image.pixels()[..., 0], pixels[..., 0])


def test_all_selected_frames_are_healed_at_once(gimp3):
    frames = [{"name": f"frame {seed}", "pixels": photo(seed=seed)} for seed in range(3)]
    image = gimp3.open(*frames, selection=selected(HOLE))
    image.run("heal-selection", on=["frame 0", "frame 2"])
    assert same(image.pixels("frame 0"), healed(frames[0]["pixels"]))
    assert same(image.pixels("frame 1"), frames[1]["pixels"])
    assert same(image.pixels("frame 2"), healed(frames[2]["pixels"]))


@pytest.mark.parametrize(("side", "axis"), [("sides", 0), ("above-below", 1)])
def test_the_sides_or_above_and_below(gimp3, side, axis):
    pixels = photo()
    image = gimp3.open(pixels, selection=selected(HOLE))
    image.run("heal-selection", sample_from=side, copy_map=True)
    drawn = image.pixels("Copy map")
    came_from = (drawn[drawn[..., 3] > 0, 1 - axis] / 256 * SHAPE[axis]).round()
    assert not same(image.pixels(), pixels)
    assert len(came_from) == HOLE.sum()
    assert np.abs(came_from - (34, 46)[axis]).max() <= 17


def test_a_chosen_channel_marks_where_to_copy_from(gimp):
    pixels, hole, marks = photo(shape=(60, 200)), ball((60, 200), (30, 30), 6), ball((60, 200), (30, 165), 22)
    image = gimp.open(pixels, selection=selected(hole), channels={"lawn": selected(marks)})
    image.run("heal-selection", sample_from="source", source="lawn")
    assert same(image.pixels(), healed(pixels, hole, source_mask=marks))


def test_a_chosen_layer_of_another_image(gimp):
    pixels, other = photo(), photo(shape=(50, 60), seed=5)
    image = gimp.open(pixels, selection=selected(HOLE))
    image.run("heal-selection", sample_from="source", source=gimp.open(other))
    assert same(image.pixels(), healed(pixels, sources=other, source_mask=np.zeros(SHAPE)))


def test_another_shot_of_the_scene(gimp):
    pixels, hole = landscape(), ball((240, 300), (120, 150), 20)
    image = gimp.open(pixels * ~hole[..., None], selection=selected(hole))
    image.run("heal-selection", sample_from="same-scene", source=gimp.open(shot_of(pixels)))
    assert same(image.pixels(), healed(pixels, hole, sources=texsynth.Source(shot_of(pixels), same_scene=True)))


def test_a_source_in_another_profile_and_precision_keeps_its_colours(gimp3):
    green = np.full((40, 40, 3), (60, 180, 90), np.uint8)
    image = gimp3.open(photo("uint16"), selection=selected(np.ones(SHAPE), "uint16"), adobe=True, curve="linear")
    image.run("render-texture", output="selection", source=gimp3.open(green))
    assert np.abs(gimp3.ask("srgb", image=image.number, name="photo") - green[0, 0].astype(int)).max() <= 1


def test_onto_an_empty_layer_from_all_visible_ones(gimp3):
    below, above = photo(), photo(shape=(72, 44), seed=2)
    layers = {"name": "half", "pixels": above}, {"name": "empty", "pixels": np.zeros((*SHAPE, 4), np.uint8)}
    image = gimp3.open(below, *layers, selection=selected(HOLE))
    image.run("heal-selection", on=["empty"], sample_merged=True)
    shown = np.dstack([np.hstack([above, below[:, 44:]]), np.full(SHAPE, 255, np.uint8)])
    assert same(image.pixels("empty"), healed(shown) * HOLE[..., None])
    assert same(image.pixels(), below)
    assert gimp3.ask("images") == [image.number]


@pytest.mark.parametrize("merged", [False, True])
def test_onto_a_new_layer_with_a_mask(gimp, merged):
    pixels, soft = photo(count=4), selected(HOLE * 0.5)
    image = gimp.open({"name": "photo", "pixels": pixels, "group": "group"}, selection=soft)
    image.run("heal-selection", new_layer=True, sample_merged=merged)
    state, box = image.state(), np.s_[27:42, 39:54]
    layer = state["layers"]["photo healed"]
    assert list(state["layers"]) == ["photo healed", "photo"]
    assert state["active"] == ["photo"]
    assert (layer["at"], layer["group"]) == ([39, 27], None if merged else "group")
    assert same(layer["pixels"], healed(pixels)[box])
    assert same(layer["mask"][..., 0], soft[box])
    assert same(image.pixels(), pixels)


def test_the_best_quality_reads_its_wider_window(gimp):
    pixels, hole = photo(shape=(150, 150)), ball((150, 150), (75, 75), 5)
    image = gimp.open(pixels, selection=selected(hole))
    image.run("heal-selection", quality="best")
    assert same(image.pixels(), texsynth.inpaint(pixels, hole, quality="best").image)


def test_the_copy_map_is_a_hidden_layer(gimp):
    pixels, hole = photo(shape=(40, 40)), ball((40, 40), (20, 20), 5)
    image = gimp.open(pixels, selection=selected(hole))
    image.run("heal-selection", copy_map=True, seed=7, quality="fast")
    result, layer = texsynth.inpaint(pixels, hole, rng=7, quality="fast"), image.state()["layers"]["Copy map"]
    assert same(image.pixels(), result.image)
    assert not layer["visible"]
    assert same(layer["pixels"], np.dstack([result.copy_map.to_rgb(), selected(hole)])[15:26, 15:26])


def test_growing_the_selection_removes_the_outline_and_leaves_the_selection(gimp):
    pixels, wider = photo(), ndimage.distance_transform_edt(~HOLE) <= 3
    image = gimp.open(pixels, selection=selected(HOLE))
    image.run("heal-selection", grow=3)
    assert same(image.pixels(), healed(pixels, wider))
    assert same(image.state()["selection"][..., 0], selected(HOLE))


def test_heal_selection_now_starts_with_the_dialogs_defaults(gimp):
    pixels = photo()
    image = gimp.open(pixels, selection=selected(HOLE))
    image.run("heal-selection-now")
    assert same(image.pixels(), healed(pixels, ndimage.distance_transform_edt(~HOLE) <= 2))


def test_sampling_stays_within_the_chosen_distance(gimp):
    pixels = photo()
    image = gimp.open(pixels, selection=selected(HOLE))
    image.run("heal-selection", reach=10, grow=0, copy_map=True)
    drawn = image.pixels("Copy map")
    rows, columns = (drawn[drawn[..., 3] > 0, 1::-1] / 256 * SHAPE).T
    assert len(rows) == HOLE.sum()
    assert max(np.abs(rows - 34.5).max(), np.abs(columns - 46.5).max()) <= 7 + 10 + 1


def test_what_a_channel_marks_is_not_copied(gimp):
    pixels, avoided = photo(), np.indices(SHAPE)[1] < 46
    image = gimp.open(pixels, selection=selected(HOLE), channels={"face": selected(avoided)})
    image.run("heal-selection", avoid="face", grow=0)
    assert same(image.pixels(), healed(pixels, source_mask=~avoided))


def test_a_painted_layout_is_followed_and_then_hidden(gimp):
    pixels, strokes = photo(), np.zeros((*SHAPE, 4), np.uint8)
    strokes[30:38, 36:56] = 20, 20, 20, 255
    layout = {"name": "strokes", "pixels": strokes[28:40, 30:60], "at": (30, 28)}
    image = gimp.open(pixels, layout, selection=selected(HOLE))
    image.run("heal-selection", layout="strokes", grow=0)
    assert same(image.pixels(), healed(pixels, layout=strokes))
    assert not image.state()["layers"]["strokes"]["visible"]


def test_a_soft_eraser_leaves_no_halo(gimp):
    pixels = photo("uint16", 4)
    pixels[..., 3] = selected(1 - ndimage.gaussian_filter(HOLE * 1.0, 1.2, truncate=2), "uint16")
    erased = pixels[..., 3] < 65470
    pixels[erased, :3] = 65535, 0, 65535
    image = gimp.open(pixels)
    image.run("heal-transparency")
    assert same(image.pixels(), healed(pixels, erased))
    assert (image.pixels()[erased, 3] == 65535).all()
    assert not image.state()["selection"].any()


def test_transparency_off_the_canvas_is_healed_too(gimp):
    pixels = photo("float32", 4)
    pixels[HOLE] = 0
    image = gimp.open(pixels, size=(20, 20))
    image.run("heal-transparency")
    assert same(image.pixels(), healed(pixels, HOLE))


def test_heal_transparency_stays_inside_a_selection(gimp3):
    pixels, kept = photo(count=2), ball(SHAPE, (34, 20), 5)
    pixels[HOLE | kept, 1] = 0
    image = gimp3.open(pixels, selection=selected(ball(SHAPE, (34, 46), 12)))
    image.run("heal-transparency")
    assert same(image.pixels(), healed(pixels, source_mask=pixels[..., 1]))
    assert not image.pixels()[kept, 1].any()
