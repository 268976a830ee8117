"""DICOM: one frame, many frames, or a folder that holds a series. `derived` makes what is written."""

import hashlib
import math
import re
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, pixel_array

from texsynth.core.errors import TexsynthError
from texsynth.files import identification, progress
from texsynth.files.codecs.dicom import decoder
from texsynth.files.codecs.dicom import derived as dicom_derived
from texsynth.files.codecs.dicom.derived import frame_value
from texsynth.files.metadata import embedded, nodata, rescale
from texsynth.files.palette import Palette
from texsynth.files.picture import Conventions, Picture, check_claim, log

_PIXEL_DATA = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_REQUIRED = ("Rows", "Columns", "BitsAllocated", "SamplesPerPixel", "PhotometricInterpretation")
_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
_SLICE_NAME = re.compile(r"slice-[0-9]+\.dcm")
_MOST_COMPRESSION = 10_000  # an empty frame in JPEG 2000 comes near this
_LONGEST_SIDE, _MOST_BYTES = 2**16 - 1, 2**32 - 2
_registering = threading.Lock()


@dataclass(frozen=True)
class DicomHeader:
    datasets: list[Dataset]  # without their pixels; a series' in the order of its slices
    folder: Path | None  # of a series
    names: list[str]
    dtype: np.dtype  # as stored
    rescales: np.ndarray  # each frame's slope and intercept


def read(path: Path) -> Picture:
    with _registering:
        decoder.register()
    if path.is_dir():
        names, datasets, axis = _series(path)
        check_claim((len(datasets), datasets[0].Rows, datasets[0].Columns), datasets[0].BitsAllocated / 8)
        stored = np.stack([_decoded(dataset, path / name) for name, dataset in zip(names, datasets, strict=True)])
        frames = [(dataset, 0) for dataset in datasets]
    else:
        names, datasets = [path.name], [_loaded(path)]
        frames = [(datasets[0], frame) for frame in range(int(datasets[0].get("NumberOfFrames") or 1))]
        stored = _decoded(datasets[0], path)
        stored = (
            stored if len(frames) > 1 else stored.reshape(1, *stored.shape[-2 - (datasets[0].SamplesPerPixel > 1) :])
        )
        axis = ""
    first = datasets[0]
    geometry, deep = _geometry(frames)
    axis = axis or ("Z" if deep else "T")
    rescales = np.array([_rescale(*frame) for frame in frames])
    palette = _palette(first, stored) if first.PhotometricInterpretation == "PALETTE COLOR" else None
    if palette:
        pixels = palette.expanded()
    else:
        pixels = stored if stored.ndim == 4 else rescale.measured(stored, *rescales.T[..., None, None])
    picture = Picture.of(
        pixels,
        axis + "YXS"[: pixels.ndim - 1],
        colours="rgb" if pixels.ndim == 4 else "gray",
        lossy=first.file_meta.TransferSyntaxUID in _LOSSY or first.get("LossyImageCompression") == "01",
        icc=first.get("ICCProfile"),
        header=DicomHeader(datasets, path if path.is_dir() else None, names, stored.dtype.newbyteorder("<"), rescales),
        inverted=_inversion(first, stored, rescales[0]),
        time_step=float(first.get("FrameTime") or 0) / 1000 or None,
        conventions=Conventions(separate_slices=True, imagej_slices=_by_instance_number(datasets)),
        **geometry,
    )
    if pixels.ndim == 3 and (padding := _padding(first, stored.dtype)):
        paddings = np.array([_padding(dataset, stored.dtype) or padding for dataset, _ in frames])[..., None, None]
        missing = (stored >= paddings.min(axis=1)) & (stored <= paddings.max(axis=1))
        value = pixels.dtype.type(padding[0] * rescales[0, 0] + rescales[0, 1]).item() if missing.any() else None
        return nodata.as_nan(picture, missing.reshape(picture.shape), value)
    return replace(picture, palette=palette and replace(palette, indices=palette.indices.reshape(picture.shape)))


