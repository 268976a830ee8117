"""GIMP 3 with its windows, worked by keyboard and mouse as a user would."""

import time

import numpy as np
import psutil
import pytest

import texsynth
from gimp.dialogs import HEAL, grown, is_idle, key_of, open_dialog, wait_for_preview
from gimp.hosts import engines, until
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from pictures import ball
from texsynth_gimp.plugin.failures import LOG
from texsynth_gimp.procedures import PROCEDURES

MAIN = "GIMP$"
WITH_DIALOGS = {name: procedure for name, procedure in PROCEDURES.items() if not procedure.repeats}


def choose_from_menu(desktop, label):
    desktop.press(MAIN, "slash")
    desktop.press("^Search Actions$", *(letter.replace(" ", "space") for letter in label))
    desktop.xdotool("sleep", 1, "key", "Return")
    until(lambda: desktop.windows(f"^{label}$"))


def finished(desktop, image, before):
    """The image's state, once its pixels differ from `before` and the plug-in has ended."""
    until(lambda: not engines(desktop.gimp) and not same(image.pixels(), before["layers"]["photo"]["pixels"]))
    return image.state()


@pytest.mark.parametrize("procedure", WITH_DIALOGS.values(), ids=WITH_DIALOGS)
def test_a_dialog_fits_a_small_screen_and_cancelling_it_changes_nothing(desktop, procedure):
    image = desktop.gimp.open(photo(), selection=selected(HOLE))
    before, title = image.state(), f"^{procedure.label}$"
    open_dialog(desktop, image, procedure.name.removeprefix("texsynth-"))
    desktop.press(title, "alt+m")
    desktop.xdotool("sleep", 0.5)
    width, height = desktop.size(title)
    desktop.press(title, "Escape")
    assert desktop.gimp.reply()["error"].startswith("cancel")
    assert width <= 1366
    assert height <= 768 - 80  # a title bar and a panel
    assert same(image.state(), before)
    assert not engines(desktop.gimp)
    assert "Traceback" not in desktop.gimp.log.read_text()
    assert not list(desktop.gimp.profile.plug_ins.rglob(LOG))


def test_the_preview_shows_each_try_and_ok_applies_it_without_the_engine(desktop):
    pixels = photo()
    tries = [texsynth.inpaint(pixels, grown(HOLE), rng=seed).image for seed in (0, 1)]
    assert not same(*tries)
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    for key, expected in (("alt+1", tries[0]), ("alt+b", pixels), ("alt+t", tries[1])):
        desktop.press(HEAL, key)
        wait_for_preview(desktop, expected)
    (engine,) = engines(desktop.gimp)
    engine.suspend()
    desktop.press(HEAL, "alt+o")
    assert "error" not in desktop.gimp.reply()
    assert same(image.pixels(), tries[1])
    assert desktop.gimp.ask("images") == [image.number]

    again = desktop.gimp.open(pixels, selection=selected(HOLE))
    again.run("heal-selection-now")
    assert same(again.pixels(), tries[1])


def test_the_preview_goes_through_filters_and_layers_above(desktop):
    tint = {"name": "tint", "pixels": np.full((*SHAPE, 3), (255, 150, 90), np.uint8), "mode": "MULTIPLY"}
    layers = {"name": "photo", "pixels": photo(), "effect": "gegl:invert-gamma"}, tint
    image, twin = (desktop.gimp.open(*layers, selection=selected(HOLE)) for _ in range(2))
    twin.run("heal-selection", new_layer=True, grow=2)
    expected = twin.shown()
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+1", key_of("texsynth-heal-selection", "new-layer"))
    wait_for_preview(desktop, np.ascontiguousarray(expected[..., :3]))
    desktop.press(HEAL, "alt+o")
    assert "error" not in desktop.gimp.reply()
    assert same(image.shown(), expected)


def test_a_dialog_answers_while_its_engine_is_busy(desktop):
    open_dialog(desktop, desktop.gimp.open(photo(), selection=selected(HOLE)))
    until(lambda: engines(desktop.gimp))[0].suspend()
    desktop.press(HEAL, "alt+t", "alt+t", "Escape")
    assert desktop.gimp.reply()["error"].startswith("cancel")
    assert not engines(desktop.gimp)


def test_what_is_wrong_is_said_before_ok_and_can_be_put_right(desktop):
    pixels = photo()
    image = desktop.gimp.open(pixels, {"name": "retouch", "pixels": photo(count=4) * 0}, selection=selected(HOLE))
    open_dialog(desktop, image, on=["retouch"])
    desktop.press(HEAL, "alt+1")
    wait_for_preview(desktop, pixels)
    desktop.press(HEAL, "alt+o")
    desktop.xdotool("sleep", 0.5)
    assert desktop.windows(HEAL)
    desktop.press(HEAL, key_of("texsynth-heal-selection", "sample-merged"), "alt+o")
    assert "error" not in desktop.gimp.reply()
    assert np.array_equal(image.pixels("retouch")[..., 3] > 0, grown(HOLE))


def test_deselecting_during_a_run_keeps_the_result(desktop):
    pixels = photo()
    image = desktop.gimp.open(pixels, selection=selected(HOLE), show=True)
    desktop.gimp.send("run", **image.request("heal-selection"))
    (engine,) = until(lambda: engines(desktop.gimp))
    engine.suspend()
    until(lambda: is_idle(engine.parent(), psutil.Process(desktop.gimp.process.pid)))  # so the request has been sent
    desktop.press(MAIN, "ctrl+shift+a")
    desktop.xdotool("sleep", 0.5)
    engine.resume()
    assert "error" not in desktop.gimp.reply()
    assert same(image.pixels(), texsynth.inpaint(pixels, HOLE).image)
    assert not image.state()["selection"].any()


