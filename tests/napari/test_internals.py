"""A napari or zarr that lacks the private parts which we use."""

import sys

import numpy as np
import pytest

import texsynth
from napari_texsynth import internals
from napari_texsynth.layers.masks import chunked_zeros, painted_box
from napari_texsynth.layers.view import bring_into_view


@pytest.fixture
def said(monkeypatch):
    warnings = []
    monkeypatch.setattr(internals, "show_warning", warnings.append)
    internals.say_once.cache_clear()
    yield warnings
    internals.say_once.cache_clear()


@pytest.fixture
def remove(monkeypatch):
    """Takes attributes from the plug-in, as a renaming would. napari itself still finds them."""

    def remove(owner, *names):
        original = owner.__getattribute__

        def get(self, name):
            if name in names and sys._getframe(1).f_globals.get("__name__", "").startswith("napari_texsynth"):
                raise AttributeError(name)
            return original(self, name)

        monkeypatch.setattr(owner, "__getattribute__", get)

    return remove


@pytest.fixture
def found(viewer, user, said, remove):
    """Hot pixels, found into a painted mask without its undo history."""
    image = np.random.default_rng(0).normal(1000, 10, (96, 120)).astype(np.uint16)
    image[8:90:8, 20] += np.arange(20, 240, 20, dtype=np.uint16)
    viewer.add_image(image, name="a")
    mask = viewer.add_labels(np.zeros(image.shape, np.uint8), name="mask")
    remove(type(mask), "_undo_history")
    mask.data_setitem((np.array([50]), np.array([90])), 1)
    painted = mask.data.astype(bool)
    find = user.open("Inpaint").find_section
    for kind in ("lines", "spots"):
        find.kinds[kind].value = False
    user.press(find.search)
    user.wait()
    return image, mask, painted, find


def test_without_the_undo_history_a_find_still_follows_its_slider(user, said, found):
    image, mask, painted, find = found
    for sensitivity in (4, 0.25):
        find.sensitivity.value = sensitivity
        user.wait()
        expected = painted | texsynth.find_defects(image, kinds="pixels", sensitivity=sensitivity)
        assert np.array_equal(mask.data, expected)
    assert len(said) == 1


@pytest.mark.parametrize("visible", [True, False])
def test_without_the_undo_history_the_slider_never_undoes_a_stroke(user, found, visible):
    _, mask, painted, find = found
    mask.visible = visible
    mask.undo()
    find.sensitivity.value = 4
    user.wait()
    assert np.array_equal(mask.data, painted)


def test_without_the_canvas_size_the_view_is_reset(viewer, user, said, remove):
    layer = viewer.add_image(np.zeros((100, 100)))
    remove(type(viewer), "canvas", "_canvas_size")
    for _ in range(2):
        user.camera.center = 5000, 5000
        bring_into_view(viewer, layer, [np.s_[0:10, 0:10]], wholly=False)
        assert np.allclose(user.camera.center[-2:], 49.5, atol=1)
    assert len(said) == 1


def test_without_the_qt_viewer_the_canvas_is_found_among_the_widgets(viewer, said, remove):
    from qtpy.QtGui import QOpenGLContext

    canvas = viewer.window._qt_viewer.canvas.native
    remove(type(viewer.window), "_qt_viewer")
    for _ in range(2):
        canvas.doneCurrent()
        internals.claim_context(viewer)
        assert QOpenGLContext.currentContext() is canvas.context()
    assert len(said) == 1


def test_without_zarrs_listing_a_mask_has_no_known_bounds(monkeypatch, said):
    mask = chunked_zeros((2000, 2000))
    mask[5, 5] = 1
    assert painted_box(mask) == np.s_[0:512, 0:512]
    monkeypatch.delattr("zarr.core.sync.collect_aiterator")
    assert painted_box(mask) is None
    assert len(said) == 1
