"""MRC, of electron microscopy: an image, a stack of images or a volume."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import dtype_from_mode

from texsynth.core.errors import TexsynthError
from texsynth.files import gzipped
from texsynth.files.metadata import embedded
from texsynth.files.picture import MILLIMETRES, Conventions, Picture, check_claim, log

_STACKS = (".mrcs", ".st", ".ali")  # particles and tilt series, whose sections are no slices of a volume
_VOLUMES = (".rec", ".map")
_DTYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
_MODES = (0, 1, 2, 6, 12)
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152
_SIGNED_BYTES, _STANDARD_ORIGIN = 1, 4  # among IMOD's flags
_BIG_ENDIAN = 0x11
_KEPT = ("cellb", "mapc", "mapr", "maps", "ispg", "extra1", "exttyp", "extra2", "nlabl", "label")


@dataclass(frozen=True)
class MrcHeader:
    fields: Any
    extended: bytes
    unsigned: bool  # bytes, as IMOD and older programs long wrote them
    offset_bytes: bool  # signed ones, which IMOD shows with 128 added


def read(path: Path) -> Picture:
    _check_header(path)
    with mrcfile.open(path, permissive=True) as file:
        if file.data is None:
            raise TexsynthError("it is cut short.")
        fields, extended = file.header.copy(), file.extended_header.tobytes()
        stored = file.data.astype(file.data.dtype.newbyteorder("="))
    stamp, flags = np.frombuffer(fields.tobytes(), fields.dtype["nx"], 2, _IMOD_STAMP_AT)
    by_imod, has_bytes = bool(stamp == _IMOD_STAMP), stored.dtype == np.int8
    unsigned = has_bytes and bool(not flags & _SIGNED_BYTES if by_imod else fields.dmin >= 0 and fields.dmax > 127)
    axes = {2: "YX", 3: "QYX" if _is_stack(path, fields) else "ZYX", 4: "QZYX"}[stored.ndim]
    cell_axes = _cell_axes(fields)
    sizes = {axis: float(fields.cella[name]) / max(int(fields["m" + name]), 1) for axis, name in cell_axes.items()}
    deep = "Z" in axes or (stored.ndim == 3 and fields.mz > 1)
    spacing = {axis: size for axis, size in sizes.items() if 0 < size < np.inf and (axis != "Z" or deep)}
    stated = any(fields.origin[name] for name in "xyz")  # viewers go by the origin as soon as any of it is set
    origin = {
        axis: float(fields.origin[name]) if stated else int(fields[f"n{axis.lower()}start"]) * spacing[axis]
        for axis, name in cell_axes.items()
        if axis in spacing
    }
    conventions = Conventions(
        has_stage=True,
        cell_axes="".join(cell_axes.values()).upper(),
        imod_origin=by_imod and stated and not flags & _STANDARD_ORIGIN,
        bottom_up=True,
    )
    return Picture.of(
        stored.view(np.uint8) if unsigned else stored,
        axes,
        spacing=spacing,
        unit="angstrom" if spacing else None,
        origin=origin if any(origin.values()) else {},
        conventions=conventions,
        stack_guessed=path.suffix.lower() not in _STACKS + _VOLUMES,
        header=MrcHeader(fields, extended, unsigned, offset_bytes=has_bytes and by_imod and not unsigned),
    )


def _check_header(path: Path) -> None:
    """mrcfile takes the memory that a header asks for before it looks whether the file is that long."""
    with gzipped.opened(path) as file:
        start = file.read(HEADER_DTYPE.itemsize)
    if len(start) < HEADER_DTYPE.itemsize:
        raise TexsynthError("it is cut short.")
    little, big = (np.frombuffer(start, HEADER_DTYPE.newbyteorder(order)).view(np.recarray)[0] for order in "<>")
    fields = big if little.machst[0] == _BIG_ENDIAN or (little.mode not in _MODES and big.mode in _MODES) else little
    if int(fields.mode) not in _MODES:
        raise TexsynthError(
            f"it is an MRC file of mode {int(fields.mode)}. Convert it with IMOD: newstack -mode 2 IN OUT"
        )
    room = gzipped.most_bytes(path) - len(start) - int(fields.nsymbt)
    if fields.nsymbt < 0 or room < 0:
        raise TexsynthError(
            f"it claims an extended header of {int(fields.nsymbt):,} bytes, which it does not hold. "
            "It is cut short or damaged."
        )
    check_claim((int(fields.nz), int(fields.ny), int(fields.nx)), dtype_from_mode(fields.mode).itemsize, room)


def _is_stack(path: Path, fields: Any) -> bool:
    """Space group 0 marks a stack of images, but some programs leave it so in their volumes, whose boxes are cubes."""
    if path.suffix.lower() in _STACKS:
        return True
    like_volume = path.suffix.lower() in _VOLUMES or fields.nx == fields.ny == fields.nz
    return fields.ispg == 0 and (fields.mz <= 1 or not like_volume)


def check_writable(picture: Picture, path: Path) -> None:
    if path.is_dir():
        raise TexsynthError("it is a folder.")
    if picture.channel_axis or len(picture.shape) > 4:
        raise TexsynthError("MRC holds one channel of an image, a stack or a volume. Use .tif.")
    if picture.stored_dtype.name not in _DTYPES:
        raise TexsynthError(f"MRC holds no {picture.stored_dtype.name}. Use .tif.")


def write(picture: Picture, draft: Path, name: str) -> None:
    header: MrcHeader | None = picture.header
    stored = picture.stored() if header else picture.pixels
    if stored.dtype == np.uint8 and not (header and header.unsigned):
        log.info("%s: MRC holds no unsigned bytes, so the same values are stored in 16 bits.", name)
    with mrcfile.new(draft) as file:
        file.set_data(np.ascontiguousarray(stored.view(np.int8) if header and header.unsigned else stored))
        fields = file.header
        if stored.ndim == 3 and "Z" not in picture.axes:
            file.set_image_stack()
        if header:
            for key in _KEPT:
                fields[key] = header.fields[key]
            if header.unsigned:
                fields.nversion = header.fields.nversion  # that of 2014 would say that they are signed
                fields.dmin, fields.dmax, fields.dmean, fields.rms = (
                    stored.min(),
                    stored.max(),
                    stored.mean(),
                    stored.std(),
                )
            if embedded.holds_picture(header.extended):
                embedded.say_dropped(name, "the extended header")
            elif "Z" not in picture.grids:  # it has a record for each section
                file.set_extended_header(np.frombuffer(header.extended, "V1").copy())
        elif picture.conventions.cell_axes:  # a mask, which must lie on its image
            fields.mapc, fields.mapr, fields.maps = ("XYZ".index(axis) + 1 for axis in picture.conventions.cell_axes)
        _place(fields, header, picture)


def _cell_axes(fields: Any) -> dict[str, str]:
    """For columns, rows and sections, the unit cell's axis that they run along."""
    order = [int(fields[key]) for key in ("mapc", "mapr", "maps")]
    return dict(zip("XYZ", ["xyz"[n - 1] for n in order] if sorted(order) == [1, 2, 3] else "xyz", strict=True))


def _place(fields: Any, header: MrcHeader | None, picture: Picture) -> None:
    angstroms = MILLIMETRES.get(picture.unit or "", 0) / MILLIMETRES["angstrom"]
    for axis, name in _cell_axes(fields).items():
        start = f"n{axis.lower()}start"
        if header and axis not in picture.grids:
            fields["m" + name], fields[start] = header.fields["m" + name], header.fields[start]
            fields.cella[name], fields.origin[name] = header.fields.cella[name], header.fields.origin[name]
        else:
            fields["m" + name] = picture.sizes.get(axis, 1)
            fields.cella[name] = picture.spacing.get(axis, 0) * angstroms * picture.sizes.get(axis, 1)
        if not header or picture.grids:  # viewers go by the origin as soon as any of it is set
            fields[start] = 0
            shift = picture.grid(axis).start / picture.grid(axis).step * picture.spacing.get(axis, 0)
            origin = picture.origin.get(axis, shift)
            if header and picture.conventions.imod_origin:
                origin -= 2 * shift
            fields.origin[name] = origin * angstroms
