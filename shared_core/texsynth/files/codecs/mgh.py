"""FreeSurfer's MGH, and MGZ, which is the same gzipped."""

import gzip
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader, MGHImage, data_type_codes, footer_dtype, header_dtype

from texsynth.core.errors import TexsynthError
from texsynth.files import gzipped
from texsynth.files.metadata import embedded
from texsynth.files.picture import MILLIMETRES, Picture, check_claim

_DTYPES = ("uint8", "int16", "uint16", "int32", "float32")
_SCAN = ("dof", "tr", "flip_angle", "te", "ti", "fov")
_VERSION = b"\0\0\0\1"  # newer files put an intent, such as "labels", in its upper bytes, which nibabel refuses
_LONGEST_TAGS = 1 << 26  # bytes


@dataclass(frozen=True)
class MghHeader:
    fields: MGHHeader
    version: bytes
    tags: bytes  # what follows the voxels and the scan parameters: the Talairach transform, history, labels' names


def read(path: Path) -> Picture:
    with gzipped.opened(path) as file:
        start = file.read(DATA_OFFSET)
        if len(start) < DATA_OFFSET:
            raise TexsynthError("it is cut short.")
        stated = np.frombuffer(start, header_dtype, 1)[0]
        if int(stated["type"]) not in data_type_codes.value_set():
            raise TexsynthError(
                f"it is an MGH file of type {stated['type']}. Convert it with: mri_convert IN OUT.nii.gz"
            )
        dtype: Any = data_type_codes.numpy_dtype[int(stated["type"])]
        shape = tuple(stated["dims"].tolist()[::-1])
        check_claim(shape, dtype.itemsize, gzipped.most_bytes(path))
        voxels = file.read(math.prod(shape) * dtype.itemsize)
        footer, tags = file.read(footer_dtype.itemsize), file.read(_LONGEST_TAGS)
    if len(voxels) < math.prod(shape) * dtype.itemsize:
        raise TexsynthError("it is cut short.")
    fields = MGHHeader(_VERSION + start[len(_VERSION) : header_dtype.itemsize] + footer)
    stored = np.frombuffer(voxels, dtype).reshape(shape).astype(dtype.newbyteorder("="))
    is_series = len(stored) != 1
    return Picture.of(
        stored if is_series else stored[0],
        "TZYX" if is_series else "ZYX",
        spacing=dict(zip("XYZ", map(float, fields["delta"]), strict=True)),
        unit="millimeter",
        time_step=float(fields["tr"]) / 1000 or None if is_series else None,
        affine=fields.get_affine().astype(float),
        untranslatable=("FreeSurfer's tags, such as the Talairach transform",) if tags else (),
        header=MghHeader(fields, start[: len(_VERSION)], tags),
    )


def check_writable(picture: Picture, path: Path) -> None:
    if path.is_dir():
        raise TexsynthError("it is a folder.")
    if picture.stored_dtype.name not in _DTYPES:
        raise TexsynthError(f"MGH holds no {picture.stored_dtype.name}. Use .nii.gz.")
    if picture.channel_axis:
        raise TexsynthError("MGH holds one channel. Use .nii.gz.")
    picture.in_order("TZYX")


def write(picture: Picture, draft: Path, name: str) -> None:
    stored, affine = picture.in_order("TZYX"), picture.affine
    if affine is None:
        millimetres = MILLIMETRES.get(picture.unit or "", 1)
        affine = np.diag(
            [*(picture.spacing[axis] * millimetres if axis in picture.spacing else 1 for axis in "XYZ"), 1]
        )
    image = MGHImage((stored if len(stored) > 1 else stored[0]).T, affine)
    image.header["tr"] = (picture.time_step or 0) * 1000
    header: MghHeader | None = picture.header
    for key in _SCAN if header else ():
        image.header[key] = picture.header.fields[key]
    if picture.grids or not header:
        image.header["fov"] = max(image.header["delta"] * stored.shape[:0:-1])
    data = image.to_bytes()
    if header and embedded.holds_picture(header.tags):
        embedded.say_dropped(name, "FreeSurfer's block of tags")
    elif header:
        data = header.version + data[len(_VERSION) :] + header.tags
    draft.write_bytes(gzip.compress(data, 1, mtime=0) if name.lower().endswith("z") else data)
