"""What goes wrong is said in a sentence, and leaves the image as it was."""

import json
import shutil

import numpy as np
import pytest

from gimp.hosts import Refused, engines, until
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from texsynth_gimp.plugin.child_process import RECORD
from texsynth_gimp.plugin.failures import LOG


def refusal(image, procedure="heal-selection", **values):
    before = image.state()
    with pytest.raises(Refused) as refused:
        image.run(procedure, **values)
    assert same(image.state(), before)
    assert not engines(image.host)
    assert "Traceback" not in str(refused.value)
    return str(refused.value)


def test_no_selection(gimp):
    assert "Nothing is selected" in refusal(gimp.open(photo()))


def test_select_all(gimp):
    assert "Select only what should disappear" in refusal(gimp.open(photo(), selection=selected(np.ones(SHAPE))))


def test_an_empty_retouch_layer(gimp):
    image = gimp.open(photo(), {"name": "retouch", "pixels": photo(count=4) * 0}, selection=selected(HOLE))
    assert "Turn on 'Use all visible layers'" in refusal(image, on=["retouch"])


def test_quick_mask(gimp):
    assert "Quick Mask is on" in refusal(gimp.open(photo(), channels={"Qmask": selected(HOLE)}), on=["Qmask"])


def test_a_plain_white_mask_that_is_active(gimp):
    image = gimp.open({"name": "photo", "pixels": photo(), "mask": selected(np.ones(SHAPE))}, selection=selected(HOLE))
    assert "Nothing changed. The mask of 'photo' is active" in refusal(image, on=["photo mask"])


def test_a_layer_in_a_locked_group(gimp):
    image = gimp.open({"name": "photo", "pixels": photo(), "group": "group", "lock": "group"}, selection=selected(HOLE))
    assert "locked, on the layer or on a group" in refusal(image)


def test_an_unexpected_exception_names_its_log(gimp):
    folder = gimp.profile.plug_ins / "texsynth"
    code = folder / "texsynth_plugin/session.py"
    sound = code.read_text()
    code.write_text(sound + "\nComputation.run = lambda *_: 1 // 0\n")
    try:
        message = refusal(gimp.open(photo(), selection=selected(HOLE)))
    finally:
        code.write_text(sound)
    assert "ZeroDivisionError" in message
    assert message.endswith(str(folder / LOG))
    assert "session.py" in (folder / LOG).read_text(encoding="utf-8")


def test_locked_pixels_are_named_as_the_user_wrote_them(gimp):
    name = "Été <i>%s</i>"
    image = gimp.open({"name": name, "pixels": photo(), "lock": "pixels"}, selection=selected(HOLE))
    assert f"The pixels of '{name}' are locked" in refusal(image, on=[name])


def test_uncrop_of_a_layer_whose_size_is_locked(gimp3):
    assert "size of 'photo' are locked" in refusal(
        gimp3.open({"name": "photo", "pixels": photo(), "lock": "size"}), "uncrop"
    )


def test_a_floating_selection(gimp3):
    image = gimp3.open(photo(), selection=selected(HOLE))
    assert "Anchor it" in refusal(image, "heal-transparency", on=[gimp3.ask("float", image=image.number)])


def test_a_group(gimp3):
    image = gimp3.open({"name": "photo", "pixels": photo(), "group": "group"}, selection=selected(HOLE))
    assert "layer group" in refusal(image, on=["group"])


def test_an_indexed_image_in_a_script(gimp3):
    assert "Image > Mode > RGB" in refusal(gimp3.open(photo(), selection=selected(HOLE), indexed=True))


def test_one_bad_frame_leaves_all_frames_alone(gimp3):
    image = gimp3.open(photo(), {"name": "far", "pixels": photo(), "at": (500, 0)}, selection=selected(HOLE))
    assert "outside 'far'" in refusal(image, on=["photo", "far"])


def test_a_bad_option(gimp3, gimp2):
    new, old = (gimp.open(photo(), selection=selected(HOLE)) for gimp in (gimp3, gimp2))
    assert "patch_size is 8, but must be an odd number" in refusal(new, patchmatch_patch_size="8")
    assert "patchmatch has no option 'size'. It has: patch-size" in refusal(old, options="size=7")


NO_PYTHON = shutil.which("false") or shutil.which("where")  # each fails at once


@pytest.mark.parametrize(("python", "cause"), [("/moved/é/python", "cannot be started"), (NO_PYTHON, "stopped")])
def test_an_engine_that_has_moved_or_dies(gimp, python, cause):
    path = gimp.profile.plug_ins / "texsynth" / RECORD
    sound = path.read_text()
    path.write_text(json.dumps(json.loads(sound) | {"python": python}))
    try:
        message = refusal(gimp.open(photo(), selection=selected(HOLE)))
    finally:
        path.write_text(sound)
    assert f"({python}) {cause}" in message
    assert "texsynth gimp install" in message


def test_an_engine_that_is_killed_at_work(gimp):
    image = gimp.open(photo())
    gimp.send("run", **image.request("render-texture", width=6000, height=6000))
    until(lambda: engines(gimp))[0].kill()
    assert "perhaps for lack of memory" in gimp.reply()["error"]
    assert gimp.ask("images") == [image.number]
