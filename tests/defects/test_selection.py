import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import flaws
import texsynth
from texsynth.defects import selection
from texsynth.host.viewer.selecting import pick_color, threshold


def whole(marked, shape):
    mask = np.zeros(shape, bool)
    mask[marked.indices()] = True
    return mask


def test_one_click_picks_a_translucent_pen_stroke_of_uneven_ink():
    slide, ink = data.immunohistochemistry() / 255, np.zeros((512, 512))
    ink[100:130, 40:470], ink[300:330, 200:400] = np.linspace(0.8, 1.2, 430), 1
    marked = flaws.noisy(255 * slide * np.array([0.1, 0.55, 0.25]) ** ink[..., None], 2).clip(0, 255).astype(np.uint8)
    connected = whole(pick_color(marked, (115, 250)), ink.shape)
    assert connected[100:130, 40:470].mean() > 0.8
    assert not connected[135:].any()
    everywhere = whole(pick_color(marked, (115, 250), connected=False), ink.shape)
    assert everywhere[ink > 0].mean() > 0.85
    assert everywhere[ink == 0].mean() < 0.001


@pytest.mark.parametrize("shape", [(60, 70), (14, 20, 23)])
def test_a_flood_across_tiles_matches_plain_labelling(shape, monkeypatch):
    monkeypatch.setattr(selection, "_tile_shape", lambda axes: (4, 7, 8))
    image = np.random.default_rng(0).random(shape) < (0.42 if len(shape) == 2 else 0.11)
    labels, _ = ndimage.label(image, np.ones((3,) * len(shape)))
    largest = labels == np.bincount(labels[image]).argmax()
    assert np.array_equal(whole(pick_color(image, np.argwhere(largest)[0]), shape), largest)


def test_a_flood_reads_only_what_it_reaches_and_stays_in_its_plane():
    class Slide:
        shape, dtype, read = (2, 200_000, 200_000), np.dtype("u1"), 0

        def __getitem__(self, box):
            _, rows, columns = np.ogrid[box]
            self.read += rows.size * columns.size
            return ((abs(rows - 5000) < 9) & (abs(columns - 7168) < 300)).astype(np.uint8)

    slide = Slide()
    marked = pick_color(slide, (1, 5000, 7000), spatial_dims=2)
    assert marked.box == np.s_[1:2, 4992:5009, 6869:7468]
    assert marked.mask.all()
    assert slide.read < 4e6


def test_thresholds_are_inclusive_and_in_the_images_units():
    image = np.arange(2 * 6 * 7 * 2, dtype=np.int16).reshape(2, 6, 7, 2) - 50
    axes = {"channel_axis": -1, "spatial_dims": 2}
    inside = (image >= -3) & (image <= 40)
    assert np.array_equal(whole(threshold(image, -3, 40, **axes), (2, 6, 7)), inside.any(axis=-1))
    assert np.array_equal(whole(threshold(image, -3, 40, channel=0, **axes), (2, 6, 7)), inside[..., 0])
    assert threshold(image, 1e9, **axes).mask.size == 0


def test_bad_points_and_thresholds_are_named():
    with pytest.raises(texsynth.TexsynthError, match="outside the image"):
        pick_color(np.zeros((5, 5)), (5, 0))
    with pytest.raises(texsynth.TexsynthError, match="above the upper"):
        threshold(np.zeros((5, 5)), 2, 1)
