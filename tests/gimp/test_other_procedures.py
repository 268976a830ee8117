"""Uncrop, Make Seamless, Render Texture, Enlarge and Transfer Texture give the library's pixels."""

import numpy as np
import pytest

import flaws
import texsynth
from gimp.hosts import Refused
from gimp.scenes import HOLE, SHAPE, axes, photo, same, selected
from pictures import ball
from texsynth_gimp.procedures import PROCEDURES

SMALL = (40, 48)


def test_every_procedure_is_in_the_menu_but_not_for_indexed_images(gimp):
    names = ["heal-selection", "heal-selection-now", "heal-transparency", "select-dust", "uncrop", "make-seamless"]
    names += ["render-texture", "enlarge", "transfer-texture"]
    assert {f"texsynth-{name}" for name in names} == PROCEDURES.keys()
    for name in PROCEDURES:
        described = gimp.ask("describe", procedure=name)
        assert (described["menu"], described["image_types"]) == (["<Image>/Filters/Texture Synthesis"], "RGB*, GRAY*")
        assert not PROCEDURES[name].job or {"method", "quality", "seed"} <= set(described["arguments"])


def test_a_released_procedure_of_gimp_2_gains_no_parameter(gimp2):
    """There a script must pass them all."""
    released = "image drawable sample_from source sample_merged new_layer method quality seed copy_map options"
    assert gimp2.ask("describe", procedure="texsynth-heal-selection", released=True)["arguments"] == released.split()
    for procedure, own in (("uncrop", "left right top bottom unit"), ("heal-transparency", "")):
        in_menu = gimp2.ask("describe", procedure=f"texsynth-{procedure}")["arguments"]
        assert in_menu == f"image drawable {own} method quality seed copy_map options".split()


def test_uncrop_adds_a_tenth_all_around(gimp):
    pixels = photo(shape=(40, 50))
    image = gimp.open(pixels)
    image.run("uncrop")
    assert image.state()["size"] == [60, 48]
    assert same(image.pixels(), texsynth.extend(pixels, ((4, 4), (5, 5))).image)


@pytest.mark.parametrize(
    ("ratio", "add_at", "margins"),
    [("16:9", "both", ((0, 0), (10, 11))), ("1", "start", ((10, 0), (0, 0))), ("1,5 x 1", "end", ((0, 0), (0, 10)))],
)
def test_uncrop_grows_to_an_aspect_ratio(gimp3, ratio, add_at, margins):
    pixels = photo(shape=(40, 50))
    image = gimp3.open(pixels)
    image.run("uncrop", grow_to="ratio", ratio=ratio, add_at=add_at)
    assert same(image.shown()[..., :3], texsynth.extend(pixels, margins).image)


@pytest.mark.parametrize("procedure", ["uncrop", "heal-transparency"])
@pytest.mark.parametrize("canvas", [(88, 72), (96, 72)])
def test_a_fill_on_a_new_layer_looks_as_in_place_and_leaves_the_original(gimp3, procedure, canvas):
    pixels = photo(count=4)
    pixels[HOLE, 3] = 90
    image, twin = (
        gimp3.open({"name": "photo", "pixels": pixels, "lock": lock}, size=canvas) for lock in ("pixels", None)
    )
    values = {"top": 0} if procedure == "uncrop" else {}
    image.run(procedure, new_layer=True, **values)
    twin.run(procedure, **values)
    assert same(image.shown(), twin.shown())
    assert same(image.pixels(), pixels)
    assert len(image.state()["layers"]) == 2


def test_a_fill_on_a_new_layer_has_the_layers_filters_applied_once(gimp3):
    pixels = photo()
    image = gimp3.open({"name": "photo", "pixels": pixels, "effect": "gegl:invert-gamma"})
    image.run("uncrop", new_layer=True, left=0, top=0, bottom=0, right=9, unit="pixels")
    assert same(image.shown()[..., :3], texsynth.extend(255 - pixels, ((0, 0), (0, 9))).image)


