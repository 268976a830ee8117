"""TIFF, with OME-TIFF and ImageJ's hyperstacks: the pixels and their layout. `tiff_tags` has the metadata."""

import math
import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from texsynth.core.atomic import scratch
from texsynth.core.errors import TexsynthError
from texsynth.core.layout import is_lazy
from texsynth.files import chunks, tiff_science, tiff_tags
from texsynth.files.palette import Palette
from texsynth.files.picture import UNNAMED, Picture, arrange, check_claim, leading_axes, log

_LOSSLESS = {COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")}
_FAX = {COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4}
_JPEG = {COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG}
_MOST_COMPRESSION = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: 1032,
    COMPRESSION.LZW: 4096,
}
_CLASSIC_BYTES = 2**31  # half of what 32-bit offsets reach, since a pyramid and LZW can both add to the size
_TILE = (512, 512)
_BUFFER_BYTES = 1 << 25


@dataclass(frozen=True)
class Header:
    axes: str  # tifffile's letters for the stored axes
    layout: dict[str, Any]  # tifffile's arguments for like pages
    big: bool
    byteorder: Any
    levels: list[tuple[int, ...]]  # the pyramid's shapes
    tags: list[tiff_tags.Tag]
    description: bytes | None
    shaped: dict[str, Any] | None
    ome: str | None
    imagej: dict[str, Any] | None
    others: tuple[Path, list[int]]  # further images in the file, which are copied


def read(path: Path, lazy_above: float) -> Picture:
    with _opened(path) as file:
        series = file.series[0]
        page = series.keyframe
        _check_whole(file, series)
        axes = _axes(series)
        if series.nbytes > lazy_above and _is_chunked(file):
            segments = _Segments(path.absolute(), series.shape, series.dtype)
            stored = chunks.lazily(segments, axes, segments.array.chunks)
        else:
            check_claim(series.shape, series.dtype.itemsize)
            stored = series.asarray()
        if page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind in "bu":
            stored = _inverted(stored, page.bitspersample)
        metadata = _meaning(page) | tiff_tags.metadata(file) | tiff_science.pixel_size(file)
        picture = Picture.of(stored, axes, header=_header(path, file), **metadata)
        return _with_palette(picture, page.colormap) if _is_indexed(file) else picture


def write(picture: Picture, draft: Path, name: str) -> None:
    header: Header | None = picture.header
    ome = ".ome." in name.lower() or bool(header and header.ome) or bool(not header and picture.spacing)
    like = bool(header and (header.ome or not ome))
    stored, axes, layout = _like(picture, name) if like else _afresh(picture, ome)
    stored = stored if stored.dtype.isnative else stored.astype(stored.dtype.newbyteorder("="))
    if is_lazy(stored):
        layout = layout | {"tile": layout.get("tile") or _TILE, "rowsperstrip": None}
    if ome and stored.dtype.name in ("float16", "int64", "uint64"):
        raise TexsynthError(f"OME-TIFF holds no {stored.dtype.name}. Use .zarr or .npy.")
    imagej = bool(like and header and header.imagej is not None and not ome)
    big = bool(header and header.big) or stored.nbytes > _CLASSIC_BYTES
    shapes = header.levels if like and header and not imagej else []
    if not like and is_lazy(stored) and ome:
        shapes = chunks.halvings(stored.shape, axes, 2 * _TILE[0])
    factors = chunks.level_factors(shapes)
    options = {"bigtiff": big, "byteorder": header.byteorder if header else "<", "imagej": imagej}
    described = tiff_tags.arguments(picture) | tiff_science.arguments(picture, axes, like, ome, imagej)
    own_xml = ome and like
    with ExitStack() as stack:
        writer = stack.enter_context(tifffile.TiffWriter(draft, ome=ome and not own_xml, **options))
        for number in range(len(factors) + 1):
            if is_lazy(stored):
                stored = _spilled(stored, stack.enter_context(scratch(draft.parent)))
            role = {"subfiletype": 1, "metadata": None} if number else described | {"subifds": len(factors) or None}
            _write_pages(writer, stored, axes, layout | role)
            if number < len(factors):
                stored = chunks.reduced(stored, axes, factors[number], None if picture.grids else shapes[number + 1])
        if like and header:
            _copy_others(writer, *header.others)
    tiff_tags.append_exif(picture, draft)


def is_chunked(path: Path) -> bool:
    with _opened(path) as file:
        return _is_chunked(file)


def _is_chunked(file: tifffile.TiffFile) -> bool:
    page = file.series[0].keyframe
    return page.is_tiled and not _is_indexed(file) and all(map(find_spec, ("dask", "zarr")))


def _is_indexed(file: tifffile.TiffFile) -> bool:
    """In scientific files a palette only colours the display, and the indices are the measurements."""
    return file.series[0].keyframe.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)


