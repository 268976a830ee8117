"""`--with` fills registered scans together."""

from pathlib import Path

import nibabel
import numpy as np
import pytest

from pictures import ball, clouds

SHAPE = (30, 32, 34)
T1, LESION = np.int16(clouds(SHAPE, 2) * 900), ball(SHAPE, (15, 15, 15), 3)
FLAIR = np.float32(1000 - T1 / 4)
LINE = "inpaint T1.nii.gz --with FLAIR.nii.gz --mask lesion.nii.gz --quality fast"


def save(name, voxels, shift=0):
    nibabel.save(nibabel.Nifti1Image(voxels, nibabel.affines.from_matvec(np.eye(3), (shift, 0, 0))), name)


def load(name):
    return np.asarray(nibabel.load(name).dataobj)


@pytest.fixture(autouse=True)
def scans(in_a_folder_with_a_photo_and_a_mask):
    save("T1.nii.gz", T1 * ~LESION)
    save("FLAIR.nii.gz", FLAIR * ~LESION)
    save("lesion.nii.gz", np.uint8(LESION))


@pytest.mark.parametrize(
    ("output", "names"), [("out/", ("out/T1.nii.gz", "out/FLAIR.nii.gz")), ("out.nii", ("out.nii", "out-FLAIR.nii"))]
)
def test_each_scan_gets_its_own_file_filled_from_the_same_places(texsynth, output, names):
    texsynth(f"{LINE} --no-blend --provenance -o {output}")
    first, second = map(load, names)
    assert (first.dtype, second.dtype) == (T1.dtype, FLAIR.dtype)
    assert np.array_equal(first[~LESION], T1[~LESION])
    assert np.array_equal(second, np.float32(1000 - first / 4))
    assert np.array_equal(load(f"{names[1]}.synthetic.nii.gz") > 0, LESION)


def test_a_pair_runs_again(texsynth):
    texsynth(f"{LINE} --provenance -o out/")
    texsynth("rerun out/T1.nii.gz.texsynth.json -o again/")
    assert np.array_equal(load("again/FLAIR.nii.gz"), load("out/FLAIR.nii.gz"))


@pytest.mark.parametrize(
    ("voxels", "shift", "output", "message"),
    [
        (FLAIR[1:], 0, "out.nii", "Resample it first"),
        (FLAIR, 3, "out.nii", "up to 3 mm"),
        (FLAIR, 0, "./", "also an input"),
    ],
)
def test_a_refusal_writes_nothing(texsynth, voxels, shift, output, message):
    save("FLAIR.nii.gz", voxels, shift)
    before = set(Path().iterdir())
    assert message in texsynth(f"{LINE} -o {output}", status=1)[0]
    assert set(Path().iterdir()) == before
