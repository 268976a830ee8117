"""pydicom writes; GDCM, inside SimpleITK, reads back; dciodvfy validates."""

import shutil
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import SimpleITK
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate

from files.samples import BOX, ct_series, ct_slice, enlarge, retouched, round_trip, texture
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.picture import Picture

IN, OUT = Path("in.dcm"), Path("out.dcm")
STORED = texture((48, 64), np.uint16) >> 4
VOLUME = texture((5, 48, 64), np.uint16) >> 4
needs_validator = pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dciodvfy, from dicom3tools")


def gdcm(path):
    names = SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)) if path.is_dir() else str(path)
    return SimpleITK.ReadImage(names)


def values(path):
    return SimpleITK.GetArrayFromImage(gdcm(path))


def errors(path):
    report = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace", check=False)
    return {line for line in report.stderr.splitlines() if line.startswith("Error")}


def corners(image):
    ends = [[-0.5] * 3, [side - 0.5 for side in image.GetSize()]]
    return np.array([image.TransformContinuousIndexToPhysicalPoint(end) for end in ends])


def compressed(syntax, encode):
    dataset = ct_slice(STORED, PixelData=encapsulate([bytes(encode(STORED))]))
    dataset["PixelData"].VR, dataset.file_meta.TransferSyntaxUID = "OB", syntax
    return dataset


def in_syntax(syntax):
    dataset = ct_slice(STORED, PixelData=STORED.astype(">u2" if syntax == uid.ExplicitVRBigEndian else "<u2").tobytes())
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def run_length():
    dataset = ct_slice(STORED)
    dataset.compress(uid.RLELossless)
    return dataset


def ultrasound(pixels, photometric, **attributes):
    dataset = ct_slice(STORED, SOPClassUID=uid.UltrasoundImageStorage, Modality="US", PatientOrientation=None)
    for keyword in [
        "RescaleSlope",
        "RescaleIntercept",
        "ImageOrientationPatient",
        "ImagePositionPatient",
        "PixelSpacing",
        "SliceThickness",
        "KVP",
        "PatientPosition",
        "FrameOfReferenceUID",
        "PositionReferenceIndicator",
        "AcquisitionNumber",
    ]:
        del dataset[keyword]
    dataset.set_pixel_data(pixels, photometric, 8)
    dataset.update({"ImageType": ["ORIGINAL", "PRIMARY"]} | attributes)
    return dataset


def palette(big_endian=False):
    dataset = ultrasound(texture((48, 64)), "PALETTE COLOR")
    for colour, table in zip(("Red", "Green", "Blue"), texture((3, 256), np.uint16), strict=True):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        dataset.add_new(
            f"{colour}PaletteColorLookupTableData", "OW", table.astype(">u2" if big_endian else "<u2").tobytes()
        )
    if big_endian:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    return dataset


def cine():
    clip = {"SOPClassUID": uid.UltrasoundMultiFrameImageStorage, "FrameTime": 40, "FrameIncrementPointer": 0x00181063}
    return ultrasound(texture((4, 48, 64, 3)), "RGB", **clip)