def _opened(path: Path) -> tifffile.TiffFile:
    file = tifffile.TiffFile(path)
    try:
        if not len(file.pages):
            raise TexsynthError("it is cut short.")
        if not (file.is_shaped and len(file.series) > 1):
            return file
    except BaseException:
        file.close()
        raise
    file.close()
    return tifffile.TiffFile(path, is_shaped=False)  # pages that were saved one by one are still one stack


def _check_whole(file: tifffile.TiffFile, series: Any) -> None:
    """tifffile fills in what is missing with zeros, which would pass for data."""
    page, handle = series.keyframe, file.filehandle
    if len(page.dataoffsets) < math.prod(page.chunked):
        check_claim(series.shape, 1, most_bytes=0)
    if page.compression in _MOST_COMPRESSION and not series.is_multifile and not page.is_tiled:  # tiles may be left out
        check_claim(series.shape, np.min(page.bitspersample) / 8, handle.size * _MOST_COMPRESSION[page.compression])
    if (
        file.is_imagej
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


def _axes(series: Any) -> str:
    if not {*"YX"} <= {*series.axes}:
        raise TexsynthError(f"its axes are {series.axes}, but an image has Y and X.")
    unnamed = [i for i, axis in enumerate(series.axes) if axis not in "TCZYXS" or axis in series.axes[:i]]
    axes = list(series.axes)
    letters = UNNAMED if "Z" in axes else leading_axes(tuple(series.shape[i] for i in unnamed), "S" in axes)
    for index, letter in zip(unnamed, letters, strict=False):
        axes[index] = letter
    if axes[-1] not in "XSC":  # an array's last axis, which tifffile stores as samples
        axes[-1] = "S" if "S" not in axes and series.shape[-1] > 1 else UNNAMED[-1]
    return "".join(axes)


def _meaning(page: Any) -> dict[str, Any]:
    rgb = page.photometric == PHOTOMETRIC.RGB or (page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG)
    inks = page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4
    extra = tuple(page.extrasamples)
    unmarked = rgb and page.samplesperpixel == 4 and not extra
    return {
        "colours": "rgb" if rgb else "cmyk" if inks else "gray",
        "alpha": unmarked or extra in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)),
        "premultiplied": extra == (EXTRASAMPLE.ASSOCALPHA,),
        "lossy": page.compression not in _LOSSLESS | _FAX,
    }


def _with_palette(picture: Picture, colormap: Any) -> Picture:
    colours = np.ascontiguousarray(colormap.T)
    if colours.max() < 256:  # some programs do not scale their colours to 16 bits
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():
        colours = (colours >> 8).astype(np.uint8)
    palette = Palette(colours, picture.pixels.astype(np.uint8 if len(colours) <= 256 else np.uint16))
    axes = {"axes": picture.axes + "S", "stored_axes": picture.stored_axes + "S"}
    return replace(picture, pixels=palette.expanded(), palette=palette, colours="rgb", **axes)  # type: ignore[arg-type]


def _inverted(stored: Any, bits: int) -> Any:
    return ~stored if stored.dtype == bool else stored.dtype.type(2**bits - 1) - stored


def _header(path: Path, file: tifffile.TiffFile) -> Header:
    series = file.series[0]
    plain = series.kind in ("generic", "uniform")
    others = [n for n, other in enumerate(file.series) if n and (file.is_ome or not other.keyframe.is_reduced)]
    if others:
        log.info("%s holds %d images. The first is used, and the others are copied to a TIFF.", path, len(others) + 1)
    return Header(
        series.axes,
        _layout(series.keyframe),
        file.is_bigtiff,
        file.byteorder,
        [level.shape for level in series.levels],
        tiff_tags.further(series.keyframe),
        series.keyframe.description.encode() or None if plain and not (file.is_imagej or file.is_ome) else None,
        file.shaped_metadata[0] if series.kind == "shaped" and file.shaped_metadata else None,
        file.ome_metadata if series.kind == "ome" else None,
        file.imagej_metadata if series.kind == "imagej" else None,
        (path.absolute(), others),
    )


def _layout(page: Any) -> dict[str, Any]:
    kept = page.compression in _LOSSLESS
    photometric = PHOTOMETRIC.RGB if _meaning(page)["colours"] == "rgb" else page.photometric
    return {
        "photometric": photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
        "compression": page.compression if kept else COMPRESSION.ADOBE_DEFLATE,
        "predictor": page.predictor if kept and page.compression != COMPRESSION.NONE and page.predictor != 1 else None,
        "tile": (page.tilelength, page.tilewidth)
        if page.is_tiled and not (page.tilewidth | page.tilelength) % 16
        else None,
        "bitspersample": page.bitspersample,
    }


