from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile

from files.samples import ome_zarr, texture
from texsynth.host.viewer import files

IMAGE = texture((200, 300, 3))


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_a_pyramid_opens_lazily_with_every_level(name):
    if name == "a.zarr":
        ome_zarr(Path(name), np.moveaxis(IMAGE, -1, 0))
    else:
        with tifffile.TiffWriter(name) as writer:
            writer.write(IMAGE, tile=(32, 48), subifds=1, compression="zlib")
            writer.write(IMAGE[::2, ::2], tile=(32, 48), subfiletype=1)
    picture, (half,) = files.read_levels(Path(name), lazy_above=1e9)
    assert isinstance(picture.pixels, da.Array)
    assert np.array_equal(picture.pixels, IMAGE)
    for index in [np.s_[:], np.s_[5, 90:10:-3], np.s_[33:70:2, -1, 1], np.s_[4:4]]:
        assert np.array_equal(half[index], IMAGE[::2, ::2][index])


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr"])
def test_a_result_is_saved_with_its_provenance_or_not_at_all(name):
    picture = replace(files.Picture.flat(IMAGE), pixels=da.from_array(IMAGE, (50, 50, 3)))
    made_up, seen = picture.pixels[..., 0] > 128, []

    def cancel(fraction):
        if fraction > 0.85:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        files.save(picture, Path(name), synthetic=made_up, progress=cancel)
    assert not list(Path().iterdir())
    written = files.save(picture, Path(name), synthetic=made_up, record={"passes": [1]}, progress=seen.append)
    assert set(written) == set(Path().iterdir())
    assert seen == sorted(seen)
    assert seen[-1] == 1
    assert len(set(seen)) > 5
    marks, record = files.provenance_beside(Path(name))
    assert record["passes"] == [1]
    assert np.array_equal(files.read_levels(marks, 1e9)[0].pixels > 0, IMAGE[..., 0] > 128)


def test_naming_a_format_never_fails():
    Path("empty.tif").touch()
    tifffile.imwrite("a.dat", IMAGE)
    assert [files.format_name(Path(name)) for name in ("empty.tif", "absent", ".", "a.dat")] == [None] * 3 + ["tiff"]