KINDS = {
    "rescaled": lambda: ct_slice(STORED),
    "signed": lambda: ct_slice(STORED.astype(np.int16) - 2000, RescaleIntercept=0),
    "fractional slope": lambda: ct_slice(STORED, RescaleSlope=0.37),
    "inverted": lambda: ct_slice(STORED, PhotometricInterpretation="MONOCHROME1"),
    "implicit": lambda: in_syntax(uid.ImplicitVRLittleEndian),
    "big-endian": lambda: in_syntax(uid.ExplicitVRBigEndian),
    "deflated": lambda: in_syntax(uid.DeflatedExplicitVRLittleEndian),
    "run-length": run_length,
    "lossless JPEG": lambda: compressed(
        uid.JPEGLosslessSV1, lambda a: imagecodecs.jpeg8_encode(a, lossless=True, predictor=1, bitspersample=16)
    ),
    "JPEG-LS": lambda: compressed(uid.JPEGLSLossless, imagecodecs.jpegls_encode),
    "JPEG 2000": lambda: compressed(uid.JPEG2000Lossless, lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k")),
    "palette": palette,
    "big-endian palette": lambda: palette(big_endian=True),
    "multi-frame": cine,
}


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_retouched_pixels_change(kind):
    KINDS[kind]().save_as(IN, enforce_file_format=True)
    round_trip(IN, OUT)
    assert np.array_equal(values(OUT), retouched(values(IN), 1))
    assert np.array_equal(corners(gdcm(OUT)), corners(gdcm(IN)))


@needs_validator
@pytest.mark.parametrize("change", [round_trip, enlarge])
@pytest.mark.parametrize("kind", KINDS)
def test_the_result_is_valid(kind, change):
    KINDS[kind]().save_as(IN, enforce_file_format=True)
    change(IN, OUT)
    assert errors(OUT) == set()


def test_the_result_says_that_it_is_derived():
    ct_slice(STORED, IconImageSequence=[Dataset()]).save_as(IN, enforce_file_format=True)
    assert np.array_equal(round_trip(IN, OUT).pixels, STORED.astype(int) - 1024)
    original, written = pydicom.dcmread(IN), pydicom.dcmread(OUT)
    assert written.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
    assert "A box was copied. Holds synthetic pixels" in written.DerivationDescription
    assert written.SourceImageSequence[0].ReferencedSOPInstanceUID == original.SOPInstanceUID
    assert original.SOPInstanceUID != written.SOPInstanceUID == written.file_meta.MediaStorageSOPInstanceUID
    assert written.SeriesInstanceUID != original.SeriesInstanceUID
    assert (written.StudyInstanceUID, written.PatientName) == (original.StudyInstanceUID, "Phantôm^水")
    assert "IconImageSequence" not in written


@pytest.mark.parametrize("as_jpeg", [False, True])
def test_ybr_comes_out_as_rgb(as_jpeg):
    rgb = texture()
    dataset = ultrasound(pydicom.pixels.convert_color_space(rgb, "RGB", "YBR_FULL"), "YBR_FULL")
    if as_jpeg:
        dataset.PixelData = encapsulate([bytes(imagecodecs.jpeg8_encode(rgb, 100, subsampling="444"))])
        dataset.file_meta.TransferSyntaxUID = uid.JPEGBaseline8Bit
    dataset.save_as(IN, enforce_file_format=True)
    round_trip(IN, OUT)
    assert np.abs(values(OUT)[0].astype(int) - retouched(rgb)).max() <= 4
    assert pydicom.dcmread(OUT).get("LossyImageCompression") == ("01" if as_jpeg else None)


def test_a_series_is_ordered_by_place_and_stays_one_series():
    folder = ct_series(Path("in"), VOLUME)
    (folder / "README.txt").write_text("From the scanner")
    picture = round_trip(folder, Path("out"))
    assert picture.spacing == pytest.approx({"Z": 2.5, "Y": 0.5, "X": 0.75})
    assert np.array_equal(picture.pixels, VOLUME.astype(int) - 1024)
    assert np.array_equal(values(Path("out")), retouched(picture.pixels, 1))
    written = [pydicom.dcmread(path) for path in Path("out").iterdir()]
    assert len({one.SeriesInstanceUID for one in written}) == 1
    assert len({one.SOPInstanceUID for one in written}) == 5


def test_each_slice_keeps_its_own_slope():
    slopes = [0.5, 1.25, 3.0, 0.01, 2.0]
    picture = round_trip(ct_series(Path("in"), VOLUME, RescaleSlope=slopes), Path("out"))
    assert np.allclose(picture.pixels, VOLUME * np.reshape(slopes, (5, 1, 1)) - 1024, atol=1e-3)
    stored = [pydicom.dcmread(path).pixel_array for path in sorted(Path("out").iterdir())]
    assert np.array_equal(stored, retouched(VOLUME, 1))


@pytest.mark.parametrize("axes", ["YX", "ZYX"])
@pytest.mark.parametrize("target", ["out", "out.nii.gz"])
def test_an_upscaled_series_fills_the_same_space(target, axes):
    enlarge(ct_series(Path("in"), VOLUME), Path(target), axes)
    assert np.allclose(corners(gdcm(Path(target))), corners(gdcm(Path("in"))), atol=1e-3)
    assert np.array_equal(values(Path(target))[:: len(axes) - 1, ::2, ::2], values(Path("in")))


def test_an_enhanced_image_is_a_volume_whose_frames_say_that_they_are_derived():
    def item(**attributes):
        dataset = Dataset()
        dataset.update(attributes)
        return [dataset]

    dataset = ct_slice(VOLUME, SOPClassUID=uid.EnhancedCTImageStorage)
    for keyword in (
        "PixelSpacing",
        "ImagePositionPatient",
        "ImageOrientationPatient",
        "RescaleSlope",
        "RescaleIntercept",
    ):
        del dataset[keyword]
    dataset.SharedFunctionalGroupsSequence = item(
        PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.75], SliceThickness=2),
        PlaneOrientationSequence=item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0]),
        PixelValueTransformationSequence=item(RescaleSlope=1, RescaleIntercept=-1024, RescaleType="HU"),
        CTImageFrameTypeSequence=item(FrameType=["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]),
    )
    dataset.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=[1, 2, 2 * z]))[0] for z in range(5)
    ]
    dataset.save_as(IN, enforce_file_format=True)
    assert formats.read(IN).spacing == {"Z": 2, "Y": 0.5, "X": 0.75}
    enlarge(IN, OUT)
    assert np.allclose(corners(gdcm(OUT)), corners(gdcm(IN)))
    assert np.array_equal(values(OUT)[:, ::2, ::2], VOLUME.astype(int) - 1024)
    shared = pydicom.dcmread(OUT).SharedFunctionalGroupsSequence[0]
    assert shared.CTImageFrameTypeSequence[0].FrameType[0] == "DERIVED"
    assert "synthetic" in shared.DerivationImageSequence[0].DerivationDescription


