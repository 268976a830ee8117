"""Heal Selection Now in GIMP 3, with the real keyboard and mouse, and from scripts."""

from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from scipy import ndimage

import texsynth
from gimp import hosts
from gimp.hosts import HEAL_KEY, Refused, engines, until
from gimp.retouching import MAIN, PAUSE, SPACING, SPOT, Retoucher, spots_in, spotted
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from texsynth_gimp import installation

MESSAGE = "^GIMP Message$"


def healed(pixels, hole):
    """With the two pixels by which the dialog grows a selection."""
    return texsynth.inpaint(pixels, ndimage.distance_transform_edt(~hole) <= 2).image


def dragged(pixels, index):
    hole = np.zeros(pixels.shape[:2], bool)
    hole[SPACING - SPOT : SPACING + SPOT, SPACING * (index + 1) - SPOT : SPACING * (index + 1) + SPOT] = True
    return hole


def wait_for_heals(image, left):
    until(lambda: len(spots_in(image.shown())) == left and not image.host.ask("queued"))


@contextmanager
def engine_held_up(desktop, image, hand, mark=None):
    """Heals the first spot, and then stops the engine, so that keys must queue however quick the machine is."""
    hand.do_patiently((mark or hand.select)(0), hand.key)
    wait_for_heals(image, left=len(hand.spots) - 1)
    (engine,) = engines(desktop.gimp)
    engine.suspend()
    try:
        yield engine
    finally:
        if engine in engines(desktop.gimp):
            engine.resume()


def queue(desktop, hand, gestures):
    for count, gesture in enumerate(gestures, 1):
        hand.do_patiently(gesture, hand.key)
        until(lambda count=count: desktop.gimp.ask("queued") == count)


def version_of(gimp):
    return gimp.profile.plug_ins.parent.name


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def dismiss_message(desktop):
    desktop.press(MESSAGE, "Escape")
    until(lambda: not desktop.windows(MESSAGE))


def test_keys_queue_in_order_on_one_engine_and_each_is_an_undo_step(desktop):
    steps = [spotted(4)]
    for index in range(4):
        steps.append(healed(steps[-1], dragged(steps[0], index)))
    image = desktop.gimp.open(steps[0], show=True)
    hand = Retoucher(desktop, image, 4)
    with engine_held_up(desktop, image, hand) as engine:
        queue(desktop, hand, map(hand.select, (1, 2, 3)))
    wait_for_heals(image, left=0)
    assert same(image.pixels(), steps[4])
    assert engines(desktop.gimp) == [engine]
    assert desktop.gimp.ask("images") == [image.number]
    for expected in steps[3], steps[2], steps[1]:
        hand.take("ctrl+z")
        until(lambda expected=expected: same(image.pixels(), expected))


@pytest.mark.parametrize("new_layer", [False, True])
def test_a_heal_that_lands_during_a_drag_leaves_the_drag_alone(desktop, new_layer):
    pixels = spotted(3)
    image = desktop.gimp.open(pixels, show=True)
    hand = Retoucher(desktop, image, 3)
    x, y = hand.spots[2]
    corner = desktop.screen[y - SPOT - 2 : y - SPOT + 2, x - SPOT - 2 : x - SPOT + 2]
    with engine_held_up(desktop, image, hand):
        before, bare = image.state()["layers"], corner.copy()
        desktop.gimp.ask("confirm", values={"new-layer": new_layer})
        queue(desktop, hand, [hand.select(1)])
        hand.do_patiently(("mousemove", x - SPOT, y - SPOT, "mousedown", 1, *PAUSE, "mousemove", x + 5, y + 5))
        until(lambda: (corner != bare).any())  # so GIMP has begun the drag
    wait_for_heals(image, left=1)
    hand.do_patiently(("mousemove", x + SPOT, y + SPOT, *PAUSE, "mouseup", 1))
    until(lambda: np.array_equal(image.state()["selection"][..., 0] > 0, dragged(pixels, 2)))
    hand.take("ctrl+z", "ctrl+z")  # the selection, and the heal
    until(lambda: same(image.state()["layers"], before))


def test_a_heal_that_lands_during_a_stroke_leaves_the_stroke_alone(desktop):
    image = desktop.gimp.open(spotted(3), show=True)
    hand = Retoucher(desktop, image, 3)
    hand.take_brush()
    x, y = hand.spots[2]
    with engine_held_up(desktop, image, hand, hand.paint):
        queue(desktop, hand, [hand.paint(1)])
        hand.do(("mousemove", x - 2, y, "mousedown", 1))
        until(lambda: desktop.screen[y, x, 1] > 250)  # without the mask's red
    wait_for_heals(image, left=1)
    hand.do(("mousemove", x + 2, y, "sleep", 0.1, "mouseup", 1), hand.key)
    wait_for_heals(image, left=0)
    assert not image.state()["channels"]["Qmask"].any()


