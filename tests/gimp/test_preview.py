"""The dialogs' preview in real GIMP 3, worked by keyboard and mouse. What it shows is read off the screen."""

import numpy as np
import pytest

import texsynth
from gimp.dialogs import HEAL, find, grown, key_of, mouse, open_dialog, wait_for_preview, wait_until_idle
from gimp.hosts import engines, until
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from pictures import ball
from recovery.scenes import landscape, shot_of
from texsynth_gimp.plugin.failures import LOG
from texsynth_gimp.procedures import PROCEDURES

WHEEL_UP, WHEEL_DOWN = 4, 5
BRUSH_RADIUS = 14
FIRST_THUMBNAIL = 48, 490  # in the dialog as it opens
GROW_ROW, QUALITY_ROW = 55, 309


@pytest.fixture(autouse=True)
def _nothing_went_wrong_unseen(desktop):
    yield
    assert not list(desktop.gimp.profile.plug_ins.rglob(LOG))
    assert "Traceback" not in desktop.gimp.log.read_text()


def magnified(pixels, times):
    return pixels.repeat(times, axis=0).repeat(times, axis=1)


def confirm(desktop, title=HEAL):
    desktop.press(title, "alt+o")
    outcome = desktop.gimp.reply()
    assert "error" not in outcome
    return outcome


def test_before_is_shown_while_the_first_fill_runs_and_the_wheel_zooms(desktop):
    pixels = photo()
    open_dialog(desktop, desktop.gimp.open(pixels, selection=selected(HOLE)))
    until(lambda: engines(desktop.gimp))[0].suspend()
    x, y = wait_for_preview(desktop, magnified(pixels, 3))
    for button, times in ((WHEEL_UP, 4), (WHEEL_DOWN, 3), (WHEEL_DOWN, 2)):
        mouse(desktop, x + 130, y + 100, "click", button)
        wait_for_preview(desktop, magnified(pixels, times))


def test_the_picture_follows_a_drag_and_grows_with_the_window(desktop):
    pixels, hole = photo(shape=(520, 800)), ball((520, 800), (260, 400), 7)
    healed = texsynth.inpaint(pixels, grown(hole)).image
    open_dialog(desktop, desktop.gimp.open(pixels, selection=selected(hole)))
    desktop.press(HEAL, "alt+1")
    x, y = wait_for_preview(desktop, healed[200:320, 340:460])
    mouse(desktop, x, y, "mousedown", 1)
    mouse(desktop, x + 40, y - 30, "mouseup", 1)
    until(lambda: find(desktop, healed[200:320, 340:460]) == (x + 40, y - 30))
    desktop.xdotool("windowsize", desktop.windows(HEAL)[-1], 1260, 840)
    wait_for_preview(desktop, healed)


def test_the_next_try_is_ready_and_an_earlier_one_comes_back_with_its_settings(desktop):
    pixels = photo()
    first, second = (texsynth.inpaint(pixels, grown(HOLE), rng=seed).image for seed in (0, 1))
    fast = texsynth.inpaint(pixels, grown(HOLE), rng=1, quality="fast").image
    assert not same(first, second)
    assert not same(second, fast)
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1")
    wait_for_preview(desktop, first)
    engine = wait_until_idle(desktop)
    engine.suspend()
    desktop.press(HEAL, "alt+t")
    wait_for_preview(desktop, second)
    desktop.press(HEAL, "alt+q", "Home")
    wait_for_preview(desktop, pixels)  # and not a try that OK would no longer give
    engine.resume()
    wait_for_preview(desktop, fast)
    wait_until_idle(desktop).suspend()
    mouse(desktop, *FIRST_THUMBNAIL, "click", 1)
    wait_for_preview(desktop, first)
    confirm(desktop)
    assert same(image.pixels(), first)
    assert desktop.gimp.ask("images") == [image.number]


