"""NIfTI-1 and NIfTI-2, plain or gzipped."""

import gzip
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files import gzipped
from texsynth.files.metadata import embedded, rescale
from texsynth.files.picture import MILLIMETRES, Conventions, Picture, arrange, check_claim, log

_AXES = "XYZTCQU"  # the fastest first
_UNITS = {"meter": "meter", "mm": "millimeter", "micron": "micrometer"}
_TIMES = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}
_LONGEST_SIDE_1 = 2**15 - 1
_COLOUR_FIELDS = "RGBA"


@dataclass(frozen=True)
class NiftiHeader:
    fields: Any  # nibabel's header
    slope: float
    intercept: float
    stored: np.ndarray | None  # values of 64 bits, which scaling there and back would round


def read(path: Path) -> Picture:
    with gzipped.opened(path) as file:
        kind = nibabel.Nifti2Header if file.read(8)[4:] == b"n+2\0" else nibabel.Nifti1Header
        file.seek(0)
        fields = kind.from_fileobj(file)
        shape, dtype = fields.get_data_shape(), fields.get_data_dtype()
        if len(shape) < 2:
            raise TexsynthError("it has one axis, but an image has at least two.")
        check_claim(shape, dtype.itemsize, gzipped.most_bytes(path))
        stored = np.ascontiguousarray(
            nibabel.volumeutils.array_from_file(shape, dtype, file, fields.get_data_offset(), mmap=False).T
        )
    axes, colours = _AXES[: len(shape)][::-1], len(dtype.names or ())
    slope, intercept = fields.get_slope_inter()
    slope, intercept = (1.0, 0.0) if slope is None or colours else (slope, intercept or 0.0)
    scaled = (slope, intercept) != (1, 0)
    if colours:
        stored, axes = stored.view(np.uint8).reshape(*stored.shape, colours), axes + "S"
    unit = _UNITS.get(fields.get_xyzt_units()[0], "millimeter")
    placed = fields["sform_code"] or fields["qform_code"]
    to_millimetres, qform = np.diag([*[MILLIMETRES[unit]] * 3, 1]), _differing_qform(fields)
    return Picture.of(
        stored if dtype.kind == "c" else rescale.measured(stored, slope, intercept),
        axes,
        colours="rgb" if colours else "gray",
        alpha=colours == 4,
        spacing={axis: float(size) for axis, size in zip("XYZ", fields.get_zooms(), strict=False) if 0 < size < np.inf},
        unit=unit,
        time_step=float(fields["pixdim"][4]) * _TIMES.get(fields.get_xyzt_units()[1], 0) or None
        if len(shape) > 3
        else None,
        affine=to_millimetres @ fields.get_best_affine() if placed else None,
        conventions=Conventions(qform=None if qform is None else to_millimetres @ qform),
        header=NiftiHeader(fields, slope, intercept, stored if dtype.itemsize == 8 and scaled else None),
    )


def _differing_qform(fields: Any) -> np.ndarray | None:
    """ITK goes by it where nibabel, FSL and SPM go by the sform."""
    if not (fields["sform_code"] and fields["qform_code"]):
        return None
    try:
        qform = fields.get_qform()
    except (ValueError, nibabel.spatialimages.HeaderDataError):  # no program can have gone by this one
        return None
    return None if np.allclose(qform, fields.get_sform(), atol=1e-3) else qform


def check_writable(picture: Picture, path: Path) -> None:
    if path.is_dir():
        raise TexsynthError("it is a folder.")
    if picture.format != "nifti":
        picture.in_order("CTZYX")


