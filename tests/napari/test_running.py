"""Progress, cancelling, failing and closing, on a job that is held in mid-run for as long as the test needs."""

import gc
import threading
import time

import numpy as np
import pytest
from napari.utils import progress as napari_progress

import texsynth
from napari_texsynth.execution import running
from napari_texsynth.execution.warm_up import warming_up
from pictures import ball, clouds
from texsynth.host import whole
from texsynth.host.region import Region

IMAGE = (clouds((64, 64)) * 255).astype(np.uint8)
HOLE = ball(IMAGE.shape, (30, 30), 6)
SKETCH = np.where(HOLE, 7, IMAGE)


@pytest.fixture
def widget(viewer, user):
    viewer.add_image(IMAGE, name="a")
    viewer.add_labels(HOLE.astype(np.uint8), name="mask")
    return user.open("Inpaint")


@pytest.fixture
def hold(user, widget, monkeypatch):
    """Starts a run, waits for its preview, and gives the event that lets it finish."""
    release, inpaint = threading.Event(), running.inpaint_by_windows

    def held(*arguments, progress, watch, **more):
        watch(lambda: [Region(whole(HOLE.shape), SKETCH[..., None], HOLE)])
        while threading.current_thread().name == "texsynth job" and not release.is_set():
            progress(texsynth.Progress(0.4, "Holding", lambda: SKETCH))
            time.sleep(0.02)
        return inpaint(*arguments, progress=progress, **more)

    def start():
        monkeypatch.setattr(running, "inpaint_by_windows", held)
        user.press(widget.runner.run)
        user.wait(lambda: "a inpainted" in user.viewer.layers and np.array_equal(user.data("a inpainted"), SKETCH))
        return release

    yield start
    release.set()


def test_a_run_shows_progress_and_a_preview_and_then_its_result(viewer, user, widget, hold):
    expected = texsynth.inpaint(IMAGE, HOLE).image
    release = hold()
    user.wait(lambda: [bar.n for bar in napari_progress._all_instances] == [40])
    assert not widget.runner.run.enabled
    release.set()
    user.wait()
    assert np.array_equal(user.data("a inpainted"), expected)
    assert not napari_progress._all_instances


def test_cancel_takes_the_preview_away(viewer, user, widget, hold):
    hold()
    user.press(widget.runner.cancel)
    assert [layer.name for layer in viewer.layers] == ["a", "mask"]
    assert widget.runner.run.enabled
    assert user.status == "Cancelled."
    assert not napari_progress._all_instances
    user.wait_for_threads()


def test_cancel_brings_the_last_result_back(viewer, user, widget, hold):
    user.run()
    result = viewer.layers["a inpainted"]
    before, record = result.data, result.metadata["texsynth"]
    hold()
    assert "texsynth" not in result.metadata, "a preview is no result"
    user.press(widget.runner.cancel)
    assert result.data is before
    assert result.metadata["texsynth"] == record


@pytest.mark.parametrize("name", ["a", "mask"])
def test_removing_an_input_cancels(viewer, user, widget, hold, name):
    hold()
    viewer.layers.remove(name)
    user.wait()
    user.wait_for_threads()
    assert len(viewer.layers) == 1
    assert not widget.runner.run.enabled


def test_cancel_ends_live_mode(viewer, user, widget, hold):
    hold()
    user.press(widget.live)
    user.press(widget.runner.cancel)
    user.wait()
    assert not widget.live.value
    assert "a inpainted" not in viewer.layers


def test_a_preview_is_not_offered_as_an_input(viewer, user, widget, hold):
    hold()
    assert widget.sources.choices == widget.channels.choices == []


def test_opening_a_widget_warms_its_method_up_in_the_background(viewer, user, monkeypatch):
    calls = []
    monkeypatch.setattr("napari_texsynth.execution.warm_up._threads", {})
    monkeypatch.setattr(
        "texsynth.api.upscale", lambda *_, method, **__: calls.append((method, threading.current_thread()))
    )
    widget = user.open("Upscale")
    widget.method.choice.value = "deep"  # which must not fetch its weights unasked
    user.wait(lambda: not warming_up())
    assert {method for method, _ in calls} == {"examples"}
    assert calls[0][1] is not threading.main_thread()


def test_removing_the_preview_does_no_harm(viewer, user, widget, hold):
    expected = texsynth.inpaint(IMAGE, HOLE).image
    release = hold()
    viewer.layers.remove("a inpainted")
    release.set()
    user.wait()
    assert np.array_equal(user.data("a inpainted"), expected)


def test_clearing_all_layers_in_mid_run(viewer, user, widget, hold):
    hold()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    user.wait()
    user.wait_for_threads()
    assert not viewer.layers
    assert "Open an image" in user.obstacle


def test_closing_the_widget_ends_the_job(viewer, user, widget, hold):
    hold()
    with user.qtbot.waitSignal(widget.destroyed, timeout=60_000):
        user.dock.destroyOnClose()
    user.wait_for_threads()
    gc.collect()
    assert [layer.name for layer in viewer.layers] == ["a", "mask"]
    viewer.layers["mask"].paint((5, 5), 1)
    viewer.add_image(IMAGE)
    assert user.open("Inpaint").runner.run.enabled


def test_the_engines_refusal_is_one_notification(viewer, user, widget):
    viewer.layers["mask"].data = np.ones_like(IMAGE)
    with pytest.raises(texsynth.TexsynthError) as refusal:
        texsynth.inpaint(IMAGE, np.ones_like(IMAGE))
    user.run()
    assert user.notices.pop() == user.status
    assert user.status.startswith(str(refusal.value)[:40])
    assert "source_mask" not in user.status
    assert "“Only from”" in user.status
    assert len(viewer.layers) == 2
    assert widget.runner.run.enabled


def test_a_layer_that_cannot_be_read_is_one_notification(viewer, user, widget, monkeypatch):
    def unreadable(*_, **__):
        raise OSError("the disk has gone")

    monkeypatch.setattr(running, "inpaint_by_windows", unreadable)
    user.run()
    assert "the disk has gone" in user.notices.pop()


def test_choices_follow_their_layers(viewer, user, widget):
    image, mask = viewer.layers
    viewer.add_image(IMAGE, name="b")
    image.name = "renamed"
    viewer.layers.move(0, 3)
    assert (widget.image.value, widget.image.currentText(), widget.mask_layer.value) == (image, "renamed", mask)
    viewer.layers.remove(image)
    assert widget.image.currentText() == "b"


@pytest.mark.parametrize("name", ["Inpaint", "Synthesize", "Upscale"])
def test_a_widget_starts_on_the_selected_layer(viewer, user, name):
    _, middle, _ = (viewer.add_image(IMAGE[: 40 + 4 * n], name=one) for n, one in enumerate("abc"))
    viewer.layers.selection.active = middle
    assert user.open(name).image.value is middle
