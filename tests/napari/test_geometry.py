"""Matching layers in world coordinates, against napari's own transforms. No window is needed."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import LayerList, ViewerModel

from napari_texsynth import aligned, color_layout
from napari_texsynth.layers.axes import LayerPart
from napari_texsynth.layers.lazy_array import constant, updated
from napari_texsynth.layers.reading import levels, on_grid
from napari_texsynth.layers.transforms import to_world
from texsynth import TexsynthError
from texsynth.host.region import Region
from texsynth.host.viewer.regridding import transform_points
from texsynth.host.viewer.updates import reduced


def random_place(rng, ndim):
    affine = np.eye(ndim + 1)
    affine[-3:-1, -3:] += rng.uniform(-0.2, 0.2, (2, 3))
    place = {"scale": rng.uniform(0.5, 2, ndim), "translate": rng.uniform(-4, 4, ndim), "affine": affine}
    return place | ({"rotate": rng.uniform(-40, 40), "shear": [rng.uniform(-0.3, 0.3)]} if ndim == 2 else {})


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.sampled_from([2, 3]))
def test_aligned_labels_are_what_napari_finds_at_each_pixel(seed, image_dims, label_dims):
    rng, viewer = np.random.default_rng(seed), ViewerModel()
    image = viewer.add_image(np.zeros((3, 9, 11)[-image_dims:]), name="image", **random_place(rng, image_dims))
    values = rng.integers(1, 2**40, (4, 8, 7)[-label_dims:])
    labels = viewer.add_labels(values, name="labels", **random_place(rng, label_dims))
    expected = np.zeros(image.data.shape, values.dtype)
    for index in np.ndindex(expected.shape):
        world = (*viewer.dims.point[:-image_dims], *image.data_to_world(index))
        found = np.rint(labels.world_to_data(world)).astype(int)
        if ((found >= 0) & (found < values.shape)).all():
            expected[index] = values[tuple(found)]
    assert np.array_equal(aligned(viewer, "labels", like="image"), expected)
    assert np.allclose(transform_points(to_world(viewer, image), index), image.data_to_world(index))

    view = on_grid(viewer, labels, image)
    assert np.array_equal(view[1:3, 2:7], expected[1:3, 2:7])
    if view.bounds is not None:
        assert np.count_nonzero(expected[view.bounds]) == np.count_nonzero(expected)


@pytest.mark.skipif(not hasattr(LayerList, "units"), reason="this napari draws layers without converting their units")
def test_layers_in_different_units_meet():
    viewer = ViewerModel()
    viewer.add_image(np.zeros((6, 6)), name="image", scale=(2, 2), units=("um", "um"))
    values = np.arange(36).reshape(6, 6)
    viewer.add_labels(values, name="labels", scale=(2000, 2000), translate=(2000, 0), units=("nm", "nm"))
    assert np.array_equal(aligned(viewer, "labels", like="image")[1:], values[:-1])


def test_a_multiscale_layer_is_read_at_its_finest_level():
    viewer, values = ViewerModel(), np.arange(64, dtype=np.uint8).reshape(8, 8)
    viewer.add_image(np.zeros((8, 8)), name="image")
    viewer.add_labels([values, values[::2, ::2]], name="labels")
    found = aligned(viewer, "labels", like="image")
    assert isinstance(found, da.Array)
    assert np.array_equal(found.compute(), values)


def test_aligned_names_what_it_cannot_use():
    viewer = ViewerModel()
    viewer.add_points(name="points")
    with pytest.raises(TexsynthError, match="no layer called 'image'"):
        aligned(viewer, "points", like="image")
    with pytest.raises(TexsynthError, match="must be an Image, Labels, Shapes or Points"):
        aligned(viewer, "points", like="points")


def test_ellipses_and_lines_are_drawn_in_the_images_pixels():
    viewer = ViewerModel()
    viewer.add_image(np.zeros((100, 100)), name="image", scale=(0.5, 0.5))
    shapes = viewer.add_shapes([[[5, 10], [5, 40], [25, 40], [25, 10]]], shape_type="ellipse", name="shapes")
    rows, columns = np.indices((100, 100))
    radius = np.hypot((rows - 30) / 20, (columns - 50) / 30)
    mask = aligned(viewer, "shapes", like="image")
    assert mask[radius <= 0.99].all()
    assert not mask[radius > 1.05].any()
    shapes.add_lines([[40, -20], [40, 30]], edge_width=3)
    line = aligned(viewer, "shapes", like="image")[60:]
    assert line[17:24, :61].all()
    assert not line[:16].any()
    assert not line[:, 65:].any()


def test_a_shape_masks_its_own_slice_or_all_if_it_is_flat():
    viewer, square = ViewerModel(), np.array([[2, 2], [2, 5], [5, 5], [5, 2]])
    viewer.add_image(np.zeros((4, 9, 9)), name="stack", scale=(3, 1, 1), rgb=False)
    viewer.add_image(np.zeros((9, 9)), name="image")
    viewer.add_shapes([np.insert(square, 0, 6, axis=1)], shape_type="polygon", name="deep")
    viewer.add_shapes([square], shape_type="polygon", name="flat")
    assert aligned(viewer, "deep", like="stack").sum(axis=(1, 2)).tolist() == [0, 0, 16, 0]
    assert aligned(viewer, "flat", like="stack").sum(axis=(1, 2)).tolist() == [16] * 4
    for depth, count in ((6, 16), (3, 0)):
        viewer.dims.set_point(0, depth)
        assert aligned(viewer, "deep", like="image").sum() == count


@given(st.permutations(range(4)), st.sampled_from(["this slice", "every slice", "the volume", "every volume"]))
def test_a_part_goes_back_where_it_came_from_and_its_code_gives_it(order, scope):
    viewer, values = ViewerModel(), np.arange(2 * 5 * 6 * 7 * 3, dtype=np.uint16).reshape(2, 5, 6, 7, 3)
    layer = viewer.add_image(values, rgb=True)
    viewer.dims.order = order
    part = LayerPart.of(viewer, layer, scope)
    taken = part.taken(levels(layer)[0])
    assert np.array_equal(eval(taken.code, {"viewer": viewer, "np": np}), taken)
    box = part.box(tuple(slice(0, side) for side in taken.grid))
    assert np.array_equal(part.restored(np.asarray(taken)), values[box])


@given(st.integers(0, 40), st.integers(1, 20), st.sampled_from([1, 2, 3, 8]))
def test_a_patch_reaches_every_coarse_pixel_that_it_touches(start, size, factor):
    changed = np.random.default_rng(start).random((size, size)) < 0.2
    patch = Region((slice(start, start + size),) * 2, np.ones((size, size), np.uint8), changed)
    fine, side = np.asarray(updated(constant((72, 72), np.uint8(0)), lambda: [patch])), 72 // factor
    coarse = updated(constant((side, side), np.uint8(0)), lambda: [reduced(patch, (72, 72), (side, side))])
    assert np.array_equal(coarse, fine.reshape(side, factor, side, factor).max(axis=(1, 3)))


def test_a_painted_layout_takes_the_samples_colours():
    sample, kinds = np.array([[10, 20, 200, 90]], np.uint8), np.array([[1, 1, 2, 0]])
    assert color_layout([[2, 0], [1, 1]], sample, kinds).tolist() == [[200, 90], [15, 15]]
    with pytest.raises(TexsynthError, match="has label 3"):
        color_layout([[3]], sample, kinds)
