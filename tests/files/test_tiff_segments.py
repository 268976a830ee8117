"""Pyramids and damaged strips, which versions of tifffile treat differently."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

from files.samples import round_trip, texture
from texsynth import TexsynthError
from texsynth.core.errors import fall_back
from texsynth.files import formats

SLIDE = texture((256, 256, 3))
GEO_KEYS = (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1), True)
PIXEL_SCALE = (33550, "d", 3, (10.0, 10.0, 0.0), True)
TIE_POINT = (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0), True)


def pyramid(steps, tags=()):
    with tifffile.TiffWriter("in.tif") as writer:
        for step in steps:
            role = {"subfiletype": 1} if step > 1 else {"extratags": tags}
            writer.write(SLIDE[::step, ::step], tile=(32, 32), metadata=None, **role)
    return Path("in.tif")


@pytest.mark.parametrize("tags", [(), (GEO_KEYS, PIXEL_SCALE, TIE_POINT)], ids=["slide", "map"])
@pytest.mark.parametrize("steps", [(1, 8), (1, 2, 4), (1, 2, 16)])
def test_every_level_is_read_and_written(steps, tags, caplog):
    _, levels = formats.read_levels(pyramid(steps, tags), np.inf)
    for level, step in zip(levels, steps[1:], strict=True):
        np.testing.assert_array_equal(level.compute(), SLIDE[::step, ::step])
    round_trip(Path("in.tif"), Path("out.tif"))
    with tifffile.TiffFile("out.tif") as written:
        assert [page.imagewidth for page in written.pages] == [256 // step for step in steps]
    assert not caplog.text


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("factors", [[2, 4], [8]])
def test_gdal_finds_its_overviews_again(factors, tiled):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
    with rasterio.open("in.tif", "w", width=256, height=256, count=3, dtype="uint8", tiled=tiled, **place) as given:
        given.write(SLIDE.transpose(2, 0, 1))
        given.build_overviews(factors)
    round_trip(Path("in.tif"), Path("out.tif"))
    with rasterio.open("out.tif") as written:
        assert written.overviews(1) == factors


def test_a_pyramid_opens_where_tifffile_lets_no_level_be_added(monkeypatch, caplog):
    def set_alone(series, levels):
        if len(levels) > 1:
            raise AttributeError("levels")
        vars(series)["levels"] = levels

    path = pyramid((1, 8))
    fixed = property(lambda series: vars(series)["levels"], set_alone)
    monkeypatch.setattr(tifffile.TiffPageSeries, "levels", fixed, raising=False)
    fall_back.cache_clear()
    picture, _ = formats.read_levels(path, np.inf)
    np.testing.assert_array_equal(picture.pixels, SLIDE)
    assert caplog.text.count("This version of tifffile") == 1


def grey_file(lengths, compression, **layout):
    """40 x 40 pixels, in segments that unpack to these numbers of bytes."""
    pack = tifffile.TIFF.COMPRESSORS[tifffile.COMPRESSION[compression]]
    segments = (pack(bytes([200]) * length) for length in lengths)
    tifffile.imwrite("in.tif", segments, shape=(40, 40), dtype=np.uint8, compression=compression, **layout)
    return Path("in.tif")


@pytest.mark.parametrize("lazy_above", [0, np.inf])
@pytest.mark.parametrize("compression", ["ADOBE_DEFLATE", "LZW", "ZSTD", "LZMA", "PACKBITS"])
class TestSegments:
    @pytest.fixture(autouse=True)
    def strips_may_be_lazy(self, monkeypatch):
        monkeypatch.setattr("texsynth.files.codecs.tiff.reader._LARGE_STRIPPED", 0)

    @pytest.mark.parametrize(
        ("lengths", "layout"),
        [
            ((32 * 40, 2 * 40), {"rowsperstrip": 32}),
            ((32 * 40 - 1, 8 * 40), {"rowsperstrip": 32}),
            ((1024, 1000, 1024, 1024), {"tile": (32, 32)}),
        ],
    )
    def test_a_short_one_is_refused(self, lengths, layout, compression, lazy_above):
        path = grey_file(lengths, compression, **layout)
        with pytest.raises(TexsynthError, match="damaged or cut short"):
            np.asarray(formats.read(path, lazy_above=lazy_above).pixels)

    def test_tiles_may_end_at_the_edge(self, compression, lazy_above):
        path = grey_file((32 * 32, 32 * 8, 8 * 32, 8 * 8), compression, tile=(32, 32))
        np.testing.assert_array_equal(formats.read(path, lazy_above=lazy_above).pixels, np.full((40, 40), 200))