def test_help_opens_our_own_page(desktop, tmp_path):
    home, opened = desktop.gimp.profile.plug_ins.parents[3], tmp_path / "opened.html"
    (home / ".local/share/applications").mkdir(parents=True, exist_ok=True)
    browser = f"[Desktop Entry]\nType=Application\nName=Browser\nExec=cp %f {opened}\nMimeType=text/html;\n"
    (home / ".local/share/applications/browser.desktop").write_text(browser)
    (home / ".config/mimeapps.list").write_text("[Default Applications]\ntext/html=browser.desktop\n")
    open_dialog(desktop, desktop.gimp.open(photo()), "make-seamless")
    desktop.press("^Make Seamless$", "alt+h")
    page = until(lambda: opened.exists() and opened.read_text())
    desktop.press("^Make Seamless$", "Escape")
    assert desktop.gimp.reply()["error"].startswith("cancel")
    assert "<h1>Make Seamless</h1>" in page
    assert "Rim width" in page


def test_undo_redo_and_repeat_last_with_a_chosen_source(desktop):
    pixels, other, holes = photo("float32"), photo("float32", seed=5), HOLE | ball(SHAPE, (10, 10), 3)
    desktop.gimp.open(other)
    image = desktop.gimp.open(pixels, selection=selected(holes, "float32"), show=True)
    before = image.state()
    choose_from_menu(desktop, "Heal Selection")
    last_source, best_quality = (
        (key_of("texsynth-heal-selection", "sample-from"), "End", "Up", "Tab", "End"),
        ("alt+q", "End"),
    )
    desktop.press(HEAL, *last_source, *best_quality, "alt+o")
    after = finished(desktop, image, before)
    expected = texsynth.inpaint(pixels, grown(holes), sources=other, source_mask=np.zeros(SHAPE), quality="best")
    assert same(image.pixels(), expected.image)

    for again in ("ctrl+y", "ctrl+f"):
        desktop.press(MAIN, "ctrl+z")
        assert same(finished(desktop, image, after), before)
        desktop.press(MAIN, again)
        assert same(finished(desktop, image, before), after)


def test_a_remembered_source_that_was_closed_gives_way_to_all_around(desktop):
    pixels = photo()
    first, other = desktop.gimp.open(pixels, selection=selected(HOLE)), desktop.gimp.open(photo(seed=5))
    open_dialog(desktop, first)
    desktop.press(HEAL, key_of("texsynth-heal-selection", "sample-from"), "End", "Up", "Tab", "Down", "alt+o")
    assert "error" not in desktop.gimp.reply()
    around = texsynth.inpaint(pixels, grown(HOLE)).image
    assert not same(first.pixels(), around)
    other.do("close")

    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+o")
    assert "error" not in desktop.gimp.reply()
    assert same(image.pixels(), around)


def test_a_papers_method_is_under_more_options(desktop):
    pixels = photo()
    image = desktop.gimp.open(pixels, selection=selected(HOLE))
    open_dialog(desktop, image)
    desktop.press(HEAL, "alt+m", "alt+q", "Tab", "Tab", "Tab", "End", "alt+o")
    assert "error" not in desktop.gimp.reply()
    assert same(image.pixels(), texsynth.inpaint(pixels, grown(HOLE), method="multiscale").image)


def test_uncrop_with_a_mask_and_a_copy_map_is_one_undo_step(desktop):
    image = desktop.gimp.open({"name": "photo", "pixels": photo(), "mask": photo(count=1)}, show=True)
    before = image.state()
    image.run("uncrop", copy_map=True, quality="fast")
    after = image.state()
    desktop.press(MAIN, "ctrl+z")
    until(lambda: desktop.gimp.ask("size", image=image.number) == before["size"])
    assert same(image.state(), before)
    desktop.press(MAIN, "ctrl+y")
    until(lambda: desktop.gimp.ask("size", image=image.number) == after["size"])
    assert same(image.state()["layers"], after["layers"])


def test_undo_reaches_what_hangs_over_the_canvas(desktop):
    pixels = photo(count=4)
    pixels[HOLE] = 0
    image = desktop.gimp.open(pixels, size=(46, 72), show=True)
    before = image.state()
    image.run("heal-transparency")
    after = image.state()
    desktop.press(MAIN, "ctrl+z")
    assert same(finished(desktop, image, after), before)


def test_cancel_in_the_status_bar_ends_the_engine(desktop):
    image = desktop.gimp.open(photo(), show=True)
    before = image.state()
    choose_from_menu(desktop, "Render Texture")
    width, height = (key_of("texsynth-render-texture", side) for side in ("width", "height"))
    desktop.press("^Render Texture$", width, *"6000", height, *"6000", "Tab", "alt+o")
    (engine,) = engines(desktop.gimp)
    until(lambda: not desktop.windows("^Render Texture$"))
    time.sleep(1)
    assert engine.is_running()

    def cancelled():
        width, height = desktop.size(MAIN)
        # The button ends the status bar, left of the docks.
        desktop.xdotool("mousemove", "--window", desktop.windows(MAIN)[-1], width - 280, height - 18, "click", 1)
        try:
            return engine.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(cancelled)
    assert desktop.gimp.ask("images") == [image.number]
    assert same(image.state(), before)
