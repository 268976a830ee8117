"""FreeSurfer's MGH, and MGZ, which is the same gzipped."""

import gzip
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from nibabel.freesurfer.mghformat import MGHHeader, MGHImage

from texsynth.core.errors import TexsynthError
from texsynth.files.picture import MILLIMETRES, Picture, check_claim

_DTYPES = ("uint8", "int16", "uint16", "int32", "float32")
_SCAN = ("tr", "flip_angle", "te", "ti")
_DEFLATE_RATIO = 1032


def read(path: Path) -> Picture:
    with path.open("rb") as raw:
        zipped = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        with gzip.GzipFile(fileobj=raw) if zipped else nullcontext(raw) as file:
            header = MGHHeader.from_fileobj(file)
            shape, dtype = header.get_data_shape(), header.get_data_dtype()
            check_claim(shape, dtype.itemsize, path.stat().st_size * (_DEFLATE_RATIO if zipped else 1))
            stored = np.ascontiguousarray(header.data_from_fileobj(file).T, dtype.newbyteorder("="))
    return Picture.of(
        stored,
        "TZYX"[-len(shape) :],
        spacing=dict(zip("XYZ", map(float, header["delta"]), strict=True)),
        unit="millimeter",
        time_step=float(header["tr"]) / 1000 or None if len(shape) > 3 else None,
        affine=header.get_affine().astype(float),
        header=header,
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
    for key in _SCAN if picture.header else ():
        image.header[key] = picture.header[key]
    data = image.to_bytes()
    draft.write_bytes(gzip.compress(data, 1, mtime=0) if name.lower().endswith("z") else data)
