"""Small files as other programs write them, and a stand-in for a job that changes a known box."""

import json
from dataclasses import replace

import imagecodecs
import numpy as np
from PIL import Image, ImageCms
from pydicom import Dataset, FileMetaDataset, uid

from pictures import clouds
from texsynth.files import formats

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
BOX, DONOR = np.s_[10:20, 18:30], np.s_[25:35, 2:14]


def texture(shape=(48, 64, 3), dtype=np.uint8, seed=0):
    top = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 1
    return (clouds(shape, [1.5 if side > 16 else 0 for side in shape], seed) * top).astype(dtype)


def retouched(array, y=0):
    """With one box copied over another. `y` is the axis of the rows."""
    array, lead = np.array(array), (slice(None),) * y
    array[(*lead, *BOX)] = array[(*lead, *DONOR)]
    return array


def round_trip(source, target):
    """Read, retouch and write. Returns what was read."""
    picture = formats.read(source)
    pixels = retouched(picture.pixels, picture.axes.index("Y"))
    formats.write(replace(picture, pixels=pixels, history="A box was copied."), target)
    return picture


def enlarge(source, target, axes="YX"):
    picture = formats.read(source)
    pixels = picture.pixels
    for axis in axes:
        pixels = pixels.repeat(2, picture.axes.index(axis))
    formats.write(picture.enlarged(pixels), target)


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif.update({271: "Maker", 272: "Model 7", 274: orientation, 282: 300.0, 283: 300.0, 296: 2})
    exif[34665] = {36867: "2020:01:02 03:04:05", 33434: 0.004, 40962: 64, 40963: 48}
    exif[34853] = {1: "N", 2: (51.0, 30.0, 0.0)}
    return exif


def ct_slice(stored, number=0, **attributes):
    """A complete CT image, or one that is like it but for `attributes`. The slices are tilted and 2.5 mm apart."""
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    for keyword in [
        "PatientBirthDate",
        "PatientSex",
        "ReferringPhysicianName",
        "AccessionNumber",
        "Manufacturer",
        "PositionReferenceIndicator",
        "KVP",
        "AcquisitionNumber",
    ]:
        setattr(dataset, keyword, None)
    dataset.update(
        {
            "SpecificCharacterSet": "ISO_IR 192",
            "SOPClassUID": uid.CTImageStorage,
            "SOPInstanceUID": f"2.25.10{number}",
            "StudyInstanceUID": "2.25.1",
            "SeriesInstanceUID": "2.25.2",
            "FrameOfReferenceUID": "2.25.3",
            "PatientName": "Phantôm^水",
            "PatientID": "1",
            "StudyID": "1",
            "StudyDate": "20200102",
            "StudyTime": "030405",
            "SeriesNumber": 1,
            "InstanceNumber": 100 - number,
            "Modality": "CT",
            "BodyPartExamined": "CHEST",
            "PatientPosition": "HFS",
            "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
            "PixelSpacing": [0.5, 0.75],
            "SliceThickness": 2.5,
            "ImageOrientationPatient": [1, 0, 0, 0, 0.8, 0.6],
            "ImagePositionPatient": [-20, 5 - 1.5 * number, 7 + 2 * number],
            "RescaleSlope": 1,
            "RescaleIntercept": -1024,
        }
    )
    dataset.set_pixel_data(stored, "MONOCHROME2", 16, generate_instance_uid=False)
    dataset.update(attributes)
    return dataset


def ct_series(folder, volume, **by_slice):
    """With names and numbers that are in another order than the slices."""
    folder.mkdir()
    for number, stored in enumerate(volume):
        own = {keyword: values[number] for keyword, values in by_slice.items()}
        ct_slice(stored, number, **own).save_as(folder / f"IM{number * 7 % len(volume)}", enforce_file_format=True)
    return folder


def ome_zarr(path, array, axes="cyx", version="0.4", chunk=32, levels=2, **storage):
    import zarr

    sizes = {"t": 1.0, "c": 1.0, "z": 2.0, "y": 0.5, "x": 0.25}
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    multiscale = {
        "axes": [{"name": axis} | kinds.get(axis, {"type": "space", "unit": "micrometer"}) for axis in axes],
        "datasets": [],
    }
    group = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3)
    for level in range(levels):
        data = array[..., :: 2**level, :: 2**level]
        chunks = [chunk if axis in "yx" else 1 for axis in axes]
        group.create_array(f"s{level}", shape=data.shape, dtype=data.dtype, chunks=chunks, **storage)[...] = data
        scale = [sizes[axis] * (2**level if axis in "yx" else 1) for axis in axes]
        multiscale["datasets"].append(
            {"path": f"s{level}", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        )
    if version == "0.4":
        group.attrs.update({"multiscales": [multiscale | {"version": version}], "note": "kept"})
    else:
        group.attrs.update({"ome": {"version": version, "multiscales": [multiscale]}, "note": "kept"})
    return path


def zarr_by_hand(folder):
    """An array of Zarr's format 2, read as its specification says, without the zarr package."""
    form = json.loads((folder / ".zarray").read_text())
    counts = [-(-side // step) for side, step in zip(form["shape"], form["chunks"], strict=True)]
    array = np.full(np.multiply(counts, form["chunks"]), form["fill_value"], form["dtype"])
    for index in np.ndindex(*counts):
        file = folder / form["dimension_separator"].join(map(str, index))
        if file.exists():
            data = getattr(imagecodecs, f"{form['compressor']['id']}_decode")(file.read_bytes())
            box = tuple(slice(i * step, (i + 1) * step) for i, step in zip(index, form["chunks"], strict=True))
            array[box] = np.frombuffer(data, form["dtype"]).reshape(form["chunks"])
    return array[tuple(map(slice, form["shape"]))]
