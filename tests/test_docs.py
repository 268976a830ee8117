"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
from glob import glob
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from pictures import ball, clouds
from texsynth.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# These need a cluster, GIMP or a scanner's files; tests/cli, tests/gimp and tests/files run their like.
ELSEWHERE = ("--scheduler", "texsynth gimp", "ct/", ".svs")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("texsynth ") and not any(word in line for word in ELSEWHERE)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


def provide(name, flag):
    """Make up the file that an example names."""
    path, is_mask = Path(name), flag in ("--mask", "--source-mask")
    if name.endswith("/") or "*" in name:
        folder = path.parent if "*" in name else path
        folder.mkdir()
        for stem in "ab":
            provide(str(folder / f"{stem}.tif"), flag)
        return
    if name.startswith("dem"):
        tifffile.imwrite(path, np.where(ball((96, 96), (48, 48), 9), np.nan, clouds((96, 96), 2)))
        return
    if name.endswith(".fits"):
        fits.writeto(path, np.where(ball((96, 96), (48, 48), 9), np.nan, clouds((96, 96), 2)))
        return
    if name.startswith("thick"):
        stack = (clouds((6, 24, 24), 2) * 255).astype(np.uint8)
        if name.endswith(".nii.gz"):
            nibabel.save(nibabel.Nifti1Image(stack.T, np.diag([1, 1, 4, 1])), path)
        else:
            tifffile.imwrite(path, stack)
        return
    pixels = (clouds((96, 96, 3), (2, 2, 1)) * 255).astype(np.uint8)
    if is_mask or "labels" in name:
        pixels = (ball((96, 96), (48, 48), 9) ^ (flag == "--source-mask")).astype(np.uint8) * 255
    elif "grey" in name:
        pixels = pixels[..., 0]
    elif "cutout" in name:
        pixels = np.dstack([pixels, ~ball((96, 96), (48, 48), 9) * np.uint8(255)])
    if name.endswith(".nii.gz"):
        nibabel.save(nibabel.Nifti1Image(np.dstack([pixels[30:66, 30:66]] * 8), np.eye(4)), path)
    elif name.endswith(".zarr"):
        provide("plain.tif", flag)
        Image.new("L", (96, 96)).save("nothing.png")
        assert main(["inpaint", "plain.tif", "--mask", "nothing.png", "-o", name]) == 0
    elif name.endswith(".tif"):
        tifffile.imwrite(path, pixels)
    else:
        Image.fromarray(pixels).save(path)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in commands(page):
        words = shlex.split(line, comments=True)[1:]
        for flag, word in zip(["", *words], words, strict=False):
            is_input = re.search(r"\.[a-z]+$|/$", word) and flag not in ("-o", "--copy-map", "--preview")
            if is_input and not glob(word):
                provide(word, flag)
        assert main([name for word in words for name in (sorted(glob(word)) if "*" in word else [word])]) == 0, line
        assert Path(words[words.index("-o") + 1] if "-o" in words else "texsynth-demo.png").exists(), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_options_page_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "make_options.py"))["page"]()
    assert (ROOT / "docs" / "options.md").read_text(encoding="utf-8") == written


def test_the_gallery_shows_the_commands_that_made_it():
    for command, _ in runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))["GALLERY"].values():
        assert f"texsynth {command}" in commands(ROOT / "README.md")


def test_the_guides_show_the_commands_that_made_their_pictures():
    for name, (command, _) in runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))["GUIDES"].items():
        (page,) = (page for page in (ROOT / "docs").glob("*.md") if f"images/{name}.jpg" in page.read_text("utf-8"))
        assert f"texsynth {command}" in page.read_text("utf-8").splitlines()
