"""The engine's side and the connection to it, without any GIMP."""

import io
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

import texsynth
from gimp.scenes import HOLE, photo, same, selected
from pictures import ball
from texsynth.catalog import METHODS
from texsynth.core.options import describe
from texsynth.host import box_shape
from texsynth.host.editor.compositing import mixed
from texsynth.host.editor.regions import CachedReads, disjoint
from texsynth.host.editor.selection import SparseSelection
from texsynth.host.region import Region
from texsynth_gimp.engine import edits, remote_image
from texsynth_gimp.engine.rectangles import from_rectangle
from texsynth_gimp.engine.serve import answer
from texsynth_gimp.plugin import child_process, session, wire
from texsynth_gimp.plugin.failures import Failure
from texsynth_gimp.procedures import PROCEDURES


def request_for(procedure, size, selection=None, layer=(), protocol=wire.PROTOCOL, only_check=False, **values):
    drawable = {"id": 1, "name": "scan", "kind": "layer", "box": [0, 0, *size], "dtype": "uint8", "alpha": False}
    image = {"size": size, "model": "rgb", "floating": False, "quick_mask": False, "pattern": None}
    return {
        "type": "run",
        "protocol": protocol,
        "procedure": f"texsynth-{procedure}",
        "image": image | {"drawables": [drawable | dict(layer)]},
        "selection": [selection] if selection else [],
        "only_check": only_check,
        "values": {name.replace("_", "-"): values[name] for name in values},
    }


def converse(procedure, read, size, selection=None, is_cancelled=bool, above=(), **settings):
    """All that the engine sends, given a function that answers its reads."""
    sent, replies, request = [], [], request_for(procedure, size, selection, **settings)

    def send(message, blocks):
        sent.append((message, blocks))
        if message["type"] == "read":
            replies.append(({"type": "pixels"}, [read(message["drawable"], from_rectangle(message["box"])).tobytes()]))
        elif message["type"] == "layers":
            replies.append(({"type": "layers", "layers": [*above, *request["image"]["drawables"]]}, []))

    tiles = [read("selection", from_rectangle(box)).tobytes() for box in request["selection"]]
    answer(request, tiles, remote_image.Connection(replies.pop, send, is_cancelled))
    return sent


def reader(pixels, selection):
    return lambda drawable, box: (selection if drawable == "selection" else pixels)[box]


def test_a_speck_on_a_200_megapixel_scan_reads_a_speck():
    tile = photo(shape=(64, 64))

    def read(drawable, box):
        if drawable == "selection":
            return np.full(box_shape(box), 255, np.uint8)
        return tile[np.ix_(np.r_[box[0]] % 64, np.r_[box[1]] % 64)]

    sent = converse("heal-selection", read, [16000, 12500], [9000, 7000, 12, 12])
    assert sum(np.prod(message["box"][2:]) for message, _ in sent if message["type"] == "read") < 20_000
    (paint, blocks), (done, _) = sent[-2:]
    assert paint["patches"] == [(9000, 7000, 12, 12)]
    assert done["type"] == "done"
    crop, hole = read(1, np.s_[6900:7112, 8900:9112]), np.pad(np.ones((12, 12)), 100)
    assert blocks == [texsynth.inpaint(crop, hole).image[100:112, 100:112].tobytes()]
    fractions = [message["fraction"] for message, _ in sent if message["type"] == "progress"]
    assert fractions
    assert fractions == sorted(fractions)


def test_a_spot_across_the_grid_is_one_patch():
    selection = np.full((600, 600), 255, np.uint8)
    sent = converse("heal-selection", reader(photo(shape=(600, 600)), selection), [600, 600], [506, 506, 12, 12])
    assert sent[-2][0]["patches"] == [(506, 506, 12, 12)]


def beneath_heals(pixels, heals, spot, **values):
    """All that the engine sends for a spot, when earlier heals share a layer."""
    size = list(pixels.shape[1::-1])
    shared = {"id": 2, "name": "healed", "kind": "layer", "box": [0, 0, *size], "dtype": "uint8", "alpha": True}
    planes = {"selection": np.full(pixels.shape[:2], 255, np.uint8), 1: pixels, 2: heals}
    above = [shared | {"heal": "layer"}]
    return converse("heal-selection", lambda name, box: planes[name][box], size, spot, above=above, **values)


