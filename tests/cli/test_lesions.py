"""`--lesions` on a phantom: white matter beside a ventricle, and a lesion that touches it and fades out."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from pictures import ball

SHAPE = (36, 40, 44)
VENTRICLE = np.indices(SHAPE)[0] < 12
LESION = ball(SHAPE, (16, 20, 22), 5) & ~VENTRICLE
HEALTHY = np.where(VENTRICLE, 20, 100) + np.random.default_rng(0).normal(0, 2, SHAPE)
SCAN = np.float32(HEALTHY * (1 - 0.4 * ndimage.gaussian_filter(LESION * 1.0, 1)))


def save(name, voxels):
    nibabel.save(nibabel.Nifti1Image(voxels, np.eye(4)), name)


@pytest.fixture
def filled(texsynth):
    save("T1.nii", SCAN)
    save("lesions.nii", np.uint8(LESION))
    texsynth("inpaint T1.nii --mask lesions.nii --lesions --quality fast -o out.nii")
    return nibabel.load("out.nii").get_fdata()


def test_the_lesion_and_its_rim_become_white_matter(filled):
    rim = ndimage.binary_dilation(LESION) & ~LESION & ~ndimage.binary_dilation(VENTRICLE, iterations=2)
    assert filled[LESION].mean() == pytest.approx(100, abs=1.5)
    assert filled[rim].mean() == pytest.approx(100, abs=1.5)


def test_the_ventricle_stays(filled):
    touched = VENTRICLE & ndimage.binary_dilation(LESION)
    assert np.mean(filled[touched] < 60) > 0.9


@pytest.mark.parametrize(("flag", "is_said"), [("", True), ("--no-blend", False)])
def test_a_fill_that_loses_the_source_masks_level_says_so(texsynth, flag, is_said):
    save("T1.nii", SCAN)
    save("lesions.nii", np.uint8(LESION))
    save("white.nii", np.uint8(SCAN > 95))
    said = texsynth(f"inpaint T1.nii --mask lesions.nii --source-mask white.nii {flag} --quality fast -o out.nii")
    assert ("--no-blend keeps" in " ".join(said)) == is_said


def test_a_fill_from_the_source_masks_rarer_tissue_has_lost_nothing(texsynth):
    depth = np.indices(SHAPE)[0]
    save("T1.nii", np.float32(HEALTHY))
    save("hole.nii", np.uint8(ball(SHAPE, (7, 20, 22), 2)))
    save("allowed.nii", np.uint8(depth >= 4))
    said = texsynth("inpaint T1.nii --mask hole.nii --source-mask allowed.nii --quality fast -o out.nii")
    assert "--no-blend" not in " ".join(said)


def test_a_mask_of_everything_is_refused(texsynth):
    save("T1.nii", SCAN)
    save("lesions.nii", np.uint8(~ball(SHAPE, (9, 9, 9), 1)))
    assert "no tissue" in texsynth("inpaint T1.nii --mask lesions.nii --lesions -o out.nii", status=1)[-1]
