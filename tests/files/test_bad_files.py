import asyncio
import errno
import gzip
import re
import struct
import sys
import threading
import zlib
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import tifffile
import zarr
from packaging.version import Version
from PIL import Image
from zarr.storage import LocalStore

from files.samples import ct_slice, texture
from texsynth import TexsynthError
from texsynth.core.errors import fall_back
from texsynth.files import chunks, formats
from texsynth.files.picture import Picture

STACK = texture((9, 48, 64), np.uint16)
NAMES = ["a.png", "a.jpg", "a.webp", "a.tif", "a.ome.tif", "a.npy", "a.nii", "a.nii.gz", "a.dcm"]
VOLUMES = ["a.mrc", "a.mgh", "a.mgz"]
STACKS = ["imagej.tif", "pages.tif", "tiled.tif"]


def sample(name):
    path = Path(name)
    if name == "a.dcm":
        ct_slice(STACK[0]).save_as(path, enforce_file_format=True)
    elif name == "pages.tif":
        first, *others = map(Image.fromarray, STACK)
        first.save(path, save_all=True, append_images=others, compression="tiff_lzw")
    elif name in VOLUMES:
        formats.write(Picture.of(STACK, "ZYX"), path)
    elif name in STACKS:
        tifffile.imwrite(path, STACK, **({"imagej": True} if name == "imagej.tif" else {"tile": (16, 16)}))
    else:
        formats.write(Picture.flat(texture()), path)
    return path


@pytest.mark.parametrize("name", NAMES + STACKS + VOLUMES)
def test_a_truncated_file_gives_one_line_or_all_its_pixels(name):
    path = sample(name)
    data, whole = path.read_bytes(), formats.read(path).pixels
    for length in [0, 3, 20, *np.linspace(100, len(data) - 1, 40, dtype=int)]:
        path.write_bytes(data[:length])
        try:
            pixels = formats.read(path).pixels
        except TexsynthError as error:
            assert str(error).startswith(f"Cannot read {name}: ")
            assert "\n" not in str(error)
            assert length <= 3 or re.search("cut short|damaged", str(error))
        else:
            assert np.array_equal(pixels, whole), length


@pytest.mark.parametrize("name", NAMES)
def test_content_counts_and_not_the_name(name):
    whole = formats.read(sample(name)).pixels
    assert np.array_equal(formats.read(Path(name).rename("Снимок 写真 (1).JPEG")).pixels, whole)


def claiming(name, side):
    path = sample(name)
    data = bytearray(gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes())
    if name == "a.png":
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    elif name == "a.jpg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, side, side)
    elif name == "a.tif":
        with tifffile.TiffFile(path) as file:
            for code in (256, 257, 278):
                struct.pack_into("<I", data, file.pages[0].tags[code].valueoffset, side)
    elif name == "a.npy":
        data = data.replace(b"(48, 64, 3), }      ", b"(%d, %d, 3), }" % (side, side))
    elif name == "a.dcm":
        for tag in (b"\x28\0\x10\0US", b"\x28\0\x11\0US"):
            struct.pack_into("<H", data, data.index(tag) + 8, side)
    else:
        struct.pack_into("<hh", data, 42, side, side)
    path.write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    return path


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.npy", "a.nii", "a.nii.gz", "a.dcm"])
def test_an_absurd_size_is_refused_from_the_header(name):
    with pytest.raises(TexsynthError, match=r"header claims.*30000×30000"):
        formats.read(claiming(name, 30_000))


def test_pickled_objects_are_never_loaded():
    np.save("a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(TexsynthError, match="Python objects"):
        formats.read(Path("a.npy"))


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    path = sample("a.nii")
    monkeypatch.setitem(sys.modules, "nibabel", None)
    monkeypatch.delattr("texsynth.files.codecs.nifti")
    monkeypatch.delitem(sys.modules, "texsynth.files.codecs.nifti")
    with pytest.raises(TexsynthError, match=r"napari-texsynth\[science\]"):
        formats.read(path)


@pytest.mark.parametrize("name", [*NAMES, "a.zarr"])
def test_a_disk_that_takes_no_more_leaves_the_old_file_and_nothing_else(name):
    resource = pytest.importorskip("resource")
    picture = formats.read(sample(name))
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(TexsynthError) as raised:
            formats.write(picture, Path(name))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(raised.value) == f"Cannot write {name}: File too large."
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


@pytest.mark.parametrize("failing", [".zattrs", ".zarray", "0.0.0"])
@pytest.mark.parametrize("zarr_changed", [False, True])
def test_a_write_that_outlasts_a_failed_one_does_not_bring_the_draft_back(failing, zarr_changed, monkeypatch, caplog):
    picture, stored, late = formats.read(sample("a.zarr")), LocalStore.set, []
    before = set(Path().iterdir())

    async def store(self, key, value):
        if key.replace("/", ".").endswith(failing):
            raise OSError(errno.ENOSPC, "No space left on device")
        late.append(done := threading.Event())
        await asyncio.sleep(0.05)
        await stored(self, key, value)
        done.set()

    monkeypatch.setattr(LocalStore, "set", store)
    if zarr_changed:
        monkeypatch.delattr(sys.modules["zarr.core.sync"], "sync")
        monkeypatch.setattr(chunks, "_LONGEST_WRITE", 1)
        fall_back.cache_clear()
    with pytest.raises(TexsynthError, match="No space left"):
        formats.write(picture, Path("b.zarr"))
    assert all(done.wait(30) for done in late)
    assert set(Path().iterdir()) == before
    assert caplog.text.count("This version of zarr") == zarr_changed


@pytest.mark.parametrize("codec", ["Blosc", "BZ2", "LZ4", "LZMA", "Zlib", "Zstd"])
@pytest.mark.parametrize("damage", ["short", "half", "garbage"])
def test_a_bad_chunk_is_called_damaged_whatever_compressed_it(codec, damage):
    if (codec, damage) == ("Blosc", "half") and Version(numcodecs.__version__) < Version("0.18"):
        pytest.skip("This numcodecs reads past the end of such a chunk.")
    layout = {"shape": (64, 64), "chunks": (64, 64), "dtype": "u1", "zarr_format": 2}
    array = zarr.create_array("a.zarr", **layout, compressors=getattr(numcodecs, codec)())
    array[:] = np.random.default_rng(0).integers(0, 4, (64, 64))
    chunk = Path("a.zarr/0.0")
    sound = chunk.read_bytes()
    chunk.write_bytes({"short": b"wrong", "half": sound[: len(sound) // 2], "garbage": b"wrong" * 60}[damage])
    with pytest.raises(TexsynthError, match="it is damaged or cut short"):
        formats.read(Path("a.zarr"))
