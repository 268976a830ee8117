"""Errors, the safety of inputs, Ctrl-C and the terminal."""

import contextlib
import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from cli.scene import HOLE, PHOTO, opened
from files.samples import ct_slice, ome_zarr, texture

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")
NOT_FOUND = ctypes.FormatError(2).rstrip(".") if os.name == "nt" else "No such file"  # the system's own words
INPAINT = "inpaint photo.png --mask mask.png"


def listing():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_help_needs_no_numpy():
    script = "import sys, runpy; sys.modules['numpy'] = None; runpy.run_module('texsynth', run_name='__main__')"
    shown = subprocess.run(
        [sys.executable, "-c", script, "inpaint", "--help"], capture_output=True, text=True, check=True
    )
    assert "--patch-size" in shown.stdout


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("inpaint photo.png -o out.png", 2, "--mask"),
        (f"{INPAINT} -o out.png --seed -1", 2, "--seed"),
        ("synthesize photo.png --size big -o out.png", 2, "1024x768"),
        ("inpaint gone.png --mask mask.png -o out.png", 1, f"Cannot read gone.png: {NOT_FOUND}"),
        ("inpaint photo.png --mask photo.png -o out.png", 1, "looks like a picture"),
        (f"{INPAINT} -o out.xyz", 1, "must end in .png"),
        (f"{INPAINT} -o gone/out.png", 1, "there is no folder gone"),
        (f"{INPAINT} -o out.png --patch-size 4", 1, "--patch-size is 4, but must be an odd number"),
        (f"{INPAINT} -o out.png --block-size 5", 1, "Add --method multiscale"),
        (f"{INPAINT} -o out.png --axes ZYXC", 1, "The axes are given as ZYXC"),
        (f"{INPAINT} -o out.png --allowed mask.png", 1, "one --allowed for each --source"),
        (f"{INPAINT} -o photo.png", 1, "also an input"),
        (f"{INPAINT} -o .", 1, "also an input"),
        (f"{INPAINT} -o out.png --copy-map mask.png", 1, "also an input"),
        (f"{INPAINT} -o out.png --copy-map out.png", 1, "both be written"),
        ("inpaint photo.png mask.png --mask mask.png -o out.png", 1, "must be a folder"),
        ("upscale photo.png --factor nan -o out.png", 1, "factor"),
        ("upscale photo.png --factor 1e300 -o out.png", 1, "factor"),
        ("extend photo.png -o out.png", 1, "nothing to add"),
        ("replay mask.png photo.png -o out.png", 1, "not a copy map"),
        ("rerun photo.png -o out.png", 1, "not a settings file"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(texsynth, line, status, cause):
    before = listing()
    (message,) = texsynth(line, status=status)
    assert message.startswith("texsynth: error: ")
    assert cause in message
    assert listing() == before


def test_an_input_is_replaced_only_when_asked(texsynth):
    os.link("photo.png", "twin.png")
    assert "also an input" in texsynth(f"{INPAINT} -o twin.png", status=1)[0]
    texsynth(f"{INPAINT} -o photo.png --overwrite")
    assert opened("photo.png").max() < 200


@pytest.mark.parametrize(
    ("name", "flags"),
    [(name, "") for name in ("a.tif", "a.npy", "a.nii.gz", "a.fits", "a.zarr")]
    + [(name, "--chunked") for name in ("a.tif", "a.zarr")],
)
def test_an_input_is_closed_before_it_is_replaced(texsynth, name, flags):
    """Windows replaces no file that is open."""
    Image.fromarray(PHOTO[..., 0]).save("grey.png")
    Image.fromarray(HOLE & False).save("nothing.png")
    texsynth(f"inpaint grey.png --mask nothing.png -o {name}")
    texsynth(f"inpaint {name} --mask mask.png -o expected.npy")
    texsynth(f"inpaint {name} --mask mask.png -o {name} --overwrite {flags}")
    texsynth(f"inpaint {name} --mask nothing.png -o found.npy")
    assert np.array_equal(np.load("found.npy"), np.load("expected.npy"))
    assert not list(Path().glob(".*"))


def test_a_store_that_holds_an_input_is_never_replaced(texsynth):
    ome_zarr(Path("in.zarr"), np.moveaxis(PHOTO, -1, 0))
    assert "inside the input" in texsynth("inpaint in.zarr --mask mask.png -o in.zarr/s0.zarr", status=1)[0]
    Path("mask.png").rename("in.zarr/mask.png")
    assert "would remove" in texsynth("inpaint photo.png --mask in.zarr/mask.png -o in.zarr --overwrite", status=1)[0]


def test_odd_names_stay_names(texsynth):
    Path("photo.png").rename("-фото [1] 100% $x.PNG")
    texsynth("inpaint --mask mask.png --provenance -o", "結果 {0}.PNG", "--", "-фото [1] 100% $x.PNG")
    texsynth("rerun -o again.png", "結果 {0}.PNG.texsynth.json")
    assert np.array_equal(opened("again.png"), opened("結果 {0}.PNG"))
    (message,) = texsynth("inpaint --mask mask.png -o out.png", "a\nb\x1b.png", status=1)
    assert r"a\nb\x1b.png" in message


def test_doubtful_masks_get_a_warning(texsynth):
    Image.fromarray(HOLE & False).save("mask.png")
    assert "marks nothing" in texsynth(f"{INPAINT} -o out.png -q")[0]
    assert np.array_equal(opened("out.png"), PHOTO)
    Image.fromarray(np.indices(HOLE.shape)[1] > 13).save("mask.png")
    assert "--invert-mask" in texsynth(f"{INPAINT} -o out.png")[0]


@pytest.fixture(autouse=True)
def heeded_signals():
    """A run in the background, or under nohup, ignores these, and would hand that down to the commands."""
    numbers = [signal.SIGINT, signal.SIGHUP] if os.name == "posix" else []
    ignored = [number for number in numbers if signal.getsignal(number) == signal.SIG_IGN]
    for number in ignored:
        signal.signal(number, lambda *_: None)
    yield
    for number in ignored:
        signal.signal(number, signal.SIG_IGN)


_STUCK_WRITER = """
import sys, time
from texsynth.cli.main import main
from texsynth.files.codecs import png

def write(picture, draft, name):
    draft.write_bytes(b"half")
    print("stuck", flush=True)
    time.sleep(600)

png.write = write
sys.exit(main())
"""


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_even_a_stuck_codec_and_leaves_nothing(number):
    before = listing()
    command = [sys.executable, "-c", _STUCK_WRITER, *f"{INPAINT} -o out.png".split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "stuck\n"
        process.send_signal(number)
        assert process.communicate(timeout=60)[1].endswith("texsynth: stopped.\n")
    assert process.returncode == 130
    assert listing() == before


@posix
def test_a_closed_terminal_leaves_no_draft():
    before, (ours, theirs) = listing(), os.openpty()
    command = [sys.executable, "-c", _STUCK_WRITER, *f"{INPAINT} -o out.png".split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, text=True) as process:
        assert process.stdout.readline() == "stuck\n"
        os.close(theirs)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 130
    assert listing() == before


@posix
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_job():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "texsynth", *["synthesize", "photo.png", "--size", "6000", "-o", "out.png"]]
    shown = b""
    with subprocess.Popen(command, stderr=theirs) as process, open(ours, "rb", buffering=0) as terminal:
        os.close(theirs)
        while not re.search(rb"[1-9]0?% \|", shown):
            shown += terminal.read(1000)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while more := terminal.read(1000):
                shown += more
    assert process.returncode == 130
    assert shown.endswith(b"\rtexsynth: stopped.\r\n")
    assert {path.name for path in Path().iterdir()} == {"photo.png", "mask.png"}


def test_a_mask_of_made_up_pixels_is_safe_as_an_input(texsynth):
    Path("mask.png").rename("out.png.synthetic.png")
    line = "inpaint photo.png --mask out.png.synthetic.png -o out.png --provenance"
    assert "also an input" in texsynth(line, status=1)[0]


@posix
def test_a_pipe_is_not_replaced(texsynth):
    os.mkfifo("pipe.png")
    assert "a device or a pipe" in texsynth(f"{INPAINT} -o pipe.png", status=1)[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("upscale wide.png --factor 2 -o out.webp", "16,383"),
        ("extend wide.png --left 8000 -o out.webp", "16,383"),
        ("synthesize photo.png --size 17000x8 -o out.webp", "16,383"),
        ("transfer slice.dcm --source slice.dcm -o out.dcm", "DICOM is written only"),
    ],
)
def test_what_the_output_cannot_hold_is_refused_before_the_work(texsynth, monkeypatch, line, message):
    Image.new("L", (9000, 8)).save("wide.png")
    ct_slice(texture((48, 64), np.uint16)).save_as("slice.dcm", enforce_file_format=True)
    monkeypatch.setattr(f"texsynth.{line.split()[0]}", lambda *args, **keywords: pytest.fail("The work began."))
    assert message in texsynth(line, status=1)[0]


def test_webp_is_lossless_and_needs_room_for_all_its_pixels(texsynth, monkeypatch):
    room = SimpleNamespace(total=10**9, used=0, free=2 * 48 * 64 * 3)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: room)
    assert "of disk space" in texsynth("upscale photo.png --factor 2 -o large.webp", status=1)[0]