def test_uncrop_of_an_offset_layer_opens_its_mask(gimp):
    pixels, mask = photo("uint16", 4, SMALL), photo("uint16", 1, SMALL)
    image = gimp.open({"name": "photo", "pixels": pixels, "at": (-5, 3), "mask": mask}, size=(30, 43), adobe=True)
    image.run("uncrop", left=6, right=0, top=0, bottom=9, unit="pixels", copy_map=True)
    state, margins = image.state(), ((0, 9), (6, 0))
    layer, drawn = state["layers"]["photo"], state["layers"]["Copy map"]
    assert state["size"] == [36, 52]
    assert layer["at"] == drawn["at"] == [-5, 3]
    assert same(layer["pixels"], texsynth.extend(pixels, margins).image)
    assert same(layer["mask"], np.pad(mask, (*margins, (0, 0)), constant_values=65535))
    assert np.array_equal(drawn["pixels"][..., 3] == 0, np.pad(np.ones(SMALL, bool), margins))


def test_make_seamless(gimp):
    pixels = photo("float32", 1, SMALL)
    image = gimp.open(pixels)
    image.run("make-seamless")
    assert same(image.pixels(), texsynth.make_tileable(pixels, **axes(pixels)).image)


def test_make_seamless_with_a_chosen_rim(gimp):
    pixels = photo(shape=SMALL)
    image = gimp.open(pixels)
    image.run("make-seamless", rim=5)
    assert same(image.pixels(), texsynth.make_tileable(pixels, rim=5).image)
    assert same(image.pixels()[5:-5, 5:-5], pixels[5:-5, 5:-5])


def test_make_the_selection_seamless_in_one_direction(gimp3):
    pixels, chosen, box = photo(), np.zeros(SHAPE), np.s_[10:50, 20:70]
    chosen[box] = 1
    image = gimp3.open(pixels, selection=selected(chosen))
    image.run("make-seamless", direction="horizontal")
    pixels[box] = texsynth.make_tileable(pixels[box], axes=1).image
    assert same(image.pixels(), pixels)


def test_render_a_tileable_image_in_the_same_format(gimp):
    pixels = photo("uint16")
    image = gimp.open(pixels, adobe=True)
    before = image.state()
    made = image.run("render-texture", width=100, height=60, tileable=True, copy_map=True).state()
    assert same(made["layers"]["Texture"]["pixels"], texsynth.synthesize(pixels, (60, 100), tileable=True).image)
    assert list(made["layers"]) == ["Copy map", "Texture"]
    assert made["active"] == ["Texture"]
    assert made["format"] == before["format"]
    assert same(image.state(), before)


def test_a_texture_from_a_cut_out_is_opaque_at_the_default_size(gimp3):
    pixels = photo(count=4, shape=(200, 200))
    pixels[..., 3] = 255 * ball((200, 200), (100, 100), 90) | 100 * ball((200, 200), (100, 100), 94)
    texture = gimp3.open(pixels).run("render-texture", quality="fast").pixels("Texture")
    assert texture.shape == (1024, 1024, 4)
    assert (texture[..., 3] == 255).all()


def test_fill_the_selection_from_another_layer(gimp):
    pixels, sample = photo(), photo(count=4, shape=SMALL, seed=4)
    image = gimp.open(pixels, {"name": "sample", "pixels": sample}, selection=selected(HOLE))
    assert image.run("render-texture", output="selection", source="sample") is None
    pixels[HOLE] = texsynth.synthesize(sample, (15, 15)).image[HOLE[27:42, 39:54], :3]
    assert same(image.pixels(), pixels)


def test_fill_the_selection_from_its_surroundings(gimp3):
    pixels = photo()
    image = gimp3.open(pixels, selection=selected(HOLE))
    image.run("render-texture", output="selection")
    pixels[HOLE] = texsynth.synthesize(texsynth.Source(pixels, ~HOLE), (15, 15)).image[HOLE[27:42, 39:54]]
    assert same(image.pixels(), pixels)


def test_enlarge_by_itself(gimp):
    pixels = photo("uint16", 4, SMALL)
    image = gimp.open(pixels, adobe=True)
    made = image.run("enlarge")
    assert same(made.pixels(), texsynth.upscale(pixels, 2).image)
    assert made.state()["format"] == image.state()["format"]


