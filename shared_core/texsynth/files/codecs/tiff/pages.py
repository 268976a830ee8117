"""A TIFF's pages: whether they are all there, how they are laid out, and reading and writing them tile by tile."""

import html
import math
import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILLORDER, PHOTOMETRIC

from texsynth.core.errors import TexsynthError, fall_back
from texsynth.core.run import Run
from texsynth.files import chunks, foreign, progress
from texsynth.files.picture import check_claim, log

_LOSSLESS = {COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")}
_FAX = {2, 3, 4}  # CCITT's, whose names in tifffile have changed
_JPEG = {COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG}
_MOST_COMPRESSION = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: 1032,
    COMPRESSION.LZW: 4096,
}
_RAW = {PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW}
_DNG_VERSION = 50706
_COREL_ALPHA = 999  # which libtiff takes for alpha, too
_MICROMANAGER_TAGS = 162  # bytes before the pixels of a plane
_FILE_NAME = re.compile(r'FileName="([^"]+)"')
_BUFFER_BYTES = 1 << 25


def opened(path: Path) -> tifffile.TiffFile:
    """With the series that its writer meant."""
    with ExitStack() as unless_kept:
        # The series that tifffile makes for a GeoTIFF leave out GDAL's overviews; its generic ones have them.
        file = unless_kept.enter_context(tifffile.TiffFile(path, is_mmstack=False, is_geotiff=False))
        if not len(file.pages):
            raise TexsynthError("it is cut short.")
        if _is_camera_raw(file):
            raise TexsynthError(foreign.CAMERA_RAW)
        if file.is_shaped and len(file.series) > 1:
            return tifffile.TiffFile(path, is_shaped=False, is_geotiff=False)  # pages saved one by one are one stack
        if file.is_micromanager and not any(one.kind == "ome" and is_in(file, one) for one in file.series):
            return tifffile.TiffFile(path)  # only Micro-Manager's own index says which page is which
        _gather_levels(file)
        unless_kept.pop_all()
        return file


def _gather_levels(file: tifffile.TiffFile) -> None:
    """tifffile misses a level that is more than four times smaller than the last, or is where a thumbnail would be."""
    main = main_series(file)
    for series in file.series if main.kind in ("generic", "svs") else ():
        page, full = series.keyframe, main.keyframe
        marked = page.is_reduced if main.kind == "generic" else series.name == "Thumbnail"
        alike = (series.axes, page.dtype, page.samplesperpixel) == (main.axes, full.dtype, full.samplesperpixel)
        scale = page.imagewidth / full.imagewidth
        if (
            marked
            and alike
            and page.is_tiled
            and not page.is_mask
            and scale < 1
            and abs(full.imagelength * scale - page.imagelength) < 2
        ):
            try:
                main.levels = sorted([*main.levels, *series.levels], key=lambda level: -level.size)
            except AttributeError:  # tifffile does not promise that they can be set
                fall_back("tifffile", "a pyramid's steep levels are left out, and slides are slower to view")


def main_series(file: tifffile.TiffFile) -> Any:
    """The first image that is in this file, unless that is a preview of a larger one."""
    own = [series for series in file.series if is_in(file, series)] or file.series
    if own[0].kind == "scn" or own[0].keyframe.is_reduced or own[0].keyframe.is_mask:
        return max(own, key=lambda series: series.keyframe.size)
    return own[0]


def is_in(file: tifffile.TiffFile, series: Any) -> bool:
    """OME-XML also lists the images in the other files of a set."""
    return series.kind != "ome" or any(page is not None and page.parent is file for page in series.pages)


def _is_camera_raw(file: tifffile.TiffFile) -> bool:
    """The first page of one is a preview, which would pass for the picture."""
    first: Any = file.pages.first
    below: list[Any] = list(first.pages or ()) if first.subifds and not file.is_ome else []
    return _DNG_VERSION in first.tags or any(page.keyframe.photometric in _RAW for page in [first, *below])


