"""Each command gives what its Python function gives."""

from pathlib import Path

import cv2
import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
from PIL import Image
from scipy import ndimage

import texsynth as engine
from cli.scene import HOLE, PHOTO, opened
from files.samples import camera_exif, ct_series, texture
from pictures import ball
from texsynth.catalog import METHODS
from texsynth.cli.method_flags import chosen_method, flag
from texsynth.cli.parser import build_parser
from texsynth.core.options import describe

NEEDED = {"inpaint": "--mask m", "synthesize": "--size 9", "upscale": "--factor 2", "transfer": "--source s"}


def test_inpaint(texsynth):
    assert texsynth("inpaint photo.png --mask mask.png -o out.png") == []
    assert np.array_equal(opened("out.png"), engine.inpaint(PHOTO, HOLE).image)
    assert opened("out.png").max() < 200


def test_inpaint_passes_its_options_on(texsynth):
    other, left = texture(seed=1), np.indices(HOLE.shape)[1] < 24
    Image.fromarray(other).save("other.png")
    Image.fromarray(left).save("left.png")
    texsynth(
        "inpaint photo.png --mask mask.png -o out.png --seed 3 --grow 2 --no-blend --quality fast --threads 1 "
        "--source other.png --allowed left.png --source-mask left.png --tile-axes x --patch-size 5"
    )
    common = {"rng": 3, "quality": "fast", "method": engine.PatchMatch(patch_size=5)}
    sources = {"sources": engine.Source(other, left), "source_mask": left}
    expected = engine.inpaint(PHOTO, HOLE, grow=2, blend=False, tileable=(False, True), **sources, **common)
    assert np.array_equal(opened("out.png"), expected.image)


@pytest.mark.parametrize(("job", "method"), [(job, method) for job in METHODS for method in METHODS[job]])
def test_every_option_of_every_method_is_a_flag(job, method):
    words = [job.replace("_", "-"), "in", "-o", "out", *NEEDED.get(job, "").split(), "--method", method.name]
    assert chosen_method(build_parser().parse_args(words), job) == method()
    for option in describe(method):
        if option.kind is bool and not option.per_level:
            value, given = not option.default, flag(f"no_{option.name}" if option.default else option.name)
        else:
            value = option.checked(option.choices[-1] if option.choices else option.default)
            given = f"{flag(option.name)}={option.typed(value)}"
        assert getattr(chosen_method(build_parser().parse_args([*words, given]), job), option.name) == value


def test_a_turned_jpeg_changes_only_near_the_mask(texsynth):
    Image.fromarray(np.rot90(PHOTO)).save("photo.JPG", exif=camera_exif(6), quality=95, subsampling=0)
    texsynth("inpaint photo.JPG --mask mask.png -o out.jpg")
    before, after = cv2.imread("photo.JPG"), cv2.imread("out.jpg")
    assert after[HOLE].max() < 200
    assert not (before != after)[~ndimage.maximum_filter(HOLE, 15)].any()


def test_a_palette_is_filled_with_its_own_colours(texsynth):
    Image.fromarray(PHOTO).quantize(12).save("indexed.png")
    assert texsynth("inpaint indexed.png --mask mask.png -o out.png") == []
    before, after = opened("indexed.png"), opened("out.png")
    assert np.array_equal(after[~HOLE], before[~HOLE])
    assert np.isin(after[HOLE], before[~HOLE]).all()


def test_masks_from_the_image_itself(texsynth):
    Image.fromarray(np.dstack([PHOTO, ~HOLE * np.uint8(255)])).save("erased.png")
    texsynth("inpaint erased.png --mask-from alpha -o out.png")
    assert (opened("out.png")[..., 3] == 255).all()
    assert opened("out.png")[..., :3].max() < 200
    np.save("gaps.npy", np.where(HOLE, np.nan, PHOTO[..., 0]))
    texsynth("inpaint gaps.npy --mask-from nan -o out.npy")
    assert np.isfinite(np.load("out.npy")).all()


def test_a_hyperstack_is_filled_as_volumes_with_their_spacing(texsynth):
    stack, hole = texture((2, 12, 2, 32, 32), np.uint16), ball((12, 32, 32), (6, 15, 15), 3)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TZCYX", "spacing": 2, "unit": "um"})
    tifffile.imwrite("mask.tif", hole.astype(np.uint8))
    texsynth("inpaint in.tif --mask mask.tif -o out.tif")
    expected = engine.inpaint(np.moveaxis(stack, 2, -1), hole, channel_axis=-1, spatial_dims=3, spacing=(2, 1, 1))
    assert np.array_equal(tifffile.imread("out.tif"), np.moveaxis(expected.image, -1, 2))


