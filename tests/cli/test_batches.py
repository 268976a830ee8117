import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import texsynth as engine
from cli.scene import HOLE, opened
from files.samples import texture
from texsynth.cli import plan, provenance

SHOTS = {name: texture(seed=seed) for seed, name in enumerate(["a.png", "b.TIF", "c.bmp"])}


@pytest.fixture(autouse=True)
def shots(in_a_folder_with_a_photo_and_a_mask):
    Path("shots").mkdir()
    for name, pixels in SHOTS.items():
        Image.fromarray(pixels).save(f"shots/{name}")
    Path("shots/notes.txt").write_text("Not a picture")


def test_one_mask_serves_a_folder(texsynth):
    lines = texsynth("inpaint shots --mask mask.png -o clean --copy-map maps --threads 2")
    assert lines == ["texsynth: 3 done, 0 skipped, 0 failed."]
    for name, written in zip(SHOTS, ["a.png", "b.TIF", "c.png"], strict=True):
        assert np.array_equal(opened(f"clean/{written}"), engine.inpaint(SHOTS[name], HOLE).image)
        assert engine.CopyMap.load(f"maps/{written}.npz").shape == HOLE.shape


def test_a_folder_of_masks_is_matched_by_name(texsynth):
    Path("masks").mkdir()
    Image.fromarray(HOLE).save("masks/A.tif")
    Image.fromarray(HOLE[::-1]).save("masks/b_mask.png")
    error, summary = texsynth("inpaint shots/[abc].* --mask masks -o clean --format png", status=1)
    assert "no mask named c" in error
    assert summary == "texsynth: 2 done, 0 skipped, 1 failed: c.bmp"
    assert np.array_equal(opened("clean/a.png"), engine.inpaint(SHOTS["a.png"], HOLE).image)
    assert np.array_equal(opened("clean/b.png"), engine.inpaint(SHOTS["b.TIF"], HOLE[::-1]).image)


def test_a_bad_file_stops_no_other_and_a_rerun_does_only_that_one(texsynth):
    whole = Path("shots/a.png").read_bytes()
    Path("shots/a.png").write_bytes(whole[:500])
    error, summary = texsynth("inpaint shots --mask mask.png -o clean", status=1)
    assert "a.png: it is cut short" in error
    assert "2 done, 0 skipped, 1 failed: a.png" in summary
    assert {path.name for path in Path("clean").iterdir()} == {"b.TIF", "c.png"}
    Path("shots/a.png").write_bytes(whole)
    Path("clean/c.png").write_bytes(b"done")
    assert "1 done, 2 skipped" in texsynth("inpaint shots --mask mask.png -o clean --skip-existing")[0]
    assert Path("clean/c.png").read_bytes() == b"done"
    assert Path("clean/a.png").exists()


def test_two_images_never_share_an_output(texsynth):
    Image.fromarray(SHOTS["a.png"]).save("shots/a.tif")
    assert "would both be written" in texsynth("inpaint shots --mask mask.png -o clean --format png", status=1)[0]
    assert not Path("clean").exists()


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("Trip [2024]/*.png", ["a [1].png", "b.png"]),
        ("Trip [2024]/*[1].png", ["a [1].png"]),
        ("Tr*p [2024]/?.png", ["b.png"]),
        ("Trip [2024]/[bc].png", ["b.png"]),
    ],
)
def test_wildcards_work_beside_names_with_brackets(texsynth, pattern, found):
    for name in ("Trip [2024]/a [1].png", "Trip [2024]/b.png", "Trip 2/other.png"):
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(SHOTS["a.png"]).save(name)
    texsynth("inpaint --mask mask.png -o clean", str(Path(pattern)))
    assert sorted(path.name for path in Path("clean").iterdir()) == found


def test_a_folder_is_in_the_same_order_on_every_system():
    for name in ("a.png", "B.png", "c.png"):
        Path("mixed").mkdir(exist_ok=True)
        Path("mixed", name).write_bytes(b"")
    for given in ("mixed", "mixed/*.png"):
        assert [path.name for path in plan._expanded(Path(given))] == ["B.png", "a.png", "c.png"]

    def digest_of(*names):
        listed = [[name, hashlib.sha256().hexdigest()] for name in names]
        return hashlib.sha256(json.dumps(listed).encode()).hexdigest()

    assert provenance.digest(Path("mixed")) == digest_of("B.png", "a.png", "c.png")
    assert provenance.has_digest(Path("mixed"), digest_of("a.png", "B.png", "c.png"))  # as 0.2 wrote it on Windows
    assert not provenance.has_digest(Path("mixed"), digest_of("a.png", "B.png"))