def is_sparse(file: tifffile.TiffFile, series: Any) -> bool:
    """Whether planes are absent because Micro-Manager skipped them, as in a grid of tiles that follows the sample."""
    if series.kind not in ("ome", "mmstack") or not file.is_micromanager or all(one is not None for one in series):
        return False
    named = set(_FILE_NAME.findall(file.ome_metadata or "")) if series.kind == "ome" else set()
    folder = Path(file.filehandle.dirname)
    return _holds_its_index(file) and all((folder / html.unescape(name)).is_file() for name in named)


def _holds_its_index(file: tifffile.TiffFile) -> bool:
    """Whether every plane that Micro-Manager lists is there in full."""
    index, first = (file.micromanager_metadata or {}).get("IndexMap"), file.pages.first
    if index is None or not len(index):
        return False
    return int(index[:, 4].max()) + _MICROMANAGER_TAGS + first.nbytes <= file.filehandle.size


def check_whole(file: tifffile.TiffFile, series: Any) -> None:
    """tifffile fills in what is missing with zeros, which would pass for data."""
    page, handle = series.keyframe, file.filehandle
    if is_sparse(file, series):
        absent = sum(one is None for one in series)
        log.warning("%s: %d of its %d planes were not acquired, and are black.", file.filename, absent, len(series))
        return
    if series.kind == "mmstack" and not _holds_its_index(file):
        raise TexsynthError("it is cut short.")
    if len(page.dataoffsets) < math.prod(page.chunked):
        check_claim(series.shape, itemsize=1, most_bytes=0)
    if page.compression in _MOST_COMPRESSION and not series.is_multifile and not page.is_tiled:  # tiles may be left out
        check_claim(series.shape, np.min(page.bitspersample) / 8, handle.size * _MOST_COMPRESSION[page.compression])
    if (
        file.is_imagej
        and series.kind not in ("ome", "mmstack")
        and (file.imagej_metadata or {}).get("images", 1) > series.size // page.size * page.samplesperpixel
    ):
        raise TexsynthError("it is cut short.")
    for one in [page] if series.dataoffset is not None else series:
        if one is None:
            raise TexsynthError("some of its planes are missing. It is cut short, or is one file of a set.")
        if max(map(sum, zip(one.dataoffsets, one.databytecounts, strict=False))) > one.parent.filehandle.size:
            raise TexsynthError("it is cut short.")
    if not (file.is_imagej or file.is_ome or file.is_ndpi or file.is_scanimage):
        handle.seek(file.pages[len(file.pages) - 1].offset)
        (tags,) = struct.unpack(file.tiff.tagnoformat, handle.read(file.tiff.tagnosize))
        handle.seek(tags * file.tiff.tagsize, os.SEEK_CUR)
        if any(handle.read(file.tiff.offsetsize)):  # the last page that could be read points to another
            raise TexsynthError("it is cut short: a page is missing.")


def read_whole(series: Any) -> np.ndarray:
    check_claim(series.shape, series.dtype.itemsize)
    if series.dataoffset is None and series.keyframe.compression in _LOSSLESS:
        for page in series:
            if page is None:  # OME-XML may list planes that were never saved
                continue
            with open(page.parent.filehandle.path, "rb") as file:
                for number, (offset, length) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=False)):
                    if offset and length and not page.keyframe.is_contiguous:
                        file.seek(offset)
                        check_segment(page.keyframe, file.read(length), number)
    return series.asarray()


def check_segment(page: Any, data: bytes, number: int) -> None:
    """tifffile pads a strip or tile that unpacks to too few values, and only its log says so."""
    if page.compression not in _LOSSLESS or number >= math.prod(page.chunked):
        return
    _, (_, z, y, x, _), (depth, height, width, samples) = page.decode(None, number)
    bits = sum(page.bitspersample) if isinstance(page.bitspersample, tuple) else page.bitspersample * samples
    row_bytes = math.ceil(width * bits / 8)
    whole = depth * height * row_bytes
    if page.fillorder == FILLORDER.LSB2MSB:
        data = bytes(imagecodecs.bitorder_decode(data))
    try:
        length = len(tifffile.TIFF.DECOMPRESSORS[page.compression](data, out=whole))
    except RuntimeError:  # too many values, or damage that tifffile will report
        return
    # Some writers leave out what a tile has beyond the image's edge.
    rows_inside = min(depth, page.imagedepth - z) * min(height, page.imagelength - y)
    bytes_inside = math.ceil(min(width, page.imagewidth - x) * bits / 8)
    if length < whole and length not in (rows_inside * row_bytes, rows_inside * bytes_inside):
        raise TexsynthError("it is damaged or cut short (a strip or tile holds too few pixels).")


