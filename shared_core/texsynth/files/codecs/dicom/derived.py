"""A DICOM image that says that it is derived, from what, and how."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from texsynth.files.metadata import embedded
from texsynth.files.picture import Picture, whole_ratio

_NOTICE = "Holds synthetic pixels, not measured ones."
_WORD_BYTES = {"OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}
_STALE = (  # these describe, depict or sign the original's pixels
    *("SmallestImagePixelValue", "LargestImagePixelValue", "SmallestPixelValueInSeries", "LargestPixelValueInSeries"),
    *("IconImageSequence", "ExtendedOffsetTable", "ExtendedOffsetTableLengths", "DataSetTrailingPadding"),
    *("DigitalSignaturesSequence", "MACParametersSequence", "EncapsulatedPixelDataValueTotalLength"),
    *("InstanceCreationDate", "InstanceCreationTime", "InstanceCreatorUID", "DerivationCodeSequence"),
)
_ACQUISITION = (  # an enhanced MR image may state these only if it is an original
    *("PulseSequenceName", "MRAcquisitionType", "EchoPulseSequence", "MultipleSpinEcho", "MultiPlanarExcitation"),
    *("PhaseContrast", "VelocityEncodingAcquisitionSequence", "TimeOfFlightContrast", "ArterialSpinLabelingContrast"),
    *("SteadyStatePulseSequence", "EchoPlanarPulseSequence", "SaturationRecovery", "SpectrallySelectedSuppression"),
    *("OversamplingPhase", "GeometryOfKSpaceTraversal", "RectilinearPhaseEncodeReordering", "CoverageOfKSpace"),
    *("SegmentedKSpaceTraversal", "NumberOfKSpaceTrajectories", "BulkMotionCompensationTechnique"),
    "BulkMotionSignalSource",
)
_SIEMENS_HEADER = b"SV10"  # names and numbers, from which converters take slice times and diffusion directions
_SPACINGS = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing")
_OVERLAY_GROUPS = range(0x6000, 0x6020, 2)
_SHUTTER = range(0x00181600, 0x00181625)
_COLLIMATOR = range(0x00181700, 0x00181721)
_PALETTE = range(0x00281100, 0x00281300)
_SOURCE_PURPOSE = ("121322", "DCM", "Source image for image processing operation")
_DERIVATION = ("TEXSYNTH", "99TEXSYNTH", "Texture synthesis")  # no standard code fits; 99 starts a private scheme


def frame_value(dataset: Dataset, frame: int, group: str, keyword: str) -> Any:
    """An attribute that enhanced images keep per frame or for all frames, and others at the top."""
    for sequence, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        items = dataset.get(sequence) or []
        if index < len(items) and items[index].get(group) and keyword in items[index].get(group)[0]:
            return items[index].get(group)[0].get(keyword)
    return dataset.get(keyword)


def derived(
    source: Dataset, frames: np.ndarray, picture: Picture, fingerprint: str, series: str, number: int
) -> Dataset:
    """The new UIDs follow from the source's and from `fingerprint` or `series`, so the same job gives the same file."""
    original = copy.deepcopy(source)
    to_little_endian(original)
    dataset = Dataset()
    for element in original:
        if element.tag.element and element.tag.group > 2 and element.keyword not in _STALE:  # 0 is a group's length
            dataset.add(element)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    _mark_derived(dataset, source, picture)
    made = [picture.history, fingerprint]
    dataset.SOPClassUID = source.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    dataset.SOPInstanceUID = uid.generate_uid(entropy_srcs=[str(source.get("SOPInstanceUID")), str(number), *made])
    dataset.SeriesInstanceUID = uid.generate_uid(
        entropy_srcs=["series", str(source.get("SeriesInstanceUID")), picture.history, series]
    )
    _set_pixels(dataset, frames)
    if picture.grids.keys() & {*"YX"}:
        _regrid(dataset, source, picture)
    return dataset