def test_only_the_near_heals_of_a_shared_layer_are_filled_again_and_those_whole():
    pixels, heals = photo(shape=(900, 900)), np.zeros((900, 900, 4), np.uint8)
    heals[100:112, 120:300] = heals[800:812, 800:812] = 255
    paint, _ = beneath_heals(pixels, heals, [100, 100, 12, 12])[-2]
    assert paint["patches"] == [(100, 100, 200, 12)]


def test_solid_heals_are_seen_without_a_rendering():
    healed, heals = photo(), np.zeros((72, 88, 4), np.uint8)
    heals[HOLE] = photo(count=4)[HOLE]
    healed[HOLE] = heals[HOLE, :3]
    flawed = np.where(HOLE[..., None], np.uint8(255), healed)
    sent = beneath_heals(flawed, heals, [50, 28, 12, 12], new_layer=True)
    assert "render" not in [message["type"] for message, _ in sent]
    (pixels,) = next(blocks for message, blocks in sent if message["type"] == "add_layer")
    hole = np.pad(np.ones((12, 12)), ((28, 32), (50, 26)))
    expected = texsynth.inpaint(healed, hole).image[28:40, 50:62]
    assert same(np.frombuffer(pixels, np.uint8).reshape(12, 12, 4)[..., :3], expected)


def test_large_pictures_cross_in_strips(monkeypatch):
    for module in (edits, remote_image):
        monkeypatch.setattr(module, "STRIP_PIXELS", 100)
    pixels = photo()
    paint, blocks = converse("heal-selection", reader(pixels, selected(HOLE)), [88, 72], [39, 27, 15, 15])[-2]
    assert len(blocks) == len(paint["patches"]) == 3
    assert b"".join(blocks) == texsynth.inpaint(pixels, HOLE).image[27:42, 39:54].tobytes()


def test_locked_transparency_is_kept():
    pixels = photo(count=4)
    pixels[HOLE, 3] = 99
    locked = {"alpha": True, "alpha_locked": True}
    _, blocks = converse("heal-selection", reader(pixels, selected(HOLE)), [88, 72], [39, 27, 15, 15], layer=locked)[-2]
    painted = np.frombuffer(blocks[0], np.uint8).reshape(15, 15, 4)
    assert same(painted[..., 3], pixels[27:42, 39:54, 3])
    assert not same(painted, pixels[27:42, 39:54])


@pytest.mark.parametrize(
    ("procedure", "settings", "words"),
    [
        ("heal-selection", {"sample_from": "source"}, "No source is chosen"),
        ("heal-selection", {"sample_from": "same-scene"}, "No other shot is chosen"),
        ("heal-selection", {"layer": {"kind": "channel"}, "new_layer": True}, "mask or channel"),
        ("heal-selection", {"layer": {"kind": "channel"}, "sample_merged": True}, "mask or channel"),
        ("heal-selection", {"protocol": 0}, "texsynth gimp install"),
        ("heal-selection", {"unheard_of": 1}, "texsynth gimp install"),
        ("heal-transparency", {}, "no transparent pixels"),
        ("heal-transparency", {"layer": {"alpha_locked": True}}, "transparency of 'scan' is locked"),
        ("uncrop", {"left": 0, "right": 0, "top": 0, "bottom": 0}, "zero pixels"),
        ("uncrop", {"grow_to": "ratio", "ratio": "11:9"}, "is 11:9 already"),
        *[
            ("uncrop", {"grow_to": "ratio", "ratio": text}, "no aspect ratio")
            for text in ("", "16:", "4:0", "-1", "wide")
        ],
        ("uncrop", {"grow_to": "ratio", "ratio": "99999:1"}, "GIMP allows"),
        ("uncrop", {"preview": {"avoid": [[40, 40, 90]]}}, "painted over all"),
        ("render-texture", {"preview": {"avoid": [[40, 40, 90]]}}, "painted over all"),
        ("heal-selection", {"preview": {"avoid": [[40, 40, 90]]}}, "nothing to copy"),
        ("uncrop", {"layer": {"kind": "channel"}}, "Select the layer"),
        ("uncrop", {"left": 500_000, "top": 500_000, "unit": "pixels"}, "memory"),
        ("uncrop", {"left": 524_288, "unit": "pixels"}, "GIMP allows"),
        ("render-texture", {"width": 500_000, "height": 500_000}, "memory"),
        ("transfer-texture", {}, "No pattern is active"),
        ("enlarge", {"layer": {"dtype": "float64"}}, "did not hand over"),
    ],
)
def test_what_cannot_be_done_is_explained(procedure, settings, words):
    message, _ = converse(procedure, reader(photo(), selected(HOLE)), [88, 72], [39, 27, 15, 15], **settings)[-1]
    assert message["type"] == "error"
    assert words in message["text"]


