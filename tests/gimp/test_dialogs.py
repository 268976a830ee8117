"""GIMP 3 with its windows, worked by keyboard and mouse as a user would."""

import time

import numpy as np
import psutil
import pytest

import texsynth
from gimp.hosts import engines, until
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from pictures import ball
from texsynth_gimp.procedures import PROCEDURES

MAIN = "GIMP$"


@pytest.fixture(autouse=True)
def _closed_afterwards(desktop):
    yield
    desktop.gimp.ask("close_all")


def choose_from_menu(desktop, label):
    desktop.press(MAIN, "slash")
    desktop.press("^Search Actions$", *(letter.replace(" ", "space") for letter in label))
    desktop.xdotool("sleep", 1, "key", "Return")
    until(lambda: desktop.windows(f"^{label}$"))


def finished(desktop, image, before):
    """The image's state, once its pixels differ from `before` and the plug-in has ended."""
    until(lambda: not engines(desktop.gimp) and not same(image.pixels(), before["layers"]["photo"]["pixels"]))
    return image.state()


@pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
def test_a_dialog_is_short_and_cancelling_it_changes_nothing(desktop, procedure):
    image = desktop.gimp.open(photo(), selection=selected(HOLE))
    before, title = image.state(), f"^{procedure.label}$"
    desktop.gimp.send("run", **image.request(procedure.name.removeprefix("texsynth-")), mode="INTERACTIVE")
    height = desktop.size(title)[1]
    desktop.press(title, "Escape")
    assert desktop.gimp.reply()["error"].startswith("cancel")
    assert height < 600 and same(image.state(), before) and not engines(desktop.gimp)
    assert "Traceback" not in desktop.gimp.log.read_text()


def test_undo_redo_and_repeat_last_with_a_chosen_source(desktop):
    pixels, other, holes = photo("float32"), photo("float32", seed=5), HOLE | ball(SHAPE, (10, 10), 3)
    desktop.gimp.open(other)
    image = desktop.gimp.open(pixels, selection=selected(holes, "float32"), show=True)
    before = image.state()
    choose_from_menu(desktop, "Heal Selection")
    last_source, best_quality = ("alt+a", "End", "Tab", "End"), ("alt+q", "End")
    desktop.press("^Heal Selection$", *last_source, *best_quality, "alt+o")
    after = finished(desktop, image, before)
    expected = texsynth.inpaint(pixels, holes, sources=other, source_mask=np.zeros(SHAPE), quality="best")
    assert same(image.pixels(), expected.image)

    for again in ("ctrl+y", "ctrl+f"):
        desktop.press(MAIN, "ctrl+z")
        assert same(finished(desktop, image, after), before)
        desktop.press(MAIN, again)
        assert same(finished(desktop, image, before), after)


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
    desktop.press("^Render Texture$", "alt+w", *"6000", "alt+e", *"6000", "Tab", "alt+o")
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
    assert desktop.gimp.ask("images") == [image.number] and same(image.state(), before)
