import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import texsynth as library
from cli.scene import HOLE, PHOTO, opened
from files.samples import ct_slice

SETTINGS = Path("out.png.texsynth.json")


@pytest.mark.parametrize(
    ("line", "extension"),
    [
        ("inpaint photo.png --mask mask.png --seed 5 --grow 1 --no-blend --patch-size 5 --mask-value 1", "png"),
        ("inpaint scan.dcm --mask mask.png", "dcm"),
        ("synthesize photo.png photo.png --size 70x50 --seed 1 --tileable --flips", "jpg"),
        ("upscale photo.png --factor 1.25", "tif"),
        ("extend photo.png --top 5", "nii.gz"),
    ],
)
def test_settings_run_again_to_the_same_bytes_after_a_move(texsynth, line, extension):
    ct_slice(PHOTO[..., 0].astype(np.uint16)).save_as("scan.dcm", enforce_file_format=True)
    Path("results").mkdir()
    texsynth(f"{line} -o results/out.{extension} --provenance")
    entries = list(Path().iterdir())
    Path("moved").mkdir()
    for entry in entries:
        entry.rename("moved" / entry)
    texsynth(f"rerun moved/results/out.{extension}.texsynth.json -o again.{extension} --threads 1")
    assert Path(f"again.{extension}").read_bytes() == Path(f"moved/results/out.{extension}").read_bytes()


def test_the_mask_marks_what_was_made_up(texsynth):
    texsynth("inpaint photo.png --mask mask.png --grow 1 -o out.png --provenance")
    record = json.loads(SETTINGS.read_text())
    assert np.array_equal(opened(record["synthetic"]), ndimage.binary_dilation(HOLE) * 255)
    assert record["settings"]["arguments"]["grow"] == 1


def test_a_changed_input_is_refused(texsynth):
    texsynth("inpaint photo.png --mask mask.png -o out.png --provenance")
    Image.fromarray(HOLE[::-1]).save("mask.png")
    assert "mask.png has changed" in texsynth(f"rerun {SETTINGS} -o again.png", status=1)[0]


@pytest.mark.parametrize("extra", [{"copy_map": "elsewhere.npz"}, {"copy-map": "elsewhere.npz"}, {"overwrite": True}])
def test_settings_cannot_choose_what_is_written(texsynth, extra):
    texsynth("inpaint photo.png --mask mask.png -o out.png --provenance")
    record = json.loads(SETTINGS.read_text())
    SETTINGS.write_text(json.dumps(record | {"arguments": record["arguments"] | extra}))
    assert "a settings file may not set" in texsynth(f"rerun {SETTINGS} -o again.png", status=1)[0]


def test_settings_of_format_1_still_run(texsynth):
    shutil.copytree(Path(__file__).parent / "settings_1", "saved")
    texsynth("rerun saved/out.png.texsynth.json -o again.png")
    texsynth("inpaint saved/photo.png --mask saved/mask.png --seed 4 --no-blend --patch-size 5 -o direct.png")
    assert np.array_equal(opened("again.png"), opened("direct.png"))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"seed": 4,', '"seed": 4', "line 13 is not valid JSON near .*patch_size.*: a comma is missing"),
        ('"patch_size": "5"', '"patch_size": "5",', "line 13 .*a comma follows the last entry"),
        ('"mask": "mask.png"', '"mask": "C:\\mask.png"', "line 7 .*a backslash must be doubled"),
        ('"seed": 4,', '"seed": -4,', "line 12: .*--seed.* is not a whole number"),
        ('"seed": 4,', '"sead": 4,', "line 12: unrecognized arguments: --sead"),
        ('"command": "inpaint"', '"command": "paint"', "line 5: 'paint' is no command"),
        ('"sha256"', '"sha"', '"sha256" is missing'),
    ],
)
def test_broken_settings_give_the_line_and_the_cause(texsynth, right, wrong, message):
    text = (Path(__file__).parent / "settings_1" / SETTINGS.name).read_text()
    SETTINGS.write_text(text.replace(right, wrong, 1))
    (line,) = (line for line in texsynth(f"rerun {SETTINGS} -o again.png", status=1) if "warning" not in line)
    assert re.search(message, line)


@pytest.mark.parametrize(
    ("second", "margins", "new"),
    [
        ("inpaint out.png --mask speck.png", 0, 4),
        ("extend out.png --left 3 --bottom 2", ((0, 2), (3, 0)), (HOLE.shape[0] + 2) * (HOLE.shape[1] + 3) - HOLE.size),
    ],
)
def test_passes_add_up(texsynth, second, margins, new):
    Image.fromarray(np.pad(np.ones((2, 2), bool), [(1, side - 3) for side in HOLE.shape])).save("speck.png")
    texsynth("inpaint photo.png --mask mask.png --seed 7 -o out.png --provenance")
    texsynth(f"{second} -o second.png --provenance")
    marks, record = opened("second.png.synthetic.png") > 0, json.loads(Path("second.png.texsynth.json").read_text())
    assert marks[np.pad(HOLE > 0, margins)].all()
    assert marks.sum() == np.count_nonzero(HOLE) + new
    assert [one["arguments"]["rng"] for one in record["passes"]] == [7, 0]


