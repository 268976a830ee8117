"""Writing a TIFF: like the one that was read, or afresh for a picture from another format."""

import io
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from texsynth.core.atomic import scratch
from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.files import chunks, progress
from texsynth.files.codecs.tiff import associated, geo, imagej, ome, pages, slides, tags
from texsynth.files.codecs.tiff.header import TiffHeader
from texsynth.files.picture import UNNAMED, Picture, arrange, log

_CLASSIC_BYTES = 2**31  # half of what 32-bit offsets reach, since a pyramid and LZW can both add to the size
_LARGEST_PLANE = 1 << 28  # bytes; a larger one is written in tiles, whatever the original had
_NOT_IN_OME = ("float16", "int64", "uint64")
_TILE_SIDE = 512
_TILE = (_TILE_SIDE, _TILE_SIDE)
_REDUCED, _MASK = 1, 4
_MASK_LAYOUT = {"photometric": "mask", "compression": "zlib", "metadata": None}


@dataclass(frozen=True)
class _Form:
    header: TiffHeader | None  # if the file is to be like the original
    ome: bool
    imagej: bool = False  # whether it is laid out as ImageJ itself does, and not merely described so


def check_writable(picture: Picture, path: Path) -> None:
    form = _form(picture if picture.format == "tiff" else replace(picture, header=None), path.name)
    if path.is_dir():
        raise TexsynthError("it is a folder.")
    if path.suffix.lower() == ".svs" and not (form.header and form.header.aperio):
        raise TexsynthError("SVS is written only as a change to an Aperio slide. Use .ome.tif.")
    if form.ome and picture.stored_dtype.name in _NOT_IN_OME:
        raise TexsynthError(f"OME-TIFF holds no {picture.stored_dtype.name}. Use .zarr or .npy.")
    if form.header is None:
        _afresh(_positions(picture)[0], form.ome)
    elif not picture.palette:
        _try_layout(picture, form.header)


def write(picture: Picture, draft: Path, name: str) -> None:
    form, original = _form(picture, name), picture.header
    plain_stack = form.imagej and original.layout["compression"] == tifffile.COMPRESSION.NONE  # ImageJ's own way
    big = bool(original and original.big) or (picture.pixels.nbytes > _CLASSIC_BYTES and not plain_stack)
    options: dict[str, Any] = {"bigtiff": big, "byteorder": original.byteorder if original else "<"}
    options |= {"ome": form.ome and not form.header, "imagej": form.imagej}
    with ExitStack() as scratches, tifffile.TiffWriter(draft, **options) as writer:
        for image in [picture] if form.header else _positions(picture):
            _write_image(writer, image, form, name, lambda: scratches.enter_context(scratch(draft.parent)))
        if form.header:
            associated.write(writer, form.header.others, name)
    tags.append_exif(picture, draft)


def _form(picture: Picture, name: str) -> _Form:
    header: TiffHeader | None = picture.header
    if header is None:
        named = bool(picture.channel_names or picture.time_step) and picture.stored_dtype.name not in _NOT_IN_OME
        return _Form(None, ".ome." in name.lower() or bool(picture.spacing) or named)
    # Only OME-XML can say what a microscope's own description said of the axes.
    described = header.kind in ("ome", "imagej", "shaped", "svs") or not {*"TCZR"} & {*header.axes}
    ome = ".ome." in name.lower() or header.ome is not None or not described
    if ome and not header.ome:
        return _Form(None, ome)
    return _Form(header, ome, header.imagej is not None and imagej.is_own_layout(header.layout, picture.stored_dtype))


def _positions(picture: Picture) -> list[Picture]:
    """Each stage position is an image of its own in OME-TIFF."""
    header = picture.header
    if not isinstance(header, TiffHeader) or "R" not in header.axes:
        return [picture]
    axis = picture.stored_axes[header.axes.index("R")]
    if axis not in UNNAMED or axis not in picture.axes:
        return [picture]
    rest = picture.axes.replace(axis, "")
    return [replace(picture, pixels=one, axes=rest) for one in arrange(picture.pixels, picture.axes, axis + rest)]


