"""MRC, of electron microscopy: an image, a stack of images or a volume."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from texsynth.core.errors import TexsynthError
from texsynth.files.metadata import embedded
from texsynth.files.picture import MILLIMETRES, Picture, check_claim, log

_STACKS = (".mrcs", ".st", ".ali")  # particles and tilt series, whose sections are no slices of a volume
_DTYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
_MODES = (0, 1, 2, 6, 12)
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152
_KEPT = ("cellb", "mapc", "mapr", "maps", "ispg", "extra1", "exttyp", "extra2", "nlabl", "label")
_DEFLATE_RATIO = 1032


@dataclass(frozen=True)
class MrcHeader:
    fields: Any
    extended: bytes
    unsigned: bool  # bytes, as IMOD long wrote them


def read(path: Path) -> Picture:
    with mrcfile.open(path, permissive=True, header_only=True) as file:
        if int(file.header.mode) not in _MODES:
            raise TexsynthError(
                f"it is an MRC file of mode {int(file.header.mode)}. Convert it with IMOD: newstack -mode 2 IN OUT"
            )
        ratio = 1 if type(file) is mrcfile.mrcfile.MrcFile else _DEFLATE_RATIO
        check_claim(
            data_shape_from_header(file.header),
            data_dtype_from_header(file.header).itemsize,
            ratio * path.stat().st_size,
        )
    with mrcfile.open(path, permissive=True) as file:
        if file.data is None:
            raise TexsynthError("it is cut short.")
        fields, extended = file.header.copy(), file.extended_header.tobytes()
        stored = file.data.astype(file.data.dtype.newbyteorder("="))
    stamp, flags = np.frombuffer(fields.tobytes(), fields.dtype["nx"], 2, _IMOD_STAMP_AT)
    unsigned = bool(stored.dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1)
    stack = path.suffix.lower() in _STACKS or (fields.ispg == 0 and fields.mz <= 1)
    axes = {2: "YX", 3: "QYX" if stack else "ZYX", 4: "QZYX"}[stored.ndim]
    sizes = {
        axis: float(fields.cella[name]) / max(int(fields["m" + name]), 1) for axis, name in _cell_axes(fields).items()
    }
    spacing = {axis: size for axis, size in sizes.items() if size > 0 and axis in axes}
    origin = {
        axis: float(fields.origin[name]) or int(fields[f"n{axis.lower()}start"]) * spacing[axis]
        for axis, name in _cell_axes(fields).items()
        if axis in spacing
    }
    return Picture.of(
        stored.view(np.uint8) if unsigned else stored,
        axes,
        spacing=spacing,
        unit="angstrom" if spacing else None,
        origin=origin if any(origin.values()) else {},
        header=MrcHeader(fields, extended, unsigned),
    )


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
            fields.origin[name] = (
                picture.origin.get(
                    axis, picture.grid(axis).start / picture.grid(axis).step * picture.spacing.get(axis, 0)
                )
                * angstroms
            )
