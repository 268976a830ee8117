"""A heal matches what the user sees. These tests compare the flattened image before and after."""

import numpy as np
import pytest

from gimp.hosts import Image
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from pictures import ball

INVERT = "gegl:invert-gamma"
EMPTY = {"name": "retouch", "pixels": np.zeros((*SHAPE, 4), np.uint8)}
TINT = {"name": "tint", "pixels": np.full((*SHAPE, 3), (255, 150, 90), np.uint8), "mode": "MULTIPLY"}
BASE = {"name": "base", "pixels": 255 - photo(seed=9) // 2}


def lawn(flaw=None):
    """Dark green, so that a missing or doubled filter is obvious, with a white object on it."""
    pixels = photo() // 8 + np.array([30, 90, 40], np.uint8)
    if flaw is not None:
        pixels[flaw] = 255
    return pixels


def opened(gimp, layers, flaw, groups):
    stack = [layer | {"pixels": lawn(flaw)} if layer["name"] == "photo" else layer for layer in layers]
    return gimp.open(*stack, selection=selected(HOLE), looks=groups)


def assert_looks_healed(shown, flawless, where=HOLE):
    """Like the picture that never had the flaw: the same outside, and the same but for texture inside."""
    difference = np.abs(shown.astype(int) - flawless)
    assert difference[~where].max() <= 1
    assert difference[where].max() < 45
    assert difference[where].mean() < 9


def the_photo(**look):
    return {"name": "photo", **look}


NEW, MERGED = {"new_layer": True}, {"sample_merged": True}
STACKS = {
    "a filter, onto a new layer": ([the_photo(effect=INVERT)], "photo", NEW, 1),
    "a filter, from all layers": ([the_photo(effect=INVERT)], "photo", MERGED, 0),
    "a filter beneath a retouch layer": ([the_photo(effect=INVERT), EMPTY], "retouch", MERGED, 0),
    "a filter on a retouch layer": ([the_photo(), EMPTY | {"effect": INVERT}], "retouch", MERGED, 1),
    "a tint, from all layers": ([the_photo(), TINT], "photo", MERGED, 0),
    "a tint above a retouch layer": ([the_photo(), EMPTY, TINT], "retouch", MERGED, 0),
    "a tint, onto a new layer": ([the_photo(), TINT], "photo", NEW, 1),
    "a tint, from all onto a new layer": ([the_photo(), TINT], "photo", NEW | MERGED, 1),
    "a flaw on a layer above": ([BASE, the_photo(mode="MULTIPLY")], "base", MERGED, 1),
    "a blend mode, from all layers": ([TINT, the_photo(mode="MULTIPLY")], "photo", MERGED, 1),
    "a filter on the group": ([the_photo(group="group")], "photo", NEW, 1),
    "a filter on the group, from all layers": ([the_photo(group="group")], "photo", MERGED, 1),
}


@pytest.mark.parametrize(("layers", "active", "values", "added"), STACKS.values(), ids=STACKS)
def test_the_flaw_goes_and_the_look_stays(gimp3, layers, active, values, added):
    groups = {layer["group"]: {"effect": INVERT} for layer in layers if "group" in layer}
    image, flawless = (opened(gimp3, layers, flaw, groups) for flaw in (HOLE, None))
    image.run("heal-selection", on=[active], **values)
    assert_looks_healed(image.shown(), flawless.shown())
    assert len(image.state()["layers"]) == len(layers) + added
    assert ("new layer" in image.said) == bool(added and "new_layer" not in values)


BLENDS = {
    "a mode and a filter": (the_photo(mode="MULTIPLY", effect=INVERT), {}),
    "opacity and a mask": (the_photo(opacity=60.0, mask=photo(count=1, seed=4)), {}),
    "a pass-through group": (the_photo(mode="SCREEN", group="group"), {"group": {"mode": "PASS_THROUGH"}}),
}


@pytest.mark.parametrize(("layer", "groups"), BLENDS.values(), ids=BLENDS)
def test_a_blended_layer_looks_the_same_healed_in_place_or_onto_a_new_layer(gimp3, layer, groups):
    in_place, layered = (opened(gimp3, [BASE, layer, TINT], HOLE, groups) for _ in range(2))
    in_place.run("heal-selection")
    layered.run("heal-selection", new_layer=True)
    assert np.abs(layered.shown().astype(int) - in_place.shown()).max() <= 2
    assert same(layered.pixels(), lawn(HOLE))


def test_enlarge_keeps_a_filter(gimp3):
    made = gimp3.open({"name": "photo", "pixels": lawn()[:32, :32], "effect": INVERT}, TINT).run("enlarge")
    assert made.pixels().shape == (64, 64, 3)
    assert np.abs(made.pixels().mean(axis=(0, 1)) - (255 - lawn()[:32, :32].mean(axis=(0, 1)))).max() < 2


def test_another_seed_shows_above_the_first_heal(gimp):
    image = gimp.open(lawn(HOLE), selection=selected(HOLE))
    image.run("heal-selection", new_layer=True)
    first = image.shown()
    image.run("heal-selection", new_layer=True, seed=1)
    assert not same(image.shown(), first)
    assert_looks_healed(image.shown()[..., :3], lawn())


@pytest.mark.parametrize(
    ("look", "first", "second", "active"),
    [
        ({}, NEW, NEW, "photo"),
        ({}, NEW, {}, "photo"),
        ({"effect": INVERT}, NEW, NEW, "photo healed"),
        ({"mode": "MULTIPLY"}, NEW, NEW, "photo"),
        ({}, NEW | MERGED, NEW, "photo"),
    ],
)
def test_an_overlapping_heal_in_a_reopened_file_brings_nothing_back(gimp3, tmp_path, look, first, second, active):
    layers = [BASE, the_photo(**look), TINT]
    image, flawless = (opened(gimp3, layers, flaw, {}) for flaw in (HOLE, None))
    image.run("heal-selection", **first)
    image = Image(gimp3, image.do("reopen", path=str(tmp_path / "healed.xcf")))
    image.do("select_rectangle", box=[47, 24, 14, 20])
    image.run("heal-selection", on=[active], **second)
    both = HOLE.copy()
    both[24:44, 47:61] = True
    assert_looks_healed(image.shown(), flawless.shown(), both)
    assert list(image.state()["layers"]).index("photo healed #1") < list(image.state()["layers"]).index("photo healed")


@pytest.mark.parametrize(
    ("procedure", "strip", "values"),
    [
        ("heal-transparency", None, {}),
        ("heal-selection", [88, 0, 12, 72], {}),
        ("heal-selection", [70, 0, 30, 72], NEW),
    ],
)
def test_the_strip_that_canvas_size_leaves_is_filled(gimp, procedure, strip, values):
    image = gimp.open(lawn())
    image.do("canvas_size", size=[100, 72])
    if strip:
        image.do("select_rectangle", box=strip)
    image.run(procedure, **values)
    shown = image.shown()
    assert same(shown[:, :70, :3], lawn()[:, :70])
    assert (shown[..., 3] == 255).all()
    assert np.abs(shown[:, 88:, :3].mean(axis=(0, 1)) - lawn().mean(axis=(0, 1))).max() < 8


def test_a_small_layer_over_a_photograph_does_not_spread(gimp3):
    pixels = photo(count=4, shape=(40, 40))
    pixels[ball((40, 40), (20, 20), 4)] = 0
    image = gimp3.open(BASE, {"name": "photo", "pixels": pixels})
    image.run("heal-transparency")
    assert image.pixels().shape == (40, 40, 4)


def test_a_text_layer_is_not_rasterised_without_a_word(gimp3):
    image = gimp3.open(lawn(), selection=selected(ball(SHAPE, (24, 44), 6)))
    name, before = image.do("add_text"), image.shown()
    image.run("heal-selection", on=[name])
    assert "is a text layer" in image.said
    assert not same(image.shown(), before)