def test_sources_are_shown_and_what_is_painted_is_not_copied(desktop):
    pixels = photo()
    free = texsynth.inpaint(pixels, grown(HOLE))
    origins = free.copy_map.position[free.synthetic]
    sources = np.zeros(SHAPE, bool)
    sources[tuple(origins.T)] = True
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1")
    x, y = wait_for_preview(desktop, free.image)

    def tinted():
        return (desktop.screenshot(HEAL)[y : y + SHAPE[0], x : x + SHAPE[1]] != free.image).any(axis=-1)

    desktop.press(HEAL, "alt+w")
    until(lambda: same(tinted(), sources))
    desktop.press(HEAL, "alt+w", "alt+p")
    row, column = origins[len(origins) // 2]
    painted = ball(SHAPE, (row, column), BRUSH_RADIUS)
    steered = texsynth.inpaint(pixels, grown(HOLE), source_mask=~painted).image
    assert not same(steered, free.image)
    untinted = ~ball(SHAPE, (row, column), BRUSH_RADIUS + 2)
    mouse(desktop, x + column, y + row, "click", 1)
    wait_for_preview(desktop, steered, where=untinted)
    mouse(desktop, x + column, y + row, "keydown", "ctrl", "click", 1, "keyup", "ctrl")
    wait_for_preview(desktop, free.image)
    mouse(desktop, FIRST_THUMBNAIL[0] + 76, FIRST_THUMBNAIL[1], "click", 1)
    wait_for_preview(desktop, steered, where=untinted)
    assert not find(desktop, steered)
    confirm(desktop)
    assert same(image.pixels(), steered)


def test_paint_outlasts_going_back_while_its_try_is_unfinished(desktop):
    pixels = photo()
    free = texsynth.inpaint(pixels, grown(HOLE))
    row, column = free.copy_map.position[free.synthetic][0]
    steered = texsynth.inpaint(pixels, grown(HOLE), source_mask=~ball(SHAPE, (row, column), BRUSH_RADIUS)).image
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1", "alt+p")
    x, y = wait_for_preview(desktop, free.image)
    engine = wait_until_idle(desktop)
    engine.suspend()
    mouse(desktop, x + column, y + row, "click", 1)
    until(lambda: not find(desktop, free.image))
    mouse(desktop, *FIRST_THUMBNAIL, "click", 1)
    wait_for_preview(desktop, free.image)
    engine.resume()
    mouse(desktop, FIRST_THUMBNAIL[0] + 76, FIRST_THUMBNAIL[1], "click", 1)
    until(lambda: not find(desktop, free.image))
    confirm(desktop)
    assert same(image.pixels(), steered)


def test_the_wheel_changes_no_option(desktop):
    pixels = photo()
    expected = texsynth.inpaint(pixels, grown(HOLE)).image
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1")
    wait_for_preview(desktop, expected)
    for y in GROW_ROW, QUALITY_ROW:
        mouse(desktop, desktop.size(HEAL)[0] - 150, y, "click", WHEEL_UP)
    wait_until_idle(desktop)
    confirm(desktop)
    assert same(image.pixels(), expected)


def test_another_shot_of_the_scene_is_previewed(desktop):
    scene, hole = landscape(), ball((240, 300), (120, 150), 20)
    pixels, shot = scene * ~hole[..., None], shot_of(scene)
    recovered = texsynth.inpaint(pixels, grown(hole), sources=texsynth.Source(shot, same_scene=True)).image
    assert not same(recovered, texsynth.inpaint(pixels, grown(hole)).image)
    image = desktop.gimp.open(pixels, selection=selected(hole))
    desktop.gimp.open(shot)
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1", "alt+w", key_of("texsynth-heal-selection", "sample-from"), "End", "Tab", "Down")
    wait_for_preview(desktop, recovered)  # with no tint, since nothing comes from this picture
    confirm(desktop)
    assert same(image.pixels(), recovered)


def test_tries_of_a_selection_that_has_changed_are_dropped(desktop):
    pixels, moved = photo(), ball(SHAPE, (30, 30), 6)
    image = desktop.gimp.open(pixels, selection=selected(moved), show=True)
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1")
    wait_for_preview(desktop, texsynth.inpaint(pixels, grown(moved)).image)
    desktop.press("GIMP$", "ctrl+shift+a")
    wait_until_idle(desktop)
    desktop.press(HEAL, "alt+t")
    wait_for_preview(desktop, pixels)
    wait_until_idle(desktop)
    desktop.press(HEAL, "alt+o", "Escape")
    assert desktop.gimp.reply()["error"].startswith("cancel")
    assert same(image.pixels(), pixels)


@pytest.mark.parametrize("procedure", ["heal-transparency", "uncrop", "make-seamless", "render-texture"])
def test_the_other_filters_show_the_try_that_ok_applies(desktop, procedure):
    pixels, title = photo(count=4), f"^{PROCEDURES['texsynth-' + procedure].label}$"
    if procedure == "heal-transparency":
        pixels[HOLE] = 0
    values = {"width": 300, "height": 120} if procedure == "render-texture" else {}
    # GIMP's own window, which lies under the dialog, must not come to the front.
    image, twin = desktop.gimp.open(pixels, show=True), desktop.gimp.open(pixels)
    expected = (twin.run(procedure, seed=1, **values) or twin).shown()[..., :3]
    open_dialog(desktop, image, procedure)
    if values:
        desktop.press(title, "alt+i", *"300", "Tab", *"120", "Tab")
    desktop.press(title, "alt+1", "alt+t")
    wait_for_preview(desktop, np.tile(expected, (2, 2, 1)) if procedure == "make-seamless" else expected, title)
    if procedure == "make-seamless":
        desktop.press(title, "alt+b")
        wait_for_preview(desktop, np.tile(pixels[..., :3], (2, 2, 1)), title)
    engines(desktop.gimp)[0].suspend()
    made = confirm(desktop, title)["created"] or image.number
    assert same(desktop.gimp.ask("shown", image=made)[..., :3], expected)
    assert len(desktop.gimp.ask("images")) == (4 if values else 2)


def test_select_dust_marks_what_ok_selects(desktop):
    title, pixels = "^Select Dust", np.random.default_rng(0).normal(120, 2, (*SHAPE, 3)).astype(np.uint8)
    pixels[20, 20] = pixels[50, 66] = 255
    found = texsynth.find_defects(pixels, kinds=("pixels", "spots"))
    image = desktop.gimp.open(pixels)
    open_dialog(desktop, image, "select-dust")
    desktop.press(title, "alt+1")
    rings = [ball(SHAPE, centre, 11) & ~ball(SHAPE, centre, 5) for centre in ((20, 20), (50, 66))]
    untouched = ~np.any([*rings, found], axis=0)

    def is_marked():
        x, y = wait_for_preview(desktop, pixels, title, untouched)
        marked = (desktop.screenshot(title)[y : y + SHAPE[0], x : x + SHAPE[1]] != pixels).any(axis=-1)
        return marked[found].all() and all(marked[ring].any() for ring in rings)

    until(is_marked)
    confirm(desktop, title)
    assert same(image.state()["selection"][..., 0] > 0, found)