def _like(picture: Picture, name: str) -> tuple[Any, str, dict[str, Any]]:
    """The pixels, their axes and the pages' layout, as in the file that was read."""
    stored, axes, layout = picture.stored(), picture.header.axes, dict(picture.header.layout)
    bits = layout.pop("bitspersample")
    if picture.palette:
        indices = picture.palette.indices_of(picture.pixels)
        if indices is None:
            log.info("%s has colours that were not in the palette, so it is in full colour.", name)
            return stored, axes + "S", layout | {"photometric": "rgb", "colormap": None}
        colormap = np.zeros((3, 256**indices.itemsize), np.uint16)
        colormap[:, : layout["colormap"].shape[1]] = layout["colormap"]
        return arrange(indices, picture.axes[:-1], picture.stored_axes[:-1]), axes, layout | {"colormap": colormap}
    if stored.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * stored.dtype.itemsize:
        # Packed samples can be written only uncompressed, and a job may have overshot their range.
        stored = stored.clip(0, 2**bits - 1)
        layout |= {"bitspersample": bits, "compression": None, "predictor": None}
    if layout["photometric"] == PHOTOMETRIC.MINISWHITE and stored.dtype.kind in "bu":
        stored = _inverted(stored, bits)
    if picture.lossy:
        log.info("%s is compressed without loss, unlike its original, so that no other pixel changes.", name)
    return stored, axes, layout


def _afresh(picture: Picture, ome: bool) -> tuple[Any, str, dict[str, Any]]:
    """The same for a picture from another format."""
    samples = picture.channel_axis is not None and (picture.colours != "gray" or picture.alpha)
    if samples:
        picture = replace(picture, axes=picture.axes[:-1] + "S")
    if ome:
        axes = "TCZYXS" if samples else "TCZYX"
        stored = picture.in_order(axes)
    else:
        last = "" if samples or picture.channel_axis is None else picture.axes[-1]
        order = picture.axes if not last else picture.axes[:-3] + last + "YX"
        stored = arrange(picture.pixels, picture.axes, order)
        axes = "".join("Q" if axis in UNNAMED else "C" if axis == last else axis for axis in order)
    layout = {
        "photometric": {"rgb": "rgb", "cmyk": "separated"}.get(picture.colours, "minisblack"),
        "planarconfig": "contig" if samples else None,
        "extrasamples": ["assocalpha" if picture.premultiplied else "unassalpha"] if picture.alpha else None,
        "compression": "zlib",
        "predictor": stored.dtype.kind in "iu" and stored.dtype.itemsize <= 4,
    }
    return stored, axes, layout


def _spilled(lazy: Any, folder: Path) -> Any:
    """Computed into a scratch Zarr array, since Dask finishes blocks in any order and TIFF takes tiles in one."""
    import zarr

    target = zarr.create_array(folder, shape=lazy.shape, dtype=lazy.dtype, chunks=lazy.chunksize, compressors=None)
    chunks.store(lazy, target)
    return target


def _write_pages(writer: tifffile.TiffWriter, stored: Any, axes: str, arguments: dict[str, Any]) -> None:
    if isinstance(stored, np.ndarray):
        writer.write(stored, **arguments)
        return
    tiles = _tiles(stored, axes.index("Y"), *arguments["tile"])
    writer.write(tiles, shape=stored.shape, dtype=stored.dtype, buffersize=_BUFFER_BYTES, **arguments)


def _tiles(stored: Any, y: int, height: int, width: int) -> Iterator[np.ndarray]:
    rows = height * max(min(stored.chunks[y] // height, 4 * _BUFFER_BYTES // (height * _row_bytes(stored, y))), 1)
    for plane in np.ndindex(stored.shape[:y]):
        for top in range(0, stored.shape[y], rows):
            band = stored[(*plane, slice(top, top + rows))]
            for row in range(0, len(band), height):
                for column in range(0, band.shape[1], width):
                    yield band[row : row + height, column : column + width].copy()


def _row_bytes(stored: Any, y: int) -> int:
    return math.prod(stored.shape[y + 1 :]) * stored.dtype.itemsize


def _copy_others(writer: tifffile.TiffWriter, path: Path, numbers: list[int]) -> None:
    if not numbers:
        return
    with _opened(path) as file:
        for series in (file.series[number] for number in numbers):
            page = series.keyframe
            check_claim(series.shape, series.dtype.itemsize)
            layout = _layout(page) | {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
            writer.write(
                series.asarray(), metadata=None, iccprofile=page.iccprofile, **layout | {"bitspersample": None}
            )


@dataclass(frozen=True)
class _Segments:
    """A file's first image as an array that can be sent to another process, which opens the file for itself."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def array(self) -> Any:
        return _as_zarr(self.path, os.stat(self.path).st_mtime_ns)

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[index]


@lru_cache(maxsize=8)
def _as_zarr(path: Path, modified: int) -> Any:
    import zarr

    with _opened(path) as file:  # the store opens it again for each read
        return zarr.open_array(file.series[0].aszarr(level=0), mode="r")
