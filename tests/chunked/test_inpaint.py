import pickle
import sys
import threading
import weakref

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import texsynth
from pictures import ball, clouds
from texsynth.chunked import regions
from texsynth.core.errors import fall_back


def picture(shape, dtype=np.uint8):
    return (clouds(shape, 1.5) * 250).astype(dtype)


def holes(shape=(90, 120)):
    return ball(shape, (30, 40), 8) | ball(shape, (88, 100), 5) | ball(shape, (60, 3), 2)


def assert_same(lazy, eager):
    for name in ("image", "synthetic", "error"):
        array, expected = getattr(lazy, name), getattr(eager, name)
        assert isinstance(array, da.Array)
        assert (array.shape, array.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_array_equal(array.compute(), expected)
    np.testing.assert_array_equal(lazy.copy_map.position, eager.copy_map.position)
    np.testing.assert_array_equal(lazy.copy_map.source, eager.copy_map.source)
    assert lazy.energy == eager.energy


@settings(max_examples=8)
@given(st.tuples(st.integers(9, 90), st.integers(9, 120), st.integers(1, 3)), st.none() | st.integers(15, 120))
def test_any_chunking_gives_the_bits_of_the_whole_image(chunks, mask_chunks):
    image, mask = picture((90, 120, 3)), holes()
    lazy = texsynth.inpaint(da.from_array(image, chunks), da.from_array(mask, mask_chunks) if mask_chunks else mask)
    assert lazy.image.chunksize == chunks
    assert_same(lazy, texsynth.inpaint(image, mask))


@pytest.mark.parametrize("private", ["convert_legacy_graph", "DataNode"])
def test_a_change_in_dask_s_private_parts_keeps_the_bits_and_is_said_once(private, monkeypatch, caplog):
    image, mask = picture((90, 120)), holes()
    copyable_tasks = regions._copyable_tasks

    def without_it(array):
        with monkeypatch.context() as patch:  # only here, since Dask itself still needs the name
            patch.delattr(sys.modules["dask._task_spec"], private)
            return copyable_tasks(array)

    monkeypatch.setattr(regions, "_copyable_tasks", without_it)
    fall_back.cache_clear()
    lazy = texsynth.inpaint(da.from_array(image, 40) + 0, da.from_array(mask, 50))
    assert_same(lazy, texsynth.inpaint(image, mask))
    assert caplog.text.count("This version of Dask") == 1


def in_planes(count):
    return np.stack([np.roll(holes(), 11 * plane, axis=1) for plane in range(count)])


CASES = {
    "grown": (picture((90, 120)), holes(), {"grow": 2, "rng": 5, "quality": "fast"}),
    "tileable": (picture((90, 120)), holes(), {"tileable": True, "blend": False}),
    "channels first": (picture((2, 90, 120), ">u2"), holes() * np.uint8(7), {"channel_axis": 0}),
    "planes with one mask": (picture((2, 2, 90, 120)), holes(), {"channel_axis": 1, "spatial_dims": 2}),
    "planes with a mask each": (picture((3, 90, 120), np.float32), in_planes(3), {"spatial_dims": 2}),
    "volume": (picture((20, 40, 50)), ball((20, 40, 50), (9, 30, 30), 3), {"spacing": (2, 1, 1)}),
    "volume with a flat mask": (picture((8, 40, 50)), ball((40, 50), (30, 30), 2), {}),
    "sources": (picture((90, 120)), holes(), {"sources": [picture((40, 40))], "source_mask": np.zeros((90, 120))}),
    "distant source": (picture((90, 300)), holes((90, 300)), {"source_mask": ball((90, 300), (45, 270), 25)}),
    "no hole": (picture((90, 120)), np.zeros((90, 120), bool), {}),
}


@pytest.mark.parametrize("lazy_masks", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_every_argument_works_as_in_memory(case, lazy_masks):
    image, mask, arguments = CASES[case]
    eager = texsynth.inpaint(image, mask, **arguments)
    if lazy_masks:
        mask = da.from_array(mask, 37)
        arguments = {k: da.from_array(v, 50) if k == "source_mask" else v for k, v in arguments.items()}
    chunks = [-(-side // 3) for side in image.shape]
    assert_same(texsynth.inpaint(da.from_array(image, chunks), mask, **arguments), eager)


class Store:
    """Makes chunks when asked, and counts how many are alive at once."""

    def __init__(self, blocks, side):
        self.tile, self.reads, self.alive, self.most = picture((side, side)), [], 0, 0
        self.lock = threading.RLock()
        chunks = [(side,) * count for count in blocks]
        self.array = da.map_blocks(self.read, chunks=chunks, meta=self.tile[:0, :0], name=f"store-{id(self)}")

    def read(self, block_id):
        chunk = self.tile.copy()
        weakref.finalize(chunk, self.count, -1)
        self.count(1)
        self.reads.append(block_id)
        return chunk

    def count(self, change):
        with self.lock:
            self.alive += change
            self.most = max(self.most, self.alive)

    def __setitem__(self, place, chunk):
        pass


def test_only_the_chunks_asked_for_and_their_windows_are_read():
    store = Store((6, 6), 100)
    result = texsynth.inpaint(store.array, ball((600, 600), (150, 195), 4))
    assert result.synthetic.sum().compute() == 49
    assert store.reads == []
    np.testing.assert_array_equal(result.image.blocks[4, 4].compute(), store.tile)
    assert store.reads == [(4, 4)]
    result.image.blocks[1, 1].compute()
    assert set(store.reads) == {(4, 4), (1, 1), (1, 2)}


def test_few_chunks_are_in_memory_even_if_holes_chain_them_all_together():
    store, mask = Store((4, 40), 80), np.zeros((320, 3200), bool)
    mask[80::80, 80::80] = True
    texsynth.inpaint(store.array, mask, quality="fast").image.store(store, lock=False, num_workers=2)
    assert len(set(store.reads)) == 160
    assert store.most <= 8


def test_the_graph_holds_a_source_once_and_little_of_the_mask():
    source, mask = picture((500, 500)), np.zeros((4000, 4000), bool)
    mask[250::500, 250::500] = True
    graph = texsynth.inpaint(da.zeros(mask.shape, dtype=np.uint8, chunks=500), mask, sources=source).image.dask
    assert len(graph) <= 2 * 64 + 4 * 64 + 1  # two tasks a chunk, four a hole
    assert sum(len(pickle.dumps(task)) for task in graph.values()) < 5 * source.nbytes


def test_a_lazy_mask_for_all_planes_is_searched_once():
    store = Store((1, 1), 100)
    texsynth.inpaint(da.zeros((30, 100, 100)), store.array > 240, spatial_dims=2)
    assert len(store.reads) == 1


def test_the_search_for_holes_can_be_cancelled():
    def cancel(progress):
        raise KeyboardInterrupt

    store = Store((50, 50), 100)
    with pytest.raises(KeyboardInterrupt):
        texsynth.inpaint(da.zeros((5000, 5000)), store.array > 255, progress=cancel)
    assert store.reads == []


def test_bad_input_is_refused_at_once():
    image = da.from_array(picture((90, 120)), 40)
    with pytest.raises(texsynth.TexsynthError, match="must be 90×120"):
        texsynth.inpaint(image, da.zeros((90, 100)))
    with pytest.raises(texsynth.TexsynthError, match="unknown size"):
        texsynth.inpaint(image[image[:, 0] > 9], holes())


def test_settings_do_not_read_the_image():
    store = Store((2, 2), 60)
    assert texsynth.inpaint(store.array, holes((120, 120))).settings["inputs"]["image"]["shape"] == [120, 120]
    assert store.reads == []


def test_an_image_that_is_itself_a_lazy_computation(tmp_path):
    image, second = picture((90, 120)), ball((90, 120), (35, 60), 4)
    da.from_array(image, 40).to_zarr(tmp_path / "image.zarr")
    stored = da.from_zarr(tmp_path / "image.zarr")
    lazy = texsynth.inpaint(da.concatenate([stored[:50], stored[50:]]).rechunk(33) // 2, holes()).image
    eager = texsynth.inpaint(image // 2, holes()).image
    assert_same(texsynth.inpaint(lazy, second), texsynth.inpaint(eager, second))