def test_values_stay_within_the_stored_bits():
    ct_slice(STORED, BitsStored=12, HighBit=11).save_as(IN, enforce_file_format=True)
    picture = formats.read(IN)
    picture.pixels[BOX] = 9000
    formats.write(picture, OUT)
    assert (values(OUT)[0][BOX] == 4095 - 1024).all()


def test_refusals():
    mixed = ct_series(Path("mixed"), VOLUME, SeriesInstanceUID=["2.25.7"] * 2 + ["2.25.8"] * 3)
    with pytest.raises(TexsynthError, match="it holds 2 series"):
        formats.read(mixed)
    series = formats.read(ct_series(Path("in"), VOLUME))
    with pytest.raises(TexsynthError, match="holds other files"):
        formats.write(series, mixed)
    with pytest.raises(TexsynthError, match="needs a folder"):
        formats.write(series, OUT)
    with pytest.raises(TexsynthError, match="only as a change to a DICOM image"):
        formats.write(Picture.flat(STORED), OUT)


def test_a_malformed_private_attribute_is_left_out(caplog):
    dataset = ct_slice(STORED)
    dataset.private_block(0x0019, "Maker", create=True).add_new(1, "US", 7)
    dataset.save_as(IN, enforce_file_format=True)
    IN.write_bytes(IN.read_bytes().replace(b"\x19\0\x01\x10US", b"\x19\0\x01\x10FD"))  # two bytes are no double
    round_trip(IN, OUT)
    assert "malformed attribute, (0019,1001)" in caplog.text
    assert np.array_equal(values(OUT)[0], retouched(STORED).astype(int) - 1024)
