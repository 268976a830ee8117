import numpy as np
import pytest

import texsynth
from texsynth import Source, TexsynthError
from upscaling.scenes import coloured, texture

da = pytest.importorskip("dask.array")


@pytest.mark.parametrize("chunks", [(7, 100, 1), (-1, -1, -1)])
def test_the_bits_and_the_maps_are_those_in_memory(chunks):
    image, regions = coloured((20, 600)), np.indices((20, 600))[1] // 300
    source = Source(coloured((60, 60), 1), guide=np.indices((60, 60))[0] // 30)
    lazy, eager = (
        texsynth.upscale(given, 2.5, sources=source, regions=regions, quality="fast")
        for given in (da.from_array(image, chunks), image)
    )
    for name in ("image", "error", "synthetic"):
        assert isinstance(getattr(lazy, name), da.Array)
        np.testing.assert_array_equal(getattr(lazy, name).compute(), getattr(eager, name), strict=True)
    np.testing.assert_array_equal(lazy.copy_map.position, eager.copy_map.position)


def test_planes_with_channels_first_on_other_processes():
    image = np.array([[texture("blobs", (20, 30), 2 * t + c) for t in range(3)] for c in range(2)], np.float32)
    lazy, eager = (
        texsynth.upscale(given, 2, channel_axis=0, quality="fast")
        for given in (da.from_array(image, (1, 2, 9, 9)), image)
    )
    np.testing.assert_array_equal(lazy.image.compute(scheduler="processes", num_workers=1), eager.image, strict=True)
    assert lazy.copy_map is None


def test_a_huge_image_is_read_only_where_it_is_looked_at():
    chunk, read = texture("blobs", (256, 256)), []

    def make(block_id=None):
        read.append(block_id)
        return chunk

    image = da.map_blocks(make, chunks=((256,) * 40,) * 2, meta=np.empty((0, 0), np.uint8))
    result = texsynth.upscale(image, 2, quality="fast")
    assert result.image.shape == (20480, 20480)
    assert len(read) <= 96
    read.clear()
    assert result.image[5000:5010, 5000:5010].compute().std() > 0
    assert len(read) <= 9


def test_other_methods_refuse():
    with pytest.raises(TexsynthError, match="graphcut method needs the whole image in memory"):
        texsynth.upscale(da.zeros((20, 20)), 2, method="graphcut")