def test_painted_spots_share_a_new_layer_and_leave_the_mask_clear(desktop):
    pixels = spotted(3)
    image = desktop.gimp.open({"name": "beneath", "pixels": pixels * 0}, pixels, show=True)
    image.do("activate", name="photo")
    desktop.gimp.ask("confirm", values={"new-layer": True})
    hand = Retoucher(desktop, image, 3)
    hand.take_brush()
    with engine_held_up(desktop, image, hand, hand.paint):
        queue(desktop, hand, map(hand.paint, (1, 2)))
    wait_for_heals(image, left=0)
    state = image.state()
    assert list(state["layers"]) == ["photo healed", "photo", "beneath"]
    assert same(image.pixels(), pixels)
    assert state["active"] == ["Qmask"]
    assert not state["channels"]["Qmask"].any()
    assert not desktop.windows(MESSAGE)

    hand.take("ctrl+z")
    wait_for_heals(image, left=1)
    assert np.array_equal(image.state()["channels"]["Qmask"][SPACING, SPACING::SPACING, 0][:3], [0, 0, 255])


def test_a_stalled_gimp_says_that_it_may_have_missed_a_spot(desktop):
    image = desktop.gimp.open(spotted(3), show=True)
    hand, gimp = Retoucher(desktop, image, 3), psutil.Process(desktop.gimp.process.pid)
    gimp.suspend()
    try:
        hand.do(*(gesture for index in range(3) for gesture in (hand.select(index), hand.key)))
    finally:
        gimp.resume()
    until(lambda: desktop.windows(MESSAGE) or not spots_in(image.shown()))
    until(lambda: not desktop.gimp.ask("queued"))
    images = [image.number]
    if desktop.windows(MESSAGE):
        dismiss_message(desktop)
        images = desktop.gimp.ask("images")  # a snapshot whose reply libgimp has lost stays, as the manual says
    hand.take("ctrl+shift+a")
    for index in range(3):
        hand.do_patiently(hand.select(index), hand.key)
        until(lambda index=index: hand.is_healed(index) and not desktop.gimp.ask("queued"))
    assert set(desktop.gimp.ask("images")) <= set(images)


def test_a_heal_that_fails_says_so_and_the_next_is_done(desktop):
    image = desktop.gimp.open(spotted(3), show=True)
    hand = Retoucher(desktop, image, 3)
    with engine_held_up(desktop, image, hand) as engine:
        queue(desktop, hand, map(hand.select, (1, 2)))
        engine.kill()
    wait_for_heals(image, left=1)
    dismiss_message(desktop)
    assert spots_in(image.shown()) == [(2 * SPACING, SPACING)]


def test_waiting_heals_do_not_land_on_a_layer_that_was_moved(desktop):
    image = desktop.gimp.open(spotted(4), show=True)
    hand = Retoucher(desktop, image, 4)
    with engine_held_up(desktop, image, hand):
        before = image.pixels()
        queue(desktop, hand, map(hand.select, (1, 2, 3)))
        image.do("move", name="photo", to=[3, 0])
    until(lambda: not desktop.gimp.ask("queued"))
    dismiss_message(desktop)
    assert same(image.pixels(), before)


def test_cancel_drops_the_queue_and_the_key_still_works(desktop):
    """In a GIMP of its own, since Cancel ends the process that keeps the engine."""
    with hosts.desktop(version_of(desktop.gimp)) as own:
        pixels = spotted(3)
        image = own.gimp.open(pixels, show=True)
        hand = Retoucher(own, image, 3)
        hand.do_patiently(hand.select(0), hand.key)
        until(lambda: engines(own.gimp))[0].suspend()
        hand.do_patiently(hand.select(1), hand.key)
        until(lambda: own.gimp.ask("queued") == 2)
        width, height = own.size(MAIN)

        def cancelled():
            own.xdotool("mousemove", "--window", own.windows(MAIN)[-1], width - 280, height - 18, "click", 1)
            return not own.gimp.ask("queued")

        until(cancelled)
        assert same(image.pixels(), pixels)
        assert own.gimp.ask("images") == [image.number]
        hand.take(HEAL_KEY)
        wait_for_heals(image, left=2)


def test_the_engine_goes_when_idle_and_nothing_outlives_gimp(gimp3, monkeypatch):
    contents = installation.contents

    def impatient(*arguments, **keywords):
        files = contents(*arguments, **keywords)
        return {name: code.replace(b"IDLE_SECONDS = 300", b"IDLE_SECONDS = 3") for name, code in files.items()}

    monkeypatch.setattr(installation, "contents", impatient)
    with hosts.gimp3(version_of(gimp3)) as gimp:
        unselected = gimp.open(photo()).request("heal-selection-now")
        assert "Nothing is selected" in gimp.ask("run", **unselected, mode="WITH_LAST_VALS")["error"]
        image = gimp.open(photo(), selection=selected(HOLE))
        key = image.request("heal-selection-now") | {"mode": "INTERACTIVE"}
        assert "error" not in gimp.ask("run", **key)
        until(lambda: not engines(gimp))
        assert "error" not in gimp.ask("run", **key)
        assert same(image.pixels(), healed(healed(photo(), HOLE), HOLE))
        assert "The same selection twice" in gimp.log.read_text()
        family = psutil.Process(gimp.process.pid).children(recursive=True)
        assert gimp.quit() == 0
        until(lambda: not any(map(is_alive, family)))


