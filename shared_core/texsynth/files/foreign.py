"""Formats that are known but not read: what each is, and how to convert it."""

from pathlib import Path

CAMERA_RAW = "it is a camera raw file. Develop it first, in darktable or RawTherapee for one, and export a TIFF."
_BIO_FORMATS = "Convert it to OME-TIFF with Bio-Formats: bfconvert IN OUT.ome.tif"
_SLIDE = "Export it from QuPath as OME-TIFF, or convert it with: vips tiffsave IN OUT.tif --tile --pyramid"
_SLICER = "Open it in 3D Slicer or ITK-SNAP, and save it as .nii.gz"
_EDITOR = "Export it as TIFF or PNG from the program that made it, or from GIMP"
_GDAL = "Convert it with: gdal_translate IN OUT.tif"
_MAGICK = "Convert it with ImageMagick: magick IN OUT.tif"

_RAW_EXTENSIONS = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".gpr", ".iiq", ".kdc", ".mef", ".mos"),
    *(".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"),
)
_RAW_SIGNATURES = (
    *((8, b"CR\2\0"), (4, b"ftypcrx "), (6, b"HEAPCCDR"), (0, b"FUJIFILMCCD-RAW"), (0, b"FOVb"), (0, b"\0MRM")),
    *((0, b"IIRO"), (0, b"IIRS"), (0, b"MMOR"), (0, b"IIU\0")),
)
# What it is, the advice, its extensions, and its signatures with their offsets. An extension counts first.
_KNOWN: list[tuple[str, str, tuple[str, ...], tuple[tuple[int, bytes], ...]]] = [
    ("a Zeiss CZI file", _BIO_FORMATS, (".czi",), ((0, b"ZISRAWFILE"),)),
    ("a Zeiss ZVI file", _BIO_FORMATS, (".zvi",), ()),
    ("a Nikon ND2 file", _BIO_FORMATS, (".nd2",), ((0, b"\xda\xce\xbe\x0a"),)),
    ("a Leica LIF file", _BIO_FORMATS, (".lif", ".lof", ".xlef"), ()),
    ("an Olympus microscope file", _BIO_FORMATS, (".oib", ".oif", ".oir", ".vsi", ".ets"), ((0, b"OLYMPUSRAWFORMAT"),)),
    ("an Imaris file", _BIO_FORMATS, (".ims",), ()),
    ("a DeltaVision file", _BIO_FORMATS, (".dv", ".r3d"), ((96, b"\xa0\xc0"),)),
    ("a Gatan DigitalMicrograph file", _BIO_FORMATS, (".dm3", ".dm4"), ()),
    ("an ICS file", _BIO_FORMATS, (".ics", ".ids"), ()),
    ("a Bio-Rad PIC file", _BIO_FORMATS, (".pic",), ()),
    ("an Amira file", _BIO_FORMATS, (".am",), ((0, b"# AmiraMesh"), (0, b"# Avizo"))),
    ("OME-XML", "Name the OME-TIFF that it describes", (".ome", ".ome.xml"), ()),
    ("a MIRAX slide", _SLIDE, (".mrxs",), ()),
    ("a Hamamatsu slide", _SLIDE, (".vms", ".vmu"), ()),
    ("a Philips iSyntax slide", "Export it as TIFF from Philips' software", (".isyntax",), ()),
    ("a MetaImage", _SLICER, (".mha", ".mhd"), ((0, b"ObjectType"),)),
    ("an Analyze or two-file NIfTI image", _SLICER, (), ((0, b"\x5c\1\0\0"), (0, b"\0\0\1\x5c"), (4, b"ni2\0"))),
    ("a MINC file", "Convert it with: mnc2nii IN OUT.nii", (".mnc", ".mnc.gz"), ()),
    ("an AFNI data set", "Convert it with: 3dAFNItoNIFTI IN", (".brik", ".brik.gz", ".head"), ()),
    ("a Philips PAR/REC file", "Convert it with dcm2niix", (".par", ".rec"), ()),
    ("an MRtrix image", "Convert it with: mrconvert IN OUT.nii.gz", (".mif", ".mif.gz"), ((0, b"mrtrix image"),)),
    ("a VTK file", _SLICER, (".vtk", ".vti"), ((0, b"# vtk DataFile"),)),
    ("an ERDAS Imagine file", _GDAL, (), ((0, b"EHFA_HEADER_TAG"),)),
    ("an Analyze or ENVI image", f"{_SLICER}; or, for a map: gdal_translate IN OUT.tif", (".img", ".img.gz"), ()),
    (
        "a raster for GIS",
        _GDAL,
        (".vrt", ".asc", ".hgt", ".bil", ".ecw", ".sid", ".gpkg", ".grib", ".ntf"),
        ((0, b"ENVI"),),
    ),
    ("a shapefile", "Draw it into a mask with gdal_rasterize", (".shp",), ()),
    ("a NetCDF file", _GDAL, (".nc",), ((0, b"CDF\1"), (0, b"CDF\2"))),
    ("a MATLAB file", "Save the array with imwrite as TIFF", (".mat",), ((0, b"MATLAB"),)),
    ("an HDF5 file", "Save one data set as .npy, with h5py and numpy.save", (".h5", ".hdf5"), ((0, b"\x89HDF"),)),
    ("an archive of NumPy arrays", "Save one array as .npy, with numpy.save", (".npz",), ()),
    ("a JPEG XL picture", "Convert it with: djxl IN OUT.png", (".jxl",), ((0, b"\xff\x0a"), (4, b"JXL "))),
    ("a JPEG XR picture", "Convert it with: JxrDecApp -i IN -o OUT.tif", (".jxr", ".wdp"), ((0, b"II\xbc"),)),
    ("a Photoshop document", _EDITOR, (".psd", ".psb"), ((0, b"8BPS"),)),
    ("a GIMP document", "Use the filters inside GIMP, or export it as TIFF or PNG", (".xcf",), ((0, b"gimp xcf"),)),
    ("a layered painting", _EDITOR, (".kra", ".ora", ".afphoto", ".pdn"), ()),
    ("a Radiance HDR picture", "Convert it with: oiiotool IN -o OUT.exr", (), ((0, b"#?RADIANCE"), (0, b"#?RGBE"))),
    ("a DPX or Cineon frame", _MAGICK, (".dpx", ".cin"), ((0, b"SDPX"), (0, b"XPDS"))),
    ("a DirectDraw texture", _MAGICK, (".dds",), ((0, b"DDS "),)),
    ("a KTX texture", "Convert it with: ktx extract IN OUT.png", (".ktx", ".ktx2"), ((0, b"\xabKTX"),)),
    ("a QOI picture", _MAGICK, (".qoi",), ((0, b"qoif"),)),
    ("a PCX picture", _MAGICK, (".pcx",), ()),
    ("an SGI picture", _MAGICK, (".sgi", ".rgb"), ((0, b"\1\xda"),)),
    ("a Sun raster", _MAGICK, (".ras",), ((0, b"\x59\xa6\x6a\x95"),)),
    ("a PAM picture", _MAGICK, (".pam",), ((0, b"P7\n"),)),
    ("an X pixmap or bitmap", _MAGICK, (".xpm", ".xbm"), ((0, b"/* XPM"),)),
    ("an icon", _MAGICK, (".ico", ".icns", ".cur"), ()),
    ("a PDF document", "Extract its pictures with: pdfimages -all IN OUT", (".pdf",), ((0, b"%PDF"),)),
    (
        "a vector drawing",
        "Export it as PNG, from Inkscape for one",
        (".svg", ".eps", ".ai", ".emf", ".wmf"),
        ((0, b"%!PS"), (0, b"<svg")),
    ),
    (
        "a video",
        "Save its frames with: ffmpeg -i IN frame%04d.png",
        (".mp4", ".mov", ".avi", ".mkv", ".webm"),
        ((4, b"ftyp"), (8, b"AVI ")),
    ),
    (
        "a pointer of Git LFS, and not the file itself",
        "Fetch that with: git lfs pull",
        (),
        ((0, b"version https://git-lfs"),),
    ),
    (
        "a web page, perhaps from a download that failed",
        "Download the picture again",
        (),
        ((0, b"<!DOCTYPE html"), (0, b"<!doctype html"), (0, b"<html")),
    ),
    (
        "a compressed file or an archive",
        "Unpack it first",
        (".tar", ".7z", ".rar"),
        ((0, b"PK\3\4"), (0, b"\x1f\x8b"), (0, b"BZh"), (0, b"\xfd7zXZ")),
    ),
]


def is_camera_raw(path: Path, head: bytes) -> bool:
    """Many start like a TIFF, and then only the name tells."""
    by_name = path.suffix.lower() in _RAW_EXTENSIONS and head.startswith((b"II", b"MM"))
    return by_name or any(head.startswith(mark, offset) for offset, mark in _RAW_SIGNATURES)


def refusal(path: Path, head: bytes) -> str | None:
    """For a file in none of the formats that are read. `head` is how it starts."""
    if path.suffix.lower() in _RAW_EXTENSIONS:
        return CAMERA_RAW
    named = (known for known in _KNOWN if path.name.lower().endswith(known[2]))
    signed = (known for known in _KNOWN if any(head.startswith(mark, offset) for offset, mark in known[3]))
    known = next(named, None) or next(signed, None)
    return known and f"it is {known[0]}, which texsynth does not read. {known[1]}"