@pytest.mark.parametrize("procedure", [one for one in PROCEDURES.values() if one.job], ids=lambda one: one.name)
def test_every_method_and_option_is_an_argument_with_the_librarys_default(procedure):
    defaults = {argument["name"]: argument["default"] for argument in procedure.described()["arguments"]}
    for method in METHODS[procedure.job]:
        assert procedure.checked(defaults | {"method": method.name})["method"] == method()
        assert sum(name.startswith(method.name + "-") for name in defaults) == len(describe(method))


@pytest.mark.parametrize("procedure", ["heal-selection", "heal-transparency", "uncrop", "make-seamless"])
def test_a_fill_offers_two_methods_and_says_what_learneds_licence_may_forbid(procedure):
    arguments = PROCEDURES[f"texsynth-{procedure}"].described()["arguments"]
    (method,) = (argument for argument in arguments if argument["name"] == "method")
    assert list(method["everyday"]) == ["patchmatch", "learned"]
    assert "licence may forbid paid work" in method["notes"]["learned"]


@given(*[arrays(np.uint8, (3, 4, 4))] * 2, arrays(np.uint8, (3, 4)))
def test_feathering_is_a_mix_of_premultiplied_colours(old, new, selection):
    def premultiplied(pixels):
        return np.dstack([pixels[..., :3] * (pixels[..., 3:] / 255), pixels[..., 3]])

    result, share = mixed(old, new, selection), selection[..., None] / 255
    assert same(result[selection == 0], old[selection == 0])
    assert same(result[selection == 255], new[selection == 255])
    assert np.abs(premultiplied(result) - share * premultiplied(new) - (1 - share) * premultiplied(old)).max() <= 1.01


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 2, *[st.integers(1, 10)] * 2)))
def test_filled_boxes_are_joined_until_none_overlap(rectangles):
    painted, fills = np.zeros((40, 40), int), []
    for number, box in enumerate(map(from_rectangle, rectangles), 1):
        filled = painted[box] == 0
        painted[box][filled] = number
        fills.append(Region(box, np.full((*filled.shape, 1), number), filled))
    covered, pasted = np.zeros((2, 40, 40), int)
    for fill in disjoint(fills):
        covered[fill.box] += 1
        pasted[fill.box] = fill.values[..., 0] * fill.where
    assert covered.max() <= 1
    assert same(pasted, painted)


@given(st.text(), st.lists(st.binary(), max_size=3), st.integers(1, 20))
def test_a_message_survives_a_chatty_python_and_a_cut_one_is_noticed(text, blocks, cut):
    stream = io.BytesIO()
    stream.write(b"Welcome to\nyour environment")
    wire.send(stream, {"text": text}, blocks)
    assert wire.receive(io.BytesIO(stream.getvalue())) == ({"text": text}, blocks)
    with pytest.raises(EOFError):
        wire.receive(io.BytesIO(stream.getvalue()[:-cut]))


def test_gimps_python_and_libraries_are_kept_from_the_engine(monkeypatch):
    monkeypatch.setattr(child_process.os, "pathsep", ";")
    gimps = dict.fromkeys(["PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_LIBRARY_PATH"], "x")
    path = r"C:\Program Files\GIMP 3\bin;C:\Windows"
    assert child_process.clean_environment(gimps | {"HOME": "h", "PATH": path}) == {"HOME": "h", "PATH": r"C:\Windows"}


def test_a_flatpak_starts_the_engine_outside_its_sandbox():
    assert child_process.command("/a b/python", flatpak=True)[:4] == [
        "flatpak-spawn",
        "--host",
        "--watch-bus",
        "/a b/python",
    ]