def drop_pictures(dataset: Dataset, nested: bool = False) -> bool:
    """Remove icons at any depth. Returns whether something was removed that only may have been one."""
    unknown = False
    for element in list(dataset):
        if element.keyword == "IconImageSequence" or (nested and element.keyword == "PixelData"):
            del dataset[element.tag]
        elif element.VR == "SQ":
            for item in element.value:
                unknown |= drop_pictures(item, nested=True)
        elif (element.is_private or element.keyword == "EncapsulatedDocument") and isinstance(element.value, bytes):
            known = element.value.startswith(_SIEMENS_HEADER) and not embedded.holds_picture(element.value)
            if not known and embedded.may_hold_picture(element.value):
                del dataset[element.tag]
                unknown = True
    return unknown


def move_slice(dataset: Dataset, picture: Picture, slices: float, number: int) -> None:
    """Make a copy of the nearest original slice into a new one, this many of the original's slices further on."""
    step = picture.grid("Z").step
    dataset.InstanceNumber = number + 1
    if picture.affine is not None and dataset.get("ImagePositionPatient"):
        between = picture.affine[:3, 2] * [-1, -1, 1] / step
        dataset.ImagePositionPatient = _decimals(np.array(dataset.ImagePositionPatient, float) + slices * between)
    for keyword in ("SliceThickness", "SpacingBetweenSlices"):
        if dataset.get(keyword):
            setattr(dataset, keyword, format_number_as_ds(float(dataset.get(keyword)) * step))
    dataset.pop("SliceLocation", None)


def to_little_endian(dataset: Dataset) -> None:
    """pydicom converts numbers by itself, but not tables such as palettes."""
    if dataset.file_meta.TransferSyntaxUID != uid.ExplicitVRBigEndian:
        return
    for element in dataset.iterall():
        if element.VR in _WORD_BYTES and element.value:
            element.value = np.frombuffer(element.value, f"u{_WORD_BYTES[element.VR]}").byteswap().tobytes()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.set_original_encoding(False, True)


def _mark_derived(dataset: Dataset, source: Dataset, picture: Picture) -> None:
    enhanced = "PerFrameFunctionalGroupsSequence" in dataset
    kinds = dataset.get("ImageType") or []
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    dataset.ImageType = ["DERIVED", "PRIMARY" if enhanced else "SECONDARY", *kinds[2:]]  # enhanced allows no other
    dataset.SeriesDescription = f"{str(dataset.get('SeriesDescription') or '')[:43]} (texsynth synthetic)".strip()
    description = f"{picture.history} {_NOTICE} {source.get('DerivationDescription') or ''}".strip()[:1024]
    if picture.lossy:
        dataset.LossyImageCompression = "01"
    known = source.get("SOPClassUID") and source.get("SOPInstanceUID")
    if not enhanced:
        dataset.DerivationDescription = description
        dataset.SourceImageSequence = [_reference(source, purpose=True)] if known else []
        return
    for keyword in _ACQUISITION:
        dataset.pop(keyword, None)
    derivation = _item(
        DerivationDescription=description,
        DerivationCodeSequence=[_code(*_DERIVATION)],
        SourceImageSequence=[_reference(source, purpose=True)] if known else [],
    )
    dataset.SharedFunctionalGroupsSequence = dataset.get("SharedFunctionalGroupsSequence") or [Dataset()]
    for groups in dataset.PerFrameFunctionalGroupsSequence:
        groups.pop("DerivationImageSequence", None)
    dataset.SharedFunctionalGroupsSequence[0].DerivationImageSequence = [derivation]
    for element in dataset.iterall():
        if element.keyword == "FrameType":
            element.value = ["DERIVED", *element.value[1:]]
    series = _item(SeriesInstanceUID=source.get("SeriesInstanceUID"), ReferencedSOPSequence=[_reference(source)])
    evidence = _item(StudyInstanceUID=source.get("StudyInstanceUID"), ReferencedSeriesSequence=[series])
    dataset.SourceImageEvidenceSequence = [evidence]


