import numpy as np
import pytest

import texsynth
from pictures import ball, clouds
from texsynth.host import inpaint_by_windows


class Layer:
    """An array that can only be read in boxes, and counts what is read."""

    def __init__(self, array):
        self._array, self.shape, self.dtype, self.read = array, array.shape, array.dtype, 0

    def __getitem__(self, box):
        assert len(box) == len(self.shape)
        assert all(0 <= side.start < side.stop for side in box)
        self.read += self._array[box].size
        return self._array[box].copy()


def pasted(image, result):
    image = image.copy()
    for one in result.regions:
        image[one.box][one.where] = one.values[one.where]
    return image


@pytest.fixture
def image():
    return (clouds((2, 500, 600, 3), (0, 2, 2, 0)) * 255).astype(np.uint8)


@pytest.fixture
def mask():
    return ball((500, 600), (60, 70), 12) | ball((500, 600), (300, 500), 6)


@pytest.mark.parametrize("distant", [False, True])
def test_the_bits_are_those_of_inpaint_and_little_is_read(image, mask, distant):
    allowed = ball(mask.shape, (440, 60), 40) if distant else None
    layer, options = Layer(image), {"spatial_dims": 2, "grow": 1, "rng": 4}
    result = inpaint_by_windows(layer, Layer(mask), source_mask=Layer(allowed) if distant else None, **options)
    whole = texsynth.inpaint(image, mask, source_mask=allowed, **options)
    np.testing.assert_array_equal(pasted(image, result), whole.image)
    np.testing.assert_array_equal(result.copy_map.position, whole.copy_map.position)
    assert result.settings["arguments"] == whole.settings["arguments"]
    assert layer.read < image.size / 3


def test_a_cache_spares_the_holes_that_did_not_change(image, mask):
    layer, cache = Layer(image[0]), {}
    inpaint_by_windows(layer, mask, cache=cache)
    first, more = layer.read, mask | ball(mask.shape, (400, 200), 6)
    result = inpaint_by_windows(layer, more, cache=cache)
    assert layer.read - first < first / 2
    np.testing.assert_array_equal(pasted(image[0], result), texsynth.inpaint(image[0], more).image)


def test_a_mask_is_read_within_its_bounds_only(image):
    mask = Layer(ball((500, 600), (60, 70), 12))
    mask.bounds = np.s_[40:90, 50:100]
    assert sum(one.where.sum() for one in inpaint_by_windows(image[0], mask).regions) == 441
    assert mask.read < 500 * 600 / 10