def meaning(page: Any) -> dict[str, Any]:
    rgb = page.photometric == PHOTOMETRIC.RGB or (page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG)
    inks = page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4
    extra = _extra_samples(page)
    unmarked = rgb and page.samplesperpixel == 4 and not extra
    return {
        "colours": "rgb" if rgb else "cmyk" if inks else "gray",
        "alpha": unmarked or extra in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)),
        "premultiplied": extra == (EXTRASAMPLE.ASSOCALPHA,),
        "lossy": page.compression not in _LOSSLESS | _FAX,
    }


def _extra_samples(page: Any) -> tuple[int, ...]:
    """With only codes that the standard has. Some writers list too few or too many, and then none counts."""
    colours = tifffile.TIFF.PHOTOMETRIC_SAMPLES.get(page.photometric, 1)
    codes = [EXTRASAMPLE.UNASSALPHA if code == _COREL_ALPHA else code for code in page.extrasamples]
    return (
        tuple(code if code in range(3) else 0 for code in codes) if colours + len(codes) == page.samplesperpixel else ()
    )


def layout_of(page: Any) -> dict[str, Any]:
    kept = page.compression in _LOSSLESS
    predictor = page.predictor if kept else 2 if page.dtype.kind in "iu" and page.dtype.itemsize <= 2 else 1
    predictor = 1 if page.compression == COMPRESSION.NONE else predictor
    photometric = PHOTOMETRIC.RGB if meaning(page)["colours"] == "rgb" else page.photometric
    return {
        "photometric": photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": _extra_samples(page) or None,
        "colormap": page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        "compression": page.compression if kept else COMPRESSION.ADOBE_DEFLATE,
        "predictor": predictor if predictor != 1 else None,
        "tile": (page.tilelength, page.tilewidth)
        if page.is_tiled and not (page.tilewidth | page.tilelength) % 16
        else None,
        "bitspersample": page.bitspersample,
    }


def write(writer: tifffile.TiffWriter, stored: Any, axes: str, arguments: dict[str, Any]) -> None:
    if isinstance(stored, np.ndarray):
        writer.write(stored, **arguments)
        return
    y = axes.index("Y")
    parts = _tiles(stored, y, *arguments["tile"]) if arguments.get("tile") else _planes(stored, y)
    threads = Run(threads=chunks.thread_limit.get()).threads  # tifffile would take half of the cores
    writer.write(
        parts, shape=stored.shape, dtype=stored.dtype, buffersize=_BUFFER_BYTES, maxworkers=threads, **arguments
    )


def _planes(stored: Any, y: int) -> Iterator[np.ndarray]:
    report, planes = progress.listener(), math.prod(stored.shape[:y])
    for number, plane in enumerate(np.ndindex(stored.shape[:y])):
        report(number / planes)
        yield stored[(*plane, ...)]


def _tiles(stored: Any, y: int, height: int, width: int) -> Iterator[np.ndarray]:
    rows = height * max(min(stored.chunks[y] // height, 4 * _BUFFER_BYTES // (height * _row_bytes(stored, y))), 1)
    report, planes = progress.listener(), math.prod(stored.shape[:y])
    for number, plane in enumerate(np.ndindex(stored.shape[:y])):
        for top in range(0, stored.shape[y], rows):
            report((number + top / stored.shape[y]) / planes)
            band = stored[(*plane, slice(top, top + rows))]
            for row in range(0, len(band), height):
                for column in range(0, band.shape[1], width):
                    yield band[row : row + height, column : column + width].copy()


def _row_bytes(stored: Any, y: int) -> int:
    return math.prod(stored.shape[y + 1 :]) * stored.dtype.itemsize


def number_of(file: tifffile.TiffFile, series: Any) -> int:
    return next(number for number, one in enumerate(file.series) if one is series)


def inverted(stored: Any, bits: int) -> Any:
    return ~stored if stored.dtype == bool else stored.dtype.type(2**bits - 1) - stored