def _write_image(
    writer: tifffile.TiffWriter, picture: Picture, form: _Form, name: str, new_scratch: Callable[[], Path]
) -> None:
    header = form.header
    stored, axes, layout = _like(picture, name) if header else _afresh(picture, form.ome)
    stored = stored if stored.dtype.isnative else stored.astype(stored.dtype.newbyteorder("="))
    shapes = _level_shapes(picture, form, stored, axes)
    if (not header and (is_lazy(stored) or len(shapes) > 1)) or (
        is_lazy(stored) and _needs_tiles(stored, axes, layout)
    ):
        layout = layout | {"tile": layout.get("tile") or _TILE, "rowsperstrip": None}
    factors, exact = chunks.level_factors(shapes), None if picture.grids else shapes[1:]
    marks, indexed = picture.nodata, layout.get("colormap") is not None and picture.palette is not None
    full_colour = picture.palette is not None and not indexed  # in which an index can no longer mark what is missing
    value = marks.value if marks and not picture.palette else None
    with progress.part(0, 0.6):
        levels = _pyramid(stored, axes, factors, exact, new_scratch, labels=indexed, nodata=value)
    paged = header.paged if header else not form.ome and axes.startswith("Y")
    first = tags.arguments(picture, name) | _description(picture, form, stored, axes, name)
    first["subifds"] = None if paged else len(factors) or None
    if full_colour:
        first["extratags"] = [tag for tag in first["extratags"] if tag[0] != geo.NODATA]
    for number, level in enumerate(levels):
        with progress.part(0.6, 1), progress.part(*progress.level_span(number)):
            pages.write(
                writer, level, axes, layout | (_lower_level(picture, header, level, axes, first) if number else first)
            )
        if number == 0 and header and header.aperio and header.others.thumbnail:
            _write_thumbnail(writer, picture, header, levels, axes)
    if marks and (marks.masked or full_colour) and form.ome:
        log.warning("%s: OME-TIFF holds no validity mask, so missing pixels will pass for data. Use .tif.", name)
    elif marks and (marks.masked or full_colour):
        flat = [[tuple(one[axes.index(axis)] for axis in "YX") for one in given] for given in (factors, exact or [])]
        masks = _pyramid(geo.validity(picture), "YX", flat[0] if paged else [], flat[1], new_scratch, labels=True)
        for number, mask in enumerate(masks):
            role = {"subfiletype": _MASK | (_REDUCED if number else 0), "tile": layout.get("tile") or _TILE}
            with progress.part(1, 1):
                pages.write(writer, mask, "YX", _MASK_LAYOUT | role)


def _level_shapes(picture: Picture, form: _Form, stored: Any, axes: str) -> list[tuple[int, ...]]:
    if form.header:
        return [] if form.imagej else form.header.levels
    wanted = is_lazy(stored) or (picture.header and len(picture.header.levels) > 1)
    return chunks.halvings(stored.shape, axes, 2 * _TILE_SIDE) if wanted else []


def _needs_tiles(stored: Any, axes: str, layout: dict[str, Any]) -> bool:
    plane = math.prod(stored.shape[axes.index("Y") :]) * stored.dtype.itemsize
    return plane > _LARGEST_PLANE or layout["planarconfig"] == tifffile.PLANARCONFIG.SEPARATE


def _pyramid(
    level: Any,
    axes: str,
    factors: list[tuple[int, ...]],
    shapes: list[tuple[int, ...]] | None,
    new_scratch: Callable[[], Path],
    **how: Any,
) -> list[Any]:
    """Every level, in memory or in scratch files."""
    levels: list[Any] = []
    for number in range(len(factors) + 1):
        if number:
            level = chunks.reduced(levels[-1], axes, factors[number - 1], shapes[number - 1] if shapes else None, **how)
        with progress.part(*progress.level_span(number)):
            levels.append(_spilled(level, new_scratch()) if is_lazy(level) else level)
    return levels


def _description(picture: Picture, form: _Form, stored: Any, axes: str, name: str) -> dict[str, Any]:
    """What `TiffWriter.write` needs to describe the axes."""
    header = form.header
    if header is None and form.ome:
        return {"description": None, "metadata": ome.described(picture, axes, stored.shape[axes.index("C")])}
    if header is None:
        return {"metadata": {"axes": axes} if axes not in ("YX", "YXS") else None}
    if header.ome:
        return {"description": ome.corrected(header.ome, header.ome_images, picture, name).encode(), "metadata": None}
    if header.imagej is not None:
        described = imagej.arguments(header.imagej, picture, axes, name)
        return described if form.imagej else imagej.as_text(described, stored.shape)
    if header.aperio:
        return {"description": slides.aperio_description(header.aperio, picture), "metadata": None}
    if header.shaped is not None and not header.others.copied and not (picture.nodata and picture.nodata.masked):
        kept = {key: value for key, value in header.shaped.items() if key not in ("shape", "truncated")}
        return {"metadata": kept | ({"axes": axes} if "axes" in kept else {})}
    return {"metadata": None}