def check_writable(picture: Picture, path: Path) -> None:
    header = picture.header
    if not isinstance(header, DicomHeader):
        raise TexsynthError("DICOM is written only as a change to a DICOM image, whose patient and study it keeps.")
    if max(picture.shape[-2:]) > _LONGEST_SIDE:
        raise TexsynthError(
            f"DICOM holds sides of up to {_LONGEST_SIDE:,}, but this is {picture.size_in_words}. Use .tif."
        )
    frames = 1 if header.folder else math.prod(picture.shape[:-2])
    if frames * math.prod(picture.shape[-2:]) * picture.channel_count * header.dtype.itemsize > _MOST_BYTES:
        raise TexsynthError(f"a DICOM file holds up to 4 GB, but this is {picture.size_in_words}. Use .nii.gz or .tif.")
    if header.folder is None:
        if path.is_dir():
            raise TexsynthError("it is a folder.")
        if picture.grids.keys() - {*"YX"}:
            raise TexsynthError("a multi-frame DICOM keeps its number of frames. Add --spatial-dims 2, or use .nii.gz.")
    elif identification.named(path) or path.is_file():
        raise TexsynthError("a DICOM series needs a folder. Name one, or use .nii.gz or .tif.")
    elif path.is_dir():
        own = set(header.names) if path.samefile(header.folder) else set()
        if any(entry.name not in own and not _SLICE_NAME.fullmatch(entry.name) for entry in path.iterdir()):
            raise TexsynthError("a DICOM series needs a folder of its own, and this one holds other files.")


def write(picture: Picture, draft: Path, name: str) -> None:
    header: DicomHeader = picture.header
    frames, palette = picture.stored(), picture.palette
    indices = palette.indices_of(picture.pixels) if palette else None
    if indices is not None:
        frames = indices.reshape(frames.shape[:-1])
    elif palette:
        log.info("%s has colours that were not in the palette, so it is in full colour.", name)
        frames = (frames >> 8 if palette.colours.max() > 255 else frames).astype(np.uint8)
    depth = picture.grid(picture.stored_axes[0])
    places = depth.start + depth.step * np.arange(len(frames))
    nearest = np.rint(places).astype(int).clip(0, len(header.rescales) - 1)
    if frames.ndim == 3 and not palette:
        frames = np.stack(
            [
                rescale.quantised(f, header.rescales[n, 0], header.rescales[n, 1], header.dtype)
                for f, n in zip(frames, nearest, strict=True)
            ]
        )
        if picture.nodata:
            _mark_padding(
                frames,
                picture.nodata.missing.reshape(frames.shape),
                [header.datasets[n if header.folder else 0] for n in nearest],
            )
    fingerprint = hashlib.sha256(np.ascontiguousarray(frames).data).hexdigest()
    # Slices that are given one by one must come out as one series, so there its UID cannot follow from the pixels.
    lone_slice = header.folder is None and len(frames) == 1
    series = repr(sorted(picture.grids.items())) if lone_slice else fingerprint
    dropped = False
    for number, source in enumerate(nearest if header.folder else [0]):
        part = frames[number : number + 1] if header.folder else frames
        dataset = dicom_derived.derived(header.datasets[source], part, picture, fingerprint, series, number)
        dropped |= dicom_derived.drop_pictures(dataset)
        if header.folder is None:
            dataset.save_as(draft, enforce_file_format=True)
            continue
        if "Z" in picture.grids:
            dicom_derived.move_slice(dataset, picture, places[number] - source, number)
        draft.mkdir(exist_ok=True)
        dataset.save_as(draft / f"slice-{number + 1:04}.dcm", enforce_file_format=True)
        progress.report((number + 1) / len(nearest))
    if dropped:
        embedded.say_dropped(name, "a private binary attribute")


def _padding(dataset: Dataset, dtype: np.dtype) -> tuple[float, float] | None:
    """The stored value that stands for no measurement, and the other end of the range of such values."""
    prefix = {"f4": "Float", "f8": "DoubleFloat"}.get(dtype.str[1:], "")
    given = [dataset.get(f"{prefix}PixelPadding{ending}") for ending in ("Value", "RangeLimit")]
    numbers = [int.from_bytes(one[:2], "little") if isinstance(one, bytes) else one for one in given]
    if not isinstance(numbers[0], int | float):
        return None
    ends = np.array([numbers[0], numbers[1] if isinstance(numbers[1], int | float) else numbers[0]])
    value, limit = ends.astype(dtype).tolist()  # a signed one is often written as unsigned
    return value, limit


