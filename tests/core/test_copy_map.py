from pathlib import Path

import numpy as np
import pytest

from texsynth import CopyMap, TexsynthError
from texsynth.core.copy_map import MapShapes

IMAGE, OTHER = np.arange(12).reshape(3, 4), np.array([[20, 21], [22, 23]])
REPLAYED = np.array([[0, 11, 2, 3], [4, 5, 22, 7], [8, 9, 10, 11]])


@pytest.fixture
def copy_map():
    frame = MapShapes((3, 4), ((3, 4), (2, 2)), kept_at=(0, 0))
    return CopyMap(frame, np.array([1, 0], np.uint16), np.array([2, 11]), targets=np.array([6, 1]))


def test_it_replays_with_channels_on_either_side(copy_map):
    np.testing.assert_array_equal(copy_map.apply(IMAGE, OTHER), REPLAYED)
    for axis in (0, -1):
        image, other, expected = (np.stack([a, -a, 2 * a], axis) for a in (IMAGE, OTHER, REPLAYED))
        np.testing.assert_array_equal(copy_map.apply(image, other), expected)


def test_its_views_agree(copy_map):
    for index in np.ndindex(3, 4):
        source, position = copy_map.locate(index)
        assert (IMAGE, OTHER)[source][position] == REPLAYED[index]
        assert (copy_map.source[index], tuple(copy_map.position[index])) == (source, position)
    colours = copy_map.to_rgb()
    assert (colours[0, 1] == colours[2, 3]).all()
    assert len(np.unique(colours.reshape(-1, 3), axis=0)) == 11


def test_it_is_saved_under_its_very_name(copy_map, tmp_path):
    copy_map.save(tmp_path / "é map.copy")
    assert [path.name for path in tmp_path.iterdir()] == ["é map.copy"]
    np.testing.assert_array_equal(CopyMap.load(tmp_path / "é map.copy").apply(IMAGE, OTHER), REPLAYED)


def test_format_version_1_opens():
    saved = CopyMap.load(Path(__file__).parent / "samples" / "copy-map-1.npz")
    np.testing.assert_array_equal(saved.apply(IMAGE, OTHER), REPLAYED)


def test_format_version_1_has_nothing_recovered():
    assert not CopyMap.load(Path(__file__).parent / "samples" / "copy-map-1.npz").recovered.any()


def test_format_version_2_opens():
    saved = CopyMap.load(Path(__file__).parent / "samples" / "copy-map-2.npz")
    np.testing.assert_array_equal(saved.apply(IMAGE, OTHER), REPLAYED)
    assert np.argwhere(saved.recovered).tolist() == [[1, 2]]


def test_every_truncation_is_refused(copy_map, tmp_path):
    copy_map.save(path := tmp_path / "map.npz")
    whole = path.read_bytes()
    for length in range(0, len(whole), 37):
        path.write_bytes(whole[:length])
        with pytest.raises(TexsynthError, match="not a copy map"):
            CopyMap.load(path)


@pytest.mark.parametrize(
    "change",
    [{"positions": [2, 12]}, {"sources": [2, 0]}, {"targets": [1, 12]}, {"sources": [0]}, {"recovered": [12]}],
)
def test_indices_out_of_range_are_refused(copy_map, tmp_path, change):
    copy_map.save(path := tmp_path / "map.npz")
    np.savez(path, **dict(np.load(path)) | change)
    with pytest.raises(TexsynthError, match="damaged"):
        CopyMap.load(path)


def test_a_later_format_asks_for_an_upgrade(copy_map, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texsynth.core.copy_map.FORMAT_VERSION", 99)
        copy_map.save(tmp_path / "map.npz")
    with pytest.raises(TexsynthError, match="Upgrade"):
        CopyMap.load(tmp_path / "map.npz")


def test_wrong_images_are_named(copy_map):
    with pytest.raises(TexsynthError, match="made from 2 image"):
        copy_map.apply(IMAGE)
    with pytest.raises(TexsynthError, match="Image 2 is 3×4, but must be 2×2"):
        copy_map.apply(IMAGE, IMAGE)