def test_enlarge_with_an_example(gimp):
    pixels, example = photo(count=1, shape=SMALL), photo(count=1, seed=1)
    made = gimp.open(pixels).run("enlarge", factor=2.5, source=gimp.open(example))
    assert same(made.pixels(), texsynth.upscale(pixels, 2.5, sources=example, **axes(pixels)).image)


def test_transfer_keeps_the_layers_transparency(gimp):
    pixels, texture = photo(count=4, shape=SMALL), photo(seed=6)
    pixels[..., 3] = photo(count=1, shape=SMALL, seed=7)[..., 0]
    image = gimp.open(pixels)
    image.run("transfer-texture", source=gimp.open(texture), strength=0.5)
    pixels[..., :3] = texsynth.transfer(pixels[..., :3], texture, strength=0.5).image
    assert same(image.pixels(), pixels)


def test_transfer_takes_the_active_pattern_by_default(gimp):
    pixels = photo(shape=SMALL)
    image = gimp.open(pixels)
    image.run("transfer-texture")
    assert same(image.pixels(), texsynth.transfer(pixels, gimp.ask("pattern")).image)


@pytest.mark.parametrize("method", [texsynth.Correspondence(), texsynth.Multiscale(block_size=(3, 5))])
def test_another_method_of_healing(gimp3, method):
    pixels, options = photo(), {"multiscale_block_size": "3, 5"}
    image = gimp3.open(pixels, selection=selected(HOLE))
    image.run("heal-selection", method=method.name, **options)
    assert same(image.pixels(), texsynth.inpaint(pixels, HOLE, method=method).image)


def test_a_methods_options(gimp3, gimp2):
    pixels, size = photo(), {"width": 50, "height": 40, "method": "quilting"}
    method = texsynth.Quilting(patch_size=12, overlap=0.4, smooth_cut=True)
    expected = texsynth.synthesize(pixels, (40, 50), method=method).image
    named = {"quilting_patch_size": 12, "quilting_overlap": 0.4, "quilting_smooth_cut": True}
    assert same(gimp3.open(pixels).run("render-texture", **size, **named).pixels("Texture"), expected)
    typed = "patch-size=12 overlap=0.4 smooth_cut=true"
    assert same(gimp2.open(pixels).run("render-texture", **size, options=typed).pixels("Texture"), expected)


def sky(hot=()):
    pixels = np.random.default_rng(0).normal((90, 140, 200), 2, (*SHAPE, 3)).astype(np.uint8)
    for place in hot:
        pixels[place] = 255
    return pixels


def test_select_dust_selects_what_the_library_finds_and_changes_no_pixel(gimp):
    pixels = sky([(10, 12), (40, 70)])
    image = gimp.open({"name": "photo", "pixels": pixels, "at": (6, 4)}, size=(94, 76))
    expected, found = image.state(), texsynth.find_defects(pixels, kinds=("pixels", "spots"))
    expected["selection"] = selected(np.pad(found, ((4, 0), (6, 0))))[..., None]
    image.run("select-dust")
    assert found[10, 12]
    assert found[40, 70]
    assert same(image.state(), expected)


def test_select_dust_stays_inside_a_selection_and_does_not_find_what_is_healed(gimp3):
    image = gimp3.open(sky([(10, 12), (34, 46)]), selection=selected(HOLE))
    image.run("select-dust")
    chosen = image.state()["selection"][..., 0] > 0
    assert chosen[34, 46]
    assert not chosen[~HOLE].any()
    image.run("heal-selection", new_layer=True)
    with pytest.raises(Refused, match="No dust or specks were found"):
        image.run("select-dust")


def test_select_dust_takes_scratches_only_when_asked(gimp3):
    scan = flaws.noisy(np.full((200, 200, 3), 90), 2)
    cover = flaws.plant_fibres(scan, ([100], [100]), 240, lengths=(150, 150))
    image = gimp3.open(scan.astype(np.uint8))
    with pytest.raises(Refused, match="No dust or specks were found"):
        image.run("select-dust")
    image.run("select-dust", scratches=True)
    assert (image.state()["selection"][cover > 0.5] > 0).mean() > 0.95