def _lower_level(
    picture: Picture, header: TiffHeader | None, level: Any, axes: str, first: dict[str, Any]
) -> dict[str, Any]:
    size = (level.shape[axes.index("Y")], level.shape[axes.index("X")])
    role: dict[str, Any] = {"metadata": None, "iccprofile": picture.icc, "software": False}
    if header and header.aperio:  # it marks only the label and the overview as reduced
        return role | {"description": slides.aperio_description(header.aperio, picture, size)}
    return role | {"subfiletype": _REDUCED, "extratags": [tag for tag in first["extratags"] if tag[0] == geo.NODATA]}


def _write_thumbnail(
    writer: tifffile.TiffWriter, picture: Picture, header: TiffHeader, levels: list[Any], axes: str
) -> None:
    assert header.aperio and header.others.thumbnail
    size = header.others.thumbnail
    if picture.grids:
        scale = max(size) / max(picture.shape[-2:])
        size = (max(round(picture.sizes["Y"] * scale), 1), max(round(picture.sizes["X"] * scale), 1))
    level = next((level for level in levels[::-1] if level.shape[axes.index("X")] >= size[1]), levels[0])
    description = slides.aperio_description(header.aperio, picture, size)
    layout = {"photometric": header.layout["photometric"], "compression": "zlib", "predictor": True}
    writer.write(associated.thumbnail(level, axes, size), description=description, metadata=None, **layout)


def _try_layout(picture: Picture, header: TiffHeader) -> None:
    """Write a few pixels to memory, so that a layout that tifffile reads but does not write fails before the job."""
    shape = [side if axis == "S" else min(side, 8) for axis, side in zip(header.axes, header.levels[0], strict=True)]
    try:
        blank = np.zeros(shape, picture.stored_dtype.newbyteorder("="))
        layout: dict[str, Any] = header.layout | {"bitspersample": None}
        tifffile.imwrite(io.BytesIO(), blank, metadata=None, **layout)
    except (ValueError, KeyError, NotImplementedError) as error:
        raise TexsynthError(f"the original's layout cannot be written ({error}). Use .ome.tif or .npy.") from None


def _like(picture: Picture, name: str) -> tuple[Any, str, dict[str, Any]]:
    """The pixels, their axes and the pages' layout, as in the file that was read."""
    stored, axes, layout = picture.stored(), picture.header.axes, dict(picture.header.layout)
    bits = layout.pop("bitspersample")
    if picture.palette:
        indices = picture.palette.indices_of(picture.pixels)
        if indices is None:
            log.info("%s has colours that were not in the palette, so it is in full colour.", name)
            return stored, axes + "S", layout | {"photometric": "rgb", "colormap": None}
        if picture.nodata and (absent := picture.header.nodata) is not None:  # another entry may have the same colour
            alike = np.flatnonzero((picture.palette.colours == picture.nodata.value).all(axis=1))
            indices[indices == absent] = next((entry for entry in alike if entry != absent), absent)
            indices[picture.nodata.missing[..., 0]] = absent
        colormap = np.zeros((3, 256**indices.itemsize), np.uint16)
        colormap[:, : layout["colormap"].shape[1]] = layout["colormap"]
        return arrange(indices, picture.axes[:-1], picture.stored_axes[:-1]), axes, layout | {"colormap": colormap}
    if stored.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * stored.dtype.itemsize:
        # Packed samples can be written only uncompressed, and a job may have overshot their range.
        stored = stored.clip(0, 2**bits - 1)
        layout |= {"bitspersample": bits, "compression": None, "predictor": None}
    if picture.header.inverted:
        stored = pages.inverted(stored, bits)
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


@chunks.settling()
def _spilled(lazy: Any, folder: Path) -> Any:
    """Computed into a scratch Zarr array, since Dask finishes blocks in any order and TIFF takes tiles in one."""
    import zarr

    target = zarr.create_array(folder, shape=lazy.shape, dtype=lazy.dtype, chunks=lazy.chunksize, compressors=None)
    chunks.store(lazy, target)
    return target