def test_script_fu_can_still_call_it(gimp3):
    image = gimp3.open(photo(), selection=selected(HOLE))
    layers = f"(car (gimp-image-get-layers {image.number}))"
    script = f"(texsynth-heal-selection-now RUN-NONINTERACTIVE {image.number} {layers})"
    assert gimp3.ask("scheme", script=script) == "success"
    assert same(image.pixels(), healed(photo(), HOLE))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("on_white", [False, True])
def test_strokes_of_either_colour_are_healed_and_cleared(gimp3, dtype, on_white):
    pixels = photo(dtype)
    image = gimp3.open(pixels, channels={"Qmask": selected(HOLE ^ on_white, dtype)})
    image.run("heal-selection-now", on=["Qmask"])
    assert same(image.pixels(), healed(pixels, HOLE))
    assert same(image.state()["channels"]["Qmask"][..., 0], selected(np.full(SHAPE, on_white), dtype))
    with pytest.raises(Refused, match="Nothing is painted"):
        image.run("heal-selection-now", on=["Qmask"])
    assert gimp3.ask("images") == [image.number]


def test_a_soft_heal_on_the_shared_layer_is_seen_as_gimp_shows_it(gimp3):
    soft = ndimage.gaussian_filter(HOLE.astype(float), 2)
    image = gimp3.open(np.where(HOLE[..., None], np.uint8(255), photo()), selection=selected(soft))
    gimp3.ask("confirm", values={"new-layer": True})
    image.run("heal-selection-now")
    flattened = gimp3.open(image.shown()[..., :3])
    for one in image, flattened:
        one.do("select_rectangle", box=[50, 28, 12, 12])
        one.run("heal-selection-now")
    assert same(image.shown(), flattened.shown())


@pytest.mark.parametrize("merged", [False, True])
def test_a_run_shares_a_layer_and_looks_as_if_healed_in_place(gimp3, merged):
    expected = pixels = photo()
    image = gimp3.open(pixels)
    gimp3.ask("confirm", values={"new-layer": True, "sample-merged": merged})
    twin = gimp3.open(pixels)
    for box in [40, 28, 12, 12], [10, 10, 8, 8], [46, 32, 12, 12]:
        for one in image, twin:
            one.do("select_rectangle", box=box)
        image.run("heal-selection-now")
        twin.run("heal-selection", new_layer=True, sample_merged=merged, grow=2)
    assert list(image.state()["layers"]) == ["photo healed", "photo"]
    assert same(image.pixels(), expected)
    assert same(image.shown(), twin.shown())


@pytest.mark.parametrize("look", [{"visible": False}, {"opacity": 50}, {"effect": "gegl:invert-gamma"}])
def test_a_layer_that_would_alter_the_heal_is_not_shared(gimp3, look):
    image = gimp3.open(photo(), selection=selected(HOLE))
    gimp3.ask("confirm", values={"new-layer": True})
    image.run("heal-selection-now")
    image.do("look", name="photo healed", **look)
    image.do("select_rectangle", box=[10, 10, 8, 8])
    image.run("heal-selection-now")
    assert len(image.state()["layers"]) == 3


@pytest.mark.parametrize("name", ["photo", "photo mask"])
def test_undo_reaches_all_of_a_heal_on_an_offset_layer(desktop, name):
    """GIMP saves whole tiles for undoing, so the heal lies in four, and the offset is larger than one."""
    layer = {"name": "photo", "pixels": photo(shape=(300, 300)), "mask": photo(count=1, shape=(300, 300))}
    image = desktop.gimp.open(layer | {"at": (200, 150)}, size=(500, 450), show=True)
    image.do("select_rectangle", box=[200 + 245, 150 + 117, 12, 12])
    before = image.state()["layers"]
    image.run("heal-selection", on=[name])
    assert not same(image.state()["layers"], before)
    if name.endswith("mask"):
        dismiss_message(desktop)
    desktop.press(MAIN, "ctrl+z")
    until(lambda: same(image.state()["layers"], before))


def test_undo_reaches_what_lies_off_the_canvas(desktop):
    layer = {"name": "photo", "pixels": photo("float32", 4, (300, 300)), "at": (-200, -150)}
    layer["pixels"][:6, :6, 3] = layer["pixels"][-6:, -6:, 3] = 0
    image = desktop.gimp.open(layer, size=(60, 60), show=True)
    image.run("heal-transparency")
    assert image.pixels()[..., 3].all()
    desktop.press(MAIN, "ctrl+z")
    until(lambda: same(image.pixels(), layer["pixels"]))