def _set_pixels(dataset: Dataset, frames: np.ndarray) -> None:
    dataset.Rows, dataset.Columns = frames.shape[1:3]
    if frames.dtype.kind == "f":
        setattr(dataset, "FloatPixelData" if frames.itemsize == 4 else "DoubleFloatPixelData", frames.tobytes())
        return
    if frames.ndim == 4:
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            _remove(dataset, _PALETTE)
            dataset.BitsAllocated = dataset.BitsStored = 8
        dataset.PhotometricInterpretation, dataset.SamplesPerPixel, dataset.PlanarConfiguration = "RGB", 3, 0
    bits = dataset.BitsStored
    dataset.HighBit = bits - 1
    low = -(2 ** (bits - 1)) if frames.dtype.kind == "i" else 0
    data = frames.clip(low, low + 2**bits - 1).astype(frames.dtype.newbyteorder("<")).tobytes()
    dataset.add_new("PixelData", "OW" if frames.itemsize > 1 else "OB", data + bytes(len(data) % 2))


def _regrid(dataset: Dataset, source: Dataset, picture: Picture) -> None:
    down, across = picture.grid("Y"), picture.grid("X")
    for frame, holder in _position_holders(dataset):
        sizes = frame_value(source, frame, "PixelMeasuresSequence", "PixelSpacing")
        cosines = frame_value(source, frame, "PlaneOrientationSequence", "ImageOrientationPatient")
        if sizes and cosines and holder.get("ImagePositionPatient"):
            shift = np.array([across.start * sizes[1], down.start * sizes[0]]) @ np.array(cosines, float).reshape(2, 3)
            holder.ImagePositionPatient = _decimals(np.array(holder.ImagePositionPatient, float) + shift)
    for element in dataset.iterall():
        if element.keyword in _SPACINGS and element.VM == 2:
            element.value = _decimals(np.array(element.value, float) * [down.step, across.step])
    if dataset.get("PixelAspectRatio") and down.step != across.step:
        tall, wide = dataset.PixelAspectRatio
        dataset.PixelAspectRatio = list(whole_ratio((tall * down.step, wide * across.step)))
    for region in dataset.get("SequenceOfUltrasoundRegions") or []:
        _regrid_ultrasound(region, picture)
    for tags in (_SHUTTER, _COLLIMATOR, *(range(group << 16, group + 1 << 16) for group in _OVERLAY_GROUPS)):
        _remove(dataset, tags)  # they are drawn on the old grid


def _position_holders(dataset: Dataset) -> Iterator[tuple[int, Dataset]]:
    yield 0, dataset
    for sequence in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for frame, groups in enumerate(dataset.get(sequence) or []):
            yield from ((frame, item) for item in groups.get("PlanePositionSequence") or [])


def _regrid_ultrasound(region: Dataset, picture: Picture) -> None:
    for axis in "XY":
        grid = picture.grid(axis)
        corner = grid.start + (1 - grid.step) / 2
        changes = {  # the offset before and after the change of scale
            f"RegionLocationMin{axis}0": (-corner, 0),
            f"RegionLocationMax{axis}1": (1 - corner, -1),
            f"ReferencePixel{axis}0": (0, 0),
        }
        for keyword, (before, after) in changes.items():
            if region.get(keyword) is not None:
                setattr(region, keyword, round((region.get(keyword) + before) / grid.step) + after)
        if region.get(f"PhysicalDelta{axis}"):
            region[f"PhysicalDelta{axis}"].value *= grid.step


def _remove(dataset: Dataset, tags: range) -> None:
    del dataset[tags.start : tags.stop]


def _decimals(values: np.ndarray) -> list[str]:
    return [format_number_as_ds(float(value)) for value in values]


def _item(**attributes: Any) -> Dataset:
    item = Dataset()
    for keyword, value in attributes.items():
        setattr(item, keyword, value)
    return item


def _code(value: str, scheme: str, meaning: str) -> Dataset:
    return _item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)


def _reference(source: Dataset, purpose: bool = False) -> Dataset:
    item = _item(ReferencedSOPClassUID=source.get("SOPClassUID"), ReferencedSOPInstanceUID=source.get("SOPInstanceUID"))
    if purpose:
        item.PurposeOfReferenceCodeSequence = [_code(*_SOURCE_PURPOSE)]
    return item
