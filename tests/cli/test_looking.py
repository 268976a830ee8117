"""What the user is told and shown of a mask: its placement, `--dry-run` and `--preview`."""

from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

from cli.scene import HOLE, opened
from files.samples import texture
from texsynth.cli import preview
from texsynth.inpainting import fill_loop

INPAINT = "inpaint photo.png --mask mask.png"
FLAW, OUTLINE = (255, 0, 255), (255, 220, 0)


def count(picture, colour):
    return np.count_nonzero((picture == colour).all(axis=-1))


def listing():
    return sorted(path.name for path in Path().iterdir())


def test_a_dry_run_writes_nothing_and_counts_the_mask(texsynth):
    lines = texsynth(f"{INPAINT} --dry-run --provenance -o new/")
    assert lines == [
        f"texsynth: Dry run: the mask marks {HOLE.sum()} pixels of photo.png (3.7%). "
        f"{Path('new/photo.png')} is not written."
    ]
    assert listing() == ["mask.png", "photo.png"]


def test_a_dry_run_stops_before_a_hole_is_filled(texsynth, monkeypatch):
    filled, repair = [], fill_loop.repair
    monkeypatch.setattr(fill_loop, "repair", lambda *arguments: filled.append(repair(*arguments)))
    texsynth(f"{INPAINT} --dry-run -o out.png")
    assert filled == []


def test_a_dry_run_refuses_what_the_run_would(texsynth):
    Image.fromarray(HOLE & False).save("nothing.png")
    assert "source_mask is empty" in texsynth(f"{INPAINT} --source-mask nothing.png --dry-run -o a.png", status=1)[0]
    assert "must end in" in texsynth(f"{INPAINT} --dry-run -o a.xyz", status=1)[0]


def test_a_preview_outlines_the_flaw_before_and_after(texsynth):
    texsynth(f"{INPAINT} --preview look.png -o out.png")
    before, after = np.array_split(opened("look.png"), 2, axis=1)
    assert count(before, FLAW) == HOLE.sum() * 8**2
    assert count(after, FLAW) == 0
    assert count(before, OUTLINE) == count(after, OUTLINE) > 0
    texsynth(f"{INPAINT} -o plain.png")
    assert np.array_equal(opened("out.png"), opened("plain.png"))


def test_a_preview_shows_the_slices_with_the_most_mask(texsynth, monkeypatch):
    captions, sheet = [], preview._sheet
    monkeypatch.setattr(preview, "_sheet", lambda rows: captions.extend(row[0][0] for row in rows) or sheet(rows))
    mask = np.zeros((9, 48, 64), bool)
    for plane, width in [(0, 1), (2, 5), (4, 2), (5, 9), (8, 3)]:
        mask[plane, 10:20, 30 : 30 + width] = True
    np.save("stack.npy", texture(mask.shape, np.uint16))
    np.save("marks.npy", mask)
    lines = texsynth("inpaint stack.npy --mask marks.npy --dry-run --preview look.png -o out.npy")
    assert captions == [f"before: Z {z}, {marked} pixels marked" for z, marked in [(3, 50), (6, 90), (9, 30)]]
    assert "on 5 of 9 planes" in lines[-1]
    assert not Path("out.npy").exists()


def test_a_speck_on_a_slide_is_shown_closely(texsynth, monkeypatch):
    monkeypatch.setattr(preview, "_LARGEST_LAZY_PLANE", 1000)
    slide, mask = np.full((1200, 1500, 3), 90, np.uint8), np.zeros((1200, 1500), bool)
    slide[1100:1103, 1400:1403], mask[1100:1103, 1400:1403] = FLAW, True
    tifffile.imwrite("slide.tif", slide, tile=(256, 256), compression="zlib")
    Image.fromarray(mask).save("speck.png")
    texsynth("inpaint slide.tif --mask speck.png --chunked --preview look.png -o out.tif")
    assert count(opened("look.png"), FLAW) == 9
    assert count(opened("look.png"), OUTLINE) == 2 * 16


def test_a_preview_replaces_no_input_and_is_a_flat_picture(texsynth):
    assert "also an input" in texsynth(f"{INPAINT} --preview mask.png -o out.png", status=1)[0]
    assert "--preview" in texsynth(f"{INPAINT} --preview look.nii -o out.png", status=1)[0]


@pytest.mark.parametrize("name", ["photo.png", "mask.png"])
def test_overwrite_does_not_let_a_preview_replace_an_input(texsynth, name):
    before = Path(name).read_bytes()
    texsynth(f"{INPAINT} --dry-run --preview {name} --overwrite -o out.png", status=1)
    assert Path(name).read_bytes() == before


def test_a_batch_has_a_folder_of_previews(texsynth):
    Path("other.png").write_bytes(Path("photo.png").read_bytes())
    texsynth("inpaint photo.png other.png --mask mask.png --dry-run --preview looks -o clean/")
    assert sorted(path.name for path in Path("looks").iterdir()) == ["other.png.png", "photo.png.png"]


def test_the_placement_is_chosen_by_its_flag(texsynth):
    mrcfile.write("image.mrc", HOLE.astype(np.float32))
    tifffile.imwrite("drawn.tif", HOLE[::-1].astype(np.uint8), imagej=True)
    line = "inpaint image.mrc --mask drawn.tif -o out.npy"
    assert "Choose with --mask-placement" in texsynth(line, status=1)[0]
    assert "flipped along Y" in texsynth(f"{line} --mask-placement imagej")[0]
    assert not np.load("out.npy").any()


def test_a_placement_without_a_mask_file_is_refused(texsynth):
    line = "inpaint photo.png --mask-from pixels --mask-placement imagej -o out.png"
    assert "--mask-placement" in texsynth(line, status=1)[0]


@pytest.mark.parametrize(("group", "reading"), [(0, "separate images"), (1, "a volume")])
def test_how_a_stack_is_read_is_said(texsynth, group, reading):
    with mrcfile.new("stack.mrc", texture((9, 48, 64), np.float32)) as file:
        file.header.ispg = group
    line = "inpaint stack.mrc --mask mask.png --dry-run -o out.mrc"
    assert f"stack.mrc is taken for {reading}" in " ".join(texsynth(line))
    assert "taken for" not in " ".join(texsynth(f"{line} --axes ZYX"))