def write(picture: Picture, draft: Path, name: str) -> None:
    fields, stored = _like(picture) if picture.header else _afresh(picture, name)
    if max(stored.shape) > _LONGEST_SIDE_1:
        fields = nibabel.Nifti2Header.from_header(fields, check=False)
        fields["sizeof_hdr"], fields["magic"] = fields.sizeof_hdr, fields.single_magic
    kept = [one for one in fields.extensions if not embedded.may_hold_picture(one.content)]
    if len(kept) < len(fields.extensions):
        embedded.say_dropped(name, "a binary extension of the header")
        fields.extensions[:] = kept
    fields.set_data_shape(stored.shape[::-1])
    fields["vox_offset"] = 0  # nibabel then puts the voxels after the extensions
    if not fields["descrip"].item():
        fields["descrip"] = picture.history.encode()[:79]
    with draft.open("wb") as raw:
        zipped = name.lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 1, raw, mtime=0) if zipped else nullcontext(raw) as file:
            fields.write_to(file)
            file.write(bytes(fields.get_data_offset() - file.tell()))
            for part in stored:
                file.write(part.astype(fields.get_data_dtype()).tobytes())


def _like(picture: Picture) -> tuple[Any, np.ndarray]:
    header: NiftiHeader = picture.header
    fields, stored = header.fields.copy(), picture.stored()
    dtype = fields.get_data_dtype()
    if dtype.names:
        stored = _packed(stored)
    elif (as_read := _as_read(picture)) is not None:
        unchanged = rescale.measured(as_read, header.slope, header.intercept) == stored
        stored = np.where(unchanged, as_read, rescale.quantised(stored, header.slope, header.intercept, dtype))
    elif dtype.kind == "f" and (header.slope, header.intercept) != (1, 0):  # undoing the scale would round
        fields.set_data_dtype(stored.dtype)
        fields.set_slope_inter(1, 0)
    else:
        stored = np.stack([rescale.quantised(part, header.slope, header.intercept, dtype) for part in stored])
    if picture.grids:
        regridding, sizes = picture.regridding(), fields["pixdim"].copy()
        if fields["qform_code"]:
            fields.set_qform(fields.get_qform() @ regridding, int(fields["qform_code"]))
        if fields["sform_code"]:
            fields.set_sform(fields.get_sform() @ regridding, int(fields["sform_code"]))
        fields["pixdim"][1:4] = sizes[1:4] * regridding.diagonal()[:3]
    if "Z" in picture.grids:
        fields["slice_code"] = fields["slice_start"] = fields["slice_end"] = 0
    return fields, stored


def _as_read(picture: Picture) -> np.ndarray | None:
    """The header's stored values on the picture's grid, in the file's order."""
    if picture.header.stored is None:
        return None
    as_read = picture.where_read(arrange(picture.header.stored, picture.stored_axes, picture.axes))
    return None if as_read is None else arrange(as_read, picture.axes, picture.stored_axes)


def _afresh(picture: Picture, name: str) -> tuple[Any, np.ndarray]:
    fields = nibabel.Nifti1Header()
    if picture.channels in ("rgb", "rgba") and picture.pixels.dtype == np.uint8:
        stored = _packed(np.moveaxis(picture.in_order("CTZYX"), 0, -1))
    else:
        stored = picture.in_order("CTZYX")
        stored = stored.astype(
            {"bool": "uint8", "float16": "float32"}.get(stored.dtype.name, stored.dtype.name), copy=False
        )
    while stored.ndim > 3 and len(stored) == 1:
        stored = stored[0]
    if picture.icc or picture.exif:
        log.info("%s: NIfTI holds no colour profile or EXIF.", name)
    fields.set_data_dtype(stored.dtype)
    fields.set_data_shape((1,) * stored.ndim)
    millimetres = MILLIMETRES.get(picture.unit or "")
    fields["pixdim"][1:4] = [
        picture.spacing[axis] * (millimetres or 1) if axis in picture.spacing else 1 for axis in "XYZ"
    ]
    fields["pixdim"][4] = picture.time_step or 1
    fields.set_xyzt_units("mm" if millimetres else None, "sec" if picture.time_step else None)
    if picture.affine is not None:
        fields.set_qform(picture.affine, "scanner")
        fields.set_sform(picture.affine, "scanner")
    return fields, stored


def _packed(colours: np.ndarray) -> np.ndarray:
    """The last axis as the fields of one value."""
    dtype = np.dtype([(field, np.uint8) for field in _COLOUR_FIELDS[: colours.shape[-1]]])
    return np.ascontiguousarray(colours).view(dtype)[..., 0]
