"""Reading a TIFF."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, RESUNIT

from texsynth.core.errors import TexsynthError
from texsynth.files.codecs.tiff import associated, geo, imagej, ome, pages, segments, slides, tags
from texsynth.files.codecs.tiff.header import TiffHeader
from texsynth.files.palette import Palette
from texsynth.files.picture import UNNAMED, Conventions, Picture, leading_axes, log

_LARGE_STRIPPED = 1 << 28  # bytes; a smaller image that has no tiles is always read whole


def read(path: Path, lazy_above: float) -> Picture:
    with pages.opened(path) as file:
        series = pages.main_series(file)
        pages.check_whole(file, series)
        lazy = series.nbytes > lazy_above and _is_chunked(file, series)
        header = _header(path, file, series)
        fields = pages.meaning(series.keyframe) | tags.metadata(file, series)
        fields |= _calibration(file, series, header, fields["dpi"])
        fields["conventions"] = Conventions(saved_by_imagej=file.is_imagej)
        fields["untranslatable"] = geo.untranslatable(series.keyframe)
        fields["stack_guessed"] = not {*"TZR"} & {*series.axes}
        picture = Picture.of(_level(path, file, series, level=0, lazy=lazy), _axes(series), header=header, **fields)
        if _is_indexed(file, series):
            picture = _with_palette(picture, series.keyframe.colormap)
        return geo.with_missing(picture, header.nodata, _validity(path, file, series, level=0, lazy=lazy))


def read_coarser(path: Path) -> list[Any]:
    """The pyramid's lower levels, as Dask arrays in the file's order of axes."""
    with pages.opened(path) as file:
        series, levels = pages.main_series(file), []
        for number in range(1, len(series.levels) if _is_chunked(file, series) else 0):
            level = Picture.of(
                _level(path, file, series, number, lazy=True), _axes(series), **pages.meaning(series.keyframe)
            )
            valid = _validity(path, file, series, number, lazy=True)
            levels.append(geo.with_missing(level, geo.nodata_value(series.keyframe), valid).stored())
        return levels


def is_chunked(path: Path) -> bool:
    with pages.opened(path) as file:
        return _is_chunked(file, pages.main_series(file))


def _is_chunked(file: tifffile.TiffFile, series: Any) -> bool:
    worthwhile = series.keyframe.is_tiled or len(series.levels) > 1 or series.nbytes > _LARGE_STRIPPED
    return (
        worthwhile
        and not pages.is_sparse(file, series)
        and segments.can_read(series)
        and not _is_indexed(file, series)
        and all(map(find_spec, ("dask", "zarr")))
    )


def _level(path: Path, file: tifffile.TiffFile, series: Any, level: int, lazy: bool) -> Any:
    if lazy:
        stored = segments.lazily(path, file, series, level, _axes(series))
    else:
        stored = pages.read_whole(series.levels[level])
    return pages.inverted(stored, series.keyframe.bitspersample) if _is_inverted(file, series) else stored


def _validity(path: Path, file: tifffile.TiffFile, main: Any, level: int, lazy: bool) -> Any:
    """A level's validity mask. Where only the image has one, a lower level gets one that hides nothing."""
    page = main.levels[level].keyframe
    masks = [series for series in file.series if series.keyframe.is_mask and series is not main]
    for series in masks:
        for number, mask in enumerate(series.levels):
            if mask.shape == (page.imagelength, page.imagewidth):
                return _level(path, file, series, number, lazy)
    if level and _validity(path, file, main, level=0, lazy=lazy) is not None:
        import dask.array as da

        return da.ones((page.imagelength, page.imagewidth), dtype=bool)
    return None


def _calibration(file: tifffile.TiffFile, series: Any, header: TiffHeader, dpi: Any) -> dict[str, Any]:
    if header.ome:
        return ome.metadata(header.ome, header.ome_images[0])
    if series.kind == "mmstack":
        return imagej.micromanager_metadata(file)
    if series.kind == "imagej":
        return imagej.metadata(file)
    return slides.pixel_size(file, series, dpi) | {"map_transform": geo.map_transform(series.keyframe)}


def _is_indexed(file: tifffile.TiffFile, series: Any) -> bool:
    """In scientific files a palette only colours the display, and the indices are the measurements."""
    return series.keyframe.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)


def _is_inverted(file: tifffile.TiffFile, series: Any) -> bool:
    """There, too, white for zero is only a way to display the values."""
    white = series.keyframe.photometric == PHOTOMETRIC.MINISWHITE
    return white and series.dtype.kind in "bu" and not (file.is_imagej or file.is_ome)


def _axes(series: Any) -> str:
    if not {*"YX"} <= {*series.axes}:
        raise TexsynthError(f"its axes are {series.axes}, but an image has Y and X.")
    unnamed = [i for i, axis in enumerate(series.axes) if axis not in "TCZYXS" or axis in series.axes[:i]]
    axes = list(series.axes)
    letters = UNNAMED if {*"ZR"} & {*axes} else leading_axes(tuple(series.shape[i] for i in unnamed), "S" in axes)
    for index, letter in zip(unnamed, letters, strict=False):
        axes[index] = letter
    if axes[-1] not in "XSC":  # an array's last axis, which tifffile stores as samples
        axes[-1] = "S" if "S" not in axes and series.shape[-1] > 1 else UNNAMED[-1]
    return "".join(axes)


def _with_palette(picture: Picture, colormap: Any) -> Picture:
    colours = np.ascontiguousarray(colormap.T)
    if colours.max() < 256:  # some programs do not scale their colours to 16 bits
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():
        colours = (colours >> 8).astype(np.uint8)
    palette = Palette(colours, picture.pixels.astype(np.uint8 if len(colours) <= 256 else np.uint16))
    axes = {"axes": picture.axes + "S", "stored_axes": picture.stored_axes + "S"}
    return replace(picture, pixels=palette.expanded(), palette=palette, colours="rgb", **axes)  # type: ignore[arg-type]


def _header(path: Path, file: tifffile.TiffFile, series: Any) -> TiffHeader:
    page, others = series.keyframe, associated.sort_out(path, file, series)
    if others.copied and series.kind not in slides.KINDS:
        log.info(
            "%s holds %d images. The first is used, and the others are copied to a TIFF.", path, len(others.copied) + 1
        )
    xml = file.ome_metadata if series.kind == "ome" else None
    in_xml = ome.image_numbers(xml, file.series) if xml else []
    plain = series.kind in ("generic", "uniform") and not (file.is_imagej or file.is_ome or file.is_philips)
    return TiffHeader(
        kind=series.kind,
        axes=series.axes,
        layout=pages.layout_of(page),
        inverted=_is_inverted(file, series),
        resolution_unit=RESUNIT.CENTIMETER if series.kind in slides.KINDS else page.resolutionunit,
        big=file.is_bigtiff,
        byteorder=file.byteorder,
        levels=[level.shape for level in series.levels],
        paged=not (page.subifds or xml),
        tags=tags.further(page),
        point=geo.is_point(page),
        nodata=geo.nodata_value(page),
        description=page.description.encode() or None if plain else None,
        aperio=page.description if series.kind == "svs" else None,
        shaped=file.shaped_metadata[0] if series.kind == "shaped" and file.shaped_metadata else None,
        ome=xml,
        ome_images=[in_xml[number] for number in (pages.number_of(file, series), *others.copied)] if xml else [],
        imagej=file.imagej_metadata if series.kind == "imagej" else None,
        others=others,
    )
