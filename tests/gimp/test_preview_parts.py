"""The preview's geometry, and what the engine tells it, without any GIMP."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import texsynth
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from gimp.test_engine import converse, reader
from pictures import ball
from texsynth.host.editor.marks import copied_from, painted
from texsynth_gimp.engine.rectangles import from_rectangle
from texsynth_gimp.plugin.gimp3_viewport import Viewport, overlap

WINDOW, CANVAS = (640, 380), [-50, -20, 6000, 4000]


def told(procedure, pixels, dabs=(), selection=None, **settings):
    """The preview's messages as one, with its sources as a mask."""
    read, size = reader(pixels, selected(HOLE)), list(pixels.shape[1::-1])
    sent = converse(procedure, read, size, selection, preview={"avoid": list(dabs)}, **settings)
    assert sent[-1][0]["type"] == "done"
    merged, sources = {}, np.zeros(pixels.shape[:2], bool)
    for message, blocks in sent:
        if message["type"] == "preview":
            merged |= message
            for box, block in zip(message.get("sources", ()), blocks, strict=False):
                sources[from_rectangle(box)] |= np.frombuffer(zlib.decompress(block), np.uint8).reshape(-1, box[2]) > 0
    return merged | {"sources": sources}


@given(st.integers(0, 5000), st.integers(0, 3000), st.integers(1, 900), st.integers(1, 900))
def test_fit_shows_all_of_the_change_and_enlarges_by_whole_numbers_only(x, y, width, height):
    viewport = Viewport.fitting([x, y, width, height], WINDOW, CANVAS)
    assert overlap([x, y, width, height], viewport.box) == [x, y, width, height]
    assert viewport.scale < 1 or viewport.scale in (1, 2, 3)


@given(st.integers(0, 639), st.integers(0, 379))
def test_the_wheel_keeps_its_point_passes_actual_size_and_stops_at_the_whole(x, y):
    viewport, scales = Viewport.fitting([2000, 1500, 1500, 1000], WINDOW, CANVAS), []
    for _ in range(20):
        point, viewport = viewport.in_image(x, y), viewport.zoomed(True, (x, y), CANVAS)
        assert viewport.on_screen(*point) == pytest.approx((x, y), abs=0.51)
        scales.append(viewport.scale)
    assert 1 in scales
    for _ in range(30):
        viewport = viewport.zoomed(False, (x, y), CANVAS)
    assert viewport.scale == 380 / 4000


@given(st.integers(-20, 100), st.integers(-20, 100), st.integers(0, 40))
def test_a_dab_is_the_same_disc_in_any_box(x, y, radius):
    assert same(painted([[x, y, radius]], np.s_[10:60, 30:80]), ball(SHAPE, (y, x), radius)[10:60, 30:80])


def test_sources_far_apart_come_in_small_regions():
    pixels, hole = photo(shape=(40, 1200)), np.zeros((40, 1200), bool)
    hole[15:25, 505:520] = hole[15:25, 1100:1110] = True
    result = texsynth.inpaint(pixels, hole)
    expected, marked = np.zeros((2, 50, 1300), bool)
    expected[tuple((result.copy_map.position[hole] + (10, 100)).T)] = True
    regions = copied_from(result.copy_map, np.array([10, 100]))
    for region in regions:
        marked[region.box] |= region.values
    assert same(marked, expected)
    assert max(region.values.shape[1] for region in regions) <= 512


@pytest.mark.parametrize(
    ("procedure", "settings"),
    [("heal-transparency", {}), ("uncrop", {"left": 20}), ("render-texture", {"width": 90, "height": 90})],
)
def test_nothing_is_copied_from_under_the_paint(procedure, settings):
    pixels = photo(count=4)
    if procedure == "heal-transparency":
        pixels[HOLE] = 0
    free = told(procedure, pixels, layer={"alpha": True}, **settings)["sources"]
    y, x = np.argwhere(free)[free.sum() // 2].tolist()
    steered = told(procedure, pixels, [[x, y, 8]], layer={"alpha": True}, **settings)["sources"]
    assert steered.any()
    assert not steered[ball(SHAPE, (y, x), 8)].any()


def test_only_the_flaws_in_the_selection_are_counted():
    pixels = np.random.default_rng(0).normal(120, 2, (*SHAPE, 3)).astype(np.uint8)
    pixels[10, 12] = pixels[34, 46] = pixels[60, 70] = 255
    assert told("select-dust", pixels)["note"] == "Found 3 flaws."
    assert told("select-dust", pixels, selection=[39, 27, 15, 15])["note"] == "Found 1 flaw."


def test_a_tile_is_repeated_only_the_way_that_it_tiles():
    assert told("make-seamless", photo(), direction="horizontal")["after"] == [(0, 0, 88, 72), [[0, 0], [88, 0]]]
