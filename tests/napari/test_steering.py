"""Finding what to mask, painting a layout, and the panel itself."""

import time

import numpy as np
import pytest

import texsynth
from napari_texsynth import painted_layout
from pictures import ball, clouds

NOISE = np.random.default_rng(0).normal(1000, 10, (96, 120)).astype(np.uint16)


def test_found_defects_follow_the_slider_add_to_the_mask_and_are_undone(viewer, user):
    image = NOISE.copy()
    image[8:90:8, 20] += np.arange(20, 240, 20, dtype=np.uint16)
    viewer.add_image(image, name="a")
    painted = ball(image.shape, (50, 90), 5)
    mask = viewer.add_labels(painted.astype(np.uint8), name="mask")
    find = user.open("Inpaint").find_section
    for kind in ("lines", "spots"):
        find.kinds[kind].value = False
    user.press(find.search)
    counts = []
    for sensitivity in (1, 4, 0.25):
        find.sensitivity.value = sensitivity
        user.wait()
        assert np.array_equal(
            mask.data, painted | texsynth.find_defects(image, kinds="pixels", sensitivity=sensitivity)
        )
        counts.append(mask.data.sum())
    assert counts[1] > counts[0] > counts[2] > painted.sum()
    assert user.status.startswith("Found")
    find.mode.value, find.high.value = "a range of values", "975"
    before = mask.data.copy()
    user.press(find.search)
    user.wait()
    assert np.array_equal(mask.data, before | (image <= 975))
    for expected in (before, painted):
        user.press(find.undo)
        assert np.array_equal(mask.data, expected)


def test_one_click_picks_a_pens_ink_through_a_volume(viewer, user):
    tissue = (np.stack([clouds((6, 64, 72), 2, seed) for seed in range(3)], axis=-1) * 60 + 180).astype(np.uint8)
    near, far = ball(tissue.shape[:3], (2, 20, 20), 5), ball(tissue.shape[:3], (2, 45, 55), 4)
    tissue[near | far] = 20, 110, 60
    viewer.add_image(tissue, name="a")
    widget = user.open("Inpaint")
    widget.scope.value, widget.find_section.mode.value = "the volume", "a clicked colour"
    user.press(widget.find_section.picker.button)
    user.click((20, 20))
    user.wait()
    assert np.array_equal(user.data("a mask"), near)
    widget.find_section.connected.value = False
    user.wait()
    assert np.array_equal(user.data("a mask"), near | far)
    assert widget.runner.run.enabled


def test_a_layout_is_painted_in_the_images_colours(viewer, user):
    image = (NOISE // 10).astype(np.uint8)
    image[44:53, :70] += 120
    viewer.add_image(image, name="a")
    hole = ball(image.shape, (48, 75), 14)
    viewer.add_labels(hole.astype(np.uint8), name="mask")
    widget = user.open("Inpaint")
    user.press(widget.steering.paint)
    strokes = viewer.layers["a layout"]
    strokes.brush_size = 7
    user.drag((48, 50), (48, 84))
    user.wait()
    user.press(widget.steering.picker.button)
    user.click((10, 10))
    user.drag((38, 70), (38, 80))
    user.run()
    colors = widget.steering.colors()
    assert np.allclose([colors[1], colors[2]], [[220], [100]], atol=2)
    layout = painted_layout(strokes.data, {label: color[0] for label, color in colors.items()})
    result = user.data("a inpainted")
    assert np.array_equal(result, texsynth.inpaint(image, hole, layout=layout).image)
    prolonged = np.s_[47:50, 70:81]
    assert result[prolonged].min() > 200
    assert texsynth.inpaint(image, hole).image[prolonged].min() < 120, "without the layout, the bar ends earlier"
    assert np.array_equal(user.pasted().image, result)


def test_a_download_is_announced_shown_and_cancelled(viewer, user, monkeypatch):
    def downloading(*_, progress, **__):
        while True:
            progress(texsynth.Progress(0.2, "Downloading 448 MB", lambda: None))
            time.sleep(0.02)

    monkeypatch.setattr("napari_texsynth.widgets.options.pending_download", lambda one: 448e6 * (one.name == "learned"))
    monkeypatch.setattr("napari_texsynth.execution.running.inpaint_by_windows", downloading)
    viewer.open_sample("napari-texsynth", "slide")
    widget = user.open("Inpaint")
    widget.method.choice.value = "learned"
    assert "448 MB" in user.status
    assert "licence may forbid paid work" in widget.method._summary.text()
    user.press(widget.runner.run)
    user.wait(lambda: user.status == "Downloading 448 MB…")
    user.press(widget.runner.cancel)
    user.wait_for_threads()
    assert user.status.startswith("Cancelled")
    assert len(viewer.layers) == 2


def test_upscaling_a_tile_along_one_axis_and_a_chosen_rim(viewer, user):
    image = (clouds((48, 64), 2) * 255).astype(np.uint8)
    viewer.add_image(image, name="a")
    widget = user.open("Upscale")
    widget.mode.value, widget.factors[1].value, widget.tileable.value = "each axis by itself", 1, True
    user.run()
    assert np.array_equal(user.data("a upscaled"), texsynth.upscale(image, (1, 2), tileable=True).image)
    assert tuple(viewer.layers["a upscaled"].scale) == (1, 0.5)
    widget = user.open("Synthesize")
    widget.task.value, widget.rim.widget.value = "the image tileable", "5"
    user.run()
    assert np.array_equal(user.data("a tileable"), texsynth.make_tileable(image, rim=5).image)


@pytest.mark.parametrize("name", ["Inpaint", "Synthesize", "Upscale", "Transfer"])
def test_the_first_screen_fits_a_laptop_and_the_wheel_only_scrolls(viewer, user, name, monkeypatch):
    from qtpy.QtCore import QPoint, QPointF, Qt
    from qtpy.QtGui import QWheelEvent
    from qtpy.QtWidgets import QApplication, QScrollArea

    monkeypatch.setattr("napari_texsynth.widgets.job_widget.warm_up", lambda *_: None)
    viewer.open_sample("napari-texsynth", "series")
    widget = user.open(name)
    widget.setFixedHeight(590)  # what a 1366×768 screen leaves for a dock
    user.qtbot.wait(50)
    bar = widget.findChild(QScrollArea).verticalScrollBar()
    assert bar.maximum() == 0
    widget.setFixedHeight(250)
    user.qtbot.wait(50)
    held = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120), *held, False)
    QApplication.sendEvent(widget.quality.widget.native, wheel)
    assert widget.quality.value == "balanced"
    assert bar.value() > 0


def test_a_layers_name_is_plain_text_in_a_notification(viewer, user):
    from qtpy.QtCore import Qt

    viewer.add_image(NOISE)
    viewer.add_labels(np.zeros_like(NOISE), name="<b>source_mask</b>")
    user.open("Inpaint").run()
    notice = user.notices.pop()
    assert not Qt.mightBeRichText(notice)
    assert "<b>source_mask</b>" in notice.replace("\N{WORD JOINER}", "")