def _mark_padding(frames: np.ndarray, missing: np.ndarray, datasets: list[Dataset]) -> None:
    """Make the missing pixels hold padding, and no others."""
    for frame, absent, dataset in zip(frames, missing, datasets, strict=True):
        if padding := _padding(dataset, frames.dtype):
            low, high = sorted(padding)
            if frame.dtype.kind != "f":
                lowest, highest = _stored_range(dataset, frame.dtype)
                near = low - 1 if low - lowest > highest - high else high + 1  # on the side where the data are
                clipped = frame.clip(lowest, highest)
                frame[(clipped >= low) & (clipped <= high) & ~absent] = np.clip(near, lowest, highest)
            frame[absent & ~((frame >= low) & (frame <= high))] = padding[0]


def _stored_range(dataset: Dataset, dtype: np.dtype) -> tuple[int, int]:
    lowest = -(2 ** (dataset.BitsStored - 1)) if dtype.kind == "i" else 0
    return lowest, lowest + 2**dataset.BitsStored - 1


def _inversion(dataset: Dataset, stored: np.ndarray, rescaling: np.ndarray) -> float | None:
    if dataset.PhotometricInterpretation != "MONOCHROME1":
        return None
    ends = (stored.min(), stored.max()) if stored.dtype.kind == "f" else _stored_range(dataset, stored.dtype)
    return float(sum(end * rescaling[0] + rescaling[1] for end in ends))


def _loaded(path: Path, pixels_needed: bool = True) -> Dataset:
    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # an old file, with no header before its data set
        implicit, little = dataset.original_encoding
        plain = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else plain
    _drop_malformed(dataset, path)
    if pixels_needed and not any(keyword in dataset for keyword in _PIXEL_DATA):
        raise TexsynthError("it holds no image. It is cut short, or is a report, plan or directory.")
    return dataset


def _drop_malformed(dataset: Dataset, path: Path) -> None:
    """pydicom parses an attribute when it is first used, so a bad one would fail the write, after the job."""
    for tag in list(dataset.keys()):
        try:
            element = dataset[tag]
        except Exception:
            log.warning("%s has a malformed attribute, %s, which is left out.", path, tag)
            del dataset[tag]
        else:
            for item in element.value if element.VR == "SQ" else ():
                _drop_malformed(item, path)


def _decoded(dataset: Dataset, path: Path) -> np.ndarray:
    """The stored values, with YBR as RGB. They are taken out of the data set."""
    if absent := [keyword for keyword in _REQUIRED if not dataset.get(keyword)]:
        raise TexsynthError(f"it has pixels, but does not state their {absent[0]}.")
    shape = (int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns)
    syntax = dataset.file_meta.TransferSyntaxUID
    ratio = _MOST_COMPRESSION if syntax.is_compressed or syntax.is_deflated else 1
    check_claim(shape, dataset.BitsAllocated / 8, ratio * path.stat().st_size)
    if dataset.BitsAllocated == 1:
        raise TexsynthError("it is a segmentation of one bit per pixel. Export it as NIfTI.")
    try:
        stored = pixel_array(dataset, allow_excess_frames=False)
    except NotImplementedError:
        raise TexsynthError(f"its compression, {syntax.name}, cannot be decoded.") from None
    for keyword in _PIXEL_DATA:
        if keyword in dataset:
            del dataset[keyword]
    return stored.astype(stored.dtype.newbyteorder("="), copy=False)


def _series(folder: Path) -> tuple[list[str], list[Dataset], str]:
    """The slices in their order in space, and "Z"; or, if they are no stack, in their numbers' order, and "T"."""
    files = [
        path
        for path in identification.visible(folder)
        if path.is_file() and identification.signed(path) is identification.DICOM
    ]
    loaded = {path.name: _loaded(path, pixels_needed=False) for path in files if path.name.upper() != "DICOMDIR"}
    # Reports may lie among the slices. A slice that is cut short before its pixels must not pass for one.
    images = {
        name: d for name, d in loaded.items() if "Rows" in d or "Image" in _sop_class(d).name or not _sop_class(d)
    }
    if not images:
        raise TexsynthError("it holds no DICOM images. Name the folder that has the slices.")
    for name, dataset in images.items():
        if not any(keyword in dataset for keyword in _PIXEL_DATA):
            raise TexsynthError(f"{name} is cut short.")
    count = len({dataset.get("SeriesInstanceUID") for dataset in images.values()})
    forms = {
        (d.Rows, d.Columns, d.PhotometricInterpretation, d.BitsAllocated, d.get("PixelRepresentation"))
        for d in images.values()
    }
    if count > 1 or len(forms) > 1 or any(int(d.get("NumberOfFrames") or 1) > 1 for d in images.values()):
        found = f"{count} series" if count > 1 else "images that do not form one stack"
        raise TexsynthError(f"it holds {found}. Give each its own folder, or name the files to treat them one by one.")
    names = sorted(images, key=lambda name: int(images[name].get("InstanceNumber") or 0))
    places = _places([(images[name], 0) for name in names])
    if places is None:
        return names, [images[name] for name in names], "T"
    depths = places[0] @ np.cross(*places[1])
    if len(np.unique(depths.round(3))) < len(names):
        return names, [images[name] for name in names], "T"
    names = [names[index] for index in np.argsort(depths)]
    return names, [images[name] for name in names], "Z"