def test_the_engine_ends_when_its_pipe_closes_in_the_middle_of_a_job():
    with subprocess.Popen(
        child_process.command(sys.executable, False), stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as engine:
        wire.send(engine.stdin, request_for("render-texture", [88, 72], width=6000, height=6000))
        assert wire.receive(engine.stdout)[0]["type"] == "read"
        wire.send(engine.stdin, {"type": "pixels"}, [photo().tobytes()])
        assert wire.receive(engine.stdout)[0]["type"] == "progress"
        engine.stdin.close()
        assert b'"done"' not in engine.stdout.read()
    assert engine.returncode == 0


def computed(*images):
    """A computation with one edit, and its host, whose image is each of these in turn."""
    engine = Mock(**{"receive.side_effect": [({"type": "paint", "patches": []}, []), ({"type": "done"}, [])]})
    plain = {"size": [9, 9], "floating": False, "selection": [0, 0, 1, 1], "drawables": []}
    host = Mock(**{"describe_image.side_effect": [plain | one for one in images], "read_selection.return_value": b"1"})
    computation = session.Computation("", {})
    computation.run(engine, host, None)
    return computation, host


def test_the_undo_group_is_closed_even_if_an_edit_fails():
    computation, host = computed({}, {})
    host.editor().paint.side_effect = RuntimeError
    with pytest.raises(RuntimeError):
        computation.apply(host)
    assert [call[0] for call in host.editor().method_calls] == ["begin", "paint", "end"]


def test_an_image_that_changed_meanwhile_is_left_alone():
    computation, host = computed({}, {"size": [5, 9]})
    with pytest.raises(Failure, match="was changed"):
        computation.apply(host)
    assert not host.editor.called


def test_a_dialogs_check_reads_and_computes_nothing():
    assert converse("enlarge", None, [88, 72], only_check=True) == [({"type": "ended"}, [])]


def test_a_cancelled_run_ends_without_edits():
    sent = converse("heal-selection", reader(photo(), selected(HOLE)), [88, 72], [39, 27, 15, 15], lambda: True)
    assert sent[-1][0]["type"] == "ended"
    assert not any("patches" in message for message, _ in sent)


def test_a_fault_in_the_engine_comes_with_its_traceback(monkeypatch):
    monkeypatch.setattr(texsynth, "upscale", lambda *_, **__: 1 // 0, raising=False)
    message, _ = converse("enlarge", reader(photo(), None), [88, 72])[-1]
    assert message["text"].startswith("ZeroDivisionError")
    assert "create.py" in message["traceback"]


def test_the_plug_in_of_the_first_release_is_told_to_install_again():
    """These are its messages: it has the engine prepared, and shows the text of an error."""
    sent, connection = [], remote_image.Connection(None, lambda message, _: sent.append(message))
    answer({"type": "prepare", "procedure": "texsynth-heal-selection", "protocol": 1}, [], connection)
    answer({"type": "run", "procedure": "texsynth-uncrop", "values": {}, "scene": {}, "protocol": 1}, [], connection)
    (reply,) = (message for message in sent if message["type"] != "progress")
    assert reply["type"] == "error"
    assert "texsynth gimp install" in reply["text"]


@given(arrays(np.uint8, (12, 14), elements=st.sampled_from([0, 0, 0, 90, 255])), st.integers(0, 5), st.integers(1, 13))
def test_a_selection_in_pieces_grows_as_a_whole(values, radius, cut):
    canvas, disc = np.s_[0:12, 0:14], ball((2 * radius + 1,) * 2, (radius, radius), radius)
    pieces = [Region(box, values[box]) for box in (np.s_[0:12, 0:cut], np.s_[0:12, cut:14])]
    grown = SparseSelection(pieces, values.dtype).grown(radius, canvas)
    assert same(grown[canvas], ndimage.maximum_filter(values, footprint=disc, mode="constant"))


@given(st.lists(st.tuples(*[st.integers(-300, 300)] * 2, *[st.integers(1, 400)] * 2), max_size=6))
def test_cached_reads_give_what_plain_ones_do(rectangles):
    def read(box):
        return np.add.outer(1000 * np.r_[box[0]], np.r_[box[1]])

    cached = CachedReads(read, np.s_[-300:700, -300:700], direct_reads=2)
    for box in map(from_rectangle, rectangles):
        assert same(cached(box), read(box))


@pytest.mark.parametrize(("rim", "warned"), [(0, True), (4, False)])
def test_make_seamless_says_when_it_changes_the_middle(rim, warned):
    grain = np.random.default_rng(0).normal(150, 10, (64, 64, 3))
    sloping = (grain * np.linspace(0.5, 1.1, 64)[:, None]).astype(np.uint8)
    sent = converse("make-seamless", reader(sloping, None), [64, 64], rim=rim)
    assert sent[-1][0]["type"] == "done"
    assert any("evened out" in message["text"] for message, _ in sent if message["type"] == "warning") == warned