def test_a_pass_that_drops_the_record_says_so(texsynth):
    texsynth("inpaint photo.png --mask mask.png -o out.png --provenance")
    assert "Add --provenance" in texsynth("make-tileable out.png -o second.png")[0]


def test_settings_run_on_a_cohort_though_the_first_image_has_gone(texsynth):
    texsynth("inpaint photo.png --mask mask.png --seed 5 --grow 1 -o out.png --provenance")
    Path("photo.png").unlink()
    for folder, pixels in ("cohort", PHOTO[::-1]), ("masks", HOLE[::-1]):
        Path(folder).mkdir()
        Image.fromarray(pixels).save(f"{folder}/a.png")
    texsynth(f"rerun {SETTINGS} cohort --mask masks -o filled")
    texsynth("inpaint cohort/a.png --mask masks/a.png --seed 5 --grow 1 -o direct.png")
    assert np.array_equal(opened("filled/a.png"), opened("direct.png"))


def napari_record(*passes):
    """As its Save result writes them; tests/napari runs a real one."""
    record = {"format": "texsynth settings", "format_version": 1, "passes": [one.settings for one in passes]}
    SETTINGS.write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("call", "files"),
    [
        (
            lambda: library.inpaint(PHOTO, HOLE, grow=1, rng=3, method=library.PatchMatch(patch_size=5)),
            "--mask mask.png",
        ),
        (lambda: library.inpaint(PHOTO, HOLE, method="multiscale", tileable=True), "--mask mask.png"),
        (lambda: library.extend(PHOTO, ((1, 2), (0, 4))), ""),
        (lambda: library.make_tileable(PHOTO, axes=(1,), rim=4), ""),
        (lambda: library.synthesize(PHOTO, (50, 70), tileable=(True, False)), ""),
        (lambda: library.upscale(PHOTO, 1.25, quality="fast"), ""),
    ],
    ids=["inpaint", "multiscale", "extend", "make_tileable", "synthesize", "upscale"],
)
def test_naparis_settings_give_the_same_pixels(texsynth, call, files):
    napari_record(result := call())
    texsynth(f"rerun {SETTINGS} photo.png {files} -o again.png")
    assert np.array_equal(opened("again.png"), result.image)


def test_naparis_settings_ask_for_their_files(texsynth):
    napari_record(library.inpaint(PHOTO, HOLE, source_mask=HOLE == 0))
    assert "Give IMAGE and --mask and --source-mask" in texsynth(f"rerun {SETTINGS} -o again.png", status=1)[0]


def test_unlike_passes_ask_for_a_choice(texsynth):
    passes = [library.inpaint(PHOTO, HOLE, rng=seed) for seed in (1, 2)]
    napari_record(*passes)
    line = f"rerun {SETTINGS} photo.png --mask mask.png -o again.png"
    assert "--pass" in texsynth(line, status=1)[0]
    texsynth(f"{line} --pass 1")
    assert np.array_equal(opened("again.png"), passes[0].image)


@pytest.mark.parametrize("damage", [{"arguments": None}, {"options": 3}, {"job": "replay"}, {"inputs": []}])
def test_a_damaged_pass_is_refused(texsynth, damage):
    result = library.inpaint(PHOTO, HOLE)
    result.settings.update(damage)
    napari_record(result)
    assert "Cannot run" in texsynth(f"rerun {SETTINGS} photo.png --mask mask.png -o again.png", status=1)[0]


def test_a_recorded_source_is_named_when_it_serves_another_image(texsynth):
    for name in ("source.png", "other.png"):
        Image.fromarray(PHOTO[::-1]).save(name)
    texsynth("inpaint photo.png --mask mask.png --source source.png --quality fast -o out.png --provenance")
    said = "\n".join(texsynth(f"rerun {SETTINGS} other.png --mask mask.png -o again.png"))
    assert "Using the recorded source, source.png." in said


def test_a_pass_by_channel_warns_that_a_mask_fills_all_channels(texsynth):
    napari_record(library.inpaint(PHOTO, (HOLE[..., None] > 0) & [True, False, False], per_channel=True))
    said = "\n".join(texsynth(f"rerun {SETTINGS} photo.png --mask mask.png -o again.png"))
    assert "only the missing channels" in said