def _by_instance_number(datasets: list[Dataset]) -> tuple[int, ...]:
    """Each slice's index in that order, which is ImageJ's; empty if it is theirs already."""
    numbers = [(int(dataset.get("InstanceNumber") or 0), str(dataset.filename)) for dataset in datasets]
    indices = {number: index for index, number in enumerate(sorted(numbers))}
    return () if numbers == sorted(numbers) else tuple(indices[number] for number in numbers)


def _sop_class(dataset: Dataset) -> uid.UID:
    return uid.UID(dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID") or "")


def _places(frames: list[tuple[Dataset, int]]) -> tuple[np.ndarray, np.ndarray] | None:
    """Each frame's position, and the directions along a row and down a column, if all frames share those."""
    positions = [frame_value(*frame, "PlanePositionSequence", "ImagePositionPatient") for frame in frames]
    directions = [frame_value(*frame, "PlaneOrientationSequence", "ImageOrientationPatient") for frame in frames]
    if not all(positions) or not all(directions) or np.ptp(np.array(directions, float), axis=0).max() > 1e-3:
        return None
    corners, cosines = np.array(positions, float), np.array(directions[0], float).reshape(2, 3)
    offsets = np.atleast_1d(np.array(frames[0][0].get("GridFrameOffsetVector") or [], float))
    if len(offsets) == len(frames) > 1:  # a dose grid
        corners = corners + np.outer(offsets - offsets[0], np.cross(*cosines))
    return corners, cosines


def _geometry(frames: list[tuple[Dataset, int]]) -> tuple[dict[str, Any], bool]:
    """Fields of a `Picture`, and whether the frames are slices of a volume."""
    first = frames[0][0]
    sizes = frame_value(first, 0, "PixelMeasuresSequence", "PixelSpacing") or first.get("ImagerPixelSpacing")
    spacing = (
        dict(zip("YX", map(float, sizes), strict=True)) if sizes and np.size(sizes) == 2 and min(sizes) > 0 else {}
    )
    between = abs(float(frame_value(first, 0, "PixelMeasuresSequence", "SpacingBetweenSlices") or 0))
    places = _places(frames)
    if places is None or not spacing:
        return {"spacing": spacing | ({"Z": between} if between and spacing else {}), "unit": "millimeter"}, between > 0
    corners, cosines = places
    steps = np.diff(corners @ np.cross(*cosines))
    deep = len(frames) > 1 and bool((steps > 1e-3).all() or (steps < -1e-3).all())
    across = np.cross(*cosines) * (float(first.get("SliceThickness") or 0) or 1)
    if deep:
        across = (corners[-1] - corners[0]) / len(steps)
        spacing["Z"] = math.hypot(*across)
        if np.ptp(steps) > 0.1 * np.abs(steps).min():
            log.warning("The slices of %s are unevenly spaced, or some are missing.", Path(first.filename).parent)
    affine = np.eye(4)
    affine[:3] = np.column_stack([cosines[0] * spacing["X"], cosines[1] * spacing["Y"], across, corners[0]])
    affine[:2] *= -1  # DICOM counts to the left and the back
    return {"spacing": spacing, "unit": "millimeter", "affine": affine}, deep


def _rescale(dataset: Dataset, frame: int) -> tuple[float, float]:
    group = "PixelValueTransformationSequence"
    slope, intercept = (frame_value(dataset, frame, group, keyword) for keyword in ("RescaleSlope", "RescaleIntercept"))
    return float(slope or 1), float(intercept or 0)


def _palette(dataset: Dataset, indices: np.ndarray) -> Palette:
    dicom_derived.to_little_endian(dataset)
    return Palette(apply_color_lut(np.arange(2**dataset.BitsStored, dtype=indices.dtype), dataset)[:, :3], indices)
