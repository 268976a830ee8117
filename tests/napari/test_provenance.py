import dask.array as da
import numpy as np
import pytest

import texsynth
from pictures import ball, clouds

IMAGE = (clouds((96, 200)) * 255).astype(np.uint8)
HOLE = ball(IMAGE.shape, (40, 50), 7) | ball(IMAGE.shape, (60, 160), 5)


@pytest.fixture(params=["in memory", "lazy"])
def widget(request, viewer, user):
    viewer.add_image(da.from_array(IMAGE, 32) if request.param == "lazy" else IMAGE, name="a", translate=(10, 20))
    viewer.add_labels(HOLE.astype(np.uint8), name="mask", translate=(10, 20))
    widget = user.open("Inpaint")
    user.run()
    return widget


def test_the_maps_come_and_go_on_request_and_follow_the_result(viewer, user, widget):
    assert len(viewer.layers) == 3
    for box in widget.provenance.maps.values():
        user.press(box)
    for seed in (0, 1):
        user.wait()
        expected = texsynth.inpaint(IMAGE, HOLE, rng=seed)
        assert np.array_equal(user.data("a synthetic pixels"), HOLE)
        assert np.array_equal(user.data("a match error"), expected.error)
        assert user.data("a copy map")[HOLE].any(axis=-1).all()
        if isinstance(viewer.layers["a"].data, np.ndarray):
            assert np.array_equal(user.data("a copy map"), expected.copy_map.to_rgb())
        assert tuple(viewer.layers["a copy map"].translate) == (10, 20)
        user.press(widget.runner.retry)
    offered = {widget.image.itemText(row) for row in range(widget.image.count())}
    assert offered & {layer.name for layer in viewer.layers} == {"a", "mask", "a inpainted"}, "the maps are no inputs"
    for box in widget.provenance.maps.values():
        user.press(box)
    user.wait()
    assert len(viewer.layers) == 3


def test_pointing_at_a_pixel_shows_its_source(viewer, user, widget):
    _, source = texsynth.inpaint(IMAGE, HOLE).copy_map.locate((60, 160))
    user.press(widget.provenance.arrow)
    user.point_at((70, 180))
    assert widget.provenance.answer.text() == f"(60, 160) came from {source} of “a”."
    start, step = viewer.layers["came from"].data[0]
    assert np.allclose([start, start + step], [source, (60, 160)])
    assert viewer.layers.selection.active.name == "mask"
    user.point_at((20, 120))
    assert "Point at" in widget.provenance.answer.text()
    assert not len(viewer.layers["came from"].data)


def test_the_copy_map_replays_on_a_segmentation(viewer, user, widget):
    cells = (clouds(IMAGE.shape, seed=1) * 9).astype(np.int32)
    padded = viewer.add_labels(np.pad(cells, ((10, 0), (20, 0))), name="cells")
    widget.replay.unfold()
    assert not widget.replay.button.enabled
    widget.replay.layers[0].value = padded
    user.press(widget.replay.button)
    user.wait()
    assert np.array_equal(user.data("cells replayed"), texsynth.inpaint(IMAGE, HOLE).copy_map.apply(cells))
    assert type(viewer.layers["cells replayed"]).__name__ == "Labels"


def test_a_methods_energy_is_plotted(viewer, user):
    viewer.add_image(IMAGE, name="a")
    viewer.add_labels(HOLE.astype(np.uint8), name="mask")
    widget = user.open("Inpaint")
    plot = widget.provenance.energy
    assert not plot.isVisible()
    widget.method.choice.value = "correspondence"
    user.run()
    assert plot.isVisible()
    assert plot.levels == texsynth.inpaint(IMAGE, HOLE, method="correspondence").energy
    drawn = plot.grab().toImage()
    assert any(drawn.pixelColor(x, y).name() == "#3fa7ff" for x in range(drawn.width()) for y in range(drawn.height()))