def test_axes_can_be_named(texsynth):
    np.save("first.npy", np.moveaxis(PHOTO, -1, 0))
    texsynth("inpaint first.npy --axes syx --mask mask.png -o out.npy")
    assert np.array_equal(np.moveaxis(np.load("out.npy"), 0, -1), engine.inpaint(PHOTO, HOLE).image)


def test_a_dicom_series_with_a_nifti_mask(texsynth):
    volume, hole = texture((10, 32, 32), np.uint16) >> 5, ball((10, 32, 32), (5, 15, 15), 2)
    ct_series(Path("ct"), np.where(hole, np.uint16(4000), volume))
    nibabel.Nifti1Image(hole.T.astype(np.uint8), None).to_filename("mask.nii")
    texsynth("inpaint ct --mask mask.nii -o filled --provenance")
    series = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("filled"))
    filled = SimpleITK.GetArrayFromImage(series) + 1024
    assert np.array_equal(filled[~hole], volume[~hole])
    assert filled.max() < 2500
    assert np.array_equal(tifffile.imread("filled.synthetic.tif") > 0, hole)


def test_replay_on_another_depth(texsynth):
    texsynth("inpaint photo.png --mask mask.png -o out.png --no-blend --copy-map map.npz")
    cv2.imwrite("height.png", PHOTO[..., 0] * np.uint16(257))
    texsynth("replay map.npz height.png -o replayed.png")
    assert np.array_equal(opened("replayed.png"), opened("out.png")[..., 0] * np.uint16(257))


def test_synthesize(texsynth):
    texsynth("synthesize photo.png --size 90x70 --tileable -o out.png --copy-map map.npz")
    assert np.array_equal(opened("out.png"), engine.synthesize(PHOTO, (70, 90), tileable=True).image)
    texsynth("replay map.npz mask.png -o replayed.png")
    assert opened("replayed.png").shape == (70, 90)


def test_upscale(texsynth):
    Image.fromarray(PHOTO).save("photo.png", dpi=(100, 100))
    texsynth("upscale photo.png --factor 1.5 --reduction area -o out.tif")
    assert np.array_equal(opened("out.tif"), engine.upscale(PHOTO, 1.5, reduction="area").image)
    with Image.open("out.tif") as written:
        assert written.info["dpi"] == pytest.approx((150, 150), abs=0.01)


def test_transfer_with_a_guide(texsynth):
    source = texture(seed=2)
    for name, pixels in {"source": source, "guide": source[..., 1], "target": PHOTO[:40, :50, 1]}.items():
        Image.fromarray(pixels).save(f"{name}.png")
    texsynth("transfer target.png --source source.png --guide guide.png -o out.png")
    expected = engine.transfer(PHOTO[:40, :50, 1], engine.Source(source, guide=source[..., 1]))
    assert np.array_equal(opened("out.png"), expected.image)


def test_extend_keeps_the_original_in_its_place(texsynth):
    nibabel.Nifti1Image(PHOTO[..., 0].T, np.diag([2, 3, 1, 1])).to_filename("in.nii")
    texsynth("extend in.nii --margin 4 --left 10 --bottom 0 -o out.nii --copy-map map.npz")
    texsynth("replay map.npz in.nii -o replayed.nii")
    for written in map(nibabel.load, ("out.nii", "replayed.nii")):
        assert written.shape == (78, 52)
        assert np.array_equal(written.dataobj[10:74, 4:].T, PHOTO[..., 0])
        assert list(written.affine[:2, 3]) == [-20, -12]


def test_make_tileable(texsynth):
    texsynth("make-tileable photo.png --tile-axes x -o out.png")
    assert np.array_equal(opened("out.png"), engine.make_tileable(PHOTO, axes=1).image)


def test_the_demo_removes_the_graffiti(texsynth):
    assert texsynth("demo") == ["texsynth: Wrote texsynth-demo.png."]
    before, after = np.array_split(opened("texsynth-demo.png").astype(int), 2, axis=1)
    turquoise = [(half[..., 1] - half[..., 0] > 120).sum() for half in (before, after)]
    assert turquoise[0] > 3000
    assert turquoise[1] == 0
