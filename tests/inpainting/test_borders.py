import numpy as np
import pytest
from scipy import ndimage, spatial
from skimage import data

import texsynth
from pictures import clouds, rms


@pytest.mark.parametrize("method", ["patchmatch", "correspondence", "multiscale"])
def test_extending_keeps_the_image_and_copies_from_it(method):
    image = (clouds((3, 50, 60), (0, 2, 2)) * 999).astype(np.int16)
    result = texsynth.extend(image, ((4, 0), (10, 20)), channel_axis=0, method=method)
    assert result.image.shape == (3, 54, 90)
    np.testing.assert_array_equal(result.image[:, 4:, 10:70], image)
    assert result.synthetic.sum() == 54 * 90 - 50 * 60
    replayed = result.copy_map.apply(image)
    np.testing.assert_array_equal(replayed[:, 4:, 10:70], image)
    assert rms(replayed[:, result.synthetic], result.image[:, result.synthetic]) < image.std()
    assert result.copy_map.locate((10, 30)) == (0, (6, 20))


def test_extending_continues_a_pattern():
    y, x = np.indices((140, 140))
    squares = ((y // 10 + x // 10) % 2 * 200).astype(np.uint8)
    assert rms(texsynth.extend(squares[15:-15, 15:-15], 15).image, squares) < 10


@pytest.mark.parametrize("axes", [None, 1])
@pytest.mark.parametrize("picture", [data.gravel, data.brick])
def test_a_tileable_picture_keeps_its_middle_and_hides_its_edge(picture, axes):
    image = (picture()[:203, :250] * np.linspace(0.8, 1, 250)).astype(np.uint16)  # a photograph would be relit
    tiled = texsynth.make_tileable(image, axes=axes).image
    kept = np.s_[:, 31:-31] if axes else np.s_[25:-25, 31:-31]
    np.testing.assert_array_equal(tiled[kept], image[kept])
    for axis in [axes] if axes else [0, 1]:
        steps = np.abs(tiled - np.roll(tiled, 1, axis).astype(float)).mean(axis=1 - axis)
        assert steps[0] <= steps[1:].max()


@pytest.mark.parametrize("margins", [-1, 2.5, (1, 2, 3), "wide", ((1, 2), (3,)), 10**9])
def test_bad_margins_are_named(margins):
    with pytest.raises(texsynth.TexsynthError, match="margins"):
        texsynth.extend(np.zeros((20, 20)), margins)


@pytest.mark.parametrize("axes", [2, (), "x"])
def test_bad_axes_are_named(axes):
    with pytest.raises(texsynth.TexsynthError, match="axes is"):
        texsynth.make_tileable(np.zeros((20, 20)), axes=axes)


def stone_wall(seed):
    rng = np.random.default_rng(seed)
    nearest = spatial.cKDTree(rng.uniform(-30, 350, (25, 2))).query(np.indices((320, 320)).reshape(2, -1).T, 2)[0]
    joints = ndimage.gaussian_filter(np.float32(np.diff(nearest).reshape(320, 320) < 4), 1)
    return ((110 + 60 * clouds((320, 320), 1, seed)) * (1 - 0.8 * joints)).astype(np.uint8)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_tileable_wall_keeps_its_joints(seed):
    wall = stone_wall(seed)
    result = texsynth.make_tileable(wall)
    assert 0.75 < (result.image < 80)[result.synthetic].mean() / (wall < 80).mean() < 1.3


def test_no_more_is_redrawn_than_is_needed():
    fine, coarse = (clouds((400, 400), size)[:256, :256] for size in (1.5, 30))
    tile = clouds((256, 256), 30)
    rims = [(~texsynth.make_tileable(image).synthetic[128]).argmax() for image in (tile, fine, coarse)]
    assert rims == [2, 8, 32]


def test_the_rim_is_as_wide_as_asked():
    result = texsynth.make_tileable(data.gravel()[:90, :100], rim=7)
    np.testing.assert_array_equal(result.synthetic, np.pad(np.zeros((76, 86), bool), 7, constant_values=True))
    assert result.settings["arguments"]["rim"] == 7


@pytest.mark.parametrize(("rim", "message"), [(0, "rim is 0"), (2.5, "rim is 2.5"), (10, "leaves nothing")])
def test_a_bad_rim_is_named(rim, message):
    with pytest.raises(texsynth.TexsynthError, match=message):
        texsynth.make_tileable(np.zeros((20, 20)), rim=rim)
